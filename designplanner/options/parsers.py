"""Options that may be written in several ways, each brought to one form."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

from designplanner.core import checks
from designplanner.core.defaults import SIMPLE
from designplanner.core.errors import InputError
from designplanner.core.limits import CLOSEST_LOOKS, MAX_LOOKS, MAX_TREATMENTS

_NAME = re.compile(r'\s*"([^"]*,[^"]*)"\s*(?=,|$)|([^,]+)')


def as_given(_: str, value: Any) -> Any:
    return value


def text(_: str, value: object) -> str:
    return str(value)


def label(option: str, value: object) -> str:
    if hasattr(value, "__len__") and not isinstance(value, str):
        raise InputError(
            f"{option} must be a column's name, not a {type(value).__name__}.", code="wrong-type"
        )
    return str(value)


def names(_: str, value: str | Iterable[object]) -> tuple[str, ...]:
    """A list, or names between commas, without repeats. One that holds a comma is in quotes."""
    parts = map("".join, _NAME.findall(value)) if isinstance(value, str) else value
    stripped = (str(part).strip() for part in parts)
    return tuple(dict.fromkeys(filter(None, stripped)))


def treatments(option: str, value: Any) -> tuple[str, ...] | None:
    found = names(option, value if isinstance(value, Iterable) else [value])
    if len(found) >= MAX_TREATMENTS:
        raise InputError(
            f"--treatments names {len(found)}, and the limit is {MAX_TREATMENTS} with the control.",
            code="over-limit",
        )
    return found or None


def one_or_each(check: Callable[[str, Any], Any], option: str, value: Any) -> Any:
    if isinstance(value, str) and "," in value:
        value = [checks.word_or_number(option, part, ("A,B",)) for part in value.split(",")]
    if isinstance(value, str) or not isinstance(value, Iterable) or not len(parts := list(value)):
        return check(option, value)
    return tuple(check(option, part) for part in parts)


def codes(_: str, value: Any) -> tuple[str, ...] | None:
    """A code may hold a comma, so text is not split."""
    if isinstance(value, tuple) and not value:
        return None
    return tuple(map(str, [value] if isinstance(value, str | int | float) else value))


def conditions(option: str, value: Any) -> tuple[str, ...] | None:
    """Each as COL=VALUE. An empty value stands for a blank cell."""
    if isinstance(value, Mapping):
        value = [f"{name}={x}" for name, each in value.items() for x in codes(option, each) or ()]
    found = []
    for each in codes(option, value) or ():
        name, equals, label = each.partition("=")
        if not (equals and name.strip()):
            raise InputError(
                f"--where takes a column and its value, as visit=week_12, not {each!r}.",
                code="wrong-type",
            )
        found.append(f"{name.strip()}={label.removeprefix('=').strip()}")
    return tuple(dict.fromkeys(found)) or None


def block_sizes(option: str, value: Any) -> tuple[int, ...]:
    given = names(option, value if isinstance(value, Iterable) else str(value))
    sizes = (checks.word_or_number(option, size, ("A,B",)) for size in given)
    return tuple(checks.whole(option, size, at_least=2, at_most=1000) for size in sizes)


def levels(_: str, value: Any) -> list[tuple[str, tuple[str, ...]]]:
    """Each stratum's name, with its levels."""
    if isinstance(value, Mapping):
        pairs: list[tuple[str, Any]] = list(value.items())
    else:
        texts = [value] if isinstance(value, str) else value
        pairs = [str(each).partition("=")[::2] for each in texts]
    found = []
    for name, values in pairs:
        parts = values if isinstance(values, Iterable) else [values]
        parts = values.split(",") if isinstance(values, str) else parts
        labels, name = tuple(str(part).strip() for part in parts), str(name).strip()
        if not (name and labels and all(labels)):
            raise InputError(
                f"--levels takes a name and its levels, as site=A,B,C, not {name!r}.",
                code="wrong-type",
            )
        found.append((name, labels))
    return found


def allocation(_: str, value: object) -> str:
    written = str(value).replace(" ", "").lower()
    parse_ratio(written, MAX_TREATMENTS + 1)
    return written


def parse_ratio(allocation: str, most: int = 3) -> tuple[float, ...]:
    """The parts of A:B or A:B:C; none for a named allocation."""
    if allocation in ("optimal", "equal", SIMPLE):
        return ()
    try:
        parts = [float(part) for part in allocation.split(":")]
    except ValueError:
        parts = []
    if not 2 <= len(parts) <= most:
        raise InputError(
            "--allocation must be optimal, equal, simple, A:B (treated : control) or A:B:C "
            f"(rule : random treated : random control), not {allocation!r}.",
            code="wrong-type",
        )
    return tuple(checks.number("allocation", part, at_least=1e-6, at_most=1e9) for part in parts)


def evenly(count: int) -> tuple[float, ...]:
    return tuple(k / count for k in range(1, count + 1))


def look_fractions(_: str, looks: object) -> tuple[float, ...]:
    """From their number, or their fractions of the largest n."""
    parts: list[object] = [looks]
    if isinstance(looks, str):
        parts = [checks.word_or_number("looks", part, ("F,F,1",)) for part in looks.split(",")]
    elif isinstance(looks, Iterable):
        parts = list(looks)
    if len(parts) == 1 and checks.number("looks", parts[0]) >= 1:
        return evenly(checks.whole("looks", parts[0], at_least=2, at_most=MAX_LOOKS))
    fractions = [checks.number("looks", part, above=0, at_most=1) for part in parts]
    fractions += [] if fractions[-1:] == [1] else [1.0]
    in_order = all(b - a >= CLOSEST_LOOKS - 1e-9 for a, b in pairwise([0, *fractions]))
    if not (in_order and 2 <= len(fractions) <= MAX_LOOKS):
        raise InputError(
            f"--looks takes their number, or up to {MAX_LOOKS} rising fractions that are at least "
            f"{CLOSEST_LOOKS} apart, such as 0.5,0.75,1.",
            code="wrong-type",
        )
    return tuple(fractions)
