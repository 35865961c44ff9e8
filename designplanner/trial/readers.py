"""From a table to the Trial: streamed where cell summaries are enough, else row by row."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designplanner.core.arms import ARM_NAMES
from designplanner.core.cells import Cells
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.estimands import benefit_sign
from designplanner.core.groups import ONE_RULE
from designplanner.core.indexing import Index
from designplanner.core.keywords import flag_of
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.data import Rows, Summary, Table, read_cells, read_rows, read_summary
from designplanner.data.sets import Sets
from designplanner.designs import ex_post
from designplanner.designs.base import Design
from designplanner.inference import rules, scoring
from designplanner.inference.blocks import Dropped, complete_blocks, only_its_own_rule
from designplanner.inference.crossfitting import held_out_rule
from designplanner.inference.learners import Learner
from designplanner.inference.rules import Grouping
from designplanner.inference.scoring import Scores
from designplanner.options import Given
from designplanner.outcomes import outcome_of
from designplanner.outcomes.time_to_event import measure_of
from designplanner.study.record import Study
from designplanner.survival.censoring import Censored
from designplanner.survival.places import Places
from designplanner.trial.lists import SetChances
from designplanner.trial.record import Participants, Trial

IN_SAMPLE = (
    "If this rule was trained or chosen on these same data, it looks better than it is. Use "
    "other data, or cross-fit it with --learner or --fold."
)


class Placed(NamedTuple):
    rows: Rows
    unplaced: dict[str, int]
    dropped: Dropped


def needs_rows(columns: Columns) -> bool:
    fitted = columns.adjust or columns.features or columns.fold
    return bool(fitted or columns.budget or columns.compares or columns.event)


def read_trial(
    table: Table, study: Study, set_chances: SetChances | None = None, *, by_rows: bool = False
) -> Trial:
    if study.given["summary"] or not (by_rows or set_chances or needs_rows(study.columns)):
        trial = _summarised(table, study)
        # Loss may go with a score, of which a summary keeps only the rule's group.
        if not (trial.lost and study.columns.score) or table.remote:
            return trial
    return read_participants(table, study, set_chances)


def _summarised(table: Table, study: Study) -> Trial:
    columns, design, summary = study.columns, study.design, study.given["summary"]
    if summary and (needs_rows(columns) or columns.score):
        raise InputError(
            "--summary holds only the cells of a fixed rule. Scores, budgets, adjustment and "
            "learners need each participant's row.",
            code="conflicting-options",
        )
    read = (read_summary if summary else read_cells)(table, columns, keep_lost=study.keeps_lost)
    sets, placement, dropped = read.sets or Sets.of(read.cells), None, Dropped()
    unplaced = _unplaced(read.source, sets.treatment, sets.cells.randomized - sets.cells.count)
    off_rule = round(sets.cells.randomized @ (sets.arm & (sets.treatment != sets.rule)))
    if read.sets:
        sets = replace(sets, placement=design.placed(sets.placement, sets.rule))
        arm = design.arm_of(sets.treatment, sets.arm)
        keep, dropped = complete_blocks(
            sets.placement, arm, design.arm_count, sets.cells.randomized
        )
        sets = sets.take(keep)
        placement = sets.placement
    left = round(sets.cells.randomized.sum())
    return Trial(
        study=study,
        source=read.source.model_copy(update={"rows": round(sets.cells.count.sum())}),
        warnings=(*read.warnings, *design.off_rule(off_rule), *dropped.warnings(left)),
        cells=sets.cells,
        arm=design.arm_of(sets.treatment, sets.arm).astype(np.intp),
        placement=placement,
        rule=Grouping(sets.rule, groups=columns.groups),
        unplaced=unplaced,
        dropped=dropped,
        cubes=_cubes(read, design),
    )


def _cubes(read: Summary, design: Design) -> Array | None:
    """By arm and group."""
    implied = outcome_of(binary=read.source.binary).cubes(read.cells)
    if (cubes := read.cubes if implied is None else implied) is None:
        return None
    in_rule_arm, treatment, rule = np.indices(cubes.shape).reshape(3, -1)
    cell = 2 * design.arm_of(treatment == 1, in_rule_arm == 1) + rule
    return Index(cell, 2 * design.arm_count).sum(cubes.ravel()).reshape(-1, 2)


def _unplaced(source: Source, treatment: Mask, lost: Array | Mask) -> dict[str, int]:
    """The source counts every row with a missing value, but the lost have their place."""
    placed = {"treated": lost[treatment].sum(), "control": lost[~treatment].sum()}
    counts = {arm: count - int(placed.get(arm, 0)) for arm, count in source.left_out.items()}
    return {arm: count for arm, count in counts.items() if count}


def placed_rows(table: Table, study: Study, set_chances: SetChances | None) -> Placed:
    columns, design = study.columns, study.design
    randomized_by = set_chances.columns if set_chances else None
    rows = read_rows(table, columns, randomized_by, keep_lost=study.keeps_lost)
    unplaced = _unplaced(rows.source, rows.treatment, ~rows.seen) if rows.source.left_out else {}
    placement = rows.placement
    if set_chances is not None and rows.randomized_by is not None:
        if placement is not None and placement.cluster is not None:
            raise InputError(
                "A clustered ex-ante trial can score only its own rule, since its rule's arm mixes "
                "the treatments within a cluster. Leave that arm out, with the columns that assign "
                "added.",
                code="randomization-mismatch",
                options=("rule",),
            )
        groups = set_chances.groups(rows.randomized_by)
        if not (alike := Index.of(groups)).sum(alike.differs(rows.treatment)).all():
            raise only_its_own_rule()
        if groups.min() != groups.max():
            placement = (placement or Placement()).within(groups)
    elif placement is not None and design.randomizes_by_rule:
        placement = design.placed(placement, rules.grouping(rows.rule, rows.score, columns).group)
    if placement is None:
        return Placed(rows, unplaced, Dropped())
    arm, each = design.arm_of(rows.treatment, rows.arm), np.ones(len(rows.outcome))
    keep, dropped = complete_blocks(placement, arm, design.arm_count, each)
    if design.randomizes_by_rule and rows.rule is None and columns.budget and dropped.rows:
        # Leaving rows out must not move the cut-off by which the rest were randomized.
        rows = replace(rows, rule=rules.grouping(None, rows.score, columns).f == 1)
    rows = replace(rows, placement=placement)
    return Placed(rows.take(keep) if dropped.rows else rows, unplaced, dropped)


def require_varying_score(name: str | None, score: Array | None, columns: Columns) -> None:
    if columns.budget and score is not None and np.ptp(score) == 0:
        raise InputError(
            f"The score in column {name!r} is constant, so it cannot say whom to treat under a "
            "--budget. Check that it is the right column.",
            code="no-variation",
            options=("score",),
        )


def read_participants(
    table: Table, study: Study, set_chances: SetChances | None = None
) -> Participants:
    columns, design, model = study.columns, study.design, learner_of(study)
    rows, unplaced, dropped = placed_rows(table, study, set_chances)
    require_varying_score(columns.score, rows.score, columns)
    require_varying_score(columns.versus_score, rows.versus_score, columns)
    fixed = []
    if model is None and rows.fold is None:
        fixed.append(rules.grouping(rows.rule, rows.score, columns))
        if columns.compares:
            fixed.append(rules.grouping(rows.versus_rule, rows.versus_score, columns))
    rows, censored = _uncensored(rows, columns, design, fixed)
    scores, remarks = (None, []) if fixed else _held_out_scores(rows, study, model)
    rule, *second = fixed if scores is None else [held_out_rule(scores, columns)]
    remarks += dropped.warnings(len(rows.outcome))
    if rows.arm is not None:
        remarks += design.off_rule(int((rows.arm & (rows.treatment != rule.f)).sum()))
    return Participants(
        study=study,
        source=rows.source.model_copy(update={"rows": int(np.count_nonzero(rows.seen))}),
        warnings=(*rows.warnings, *remarks),
        cells=Cells.of_each(rows.outcome),
        arm=design.arm_of(rows.treatment, rows.arm).astype(np.intp),
        placement=rows.placement,
        rule=rule,
        second=next(iter(second), None),
        unplaced=unplaced,
        dropped=dropped,
        rows=rows,
        scores=scores,
        learner=model,
        censored=censored,
    )


def training_rows(table: Table, columns: Columns) -> Rows:
    """A pilot as a learner takes it: a time to an event has its pseudo-observation."""
    return _uncensored(read_rows(table, columns), columns, ex_post.DESIGN, [])[0]


def _held_out_scores(
    rows: Rows, study: Study, model: Learner | None
) -> tuple[Scores, list[Remark]]:
    given = study.given
    if model is None:
        assert rows.fold is not None
        assert rows.score is not None
        scores = Scores(rows.fold, rows.score)
        scoring.require_full_folds(rows, rows.fold, scores.folds)
        return scores, []
    features, warnings = scoring.usable_features(rows, study.columns.features)
    scores = scoring.learn(
        rows,
        features,
        model,
        folds=given["folds"],
        sign=benefit_sign(study.lower_is_better),
        jobs=given["jobs"],
        progress=study.progress,
    )
    return scores, warnings + _unused(given, model, has_folds=rows.fold is not None)


def learner_of(study: Study) -> Learner | None:
    if "learner" not in study.given:
        return None
    return Learner.checked(study.given["learner"], study.given["meta_learner"], study.seed)


def _unused(given: Given, model: Learner, *, has_folds: bool) -> list[Remark]:
    reasons = {
        "meta_learner": not model.takes_meta_learner and "this learner estimates the effect itself",
        "folds": has_folds and "the column of --fold sets the folds",
    }
    return [
        Remark.of("unused-option", f"{flag_of(name)} was not used: {why}.")
        for name, why in reasons.items()
        if why and name in given
    ]


def _uncensored(
    rows: Rows, columns: Columns, design: Design, fixed: list[Grouping]
) -> tuple[Rows, Censored | None]:
    """With pseudo-observations from the curve of each arm, within the groups of any fixed rules."""
    if rows.event is None:
        return rows, None
    arm = rows.treatment if design.pools_arms else design.arm_of(rows.treatment, rows.arm)
    cell = arm.astype(np.int8)
    for rule in fixed:
        cell = 2 * cell + rule.mostly_targeted

    def name(code: int) -> str:
        arm, *groups = np.unravel_index(code, (len(ARM_NAMES), *[2] * len(fixed)))
        words = [] if columns.no_rule else [ONE_RULE.names[t] for t in groups]
        by_rule = [*words[:1], *(f"{word} by the second rule" for word in words[1:])]
        return " and ".join([*by_rule, ARM_NAMES[arm]])

    # With two rules, a code's last two bits say whom each targets.
    alike = (code for code in range(4 * len(ARM_NAMES)) if code % 4 in (0, 3))
    agreed = list(map(name, alike)) if len(fixed) == 2 else []
    censored = Censored(rows.outcome, rows.event & rows.seen, measure_of(columns))
    outcome, warnings = censored.pseudo_observations(cell, name, agreed)
    if rows.placement is not None and any(key is not None for key in rows.placement.keys[:3]):
        places = Places(censored, arm.astype(np.intp), cell, rows.placement)
        censored, outcome = places.allowed_for(outcome)
        warnings += places.warnings()
    return replace(rows, outcome=outcome, warnings=(*rows.warnings, *warnings)), censored
