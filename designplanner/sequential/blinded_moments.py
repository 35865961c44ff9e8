"""A plan's moments and size, in the light of outcomes whose arms are unknown.

A group's outcomes are a mixture of its two cells. The plan's effect, and its ratio of the cells'
variances, unmix them. So nothing here estimates an effect.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designplanner.core.arms import CONTROL
from designplanner.core.errors import InputError
from designplanner.core.record import Numbers
from designplanner.estimators.cell_summary import CellSummary
from designplanner.outcomes.assumptions import Assumptions
from designplanner.planning.scenario import Scenario

_MOST_EXPLAINED = 0.5  # of a group's variance, by an effect that is only assumed


def updated(
    scenario: Scenario,
    blinded: CellSummary,
    shares: Sequence[Numbers],
    *,
    by_group: bool,
    relative: bool,
) -> Scenario:
    """Everybody in `blinded` stands in the control arm. `shares` are the groups'.

    The groups' effects stay as they were if `by_group`, and otherwise the estimand does. They are
    fractions of the control level if `relative`.
    """
    shared = scenario.assumed.with_shares(shares)
    target = replace(scenario, assumed=shared)
    if scenario.method.estimand.tested and not by_group:
        target = target.with_benefit(scenario.benefit)
    treated = scenario.allocation.chances_of_treatment(scenario.shares)
    scales = [1.0, 1.0]
    if relative:
        scales = [_level_ratio(shared.unadjusted, blinded.unadjusted, treated, t) for t in (0, 1)]
    assumed = _unmixed(target.assumed, blinded, treated, scales)
    if target.assumed.raw is not None:
        raw = _unmixed(target.assumed.raw, blinded.unadjusted, treated, scales)
        assumed = replace(assumed, raw=raw)
    if not (assumed.feasible and assumed.unadjusted.feasible):
        raise InputError(
            "The rates in these data leave no room for the plan's effect: it would take a rate "
            "below 0 or above 1. No size restores the power. Plan again, for another effect.",
            code="no-sample-size",
        )
    return replace(scenario, assumed=assumed)


def _level_ratio(assumed: Assumptions, blinded: CellSummary, treated: list[float], t: int) -> float:
    """A group's mean over both arms, as a multiple of the plan's."""
    planned = assumed.mean(0, t) + assumed.origin + treated[t] * assumed.effect(t)
    cell = blinded.cell(CONTROL, t)
    return float(abs((cell.mean + cell.origin) / planned)) if cell.count and planned else 1.0


def _unmixed(
    assumed: Assumptions, blinded: CellSummary, treated: list[float], scales: list[float]
) -> Assumptions:
    """`scales` multiply the groups' effects."""
    cells = {}
    for t in (t for t in (0, 1) if blinded.shares[t]):
        cell, share, effect = blinded.cell(CONTROL, t), treated[t], scales[t] * assumed.effect(t)
        control = cell.mean + (cell.origin - assumed.origin) - share * effect
        between = np.minimum(share * (1 - share) * effect**2, _MOST_EXPLAINED * cell.variance)
        planned = share * assumed.variance(1, t) + (1 - share) * assumed.variance(0, t)
        for s in (0, 1):
            variance = assumed.variance(s, t) * (cell.variance - between) / planned
            mean = float(control + s * effect)
            cells[s, t] = mean, assumed.outcome.variance_at(mean, variance, (s, t))
    return assumed.with_cells(cells)
