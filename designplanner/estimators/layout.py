"""Which draws of a trial are independent, and what each participant weighs.

The rows here are *parts*: sets of people who share an arm, a group of the rule and a place in the
randomization. One person may be a part. See "Strata, clusters and chances" in docs/methods.md.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designplanner.core.arms import FEWEST, TREATED
from designplanner.core.indexing import Codes, Index, ratio
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask


@dataclass(frozen=True)
class Layout:
    """The same for every trial of a batch.

    A *unit* is what was randomized: a person or a cluster. A *block* is a set of units within
    which arms were drawn. A *draw* is what varies independently of the rest: a unit or, where
    strata stand for others or are too small to show a variance, a whole stratum.
    """

    arm: Codes
    arm_count: int
    placement: Placement
    count: Array  # of people, in one trial of the batch
    random_strata: bool = False

    @property
    def clustered(self) -> bool:
        return self.placement.cluster is not None

    @cached_property
    def by_arm(self) -> Index:
        return Index(self.arm, self.arm_count)

    def take(self, parts: Codes, count: Array) -> Layout:
        """For other parts, each in the place of one of these."""
        return replace(self, arm=self.arm[parts], placement=self.placement.take(parts), count=count)

    @cached_property
    def alike(self) -> Index:
        """The parts that share an arm and a place."""
        return Index.of(self.arm, *self.placement.keys)

    @cached_property
    def unit(self) -> Index:
        """Where people were randomized, a part stands for all of its units."""
        if self.clustered:
            return Index.of(self.placement.cluster)
        return Index(np.arange(len(self.arm)))

    def units_in(self, count: Array) -> Array:
        """How many units each part holds. A cluster is shared among its parts."""
        return self._of_cluster if self.clustered else count

    @cached_property
    def _of_cluster(self) -> Array:
        return self.unit.each(1 / self.unit.sum(1.0))

    @cached_property
    def block(self) -> Index | None:
        blocks = self.placement.blocks()
        return None if blocks is None else Index(blocks)

    @cached_property
    def block_arm(self) -> Index:
        block = self.block or Index(np.zeros_like(self.arm))
        return Index(block.codes * self.arm_count + self.arm, block.size * self.arm_count)

    @cached_property
    def units(self) -> Array:
        """The number of units, by (block, arm)."""
        totals: Array = self.block_arm.sum(self.units_in(self.count)).round()
        return totals.reshape(-1, self.arm_count)

    @cached_property
    def _arms_used(self) -> Mask:
        return np.asarray(self.units.any(0))

    def lacks_an_arm(self) -> Mask:
        """The parts of blocks that say nothing about effects."""
        incomplete: Mask = (self.units[:, self._arms_used] == 0).any(1)
        return incomplete[self.block_arm.codes // self.arm_count]

    @cached_property
    def weight(self) -> Array:
        """One over the chance of each part's own arm."""
        if (chance := self.placement.chance) is not None:
            return 1 / np.where(self.arm == TREATED, chance, 1 - chance)
        return self.block_arm.each(ratio(self.units.sum(1)[:, None], self.units).ravel())

    @cached_property
    def effect_weight(self) -> Array:
        """Each part's in the difference of the arms' means, where a part is one person."""
        share = self.weight / self.by_arm.each(self.by_arm.sum(self.weight))
        return np.where(self.arm == TREATED, share, -share)

    @cached_property
    def chances_differ(self) -> bool:
        return bool(self.by_arm.differs(self.weight.round(9)).any())

    @cached_property
    def whole(self) -> Mask:
        """The parts whose draw is their whole stratum or block."""
        if self.block is None or self.random_strata:
            return np.full(len(self.arm), self.block is not None)
        return self.block.each(self.units[:, self._arms_used].min(1) < FEWEST)

    @cached_property
    def draw(self) -> Index:
        if self.block is None:
            return self.unit
        if self.random_strata:
            return Index.of(self.placement.stratum)
        return Index.of(np.where(self.whole, self.block.codes, self.block.size + self.unit.codes))

    @cached_property
    def arm_draw(self) -> Index:
        return Index(self.arm * self.draw.size + self.draw.codes, self.arm_count * self.draw.size)

    @cached_property
    def personal(self) -> Mask:
        """The parts in which each person is a draw."""
        return np.zeros(len(self.arm), dtype=bool) if self.clustered else ~self.whole

    @cached_property
    def has_personal(self) -> bool:
        return bool(self.personal.any())

    def copies(self, count: Array) -> Array:
        """How many like draws each draw stands for: a part's people, or else one."""
        if not self.has_personal:
            return np.ones((*count.shape[:-1], self.draw.size))
        example = self.draw.example
        return np.where(self.personal[example], count[..., example], 1.0)

    @cached_property
    def fixed(self) -> Mask:
        """The draws that are compared only with the others of their block and arm."""
        return ~self.whole[self.draw.example] & (self.block is not None)

    @cached_property
    def peers(self) -> Index:
        """Each draw's block and arm."""
        return Index(self.block_arm.codes[self.draw.example], self.block_arm.size)

    def by_arm_and_draw(self, values: Array) -> Array:
        """Totals with the shape (*batch, arm, draw)."""
        totals = self.arm_draw.sum(values)
        return totals.reshape(*totals.shape[:-1], self.arm_count, self.draw.size)
