"""Randomizes a roster as a plan prescribes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from designplanner.assignment import small_strata
from designplanner.core.arms import NOT_RANDOMIZED, RULE, TREATED
from designplanner.core.indexing import Codes
from designplanner.core.lots import Lots, lots_from
from designplanner.core.placement import Placement
from designplanner.core.record import Mask
from designplanner.core.remarks import Remark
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
    # The roster's own, unless some of its strata were `merged`.
    placement: Placement | None = None
    merged: bool = False
    warnings: tuple[Remark, ...] = ()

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
    drawn = placement and placement.take(enrolled)

    unit = randomization.units_of(drawn, len(targeted[enrolled]))
    cells = scenario.method.estimator.needed_cells
    needed = [(arm, t) for arm, t in cells if scenario.assumed.share(t)]
    roster = Roster(targeted[enrolled], scenario.shares, _sizes(plan, scenario, unit.size), needed)
    merged: Codes | None = None
    warnings: list[Remark] = []
    if placement and drawn and placement.stratum is not None and drawn.stratum is not None:
        sizes = np.bincount(drawn.stratum[unit.example], minlength=placement.stratum.max() + 1)
        merged, warnings = small_strata.kept_in_proportion(plan, sizes, roster.by_arm)
        if merged is not None:
            placement = replace(placement, stratum=merged[placement.stratum])
            drawn = placement.take(enrolled)
    arm = np.full(len(targeted), NOT_RANDOMIZED)
    arm[enrolled] = randomization.assign(rng, allocation, roster, drawn)
    shares = allocation.as_rounded(scenario.shares, roster.by_arm)
    chances = allocation.chances_of_treatment(shares)
    return Draw(targeted, arm, chances, placement, merged is not None, tuple(warnings))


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
