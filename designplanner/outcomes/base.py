"""What every kind of outcome knows about one cell."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, TypeAlias

from numpy.random import Generator

from designplanner.core.arms import ENOUGH, Cell
from designplanner.core.cells import Cells
from designplanner.core.codes import RemarkCode
from designplanner.core.moments import CellMoments
from designplanner.core.record import Array, Numbers
from designplanner.core.remarks import Remark
from designplanner.core.results import CellRow
from designplanner.core.words import listed
from designplanner.outcomes.sampling import Pool

NamedCells: TypeAlias = list[tuple[str, Cells]]


class SeenCell(NamedTuple):
    """One cell of a pilot."""

    cell: Cell
    size: float
    mean: float
    variance: float
    kurtosis: float


class Outcome(ABC):
    name: str
    distribution: str  # what is simulated, given only the moments
    evidence_name: str  # what `evidence` counts
    shortage_code: RemarkCode  # of a warning that there are too few of them
    stated_as: str  # the heading over `show_stated`
    observed_as: tuple[str, str]  # the headings over `show_observed`
    # Whether the spread and shape can differ while the mean stays the same.
    free_spread: bool
    # Where they cannot: what `at_level` changes and what it holds, and which means are possible.
    level_words = ("rates", "risk ratios")
    possible = "a rate must lie between 0 and 1"
    by_cells = False  # whether it is estimated within each cell, and not person by person

    # Moments

    @abstractmethod
    def origin(self, typical: float) -> float:
        """Where to measure means from, given a typical value."""

    @abstractmethod
    def variance_at(self, mean: Numbers, variance: Numbers, cell: Cell) -> Numbers:
        """A cell's variance once its mean has moved here. NaN if no such mean is possible."""

    @abstractmethod
    def stated(self, mean: float, variance: float) -> CellMoments:
        """A cell as an assumptions file gives it."""

    @abstractmethod
    def evidence(self, count: float, mean: float, cell: Cell) -> float:
        """How much a cell of this size has to go on, to set against `ENOUGH`."""

    def at_level(self, mean: float, factor: float, cell: Cell) -> float:
        """A cell's mean if the event is so many times as common."""
        return factor * mean

    def explicable(self, mean: float, cell: Cell) -> float:
        """The share of a cell's variance that is the outcome's own, and not due to censoring."""
        return 1.0

    @property
    def is_chance(self) -> bool:
        return False

    def limits(self, *, contrast: bool) -> tuple[float, float]:
        """The values that a mean, or a contrast of means, can take."""
        return -math.inf, math.inf

    def cubes(self, cells: Cells) -> Array | None:
        """The sums of cubed deviations, where they follow from the summaries."""
        return None

    # Pilots

    @abstractmethod
    def pilot_moments(self, cell: Cells, name: str, origin: float) -> tuple[float, float]:
        """The mean, from `origin`, and the variance to plan on."""

    def check_pilot(self, cells: NamedCells, everybody: Cells) -> list[Remark]:
        """Warnings about a pilot's cells. One that can size no trial is refused."""
        return []

    @abstractmethod
    def kurtosis(self, variance: float, own: Pool | None, pools: list[Pool]) -> float:
        """Of one cell, given the rows of that cell and of all cells where they are known."""

    @abstractmethod
    def plausible(self, rng: Generator, draws: int, seen: SeenCell) -> tuple[Array, Array]:
        """Means and variances from their posterior given a pilot's cell, under reference priors."""

    def plausible_shortfall(self, size: float) -> float:
        """The factor by which the variances from `plausible` fall short on average."""
        return 1.0

    # Simulation

    @abstractmethod
    def draw(
        self, rng: Generator, count: Array, mean: Numbers, variance: float, pool: Pool | None
    ) -> tuple[Array, Array]:
        """One cell's mean and sum of squares in each of a batch of trials."""

    @abstractmethod
    def site_means(self, mean: float, sd: float, standard: Array) -> Array:
        """A cell's mean in many clusters, with this mean and spread, from standard normal draws."""

    # Words

    def events(self, cell: Cells) -> float | None:
        return None

    def std_error(self, cell: Cells) -> float | None:
        return None

    def tally(self, cells: NamedCells) -> str:
        """A sentence on what the cells hold, where that explains a failure."""
        return ""

    def shortage(self, cells: NamedCells, what: str, consequence: str) -> list[Remark]:
        """A warning, if a cell of this pilot or trial has too little in it."""
        held = ((name, cell.count) for name, cell in cells if cell.randomized)
        small = [f"{count:,.0f} {name}" for name, count in held if count < ENOUGH]
        if not small:
            return []
        return [
            Remark.of(
                "few-in-cell",
                f"The {what} has only {listed(small)}. With under {ENOUGH} in a cell, "
                f"{consequence}.",
            )
        ]

    @abstractmethod
    def show_stated(self, cell: CellMoments, scale: float) -> str:
        """`scale` is the largest standard deviation in the table, which sets the rounding."""

    @abstractmethod
    def show_observed(self, cell: CellRow, scale: float) -> tuple[str | None, str | None]:
        """None stands for a value that the cell is too small to have."""
