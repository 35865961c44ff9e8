"""An estimator as the expectation engine takes it: weights on the arms' outcomes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy

from designplanner.core.arms import Cell, treatment_in
from designplanner.core.estimands import Estimand
from designplanner.core.groups import ONE_RULE, Groups
from designplanner.symbolic.engine import Expr, RandomSample, Total
from designplanner.symbolic.notation import cutoff_effect, e, f, k, n, p, q, shift, sizes, v


@dataclass(frozen=True)
class SymbolicEstimator:
    """scale * the sum over arms of the arm's mean of weight * (Y + shift), less `offset`.

    The weights, for the control, treated and rule arms, may depend on the participant's f and on
    the sample share e.
    """

    weights: tuple[Expr, Expr, Expr]
    scale: Expr = sympy.S.One
    offset: Expr = sympy.S.Zero
    groups: Groups = ONE_RULE
    # Under a budget the cut-off moves until exactly the share p is targeted.
    budget: bool = False

    @classmethod
    def of(
        cls, estimand: Estimand, weights: tuple[Expr, Expr, Expr] | None = None
    ) -> SymbolicEstimator:
        """With no weights: the estimand's own, on the control and treated arms."""
        control, treated = estimand.weights(f, e)
        return cls(
            weights or (control, treated, 0),
            sympy.sympify(estimand.scale(n)),
            estimand.total_weight * shift,
            estimand.groups,
        )

    @property
    def shares(self) -> tuple[Expr, Expr]:
        """Of the untargeted and the targeted. Those on whom two rules agree carry no weight."""
        return self.groups.other_share(p, q, p), p

    @property
    def arms(self) -> list[int]:
        return [arm for arm, weight in enumerate(self.weights) if weight != 0]

    def weight(self, arm: int, group: int, share: Expr) -> Expr:
        values = {f: int(self.groups.levels[group]), e: p if self.budget else share}
        return sympy.sympify(self.weights[arm]).subs(values, simultaneous=True)

    def sample(self, arm_sizes: dict[Any, Expr]) -> RandomSample:
        return RandomSample(arm_sizes, self.moment)

    def moment(self, total: Total) -> Expr:
        return self.shares[total.group] * cell_moment(total.arm, total.group, total.power)

    def statistic(self, sample: RandomSample) -> Expr:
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


def sample_of_cells(counts: dict[Cell, Expr]) -> RandomSample:
    """Given its count, each cell is an independent sample."""
    return RandomSample(counts, lambda total: cell_moment(total.arm[0], total.group, total.power))


def cell_moment(arm: Any, group: int, power: int) -> Expr:
    """E[(Y + shift)^power] in a cell."""
    treatment = treatment_in(arm, group)
    mean = k[treatment][group] + shift
    return (sympy.S.One, mean, v[treatment][group] + mean**2)[power]
