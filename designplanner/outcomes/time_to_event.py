"""A time to an event, measured at a horizon.

In an analysis each person's pseudo-observation stands for them, and is a number like any other.
In a plan each cell has a curve. A mean is moved by scaling that curve's hazard, and its variance
follows.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import CELLS, Cell
from designplanner.core.cells import Cells
from designplanner.core.columns import Columns
from designplanner.core.defaults import MEASURES
from designplanner.core.record import Array, Numbers
from designplanner.core.results import CellRow
from designplanner.core.survival import Curve, FollowUp
from designplanner.core.words import beside, figure
from designplanner.outcomes import hazards
from designplanner.outcomes.base import SeenCell
from designplanner.outcomes.continuous import Continuous
from designplanner.outcomes.kaplan_meier import KaplanMeier, Measure
from designplanner.outcomes.sampling import Pool

_LOG_FACTORS = np.linspace(-5, 4, 361)  # of a hazard
_MOST_HAZARD = 30.0  # by the horizon
_POOL = 20_000


def measure_of(columns: Columns) -> Measure:
    assert columns.horizon is not None
    return Measure(columns.horizon, columns.measure != MEASURES[1])


@dataclass(frozen=True)
class TimeToEvent(Continuous):
    measure: Measure

    name = "time to an event"
    by_cells = True

    @property
    def measured(self) -> str:
        return "restricted mean" if self.measure.is_area else "survival"

    @property
    def observed_as(self) -> tuple[str, str]:  # type: ignore[override]
        return self.measured.capitalize(), "Std. error"

    @property
    def is_chance(self) -> bool:
        return not self.measure.is_area

    def limits(self, *, contrast: bool) -> tuple[float, float]:
        most = self.measure.horizon if self.measure.is_area else 1.0
        return -most if contrast else 0.0, most

    def std_error(self, cell: Cells) -> float | None:
        return float(cell.squares**0.5 / cell.count) if cell.count > 1 else None

    def show_observed(self, cell: CellRow, scale: float) -> tuple[str | None, str | None]:
        shown = (cell.mean, cell.std_error)
        mean, error = (None if x is None else beside(x, scale / 10) for x in shown)
        return mean, error


@dataclass(frozen=True)
class Survival(TimeToEvent):
    """With the curves that a plan assumes, in the order of CELLS."""

    curves: tuple[Curve, ...]
    follow_up: FollowUp

    distribution = "censored"
    evidence_name = "events"
    shortage_code = "few-events"
    free_spread = False
    level_words = ("hazards", "hazard ratios")

    @property
    def stated_as(self) -> str:  # type: ignore[override]
        return f"{self.measured} (SD)"

    @property
    def possible(self) -> str:  # type: ignore[override]
        return (
            f"the {self.measured} must lie between 0 and {figure(self.limits(contrast=False)[1])}"
        )

    @cached_property
    def _tables(self) -> dict[Cell, tuple[Array, Array, Array]]:
        """By rising mean: the means, the logarithms of the hazard's factors, and the variances."""
        tables = {}
        for cell, curve in zip(CELLS, self.curves, strict=True):
            most = np.log(_MOST_HAZARD / hazards.cumulative(curve, self.measure.horizon))
            logs = _LOG_FACTORS[max(float(most), 0.1) >= _LOG_FACTORS][::-1]
            means, variances = hazards.moments(curve, np.exp(logs), self.measure, self.follow_up)
            tables[cell] = means, logs, variances
        return tables

    def own_mean(self, cell: Cell, log_factor: float = 0.0) -> float:
        means, logs, _ = self._tables[cell]
        return float(np.interp(-log_factor, -logs, means))

    def _log_factor(self, mean: float, cell: Cell) -> float:
        return float(np.interp(mean, *self._tables[cell][:2]))

    def curve(self, mean: float, cell: Cell) -> Curve:
        factor = float(np.exp(self._log_factor(mean, cell)))
        return hazards.scaled(self.curves[CELLS.index(cell)], factor)

    def origin(self, typical: float) -> float:
        return 0.0

    def variance_at(self, mean: Numbers, variance: Numbers, cell: Cell) -> Numbers:
        means, _, variances = self._tables[cell]
        return np.interp(mean, means, variances, left=np.nan, right=np.nan)

    def at_level(self, mean: float, factor: float, cell: Cell) -> float:
        return self.own_mean(cell, self._log_factor(mean, cell) + np.log(factor))

    def explicable(self, mean: float, cell: Cell) -> float:
        whole = FollowUp(accrual=0, follow_up=self.measure.horizon, loss_rate=0)
        uncensored = replace(self, follow_up=whole).variance_at(mean, 0.0, cell)
        return float(uncensored / self.variance_at(mean, 0.0, cell))

    def evidence(self, count: float, mean: float, cell: Cell) -> float:
        curve = self.curve(mean, cell)
        return count * hazards.chance_of_event(curve, self.follow_up, self.measure.horizon)

    def at_risk(self, mean: float, cell: Cell) -> float:
        """The share of a cell who reach the horizon, followed and without the event."""
        horizon = np.array(self.measure.horizon)
        survival = np.exp(-hazards.cumulative(self.curve(mean, cell), horizon))
        return float(survival * hazards.followed(self.follow_up, horizon))

    def plausible(self, rng: Generator, draws: int, seen: SeenCell) -> tuple[Array, Array]:
        possible, _, variances = self._tables[seen.cell]
        error = np.sqrt(seen.variance / seen.size)
        means = np.clip(rng.normal(seen.mean, error, draws), *possible[[0, -1]])
        return means, np.interp(means, possible, variances)

    def pool(self, mean: float, cell: Cell) -> Pool:
        """The shape of its pseudo-observations, for trials that are drawn person by person."""
        rng = np.random.default_rng(0)
        event_time, seen_to = hazards.draw(rng, self.curve(mean, cell), self.follow_up, (_POOL,))
        time = np.minimum(event_time, seen_to)
        order = np.argsort(time)
        observed = KaplanMeier(time[order], (event_time <= seen_to)[order])
        return Pool.of(observed.pseudo_observations(self.measure))
