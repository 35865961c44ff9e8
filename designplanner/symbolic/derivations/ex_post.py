"""The ex-post estimators, which put each estimand's own weights on two arms."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import sympy

from designplanner.core.estimands import ESTIMANDS, OF_ONE_RULE, Estimand
from designplanner.symbolic import algebra
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.estimators import SymbolicEstimator
from designplanner.symbolic.fixed_arms import FixedArmsForm
from designplanner.symbolic.notation import n

FIXED_RULE = {
    estimand: FixedArmsForm("ex-post", "ex-post design", estimand, SymbolicEstimator.of(estimand))
    for estimand in ESTIMANDS.values()
}
# Under a budget the share targeted is known, so there is no scale to make up for estimating it.
BUDGET = {
    estimand: FixedArmsForm(
        "budget",
        "ex-post design under a budget",
        estimand,
        replace(SymbolicEstimator.of(estimand), scale=sympy.S.One, budget=True),
    )
    for estimand in OF_ONE_RULE
    if estimand.depends_on_rule
}
FORMS = (*FIXED_RULE.values(), *BUDGET.values())


@cache
def cutoff_cost(estimand: Estimand) -> Expr:
    """What a budget adds to the variance, to leading order, when it sets the rule beforehand.

    It comes from the estimator's covariance with the share targeted. That share is a baseline
    quantity, so the covariance is the same for an unbiased estimator in any design. Attrition
    after the cut-off is set erodes any saving, so none is claimed.
    """
    if estimand not in BUDGET:
        return sympy.S.Zero
    gap = BUDGET[estimand].derivation.remainder - FIXED_RULE[estimand].derivation.remainder
    return sympy.Max(0, algebra.leading(n * gap.subs(algebra.DEFINITIONS), n) / n)
