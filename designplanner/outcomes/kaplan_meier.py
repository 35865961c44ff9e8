"""Kaplan and Meier's curve, and a measure of it at a horizon: its area, or its height."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from designplanner.core.indexing import Codes
from designplanner.core.record import Array, Mask, Numbers


class Measure(NamedTuple):
    horizon: float
    is_area: bool  # the restricted mean, as against the survival

    def of(self, survival: Array, widths: Array) -> tuple[Array, Array]:
        """Its value, and the part of it that lies beyond each step's start.

        The curve is `survival` over steps of these widths, which run to the horizon.
        """
        if not self.is_area:
            return survival[..., -1], np.broadcast_to(survival[..., -1:], survival.shape)
        beyond: Array = np.cumsum((survival * widths)[..., ::-1], axis=-1)[..., ::-1]
        return beyond[..., 0], beyond


@dataclass(frozen=True)
class KaplanMeier:
    """Of people in order of their times. Whoever is censored at an event's time was at risk."""

    time: Array
    event: Mask
    weight: Array | None = None

    @cached_property
    def starts(self) -> Codes:
        """The first person with each distinct time."""
        return np.flatnonzero(np.append(True, self.time[1:] != self.time[:-1]))

    @cached_property
    def times(self) -> Array:
        return self.time.take(self.starts)

    def tally(self, weight: Array | None) -> tuple[Array, Array]:
        """The weight at risk, and the weight of the events, at each distinct time."""
        if weight is None:
            at_risk, events = len(self.time) - self.starts.astype(float), self.event.astype(float)
        else:
            at_risk, events = np.cumsum(weight[::-1])[::-1].take(self.starts), weight * self.event
        tied = len(self.starts) < len(self.time)
        return at_risk, np.add.reduceat(events, self.starts) if tied else events

    @cached_property
    def _tally(self) -> tuple[Array, Array]:
        return self.tally(self.weight)

    @cached_property
    def survival(self) -> Array:
        """Before the first time, and from each one on."""
        at_risk, events = self._tally
        return np.append(1.0, np.cumprod(np.maximum(1 - events / at_risk, 0)))

    def at(self, times: Array) -> Array:
        return self.survival[np.searchsorted(self.times, times, "right")]

    def at_risk(self, times: Numbers) -> Codes:
        return len(self.time) - np.searchsorted(self.time, times, "left")

    @property
    def known_to(self) -> float:
        """A curve that has reached 0 is known for ever."""
        return float(self.time[-1]) if self.survival[-1] > 0 else np.inf

    def pseudo_observations(self, measure: Measure) -> Array:
        """The measure plus n times each person's influence: the infinitesimal jackknife.

        Their mean is the measure, and their sum of squares is n^2 times Greenwood's variance. With
        no censoring they are the times themselves, cut off at the horizon.
        """
        steps = int(np.searchsorted(self.times, measure.horizon, "right"))
        widths = np.diff(self.times[:steps], prepend=0.0, append=measure.horizon)
        value, beyond = measure.of(self.survival[: steps + 1], widths)
        at_risk, events = (each[:steps] for each in self._tally)
        # What an event at each time takes away, and what having been at risk until then adds.
        loss, gain = np.zeros((2, len(self.times)))
        loss[:steps] = beyond[1:] / np.maximum(at_risk - events, 1)
        gain[:steps] = loss[:steps] * events / at_risk
        gain = np.cumsum(gain)
        if len(self.times) < len(self.time):
            lengths = np.diff(self.starts, append=len(self.time))
            loss, gain = np.repeat(loss, lengths), np.repeat(gain, lengths)
        return value + len(self.time) * (gain - loss * self.event)


def in_batches(event_time: Array, seen_to: Array, count: Array, measure: Measure) -> Array:
    """The measure and Greenwood's variance in many samples without ties, one to a row.

    Each has its first `count` columns. Both are NaN where the follow-up ends before the horizon.
    """
    place, horizon = np.arange(event_time.shape[1]), measure.horizon
    at_risk = count[:, None] - place
    time = np.where(at_risk > 0, np.minimum(np.minimum(event_time, seen_to), horizon), horizon)
    # The event rides in its time's last bit, which spares an indirect sort.
    keys = time.view(np.int64) & ~1 | ((event_time < np.minimum(seen_to, horizon)) & (at_risk > 0))
    keys.sort(axis=1)
    time, hazard = keys.view(float), (keys & 1) / np.maximum(at_risk, 1)
    survival = np.cumprod(1 - np.pad(hazard, ((0, 0), (1, 0))), axis=1)
    value, beyond = measure.of(survival, np.diff(time, prepend=0.0, append=horizon))
    variance = (beyond[:, 1:] ** 2 * hazard / np.maximum(at_risk - 1, 1)).sum(1)
    last = time[np.arange(len(count)), np.maximum(count.astype(np.intp) - 1, 0)]
    unknown = (last < horizon * (1 - 1e-15)) & (survival[:, -1] > 0)
    return np.where(unknown, np.nan, np.where(count > 0, [value, variance], 0.0))
