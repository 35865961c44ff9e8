"""Finds a plan's columns in the trial's table, and says where they are not the plan's."""

from __future__ import annotations

from dataclasses import dataclass, replace

from designplanner import designs
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.list_columns import (
    OVERRIDE_COLUMN,
    PLAN_COLUMN,
    SCORE_COLUMN,
    TARGETED_COLUMN,
)
from designplanner.core.remarks import Remark
from designplanner.data import Table
from designplanner.data.summary import has_a_rule
from designplanner.data.words import key, truth
from designplanner.designs import enriched
from designplanner.inference.learners import planned_model
from designplanner.options import Given
from designplanner.study.columns import (
    given_columns,
    names_a_rule,
    over_plan,
    with_no_rule,
    with_usual_rule,
    without,
)
from designplanner.study.departures import analysis_departures, column_departures, rule_departures
from designplanner.study.stored import PlanRecord
from designplanner.trial.list_places import ListPlaces, require_planned_clusters
from designplanner.trial.lists import Listing


@dataclass(frozen=True)
class Found:
    """What the table's header adds to the options."""

    given: Given
    columns: Columns
    departures: tuple[Remark, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[Remark, ...] = ()
    other_rule: bool = False  # whether the rule that is scored is not the plan's
    other_outcome: bool = False  # the same for the outcome, the horizon and the measure

    def departing(self, departure: Remark) -> Found:
        return replace(self, departures=(*self.departures, departure))


def found_in(listing: Listing, given: Given) -> Found:
    own, plan, given = given_columns(given), listing.plan, _with_listed_design(listing, given)
    if plan is None:
        in_table = given["summary"] and has_a_rule(listing.table)
        found = Found(given, own if in_table else with_no_rule(own, given))
    elif given["summary"]:
        found = _in_summary(listing.table, _against_plan(listing, plan, given))
    else:
        found = _against_plan(listing, plan, given)
        found = (
            found if names_a_rule(own) or plan.columns.no_rule else _with_rule(listing, plan, found)
        )
        found = _with_outcome(listing.table, plan, found)
    places = ListPlaces(listing)
    columns = require_planned_clusters(listing, places.laid_over(found.columns, own))
    if plan is None:
        return replace(found, columns=columns, warnings=tuple(places.remarks))
    return replace(found, columns=columns, departures=(*found.departures, *places.remarks))


def _with_listed_design(listing: Listing, given: Given) -> Given:
    """Any other list is analysed ex-post, by the chances that it gives."""
    listed, plan = listing.design, listing.plan
    if "design" in given or not (plan is None or listing.under_another_plan):
        return given
    treatment = given["treatment"] or (plan and (plan.columns.treatment or "treatment")) or None
    by_arm = listed.arm and (
        listed.schedule or listed.clustered or "arm" in given or listing.needs_its_arms(treatment)
    )
    needs_its_own = listed.design == enriched.DESIGN.name or by_arm
    if plan is None:
        return given.changed(design=listed.design) if needs_its_own else given
    if listed.design in (None, plan.recommended):
        return given
    return given.changed(design=listed.design if needs_its_own else designs.default().name)


def _against_plan(listing: Listing, plan: PlanRecord, given: Given) -> Found:
    planned, own = plan.columns, given_columns(given)
    of_rule = rule_departures(planned, own) + _rule_replaced(listing, given)
    departures = [
        *analysis_departures(plan, given),
        *column_departures(planned, own, from_pilot=bool(plan.pilot)),
        *_reversals(planned, own),
        *of_rule,
    ]
    if listing.under_another_plan:
        if not listing.table.find(own.treatment or planned.treatment or "treatment"):
            raise InputError(
                f"{listing.table.name} was randomized under another plan, as its column "
                f"{PLAN_COLUMN!r} shows. Give that one as --plan.",
                code="plan-mismatch",
            )
        departures.append(
            Remark.of(
                "list-of-another-plan",
                "The trial was randomized under another plan: the list's fingerprint differs.",
                options=("plan",),
            )
        )
    second = (planned.versus_rule, planned.versus_score)
    new_second = own.compares and any(second) and second != (own.versus_rule, own.versus_score)
    # Another name may be the same outcome, unless the table has both.
    outcomes = {listing.table.find(each) for each in (own.outcome, planned.outcome) if each}
    measured = given.among(("horizon", "measure")).items()
    other_measure = any(value != getattr(planned, name) for name, value in measured)
    return Found(
        given,
        over_plan(planned, own),
        tuple(departures),
        other_rule=bool(of_rule or new_second),
        other_outcome=len(outcomes - {None}) > 1 or other_measure,
    )


def _rule_replaced(listing: Listing, given: Given) -> list[Remark]:
    texts = []
    if "learner" in given:
        texts.append("--learner cross-fits a rule on the trial, where the plan has a fixed one.")
    if listing.column(OVERRIDE_COLUMN):
        texts.append(
            "The list was made with another rule than the plan's: see its column "
            f"{OVERRIDE_COLUMN!r}."
        )
    return [Remark.of("rule-differs", text) for text in texts]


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


def _in_summary(table: Table, found: Found) -> Found:
    """A summary has its own columns, and its cells were formed by the registered rule."""
    own = {
        name: found.given[name] or table.find(getattr(found.columns, name) or name)
        for name in ("treatment", "rule")
    }
    columns = without(found.columns, "score", "threshold", "treat_below")
    return replace(found, columns=columns.model_copy(update=own))


def _with_rule(listing: Listing, plan: PlanRecord, found: Found) -> Found:
    """The plan's own rule or score if the table has it, or else what `assign` recorded."""
    table, columns, given = listing.table, found.columns, found.given
    listed = listing.column(TARGETED_COLUMN)
    if not listing.column(OVERRIDE_COLUMN):
        if (own := columns.rule or columns.score) and (table.find(own) or not listed):
            return found
        score = listing.column(SCORE_COLUMN) if columns.features else table.find("score")
        if columns.budget and score:
            scored = columns.model_copy(update={"score": score, "features": ()})
            return replace(found, columns=scored)
    if listed or not columns.features:
        if columns.budget:
            text = "Without the plan's score, its budget is analysed as a fixed rule."
            found = found.departing(Remark.of("budget-as-fixed-rule", text, options=("score",)))
        usual = with_usual_rule(columns, None if given["targeted"] else listed)
        return replace(found, columns=usual)
    if plan.learning is None or "learner" in given:
        return found
    learning = plan.learning.options | given.among(plan.learning.options)
    learning["learner"] = planned_model(plan.learning, None)
    return replace(found, given=given.changed(**learning), other_rule=True).departing(
        Remark.of(
            "rule-differs",
            "The rule is cross-fitted on the trial, where the plan has one frozen before it. To "
            "evaluate the frozen rule, give its column as --rule or --score.",
        )
    )


def _with_outcome(table: Table, plan: PlanRecord, found: Found) -> Found:
    """With no name in the plan: a column called outcome, or the one added to the list."""
    columns, last = found.columns, table.find(PLAN_COLUMN)
    outcome = columns.outcome or table.find("outcome")
    added = table.names[table.names.index(last) + 1 :] if last else ()
    if outcome is None and len(added) == 1:
        outcome = added[0]
        note = f"The plan names no outcome, so column {outcome!r}, added to the list, is used."
        found = replace(found, notes=(note,))
    if outcome is None and table.find("mean") and table.find("sd"):
        raise InputError(
            f"{table.name} looks like a table of cells. Add --summary.", code="missing-option"
        )
    usual = {"treatment": columns.treatment or "treatment", "outcome": outcome}
    if plan.survival:
        usual |= {"event": columns.event or "event", "outcome": outcome or table.find("time")}
    return replace(found, columns=columns.model_copy(update=usual))
