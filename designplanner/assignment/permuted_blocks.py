"""Permuted blocks of randomly varying size, for participants who arrive one at a time."""

import hashlib
import json
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes
from designplanner.core.words import percent

_SMALL = 10  # the largest block that is found without being asked for
_NEAR = 0.005  # how far a block's shares may be from the plan's
_LEAST_SLOTS = 20


class Sequenced(NamedTuple):
    """By slot."""

    arm: Codes
    block: Codes
    block_size: Codes


def _counts(shares: dict[int, float], size: int) -> dict[int, int] | None:
    counts = {arm: round(share * size) for arm, share in shares.items()}
    near = all(n and abs(n / size - shares[arm]) <= _NEAR + 1e-9 for arm, n in counts.items())
    return counts if near and sum(counts.values()) == size else None


def whole_ratio(shares: dict[int, float], sizes: Sequence[int] = ()) -> dict[int, int] | None:
    """The arms in the smallest block that has these shares, if a small one or one of these has."""
    fitting = (_counts(shares, size) for size in (*range(1, _SMALL + 1), *sorted(sizes)))
    if (counts := next(filter(None, fitting), None)) is None:
        return None
    return {arm: count // math.gcd(*counts.values()) for arm, count in counts.items()}


def blocks_for(shares: dict[int, float], sizes: Sequence[int]) -> list[Codes]:
    """The arms in a block of each size."""
    ratio = whole_ratio(shares, sizes)
    if ratio is None:
        raise InputError(
            f"The plan's arms, {' : '.join(percent(s, 1) for s in shares.values())}, fit no small "
            "block. Plan again with --allocation simple, which costs few participants, or give "
            "larger --block-sizes that hold them, such as 20,40 for a 5% holdout.",
            code="infeasible-allocation",
        )
    unit = sum(ratio.values())
    usual = [unit * k for k in {2: (2, 3, 4), 3: (2, 3), 4: (1, 2, 3)}.get(unit, (1, 2))]
    if any(size % unit for size in sizes):
        raise InputError(
            f"The plan's arms are {':'.join(map(str, ratio.values()))}, so --block-sizes must be "
            f"multiples of {unit}, such as {','.join(map(str, usual))}.",
            code="infeasible-allocation",
        )
    one = np.repeat(list(ratio), list(ratio.values()))
    return [np.repeat(one, size // unit) for size in sorted(sizes or usual)]


def spare_slots(total: int, strata: int) -> int:
    """For each stratum: four times an even share, and never much more than the whole trial."""
    return math.ceil(min(1.25 * total, 4 * total / strata + _LEAST_SLOTS))


def draw(seed: int, stratum: dict[str, str], blocks: list[Codes], slots: int) -> Sequenced:
    """Whole blocks, until there are enough slots.

    Each stratum has a stream of its own, so adding a site or more slots changes nothing else.
    Schedules in use rely on this exact order of draws.
    """
    digest = hashlib.sha256(json.dumps([seed, sorted(stratum.items())]).encode()).digest()
    # NumPy promises that this generator's stream will never change.
    rng = np.random.RandomState(np.frombuffer(digest, "<u4"))
    drawn, filled = [], 0
    while filled < slots:
        drawn.append(rng.permutation(blocks[rng.randint(len(blocks))]))
        filled += len(drawn[-1])
    sizes = np.array([len(block) for block in drawn])
    return Sequenced(
        np.concatenate(drawn), np.repeat(np.arange(len(sizes)) + 1, sizes), np.repeat(sizes, sizes)
    )
