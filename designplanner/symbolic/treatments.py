"""Exact means and variances for any number of treatments.

An estimator is a sum of one term for each arm. So one derivation, for any two treatments a and b
and the rest as one, serves every number of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import sympy

from designplanner.core.estimands import PAPE, PAV, Quantity
from designplanner.symbolic.algebra import collected
from designplanner.symbolic.engine import Expr, RandomSample, Total
from designplanner.symbolic.notation import n

A, B, RULE, REST = "a", "b", "f", "rest"
_GROUPS = {A: 0, B: 1, REST: 2}
_ARMS = (A, B, RULE)
size, mean, square = ({x: sympy.Symbol(f"{y}_{x}") for x in _ARMS} for y in "nmw")
share, own_square, is_rival = ({x: sympy.Symbol(f"{y}_{x}") for x in (A, B)} for y in "pug")
covariance = {(x, y): sympy.Symbol(f"c_{x}{y}") for x, y in product((A, B), repeat=2)}
ZETA = sympy.symbols("zeta_1 zeta_2")
_MOMENTS = [*mean.values(), *square.values(), *own_square.values(), *covariance.values()]


def _moment(total: Total) -> Expr:
    arm, named = total.arm, (A, B)
    if total.power == 0:
        whole, parts = 1, [share[x] for x in named]
    elif total.power == 1:
        given = {x: x if arm == RULE else arm for x in named}
        whole, parts = (
            mean[arm],
            [covariance[given[x], x] + share[x] * mean[given[x]] for x in named],
        )
    else:
        # Only an arm's own group has a weight of its own.
        whole, parts = square[arm], [own_square[x] if x == arm else 0 for x in named]
    return sympy.sympify([*parts, whole - sum(parts)][total.group])


def rival_weight(quantity: Quantity, arm: str, e: Expr) -> Expr:
    """On an arm's mean, in what the rule is set against. e is the sample's share for it."""
    return e if quantity is PAPE else sympy.S.Zero if quantity is PAV else is_rival[arm]


def scale(quantity: Quantity) -> Expr:
    return sympy.sympify(PAPE.scale(n) if quantity is PAPE else 1)


@dataclass(frozen=True)
class ByArms:
    """Of arm a's term, of b's, and of that of the rule's arm, which is 0 if there is none."""

    mean: Expr
    variance: Expr
    covariance: Expr
    rule_mean: Expr
    rule_variance: Expr
    rule_covariance: Expr


@cache
def by_arms(quantity: Quantity, *, has_rule_arm: bool) -> ByArms:
    sample = RandomSample({**size, REST: n - sum(size.values())}, _moment)

    def average(arm: str, groups: Sequence[int] = (0, 1, 2)) -> Expr:
        return sum(sample.total(arm, t, 1) for t in groups) / size[arm]

    def term(arm: str) -> Expr:
        e = sum(sample.total(x, _GROUPS[arm], 0) for x in sample.sizes) / n
        followed = 0 if has_rule_arm else average(arm, [_GROUPS[arm]])
        return followed - rival_weight(quantity, arm, e) * average(arm)

    def between(x: Expr, y: Expr) -> Expr:
        return _tidy(sample.mean(x * y) - sample.mean(x) * sample.mean(y))

    a, b, rule = term(A), term(B), average(RULE) * int(has_rule_arm)
    return ByArms(
        *(_tidy(sample.mean(a)), between(a, a), between(a, b)),
        *(_tidy(sample.mean(rule)), between(rule, rule), between(rule, a)),
    )


def _tidy(expression: Expr) -> Expr:
    return collected(sympy.sympify(expression), _MOMENTS)


@cache
def cell_weight(quantity: Quantity, group: str) -> Expr:
    """In the stratified design, the mean of a group's share times a's squared weight there."""
    sample = RandomSample({REST: n}, _moment)
    e = {x: sample.total(REST, _GROUPS[x], 0) / n for x in (A, B)}
    weight = int(group == A) - rival_weight(quantity, A, e[A])
    return sympy.factor(sample.mean(e[group] * weight**2))


@cache
def pairs_variance() -> Expr:
    """Of a mean over all pairs of people. It is the same for any kernel, so a product will do."""
    moments = sympy.symbols("x0:5")
    sample = RandomSample({REST: n}, lambda total: moments[total.power])
    first, second = (sample.total(REST, 0, power) for power in (1, 2))
    variance = sample.variance((first**2 - second) / (n * (n - 1)))
    _, level, spread, *_ = moments
    zetas = level**2 * (spread - level**2), spread**2 - level**4
    weights = sympy.symbols("y1 y2")
    gap = sympy.expand(variance - sum(y * zeta for y, zeta in zip(weights, zetas, strict=True)))
    found = sympy.solve(sympy.Poly(gap, *moments).coeffs(), weights)
    return sum(sympy.factor(found[y]) * zeta for y, zeta in zip(weights, ZETA, strict=True))


def kernel(quantity: Quantity, own: Expr, others: Expr, rivals: Expr) -> Expr:
    """For two people: the sum of their means under their own picks, each other's, or the rival."""
    return (own - (others if quantity is PAPE else 0 if quantity is PAV else rivals)) / 2
