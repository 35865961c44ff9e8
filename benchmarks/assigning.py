"""`assign` on a large roster, beside pandas reading and writing it."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import designplanner as dp
from benchmarks.timing import Row, fastest, run

ROWS = 1_000_000
_BASELINE = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"


def measure() -> list[Row]:
    rng = np.random.default_rng(0)
    people = {"id": np.arange(ROWS), "site": rng.integers(200, size=ROWS)}
    others = {"age": rng.normal(50, 9, ROWS).round(1), "rule": rng.integers(2, size=ROWS)}
    with tempfile.TemporaryDirectory() as folder:
        roster, out = f"{folder}/roster.csv", f"{folder}/list.csv"
        pd.DataFrame(people | others).to_csv(roster, index=False)
        plan = dp.plan(share_targeted=0.5, sd=1, n=ROWS, design="ex-post", allocation="equal")
        (stored := Path(folder) / "plan.json").write_text(plan.to_json())
        ours, theirs = fastest(
            lambda: run(
                "-m", "designplanner", "assign", str(stored), roster, "--out", out, "--force"
            ),
            lambda: run("-c", _BASELINE, roster, f"{folder}/copy.csv"),
            repeats=3,
        )
    what = "assign a million rows, against pandas reading and writing the roster"
    return [(what, ours, theirs, "s", "<= 1.5")]
