"""The rows of a table that count, with one for each person."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from designplanner.core.columns import Columns, Reading
from designplanner.core.errors import InputError
from designplanner.core.remarks import Remark
from designplanner.core.words import counted, listed
from designplanner.data import at_visit, long_files, unobserved
from designplanner.data.blanks import BlankAsNo
from designplanner.data.by_person import ByPerson
from designplanner.data.conditions import Meeting, conditions_of
from designplanner.data.previews import previews
from designplanner.data.table import Table
from designplanner.data.views import some_rows
from designplanner.data.words import quoted


def as_registered(table: Table, planned: Reading) -> None:
    """Takes on a plan's choices, for the columns that this table has, unless it has its own."""
    own, where = table.reading, [x for x in planned.where if table.find(x.partition("=")[0])]
    blanks = dict.fromkeys([*own.blank_means_no, *filter(table.find, planned.blank_means_no)])
    chosen = {"where": own.where or tuple(where), "blank_means_no": tuple(blanks)}
    table.reading = own.model_copy(update=chosen)


def of_roster(table: Table) -> Table:
    if table.reading.where:
        table = Meeting(table, conditions_of(table, table.reading.where)).on(table)
        table.store.notes.append(_note(table))
    return _with_noes(table)


def of_trial(table: Table, columns: Columns, described: Sequence[str] = ()) -> Table:
    """Or of a pilot. It is refused if people still have several visits or endpoints."""
    table = _with_noes(table)
    if (tried := previews(table)) is not None:
        table = some_rows(table, ~tried)
        text = (
            f"Left out {counted(int(tried.sum()), 'row')} of {table.name} that the survey marks "
            "as a preview or a test."
        )
        table.warnings.append(Remark.of("rows-left-out", text))
    if table.reading.where:
        table = _meeting(table, columns, described)
    view = table.store if isinstance(table.store, ByPerson) else None
    long_files.refuse_long(some_rows(table, ~view.added) if view else table, columns)
    if view and not long_files.is_a_place(table, columns, columns.id):
        arm = table.find(columns.treatment or "treatment")
        view.require_once(table.position(arm) if arm else None)
    table.warnings += unobserved.warnings(table, columns.outcome)
    return table


def _with_noes(table: Table) -> Table:
    names = table.reading.blank_means_no
    return BlankAsNo(table, names).on(table) if names else table


def _meeting(table: Table, columns: Columns, described: Sequence[str]) -> Table:
    conditions = conditions_of(table, table.reading.where)
    if columns.id is None:
        table.warnings += long_files.without_identifier(table, columns, conditions)
        table.store.notes.append(_note(table))
        return Meeting(table, conditions).on(table)

    def places(*names: str | None) -> set[int]:
        return {table.position(name) for name in names if name and table.find(name)}

    own = places(columns.outcome or "outcome", columns.event, *columns.secondary)
    own |= places(*long_files.EXTRA_RECORDS)
    rules = columns.rule, columns.score, columns.versus_rule, columns.versus_score
    fixed = places(columns.treatment or "treatment", columns.arm, *rules, *columns.places)
    earlier = *rules, *columns.adjust, *columns.features, *columns.places
    elsewhere = at_visit.asked_for(table, (*earlier, *described))
    view = ByPerson(table, conditions, columns.id, own=own, fixed=fixed, elsewhere=elsewhere)
    for index in places(*earlier) & places(columns.outcome):
        _refuse_own_outcome(view, index)
    changing = filter(view.changes, sorted(places(*earlier) - own))
    table.warnings += (_measured_again(view, index) for index in changing)
    more = " A blank there, other than an outcome, takes the value in that person's other rows."
    if lacking := int(view.added.sum()):
        more += f" {counted(lacking, 'person', 'people')} with no such row count as lost."
    view.notes.append(_note(table, more))
    return view.on(table)


def _refuse_own_outcome(view: ByPerson, index: int) -> None:
    if earlier := view.at_first_visit(index):
        raise InputError(
            f"Column {quoted(view.names[index])} is the outcome. For its value at a visit before "
            f"treatment, name that visit too, as in {shlex.quote(earlier)}.",
            code="column-clash",
            options=("outcome",),
        )


def _measured_again(view: ByPerson, index: int) -> Remark:
    example = view.at_first_visit(index) or f"COL{at_visit.MARK}VISIT"
    text = (
        f"Column {quoted(view.names[index])} changes between a person's rows, and its value in the "
        "chosen row was used. If that was measured after randomization, the results are biased. "
        f"Name it with the baseline's visit, as in {shlex.quote(example)}."
    )
    return Remark.of("measured-again", text, options=("where",))


def _note(table: Table, more: str = "") -> Remark:
    where = listed(map(repr, table.reading.where))
    return Remark.of(
        "rows-chosen", f"Only the rows with {where} were used.{more}", options=("where",)
    )
