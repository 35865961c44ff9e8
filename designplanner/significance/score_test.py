"""The score test of a sum of rates, which takes its variance under the value tested.

Near 0 or 1 a rate's own variance says little about the variance at a margin, and with no events it
says nothing. For two rates this is Miettinen and Nurminen's test.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from designplanner.core.record import Array
from designplanner.core.results import Estimate
from designplanner.significance.t_test import Significance, critical_value

_HALVINGS = 60


@dataclass(frozen=True)
class Rates:
    """The cells of an estimate, which is about `span` times the sum of coefficient * rate."""

    coefficient: Array
    rate: Array
    count: Array  # of independent people of equal weight
    span: float = 1.0  # between the outcome's two values

    def _pulled(self, pull: float) -> Array:
        """The likeliest rates, among those with a given sum. Its Lagrange multiplier is `pull`."""
        a = pull * self.coefficient / self.count
        # The root in (0, 1) of rate - k = a k (1 - k), in the form that keeps its digits.
        root = np.sqrt(np.maximum((1 + a) ** 2 - 4 * a * self.rate, 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.where(1 + a > 0, 2 * self.rate / (1 + a + root), (1 + a - root) / (2 * a))
        return np.clip(found, 0, 1)

    def variance(self, move: float = 0.0) -> float:
        """If the sum were this far from its estimate."""
        low, high = -40.0, 40.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            moved = self.coefficient @ (self._pulled(np.sinh(middle)) - self.rate)
            low, high = (middle, high) if self.span * moved > move else (low, middle)
        rate = self._pulled(np.sinh(high)) if move else self.rate
        return self.span**2 * float(self.coefficient**2 @ (rate * (1 - rate) / self.count))


@dataclass(frozen=True)
class ScoreTest:
    rates: Rates
    benefit: float
    estimated_variance: float  # by the trial's own method, and 0 where no outcome varies
    df: float

    def variance_at(self, value: float) -> float:
        """Clusters raise the change in the variance as they raise the variance itself."""
        own, there = self.rates.variance(), self.rates.variance(value - self.benefit)
        if there < own:
            return self.estimated_variance * there / own
        return self.estimated_variance + (there - own) * max(
            self.estimated_variance / (own or 1), 1
        )

    def _limit(self, side: int, tail: float) -> float:
        """The lower one, or with a side of 1 the upper."""
        critical, inside, outside = critical_value(tail, self.df), 0.0, 2 * self.rates.span
        for _ in range(_HALVINGS // 2):
            reach = (inside + outside) / 2
            rejected = reach**2 > critical**2 * self.variance_at(self.benefit + side * reach)
            inside, outside = (inside, reach) if rejected else (reach, outside)
        return self.benefit + side * outside

    def summarise(self, test: Significance, shift: float) -> Estimate:
        """Its standard error is that under the null."""
        found = test.summarise(self.benefit, self.variance_at(test.null), self.df, shift)
        side = 1 if test.alternative == "less" else -1
        limits = {
            "ci_low": self._limit(-1, test.alpha / 2),
            "ci_high": self._limit(1, test.alpha / 2),
            "bound": None if found.bound is None else self._limit(side, test.alpha),
        }
        return found.model_copy(update=limits)
