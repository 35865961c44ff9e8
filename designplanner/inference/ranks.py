"""People in order of their scores, fold by fold, and whom each budget reaches."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from designplanner.core.indexing import Codes, sort
from designplanner.core.record import Array
from designplanner.designs.recruitment import number_treated

_Kind = TypeVar("_Kind", bound=np.generic)


class Stretches(NamedTuple):
    """Runs of people, in order, whom each of some budgets treats alike."""

    edges: Codes
    f: Array  # by (budget, stretch). Tied scores share the places left.


class Ranks:
    def __init__(self, score: Array, fold: Codes | None = None) -> None:
        self.n = len(score)
        self.order, ordered = sort(score)
        self.sizes = np.array([self.n]) if fold is None else np.bincount(fold)
        if fold is not None:
            by_fold = np.argsort(fold.take(self.order), kind="stable")
            self.order, ordered = self.order.take(by_fold), ordered.take(by_fold)
        self.starts = np.cumsum(self.sizes) - self.sizes
        begins = np.append(True, ordered[1:] != ordered[:-1])
        begins[self.starts] = True
        # The edges of the runs of equal scores.
        self.runs = np.append(np.flatnonzero(begins), self.n)

    def stretches(self, budgets: Array) -> Stretches:
        treated = np.array([[number_treated(size, b) for b in budgets] for size in self.sizes])
        cuts = (self.starts + self.sizes)[:, None] - treated
        below = self.runs[np.searchsorted(self.runs, cuts, "right") - 1]
        above = self.runs[np.searchsorted(self.runs, cuts, "left")]
        edges = np.unique(np.concatenate([below.ravel(), above.ravel(), self.starts, [self.n]]))
        own_cuts = cuts[self.fold_at(edges[:-1])].T
        return Stretches(edges, np.clip((edges[1:] - own_cuts) / np.diff(edges), 0, 1))

    def fold_at(self, places: Codes) -> Codes:
        return np.searchsorted(self.starts, places, "right") - 1

    def by_person(self, edges: Codes, values: NDArray[_Kind]) -> NDArray[_Kind]:
        """Given a value for each stretch between the edges."""
        found = np.empty(self.n, values.dtype)
        found[self.order] = np.repeat(values, np.diff(edges))
        return found

    def numbered(self, stretches: Stretches) -> Codes:
        """Each person's stretch."""
        return self.by_person(stretches.edges, np.arange(len(stretches.edges) - 1))

    def by_run(self, by_fold: NDArray[_Kind]) -> NDArray[_Kind]:
        first_runs = np.searchsorted(self.runs, np.append(self.starts, self.n))
        return np.repeat(by_fold, np.diff(first_runs))

    @cached_property
    def run_sizes(self) -> Codes:
        """The size of each run's fold."""
        return self.by_run(self.sizes)

    @cached_property
    def middles(self) -> Array:
        """By run: the share of its fold that scores lower, with half of its own."""
        lower = self.runs[:-1] - self.by_run(self.starts)
        middles: Array = (lower + np.diff(self.runs) / 2) / self.run_sizes
        return middles


def independent_covariance(sums: Array, f: Array, budgets: Array) -> Array:
    """Of the PAPE and of the gain across budgets, nearly: each stretch adds its own noise.

    `sums` has each stretch's count, sum and sum of squares: (3, arm, stretch).
    """
    count, first, second = sums
    size = count.sum(1, keepdims=True)
    mean = first.sum(1, keepdims=True) / size
    noise = ((second - 2 * mean * first + count * mean**2) / size**2).sum(0)
    weights = np.stack([f - budgets[:, None], f])
    result: Array = (weights * np.maximum(noise, 0)) @ weights.swapaxes(1, 2)
    return result
