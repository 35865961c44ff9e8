"""One sort of the scores, from which every budget, every score group and the AUPEC follow."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.arms import CONTROL, TREATED
from designplanner.core.cells import Cells
from designplanner.core.estimands import GAIN_OVER_NONE, PAPE
from designplanner.core.indexing import Codes, sort
from designplanner.core.record import Array, Mask, Numbers
from designplanner.designs import ex_post
from designplanner.designs.base import Method
from designplanner.designs.recruitment import number_treated
from designplanner.estimators.base import Estimates, Shift
from designplanner.estimators.cell_summary import CellSummary
from designplanner.inference.ranks import independent_covariance
from designplanner.inference.rules import ranks_near


class Ranking:
    """Rows from the lowest score to the highest. Tied scores share whatever they are given."""

    def __init__(self, score: Array, outcome: Array, treatment: Mask) -> None:
        order, self.score = sort(score)
        self.n, self.treated, self.outcome = len(score), treatment.take(order), outcome.take(order)
        sample = np.sort(outcome[:101])
        self.origin = float(sample[len(sample) // 2])
        self.outcome -= self.origin
        self._treated_outcome = self.outcome * self.treated

    def sums(self, edges: Codes) -> Array:
        """Each arm's count, sum and sum of squares below each edge: (3, arm, *edges.shape)."""
        cuts = np.unique(np.append(edges, (0, self.n)))
        parts = np.zeros((3, 2, len(cuts)))
        for index, (start, stop) in enumerate(pairwise(cuts), start=1):
            both, treated = self.outcome[start:stop], self._treated_outcome[start:stop]
            control = both - treated
            count = np.count_nonzero(self.treated[start:stop])
            parts[0, :, index] = stop - start - count, count
            parts[1, :, index] = control.sum(), treated.sum()
            parts[2, :, index] = _dot(control, control), _dot(treated, treated)
        return np.cumsum(parts, axis=-1)[..., np.searchsorted(cuts, edges)]

    def tied_around(self, cuts: Codes) -> tuple[Codes, Codes]:
        """The run of equal scores that each cut splits. It is empty where there is none."""
        value = self.score[np.minimum(cuts, self.n - 1)]
        start, stop = (np.searchsorted(self.score, value, side) for side in ("left", "right"))
        splits = (start < cuts) & (cuts < stop)
        return np.where(splits, start, cuts), np.where(splits, stop, cuts)

    def windows(self, low: Codes, high: Codes, cutoff_effect: Numbers = np.nan) -> CellSummary:
        """A batch of trials whose rules target the ranks from `low` up to `high`."""
        (a, b), (c, d) = self.tied_around(low), self.tied_around(high)
        # One run of ties may hold the whole window.
        c, d = np.maximum(c, b), np.maximum(d, b)
        edges = self.sums(np.stack([a, b, c, d, np.full_like(a, self.n)]))
        at_a, at_b, at_c, at_d, total = np.moveaxis(edges, 2, 0)
        count, first, second = np.stack(
            [total - at_d + at_a, at_c - at_b, at_b - at_a, at_d - at_c], axis=2
        )
        mean = np.where(count > 0, first / np.maximum(count, 1), 0.0)
        squares = second - first * mean
        squares = np.where((squares > 1e-12 * total[2][:, None]) & (count > 1), squares, 0.0)
        lower = (np.minimum(b, high) - low) / np.maximum(b - a, 1)
        upper = np.maximum(high - c, 0) / np.maximum(d - c, 1)
        cells, levels = Cells(count, mean, squares, self.origin), (0.0, 1.0, lower, upper)
        return CellSummary(cells, given_levels=levels, cutoff_effect=cutoff_effect)

    def cuts(self, budgets: Array) -> Codes:
        return np.array([self.n - number_treated(self.n, budget) for budget in budgets])

    def by_budget(
        self, budgets: Array, shift: Shift, *, as_published: bool
    ) -> tuple[CellSummary, Estimates, Estimates]:
        """The cells, the PAPE and the gain over none at each budget."""
        low = self.cuts(budgets)
        trial = self.windows(low, np.full_like(low, self.n), self._effect_near(low))
        method = Method(ex_post.DESIGN, PAPE, shift, budgets, as_published)
        gain = Method(ex_post.DESIGN, GAIN_OVER_NONE, shift, budgets)
        return trial, method.estimator.estimate(trial), gain.estimator.estimate(trial)

    def covariance(self, budgets: Array) -> Array:
        cuts = self.cuts(budgets)
        edges = np.unique(np.concatenate([*self.tied_around(cuts), [0, self.n]]))
        f = np.clip((edges[1:] - cuts[:, None]) / np.diff(edges), 0, 1)
        return independent_covariance(np.diff(self.sums(edges)), f, budgets)

    def _effect_near(self, cuts: Codes) -> Array:
        first, last = (self.score[rank] for rank in ranks_near(cuts, self.n))
        edges = (
            np.searchsorted(self.score, first, "left"),
            np.searchsorted(self.score, last, "right"),
        )
        count, total, _ = np.diff(self.sums(np.stack(edges, axis=-1)))[..., 0]
        mean = np.where(count > 0, total / np.maximum(count, 1), np.nan)
        return mean[TREATED, ...] - mean[CONTROL, ...]

    def by_group(self, groups: int, shift: Shift) -> tuple[Estimates, Array]:
        """The gain from treating each group alone, and the covariance of those gains.

        Imai and Li's variance is that within the group. Its two cut-offs are the sample's own, so
        each person in or above it also displaces somebody at a cut-off, who has the effect there.
        """
        edges = self.cuts(np.arange(groups, -1, -1) / groups)
        method = Method(ex_post.DESIGN, GAIN_OVER_NONE, shift, 1 / groups, as_published=True)
        gains = method.estimator.estimate(self.windows(edges[:-1], edges[1:]))
        effect = np.nan_to_num(groups * gains.value)
        near = self._effect_near(edges[1:-1])
        between = np.where(np.isnan(near), (effect[:-1] + effect[1:]) / 2, near)
        # By (estimate, group that the person is in): the displaced effects at its two cut-offs.
        at_least = np.triu(np.ones((groups + 1, groups)))
        displaced = np.concatenate([[0], between, [0]])[:, None] * at_least
        parts = np.diag(effect) + np.diff(displaced, axis=0)
        return gains, np.diag(gains.variance) + np.cov(parts, bias=True) / self.n

    def area(self, threshold: float | None, shift: Shift) -> Estimates:
        """See `Ranked.area`."""
        n, treated = self.n, self.treated
        first = 0 if threshold is None else int(np.searchsorted(self.score, threshold, "right"))
        runs = self._runs()
        weight = _shared(np.arange(1.0, n + 1), runs)
        weight *= 1 / n
        weight[:first] = 0
        weight -= (n + 1) / (2 * n) if threshold is None else 0.5
        n1 = int(np.count_nonzero(treated))
        sizes = (n - n1, n1)
        moved = self._aupec_shift(weight, sizes, shift)
        # Each row's part of the ATE estimate.
        effect = np.where(treated, 1 / sizes[1], -1 / sizes[0])
        effect *= self.outcome + moved
        term = np.multiply(weight, effect, out=weight)
        value = term.sum()
        # The ranks are estimated: each row also lifts the rank of every targeted row above it.
        effect[:first] = 0
        above = np.cumsum(effect[::-1])[::-1]
        if runs is not None:
            # On average over the ways to break a tie, half of it lies above.
            starts, lengths = runs
            within = np.add.reduceat(effect, starts) * (lengths - 1) / (2 * lengths)
            above = np.repeat(above[starts] - within, lengths)
        term += above / n
        parts = [
            (squares - total**2 / size) * size / (size - 1)
            for size, total, squares in zip(
                sizes, self._by_arm(term), self._by_arm(term * term), strict=True
            )
        ]
        noise = sum(part**2 / (size - 1) for part, size in zip(parts, sizes, strict=True))
        variance = np.sum(parts)
        return Estimates(value, variance, variance**2 / (noise or np.inf), moved)

    def _runs(self) -> tuple[Codes, Codes] | None:
        """The start and length of each run of equal scores, or None if no two are equal."""
        changes = self.score[1:] != self.score[:-1]
        if changes.all():
            return None
        starts = np.flatnonzero(np.append(True, changes))
        return starts, np.diff(starts, append=self.n)

    def _by_arm(self, values: Array) -> Array:
        treated = _dot(values, self.treated)
        return np.array([values.sum() - treated, treated])

    def _aupec_shift(self, weight: Array, sizes: tuple[int, int], shift: Shift) -> Numbers:
        if not isinstance(shift, str):
            return shift + self.origin
        size = np.array(sizes)
        if shift == "auto" and weight[0] != weight[-1]:
            # The variance of weight * (Y + shift) is a parabola in the shift.
            product = weight * self.outcome
            w, wy = self._by_arm(weight) / size, self._by_arm(product) / size
            covariance = self._by_arm(np.multiply(product, weight, out=product)) / size - w * wy
            variance = self._by_arm(np.multiply(weight, weight, out=product)) / size - w * w
            if variance.max() > 1e-12:
                return -float((covariance / size).sum() / (variance / size).sum())
        return -float(self.outcome.mean())


def _shared(rank: Array, runs: tuple[Codes, Codes] | None) -> Array:
    if runs is None:
        return rank
    starts, lengths = runs
    return np.repeat(starts + (lengths + 1) / 2, lengths)


def _dot(left: NDArray[Any], right: NDArray[Any]) -> float:
    # Not BLAS, whose threads make the last digits depend on the machine.
    return float(np.einsum("i,i", left, right))
