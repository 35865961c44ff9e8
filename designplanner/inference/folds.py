"""Seeded folds that do not depend on the order of the rows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.placement import Placement
from designplanner.estimators.layout import Layout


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


def folds_of(
    arm: NDArray[Any], placement: Placement | None, order: NDArray[np.intp], folds: int, seed: int
) -> NDArray[np.intp]:
    """Folds that keep every cluster whole, and every stratum that has one unit in an arm."""
    if placement is None:
        return make_folds(arm, order, folds, seed)
    # In the given order, so that the draws' numbers do not depend on the order of the rows.
    layout = Layout(arm[order].astype(np.intp), 2, placement.take(order), np.ones(len(arm)))
    draws = layout.draw.example
    # Each arm of each stratum is dealt round the folds. Whole strata are dealt on their own.
    blocks = layout.block_arm.codes // 2
    hand = np.where(layout.whole, 0, 1 + layout.arm * (blocks.max() + 1) + blocks)[draws]
    fold = np.empty(len(arm), dtype=np.intp)
    fold[order] = layout.draw.each(make_folds(hand, np.arange(len(draws)), folds, seed))
    return fold
