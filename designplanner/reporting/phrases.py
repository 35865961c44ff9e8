"""Phrases that the plan and the results share."""

from __future__ import annotations

from designplanner.core.columns import Columns, Source
from designplanner.core.defaults import TESTS
from designplanner.core.estimands import ATE, ESTIMANDS, Quantity
from designplanner.core.own_words import PROMPTS
from designplanner.core.results import EvaluationRecord
from designplanner.core.words import beside, figure, level, listed
from designplanner.outcomes.time_to_event import measure_of
from designplanner.reporting.blocks import gap
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord

NONE = ""  # in a table, where a figure does not apply
SAME_SPREAD = (
    "Nobody in them was treated, so the variances under treatment are assumed equal to the "
    "controls', or for an event to follow from its rate."
)


def own_words(plan: PlanRecord, key: str) -> str:
    """The researcher's, or a marked gap."""
    return plan.text.get(key) or gap(PROMPTS[key])


def count(value: int | None) -> str:
    return "none is enough" if value is None else f"{value:,}"


def rivals(quantity: Quantity, terms: Terms, *, learned: bool = False) -> tuple[str, str]:
    """What is tried, and what against."""
    if quantity is ATE and terms.labels:
        return terms.named("treated"), terms.named("control")
    return quantity.learned_subject if learned else quantity.subject, quantity.comparator


def question(terms: Terms, margin: float | None) -> str:
    """A margin makes it one of non-inferiority."""
    quantity = terms.quantity
    subject, other = rivals(quantity, terms)
    if margin:
        return f"Does {subject} lose less than {terms.amount(margin, 6)} against {other}?"
    return (
        f"Does {subject} beat {other}?" if quantity is ATE and terms.labels else quantity.question
    )


def defined(quantity: Quantity, terms: Terms) -> str:
    if quantity is ATE and terms.labels:
        return "the average treatment effect: the mean benefit of {} over {}".format(
            *rivals(ATE, terms)
        )
    return quantity.meaning


def untitled(columns: Columns) -> str:
    return "a randomized trial" + " of a treatment rule" * (not columns.no_rule)


def meaning(plan: PlanRecord) -> str:
    """Of its estimand."""
    text = defined(ESTIMANDS[plan.estimand], Terms.of(plan))
    if (prices := plan.goal.prices) is None:
        return text
    cost, value = (figure(price, 6) for _, price in prices)
    unit = "an event" if Terms.of(plan).is_chance else "a unit"
    return f"{text}, at a value of {value} {unit}, and allowing for a cost of {cost} a treatment"


def test(plan: PlanRecord) -> str:
    side, margin = "two-sided" if plan.alternative == "two-sided" else "one-sided", plan.margin
    kind = "" if plan.goal.test == TESTS[0] else f"{plan.goal.test} "
    text = f"a {side} {kind}test at the {level(plan.alpha)} level"
    return (
        f"{text} with a non-inferiority margin of {Terms.of(plan).amount(margin, 6)}"
        if margin
        else text
    )


def measured(record: PlanRecord | EvaluationRecord) -> str:
    """What is averaged, for a time to an event."""
    horizon = Terms.of(record).time(record.columns.horizon or 0, 10)
    if measure_of(record.columns).is_area:
        return f"the mean time without the event, up to {horizon} (the restricted mean)"
    return f"the chance of being without the event at {horizon}"


def direction(record: PlanRecord | EvaluationRecord) -> str:
    lower_is_better = record.lower_is_better
    if record.columns.horizon:
        what = measured(record)
        return f"The outcome is {what}. {'Shorter' if lower_is_better else 'Longer'} is better."
    if lower_is_better:
        return "Lower is better, so a positive effect is a reduction."
    return "Higher is better."


def rule(columns: Columns, *, second: bool = False) -> str | None:
    name, score = (
        (columns.versus_rule, columns.versus_score) if second else (columns.rule, columns.score)
    )
    if name is not None:
        return f"Treat those with {columns.targeted or 1} in column \u201c{name}\u201d."
    if score is None and not columns.features:
        return None
    subject = f"column \u201c{score}\u201d"
    if score is None:
        subject = f"the benefit predicted from {listed(columns.features)}"
    if columns.budget is not None:
        end = "lowest" if columns.treat_below else "highest"
        return f"Treat the {level(columns.budget)} with the {end} values of {subject}."
    side = "below" if columns.treat_below else "above"
    return f"Treat those for whom {subject} is {side} {figure(columns.threshold or 0, 10)}."


def span(low: float, high: float, scale: float) -> str:
    return f"{beside(low, scale)} to {beside(high, scale)}"


def largest_sd(result: EvaluationRecord) -> float:
    """Of the cells: the scale at which outcomes are shown."""
    return max((each.sd or 0 for each in result.cells), default=0)


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def rows_used(source: Source) -> str:
    text = f"{source.rows:,} participants from {source.name}"
    return (
        f"{text} ({source.other_arms:,} rows of other arms not used)" if source.other_arms else text
    )
