"""The verb `reestimate`."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from designplanner.api.command import command_line, python_call
from designplanner.api.results import SOFTWARE, PathLike, Plan
from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.looks import Amendment
from designplanner.core.plan import DesignPlan, Goal
from designplanner.core.remarks import Remark, result_fields
from designplanner.core.version import LATEST_PLAN_SCHEMA
from designplanner.core.words import figure, percent
from designplanner.data import Table, TableSource
from designplanner.designs.combinations import Feature
from designplanner.planning import calibration, looks, sensitivity
from designplanner.planning.request import Request
from designplanner.planning.scenario import Scenario
from designplanner.planning.sizing import Sizing
from designplanner.planning.solve import required_n, whole_or_none
from designplanner.planning.target import aimed_at, group_effects, seeks_detectable
from designplanner.randomization import planned_randomization
from designplanner.reporting.folder import check_plan_folder
from designplanner.sequential.blinded_data import Blinded, read_blinded
from designplanner.sequential.blinded_moments import updated
from designplanner.study.choices import Censoring, Reestimating
from designplanner.study.columns import Label, Names, given_columns
from designplanner.study.fitting import checked_reading, reading_under
from designplanner.study.size_check import resized, size_limit, size_limits
from designplanner.study.stored import EDITED

_ON_TIME = 0.1  # as a fraction of the planned n


def reestimate(
    plan: Plan | PathLike | Mapping[str, Any],
    blinded: TableSource,
    *,
    outcome: str | None = None,
    rule: str | None = None,
    targeted: Label = None,
    score: str | None = None,
    min_n: int | None = None,
    max_n: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: Names = None,
    out: PathLike | None = None,
    force: bool = False,
) -> Plan:
    """Check a running trial's size, and return an amended plan. The original is left alone.

    Parameters
    ----------
    plan, blinded
        A Plan or its path, and a path or a frame of the outcomes so far, with no treatment column.
    outcome, rule, targeted, score
        Their columns, and the rule's value for the targeted, where they differ from the plan's.
    min_n, max_n
        The limits of the new size, if the plan registered none.
    sheet, encoding, delimiter, decimal, header_row, missing
        How to read a file, where that is not detected rightly. `missing` adds codes for a missing
        value.
    out, force
        A folder for the amended plan, and whether to replace an earlier amendment there.

    Raises
    ------
    InputError
        For a mistake in the data or the options.
    """
    given = given_columns(outcome=outcome, rule=rule, targeted=targeted, score=score)
    reading = checked_reading(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        missing=missing,
    )
    limits = {"min_n": size_limit("min-n", min_n), "max_n": size_limit("max-n", max_n)}
    original, force = Plan.load(plan), checks.flag("force", force)
    _require_amendable(original, limits)
    if out is not None:
        _require_another_folder(Path(out).expanduser(), original, force=force)
    scenario = Scenario.of(original, registered=True)
    table = Table(blinded, reading_under(original.reading, reading))
    data = read_blinded(table, original, scenario.method, given)
    options = (given, reading, SimpleNamespace(**limits))
    if isinstance(blinded, str | os.PathLike):
        command = command_line(reestimate, ["plan.json", table.name], *options)
    else:
        command = python_call(reestimate, ["plan", "blinded"], *options)
    goal = original.goal.model_copy(update={k: v for k, v in limits.items() if v is not None})
    result = _amended(original, goal, scenario, data, command)
    if out is not None:
        result.save(out, force=force)
    return result


def _require_amendable(plan: Plan, limits: dict[str, int | None]) -> None:
    if plan.amendment:
        raise InputError(
            "This plan is itself an amendment. Give the original plan.",
            code="plan-mismatch",
            options=("plan",),
        )
    if plan.survival:
        Censoring().require(Feature.REESTIMATING)
    Reestimating().require(*plan.trial_randomization.features)
    if plan.goal.reestimate and any(limits.values()):
        raise InputError(
            "The plan registered its own limits. Leave out --min-n and --max-n.",
            code="inapplicable-option",
        )
    if plan.unadjusted_moments and not plan.adjustment:
        raise InputError(
            "The plan counts on an adjustment, but names no columns to check it by.",
            code="missing-option",
            options=("adjust",),
        )


def _require_another_folder(folder: Path, original: Plan, *, force: bool) -> None:
    if force and os.path.exists(folder / "plan.json"):
        there = Plan.load(folder)
        if there.fingerprint == original.fingerprint:
            raise InputError(
                f"{folder} holds the original plan, which stays. Choose another --out.",
                code="output-exists",
            )
    check_plan_folder(folder, force=force)


def _amended(plan: Plan, goal: Goal, scenario: Scenario, data: Blinded, command: str) -> Plan:
    old, (least, most) = plan.design, size_limits(goal, plan.design.n)
    by_group, effect = plan.effect_by_group or plan.effect_source != "given", aimed_at(plan)
    power = goal.power if goal.finds_n else old.power or goal.power
    if seeks_detectable(plan):
        assert effect is not None
        scenario, by_group, power = scenario.with_benefit(effect), False, goal.power
    scenario = updated(
        scenario,
        data.trial,
        data.shares,
        by_group=by_group,
        relative=plan.effect_relative and by_group,
    )
    scenario = replace(
        scenario, randomization=planned_randomization(plan.columns, None, data.strata)
    )
    half_width = goal.half_width or (old.half_width if old.power is None else None)
    power_without = None if half_width else float(scenario.power(old.n))
    past = tuple(look for look in plan.looks[:-1] if look.n <= data.source.rows)

    def with_size(n: int) -> tuple[Goal, Scenario]:
        if not goal.looks:
            return goal, scenario
        changed = resized(goal, past, data.source.rows, n)
        return changed, replace(scenario, test=scenario.test.with_looks(changed))

    n = old.n
    # Where the looks stand in the new trial depends on its size, and the size a little on it.
    for _ in range(3 if goal.looks else 1):
        needed = float(required_n(with_size(n)[1], power, half_width))
        if goal.calibrate and old.formula_n and not goal.assurance and math.isfinite(needed):
            needed = math.ceil(needed * old.n / old.formula_n)
        if not (math.isfinite(needed) or goal.reestimate or goal.max_n):
            raise InputError(
                "No size restores the power: with these shares, the effect is gone.",
                code="no-sample-size",
            )
        n = int(max(min(max(needed, least), most), data.source.rows, scenario.least_n))
    goal, scenario = with_size(n)
    sized = {"fixed": "half-width" if half_width else "power", "half_width": half_width}
    unused = dict.fromkeys(("n", "enrol", "total_cost", "assurance")) | {"calibrate": False}
    frozen = {"shift": old.shift} if scenario.method.shifts and not goal.refit else {}
    goal = goal.model_copy(update=sized | unused | frozen)
    method, assumed = scenario.method, scenario.assumed
    request = Request(
        method.estimand,
        (method.design,),
        None,
        scenario.test,
        goal,
        plan.lower_is_better,
        plan.columns.budget,
        plan.seed,
    )
    design = Sizing(request, None).at_size(scenario, n)
    amendment = Amendment(
        original=plan.fingerprint,
        original_n=old.n,
        needed=whole_or_none(needed),
        power_without=power_without,
        registered=goal.reestimate is not None,
        data=data.source.name,
        rows=data.source.rows,
        checksum=data.source.checksum,
        command=command,
    )
    changes = {
        "schema_version": LATEST_PLAN_SCHEMA,
        "software": SOFTWARE,
        "goal": goal,
        "effect": float(scenario.benefit) if by_group and effect is not None else effect,
        "effect_source": "given" if seeks_detectable(plan) else plan.effect_source,
        "reason": "The design, the allocation and the analysis stay as first planned.",
        "designs": {plan.recommended: design},
        "moments": assumed.to_moments(),
        "unadjusted_moments": assumed.raw and assumed.raw.to_moments(),
        "group_effects": group_effects(scenario, lower_is_better=plan.lower_is_better),
        "stratification": data.strata,
        "looks": looks.table(scenario, n),
        "amendment": amendment,
        "sensitivity": sensitivity.table(scenario, n, goal, optimal=False),
        "level_sensitivity": sensitivity.level_table(scenario, n, goal),
        "simulation": None,
        "notes": (),
        **result_fields(
            [
                *data.warnings,
                *_warnings(plan, amendment, design),
                *calibration.small_cells(scenario, n),
            ]
        ),
    }
    return plan.model_copy(update=changes).signed()


def _warnings(plan: Plan, amendment: Amendment, design: DesignPlan) -> list[Remark]:
    found, n = [EDITED] if plan.edited else [], design.n
    if plan.goal.total_cost and design.cost and design.cost > plan.goal.total_cost:
        found.append(
            Remark.of(
                "over-cost",
                f"The new size costs {figure(design.cost)}, where the plan's --total-cost is "
                f"{figure(plan.goal.total_cost)}.",
            )
        )
    due, reached = plan.goal.reestimate, amendment.rows / amendment.original_n
    if due is None:
        found.append(
            Remark.of(
                "unregistered-check",
                "The plan registered no check of its size, so report this as a change to the "
                "protocol.",
            )
        )
    elif abs(reached - due) > _ON_TIME:
        found.append(
            Remark.of(
                "check-off-schedule",
                f"The check was registered for {percent(due)} of the participants, and has "
                f"{percent(reached)}.",
            )
        )
    if amendment.needed is None or amendment.needed > n:
        found.append(
            Remark.of(
                "size-capped",
                f"The cap of {n:,} is too low to restore what the plan promised.",
                options=("max_n",),
            )
        )
    return found
