"""More clusters, or larger ones."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from designplanner.core.plan import ClusterChoice, Goal
from designplanner.planning import price
from designplanner.planning.allocation import DesignError
from designplanner.planning.scenario import Scenario
from designplanner.planning.sensitivity import Allocate
from designplanner.planning.solve import required_n
from designplanner.randomization import Clusters

_MULTIPLES = (0.25, 0.5, 1, 2, 4)
_SEARCHED = np.geomspace(1 / 64, 64, 97).tolist()  # multiples, for the cheapest size


def table(scenario: Scenario, goal: Goal, allocate: Allocate) -> tuple[ClusterChoice, ...]:
    """What a new plan takes, by the formula, with clusters of other sizes."""
    units = scenario.randomization
    if not isinstance(units, Clusters) or not (scenario.method.estimand.tested or goal.half_width):
        return ()
    if goal.half_width is None and not scenario.test.distance(scenario.benefit) > 0:
        return ()
    planned = units.enrolled

    def resized(size: float) -> Scenario:
        return replace(scenario, randomization=units.changed(size=size * (1 - goal.attrition)))

    def sizes_of(multiples: Iterable[float]) -> set[float]:
        return {planned if each == 1 else max(round(each * planned), 1) for each in multiples}

    def anew(size: float) -> Scenario:
        # Only prices make the best arms depend much on the clusters' size.
        if goal.priced and size != planned:
            with suppress(DesignError):
                return allocate(resized(size))
        return resized(size)

    sizes = sizes_of(_MULTIPLES)
    if goal.cost_per_cluster and (goal.cost_per_participant or goal.cost_per_treatment):
        searched = (_choice(resized(size), goal, size) for size in sorted(sizes_of(_SEARCHED)))
        cheapest = sorted(filter(None, searched), key=lambda each: each.cost or 0)[:1]
        sizes |= {each.size for each in cheapest}
    return tuple(filter(None, (_choice(anew(size), goal, size) for size in sorted(sizes))))


def _choice(resized: Scenario, goal: Goal, size: float) -> ClusterChoice | None:
    n = required_n(resized, goal.power, goal.half_width)
    if not np.isfinite(n):
        return None
    return ClusterChoice(
        size=size,
        clusters=int(resized.randomization.among(n)),
        n=int(n),
        cost=price.total_cost(resized, int(n), goal) if goal.priced else None,
    )
