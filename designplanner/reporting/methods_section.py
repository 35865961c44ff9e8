"""The pre-registration's account of what is assumed, and of how the trial will be analysed."""

from __future__ import annotations

from designplanner.core.formulas import Equation
from designplanner.core.words import figure, listed
from designplanner.outcomes import BINARY
from designplanner.planning.scenario import Scenario
from designplanner.reporting import papers_view, phrases, pictures, survival_summary, what_if
from designplanner.reporting import plan_summary as summary
from designplanner.reporting.blocks import (
    Block,
    Bullets,
    Paragraph,
    Table,
)
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord
from designplanner.symbolic import stored


def source(plan: PlanRecord) -> str:
    if plan.amendment:
        return f"the first plan's effect and blinded data on {plan.amendment.rows:,} participants"
    if plan.pilot and plan.baseline:
        return f"baseline data on {plan.pilot.rows:,} people"
    return f"a pilot of {plan.pilot.rows:,} participants" if plan.pilot else "stated assumptions"


def _has_an_effect(plan: PlanRecord) -> bool:
    """Of its source's own. Guesses have none, though their net gain is then a loss."""
    own = (
        Scenario.of(plan).with_benefit(plan.implied_effect).gross
        if plan.goal.prices
        else plan.implied_effect
    )
    return abs(float(own)) > 1e-9 * plan.design.std_error


def assumptions(plan: PlanRecord) -> list[Block]:
    text = f"The moments come from {source(plan)}"
    if (pilot := plan.pilot) and not plan.amendment:
        text += (
            f" ({pilot.name}, SHA-256 {pilot.checksum})" if pilot.checksum else f" ({pilot.name})"
        )
    text += "."
    if plan.baseline:
        text += f" {phrases.SAME_SPREAD}"
    elif plan.effect_source == "given" and _has_an_effect(plan) and not plan.amendment:
        text += (
            f" There the {Terms.of(plan).label} is "
            f"{Terms.of(plan).amount(plan.implied_effect, scale=plan.design.std_error)}; "
            "the treated means below have been moved so that it equals the target."
        )
    found: list[Block] = [
        Paragraph(text),
        summary.cells_table(plan),
    ]
    if plan.unadjusted_moments:
        found += [
            Paragraph("After adjustment, allowing for the error in its coefficients:"),
            summary.moments_table(plan, plan.moments),
        ]
    found += papers_view.moments(plan)
    if plan.survival:
        found.append(
            Paragraph(f"{survival_summary.curves(plan)} {survival_summary.follow_up(plan)}")
        )
    if plan.trial_randomization.grouped:
        found.append(Paragraph(plan.trial_randomization.assumed()))
    fixed = "The rule is fixed before the trial, and uses only what is known before randomization."
    conditions = (*plan.trial_randomization.conditions(), *[fixed] * (not plan.columns.no_rule))
    own = (Scenario.of(plan).method.design.assumes, plan.survival and survival_summary.INDEPENDENT)
    return [
        *found,
        Bullets((*conditions, *(each for each in own if isinstance(each, str) and each))),
    ]


def _adjustment_table(plan: PlanRecord) -> list[Block]:
    if not plan.adjustment:
        return []
    if plan.goal.refit:
        return [
            Paragraph(
                f"First, the prediction from {listed(plan.adjustment)} is subtracted from each "
                "outcome, and Y below is what is left. The regression is cross-fitted in the "
                "trial, over ten folds, so that no participant's adjustment has seen their "
                "outcome. Its coefficients are shrunk, so that columns which predict nothing cost "
                "little."
            )
        ]
    rows = []
    for name, term in plan.adjustment.items():
        if term.categories is None:
            rows.append(
                (name, f"per unit above {figure(term.centre or 0, 5)}", figure(term.slope or 0, 4))
            )
        else:
            rows += [
                (name, key or "(missing)", figure(value, 4))
                for key, value in term.categories.items()
            ]
    text = (
        "First, these amounts are subtracted from each outcome, and Y below is what is left. A "
        "missing number or an unseen category subtracts nothing."
    )
    return [Paragraph(text), Table(tuple(rows), ("Column", "Value", "Subtracted"), labels=2)]


def inference(plan: PlanRecord) -> str:
    """With the changes that the data may call for, so that they too are registered."""
    sentences = [_usual_test(plan)]
    if plan.margin and plan.assumptions.unadjusted.outcome is BINARY:
        sentences.append(
            "If the rates are so near 0 or 1 that the standard error at the margin is 5% larger, "
            "a score test takes its place."
        )
    if plan.clustering and not Scenario.of(plan).test.redraws:
        sentences.append(
            "If a cluster's size or share targeted plainly goes with its outcomes, they take "
            "Hall's correction for skew."
        )
    return " ".join(sentences)


def _usual_test(plan: PlanRecord) -> str:
    if not Scenario.of(plan).test.redraws:
        return plan.trial_randomization.inference()
    return (
        "The test redraws the randomization at least 1,000 times, and compares the estimate over "
        "its standard error with the same ratio in the redraws. The interval holds the values that "
        "this test does not reject."
    )


def _negated(equation: Equation) -> Equation:
    (name, text), (symbol, latex) = (x.split(" = ", 1) for x in (equation.text, equation.latex))
    turned = {"text": f"{name} = -({text})", "latex": rf"{symbol} = -\left[{latex}\right]"}
    return equation.model_copy(update=turned)


def analysis(plan: PlanRecord) -> list[Block]:
    method = Scenario.of(plan).method
    section = stored.section(what_if.formula_key(method))
    equations, symbols = section.equations, section.symbols
    if method.estimand.sign(plan.lower_is_better) < 0:
        # The estimator and its mean come first. A fall in the outcome is a positive benefit.
        equations = (*map(_negated, equations[:2]), *equations[2:])
    if plan.adjustment and method.estimand.total_weight:
        added = stored.section("adjustment")
        equations, symbols = (
            equations + added.equations,
            tuple(dict.fromkeys(symbols + added.symbols)),
        )
    shift = (
        "No shift is needed, since adding a constant to the outcome does not affect this estimator."
    )
    if summary.uses_shift(plan):
        shift = (
            f"The shift is fixed at {summary.shift(plan, plan.design.shift)} (in full in "
            "plan.json), which keeps the estimator exactly unbiased."
        )
    elif method.shifts:
        shift = "The shift is estimated in the trial, so the outcome's level does not matter."
        if not plan.stratification:
            shift += f" It is expected to be about {summary.shift(plan, plan.design.shift)}."
    extra = ""
    if plan.trial_randomization.grouped:
        extra = (
            " The formulas below are for complete randomization, which the design effect of "
            f"{figure(plan.design.design_effect or 1)} corrects."
        )
    if plan.columns.budget and method.design.randomizes_by_rule:
        extra += (
            " The variance below gains a term for the budget's cut-off, where that is positive."
        )
    if plan.cutoff_effects is not None:
        extra = " The variance below gains a term for the effects at the two rules' cut-offs."
    elif plan.second_rule_effect is not None:
        extra = " The variance below gains Imai and Li's bound for two rules that share a budget."
    if method.estimand.sign(plan.lower_is_better) < 0:
        extra += (
            " Lower is better, so the estimate has a minus sign. All else keeps the outcome's own."
        )
    if charge := Scenario.of(plan).charge:
        extra += (
            f" For the net gain, {figure(charge, 6)} is first subtracted from each treated "
            "outcome, and the estimate is then multiplied by the value of a unit."
        )
    if plan.survival:
        extra += (
            " Each participant's outcome is their pseudo-observation from their cell's "
            "Kaplan-Meier curve, so that a cell's mean is the curve's, with Greenwood's variance."
        )
    return [
        *_adjustment_table(plan),
        Paragraph(f"{shift}{extra}"),
        Paragraph(section.source, "aside"),
        papers_view.equations(equations, symbols),
        *(pictures.drawn(plan, "shift") if summary.uses_shift(plan) else []),
    ]
