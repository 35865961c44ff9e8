"""A plan's moments and size, in the light of outcomes whose arms are unknown.

A group's outcomes are a mixture of its two cells. The plan's effect, and its ratio of the cells'
variances, unmix them. So nothing here estimates an effect.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designplanner.core.arms import CONTROL
from designplanner.core.errors import InputError
from designplanner.core.plan import Stratification
from designplanner.core.record import Array, Numbers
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


def without_effect(
    strata: Stratification, scenario: Scenario, blinded: CellSummary, size: float
) -> Stratification:
    """Blinded strata of this size hold the treatment's effect among their noise.

    `scenario` has the unmixed cells. A stratum's arms are fixed, so it holds none in its level.
    """
    assumed, treated = scenario.assumed, scenario.allocation.chances_of_treatment(scenario.shares)
    shares, groups = blinded.shares / blinded.shares.sum(), (0, 1)
    mixed = np.array([blinded.cell(CONTROL, t).variance for t in groups])
    spread = np.sqrt([share * (1 - share) for share in treated]) * assumed.moments.effects
    of_effect = np.minimum(spread**2, _MOST_EXPLAINED * mixed)
    of_balance = float(shares @ spread) ** 2 / max(size - 1, 1)

    def icc_without(icc: float, weights: Array) -> float:
        whole, effect = weights @ mixed, weights @ of_effect
        if not whole:
            return icc
        within = (1 - icc) * whole
        within = max(within - effect - of_balance, (1 - _MOST_EXPLAINED) * within)
        return float(np.clip(1 - within / (whole - effect), 0, 0.999))

    by_cell = strata.cell_icc and tuple(
        tuple(icc_without(icc, np.eye(2)[t]) for t, icc in enumerate(arm))
        for arm in strata.cell_icc
    )
    return strata.model_copy(update={"icc": icc_without(strata.icc, shares), "cell_icc": by_cell})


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
