"""Tests across the score groups, after Imai and Li: do the effects differ, and are they in order?

Both use the differences between neighbouring groups, and allow for an estimated covariance as
Hotelling's test does.
"""

from __future__ import annotations

import numpy as np

from designplanner.core.record import Array
from designplanner.core.results import GroupTest
from designplanner.significance.t_test import f_tail


def across_groups(effects: Array, covariance: Array, df: float) -> dict[str, GroupTest]:
    """`effects` are benefits, from the least favoured group. None if there is too little data."""
    from scipy.optimize import nnls

    steps = np.diff(np.eye(len(effects)), axis=0)
    values, vectors = np.linalg.eigh(steps @ covariance @ steps.T)
    if df <= len(steps) or values.min() <= 1e-12 * values.max():
        return {}
    whiten = (vectors / np.sqrt(values)).T
    standard = whiten @ steps @ effects

    def tail(squares: float, dimensions: int) -> float:
        left = df - len(steps) + 1
        return float(f_tail(squares * left / (df * dimensions), dimensions, left))

    different = float(standard @ standard)
    # The squared distance to the nearest effects that never fall.
    disorder = float(nnls(whiten, standard)[1] ** 2)
    chances = _pooled_chances(len(effects))
    mixture = sum(chance * tail(disorder, k) for k, chance in enumerate(chances) if k)
    return {
        "heterogeneity": GroupTest(statistic=different, p_value=tail(different, len(steps))),
        "ranking": GroupTest(statistic=disorder, p_value=mixture if disorder > 1e-12 else 1.0),
    }


def _pooled_chances(groups: int) -> Array:
    """With equal effects: the chance that putting the groups in order merges 0, 1, ... pairs.

    These are exact for equally precise groups, and change little otherwise.
    """
    chances = np.ones(1)
    for k in range(2, groups + 1):
        chances = np.convolve(chances, [1 / k, 1 - 1 / k])
    return chances
