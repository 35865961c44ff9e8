"""`--vary`: a fresh plan for each combination of some options' values."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

from designplanner.core.errors import InputError
from designplanner.core.keywords import flag_of
from designplanner.core.plan import Case, asked_name
from designplanner.options import Given
from designplanner.study.refusals import SIZES
from designplanner.study.stated import CLUSTER_FIELDS, pairs
from designplanner.study.stored import PlanRecord

_FOUND = (*SIZES, *CLUSTER_FIELDS)  # by solving, or from the data


def table(given: Given, planned: Callable[[Given], PlanRecord]) -> tuple[tuple[Case, ...], Given]:
    """`planned` drafts one case in brief. With the table come the options of the plan itself.

    There, one with no other value, and no default, is as in the first row that has an answer,
    unless the plan can find or do without it.
    """
    varied, progress = dict(given["vary"]), given["progress"]
    for option, (targeted, rest) in pairs(given).items():
        one = next((x for x in varied.get(option, ()) if not isinstance(x, str)), None)
        if one is not None:
            raise InputError(
                f"{flag_of(option)} is {targeted:g} for the targeted and {rest:g} for the rest, so "
                f"--vary needs both in each value, as in {one:g}/{rest:g}.",
                code="missing-option",
                options=("vary",),
            )
    cases = [dict(zip(varied, each, strict=True)) for each in product(*varied.values())]
    rows, answered, errors = [], [], []
    for done, case in enumerate(cases):
        if progress:
            progress(done, len(cases))
        try:
            found = _answer(planned(given.changed(**case, progress=None)))
            answered.append(case)
        except InputError as error:
            errors.append(error)
            found = {"n": None, "power": None, "detectable_effect": None, "problem": error.message}
        rows.append({asked_name(k): x for k, x in case.items()} | found)
    if not answered:
        raise errors[0]
    own = {k: x for k, x in answered[0].items() if given[k] is None}
    needed = {k: x for k, x in own.items() if k not in _FOUND}
    if needed != own and _has_answer(given.changed(**needed), planned):
        own = needed
    return _aligned(rows), given.changed(**own)


def _has_answer(given: Given, planned: Callable[[Given], PlanRecord]) -> bool:
    try:
        planned(given.changed(progress=None))
    except InputError:
        return False
    return True


def _answer(plan: PlanRecord) -> Case:
    design = plan.design
    return {
        "design": plan.recommended,
        "n": design.n,
        "enrol": design.enrol,
        "clusters": sum(design.clusters.values()) if design.clusters else None,
        "power": design.power,
        "detectable_effect": design.detectable_effect,
        "half_width": design.half_width,
        "cost": design.cost,
        "problem": None,
        "warnings": " ".join(dict.fromkeys(each.code for each in plan.remarks)) or None,
    }


def _aligned(rows: list[Case]) -> tuple[Case, ...]:
    """Every row gets every key."""
    keys = max(rows, key=len)
    return tuple({key: row.get(key) for key in keys} for row in rows)
