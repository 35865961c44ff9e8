"""Each group randomized on its own. `shares` is the share treated: untargeted, then targeted."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.arms import CONTROL, TREATED
from designplanner.core.formulas import Symbols
from designplanner.core.groups import ONE_RULE
from designplanner.core.lots import Lots
from designplanner.core.plan import DesignPlan
from designplanner.core.record import Array, Numbers
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.designs.allocations.base import (
    Allocation,
    Arms,
    Leeway,
    Roster,
    Shares,
    Variation,
    require_enough,
    small_ratios,
)
from designplanner.designs.recruitment import Recruitment, nearest
from designplanner.estimators.cell_summary import CellSummary


class ByGroup(Allocation):
    kind = "byGroup"

    def method(self, sizes: str) -> str:
        return (
            "Complete randomization within the targeted and within the untargeted, at these shares."
        )

    def of_ratio(self, by_arm: Mapping[int, Numbers]) -> Shares:
        return by_arm[TREATED], by_arm[TREATED]

    def of_plan(self, plan: DesignPlan, arms: Arms) -> Shares:
        return _stored(plan)

    def of_optimum(self, best: Shares, arms: Arms, idle: dict[int, float], least: float) -> Shares:
        return tuple(np.clip(share, least, 1 - least) for share in best)

    def arm_shares(self, shares: Shares, p: Numbers, q: Numbers) -> Shares:
        treated = q * shares[0] + p * shares[1]
        return 1 - treated, treated, 0.0

    def chance(self, shares: Shares, arm: int, group: int) -> Numbers:
        return (1 - shares[group], shares[group], 0.0)[arm]

    def symbols(self, shares: Shares, sizes: Callable[[], Shares]) -> Symbols:
        return {"a0": shares[0], "a1": shares[1]}

    def adjustable(self, arms: Arms) -> tuple[list[int], bool]:
        return [0, 1], False

    def simple(self, arms: Arms) -> list[Shares]:
        pairs = sorted(product(small_ratios(2), repeat=2), key=lambda pair: sum(map(sum, pair)))
        return [tuple(treated / (treated + control) for treated, control in pair) for pair in pairs]

    def ratios(self, shares: Shares, arms: Arms) -> dict[int | None, dict[int, float]]:
        return {t: {TREATED: float(shares[t]), CONTROL: 1 - float(shares[t])} for t in (1, 0)}

    def as_rounded(self, shares: Shares, sizes: Shares) -> Shares:
        return shares

    def treated_share(self, shares: Shares) -> dict[str, float]:
        return {"targeted": float(shares[1]), "untargeted": float(shares[0])}

    def problem(self, plan: DesignPlan) -> str | None:
        whole = set(plan.treated_share or ()) == set(ONE_RULE.names)
        return None if whole else "treated_share for both groups"

    def variations(self, shares: Shares, grid: Array) -> tuple[str, list[Variation]]:
        untargeted, targeted = shares
        return "Share treated in one group, with the other as planned", [
            Variation("targeted", targeted, (untargeted, grid)),
            Variation("untargeted", untargeted, (grid, targeted)),
        ]

    def assign(self, rng: Lots, roster: Roster) -> NDArray[Any]:
        targeted = roster.targeted
        arm = np.full(len(targeted), CONTROL, dtype=np.intp)
        for group, share in enumerate(roster.shares):
            members = np.flatnonzero(targeted == group)
            treated = int(nearest(len(members) * share))
            arm[rng.permutation(members)[:treated]] = TREATED
        for s, t in roster.needed_cells:
            require_enough(int(np.sum((arm == s) & (targeted == t))), len(targeted), "a cell")
        return arm

    def draw_counts(self, recruits: Recruitment, shares: Shares, sizes: tuple[int, ...]) -> Array:
        groups = recruits.groups(sum(sizes))
        treated = nearest(groups * np.array(shares)[:, None])
        return np.stack([groups - treated, treated])

    def departures(
        self, plan: DesignPlan, trial: CellSummary, observed: dict[str, int], leeway: Leeway
    ) -> list[Remark]:
        found = []
        for group, planned in enumerate(_stored(plan)):
            treated = float(trial.cell(TREATED, group).randomized)
            size = treated + float(trial.cell(CONTROL, group).randomized)
            if leeway.departs(treated, size, planned):
                found.append(
                    Remark.of(
                        "allocation-differs",
                        f"The allocation treats {percent(treated / size, 1)} of the "
                        f"{ONE_RULE.names[group]}, where the plan has {percent(planned, 1)}.",
                    )
                )
        return found

    def describe(self, plan: DesignPlan, arms: str) -> str:
        untargeted, targeted = map(percent, _stored(plan))
        return (
            f"treating {targeted} of the targeted and {untargeted} of the untargeted, or about "
            f"{arms}"
        )


def _stored(plan: DesignPlan) -> tuple[float, ...]:
    assert plan.treated_share is not None
    return tuple(plan.treated_share[name] for name in ONE_RULE.names)
