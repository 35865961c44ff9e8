"""The derivations, arranged for a person to read."""

from __future__ import annotations

import sympy

from designplanner.core.estimands import ESTIMANDS
from designplanner.core.formulas import Equation, Section
from designplanner.symbolic import algebra, comparison
from designplanner.symbolic import notation as s
from designplanner.symbolic.derivation import adjustment_term, derive
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.printing import Line, latex, readable
from designplanner.symbolic.stratified import derive_stratified

_ARMS = {0: ("0", "the controls"), 1: ("1", "the treated"), 2: ("f", "the rule's arm")}
_SPREAD = {arm: sympy.Symbol(f"S{label}") for arm, (label, _) in _ARMS.items()}
_MEAN = {arm: sympy.Function(f"mean{label}") for arm, (label, _) in _ARMS.items()}
_CELL_MEAN = [[sympy.Symbol(f"m{arm}{t}") for t in (0, 1)] for arm in (0, 1)]
_REMAINDER, _BEST = sympy.symbols("R delta_best")
_ARM_VARIANCE = sympy.symbols("W0 W1")
_MEANINGS = {
    **s.MEANINGS,
    **{_MEAN[arm]: f"the mean over {who}" for arm, (_, who) in _ARMS.items()},
    **{
        _CELL_MEAN[arm][t]: f"sample mean outcome of {_ARMS[arm][1]} among the {group}"
        for arm in (0, 1)
        for t, group in enumerate(("untargeted", "targeted"))
    },
    _ARM_VARIANCE[0]: "outcome variance in the whole population, under control",
    _ARM_VARIANCE[1]: "outcome variance in the whole population, if treated",
}
_TWO_RULES = {
    s.p: "share whom only the first rule treats (called targeted below)",
    s.q: "share whom only the second rule treats (called untargeted below)",
    s.f: "the first rule's choice (1 or 0) less the second's",
}


def _opening(definition: Expr, mean: Expr) -> list[Line]:
    tidy = algebra.in_effects(mean)
    tidy = tidy if tidy.has(*algebra.MEANS) else sympy.factor(tidy)
    return [
        Line("The estimator", sympy.Symbol("estimate"), definition),
        Line("Its mean, which is the estimand", sympy.Symbol("mean"), readable(tidy)),
    ]


def fixed_arm_lines(design: str, estimand: str) -> list[Line]:
    derivation = derive(design, estimand)
    estimator, arms = derivation.estimator, sorted(derivation.spread, reverse=True)
    shifts = derivation.curvature != 0
    share = s.p if estimator.budget else s.e
    outcome = s.outcome + s.shift * int(shifts)
    means = sum(
        _MEAN[a](sympy.sympify(estimator.weights[a]).subs(s.e, share) * outcome) for a in arms
    )
    remainder = _REMAINDER * int(derivation.remainder != 0)
    lines = _opening(estimator.scale * means - estimator.offset * int(shifts), derivation.mean)
    variance = estimator.scale**2 * (sum(_SPREAD[a] / s.sizes[a] for a in arms) + remainder)
    caption = "Its variance, to leading order" if estimator.budget else "Its exact variance"
    lines.append(Line(caption, sympy.Symbol("variance"), variance))
    lines += [
        Line(f"The spread among {_ARMS[arm][1]}", _SPREAD[arm], readable(derivation.spread[arm]))
        for arm in arms
    ]
    if remainder:
        why = "setting the cut-off" if estimator.budget else "estimating the share targeted"
        lines.append(Line(f"The effect of {why}", _REMAINDER, readable(derivation.remainder)))
    if shifts:
        total = {s.sizes[0] + s.sizes[1]: s.n}
        best = readable(derivation.best_shift.xreplace(total))
        lines += [
            Line(
                "The shift with the least variance",
                _BEST,
                sympy.collect(sympy.factor_terms(best), s.sizes[:2]),
            ),
            Line(
                "What any other shift adds to it",
                sympy.Symbol("excess"),
                readable(derivation.curvature.xreplace(total)) * (s.shift - _BEST) ** 2,
            ),
        ]
    if len(arms) > 1:
        caption = "The best arm size in a large trial" + ", at the best shift" * shifts
        lines += [
            Line(
                caption,
                s.sizes[arm],
                readable(derivation.best_share(arm, at_best_shift=True)),
                proportional=True,
            )
            for arm in arms
        ]
    return lines


def stratified_lines(estimand: str) -> list[Line]:
    derivation = derive_stratified(estimand)
    definition = sum(c * _CELL_MEAN[arm][t] for (arm, t), c in derivation.coefficients.items())
    within, between = sympy.symbols("within between")
    lines = _opening(sympy.factor_terms(definition), derivation.mean)
    lines += [
        Line(
            "Its variance, exact apart from rounding the arms",
            sympy.Symbol("variance"),
            within + between,
        ),
        Line(
            "The part from the cell means", within, sympy.factor_terms(readable(derivation.within))
        ),
        Line("The part from the random number targeted", between, readable(derivation.between)),
    ]
    lines += [
        Line("The best share to treat", s.treated_share[t], share)
        for t in (1, 0)
        if (share := derivation.best_share(t)) is not None
    ]
    caption = "The efficiency bound: n times the variance at the best shares, in a large trial"
    return [*lines, Line(caption, sympy.Symbol("bound"), readable(derivation.bound()))]


def comparison_lines() -> list[Line]:
    arms = s.q**2 * _ARM_VARIANCE[0] + s.p**2 * _ARM_VARIANCE[1]
    gap, bracket = sympy.symbols("difference B")
    general, centred = (readable(comparison.beyond_arm_variances(centred=c)) for c in (False, True))
    return [
        Line(
            "The two designs' R cancel. With arms of 2:1:1 and 1:1, to leading order",
            gap,
            2 * bracket / s.n,
        ),
        Line(
            "In general, with the shift added to each k. A poor shift makes it negative",
            bracket,
            arms + general,
        ),
        Line(
            "Under the paper's assumptions (k11 + k01 = 0 and k10 + k00 = 0) no term is negative",
            bracket,
            arms + centred,
        ),
    ]


def adjustment_lines() -> list[Line]:
    caption = (
        "Every formula holds with k and v those of the residuals. The PAV alone adds the "
        "adjustment's mean back, which adds this to its variance"
    )
    return [Line(caption, sympy.Symbol("added"), sympy.factor_terms(readable(adjustment_term())))]


def section(title: str, lines: list[Line], *, two_rules: bool = False) -> Section:
    meanings = _MEANINGS | (_TWO_RULES if two_rules else {})
    used = {x for line in lines for side in (line.name, line.value) for x in side.free_symbols}
    used |= {call.func for line in lines for call in line.value.atoms(sympy.Function)}
    # The effects are explained in terms of the means.
    used |= set(algebra.MEANS) if used & {*s.effects, s.pape, s.ate} else set()
    used |= set(s.effects) if used & {s.pape, s.ate} else set()
    used |= {s.p} if s.q in used else set()
    symbols = [
        Equation(caption=meaning, text=str(x), latex=latex(x))
        for x, meaning in meanings.items()
        if x in used
    ]
    return Section(
        title=title, equations=tuple(line.equation() for line in lines), symbols=tuple(symbols)
    )


def estimator_section(design: str, estimand: str) -> Section:
    lines = (
        stratified_lines(estimand) if design == "stratified" else fixed_arm_lines(design, estimand)
    )
    where = "ex-post design under a budget" if design == "budget" else f"{design} design"
    title = f"The {ESTIMANDS[estimand].label} in the {where}"
    return section(title, lines, two_rules=estimand == "difference")


def comparison_section() -> Section:
    return section("The PAPE's variance, ex-ante less ex-post", comparison_lines())


def adjustment_section() -> Section:
    return section("Covariate adjustment", adjustment_lines())
