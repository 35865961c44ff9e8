"""A column that was measured again after treatment carries part of the effect away with it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from designplanner.assignment.roster_record import Recorded
from designplanner.conduct.checklist import Finding
from designplanner.core.errors import InputError
from designplanner.core.estimands import ATE
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, listed, percent
from designplanner.data.assigned import every_row
from designplanner.data.at_visit import MARK
from designplanner.data.values import NumberColumn
from designplanner.evaluation.as_run import AsRun
from designplanner.evaluation.secondary import estimated
from designplanner.inference.analysis import Analysis
from designplanner.significance.t_test import Significance
from designplanner.study.columns import without
from designplanner.trial.lists import Listing

_CORRECTIONS = 0.1  # of the rows
_UNLIKELY = 0.001  # a p-value


def against_list(listing: Listing, names: tuple[str, ...]) -> list[Finding]:
    """`names` are the columns that the analysis adjusts for."""
    recorded = Recorded.of(listing) if names and not listing.table.remote else None
    shares: dict[str, float | None] = dict.fromkeys(names)
    for name in filter(listing.design.covariates.__contains__, names):
        with suppress(InputError):  # which reading the trial has reported
            values = every_row(NumberColumn(listing.table, name))
            shares[name] = recorded and recorded.share_changed(values)
    changed = [
        Remark.of(
            "covariate-changed",
            f"In about {percent(share)} of the rows, {name!r} is not the value that assign saw. "
            "Adjusting for what was measured after treatment biases the result. Use the "
            "roster's own values, unrounded.",
            options=("adjust",),
        )
        for name, share in shares.items()
        if share and share > _CORRECTIONS
    ]
    unseen = [repr(name) for name, share in shares.items() if share is None]
    unknown = f"No list records {listed(unseen)} from before the trial." if unseen else None
    return [Finding("covariates", tuple(changed), unknown)] if names else []


def at_later_visits(run: AsRun, analysis: Analysis) -> list[Remark]:
    """A file does not say which visits came before the randomization, but an effect on one does."""
    study, found = run.study, []
    plain = replace(run, study=replace(study, columns=without(study.columns, "adjust")))
    balance = replace(analysis.anew(Significance(analysis.test.alpha)), primary=ATE)
    for name in (each for each in study.columns.adjust if MARK in each):
        with suppress(InputError):  # it is no number, or the design has no ATE
            gap = estimated(plain, balance, name)[0]
            if gap.p_value < _UNLIKELY:
                text = (
                    f"The treated and the controls differ in {name!r} by {figure(gap.estimate)}, "
                    "which is more than chance. Adjusting for what was measured after treatment "
                    "biases the result. Name a visit before the randomization."
                )
                found.append(Remark.of("covariate-affected", text, options=("adjust",)))
    return found
