"""A plan's variance: its formula, and its numbers term by term."""

from __future__ import annotations

from designplanner.core.formulas import DesignShare, Equation, Section, Term, Working
from designplanner.several.designs import DESIGNS
from designplanner.several.menu import RULE_ARM, named
from designplanner.several.records import SeveralPlanRecord
from designplanner.several.scenario import Scenario

_BY_CELLS = (
    ("The estimator", "estimate = the sum of w_at e_t y_at", r"\sum_{a,t} w_{at} e_t y_{at}"),
    (
        "Its variance in a large trial",
        "variance = (the sum of w_at^2 p_t v_at / pi_at + B) / n",
        r"\frac{1}{n} \left(\sum_{a,t} \frac{w_{at}^2 p_t v_{at}}{\pi_{at}} + B\right)",
    ),
)
_BY_ARMS = (
    ("The estimator", "estimate = the sum of w_a y_a", r"\sum_{a} w_{a} y_{a}"),
    (
        "Its variance in a large trial",
        "variance = (the sum of w_a^2 v_a / pi_a + B) / n",
        r"\frac{1}{n} \left(\sum_{a} \frac{w_{a}^2 v_{a}}{\pi_{a}} + B\right)",
    ),
)
_OF_EITHER = {
    "w": "the estimand's weight on {}",
    "y": "the mean outcome in {}",
    "v": "the outcome's variance within the cells of {}",
    "pi": "the chance of being given {}",
}


def formula(plan: SeveralPlanRecord) -> Section:
    """Of the estimator that `evaluate` uses. Estimating the shift comes to this."""
    by_arms = DESIGNS[plan.recommended].pooling(plan.goal.pool_arms).by_arms
    index, where = ("a", "arm a") if by_arms else ("at", "treatment a in the rule's group t")
    meanings = {f"{x}_{index}": text.format(where) for x, text in _OF_EITHER.items()}
    if not by_arms:
        meanings |= {"p_t": "the share in group t", "e_t": "the sample's share in it"}
    meanings["B"] = "what the gaps between the groups' means add"

    def symbol(name: str) -> str:
        letter, _, index = name.replace("pi", r"\pi").partition("_")
        return f"{letter}_{{{index}}}" if index else letter

    return Section(
        title="The estimator of each comparison",
        equations=tuple(
            Equation(caption=caption, text=text, latex=rf"\mathrm{{{text.split()[0]}}} = {latex}")
            for caption, text, latex in (_BY_ARMS if by_arms else _BY_CELLS)
        ),
        symbols=tuple(Equation(caption=x, text=k, latex=symbol(k)) for k, x in meanings.items()),
        source="The PAPE also has the factor n / (n - 1), unless the trial is in clusters.",
    )


def _terms(plan: SeveralPlanRecord, name: str) -> list[Term]:
    """Of the comparison that decides. The last two are not from the cells' spread."""
    design, scenario = plan.designs[name], Scenario.of(plan, name).as_rounded(plan.designs[name])
    found, k = scenario.precision(design.n), scenario.deciding(design.n)
    terms = [
        Term(
            formula=f"a = {a}",
            caption="The spread " + ("in the rule's arm" if x == RULE_ARM else f"under {named(x)}"),
            value=float(value),
        )
        for a, (x, value) in enumerate(zip(plan.menu.arms, found.within[k], strict=False))
    ]
    terms.append(Term(formula="B / n", caption="The groups' means", value=float(found.between[k])))
    rest = design.std_error**2 - sum(each.value for each in terms)
    rest *= abs(rest) > 1e-12 * design.std_error**2
    return [*terms, Term(formula="", caption="Strata or clusters", value=rest)]


def working(plan: SeveralPlanRecord) -> Working:
    shares = {}
    for name, design in plan.designs.items():
        *within, means, other = (design.n * each.value for each in _terms(plan, name))
        shares[name] = DesignShare(n=design.n, spread=sum(within), means=means, other=other)
    groups = (f"p_{t}" for t in range(len(plan.menu.groups)))
    inputs = dict(zip(groups, map(plan.moments.share, plan.menu.groups), strict=True))
    return Working(
        design=plan.recommended,
        inputs={"n": plan.design.n, **inputs},
        terms=tuple(each for each in _terms(plan, plan.recommended) if each.formula or each.value),
        variance=plan.design.std_error**2,
        std_error=plan.design.std_error,
        designs=shares,
        reason=plan.reason,
    )
