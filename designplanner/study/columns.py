"""The column options: as given, checked against each other, and laid over a plan's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

from designplanner.core import checks
from designplanner.core.columns import Columns
from designplanner.core.defaults import MEASURES
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_MAGNITUDE
from designplanner.core.remarks import Remark
from designplanner.data.words import key, truth
from designplanner.evaluation import conduct

Names: TypeAlias = str | Sequence[str] | None
Label: TypeAlias = str | float | bool | None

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
)
EVENT_FIELDS = ("event", "event_label", "horizon", "measure")
# These describe a pilot, and say nothing about the trial.
_OF_PILOT = ("fold", "probability", "complete", "id")


def given_columns(
    *,
    outcome: str | None = None,
    treatment: str | None = None,
    treated: Label = None,
    control: Label = None,
    arm: str | None = None,
    rule: str | None = None,
    targeted: Label = None,
    score: str | None = None,
    threshold: float | None = None,
    budget: float | None = None,
    treat_below: bool | None = None,
    versus_rule: str | None = None,
    versus_score: str | None = None,
    adjust: Names = None,
    features: Names = None,
    fold: str | None = None,
    strata: Names = None,
    random_strata: bool = False,
    cluster: str | None = None,
    probability: str | None = None,
    complete: bool = False,
    id: str | None = None,
    event: str | None = None,
    event_label: Label = None,
    horizon: float | None = None,
    measure: str | None = None,
    secondary: Names = None,
) -> Columns:
    """Only the options that were given count as set, which `overrides` relies on."""
    checked = {
        "outcome": name("outcome", outcome),
        "treatment": name("treatment", treatment),
        "treated": name("treated", treated),
        "control": name("control", control),
        "arm": name("arm", arm),
        "rule": name("rule", rule),
        "targeted": name("targeted", targeted),
        "score": name("score", score),
        "threshold": checks.optional("threshold", threshold),
        "budget": checks.optional("budget", budget, above=0, below=1),
        "treat_below": checks.optional_flag("treat_below", treat_below),
        "versus_rule": name("versus_rule", versus_rule),
        "versus_score": name("versus_score", versus_score),
        "adjust": names(adjust),
        "features": names(features),
        "secondary": names(secondary),
        "fold": name("fold", fold),
        "strata": names(strata),
        "random_strata": checks.flag("random_strata", random_strata) or None,
        "cluster": name("cluster", cluster),
        "probability": name("probability", probability),
        "complete": checks.flag("complete", complete) or None,
        "id": name("id", id),
        "event": name("event", event),
        "event_label": name("event_label", event_label),
        "horizon": checks.optional("horizon", horizon, above=1 / MAX_MAGNITUDE),
        "measure": None if measure is None else checks.choice("measure", measure, MEASURES),
    }
    return Columns.model_validate({k: v for k, v in checked.items() if v is not None})


def name(option: str, value: Label) -> str | None:
    if value is None:
        return None
    if hasattr(value, "__len__") and not isinstance(value, str):
        raise InputError(
            f"{option} must be a column's name, not a {type(value).__name__}.", code="wrong-type"
        )
    return str(value)


def names(value: Names) -> tuple[str, ...] | None:
    """A list, or names between commas, without repeats."""
    if value is None:
        return None
    parts = value.split(",") if isinstance(value, str) else value
    stripped = (str(part).strip() for part in parts)
    return tuple(dict.fromkeys(filter(None, stripped)))


def overrides(given: Columns) -> dict[str, Any]:
    return given.model_dump(exclude_unset=True)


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
    if given.threshold is not None or given.budget is not None:
        dropped += ["threshold", "budget"]
    if given.compares:
        dropped += ["versus_rule", "versus_score"]
    return without(planned, *dropped).model_copy(update=overrides(given))


def rule_departures(planned: Columns, given: Columns) -> list[Remark]:
    """A plan that names no rule or score leaves it open, apart from any budget."""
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
    return _departures(without(planned, "probability"), given, fixed) + _reversals(planned, given)


def _reversals(planned: Columns, given: Columns) -> list[Remark]:
    """A trial may have other labels than its plan, but one that means no turns the column round."""
    named = (
        ("targeted", planned.rule, planned.targeted, given.targeted),
        ("event-label", planned.event, planned.event_label, given.event_label),
    )
    return [
        Remark.of(
            "reversed-column",
            f"--{option} {label} reverses column {column!r}, which the plan reads with 1 as yes.",
        )
        for option, column, own, label in named
        if column and own is None and label is not None and truth(key(label)) == 0
    ]


def _departures(planned: Columns, given: Columns, fixed: set[str]) -> list[Remark]:
    found = []
    for field, value in overrides(given).items():
        if field in fixed:
            found += conduct.changed(field.replace("_", "-"), value, getattr(planned, field))
    return found


def check_rule(columns: Columns, *, learns: bool, needed: bool = True) -> None:
    sources = {"--rule": columns.rule, "--score": columns.score, "--learner": learns or None}
    named = [option for option, value in sources.items() if value is not None]
    if len(named) > 1:
        raise InputError(
            f"{named[0]} and {named[1]} each say whom to treat. Give only one.",
            code="conflicting-options",
        )
    if needed and not named:
        raise InputError(
            "Say whom the rule treats, with --rule COLUMN, --score COLUMN or --learner.",
            code="missing-option",
        )
    if learns != bool(columns.features):
        raise InputError(
            "--learner and --features go together: the learner predicts from those columns.",
            code="missing-option",
        )
    if learns and columns.treat_below:
        raise InputError(
            "A learner's score is a predicted benefit, so --treat-below would treat the wrong "
            "people. If a lower outcome is better, use --lower-is-better.",
            code="conflicting-options",
        )
    if columns.threshold is not None and columns.budget is not None:
        raise InputError(
            "--threshold and --budget each set the cut-off. Give only one.",
            code="conflicting-options",
        )
    scored = columns.score is not None or columns.versus_score is not None or learns
    for option, is_set in (
        ("--threshold", columns.threshold is not None),
        ("--budget", columns.budget is not None),
        ("--treat-below", columns.treat_below),
    ):
        if is_set and named and not scored:
            raise InputError(
                f"{option} applies to a score. Use --score, not --rule.", code="inapplicable-option"
            )
    if columns.targeted is not None and named and not (columns.rule or columns.versus_rule):
        raise InputError(
            "--targeted names a value in the column of --rule.", code="inapplicable-option"
        )
    if columns.versus_rule and columns.versus_score:
        raise InputError(
            "--versus-rule and --versus-score each name the second rule. Give only one.",
            code="conflicting-options",
        )
    if columns.compares and columns.budget and not (columns.score and columns.versus_score):
        raise InputError(
            "Two rules that share a --budget both need scores: --score and --versus-score.",
            code="missing-option",
        )
    if columns.fold and not (columns.score or learns):
        raise InputError(
            "--fold goes with out-of-fold scores in --score, or with --learner.",
            code="inapplicable-option",
        )
    if (learns or columns.fold) and columns.compares:
        raise InputError(
            "A cross-fitted rule cannot be compared with a second rule. Fix both rules first.",
            code="conflicting-options",
        )


def check_event(columns: Columns, *, has_rows: bool) -> None:
    if columns.horizon is None and (columns.event or columns.event_label or columns.measure):
        raise InputError(
            "A time to an event needs --horizon: the time up to which the arms are compared. "
            "Choose it before you see the curves.",
            code="missing-option",
        )
    if has_rows and columns.horizon and not columns.event:
        raise InputError(
            "--horizon needs --event: the column that says whose time is an event.",
            code="missing-option",
        )


def check_randomization(columns: Columns) -> None:
    if columns.complete and columns.places:
        raise InputError(
            "--complete says that individuals were completely randomized, so it does not go with "
            "--strata, --cluster or --probability.",
            code="conflicting-options",
        )
    if columns.random_strata and not columns.strata:
        raise InputError("--random-strata goes with --strata.", code="inapplicable-option")
