"""How each arm's mean among some members is shared among the people and the draws."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designplanner.core.indexing import ratio
from designplanner.core.record import Array, Mask, Numbers
from designplanner.estimators.layout import Layout

_ALONE = 1 - 1e-9  # a draw with more leverage than this is the whole of its cell


@dataclass(frozen=True)
class Members:
    """It does not depend on the outcome, so every estimand on the same cells shares it."""

    layout: Layout
    count: Array
    member: Numbers
    # Where some were lost: the same for those on whose outcomes the weights really fall.
    of_the_seen: Members | None = None

    @property
    def seen(self) -> Members:
        return self.of_the_seen or self

    @cached_property
    def share(self) -> Array:
        """One person's share of their arm's mean."""
        by_arm, weight = self.layout.by_arm, self.member * self.layout.weight
        return weight * by_arm.each(ratio(1.0, by_arm.sum(weight * self.count)))

    @cached_property
    def mass(self) -> Array:
        """One part's."""
        return self.share * self.count

    def _for_one_draw(self, values: Array) -> Array:
        return ratio(
            self.layout.by_arm_and_draw(values), self.layout.copies(self.count)[..., None, :]
        )

    @cached_property
    def leverage(self) -> Array:
        """One draw's share of each arm's mean: (*batch, arm, draw)."""
        return self._for_one_draw(self.mass)

    @cached_property
    def _left(self) -> Array:
        """A residual about a mean that it helped to set has only this share of its variance."""
        return 1 - np.where(self.leverage < _ALONE, self.leverage, 0)

    @cached_property
    def inflation_by_part(self) -> Array:
        left = self._left.reshape(*self._left.shape[:-2], -1)
        factor: Array = 1 / np.sqrt(self.layout.arm_draw.each(left))
        return factor

    @cached_property
    def noise(self) -> Array:
        """The variance of one draw's inflated term, if everybody's outcome had a variance of 1."""
        return self._for_one_draw(self.share * self.mass) / self._left

    @cached_property
    def in_one_draw(self) -> Mask:
        """By arm."""
        return np.asarray((self.leverage >= _ALONE).any(-1))
