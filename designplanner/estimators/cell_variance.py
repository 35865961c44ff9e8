"""The variance of a weighted sum of cell means, given the cells' counts.

Derived in `symbolic.derivations.stratified`. The degrees of freedom are in `symbolic.power`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from designplanner.core.record import Array, Numbers
from designplanner.estimators.base import Weights, total
from designplanner.estimators.cell_summary import CellSummary
from designplanner.symbolic import generated


class WithinCells(NamedTuple):
    variance: Array
    noise: Numbers  # Satterthwaite's sum


def within_cells(trial: CellSummary, coefficients: Weights) -> WithinCells:
    """For the sum of each cell's mean times its coefficient."""
    parts, noises = [], []
    for cell, coefficient in coefficients.items():
        count, seen = trial.cells.count[cell], trial.as_observed.cells.count[cell]
        variance_of_mean = trial.cells.squares[cell] / np.maximum(count * (count - 1), 1)
        parts.append(coefficient**2 * variance_of_mean)
        noises.append(generated.noise_of(part=parts[-1], count=seen))
    return WithinCells(total(parts), total(noises))


def degrees_of_freedom(trial: CellSummary, variance: Array, within: WithinCells) -> Array:
    q, p = trial.shares
    smaller = trial.n * trial.groups.informative_share(p, q, np.minimum)
    df = generated.cell_df(
        variance=variance, within=within.variance, noise=within.noise, smaller=smaller
    )
    return np.asarray(df)


def post_stratified(
    trial: CellSummary, weights: Weights, scale: Numbers, between: Numbers
) -> tuple[Array, Array]:
    """The variance and degrees of freedom when each cell stands for its whole group.

    `between` is the part that comes from the groups' random sizes.
    """
    coefficients = {
        (arm, g): scale * weight * (trial.in_group[g] / trial.n)
        for (arm, g), weight in weights.items()
    }
    within = within_cells(trial, coefficients)
    variance = within.variance + between
    return variance, degrees_of_freedom(trial, variance, within)
