"""How the answer moves with the assumptions."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from designplanner.core.groups import NO_RULE
from designplanner.core.plan import Goal, SensitivityRow
from designplanner.core.record import Numbers
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.planning.allocation import DesignError
from designplanner.planning.scenario import Scenario, control_sd, outcome_sd
from designplanner.planning.sizing import variant
from designplanner.planning.sources.fitted_columns import share_left

Allocate: TypeAlias = Callable[[Scenario], Scenario]
_WORTH_A_WARNING = 0.05  # more participants


def varied(
    scenario: Scenario,
    *,
    effect: Numbers | None = None,
    p_f: Numbers | None = None,
    sd_scale: Numbers | None = None,
) -> Scenario:
    """The scenario under other assumptions. The effect stays as it was unless one is given."""
    assumed = scenario.assumed
    if p_f is not None:
        assumed = assumed.with_share(p_f)
    changed = replace(scenario, assumed=assumed)
    if scenario.method.estimand.tested and (effect is not None or p_f is not None):
        changed = changed.with_benefit(scenario.benefit if effect is None else effect)
    if sd_scale is None:
        return changed
    return replace(changed, assumed=changed.assumed.with_spread(sd_scale))


def drifted(scenario: Scenario, n: int) -> tuple[float, Scenario] | None:
    """The registered trial with every mean a quarter of an SD away, in the worse direction."""
    planned, reach = scenario.as_registered(n), outcome_sd(scenario) / 4
    moved = [
        (
            by,
            replace(
                planned,
                assumed=planned.assumed.moved(dict.fromkeys(planned.assumed.moments.cells, by)),
            ),
        )
        for by in (reach, -reach)
    ]
    possible = [each for each in moved if each[1].assumed.feasible]
    # Rounding makes the first win where the two do equally badly.
    return max(possible, key=lambda each: np.float32(each[1].precision(n).std_error), default=None)


def _rows(cases: list[tuple[str, float, Scenario]], n: int, goal: Goal) -> list[SensitivityRow]:
    return [
        SensitivityRow(change=change, value=value, **dict(variant(case, n, goal)))
        for change, value, case in cases
        if case.assumed.feasible
    ]


def table(
    scenario: Scenario, n: int, goal: Goal, allocate: Allocate | None
) -> tuple[SensitivityRow, ...]:
    """One assumption at a time is wrong, while the allocation and the shift stay as planned.

    `allocate` is how a new plan would choose its arms, unless the trial is under way.
    """
    shift, planned = float(scenario.precision(n).shift), scenario.as_registered(n)
    effects: list[tuple[str, float, Scenario]] = []
    if scenario.method.estimand.tested and goal.half_width is None:
        null = scenario.test.null
        for factor in (0.5, 0.75, 1.25):
            effect = null + factor * (float(scenario.benefit) - null)
            effects.append(("effect", effect, varied(planned, effect=effect)))
    cases: list[tuple[str, float, Scenario]] = []
    if scenario.assumed.outcome.free_spread:
        cases += [("sd", factor, varied(planned, sd_scale=factor)) for factor in (0.8, 1.25)]
    sd = control_sd(scenario.assumed.moments)
    paid = scenario.predictors.paid if scenario.predictors else 1.0
    left = share_left(scenario.assumed) / paid
    for change, value, units in scenario.randomization.alternatives(sd, left):
        if change == "icc" or scenario.assumed.groups is not NO_RULE:
            cases.append((change, value, replace(planned, randomization=units)))
    if scenario.method.shifts and not scenario.refit:
        cases += [("shift", shift + k * sd, planned.with_shift(shift + k * sd)) for k in (-0.5, 1)]
    shares = _other_shares(scenario, n, goal, allocate)
    return (*_rows(effects, n, goal), *shares, *_rows(cases, n, goal))


def _other_shares(
    scenario: Scenario, n: int, goal: Goal, allocate: Allocate | None
) -> list[SensitivityRow]:
    """The four cells stay, so the estimand moves. The n is that of a new plan for that share."""
    p, rows = float(scenario.assumed.share(1)), []
    if not (0 < p < 1 and scenario.assumed.groups.rules == 1 and scenario.method.budget is None):
        return []
    for share in (p - min(p, 1 - p) / 4, p + min(p, 1 - p) / 4):
        anew = replace(scenario, assumed=scenario.assumed.with_share(share))
        same_arms = replace(anew, max_treated_share=None)
        as_planned = variant(replace(same_arms, method=scenario.as_registered(n).method), n, goal)
        needed: dict[str, object] = {"n": None, "cost": None}
        with suppress(DesignError):  # no allocation keeps to the limits
            fresh = variant(allocate(anew) if allocate else same_arms, n, goal)
            needed = fresh.model_dump(include=set(needed))
        rows.append(SensitivityRow(change="p_f", value=share, **dict(as_planned) | needed))
    return rows


def level_table(scenario: Scenario, n: int, goal: Goal) -> tuple[SensitivityRow, ...]:
    """The outcome's level is not the plan's: its rates, or for a frozen plan its means."""
    planned, outcome = scenario.as_registered(n), scenario.assumed.unadjusted
    cases: list[tuple[str, float, Scenario]] = []
    if not outcome.outcome.free_spread:
        for factor in (0.75, 1.25):
            means = {cell: outcome.moments.mean[cell] for cell in outcome.moments.cells}
            moves = {c: outcome.outcome.at_level(k, factor, c) - k for c, k in means.items()}
            case = replace(planned, assumed=planned.assumed.moved(moves))
            cases.append(("control_rate", factor, case))
    if not scenario.refit and (drift := drifted(scenario, n)):
        cases.append(("drift", *drift))
    return tuple(_rows(cases, n, goal))


def unstated_gap(scenario: Scenario, n: int) -> list[Remark]:
    """A warning, where the groups' means were not given and the analysis does not cancel them."""
    sd, planned = outcome_sd(scenario), float(scenario.precision(n).std_error)
    apart = (scenario.assumed.moved({(0, 1): gap, (1, 1): gap}) for gap in (sd, -sd))
    worst = max(float(replace(scenario, assumed=each).precision(n).std_error) for each in apart)
    if (more := (worst / planned) ** 2 - 1) < _WORTH_A_WARNING:
        return []
    return [
        Remark.of(
            "unstated-means",
            "No --control-mean was given, so the targeted and the rest are taken to have the same "
            "mean without treatment. If they differ by one SD, this trial needs up to "
            f"{percent(more)} more participants. Give both means, or at least their gap, as in "
            "--control-mean 5.5,0.",
        )
    ]
