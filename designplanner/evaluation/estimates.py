"""Reads one outcome of a trial, and estimates all that it supports."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.errors import InputError
from designplanner.core.estimands import PAPE, Estimand, usual_estimand
from designplanner.core.groups import ONE_RULE
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.results import CrossFitting, Estimate
from designplanner.core.survival import Observed
from designplanner.core.words import listed
from designplanner.data.head import two_values
from designplanner.designs.combinations import Feature
from designplanner.evaluation.as_run import AsRun
from designplanner.inference import adjustment, margins, rules
from designplanner.inference import curves as score_curves
from designplanner.inference.analysis import Analysis
from designplanner.inference.crossfitting import CrossFit
from designplanner.inference.sample import Sample
from designplanner.inference.scored_rows import ScoredRows
from designplanner.inference.splits import Splits
from designplanner.outcomes import CONTINUOUS, outcome_of
from designplanner.significance.t_test import Significance
from designplanner.study.record import Study
from designplanner.study.refusals.of_goals import require_room_on_a_rate
from designplanner.trial import readers
from designplanner.trial.record import Participants, Trial

_NAMED = 5  # columns, in a note

_TAKEN_AS_A_RATE = Remark.of(
    "coding-assumed",
    "Everybody has the same outcome, so it is taken as an event that is coded 0 and 1, and "
    "--margin as a difference of its rates. If the other value would have been 100, say, divide "
    "the margin by 100.",
)


@dataclass
class OutcomeEstimates:
    run: AsRun
    analysis: Analysis
    # What `estimates` finds beside its estimates.
    curves: score_curves.Curves = field(default_factory=score_curves.Curves)
    cross_fitting: CrossFitting | None = None
    survival: Observed | None = None
    # Each split into folds, with its adjustment.
    _splits: list[tuple[Participants, Array | None]] = field(default_factory=list)

    @property
    def _scored(self) -> bool:
        """Whether there will be curves."""
        study = self.run.study
        has_score = bool(study.columns.score or study.columns.features)
        return study.given["curves"] and has_score and study.design.supports(Feature.CURVES)

    @cached_property
    def trial(self) -> Trial:
        run, screening = self.run, self.run.screening
        by_site = screening is not None and screening.site is not None
        by_rows = self._scored or self.analysis.test.redraws or by_site
        trial = readers.read_trial(run.table, run.study, run.set_chances, by_rows=by_rows)
        trial = replace(trial, gone=run.gaps.randomized)
        return screening.laid_over(trial) if screening else trial

    @cached_property
    def _fitted(self) -> Array | None:
        return self._adjustment(self.trial) if isinstance(self.trial, Participants) else None

    @cached_property
    def sample(self) -> Sample:
        return self.trial.sample(self._fitted)

    def estimates(self) -> dict[str, Estimate]:
        self._remark_on_options()
        trial, analysis, study = self.trial, self.analysis, self.run.study
        analysis.outcome = outcome_of(binary=trial.source.binary, columns=study.columns)
        analysis.two_values = self._two_values()
        if not isinstance(trial, Participants):
            analysis.check_draws(self.sample)
            return analysis.estimates(self.sample)
        if trial.rule.levels and study.design.randomizes_by_rule:
            raise InputError(
                "Scores tie at the budget's cut-off, so they do not show who was targeted when the "
                f"{study.design.name} trial was randomized. Give that column as --rule.",
                code="randomization-mismatch",
            )
        sample, fitted = self.sample, self._fitted
        analysis.check_draws(sample)
        # A plan counts on its groups' own curves, whatever strata a schedule then adds.
        planned = study.plan and not study.plan.trial_randomization.grouped
        as_individuals = trial.layout is None or bool(planned and not trial.layout.clustered)
        analysis.by_cells = analysis.outcome.by_cells and as_individuals and not trial.scores
        analysis.weighted_for_censoring = bool(trial.censored and trial.censored.by_place)
        self.survival = _observed(trial, analysis.test.alpha)
        if analysis.test.redraws:
            self._redraw(trial)
        estimates = self._cross_fitted(trial) if trial.scores else analysis.estimates(sample)
        if fitted is not None:
            analysis.check_adjustment(sample, trial.sample(), shrunk=study.goal.refit)
        if self._scored and not trial.scores:
            self._measure_curves(trial)
        return estimates

    def charged(self, amount: float, estimands: list[Estimand]) -> dict[str, Estimate]:
        """Some of its estimates again, with an amount taken off each treated person's outcome."""
        trial, own = self.trial.charged(amount), self.analysis
        analysis = replace(
            own.anew(Significance(own.test.alpha, redraws=own.test.redraws)),
            outcome=CONTINUOUS,
            two_values=None,
            registered_shift=None,
            only_primary=True,
        )
        sample = trial.sample(self._fitted)
        analysis.check_draws(sample)
        if isinstance(trial, Participants) and analysis.test.redraws:
            analysis.redrawn = {ONE_RULE.rules: trial.redrawn(trial.rule, self._fitted)}
        if self._splits:
            fits = [self._fit(analysis, x.charged(amount), fit) for x, fit in self._splits]
            return Splits(fits).estimates()
        found: dict[str, Estimate] = {}
        for estimand in estimands:
            asked = replace(analysis, primary=estimand)
            if self.run.study.goal.prices and estimand is own.primary:  # as the plan registered
                asked = replace(asked, test=own.test, registered_shift=self.run.planned_shift)
            found |= asked.estimates(sample)
        return found

    def _fit(self, analysis: Analysis, people: Participants, fitted: Array | None) -> CrossFit:
        assert people.scores is not None
        study = self.run.study
        sample = self.sample if people is self.trial else people.sample(fitted)
        variance = study.given["fold_variance"]
        return CrossFit(
            people.scores, people.rule, study.columns, analysis, sample, variance, fitted
        )

    def _two_values(self) -> tuple[float, float] | None:
        """An event may be coded 1 and 2, or 0 and 100. Only a margin needs to know."""
        study, cells = self.run.study, self.trial.cells
        if self.analysis.outcome.is_chance:
            require_room_on_a_rate(study)
            if study.test.margin and not (
                study.columns.event or np.ptp(cells.mean) or cells.squares.any()
            ):
                self.analysis.warnings.append(_TAKEN_AS_A_RATE)
            return 0.0, 1.0
        if not study.test.margin or study.columns.event:
            return None
        if not study.has_rows:
            return margins.two_values_of(cells)
        assert study.columns.outcome is not None
        return two_values(self.run.table, study.columns.outcome)

    def _remark_on_options(self) -> None:
        study, analysis = self.run.study, self.analysis
        given, columns, design = study.given, study.columns, study.design
        learned = columns.features or columns.fold
        if given["curves"] and (columns.score or columns.features) and not self._scored:
            analysis.notes.append(design.refusal(Feature.CURVES))
        if "groups" in given and not self._scored:
            analysis.warnings.append(
                Remark.of(
                    "unused-option", "--groups was not used: it needs a score, and its curves."
                )
            )
        if "fold_variance" in given and not learned:
            analysis.warnings.append(
                Remark.of("unused-option", "--fold-variance was not used: nothing is cross-fitted.")
            )
        shifted = study.estimand if self.run.screening else PAPE
        if "shift" in given and not analysis.method(shifted).shifts:
            analysis.notes.append(f"--shift has no effect in {design.title}.")
        if not (learned or study.plan or columns.no_rule):
            analysis.notes.append(readers.IN_SAMPLE)

    def _measure_curves(self, people: Participants) -> None:
        analysis, columns, sample = self.analysis, self.run.study.columns, self.sample
        assert people.score is not None
        if np.ptp(people.score) == 0:
            analysis.warnings.append(
                Remark.of(
                    "constant-score",
                    "The score is constant, so it ranks nobody: no curves.",
                    options=("score",),
                )
            )
            return
        rows = self._scored_rows(people)
        threshold = score_curves.area_threshold(rows.score, columns, analysis)
        ranked = sample.ranked(rows.score, analysis.shift)
        measured = score_curves.measure(ranked, threshold, rows.groups)
        self.curves = score_curves.Assembly(analysis, sample, rows, measured).curves()

    def _scored_rows(self, people: Participants) -> ScoredRows:
        study = self.run.study
        assert people.score is not None
        return ScoredRows(
            rules.priority(people.score, study.columns),
            None if people.scores is None else people.scores.fold,
            people.rows.treatment,
            people.rows.outcome,
            study.given["groups"],
            partial(people.redrawn, fitted=self._fitted) if self.analysis.test.redraws else None,
        )

    def _redraw(self, people: Participants) -> None:
        analysis, fitted = self.analysis, self._fitted
        groupings = filter(None, (people.rule, people.compared))
        analysis.redrawn = tests = {by.groups.rules: people.redrawn(by, fitted) for by in groupings}
        if people.source.binary:
            analysis.redrawn_plain = (
                tests[ONE_RULE.rules] if fitted is None else people.redrawn(people.rule)
            )
        draws = min(test.draws for test in tests.values())
        others = " So do the areas and, where skew leaves it safe, the curves and the score groups."
        analysis.notes.append(
            f"P-values and intervals are from a randomization test, with {draws:,} redraws and "
            f"seed {self.run.study.seed}. The PAV and the other means keep the t distribution."
            f"{others * self._scored}"
        )

    def _adjustment(self, people: Participants) -> Array | None:
        """The plan's frozen adjustment or, without one, a cross-fitted one."""
        run, analysis, rows = self.run, self.analysis, people.rows
        names = run.study.columns.adjust
        planned = run.study.plan.adjustment if run.study.plan and not run.study.goal.refit else None
        frozen = planned if planned and set(planned) == set(names) else None
        if not names:
            return None
        if run.study.plan and run.study.plan.adjustment:
            rows = replace(
                rows, covariates=adjustment.like(run.study.plan.adjustment, rows.covariates)
            )
        covariates = {name: rows.covariates[name] for name in names}
        analysis.warnings += adjustment.gaps(covariates, frozen)
        if frozen:
            analysis.notes.append("Outcomes are adjusted with the plan's frozen coefficients.")
            return adjustment.apply(frozen, covariates)
        which = listed([*map(repr, names)]) if len(names) <= _NAMED else "Each of the columns"
        analysis.notes.append(
            "Outcomes are adjusted by cross-fitting: no row's adjustment has seen that row. "
            f"{which} must have been measured before the randomization."
        )
        estimand = analysis.primary or usual_estimand(two_rules=people.second is not None)
        regression = adjustment.Regression.of(rows, names, people.grouping(estimand).f, estimand)
        if run.study.plan and run.study.plan.has_old_lists:
            regression = replace(regression, by_labels=True)
        if run.study.goal.refit:
            predictors = run.study.plan.predictors if run.study.plan else None
            regression = regression.as_planned(predictors, run.study.design)
        if people.scores:
            return regression.across(people.scores.fold)
        return regression.out_of_fold(run.study.seed)

    def _cross_fitted(self, people: Participants) -> dict[str, Estimate]:
        run, analysis, learner = self.run, self.analysis, people.learner
        assert people.scores is not None
        variance = run.study.given["fold_variance"]
        self._splits = [(people, self._fitted)]
        for study in _other_splits(run.study):
            other = readers.read_participants(run.table, study, run.set_chances)
            self._splits.append((other, self._adjustment(other)))
        fits = [self._fit(analysis, *each) for each in self._splits]
        estimates = Splits(fits).estimates()
        if self._scored:
            self.curves = Splits(fits).curves(self._scored_rows(people))
        self.cross_fitting = CrossFitting(
            learner=learner.name if learner else "the given scores",
            folds=people.scores.folds,
            variance=variance,
            seed=learner.seed if learner else None,
            repeats=len(fits),
        )
        repeated = f", and averaged over {len(fits)} splits" if len(fits) > 1 else ""
        analysis.notes.append(
            f"Cross-fitted over {people.scores.folds} folds{repeated}. The estimand is the "
            "learning algorithm's average performance over training sets of this size, not that "
            "of one fitted rule."
        )
        if learner and not repeated:
            analysis.notes.append(
                "Another --seed gives another split, and another result. --repeats 6 averages six, "
                "which is steadier and more precise."
            )
        if len(run.study.columns.features) == 1:
            analysis.warnings.append(
                Remark.of(
                    "single-feature",
                    "With a single feature, a learned rule can flip on one noisy coefficient. If "
                    "the effect varies only weakly, the cross-fitted intervals then cover too "
                    "seldom.",
                    options=("features",),
                )
            )
        if learner is None:
            analysis.notes.append(
                "Given scores must come from models that never saw their fold. They cannot show "
                "how stable the rule is, so the variance has no training term and assumes the "
                "worst."
            )
        return estimates


def scores_by_row(found: OutcomeEstimates) -> dict[str, NDArray[Any]]:
    """A learner's out-of-fold scores, in its first split. Empty where rows have no order."""
    trial, table = found.trial, found.run.table
    if not (isinstance(trial, Participants) and trial.scores) or table.remote:
        return {}
    rows = np.asarray(table.gather([table.position(trial.study.columns.outcome or "")]).rows)
    return {
        "row": rows if trial.rows.kept is None else rows[trial.rows.kept],
        "fold": trial.scores.fold + 1,
        "score": trial.scores.held_out,
        "targeted": trial.rule.f,
    }


def _observed(people: Participants, alpha: float) -> Observed | None:
    if people.censored is None:
        return None
    layout = people.layout
    weight = layout.weight if layout and layout.chances_differ else None
    return people.censored.observed(
        people.rows.treatment, people.rule, weight, None if layout else alpha
    )


def _other_splits(study: Study) -> list[Study]:
    """One for each repeat after the first. Two seeds share no split."""
    if (more := study.given["repeats"] - 1) == 0:
        return []
    seeds = np.random.default_rng(study.seed).integers(2**32, size=more).tolist()
    return [replace(study, given=study.given.changed(seed=seed)) for seed in seeds]
