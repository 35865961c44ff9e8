"""The verb `evaluate`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from designplanner import designs
from designplanner.api.results import Evaluation, PathLike, Plan
from designplanner.core import checks, defaults
from designplanner.core.record import Progress
from designplanner.data import Table, TableSource
from designplanner.data.given_arrays import GivenArrays, Score
from designplanner.evaluation.as_run import Given, Settled
from designplanner.evaluation.evaluator import Evaluator
from designplanner.inference.net_benefit import Prices
from designplanner.sequential.next_look import NextLook, Previous
from designplanner.study.columns import Label, Names, given_columns, names
from designplanner.study.fitting import (
    Fitting,
    OwnWords,
    Question,
    checked_reading,
    checked_shift,
    estimand_named,
    optional_choice,
    reading_under,
)


def evaluate(
    trial: TableSource,
    *,
    plan: Plan | PathLike | Mapping[str, Any] | None = None,
    look: int | str | None = None,
    previous: Previous = None,
    summary: bool = False,
    outcome: str | None = None,
    secondary: Names = None,
    event: str | None = None,
    event_label: Label = None,
    horizon: float | None = None,
    measure: str | None = None,
    treatment: str | None = None,
    treated: Label = None,
    control: Label = None,
    lower_is_better: bool | None = None,
    rule: str | None = None,
    targeted: Label = None,
    score: Score = None,
    threshold: float | None = None,
    budget: float | None = None,
    treat_below: bool | None = None,
    versus_rule: str | None = None,
    versus_score: Score = None,
    adjust: Names = None,
    learner: Any = None,
    features: Names = None,
    folds: int | None = None,
    repeats: int | None = None,
    fold: str | None = None,
    meta_learner: str | None = None,
    fold_variance: str = defaults.FOLD_VARIANCES[0],
    design: str | None = None,
    arm: str | None = None,
    pool_arms: bool | None = None,
    screened: int | None = None,
    strata: Names = None,
    random_strata: bool = False,
    cluster: str | None = None,
    probability: str | None = None,
    complete: bool = False,
    id: str | None = None,
    estimand: str | None = None,
    shift: str | float | None = None,
    refit: bool = False,
    alpha: float | None = None,
    alternative: str | None = None,
    margin: float | None = None,
    test: str | None = None,
    curves: bool = True,
    groups: int = defaults.GROUPS,
    cost_per_treatment: float | None = None,
    value_per_outcome: float | None = None,
    describe: Names = None,
    title: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: Names = None,
    seed: int = defaults.SEED,
    jobs: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Evaluation:
    """Estimate how well a rule does, from a randomized trial. Read the result's `warnings`.

    Parameters
    ----------
    trial, summary
        A path or a frame, with a row for each participant or, with `summary`, for each cell.
    plan
        A Plan, or its path. Whatever is left as None comes from it, and whatever differs from it
        is listed in the result's `departures`.
    look, previous
        Which of the plan's looks this is, or "final", and the result of the look before.
    outcome, treatment
        The columns of the outcome and of the randomized treatment.
    secondary
        The columns of other outcomes. They are tested with Holm's correction.
    treated, control
        The two arms' labels, unless they are 1 and 0, yes and no, or the like.
    lower_is_better
        Whether a fall in the outcome is the benefit.
    rule, targeted
        The column that is 1 for those whom the rule treats, and its value for them if not 1.
    score, threshold, budget, treat_below
        In place of `rule`: a column, or an array with a number for each row. The rule treats those
        above `threshold`, or the top share `budget`. `treat_below` turns that round.
    versus_rule, versus_score
        A second rule, to compare with the first.
    event, event_label, horizon, measure
        For a time to an event: the column that marks events, its value for them if not 1, the time
        up to which the arms are compared, and "restricted-mean" or "survival".
    adjust
        Baseline columns whose predictions are subtracted from the outcome.
    learner, features, meta_learner, folds, fold
        To learn the rule by cross-fitting: "lasso", "linear", "forest", "boosting" or a model, the
        columns that it may use, "t" or "s", and the number of folds or their column.
    strata, random_strata, cluster, probability, complete, id
        How treatment was drawn: within these columns, which may stand for new sites; for whole
        clusters; with each row's known chance; or completely. `id` is checked for repeats.
    estimand
        "pape", "pav", "ate", "gain-over-none", "gain-over-all" or "difference".
    alpha, alternative, margin, test
        The level; "two-sided", "greater" or "less"; a non-inferiority margin; and "t" or
        "randomization".
    pool_arms
        Whether an ex-ante trial is analysed by the treatment that each arm gives.
    design, arm, screened
        "ex-post", "ex-ante", "stratified" or "enriched"; the column that is 1 in the rule's arm;
        and the number screened, if the data lack their rows.
    shift, refit
        A constant added to every outcome, "auto" or "mean". `refit` estimates it, and a shrunk
        adjustment, from this trial.
    repeats, fold_variance
        How many splits into folds to average, and "stability" or "paper".
    curves, groups
        With a score: whether to estimate its curves over budgets, and its number of groups.
    cost_per_treatment, value_per_outcome
        With a score: the prices from which to find the net benefit and the best budget.
    describe
        More columns for the baseline table.
    sheet, encoding, delimiter, decimal, header_row, missing
        How to read a file, where that is not detected rightly. `missing` adds codes for a missing
        value.
    seed, jobs, progress
        The seed of any random draws, the number of threads, and a function that is told the amount
        done and the total.
    out, title
        A folder for results.json and the report, and the report's title.

    Raises
    ------
    InputError
        For a mistake in the data or the options.
    """
    arrays = GivenArrays(trial)
    given = Given(
        columns=given_columns(
            outcome=outcome,
            secondary=secondary,
            event=event,
            event_label=event_label,
            horizon=horizon,
            measure=measure,
            treatment=treatment,
            treated=treated,
            control=control,
            rule=rule,
            targeted=targeted,
            score=arrays.name("score", score),
            threshold=threshold,
            budget=budget,
            treat_below=treat_below,
            versus_rule=versus_rule,
            versus_score=arrays.name("versus_score", versus_score),
            adjust=adjust,
            features=features,
            fold=fold,
            arm=arm,
            strata=strata,
            random_strata=random_strata,
            cluster=cluster,
            probability=probability,
            complete=complete,
            id=id,
        ),
        question=Question(
            estimand=estimand_named(estimand),
            design=optional_choice("design", design, designs.NAMES),
            alpha=alpha,
            alternative=alternative,
            margin=margin,
            pool_arms=checks.optional_flag("pool_arms", pool_arms),
            test=optional_choice("test", test, defaults.TESTS),
            lower_is_better=checks.optional_flag("lower_is_better", lower_is_better),
        ),
        shift=checked_shift(shift),
        refit=checks.flag("refit", refit),
        fitting=Fitting(
            learner=learner,
            meta_learner=meta_learner,
            folds=folds,
            repeats=repeats,
            fold_variance=fold_variance,
            seed=seed,
            jobs=jobs,
            progress=progress,
        ),
        summary=checks.flag("summary", summary),
        screened=None if screened is None else checks.whole("screened", screened, at_least=4),
        curves=checks.flag("curves", curves),
        groups=checks.whole("groups", groups, at_least=2, at_most=100),
        describe=names(describe) or (),
        prices=Prices.checked(cost_per_treatment, value_per_outcome),
    )
    reading = checked_reading(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        missing=missing,
    )
    registered = None if plan is None else Plan.load(plan)
    if registered is not None:
        reading = reading_under(registered.reading, reading)
    looking = NextLook.checked(registered, look, previous)
    settled = Settled(arrays.on(Table(trial, reading)), registered, given)
    result = Evaluator(
        settled, OwnWords(title=title), will_save=out is not None, looking=looking
    ).run()
    if out is not None:
        result.save(out)
    return result
