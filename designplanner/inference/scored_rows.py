"""What the curves need from the rows themselves: counts of the seen, their events, and redraws."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designplanner.core.estimands import GAIN_OVER_NONE, Estimand
from designplanner.core.indexing import Codes, Index
from designplanner.core.record import Array, Mask
from designplanner.designs import ex_post
from designplanner.designs.base import Method
from designplanner.estimators import weighted
from designplanner.estimators.base import Estimates
from designplanner.estimators.parts import Parts
from designplanner.inference.randomization_test import RandomizationTest
from designplanner.inference.ranks import Ranks, Stretches
from designplanner.inference.rules import Grouping
from designplanner.significance.reference import Reference, critical

_FEW_EVENTS = 5
# A redrawn statistic changes slowly with the budget, so the others are interpolated.
_REDRAWN_AT = np.array([0.02, 0.05, 0.12, 0.3, 0.5, 0.7, 0.88, 0.95, 0.98])


@dataclass(frozen=True)
class ScoredRows:
    score: Array  # the rule favours the highest
    fold: Codes | None
    treatment: Mask
    outcome: Array  # unadjusted, and NaN for the lost
    groups: int
    # With --test randomization: the test for any grouping of these rows.
    redrawn_by: Callable[[Grouping], RandomizationTest] | None = None

    @cached_property
    def _ranks(self) -> Ranks:
        return Ranks(self.score, self.fold)

    @property
    def _edges(self) -> Array:
        """The budgets between which the score groups lie."""
        return np.arange(self.groups, -1, -1) / self.groups

    def _tally(self, stretches: Stretches) -> Array:
        """The number seen, and their outcomes' total: (2, arm, stretch)."""
        count = stretches.f.shape[1]
        sets = Index(self.treatment * count + self._ranks.numbered(stretches), 2 * count)
        totals = sets.sum(~np.isnan(self.outcome)), sets.sum(np.nan_to_num(self.outcome))
        return np.reshape(totals, (2, 2, count))

    def by_budget(self, budgets: Array) -> Array:
        """That tally by (2, group, arm, budget)."""
        stretches = self._ranks.stretches(budgets)
        tally = self._tally(stretches)
        return np.stack([tally @ (1 - stretches.f).T, tally @ stretches.f.T], axis=1)

    def by_group(self) -> Array:
        """That tally by (2, arm, score group)."""
        stretches = self._ranks.stretches(self._edges)
        found: Array = self._tally(stretches) @ -np.diff(stretches.f, axis=0).T
        return found

    @cached_property
    def _redrawn(self) -> tuple[RandomizationTest, Array]:
        """One set of redraws, and f in each of its groups, for those budgets and then the edges."""
        assert self.redrawn_by is not None
        stretches = self._ranks.stretches(np.append(_REDRAWN_AT, self._edges))
        numbers = tuple(map(float, range(stretches.f.shape[1])))
        return self.redrawn_by(Grouping(self._ranks.numbered(stretches), numbers)), stretches.f

    def _reference(self, estimand: Estimand, budget: float, f: Array) -> Reference:
        estimator = Method(ex_post.DESIGN, estimand, "auto", budget).estimator

        def statistic(parts: Parts) -> Estimates:
            own = f.take(parts.f.astype(np.intp))
            return weighted.estimate(estimator, replace(parts, f=own, displaced=0 * own))

        return self._redrawn[0].at_one_effect(statistic)

    def redrawn_limits(self, estimand: Estimand, budgets: Array, tail: float) -> Array | None:
        """How many standard errors its lower and upper limits lie away, in the outcome's sign."""
        found = {}
        for budget, f in zip(_REDRAWN_AT, self._redrawn[1], strict=False):
            values = self._reference(estimand, budget, f).at(0.0)
            if len(values) * tail >= 1:
                found[budget] = critical(values, tail), critical(-values, tail)
        if not found:
            return None
        return np.array(
            [np.interp(budgets, list(found), each) for each in zip(*found.values(), strict=True)]
        )

    def of_groups(self) -> list[Reference]:
        members = -np.diff(self._redrawn[1][len(_REDRAWN_AT) :], axis=0)
        return [self._reference(GAIN_OVER_NONE, 1 / self.groups, f) for f in members]


def unshown_variance(seen: Array, events: Array) -> Array:
    """What the variance of a rate lacks when it has few events, or few without: as with one more.

    That is Agresti and Caffo's allowance.
    """
    size = np.maximum(seen, 1)
    rate, moved = events / size, (events + 1) / (size + 2)
    lacking = np.maximum(moved * (1 - moved) / (size + 2) - rate * (1 - rate) / size, 0)
    return np.where(np.minimum(events, seen - events) < _FEW_EVENTS, lacking, 0.0)
