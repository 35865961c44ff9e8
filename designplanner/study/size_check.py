"""The options for looks, and for a blinded check of the size."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TypeAlias

from designplanner.core import checks
from designplanner.core.defaults import SPENDINGS
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_LOOKS, MAX_N
from designplanner.core.looks import Look
from designplanner.core.plan import Goal

# Their number, or their fractions of the largest n.
GivenLooks: TypeAlias = int | str | Sequence[float] | None
_CLOSEST = 0.02


def evenly(count: int) -> tuple[float, ...]:
    return tuple(k / count for k in range(1, count + 1))


def fractions_of(looks: GivenLooks) -> tuple[float, ...]:
    if looks is None:
        return ()
    parts: list[object] = [looks]
    if isinstance(looks, str):
        parts = [checks.word_or_number("looks", part, ("F,F,1",)) for part in looks.split(",")]
    elif isinstance(looks, Iterable):
        parts = list(looks)
    if len(parts) == 1 and checks.number("looks", parts[0]) >= 1:
        return evenly(checks.whole("looks", parts[0], at_least=2, at_most=MAX_LOOKS))
    fractions = [checks.number("looks", part, above=0, at_most=1) for part in parts]
    fractions += [] if fractions[-1:] == [1] else [1.0]
    in_order = all(b - a >= _CLOSEST - 1e-9 for a, b in pairwise([0, *fractions]))
    if not (in_order and 2 <= len(fractions) <= MAX_LOOKS):
        raise InputError(
            f"--looks takes their number, or up to {MAX_LOOKS} rising fractions that are at least "
            f"{_CLOSEST} apart, such as 0.5,0.75,1.",
            code="wrong-type",
        )
    return tuple(fractions)


def over_time(
    goal: Goal,
    *,
    looks: GivenLooks,
    spending: str,
    futility: bool,
    reestimate: float | None,
    min_n: int | None,
    max_n: int | None,
) -> Goal:
    """The goal, with these options checked and added."""
    added = {
        "looks": fractions_of(looks),
        "spending": checks.choice("spending", spending, SPENDINGS),
        "futility": checks.flag("futility", futility),
        "reestimate": checks.optional("reestimate", reestimate, at_least=0.05, below=1),
        "min_n": size_limit("min-n", min_n),
        "max_n": size_limit("max-n", max_n),
    }
    goal = goal.model_copy(update=added)
    if not goal.looks and (goal.futility or goal.spending != SPENDINGS[0]):
        raise InputError("--spending and --futility go with --looks.", code="inapplicable-option")
    if not goal.reestimate and (goal.min_n or goal.max_n):
        raise InputError(
            "--min-n and --max-n limit a new size, so they go with --reestimate.",
            code="inapplicable-option",
        )
    return goal


def resized(goal: Goal, past: tuple[Look, ...], rows: int, n: int) -> Goal:
    """For a trial of n that has `rows` so far. The later looks move with its size."""
    fractions = [0.0]
    for k, look in enumerate(past):
        latest = 1 - _CLOSEST * (len(past) - k)
        fractions.append(min(max(look.n / n, fractions[-1] + _CLOSEST), latest))
    for planned in goal.looks[len(past) : -1]:
        # None can come before the check, and a smaller trial may have no room for it after.
        if fractions[-1] + _CLOSEST - 1e-9 <= (at := max(planned, rows / n)) <= 1 - _CLOSEST:
            fractions.append(at)
    looks = (*(fractions[1:] or [1 - _CLOSEST]), 1.0)
    return goal.model_copy(update={"looks": looks, "past_looks": past})


def size_limit(option: str, value: int | None) -> int | None:
    return None if value is None else checks.whole(option, value, at_least=4, at_most=MAX_N)


def size_limits(goal: Goal, n: int) -> tuple[int, int]:
    """The floor and the cap of a new size, for a plan of n."""
    least, most = goal.min_n or n, goal.max_n or (2 * n if goal.reestimate else MAX_N)
    if not least <= n <= most:
        raise InputError(
            f"The plan analyses {n:,}, so --min-n must be no more than that, and --max-n no less.",
            code="out-of-range",
        )
    return least, most
