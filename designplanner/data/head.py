"""The first part of a table, with the columns that might tell how it was randomized."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designplanner.core.indexing import Codes, Index
from designplanner.core.record import Mask
from designplanner.data.arrays import Raw, distinct, is_text, view
from designplanner.data.assigned import every_row, every_text
from designplanner.data.store import Batch, Store
from designplanner.data.table import Table
from designplanner.data.values import NumberColumn
from designplanner.data.words import MISSING, key, truth

MOST_ROWS = 20_000
MOST_COLUMNS = 200
_UNREADABLE = (pa.ArrowException, TypeError, ValueError, OverflowError)


class Other(NamedTuple):
    name: str
    codes: Codes  # its values, numbered
    is_flag: bool = False  # whether it holds only yes and no
    has_blanks: bool = False


class _Excerpt(Store):
    def __init__(self, whole: Store, batch: Batch) -> None:
        super().__init__(whole.name, whole.names)
        self.descriptions, self.delimiter = whole.descriptions, whole.delimiter
        self.presumed_marks, self.batch = whole.presumed_marks, batch

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        yield self.batch

    def roster(self, analysed: Collection[int]) -> Any:
        raise NotImplementedError


class Head:
    """`table` holds the first rows of the `needed` columns, and of the first of the others."""

    def __init__(
        self, whole: Table, needed: Sequence[str], most_others: int = MOST_COLUMNS
    ) -> None:
        self._used = {whole.position(name) for name in needed}
        unused = [index for index in range(len(whole.names)) if index not in self._used]
        others, self.columns_left = unused[:most_others], len(unused[most_others:])
        try:
            batch = whole.store.first_rows([*self._used, *others], MOST_ROWS)
        except _UNREADABLE:
            # A column that is not used must not stop the analysis.
            readable = [index for index in others if _readable(whole, index, self._used)]
            batch = whole.store.first_rows([*self._used, *readable], MOST_ROWS)
        self._batch, self.table = batch, copy(whole)
        self.table.store = _Excerpt(whole.store, batch)
        self.table.remote, self.rows = False, len(batch.rows)

    def others(self, kept: Mask | None) -> Iterator[Other]:
        """The other columns, in the rows that were kept."""
        rows = slice(None) if kept is None else kept
        for index, raw in self._batch.columns.items():
            name = self.table.names[index]
            if index not in self._used and name.strip():
                values = view(pc.dictionary_encode(raw).indices, np.int32) if is_text(raw) else raw
                sets = Index.of(values[rows])
                is_flag = sets.size <= 3 and _holds_answers(raw)
                few = distinct(raw)[0] if sets.size <= MOST_COLUMNS else []
                yield Other(name, sets.codes, is_flag, any(key(x) in MISSING for x in few))


def first_texts(table: Table, name: str) -> list[str]:
    """The distinct values in the first rows of a column."""
    return every_text(Head(table, [name], most_others=0).table, name)[0]


def two_values(table: Table, name: str) -> tuple[float, float] | None:
    """A column's lower and higher value, if it has no others. Its first rows mostly tell."""
    for rows in (Head(table, [name], most_others=0).table, table):
        values = np.unique(every_row(NumberColumn(rows, name)))
        if len(values := values[~np.isnan(values)]) > 2:
            return None
    return (float(values[0]), float(values[1])) if len(values) == 2 else None


def _holds_answers(raw: Raw) -> bool:
    labels = {key(text) for text in distinct(raw)[0][:10]} - MISSING
    return all(truth(label) is not None for label in labels)


def _readable(table: Table, index: int, beside: set[int]) -> bool:
    try:
        table.store.first_rows([*beside, index], MOST_ROWS)
    except _UNREADABLE:
        return False
    return True
