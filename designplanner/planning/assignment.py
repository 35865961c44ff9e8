"""Randomizes a roster as a plan prescribes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from designplanner.analysis.rules import Grouping
from designplanner.core.arms import NOT_RANDOMIZED, RULE, TREATED
from designplanner.core.indexing import Index
from designplanner.core.lots import Lots, lots_from
from designplanner.core.placement import Placement
from designplanner.core.record import Mask
from designplanner.designs.allocations import Roster
from designplanner.designs.allocations.base import require_enough
from designplanner.designs.units.dealing import arms_within
from designplanner.planning.record import PlanRecord
from designplanner.planning.scenario import Scenario

# Columns of an assignment list that `evaluate` looks for.
TARGETED_COLUMN, SEED_COLUMN, PLAN_COLUMN = "targeted", "assignment_seed", "plan_fingerprint"
OVERRIDE_COLUMN, SCORE_COLUMN = "rule_override", "learned_score"
STRATUM_COLUMN, CLUSTER_COLUMN = "assignment_stratum", "assignment_cluster"
CHANCE_COLUMN, SLOT_COLUMN = "treatment_chance", "slot"
ROW_COLUMN, CHECK_COLUMN = "assignment_row", "assignment_check"


class Draw(NamedTuple):
    targeted: Mask
    arm: NDArray[Any]
    # Each group's chance of treatment: untargeted, then targeted.
    chances: tuple[float, float]

    @property
    def treatment(self) -> Mask:
        return np.where(self.arm == RULE, self.targeted, self.arm == TREATED)


def randomize(plan: PlanRecord, rule: Grouping, seed: int, placement: Placement | None) -> Draw:
    rng = lots_from(seed)
    targeted = _break_ties(rng, rule)
    scenario = Scenario.of(plan)
    if (only := scenario.method.only_group) is None:
        return _randomize(rng, plan, scenario, targeted, placement)
    enrolled, arm = targeted == only, np.full(len(targeted), NOT_RANDOMIZED)
    draw = _randomize(
        rng, plan, scenario, targeted[enrolled], placement and placement.take(enrolled)
    )
    arm[enrolled] = draw.arm
    return Draw(targeted, arm, draw.chances)


def _randomize(
    rng: Lots,
    plan: PlanRecord,
    scenario: Scenario,
    targeted: Mask,
    placement: Placement | None,
) -> Draw:
    clustered = placement is not None and placement.cluster is not None
    unit = Index.of(placement.cluster if placement and clustered else np.arange(len(targeted)))
    sizes = _sizes(plan, scenario, unit.size)
    by_arm = tuple(sizes.get(arm, 0) for arm in range(3))
    if placement is None:
        cells = scenario.method.estimator.needed_cells
        needed = [(arm, t) for arm, t in cells if scenario.assumed.share(t)]
        arm = scenario.allocation.assign(rng, Roster(targeted, scenario.shares, sizes, needed))
    else:
        require_enough(min(sizes.values()), len(targeted), "an arm")
        stratum = np.zeros(len(targeted), int) if placement.stratum is None else placement.stratum
        arm = unit.each(arms_within(rng, stratum[unit.example], by_arm))
    shares, chance = (
        scenario.allocation.as_rounded(scenario.shares, by_arm),
        scenario.allocation.chance,
    )
    untargeted, of_targeted = (
        chance(shares, TREATED, t) + t * chance(shares, RULE, t) for t in (0, 1)
    )
    return Draw(targeted, arm, (untargeted, of_targeted))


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
