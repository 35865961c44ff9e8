"""Numbers as people write them: decimal marks and thousands separators."""

import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

OTHER_MARK = {".": ",", ",": "."}

# Not NFKC, which would turn a superscript into one more digit.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '"
)


def _grammar(mark: str) -> re.Pattern[str]:
    other, point = re.escape(OTHER_MARK[mark]), re.escape(mark)
    grouped = rf"[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:{point}\d*)?"
    plain = rf"(?:\d+(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped})", re.ASCII)


_GRAMMAR = {mark: _grammar(mark) for mark in OTHER_MARK}


def numeral(text: str, mark: str) -> str | None:
    """The number as Python spells it, or None if it is not one under this decimal mark."""
    text = text.strip() if text.isascii() else text.translate(_PLAIN).strip()
    match = _GRAMMAR[mark].fullmatch(text)
    if match is None:
        return None
    return (text.replace(match[1], "") if match[1] else text).replace(mark, ".")


def is_number(text: str) -> bool:
    return numeral(text, ".") is not None or numeral(text, ",") is not None


def label_number(text: str) -> float | None:
    """The value of a label such as "1", "1.0" or "1,00". Grouped digits stay text."""
    point, comma = numeral(text, "."), numeral(text, ",")
    if "," in text:
        return float(comma) if comma and not point else None
    return float(point) if point else None


def votes(texts: Iterable[str]) -> Counter[str]:
    """For each decimal mark, how many values are numbers under that mark alone."""
    tally: Counter[str] = Counter()
    for text in texts:
        marks = [mark for mark in OTHER_MARK if numeral(text, mark)]
        if len(marks) == 1:
            tally[marks[0]] += 1
    return tally


def is_ambiguous(text: str) -> bool:
    point, comma = numeral(text, "."), numeral(text, ",")
    return point is not None and comma is not None and point != comma


def presumed_marks(delimiter: str, cells: Iterable[str]) -> dict[str, str]:
    """The decimal mark to presume for a column like 1.234 (key ".") or 1,234 (key ",").

    Other columns may hold dates or lists that only look like decimals, so a mark is taken to
    separate thousands only when the delimiter points the same way.
    """
    seen = set(votes(cells))
    presumed = {mark: mark for mark in seen} if len(seen) == 1 else {}
    if delimiter not in ";\t" and seen != {","}:
        presumed["."] = "."
    if (delimiter, seen) in [(",", {"."}), (";", {","})]:
        presumed = dict.fromkeys(OTHER_MARK, seen.pop())
    return presumed


def markless(value: float | Decimal) -> str:
    """A typed number as text that reads the same under either decimal mark: 1.25 is 125e-2."""
    number = Decimal(str(value))
    if not number.is_finite() or number == number.to_integral_value():
        return f"{number:.0f}"
    sign, digits, exponent = number.as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
