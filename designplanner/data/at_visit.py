"""`COL@VISIT`: in a long file, a column's value at another visit than the chosen one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.record import Mask
from designplanner.data.conditions import Condition
from designplanner.data.long_files import in_every_arm
from designplanner.data.table import Table
from designplanner.data.words import listing, quoted

MARK = "@"


class AtVisit(NamedTuple):
    name: str
    column: int
    visit: str

    def rows(self, table: Table, visits: Sequence[Condition], known: Mask) -> Mask:
        """`visits` are the conditions that choose among a person's rows. `known` have a value."""
        for each in visits:
            twins = in_every_arm(self.visit, each.others)
            there = Condition(table, table.names[each.index], twins)
            meets = there.read(table.gather([each.index], ordered=True)) & known
            if meets.any():
                return meets
        others = listing([quoted(each) for each in visits_with(table, visits, known)])
        raise InputError(
            f"{quoted(self.name)} asks for the visit {quoted(self.visit)}, where that column has "
            f"no value. The other visits that have one are: {others or 'none'}.",
            code="missing-column",
            options=("where",),
        )


def visits_with(table: Table, visits: Sequence[Condition], known: Mask) -> list[str]:
    """Those in which some of the `known` rows lie, apart from the chosen, in the file's order."""
    found = []
    for each in visits:
        seen = each.anew()
        seen.read(table.gather([each.index], ordered=True).take(np.flatnonzero(known)))
        found += seen.others
    return found


def asked_for(table: Table, names: Iterable[str | None]) -> list[AtVisit]:
    """A column of the table that has such a name is only itself."""
    parts = {name: name.partition(MARK) for name in names if name and not table.find(name)}
    return [
        AtVisit(name, table.position(column), visit)
        for name, (column, mark, visit) in parts.items()
        if mark
    ]
