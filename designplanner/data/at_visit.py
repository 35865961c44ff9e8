"""`COL@VISIT`: in a long file, a column's value at another visit than the chosen one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from designplanner.core.errors import InputError
from designplanner.core.record import Mask
from designplanner.data.conditions import Condition
from designplanner.data.table import Table
from designplanner.data.words import listing, quoted

MARK = "@"


class AtVisit(NamedTuple):
    name: str
    column: int
    visit: str

    def rows(self, table: Table, visits: Sequence[Condition]) -> Mask:
        """`visits` are the conditions that choose among a person's rows."""
        for each in visits:
            there = Condition(table, table.names[each.index], [self.visit])
            meets = there.read(table.gather([each.index], ordered=True))
            if meets.any():
                return meets
        known = listing([quoted(visit) for each in visits for visit in each.others])
        raise InputError(
            f"{quoted(self.name)} asks for the visit {quoted(self.visit)}, which no column of "
            f"--where holds. The other visits are: {known or 'none'}.",
            code="missing-column",
            options=("where",),
        )


def asked_for(table: Table, names: Iterable[str | None]) -> list[AtVisit]:
    """A column of the table that has such a name is only itself."""
    parts = {name: name.partition(MARK) for name in names if name and not table.find(name)}
    return [
        AtVisit(name, table.position(column), visit)
        for name, (column, mark, visit) in parts.items()
        if mark
    ]
