"""Arms of fixed sizes, filled at random. `shares` is by arm: control, treated, rule."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.formulas import Symbols, size_symbols
from designplanner.core.lots import Lots
from designplanner.core.plan import DesignPlan
from designplanner.core.record import Array, Numbers
from designplanner.core.remarks import Remark
from designplanner.designs.allocations.base import (
    Allocation,
    Arms,
    Leeway,
    Roster,
    Shares,
    Variation,
    by_arm_in_words,
    require_enough,
    small_ratios,
)
from designplanner.designs.recruitment import Recruitment
from designplanner.estimators.cell_summary import CellSummary


class ByArm(Allocation):
    kind = "byArm"

    def method(self, sizes: str) -> str:
        return f"Complete randomization: a random permutation with these {sizes}."

    def of_ratio(self, by_arm: Mapping[int, Numbers]) -> Shares:
        return tuple(by_arm.get(arm, 0.0) for arm in range(3))

    def of_plan(self, plan: DesignPlan, arms: Arms) -> Shares:
        return self.of_ratio({arm: plan.shares[name] for name, arm in arms.items()})

    def of_optimum(self, best: Shares, arms: Arms, idle: dict[int, float], least: float) -> Shares:
        total, active = sum(best), 1 - sum(idle.values())
        shares = {arm: idle.get(arm, best[arm] / total * active) for arm in arms.values()}
        # Lift the small arms to the floor. The others pay, in proportion to their excess.
        excess = {arm: np.maximum(share - least, 0) for arm, share in shares.items()}
        room = (1 - least * len(arms)) / sum(excess.values())
        return self.of_ratio({arm: least + excess[arm] * room for arm in shares})

    def arm_shares(self, shares: Shares, p: Numbers, q: Numbers) -> Shares:
        return shares

    def chance(self, shares: Shares, arm: int, group: int) -> Numbers:
        return shares[arm]

    def symbols(self, shares: Shares, sizes: Callable[[], Shares]) -> Symbols:
        return size_symbols(sizes())

    def adjustable(self, arms: Arms) -> tuple[list[int], bool]:
        return list(arms.values()), True

    def simple(self, arms: Arms) -> list[Shares]:
        return [
            self.of_ratio(
                {arm: part / sum(ratio) for arm, part in zip(arms.values(), ratio, strict=True)}
            )
            for ratio in small_ratios(len(arms))
        ]

    def ratios(self, shares: Shares, arms: Arms) -> dict[int | None, dict[int, float]]:
        return {None: {arm: float(shares[arm]) for arm in arms.values()}}

    def as_rounded(self, shares: Shares, sizes: Shares) -> Shares:
        return tuple(size / sum(sizes) for size in sizes)

    def variations(self, shares: Shares, grid: Array) -> tuple[str, list[Variation]]:
        control, treated, rule = shares
        if not rule:
            varied = (1 - grid, grid, 0.0)
            return "Share randomized to treatment", [Variation(None, treated, varied)]
        rest = (1 - grid) / (1 - rule)
        varied_rule = (control * rest, treated * rest, grid)
        return "Share in the rule's arm", [Variation(None, rule, varied_rule)]

    def assign(self, rng: Lots, roster: Roster) -> NDArray[Any]:
        require_enough(min(roster.sizes.values()), len(roster.targeted), "an arm")
        return rng.permutation(np.repeat(list(roster.sizes), list(roster.sizes.values())))

    def draw_counts(self, recruits: Recruitment, shares: Shares, sizes: tuple[int, ...]) -> Array:
        return recruits.arms(sizes)

    def departures(
        self, plan: DesignPlan, trial: CellSummary, observed: dict[str, int], leeway: Leeway
    ) -> list[Remark]:
        n, planned = sum(observed.values()), plan.enrol_allocation
        shares = {arm: planned.get(arm, 0) / plan.enrol for arm in observed | planned}
        if not any(leeway.departs(observed.get(arm, 0), n, s) for arm, s in shares.items()):
            return []
        found, promised = map(by_arm_in_words, (observed, planned))
        text = f"The allocation is {found}, where the plan has {promised}."
        return [Remark.of("allocation-differs", text)]
