"""Ibis tables: the engine summarises the rows, and only the groups come back."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from designplanner.core.errors import InputError, reason
from designplanner.core.limits import MAX_CATEGORIES, MAX_MAGNITUDE, MAX_UNITS
from designplanner.data.arrays import from_arrow, python_values
from designplanner.data.frames import ArrowFrame
from designplanner.data.store import Batch, Store

_MAX_GROUPS = 100 * MAX_CATEGORIES


@contextmanager
def _engine() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each engine has its own errors
        raise InputError(
            f"The engine could not read the Ibis table: {reason(error)}", code="unreadable-file"
        ) from error


class Warehouse(Store):
    def __init__(self, table: Any) -> None:
        super().__init__("Ibis table", table.columns)
        self.table = table

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        """Fetched whole: Spark cannot stream through Ibis, and the callers keep every row."""
        with _engine():
            part = self.table.select(*(self.names[index] for index in wanted)).to_pyarrow()
        columns = {index: from_arrow(part.column(self.names[index])) for index in wanted}
        yield Batch(columns, range(1, part.num_rows + 1))

    @cached_property
    def _fetched(self) -> ArrowFrame:
        with _engine():
            return ArrowFrame(self.table.to_pyarrow(), self.name)

    def ordered(self) -> Store:
        return self._fetched

    def roster(self, analysed: Collection[int]) -> Any:
        return self._fetched.roster(analysed)

    def checksum(self) -> str:
        """Fetches every row. Their hashes are added, as an engine keeps no order."""
        total = 0
        for part in self._fetched.table.to_batches(2**16):
            for row in zip(*map(python_values, part.columns), strict=True):
                total += int.from_bytes(hashlib.sha256(repr(row).encode()).digest())
        return hashlib.sha256(f"{self.names}{total}".encode()).hexdigest()

    def some_values(self, index: int) -> Any:
        """A column's distinct values, if it has few."""
        with _engine():
            found = self.table.select(self.names[index]).distinct().limit(MAX_CATEGORIES)
            return from_arrow(found.to_pyarrow().column(0))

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
            value = value.nullif(self.stored(index, code))
        return value

    def stored(self, index: int, typed: float) -> float:
        """The nearest that a column can come to a number."""
        return float(np.float32(typed)) if self.column(index).type().is_float32() else typed

    def groups(
        self, keys: dict[str, Any], outcome: Any, score: Any, *, many: bool
    ) -> tuple[Any, float, Any]:
        """One GROUP BY, the origin from which its means are measured, and a few rows.

        `many` expects a few groups in each stratum or cluster.
        """
        import ibis

        most = 8 * MAX_UNITS if many else _MAX_GROUPS
        zero = ibis.literal(0.0).cast("float64")
        numbers = {"outcome": outcome, "score": score}
        rows = self.table.select(
            **keys, **{k: zero if v is None else v for k, v in numbers.items()}
        )
        usable = rows.outcome.abs() <= MAX_MAGNITUDE
        with _engine():
            probe = rows.filter(usable).select("score", "outcome").limit(101).to_pyarrow()
            sample = sorted(probe.column("outcome").to_pylist())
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
            found = summary.limit(most).to_pyarrow()
        if found.num_rows == most:
            raise InputError(
                "The Ibis table splits into thousands of groups, where a few were expected. Check "
                "the treatment, rule and arm columns, and cast the outcome to a number.",
                code="over-limit",
            )
        groups, few = ({n: from_arrow(t.column(n)) for n in t.column_names} for t in (found, probe))
        return groups, origin, few
