"""Arm means whose weights depend on the rule: Li and Imai's Theorems 1 and 2.

A shift of the outcome then changes the variance, though not the mean. Derived in
`symbolic.derivations.ex_post`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from designplanner.core.arms import FEWEST
from designplanner.core.formulas import Formula
from designplanner.core.record import Array, Numbers
from designplanner.estimators import cell_variance
from designplanner.estimators.arm_means import ArmMeans
from designplanner.estimators.base import Estimates, Weights
from designplanner.estimators.cell_summary import CellSummary


@dataclass(frozen=True)
class ShiftedMeans(ArmMeans):
    # What the groups' random sizes add to the post-stratified variance, where that is derived.
    between_groups: Formula | None = None
    # Whether its best shift turns it into the cells' means. That takes one arm for each cell.
    becomes_cell_means: bool = False

    shifts = True
    least_in_cell = 1

    @property
    def post_stratifies(self) -> bool:
        return self.becomes_cell_means and self.shift == "auto"

    def _estimate(self, trial: CellSummary, weights: Weights, extra_variance: Numbers) -> Estimates:
        result = super()._estimate(trial, weights, extra_variance)
        between = self._between(trial, result.shift) if self.post_stratifies else None
        if between is None:
            return result
        return self._at_own_shift(trial, weights, result, between + extra_variance)

    def _shift(self, trial: CellSummary) -> Numbers:
        if self.shift == "mean":
            return -trial.grand_mean()
        if self.shift == "auto":
            best = self.formulas.best_shift(**self.symbols(trial))
            # Two rules that differ on everybody in one direction leave the shift nothing to do.
            return np.nan_to_num(best, posinf=0, neginf=0)
        return self.shift + trial.cells.origin

    def _degrees_of_freedom(
        self, trial: CellSummary, weights: Weights, variance: Array, by_arm: dict[int, Array]
    ) -> Array:
        scale = self.formulas.scale(n=trial.n)
        coefficients = {
            (arm, g): scale * weight * (trial.cells.randomized[arm, g] / trial.sizes[arm])
            for (arm, g), weight in weights.items()
        }
        within = cell_variance.within_cells(trial, coefficients)
        return cell_variance.degrees_of_freedom(trial, variance, within)

    def _between(self, trial: CellSummary, shift: Numbers) -> Numbers | None:
        return None if self.between_groups is None else self.between_groups(**self.symbols(trial))

    def _at_own_shift(
        self, trial: CellSummary, weights: Weights, result: Estimates, between: Numbers
    ) -> Estimates:
        """At the sample's best shift the estimator is post-stratified, and has that variance.

        The plug-in treats the shift as known, and is too small just when a cell is. It stays only
        where scores tie, or where a cell is too small to have a variance.
        """
        scale = self.formulas.scale(n=trial.n)
        variance, df = cell_variance.post_stratified(trial, weights, scale, between)
        no_ties = trial.in_group[2:].sum(0) == 0
        fits = (variance > 0) & no_ties
        for arm, t in self.needed_cells:
            seen = trial.as_observed.cells.count[arm, t]
            fits = fits & ((seen >= FEWEST) | (trial.shares[t] == 0))
        return result._replace(
            variance=np.where(fits, variance, result.variance),
            df=np.where(fits, df, result.df),
            replaced=result.replaced & ~fits,
        )
