"""The Trial: what happened. `readers` builds it once, and every later step takes it whole."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from designplanner.core.arms import RULE, TREATED
from designplanner.core.cells import Cells
from designplanner.core.columns import Source
from designplanner.core.errors import InputError
from designplanner.core.estimands import DIFFERENCE, Estimand
from designplanner.core.indexing import Codes, Index, count_of, number
from designplanner.core.placement import Placement
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.results import RandomizationRecord
from designplanner.data import Rows
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.layout import Layout
from designplanner.estimators.parts import Parts
from designplanner.estimators.pseudo_outcomes import StandIns
from designplanner.inference import rules
from designplanner.inference.blocks import Dropped
from designplanner.inference.by_draw import ByDraw, ScreenedSites
from designplanner.inference.by_formula import ByFormula
from designplanner.inference.learners import Learner
from designplanner.inference.randomization_test import RandomizationTest, draws_for
from designplanner.inference.redraws import Redraws
from designplanner.inference.rules import Grouping
from designplanner.inference.sample import Sample
from designplanner.inference.scoring import Scores
from designplanner.study.record import Study
from designplanner.survival.censoring import Censored


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Everybody randomized, in *parts*: sets of people who share an arm, a group and a place.

    With `--lost-outcomes drop`, those with no outcome are only counted, among the `unplaced`.
    """

    study: Study
    source: Source
    warnings: tuple[Remark, ...]

    # By part.
    cells: Cells
    arm: Codes
    placement: Placement | None
    rule: Grouping
    second: Grouping | None = None

    # Those who were randomized and are in no part: by treatment, and in strata that lack an arm.
    unplaced: dict[str, int] = field(default_factory=dict)
    dropped: Dropped = field(default_factory=Dropped)
    gone: int = 0  # those whose rows are missing from a list
    # Where only one group was randomized: the number screened to find those in the parts.
    screened: float | None = None
    sites: ScreenedSites | None = None  # the same by site, where sites stand for others
    # By arm and group: the sum of cubed deviations from the cell's mean, where a summary has it.
    cubes: Array | None = None

    @property
    def lost(self) -> int:
        return 0 if self.cells.lost is None else round(self.cells.lost.sum())

    @property
    def randomized(self) -> int:
        absent = sum(self.unplaced.values()) + self.dropped.rows + self.gone
        return int(self.cells.randomized.sum()) + absent

    @cached_property
    def layout(self) -> Layout | None:
        """None where individuals were completely randomized."""
        if self.placement is None:
            return None
        study, count = self.study, self.cells.randomized
        return study.randomization.layout(self.arm, study.design.arm_count, self.placement, count)

    @property
    def randomization(self) -> RandomizationRecord:
        stratum, cluster = self.placement.keys[:2] if self.placement else (None, None)
        return RandomizationRecord(
            assumed=self.study.randomization.describe(self.study.design, self.placement),
            strata=None if stratum is None else count_of(stratum),
            clusters=None if cluster is None else count_of(cluster),
            rows_dropped=self.dropped.rows,
        )

    @cached_property
    def compared(self) -> Grouping | None:
        """By where a second rule differs."""
        if self.second is None:
            return None
        differing = rules.compared(self.rule, self.second)
        if not np.any(differing.f):
            raise InputError(
                "The two rules agree on everybody, so their difference is 0 by definition.",
                code="degenerate-rule",
                options=("rule", "versus_rule"),
            )
        return differing

    def grouping(self, estimand: Estimand) -> Grouping:
        """The parts by the groups that an estimand weights."""
        return (self.compared if estimand.groups.rules > 1 else None) or self.rule

    @cached_property
    def kind(self) -> Codes:
        """What the rules knew of each part. The lost are taken to be like their own kind."""
        return number(self.rule.group, None if self.second is None else self.second.group)

    @cached_property
    def stand_ins(self) -> StandIns:
        design = self.study.design
        layout = self.layout or Layout(
            self.arm, design.arm_count, Placement(), self.cells.randomized
        )
        return StandIns.of(layout, self.kind, self.rule.group, pools_arms=design.pools_arms)

    def charged(self, amount: float) -> Self:
        """With an amount taken off the outcome of everybody whom the trial treats."""
        treated = np.where(self.arm == RULE, self.rule.f, self.arm == TREATED)
        return replace(self, cells=self.cells.less(amount * treated))

    def totals(self, cells: Cells, by: Grouping) -> Cells:
        """By arm and group, given by part."""
        shape = self.study.design.arm_count, by.size
        return cells.summed(Index(by.cell(self.arm), math.prod(shape))).reshaped(shape)

    def _cubes(self, cells: Cells, totals: Cells, by: Grouping) -> Array | None:
        return self.cubes

    def sample(self, fitted: Array | None = None) -> Sample:
        """As the estimators take it. `fitted` is each part's covariate adjustment.

        This is the one place that chooses between the two variance estimates.
        """
        observed = self.cells if fitted is None else self.cells.less(fitted)
        filled = self.stand_ins.filled(observed) if self.lost else None

        def summary(by: Grouping) -> CellSummary:
            totals = self.totals(observed, by)
            raw = None if fitted is None else self.totals(self.cells, by)
            cubes = self._cubes(observed, totals, by)
            seen = CellSummary(
                totals, by.groups, by.levels, raw, cubes=cubes, screened=self.screened
            )
            if filled is None:
                return seen
            raw = None if fitted is None else self.totals(filled.cells.less(-fitted), by)
            return replace(seen, cells=self.totals(filled.cells, by), raw=raw, observed=seen)

        common: dict[str, Any] = {
            "by_rule": summary(self.rule),
            "comparison": self.compared and summary(self.compared),
            "second": self.second and summary(self.second),
            "arm": self.arm,
            "by_part": observed if filled is None else filled.cells,
            "filled": filled,
        }
        if (layout := self.layout) is None:
            return ByFormula(**common)

        def parts(by: Grouping) -> Parts:
            found = Parts(layout, observed, by.f, by.groups, 0.0 if fitted is None else fitted)
            return found if filled is None else found.with_everybody(filled)

        return ByDraw(
            **common,
            of_rule=parts(self.rule),
            of_comparison=self.compared and parts(self.compared),
            sites=self.sites,
        )


@dataclass(frozen=True, kw_only=True)
class Participants(Trial):
    """A trial in which each part is one row."""

    rows: Rows
    scores: Scores | None = None
    learner: Learner | None = None
    # For a time to an event. The rows' outcomes are then pseudo-observations.
    censored: Censored | None = None

    @property
    def score(self) -> Array | None:
        return self.scores.held_out if self.scores else self.rows.score

    @cached_property
    def kind(self) -> Codes:
        kind = super().kind
        # A second score splits each range of the first again.
        for score, rule in ((self.score, self.rule), (self.rows.versus_score, self.second)):
            if score is not None and rule is not None:
                own = rule.group.astype(np.intp)
                kind = number(kind, rules.bands(score, kind, own, self.arm, self.rows.seen))
        return kind

    def charged(self, amount: float) -> Self:
        charge = np.where(self.rows.treatment, amount, 0.0)
        rows = replace(self.rows, outcome=self.rows.outcome - charge)
        return replace(self, cells=self.cells.less(charge), rows=rows)

    def _cubes(self, cells: Cells, totals: Cells, by: Grouping) -> Array:
        cell = by.cell(self.arm)
        gap = cells.mean - totals.mean.ravel().take(cell)
        if cells.lost is not None:
            gap *= cells.count
        return Index(cell, totals.count.size).sum(gap * gap * gap).reshape(totals.count.shape)

    def sample(self, fitted: Array | None = None) -> Sample:
        sample, columns, design = super().sample(fitted), self.study.columns, self.study.design
        if (budget := columns.budget) is None or self.score is None:
            return sample
        weight = None if self.layout is None else self.layout.weight

        def effect_at_cut_off(scores: Array | None) -> float:
            if scores is None:
                return 0.0  # a yes-or-no rule displaces nobody
            near = rules.near_cut_off(rules.priority(scores, columns), budget)
            alike = [near & members for members in design.same_chance(self.rule.f)]
            return rules.effect_among(sample.by_part.mean, self.rows.treatment, alike, weight)

        effects = effect_at_cut_off(self.score), effect_at_cut_off(self.rows.versus_score)
        if self.second is not None and isinstance(sample, ByFormula):
            people = replace(self, placement=Placement()).sample(fitted)
            compared, shares = people.in_places(DIFFERENCE), columns.versus_score is not None
            sample = replace(sample, compared_people=compared, shares_budget=shares)
        return sample.under_budget(*effects)

    def redrawn(self, by: Grouping, fitted: Array | None = None) -> RandomizationTest:
        """The randomization test, for one way of grouping the rows."""
        study, design, group = self.study, self.study.design, by.group.astype(np.intp)
        origin = float(np.nanmedian(self.rows.outcome))
        outcome = self.rows.outcome - origin - (0.0 if fitted is None else fitted)
        placement = self.placement or design.placed(Placement(), self.rule.group)
        kind = number(self.kind, group) if self.lost else None
        redraws = Redraws(outcome, self.arm, design.arm_count, group, by.size, placement, kind)
        return RandomizationTest(
            redraws,
            by.groups,
            tuple(by.levels or by.groups.levels),
            origin,
            draws_for(redraws, study.test.alpha),
            study.seed,
            by_parts=self.placement is not None,
            randomization=study.randomization,
            pools_arms=design.pools_arms,
        )
