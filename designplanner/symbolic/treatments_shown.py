"""The derivations for several treatments, for a person to read."""

from __future__ import annotations

import sympy

from designplanner.core.estimands import PAPE, PAV, Quantity
from designplanner.core.formulas import Equation, Section
from designplanner.symbolic import treatments as t
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.notation import n
from designplanner.symbolic.printing import Line, latex
from designplanner.symbolic.treatments import RULE, A, B

_EACH, _PAIRS = sympy.symbols("sum_a sum_ab", cls=sympy.Function)
_MEAN = {x: sympy.Function(f"mean_{x}") for x in (A, RULE)}
_Z, _PICKS, _E, _E_B, _H = sympy.symbols("Z I_a e_a e_b h_ab")
_KAPPA = {x: sympy.Symbol(f"kappa_{x}") for x in ("aa", "ab", "ba", "bb", "ja", "jb")}
_SAMPLE, _SPREAD, _CHANCE = ([sympy.Symbol(f"{x}_a{y}") for y in (A, B)] for x in ("y", "v", "pi"))
_MEANINGS = {
    _EACH: "the sum over the treatments a, with the control",
    _PAIRS: "the sum over each treatment a and each other one, b",
    _MEAN[A]: "the mean over the arm that is given a",
    _MEAN[RULE]: "the mean over the rule's arm",
    _Z: "the outcome plus the shift",
    _PICKS: "1 if the rule picks a, and else 0",
    _E: "the sample's share for whom the rule picks a",
    n: "participants",
    t.size[A]: "participants in the arm that is given a",
    t.size[RULE]: "participants in the rule's arm",
    t.share[A]: "the population's share for whom the rule picks a",
    t.is_rival[A]: "1 for the one treatment j that the gain is over, and else 0",
    t.mean[A]: "the mean of Z if everybody got a",
    t.square[A]: "the mean of Z^2 if everybody got a",
    t.own_square[A]: "the mean of I_a Z^2 if everybody got a",
    t.mean[RULE]: "the mean of Z under the rule",
    t.square[RULE]: "the mean of Z^2 under the rule",
    t.covariance[A, B]: "the covariance of the outcome under a with I_b, and so for c_aa",
    _KAPPA["ab"]: "the mean outcome under a, among those for whom the rule picks b",
    _SAMPLE[1]: "the sample's mean in that cell",
    _SPREAD[1]: "the outcome's variance in that cell",
    _CHANCE[1]: "the share of that group who are given a",
    t.ZETA[0]: "the variance over a of the mean of h_ab over b, with both drawn by their shares",
    t.ZETA[1]: "the variance of h_ab, with both drawn by their shares",
}
_SOURCE = "With two treatments this is Li and Imai's result. The extension to more is ours."
_LEAST = " The gain over the best is the least of these gains."


def _line(caption: str, name: str, value: Expr) -> Line:
    return Line(caption, sympy.Symbol(name), sympy.sympify(value))


def _by_arms(quantity: Quantity, *, has_rule_arm: bool) -> list[Line]:
    form, scale = t.by_arms(quantity, has_rule_arm=has_rule_arm), t.scale(quantity)
    rival, parts = t.rival_weight(quantity, A, _E), sympy.symbols("V_a C_ab V_f C_fa")
    term = -rival * _MEAN[A](_Z) if has_rule_arm else _MEAN[A]((_PICKS - rival) * _Z)
    values = form.variance, form.covariance, form.rule_variance, form.rule_covariance
    summed = _EACH(parts[0]), _PAIRS(parts[1]), parts[2], 2 * _EACH(parts[3])
    captions = (
        "The variance of arm a's term",
        "The covariance of two arms' terms",
        "The variance of the term of the rule's arm",
        "Its covariance with arm a's term",
    )
    each_mean = _EACH(sympy.factor(scale * form.mean)) if form.mean != 0 else 0
    mean = _EACH(t.covariance[A, A]) if quantity is PAPE else form.rule_mean + each_mean
    estimate = _MEAN[RULE](_Z) * int(has_rule_arm) + (_EACH(term) if term != 0 else 0)
    total = sum(each for each, value in zip(summed, values, strict=True) if value != 0)
    return [
        _line("The estimator", "estimate", scale * estimate),
        _line(
            "Its mean, which is the estimand" + " plus the shift" * (quantity is PAV), "mean", mean
        ),
        _line("Its variance", "variance", scale**2 * total),
        *(Line(*each) for each in zip(captions, parts, values, strict=True) if each[2] != 0),
    ]


def _in_groups(quantity: Quantity) -> list[Line]:
    rival, scale, k = t.rival_weight(quantity, A, _E), t.scale(quantity), _KAPPA
    own, other, between = sympy.symbols("W_aa W_ab R")
    estimate = _EACH(_E * (1 - rival) * _SAMPLE[0])
    within = [
        t.cell_weight(quantity, x) * _SPREAD[i] / (n * _CHANCE[i]) for i, x in enumerate((A, B))
    ]
    if rival != 0:
        estimate -= _PAIRS(_E_B * rival * _SAMPLE[1])
    kernel = t.kernel(quantity, k["aa"] + k["bb"], k["ab"] + k["ba"], k["ja"] + k["jb"])
    mean = _PAIRS(t.share[A] * t.share[B] * _H)
    mean += _EACH(t.share[A] ** 2 * sympy.Symbol("h_aa")) * int(quantity is not PAPE)
    cells = _EACH(own) + _PAIRS(other) * int(rival != 0)
    return [
        _line("The estimator", "estimate", scale * estimate),
        _line("Its mean, which is the estimand", "mean", mean),
        Line("What two people add, for whom the rule picks a and b", _H, sympy.factor(kernel)),
        _line(
            "Its variance, if each cell gets its exact share",
            "variance",
            scale**2 * cells + between,
        ),
        Line("From a cell that follows the rule", own, within[0]),
        *[Line("From a cell that does not", other, within[1])] * (rival != 0),
        Line("From the groups' random sizes", between, t.pairs_variance()),
    ]


def section(
    design: str, quantity: Quantity, count: int, *, has_rule_arm: bool, by_group: bool
) -> Section:
    lines = _in_groups(quantity) if by_group else _by_arms(quantity, has_rule_arm=has_rule_arm)
    is_gain = quantity not in (PAPE, PAV)
    label = "gain over one treatment" if is_gain else quantity.label
    used = {x for line in lines for x in line.value.free_symbols}
    used |= {call.func for line in lines for call in line.value.atoms(sympy.Function)}
    kin = {str(x).split("_")[0] for x in used if not str(x).endswith(f"_{RULE}")}
    symbols = [
        Equation(caption=meaning, text=str(x), latex=_with_sums(latex(x)))
        for x, meaning in _MEANINGS.items()
        if x in used or (str(x).endswith("_ab") and x is not _PAIRS and str(x).split("_")[0] in kin)
    ]
    equations = (line.equation() for line in lines)
    return Section(
        title=f"The {label} in the {design} design, for {count} treatments",
        equations=tuple(x.model_copy(update={"latex": _with_sums(x.latex)}) for x in equations),
        symbols=tuple(symbols),
        source=_SOURCE + _LEAST * is_gain,
    )


def _with_sums(text: str) -> str:
    return text.replace(r"\operatorname{sum}_{ab}", r"\sum_{a \ne b}").replace(
        r"\operatorname{sum}", r"\sum"
    )
