"""Settles an evaluation's options: what the user gave, then the plan, then the defaults."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from designplanner import designs
from designplanner.core import defaults
from designplanner.core.adjustment import measured
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS
from designplanner.core.list_columns import (
    CHANCE_COLUMN,
    OVERRIDE_COLUMN,
    PLAN_COLUMN,
    RANDOMIZED_COLUMN,
    SCORE_COLUMN,
    TARGETED_COLUMN,
)
from designplanner.core.remarks import Remark
from designplanner.data import Table, read_columns
from designplanner.designs import combinations, enriched, ex_ante
from designplanner.designs.base import Design
from designplanner.designs.combinations import Feature, features_of
from designplanner.estimators.base import Shift
from designplanner.evaluation import conduct
from designplanner.inference.analysis import Analysis
from designplanner.inference.net_benefit import Prices
from designplanner.significance.t_test import Significance
from designplanner.study.choices import Censoring, Redrawing, Refit, SeveralOutcomes
from designplanner.study.columns import (
    RULE_FIELDS,
    check_event,
    check_randomization,
    check_rule,
    column_departures,
    names_a_rule,
    over_plan,
    rule_departures,
    with_usual_rule,
    without,
)
from designplanner.study.fitting import Fitting, Question
from designplanner.study.stored import PlanRecord
from designplanner.trial.lists import Listing, SetChances, is_same_rule
from designplanner.trial.screened import Screening, screening


@dataclass(frozen=True, kw_only=True)
class Given:
    """The options of `evaluate`, as the user gave them."""

    columns: Columns
    question: Question
    shift: Shift | None
    refit: bool
    fitting: Fitting
    summary: bool
    screened: int | None
    curves: bool
    groups: int
    describe: tuple[str, ...] = ()
    prices: Prices | None = None


@dataclass
class Settled:
    """The same, with the plan and the defaults filled in."""

    table: Table
    plan: PlanRecord | None
    given: Given
    columns: Columns = field(init=False)
    analysis: Analysis = field(init=False)
    fitting: Fitting = field(init=False)
    listing: Listing = field(init=False)
    departures: list[Remark] = field(default_factory=list)
    # Whether the rule that is scored is not the plan's.
    other_rule: bool = False
    other_outcome: bool = False  # the same for the outcome, the horizon and the measure
    # Where another rule than the one scored set the chances of treatment.
    set_chances: SetChances | None = None
    # Where only one group was randomized. `table` then holds that group alone.
    screening: Screening | None = None

    def __post_init__(self) -> None:
        given = self.given
        self.listing = Listing(self.table, self.plan)
        self.table.measure(measured(self.plan.adjustment if self.plan else None))
        self.analysis, self.fitting = self._analysis(), given.fitting
        self.columns = self._planned_columns(self.plan) if self.plan else given.columns
        self.columns = self.listing.with_places(self.columns, given.columns)
        check_rule(self.columns, learns=self.fitting.learns, needed=not given.summary)
        check_randomization(self.columns)
        check_event(self.columns, has_rows=not given.summary)
        self.fitting.require_learner()
        self.columns = self.analysis.design.with_arm_column(self.columns, self.table.find)
        if self.plan and not given.columns.model_fields_set & set(RULE_FIELDS):
            self._use_listed_groups()
        screens = not self.analysis.design.supports(Feature.BOTH_GROUPS)
        if not (given.summary or screens):
            self._follow_randomization()
        self.analysis.budget = self.columns.budget
        self._refuse_combinations()
        if screens:
            self._set_aside_the_screened()
        elif given.screened is not None:
            raise InputError(
                "--screened belongs to the enriched design.", code="inapplicable-option"
            )

    def _set_aside_the_screened(self) -> None:
        analysis, listed = self.analysis, self.listing.column(RANDOMIZED_COLUMN)
        if self.other_rule:
            raise InputError(
                f"Only the plan's own rule can be scored. {analysis.design.assumes}",
                code="randomization-mismatch",
                options=("rule",),
            )
        drawn = read_columns(self.table, ticks=[listed])[listed] if listed else None
        estimands = [each for each in ESTIMANDS.values() if each.only_group is not None]
        for estimand in [analysis.primary] if analysis.primary else estimands:
            assert estimand.only_group is not None
            found = screening(
                self.table, self.columns, estimand.only_group, self.plan, self.given.screened
            )
            if drawn is None or np.array_equal(found.randomized, drawn):
                analysis.primary, self.screening, self.table = estimand, found, found.table
                analysis.warnings += found.warnings
                return
        raise InputError(
            f"This rule and estimand do not fit column {listed!r}, which shows who was randomized. "
            f"{analysis.design.assumes}",
            code="randomization-mismatch",
            options=("rule", "estimand"),
        )

    @property
    def refit(self) -> bool:
        """Whether the adjustment is fitted and shrunk in the trial."""
        return self.given.refit or bool(self.plan and self.plan.goal.refit)

    def _refuse_combinations(self) -> None:
        columns, design, primary = self.columns, self.analysis.design, self.analysis.primary
        if columns.compares:
            design.require(Feature.TWO_RULES)
        elif primary is not None and primary.groups.rules > 1:
            raise InputError(
                "The difference needs a second rule: --versus-rule or --versus-score.",
                code="missing-option",
            )
        features = combinations.asked(
            {
                Feature.CROSS_FITTING: columns.fold or columns.features,
                Feature.CLUSTERS: columns.cluster,
                Feature.STRATA: columns.strata,
                Feature.PROBABILITY: columns.probability,
                Feature.BUDGET: columns.budget,
                Feature.SUMMARY: self.given.summary,
                Feature.REDRAWING: self.analysis.test.redraws,
            }
        )
        if columns.secondary:
            SeveralOutcomes().require(*features)
        if columns.horizon:
            Censoring().require(*features)
        design.require(*features, *(features_of(primary) if primary else ()))
        if self.given.refit and self.given.shift not in (None, "auto"):
            Refit().require(Feature.FIXED_SHIFT)
        if columns.fold and len(self.fitting.splits()) > 1:
            raise InputError(
                "--repeats draws new folds each time, so it does not go with --fold.",
                code="conflicting-options",
            )
        if self.analysis.test.redraws:
            Redrawing().require(*features)

    def _follow_randomization(self) -> None:
        """Who had which chance is a fact of the trial, whichever rule is scored on it."""
        columns, analysis, listing = self.columns, self.analysis, self.listing
        learned = bool(columns.features or columns.fold)
        rule_given = bool(self.given.columns.model_fields_set & set(RULE_FIELDS))
        if rule_given and not (self.other_rule or learned) and listing.column(TARGETED_COLUMN):
            listed = listing.plans_rule()
            if listed and not columns.budget and not is_same_rule(self.table, columns, listed):
                self.other_rule = True
                self.departures.append(
                    Remark.of(
                        "rule-differs",
                        "The rule is not the one that the list was made with.",
                        options=("rule",),
                    )
                )
        overruled = self.plan is not None and analysis.design.name != self.plan.recommended
        if overruled and not listing.is_list:
            return  # the user says that the trial was not randomized as planned
        by_rule, one_rule = analysis.design.randomizes_by_rule, not (learned or columns.compares)
        as_planned = self.plan and not (rule_given or overruled or listing.under_another_plan)
        if by_rule and one_rule and as_planned:
            return
        set_chances = listing.set_chances(columns)
        analysis.warnings += listing.warnings
        if set_chances is None:
            if by_rule and self.other_rule:
                raise InputError(
                    f"In {analysis.design.title} the plan's rule set the chance of treatment, so "
                    f"another rule can be scored only if {self.table.name} shows whom that rule "
                    "targeted. Give that column to --strata, with --design ex-post.",
                    code="randomization-mismatch",
                )
            return
        if by_rule and one_rule and is_same_rule(self.table, columns, set_chances):
            return
        if by_rule:
            analysis.notes.append(
                f"The estimator of {analysis.design.title} holds only for the rule that the trial "
                "was randomized by. So this is an ex-post analysis, weighted by the true chances."
            )
        analysis.design, analysis.registered_shift = designs.default(), None
        self.columns, self.set_chances = without(columns, "arm"), set_chances

    def _analysis(self) -> Analysis:
        asked, shift, plan = self.given.question, self.given.shift, self.plan
        if plan is None:
            # Naming the column of the rule's arm says that there is one.
            has_arm = self.given.columns.arm is not None or asked.pool_arms
            has_arm = has_arm or self.listing.rule_arm is not None
            usual: Design = ex_ante.DESIGN if has_arm else designs.default()
            if self.listing.column(RANDOMIZED_COLUMN) and self.listing.column(CHANCE_COLUMN):
                usual = enriched.DESIGN
            base = Question(design=usual.name, alpha=defaults.ALPHA)
        else:
            base = Question.of(plan)
            self.departures += asked.departures_from(base)
            registered = "auto" if plan.goal.refit else plan.design.shift
            self.departures += conduct.changed("shift", shift, registered)
            if self.given.refit and not plan.goal.refit:
                self.departures.append(
                    Remark.of(
                        "overridden-option",
                        "--refit replaces the plan's frozen shift and adjustment.",
                    )
                )
        chosen = asked.over(base)
        if chosen.estimand is not None and not chosen.estimand.tested:
            if asked.margin or asked.alternative:
                raise InputError(
                    f"The {chosen.estimand.label} is a mean, not a comparison, so it takes no "
                    "--margin or --alternative.",
                    code="inapplicable-option",
                )
            chosen = replace(chosen, margin=None, alternative=None)
        as_planned = (chosen.design, chosen.estimand) == (base.design, base.estimand)
        # Strata and clusters that the plan did not foresee have no registered shift.
        frozen = plan and as_planned and shift is None and not self.refit
        frozen = frozen and not self.given.columns.places
        assert chosen.design is not None
        design = designs.named(chosen.design)
        if asked.pool_arms or (chosen.pool_arms and design.pooled):
            (design,) = designs.with_pooled_arms([design])
        return Analysis(
            design=design,
            notes=[design.assumes] if design.assumes else [],
            primary=chosen.estimand,
            test=Significance.checked(chosen.alpha, chosen.alternative, chosen.margin, chosen.test),
            lower_is_better=bool(chosen.lower_is_better),
            shift="auto" if shift is None else shift,
            registered_shift=plan.design.shift if frozen and plan else None,
            registered_bound=bool(
                plan and plan.second_rule_effect is not None and plan.cutoff_effects is None
            ),
        )

    def _planned_columns(self, plan: PlanRecord) -> Columns:
        given, table = self.given.columns, self.table
        self.departures += column_departures(plan.columns, given, from_pilot=bool(plan.pilot))
        changes = rule_departures(plan.columns, given)
        self.departures += changes
        overridden = self.given.fitting.learns or self.listing.column(OVERRIDE_COLUMN)
        second = (plan.columns.versus_rule, plan.columns.versus_score)
        new_second = (
            given.compares and any(second) and second != (given.versus_rule, given.versus_score)
        )
        # Another name may be the same outcome, unless the table has both.
        outcomes = {
            table.find(each or "") for each in (given.outcome, plan.columns.outcome) if each
        }
        self.other_outcome = len(outcomes - {None}) > 1 or any(
            getattr(given, name) not in (None, getattr(plan.columns, name))
            for name in ("horizon", "measure")
        )
        self.other_rule = bool(changes or overridden or new_second)
        self.departures += self._other_departures(plan)
        columns = over_plan(plan.columns, given)
        if self.given.summary:
            # A summary has its own columns, and its cells were formed by the registered rule.
            own = {
                "treatment": given.treatment or table.find(columns.treatment or "treatment"),
                "rule": given.rule or table.find(columns.rule or "rule"),
            }
            return without(columns, "score", "threshold", "treat_below").model_copy(update=own)
        if not names_a_rule(given):
            columns = self._rule_source(plan, columns)
        outcome = columns.outcome or self._outcome()
        if outcome is None and table.find("mean") and table.find("sd"):
            raise InputError(
                f"{table.name} looks like a table of cells. Add --summary.", code="missing-option"
            )
        usual = {"treatment": columns.treatment or "treatment", "outcome": outcome}
        if plan.survival:
            usual |= {"event": columns.event or "event", "outcome": outcome or table.find("time")}
        return columns.model_copy(update=usual)

    def _other_departures(self, plan: PlanRecord) -> list[Remark]:
        found = []
        if self.given.fitting.learns:
            found.append(
                Remark.of(
                    "rule-differs",
                    "--learner cross-fits a rule on the trial, where the plan has a fixed one.",
                )
            )
        if self.listing.column(OVERRIDE_COLUMN):
            found.append(
                Remark.of(
                    "rule-differs",
                    "The list was made with another rule than the plan's: see its column "
                    f"{OVERRIDE_COLUMN!r}.",
                )
            )
        if self.listing.under_another_plan:
            found.append(
                Remark.of(
                    "list-of-another-plan",
                    "The trial was randomized under another plan: the list's fingerprint differs.",
                    options=("plan",),
                )
            )
        return found

    def _use_listed_groups(self) -> None:
        """Attrition moves a budget's cut-off, but not the groups that were randomized."""
        listed = self.listing.column(TARGETED_COLUMN)
        if listed and self.columns.budget and self.analysis.design.randomizes_by_rule:
            self.columns = self.columns.model_copy(update={"rule": listed})

    def _rule_source(self, plan: PlanRecord, columns: Columns) -> Columns:
        """The plan's own rule or score if the table has it, or else what `assign` recorded."""
        listed = self.listing.column(TARGETED_COLUMN)
        if not self.listing.column(OVERRIDE_COLUMN):
            if (own := columns.rule or columns.score) and (self.table.find(own) or not listed):
                return columns
            score = (
                self.listing.column(SCORE_COLUMN) if columns.features else self.table.find("score")
            )
            if columns.budget and score:
                return columns.model_copy(update={"score": score, "features": ()})
        if listed or not columns.features:
            if columns.budget:
                self.departures.append(
                    Remark.of(
                        "budget-as-fixed-rule",
                        "Without the plan's score, its budget is analysed as a fixed rule.",
                        options=("score",),
                    )
                )
            return with_usual_rule(columns, None if self.given.columns.targeted else listed)
        if plan.learning and not self.fitting.learns:
            self.fitting, self.other_rule = self.fitting.like(plan.learning), True
            self.departures.append(
                Remark.of(
                    "rule-differs",
                    "The rule is cross-fitted on the trial, where the plan has one frozen before "
                    "it. To evaluate the frozen rule, give its column as --rule or --score.",
                )
            )
        return columns

    def _outcome(self) -> str | None:
        """With no name in the plan: a column called outcome, or the one added to the list."""
        table, last = self.table, self.table.find(PLAN_COLUMN)
        if found := table.find("outcome"):
            return found
        added = table.names[table.names.index(last) + 1 :] if last else ()
        if len(added) != 1:
            return None
        self.analysis.notes.append(
            f"The plan names no outcome, so column {added[0]!r}, added to the list, is used."
        )
        return added[0]
