"""A margin on a rate or on a chance of survival, which needs the score test near 0 or 1."""

from __future__ import annotations

import numpy as np

from designplanner.core.cells import Cells
from designplanner.core.indexing import Index
from designplanner.designs.base import Method
from designplanner.estimators.base import Estimates
from designplanner.inference.sample import Sample
from designplanner.significance.score_test import Rates, ScoreTest

_WIDER = 1.05  # a standard error at the margin, over the usual one
_ROUNDED = 0.05  # of a person, in a summary
NOTE = (
    "The rates are so near 0 or 1 that their variance at the margin is larger than here. So the "
    "primary test and interval are a score test's, and the standard error is that at the margin."
)


def two_values_of(cells: Cells) -> tuple[float, float] | None:
    """The two values that would give these summaries, in whole numbers of people, if any would."""
    filled = cells.count > 0
    count, mean = cells.count[filled], cells.mean[filled]
    if not np.ptp(mean):
        return None
    # With the values a and b, every cell's mean square is (a + b) mean - a b.
    square = cells.squares[filled] / count + mean**2
    total, product = np.polyfit(mean, square, 1)
    if (spread := total**2 / 4 + product) <= 0:
        return None
    low, span = total / 2 - spread**0.5, 2 * spread**0.5
    rate = (mean - low) / span
    fits = np.allclose(rate * (1 - rate) * count, cells.squares[filled] / span**2, atol=_ROUNDED)
    if not (fits and np.allclose(rate * count, np.round(rate * count), rtol=0, atol=_ROUNDED)):
        return None
    return float(low + cells.origin), float(low + span + cells.origin)


def score_test(
    sample: Sample,
    method: Method,
    result: Estimates,
    sign: float,
    null: float,
    values: tuple[float, float],
) -> ScoreTest | None:
    """None where the usual test is about the same, or more careful."""
    estimator = method.estimator
    trial = estimator.view(sample.trial(method.estimand)).as_observed.unadjusted
    weights = {
        cell: w for cell, w in estimator.weights(trial).items() if w and trial.cells.count[cell]
    }
    arm, group = np.array(list(weights)).T
    weight = sign * np.array(list(weights.values()))
    # Cells of one arm that have one weight have one rate, as far as this estimand can tell.
    alike = Index.of(arm, weight)
    cells = trial.cells[arm, group].summed(alike)
    coefficient = alike.sum(weight * trial.in_group[group] / (trial.screened or trial.n))
    count, variance, df = cells.count, float(result.variance), float(result.df)
    layout = sample.parts(method).layout
    if layout.personal.all():
        df = count.sum() - 2  # the variance follows from the rates, so a small arm costs none
    if not result.usable:
        # Nothing shows how alike a cluster's members are, so each cluster counts as one.
        units = layout.units.sum() if layout.clustered else count.sum()
        count, variance, df = count * units / count.sum(), 0.0, max(units - 2, 1)
    low, span = values[0], values[1] - values[0]
    rates = Rates(coefficient, np.clip((cells.mean + cells.origin - low) / span, 0, 1), count, span)
    test = ScoreTest(rates, sign * float(result.value), variance, df)
    return test if test.variance_at(null) > _WIDER**2 * variance else None
