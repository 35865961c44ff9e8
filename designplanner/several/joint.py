"""Chances for several correlated normal estimates at once.

They are Genz's integrals, on fixed points. So they are smooth in their inputs, as a search needs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from designplanner.core.record import Array

_POINTS, _ROUNDS = 512, 4
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29)
_EDGE = 1e-300


@cache
def _uniforms() -> Array:
    """Richtmyer's points, folded, with their mirror images."""
    folded = abs(2 * (np.outer(np.sqrt(_PRIMES), np.arange(1, _POINTS + 1)) % 1) - 1)
    return np.hstack([folded, 1 - folded])


def between(low: Array, high: Array, correlation: Array) -> float:
    """The chance that each standard normal lies within its limits."""
    root = np.linalg.cholesky((1 - 1e-9) * correlation + 1e-9 * np.eye(len(low)))
    drawn, chance = np.zeros((len(low), 2 * _POINTS)), np.ones(2 * _POINTS)
    for i, row in enumerate(root):
        start, end = special.ndtr((np.array([[low[i]], [high[i]]]) - row @ drawn) / row[i])
        chance *= end - start
        drawn[i] = special.ndtri(np.clip(start + _uniforms()[i] * (end - start), _EDGE, 1 - 1e-16))
    return float(chance.mean())


def correlation_of(covariance: Array) -> Array:
    sd = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    # Rounding can leave one that is singular just short of valid.
    valid: Array = (vectors * np.maximum(values, 0)) @ vectors.T
    return valid


@dataclass(frozen=True)
class Dunnett:
    """His correction, for any correlations. It acts on tail areas, so each t keeps its own df."""

    correlation: Array

    def overall(self, level: float, *, two_sided: bool) -> float:
        """The chance of any false claim, where each is tested at this level."""
        if not 0 < level < 1:
            return level
        edge = float(special.ndtri(level / (1 + two_sided)))
        total = level
        # Each in turn is the first to pass its limit, which keeps the digits of a small chance.
        for i in range(1, len(self.correlation)):
            order = [i, *range(i)]
            low = np.array([-np.inf, *[edge] * i])
            high = np.array([edge, *[-edge if two_sided else np.inf] * i])
            total += (1 + two_sided) * between(low, high, self.correlation[np.ix_(order, order)])
        return min(total, 1.0)

    def each(self, alpha: float, *, two_sided: bool) -> float:
        """The level for each test at which that chance is alpha."""
        level = alpha / len(self.correlation)
        for _ in range(_ROUNDS):
            level *= alpha / self.overall(level, two_sided=two_sided)
        return level
