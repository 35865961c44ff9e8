"""The primary estimand for other outcomes, with Holm's correction among them."""

from dataclasses import replace

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.findings import Secondary
from designplanner.core.remarks import Remark
from designplanner.core.results import Estimate
from designplanner.evaluation.as_run import AsRun
from designplanner.evaluation.estimates import OutcomeEstimates
from designplanner.evaluation.loss import Loss
from designplanner.inference.analysis import Analysis
from designplanner.significance.t_test import Significance
from designplanner.study.columns import EVENT_FIELDS, without


def holm(p_values: list[float]) -> list[float]:
    order = np.argsort(p_values, kind="stable")
    stepped = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    adjusted: list[float] = np.minimum(stepped, 1)[np.argsort(order)].tolist()
    return adjusted


def estimated(run: AsRun, primary: Analysis, name: str) -> tuple[Estimate, int, list[Remark]]:
    """With its n and its warnings. Nothing that the plan froze holds for another outcome."""
    study, test = run.study, primary.test
    study = replace(
        study,
        plan=None,
        given=study.given.changed(curves=False, groups=None, shift=None),
        columns=without(study.columns, "secondary", *EVENT_FIELDS).model_copy(
            update={"outcome": name}
        ),
        goal=study.goal.model_copy(update={"refit": True}),
    )
    analysis = replace(
        primary.anew(Significance(test.alpha, redraws=test.redraws)),
        lower_is_better=False,
        shift="auto",
        registered_shift=None,
        by_cells=False,
        only_primary=True,
    )
    found = OutcomeEstimates(replace(run, study=study), analysis)
    estimates = found.estimates()
    if (leaning := analysis.leaning) and leaning.note in set(analysis.notes) - set(primary.notes):
        primary.notes.append(f"For {name!r}: {leaning.note}")
    warnings = [*found.trial.warnings, *analysis.all_warnings, *Loss(found, estimates).warnings()]
    return next(iter(estimates.values())), found.trial.source.rows, warnings


def secondary_outcomes(run: AsRun, analysis: Analysis) -> dict[str, Secondary]:
    """A registered outcome that cannot be analysed still counts in the correction."""
    names, warnings, found = run.study.columns.secondary, analysis.warnings, {}
    for name in names:
        if run.table.find(name) == run.table.find(run.study.columns.outcome or ""):
            raise InputError(
                f"Column {name!r} is the primary outcome. Leave it out of --secondary.",
                code="column-clash",
            )
        try:
            estimate, n, own = estimated(run, analysis, name)
        except InputError as error:
            if "secondary" in run.study.given:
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
