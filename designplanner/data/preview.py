"""A first look at a table: its first rows, and the labels in each column that has few."""

from typing import NamedTuple

from designplanner.data.arrays import cell_text, distinct
from designplanner.data.description import PLAIN
from designplanner.data.head import MOST_COLUMNS, MOST_ROWS
from designplanner.data.table import Table
from designplanner.data.words import MISSING, key

_ROWS_SHOWN, _FEW_LABELS = 5, 30


class Preview(NamedTuple):
    names: tuple[str, ...]
    rows: list[tuple[str, ...]]
    labels: dict[str, list[str]]


def preview(table: Table) -> Preview:
    wanted = range(min(len(table.names), MOST_COLUMNS))
    batch, described = table.store.first_rows(wanted, MOST_ROWS), table.store.descriptions
    columns = [described.get(i, PLAIN).decode(batch.columns[i]) for i in wanted]
    shown = range(min(len(batch.rows), _ROWS_SHOWN))
    labels = {
        name: sorted(text for text in texts if key(text) not in MISSING)
        for name, column in zip(table.names, columns, strict=False)
        if len(texts := distinct(column)[0]) <= _FEW_LABELS
    }
    rows = [tuple(cell_text(column, row) for column in columns) for row in shown]
    return Preview(table.names, rows, labels)
