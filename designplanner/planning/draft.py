"""From the settings of `plan` to the plan."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from designplanner import designs
from designplanner.api.command import Variable, command_line, python_call
from designplanner.api.results import SOFTWARE, PathLike, Plan
from designplanner.core.adjustment import Term
from designplanner.core.columns import Columns, Reading, Source
from designplanner.core.defaults import MEASURES, TESTS
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand, usual_estimand
from designplanner.core.moments import Moments
from designplanner.core.plan import Goal, Stratification
from designplanner.core.remarks import Remark, result_fields
from designplanner.core.version import LATEST_PLAN_SCHEMA, SCHEMA_VERSION
from designplanner.data import Table, TableSource, read_assumptions, read_words
from designplanner.data.given_arrays import GivenArrays
from designplanner.designs.base import Design
from designplanner.designs.combinations import Feature, asked, features_of
from designplanner.inference.shrinkage import FitCost
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.time_to_event import measure_of
from designplanner.planning import follow_up
from designplanner.planning.follow_up import FollowUpOptions
from designplanner.planning.planner import Planner
from designplanner.planning.request import Request, designs_for
from designplanner.planning.sources.baseline_data import BaselineReader
from designplanner.planning.sources.pilot_curves import as_followed
from designplanner.planning.sources.pilot_data import PilotReader
from designplanner.randomization import planned_randomization
from designplanner.significance.t_test import Significance
from designplanner.study import stated_clusters
from designplanner.study.choices import Censoring, Looks, Reestimating
from designplanner.study.columns import check_event, check_randomization, check_rule, without
from designplanner.study.fitting import Fitting, OwnWords, Question
from designplanner.study.size_check import evenly
from designplanner.study.stated import StatedControl, StatedEffects
from designplanner.study.stated_clusters import ClusterOptions, require_room_for_gap

_FIRST_DESIGNS = 3  # those of the first release


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """What the plan is made from."""

    pilot: TableSource | None
    moments: PathLike | Mapping[str, Any] | Moments | None
    stated: StatedControl
    arrays: GivenArrays
    summary: bool
    baseline: bool

    def __post_init__(self) -> None:
        if self.pilot is not None and self.stated.given:
            raise InputError(
                "The file gives the share targeted and the outcome without treatment, so leave out "
                "--share-targeted, --control-rate, --sd and the like, or else the file.",
                code="conflicting-options",
            )
        if (self.pilot is not None) + (self.moments is not None) + self.stated.given != 1:
            raise InputError(
                "Give a pilot file, or assumptions with --moments FILE.toml, but not both. With "
                "neither, give --share-targeted, and --control-rate or --sd.",
                code="conflicting-options",
                options=("pilot",),
            )
        if self.baseline and self.pilot is None:
            raise InputError(
                "--baseline describes a data file. Name that file first.", code="missing-option"
            )
        if isinstance(self.pilot, str | Path) and Path(self.pilot).suffix.lower() == ".toml":
            name = Path(self.pilot).name
            raise InputError(
                f"{name} looks like assumptions. Give it as --moments FILE.",
                code="inapplicable-option",
            )


@dataclass(frozen=True, kw_only=True)
class PlanSettings:
    inputs: Inputs
    columns: Columns
    fitting: Fitting
    question: Question
    effect: float | None
    group_effects: StatedEffects
    r_squared: float | None
    goal: Goal
    follow_up_options: FollowUpOptions
    cluster_options: ClusterOptions
    reading: Reading
    own_words: OwnWords

    def __post_init__(self) -> None:
        has_rows = self.inputs.pilot is not None and not self.inputs.summary
        check_rule(self.columns, learns=self.fitting.learns, needed=has_rows)
        check_randomization(self.columns)
        self.fitting.require_learner()
        self._check_follow_up(has_rows=has_rows)
        if self.effect is not None and self.group_effects.by_group:
            raise InputError(
                "--effect and the groups' effects each set the target. Give --effect, or "
                "--effect-targeted and --effect-untargeted.",
                code="conflicting-options",
            )
        if self.r_squared is not None and self.goal.shift is not None:
            raise InputError(
                "With --r-squared the trial fits its own adjustment and shift, so --shift does not "
                "go with it.",
                code="conflicting-options",
            )

    def _check_follow_up(self, *, has_rows: bool) -> None:
        check_event(self.columns, has_rows=has_rows)
        if self.columns.horizon:
            features = {
                Feature.LOOKS: self.goal.looks,
                Feature.REESTIMATING: self.goal.reestimate,
                Feature.SUMMARY: self.inputs.summary,
                Feature.FIXED_SHIFT: self.goal.shift is not None,
            }
            Censoring().require(*asked(features))
        elif self.follow_up_options.given:
            raise InputError(
                "--accrual, --follow-up and --loss-rate go with --horizon.",
                code="inapplicable-option",
            )

    @property
    def refits(self) -> bool:
        """An option that the first release lacks has no frozen past to keep."""
        goal, inputs = self.goal, self.inputs
        newer = (
            goal.uses_later_fields,
            inputs.baseline or inputs.stated.given or self.columns.horizon,
            self.columns.secondary,
            self.group_effects.by_group or self.r_squared is not None,
            self.question.design in designs.NAMES[_FIRST_DESIGNS:],
        )
        grouped = (
            self.cluster_options != ClusterOptions() or self.columns.strata or self.columns.cluster
        )
        return bool(grouped or (goal.shift is None and any(newer)))

    def designs_with(self, *features: Feature) -> tuple[Design, ...]:
        """Those that allow what is asked, and these features too."""
        also = asked(
            {Feature.BUDGET: self.columns.budget, Feature.REDRAWING: self.goal.test != TESTS[0]}
        )
        choice = self.question.design or "all"
        return designs_for(choice, [*features, *also], pool_arms=self.goal.pool_arms)

    def _require_over_time(self, estimand: Estimand, test: Significance) -> None:
        goal, columns = self.goal, self.columns
        features = asked(
            {
                Feature.PRECISION: goal.half_width or not estimand.tested,
                Feature.HARM: test.alternative == "less",
                Feature.CLUSTERS: columns.cluster or self.cluster_options != ClusterOptions(),
                Feature.REDRAWING: test.redraws,
                Feature.SHARED_BUDGET: columns.compares and columns.budget,
            }
        )
        if goal.looks:
            Looks().require(*features)
        if goal.reestimate:
            Reestimating().require(*features)

    def request(self, *, two_rules: bool) -> Request:
        question, usual = self.question, usual_estimand(two_rules=two_rules)
        estimand = question.estimand or usual
        if estimand.groups is not usual.groups:
            raise InputError(
                "--estimand difference goes with a second rule, and no other estimand does. Name "
                "that rule with --versus-rule or --versus-score, or with p_g in an assumptions "
                "file.",
                code="missing-option",
            )
        if two_rules and self.goal.min_following:
            raise InputError(
                "--min-following is for one rule, so it does not go with a second.",
                code="conflicting-options",
            )
        test = Significance.checked(
            question.alpha, question.alternative, question.margin, self.goal.test
        )
        self._require_over_time(estimand, test)
        return Request(
            estimand=estimand,
            designs=self.designs_with(*features_of(estimand)),
            effect=self.effect,
            test=test.with_looks(self.goal),
            goal=self.goal.model_copy(update={"refit": True}) if self.refits else self.goal,
            lower_is_better=bool(question.lower_is_better),
            budget=self.columns.budget,
            seed=self.fitting.seed,
            progress=self.fitting.progress,
            group_effects=self.group_effects if self.group_effects.by_group else None,
        )


def draft(settings: PlanSettings, verb: Callable[..., Plan]) -> Plan:
    inputs, reader, source, columns = settings.inputs, None, None, settings.columns
    if inputs.pilot is not None:
        request = settings.request(two_rules=columns.compares)
        table = inputs.arrays.on(Table(inputs.pilot, settings.reading))
        read = columns if settings.r_squared is None else without(columns, "adjust")
        kind = BaselineReader if inputs.baseline else PilotReader
        reader = kind(table, read, request, settings.fitting, inputs.summary)
        pilot, source = reader.read()
        if columns.horizon:
            pilot = as_followed(reader, pilot, settings.follow_up_options.up_to(columns.horizon))
        columns = reader.columns.model_copy(update={"adjust": columns.adjust})
        planner = Planner(
            request,
            pilot.assumed,
            pilot,
            reader.slopes,
            reader.notes,
            reader.warnings,
            fit_cost=reader.fit_cost,
        )
    else:
        given = inputs.stated.moments(columns.budget) if inputs.moments is None else inputs.moments
        moments = read_assumptions(given)
        _check_against(moments, settings)
        request = settings.request(two_rules=moments.p_g is not None)
        guessed = bool(inputs.stated.sd and not inputs.stated.control_mean)
        planner = Planner(request, _assumed(moments, settings), means_unstated=guessed)
        if unused := settings.reading.model_dump(exclude={"missing"}, exclude_none=True):
            planner.warnings.append(
                Remark.of(
                    "unused-option",
                    "The options for reading a file were not used: there is no pilot.",
                    options=tuple(unused),
                )
            )
    if columns.horizon:
        columns = columns.model_copy(update={"measure": columns.measure or MEASURES[0]})
    terms = reader.terms if reader else None
    if settings.r_squared is not None:
        planner = _with_stated_adjustment(planner, settings.r_squared, columns.adjust)
        terms = dict.fromkeys(columns.adjust, Term()) or None
    planner = _with_units(planner, settings, reader)
    request, (clustering, stratification) = planner.request, planner.randomization.records
    found = planner.calculate()
    assumed, shared = found.assumed, found.assumed.shared_budget
    uses_later = columns.uses_later_fields or request.goal.uses_later_fields or inputs.baseline
    unsigned = Plan(
        schema_version=LATEST_PLAN_SCHEMA if uses_later else SCHEMA_VERSION,
        fingerprint="",
        software=SOFTWARE,
        estimand=request.estimand.name,
        effect=found.effect,
        effect_source=found.effect_source,
        alpha=request.test.alpha,
        alternative=request.test.alternative,
        margin=request.test.margin,
        lower_is_better=request.lower_is_better,
        goal=request.goal,
        recommended=found.recommended,
        reason=found.reason,
        designs=found.designs,
        moments=assumed.to_moments(),
        unadjusted_moments=None if assumed.raw is None else assumed.raw.to_moments(),
        implied_effect=found.implied_effect,
        adjustment=terms,
        outcome_slopes=planner.slopes,
        cutoff_offset=assumed.cutoff_offset or None,
        second_rule_effect=None if shared is None else float(shared.second_effect),
        cutoff_effects=None if shared is None else shared.cutoff_effects,
        learning=reader.learning if reader else None,
        columns=columns,
        reading=settings.reading,
        pilot=source,
        baseline=inputs.baseline,
        group_effects=found.group_effects,
        effect_by_group=request.group_effects is not None,
        effect_relative=settings.group_effects.relative,
        looks=found.looks,
        survival=found.course,
        randomization=reader.randomization if reader else None,
        clustering=clustering,
        stratification=stratification,
        cluster_choices=found.cluster_choices,
        sensitivity=found.sensitivity,
        level_sensitivity=found.level_sensitivity,
        simulation=found.simulation,
        seed=request.seed,
        command=_command(settings, verb, source),
        text=settings.own_words.text(),
        notes=found.notes,
        **result_fields(found.warnings),
    )
    return unsigned.signed()


def _assumed(moments: Moments, settings: PlanSettings) -> Assumptions:
    horizon = settings.columns.horizon
    if moments.has_curves != (horizon is not None):
        raise InputError(
            "--horizon goes with a time to an event. Give both: the horizon, and --control-median "
            "or each cell's median, survival or hazard_ratio.",
            code="missing-option",
        )
    if horizon is None:
        return Assumptions.of(moments)
    followed = settings.follow_up_options.up_to(horizon)
    return follow_up.stated(moments, measure_of(settings.columns), followed)


def _with_stated_adjustment(planner: Planner, r_squared: float, names: tuple[str, ...]) -> Planner:
    if not names:
        planner.warnings.append(
            Remark.of(
                "unstated-covariates",
                "The size counts on an adjustment, but no columns are registered for it. Name them "
                "with --adjust, or evaluate will not adjust.",
                options=("r_squared",),
            )
        )
    assumed, count = planner.assumed.adjusted(r_squared), max(len(names), 1)
    return replace(
        planner,
        assumed=assumed,
        pilot=planner.pilot and replace(planner.pilot, assumed=assumed),
        slopes=(1.0,) * 4 if planner.request.estimand.total_weight else None,
        fit_cost=FitCost.of_plain_columns(count),
    )


def _with_units(planner: Planner, settings: PlanSettings, reader: PilotReader | None) -> Planner:
    """With the strata and clusters that the pilot shows or the user states."""
    request, columns, stated = planner.request, settings.columns, settings.cluster_options
    from_pilot = reader.clustering if reader else None
    clustering = stated.over(from_pilot, request.goal, named=columns.cluster is not None)
    if clustering is not None and clustering.icc and settings.r_squared:
        clustering = stated_clusters.after_adjustment(clustering, planner.assumed)
        planner.notes.append(stated_clusters.WITHIN_CLUSTERS)
    strata = reader.stratification if reader else Stratification() if columns.strata else None
    if clustering is not None and from_pilot is None and strata is not None:
        strata = Stratification()  # the pilot's sizes count people, and these would count clusters
    units = planned_randomization(reader.columns if reader else columns, clustering, strata)
    if not units.grouped:
        return planner
    features = {
        Feature.FIXED_SHIFT: request.goal.shift is not None,
        Feature.RANDOM_STRATA: columns.random_strata,
        Feature.SHARED_BUDGET: columns.compares and columns.budget is not None,
        Feature.ADJUSTED_MEAN: planner.assumed.raw and request.estimand.total_weight,
    }
    units.require(*asked(features))
    if clustering is not None:
        require_room_for_gap(clustering, planner.assumed)
        if from_pilot is None and request.estimand.depends_on_rule:
            by_rule = all(design.randomizes_by_rule for design in request.designs)
            gap_counts = by_rule or bool(request.estimand.total_weight)
            planner.warnings += stated.unstated(gap_counts=gap_counts)
    request = replace(
        request,
        designs=settings.designs_with(*features_of(request.estimand), *units.features),
        goal=request.goal.model_copy(update={"refit": True}),
    )
    return replace(planner, request=request, randomization=units)


def _check_against(moments: Moments, settings: PlanSettings) -> None:
    columns = settings.columns
    if columns.adjust and settings.r_squared is None:
        raise InputError(
            "--adjust needs a pilot or baseline data, or else --r-squared: the share of the "
            "outcome's variance that those columns explain.",
            code="missing-option",
        )
    if columns.features or settings.inputs.summary:
        raise InputError(
            "--learner and --summary need a pilot, not --moments.", code="inapplicable-option"
        )
    if columns.probability or columns.complete or columns.id:
        raise InputError(
            "--probability, --complete and --id describe a pilot, not --moments.",
            code="inapplicable-option",
        )
    if columns.budget is not None and moments.p_g is not None:
        raise InputError(
            "Comparing two rules under a --budget needs a pilot, not --moments.",
            code="inapplicable-option",
        )
    if columns.budget is not None and abs(columns.budget - moments.p_f) > 1e-9:
        raise InputError(
            f"--budget is {columns.budget:g} but the assumptions have p_f = {moments.p_f:g}. "
            "A budget is the share targeted, so make them equal.",
            code="conflicting-options",
        )


def _command(settings: PlanSettings, verb: Callable[..., Plan], source: Source | None) -> str:
    """It names files and not their folders, which are private."""
    inputs, looks, learner = settings.inputs, settings.goal.looks, settings.fitting.learner
    shown: dict[str, object] = {name: Variable(name) for name in inputs.arrays.columns}
    if looks and looks == evenly(len(looks)):
        shown["looks"] = len(looks)
    if isinstance(inputs.moments, str | os.PathLike):
        shown["moments"] = Path(inputs.moments).name
    elif inputs.moments is not None:
        shown["moments"] = read_assumptions(inputs.moments).model_dump()
    if (words := settings.own_words.words) is not None:
        shown["words"] = read_words(words) if isinstance(words, Mapping) else Path(words).name
    parts = (
        settings,
        inputs,
        settings.columns,
        settings.fitting,
        settings.question,
        settings.goal,
        settings.cluster_options,
        settings.follow_up_options,
        settings.group_effects,
        inputs.stated,
        settings.reading,
        settings.own_words,
        SimpleNamespace(**shown),
    )
    is_file = isinstance(inputs.pilot, str | os.PathLike)
    files = [] if source is None else ["-" if is_file and str(inputs.pilot) == "-" else source.name]
    in_memory = any(isinstance(each, dict | Variable) for each in shown.values())
    if in_memory or (files and not is_file) or not isinstance(learner, str | None):
        return python_call(verb, [repr(name) if is_file else "data" for name in files], *parts)
    return command_line(verb, files, *parts)
