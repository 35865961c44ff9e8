"""Pseudo-observations where censoring differs between strata, clusters or levels of the chance.

People are weighted by one over their own class's chance of still being followed, and a working
model says what the censored would have shown. It is right if either of the two is: see "Censoring
that goes with the place" in docs/methods.md. Tables have a column for each step of a grid.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designplanner.core.indexing import Codes, Index, ratio
from designplanner.core.record import Array, Mask
from designplanner.outcomes.kaplan_meier import Measure

_CENSORING_STEPS, _EVEN_STEPS = 48, 16
_ROUNDS = 8
_LEAST_SPREAD = 1e-3  # the variance of the classes' hazard ratios


@dataclass(frozen=True)
class ByPlace:
    """One value for each person whose outcome was seen."""

    time: Array
    event: Mask
    measure: Measure
    cell: Index
    klass: Index

    @cached_property
    def _censored(self) -> Mask:
        return ~self.event & (self.time < self.measure.horizon)

    @cached_property
    def _died(self) -> Mask:
        return self.event & (self.time <= self.measure.horizon)

    @cached_property
    def grid(self) -> Array:
        times = np.unique(self.time[self._censored])
        if len(times) > _CENSORING_STEPS:
            shares = (np.arange(_CENSORING_STEPS) + 0.5) / _CENSORING_STEPS
            times = np.quantile(self.time[self._censored], shares, method="lower")
        return np.union1d(times, np.linspace(0, self.measure.horizon, _EVEN_STEPS + 1))

    @cached_property
    def _begun(self) -> Codes:
        """How many steps each began at risk. The censored leave at the grid's nearest point."""
        steps = len(self.grid) - 1
        nearest = np.searchsorted((self.grid[1:] + self.grid[:-1]) / 2, self.time)
        return np.where(
            self._censored, nearest, np.clip(np.searchsorted(self.grid, self.time), 1, steps)
        )

    @cached_property
    def _sets(self) -> Index:
        return Index.of(self.klass.codes, self.cell.codes)

    def _tally(self, sets: Index, weight: Array) -> tuple[Array, Array, Array]:
        """By (set, step): those at risk, their events, and those censored just before it."""
        width = len(self.grid)
        ends = Index(sets.codes * width + self._begun, sets.size * width)
        ended, died, censored = (
            ends.sum(weight * each).reshape(-1, width) for each in (1, self._died, self._censored)
        )
        return np.cumsum(ended[:, :0:-1], axis=1)[:, ::-1], died[:, 1:], censored[:, :-1]

    @cached_property
    def _weight(self) -> Array:
        """By (set, step): how many each one at risk stands for."""
        at_risk, _, censored = self._tally(self.klass, np.ones(len(self.time)))
        by_class: Array = np.cumprod(
            1.0 + ratio(censored, at_risk) * (at_risk > 0), axis=1, dtype=float
        )
        return by_class[self.klass.codes[self._sets.example]]

    @cached_property
    def _hazard(self) -> Array:
        """By (set, step): its cell's, times its class's ratio, which is shrunk towards 1."""
        at_risk, events, _ = self._tally(self._sets, np.ones(len(self.time)))
        cell, klass = (Index(each.codes[self._sets.example]) for each in (self.cell, self.klass))
        exposure, observed = (at_risk - events / 2).T, klass.sum(events.sum(1))
        relative, spread = np.ones(self._sets.size), None
        for _ in range(_ROUNDS):
            usual = cell.each(ratio(cell.sum(events.T), cell.sum(exposure * relative)))
            expected = klass.sum((usual * exposure).sum(0))
            if spread is None:
                excess = np.sum((observed - expected) ** 2 - observed) / np.sum(expected**2)
                spread = max(float(excess), _LEAST_SPREAD)
            relative = klass.each((1 + spread * observed) / (1 + spread * expected))
        return (usual * relative).T

    @cached_property
    def _expected(self) -> Array:
        """By (set, point of the grid): the measure, for somebody still at risk there."""
        hazard, widths = self._hazard, np.diff(self.grid)
        lived = widths * np.where(hazard > 0, ratio(-np.expm1(-hazard), hazard), 1.0)
        ahead = np.full((len(hazard), len(self.grid)), float(not self.measure.is_area))
        for k in reversed(range(len(widths))):
            ahead[:, k] = (
                self.measure.is_area * lived[:, k] + np.exp(-hazard[:, k]) * ahead[:, k + 1]
            )
        expected: Array = ahead + self.measure.is_area * self.grid
        return expected

    @cached_property
    def _weight_so_far(self) -> Array:
        """By (set, steps begun)."""
        return np.pad(self._weight, ((0, 0), (1, 0)), constant_values=1.0)

    @property
    def unreached(self) -> float:
        """The share for whom only the model speaks, as their class's follow-up ended too soon."""
        stands_for = self._weight_so_far[self._sets.codes, self._begun] * ~self._censored
        return 1 - float(stands_for.mean())

    def pseudo_observations(self) -> Array:
        """With no censoring in their class, they are the outcomes themselves."""
        sets, begun, weight = self._sets.codes, self._begun, self._weight_so_far
        passed_on = np.cumsum(self._expected[:, :-1] * np.diff(weight), axis=1)
        known = np.minimum(self.time, self.measure.horizon) if self.measure.is_area else ~self._died
        last = np.where(self._censored, self._expected[sets, begun], known)
        return last * weight[sets, begun] - np.pad(passed_on, ((0, 0), (1, 0)))[sets, begun]

    def survival(self, share: Array, times: Array) -> Array:
        """The curve of those who count for this share: the mean of their pseudo-observations."""
        at_risk, events, _ = self._tally(self._sets, share)
        surprise = self._weight * (events + at_risk * np.expm1(-self._hazard))
        alive = [self._sets.sum(share)]
        for hazard, more in zip(self._hazard.T, surprise.T, strict=True):
            alive.append(alive[-1] * np.exp(-hazard) - more)
        curve = np.minimum.accumulate(np.clip(np.sum(alive, axis=1) / share.sum(), 0, 1))
        return np.interp(times, self.grid, curve)
