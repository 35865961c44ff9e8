"""Reads a running trial's outcomes, without its treatments."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designplanner import designs
from designplanner.core.adjustment import measured
from designplanner.core.arms import CONTROL, ENOUGH
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand
from designplanner.core.list_columns import SCORE_COLUMN, TARGETED_COLUMN
from designplanner.core.plan import Stratification
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.data import Table
from designplanner.estimators.cell_summary import CellSummary
from designplanner.inference import adjustment
from designplanner.outcomes import outcome_of
from designplanner.planning.sources import correlations
from designplanner.study.build import refined
from designplanner.study.columns import given_columns, names_a_rule, with_usual_rule
from designplanner.study.record import Study
from designplanner.study.stored import PlanRecord
from designplanner.trial import readers
from designplanner.trial.list_rows import enrolled, gaps_so_far
from designplanner.trial.lists import Listing
from designplanner.trial.record import Participants
from designplanner.trial.screened import screening
from designplanner.trial.untreated import as_controls


class Blinded(NamedTuple):
    trial: CellSummary  # with everybody in the control arm
    shares: list[float]
    strata: Stratification | None
    stratum_size: float | None  # in these data
    source: Source
    warnings: list[Remark]


def read_blinded(table: Table, study: Study) -> Blinded:
    assert study.plan is not None
    plan, design, estimand = study.plan, study.design, study.estimand
    study = refined(study, columns=(columns := _columns(table, study)))
    table.measure(measured(plan.adjustment))
    of_arms = (columns.treatment or "treatment", *design.list_columns(np.zeros(1), columns))
    for name in filter(None, map(table.find, of_arms[: design.arm_count - 1])):
        raise InputError(
            f"{table.name} has the column {name!r}, so it is not blinded. Have somebody outside "
            "the trial remove that column.",
            code="not-blinded",
            options=("blinded",),
        )
    listing = Listing(table, plan)
    table, shares, warnings = enrolled(listing, columns), None, []
    if (only := design.only_group(estimand)) is not None:
        found = screening(table, study, only, gaps_so_far(listing))
        table, share = found.table, found.share
        shares = [1 - share, share] if only else [share, 1 - share]
    table, columns = as_controls(table, columns)
    people = readers.read_participants(table, study.about(columns, designs.default()))
    rows = people.rows
    sample = people.sample(_adjustment(plan, people, estimand))
    trial, parts = sample.trial(estimand).as_observed, sample.in_places(estimand)
    if rows.source.binary != (not plan.assumptions.unadjusted.outcome.free_spread):
        raise InputError(
            f"The plan's outcome is {plan.assumptions.unadjusted.outcome.name}, and column "
            f"{columns.outcome!r} is not. Check --outcome.",
            code="plan-mismatch",
        )
    for t in (t for t in (0, 1) if plan.assumptions.share(t) and only in (None, t)):
        cell, kind = trial.unadjusted.cell(CONTROL, t), outcome_of(binary=rows.source.binary)
        evidence = kind.evidence(float(cell.count), float(cell.mean + cell.origin), (CONTROL, t))
        if evidence < ENOUGH or not cell.squares:
            raise InputError(
                f"These data have too few {kind.evidence_name} who are {trial.groups.names[t]}, "
                "or their outcomes do not vary. Check the size again when there are more.",
                code="too-little-data",
            )
    strata, size = plan.stratification, None
    if strata is not None and parts is not None:
        seen = correlations.stratification(parts.of_the_seen(), study.estimand)
        # Blinded data cannot show how the effect differs between them.
        kept = strata.model_dump(include={"effect_spread", "treated_share"})
        strata = seen.model_copy(update={"sizes": strata.sizes or seen.sizes} | kept)
        size = float(np.mean(seen.sizes))
    if columns.budget:
        shares = plan.assumptions.moments.shares.tolist()
    warnings += [*table.warnings, *people.warnings]
    warnings += _more_lost(rows.source, plan.goal.attrition)
    source = rows.source.model_copy(update={"checksum": table.checksum()})
    return Blinded(trial, shares or list(map(float, trial.shares)), strata, size, source, warnings)


def _more_lost(source: Source, planned: float) -> list[Remark]:
    """Outcomes that are missing may only be pending, so the plan's attrition stays."""
    missing = sum(source.left_out.values())
    everybody = source.rows + missing
    if missing / everybody <= planned + 2 * np.sqrt(planned * (1 - planned) / everybody) + 0.01:
        return []
    return [
        Remark.of(
            "more-missing",
            f"{percent(missing / everybody)} of these rows lack a value, where the plan allows for "
            f"{percent(planned)} attrition. If they are lost and not just pending, the number to "
            "enrol is too small: enrol until the number to analyse is reached.",
        )
    ]


def _columns(table: Table, study: Study) -> Columns:
    """The plan's or, where it names none that the table has, the usual ones."""
    columns, given = study.columns, given_columns(study.given)
    if not (names_a_rule(given) or columns.rule or columns.score or columns.no_rule):
        if columns.budget:
            own = {"score": table.find(SCORE_COLUMN) or "score", "features": ()}
            columns = columns.model_copy(update=own)
        else:
            listed = None if given.targeted else table.find(TARGETED_COLUMN)
            columns = with_usual_rule(columns, listed)
    if study.estimand.groups.rules > 1 and not columns.compares:
        columns = columns.model_copy(update={"versus_rule": "versus_rule"})
    return columns.model_copy(update={"outcome": columns.outcome or "outcome"})


def _adjustment(plan: PlanRecord, people: Participants, estimand: Estimand) -> Array | None:
    if not plan.adjustment:
        return None
    rows = people.rows
    if not plan.goal.refit:
        return adjustment.apply(plan.adjustment, rows.covariates)
    rows = replace(rows, covariates=adjustment.like(plan.adjustment, rows.covariates))
    f = people.grouping(estimand).f
    regression = adjustment.Regression.of(rows, plan.adjustment, f, estimand)
    return replace(regression, shrinks=True).out_of_fold(plan.seed)
