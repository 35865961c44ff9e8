"""Finding the delimiter and the header among the first rows of a file."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from statistics import median_low

from designplanner.core.columns import Reading
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_LINE_BYTES
from designplanner.data.numerals import is_number
from designplanner.data.words import fold, quoted, truth

HEAD_ROWS = 200
Head = dict[int, list[str]]  # rows that are not blank, by row number

# In order of preference: a comma is often a decimal mark, and a space part of a label.
_DELIMITERS = "\t;|, "
_SPELT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    width: int  # of a data row, which a trailing delimiter makes differ from the header's
    header_row: int
    head: Head


def is_blank(cells: list[str]) -> bool:
    """Empty cells only, or the fence around a table pasted from Markdown."""
    text = "".join(cells).strip(" \t\r\n\xa0\x1a")
    return not text or (len(cells) == 1 and text.startswith("```"))


def records(text: str, delimiter: str, first: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the number of the line on which it starts."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    lines: Iterator[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    padded = delimiter == " " or _pads_quotes(text, delimiter)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=padded)
    number = first
    for cells in reader:
        if not is_blank(cells):
            yield number, cells
        number = first + reader.line_num


def _pads_quotes(text: str, delimiter: str) -> bool:
    """Whether a space precedes a quoted cell. The same characters within a cell do not count."""
    padding = f'{delimiter} "'
    enclosed = rf'(?<![^{re.escape(delimiter)}\r\n])"(?:[^"]|"")*+"'
    return padding in text and padding in re.sub(enclosed, "", text)


def find_header(head: Head, name: str, given: int | None) -> int:
    """The number of the row that names the columns, below any title."""
    if not head:
        raise InputError(f"{name} is empty.")
    if given is not None:
        if given not in head:
            raise InputError(f"--header-row is {given}, but {name} has no text in that row.")
        return given
    numbers, rows = list(head), list(head.values())
    typical = median_low(_filled(row) for row in rows[len(rows) // 2 :])
    start = next(i for i, row in enumerate(rows) if 2 * _filled(row) > typical or not typical)
    # Group names may stand above the names and units below; both repeat or leave gaps.
    end = next((i for i in range(start, len(rows)) if _is_data(rows[i])), start)
    best = max(range(start, end), key=lambda i: len(set(rows[i]) - {""}), default=start)
    set_apart = numbers[best] - 1 not in head or _filled(rows[best]) > 2
    if _is_data(rows[best]) or not (set_apart or end > best):
        best = _header_below_details(rows)
    return numbers[best]


def _header_below_details(rows: list[list[str]]) -> int:
    """A row of nothing but names, fuller than every row above it; or else the first row."""
    most = 0
    for index, row in enumerate(rows[:-1]):
        if _filled(row) > most and not any(map(_is_value, row)) and _is_data(rows[index + 1]):
            return index if _filled(row) >= _filled(rows[index + 1]) - 1 else 0
        most = max(most, _filled(row))
    return 0


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_value(cell: str) -> bool:
    return is_number(cell) or (len(cell.strip()) > 1 and truth(fold(cell)) is not None)


def _is_data(row: list[str]) -> bool:
    return any(map(_is_value, row))


def detect_layout(text: str, name: str, reading: Reading) -> Layout:
    declared = re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    given = reading.delimiter or (declared[1] if declared else None)
    if given is not None:
        return _layout(text, _checked(given), name, reading.header_row)
    present = [delimiter for delimiter in _DELIMITERS if delimiter in text and delimiter != ","]
    comma = _layout(text, ",", name, reading.header_row)
    layouts = [comma, *(_layout(text, mark, name, reading.header_row) for mark in present)]
    layouts = [layout for layout in layouts if _is_plausible(layout, name)]
    return max(layouts, key=_merit, default=comma)


def _checked(delimiter: str) -> str:
    delimiter = _SPELT.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise InputError(
            f"--delimiter must be one character, 'tab' or 'space', not {quoted(delimiter)}."
        )
    return delimiter


def _is_plausible(layout: Layout, name: str) -> bool:
    # Quotation marks left in a name show that the cells were cut in the wrong places.
    if len(layout.names) < 2 or any(re.search(r'[,;\t|]"', name) for name in layout.names):
        return False
    if layout.delimiter != " ":
        return True
    # Spaces also stand within a lone column such as "Full name", and after other delimiters.
    lone = len(layout.names) == 2 and name.lower().endswith((".csv", ".tsv"))
    padding = any(cell.endswith((",", ";", "|")) for cell in layout.names)
    return not lone and not padding and 2 * _merit(layout)[0] > len(layout.head)


def _merit(layout: Layout) -> tuple[int, int]:
    body = (row for number, row in layout.head.items() if number > layout.header_row)
    fitting = 1 + sum(len(row) == layout.width for row in body)
    return fitting, -_DELIMITERS.index(layout.delimiter)


def _layout(text: str, delimiter: str, name: str, header_row: int | None) -> Layout:
    head: Head = {}
    last = HEAD_ROWS + max(header_row or 0, 0)
    for number, row in islice(records(text, delimiter), last):
        if number > last and head:
            break
        head[number] = row
    if not head and delimiter != ",":
        return Layout(delimiter, [], 0, 0, head)
    header = find_header(head, name, header_row)
    names, body = head[header], [row for number, row in head.items() if number > header]
    width = len(names)
    if body and all(len(row) == width + 1 for row in body):
        if not any(row[-1].strip() for row in body):
            width += 1
        elif delimiter != "," and width > 1 and text.startswith('"') and '\n"' in text:
            names, width = ["", *names], width + 1  # R's write.table leaves row names unnamed
    elif body and not names[-1].strip() and all(len(row) == width - 1 for row in body):
        names, width = names[:-1], width - 1
    return Layout(delimiter, names, width, header, head)
