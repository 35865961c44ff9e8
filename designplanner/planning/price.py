"""What a design costs, and what its participants get."""

from __future__ import annotations

import math

import numpy as np

from designplanner.core.arms import RULE, TREATED
from designplanner.core.plan import Goal
from designplanner.core.record import Numbers
from designplanner.planning.scenario import Scenario


def share_treated(scenario: Scenario) -> Numbers:
    _, treated, rule = scenario.arm_shares
    return treated + rule * scenario.assumed.share(1)


def share_following_rule(scenario: Scenario) -> float:
    return sum(share for share, (s, t) in scenario.participants() if s == t)


def share_enrolled(scenario: Scenario) -> Numbers:
    """Of those screened."""
    only = scenario.method.only_group
    return 1.0 if only is None else scenario.assumed.share(only)


def screened(scenario: Scenario, enrolled: int) -> int:
    return math.ceil(enrolled / float(share_enrolled(scenario)) - 1e-9)


def expected_outcome(scenario: Scenario) -> float:
    outcome = scenario.assumed.unadjusted
    mean = sum(share * outcome.mean(*cell) for share, cell in scenario.participants())
    return float(mean + outcome.origin)


def cost_each(scenario: Scenario, goal: Goal) -> Numbers:
    treatment = (goal.cost_per_treatment or 0) * share_treated(scenario)
    cluster = (goal.cost_per_cluster or 0) * (1 - goal.attrition) / scenario.randomization.size
    screening = (goal.cost_per_screening or 0) / share_enrolled(scenario)
    return (goal.cost_per_participant or 0) + treatment + cluster + screening


def allocation(scenario: Scenario, n: int) -> dict[str, int]:
    """Rounding the running total makes the arms add up, where clusters have a fractional size."""
    totals = scenario.randomization.people(np.cumsum(list(units_by_arm(scenario, n).values())))
    return dict(zip(scenario.method.arms, map(int, np.diff(totals, prepend=0)), strict=True))


def units_by_arm(scenario: Scenario, n: int) -> dict[str, int]:
    sizes = scenario.units_by_arm(scenario.randomization.among(n))
    return {name: int(sizes[index]) for name, index in scenario.method.arms.items()}


def to_enrol(scenario: Scenario, n: int, goal: Goal) -> dict[str, int]:
    units = scenario.randomization
    if not units.in_clusters:
        by_arm = allocation(scenario, goal.enrol or n)
        return by_arm if goal.enrol else {k: units.to_randomize(x) for k, x in by_arm.items()}
    if not goal.attrition:
        return allocation(scenario, n)
    # From whole clusters, since those analysed in them were rounded up.
    each = units.size / units.attrition.kept
    return {arm: math.ceil(count * each - 1e-9) for arm, count in units_by_arm(scenario, n).items()}


def total_cost(scenario: Scenario, n: int, goal: Goal) -> float:
    """Everybody enrolled is paid for, including those later lost."""
    enrolled = to_enrol(scenario, n, goal)
    by_arm = {arm: enrolled[name] for name, arm in scenario.method.arms.items()}
    treated = by_arm.get(TREATED, 0) + by_arm.get(RULE, 0) * float(scenario.assumed.share(1))
    people = (goal.cost_per_participant or 0) * sum(enrolled.values())
    clusters = (goal.cost_per_cluster or 0) * float(scenario.randomization.among(n))
    people += (goal.cost_per_screening or 0) * screened(scenario, sum(enrolled.values()))
    return people + clusters + (goal.cost_per_treatment or 0) * treated
