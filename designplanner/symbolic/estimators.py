"""Each design's estimators. A new estimand is one more line here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy

from designplanner.core.estimands import RULE
from designplanner.symbolic.engine import Expr, Sample, Total
from designplanner.symbolic.notation import cutoff_effect, e, f, k, n, p, q, shift, sizes, v


@dataclass(frozen=True)
class Estimator:
    """scale * the sum over arms of the arm's mean of weight * (Y + shift), less `offset`.

    The weights, for the control, treated and rule arms, may depend on the participant's f and on
    the sample share e.
    """

    weights: tuple[Expr, Expr, Expr]
    scale: Expr = sympy.S.One
    offset: Expr = sympy.S.Zero
    # The population share and the value of f in each group.
    groups: tuple[tuple[Expr, int], ...] = ((1 - p, 0), (p, 1))
    # Under a budget the cut-off moves until exactly the share p is targeted.
    budget: bool = False

    @property
    def arms(self) -> list[int]:
        return [arm for arm, weight in enumerate(self.weights) if weight != 0]

    def weight(self, arm: int, group: int, share: Expr) -> Expr:
        values = {f: self.groups[group][1], e: p if self.budget else share}
        return sympy.sympify(self.weights[arm]).subs(values, simultaneous=True)

    def sample(self, arm_sizes: dict[Any, Expr]) -> Sample:
        return Sample(arm_sizes, self.moment)

    def moment(self, total: Total) -> Expr:
        share = self.groups[total.group][0]
        return share * cell_moment(total.arm, total.group, total.power)

    def statistic(self, sample: Sample) -> Expr:
        """The estimator, before its scale and offset, as a polynomial in the sample's totals."""
        share = sum(sample.total(arm, 1, 0) for arm in sample.sizes) / n
        value = sum(
            self.weight(arm, group, share) * sample.total(arm, group, 1) / sizes[arm]
            for arm in self.arms
            for group in (0, 1)
        )
        if not self.budget:
            return value
        # Moving the cut-off swaps marginal units in or out. This holds to leading order.
        return value - cutoff_effect * (share - p)


def cell_moment(arm: Any, group: int, power: int) -> Expr:
    """E[(Y + shift)^power] in a cell. The rule's arm treats exactly the targeted."""
    treatment = group if arm == RULE else arm
    mean = k[treatment][group] + shift
    return (sympy.S.One, mean, v[treatment][group] + mean**2)[power]


_SMALL_SAMPLE = n / (n - 1)  # makes up for estimating p by e

EX_POST = {
    "pape": Estimator((e - f, f - e, 0), scale=_SMALL_SAMPLE),
    "pav": Estimator((1 - f, f, 0), offset=shift),
    "ate": Estimator((-1, 1, 0)),
    "gain-over-none": Estimator((-f, f, 0)),
    "gain-over-all": Estimator((1 - f, f - 1, 0)),
    # Here f is the first rule less the second; those on whom they agree carry no weight.
    "difference": Estimator((-f, f, 0), groups=((q, -1), (p, 1))),
}
EX_ANTE = {
    "pape": Estimator((e - 1, -e, 1), scale=_SMALL_SAMPLE),
    "pav": Estimator((0, 0, 1), offset=shift),
    "ate": Estimator((-1, 1, 0)),
    "gain-over-none": Estimator((-1, 0, 1)),
    "gain-over-all": Estimator((0, -1, 1)),
}
BUDGET = {
    name: Estimator(EX_POST[name].weights, offset=EX_POST[name].offset, budget=True)
    for name in ("pape", "pav", "gain-over-none", "gain-over-all")
}
# The stratified design applies the ex-post weights to cell means; see `stratified`.
ESTIMATORS = {
    "ex-post": EX_POST,
    "ex-ante": EX_ANTE,
    "budget": BUDGET,
    "stratified": {name: value for name, value in EX_POST.items() if name != "difference"},
}
