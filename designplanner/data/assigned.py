"""Every row of an assignment list, whether or not it has an outcome."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from designplanner.core.columns import Columns
from designplanner.core.indexing import Codes
from designplanner.core.limits import MAX_N
from designplanner.core.record import Array, Mask
from designplanner.data.arms import SLOTS, Treatment
from designplanner.data.arrays import distinct
from designplanner.data.flags import Flags
from designplanner.data.keys import Keys
from designplanner.data.roles import needed
from designplanner.data.table import Table
from designplanner.data.values import NumberColumn


class Assigned(NamedTuple):
    treatment: Codes  # 1, 0, or -1 for neither
    numbers: list[Array]
    # One column's distinct values, and each row's index among them.
    texts: list[str]
    text: Codes


def read_assigned(table: Table, columns: Columns, numbers: Sequence[str], text: str) -> Assigned:
    treatment = Treatment(table, needed(columns.treatment, "treatment"), columns)
    readers, place = [NumberColumn(table, name) for name in numbers], table.position(text)
    batch = table.gather([treatment.index, place, *(each.index for each in readers)], ordered=True)
    labels = treatment.read(batch)
    arms = treatment.arms(np.bincount(labels, minlength=SLOTS))
    assigned = np.select([labels == arms.treated, labels == arms.control], [1, 0], -1)
    texts, index = distinct(batch.columns[place])
    return Assigned(assigned, [each.read(batch) for each in readers], texts, index.astype(np.intp))


def every_row(column: Flags | NumberColumn | Keys) -> Any:
    """In the order of `read_assigned`, missing values and all."""
    return column.read(column.table.gather([column.index], ordered=True))


def every_text(table: Table, name: str) -> tuple[list[str], Codes]:
    """A column's distinct values, and each row's index among them."""
    place = table.position(name)
    raw = table.gather([place], ordered=True).columns[place]
    texts, index = distinct(Keys(table, name).description.decode(raw))
    return texts, index.astype(np.intp)


def has_values(table: Table, *names: str | None) -> Mask:
    """The rows with a value in any of these columns, as far as the table has them."""
    present = [name for name in names if name and table.find(name)]
    return np.asarray(np.any([every_row(Keys(table, x, MAX_N)) >= 0 for x in present], axis=0))
