"""The curves of a score, in a trial with strata, clusters or unequal chances."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.cells import Cells
from designplanner.core.estimands import GAIN_OVER_NONE, PAPE, Estimand
from designplanner.core.indexing import Index, ratio
from designplanner.core.record import Array, Numbers
from designplanner.designs import ex_post
from designplanner.designs.base import Method
from designplanner.designs.recruitment import number_treated
from designplanner.estimators import weighted
from designplanner.estimators.base import Estimates, Shift
from designplanner.estimators.parts import Parts
from designplanner.inference import rules

_KINDS = 3  # untargeted, targeted, and tied at the cut-off


@dataclass(frozen=True)
class WeightedRanking:
    """`people` has one part for each person. Scores are ranked within each fold."""

    people: Parts
    score: Array
    fold: NDArray[Any]
    shift: Shift

    @cached_property
    def _sizes(self) -> NDArray[Any]:
        return np.bincount(self.fold)

    @cached_property
    def _ranks(self) -> tuple[Array, Array]:
        """How many in each person's fold score lower, and how many no higher."""
        lower, no_higher = np.empty((2, len(self.score)))
        for k in range(len(self._sizes)):
            own = self.score[self.fold == k]
            ordered = np.sort(own)
            lower[self.fold == k] = np.searchsorted(ordered, own, "left")
            no_higher[self.fold == k] = np.searchsorted(ordered, own, "right")
        return lower, no_higher

    def _top(self, budget: float) -> Array:
        """Each person's f under a budget. Tied scores share the places left."""
        cuts = np.array([size - number_treated(size, budget) for size in self._sizes])
        lower, no_higher = self._ranks
        f: Array = np.clip((no_higher - cuts[self.fold]) / (no_higher - lower), 0, 1)
        return f

    @cached_property
    def _running(self) -> tuple[Array, Array]:
        """Rank shares in order, and the running weights and weighted outcomes by (kind, arm)."""
        lower, no_higher = self._ranks
        share = (lower + no_higher) / (2 * self._sizes[self.fold])
        order, layout = np.argsort(share), self.people.layout
        weights = np.stack([layout.weight * (layout.arm == arm) for arm in (0, 1)])
        sums = np.stack([weights, weights * self.people.cells.mean])[..., order].cumsum(-1)
        return share[order], np.concatenate([np.zeros((2, 2, 1)), sums], axis=-1)

    def _effect_at(self, budget: float) -> float:
        """The treatment effect among those near a budget's cut-off."""
        (share, sums), n = self._running, len(self.score)
        first, last = rules.ranks_near(n - number_treated(n, budget), n)
        start, stop = (
            np.searchsorted(share, share[first]),
            np.searchsorted(share, share[last], "right"),
        )
        weight, total = sums[..., stop] - sums[..., start]
        if weight.min() < 0.5:  # an arm has nobody there, so the average effect stands in
            weight, total = sums[..., -1]
        return float(np.diff(total / weight)[0])

    @cached_property
    def _alike(self) -> tuple[Index, Parts] | None:
        """The sets of people who differ only in their score, and a template for their parts."""
        layout = self.people.layout
        sets = Index.of(layout.arm, *layout.placement.keys)
        if _KINDS * sets.size > len(self.score):
            return None
        rows = np.repeat(sets.example, _KINDS)
        count = np.repeat(sets.sum(1.0) / _KINDS, _KINDS)
        merged = replace(
            layout, arm=layout.arm[rows], placement=layout.placement.take(rows), count=count
        )
        return sets, replace(self.people, layout=merged, adjustment=0.0)

    def _under_budget(self, budget: float) -> Parts:
        """As few parts as will do, since the estimator runs once for every budget."""
        f, effect = self._top(budget), self._effect_at(budget)
        if self._alike is None:
            return replace(self.people, f=f, displaced=effect * f)
        sets, template = self._alike
        kind = np.where((f > 0) & (f < 1), 2, f).astype(np.intp)
        index = Index(sets.codes * _KINDS + kind, sets.size * _KINDS)
        cells: Cells = self.people.cells.summed(index)
        merged_f = ratio(index.sum(f), cells.count)
        return replace(template, cells=cells, f=merged_f, displaced=effect * merged_f)

    def by_budget(self, budgets: Array) -> tuple[Estimates, Estimates, Array]:
        """At each budget: the PAPE, the gain over none, and the people in its smallest cell."""
        results: dict[Estimand, list[Estimates]] = {PAPE: [], GAIN_OVER_NONE: []}
        smallest = []
        for budget in budgets:
            parts = self._under_budget(budget)
            for estimand, found in results.items():
                estimator = Method(ex_post.DESIGN, estimand, self.shift, budget).estimator
                found.append(weighted.estimate(estimator, parts)._replace(deviations=np.zeros(())))
            members = (parts.member(t) * parts.cells.count for t in (0, 1))
            smallest.append(min(parts.layout.by_arm.sum(each).min() for each in members))
        return (
            Estimates.stacked(results[PAPE]),
            Estimates.stacked(results[GAIN_OVER_NONE]),
            np.array(smallest),
        )

    def by_group(self, groups: int) -> tuple[Estimates, Array]:
        """The gain from treating each group alone, from the lowest scores, and their covariance."""
        method, results = Method(ex_post.DESIGN, GAIN_OVER_NONE, self.shift, 1 / groups), []
        # Each group lies between two cut-offs.
        above, displaced = np.ones(len(self.score)), np.zeros(len(self.score))
        for budget in np.arange(groups - 1, -1, -1) / groups:
            higher = self._top(budget)
            displaced_higher = self._effect_at(budget) * higher
            parts = replace(self.people, f=above - higher, displaced=displaced - displaced_higher)
            result = weighted.estimate(method.estimator, parts)
            filled = parts.layout.by_arm.sum(parts.f).min() > 0
            results.append(result._replace(usable=result.usable & filled))
            above, displaced = higher, displaced_higher
        gains = Estimates.stacked(results)
        return gains, gains.deviations @ gains.deviations.T

    def area(self, threshold: float | None) -> Estimates:
        """As `Ranking.area`, with each person weighted by their chance."""
        lower, no_higher = self._ranks
        passes = self.score > (-np.inf if threshold is None else threshold)
        weight = (
            passes * (lower + no_higher + (threshold is not None)) / (2 * self._sizes[self.fold])
        )
        people = replace(self.people, f=weight)
        shift = people.shift(self.shift)
        estimator = weighted.Weighted(people, by_stratum=self.shift == "auto")
        with np.errstate(divide="ignore", invalid="ignore"):
            lifts = self._lifts(passes * (estimator.outcome + shift))
            return estimator.by_arms([0.5 - weight, weight - 0.5], shift, lifts)

    def _lifts(self, outcome: Numbers) -> Array:
        """The ranks are estimated: each person lifts the rank of everybody above them."""
        effect, lifts = self.people.layout.effect_weight * outcome, np.empty(len(self.score))
        for k, size in enumerate(self._sizes):
            ranks = Index.of(self.score[self.fold == k])
            tied = ranks.sum(effect[self.fold == k])
            # On average over the ways to break a tie, half of it lies above.
            above = np.cumsum(tied[::-1])[::-1] - tied / 2
            lifts[self.fold == k] = ranks.each(above) * len(self.score) / size
        return lifts
