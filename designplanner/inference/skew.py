"""Whether skew and unequal arms put the t test's errors in one tail."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.words import level, listed
from designplanner.estimators.base import Estimator
from designplanner.estimators.cell_summary import CellSummary

_TOO_MUCH = 0.25  # of the stated level
_PLAINLY = 3.3  # standard errors of a normal sample's skewness
_MARKED = 2.0  # the skewness that is supposed where it cannot be seen


def excess(estimator: Estimator, trial: CellSummary, skewness: Array, tail: float) -> float:
    """By Edgeworth's expansion: how far the worse tail exceeds its level.

    The arms' shapes are pooled, since a small arm misses the very tail that matters.
    """
    sd = np.sqrt(trial.cells.squares.sum(0) / np.maximum(trial.cells.count.sum(0), 1))
    second = third = 0.0
    for (arm, g), weight in estimator.weights(trial).items():
        if count := trial.cells.count[arm, g]:
            by_cell = trial.in_group[g] / trial.n / count
            each = weight * sd[g] * (by_cell if estimator.post_stratifies else 1 / trial.seen[arm])
            second, third = second + count * each**2, third + count * each**3 * skewness[g]
    z = -special.ndtri(tail)
    density = math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return float(density * (2 * z**2 + 1) / 6 * abs(third) / (second**1.5 or 1.0))


def _skewness(trial: CellSummary, cubes: Array) -> Array:
    """By group, or 0 where chance explains it."""
    size = np.maximum(trial.cells.count.sum(0), 1)
    sd = np.sqrt(trial.cells.squares.sum(0) / size)
    skewness = cubes / size / np.where(sd**3 > 0, sd**3, np.inf)
    return np.where(abs(skewness) > _PLAINLY * np.sqrt(6 / size), skewness, 0.0)


def remarks(
    analysed: list[tuple[Estimator, CellSummary]], tail: float
) -> tuple[list[Remark], list[str]]:
    """A warning where the t test is unsafe, and a note where a summary cannot show that."""
    unsafe, unseen = [], False
    for estimator, trial in analysed:
        trial = estimator.view(trial)
        supposed = np.full(len(trial.levels), _MARKED)
        skewness = supposed if trial.cubes is None else _skewness(trial, trial.cubes)
        if excess(estimator, trial, skewness, tail) > _TOO_MUCH * tail:
            unsafe.append(f"the {estimator.estimand.label}")
            unseen = trial.cubes is None
    if not unsafe:
        return [], []
    if unseen:
        return [], [
            "Cell summaries cannot show skew. With these unequal arms, a skewed outcome would make "
            "the t test unsafe; --test randomization is safe, but needs each participant's row."
        ]
    return [
        Remark.of(
            "skew",
            "The outcome is skewed or rare, and the arms are unequal, so the t test is unsafe for "
            f"{listed(unsafe)}: it makes false claims in one direction well over {level(tail)} of "
            "the time. Use --test randomization.",
        )
    ], []
