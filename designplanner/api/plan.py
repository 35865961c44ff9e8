"""The verb `plan`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from designplanner import designs
from designplanner.api.results import PathLike, Plan
from designplanner.core import checks, defaults
from designplanner.core.errors import InputError
from designplanner.core.estimands import GAIN_OVER_NONE
from designplanner.core.moments import Moments
from designplanner.core.record import Progress
from designplanner.data import TableSource
from designplanner.data.given_arrays import GivenArrays, Score
from designplanner.designs import ex_ante
from designplanner.planning.draft import Inputs, PlanSettings, draft
from designplanner.planning.follow_up import FollowUpOptions
from designplanner.planning.request import checked_goal
from designplanner.reporting.folder import check_plan_folder, words_in
from designplanner.study.columns import Label, Names, given_columns
from designplanner.study.fitting import Fitting, OwnWords, Question, checked_reading, estimand_named
from designplanner.study.size_check import GivenLooks, over_time
from designplanner.study.stated import Pair, StatedControl, StatedEffects
from designplanner.study.stated_clusters import ClusterOptions


def plan(
    pilot: TableSource | None = None,
    *,
    moments: PathLike | Mapping[str, Any] | Moments | None = None,
    summary: bool = False,
    baseline: bool = False,
    share_targeted: float | None = None,
    control_rate: Pair = None,
    control_mean: Pair = None,
    sd: Pair = None,
    control_median: Pair = None,
    hazard_ratio: Pair = None,
    r_squared: float | None = None,
    outcome: str | None = None,
    secondary: Names = None,
    event: str | None = None,
    event_label: Label = None,
    horizon: float | None = None,
    measure: str | None = None,
    accrual: float | None = None,
    follow_up: float | None = None,
    loss_rate: float | None = None,
    treatment: str | None = None,
    treated: Label = None,
    control: Label = None,
    lower_is_better: bool = False,
    rule: str | None = None,
    targeted: Label = None,
    score: Score = None,
    threshold: float | None = None,
    budget: float | None = None,
    treat_below: bool = False,
    versus_rule: str | None = None,
    versus_score: Score = None,
    adjust: Names = None,
    learner: Any = None,
    features: Names = None,
    folds: int | None = None,
    fold: str | None = None,
    meta_learner: str | None = None,
    strata: Names = None,
    random_strata: bool = False,
    cluster: str | None = None,
    probability: str | None = None,
    complete: bool = False,
    id: str | None = None,
    estimand: str | None = None,
    design: str = "all",
    effect: float | None = None,
    effect_targeted: float | None = None,
    effect_untargeted: float | None = None,
    relative: bool = False,
    power: float = defaults.POWER,
    n: int | None = None,
    enrol: int | None = None,
    half_width: float | None = None,
    alpha: float = defaults.ALPHA,
    alternative: str | None = None,
    margin: float | None = None,
    test: str = defaults.TESTS[0],
    allocation: str = defaults.ALLOCATION,
    holdout: float | None = None,
    min_following: float | None = None,
    pool_arms: bool = False,
    shift: str | float = "auto",
    refit: bool = False,
    calibrate: bool = False,
    assurance: float | None = None,
    attrition: float = 0.0,
    cost_per_participant: float | None = None,
    cost_per_treatment: float | None = None,
    cost_per_screening: float | None = None,
    total_cost: float | None = None,
    max_treated_share: float | None = None,
    cluster_size: float | None = None,
    cluster_cv: float | None = None,
    icc: float | None = None,
    rule_icc: float | None = None,
    gap_sd: float | None = None,
    level_corr: float | None = None,
    clusters: int | None = None,
    cost_per_cluster: float | None = None,
    looks: GivenLooks = None,
    spending: str = defaults.SPENDINGS[0],
    futility: bool = False,
    reestimate: float | None = None,
    min_n: int | None = None,
    max_n: int | None = None,
    title: str | None = None,
    outcome_description: str | None = None,
    rule_description: str | None = None,
    justification: str | None = None,
    words: PathLike | Mapping[str, Any] | None = None,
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
    force: bool = False,
) -> Plan:
    """Plan a trial of a rule: its design, size and allocation. Read the result's `warnings`.

    In a pair, the targeted come first, and one number serves for both groups.

    Parameters
    ----------
    pilot, summary, baseline
        A path or a frame from a randomized pilot. With `summary` it has a row for each cell. With
        `baseline`, nobody in it was treated.
    moments
        In place of data: an assumptions file, or a mapping of the same shape.
    share_targeted, control_rate, control_mean, sd, control_median, hazard_ratio
        Or else the share whom the rule treats, with pairs for the outcome: an event's rate; a
        number's mean and SD; or a time's median, and the treatment's hazard ratio.
    r_squared
        The share of the variance that `adjust` will explain, where no data show it.
    effect, effect_targeted, effect_untargeted, relative
        The smallest benefit worth detecting: as the estimand, or as the treatment's benefit in each
        group. With `relative`, those two are fractions of the control level.
    power, n, enrol, half_width, total_cost, clusters
        The power to reach. Or else a size to judge: the number analysed, the number enrolled, an
        interval's half-width, a cost, or a number of clusters.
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
    accrual, follow_up, loss_rate
        For a time to an event: how long enrolment takes, how long the trial then goes on, and the
        hazard of being lost.
    design, allocation, holdout
        "all", "ex-post", "ex-ante", "stratified" or "enriched"; "optimal", "equal", "simple" or a
        ratio such as "2:1"; or the share who get nothing while the rest follow the rule.
    min_following, max_treated_share
        Limits on the share who get what the rule recommends, and on the share treated.
    shift, refit
        A constant added to every outcome, or "auto". With `refit`, the trial estimates it and any
        adjustment, so that a drift in the outcome costs no power.
    calibrate, assurance, attrition
        Whether to set n by simulation, the chance of really having the power given the pilot, and
        the share expected to be lost.
    cost_per_participant, cost_per_treatment, cost_per_screening, cost_per_cluster
        With any of these, the plan is the cheapest and not the smallest.
    cluster_size, cluster_cv, icc, rule_icc, gap_sd, level_corr
        The clusters' mean size and its coefficient of variation, the intracluster correlations of
        the outcome and the rule, the SD across clusters of the gap between the groups, and the
        correlation of a cluster's share targeted with its level.
    looks, spending, futility
        The number of analyses or their fractions of n, "obrien-fleming" or "pocock", and whether
        to add a futility boundary.
    reestimate, min_n, max_n
        The fraction of n at which to check the size blind, and the limits of the new size.
    title, outcome_description, rule_description, justification, words
        Your words for the pre-registration. `words` is a TOML file or a mapping of these and more.
    sheet, encoding, delimiter, decimal, header_row, missing
        How to read a file, where that is not detected rightly. `missing` adds codes for a missing
        value.
    seed, jobs, progress
        The seed of any random draws, the number of threads, and a function that is told the amount
        done and the total.
    out, force
        A folder for plan.json and the pre-registration, and whether to replace a plan there.

    Raises
    ------
    InputError
        For a mistake in the data or the options.
    """
    arrays = GivenArrays(pilot)
    inputs = Inputs(
        arrays=arrays,
        pilot=pilot,
        moments=moments,
        stated=StatedControl.checked(
            share_targeted, control_rate, control_mean, sd, control_median, hazard_ratio
        ),
        summary=checks.flag("summary", summary),
        baseline=checks.flag("baseline", baseline),
    )
    if holdout is not None:
        estimand, design, allocation = _holdout(holdout, estimand, design, allocation)
        refit = refit or shift == "auto"
    force = checks.flag("force", force)
    if out is not None:
        check_plan_folder(Path(out).expanduser(), force=force)
    goal = checked_goal(
        power=power,
        n=n,
        half_width=half_width,
        total_cost=total_cost,
        allocation=allocation,
        shift=shift,
        refit=refit,
        test=test,
        calibrate=calibrate,
        assurance=assurance,
        attrition=attrition,
        cost_per_participant=cost_per_participant,
        cost_per_treatment=cost_per_treatment,
        max_treated_share=max_treated_share,
        clusters=clusters,
        cost_per_cluster=cost_per_cluster,
        enrol=enrol,
        pool_arms=pool_arms,
        min_following=min_following,
        cost_per_screening=cost_per_screening,
    )
    settings = PlanSettings(
        inputs=inputs,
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
            strata=strata,
            random_strata=random_strata,
            cluster=cluster,
            probability=probability,
            complete=complete,
            id=id,
        ),
        fitting=Fitting(
            learner=learner,
            meta_learner=meta_learner,
            folds=folds,
            seed=checks.seed(seed),
            jobs=jobs,
            progress=progress,
        ),
        question=Question(
            estimand=estimand_named(estimand),
            design=checks.choice("design", design, ("all", *designs.NAMES)),
            alpha=alpha,
            alternative=alternative,
            margin=margin,
            lower_is_better=checks.flag("lower_is_better", lower_is_better),
        ),
        effect=checks.optional("effect", effect),
        group_effects=StatedEffects(
            effect_targeted=effect_targeted, effect_untargeted=effect_untargeted, relative=relative
        ),
        r_squared=checks.optional("r-squared", r_squared, at_least=0, at_most=0.99),
        goal=over_time(
            goal,
            looks=looks,
            spending=spending,
            futility=futility,
            reestimate=reestimate,
            min_n=min_n,
            max_n=max_n,
        ),
        follow_up_options=FollowUpOptions(
            accrual=accrual, follow_up=follow_up, loss_rate=loss_rate
        ),
        cluster_options=ClusterOptions(
            cluster_size=cluster_size,
            cluster_cv=cluster_cv,
            icc=icc,
            rule_icc=rule_icc,
            gap_sd=gap_sd,
            level_corr=level_corr,
        ),
        reading=checked_reading(
            sheet=sheet,
            encoding=encoding,
            delimiter=delimiter,
            decimal=decimal,
            header_row=header_row,
            missing=missing,
        ),
        own_words=OwnWords(
            title=title,
            outcome_description=outcome_description,
            rule_description=rule_description,
            justification=justification,
            words=words if words is not None else words_in(out),
        ),
    )
    result = draft(settings, plan)
    if out is not None:
        result.save(out, force=force)
    return result


def _holdout(
    share: float, estimand: str | None, design: str, allocation: str
) -> tuple[str, str, str]:
    """The estimand, the design and the allocation that --holdout stands for."""
    share = checks.number("holdout", share, at_least=1e-4, below=1)
    same_question = estimand_named(estimand) in (None, GAIN_OVER_NONE)
    if (
        not same_question
        or design not in ("all", ex_ante.DESIGN.name)
        or allocation != defaults.ALLOCATION
    ):
        raise InputError(
            "--holdout is the ex-ante design for the gain over none, at that allocation. Leave out "
            "--estimand, --design and --allocation.",
            code="conflicting-options",
        )
    return GAIN_OVER_NONE.name, ex_ante.DESIGN.name, f"{100 * (1 - share):.10g}:{100 * share:.10g}"
