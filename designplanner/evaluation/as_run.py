"""The study as the trial's table shows it to have been run."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from designplanner import designs
from designplanner.core.adjustment import measured
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS
from designplanner.core.list_columns import RANDOMIZED_COLUMN, TARGETED_COLUMN
from designplanner.core.remarks import Remark
from designplanner.data import Table, read_columns
from designplanner.designs.combinations import Feature
from designplanner.evaluation.found_columns import Found, found_in
from designplanner.inference.analysis import Analysis
from designplanner.options import Given
from designplanner.study.build import allows, refined, study_of
from designplanner.study.columns import RULE_FIELDS, columns_of, given_columns, without
from designplanner.study.record import Study
from designplanner.study.stored import PlanRecord
from designplanner.trial import coded_arms
from designplanner.trial.list_rows import Gaps, due, enrolled, gaps_in, gaps_so_far
from designplanner.trial.lists import Listing, SetChances, is_same_rule
from designplanner.trial.screened import Screening, screening


@dataclass(frozen=True)
class AsRun:
    study: Study
    found: Found
    listing: Listing
    table: Table  # of those who were randomized
    notes: tuple[str, ...] = ()
    warnings: tuple[Remark, ...] = ()
    gaps: Gaps = field(default_factory=Gaps)
    # Where another rule than the one scored set the chances of treatment.
    set_chances: SetChances | None = None
    screening: Screening | None = None  # where only one group was randomized

    def analysis(self) -> Analysis:
        study, plan, shift = self.study, self.study.plan, self.study.given["shift"]
        return Analysis(
            design=study.design,
            primary=study.primary,
            test=study.test,
            lower_is_better=study.lower_is_better,
            shift="auto" if shift is None else shift,
            registered_shift=None if study.goal.prices else self.planned_shift,
            budget=study.columns.budget,
            only_primary=study.columns.no_rule,
            registered_bound=bool(
                plan and plan.second_rule_effect is not None and plan.cutoff_effects is None
            ),
            can_redraw=allows(study, test=replace(study.test, redraws=True)),
            notes=list(self.notes),
            warnings=list(self.warnings),
        )

    @property
    def planned_shift(self) -> float | None:
        """Where it holds. In a plan with prices, it is the net gain's."""
        study = self.study
        if (plan := study.plan) is None:
            return None
        as_planned = (study.design.name, study.estimand.name) == (plan.recommended, plan.estimand)
        # Strata, clusters and chances that the plan did not foresee have no registered shift.
        unforeseen = given_columns(study.given).places or self.set_chances
        replaced = unforeseen or study.goal.refit or "shift" in study.given
        return plan.design.shift if as_planned and not replaced else None


def as_run(given: Given, plan: PlanRecord | None, table: Table) -> AsRun:
    table.measure(measured(plan.adjustment if plan else None))
    if plan:
        _require_measured(plan, given, table)
        if not (given["summary"] or given["arm"]):
            table = coded_arms.decoded(table, plan, columns_of(given, plan))
    listing = Listing(table, plan)
    found = found_in(listing, given)
    study = study_of(found.given, plan, data=table.name, columns=found.columns)
    design, screens = study.design, not study.design.supports(Feature.BOTH_GROUPS)

    listing.table = table = enrolled(listing, study.columns)
    if not (is_final(study) or given["summary"]):
        listing.table = table = due(listing, study.columns)
    notes = tuple(filter(None, (design.assumes, *found.notes, *listing.notes)))
    gaps = gaps_in(listing) if is_final(study) else Gaps()
    warnings = (*found.warnings, *gaps.warnings(table.name))
    as_listed = study.about(_as_listed(study, listing, gaps))
    run = AsRun(as_listed, found, listing, table, notes, warnings, gaps)
    if not (given["summary"] or screens):
        run = _as_randomized(_against_listed_rule(run))
    # The design is now settled, so it must allow what is asked.
    refined(study, designs=(run.study.design,))
    return _without_the_screened(run) if screens else run


def _require_measured(plan: PlanRecord, given: Given, table: Table) -> None:
    """The nearest name to a missing --trial-outcome is the baseline's, which is no way out."""
    name = plan.columns.outcome
    if (
        name
        and plan.pilot_outcome
        and not (given["outcome"] or given["summary"] or table.find(name))
    ):
        raise InputError(
            f"{table.name} has no column {name!r}, which the plan names as the trial's outcome. "
            "Add it once it is measured, or give its name as --outcome.",
            code="missing-column",
        )


def is_final(study: Study) -> bool:
    return study.given["look"] in (None, "final", len(study.goal.looks))


def _rule_given(study: Study) -> bool:
    return bool(study.given.among(RULE_FIELDS))


def _as_listed(study: Study, listing: Listing, gaps: Gaps) -> Columns:
    """With the columns that show each row's arm and group."""
    columns = study.design.with_arm_column(study.columns, listing.table.find)
    listed = study.plan and not _rule_given(study) and listing.column(TARGETED_COLUMN)
    moved = study.design.randomizes_by_rule or (
        study.keeps_lost and gaps.randomized and not columns.compares
    )
    if listed and columns.budget and moved:
        # Rows that are gone move a budget's cut-off, but not the groups that were listed.
        return columns.model_copy(update={"rule": listed})
    return columns


def _against_listed_rule(run: AsRun) -> AsRun:
    """A column of another name may still hold the list's own rule."""
    columns, listing = run.study.columns, run.listing
    comparable = not (run.found.other_rule or columns.features or columns.fold or columns.budget)
    if not (comparable and _rule_given(run.study) and listing.column(TARGETED_COLUMN)):
        return run
    if (listed := listing.plans_rule()) is None or is_same_rule(run.table, run.study, listed):
        return run
    text = "The rule is not the one that the list was made with."
    found = run.found.departing(Remark.of("rule-differs", text, options=("rule",)))
    return replace(run, found=replace(found, other_rule=True))


def _as_randomized(run: AsRun) -> AsRun:
    """Who had which chance is a fact of the trial, whichever rule is scored on it."""
    study, listing = run.study, run.listing
    columns, design, plan = study.columns, study.design, study.plan
    overruled = plan is not None and design.name != plan.recommended
    if overruled and not listing.is_list:
        return run  # the user says that the trial was not randomized as planned
    by_rule = design.randomizes_by_rule
    own_rule = by_rule and not (columns.features or columns.fold or columns.compares)
    if own_rule and plan and not (_rule_given(study) or overruled or listing.under_another_plan):
        return run
    set_chances = listing.set_chances(columns)
    run = replace(run, warnings=(*run.warnings, *listing.warnings))
    if set_chances is None:
        if listing.design.arm and not (columns.arm or columns.probability or study.given["strata"]):
            raise InputError(
                f"{run.table.name} has an arm that follows a rule, so the targeted had a better "
                f"chance of treatment. Leave out --design, or give that rule's column to --strata.",
                code="randomization-mismatch",
            )
        if by_rule and run.found.other_rule:
            raise InputError(
                f"In {design.title} the plan's rule set the chance of treatment, so another rule "
                f"can be scored only if {run.table.name} shows whom that rule targeted. Give that "
                "column to --strata, with --design ex-post.",
                code="randomization-mismatch",
            )
        return run
    if own_rule and is_same_rule(run.table, study, set_chances):
        return run
    note = (
        f"The estimator of {design.title} holds only for the rule that the trial was randomized "
        "by. So this is an ex-post analysis, weighted by the true chances."
    )
    return replace(
        run,
        study=study.about(without(columns, "arm"), designs.default()),
        set_chances=set_chances,
        notes=(*run.notes, note) if by_rule else run.notes,
    )


def _without_the_screened(run: AsRun) -> AsRun:
    study, listed = run.study, run.listing.column(RANDOMIZED_COLUMN)
    if run.found.other_rule:
        raise InputError(
            f"Only the plan's own rule can be scored. {study.design.assumes}",
            code="randomization-mismatch",
            options=("rule",),
        )
    drawn = read_columns(run.table, ticks=[listed])[listed] if listed else None
    gaps = run.gaps if is_final(study) else gaps_so_far(run.listing)
    gains = [each for each in ESTIMANDS.values() if each.only_group is not None]
    for estimand in [study.primary] if study.primary else gains:
        assert estimand.only_group is not None
        found = screening(run.table, study, estimand.only_group, gaps)
        if drawn is None or np.array_equal(found.randomized, drawn):
            study, warnings = replace(study, primary=estimand), (*run.warnings, *found.warnings)
            return replace(run, study=study, table=found.table, screening=found, warnings=warnings)
    raise InputError(
        f"This rule and estimand do not fit column {listed!r}, which shows who was randomized. "
        f"{study.design.assumes}",
        code="randomization-mismatch",
        options=("rule", "estimand"),
    )
