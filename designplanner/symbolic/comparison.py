"""The ex-ante PAPE's variance less the ex-post one's."""

from __future__ import annotations

from functools import cache

from designplanner.core.estimands import CONTROL, RULE, TREATED
from designplanner.symbolic import algebra
from designplanner.symbolic.derivation import derive
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.notation import k, n, p, shift, sizes


def _at_equal_arms(design: str) -> Expr:
    halves = {sizes[CONTROL]: n / 2, sizes[TREATED]: n / 2}
    quarters = {sizes[CONTROL]: n / 4, sizes[TREATED]: n / 4, sizes[RULE]: n / 2}
    return derive(design, "pape").variance.subs(quarters if design == "ex-ante" else halves)


@cache
def exact_difference() -> Expr:
    """With the paper's arms: 1:1 ex-post and 2:1:1 ex-ante."""
    return algebra.collected(_at_equal_arms("ex-ante") - _at_equal_arms("ex-post"))


def leading_difference() -> Expr:
    """The limit of n / 2 times the difference: the bracket in the paper's comparison."""
    return algebra.leading(n * exact_difference() / 2, n)


def arm_variances() -> tuple[Expr, Expr]:
    """V(Y(0)) and V(Y(1))."""
    spread = derive("ex-post", "ate").spread
    return spread[CONTROL], spread[TREATED]


def beyond_arm_variances(*, centred: bool) -> Expr:
    """The bracket, less q^2 V(Y(0)) + p^2 V(Y(1)).

    The means include any shift. `centred` adds the paper's assumption that each group's two
    means add up to 0.
    """
    control, treated = arm_variances()
    rest = leading_difference() - (1 - p) ** 2 * control - p**2 * treated
    opposite = {k[0][1]: -k[1][1], k[1][0]: -k[0][0]} if centred else {}
    return algebra.collected(rest.subs({shift: 0, **opposite}))
