"""A gain, from a trial that randomized only the group on which it depends.

It is the treatment effect in that group, times the group's share of those screened. Derived in
`symbolic.derivations.enriched`.
"""

from __future__ import annotations

from dataclasses import dataclass

from designplanner.core.arms import TREATED
from designplanner.core.estimands import ATE
from designplanner.core.record import Numbers
from designplanner.estimators.arm_means import ArmMeans
from designplanner.estimators.base import Estimates, Estimator, Weights
from designplanner.estimators.cell_summary import CellSummary


@dataclass(frozen=True)
class ScreenedEffect(Estimator):
    @property
    def core(self) -> Estimator:
        return ArmMeans(ATE, "ex-post")

    def finished(self, result: Estimates, trial: CellSummary) -> Estimates:
        group = self.estimand.only_group
        assert group is not None
        assert trial.screened is not None
        share = trial.n / trial.screened
        weight = share * self.table(share)[TREATED][group]
        effect, within = result.value, weight**2 * result.variance
        between = self.formulas.remainder(n=trial.n, p=trial.share_targeted, d0=effect, d1=effect)
        df = result.df * (1 + between / within) ** 2
        return result._replace(value=weight * effect, variance=within + between, df=df)

    def _estimate(self, trial: CellSummary, weights: Weights, extra_variance: Numbers) -> Estimates:
        return self.finished(self.core.estimate(trial), trial)
