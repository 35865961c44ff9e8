"""Runs the search for an unstated randomization on the first part of a table."""

from __future__ import annotations

from designplanner.core.arms import CELLS
from designplanner.core.cells import Cells
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.indexing import number
from designplanner.core.placement import Placement
from designplanner.core.remarks import Remark
from designplanner.data import Table, count_repeats, read_rows, read_summary
from designplanner.data.head import MOST_COLUMNS, MOST_ROWS, Head, Other
from designplanner.data.summary import names_a_figure, summary_columns
from designplanner.designs.base import Design
from designplanner.inference import rules
from designplanner.study.record import Study
from designplanner.trial import unstated_design
from designplanner.trial.lists import Listing
from designplanner.trial.readers import Loaded
from designplanner.trial.unstated_design import Evidence

_MOST_IN_SUMMARY = 20  # columns


def randomization(listing: Listing, study: Study, loaded: Loaded) -> tuple[list[Remark], list[str]]:
    """Warnings that the data were not randomized as stated, and notes on what was not searched."""
    table, columns, design = listing.table, study.columns, study.design
    found: list[Remark] = []
    notes: list[str] = []
    if not (columns.complete or listing.is_list):
        found, notes = _search(table, columns, design, loaded, summary=study.given["summary"])
    if loaded.sample.parts is None and not (found or columns.complete):
        found = design.check_balance(loaded.sample.described)
    return _repeats(table, columns) + found, notes


def _repeats(table: Table, columns: Columns) -> list[Remark]:
    """For the identifier that the user names. It is checked in every row."""
    if columns.id is None:
        return []
    count = count_repeats(table, columns.id)
    return [] if columns.cluster else unstated_design.repeated_identifier(columns.id, count)


def _search(
    table: Table, columns: Columns, design: Design, loaded: Loaded, *, summary: bool
) -> tuple[list[Remark], list[str]]:
    """The warnings, and notes on what was not searched."""
    rows, parts = loaded.source.rows, loaded.sample.parts
    if table.remote:
        unsearched = "An Ibis table's other columns are not searched for strata or clusters."
        return [], [] if columns.places else [unsearched]
    if summary:
        return _in_summary(table, columns, design), []
    used = [columns.outcome, columns.treatment, columns.arm, columns.score, columns.id]
    used.append(columns.event)
    # With nothing else stated, the design checks the rule's own balance.
    used += columns.places or [columns.rule]
    if parts is not None and parts.layout.clustered and parts.layout.unit.differs(parts.f).any():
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
        first = read_rows(head.table, columns.model_copy(update=plain))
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
    scale = max(1.0, rows / len(treatment))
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
