"""The paper's exact variances, for individuals who were completely randomized."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designplanner.core.arms import CELLS, TREATED
from designplanner.core.estimands import Estimand
from designplanner.core.groups import TARGETED
from designplanner.core.indexing import ratio
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.designs.base import Method
from designplanner.designs.recruitment import number_treated
from designplanner.estimators import weighted
from designplanner.estimators.base import Estimates, Shift
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.layout import Layout
from designplanner.estimators.parts import Parts
from designplanner.inference.folds import HeldOut
from designplanner.inference.ranked import ByBudget, ByGroup, Ranked
from designplanner.inference.ranking import Ranking
from designplanner.inference.rules import Grouping
from designplanner.inference.sample import Sample
from designplanner.symbolic import generated


@dataclass(frozen=True, kw_only=True)
class ByFormula(Sample):
    # For a second rule under a budget: each person's part, with the cut-offs.
    compared_people: Parts | None = None
    shares_budget: bool = True  # whether that rule has a cut-off too

    def estimate(self, method: Method) -> Estimates:
        trial = self.trial(method.estimand)
        if trial is not self.comparison or method.budget is None:
            return method.estimator.estimate(trial)
        if (method.as_published and self.shares_budget) or self.compared_people is None:
            bound = self._shared_budget_variance(float(method.budget))
            return method.estimator.estimate(trial, bound)
        # This adds `symbolic.two_rules` person by person, which allows ties and is never negative.
        result = method.estimator.estimate(trial)
        at_shift = replace(method, shift=float(result.shift - trial.cells.origin))
        variance = weighted.estimate(at_shift.estimator, self.compared_people).variance
        return result._replace(variance=variance, usable=result.usable & (variance > 0))

    def _shared_budget_variance(self, budget: float) -> float:
        """Imai and Li's bound on what two rules' own cut-offs add to the variance."""
        assert self.second is not None
        n = int(self.by_rule.n)
        first, second = (trial.moments.effects[TARGETED] for trial in (self.by_rule, self.second))
        return float(
            generated.shared_budget_term(n=n, m=number_treated(n, budget), d_f=first, d_g=second)
        )

    def parts(self, method: Method, *, adjusted: bool = True) -> Parts:
        """One for each cell."""
        whole = method.estimator.view(self.trial(method.estimand))
        trial = whole if adjusted else whole.unadjusted
        arm, group = np.nonzero(trial.cells.count)
        cells, f = trial.cells[arm, group], np.array(trial.levels)[group]
        parts = Parts(
            Layout(arm, len(trial.sizes), Placement(), cells.count), cells, f, trial.groups
        )
        if method.budget:
            parts = replace(parts, displaced=method.estimator.cutoff_effect(whole) * f)
        if trial.observed is None:
            return parts
        seen = trial.observed.cells[arm, group]
        return replace(parts, observed=seen, stands_for=ratio(cells.count, seen.count))

    @cached_property
    def _outcome(self) -> Array:
        return self.by_part.mean + self.by_part.origin

    @cached_property
    def _treated(self) -> Mask:
        return np.equal(self.arm, TREATED)

    def held_out(
        self, estimand: Estimand, folds: HeldOut, unseen: float, training: float
    ) -> Estimates:
        results = []
        for mask, shift in zip(folds.masks, folds.shifts, strict=True):
            by = Grouping(folds.rule.group[mask], folds.rule.levels)
            outcome, treated, raw = self._outcome[mask], self._treated[mask], None
            cells = by.cells(outcome, treated)
            if folds.adjustment is not None:
                raw = by.cells(outcome + folds.adjustment[mask], treated)
            trial = CellSummary(cells, by.groups, by.levels, raw, self.by_rule.cutoff_effect)
            method = Method(folds.design, estimand, shift, folds.budget, folds.as_published)
            result = method.estimator.estimate(trial)
            value = estimand.from_origin(result.value, cells.origin)
            results.append(result._replace(value=value, variance=result.variance + unseen))
        return _mean_of(results, folds, training)

    def training_term(self, f: Array, folds: HeldOut) -> float:
        treated, n = self._treated, f.shape[1]
        centred = self._outcome + np.mean(folds.shifts)
        effect = centred * np.where(treated, 1 / treated.mean(), -1 / (1 - treated.mean()))
        pairs = (f * effect).sum(1).var(ddof=1) - (f.var(0, ddof=1) * effect**2).sum()
        return max(0.0, float(pairs) / (n * (n - 1)))

    def ranked(self, score: Array, shift: Shift, folds: HeldOut | None = None) -> Ranked:
        if folds is None:
            # A shift chosen by hand asks for the published variances, as evalITR has them.
            ranking = Ranking(score, self._outcome, self._treated)
            return _OneRanking(ranking, shift, as_published=shift != "auto")
        each = [
            _OneRanking(
                Ranking(score[mask], self._outcome[mask], self._treated[mask]),
                own,
                folds.as_published,
            )
            for mask, own in zip(folds.masks, folds.shifts, strict=True)
        ]
        return _MeanOfFolds(each, folds)


def _mean_of(results: list[Estimates], folds: HeldOut, training: float = 0.0) -> Estimates:
    """With the variance of independent folds, or else the paper's whole variance."""
    k, values = len(results), np.array([each.value for each in results])
    # The folds go on the last axis.
    parts = np.maximum([each.variance for each in results], 0).T * folds.shares**2
    variance = parts.sum(-1)
    if folds.as_published:
        whole = k * variance + training
        variance = whole - (k - 1) / k * np.minimum(values.var(0, ddof=1), whole)
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = np.nansum(parts**2 / np.array([each.df for each in results]).T, axis=-1)
        df = np.fmin(parts.sum(-1) ** 2 / noise, len(folds.fold))
    shift = float(np.mean(folds.shifts))
    return Estimates(folds.shares @ values, variance, df, shift, usable=variance > 0)


@dataclass(frozen=True)
class _OneRanking(Ranked):
    ranking: Ranking
    shift: Shift
    as_published: bool

    def _finished(self, result: Estimates) -> Estimates:
        return result._replace(shift=result.shift - self.ranking.origin)

    def area(self, threshold: float | None) -> Estimates:
        return self._finished(self.ranking.area(threshold, self.shift))

    def by_budget(self, budgets: Array) -> ByBudget:
        return self.with_counts(budgets)[0]

    def with_counts(self, budgets: Array) -> tuple[ByBudget, Array]:
        """With the people in each cell."""
        ranking = self.ranking
        trial, pape, gain = ranking.by_budget(budgets, self.shift, as_published=self.as_published)
        counts = np.array([trial.cell(*cell).count for cell in CELLS])
        covariance = ranking.covariance(budgets)
        return ByBudget(pape, gain, counts.min(0), covariance, covariance), counts

    def by_group(self, groups: int) -> ByGroup:
        gains, between = self.ranking.by_group(groups, self.shift)
        if not self.as_published:
            gains = gains._replace(variance=np.diag(between))
        by_cells, covariance = self.ranking.by_group(groups, "auto")
        return ByGroup(self._finished(gains), by_cells.value, covariance)


@dataclass(frozen=True)
class _MeanOfFolds(Ranked):
    rankings: list[_OneRanking]
    folds: HeldOut

    def area(self, threshold: float | None) -> Estimates:
        return _mean_of([each.area(threshold) for each in self.rankings], self.folds)

    def by_budget(self, budgets: Array) -> ByBudget:
        found, counts = zip(*(each.with_counts(budgets) for each in self.rankings), strict=True)
        covariance = np.tensordot(self.folds.shares**2, [each.covariance for each in found], 1)
        return ByBudget(
            _mean_of([each.pape for each in found], self.folds),
            _mean_of([each.gain for each in found], self.folds),
            np.sum(counts, axis=0).min(0),
            covariance,
            covariance,
        )

    def by_group(self, groups: int) -> ByGroup:
        found, shares = [each.by_group(groups) for each in self.rankings], self.folds.shares
        return ByGroup(
            _mean_of([each.gains for each in found], self.folds),
            shares @ np.array([each.by_cells for each in found]),
            np.tensordot(shares**2, [each.covariance for each in found], 1),
        )
