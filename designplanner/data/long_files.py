"""Notices a file with several visits or endpoints for each person."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection
from dataclasses import dataclass
from itertools import product

import numpy as np

from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes, Index
from designplanner.core.limits import MAX_N
from designplanner.core.record import Mask
from designplanner.core.remarks import Remark
from designplanner.core.words import counted
from designplanner.data.arrays import distinct
from designplanner.data.conditions import Condition
from designplanner.data.description import PLAIN
from designplanner.data.head import MOST_COLUMNS, MOST_ROWS
from designplanner.data.store import Batch
from designplanner.data.table import Table
from designplanner.data.words import MISSING, fold, is_identifier, key, listing, quoted

# Names that REDCap and CDISC keep for this, and the plainest others. Each comes before its twins.
ENDPOINTS = ("paramcd", "param", "endpoint")
# These mark rows that only some people have. Each is given with the value of the main row.
EXTRA_RECORDS = {
    "redcap_repeat_instrument": "",
    "repeat instrument": "",
    "anl01fl": "Y",
    "dtype": "",
}
_SURE = (
    *ENDPOINTS,
    *("redcap_event_name", "event name", "avisit", "avisitn", "visit", "visitnum", "atpt"),
    *("timepoint", "time_point", *EXTRA_RECORDS),
)
_LIKELY = re.compile(
    r"(\w+[ _.])?(visit|event|wave|round|period|session|occasion|phase|time|day|week|month|year"
    r"|assessment|measure|instance|variable)([ _.]?(name|no|num|number|id))?"
)
_A_TIME = re.compile(
    r"(base|mid|end)[ _-]?line|screening|follow|pre|post"
    r"|(visit|week|month|day|year|wave|[vtmw])[\W_]*\d"
)
_ARM = re.compile(r"_arm_\d+$| \(Arm \d+: .*\)$")
_MOST_VISITS, _FEWEST_PEOPLE, _FIRST_COLUMNS = 60, 4, 10
_SOME, _FEW = 0.2, 0.1  # of the people


@dataclass(frozen=True)
class _Long:
    """Some rows, with the columns that may name the person and the visit."""

    table: Table
    rows: Batch
    person: int
    visit: int
    treatment: int | None

    def name(self, index: int) -> str:
        return self.table.names[index].strip()

    def codes(self, index: int) -> Codes:
        return distinct(self.rows.columns[index])[1].astype(np.intp)

    def levels(self) -> dict[str, int]:
        """Each visit's rows."""
        described = self.table.store.descriptions.get(self.visit, PLAIN)
        texts, index = distinct(described.decode(self.rows.columns[self.visit]))
        labels = ("" if key(x) in MISSING else x.strip() for x in texts)
        return dict(zip(labels, np.bincount(index).tolist(), strict=True))

    @property
    def has_arm(self) -> Mask:
        if self.treatment is None:
            return np.ones(len(self.rows.rows), bool)
        texts, index = distinct(self.rows.columns[self.treatment])
        return np.array([key(text) not in MISSING for text in texts])[index]

    @property
    def keeps_arms(self) -> bool:
        """Whether nearly everybody has one treatment, as they would not if the numbers restart."""
        if self.treatment is None:
            return True
        person = Index.of(self.codes(self.person)[self.has_arm])
        mixed = person.sum(person.differs(self.codes(self.treatment)[self.has_arm])) > 0
        return bool(mixed.sum() <= _FEW * person.size)

    def fits(self, *, is_identified: bool) -> bool:
        person, visit = Index(self.codes(self.person)), self.codes(self.visit)
        if self.person == self.visit or person.size < _FEWEST_PEOPLE or visit.max() >= _MOST_VISITS:
            return False
        name, share = fold(self.name(self.visit)), np.mean(person.sum(person.differs(visit)) > 0)
        if not share or (share < _SOME and not (is_identified and name in EXTRA_RECORDS)):
            return False
        if not is_identified:
            return Index.of(person.codes, visit).size == len(visit) and self.keeps_arms
        is_a_time = _LIKELY.fullmatch(name) or all(_A_TIME.match(fold(x)) for x in self.levels())
        return name in _SURE or bool(is_a_time and self.keeps_arms)

    @property
    def naming_people(self) -> str:
        return f"--id {shlex.quote(self.name(self.person))}"


def is_a_place(table: Table, columns: Columns, identifier: str | None) -> bool:
    """As in repeated measures, or a crossover, that the user has spoken of."""
    places = {table.find(each) for each in (columns.cluster, *columns.strata) if each}
    return identifier is not None and table.find(identifier) in places


def refuse_long(table: Table, columns: Columns) -> None:
    if (found := _found(table, columns, whole=True)) is None:
        return
    name, levels = found.name(found.visit), found.levels()
    is_endpoint = fold(name) in ENDPOINTS
    if is_a_place(table, columns, table.names[found.person]) and not is_endpoint:
        return
    shown = [f"{quoted(x) if x else 'blank'} ({counted(n, 'row')})" for x, n in levels.items()]
    example = "" if "" in levels else list(levels)[0 if is_endpoint else -1]
    example = EXTRA_RECORDS.get(fold(name), example)
    others = [x for x in table.reading.where if table.position(x.partition("=")[0]) != found.visit]
    chosen = (f"{name}={each}" for each in in_every_arm(example, levels))
    advice = [f"--where {shlex.quote(each)}" for each in (*others, *chosen)]
    raise InputError(
        f"{table.name} has several rows with the same {quoted(found.name(found.person))}, which "
        f"differ in {quoted(name)}: {listing(shown)}. Choose the "
        f"{'endpoint' if is_endpoint else 'rows'} to analyse, as in: "
        f"{' '.join([found.naming_people] * found.keeps_arms + advice)}",
        code="long-file",
    )


def without_identifier(table: Table, columns: Columns, conditions: list[Condition]) -> list[Remark]:
    """What is missed where a visit is chosen with no --id, as far as the first rows show."""
    found = _found(table, columns, whole=False)
    on_visit = [
        each
        for each in conditions
        if found and (each.index == found.visit or fold(found.name(each.index)) in _SURE)
    ]
    if not (found and on_visit and found.keeps_arms):
        return []
    chosen = np.all([each.read(found.rows) for each in on_visit], axis=0)
    person = Index(found.codes(found.person))
    elsewhere = person.each(person.sum(found.has_arm) > 0) & ~found.has_arm
    if (chosen & elsewhere).any():
        raise InputError(
            "The rows that --where chooses lack a treatment that other rows of the same people "
            f"hold. Add {found.naming_people}",
            code="long-file",
        )
    # The last person's rows may go on beyond these.
    lacking = (person.sum(chosen) == 0)[: -1 if len(chosen) == MOST_ROWS else None]
    if not (chosen.any() and lacking.any()):
        return []
    text = (
        "Some people have no row that --where chooses. They were left out, and not counted as "
        f"lost. Add {found.naming_people} to count them."
    )
    return [Remark.of("rows-left-out", text)]


def in_every_arm(example: str, levels: Collection[str]) -> list[str]:
    """A REDCap project may give each arm events of its own."""
    return [x for x in levels if _ARM.sub("", x) == _ARM.sub("", example)] or [example]


def _found(table: Table, columns: Columns, *, whole: bool) -> _Long | None:
    """From the first rows. The `whole` is read too if a file may be sorted by its visits."""
    if table.remote:
        return None
    names, used = (
        [fold(x) for x in table.names],
        (columns.outcome, columns.event, columns.treatment),
    )
    taken = {table.find(name) for name in used if name}
    others = [i for i, name in enumerate(table.names) if name not in taken]
    sure = [names.index(name) for name in _SURE if name in names and names.index(name) in others]
    people = _people(table, columns)
    if not (sure or any(repeats for repeats in people.values())):
        return None
    arm = table.position(x) if (x := columns.treatment) and table.find(x) else None
    candidates = list(people) or others[:_FIRST_COLUMNS]

    def search(visits: list[int], most: int) -> _Long | None:
        rows = table.store.first_rows(sorted({*visits, *candidates, arm or visits[0], 0}), most)
        pairs = (_Long(table, rows, *pair, arm) for pair in product(candidates, visits))
        return next((each for each in pairs if each.fits(is_identified=bool(people))), None)

    likely = others[:MOST_COLUMNS] if any(people.values()) else []
    if found := search([*sure, *likely], MOST_ROWS):
        return found
    later = [each for each in sure if whole and _varies(table, each)]
    return search(later, MAX_N) if later else None


def _people(table: Table, columns: Columns) -> dict[int, bool]:
    """The columns that may identify people, the likeliest first, and whether each repeats."""
    places = [index for index, name in enumerate(table.names) if is_identifier(name)]
    if columns.id and table.find(columns.id):
        places = [table.position(columns.id)]
    elif table.find("redcap_event_name"):
        places = [0]
    if not places:
        return {}
    rows = table.store.first_rows(places, MOST_ROWS)
    sizes = {index: len(distinct(rows.columns[index])[0]) for index in places}
    in_order = sorted(places, key=sizes.__getitem__, reverse=True)
    return {i: sizes[i] < len(rows.rows) for i in in_order if sizes[i] >= _FEWEST_PEOPLE}


def _varies(table: Table, index: int) -> bool:
    """Whether a column has more than one value anywhere."""
    chosen = [
        each for each in table.reading.where if table.position(each.partition("=")[0]) == index
    ]
    if len(chosen) == 1:
        return False
    seen: set[str] = set()
    for batch in table.store.batches([index]):
        if len(seen := seen | set(distinct(batch.columns[index])[0])) > 1:
            return True
    return False
