"""Finding the row that names the columns, in text and in a sheet."""

import re
from statistics import median_low

from designplanner.core.errors import InputError
from designplanner.core.remarks import Remark
from designplanner.core.words import listed
from designplanner.data.numerals import is_number
from designplanner.data.words import MISSING, PLAIN_ANSWERS, fold, shape, truth

HEAD_ROWS = 200
TopRows = dict[int, list[str]]  # rows that are not blank, by row number

# Qualtrics puts each question's text under its name, and then its own identifier.
_IMPORT_ID = re.compile(r"""\{['"]ImportId['"]:""")
_SURVEY_COLUMNS = {"responseid": "response id", "startdate": "start date", "v1": "responseid"}


def is_blank(cells: list[str]) -> bool:
    """Empty cells only, or the fence around a table pasted from Markdown."""
    text = "".join(cells).strip(" \t\r\n\xa0\x1a")
    return not text or (len(cells) == 1 and text.startswith("```"))


def find_header(head: TopRows, name: str, given: int | None) -> int:
    """The number of the row that names the columns, below any title."""
    if not head:
        raise InputError(f"{name} is empty.", code="no-data")
    if given is not None:
        if given not in head:
            raise InputError(
                f"--header-row is {given}, but {name} has no text in that row.", code="no-data"
            )
        return given
    numbers, rows = list(head), list(head.values())
    typical = median_low(_filled(row) for row in rows[len(rows) // 2 :])
    start = next(i for i, row in enumerate(rows) if 2 * _filled(row) > typical or not typical)
    # Group names may stand above the names and units below; both repeat or leave gaps.
    end = next((i for i in range(start, len(rows)) if _is_data(rows[i])), start)
    best = start
    for index in range(start + 1, end):
        fuller = len(set(rows[index]) - {""}) > len(set(rows[best]) - {""})
        if fuller and not _is_a_record(rows, index, rows[best]):
            best = index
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
    return is_number(cell) or truth(fold(cell), PLAIN_ANSWERS) is not None


def _is_data(row: list[str]) -> bool:
    return any(map(_is_value, row))


def _is_a_record(rows: list[list[str]], index: int, above: list[str]) -> bool:
    """Whether a row of text is one of the table's rows, and not better names than those above."""
    row, below = rows[index], rows[index + 1 :]
    usual = [
        place
        for place in range(len(row))
        if 2 * sum(bool("".join(each[place : place + 1]).strip()) for each in below) > len(below)
    ]
    names = {"".join(above[place : place + 1]).strip() for place in usual} - {""}
    has_gap = any(fold(cell) in MISSING - {"", "missing"} for cell in row)
    like_next = below and "9" in shape(row[0]) and shape(row[0]) == shape(below[0][0])
    return len(names) == len(usual) or has_gap or bool(like_next)


def rows_under_header(head: TopRows, header: int) -> list[int]:
    """The rows in which a survey tool describes its columns."""
    below = [number for number in head if number > header][:2]
    for count, number in enumerate(below, 1):
        if any(_IMPORT_ID.match(cell) for cell in head[number]):
            return below[:count]
    pairs = zip(map(fold, head[header]), map(fold, head[below[0]] if below else ()), strict=False)
    return below[:1] if any(_SURVEY_COLUMNS.get(name) == text for name, text in pairs) else []


def skipped(rows: list[int], name: str) -> list[Remark]:
    if not rows:
        return []
    which = f"row {rows[0]}" if len(rows) == 1 else f"two rows, {listed(map(str, rows))},"
    return [
        Remark.of(
            "header-rows-skipped",
            f"Skipped {which} of {name}, where a survey export describes its columns.",
        )
    ]
