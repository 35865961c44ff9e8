"""The price of giving participants what the rule recommends."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from designplanner.designs import stratified
from designplanner.planning import allocation, price
from designplanner.planning.allocation import DesignError
from designplanner.planning.scenario import Scenario
from designplanner.planning.solve import required_n
from designplanner.study.stored import PlanRecord


def _needed(scenario: Scenario, plan: PlanRecord) -> float:
    if not (scenario.method.estimand.tested or plan.goal.half_width):
        return np.inf
    return float(required_n(scenario, plan.goal.power, plan.goal.half_width))


def marks(plan: PlanRecord) -> list[tuple[str, bool, float, int]]:
    """Each design's name, whether its arms are pooled, its share following, and its n."""
    found = []
    for name, planned in plan.designs.items():
        scenario = Scenario.of(plan, name)
        usual = scenario.method.design.by_arms
        for design in (usual, usual.pooled if planned.pooled else None):
            n = _needed(scenario.with_design(design), plan) if design else np.inf
            if planned.share_following_rule is not None and np.isfinite(n):
                found.append((name, design is not usual, planned.share_following_rule, int(n)))
    return found


def frontier(plan: PlanRecord) -> list[tuple[float, float]]:
    """From the stratified design, which can give each group any chance of treatment."""
    scenario = replace(Scenario.of(plan), max_treated_share=None).with_design(stratified.DESIGN)
    if scenario.randomization.grouped:
        return []
    scenario = replace(scenario, shares=allocation.best_shares(scenario))
    unpriced = dict.fromkeys(("cost_per_participant", "cost_per_treatment", "cost_per_screening"))
    points = []
    for share in np.linspace(min(price.share_following_rule(scenario), 0.5), 0.95, 16).tolist():
        goal = plan.goal.model_copy(update=unpriced | {"min_following": share})
        with suppress(DesignError):
            scenario = allocation.cheapest(scenario, goal)
            points.append((share, _needed(scenario, plan)))
    return [point for point in points if np.isfinite(point[1])]
