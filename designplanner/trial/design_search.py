"""Runs the search for an unstated randomization on the first part of a table."""

from __future__ import annotations

import re

import numpy as np

from designplanner.core.arms import CELLS
from designplanner.core.cells import Cells
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.indexing import number
from designplanner.core.placement import Placement
from designplanner.core.remarks import Remark
from designplanner.data import Table, read_rows, read_summary
from designplanner.data.assigned import every_text
from designplanner.data.at_visit import MARK
from designplanner.data.by_person import people_of
from designplanner.data.events import is_a_status
from designplanner.data.head import MOST_COLUMNS, MOST_ROWS, Head, Other
from designplanner.data.summary import names_a_figure, summary_columns
from designplanner.designs.base import Design
from designplanner.inference import rules
from designplanner.inference.sample import Sample
from designplanner.trial import unstated_design
from designplanner.trial.lists import Listing
from designplanner.trial.record import Trial
from designplanner.trial.unstated_design import Evidence

_MOST_IN_SUMMARY = 20  # columns

# CDISC derives these from the outcome, so they say nothing of the randomization.
_OF_THE_OUTCOME = re.compile(r"P?CHG(CAT\d)?|AVAL(C|CAT\d)?|R2BASE|M?CRIT\d+(FL|FN|ML)")


def randomization(listing: Listing, trial: Trial, sample: Sample) -> tuple[list[Remark], list[str]]:
    """Warnings that the data were not randomized as stated, and notes on what was not searched."""
    table, columns, design = listing.table, trial.study.columns, trial.study.design
    found: list[Remark] = []
    notes: list[str] = []
    if not (columns.complete or listing.is_list):
        found, notes = _search(table, trial)
    if trial.layout is None and not (found or columns.complete):
        found = design.check_balance(sample.described)
    return repeats(table, columns) + found, notes


def repeats(table: Table, columns: Columns) -> list[Remark]:
    """For the identifier that the user names. It is checked in every row."""
    if columns.id is None:
        return []
    person = people_of(table, columns.id)
    if columns.cluster or table.find(columns.id) in map(table.find, columns.strata):
        return []
    assert columns.treatment is not None
    strata = [every_text(table, name)[1] for name in columns.strata]
    treatment = every_text(table, columns.treatment)[1]
    return unstated_design.repeated_identifier(columns.id, number(person, *strata), treatment)


def _search(table: Table, trial: Trial) -> tuple[list[Remark], list[str]]:
    """The warnings, and notes on what was not searched."""
    columns, design = trial.study.columns, trial.study.design
    rows, layout = trial.source.rows, trial.layout
    if table.remote:
        unsearched = "An Ibis table's other columns are not searched for strata or clusters."
        return [], [] if columns.places else [unsearched]
    if trial.study.given["summary"]:
        return _in_summary(table, columns, design), []
    used = [columns.outcome, columns.treatment, columns.arm, columns.score, columns.id]
    used += [table.find(x.partition(MARK)[0]) for x in table.names if MARK in x]  # measured later
    used += [x for x in table.names if _OF_THE_OUTCOME.fullmatch(x)]
    used += [columns.event, *filter(table.find, columns.secondary)]
    used += [x for x in table.names if columns.event and is_a_status(x)]  # the event, said again
    # With nothing else stated, the design checks the rule's own balance.
    used += columns.places or [columns.rule]
    if layout is not None and layout.clustered and layout.unit.differs(trial.rule.group).any():
        used.append(columns.rule)  # a rule that varies within clusters cannot be their stratum
    if rows > MOST_ROWS and len(table.names) == len(
        {table.position(name) for name in used if name}
    ):
        return [], []
    head = Head(table, [name for name in (*used, columns.rule) if name])
    notes = []
    if head.columns_left:
        notes.append(f"Only the first {MOST_COLUMNS} other columns were searched for strata.")
    plain = {"adjust": (), "features": (), "fold": None, "versus_rule": None, "versus_score": None}
    try:
        first = read_rows(head.table, columns.model_copy(update=plain), keep_lost=True)
    except InputError:
        first = None
    treatment = None if first is None else first.treatment if first.arm is None else first.arm
    if first is None or treatment is None or treatment.all() or not treatment.any():
        if rows > MOST_ROWS:
            notes.append(
                f"The first {MOST_ROWS:,} rows lack an arm, so they could not be searched for "
                "strata or clusters."
            )
        return [], notes
    rule, stated = first.rule, first.placement or Placement()
    if first.score is not None and columns.budget is None:
        rule = rules.grouping(None, first.score, columns).group
    others = list(head.others(first.kept))
    if rule is not None and first.arm is None and design.randomizes_by_rule:
        stated = stated.within(rule)
    elif first.rule is not None and columns.rule and columns.places:
        others.append(Other(columns.rule, number(first.rule)))
    scale = max(1.0, rows / np.count_nonzero(first.seen))
    evidence = Evidence(Cells.of_each(first.outcome), treatment, rule, stated, scale)
    return evidence.warnings(others), notes


def _in_summary(table: Table, columns: Columns, design: Design) -> list[Remark]:
    if columns.places or design.randomizes_by_rule:
        return []
    used = {table.find(name) for name in summary_columns(table, columns).values()}
    others = [name for name in table.names if name not in used and not names_a_figure(name)]
    for name in others[:_MOST_IN_SUMMARY]:
        try:
            sets = read_summary(table, columns.model_copy(update={"strata": (name,)})).sets
        except InputError:
            continue  # a column that cannot be read as labels
        assert sets is not None
        assert sets.placement.stratum is not None
        if len(sets.rule) <= len(CELLS):
            continue  # a row for each cell, so nothing groups people within one
        evidence = Evidence(sets.cells, sets.treatment, sets.rule, Placement())
        if found := evidence.warnings([Other(name, sets.placement.stratum)]):
            return found
    return []
