"""Simulated trials with a time to an event."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import CELLS, Cell
from designplanner.core.record import Array
from designplanner.core.survival import Curve
from designplanner.outcomes import hazards, kaplan_meier
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.sampling import Pool
from designplanner.outcomes.time_to_event import Survival
from designplanner.simulation.population import Population
from designplanner.simulation.protocol import Protocol

_PEOPLE_AT_ONCE = 2**18
_KNOTS = 200


@dataclass(frozen=True)
class EventTimes(Population):
    """Every person has an entry, an event and a loss, and every cell its own estimated curve."""

    def work(self, protocol: Protocol) -> int:
        return protocol.n

    def batch_size(self, protocol: Protocol) -> int:
        return max(1, _PEOPLE_AT_ONCE // protocol.n)

    def _cell(self, rng: Generator, s: int, t: int, count: Array) -> tuple[Array, Array]:
        outcome = self.assumed.outcome
        assert isinstance(outcome, Survival)
        curve = outcome.curve(float(self.assumed.mean(s, t)), (s, t))
        shape = len(count), int(count.max())
        if not shape[1]:
            return count, count
        times = hazards.draw(rng, curve, outcome.follow_up, shape)
        mean, variance = kaplan_meier.in_batches(*times, count, outcome.measure)
        return mean, variance * count**2


def pseudo_observations(assumed: Assumptions) -> dict[Cell, Pool]:
    """Their shape in each cell, or nothing for another kind of outcome."""
    if not isinstance(outcome := assumed.outcome, Survival):
        return {}
    return {cell: outcome.pool(assumed.moments.mean[cell], cell) for cell in assumed.moments.cells}


def reshaped(outcome: Survival, shape: float | None, delay: float | None) -> Survival:
    """With Weibull curves, or with a treatment that does nothing at first.

    A Weibull curve meets the old one at the controls' median, or at the horizon if that is sooner.
    So constant hazards keep their ratio. A pilot's curves have no one ratio, and keep their means.
    """
    horizon = outcome.measure.horizon
    times = np.union1d(horizon * np.linspace(0, 1, _KNOTS + 1)[1:] ** 2, [delay or horizon])
    by_cell = {}
    for (s, t), curve in zip(CELLS, outcome.curves, strict=True):
        by_cell[s, t] = hazards.cumulative(curve, times)
        if shape is not None:
            anchor = min(hazards.median(outcome.curves[CELLS.index((0, t))]), horizon)
            by_cell[s, t] = hazards.cumulative(curve, anchor) * (times / anchor) ** shape
    if shape is not None and any(len(curve.times) > 1 for curve in outcome.curves):
        weibull = _with_hazards(outcome, times, by_cell)
        for cell in CELLS:
            by_cell[cell] = hazards.cumulative(weibull.curve(outcome.own_mean(cell), cell), times)
    for t in (0, 1) if delay else ():
        until = np.minimum(times, delay or 0.0)
        control, treated = (np.interp(until, times, by_cell[s, t]) for s in (0, 1))
        by_cell[1, t] = np.maximum.accumulate(control + (by_cell[1, t] - treated))
    return _with_hazards(outcome, times, by_cell)


def _with_hazards(outcome: Survival, times: Array, by_cell: dict[Cell, Array]) -> Survival:
    curves = (Curve(times=times.tolist(), hazards=by_cell[cell].tolist()) for cell in CELLS)
    return replace(outcome, curves=tuple(curves))
