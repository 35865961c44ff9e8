"""The figures in documents: named, captioned, and left out where they do not apply."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from designplanner.reporting.blocks import Block
from designplanner.reporting.figures import (
    flow,
    of_cases,
    of_plan,
    of_results,
    of_survival,
    of_treatments,
)
from designplanner.reporting.figures.style import picture
from designplanner.several.records import SeveralEvaluationRecord, SeveralPlanRecord

OF_PLAN = {
    "power": (
        of_plan.power,
        "What each design achieves as the trial grows. Markers show the planned sizes, and the "
        "grey line the target.",
    ),
    "following": (
        of_plan.following,
        "The price of following the rule. Any line is the smallest trial in which so many get "
        "what the rule recommends.",
    ),
    "looks": (
        of_plan.looks,
        "The estimates that would stop the trial, if the outcome's spread is as assumed. Each look "
        "decides by z.",
    ),
    "table": (of_cases.table, "The table's plans. At most five lines are drawn."),
    "follow-up": (of_survival.follow_up, "Longer follow-up against more participants."),
    "baseline-uncertainty": (
        of_plan.pilot_uncertainty,
        "The distribution of the number of participants needed, given the baseline data.",
    ),
    "shift": (
        of_plan.shift,
        "The standard error against the shift. Every shift estimates the same thing.",
    ),
    "allocation": (
        of_plan.allocation,
        "The standard error against the allocation, at the planned size.",
    ),
    "sensitivity": (
        of_plan.sensitivity,
        "The participants needed if the truth differs from the plan.",
    ),
    "pilot-uncertainty": (
        of_plan.pilot_uncertainty,
        "The distribution of the number of participants needed, given the pilot's sampling error.",
    ),
}
OF_RESULTS = {
    "forest": (of_results.forest, "The estimated benefits and their intervals."),
    "value": (
        of_results.value,
        "Treating at random gives a mean outcome on the line from nobody to everybody. The PAPE "
        "is the gap between the rule and that line. The upright bars are intervals.",
    ),
    "treatments": (
        of_treatments.treatments,
        "The rule beside each single treatment. These means share participants, so go by the "
        "gains, and not by whether intervals overlap.",
    ),
    "kaplan-meier": (of_survival.kaplan_meier, "Kaplan-Meier curves, up to the horizon."),
    "survival-by-policy": (
        of_survival.survival_by_policy,
        "Survival if everybody followed the rule, if everybody were treated, and if nobody were.",
    ),
    "flow": (flow.flow, "From randomization to the analysis."),
    "qini": (
        of_results.qini,
        "The Qini curve: the gain over treating nobody, for each person in the population, when "
        "the best scores are treated first.",
    ),
    "net-benefit": (
        of_results.net_benefit,
        "The value of that gain, less the cost of the treatments. The band holds for whichever "
        "budget is chosen.",
    ),
    "budget-curve": (
        of_results.budget_curve,
        "The PAPE at each budget. An interval holds for a budget chosen in advance; the band "
        "holds for all budgets at once.",
    ),
}


# Those that serve a trial which names its treatments, and how each is then drawn.
_OF_SEVERAL: dict[object, Callable[..., Any]] = {
    of_plan.power: of_treatments.power,
    of_cases.table: of_cases.table,
    of_treatments.treatments: of_treatments.treatments,
}


def suited(draw: Callable[..., Any], record: object) -> Callable[..., Any]:
    if not isinstance(record, SeveralPlanRecord | SeveralEvaluationRecord):
        return draw
    if draw not in _OF_SEVERAL:
        raise of_plan.NoFigureError(
            f"With several treatments, the figure {draw.__name__} cannot be drawn. There are "
            "power, table and treatments.",
            code="not-available",
        )
    return _OF_SEVERAL[draw]


def drawn(record: Any, *names: str) -> list[Block]:
    found: list[Block] = []
    for name in names:
        figures: dict[str, Any] = {**OF_PLAN, **OF_RESULTS}
        draw, caption = figures[name]
        try:
            found.append(picture(name, caption, partial(suited(draw, record), record)))
        except of_plan.NoFigureError:
            continue
    return found
