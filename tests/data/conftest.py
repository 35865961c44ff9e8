import numpy as np
import pandas as pd
import pytest

from designplanner.core.columns import Reading
from designplanner.data import Table


@pytest.fixture
def table(tmp_path):
    """Opens text or bytes as a file."""

    def opened(content, name="trial.csv", **reading):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Table(path, Reading(**reading))

    return opened


@pytest.fixture
def trial():
    rng = np.random.default_rng(1)
    t, f, arm = rng.integers(2, size=(3, 600))
    # Sixty-fourths, so that adding 1e9 loses nothing.
    y = np.round(rng.normal(5 + t * f, 2) * 64) / 64
    return pd.DataFrame({"y": y, "t": t, "f": f, "arm": arm, "s": rng.normal(size=600)})


@pytest.fixture
def assert_cells():
    """Compares cell summaries with a plain loop over the cells of a frame."""

    def check(cells, frame, offset=0.0):
        cells = cells.measured_from(offset)
        arms = frame.get("arm", 0)
        for cell in np.ndindex(2, 2, 2):
            y = frame.y[(arms == cell[0]) & (frame.t == cell[1]) & (frame.f == cell[2])]
            assert cells.count[cell] == len(y)
            if len(y):
                assert cells.mean[cell] == pytest.approx(y.mean(), rel=0, abs=1e-9)
                squares = ((y - y.mean()) ** 2).sum()
                assert cells.squares[cell] == pytest.approx(squares, rel=1e-9, abs=1e-9)

    return check
