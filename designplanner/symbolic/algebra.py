"""Targeted simplification. Collecting by moment is fast and readable; `simplify` is neither."""

from collections.abc import Iterable, Mapping
from functools import cache

import sympy

from designplanner.symbolic.engine import Expr
from designplanner.symbolic.notation import (
    ate,
    cutoff_effect,
    effects,
    k,
    p,
    pape,
    raw_k,
    raw_v,
    shift,
    v,
)

MEANS = [symbol for row in k for symbol in row]
VARIANCES = [symbol for row in v for symbol in row]
_MOMENTS = [
    *MEANS,
    *VARIANCES,
    *(symbol for row in (*raw_k, *raw_v) for symbol in row),
    *effects,
    cutoff_effect,
    shift,
    pape,
    ate,
]


def collected(expression: Expr, symbols: Iterable[Expr] = _MOMENTS) -> Expr:
    """A polynomial in the moments, with each coefficient factored."""
    present = [symbol for symbol in symbols if expression.has(symbol)]
    if not present:
        return sympy.factor(expression)
    # Sparse polynomials over a field of fractions cancel as they go, so nothing swells.
    others = sorted(expression.free_symbols - set(present), key=str)
    field = sympy.QQ.frac_field(*others) if others else sympy.QQ
    polynomial = sympy.ring(present, field)[0].from_expr(expression)
    return sympy.Add(
        *(
            sympy.factor(field.to_sympy(coefficient))
            * sympy.Mul(*(s**power for s, power in zip(present, powers, strict=True)))
            for powers, coefficient in polynomial.terms()
        )
    )


def parabola(expression: Expr) -> tuple[Expr, Expr]:
    """The curvature of a quadratic in the shift, and the shift that minimises it."""
    slope = sympy.diff(expression, shift)
    curvature = collected(sympy.diff(slope, shift) / 2)
    if curvature == 0:
        return curvature, sympy.S.Zero
    return curvature, collected(-slope.subs(shift, 0) / (2 * curvature))


def sum_of_squares(expression: Expr) -> Expr:
    """Write one arm's variance as within cells + between cells + the cost of the shift."""
    curvature, best = parabola(expression)
    least = collected(expression.subs(shift, best))
    between = least.subs(dict.fromkeys(VARIANCES, 0))
    return collected(least - between) + sympy.factor(between) + curvature * (shift - best) ** 2


def in_effects(expression: Expr) -> Expr:
    """Rewrite in the two groups' treatment effects, where that removes the means."""
    return _if_shorter(expression, {k[1][t]: k[0][t] + effects[t] for t in (0, 1)})


def in_estimands(expression: Expr) -> Expr:
    """Rewrite in the PAPE and the ATE, where that removes the means."""
    definitions = [value - symbol for symbol, value in DEFINITIONS.items() if symbol in (pape, ate)]
    return _if_shorter(expression, sympy.solve(definitions, [k[1][0], k[1][1]]))


def _if_shorter(expression: Expr, change: Mapping[Expr, Expr]) -> Expr:
    rewritten = collected(expression.subs(change, simultaneous=True))
    return collected(expression) if rewritten.has(*MEANS) else rewritten


@cache
def leading(expression: Expr, size: Expr) -> Expr:
    """The limit of a rational function as `size` grows."""

    def limit(coefficient: Expr) -> Expr:
        small = sympy.Dummy()
        return sympy.cancel(coefficient.subs(size, 1 / small)).subs(small, 0)

    return collected(sympy.Add(*map(limit, sympy.Add.make_args(collected(expression)))))


_D0, _D1 = (k[1][t] - k[0][t] for t in (0, 1))
DEFINITIONS = {
    effects[0]: _D0,
    effects[1]: _D1,
    pape: p * (1 - p) * (_D1 - _D0),
    ate: p * _D1 + (1 - p) * _D0,
}
