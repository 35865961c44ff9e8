"""`assign` with a roster: the list, with the columns that record its draw."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np
import pandas

from designplanner import designs
from designplanner.assignment import repeats, roster_check
from designplanner.assignment.destination import Destination
from designplanner.assignment.draw import Draw, randomize
from designplanner.core import check_codes
from designplanner.core.adjustment import measured
from designplanner.core.arms import NOT_RANDOMIZED
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.estimands import benefit_sign
from designplanner.core.list_columns import (
    CHANCE_COLUMN,
    CHECK_COLUMN,
    CLUSTER_COLUMN,
    DESIGN_COLUMN,
    OVERRIDE_COLUMN,
    PLAN_COLUMN,
    RECORD_COLUMN,
    ROW_COLUMN,
    SCORE_COLUMN,
    SEED_COLUMN,
    STRATUM_COLUMN,
    TARGETED_COLUMN,
)
from designplanner.core.list_design import ListDesign
from designplanner.core.record import Array
from designplanner.core.remarks import Remark, result_fields
from designplanner.core.results import AssignmentRecord
from designplanner.core.words import counted
from designplanner.data import chosen, read_columns, read_rows
from designplanner.data.flags import Rule
from designplanner.data.given_arrays import GivenArrays
from designplanner.data.previews import previews
from designplanner.data.roster import read_roster
from designplanner.data.rows import read_placement
from designplanner.data.store import DataFrame
from designplanner.data.table import Table, TableSource
from designplanner.inference import rules
from designplanner.inference.adjustment import gaps
from designplanner.inference.features import take
from designplanner.inference.folds import canonical_order
from designplanner.inference.learners import Learner, planned_model
from designplanner.inference.rules import Grouping
from designplanner.planning import stored_promise
from designplanner.randomization import Clusters
from designplanner.study.columns import RULE_FIELDS, given_columns, over_plan, without
from designplanner.study.departures import rule_departures
from designplanner.study.record import Study
from designplanner.study.stored import PlanRecord
from designplanner.trial.readers import require_varying_score, training_rows


def make_list(
    study: Study, table: Table, arrays: GivenArrays, seed: int, out: Destination | None
) -> tuple[AssignmentRecord, DataFrame]:
    assert study.plan is not None
    plan, given, columns = study.plan, study.given, study.columns
    covariates = [name for name in columns.adjust if table.find(name)]
    analysed = (
        columns.score,
        columns.versus_score,
        columns.outcome,
        *columns.features,
        *covariates,
    )
    _keep_codes(table, plan, columns)
    frame = read_roster(table, filter(None, analysed)).copy()
    table = arrays.on(table)
    frame = frame.assign(**{name: np.asarray(x) for name, x in arrays.columns.items()})
    # The list loses the value labels, so what they suggest must be said now.
    read_columns(table, covariates=covariates)
    warnings = stored_promise.warnings(plan)
    warnings += repeats.checked(table, frame, columns.id) + among_previews(table)
    new: dict[str, Any] = {}
    if columns.features:
        new[SCORE_COLUMN] = _frozen_scores(table, plan, given["pilot"], given["learner"])
    targets = _targets(table, plan, columns, new.get(SCORE_COLUMN))
    study = _with_clusters(study, table)
    columns, randomization = study.columns, study.randomization
    placement, respellings = read_placement(table, columns)
    rule_or_none = targets or Grouping(np.zeros(len(frame), dtype=bool))
    draw = randomize(plan, randomization, rule_or_none, seed, placement)
    placement = draw.placement
    rules_seen = roster_check.RosterRules.of(table, columns, targets, new.get(SCORE_COLUMN))
    checks, differences = roster_check.against_plan(plan, table, columns, draw, rules_seen)
    warnings += [*respellings, *draw.warnings, *differences]
    if targets is None and not columns.no_rule:
        warnings.append(
            Remark.of(
                "roster-without-rule",
                "The roster has no column for the rule. Add it before you evaluate the trial.",
                options=("rule",),
            )
        )
    is_planned = (columns.rule, columns.targeted) == (plan.columns.rule, plan.columns.targeted)
    if targets is not None and not (columns.rule and is_planned):
        new[TARGETED_COLUMN] = draw.targeted.astype(int)
    if changes := rule_departures(plan.columns, given_columns(given)):
        warnings += [
            change.reworded(f"{change.text} The list records this, and evaluate will list it.")
            for change in changes
        ]
        new[OVERRIDE_COLUMN] = " ".join(
            f"{name}={value}" for name, value in given.among(RULE_FIELDS).items()
        )
    held, adjusted = (
        (None, ()) if plan.has_old_lists else rules_seen.record(table, columns, len(frame))
    )
    if held is not None:
        new[RECORD_COLUMN] = held
    recorded = None if held is None else adjusted
    new |= _assignments(
        plan,
        columns,
        draw,
        seed,
        knows_rule=targets is not None,
        recorded=recorded,
        learned=new.get(SCORE_COLUMN),
    )
    for name, values in new.items():
        add_column(frame, table, name, values)
    if out is not None:
        warnings += out.write({out.path: frame})
    arms = study.design.arms(study.estimand)
    record = AssignmentRecord(
        design=plan.recommended,
        n=int(np.sum(draw.arm != NOT_RANDOMIZED)),
        allocation={name: int(np.sum(draw.arm == index)) for name, index in arms.items()},
        seed=seed,
        randomization=randomization.describe(study.design, placement),
        fingerprint=plan.fingerprint,
        checks=checks,
        **result_fields([*table.store.notes, *table.warnings, *warnings]),
    )
    return record, frame


def _with_clusters(study: Study, table: Table) -> Study:
    if study.columns.cluster or not isinstance(study.randomization, Clusters):
        return study
    if not table.find("cluster"):
        raise InputError(
            "The plan randomizes whole clusters. Name their column with --cluster.",
            code="missing-option",
        )
    return study.about(study.columns.model_copy(update={"cluster": "cluster"}))


def _keep_codes(table: Table, plan: PlanRecord, columns: Columns) -> None:
    """A list has no value labels, so a column that is analysed by its codes must keep them."""
    table.measure(
        [columns.score, columns.versus_score, columns.outcome, *measured(plan.adjustment)]
    )
    for name in (columns.rule, columns.versus_rule):
        if name and table.find(name) and Rule(table, name, columns.targeted).goes_by_codes:
            table.go_by_codes(name)


def among_previews(table: Table) -> list[Remark]:
    if (marked := previews(table)) is None:
        return []
    text = (
        f"The survey marks {counted(int(marked.sum()), 'row')} as a preview or a test, and they "
        "were randomized too. Remove them, and assign again."
    )
    return [Remark.of("doubtful-row", text, options=("roster",))]


def _targets(
    table: Table, plan: PlanRecord, columns: Columns, learned: Array | None
) -> Grouping | None:
    """Whom the rule targets. An ex-post trial can be randomized without knowing."""
    if columns.no_rule:
        return None
    if learned is not None:
        return rules.grouping(None, learned, columns)
    name = columns.score or columns.rule or ("score" if columns.budget else "rule")
    needed = designs.named(plan.recommended).randomizes_by_rule
    if (
        not needed
        and without(columns, "strata", "cluster", "id")
        == without(over_plan(plan.columns, Columns()), "strata", "cluster")
        and not table.find(name)
    ):
        return None
    if columns.score or columns.budget:
        score = read_columns(table, numbers=[name], rule=columns)[name]
        require_varying_score(name, score, columns)
        return rules.grouping(None, score, columns)
    return Grouping(read_columns(table, flags=[name], rule=columns)[name])


def _frozen_scores(roster: Table, plan: PlanRecord, pilot: TableSource, model: Any) -> Array:
    assert plan.learning is not None
    model = planned_model(plan.learning, model)
    table, features = Table(pilot, plan.reading), plan.columns.features
    if plan.pilot and plan.pilot.checksum not in (None, table.checksum()):
        raise InputError(
            f"{table.name} is not the pilot that the plan was made from: its checksum differs.",
            code="plan-mismatch",
            options=("pilot",),
        )
    if not plan.has_old_lists:
        table = chosen.of_trial(table, plan.pilot_columns)
    # A release learned from censored times as they stood, and a seed must keep its list.
    rows = (read_rows if plan.has_old_lists else training_rows)(table, plan.pilot_columns)
    learner = Learner.checked(model, plan.learning.meta_learner, plan.seed)
    training = {name: rows.covariates[name] for name in features}
    order = canonical_order([rows.outcome, rows.treatment, *training.values()])
    benefit = benefit_sign(plan.lower_is_better) * rows.outcome[order]
    new = read_columns(roster, covariates=features)
    roster.warnings += [*rows.warnings, *gaps(new)]
    return learner.scores(take(training, order), rows.treatment[order], benefit, new)


def _assignments(
    plan: PlanRecord,
    columns: Columns,
    draw: Draw,
    seed: int,
    *,
    knows_rule: bool,
    recorded: tuple[str, ...] | None,
    learned: Array | None,
) -> dict[str, Any]:
    """`recorded` are the adjustment's columns in the list's record, if it has one."""
    placement = draw.placement
    treatment: Any = draw.treatment.astype(int)
    if labels := plan.arm_labels:
        treatment = np.where(draw.treatment, labels[1], labels[0])
    design, chances = (
        designs.named(plan.recommended),
        np.round(draw.chances, 6)[draw.targeted.astype(int)],
    )
    if (screened_out := draw.arm == NOT_RANDOMIZED).any():
        treatment = np.where(screened_out, None, treatment.astype(object))
        chances = np.where(screened_out, np.nan, chances)
    new = design.list_columns(draw.arm, columns)
    # These let evaluate follow the randomization with no plan to hand.
    if placement is not None and placement.stratum is not None:
        new[STRATUM_COLUMN] = placement.stratum + 1
    if placement is not None and placement.cluster is not None:
        new[CLUSTER_COLUMN] = placement.cluster + 1
    # The prefix keeps a spreadsheet from reading the fingerprint as a number.
    fingerprint, row = f"sha256:{plan.fingerprint}", np.arange(1, len(draw.arm) + 1)
    stated = ListDesign(
        design=design.name,
        arm=design.arm_column(columns),
        by_chances=design.randomizes_by_rule,
        strata=columns.strata,
        merged=draw.merged,
        clustered=columns.cluster is not None,
        cluster=columns.cluster,
        rows=len(row),
        randomized=len(row) - int(screened_out.sum()),
        recorded=recorded is not None,
        covariates=recorded or (),
        scores=None if learned is None else _digest(learned),
    )
    return new | {
        columns.treatment or "treatment": treatment,
        **({CHANCE_COLUMN: chances} if design.randomizes_by_rule else {}),
        ROW_COLUMN: row,
        CHECK_COLUMN: check_codes.written(
            fingerprint, row, draw.arm, draw.targeted if knows_rule else None
        ),
        SEED_COLUMN: seed,
        **({} if plan.has_old_lists else {DESIGN_COLUMN: stated.text}),
        PLAN_COLUMN: fingerprint,
    }


def _digest(scores: Array) -> str:
    """In single precision, which every format keeps."""
    return hashlib.sha256((scores + 0.0).astype("<f4").tobytes()).hexdigest()[:16]


def add_column(frame: Any, table: Table, name: str, values: Any) -> None:
    existing = table.find(name)
    if existing is None:
        if isinstance(values, str):  # pandas would convert it again for every row
            values = pandas.Series([values]).array.take(np.zeros(len(frame), np.intp))
        frame[name] = values
    elif name != TARGETED_COLUMN or not np.array_equal(
        read_columns(table, flags=[name])[name], values
    ):
        raise InputError(
            f"{table.name} already has a column {existing!r}, which assign would have to "
            "overwrite. If these people are not yet randomized, rename or remove that column.",
            code="column-clash",
        )
