"""What randomizing whole clusters does to a variance.

Given its cluster, each person is an independent draw. The cluster has its own shares of the groups,
its own level, and its own gap between the groups. The engine gives the second moment of a cluster's
total given those, and this module averages over them.
"""

from __future__ import annotations

from functools import cache

import sympy

from designplanner.core.formulas import Section
from designplanner.symbolic import notation as s
from designplanner.symbolic.engine import Expr, RandomSample, Total
from designplanner.symbolic.fixed_arms import FixedArmsForm
from designplanner.symbolic.printing import Line, readable

# For the untargeted and the targeted in one arm: the weight, the standard deviation, and f.
WEIGHT, SD, LEVEL = (sympy.symbols(f"{name}0 {name}1", real=True) for name in ("w", "sd", "f"))


@cache
def pair_covariance() -> Expr:
    """The covariance of weight * (outcome - cell mean), for two people of one cluster."""
    size, level, gap = sympy.symbols("size level gap")
    own_share, share = sympy.symbols("pi0 pi1"), (s.q, s.p)
    mean_f = s.q * LEVEL[0] + s.p * LEVEL[1]

    def moment(total: Total) -> Expr:
        t = total.group
        centre = sympy.sqrt(s.icc) * SD[t] * level + (LEVEL[t] - mean_f) * s.gap_sd * gap
        return own_share[t] * (1, centre, SD[t] ** 2)[total.power]

    cluster = RandomSample({0: size}, moment)
    total = sum(WEIGHT[t] * cluster.total(0, t, 1) for t in (0, 1))
    # A cluster of m holds m (m - 1) ordered pairs.
    pairs = sympy.expand(cluster.mean(total**2)).coeff(size, 2)
    average = sympy.S.Zero
    for (*powers, of_level, of_gap), term in sympy.Poly(pairs, *own_share, level, gap).terms():
        if of_level % 2 == 0 and of_gap % 2 == 0:  # the level and the gap are standard, and apart
            first, second = (t for t in (0, 1) for _ in range(powers[t]))
            alike = share[first] * int(first == second)
            average += sympy.factor(term) * (
                (1 - s.rule_icc) * share[first] * share[second] + s.rule_icc * alike
            )
    return average


def design_effect(form: FixedArmsForm) -> Expr:
    """For the cells' part of the variance, with equal arms and one variance V in all cells."""
    estimator = form.estimator
    pairs = squares = sympy.S.Zero
    for arm in estimator.arms:
        weights = [estimator.weight(arm, t, s.p) for t in (0, 1)]
        at = {s.q: estimator.shares[0]}
        for t in (0, 1):
            at |= {WEIGHT[t]: weights[t], SD[t]: sympy.sqrt(s.common_variance)}
            at |= {LEVEL[t]: int(estimator.groups.levels[t])}
        pairs += pair_covariance().subs(at, simultaneous=True)
        squares += sum(w**2 * share for w, share in zip(weights, estimator.shares, strict=True))
    ratio = sympy.expand(sympy.cancel(pairs / (squares * s.common_variance)))
    by_source = [
        source * sympy.collect(sympy.factor_terms(ratio.coeff(source)), s.rule_icc, sympy.factor)
        for source in (s.icc, s.gap_sd**2)
    ]
    return 1 + (s.effective_size - 1) * sympy.Add(*by_source)


def section(form: FixedArmsForm) -> Section:
    effect, between = sympy.symbols("D D_between")
    lines = [
        Line(
            "To leading order in the number of clusters, the cells' part of the variance is "
            "multiplied by the design effect. With equal arms and variances it is",
            effect,
            readable(design_effect(form)),
        ),
        Line(
            "The rest, which comes from the number targeted, is multiplied by",
            between,
            1 + (s.effective_size - 1) * s.rule_icc,
        ),
    ]
    return form.section(lines, ", with clusters")
