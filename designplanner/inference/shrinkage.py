"""Least squares whose coefficients are shrunk just enough that useless columns cost little.

This is firm thresholding (the minimax concave penalty). A coefficient within `threshold` standard
errors of 0 is dropped, and one beyond three times that is left alone. The threshold is the least
at which columns of pure noise would add `NOISE_COST` to the variance, so in a large trial it is 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from designplanner.core.indexing import Index, ratio, sum_over
from designplanner.core.record import Array, Numbers
from designplanner.core.thresholds import LEFT_ALONE, firm

NOISE_COST = 0.01
_MOST_SWEEPS = 100
_NORMAL = np.linspace(-7, 7, 281)
_DENSITY = np.exp(-(_NORMAL**2) / 2) / np.exp(-(_NORMAL**2) / 2).sum()


def risk(signal: Array, threshold: Numbers) -> Array:
    """The mean squared error of coefficients that are truly so many standard errors from 0."""
    truth = signal[:, None]
    errors: Array = (firm(truth + _NORMAL, threshold) - truth) ** 2 @ _DENSITY
    return errors


@cache
def _noise_risks() -> tuple[Array, Array]:
    thresholds = np.linspace(4, 0, 81)
    return risk(np.zeros(len(thresholds)), thresholds[:, None]), thresholds


def threshold_for(unshrunk_cost: Numbers) -> Numbers:
    """`unshrunk_cost` is the share of the variance that plain least squares would add."""
    return np.interp(NOISE_COST / np.maximum(unshrunk_cost, 1e-12), *_noise_risks())


@dataclass(frozen=True)
class Problem:
    """Rows carry the estimator's signed weights. Columns of `x` have length 1, or are all 0.

    A batch of problems has one more axis, the first.
    """

    x: Array
    y: Array
    draw: Index | None = None  # the clusters, if there are any

    def _squares(self, by_row: Array) -> Array:
        """The sum of the draws' squared totals. The rows are on the last axis."""
        return sum_over((by_row if self.draw is None else self.draw.sum(by_row)) ** 2, -1)

    @cached_property
    def _columns(self) -> Array:
        return np.swapaxes(self.x, -1, -2)

    @cached_property
    def _gram(self) -> Array:
        return self._columns @ self.x

    def noise(self, residual: Array) -> tuple[Array, Array]:
        """Each coefficient's standard error, and the share of the variance which that adds."""
        by_row = residual[..., None, :]
        # A rare category has too few rows to show its own noise.
        variance = np.maximum(self._squares(self._columns * by_row), np.mean(by_row**2, -1))
        cost = ratio(variance * self._squares(self._columns), self._squares(by_row))
        return np.sqrt(variance), cost

    def least_squares(self) -> Array:
        if self.y.ndim == 1:
            return np.asarray(np.linalg.lstsq(self.x, self.y, rcond=1e-8)[0], dtype=float)
        inverse = np.asarray(np.linalg.pinv(self._gram, rcond=1e-10, hermitian=True), dtype=float)
        return _times(inverse, _times(self._columns, self.y))

    def shrunk(self) -> Array:
        slopes = np.zeros(self._columns.shape[:-1])
        # The first pass takes the noise from the outcome, and the second from what it leaves.
        for _ in range(2):
            error, cost = self.noise(self.y - _times(self.x, slopes))
            threshold = np.asarray(threshold_for(cost.sum(-1, keepdims=True)))
            if threshold.any():
                slopes = self._descend(slopes, np.where(threshold > 0, threshold * error, np.inf))
            if not threshold.all():
                slopes = np.where(threshold > 0, slopes, self.least_squares())
        return slopes

    def _descend(self, start: Array, thresholds: Array) -> Array:
        """One coefficient at a time. Stopping early is safe, since any adjustment is unbiased."""
        gram, slopes = self._gram, start.copy()
        gradient = _times(self._columns, self.y) - _times(gram, slopes)
        for _ in range(_MOST_SWEEPS):
            before, is_active = slopes.copy(), (slopes != 0) | (abs(gradient) > thresholds)
            for j in np.flatnonzero(np.atleast_2d(is_active).any(0)):
                step = firm(slopes[..., j] + gradient[..., j], thresholds[..., j]) - slopes[..., j]
                slopes[..., j] += step
                gradient -= step[..., None] * gram[..., j, :]
            if np.all(abs(slopes - before) <= 0.01 * thresholds):
                break
        return slopes


def _times(matrix: Array, vector: Array) -> Array:
    product: Array = (matrix @ vector[..., None])[..., 0]
    return product


@dataclass(frozen=True)
class FitCost:
    """What fitting the same columns on another number of rows will add to the variance."""

    rows: int
    signal: Array  # each true coefficient, in standard errors at `rows`
    cost: Array  # of each, unshrunk, at `rows`

    @classmethod
    def of(cls, problem: Problem) -> FitCost:
        slopes, (rows, columns) = problem.least_squares(), problem.x.shape
        residual = (problem.y - problem.x @ slopes) * np.sqrt(rows / max(rows - columns, 1))
        error, cost = problem.noise(residual)
        # Columns that overlap make each other's coefficients noisier.
        by_chance = np.diag(np.linalg.pinv(problem.x.T @ problem.x, rcond=1e-10, hermitian=True))
        squared = (slopes / np.where(error > 0, error, 1)) ** 2
        return cls(rows, np.sqrt(np.maximum(squared - by_chance, 0)), cost)

    @classmethod
    def of_plain_columns(cls, count: int) -> FitCost:
        """For columns whose coefficients will be clear, so that none is shrunk."""
        return cls(1, np.full(count, 2 * LEFT_ALONE), np.ones(count))

    def at(self, rows: float) -> float:
        cost = self.cost * self.rows / rows
        signal = self.signal * np.sqrt(rows / self.rows)
        return float(cost @ risk(signal, threshold_for(cost.sum())))
