"""How the pilot's sampling error carries over to the sample size."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import CONTROL, Cell
from designplanner.core.moment_table import MomentTable
from designplanner.core.plan import Goal, PilotUncertainty
from designplanner.core.record import Array, Numbers
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.base import SeenCell
from designplanner.planning.pilot import Pilot
from designplanner.planning.scenario import Scenario
from designplanner.planning.solve import required_n, whole_or_none

_Moments: TypeAlias = tuple[Numbers, Numbers]  # a mean and a variance
DRAWS = 4000
QUANTILES = np.arange(1, 50) / 50


def plausible_moments(pilot: Pilot, rng: Generator, *, share_known: bool) -> Assumptions:
    """Draws from the moments' posterior given the pilot, under reference priors."""
    assumed, shares = pilot.assumed, pilot.assumed.moments.shares
    if not share_known:
        q, p = shares
        every = np.array([q, p, 1 - q - p])
        weights = rng.standard_gamma(np.where(every > 1e-12, every * pilot.n + 0.5, 0), (DRAWS, 3))
        shares = weights.T[:2] / weights.sum(1)
    own = assumed.unadjusted
    if assumed.raw is None or own.outcome.free_spread:
        drawn = _drawn(pilot, rng, shares)
        return replace(drawn, raw=assumed.raw and _with_residuals(pilot, drawn, rng.spawn(1)[0]))
    # The outcome's variance follows its mean, and that of its residuals follows both.
    raw = _drawn(replace(pilot, assumed=own, pools={}), rng, shares)

    def residuals(s: int, t: int) -> tuple[Numbers, Numbers]:
        left = assumed.variance(s, t) / own.variance(s, t)
        # That share's logarithm has a variance of about 4 R^2 / n, if it too was estimated.
        error = 2 * np.sqrt(max(1 - left, 0) / pilot.seen(s, t)) * bool(pilot.pools)
        variance = raw.variance(s, t) * left * rng.lognormal(0, error, DRAWS)
        return assumed.mean(s, t) + raw.mean(s, t) - own.mean(s, t), variance

    return replace(assumed, moments=MomentTable.of(shares, _by_cell(pilot, residuals)), raw=raw)


def _by_cell(pilot: Pilot, draw: Callable[[int, int], _Moments]) -> dict[Cell, _Moments]:
    """Baseline data estimate no effect, so there the treated stay like the controls."""
    cells: dict[Cell, _Moments] = {}
    for s, t in pilot.assumed.moments.cells:
        cells[s, t] = cells[CONTROL, t] if s and not pilot.was_treated else draw(s, t)
    return cells


def _drawn(pilot: Pilot, rng: Generator, shares: Array) -> Assumptions:
    assumed = pilot.assumed

    def draw(s: int, t: int) -> _Moments:
        mean, variance = assumed.moments.mean[s, t], assumed.moments.variance[s, t]
        seen = SeenCell((s, t), pilot.seen(s, t), mean, variance, pilot.kurtosis(s, t))
        return assumed.outcome.plausible(rng, DRAWS, seen)

    return replace(assumed, moments=MomentTable.of(shares, _by_cell(pilot, draw)))


def _with_residuals(pilot: Pilot, drawn: Assumptions, rng: Generator) -> Assumptions:
    """The outcome's own moments, given those drawn for its residuals."""
    assumed, own = pilot.assumed, pilot.assumed.unadjusted
    explained = np.maximum(own.moments.variance - assumed.moments.variance, 0)
    # The columns are from before the treatment, so a group's arms share their mean.
    of_columns = [
        rng.normal(0, np.sqrt(explained[:, t].mean() / pilot.count_in(t)), DRAWS) for t in (0, 1)
    ]

    def outcome(s: int, t: int) -> _Moments:
        mean = own.mean(s, t) + drawn.mean(s, t) - assumed.mean(s, t) + of_columns[t]
        return mean, own.variance(s, t) + drawn.variance(s, t) - assumed.variance(s, t)

    return replace(own, moments=MomentTable.of(drawn.moments.shares, _by_cell(pilot, outcome)))


def plausible_n(
    scenario: Scenario,
    pilot: Pilot,
    goal: Goal,
    *,
    n: int,
    at_target: Callable[[Scenario], Scenario],
    seed: int,
) -> Array:
    """For each plausible population, the n that this allocation and shift would need there."""
    known = scenario.method.budget is not None and pilot.assumed.groups.rules == 1
    rng = np.random.default_rng([seed, 1])
    drawn = plausible_moments(pilot, rng, share_known=known)
    truth = at_target(replace(scenario.as_registered(n), assumed=drawn))
    needed = required_n(truth, goal.power, goal.half_width) * _shortfall(scenario, pilot, n)
    if pilot.variance_df is not None:
        # The design effect rests on the pilot's clusters or strata, and not only on its people.
        needed = needed * pilot.variance_df / rng.chisquare(pilot.variance_df, DRAWS)
    if goal.half_width is None and scenario.test.both_tails:
        # Detecting the opposite of the effect planned for is no success.
        needed = np.where(truth.benefit * scenario.benefit > 0, needed, np.inf)
    # Rates at which the target effect is impossible are ruled out by assuming that effect.
    return np.sort(np.asarray(needed)[truth.assumed.feasible])


def _shortfall(scenario: Scenario, pilot: Pilot, n: int) -> float:
    """The factor by which the estimator's variance falls short in the plausible populations."""
    assumed = scenario.assumed
    grown = assumed.moments.inflated(
        lambda s, t: assumed.unadjusted.outcome.plausible_shortfall(pilot.seen(s, t))
    )
    unbiased = replace(scenario, assumed=replace(assumed, moments=grown))
    return float(unbiased.precision(n).std_error / scenario.precision(n).std_error) ** 2


def quantile(needed: Array, chance: float) -> float:
    return float(needed[min(int(np.ceil(chance * len(needed))), len(needed)) - 1])


def summarise(needed: Array, n: int, *, in_full: bool) -> PilotUncertainty:
    return PilotUncertainty(
        n_low=whole_or_none(quantile(needed, 0.05)),
        n_high=whole_or_none(quantile(needed, 0.95)),
        chance_of_goal=float(np.mean(needed <= n)),
        n_quantiles=tuple(whole_or_none(quantile(needed, q)) for q in QUANTILES if in_full),
    )
