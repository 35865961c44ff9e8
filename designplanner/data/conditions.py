"""`--where`: the rows that meet some conditions."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes
from designplanner.core.limits import MAX_CATEGORIES
from designplanner.core.record import Mask
from designplanner.data.arrays import distinct
from designplanner.data.store import Batch
from designplanner.data.table import Table
from designplanner.data.values import Column
from designplanner.data.views import View
from designplanner.data.words import key, listing, quoted, suggestion


class Condition(Column):
    """That a column has one of some values, by label or by code. "" is a blank cell."""

    def __init__(self, table: Table, name: str, values: Collection[str]) -> None:
        super().__init__(table, name)
        self.unmet = {key(value): value for value in values}
        self._wanted, self._seen = set(self.unmet), dict[str, None]()

    def read(self, batch: Batch) -> Mask:
        texts, index = distinct(batch.columns[self.index])
        return np.array([self._meets(text) for text in texts], bool)[index]

    def absent(self, values: Any) -> Any:
        return np.zeros_like(values)

    def _meets(self, text: str) -> bool:
        label = self.description.labels.get(text, text)
        if len(self._seen) < MAX_CATEGORIES and key(label) not in self.missing:
            self._seen[label.strip()] = None
        names = {key(label), key(text), *([""] if key(label) in self.missing else [])}
        for name in names:
            self.unmet.pop(name, None)
        return not names.isdisjoint(self._wanted)

    def anew(self) -> Condition:
        """The same, with nothing read yet."""
        return Condition(self.table, self.table.names[self.index], self._wanted)

    @property
    def others(self) -> list[str]:
        """The values that were read and not asked for, in the file's order."""
        return [each for each in self._seen if key(each) not in self._wanted]

    @property
    def takes_blanks(self) -> bool:
        return "" in self._wanted

    def require_met(self) -> None:
        for value in self.unmet.values():
            raise InputError(
                f"No row of {self.table.name} has {quoted(value)} in column {self.name}, which "
                f"--where asks for.{suggestion(value, self._seen)} It holds "
                f"{listing([quoted(each) for each in self._seen]) or 'nothing'}.",
                code="no-data",
            )


def conditions_of(table: Table, where: Sequence[str]) -> list[Condition]:
    """Values of one column are alternatives. Every column must agree."""
    values: dict[int, list[str]] = {}
    for name, _, value in (each.partition("=") for each in where):
        values.setdefault(table.position(name), []).append(value)
    return [Condition(table, table.names[index], own) for index, own in values.items()]


class Meeting(View):
    """It is streamed, as the whole table would be."""

    def __init__(self, table: Table, conditions: list[Condition]) -> None:
        super().__init__(table.store, table.names)
        self.conditions = conditions

    def _masks(self, wanted: Sequence[int]) -> Iterator[tuple[Batch, Mask]]:
        tested = {each.index for each in self.conditions}
        try:
            for batch in self.whole.batches(sorted({*wanted, *tested})):
                yield batch, np.all([each.read(batch) for each in self.conditions], axis=0)
                self.whole.plain_numbers = self.plain_numbers = self.plain_numbers - tested
        finally:
            self.whole.plain_numbers = set()
        for each in self.conditions:
            each.require_met()

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        found = False
        for batch, meets in self._masks(wanted):
            found |= bool(meets.any())
            yield Batch({i: batch.columns[i] for i in wanted}, batch.rows).take(
                np.flatnonzero(meets)
            )
        if not found:
            raise nobody_meets(self.name)

    @cached_property
    def _places(self) -> Codes:
        return np.flatnonzero(np.concatenate([meets for _, meets in self._masks([])]))

    def roster(self, analysed: Collection[int]) -> Any:
        frame = self.whole.roster(analysed)
        only_counts = frame.index.name is None and np.array_equal(frame.index, range(len(frame)))
        return (
            frame.iloc[self._places].reset_index(drop=True)
            if only_counts
            else frame.iloc[self._places]
        )

    def row_number(self, position: int) -> int:
        return self.whole.row_number(int(self._places[position]))


def nobody_meets(name: str) -> InputError:
    return InputError(f"No row of {name} meets every --where at once.", code="no-data")
