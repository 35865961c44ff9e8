"""From a table to a sample: streamed where cell summaries are enough, else row by row."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from designplanner.core.arms import ARM_NAMES
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand, benefit_sign
from designplanner.core.groups import ONE_RULE, Groups
from designplanner.core.indexing import count_of
from designplanner.core.keywords import flag_of
from designplanner.core.placement import Placement
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.results import RandomizationRecord
from designplanner.data import Rows, Table, read_cells, read_rows, read_summary
from designplanner.designs.base import Design
from designplanner.estimators.cell_summary import CellSummary
from designplanner.inference import rules, scoring
from designplanner.inference.blocks import Dropped, complete_blocks
from designplanner.inference.crossfitting import held_out_rule
from designplanner.inference.learners import Learner
from designplanner.inference.randomization_test import RandomizationTest, draws_for
from designplanner.inference.redraws import Redraws
from designplanner.inference.rules import Grouping
from designplanner.inference.sample import Sample
from designplanner.inference.scoring import Scores
from designplanner.options import Given
from designplanner.outcomes import outcome_of
from designplanner.outcomes.time_to_event import measure_of
from designplanner.study.record import Study
from designplanner.survival.censoring import Censored
from designplanner.trial.lists import SetChances

IN_SAMPLE = (
    "If this rule was trained or chosen on these same data, it looks better than it is. Use "
    "other data, or cross-fit it with --learner or --fold."
)


@dataclass(frozen=True)
class Loaded:
    sample: Sample
    source: Source
    warnings: list[Remark] = field(default_factory=list)
    dropped: Dropped = field(default_factory=Dropped)

    def randomization(self, study: Study) -> RandomizationRecord:
        placement = self.sample.parts.layout.placement if self.sample.parts else None
        stratum, cluster = placement.keys[:2] if placement else (None, None)
        return RandomizationRecord(
            assumed=study.randomization.describe(study.design, placement),
            strata=None if stratum is None else count_of(stratum),
            clusters=None if cluster is None else count_of(cluster),
            rows_dropped=self.dropped.rows,
        )


@dataclass(frozen=True)
class Participants:
    """Rows, with whom each rule targets."""

    study: Study
    rows: Rows
    rule: Grouping
    second: Grouping | None = None
    scores: Scores | None = None
    learner: Learner | None = None
    dropped: Dropped = field(default_factory=Dropped)
    # For a time to an event. The rows' outcomes are then pseudo-observations.
    censored: Censored | None = None

    def loaded(self, fitted: Array | None) -> Loaded:
        rows, design = self.rows, self.study.design
        warnings = [*rows.warnings, *self.dropped.warnings(len(rows.outcome))]
        if rows.arm is not None:
            warnings += design.off_rule(int((rows.arm & (rows.treatment != self.rule.f)).sum()))
        source = rows.source.model_copy(update={"rows": len(rows.outcome)})
        return Loaded(
            self._under_budget(self.sample(fitted), fitted), source, warnings, self.dropped
        )

    def sample(self, fitted: Array | None) -> Sample:
        design, randomization = self.study.design, self.study.randomization
        return Sample.of_rows(
            self.rows, design, randomization, self.rule, second=self.second, adjustment=fitted
        )

    def _under_budget(self, sample: Sample, fitted: Array | None) -> Sample:
        rows, columns, design = self.rows, self.study.columns, self.study.design
        budget = columns.budget
        score = self.scores.held_out if self.scores else rows.score
        if budget is None or score is None:
            return sample
        outcome = rows.outcome if fitted is None else rows.outcome - fitted
        outcome = outcome - sample.by_rule.cells.origin
        weight = None if sample.parts is None else sample.parts.layout.weight

        def effect_at_cut_off(scores: Array | None) -> float:
            if scores is None:
                return math.nan
            near = rules.near_cut_off(rules.priority(scores, columns), budget)
            alike = [near & members for members in design.same_chance(self.rule.f)]
            return rules.effect_among(outcome, rows.treatment, alike, weight)

        effects = effect_at_cut_off(score), effect_at_cut_off(rows.versus_score)
        if self.second is not None and rows.placement is None:
            people = replace(self, rows=replace(rows, placement=Placement())).sample(fitted)
            sample = replace(sample, compared_people=people.under_budget(*effects).comparison_parts)
        return sample.under_budget(*effects)

    def redrawn(self, fitted: Array | None) -> dict[Groups, RandomizationTest]:
        """The randomization test, for each way of grouping the rows."""
        rows, study, design, tests = self.rows, self.study, self.study.design, {}
        origin = float(np.median(rows.outcome))
        outcome = rows.outcome - origin - (0.0 if fitted is None else fitted)
        arm = design.arm_of(rows.treatment, rows.arm).astype(np.intp)
        placement = rows.placement or design.placed(Placement(), self.rule.group)
        differing = [] if self.second is None else [rules.compared(self.rule, self.second)]
        for by in (self.rule, *differing):
            group = by.group.astype(np.intp)
            redraws = Redraws(outcome, arm, design.arm_count, group, by.size, placement)
            tests[by.groups] = RandomizationTest(
                redraws,
                by.groups,
                tuple(by.levels or by.groups.levels),
                origin,
                draws_for(redraws, study.test.alpha),
                study.seed,
                by_parts=rows.placement is not None,
                randomization=study.randomization,
            )
        return tests

    def grouping(self, estimand: Estimand) -> Grouping:
        """The rows by the groups that an estimand weights."""
        if self.second is not None and estimand.groups.rules > 1:
            return rules.compared(self.rule, self.second)
        return self.rule


def needs_rows(columns: Columns) -> bool:
    fitted = columns.adjust or columns.features or columns.fold
    return bool(fitted or columns.budget or columns.compares or columns.event)


def load_cells(table: Table, study: Study) -> Loaded:
    columns, design, summary = study.columns, study.design, study.given["summary"]
    if summary and (needs_rows(columns) or columns.score):
        raise InputError(
            "--summary holds only the cells of a fixed rule. Scores, budgets, adjustment and "
            "learners need each participant's row.",
            code="conflicting-options",
        )
    read = (read_summary if summary else read_cells)(table, columns)
    in_rule_arm = read.cells.count[1]
    warnings = [*read.warnings, *design.off_rule(int(in_rule_arm[0, 1] + in_rule_arm[1, 0]))]
    implied = outcome_of(binary=read.source.binary).cubes(read.cells)
    cubes = read.cubes if implied is None else implied.sum((0, 1))
    if (sets := read.sets) is None:
        return Loaded(
            Sample(CellSummary(design.by_arm(read.cells), cubes=cubes)), read.source, warnings
        )
    sets = replace(sets, placement=design.placed(sets.placement, sets.rule))
    arm = design.arm_of(sets.treatment, sets.arm)
    keep, dropped = complete_blocks(sets.placement, arm, design.arm_count, sets.cells.count)
    sample = Sample.of_sets(sets.take(keep), design, study.randomization, cubes)
    source = read.source.model_copy(update={"rows": read.source.rows - dropped.rows})
    return Loaded(sample, source, warnings + dropped.warnings(source.rows), dropped)


def placed_rows(table: Table, study: Study, set_chances: SetChances | None) -> tuple[Rows, Dropped]:
    columns, design = study.columns, study.design
    rows = read_rows(table, columns, set_chances.columns if set_chances else None)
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
        if groups.min() != groups.max():
            placement = (placement or Placement()).within(groups)
    elif placement is not None and design.randomizes_by_rule:
        placement = design.placed(placement, rules.grouping(rows.rule, rows.score, columns).group)
    if placement is None:
        return rows, Dropped()
    arm, each = design.arm_of(rows.treatment, rows.arm), np.ones(len(rows.outcome))
    keep, dropped = complete_blocks(placement, arm, design.arm_count, each)
    if design.randomizes_by_rule and rows.rule is None and columns.budget and dropped.rows:
        # Leaving rows out must not move the cut-off by which the rest were randomized.
        rows = replace(rows, rule=rules.grouping(None, rows.score, columns).f == 1)
    rows = replace(rows, placement=placement)
    return rows.take(keep) if dropped.rows else rows, dropped


def require_varying_score(name: str | None, score: Array | None, columns: Columns) -> None:
    if columns.budget and score is not None and np.ptp(score) == 0:
        raise InputError(
            f"The score in column {name!r} is constant, so it cannot say whom to treat under a "
            "--budget. Check that it is the right column.",
            code="no-variation",
            options=("score",),
        )


def load_rows(table: Table, study: Study, set_chances: SetChances | None = None) -> Participants:
    columns, given, model = study.columns, study.given, learner_of(study)
    rows, dropped = placed_rows(table, study, set_chances)
    require_varying_score(columns.score, rows.score, columns)
    require_varying_score(columns.versus_score, rows.versus_score, columns)
    fixed = []
    if model is None and rows.fold is None:
        fixed.append(rules.grouping(rows.rule, rows.score, columns))
        if columns.compares:
            fixed.append(rules.grouping(rows.versus_rule, rows.versus_score, columns))
    rows, censored = _uncensored(rows, columns, study.design, fixed)
    if model is not None:
        features, warnings = scoring.usable_features(rows, columns.features)
        unused = _unused(given, model, has_folds=rows.fold is not None)
        rows = replace(rows, warnings=(*rows.warnings, *warnings, *unused))
        scores = scoring.learn(
            rows,
            features,
            model,
            folds=given["folds"],
            sign=benefit_sign(study.lower_is_better),
            jobs=given["jobs"],
            progress=study.progress,
        )
    elif rows.fold is not None and rows.score is not None:
        scores = Scores(rows.fold, rows.score)
        scoring.require_full_folds(rows, rows.fold, scores.folds)
    else:
        second = fixed[1] if columns.compares else None
        return Participants(study, rows, fixed[0], second, dropped=dropped, censored=censored)
    rule = held_out_rule(scores, columns)
    return Participants(study, rows, rule, None, scores, model, dropped, censored)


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
    pooled = design.by_arms is not design
    cell = (rows.treatment if pooled else design.arm_of(rows.treatment, rows.arm)).astype(np.int8)
    for rule in fixed:
        cell = 2 * cell + rule.mostly_targeted

    def name(code: int) -> str:
        arm, *groups = np.unravel_index(code, (len(ARM_NAMES), *[2] * len(fixed)))
        words = [ONE_RULE.names[t] for t in groups]
        by_rule = [*words[:1], *(f"{word} by the second rule" for word in words[1:])]
        return " and ".join([*by_rule, ARM_NAMES[arm]])

    # With two rules, a code's last two bits say whom each targets.
    alike = (code for code in range(4 * len(ARM_NAMES)) if code % 4 in (0, 3))
    agreed = list(map(name, alike)) if len(fixed) == 2 else []
    censored = Censored(rows.outcome, rows.event, measure_of(columns))
    outcome, warnings = censored.pseudo_observations(cell, name, agreed)
    placed = rows.placement or Placement()
    if placed.cluster is not None:
        warnings += censored.related_to_risk(cell, placed.cluster, clusters=True)
    elif placed.stratum is not None:
        warnings += censored.related_to_risk(cell, placed.stratum, clusters=False)
    return replace(rows, outcome=outcome, warnings=(*rows.warnings, *warnings)), censored
