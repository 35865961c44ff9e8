"""Phrases that the plan and the results share."""

from __future__ import annotations

from designplanner.core.columns import Columns, Source
from designplanner.core.defaults import TESTS
from designplanner.core.own_words import PROMPTS
from designplanner.core.results import EvaluationRecord
from designplanner.core.words import beside, figure, level, listed, sentence_case
from designplanner.outcomes import outcome_of
from designplanner.reporting.blocks import gap
from designplanner.study.stored import PlanRecord

NONE = ""  # in a table, where a figure does not apply
SAME_SPREAD = (
    "Nobody in them was treated, so the variances under treatment are assumed equal to the "
    "controls', or for an event to follow from its rate."
)
UNTITLED = "a randomized trial of a treatment rule"
_RULES_ARM = "rule's arm"
_ARMS = {
    "rule": "following the rule",
    "random_treated": "treated at random",
    "random_control": "control at random",
}


def own_words(plan: PlanRecord, key: str) -> str:
    """The researcher's, or a marked gap."""
    return plan.text.get(key) or gap(PROMPTS[key])


def count(value: int | None) -> str:
    return "none is enough" if value is None else f"{value:,}"


def arm(name: str) -> str:
    return _ARMS.get(name, name)


def cell(group: str, arm_name: str) -> str:
    return f"{sentence_case(group)}, {_RULES_ARM if arm_name == 'rule' else arm_name}"


def arms(allocation: dict[str, int]) -> str:
    return listed(f"{size:,} {arm(name)}" for name, size in allocation.items())


def test(plan: PlanRecord) -> str:
    side, margin = "two-sided" if plan.alternative == "two-sided" else "one-sided", plan.margin
    kind = "" if plan.goal.test == TESTS[0] else f"{plan.goal.test} "
    text = f"a {side} {kind}test at the {level(plan.alpha)} level"
    return f"{text} with a non-inferiority margin of {figure(margin, 6)}" if margin else text


def direction(lower_is_better: bool, columns: Columns) -> str:
    if columns.horizon:
        what = outcome_of(binary=False, columns=columns).described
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
