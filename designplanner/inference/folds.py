"""Seeded folds that do not depend on the order of the rows, and what they hold out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.indexing import Codes, Index
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.designs.base import Design
from designplanner.estimators.base import Shift
from designplanner.estimators.layout import Layout
from designplanner.inference.rules import Grouping

SMALL_STRATUM = 12  # units


def canonical_order(
    columns: Iterable[NDArray[Any]], placement: Placement | None = None
) -> NDArray[np.intp]:
    """The last column sorts first, and earlier ones break its ties."""
    keys = [column.astype(str) if column.dtype == object else column for column in columns]
    if placement is not None:
        keys += [key for key in placement.keys if key is not None]
    return np.lexsort(keys)


def make_folds(
    arm: NDArray[Any], order: NDArray[np.intp], folds: int, seed: int
) -> NDArray[np.intp]:
    """Deal each arm's rows round the folds, so that arms and folds are as even as they can be."""
    shuffled = np.random.default_rng(seed).permutation(order)
    dealt = shuffled[np.argsort(arm[shuffled], kind="stable")]
    fold = np.empty(len(arm), dtype=np.intp)
    fold[dealt] = np.arange(len(arm)) % folds
    return fold


def in_small_strata(layout: Layout, most: int) -> Mask:
    """Their treatments are so tied to each other that a learner could tell one from the rest."""
    if layout.block is None or layout.placement.stratum is None:
        return layout.whole
    small: Mask = layout.block.each(layout.units.sum(1) <= most)
    return layout.whole | small


def folds_of(
    arm: NDArray[Any],
    placement: Placement | None,
    order: NDArray[np.intp],
    folds: int,
    seed: int,
    seen: Mask,
    *,
    small: int = 0,
) -> NDArray[np.intp]:
    """They keep whole each cluster, and each stratum that is `small` or has one unit in an arm."""
    if placement is None:
        return make_folds(2 * arm + ~seen, order, folds, seed)
    # In the given order, so that the sets' numbers do not depend on the order of the rows.
    arms = max(int(arm.max()) + 1, 2)
    layout = Layout(arm[order].astype(np.intp), arms, placement.take(order), np.ones(len(arm)))
    whole, blocks = in_small_strata(layout, small), layout.block_arm.codes // arms
    sets = Index.of(np.where(whole, blocks, blocks.max() + 1 + layout.unit.codes))
    # Each arm of each stratum is dealt round the folds. Whole strata are dealt on their own.
    hand = np.where(whole, 0, 1 + layout.arm * (blocks.max() + 1) + blocks)[sets.example]
    fold = np.empty(len(arm), dtype=np.intp)
    fold[order] = sets.each(make_folds(hand, np.arange(sets.size), folds, seed))
    return fold


@dataclass(frozen=True)
class HeldOut:
    """Each row's fold and out-of-fold rule, and how they are to be scored."""

    fold: Codes
    rule: Grouping
    design: Design
    budget: float | None
    shift: Shift  # as it was asked for
    shifts: list[float]  # by fold, from its training rows
    adjustment: Array | None  # fitted on the other folds
    as_published: bool

    @cached_property
    def masks(self) -> list[Mask]:
        return [self.fold == k for k in range(len(self.shifts))]

    @cached_property
    def shares(self) -> Array:
        """Folds count by their people, and alike where they differ only by each arm's rounding."""
        sizes = np.bincount(self.fold)
        return sizes / sizes.sum() if np.ptp(sizes) > 2 else np.full(len(sizes), 1 / len(sizes))
