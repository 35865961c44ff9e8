"""What every allocation knows.

Each reads a tuple of `shares` in its own way. Any share may be an array. `arms` is a design's: the
names of its arms, and their index in the cells.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from designplanner.core.arms import FEWEST, RULE, TREATED
from designplanner.core.errors import InputError
from designplanner.core.formulas import Symbols
from designplanner.core.limits import BY_CHANCE, TOLERANCE
from designplanner.core.lots import Lots
from designplanner.core.plan import DesignPlan
from designplanner.core.record import Array, Mask, Numbers
from designplanner.core.remarks import Remark
from designplanner.designs.recruitment import Recruitment
from designplanner.estimators.cell_summary import CellSummary

Shares: TypeAlias = tuple[Numbers, ...]
Arms: TypeAlias = dict[str, int]


class Variation(NamedTuple):
    """An allocation in which one share runs over a range, for a figure."""

    label: str | None  # None where it is the only one
    planned: Numbers
    shares: Shares


class Leeway(NamedTuple):
    """How far an arm of a sound trial may be from its share."""

    unseen: float = 0.0  # the share of those randomized who are gone, from an unknown arm
    runs: int = 0  # strata, or runs of a schedule, that are each rounded on their own
    forced: float = 0.0  # the share that small strata may move

    def departs(self, count: float, among: float, planned_share: float) -> bool:
        by_coin = among * planned_share * (1 - planned_share)
        by_chance = BY_CHANCE * min(by_coin * self.unseen + self.runs, by_coin) ** 0.5
        # In a large trial, even the tolerance is more than tossing a coin would give.
        tolerated = max(min(TOLERANCE * among, BY_CHANCE * by_coin**0.5 - by_chance), 1)
        return bool(
            abs(count - planned_share * among) > tolerated + by_chance + self.forced * among
        )


class Roster(NamedTuple):
    """The people to randomize, and what the plan asks for them."""

    targeted: Mask
    shares: Shares
    sizes: dict[int, int]  # by arm, in the order of the design's arms
    needed_cells: list[tuple[int, int]]

    @property
    def by_arm(self) -> tuple[int, ...]:
        """The sizes in the order of the cells' arms."""
        return tuple(self.sizes.get(arm, 0) for arm in range(3))


@dataclass(frozen=True)
class Allocation(ABC):
    least_share: float  # no arm gets less

    @property
    @abstractmethod
    def kind(self) -> str:
        """The name of its counterpart in the what-if panel's script."""

    @abstractmethod
    def method(self, sizes: str) -> str:
        """How it is drawn, in a sentence. `sizes` is what the units call their numbers by arm."""

    @abstractmethod
    def of_ratio(self, by_arm: Mapping[int, Numbers]) -> Shares:
        """The shares that put these fractions of everybody in the arms."""

    @abstractmethod
    def of_plan(self, plan: DesignPlan, arms: Arms) -> Shares: ...

    @abstractmethod
    def of_optimum(self, best: Shares, arms: Arms, idle: dict[int, float], least: float) -> Shares:
        """The shares that follow the formulas' `best_shares`, with none below `least`."""

    @abstractmethod
    def arm_shares(self, shares: Shares, p: Numbers, q: Numbers) -> Shares:
        """The fraction of everybody in the control, treated and rule arms."""

    @abstractmethod
    def chance(self, shares: Shares, arm: int, group: int) -> Numbers:
        """The chance that a member of a group goes to an arm."""

    def chances_of_treatment(self, shares: Shares) -> list[float]:
        """For the untargeted and the targeted, in whichever arm."""
        return [
            float(self.chance(shares, TREATED, t) + t * self.chance(shares, RULE, t))
            for t in (0, 1)
        ]

    @abstractmethod
    def symbols(self, shares: Shares, sizes: Callable[[], Shares]) -> Symbols:
        """The allocation as the formulas take it. `sizes` works out the arms' sizes."""

    @abstractmethod
    def adjustable(self, arms: Arms) -> tuple[list[int], bool]:
        """Which shares an optimizer may move, and whether they must add up to 1."""

    @abstractmethod
    def simple(self, arms: Arms) -> list[Shares]:
        """The allocations in small whole numbers, the simplest first."""

    @abstractmethod
    def ratios(self, shares: Shares, arms: Arms) -> dict[int | None, dict[int, float]]:
        """The arms' shares, for everybody (None) or for each group that has its own."""

    @abstractmethod
    def as_rounded(self, shares: Shares, sizes: Shares) -> Shares:
        """The shares that a trial with these whole arms has on average."""

    def treated_share(self, shares: Shares) -> dict[str, float] | None:
        """The plan's field of that name."""
        return None

    def problem(self, plan: DesignPlan) -> str | None:
        """What a stored plan lacks, if anything."""
        return None

    @abstractmethod
    def variations(self, shares: Shares, grid: Array) -> tuple[str, list[Variation]]:
        """What the grid stands for, and the allocations along it."""

    @abstractmethod
    def assign(self, rng: Lots, roster: Roster) -> NDArray[Any]:
        """Each person's arm."""

    @abstractmethod
    def draw_counts(self, recruits: Recruitment, shares: Shares, sizes: tuple[int, ...]) -> Array:
        """The counts that `assign` would give in a batch of trials, by (arm, group, trial)."""

    @abstractmethod
    def departures(
        self, plan: DesignPlan, trial: CellSummary, observed: dict[str, int], leeway: Leeway
    ) -> list[Remark]:
        """How a trial's allocation differs from the plan's."""

    def describe(self, plan: DesignPlan, arms: str) -> str:
        """`arms` gives the arms' sizes in words."""
        return arms


def small_ratios(arms: int) -> list[tuple[int, ...]]:
    """By their totals. With two arms they are up to 5:2, and then so many to one."""
    ratios = (each for each in product(range(1, 10), repeat=arms) if math.gcd(*each) == 1)
    small = (each for each in ratios if sum(each) <= 10)
    if arms == 2:
        small = (each for each in small if min(each) == 1 or (min(each) == 2 and max(each) <= 5))
    return sorted(small, key=sum)


def by_arm_in_words(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {arm.replace('_', ' ')}" for arm, count in counts.items())


def require_enough(size: int, n: int, part: str) -> None:
    if size < FEWEST:
        raise InputError(
            f"A roster of {n:,} leaves {size} in {part}, and the analysis needs at least {FEWEST}. "
            "Give the whole roster, and check its rule column.",
            code="too-little-data",
        )
