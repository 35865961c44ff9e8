"""Warnings and departures, each with a code that a program can act on."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from designplanner.core.codes import RemarkCode
from designplanner.core.keywords import options_of
from designplanner.core.record import Record


class Remark(Record):
    """A warning or a departure. The package makes them with `of`, which checks the code."""

    code: str  # any text, since a later release may have written it
    text: str
    options: tuple[str, ...] = ()

    @classmethod
    def of(cls, code: RemarkCode, text: str, *, options: tuple[str, ...] = ()) -> Remark:
        """`options` are those that it is about, where the text does not name them."""
        return cls(code=code, text=text, options=options_of(text, options))

    def reworded(self, text: str, *, options: tuple[str, ...] = ()) -> Remark:
        """The same problem, told within a longer text."""
        return Remark(
            code=self.code, text=text, options=options_of(text, (*options, *self.options))
        )


def texts_of(remarks: Iterable[Remark]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.text for each in remarks))


def result_fields(warnings: list[Remark], departures: list[Remark] | None = None) -> dict[str, Any]:
    """A result's `remarks`, with its `warnings` and any `departures` as text."""
    distinct: dict[str, Remark] = {}
    for each in (*warnings, *(departures or ())):
        distinct.setdefault(each.text, each)
    fields = {"remarks": tuple(distinct.values()), "warnings": texts_of(warnings)}
    return fields if departures is None else fields | {"departures": texts_of(departures)}
