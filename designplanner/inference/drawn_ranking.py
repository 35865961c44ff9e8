"""A score's curves, with the variance from the spread of the independent draws."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from designplanner.core.arms import TREATED
from designplanner.core.cells import Cells
from designplanner.core.estimands import GAIN_OVER_NONE, PAPE, Estimand
from designplanner.core.indexing import Codes, Index, number, ratio
from designplanner.core.record import Array
from designplanner.designs import ex_post
from designplanner.designs.base import Method
from designplanner.designs.recruitment import number_treated
from designplanner.estimators import weighted
from designplanner.estimators.base import Estimates, Shift
from designplanner.estimators.condensed import MANY, condensed, in_pairs
from designplanner.estimators.parts import Parts
from designplanner.inference import rules
from designplanner.inference.ranked import ByBudget, ByGroup, Ranked
from designplanner.inference.ranks import Ranks, Stretches, independent_covariance

_SMALL_DRAW = 20  # people, on average
_FOR_A_BAND = 10_000  # people are enough to show how rough a curve is


@dataclass(frozen=True)
class DrawnRanking(Ranked):
    """`people` has one part for each person. Scores are ranked within each fold."""

    people: Parts
    score: Array
    fold: Codes | None
    shift: Shift

    @cached_property
    def _ranks(self) -> Ranks:
        return Ranks(self.score, self.fold)

    @cached_property
    def _in_order(self) -> tuple[Array, Array]:
        """Everybody's rank share, in order, and their weight and weighted outcome, by arm."""
        ranks, layout = self._ranks, self.people.layout
        share, order = np.repeat(ranks.middles, np.diff(ranks.runs)), ranks.order
        if self.fold is not None:
            merged = np.argsort(share, kind="stable")
            share, order = share.take(merged), order.take(merged)
        signed = np.stack([layout.effect_weight, layout.effect_weight * self.people.cells.mean])
        return share, signed.take(order, axis=1)

    def _effects_at(self, budgets: Array) -> Array:
        """The treatment effect among those near each budget's cut-off."""
        (share, signed), n = self._in_order, len(self.score)
        first, last = rules.ranks_near(np.array([n - number_treated(n, b) for b in budgets]), n)
        start, stop = share.searchsorted(share[first]), share.searchsorted(share[last], "right")
        edges, treated = np.unique([0, *start, *stop, n]), signed[0] > 0
        pieces = [np.add.reduceat(signed * arm, edges[:-1], axis=1) for arm in (~treated, treated)]
        below = np.pad(np.cumsum(pieces, axis=-1), ((0, 0), (0, 0), (1, 0)))
        near = below[..., edges.searchsorted(stop)] - below[..., edges.searchsorted(start)]
        # Where an arm has nobody there, the average effect stands in.
        near = np.where(near[:, 0].all(0), near, below[..., -1:])
        control, treated_mean = near[:, 1] / near[:, 0]
        effects: Array = treated_mean - control
        return effects

    def _finished(self, result: Estimates) -> Estimates:
        return result._replace(shift=result.shift - self.people.cells.origin)

    def by_budget(self, budgets: Array) -> ByBudget:
        stretches, people = self._ranks.stretches(budgets), self.people
        stretch, smallest = self._ranks.numbered(stretches), []
        results: dict[Estimand, list[Estimates]] = {PAPE: [], GAIN_OVER_NONE: []}
        each_budget = self._under_each(stretches, stretch)
        for budget, effect, parts in zip(
            budgets, self._effects_at(budgets), each_budget, strict=True
        ):
            parts = replace(parts, displaced=effect * parts.f)
            for estimand, found in results.items():
                estimator = Method(ex_post.DESIGN, estimand, self.shift, budget).estimator
                found.append(weighted.estimate(estimator, parts)._replace(deviations=np.zeros(())))
            members = (parts.member(t) * parts.cells.count for t in (0, 1))
            smallest.append(min(parts.layout.by_arm.sum(each).min() for each in members))
        # These parts do not say who was seen. Where people are the draws, only those count.
        kept = 1 - np.mean(people.layout.personal * (1 - people.seen))
        pape, gain = map(Estimates.stacked, results.values())
        pape, gain = (each._replace(df=np.maximum(kept * each.df, 1)) for each in (pape, gain))
        independent = self._as_if_independent(budgets, stretches, stretch)
        matched = self._between_draws(budgets, stretches.f, stretch)
        return ByBudget(
            pape, gain, np.array(smallest), independent, independent if matched is None else matched
        )

    def _under_each(self, stretches: Stretches, stretch: Codes) -> Iterator[Parts]:
        """As few parts as will do, since the estimators run once for every budget."""
        people = replace(self.people, adjustment=0.0, observed=None, stands_for=1.0)
        if 3 * people.layout.alike.size <= len(stretch):
            yield from _as_budgets_rise(people, self._ranks.order, stretches)
            return
        few = in_pairs(people) and len(stretch) > MANY
        people, rows = condensed(people, stretch) if few else (people, slice(None))
        for f in stretches.f:
            parts = replace(people, f=f.take(stretch[rows]))
            yield condensed(parts, number(f).take(stretch[rows]))[0] if few else parts

    def _as_if_independent(self, budgets: Array, stretches: Stretches, stretch: Codes) -> Array:
        if self.fold is not None:
            together = Ranks(self.score)
            stretch = together.numbered(stretches := together.stretches(budgets))
        count, outcome = stretches.f.shape[1], self.people.cells.mean
        sets = Index(self.people.layout.arm * count + stretch, 2 * count)
        sums = np.reshape([sets.sum(each) for each in (1.0, outcome, outcome**2)], (3, 2, count))
        return independent_covariance(sums, stretches.f, budgets)

    def _between_draws(self, budgets: Array, f: Array, stretch: Codes) -> Array | None:
        """Of small strata that are draws. A pair's level counts only while a cut-off splits it."""
        layout, n = self.people.layout, len(stretch)
        if layout.clustered or not layout.whole.any() or layout.draw.size * _SMALL_DRAW < n:
            return None
        rows = np.flatnonzero(layout.draw.codes % (1 + n // _FOR_A_BAND) == 0)
        arm, draw = Index(layout.arm[rows], 2), Index.of(layout.draw.codes[rows])
        outcome, weight = self.people.cells.mean[rows], layout.weight[rows]
        signed = np.where(arm.codes == TREATED, 1, -1) / arm.each(arm.sum(weight))

        def in_cells(member: Array) -> Array:
            mean = ratio(arm.sum(member * weight * outcome), arm.sum(member * weight))
            return draw.sum(member * weight * signed * (outcome - arm.each(mean)))

        targeted, others = in_cells(f[:, stretch[rows]]), in_cells(1 - f[:, stretch[rows]])
        pape = (1 - budgets[:, None]) * targeted - budgets[:, None] * others
        return np.stack([pape @ pape.T, targeted @ targeted.T])

    def by_group(self, groups: int) -> ByGroup:
        budgets = np.arange(groups, -1, -1) / groups
        stretches, people = self._ranks.stretches(budgets), self.people
        stretch = self._ranks.numbered(stretches)
        # The covariance needs each draw's own term.
        if not people.layout.has_personal:
            people, rows = condensed(replace(people, adjustment=0.0), stretch)
            stretch = stretch[rows]
        # Each group lies between two cut-offs. The lowest has nobody below it to displace.
        effects = np.append(0.0, self._effects_at(budgets[1:]))
        members, displaced = (-np.diff(x * stretches.f, axis=0) for x in (1, effects[:, None]))
        estimator = Method(ex_post.DESIGN, GAIN_OVER_NONE, self.shift, 1 / groups).estimator
        results = []
        for f, own in zip(members, displaced, strict=True):
            parts = replace(people, f=f.take(stretch), displaced=own.take(stretch))
            result = weighted.estimate(estimator, parts)
            filled = parts.layout.by_arm.sum(parts.f * parts.seen).min() > 0
            results.append(result._replace(usable=result.usable & filled))
        gains = self._finished(Estimates.stacked(results))
        covariance = gains.deviations @ gains.deviations.T
        np.fill_diagonal(covariance, gains.variance)  # which also has what loss adds
        return ByGroup(gains._replace(deviations=np.zeros(())), gains.value, covariance)

    def area(self, threshold: float | None) -> Estimates:
        ranks = self._ranks
        passes = self.score > (-np.inf if threshold is None else threshold)
        half_a_rank = (threshold is not None) / (2 * ranks.run_sizes)
        weight = passes * ranks.by_person(ranks.runs, ranks.middles + half_a_rank)
        people = replace(self.people, f=weight)
        shift = people.shift(self.shift)
        estimator = weighted.Weighted(people, by_stratum=self.shift == "auto")
        with np.errstate(divide="ignore", invalid="ignore"):
            lifts = self._lifts(passes * (estimator.outcome + shift))
            result = estimator.by_arms([0.5 - weight, weight - 0.5], shift, lifts)
        return self._finished(result._replace(deviations=np.zeros(())))

    def _lifts(self, outcome: Array) -> Array:
        """The ranks are estimated: each person lifts the rank of everybody above them."""
        ranks, effect = self._ranks, self.people.layout.effect_weight * outcome
        below = np.append(0, np.cumsum(effect.take(ranks.order)))
        ends = ranks.by_run(below[ranks.starts + ranks.sizes])
        # On average over the ways to break a tie, half of it lies above.
        above = ends - (below[ranks.runs[:-1]] + below[ranks.runs[1:]]) / 2
        return ranks.by_person(ranks.runs, above * ranks.n / ranks.run_sizes)


def _as_budgets_rise(people: Parts, order: Codes, stretches: Stretches) -> Iterator[Parts]:
    """The untargeted, targeted and any tied of each set, from running totals."""
    sets, whole = people.layout.alike, people.cells.summed(people.layout.alike)
    member, gap = sets.codes.take(order), (people.cells.mean - sets.each(whole.mean)).take(order)
    values = np.stack([np.ones(len(gap)), gap, gap**2 + people.cells.squares.take(order)])
    kinds = 2 + bool(np.any(stretches.f % 1))
    rows = np.tile(sets.example, kinds)
    layout = people.layout.take(rows, np.tile(whole.count / kinds, kinds))

    most_split = int(np.count_nonzero(stretches.f % 1, axis=1).max())

    @lru_cache(maxsize=most_split)  # a run of ties serves several budgets
    def totals(stretch: int) -> Array:
        within = slice(*stretches.edges[stretch : stretch + 2])
        return np.array([np.bincount(member[within], each[within], sets.size) for each in values])

    everybody = np.array([whole.count, 0 * whole.count, whole.squares])
    targeted, reached = 0 * everybody, np.zeros(stretches.f.shape[1], bool)
    for f in stretches.f:
        targeted = targeted + sum(map(totals, np.flatnonzero((f == 1) & ~reached)))
        reached, split = f == 1, np.flatnonzero(f % 1)
        tied = sum(map(totals, split), 0 * everybody)
        share = ratio(sum(f[k] * totals(k)[0] for k in split), tied[0])
        count, first, second = np.hstack([everybody - targeted - tied, targeted, tied][:kinds])
        mean = ratio(first, count) * (count > 0)
        squares = second - first * mean
        squares *= (squares > 1e-12 * np.tile(whole.squares, kinds)) & (count > 0)
        cells = Cells(count, mean + np.tile(whole.mean, kinds), squares, whole.origin)
        yield Parts(layout, cells, np.hstack([0 * share, 0 * share + 1, share][:kinds]))
