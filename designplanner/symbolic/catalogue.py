"""The expressions that the numeric layers evaluate, by name."""

from __future__ import annotations

from functools import cache

import sympy

from designplanner.symbolic import power
from designplanner.symbolic.derivation import adjustment_term, cutoff_term, derive
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.estimators import ESTIMATORS, Estimator
from designplanner.symbolic.notation import f, n, p, q, sizes, treated_share, v
from designplanner.symbolic.stratified import derive_stratified


def shared_expressions() -> dict[str, Expr]:
    return {
        "adjustment_term": adjustment_term(),
        "shared_budget_term": shared_budget_term(),
        **power.EXPRESSIONS,
    }


def shared_budget_term() -> Expr:
    """Imai and Li's bound on what two rules' own cut-offs add to the variance of their difference.

    Each rule treats m of n; d_f and d_g are the effects among those whom each treats.
    """
    m, d_f, d_g = sympy.symbols("m d_f d_g", real=True)
    bracket = 2 * sympy.Max(m, n - m) * abs(d_f * d_g) - (n - m) * (d_f**2 + d_g**2)
    return m / (n**2 * (n - 1)) * bracket


@cache
def estimator_expressions(design: str, estimand: str) -> dict[str, Expr]:
    """The fields of `core.formulas.Formulas`."""
    estimator = ESTIMATORS[design][estimand]
    derived = _stratified(estimand) if design == "stratified" else _fixed_arms(design, estimand)
    fields = {"weights": estimator.weights, "scale": estimator.scale, "offset": estimator.offset}
    # These designs fix the rule before attrition, which erodes any saving, so none is claimed.
    fixed_first = design in ("ex-ante", "stratified") and estimand in ESTIMATORS["budget"]
    fields["cutoff_term"] = sympy.Max(0, cutoff_term(estimand)) if fixed_first else 0
    return {name: sympy.sympify(value) for name, value in (fields | derived).items()}


def _fixed_arms(design: str, estimand: str) -> dict[str, Expr]:
    derivation = derive(design, estimand)

    def shares(*, at_best_shift: bool) -> Expr:
        return tuple(
            derivation.best_share(arm, at_best_shift=at_best_shift)
            if arm in derivation.spread
            else 0
            for arm in range(3)
        )

    return {
        "mean": derivation.mean,
        "variance": derivation.variance,
        "best_shift": derivation.best_shift,
        "remainder": derivation.remainder,
        "df": _expected_df(derivation.estimator, sizes, derivation.spread),
        "best_shares": shares(at_best_shift=True),
        "shares_at_shift": shares(at_best_shift=False),
    }


def _stratified(estimand: str) -> dict[str, Expr]:
    derivation = derive_stratified(estimand)

    def share(group: int) -> Expr:
        best = derivation.best_share(group)
        if best is not None:
            return best
        # All to the one cell that matters, or an even split where neither does.
        control, treated = (int(derivation.within.has(v[arm][group])) for arm in (0, 1))
        return sympy.Rational(1 + treated - control, 2)

    shares = (share(0), share(1))
    return {
        "mean": derivation.mean,
        "variance": derivation.variance,
        "best_shift": 0,
        "remainder": derivation.between,
        "df": _expected_df(derivation.estimator, None, {}),
        "best_shares": shares,
        "shares_at_shift": shares,
    }


def _expected_df(estimator: Estimator, arm_sizes: Expr | None, spread: dict[int, Expr]) -> Expr:
    """The analysis's degrees of freedom at the expected counts. No arm sizes means stratified."""
    by_cells = any(sympy.sympify(weight).has(f) for weight in estimator.weights)
    if arm_sizes is not None and not by_cells:
        parts = {
            arm_sizes[arm]: estimator.scale**2 * s / arm_sizes[arm] for arm, s in spread.items()
        }
        return power.arm_df(sum(power.noise_of(part, size) for size, part in parts.items()))
    within = noise = sympy.S.Zero
    for arm in estimator.arms:
        for group, (share, _) in enumerate(estimator.groups):
            treated = treated_share[group]
            size = n * (1 - treated, treated)[arm] if arm_sizes is None else arm_sizes[arm]
            weight = estimator.scale * estimator.weight(arm, group, p)
            part = weight**2 * share * v[arm][group] / size
            within, noise = within + part, noise + power.noise_of(part, share * size)
    compares_rules = estimator.groups[0][0] == q
    return power.cell_df(within, noise, n * (p + q if compares_rules else sympy.Min(p, 1 - p)))
