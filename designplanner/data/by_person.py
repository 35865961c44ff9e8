"""`--where` with `--id`: one row for each person, completed from their other rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes, Index
from designplanner.core.limits import MAX_N
from designplanner.core.record import Mask
from designplanner.core.words import counted
from designplanner.data.arrays import Raw, cell_text, distinct, is_text, joined, text_array
from designplanner.data.at_visit import MARK, AtVisit, visits_with
from designplanner.data.conditions import Condition, nobody_meets
from designplanner.data.keys import Keys
from designplanner.data.long_files import ENDPOINTS
from designplanner.data.store import Batch
from designplanner.data.table import Table
from designplanner.data.views import View
from designplanner.data.words import fold, key, missing_keys, quoted

# CDISC repeats such a flag on every row that it applies to, so a blank means no.
_FLAG = re.compile(r"[A-Z][A-Z0-9]*FL")
_SOME = 0.1  # of the people. Fewer have only moved, or lack the endpoint's other visits


class _Tested(NamedTuple):
    """One condition, by row."""

    meets: Mask
    values: Codes
    chooses_rows: bool  # as a visit does, and a site does not
    is_flag: bool


def people_of(table: Table, identifier: str) -> Codes:
    """A number for each row's person. A row with no identifier is a person of its own."""
    column = Keys(table, identifier, MAX_N)
    codes = column.read(table.gather([column.index], ordered=True))
    return Index.of(np.where(codes < 0, codes.max() + 1 + np.arange(len(codes)), codes)).codes


class ByPerson(View):
    """The rows that meet the conditions, with their blanks filled from the person's other rows.

    Somebody who lacks the visit that is asked for is lost to follow-up, and so gets a row too.
    """

    def __init__(
        self,
        table: Table,
        conditions: list[Condition],
        identifier: str,
        *,
        own: Collection[int],
        fixed: Collection[int],
        elsewhere: Sequence[AtVisit] = (),
    ) -> None:
        """The `own` columns are never filled. The `fixed` ones may not differ where they are."""
        super().__init__(table.store, (*table.names, *(each.name for each in elsewhere)))
        self.table, self.identifier, self.own, self.fixed = table, identifier, own, fixed
        self.person = Index(people_of(table, identifier))
        self.missing = missing_keys(table.reading.missing)
        tests = [self._tested(each) for each in conditions]
        picked = np.ones(len(self.person.codes), bool)
        for each in tests:
            picked &= each.meets | (not each.chooses_rows)
        met, eligible = zip(*(self._applied(each, picked) for each in tests), strict=True)
        # Another endpoint's rows, with their own baseline, are further than any other visit's.
        is_endpoint = np.array([fold(self.names[x.index]) in ENDPOINTS for x in conditions])
        self.closeness, chosen = np.dot(np.where(is_endpoint, len(met), 1), met), np.all(met, 0)
        self.of_endpoint = np.all(np.array(met)[is_endpoint], axis=0)
        if not chosen.any():
            raise nobody_meets(self.name)
        first = np.unique(self.person.codes, return_index=True)[1]
        lacking = first[~self._in_any(chosen) & np.all(eligible, axis=0)]
        self.places = np.sort(np.concatenate([np.flatnonzero(chosen), lacking]))
        self.added = ~chosen[self.places]
        by_visit = zip(conditions, tests, is_endpoint, strict=True)
        self.visits = [x for x, test, endpoint in by_visit if test.chooses_rows and not endpoint]
        self.elsewhere = dict(enumerate(elsewhere, len(table.names)))
        self.descriptions = self.descriptions | {
            index: self.descriptions[each.column]
            for index, each in self.elsewhere.items()
            if each.column in self.descriptions
        }

    def _in_any(self, rows: Mask) -> Mask:
        """By person."""
        return self.person.sum(rows) > 0

    def _tested(self, condition: Condition) -> _Tested:
        batch = self.table.gather([condition.index], ordered=True)
        meets, values = condition.read(batch), self._values(batch.columns[condition.index])
        condition.require_met()
        is_flag = bool(_FLAG.fullmatch(self.names[condition.index].strip()))
        return _Tested(meets, values, condition.takes_blanks or self._varies(values), is_flag)

    def _applied(self, test: _Tested, picked: Mask) -> tuple[Mask, Mask]:
        """The rows that meet it, and the people whom it leaves in the trial, seen or lost."""
        ever, blank = self._in_any(test.meets), test.values < 0
        if not (test.chooses_rows or test.is_flag) and self._is_held_elsewhere(blank, picked):
            return test.meets | (blank & self.person.each(ever)), ever
        return test.meets, ever | test.chooses_rows | self._varies(test.values + 1)

    def _is_held_elsewhere(self, blank: Mask, picked: Mask) -> bool:
        """As REDCap holds a site: in the row of one visit alone."""
        holds = self._in_any(picked & ~blank)
        return bool(2 * np.sum(holds & self._in_any(picked & blank)) >= holds.sum())

    def _values(self, raw: Raw) -> Codes:
        """A number for each row's value, or -1 for a blank."""
        if not is_text(raw):
            return np.where(raw == raw, Index.of(raw).codes, -1)
        texts, index = distinct(raw)
        numbers = dict.fromkeys(self.missing, -1)
        return np.array([numbers.setdefault(key(text), len(numbers)) for text in texts])[index]

    def _donors(self, values: Codes) -> tuple[Codes, Mask]:
        """By person: their first row with a value, or -1, and whether their values differ."""
        rows, donor = np.flatnonzero(values >= 0)[::-1], np.full(self.person.size, -1)
        donor[self.person.codes[rows]] = rows
        return donor, self.person.sum(
            (values >= 0) & (values != values[self.person.each(donor)])
        ) > 0

    def _varies(self, values: Codes) -> bool:
        """Whether it differs within most people who have it in several rows."""
        several = self.person.sum(values >= 0) > 1
        return bool(2 * self._donors(values)[1].sum() > several.sum())

    def _nearest(self, values: Codes) -> Codes:
        """Only those in each person's rows that come closest to the conditions."""
        if not self.of_endpoint.all() and self._varies(values):
            values = np.where(self.of_endpoint, values, -1)  # each endpoint has its own
        closeness, most = np.where(values >= 0, self.closeness, -1), np.full(self.person.size, -1)
        np.maximum.at(most, self.person.codes, closeness)
        return np.where(closeness == self.person.each(most), values, -1)

    def changes(self, index: int) -> bool:
        """Whether for many people a column's chosen row departs from their nearest others."""
        values = self._values(self.table.gather([index], ordered=True).columns[index])
        chosen = self.places[~self.added]
        own, person = values[chosen], self.person.codes[chosen]
        values[chosen] = -1
        donor, differs = (each[person] for each in self._donors(self._nearest(values)))
        compared = (own >= 0) & (donor >= 0)
        changed = compared & (differs | (own != values[donor]))
        return bool(changed.sum() > _SOME * len(chosen))

    def at_first_visit(self, index: int) -> str | None:
        """The name of a column's value at the first other visit that has one."""
        values = self._values(self.table.gather([index], ordered=True).columns[index])
        visits = visits_with(self.table, self.visits, (values >= 0) & self.of_endpoint)
        return f"{self.names[index].strip()}{MARK}{visits[0]}" if visits else None

    def require_once(self, treatment: int | None) -> None:
        """People with both treatments are left to the search for a design."""
        person = Index.of(self.person.codes[self.places])
        if not (several := np.flatnonzero(person.sum(1.0) > 1)).size:
            return
        (batch,) = self.batches([treatment or 0])
        if treatment is not None and person.differs(self._values(batch.columns[treatment])).any():
            return
        first, second = np.asarray(batch.rows)[person.codes == several[0]][:2]
        raise InputError(
            f"After --where, {self.name} still has several rows for "
            f"{counted(len(several), 'person', 'people')}, such as rows {first} and {second}. "
            "Choose between them with another --where.",
            code="long-file",
            options=("id",),
        )

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        named = {index: self.elsewhere[index] for index in wanted if index in self.elsewhere}
        stored = [named[index].column if index in named else index for index in wanted]
        whole = self.table.gather(stored, ordered=True)
        columns = {
            index: self._at_visit(named[index], whole)
            if index in named
            else self._filled(index, whole)
            for index in wanted
        }
        yield Batch(columns, np.asarray(whole.rows)[self.places])

    def _at_visit(self, named: AtVisit, whole: Batch) -> Raw:
        raw, person = whole.columns[named.column], self.person.codes[self.places]
        values = self._values(raw)
        there = named.rows(self.table, self.visits, (values >= 0) & self.of_endpoint)
        values = self._nearest(np.where(there, values, -1))
        donor, differs = self._donors(values)
        if differs[person].any():
            raise self._differing(named.column, whole, int(person[differs[person]][0]), values)
        return _taken(raw, donor[person])

    def _filled(self, index: int, whole: Batch) -> Raw:
        raw, person = whole.columns[index], self.person.codes[self.places]
        source = np.where(self.added, -1, self.places)
        if index not in self.own:
            values = self._values(raw)
            blank = self.added | (values[self.places] < 0)
            donor, differs = self._donors(values if index in self.fixed else self._nearest(values))
            if index in self.fixed and (unclear := blank & differs[person]).any():
                raise self._differing(index, whole, int(person[unclear][0]), values)
            source = np.where(blank, np.where(differs, -1, donor)[person], source)
        return _taken(raw, source)

    def _differing(self, index: int, whole: Batch, person: int, values: Codes) -> InputError:
        rows = np.flatnonzero((self.person.codes == person) & (values >= 0))
        first, other = rows[0], rows[values[rows] != values[rows[0]]][0]
        shown = [quoted(cell_text(whole.columns[index], row)) for row in (first, other)]
        return InputError(
            f"Rows {whole.rows[first]} and {whole.rows[other]} of {self.name} have the same "
            f"{quoted(self.identifier)}, but {shown[0]} and {shown[1]} in column "
            f"{quoted(self.names[index])}, and one is needed. Keep the one that held at "
            "randomization.",
            code="invalid-value",
            options=("id", "where"),
        )


def _taken(raw: Raw, source: Codes) -> Raw:
    """With a blank where the source is -1."""
    if source.min() >= 0:
        return raw.take(source)
    if not is_text(raw) and raw.dtype.kind != "f" and abs(raw.astype(float)).max() >= 2**53:
        raw = text_array(map(str, raw.tolist()))  # floats would merge long identifiers
    nothing = text_array([""]) if is_text(raw) else np.full(1, np.nan, np.result_type(raw, 1.0))
    return joined([raw, nothing]).take(source % (len(raw) + 1))
