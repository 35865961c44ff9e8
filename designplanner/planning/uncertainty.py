"""How the pilot's sampling error carries over to the sample size."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import CONTROL, Cell
from designplanner.core.moment_table import MomentTable
from designplanner.core.plan import Goal, PilotUncertainty
from designplanner.core.record import Array
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.base import SeenCell
from designplanner.planning.pilot import Pilot
from designplanner.planning.scenario import Scenario
from designplanner.planning.solve import required_n, whole_or_none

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
    cells: dict[Cell, tuple[Array, Array]] = {}
    for s, t in assumed.moments.cells:
        if s and not pilot.was_treated:
            # Baseline data estimate no effect, so the treated stay like the controls.
            cells[s, t] = cells[CONTROL, t]
            continue
        mean, variance = assumed.moments.mean[s, t], assumed.moments.variance[s, t]
        seen = SeenCell((s, t), pilot.seen(s, t), mean, variance, pilot.kurtosis(s, t))
        cells[s, t] = assumed.outcome.plausible(rng, DRAWS, seen)
    return replace(assumed, moments=MomentTable.of(shares, cells))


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
        # The design effect rests on the spread of the pilot's clusters, however large they are.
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
        lambda s, t: assumed.outcome.plausible_shortfall(pilot.seen(s, t))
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
