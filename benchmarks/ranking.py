"""`evaluate` with the AUPEC, the curve and the groups, beside one sort of the scores."""

from functools import partial

import numpy as np
import pandas as pd

import designplanner as dp
from benchmarks.timing import Row, fastest, run

ROWS = 10**6


def trial(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    score, treated = rng.normal(size=rows), rng.integers(2, size=rows)
    return pd.DataFrame({"y": rng.normal(treated * score), "treated": treated, "score": score})


def evaluate(frame: pd.DataFrame) -> dp.Evaluation:
    return dp.evaluate(frame, outcome="y", treatment="treated", score="score")


def measure() -> list[Row]:
    frame, larger = trial(ROWS), trial(10 * ROWS)
    sort = partial(np.argsort, frame.score.to_numpy())
    ours, sorting, tenfold = fastest(
        partial(evaluate, frame), sort, partial(evaluate, larger), repeats=3
    )
    memory = run("-c", "from benchmarks.ranking import *; evaluate(trial(ROWS))")[1]
    return [
        ("AUPEC and curve on a million rows, against numpy.argsort", ours, sorting, "s", "<= 10"),
        ("the same on 10 million rows, against a million", tenfold, ours, "s", "<= 15"),
        ("peak memory on a million rows, against the limit", memory, 500, "MB", "<= 1"),
    ]
