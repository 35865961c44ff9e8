"""Solves a plan in many scenarios at once."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas
from numpy.typing import ArrayLike

from designplanner.core import checks
from designplanner.core.defaults import ALLOCATION, SIMPLE
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_N
from designplanner.core.record import Array, Numbers
from designplanner.data.store import DataFrame
from designplanner.planning import allocation
from designplanner.planning.allocation import DesignError
from designplanner.planning.scenario import Scenario
from designplanner.planning.sensitivity import varied
from designplanner.planning.sizing import Sizing
from designplanner.planning.solve import detectable_effect, required_n
from designplanner.study.build import registered
from designplanner.study.stored import PlanRecord

Varied: TypeAlias = ArrayLike | None  # None keeps the plan's own value
_BOUNDS: dict[str, dict[str, float]] = {
    "effect": {},
    "power": {"above": 0, "below": 1},
    "alpha": {"at_least": 1e-12, "below": 0.5},
    "n": {"at_least": 4, "at_most": MAX_N},
    "p_f": {"above": 0, "below": 1},
    "sd_scale": {"above": 0},
    "shift": {},
}


_CHUNK = 8192  # scenarios whose working arrays fit in the processor's cache
_MOST_SEARCHED = 256  # allocations. Beyond that, neighbouring scenarios share one
_PROBLEMS = ("", "the rates or shares cannot take these values", "no answer exists")


class _Case(NamedTuple):
    """One scenario, or many as arrays."""

    effect: Numbers
    power: Numbers
    alpha: Numbers
    n: Numbers
    half_width: Numbers | None
    p_f: Numbers | None = None
    sd_scale: Numbers | None = None
    shift: Numbers | None = None


def solved(
    planned: PlanRecord, name: str, given: dict[str, Varied], solve_for: str | None
) -> DataFrame:
    """`name` is the design."""
    n, power, alpha, sd_scale = (given[key] for key in ("n", "power", "alpha", "sd_scale"))
    unknown = checks.choice(
        "solve-for", solve_for or ("n" if n is None else "power"), ("n", "power", "effect")
    )
    if planned.effect is None:
        raise InputError(
            "A plan for the PAV has no power or effect to vary. See its sensitivity rows.",
            code="not-available",
            options=("plan",),
        )
    if given[unknown] is not None:
        raise InputError(
            f"{unknown} is being solved for, so it cannot also be given.",
            code="conflicting-options",
            options=(unknown,),
        )
    scenario, chosen = Scenario.of(planned, name), planned.designs[name]
    if alpha is not None and planned.looks:
        raise InputError(
            "The looks' boundaries follow from alpha. Plan again for another one.",
            code="inapplicable-option",
            options=("alpha",),
        )
    if sd_scale is not None and not scenario.assumed.outcome.free_spread:
        raise InputError(
            "This outcome's standard deviations follow its rates, so sd_scale does not apply.",
            code="inapplicable-option",
            options=("sd_scale",),
        )
    varying = _broadcast({key: value for key, value in given.items() if value is not None})
    rows = len(next(iter(varying.values()))) if varying else 1
    # The plan's goal may be precision, unless a power is asked for.
    half_width = planned.goal.half_width if unknown == "n" and power is None else None
    as_planned = _Case(planned.effect, planned.goal.power, planned.alpha, chosen.n, half_width)
    # A single value stays a scalar, which spares the solver a pass over it.
    single = {key: values[0] for key, values in varying.items() if not np.ptp(values)}
    shares, parts = _searched_shares(planned, scenario, as_planned, varying), []
    for start in range(0, rows, _CHUNK):
        chunk = {key: values[start : start + _CHUNK] for key, values in varying.items()}
        case = as_planned._replace(**chunk | single)
        if shares is not None:
            scenario = replace(scenario, shares=tuple(shares[:, start : start + _CHUNK]))
        found = _solve(scenario, unknown, case, reallocate=chosen.shares_optimal and shares is None)
        parts.append([np.broadcast_to(each, min(_CHUNK, rows - start)) for each in found])
    answer, std_error, problem = np.concatenate(parts, axis=1)
    fixed = {key: value for key, value in as_planned._asdict().items() if value is not None}
    frame = pandas.DataFrame(fixed | varying | {unknown: answer, "std_error": std_error})
    frame = frame.drop(columns="power") if half_width else frame
    frame["n"] = frame["n"].astype("Int64")
    frame["problem"] = pandas.Categorical.from_codes(problem.astype(int), _PROBLEMS)
    return frame


def _searched_shares(
    plan: PlanRecord, scenario: Scenario, as_planned: _Case, varying: dict[str, Array]
) -> Array | None:
    """By (arm, scenario), where no closed form gives a fresh plan's. NaN where there are none."""
    goal, study = plan.goal, registered(plan, scenario.method.design.name)
    limited = goal.max_treated_share or goal.min_following
    chosen = goal.priced or scenario.randomization.grouped or goal.allocation == SIMPLE
    is_open = goal.allocation in (ALLOCATION, SIMPLE)
    names = [name for name in ("p_f", "effect", "sd_scale", "shift") if name in varying]
    if plan.amendment or not (names and (limited or (chosen and is_open))):
        return None
    cases, case_of = np.unique([varying[name] for name in names], axis=1, return_inverse=True)
    shares = np.full((len(scenario.shares), cases.shape[1]), np.nan)
    for run in np.array_split(np.arange(cases.shape[1]), min(cases.shape[1], _MOST_SEARCHED)):
        middle = dict(zip(names, cases[:, run[len(run) // 2]].tolist(), strict=True))
        with suppress(DesignError), np.errstate(invalid="ignore", divide="ignore"):
            changed = _changed(scenario, as_planned._replace(**middle))
            if changed.assumed.feasible:
                shares[:, run] = np.array(Sizing(study, None).allocate(changed).shares)[:, None]
    return shares[:, case_of.ravel()]


def _changed(base: Scenario, case: _Case) -> Scenario:
    scenario = varied(base, effect=case.effect, p_f=case.p_f, sd_scale=case.sd_scale)
    scenario = replace(scenario, test=replace(scenario.test, alpha=case.alpha))  # type: ignore[arg-type]
    return scenario if case.shift is None else scenario.with_shift(case.shift)


def _broadcast(given: dict[str, Any]) -> dict[str, Array]:
    try:
        arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in given.values()))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{', '.join(given)} must be numbers, in arrays that broadcast together.",
            code="wrong-type",
            options=tuple(given),
        ) from error
    flat = {name: array.ravel() for name, array in zip(given, arrays, strict=True)}
    for name, values in flat.items():
        if not len(values):
            raise InputError(f"{name} holds no scenario.", code="out-of-range", options=(name,))
        for extreme in (values.min(), values.max()):
            checks.number(name.replace("_", "-"), extreme, **_BOUNDS[name])
    if "n" in flat and np.any(flat["n"] % 1):
        raise InputError("n must hold whole numbers.", code="wrong-type", options=("n",))
    return flat


def _solve(
    base: Scenario, unknown: str, case: _Case, *, reallocate: bool
) -> tuple[Numbers, Numbers, Numbers]:
    """The answer, the standard error and the problem's place in `_PROBLEMS`."""
    with np.errstate(invalid="ignore", divide="ignore"):
        scenario = _changed(base, case)
        if reallocate:
            scenario = replace(scenario, shares=allocation.best_shares(scenario))
        n, assumed = case.n, scenario.assumed
        if unknown == "n":
            answer = n = required_n(scenario, case.power, case.half_width)
        elif unknown == "power":
            answer = scenario.power(n)
        else:
            answer = detectable_effect(scenario, n, case.power)
            scenario = scenario.with_benefit(answer)
        possible = assumed.feasible & (assumed.share(0) + assumed.share(1) <= 1 + 1e-12)
        solved = possible & np.isfinite(answer) & (n >= scenario.least_n)
        solved = solved & ((case.power > case.alpha) | (unknown == "power"))
        std_error = scenario.precision(n).std_error
    problem = np.where(solved, 0, np.where(possible, 2, 1))
    return np.where(solved, answer, np.nan), np.where(solved, std_error, np.nan), problem
