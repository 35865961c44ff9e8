"""The enriched design: the stratified one, without the group that a gain does not weight."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy

from designplanner.core.estimands import GAIN_OVER_ALL, GAIN_OVER_NONE
from designplanner.symbolic import algebra, power
from designplanner.symbolic.derivations.stratified import StratifiedForm
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.estimators import SymbolicEstimator
from designplanner.symbolic.notation import n, sizes, treated_share, v
from designplanner.symbolic.printing import Line, readable


@dataclass(frozen=True)
class EnrichedForm(StratifiedForm):
    """Here n counts those randomized, who are the group's share of those screened."""

    @property
    def _group(self) -> int:
        assert self.estimand.only_group is not None
        return self.estimand.only_group

    def _of_randomized(self, expression: Expr) -> Expr:
        screened = expression.subs(n, n / self.estimator.shares[self._group])
        by_cell = (
            sympy.factor(screened.diff(v[s][self._group]).subs(treated_share[self._group], share))
            for s, share in enumerate((1 - sizes[0] / n, sizes[1] / n))
        )
        within = sum(each * v[s][self._group] for s, each in enumerate(by_cell))
        return within if screened.has(*algebra.VARIANCES) else sympy.factor(screened)

    def _derived(self) -> dict[str, Expr]:
        derivation, t = self.derivation, self._group
        within, between = map(self._of_randomized, (derivation.within, derivation.between))
        noise = sum(power.noise_of(within.diff(v[s][t]) * v[s][t], sizes[s]) for s in (0, 1))
        shares = (sympy.sqrt(v[0][t]), sympy.sqrt(v[1][t]), 0)
        return super()._derived() | {
            "variance": within + between.subs(algebra.DEFINITIONS),
            "remainder": between,
            "df": power.arm_df(noise),
            "best_shares": shares,
            "shares_at_shift": shares,
        }

    def _lines(self) -> list[Line]:
        estimate, mean, variance, within, between, *_ = super()._lines()
        caption = (
            "Its variance, exact for a fixed number screened apart from rounding. Here n is the "
            "number expected to be randomized, and e is the share targeted among those screened"
        )
        return [
            estimate,
            mean,
            replace(variance, caption=caption),
            replace(within, value=readable(self._of_randomized(self.derivation.within))),
            replace(between, value=readable(self._of_randomized(self.derivation.between))),
        ]


FORMS = tuple(
    EnrichedForm("enriched", "enriched design", each, SymbolicEstimator.of(each))
    for each in (GAIN_OVER_NONE, GAIN_OVER_ALL)
)
