"""Checks of single options. Each names the option, its value and the bound."""

import math
import numbers
import re
from collections.abc import Collection, Iterable
from difflib import get_close_matches

from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_MAGNITUDE


def number(
    option: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"--{option} must be a number, not {value!r}.", code="wrong-type")
    if not abs(value if isinstance(value, int) else float(value)) <= MAX_MAGNITUDE:
        raise InputError(
            f"--{option} must be a finite number below {MAX_MAGNITUDE:g}, not {value}.",
            code="out-of-range",
        )
    result = float(value)

    def fits(candidate: float) -> bool:
        return above < candidate < below and at_least <= candidate <= at_most

    if not fits(result):
        bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
        wanted = " and ".join(f"{k} {v:,.15g}" for k, v in bounds.items() if math.isfinite(v))
        is_share = min(below, at_most) <= 1 < result and fits(result / 100)
        hint = f" For {result:g}%, give {result / 100:g}." if is_share else ""
        raise InputError(
            f"--{option} must be {wanted}, not {result:.15g}.{hint}", code="out-of-range"
        )
    return result


def optional(option: str, value: object, **bounds: float) -> float | None:
    return None if value is None else number(option, value, **bounds)


def whole(option: str, value: object, **bounds: float) -> int:
    checked = number(option, value, **bounds)
    if checked != round(checked):
        raise InputError(f"--{option} must be a whole number, not {checked:g}.", code="wrong-type")
    return int(value) if isinstance(value, numbers.Integral) else round(checked)


def choice(option: str, value: object, choices: Collection[str]) -> str:
    word = str(value).strip().lower().replace("_", "-")
    if word not in choices:
        nearest = get_close_matches(word, list(choices), n=1)
        hint = f" Did you mean {nearest[0]}?" if nearest else ""
        raise InputError(
            f"--{option} must be one of {', '.join(choices)}, not {value!r}.{hint}",
            code="unknown-choice",
        )
    return word


def word_or_number(option: str, value: object, words: Collection[str]) -> str | float:
    if not isinstance(value, str):
        return number(option, value)
    if value.strip().lower() in words:
        return value.strip().lower()
    try:
        parsed = float(value)
    except ValueError:
        raise InputError(
            f"--{option} must be {', '.join(words)} or a number, not {value!r}.", code="wrong-type"
        ) from None
    return number(option, parsed)


class Pair(tuple[float, float]):
    """For the targeted and then the untargeted."""

    doubtful: str | None = None  # the text that it was read from, if that may be one number


def may_be_one_number(text: str) -> bool:
    """With a separator of thousands, or a decimal comma."""
    if not (found := re.fullmatch(r"[-+]?(\d+),(\d+)(\.\d*)?", text.strip())):
        return False
    whole_part, rest, decimals = found.groups()
    if len(rest) == 3 and len(whole_part) <= 3:
        return True
    # Two like numbers of several digits, as in 50,45, are what a pair usually is.
    low, high = sorted((int(whole_part), int(rest)))
    return not decimals and (len(rest) == 1 or rest.startswith("0") or high >= 2 * low)


def pair(option: str, value: object, **bounds: float) -> Pair:
    """One number serves for both."""
    parts: list[object] = [value]
    if isinstance(value, str):
        parts = [word_or_number(option, part, ("A,B",)) for part in value.split(",")]
    elif isinstance(value, Iterable):
        parts = list(value)
    if len(parts) not in (1, 2):
        raise InputError(
            f"--{option} takes one number, or two as A,B: the targeted, then the untargeted.",
            code="wrong-type",
        )
    found = Pair(number(option, part, **bounds) for part in (parts[0], parts[-1]))
    if isinstance(value, str) and may_be_one_number(value):
        found.doubtful = value.strip()
    return found


def seed(value: object) -> int:
    return whole("seed", value, at_least=0)


def flag(name: str, value: object) -> bool:
    """True or false and nothing else, since bool("no") is true. None counts as false."""
    if value is not None and (hasattr(value, "__len__") or value not in (0, 1)):
        raise InputError(
            f"{name} must be True or False, not {type(value).__name__}.",
            code="wrong-type",
            options=(name,),
        )
    return bool(value)
