"""What a blinded check may do to the size, and so to the looks."""

from designplanner.core.errors import InputError
from designplanner.core.limits import CLOSEST_LOOKS, MAX_N
from designplanner.core.looks import Look
from designplanner.core.plan import Goal


def resized(goal: Goal, past: tuple[Look, ...], rows: int, n: int) -> Goal:
    """For a trial of n that has `rows` so far. The later looks move with its size."""
    fractions = [0.0]
    for k, look in enumerate(past):
        latest = 1 - CLOSEST_LOOKS * (len(past) - k)
        fractions.append(min(max(look.n / n, fractions[-1] + CLOSEST_LOOKS), latest))
    for planned in goal.looks[len(past) : -1]:
        # None can come before the check, and a smaller trial may have no room for it after.
        if (
            fractions[-1] + CLOSEST_LOOKS - 1e-9
            <= (at := max(planned, rows / n))
            <= 1 - CLOSEST_LOOKS
        ):
            fractions.append(at)
    looks = (*(fractions[1:] or [1 - CLOSEST_LOOKS]), 1.0)
    return goal.model_copy(update={"looks": looks, "past_looks": past})


def size_limits(goal: Goal, n: int) -> tuple[int, int]:
    """The floor and the cap of a new size, for a plan of n."""
    least, most = goal.min_n or n, goal.max_n or (2 * n if goal.reestimate else MAX_N)
    if not least <= n <= most:
        raise InputError(
            f"The plan analyses {n:,}, so --min-n must be no more than that, and --max-n no less.",
            code="out-of-range",
        )
    return least, most
