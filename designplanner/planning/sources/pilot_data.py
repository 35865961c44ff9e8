"""Reads a pilot for planning."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from designplanner import designs
from designplanner.core.adjustment import Predictors, Term
from designplanner.core.arms import CELLS, Cell
from designplanner.core.columns import Source
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand
from designplanner.core.plan import Learning
from designplanner.core.record import Array
from designplanner.core.remarks import Remark, texts_of
from designplanner.core.results import RandomizationRecord
from designplanner.data import Table
from designplanner.data.events import ignored_censoring
from designplanner.data.roles import needed
from designplanner.designs.base import Method
from designplanner.estimators.base import Estimates
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.layout import Layout
from designplanner.estimators.parts import Parts
from designplanner.inference import adjustment
from designplanner.inference.analysis import Analysis
from designplanner.inference.blocks import too_few_draws
from designplanner.inference.counts import unequal_shares
from designplanner.inference.identity import parameters_of
from designplanner.inference.sample import Sample
from designplanner.inference.shrinkage import FitCost
from designplanner.outcomes import Outcome, outcome_of
from designplanner.outcomes.assumptions import Assumptions, SharedBudget, interpolated_effect
from designplanner.outcomes.sampling import Pool
from designplanner.planning.pilot import Pilot, from_trial
from designplanner.planning.sources import correlations, fitted_columns
from designplanner.planning.sources.correlations import Places
from designplanner.randomization import Clusters
from designplanner.significance.t_test import Significance
from designplanner.simulation.sources import slope_on
from designplanner.study.record import Study
from designplanner.trial import design_search, readers
from designplanner.trial.list_places import ListPlaces
from designplanner.trial.list_rows import enrolled
from designplanner.trial.lists import Listing
from designplanner.trial.record import Participants, Trial

# A pilot up to this size is also read row by row, for the shape of its outcome.
_MOST_ROWS = 1_000_000


@dataclass
class PilotReader:
    table: Table
    study: Study  # as it reads the pilot, which is an ex-post trial
    terms: dict[str, Term] | None = None
    slopes: tuple[float, ...] | None = None
    fit_cost: FitCost | None = None
    learning: Learning | None = None
    randomization: RandomizationRecord | None = None
    predictors: Predictors | None = None
    layout: Layout | None = None
    # Its strata and clusters: for the outcome as it is analysed, and with no adjustment.
    places: Places = field(default_factory=Places)
    plain_places: Places = field(default_factory=Places)
    people: Participants | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)

    def read(self) -> tuple[Pilot, Source]:
        listing, summary = Listing(self.table), self.study.given["summary"]
        places = ListPlaces(listing)
        columns = places.laid_over(self.study.columns, self.study.columns)
        study, self.study = (
            self.study.about(columns),
            self.study.about(places.by_own_names(columns)),
        )
        self.table = listing.table = enrolled(listing, columns)
        if not (summary or (columns.treatment and self.table.find(columns.treatment))):
            self._refuse_without_treatment()
        set_chances = None if summary else listing.set_chances(columns)
        trial = readers.read_trial(self.table, study, set_chances)
        people, source = trial if isinstance(trial, Participants) else None, trial.source
        has_shape = outcome_of(binary=source.binary).free_spread
        in_reach = not (summary or self.table.remote) and source.rows <= _MOST_ROWS
        if people is None and has_shape and in_reach:
            people = readers.read_participants(self.table, study)
        fitted, self.people = self._adjust(people) if people else None, people
        sample = trial.sample(fitted)
        self.warnings += ignored_censoring(self.table, columns)
        self.notes += texts_of(self.table.store.notes)
        self.warnings += [*self.table.warnings, *listing.warnings, *places.remarks, *trial.warnings]
        if people is not None:
            self._remark_on(people)
        if not (columns.no_rule or (people and people.scores)):
            self.notes.append(readers.IN_SAMPLE)
        warnings, notes = design_search.randomization(listing, trial, sample)
        self.notes += notes
        self.warnings += warnings
        if trial.layout is not None:
            self.randomization = trial.randomization
        pilot = self._pilot(sample, outcome_of(binary=source.binary))
        pilot = self._with_places(pilot, trial, sample)
        if people is not None and pilot.assumed.outcome.free_spread:
            pilot = replace(pilot, pools=self._pools(people, fitted))
        elif pilot.assumed.outcome.free_spread:
            self.notes.append(
                "The pilot was read as cell summaries, so the checks take its outcome to be normal."
            )
        checksum = None if self.table.remote else self.table.checksum()
        return pilot, source.model_copy(update={"checksum": checksum})

    def _refuse_without_treatment(self) -> None:
        try:
            self.table.position(needed(self.study.columns.treatment, "treatment"))
        except InputError as error:
            raise InputError(
                f"{error.message} If nobody in these data has been treated yet, add --baseline.",
                code=error.code,
                options=("treatment", *error.options),
            ) from error

    def _adjust(self, people: Participants) -> Array | None:
        """Fits the whole pilot, and returns a g for each row that does not flatter that fit."""
        rows = people.rows
        if not self.study.columns.adjust:
            return None
        estimand, seed = self.study.estimand, self.study.seed
        f = people.grouping(estimand).f
        regression = adjustment.Regression.of(rows, self.study.columns.adjust, f, estimand)
        self.warnings += adjustment.gaps(regression.covariates)
        if not self.study.goal.refit:
            fitted, self.terms = regression.out_of_fold(seed), regression.fit()
            return fitted
        fitted = regression.at_best(seed)
        self.terms, self.fit_cost = replace(regression, shrinks=True).fit(), regression.cost()
        self.predictors = fitted_columns.measured(regression)
        if not fitted.any():
            self.fit_cost = replace(self.fit_cost, signal=0 * self.fit_cost.signal)
        return fitted

    def _remark_on(self, people: Participants) -> None:
        if people.learner and people.scores:
            self.learning = Learning(
                learner=people.learner.name,
                meta_learner=people.learner.meta_learner,
                folds=people.scores.folds,
                parameters=parameters_of(people.learner.model) or None,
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
            first, second = (_effect_at_cut_off(each) for each in (sample.by_rule, sample.second))
            shared = SharedBudget(budget, float(sample.second.moments.effects[1]), (first, second))
            return replace(assumed, shared_budget=shared)
        offset = float(
            np.nan_to_num(sample.by_rule.cutoff_effect - interpolated_effect(assumed.moments))
        )
        return replace(assumed, cutoff_offset=offset)

    def _pilot(self, sample: Sample, outcome: Outcome) -> Pilot:
        study, estimand, budget = self.study, self.study.estimand, self.study.columns.budget
        trial, parts = sample.trial(estimand), sample.in_places(estimand)
        seen = (
            trial.as_observed if parts is None else parts.of_the_seen().weighted(trial.as_observed)
        )
        pilot, warnings = from_trial(seen, estimand, outcome, budget)
        self.warnings += warnings
        if budget:
            assumed = self._under_budget(pilot.assumed, sample, budget)
            pilot = replace(pilot, assumed=assumed)
        method = Method(designs.default(), estimand, "auto", budget)
        result = sample.estimate(method)
        if parts is not None:
            simple = method.estimator.estimate(parts.weighted(trial))
            pilot = self._as_randomized(pilot, parts.of_the_seen(), result, simple)
        if not (estimand.tested and result.usable):
            return pilot
        test = Significance(study.test.alpha)
        analysis = Analysis(method.design, None, test, study.lower_is_better)
        return replace(pilot, estimate=analysis.summarise(estimand, result))

    def _as_randomized(
        self, pilot: Pilot, parts: Parts, result: Estimates, simple: Estimates
    ) -> Pilot:
        """Counts its people by what they are worth.

        `simple` is its estimate as if it had been completely randomized.
        """
        self.warnings += too_few_draws(parts, "pilot")
        count = correlations.effective_counts(parts)
        if not parts.layout.clustered:
            return replace(pilot, count=count)
        if not result.usable:
            raise InputError(
                "The pilot needs at least 2 clusters in each cell to show how alike their members "
                "are. Leave out --cluster, and give --cluster-size and --icc.",
                code="too-little-data",
            )
        design_effect = max(1.0, float(result.variance / simple.variance))
        return replace(
            pilot,
            count={cell: people / design_effect for cell, people in count.items()},
            variance_df=float(result.df),
        )

    def _with_places(self, pilot: Pilot, trial: Trial, sample: Sample) -> Pilot:
        """Notes its strata and clusters, which also make it less certain."""
        estimand = self.study.estimand
        if (parts := sample.in_places(estimand)) is None:
            return pilot
        self.layout = parts.layout
        self.places = self.plain_places = Places.of(parts, estimand)
        if self.study.columns.adjust and (plain := trial.sample().in_places(estimand)):
            self.plain_places = Places.of(plain, estimand)
        if (clusters := self.places.clustering) is None:
            return replace(pilot, variance_df=correlations.within_df(parts))
        return replace(pilot, n=pilot.n / Clusters(self.study.columns, clusters).share_inflation)

    def _pools(self, people: Participants, fitted: Array | None) -> dict[tuple[int, int], Pool]:
        rows, estimand = people.rows, self.study.estimand
        analysed = rows.outcome if fitted is None else rows.outcome - fitted
        members = members_of(people, estimand)
        if fitted is not None and estimand.total_weight:
            self.slopes = tuple(slope_on(analysed[i], rows.outcome[i]) for i in members.values())
        return {cell: Pool.of(analysed[index]) for cell, index in members.items()}


def _effect_at_cut_off(trial: CellSummary) -> float:
    return float(np.nan_to_num(trial.cutoff_effect, nan=float(interpolated_effect(trial.moments))))


def members_of(people: Participants, estimand: Estimand) -> dict[Cell, NDArray[np.intp]]:
    """By cell, the rows that have an outcome."""
    rows, by = people.rows, people.grouping(estimand)
    return {
        (s, t): np.flatnonzero((rows.treatment == s) & (by.members(t) > 0) & rows.seen)
        for s, t in CELLS
    }
