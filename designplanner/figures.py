"""The figures of the documents. Each takes a result and an optional Axes, and returns the Axes."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from matplotlib.axes import Axes

from designplanner.core.errors import InputError
from designplanner.core.results import EvaluationRecord
from designplanner.reporting.figures import flow as of_flow
from designplanner.reporting.figures import (
    of_cases,
    of_plan,
    of_results,
    of_survival,
    of_treatments,
)
from designplanner.reporting.pictures import suited
from designplanner.study.stored import PlanRecord

__all__ = [
    "allocation",
    "budget_curve",
    "flow",
    "follow_up",
    "following",
    "forest",
    "kaplan_meier",
    "looks",
    "net_benefit",
    "pilot_uncertainty",
    "power",
    "qini",
    "sensitivity",
    "shift",
    "survival_by_policy",
    "table",
    "treatments",
    "value",
]

_P = ParamSpec("_P")


def _of(kind: type, draw: Callable[_P, Axes]) -> Callable[_P, Axes]:
    keyword, verb = ("plan", "plan") if kind is PlanRecord else ("result", "evaluate")

    @wraps(draw)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> Axes:
        given = args[0] if args else kwargs.get(keyword)
        if not isinstance(given, kind):
            raise InputError(
                f"The figure {draw.__name__} draws what {verb}() returns, and was given a value "
                f"of type {type(given).__name__}.",
                code="wrong-type",
            )
        drawn: Axes = suited(draw, given)(*args, **kwargs)
        return drawn

    return checked


power = _of(PlanRecord, of_plan.power)
following = _of(PlanRecord, of_plan.following)
looks = _of(PlanRecord, of_plan.looks)
shift = _of(PlanRecord, of_plan.shift)
allocation = _of(PlanRecord, of_plan.allocation)
sensitivity = _of(PlanRecord, of_plan.sensitivity)
pilot_uncertainty = _of(PlanRecord, of_plan.pilot_uncertainty)
table = _of(PlanRecord, of_cases.table)
follow_up = _of(PlanRecord, of_survival.follow_up)
kaplan_meier = _of(EvaluationRecord, of_survival.kaplan_meier)
survival_by_policy = _of(EvaluationRecord, of_survival.survival_by_policy)
flow = _of(EvaluationRecord, of_flow.flow)
qini = _of(EvaluationRecord, of_results.qini)
net_benefit = _of(EvaluationRecord, of_results.net_benefit)
forest = _of(EvaluationRecord, of_results.forest)
treatments = _of(EvaluationRecord, of_treatments.treatments)
value = _of(EvaluationRecord, of_results.value)
budget_curve = _of(EvaluationRecord, of_results.budget_curve)
