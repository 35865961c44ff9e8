"""Reads one outcome of a trial, and estimates all that it supports."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.estimands import PAPE, usual_estimand
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.results import CrossFitting, Estimate
from designplanner.core.survival import Observed
from designplanner.designs.combinations import Feature
from designplanner.evaluation.as_run import AsRun
from designplanner.inference import adjustment, rules
from designplanner.inference import curves as score_curves
from designplanner.inference.analysis import Analysis
from designplanner.inference.crossfitting import CrossFit
from designplanner.inference.ranking import Ranking
from designplanner.inference.sample import Sample
from designplanner.inference.splits import Splits
from designplanner.inference.weighted_crossfitting import WeightedCrossFit
from designplanner.inference.weighted_curves import WeightedRanking
from designplanner.outcomes import outcome_of
from designplanner.study.record import Study
from designplanner.trial import readers
from designplanner.trial.readers import Loaded, Participants


@dataclass
class OutcomeEstimates:
    run: AsRun
    analysis: Analysis
    # What `estimates` finds beside its estimates.
    curves: score_curves.Curves = field(default_factory=score_curves.Curves)
    cross_fitting: CrossFitting | None = None
    survival: Observed | None = None
    people: Participants | None = None

    def estimates(self) -> tuple[Loaded, dict[str, Estimate]]:
        run, study, analysis = self.run, self.run.study, self.analysis
        given, columns, design = study.given, study.columns, study.design
        learned = columns.features or columns.fold
        scored = given["curves"] and bool(columns.score or columns.features)
        if scored and not design.supports(Feature.CURVES):
            analysis.notes.append(design.refusal(Feature.CURVES))
            scored = False
        if "groups" in given and not scored:
            analysis.warnings.append(
                Remark.of(
                    "unused-option", "--groups was not used: it needs a score, and its curves."
                )
            )
        if "fold_variance" in given and not learned:
            analysis.warnings.append(
                Remark.of("unused-option", "--fold-variance was not used: nothing is cross-fitted.")
            )
        shifted = study.estimand if run.screening else PAPE
        if "shift" in given and not analysis.method(shifted).shifts:
            analysis.notes.append(f"--shift has no effect in {design.title}.")
        if not (learned or study.plan):
            analysis.notes.append(readers.IN_SAMPLE)
        by_rows = scored or run.set_chances or analysis.test.redraws
        if given["summary"] or not (by_rows or readers.needs_rows(columns)):
            loaded = self._screened(readers.load_cells(run.table, study))
            analysis.outcome = outcome_of(binary=loaded.source.binary)
            return loaded, analysis.estimates(loaded.sample)
        self.people = people = readers.load_rows(run.table, study, run.set_chances)
        rows, fitted, groups = people.rows, self._adjustment(people), given["groups"]
        analysis.outcome = outcome_of(binary=rows.source.binary, columns=columns)
        if people.rule.levels and design.randomizes_by_rule:
            raise InputError(
                "Scores tie at the budget's cut-off, so they do not show who was targeted when the "
                f"{design.name} trial was randomized. Give that column as --rule.",
                code="randomization-mismatch",
            )
        loaded = self._screened(people.loaded(fitted))
        simple = loaded.sample.parts is None and not people.scores
        analysis.by_cells = analysis.outcome.by_cells and simple
        self.survival = _observed(people, loaded.sample, analysis.test.alpha)
        if analysis.test.redraws:
            self._redraw(people, fitted, scored=scored)
        if people.scores:
            estimates = self._cross_fitted(
                people, loaded.sample, fitted, groups if scored else None
            )
        else:
            estimates = analysis.estimates(loaded.sample)
        if fitted is not None:
            plain = self._screened(people.loaded(None)).sample
            analysis.check_adjustment(loaded.sample, plain, shrunk=run.study.goal.refit)
        if scored and not people.scores and rows.score is not None:
            if np.ptp(rows.score) == 0:
                analysis.warnings.append(
                    Remark.of(
                        "constant-score",
                        "The score is constant, so it ranks nobody: no curves.",
                        options=("score",),
                    )
                )
                return loaded, estimates
            score = rules.priority(rows.score, columns)
            threshold = score_curves.area_threshold(score, columns, analysis)
            if (parts := loaded.sample.parts) is None:
                outcome = rows.outcome if fitted is None else rows.outcome - fitted
                ranking = Ranking(score, outcome, rows.treatment)
                measured = score_curves.measure(ranking, analysis, threshold, groups)
            else:
                one_fold = np.zeros(len(score), int)
                weighted = WeightedRanking(parts, score, one_fold, analysis.shift)
                measured = score_curves.measure_weighted(weighted, threshold, groups)
            self.curves = score_curves.assemble(analysis, measured)
        return loaded, estimates

    def _screened(self, loaded: Loaded) -> Loaded:
        """Those who were lost after screening must not lower their group's share."""
        if (found := self.run.screening) is None:
            return loaded
        kept = float(loaded.sample.described.n) / found.randomized.sum()
        return replace(loaded, sample=loaded.sample.among(found.screened * kept))

    def _redraw(self, people: Participants, fitted: Array | None, *, scored: bool) -> None:
        analysis, seed = self.analysis, self.run.study.seed
        analysis.redrawn = people.redrawn(fitted)
        draws = min(test.draws for test in analysis.redrawn.values())
        others = "The PAV, the areas, the curve and the groups keep" if scored else "The PAV keeps"
        analysis.notes.append(
            f"P-values and intervals are from a randomization test, with {draws:,} redraws and "
            f"seed {seed}. {others} the t distribution."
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
        analysis.notes.append(
            "Outcomes are adjusted by cross-fitting: no row's adjustment has seen that row."
        )
        estimand = analysis.primary or usual_estimand(two_rules=people.second is not None)
        regression = adjustment.Regression.of(rows, names, people.grouping(estimand).f, estimand)
        regression = replace(regression, shrinks=run.study.goal.refit)
        if people.scores:
            return regression.across(people.scores.fold)
        return regression.out_of_fold(run.study.seed)

    def _cross_fitted(
        self, people: Participants, sample: Sample, fitted: Array | None, groups: int | None
    ) -> dict[str, Estimate]:
        run, analysis, learner = self.run, self.analysis, people.learner
        assert people.scores is not None
        variance = run.study.given["fold_variance"]
        if sample.parts is not None and variance == "paper":
            raise InputError(
                "--fold-variance paper is for a completely randomized trial. It does not go with "
                "strata, clusters or unequal chances.",
                code="inapplicable-option",
            )
        kind = CrossFit if sample.parts is None else WeightedCrossFit
        columns = run.study.columns
        fits = [kind(people.rows, people.scores, columns, analysis, sample, variance, fitted)]
        for study in _other_splits(run.study):
            other = readers.load_rows(run.table, study, run.set_chances)
            assert other.scores is not None
            own = self._adjustment(other)
            split = other.loaded(own).sample
            fits.append(kind(other.rows, other.scores, columns, analysis, split, variance, own))
        estimates = Splits(fits).estimates()
        if groups:
            self.curves = Splits(fits).curves(groups)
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


def _observed(people: Participants, sample: Sample, alpha: float) -> Observed | None:
    if people.censored is None:
        return None
    layout = None if sample.parts is None else sample.parts.layout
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
