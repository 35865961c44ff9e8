"""The verb `evaluate`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from designplanner.analysis import adjustment, departures, rules
from designplanner.analysis import curves as score_curves
from designplanner.analysis.crossfitting import VARIANCES, CrossFit
from designplanner.analysis.estimators import Trial
from designplanner.analysis.evaluation import describe_cells
from designplanner.analysis.ranking import Ranking
from designplanner.analysis.sample import Sample
from designplanner.api import loading
from designplanner.api import options as shared
from designplanner.api.loading import Loaded, Participants
from designplanner.api.options import Label, Names
from designplanner.api.registered import Settings
from designplanner.api.results import SOFTWARE, Evaluation, PathLike, Plan
from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.estimands import RULE, direction
from designplanner.core.plan import EDITED
from designplanner.core.record import Array, Progress
from designplanner.core.results import CrossFitting, Estimate, Planned
from designplanner.core.version import SCHEMA_VERSION
from designplanner.data import Table, TableSource


def evaluate(
    trial: TableSource,
    *,
    plan: Plan | PathLike | Mapping[str, Any] | None = None,
    summary: bool = False,
    outcome: str | None = None,
    treatment: str | None = None,
    treated: Label = None,
    control: Label = None,
    lower_is_better: bool | None = None,
    rule: str | None = None,
    score: str | None = None,
    threshold: float | None = None,
    budget: float | None = None,
    treat_below: bool | None = None,
    versus_rule: str | None = None,
    versus_score: str | None = None,
    adjust: Names = None,
    learner: Any = None,
    features: Names = None,
    folds: int | None = None,
    fold: str | None = None,
    meta_learner: str | None = None,
    fold_variance: str = "stability",
    design: str | None = None,
    arm: str | None = None,
    estimand: str | None = None,
    shift: str | float | None = None,
    alpha: float | None = None,
    alternative: str | None = None,
    margin: float | None = None,
    curves: bool = True,
    groups: int = 4,
    title: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: Names = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Evaluation:
    """Estimate how well a rule does, from a randomized trial.

    `trial` is a path or a frame. With `plan`, an option left as None comes from the plan, and one
    that differs from it is listed in `departures`. The other options are those of
    `designplanner evaluate --help`. Read the result's `warnings` before using it.

    Raises InputError for a mistake in the data or the options.
    """
    options = shared.checked(evaluate, locals())
    registered = None if plan is None else Plan.load(plan)
    table = Table(trial, shared.reading(options, registered.reading if registered else None))
    result = _Evaluator(Settings(table, registered, options)).run()
    if out is not None:
        result.save(out)
    return result


@dataclass
class _Evaluator:
    settings: Settings
    curves: score_curves.Curves = field(default_factory=score_curves.Curves)
    cross_fitting: CrossFitting | None = None

    def run(self) -> Evaluation:
        settings, analysis, plan = self.settings, self.settings.analysis, self.settings.plan
        loaded, estimates = self._estimates()
        if self.curves.aupec:
            estimates["aupec"] = self.curves.aupec
        outcome = loaded.sample.outcome(analysis.design)
        allocation, source, table = _allocation(outcome), loaded.source, settings.table
        # Hashing a huge file takes as long as reading it, so it is done only where it is used.
        maybe_pilot = plan and plan.pilot and plan.pilot.rows == source.rows
        if (settings.options["out"] is not None or maybe_pilot) and not table.remote:
            source = source.model_copy(update={"checksum": table.checksum()})
        if plan and plan.pilot and source.checksum and source.checksum == plan.pilot.checksum:
            analysis.warnings.append("These data are the plan's own pilot, not a new trial.")
        if plan:
            settings.departures += departures.of_trial(plan, outcome, allocation)
        if plan and plan.edited:
            analysis.warnings.append(EDITED)
        return Evaluation(
            schema_version=SCHEMA_VERSION,
            software=SOFTWARE,
            design=analysis.design,
            n=int(outcome.n),
            primary=next(iter(estimates)),
            alpha=analysis.test.alpha,
            alternative=analysis.test.alternative,
            margin=analysis.test.margin,
            lower_is_better=analysis.lower_is_better,
            estimates=estimates,
            allocation=allocation,
            p_f=float(outcome.shares[1]),
            cells=describe_cells(outcome, binary=source.binary),
            curve=self.curves.curve,
            groups=self.curves.groups,
            cross_fitting=self.cross_fitting,
            columns=settings.columns,
            source=source,
            planned=self._planned(),
            departures=tuple(settings.departures),
            text=(plan.text if plan else {}) | shared.own_words(settings.options),
            notes=tuple(analysis.notes),
            warnings=tuple(dict.fromkeys(loaded.warnings + analysis.warnings)),
        )

    def _estimates(self) -> tuple[Loaded, dict[str, Estimate]]:
        settings, analysis, options = self.settings, self.settings.analysis, self.settings.options
        columns, ex_ante = settings.columns, analysis.design == "ex-ante"
        groups = checks.whole("groups", options["groups"], at_least=2, at_most=100)
        scored = options["curves"] and (columns.score or columns.features)
        if scored and analysis.design != "ex-post":
            analysis.notes.append("Curves over budgets need the ex-post design, so there are none.")
            scored = False
        if options["shift"] is not None and analysis.design != "ex-post":
            analysis.notes.append(f"--shift has no effect in the {analysis.design} design.")
        if not (columns.features or columns.fold or settings.plan):
            analysis.notes.append(loading.IN_SAMPLE)
        if options["summary"] or not (scored or loading.needs_rows(columns)):
            loaded = loading.load_cells(
                settings.table, columns, summary=options["summary"], ex_ante=ex_ante
            )
            analysis.binary = loaded.source.binary
            return loaded, analysis.estimates(loaded.sample)
        sign = direction("ate", analysis.lower_is_better)
        people = loading.load_rows(settings.table, columns, options, settings.learner, sign)
        rows, fitted = people.rows, self._adjustment(people)
        analysis.binary = rows.source.binary
        if people.rule.levels and analysis.design != "ex-post":
            raise InputError(
                "Scores tie at the budget's cut-off, so they do not show who was targeted when the "
                f"{analysis.design} trial was randomized. Give that column as --rule."
            )
        sample = people.sample(columns, analysis.design, fitted)
        loaded = Loaded(sample, rows.source, list(rows.warnings))
        if ex_ante and rows.arm is not None:
            loaded.warnings.extend(
                loading.off_rule(int((rows.arm & (rows.treatment != people.rule.f)).sum()))
            )
        if people.scores:
            return loaded, self._cross_fitted(people, sample, fitted, groups if scored else None)
        estimates = analysis.estimates(sample)
        if scored and rows.score is not None:
            outcome = rows.outcome if fitted is None else rows.outcome - fitted
            score = rules.priority(rows.score, columns)
            threshold = score_curves.area_threshold(score, columns, analysis)
            ranking = Ranking(score, outcome, rows.treatment)
            self.curves = score_curves.of_score(ranking, analysis, threshold, groups)
        return loaded, estimates

    def _adjustment(self, people: Participants) -> Array | None:
        """The plan's frozen adjustment or, without one, a cross-fitted one."""
        settings, analysis, rows = self.settings, self.settings.analysis, people.rows
        names, plan = settings.columns.adjust, settings.plan
        frozen = (
            plan.adjustment
            if plan and plan.adjustment and set(plan.adjustment) == set(names)
            else None
        )
        if not names:
            return None
        covariates = {name: rows.covariates[name] for name in names}
        analysis.warnings += adjustment.gaps(covariates, frozen)
        if frozen:
            analysis.notes.append("Outcomes are adjusted with the plan's frozen coefficients.")
            return adjustment.apply(frozen, covariates)
        analysis.notes.append(
            "Outcomes are adjusted by cross-fitting: no row's adjustment has seen that row."
        )
        estimand = analysis.primary or ("difference" if people.second else "pape")
        regression = adjustment.Regression.of(
            covariates, rows.outcome, rows.treatment, people.f(estimand), estimand
        )
        if people.scores:
            return regression.across(people.scores.fold)
        return regression.out_of_fold(checks.seed(settings.options["seed"]))

    def _cross_fitted(
        self, people: Participants, sample: Sample, fitted: Array | None, groups: int | None
    ) -> dict[str, Estimate]:
        settings, analysis, learner = self.settings, self.settings.analysis, people.learner
        assert people.scores is not None
        variance = checks.choice("fold-variance", settings.options["fold_variance"], VARIANCES)
        fit = CrossFit(
            people.rows,
            people.scores,
            settings.columns,
            analysis,
            variance,
            fitted,
            sample.cutoff_effect,
        )
        estimates = fit.estimates()
        if groups:
            self.curves = fit.curves(groups)
        self.cross_fitting = CrossFitting(
            learner=learner.name if learner else "the given scores",
            folds=people.scores.folds,
            variance=variance,
            seed=learner.seed if learner else None,
        )
        analysis.notes.append(
            f"Cross-fitted over {people.scores.folds} folds. The estimand is the learning "
            "algorithm's average performance over training sets of this size, not that of one "
            "fitted rule."
        )
        if len(settings.columns.features) == 1:
            analysis.warnings.append(
                "With a single feature, a learned rule can flip on one noisy coefficient. If "
                "the effect varies only weakly, the cross-fitted intervals then cover too "
                "seldom."
            )
        if learner is None:
            analysis.notes.append(
                "Given scores must come from models that never saw their fold. They cannot show "
                "how stable the rule is, so the variance has no training term and assumes the "
                "worst."
            )
        return estimates

    def _planned(self) -> Planned | None:
        if (plan := self.settings.plan) is None:
            return None
        return Planned(
            fingerprint=plan.fingerprint,
            design=plan.recommended,
            estimand=plan.estimand,
            n=plan.design.n,
            allocation=plan.design.allocation,
            p_f=plan.moments.p_f,
            effect=plan.effect,
            std_error=plan.design.std_error,
        )


def _allocation(trial: Trial) -> dict[str, int]:
    sizes = [int(size) for size in trial.sizes]
    prefix = "random_" if len(sizes) > RULE and all(sizes) else ""
    names = (f"{prefix}control", f"{prefix}treated", "rule")
    return {names[arm]: sizes[arm] for arm in reversed(range(len(sizes))) if sizes[arm]}
