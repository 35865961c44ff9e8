"""Draws one cell's mean and sum of squares for a batch of trials, given its counts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from designplanner.core.record import Array, Numbers

_DRAWS_AT_ONCE = 2**17  # small enough to stay in the processor's cache
_BINOMIAL_COST = 20  # of one binomial draw, in draws of one unit
_EVENTS, _LARGEST_POOL = 200, 2_000_000  # enough to hold a rate to a quarter of a percent


def normal(rng: Generator, count: Array) -> tuple[Array, Array]:
    """For a standard normal outcome. The time does not depend on the counts."""
    size = np.maximum(count, 1)
    mean = rng.standard_normal(len(count)) / np.sqrt(size)
    return mean, 2 * rng.standard_gamma((size - 1) / 2)


def binary(rng: Generator, count: Array, rate: Numbers) -> tuple[Array, Array]:
    events = rng.binomial(count.astype(np.int64), rate)
    mean = events / np.maximum(count, 1)
    return mean, events * (1 - mean)


def plus_noise(
    rng: Generator, count: Array, mean: Array, squares: Array, sd: Numbers
) -> tuple[Array, Array]:
    """The same summaries after adding independent normal noise to every unit. This is exact."""
    along, level = rng.standard_normal((2, len(count)))
    across = 2 * rng.standard_gamma(np.maximum(count - 2, 0) / 2)
    noisy = (np.sqrt(squares) + sd * along) ** 2 + sd**2 * across
    return mean + sd * level / np.sqrt(np.maximum(count, 1)), np.where(count > 1, noisy, 0.0)


@dataclass(frozen=True)
class Pool:
    """One cell's observed outcomes, standardised to mean 0 and variance 1."""

    values: Array

    @classmethod
    def of(cls, outcomes: Array) -> Pool:
        # Sorted, so that results do not depend on the order of the rows.
        deviations = np.sort(outcomes) - outcomes.mean() if len(outcomes) else np.zeros(1)
        return cls(deviations / (deviations.std() or 1.0))

    @classmethod
    def of_event(cls, rate: float) -> Pool:
        size = int(np.clip(_EVENTS / max(min(rate, 1 - rate), 1e-9), 0, _LARGEST_POOL))
        return cls.of(1.0 * (np.arange(size) < np.clip(round(rate * size), 1, size - 1)))

    @cached_property
    def skewness(self) -> float:
        return float(np.mean(self.values**3))

    @cached_property
    def kurtosis(self) -> float:
        return float(np.mean(self.values**4))

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        values, counts = np.unique(self.values, return_counts=True)
        return values, counts / counts.sum()

    def resample(self, rng: Generator, count: Array) -> tuple[Array, Array]:
        counts = count.astype(np.int64)
        values, chances = self._distinct
        # In a large cell it is cheaper to draw how often each distinct value occurs.
        by_value = _BINOMIAL_COST * len(values) < count.mean()
        step = max(1, int(_DRAWS_AT_ONCE / (len(values) if by_value else count.mean() + 1)))
        sums = np.empty((2, len(count)))
        for start in range(0, len(count), step):
            part = counts[start : start + step]
            if by_value:
                times = rng.multinomial(part, chances)
                drawn = (times * values).sum(1), (times * values**2).sum(1)
            else:
                drawn = self._unit_sums(rng, part)
            sums[:, start : start + step] = drawn
        mean = sums[0] / np.maximum(count, 1)
        squares = sums[1] - sums[0] * mean
        # Identical draws leave only rounding error, which must not pass for spread.
        return mean, np.where(squares > 1e-11 * sums[1], squares, 0.0)

    def _unit_sums(self, rng: Generator, counts: NDArray[np.int64]) -> tuple[Array, Array]:
        ends = np.cumsum(counts)
        # One spare draw lets the last cell be empty.
        drawn = self.values.take(rng.integers(len(self.values), size=ends[-1] + 1), mode="clip")
        drawn[-1] = 0
        first = np.add.reduceat(drawn, ends - counts)
        second = np.add.reduceat(np.square(drawn, out=drawn), ends - counts)
        return first * (counts > 0), second * (counts > 0)
