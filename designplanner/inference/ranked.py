"""What the curves ask of a sample that has been put in order of a score."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from designplanner.core.record import Array
from designplanner.estimators.base import Estimates


class ByBudget(NamedTuple):
    pape: Estimates
    gain: Estimates  # over none
    smallest_cell: Array  # in people
    # Of each of the two across budgets, up to its scale: (2, budget, budget).
    covariance: Array
    # The same again, where closely matched draws may make the curves rougher.
    matched_covariance: Array


class ByGroup(NamedTuple):
    """The gain from treating each group alone, from the lowest scores."""

    gains: Estimates
    # The same gains by the cells' means, whatever the shift, and their covariance.
    by_cells: Array
    covariance: Array


class Ranked(ABC):
    """Shifts are in the outcome's own units."""

    @abstractmethod
    def area(self, threshold: float | None) -> Estimates:
        """diff((w - 1/2) Y), where w is rank / n above the threshold and 0 elsewhere.

        That is the AUPEC. With no threshold it is the ranking area, whose weights add up to 0.
        """

    @abstractmethod
    def by_budget(self, budgets: Array) -> ByBudget:
        """They must rise."""

    @abstractmethod
    def by_group(self, groups: int) -> ByGroup: ...
