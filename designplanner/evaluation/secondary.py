"""The primary estimand for other outcomes, with Holm's correction among them."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from designplanner.core.defaults import GROUPS
from designplanner.core.errors import InputError
from designplanner.core.findings import Secondary
from designplanner.core.remarks import Remark
from designplanner.core.results import Estimate
from designplanner.evaluation.as_run import Settled
from designplanner.significance.t_test import Significance
from designplanner.study.columns import EVENT_FIELDS, without


def holm(p_values: list[float]) -> list[float]:
    order = np.argsort(p_values, kind="stable")
    stepped = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    adjusted: list[float] = np.minimum(stepped, 1)[np.argsort(order)].tolist()
    return adjusted


def _for_outcome(settings: Settled, name: str) -> Settled:
    """Nothing that the plan froze for the primary outcome holds for another."""
    own, test = copy(settings), settings.analysis.test
    own.plan = None
    own.given = replace(settings.given, curves=False, groups=GROUPS, refit=True, shift=None)
    own.columns = without(settings.columns, "secondary", *EVENT_FIELDS)
    own.columns = own.columns.model_copy(update={"outcome": name})
    own.analysis = replace(
        settings.analysis,
        test=Significance(test.alpha, redraws=test.redraws),
        lower_is_better=False,
        shift="auto",
        registered_shift=None,
        by_cells=False,
        only_primary=True,
        redrawn={},
        notes=[],
        warnings=[],
    )
    return own


def secondary_outcomes(
    settings: Settled, analyse: Callable[[Settled], tuple[Estimate, int, list[Remark]]]
) -> dict[str, Secondary]:
    """A registered outcome that cannot be analysed still counts in the correction."""
    names, warnings, found = settings.columns.secondary, settings.analysis.warnings, {}
    for name in names:
        if settings.table.find(name) == settings.table.find(settings.columns.outcome or ""):
            raise InputError(
                f"Column {name!r} is the primary outcome. Leave it out of --secondary.",
                code="column-clash",
            )
        try:
            estimate, n, own = analyse(_for_outcome(settings, name))
        except InputError as error:
            if name in settings.given.columns.secondary:
                raise InputError(
                    f"For the secondary outcome {name!r}: {error.message}",
                    code=error.code,
                    options=("secondary", *error.options),
                ) from error
            warnings.append(
                Remark.of(
                    "secondary-left-out",
                    f"The secondary outcome {name!r} was not analysed. {error.message}",
                    options=("secondary",),
                )
            )
            continue
        found[name] = estimate, n
        warnings += [
            each.reworded(f"For {name!r}: {each.text}", options=("secondary",))
            for each in own
            if each not in warnings
        ]
    adjusted = holm([found[name][0].p_value if name in found else 1.0 for name in names])
    kept = set(Secondary.model_fields)
    return {
        name: Secondary(**found[name][0].model_dump(include=kept), n=found[name][1], p_holm=p)
        for name, p in zip(names, adjusted, strict=True)
        if name in found
    }
