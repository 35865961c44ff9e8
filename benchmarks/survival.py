"""A time to an event on a million rows, beside one sort of the times."""

from functools import partial

import numpy as np
import pandas as pd

import designplanner as dp
from benchmarks.timing import Row, fastest
from designplanner.outcomes.kaplan_meier import Measure
from designplanner.survival.censoring import Censored

ROWS = 10**6


def measure() -> list[Row]:
    rng = np.random.default_rng(0)
    (t, f), (event_time, seen) = rng.integers(2, size=(2, ROWS)), rng.exponential(size=(2, ROWS))
    time, event = np.minimum(event_time, 2 * seen), event_time < 2 * seen
    frame = pd.DataFrame({"time": time, "event": event, "t": t, "f": f})
    columns = {"outcome": "time", "event": "event", "treatment": "t", "rule": "f"}
    whole, pseudo, sorting = fastest(
        partial(dp.evaluate, frame, **columns, horizon=1),
        lambda: Censored(time, event, Measure(1, True)).pseudo_observations(2 * t + f, str),
        partial(np.argsort, time),
    )
    return [
        ("evaluate a million censored times, against numpy.argsort", whole, sorting, "s", "<= 5"),
        ("their pseudo-observations alone, against the same", pseudo, sorting, "s", "<= 5"),
    ]
