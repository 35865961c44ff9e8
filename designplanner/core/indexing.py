"""Numbering sets of rows, and adding up within them."""

from __future__ import annotations

from functools import cached_property, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from designplanner.core.record import Array, Mask, Numbers

Codes: TypeAlias = NDArray[np.intp]
_Kind = TypeVar("_Kind", bound=np.generic)
_FEW = 4  # sets, or rows in a set, for which a sparse matrix is the slower way to add up


def number(*keys: NDArray[Any] | None) -> Codes:
    """Numbers the distinct combinations of the keys from 0, in their order. None is no key."""
    first, *others = (_ranks(key) for key in keys if key is not None)
    for codes in others:
        first = _ranks(first * (int(codes.max(initial=0)) + 1) + codes)
    return first


def count_of(codes: Codes) -> int:
    """The number of distinct codes."""
    return int(np.count_nonzero(np.bincount(codes)))


def _ranks(key: NDArray[Any]) -> Codes:
    if key.dtype.kind in "biu" and key.min(initial=0) >= 0 and key.max(initial=0) < 8 * len(key):
        # Small whole numbers need no sort.
        values = key.astype(np.intp, copy=False)
        return (np.cumsum(np.bincount(values) > 0) - 1)[values]
    return np.unique(key, return_inverse=True)[1].astype(np.intp, copy=False)


class Index:
    """Which set each row is in. Values have the rows on their last axis, after any batch."""

    def __init__(self, codes: Codes, size: int | None = None) -> None:
        self.codes = codes
        self.size = int(codes.max(initial=-1)) + 1 if size is None else size

    @classmethod
    def of(cls, *keys: NDArray[Any] | None) -> Index:
        return cls(number(*keys))

    def sum(self, values: float | NDArray[Any]) -> Array:
        """Each set's total."""
        if np.ndim(values) == 0:
            return self._counts * values
        if np.ndim(values) == 1:
            # Broadcasting costs more than the sum, in a small trial.
            whole = np.shape(values) == self.codes.shape
            weights = values if whole else np.broadcast_to(values, self.codes.shape)
            return np.bincount(self.codes, weights, self.size).astype(float, copy=False)
        batch = np.asarray(values, dtype=float)
        if length := self._run_length:
            return reduce(np.add, (batch[..., k::length] for k in range(length)))
        totals = np.asarray(batch.reshape(-1, batch.shape[-1]) @ self._matrix)
        return totals.reshape(*batch.shape[:-1], self.size)

    @cached_property
    def _run_length(self) -> int:
        """The size of each set, if they are short runs of rows, one after another. Else 0."""
        length = len(self.codes) // max(self.size, 1)
        in_runs = np.array_equal(self.codes, np.repeat(np.arange(self.size), length))
        return length if in_runs and 1 < length <= _FEW else 0

    @cached_property
    def _counts(self) -> Array:
        return np.bincount(self.codes, minlength=self.size).astype(float)

    def each(self, values: NDArray[_Kind]) -> NDArray[_Kind]:
        """Each row's value, given one for each set."""
        return values.take(self.codes, axis=-1)

    @cached_property
    def example(self) -> Codes:
        """One row of each set."""
        rows = np.zeros(self.size, np.intp)
        rows[self.codes] = np.arange(len(self.codes))
        return rows

    def differs(self, values: NDArray[Any]) -> Mask:
        """Which rows differ from another of their set."""
        differing: Mask = values != self.each(values[self.example])
        return differing

    @cached_property
    def _matrix(self) -> Any:
        if self.size <= _FEW:
            return np.eye(self.size)[self.codes]
        from scipy import sparse

        rows = len(self.codes)
        ones = (np.ones(rows), self.codes, np.arange(rows + 1))
        return sparse.csr_array(ones, shape=(rows, self.size))


def sum_over(values: Array, axis: int | tuple[int, ...]) -> Array:
    """NumPy's own sum along an axis has no type."""
    total: Array = values.sum(axis)
    return total


def ratio(top: Numbers, bottom: Numbers) -> Array:
    """The quotient, or 0 for a set that is empty, where both are 0."""
    return top / np.where(bottom > 0, bottom, 1)


def sort(values: Array) -> tuple[Codes, Array]:
    """The order and the sorted values. Several times faster than argsort on millions of rows.

    Sorting plain numbers is cache-friendly, so each row's index rides in its value's last bits.
    """
    index_bits = (1 << len(values).bit_length()) - 1
    keys = np.ascontiguousarray(values, dtype=float).view(np.int64) & ~index_bits
    keys |= np.arange(len(values))
    # Negative numbers sort backwards as integers, unless all but their sign bit is flipped.
    np.bitwise_xor(keys, (2**63 - 1) & ~index_bits, out=keys, where=keys < 0)
    keys.sort()
    order = np.bitwise_and(keys, index_bits, out=keys).astype(np.intp, copy=False)
    ordered = values.take(order)
    # Values that differ only in those bits may be out of place. A stable sort mends that quickly.
    if np.any(ordered[1:] < ordered[:-1]):
        mend = np.argsort(ordered, kind="stable")
        return order.take(mend), ordered.take(mend)
    return order, ordered
