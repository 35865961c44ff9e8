"""Randomizes a roster as a plan prescribes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from designplanner.core.arms import NOT_RANDOMIZED, RULE, TREATED
from designplanner.core.lots import Lots, lots_from
from designplanner.core.placement import Placement
from designplanner.core.record import Mask
from designplanner.designs.allocations import Roster
from designplanner.inference.rules import Grouping
from designplanner.planning.scenario import Scenario
from designplanner.randomization import Randomization
from designplanner.study.stored import PlanRecord


class Draw(NamedTuple):
    targeted: Mask
    arm: NDArray[Any]
    # Each group's chance of treatment: untargeted, then targeted.
    chances: list[float]

    @property
    def treatment(self) -> Mask:
        return np.where(self.arm == RULE, self.targeted, self.arm == TREATED)


def randomize(
    plan: PlanRecord,
    randomization: Randomization,
    rule: Grouping,
    seed: int,
    placement: Placement | None,
) -> Draw:
    rng, scenario = lots_from(seed), Scenario.of(plan)
    targeted, allocation = _break_ties(rng, rule), scenario.allocation
    only = scenario.method.only_group
    enrolled = slice(None) if only is None else targeted == only
    placement = placement and placement.take(enrolled)

    units = randomization.units_of(placement, len(targeted[enrolled])).size
    cells = scenario.method.estimator.needed_cells
    needed = [(arm, t) for arm, t in cells if scenario.assumed.share(t)]
    roster = Roster(targeted[enrolled], scenario.shares, _sizes(plan, scenario, units), needed)
    arm = np.full(len(targeted), NOT_RANDOMIZED)
    arm[enrolled] = randomization.assign(rng, allocation, roster, placement)
    shares = allocation.as_rounded(scenario.shares, roster.by_arm)
    return Draw(targeted, arm, allocation.chances_of_treatment(shares))


def _sizes(plan: PlanRecord, scenario: Scenario, units: int) -> dict[int, int]:
    """A roster of a planned size gets exactly the planned arms, and any other their proportions."""
    arms, design = scenario.method.arms, plan.design
    for planned in (
        [design.clusters] if design.clusters else [design.enrol_allocation, design.allocation]
    ):
        if units == sum(planned.values()):
            return {arm: planned[name] for name, arm in arms.items()}
    return {arm: int(scenario.units_by_arm(units)[arm]) for arm in arms.values()}


def _break_ties(rng: Lots, rule: Grouping) -> Mask:
    """Those tied at a budget's cut-off draw lots for the places left."""
    f = rule.f
    targeted: Mask = f == 1
    tied = np.flatnonzero((f > 0) & ~targeted)
    if len(tied):
        targeted[rng.permutation(tied)[: round(f[tied].sum())]] = True
    return targeted
