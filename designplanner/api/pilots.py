"""Reads a pilot for planning."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from designplanner.analysis import adjustment
from designplanner.analysis.counts import cell_name
from designplanner.analysis.evaluation import Analysis, unequal_shares
from designplanner.analysis.method import Method, Significance
from designplanner.analysis.sample import Sample
from designplanner.api import loading
from designplanner.api.loading import Participants
from designplanner.api.options import Options
from designplanner.core.adjustment import Term
from designplanner.core.assumptions import CELLS, Assumptions, interpolated_effect
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.estimands import direction
from designplanner.core.plan import Learning, PlanRecord
from designplanner.core.record import Array, Mask
from designplanner.data import Table
from designplanner.planning.pilot import Pilot, from_trial
from designplanner.planning.request import Request
from designplanner.simulation.sampling import Pool
from designplanner.simulation.sources import slope_on

# A pilot up to this size is also read row by row, for the shape of its outcome.
_MOST_ROWS = 1_000_000


@dataclass
class PilotReader:
    table: Table
    columns: Columns
    request: Request
    options: Options
    terms: dict[str, Term] | None = None
    slopes: tuple[float, ...] | None = None
    learning: Learning | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def read(self) -> tuple[Pilot, Source]:
        columns, summary = self.columns, bool(self.options["summary"])
        people, fitted = None, None
        if summary or not loading.needs_rows(columns):
            loaded = loading.load_cells(self.table, columns, summary=summary, ex_ante=False)
            sample, source, self.warnings = loaded.sample, loaded.source, loaded.warnings
            if not (summary or source.binary or self.table.remote) and source.rows <= _MOST_ROWS:
                people = self._people()
        else:
            people = self._people()
            fitted = self._adjust(people)
            sample = people.sample(columns, "ex-post", fitted)
            source = people.rows.source
            self.warnings += people.rows.warnings
            self._remark_on(people)
        if people is None or people.scores is None:
            self.notes.append(loading.IN_SAMPLE)
        pilot = self._pilot(sample, binary=source.binary)
        if people is not None and not pilot.assumed.binary:
            pilot = replace(pilot, pools=self._pools(people, fitted))
        elif not pilot.assumed.binary:
            self.notes.append(
                "The pilot was read as cell summaries, so the checks take its outcome to be normal."
            )
        checksum = None if self.table.remote else self.table.checksum()
        return pilot, source.model_copy(update={"checksum": checksum})

    def _people(self) -> Participants:
        sign = direction("ate", self.options["lower_is_better"])
        return loading.load_rows(
            self.table, self.columns, self.options, self.options["learner"], sign
        )

    def _adjust(self, people: Participants) -> Array | None:
        """Freezes the fit on the whole pilot, and returns each row's g from a fit without it."""
        rows = people.rows
        if not self.columns.adjust:
            return None
        covariates = {name: rows.covariates[name] for name in self.columns.adjust}
        regression = adjustment.Regression.of(
            covariates,
            rows.outcome,
            rows.treatment,
            people.f(self.request.estimand),
            self.request.estimand,
        )
        fitted = regression.out_of_fold(self.request.seed)
        self.terms = regression.fit()
        self.warnings += adjustment.gaps(covariates)
        return fitted

    def _remark_on(self, people: Participants) -> None:
        if people.learner and people.scores:
            self.learning = Learning(
                learner=people.learner.name,
                meta_learner=people.learner.meta_learner,
                folds=people.scores.folds,
            )
            self.notes.append(
                "The moments come from out-of-fold assignments, since a rule scored on the data "
                "that trained it looks better than it is. The plan is for a rule that is fitted "
                "on the pilot and then frozen, which assign --pilot does."
            )
        if people.rule.levels:
            self.notes.append(
                "Scores tie at the budget's cut-off. The plan takes ties to be broken at "
                "random, which errs towards a larger trial."
            )
        if people.second:
            self.warnings += unequal_shares(people.rule.f.mean(), people.second.f.mean())

    def _under_budget(self, assumed: Assumptions, sample: Sample, budget: float) -> Assumptions:
        if sample.second:
            return replace(assumed, shared_budget=(budget, sample.second.targeted_effect()))
        offset = float(np.nan_to_num(sample.cutoff_effect - interpolated_effect(assumed.values)))
        return replace(assumed, cutoff_offset=offset)

    def _pilot(self, sample: Sample, *, binary: bool) -> Pilot:
        request = self.request
        method = Method("ex-post", request.estimand, "auto", request.budget)
        trial = sample.trial(method)
        pilot, warnings = from_trial(trial, binary=binary)
        self.warnings += warnings
        if request.budget:
            pilot = replace(
                pilot, assumed=self._under_budget(pilot.assumed, sample, request.budget)
            )
        result = trial.estimate(sample.extra_variance(method))
        if request.estimand == "pav" or not trial.usable(result):
            return pilot
        analysis = Analysis("ex-post", None, Significance(request.test.alpha), request.sign < 0)
        return replace(pilot, estimate=analysis.summarise(request.estimand, *result[:4]))

    def _pools(self, people: Participants, fitted: Array | None) -> dict[tuple[int, int], Pool]:
        rows, f = people.rows, people.f(self.request.estimand)
        analysed = rows.outcome if fitted is None else rows.outcome - fitted
        members = _members(rows.treatment, f, self.request.estimand)
        if fitted is not None and self.request.estimand == "pav":
            self.slopes = tuple(slope_on(analysed[i], rows.outcome[i]) for i in members.values())
        return {cell: Pool.of(analysed[index]) for cell, index in members.items()}


def pools_like_plan(
    table: Table, plan: PlanRecord, columns: Columns
) -> dict[tuple[int, int], Pool]:
    """A pilot's outcomes by cell, read as the plan read its own."""
    learning = plan.learning if columns.features else None
    options = {
        "seed": plan.seed,
        "jobs": None,
        "progress": None,
        "folds": learning and learning.folds,
        "meta_learner": learning and learning.meta_learner,
    }
    sign = direction("ate", plan.lower_is_better)
    people = loading.load_rows(table, columns, options, learning and learning.learner, sign)
    rows, f = people.rows, people.f(plan.estimand)
    fitted = adjustment.apply(plan.adjustment, rows.covariates) if plan.adjustment else 0.0
    members = _members(rows.treatment, f, plan.estimand)
    for (s, t), index in members.items():
        if len(index) < 2 and plan.assumptions.share(t) > 0:
            name = cell_name(Method("ex-post", plan.estimand), s, t)
            raise InputError(
                f"{table.name} has {len(index)} participants {name}, too few to resample."
            )
    return {cell: Pool.of((rows.outcome - fitted)[index]) for cell, index in members.items()}


def _members(treatment: Mask, f: Array, estimand: str) -> dict[tuple[int, int], NDArray[np.intp]]:
    groups = (f < 0 if estimand == "difference" else f < 1, f > 0)
    return {(s, t): np.flatnonzero((treatment == s) & groups[t]) for s, t in CELLS}
