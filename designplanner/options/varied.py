"""Reads `--vary`, whose values are those of other options."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_CASES
from designplanner.options.kinds import Option

Varied: TypeAlias = tuple[tuple[str, tuple[float | str, ...]], ...]

_NUMERIC = ("number", "whole", "pair")
# These take a number or a word, and these change no plan.
_ALSO, _NEVER = ("looks", "shift", "allocation"), ("jobs", "header_row")
_WORD = re.compile(r"[a-z]+|[\d.]+(:[\d.]+)+")


def open_to(options: Mapping[str, Option]) -> list[str]:
    return [
        name
        for name, x in options.items()
        if (x.kind in _NUMERIC or name in _ALSO) and name not in _NEVER
    ]


def parsed(options: Mapping[str, Option], given: Any) -> Varied | None:
    """From NAME=A,B or a mapping. A value out of range is left for its own row to report."""
    names = open_to(options)
    found: dict[str, tuple[float | str, ...]] = {}
    for typed, values in _pairs(given):
        if (name := str(typed).strip().lstrip("-").replace("-", "_")) not in names:
            near = [] if name in options else difflib.get_close_matches(name, names, 1)
            hint = "".join(f" Did you mean '{each.replace('_', '-')}'?" for each in near)
            raise InputError(
                f"--vary takes a numeric option and its values, as effect=0.1,0.2, and {typed!r} "
                f"is not one.{hint}",
                code="unknown-choice",
            )
        parts = values.split(",") if isinstance(values, str) else values
        parts = parts if isinstance(parts, Iterable) else [parts]
        own = (*found.get(name, ()), *(_value(options[name], each) for each in parts))
        found[name] = tuple(dict.fromkeys(own))
    if not 0 < (cases := math.prod(map(len, found.values()))) <= MAX_CASES:
        raise InputError(
            f"--vary makes {cases:,} plans, and it takes from 1 to {MAX_CASES:,}.",
            code="over-limit",
        )
    return tuple(found.items()) or None


def as_typed(varied: Varied) -> tuple[str, ...]:
    def typed(value: float | str) -> str:
        return (
            str(value).removesuffix(".0") if not isinstance(value, str) else value.replace(",", "/")
        )

    return tuple(f"{k.replace('_', '-')}={','.join(map(typed, values))}" for k, values in varied)


def _pairs(given: Any) -> list[tuple[Any, Any]]:
    if isinstance(given, Mapping):
        return list(given.items())
    each_one = given if isinstance(given, list | tuple) else [given]
    return [x if isinstance(x, tuple) else str(x).partition("=")[::2] for x in each_one]


def _value(option: Option, given: Any) -> float | str:
    """Several numbers that make one value, as a pair does, are written A/B."""
    parts = given if isinstance(given, list | tuple) else str(given).strip().split("/")
    try:
        numbers = [float(each) for each in parts]
    except (TypeError, ValueError):
        numbers = []
    if option.name in _ALSO and not numbers and _WORD.fullmatch(word := str(given).strip()):
        return word
    most = {"pair": 2, "words": math.inf}.get(option.kind, 1)
    if not (0 < len(numbers) <= most and all(map(math.isfinite, numbers))):
        raise InputError(
            f"--vary has {given!r} for {option.flag}, which takes a number. Write NAME=A,B,C.",
            code="wrong-type",
        )
    if len(numbers) > 1:
        return ",".join(map(str, numbers))
    is_count = option.kind == "whole" or option.name == "looks"
    return int(numbers[0]) if is_count and numbers[0].is_integer() else numbers[0]
