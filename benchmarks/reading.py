"""Time and peak memory of `evaluate` on a large CSV, beside pandas reading the same columns."""

import io
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, run

ROWS = 10_000_000
REPEATS = 3
_BLOCK_ROWS = 1_000_000
_WHERE = ("--where", "age=40", "--where", "age=41")
_BASELINE = "import sys, pandas; pandas.read_csv(sys.argv[1], usecols=['y', 't', 'f'])"


def write_trial(path: Path, rows: int, lost: float = 0.0) -> None:
    """One block of random rows, repeated: what they hold does not affect the cost of reading."""
    rng = np.random.default_rng(0)
    treated, rule = rng.integers(2, size=(2, _BLOCK_ROWS))
    outcome = rng.normal(20 + treated * rule, 3)
    outcome[rng.random(_BLOCK_ROWS) < lost] = np.nan
    age = rng.integers(18, 90, _BLOCK_ROWS)
    block = io.BytesIO()
    np.savetxt(block, np.column_stack([outcome, treated, rule, age]), "%.4f,%d,%d,%d")
    text = block.getvalue().replace(b"nan", b"")
    with path.open("wb") as file:
        file.write(b"y,t,f,age\n")
        for _ in range(rows // _BLOCK_ROWS):
            file.write(text)


def evaluate(path: Path, *options: str) -> tuple[float, float]:
    columns = ["--outcome", "y", "--treatment", "t", "--rule", "f"]
    return run("-m", "designplanner", "evaluate", str(path), *columns, *options, "--json")


def beside_pandas(path: Path, *options: str) -> tuple[float, float, float]:
    """The seconds, pandas' seconds, and the peak memory."""
    # Alternating the two spreads any other load on the machine over both.
    pairs = [(evaluate(path, *options), run("-c", _BASELINE, str(path))) for _ in range(REPEATS)]
    seconds, baseline = (min(pair[k][0] for pair in pairs) for k in (0, 1))
    return seconds, baseline, max(ours[1] for ours, _ in pairs)


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trial.csv"
        write_trial(path, ROWS, lost=0.2)
        with_loss, its_baseline, _ = beside_pandas(path)
        write_trial(path, ROWS)
        seconds, baseline, memory = beside_pandas(path)
        chosen, its_memory = evaluate(path, *_WHERE)
        write_trial(path, 10 * ROWS)
        larger, larger_chosen = evaluate(path)[1], evaluate(path, *_WHERE)[1]
    return [
        ("evaluate 10 million rows, against pandas.read_csv", seconds, baseline, "s", "<= 1.2"),
        ("the same with a fifth of the outcomes lost", with_loss, its_baseline, "s", "<= 1.2"),
        ("its peak memory, against the limit", memory, 400.0, "MB", "<= 1"),
        ("its peak memory at 100 million rows, against 10 million", larger, memory, "MB", "<= 1.1"),
        ("the 10 million with --where, against pandas.read_csv", chosen, baseline, "s", "<= 1.2"),
        (
            "with --where, peak memory at 100 million rows",
            larger_chosen,
            its_memory,
            "MB",
            "<= 1.1",
        ),
    ]
