"""Assumed survival curves: their measure, its variance under censoring, and draws from them."""

import math

import numpy as np
from numpy.random import Generator

from designplanner.core.record import Array, Numbers
from designplanner.core.survival import Curve, FollowUp
from designplanner.outcomes.kaplan_meier import KaplanMeier, Measure

_STEPS = 300  # of the integrals
_KNOTS = 12  # of a pilot's curve, up to the horizon
_FAR = 1e6  # times the last knot


def constant(rate: float, horizon: float) -> Curve:
    return Curve(times=(horizon,), hazards=(rate * horizon,))


def scaled(curve: Curve, factor: float) -> Curve:
    return Curve(times=curve.times, hazards=tuple(factor * each for each in curve.hazards))


def smoothed(observed: KaplanMeier, horizon: float) -> Curve:
    """A summary that holds nobody's own time. It runs to twice the horizon, if that is known."""
    times = horizon * np.arange(1, 2 * _KNOTS + 1) / _KNOTS
    times = times[times <= max(observed.time[-1], horizon * (1 + 1e-12))]
    survival = np.maximum(observed.at(times), 0.1 / len(observed.time))
    return Curve(times=times.tolist(), hazards=(-np.log(survival) + 0.0).tolist())


def _knots(curve: Curve) -> tuple[Array, Array]:
    times, hazards = (
        np.array([0, *each, _FAR * each[-1]]) for each in (curve.times, curve.hazards)
    )
    return times, hazards


def cumulative(curve: Curve, times: Numbers) -> Array:
    hazard: Array = np.interp(np.asarray(times), *_knots(curve))
    return hazard


def time_at(curve: Curve, hazard: Numbers) -> Array:
    time: Array = np.interp(hazard, *_knots(curve)[::-1])
    return time


def chance_by(curve: Curve, time: float) -> float:
    return float(-np.expm1(-cumulative(curve, time)))


def median(curve: Curve) -> float:
    return float(time_at(curve, math.log(2)))


def followed(follow_up: FollowUp, times: Array) -> Array:
    """The chance of still being followed, so long after entry."""
    left = follow_up.length - times
    in_trial = np.clip(left / follow_up.accrual, 0, 1) if follow_up.accrual else 1.0 * (left >= 0)
    return in_trial * np.exp(-follow_up.loss_rate * times)


def _grid(end: float) -> tuple[Array, Array]:
    """Edges and middles. They are closer at the start, where a high hazard does its work."""
    edges = end * np.linspace(0, 1, _STEPS + 1) ** 1.5
    return edges, (edges[1:] + edges[:-1]) / 2


def moments(
    curve: Curve, factors: Array, measure: Measure, follow_up: FollowUp
) -> tuple[Array, Array]:
    """The measure, and n times its estimate's variance, with the hazard times each factor.

    The variance is the integral of A^2 / (S G) over the cumulative hazard, where A is the part of
    the measure that lies beyond a time, and G is the chance of being followed until then.
    """
    edges, middles = _grid(measure.horizon)
    hazard = np.outer(factors, cumulative(curve, edges))
    step = np.diff(hazard)
    # The area under an exponential piece, which is exact however steep it is.
    mean_height = np.exp(-hazard[:, :-1]) * -np.expm1(-step - 1e-300) / (step + 1e-300)
    area = mean_height * np.diff(edges)
    value = area.sum(1) if measure.is_area else np.exp(-hazard[:, -1])
    beyond = value[:, None]
    if measure.is_area:
        beyond = np.cumsum(area[:, ::-1], axis=1)[:, ::-1] - area / 2
    weight = step / np.maximum(mean_height * followed(follow_up, middles), 1e-300)
    return value, (beyond**2 * weight).sum(1)


def chance_of_event(curve: Curve, follow_up: FollowUp, until: float) -> float:
    """Of one that is seen."""
    edges, middles = _grid(until)
    return float(-np.diff(np.exp(-cumulative(curve, edges))) @ followed(follow_up, middles))


def draw(
    rng: Generator, curve: Curve, follow_up: FollowUp, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Each person's time to the event, and how long they could be followed."""
    entry = follow_up.accrual * rng.random(shape)
    seen_to = follow_up.length - entry
    if follow_up.loss_rate:
        seen_to = np.minimum(seen_to, rng.exponential(1 / follow_up.loss_rate, shape))
    hazard = rng.standard_exponential(shape)
    if len(curve.times) == 1:
        return hazard * (curve.times[0] / curve.hazards[0]), seen_to
    return time_at(curve, hazard), seen_to
