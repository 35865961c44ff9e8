"""The estimator that gives each cell's mean the weight of its whole group.

It needs no shift, and allows each group its own chance of treatment. Derived in
`symbolic.derivations.stratified`.
"""

from __future__ import annotations

from dataclasses import dataclass

from designplanner.core.arms import FEWEST
from designplanner.core.record import Numbers
from designplanner.estimators.base import Estimates, Estimator, Weights, total
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.cell_variance import post_stratified


@dataclass(frozen=True)
class CellMeans(Estimator):
    least_in_cell = FEWEST

    @property
    def post_stratifies(self) -> bool:
        return True

    def _estimate(self, trial: CellSummary, weights: Weights, extra_variance: Numbers) -> Estimates:
        scale = self.formulas.scale(n=trial.n)
        terms = [
            weight * trial.in_group[g] * trial.cells.mean[arm, g]
            for (arm, g), weight in weights.items()
        ]
        between = self.formulas.remainder(**self.symbols(trial)) + extra_variance
        variance, df = post_stratified(trial, weights, scale, between)
        return Estimates(scale * total(terms) / trial.n, variance, df)


@dataclass(frozen=True)
class PooledCellMeans(CellMeans):
    """For an ex-ante trial. Derived in `symbolic.derivations.pooled`."""

    pools_arms = True

    def view(self, trial: CellSummary) -> CellSummary:
        return trial.by_treatment()
