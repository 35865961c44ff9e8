"""What an analysis took for granted about lost outcomes, and how much that matters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designplanner.core.cells import Cells
from designplanner.core.defaults import WEIGHT
from designplanner.core.errors import InputError
from designplanner.core.estimands import REPORTED
from designplanner.core.findings import TippingPoint
from designplanner.core.indexing import ratio
from designplanner.core.remarks import Remark
from designplanner.core.results import Estimate
from designplanner.core.words import beside, figure, listed
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.parts import Parts
from designplanner.evaluation.estimates import OutcomeEstimates
from designplanner.evaluation.loss_patterns import PLAINLY, LossByPlace
from designplanner.evaluation.tipping import Tipping
from designplanner.trial.record import Participants, Trial

_MUCH = 1.0  # standard errors, between the two ways to treat the lost


@dataclass(frozen=True)
class Loss:
    found: OutcomeEstimates
    estimates: dict[str, Estimate]

    @cached_property
    def _weighted(self) -> tuple[Trial, dict[str, Estimate]] | None:
        """Where the lost were dropped: the same trial with them in it, if it can be analysed."""
        run, analysis = self.found.run, self.found.analysis
        if run.study.keeps_lost or not self.found.trial.source.left_out:
            return None
        given = run.study.given.changed(curves=False, repeats=None, progress=None)
        other = OutcomeEstimates(
            replace(run, study=replace(run.study, lost_outcomes=WEIGHT, given=given)),
            analysis.anew(replace(analysis.test, redraws=False)),
        )
        try:
            return other.trial, other.estimates()
        except InputError:
            return None  # the rows that were left out have faults of their own

    @property
    def everybody(self) -> Trial:
        return self._weighted[0] if self._weighted else self.found.trial

    def _move(self, name: str) -> float:
        """What weighting would add to an estimate that drops the lost."""
        other = self._weighted[1].get(name) if self._weighted else None
        return (
            other.estimate - self.estimates[name].estimate if other and self.everybody.lost else 0.0
        )

    def assumed(self, *, pending: bool) -> str | None:
        """At a look, an outcome may be `pending` and not lost."""
        trial = self.found.trial
        if not self.everybody.lost:
            return None
        count, who = trial.randomized, "randomized"
        if trial.lost and (placed := round(trial.cells.randomized.sum())) < count:
            count, who = placed, "in the analysis"
        lack = (
            f"Of {count:,} {who}, {self.everybody.lost:,} had no outcome"
            f"{' yet' if pending else ''}."
        )
        if not trial.lost:
            return f"{lack} They are left out, which assumes that they are like everybody else."
        return (
            f"{lack} The results are for all of them. That assumes that those with none are like "
            f"the others of the same {listed(self._alike)}{self._by_place}."
        )

    @property
    def _alike(self) -> list[str]:
        trial = self.found.trial
        alike = ["treatment" if trial.study.design.pools_arms else "arm", "group of the rule"]
        if isinstance(trial, Participants) and trial.rule.size < trial.kind.max() + 1:
            alike += ["range of the score"] * (trial.score is not None)
        return alike

    @property
    def _by_place(self) -> str:
        trial, filled = self.found.trial, self.found.sample.filled
        assert filled is not None
        keys = zip(("stratum", "cluster", "chance"), trial.stand_ins.placement.keys, strict=False)
        places = [name for name, key in keys if key is not None]
        pooled = trial.cells.randomized @ filled.pooled / trial.cells.randomized.sum()
        if not places or pooled >= 1:
            return ""
        where = " where it has 3 outcomes in the arm" if pooled else ""
        apart = trial.stand_ins.placement.group
        alike = "" if apart is not None and apart.min() != apart.max() else ", alike in each group,"
        return f", allowing{alike} for their {listed(places)}{where}"

    def warnings(self) -> list[Remark]:
        trial, filled = self.found.trial, self.found.sample.filled
        if filled is None:
            return self._against_weighting()
        design, placement = trial.study.design, trial.placement
        by_place = LossByPlace(
            cells=trial.cells,
            arm=trial.arm,
            kind=trial.kind,
            placement=trial.stand_ins.placement,
            filled=filled,
            groups=[trial.rule.mostly_targeted],
            sides=[np.arange(design.arm_count) > 0],
            drawn_by_group=bool(
                design.randomizes_by_rule and placement and placement.group is not None
            ),
        )
        return self._against_weighting() + by_place.warnings()

    def _moves_much(self, name: str) -> bool:
        """Where dropping is the less precise, as in pairs, the two also differ by chance."""
        error, move = self.estimates[name].std_error, abs(self._move(name))
        if self._weighted is None or not (move and error):
            return False
        by_chance = max(error**2 - self._weighted[1][name].std_error ** 2, 0) ** 0.5
        return bool(move > max(_MUCH * error, PLAINLY * by_chance))

    def _against_weighting(self) -> list[Remark]:
        """Of the first estimate that moves much."""
        name = next(filter(self._moves_much, self.estimates), None)
        if name is None:
            return []
        shown, move = self.estimates[name], self._move(name)
        weighted = beside(shown.estimate + move, shown.std_error)
        distance = figure(abs(move) / shown.std_error, 2)
        return [
            Remark.of(
                "loss-matters",
                "Leaving out those with no outcome matters here, and may bias these results. "
                f"With --lost-outcomes weight the {REPORTED[name].label} is {weighted}, "
                f"which is {distance} standard errors away. Report both.",
            )
        ]

    def tipping_point(self, deciding: Estimate) -> TippingPoint | None:
        analysis, trial = self.found.analysis, self.everybody
        estimand = analysis.primary
        if not ((trial.lost or trial.gone) and estimand and estimand.tested) or deciding.note:
            return None
        by, everybody = trial.grouping(estimand), trial.cells.randomized
        # Rows that are gone are shared out among the parts.
        everybody = everybody * (1 + trial.gone / everybody.sum())
        missing = Cells(everybody, 1 - ratio(trial.cells.count, everybody), 0 * everybody)
        gaps = weighted = CellSummary(trial.totals(missing, by), by.groups, by.levels)
        if trial.layout is not None:
            weighted = Parts(trial.layout, missing, by.f, by.groups).weighted(gaps)
        observed, move = self.found.sample.trial(estimand), self._move(estimand.name)
        return Tipping(analysis, estimand, observed, gaps, weighted, move).point(deciding)
