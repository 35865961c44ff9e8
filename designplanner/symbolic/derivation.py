"""The exact mean and variance of an estimator whose arms have fixed sizes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import sympy

from designplanner.symbolic import algebra
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.estimators import SymbolicEstimator
from designplanner.symbolic.notation import n, shift, sizes


@dataclass(frozen=True)
class Derivation:
    """variance = scale^2 (the sum of spread[arm] / size[arm] + remainder)."""

    estimator: SymbolicEstimator
    mean: Expr
    # The expected sample variance of each arm's weighted outcome.
    spread: dict[int, Expr]
    remainder: Expr
    curvature: Expr
    best_shift: Expr

    @property
    def variance(self) -> Expr:
        arms = sum(spread / sizes[arm] for arm, spread in self.spread.items())
        remainder = self.remainder.subs(algebra.DEFINITIONS)
        return self.estimator.scale**2 * (arms + remainder)

    def best_share(self, arm: int, *, at_best_shift: bool) -> Expr:
        """An arm's best size in a large trial, up to a factor common to all arms."""
        return _best_share(self.spread[arm], at_best_shift)


@cache
def _best_share(spread: Expr, at_best_shift: bool) -> Expr:
    spread = algebra.leading(spread, n)
    if at_best_shift:
        # The arms' own best shifts differ, but the cost of their compromise is the same at every
        # allocation, so it plays no part here.
        spread = spread.subs(shift, algebra.parabola(spread)[1])
    # At the minimum, one more participant lowers the variance equally in every arm.
    size, numerator = sympy.symbols("size numerator", positive=True)
    (best,) = sympy.solve(sympy.diff(numerator / size, size) + 1, size)
    return best.subs(numerator, algebra.sum_of_squares(spread))


@cache
def derive(estimator: SymbolicEstimator) -> Derivation:
    arms = estimator.arms
    sample = estimator.sample({arm: sizes[arm] for arm in arms})
    statistic = estimator.statistic(sample)
    # The arms add up to n. Only estimators that use every arm of their trial mention n.
    first_arm = {sizes[arms[0]]: n - sum(sizes[arm] for arm in arms[1:])}
    spread = {arm: algebra.sum_of_squares(_expected_spread(estimator, arm)) for arm in arms}
    per_arm = sum(spread[arm] / sizes[arm] for arm in arms)
    remainder = algebra.collected((sample.variance(statistic) - per_arm).subs(first_arm))
    mean = (estimator.scale * sample.mean(statistic) - estimator.offset).subs(first_arm)
    curvature, best_shift = algebra.parabola(per_arm + remainder)
    rewrite = algebra.in_effects if estimator.budget else algebra.in_estimands
    return Derivation(
        estimator=estimator,
        mean=algebra.collected(mean),
        spread=spread,
        remainder=rewrite(remainder),
        curvature=estimator.scale**2 * curvature,
        best_shift=best_shift,
    )


def _expected_spread(estimator: SymbolicEstimator, arm: int) -> Expr:
    """The expected sample variance of weight * (Y + shift), had all n units been in this arm."""
    everyone = estimator.sample({arm: n})
    weights = [estimator.weight(arm, group, everyone.total(arm, 1, 0) / n) for group in (0, 1)]
    first = sum(w * everyone.total(arm, group, 1) for group, w in enumerate(weights))
    second = sum(w**2 * everyone.total(arm, group, 2) for group, w in enumerate(weights))
    return algebra.collected(everyone.mean(second - first**2 / n) / (n - 1))
