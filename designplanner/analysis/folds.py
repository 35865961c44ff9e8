"""Seeded folds that do not depend on the order of the rows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def canonical_order(columns: Iterable[NDArray[Any]]) -> NDArray[np.intp]:
    """The last column sorts first, and earlier ones break its ties."""
    keys = [column.astype(str) if column.dtype == object else column for column in columns]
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
