"""An outcome that is a number, with a spread of its own."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import Cell
from designplanner.core.cells import Cells
from designplanner.core.codes import RemarkCode
from designplanner.core.errors import InputError
from designplanner.core.moments import CellMoments
from designplanner.core.record import Array, Numbers
from designplanner.core.results import CellRow
from designplanner.core.words import beside
from designplanner.outcomes import sampling
from designplanner.outcomes.base import Outcome, SeenCell
from designplanner.outcomes.sampling import Pool

_NORMAL_KURTOSIS = 3.0


class Continuous(Outcome):
    name = "continuous"
    distribution = "normal"
    evidence_name = "participants"
    shortage_code: RemarkCode = "few-in-cell"
    stated_as = "mean (SD)"
    observed_as = ("Mean", "SD")
    free_spread = True

    def origin(self, typical: float) -> float:
        return typical

    def variance_at(self, mean: Numbers, variance: Numbers, cell: Cell) -> Numbers:
        return variance

    def stated(self, mean: float, variance: float) -> CellMoments:
        return CellMoments(mean=mean, sd=float(np.sqrt(variance)))

    def evidence(self, count: float, mean: float, cell: Cell) -> float:
        return count

    def pilot_moments(self, cell: Cells, name: str, origin: float) -> tuple[float, float]:
        mean, variance = float(cell.mean + (cell.origin - origin)), float(cell.variance)
        if variance <= 1e-26 * mean**2 + 1e-99:
            raise InputError(
                f"The outcome is the same for all {cell.count:,.0f} pilot participants {name}, and "
                "a plan cannot rest on a variance of 0. Use a larger pilot, or --moments.",
                code="no-variation",
                options=("outcome",),
            )
        return mean, variance

    def kurtosis(self, variance: float, own: Pool | None, pools: list[Pool]) -> float:
        if own is None:
            return _NORMAL_KURTOSIS
        # A cell that missed its tail looks light-tailed, so it borrows from the others.
        filled = [pool for pool in pools if len(pool.values) > 1]
        sizes = [len(pool.values) for pool in filled]
        shared = float(np.average([pool.kurtosis for pool in filled], weights=sizes))
        # Its own figure counts only where it is beyond what chance gives a normal sample.
        by_chance = _NORMAL_KURTOSIS + 2 * np.sqrt(24 / len(own.values))
        if own.kurtosis > by_chance:
            return max(shared, own.kurtosis)
        return max(shared, _NORMAL_KURTOSIS)

    def plausible(self, rng: Generator, draws: int, seen: SeenCell) -> tuple[Array, Array]:
        _, size, mean, variance, kurtosis = seen
        # Heavy tails make a sample variance as noisy as one on fewer degrees of freedom.
        # A sample's kurtosis falls short of a heavy tail's, and most when its variance does.
        excess = kurtosis - _NORMAL_KURTOSIS
        df = 2 / (2 / (size - 1) + excess * (1 + min(excess / 2, 1)) / size)
        variances = variance * df / rng.chisquare(df, draws)
        return rng.normal(mean, np.sqrt(variances / size)), variances

    def draw(
        self, rng: Generator, count: Array, mean: Numbers, variance: float, pool: Pool | None
    ) -> tuple[Array, Array]:
        standard, squares = pool.resample(rng, count) if pool else sampling.normal(rng, count)
        return mean + np.sqrt(variance) * standard, variance * squares

    def site_means(self, mean: float, sd: float, standard: Array) -> Array:
        return mean + sd * standard

    def show_stated(self, cell: CellMoments, scale: float) -> str:
        return f"{beside(cell.mean or 0, scale)} ({beside(cell.sd or 0, scale)})"

    def show_observed(self, cell: CellRow, scale: float) -> tuple[str | None, str | None]:
        mean, sd = (None if x is None else beside(x, scale) for x in (cell.mean, cell.sd))
        return mean, sd


CONTINUOUS = Continuous()
