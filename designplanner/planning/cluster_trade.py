"""More clusters, or larger ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from designplanner.core.plan import ClusterChoice, Goal
from designplanner.planning import price
from designplanner.planning.scenario import Scenario
from designplanner.planning.solve import required_n
from designplanner.randomization import Clusters

_MULTIPLES = (0.25, 0.5, 1, 2, 4)
_SEARCHED = np.geomspace(1 / 64, 64, 97)  # multiples, for the cheapest size


def table(scenario: Scenario, goal: Goal) -> tuple[ClusterChoice, ...]:
    """What the goal takes, by the formula, with clusters of other sizes."""
    units = scenario.randomization
    if not isinstance(units, Clusters) or not (scenario.method.estimand.tested or goal.half_width):
        return ()
    if goal.half_width is None and not scenario.test.distance(scenario.benefit) > 0:
        return ()
    planned = units.enrolled

    def choices(multiples: list[float]) -> list[ClusterChoice]:
        sizes = {planned if each == 1 else max(round(each * planned), 1) for each in multiples}
        found = (_choice(scenario, units, goal, size) for size in sorted(sizes))
        return [each for each in found if each is not None]

    rows = choices([*_MULTIPLES])
    if goal.cost_per_cluster and (goal.cost_per_participant or goal.cost_per_treatment):
        searched = choices(_SEARCHED.tolist())
        rows += sorted(searched, key=lambda each: each.cost or 0)[:1]
    return tuple(sorted(set(rows), key=lambda each: each.size))


def _choice(scenario: Scenario, units: Clusters, goal: Goal, size: float) -> ClusterChoice | None:
    resized = replace(scenario, randomization=units.changed(size=size * (1 - goal.attrition)))
    n = required_n(resized, goal.power, goal.half_width)
    if not np.isfinite(n):
        return None
    return ClusterChoice(
        size=size,
        clusters=int(resized.randomization.among(n)),
        n=int(n),
        cost=price.total_cost(resized, int(n), goal) if goal.priced else None,
    )
