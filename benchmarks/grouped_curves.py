"""The curves in clusters and in pairs, beside the same for individuals."""

from functools import partial

import numpy as np

import designplanner as dp
from benchmarks.ranking import ROWS, trial
from benchmarks.timing import Row, fastest

_COLUMNS = {"outcome": "y", "treatment": "treated", "score": "score"}


def measure() -> list[Row]:
    rng, simple = np.random.default_rng(1), trial(ROWS)
    school, place = rng.integers(10_000, size=ROWS), rng.permutation(ROWS)
    clustered = simple.assign(school=school, treated=school % 2)
    paired = simple.assign(pair=place // 2, treated=place % 2)
    alone, in_clusters, in_pairs = fastest(
        partial(dp.evaluate, simple, **_COLUMNS),
        partial(dp.evaluate, clustered, cluster="school", **_COLUMNS),
        partial(dp.evaluate, paired, strata="pair", **_COLUMNS),
        repeats=3,
    )
    return [
        ("those curves in 10,000 clusters, against individuals", in_clusters, alone, "s", "<= 5"),
        ("those curves in pairs, against individuals", in_pairs, alone, "s", "<= 10"),
    ]
