"""Trials with several treatments, drawn row by row."""

import numpy as np
import pandas as pd

from tests.helpers import REFERENCE

FILE = REFERENCE / "several.csv"
LABELS = ["none", "letter", "call"]
NAMED = {"control": "none", "treatments": LABELS[1:]}
COLUMNS = {"outcome": "y", "treatment": "arm", "rule": "rule", **NAMED}
FLAGS = ["--outcome", "y", "--treatment", "arm", "--rule", "rule", "--control", "none"]
FLAGS += ["--treatments", "letter,call"]


def reference():
    return pd.read_csv(FILE)


def roster(rng, n, labels=LABELS):
    return pd.DataFrame(
        {"id": np.arange(n), "rule": rng.choice(labels, n), "x": rng.normal(size=n)}
    )


def with_outcome(rng, frame, treatment="treatment"):
    return frame.assign(
        y=5 + 0.4 * (frame[treatment] == frame.rule) + frame.x + rng.normal(size=len(frame))
    )


def alike(labels=LABELS, gain=0.3):
    """Assumptions with equal shares and spreads."""
    groups = {
        t: {"share": 1 / len(labels)}
        | {a: {"mean": 5 + gain * (a == t), "sd": 1.0} for a in labels}
        for t in labels
    }
    return {"treatments": list(labels), "groups": groups}
