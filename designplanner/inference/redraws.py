"""Randomizes a trial's own participants again, as its design did, and summarises each redraw."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import RULE, TREATED
from designplanner.core.cells import Cells
from designplanner.core.indexing import Codes, Index, ratio
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.estimators.layout import Layout
from designplanner.randomization import Randomization

_COMMON = 16  # so many like rows are dealt with one draw, and not one by one
_AT_ONCE = 2**22


class Slots(NamedTuple):
    layout: Layout
    group: Codes
    kind: Codes


@dataclass(frozen=True)
class Redraws:
    """One value for each person. A *slot* is a kind in one cluster, or in one arm of one block.

    A batch has the shape (redraw, slot, 2). Its last axis is the treatment that those people were
    really given, so that any effect can be taken off their outcomes afterwards.
    """

    outcome: Array  # NaN for the lost, who are lost in every redraw
    arm: Codes
    arm_count: int
    group: Codes
    group_count: int
    placement: Placement
    # Where any were lost: the kinds within which the seen stand in for them. Else the groups serve.
    kind: Codes | None = None

    @cached_property
    def kinds(self) -> Index:
        return Index(self.group, self.group_count) if self.kind is None else Index(self.kind)

    @cached_property
    def seen(self) -> Mask:
        return ~np.isnan(self.outcome)

    @cached_property
    def treatment(self) -> Codes:
        return np.where(self.arm == RULE, self.group, self.arm == TREATED)

    @cached_property
    def block(self) -> Index:
        blocks = self.placement.blocks()
        return Index(np.zeros_like(self.arm) if blocks is None else blocks)

    @cached_property
    def _cluster(self) -> Index | None:
        """Numbered block by block."""
        cluster = self.placement.cluster
        return None if cluster is None else Index.of(self.block.codes, cluster)

    def slots(self, randomization: Randomization) -> Slots:
        """What every redraw shares."""
        if self._cluster is None:
            places = self.block.size * self.arm_count
            place = self.block.codes * self.arm_count + self.arm
            example = np.repeat(self.block.example, self.arm_count)
            arm = np.tile(np.arange(self.arm_count), self.block.size)
        else:
            places, place, example = self._cluster.size, self._cluster.codes, self._cluster.example
            arm = self.arm[example]
        kinds = self.kinds.size
        count = Index(place * kinds + self.kinds.codes, places * kinds).sum(1.0)
        placement = self.placement.take(np.repeat(example, kinds))
        layout = randomization.layout(np.repeat(arm, kinds), self.arm_count, placement, count)
        kind = np.tile(np.arange(kinds), places)
        return Slots(
            layout, kind if self.kind is None else self.group[self.kinds.example][kind], kind
        )

    @cached_property
    def _units(self) -> Array:
        """By (block, arm)."""
        units = slice(None) if self._cluster is None else self._cluster.example
        place = (self.block.codes * self.arm_count + self.arm)[units]
        counts: Array = Index(place, self.block.size * self.arm_count).sum(1.0)
        return counts.reshape(-1, self.arm_count)

    @property
    def ways(self) -> float:
        """How many different assignments the design could have drawn, up to a great many."""
        log_factorial = np.vectorize(lambda count: math.lgamma(count + 1))
        logarithm = log_factorial(self._units.sum(1)).sum() - log_factorial(self._units).sum()
        return round(math.exp(min(logarithm, 50)))

    @cached_property
    def _source(self) -> Index:
        """Each person's kind and real treatment."""
        return Index(2 * self.kinds.codes + self.treatment, 2 * self.kinds.size)

    @cached_property
    def _source_means(self) -> Array:
        return ratio(self._source.sum(np.nan_to_num(self.outcome)), self._source.sum(self.seen))

    @cached_property
    def _urns(self) -> list[_Urn]:
        """One for each block. Sorting makes them the same in any order of the rows."""
        alike = Index.of(self.block.codes, self._source.codes, self.outcome)
        source, seen = self._source.codes[alike.example], self.seen[alike.example]
        centred = self.outcome[alike.example] - self._source_means[source]
        # The count, sum and sum of squares of the seen, and then any count of the lost.
        terms = np.where(seen[:, None], centred[:, None] ** np.arange(3), 0.0)
        terms = terms if seen.all() else np.column_stack([terms, ~seen])
        sums = np.zeros((*terms.shape, self._source.size))
        sums[np.arange(alike.size), :, source] = terms
        starts = np.flatnonzero(np.diff(self.block.codes[alike.example])) + 1
        rows, copies = sums.reshape(alike.size, -1), alike.sum(1.0).astype(np.int64)
        return list(map(_Urn.of, np.split(rows, starts), np.split(copies, starts)))

    @property
    def slot_count(self) -> int:
        places = self._units.size if self._cluster is None else self._cluster.size
        return places * self.kinds.size

    @property
    def work(self) -> int:
        """Roughly, the cost of one redraw, in rows."""
        urns = self._urns if self._cluster is None else []
        return 10 * self.slot_count + sum(len(urn.rare) + 10 * len(urn.common) for urn in urns)

    def batches(self, count: int, seed: int) -> Iterator[Cells]:
        rng, size = np.random.default_rng([seed, 2]), max(1, _AT_ONCE // self.work)
        for start in range(0, count, size):
            draws = min(size, count - start)
            if self._cluster is None:
                yield self._of_people(rng, draws)
            else:
                yield self._of_clusters(rng, draws, self._cluster)

    def _of_people(self, rng: Generator, draws: int) -> Cells:
        by_place = [
            sums
            for urn, sizes in zip(self._urns, self._units.astype(np.int64), strict=True)
            for sums in urn.deal(rng, sizes, draws)
        ]
        stacked = np.stack(by_place, axis=1).reshape(draws, len(by_place), -1, self._source.size)
        count, first, second, *lost = np.moveaxis(stacked, 2, 0)
        mean = ratio(first, count)
        squares = second - first * mean
        squares = np.where(squares > 1e-11 * second, squares, 0.0)  # not rounding error
        cells = Cells(count, mean + self._source_means, squares, lost=next(iter(lost), None))
        return cells.reshaped((draws, -1, 2))

    def _of_clusters(self, rng: Generator, draws: int, cluster: Index) -> Cells:
        sources = self._source.size
        sets = Index(cluster.codes * sources + self._source.codes, cluster.size * sources)
        each = Cells.of_each(self.outcome).summed(sets).reshaped((cluster.size, sources))
        order = np.argsort(self.block.codes[cluster.example] + rng.random((draws, cluster.size)))
        return each.measured_from(0.0)[order].reshaped((draws, -1, 2))


@dataclass(frozen=True)
class _Urn:
    """One block's people, as rows of what each adds to an arm's sums."""

    common: Array
    copies: Codes  # of each common row
    rare: Array

    @classmethod
    def of(cls, rows: Array, copies: Codes) -> _Urn:
        common = copies >= _COMMON
        return cls(rows[common], copies[common], np.repeat(rows[~common], copies[~common], axis=0))

    def deal(self, rng: Generator, sizes: Codes, draws: int) -> list[Array]:
        """Each arm's sums, by redraw."""
        left = np.repeat(self.copies[:, None], draws, axis=1)
        in_order = np.arange(len(self.rare), dtype=np.int32)
        ranks = rng.permuted(np.broadcast_to(in_order, (draws, len(in_order))), axis=1)
        dealt, sums = np.zeros((draws, 1), np.int32), []
        for size in sizes[:-1]:
            places, taken = np.full(draws, size), np.empty_like(left)
            others = left.sum(0) + len(self.rare) - dealt[:, 0]
            for row, copies in enumerate(left):
                others = others - copies
                taken[row] = rng.hypergeometric(copies, others, places)
                places = places - taken[row]
            # The places left go to the next of the rare rows, in each redraw's random order.
            until = dealt + places[:, None].astype(np.int32)
            sums.append(taken.T @ self.common + ((dealt <= ranks) & (ranks < until)) @ self.rare)
            left, dealt = left - taken, until
        return [*sums, left.T @ self.common + (ranks >= dealt) @ self.rare]
