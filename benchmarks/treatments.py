"""Five treatments: a large CSV beside pandas reading it, and a plan beside the README's."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import planning, reading
from benchmarks.timing import Row, fastest, run

_LABELS = ["none", "letter", "call", "visit", "gift"]
_NAMED = ("--control", _LABELS[0], "--treatments", ",".join(_LABELS[1:]))


def _write_trial(path: Path) -> None:
    rng = np.random.default_rng(0)
    given, picked = rng.integers(5, size=(2, reading.ROWS // 10))
    columns = {"t": np.take(_LABELS, given), "f": np.take(_LABELS, picked), "age": 18 + 9 * picked}
    block = pd.DataFrame({"y": rng.normal(20 + (given == picked), 3).round(4), **columns})
    path.write_text("y,t,f,age\n" + 10 * block.to_csv(index=False, header=False))


def _write_assumptions(path: Path) -> None:
    lines = [f"treatments = {_LABELS}"]
    for group in _LABELS:
        lines += [f"[groups.{group}]", "share = 0.2"]
        lines += [f"{x} = {{ rate = {0.3 if x == group else 0.2} }}" for x in _LABELS]
    path.write_text("\n".join(lines))


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        trial, assumptions = Path(folder) / "trial.csv", Path(folder) / "assumptions.toml"
        _write_trial(trial)
        seconds, baseline, _ = reading.beside_pandas(trial, *_NAMED)
        _write_assumptions(assumptions)
        five = ("plan", "--moments", str(assumptions), "--estimand", "gain-over-best", "--json")
        plans = fastest(
            lambda: run("-m", "designplanner", *five),
            lambda: run("-m", "designplanner", *planning.PLAN.split()),
        )
    return [
        (
            ("10 million rows with five treatments, against pandas.read_csv"),
            seconds,
            baseline,
            "s",
            "<= 1.3",
        ),
        ("a plan for five treatments, against the README's", *plans, "s", "<= 3"),
    ]
