"""How the answer moves with the assumptions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from designplanner.core.arms import CONTROL
from designplanner.core.moment_table import MomentTable
from designplanner.core.plan import Goal, SensitivityRow
from designplanner.core.record import Numbers
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.planning import allocation
from designplanner.planning.scenario import Scenario
from designplanner.planning.sizing import variant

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


def outcome_sd(scenario: Scenario) -> float:
    """The standard deviation of the outcome under control."""
    return _control_sd(scenario.assumed.unadjusted.moments)


def _control_sd(moments: MomentTable) -> float:
    mean, variance = moments.mean[CONTROL], moments.variance[CONTROL]
    p = moments.shares[1] / moments.shares.sum()
    between = p * (1 - p) * (mean[1] - mean[0]) ** 2
    return float(np.sqrt(p * variance[1] + (1 - p) * variance[0] + between))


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


def table(scenario: Scenario, n: int, goal: Goal, *, optimal: bool) -> tuple[SensitivityRow, ...]:
    """One assumption at a time is wrong, while the allocation and the shift stay as planned."""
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
    sd = _control_sd(scenario.assumed.moments)
    for change, value, units in scenario.randomization.alternatives(sd):
        cases.append((change, value, replace(planned, randomization=units)))
    if scenario.method.shifts and not scenario.refit:
        cases += [("shift", shift + k * sd, planned.with_shift(shift + k * sd)) for k in (-0.5, 1)]
    shares = _other_shares(scenario, n, goal, optimal=optimal)
    return (*_rows(effects, n, goal), *shares, *_rows(cases, n, goal))


def _other_shares(scenario: Scenario, n: int, goal: Goal, *, optimal: bool) -> list[SensitivityRow]:
    """The four cells stay, so the estimand moves. The n is that of a new plan for that share."""
    p, rows = float(scenario.assumed.share(1)), []
    if not (0 < p < 1 and scenario.assumed.groups.rules == 1 and scenario.method.budget is None):
        return []
    for share in (p - min(p, 1 - p) / 4, p + min(p, 1 - p) / 4):
        anew = replace(scenario, assumed=scenario.assumed.with_share(share), max_treated_share=None)
        as_planned = variant(replace(anew, method=scenario.as_registered(n).method), n, goal)
        if optimal:
            anew = replace(anew, shares=allocation.best_shares(anew))
        needed = variant(anew, n, goal).model_dump(include={"n", "cost"})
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
            "--control-mean 5,0.",
        )
    ]
