"""Shifted means for a rule whose cut-off is set by the sample's own scores.

The share targeted is then known, and the variance depends on the treatment effect at the cut-off.
Derived in `symbolic.derivations.ex_post`, as the form "budget".
"""

from __future__ import annotations

from dataclasses import dataclass

from designplanner.core.groups import TARGETED
from designplanner.core.record import Array, Numbers
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.shifted_means import ShiftedMeans


@dataclass(frozen=True)
class BudgetedMeans(ShiftedMeans):
    # Imai and Li's variance takes the effect at the cut-off to be that of the targeted. It is kept
    # for comparison with evalITR; otherwise that effect is estimated.
    as_published: bool = False

    @property
    def known_share(self) -> Numbers | None:
        return self.budget

    def cutoff_effect(self, trial: CellSummary) -> Numbers:
        of_targeted: Array = trial.moments.effects[TARGETED]
        return of_targeted if self.as_published else super().cutoff_effect(trial)

    def _remainder(self, trial: CellSummary, value: Numbers) -> Numbers:
        # The formula has p q, the variance of f. Ties and rounding make the sample's less.
        squares = sum(
            (f - trial.shares[1]) ** 2 * trial.in_group[g] for g, f in enumerate(trial.levels)
        )
        budget = self.share(trial)
        ratio = squares / (trial.n - 1) / (budget * (1 - budget))
        return ratio * self.formulas.remainder(**self.symbols(trial))

    def _between(self, trial: CellSummary, shift: Numbers) -> Numbers:
        no_spread = self.moments(trial).without_spread().symbols
        return self.formulas.variance(**self.symbols(trial) | no_spread, delta=shift)
