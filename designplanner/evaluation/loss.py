"""What an analysis took for granted about lost outcomes, and how much that matters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from designplanner.core.cells import Cells
from designplanner.core.defaults import WEIGHT
from designplanner.core.errors import InputError
from designplanner.core.estimands import REPORTED
from designplanner.core.findings import TippingPoint
from designplanner.core.indexing import Index, ratio
from designplanner.core.remarks import Remark
from designplanner.core.results import Estimate
from designplanner.core.words import beside, figure, listed, percent
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.parts import Parts
from designplanner.evaluation import loss_patterns
from designplanner.evaluation.estimates import OutcomeEstimates
from designplanner.evaluation.tipping import Tipping
from designplanner.trial.record import Participants, Trial

_MUCH = 1.0  # standard errors, between the two ways to treat the lost
_PLAINLY, _PLAINLY_OF_SEVERAL = 3.3, 3.6
_UNSEEN_BY_CHANCE = 1e-4
_WORTH_A_WARNING = 0.02  # of everybody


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
        return self._against_weighting() + self._with_level() + self._unseen()

    def _moves_much(self, name: str) -> bool:
        """Where dropping is the less precise, as in pairs, the two also differ by chance."""
        error, move = self.estimates[name].std_error, abs(self._move(name))
        if self._weighted is None or not (move and error):
            return False
        by_chance = max(error**2 - self._weighted[1][name].std_error ** 2, 0) ** 0.5
        return bool(move > max(_MUCH * error, _PLAINLY * by_chance))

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

    @property
    def _places(self) -> tuple[str, Index] | None:
        stratum, cluster = self.found.trial.stand_ins.placement.keys[:2]
        if cluster is not None:
            return "clusters", Index.of(cluster)
        return None if stratum is None else ("strata", Index.of(stratum))

    def _with_level(self) -> list[Remark]:
        filled = self.found.sample.filled
        if filled is None or self._places is None:
            return []
        if abs(lean := float(filled.lean)) <= _PLAINLY:
            return self._within_places(*self._places)
        return [
            Remark.of(
                "loss-with-level",
                f"More outcomes are lost in the {self._places[0]} whose other outcomes are "
                f"{'higher' if lean > 0 else 'lower'}, and they are too small to weight "
                "within. That may bias these results, the means most of all. Give --adjust any "
                "baseline columns that show their level.",
            )
        ]

    def _within_places(self, name: str, place: Index) -> list[Remark]:
        if loss_patterns.strongest(self.found.trial, place) <= _PLAINLY_OF_SEVERAL:
            return []
        return [
            Remark.of(
                "loss-with-level",
                f"Which arm or group loses more differs among the {name}, in step with their "
                "outcomes, and they are too small to weight each apart. That may bias these "
                "results. Give --adjust any baseline columns that show how they differ.",
            )
        ]

    def _unseen(self) -> list[Remark]:
        """Of the places with more lost than chance gives, and too few left to stand in."""
        trial, filled = self.found.trial, self.found.sample.filled
        if filled is None or self._places is None:
            return []
        name, place = self._places
        everybody = float(trial.cells.randomized.sum())
        classes = Index.of(place.codes, trial.arm)
        lost = classes.sum((trial.cells.randomized - trial.cells.count) * filled.pooled)
        size, rate = classes.sum(trial.cells.randomized).astype(int), trial.lost / everybody
        unseen = special.bdtrc(lost - 1, size, max(rate, 0.5)) < _UNSEEN_BY_CHANCE
        if (share := float(lost @ unseen) / everybody) < _WORTH_A_WARNING:
            return []
        count = len(np.unique(place.codes[classes.example][unseen]))
        return [
            Remark.of(
                "places-unseen",
                f"In {count:,} of the {name}, an arm has almost no outcomes. Its people, "
                f"{percent(share)} of the trial, are taken to be like those of the other {name}.",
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
