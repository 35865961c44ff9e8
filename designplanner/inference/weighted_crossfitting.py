"""Cross-fitting in a trial with strata, clusters or unequal chances.

A fold holds too few clusters to be analysed alone. So the held-out rules are scored together, on
the whole trial, and that variance takes the place of the variance of independent folds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designplanner.core.estimands import Estimand
from designplanner.core.indexing import Index
from designplanner.core.record import Array, Numbers
from designplanner.estimators import weighted
from designplanner.estimators.base import Estimates
from designplanner.estimators.parts import Parts
from designplanner.inference import curves, rules
from designplanner.inference.crossfitting import CrossFit
from designplanner.inference.rules import Grouping
from designplanner.inference.weighted_curves import WeightedRanking


@dataclass(frozen=True)
class WeightedCrossFit(CrossFit):
    @property
    def _people(self) -> Parts:
        assert self.sample.parts is not None
        return self.sample.parts

    @cached_property
    def _shifts(self) -> Array:
        """Each row's, from its fold's training rows."""
        by_fold: Array = np.array([shift for _, shift in self._folds]) + self._people.cells.origin
        return by_fold.take(self.scores.fold)

    def _share_targeted(self) -> Numbers:
        """Each row's e: that of its own fold without its own unit, which leaves no bias."""
        people, fold = self._people, Index(self.scores.fold)
        if self.columns.budget is not None:
            return self.columns.budget
        unit = people.layout.unit
        targeted, everybody = (
            fold.each(fold.sum(each)) - unit.each(unit.sum(each)) for each in (people.f, 1.0)
        )
        return targeted / everybody

    def _held_out(
        self, estimand: Estimand, rule: Grouping, unseen: float, training: float = 0.0
    ) -> Estimates:
        people, by_stratum = self._people, self.analysis.shift == "auto"
        weights = estimand.weights(people.f, self._share_targeted())
        if people.displaced is None:
            moves = np.array(estimand.weights(0, 1)) - np.array(estimand.weights(0, 0))
            through_others = people.f * (moves @ people.arm_means(people.cells.mean))
        else:
            through_others = -people.displaced
        estimator = weighted.Weighted(people, estimand.total_weight, by_stratum)
        with np.errstate(divide="ignore", invalid="ignore"):
            result = estimator.by_arms(weights, self._shifts, through_others)
        return result._replace(
            value=estimand.from_origin(result.value, people.cells.origin),
            variance=result.variance + unseen / self.scores.folds,
            shift=result.shift - people.cells.origin,
        )

    def _training_term(self, f: Array) -> float:
        """As in a simple trial, over pairs of rows in different draws."""
        people, layout = self._people, self._people.layout
        effect = layout.effect_weight * (people.cells.mean + self._shifts)
        by_draw = layout.draw.sum(f * effect)
        return max(0.0, float(by_draw.sum(1).var(ddof=1) - by_draw.var(0, ddof=1).sum()))

    def _held_out_curves(self, threshold: float, groups: int) -> curves.Measured:
        score = rules.priority(self.scores.held_out, self.columns)
        people = replace(self._people, displaced=None)
        ranking = WeightedRanking(people, score, self.scores.fold, self.analysis.shift)
        return curves.measure_weighted(ranking, threshold, groups)
