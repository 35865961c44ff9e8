"""The sensitivity table. Each row says what it changes, and what it holds fixed."""

from designplanner.core.estimands import ESTIMANDS
from designplanner.core.plan import SensitivityRow
from designplanner.core.words import beside, figure, percent
from designplanner.planning.scenario import Scenario, outcome_sd
from designplanner.planning.target import seeks_detectable
from designplanner.reporting.blocks import Block, Paragraph, Table
from designplanner.reporting.phrases import NONE, count
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord


def _words(plan: PlanRecord, row: SensitivityRow) -> tuple[str, str]:
    terms, value = Terms.of(plan), row.value
    sd, by = outcome_sd(Scenario.of(plan)), percent(abs(value - 1))
    level, held = plan.assumptions.unadjusted.outcome.level_words
    whose = "unadjusted" if plan.clustering and plan.clustering.unadjusted_icc else "outcome's"
    return {
        "effect": (f"The {terms.label} is {terms.figure(value)}", "control arm, share"),
        "p_f": (f"The share targeted is {percent(min(abs(value), 1), 1)}", "the four cells"),
        "sd": (f"The SDs are {by} {'larger' if value > 1 else 'smaller'}", "means"),
        "shift": (f"The shift is wrongly set to {beside(value, sd)}", "the four cells"),
        "drift": (f"All outcomes drift by {figure(value)}", "effects, shift"),
        "control_rate": (
            f"The control {level} are {by} {'higher' if value > 1 else 'lower'}",
            held,
        ),
        "icc": (f"The {whose} ICC is {figure(value)}", "the four cells"),
        "rule_icc": (f"The rule's ICC is {figure(value)}", "the four cells"),
        "level_corr": (f"Level and share correlate by {figure(value)}", "the four cells"),
        "gap_sd": (f"The gap's SD is {figure(value)}", "the four cells"),
    }[row.change]


def table(plan: PlanRecord) -> list[Block]:
    if seeks_detectable(plan):
        return []  # with no effect, no size is enough
    by_power = plan.design.power is not None and not plan.goal.half_width
    sized = by_power or plan.goal.half_width is not None
    rows = []
    for row in (*plan.sensitivity, *plan.level_sensitivity):
        value = row.power if by_power else row.std_error
        shown = (
            NONE
            if value is None
            else percent(value, 1)
            if by_power
            else Terms.of(plan).figure(value)
        )
        change, fixed = _words(plan, row)
        if row.change == "p_f" and not (plan.level_sensitivity or plan.goal.refit):
            fixed = f"the {ESTIMANDS[plan.estimand].label}"  # as release 0.1 worked it out
        rows.append((change, fixed, *([count(row.n)] if sized else []), shown))
    needed = "n by the formula" if plan.design.formula_n else "n needed"
    at_n = f"{'Power' if by_power else 'Std. error'} at {plan.design.n:,}"
    header = ("If instead", "Holding fixed", *([needed] if sized else []), at_n)
    key = (
        "Each row below changes one thing, while the design, the allocation and the shift stay "
        "as planned."
    )
    if not plan.amendment and any(row.change == "p_f" for row in plan.sensitivity):
        key += " For another share targeted, the n needed is that of a new plan."
    return [Paragraph(key), Table(tuple(rows), header, labels=2)] if rows else []
