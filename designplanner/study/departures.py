"""Where the options that were given differ from the plan's."""

from designplanner.core.columns import Columns
from designplanner.core.keywords import flag_of
from designplanner.core.remarks import Remark
from designplanner.options import Given
from designplanner.study.columns import RULE_FIELDS, names_a_rule, without
from designplanner.study.stored import PlanRecord


def overridden(option: str, given: object, registered: object) -> list[Remark]:
    """A departure, if an option was given and differs from the plan's value."""
    if given is None or given == registered:
        return []
    return [
        Remark.of(
            "overridden-option",
            f"{flag_of(option)} is {_shown(given)}, where the plan has {_shown(registered)}.",
        )
    ]


def _shown(value: object) -> str:
    if value is None or value == ():
        return "none"
    if isinstance(value, tuple):
        return ",".join(value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def question_departures(plan: PlanRecord, given: Given) -> list[Remark]:
    return [
        departure
        for name, registered in plan.question.items()
        for departure in overridden(name, given.values.get(name), registered)
    ]


def analysis_departures(plan: PlanRecord, given: Given) -> list[Remark]:
    """Of the question, and of the shift and the adjustment."""
    found = question_departures(plan, given)
    if plan.trial_where:
        where = given["where"]
        found += overridden(
            "where", where and tuple(sorted(where)), tuple(sorted(plan.trial_where))
        )
    found += overridden("shift", given["shift"], "auto" if plan.goal.refit else plan.design.shift)
    for name, price in plan.goal.prices or ():
        found += overridden(name, given[name], price)
    if given["refit"] and not plan.goal.refit:
        text = "--refit replaces the plan's frozen shift and adjustment."
        found.append(Remark.of("overridden-option", text))
    return found


def rule_departures(planned: Columns, given: Columns) -> list[Remark]:
    """A plan that names no rule or score leaves it open, apart from any budget."""
    if planned.no_rule and names_a_rule(given):
        return [Remark.of("rule-differs", "The plan has no rule.", options=("rule",))]
    if planned.rule or planned.score:
        if planned.score and not planned.budget:
            planned = planned.model_copy(update={"threshold": planned.threshold or 0.0})
        # A trial may code the plan's rule otherwise than the pilot did, if the plan names no label.
        open_fields = {"fold"} if planned.targeted else {"fold", "targeted"}
        return _departures(planned, given, set(RULE_FIELDS) - open_fields)
    return _departures(planned, given, {"budget", "rule"} if planned.budget else set())


def column_departures(planned: Columns, given: Columns, *, from_pilot: bool) -> list[Remark]:
    """A column name that the plan left open is no departure."""
    fixed = {field for field, value in planned if value is not None} - set(RULE_FIELDS)
    fixed = fixed - {"complete", "id"} | {"probability", "horizon"}
    if from_pilot:
        fixed |= {"treated", "control"}
    return _departures(without(planned, "probability"), given, fixed)


def _departures(planned: Columns, given: Columns, fixed: set[str]) -> list[Remark]:
    found = []
    for field, value in given.model_dump(exclude_unset=True).items():
        if field in fixed:
            found += overridden(field, value, getattr(planned, field))
    return found
