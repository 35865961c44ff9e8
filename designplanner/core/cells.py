"""Cell summaries: the count, mean and sum of squared deviations of the outcome in each cell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.indexing import Index, ratio
from designplanner.core.record import Array, Numbers


@dataclass(frozen=True)
class Cells:
    """Arrays of one shape. An empty cell has a mean and squares of 0.

    `count` is the number whose outcome was seen, on whom the mean and the squares rest. Means are
    measured from `origin`, so that an outcome near 1e9 keeps its small digits.
    """

    count: Array
    mean: Array
    squares: Array
    origin: float = 0.0
    # The number randomized whose outcome was not seen. None where nobody was lost.
    lost: Array | None = None

    @classmethod
    def of(cls, outcome: Array, cell: NDArray[Any], shape: tuple[int, ...]) -> Cells:
        """Summarise rows; `cell` is each row's flat index into `shape`."""
        size = int(np.prod(shape))
        cell = cell.astype(np.intp, copy=False)
        origin = _typical(outcome)
        centred = outcome - origin
        count = np.bincount(cell, minlength=size).astype(float)
        mean = np.bincount(cell, centred, size) / np.maximum(count, 1)
        centred -= mean[cell]
        # A second pass takes out the first one's rounding, so that a constant cell has no spread.
        slip = np.bincount(cell, centred, size) / np.maximum(count, 1)
        squares = np.maximum(np.bincount(cell, centred * centred, size) - count * slip**2, 0)
        mean += slip
        return cls(count.reshape(shape), mean.reshape(shape), squares.reshape(shape), origin)

    @classmethod
    def of_each(cls, outcome: Array) -> Cells:
        """Every row as a cell of its own. A NaN is somebody whose outcome was lost."""
        origin, size = _typical(outcome), len(outcome)
        return cls(np.ones(size), outcome - origin, np.zeros(size), origin).with_nan_as_lost()

    def with_nan_as_lost(self) -> Cells:
        if not (gone := np.isnan(self.mean)).any():
            return self
        lost = self.count * gone
        mean, squares = np.where(gone, 0.0, self.mean), np.where(gone, 0.0, self.squares)
        return Cells(self.count - lost, mean, squares, self.origin, lost)

    @property
    def randomized(self) -> Array:
        return self.count if self.lost is None else self.count + self.lost

    @property
    def variance(self) -> Array:
        """Sample variances; 0 in a cell of fewer than two units."""
        return self.squares / np.maximum(self.count - 1, 1)

    def __getitem__(self, index: Any) -> Cells:
        return self.rearranged(lambda each: each[index])

    def reshaped(self, shape: tuple[int, ...]) -> Cells:
        return self.rearranged(lambda each: each.reshape(shape))

    def rearranged(self, move: Callable[[Array], Array]) -> Cells:
        """The same cells in other places."""
        lost = None if self.lost is None else move(self.lost)
        return Cells(move(self.count), move(self.mean), move(self.squares), self.origin, lost)

    def times(self, weight: Array) -> Cells:
        """With each person counted so many times."""
        lost = None if self.lost is None else weight * self.lost
        return Cells(weight * self.count, self.mean, weight * self.squares, self.origin, lost)

    def measured_from(self, origin: float) -> Cells:
        mean = np.where(self.count > 0, self.mean + (self.origin - origin), 0.0)
        return replace(self, mean=mean, origin=origin)

    def pooled(self, axis: int | tuple[int, ...]) -> Cells:
        """Merge the cells along an axis."""
        count = self.count.sum(axis)
        mean = (self.count * self.mean).sum(axis) / np.where(count > 0, count, 1)
        spread = self.count * (self.mean - np.expand_dims(mean, axis)) ** 2
        lost = None if self.lost is None else self.lost.sum(axis)
        return Cells(count, mean, (self.squares + spread).sum(axis), self.origin, lost)

    def summed(self, index: Index) -> Cells:
        """Merge a row of cells into the sets of an index."""
        count = index.sum(self.count)
        mean = ratio(index.sum(self.count * self.mean), count)
        gap = self.mean - index.each(mean)
        moment = self.count * gap
        slip = ratio(index.sum(moment), count)  # as in `of`
        squares = np.maximum(index.sum(self.squares + moment * gap) - count * slip**2, 0)
        lost = None if self.lost is None else index.sum(self.lost)
        return Cells(count, mean + slip, squares, self.origin, lost)

    def less(self, values: Numbers) -> Cells:
        """With a value taken off every outcome in each cell."""
        return replace(self, mean=np.where(self.count > 0, self.mean - values, 0.0))

    def cubes_about(self, centre: Array) -> Array:
        """What each cell adds to a sum of cubed deviations from `centre`, beyond its own."""
        gap = self.mean - centre
        return gap * (3 * self.squares + self.count * gap**2)

    def cubes(self, outcome: Array, cell: NDArray[Any]) -> Array:
        """Each cell's sum of cubed deviations, given the rows that it summarises."""
        cell = cell.astype(np.intp, copy=False)
        gap = outcome - (self.mean.ravel() + self.origin).take(cell)
        cubes: Array = Index(cell, self.count.size).sum(gap * gap * gap)
        return cubes.reshape(self.count.shape)

    @staticmethod
    def joined(rows: list[Cells]) -> Cells:
        """Rows of cells with one origin, end to end."""
        return _combined(rows, np.concatenate)

    @staticmethod
    def stack(parts: list[Cells], axis: int = 0) -> Cells:
        origin = next((part.origin for part in parts if part.count.any()), 0.0)
        parts = [part.measured_from(origin) for part in parts]
        return _combined(parts, lambda arrays: np.stack(arrays, axis))

    def merged(self, other: Cells) -> Cells:
        """The summary of both sets of rows."""
        return Cells.stack([self, other]).pooled(0)


def _combined(parts: list[Cells], join: Callable[[list[Array]], Array]) -> Cells:
    lost = None
    if any(part.lost is not None for part in parts):
        lost = join([part.randomized - part.count for part in parts])
    count, mean = join([part.count for part in parts]), join([part.mean for part in parts])
    return Cells(count, mean, join([part.squares for part in parts]), parts[0].origin, lost)


def _typical(outcome: Array) -> float:
    """The median of a few rows, so that one wild first value cannot swamp the rest."""
    first = outcome[:101]
    sample = np.sort(outcome[~np.isnan(outcome)][:101] if np.isnan(first).any() else first)
    return float(sample[(len(sample) - 1) // 2]) if len(sample) else 0.0
