"""Where a trial or its analysis differs from the plan."""

from __future__ import annotations

import math
from collections.abc import Mapping

from designplanner.analysis.estimators import Trial
from designplanner.core.estimands import CONTROL, TREATED
from designplanner.core.plan import EDITED, STRATA, PlanRecord
from designplanner.core.words import percent


def overridden(registered: Mapping[str, object], given: Mapping[str, object]) -> list[str]:
    def shown(value: object) -> str:
        if isinstance(value, tuple):
            return ",".join(value) or "none"
        return (
            "none" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
        )

    return [
        f"--{name.replace('_', '-')} is {shown(value)}, where the plan has "
        f"{shown(registered[name])}."
        for name, value in given.items()
        if value is not None and name in registered and value != registered[name]
    ]


def of_trial(plan: PlanRecord, trial: Trial, allocation: dict[str, int]) -> list[str]:
    found = [EDITED] if plan.edited else []
    n, design = int(trial.n), plan.design
    if n != design.n:
        found.append(f"The analysis has {n:,} participants, where the plan has {design.n:,}.")
    if trial.method.design == plan.recommended:
        found += _strata(plan, trial) if design.treated_share else _arms(plan, allocation)
    planned, share = plan.moments.p_f, float(trial.shares[1])
    # A sample's share is never exactly the population's; list what chance does not explain.
    if plan.estimand != "difference" and abs(share - planned) > max(
        3 * math.sqrt(planned * (1 - planned) / n), 1 / n
    ):
        found.append(
            f"The share targeted is {percent(share, 1)}, where the plan has {percent(planned, 1)}. "
            "That is more than chance usually gives."
        )
    return found


def _arms(plan: PlanRecord, allocation: dict[str, int]) -> list[str]:
    design, n = plan.design, sum(allocation.values())
    # At another n, allow for rounding.
    planned = sum(design.allocation.values())
    slack = 0.5 if n == planned else 1.0
    arms = {*allocation, *design.allocation}
    if all(
        abs(allocation.get(a, 0) - n * design.allocation.get(a, 0) / planned) <= slack for a in arms
    ):
        return []

    def shown(sizes: dict[str, int]) -> str:
        return ", ".join(f"{size:,} {arm.replace('_', ' ')}" for arm, size in sizes.items())

    return [
        f"The allocation is {shown(allocation)}, where the plan has {shown(design.allocation)}."
    ]


def _strata(plan: PlanRecord, trial: Trial) -> list[str]:
    found = []
    for group, name in enumerate(STRATA):
        treated, control = (float(trial.cell(s, group).count) for s in (TREATED, CONTROL))
        planned = (plan.design.treated_share or {})[name]
        if abs(treated - planned * (treated + control)) > 1:
            found.append(
                f"The allocation treats {percent(treated / (treated + control), 1)} of the {name}, "
                f"where the plan has {percent(planned, 1)}."
            )
    return found
