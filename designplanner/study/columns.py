"""The column options: as given, and laid over a plan's."""

from __future__ import annotations

from designplanner.core.columns import Columns
from designplanner.core.estimands import ATE
from designplanner.options import Given
from designplanner.study import stated
from designplanner.study.stored import PlanRecord

# The fields of `Columns` that say whom the rule treats.
RULE_FIELDS = (
    "rule",
    "targeted",
    "score",
    "threshold",
    "budget",
    "treat_below",
    "features",
    "fold",
    "no_rule",
)
# Each of these options speaks of a rule, so a study that has one cannot do without.
_OF_A_RULE = (
    *RULE_FIELDS,
    *("learner", "versus_rule", "versus_score", "share_targeted", "moments", "min_following"),
    *("effect_targeted", "effect_untargeted", "rule_icc", "gap_sd", "level_corr", "arm"),
)
EVENT_FIELDS = ("event", "event_label", "horizon", "measure")
# These describe a pilot, and say nothing about the trial.
_OF_PILOT = ("fold", "probability", "complete", "id")


def given_columns(given: Given) -> Columns:
    """Only the options that were given count as set."""
    return Columns(**given.among(Columns.model_fields))


def columns_of(given: Given, plan: PlanRecord | None) -> Columns:
    own = given_columns(given)
    if plan is not None:
        return over_plan(plan.columns, own)
    # A summary may hold its rule under the usual name.
    return own if given["summary"] else with_no_rule(own, given)


def with_no_rule(columns: Columns, given: Given) -> Columns:
    """If only the ATE is asked for, and nothing is said of a rule."""
    if given["estimand"] != ATE.name or given.among(_OF_A_RULE) or stated.pairs(given):
        return columns
    return columns.model_copy(update={"no_rule": True})


def names_a_rule(given: Columns) -> bool:
    return bool({"rule", "score", "features"} & given.model_fields_set)


def without(columns: Columns, *fields: str) -> Columns:
    """These fields back at their defaults."""
    return Columns(**columns.model_dump(exclude=set(fields)))


def with_usual_rule(columns: Columns, listed: str | None) -> Columns:
    """Where no rule is named: the groups that `assign` wrote, or else the column called rule."""
    own = {"rule": listed} if listed else {"rule": "rule", "targeted": columns.targeted}
    return without(columns, *RULE_FIELDS).model_copy(update=own)


def over_plan(planned: Columns, given: Columns) -> Columns:
    """The plan's columns, overridden. A rule of another kind replaces the plan's altogether."""
    dropped = [*_OF_PILOT]
    if given.rule is not None and given.rule != planned.rule:
        dropped += RULE_FIELDS
    elif "features" in given.model_fields_set or (given.score is not None and planned.rule):
        dropped += ["rule", "targeted", "score"]
    elif given.score is not None:
        dropped.append("features")
    if names_a_rule(given):
        dropped.append("no_rule")
    if given.threshold is not None or given.budget is not None:
        dropped += ["threshold", "budget"]
    if given.compares:
        dropped += ["versus_rule", "versus_score"]
    return without(planned, *dropped).model_copy(update=given.model_dump(exclude_unset=True))
