"""Writes delimited text a column at a time, which is many times quicker than a row at a time."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from designplanner.data.arrays import Raw, text_array, text_bytes
from designplanner.data.numerals import is_number

TEXT = pa.large_string()
# Identifiers and telephone numbers that start like a formula, but can call nothing.
_HARMLESS = re.compile(r"[+\-@][\w .,\-]*|\+[\d ().\-]+|[+\-][\d.,]+ ?%")
_ROWS_AT_ONCE = 2**14


class Column(NamedTuple):
    """With an apostrophe before each formula."""

    cells: Raw  # its name, and then its values or, if they are all the same, only the first
    rows: int
    formulas: list[str]

    @classmethod
    def of(cls, name: str, values: Raw) -> Column:
        rows = len(values)
        is_constant = values[0] == values[-1] and values[1:].equals(values[:-1])
        cells = pa.concat_arrays([text_array([name]), values[:1] if is_constant else values])
        if not (formulas := _formulas(cells)):
            return cls(cells, rows, [])
        is_formula = pc.is_in(cells, text_array(formulas))
        found = cells.filter(is_formula).to_pylist()
        found += found[-1:] * (rows - 1) * (is_constant and is_formula[1].as_py())
        return cls(pc.if_else(is_formula, _joined("'", cells), cells), rows, found)


def delimited_text(columns: list[Column], delimiter: str) -> Iterator[bytes]:
    # Without a byte-order mark, Excel reads UTF-8 as a code page.
    if any(text_bytes(column.cells)[1].max(initial=0) > 127 for column in columns):
        yield codecs.BOM_UTF8
    quoted, rows = [_quoted(column.cells, delimiter) for column in columns], columns[0].rows

    def lines(*cells: Raw) -> bytes:
        ended = _joined(cells[-1], "\r\n")
        return text_bytes(_joined(*cells[:-1], ended, by=delimiter))[1].tobytes()

    yield lines(*(each[:1] for each in quoted))
    for start in range(1, rows + 1, _ROWS_AT_ONCE):
        size = min(_ROWS_AT_ONCE, rows + 1 - start)
        yield lines(
            *(x.slice(start, size) if len(x) > 2 else pa.repeat(x[1], size) for x in quoted)
        )


def _joined(*pieces: Raw | str, by: str = "") -> Raw:
    typed = (pa.scalar(each, TEXT) if isinstance(each, str) else each for each in (*pieces, by))
    return pc.binary_join_element_wise(*typed)


def _holds_any(column: Raw, marks: str) -> bool:
    """Far quicker than a search of each cell, and most columns have none."""
    data = text_bytes(column)[1].tobytes()
    return any(mark.encode() in data for mark in marks)


def _formulas(cells: Raw) -> list[str]:
    if not _holds_any(cells, "=+-@"):
        return []
    suspects = cells.filter(pc.match_substring_regex(pc.utf8_trim_whitespace(cells), r"^[=+\-@]"))
    suspects = suspects.filter(pc.invert(pc.match_substring_regex(suspects, r"^-[0-9.]+$")))
    return list(filter(_is_formula, suspects.unique().to_pylist()))


def _is_formula(cell: str) -> bool:
    cell = cell.strip()
    return cell.startswith(("=", "+", "-", "@")) and not (
        _HARMLESS.fullmatch(cell) or is_number(cell)
    )


def _quoted(column: Raw, delimiter: str) -> Raw:
    if not _holds_any(column, marks := f'{delimiter}"\r\n'):
        return column
    in_quotes = _joined('"', pc.replace_substring(column, '"', '""'), '"')
    return pc.if_else(pc.match_substring_regex(column, f"[{marks}]"), in_quotes, column)
