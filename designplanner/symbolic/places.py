"""The exact terms of a plan for strata or clusters, beyond the covariance in `clusters`.

"Strata, clusters and chances" in docs/methods.md says where they enter, and what is approximate.
"""

from __future__ import annotations

import sympy

from designplanner.symbolic import notation as s
from designplanner.symbolic.clusters import WEIGHT
from designplanner.symbolic.engine import Expr, RandomSample

size, cv, kept, seen, others, due, low = sympy.symbols(
    "size cv kept seen others due low", positive=True
)
_SHARE = sympy.Symbol("P")  # a cluster's own share targeted


def _over_clusters(polynomial: Expr) -> Expr:
    """Its mean, where P is beta distributed with mean p and the rule's correlation."""

    def moment(order: int) -> Expr:
        apart = 1 - s.rule_icc
        steps = ((s.p * apart + k * s.rule_icc) / (apart + k * s.rule_icc) for k in range(order))
        return sympy.Mul(*steps)

    terms = sympy.Poly(polynomial, _SHARE).terms()
    return sympy.factor(sum(coefficient * moment(order) for (order,), coefficient in terms))


def _weighted_lean() -> Expr:
    """A cluster's mean of weight * lean, where a lean is P less its mean in the person's group."""
    in_group = (1 - _SHARE, _SHARE)
    usual = [_over_clusters(_SHARE * part) / _over_clusters(part) for part in in_group]
    leans = (in_group[t] * WEIGHT[t] * (_SHARE - sympy.cancel(usual[t])) for t in (0, 1))
    return sympy.expand(sum(leans))


def level_missed() -> Expr:
    """The share of a level's variance that its best estimate from so many others leaves."""
    pull = sympy.Symbol("pull")
    error = (1 - pull) ** 2 * s.icc + pull**2 * (1 - s.icc) / others
    (best,) = sympy.solve(error.diff(pull), pull)
    return sympy.factor(error.subs(pull, best) / s.icc)


def inverse_count() -> Expr:
    """E[1 / N], for a count that is `due` on average, and is `low` or one more."""
    chance = sympy.Symbol("chance")
    (of_more,) = sympy.solve(low + chance - due, chance)
    return sympy.factor((1 - of_more) / low + of_more / (low + 1))


def others_seen() -> Expr:
    """How many others of their cluster were seen, on average over the people who were."""
    cluster = RandomSample({0: size}, lambda _: kept)
    count = cluster.total(0, 0, 0)
    pairs = sympy.expand(cluster.mean(count**2 - count))
    pairs += pairs.coeff(size, 2) * (cv * size) ** 2  # the sizes' own variance
    return sympy.factor(pairs / cluster.mean(count))


def information_lost() -> Expr:
    """In people: what a stratum's level takes from the effect, if only some of it was seen.

    The stratum's treatments have mean 0 and variance 1, so any two have a covariance of
    -1 / (size - 1). The inverse of its outcomes' covariance is a multiple of I - c J.
    """
    c = sympy.Symbol("c")
    (pull,) = sympy.solve(s.icc - c * (1 - s.icc + seen * s.icc), c)
    imbalance = seen - seen * (seen - 1) / (size - 1)
    return sympy.factor(pull * imbalance)


def expressions() -> dict[str, Expr]:
    lean = _weighted_lean()
    return {
        "lean_covariance": _over_clusters(lean**2),
        "lean_with_rule": _over_clusters(lean * (_SHARE - s.p)),
        "level_missed": level_missed(),
        "inverse_count": inverse_count(),
        "others_seen": others_seen(),
        "information_lost": information_lost(),
    }
