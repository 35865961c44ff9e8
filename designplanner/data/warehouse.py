"""Ibis tables: the engine summarises the rows, and only the groups come back."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_CATEGORIES, MAX_MAGNITUDE
from designplanner.data.arrays import from_arrow
from designplanner.data.frames import ArrowFrame
from designplanner.data.store import Batch, Store

_BATCH_ROWS = 2**16
_MAX_GROUPS = 100 * MAX_CATEGORIES


@contextmanager
def _engine() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each engine has its own errors
        raise InputError(f"The engine could not read the Ibis table: {error}") from error


class Warehouse(Store):
    def __init__(self, table: Any) -> None:
        super().__init__("Ibis table", table.columns)
        self.table = table

    def _parts(self, names: Sequence[str]) -> Iterator[Any]:
        with _engine():
            query = self.table.select(*names)
            try:
                parts = query.to_pyarrow_batches(chunk_size=_BATCH_ROWS)
            except (NotImplementedError, AttributeError):
                # Spark cannot stream, nor can a DuckDB that is newer than the installed Ibis.
                parts = query.to_pyarrow().to_batches(_BATCH_ROWS)
            yield from parts

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        first = 1
        for part in self._parts([self.names[index] for index in wanted]):
            columns = {index: from_arrow(part.column(self.names[index])) for index in wanted}
            yield Batch(columns, range(first, first + part.num_rows))
            first += part.num_rows

    @cached_property
    def _fetched(self) -> Store:
        with _engine():
            return ArrowFrame(self.table.to_pyarrow(), self.name)

    def ordered(self) -> Store:
        return self._fetched

    def roster(self) -> Any:
        return self._fetched.roster()

    def checksum(self) -> str:
        """Fetches every row. Their hashes are added, as an engine keeps no order."""
        total = 0
        for part in self._parts(self.names):
            for row in zip(*(column.to_pylist() for column in part.columns), strict=True):
                total += int.from_bytes(hashlib.sha256(repr(row).encode()).digest())
        return hashlib.sha256(f"{self.names}{total}".encode()).hexdigest()

    def is_numeric(self, index: int) -> bool:
        kind = self.table[self.names[index]].type()
        return bool(kind.is_numeric() or kind.is_boolean())

    def column(self, index: int) -> Any:
        return self.table[self.names[index]]

    def number(self, index: int, missing: Sequence[float]) -> Any:
        """A column in double precision, with null for every kind of missing value."""
        column = self.column(index)
        kind = column.type()
        value = (column.cast("int32") if kind.is_boolean() else column).cast("float64")
        if kind.is_floating():
            value = value.isnan().ifelse(None, value)
        for code in missing:
            value = value.nullif(float(np.float32(code)) if kind.is_float32() else code)
        return value

    def groups(self, keys: dict[str, Any], outcome: Any, score: Any) -> tuple[Any, float]:
        """One GROUP BY, and the origin from which its means are measured."""
        score = outcome if score is None else score
        rows = self.table.select(**keys, outcome=outcome, score=score)
        usable = rows.outcome.abs() <= MAX_MAGNITUDE
        with _engine():
            probe = rows.filter(usable).select("outcome").limit(101).to_pyarrow()
            sample = sorted(probe.column(0).to_pylist())
            origin = float(sample[len(sample) // 2]) if sample else 0.0
            # Out-of-range values are reported from their maximum; here they would overflow.
            rows = rows.mutate(
                centred=usable.ifelse(rows.outcome - origin, None), absent=rows.outcome.isnull()
            )
            summary = rows.group_by([*keys, "absent"]).aggregate(
                size=rows.count(),
                centre=rows.centred.mean(),
                variance=rows.centred.var(how="pop"),
                varied=((rows.outcome != 0) & (rows.outcome != 1)).ifelse(1, 0).max(),
                outcome=rows.outcome.abs().max(),
                score=rows.score.abs().max(),
            )
            found = summary.limit(_MAX_GROUPS).to_pyarrow()
        if found.num_rows == _MAX_GROUPS:
            raise InputError(
                "The treatment, rule and arm columns of the Ibis table have thousands of different "
                "values, where a few were expected. Check that they are the right columns."
            )
        return {name: from_arrow(found.column(name)) for name in found.column_names}, origin
