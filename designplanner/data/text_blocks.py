"""Cutting delimited text into blocks of whole rows, which can be parsed one at a time."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_LINE_BYTES
from designplanner.data.decoding import Decoder

_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)")


@dataclass(frozen=True)
class TextBlock:
    data: bytes
    first: int  # the number of its first line
    lines: int


def whole_lines(decoder: Decoder) -> Iterator[bytes]:
    """The file as UTF-8, in pieces that end with a line."""
    rest, opening = b"", codecs.BOM_UTF8
    for chunk in decoder.chunks():
        data, opening = (rest + chunk).removeprefix(opening), b""
        # A final carriage return waits, as its line feed may open the next chunk.
        end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
        line = _LINE.match(data) if end and len(data) > MAX_LINE_BYTES else None
        if (line.end() if line else len(data) - end) > MAX_LINE_BYTES:
            raise InputError(
                f"{decoder.name} has a line longer than the limit of {MAX_LINE_BYTES:,} bytes. "
                "Check that it is a table with one row to a line.",
                code="over-limit",
            )
        rest = data[end:]
        if end:
            yield decoder.mend(data[:end])
    if rest:
        yield decoder.mend(rest + b"\n")


def blocks(decoder: Decoder, delimiter: str, start: int) -> Iterator[TextBlock]:
    """The rows from line `start` on. No block ends inside a quoted cell."""
    rest, number = b"", 1
    for piece in whole_lines(decoder):
        skipped = 0
        while number < start and (line := _LINE.match(piece, skipped)):
            skipped, number = line.end(), number + 1
        data = rest + piece[skipped:]
        end = _end_of_whole_rows(data, delimiter)
        data, rest = data[:end], data[end:]
        if data:
            lines = _count_lines(data)
            yield TextBlock(data, number, lines)
            number += lines
        if len(rest) > MAX_LINE_BYTES:
            break
    if rest:
        raise InputError(
            f'Row {number} of {decoder.name} opens a quotation mark (") that does not close at '
            "the end of a cell, so the rows below it would be lost. Remove or close it.",
            code="malformed-row",
        )


def _count_lines(data: bytes) -> int:
    values = np.frombuffer(data, np.uint8)
    feeds = values == ord("\n")
    count = np.count_nonzero(feeds)
    if b"\r" in data:
        returns = values == ord("\r")
        count += np.count_nonzero(returns) - np.count_nonzero(returns[:-1] & feeds[1:])
    return int(count)


def _end_of_whole_rows(data: bytes, delimiter: str) -> int:
    """Parsers let a stray quotation mark swallow the rows below it, so check the grammar."""
    if b'"' not in data:
        return len(data)
    offsets = pa.py_buffer(np.array([0, len(data)], np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(data)])
    if pc.match_substring_regex(whole, rf"\A{_rows(delimiter, '*')}\z")[0].as_py():
        return len(data)
    match = re.match(_rows(delimiter, "*+").encode(), data)
    return match.end() if match else 0


def _rows(delimiter: str, many: str) -> str:
    """A pattern for whole rows. `many` is possessive for Python, whose engine backtracks."""
    mark = rf"\x{ord(delimiter):02x}"
    pad = "" if delimiter == " " else f" {many}"
    rest = rf"[^{mark}\r\n]{many}"
    enclosed = rf'"(?:[^"]|""){many}"{pad}'
    opening_quote = rf'"(?:[^"\r\n]|""){many}"[^"{mark}\r\n]{rest}'
    bare = rf'[^" {mark}\r\n]{rest}'
    cell = rf"{pad}(?:{enclosed}|{opening_quote}|{bare}|)"
    return rf"(?:(?:{cell}{mark}){many}{cell}[\r\n]){many}"
