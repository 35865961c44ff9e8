"""Divides each stratum's units among the arms. Lists and simulated trials both use it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from designplanner.core.indexing import Codes, Index
from designplanner.core.lots import Lots


def deal(rng: Lots, sizes: Codes, totals: Sequence[int]) -> Codes:
    """How many units each stratum gives to each arm: (stratum, arm).

    Each gets its proportion, rounded up or down at random in such a way that the arms reach their
    `totals`. But a stratum that can hold every arm does, even if the totals then move.
    """
    order = rng.permutation(len(sizes))
    left = sizes[order]
    counts = np.zeros((len(sizes), len(totals)), np.intp)
    *arms, last = np.flatnonzero(totals).tolist()
    can_hold_all = left > len(arms)
    for done, arm in enumerate(arms):
        due = np.cumsum(left) * totals[arm] / sum(totals[arm:])
        drawn = np.diff(np.floor(due + rng.random() * (1 - 1e-6) + 1e-7), prepend=0).astype(np.intp)
        to_come = len(arms) - done
        drawn = np.where(can_hold_all, np.clip(drawn, 1, left - to_come), drawn)
        counts[order, arm], left = drawn, left - drawn
    counts[order, last] = left
    return counts


def arms_within(rng: Lots, stratum: Codes, totals: Sequence[int]) -> Codes:
    """Each unit's arm, given its stratum."""
    counts = deal(rng, Index(stratum).sum(1.0).astype(np.intp), totals)
    shuffled = rng.permutation(len(stratum))
    arm = np.empty(len(stratum), np.intp)
    in_turn = np.tile(np.arange(len(totals)), len(counts))
    arm[shuffled[np.argsort(stratum[shuffled], kind="stable")]] = np.repeat(in_turn, counts.ravel())
    return arm


def strata_like(sizes: Sequence[int], units: int, fewest: int) -> Codes:
    """The sizes of strata that hold so many units, like `sizes` and none below `fewest`.

    With no sizes to go by, there is one stratum.
    """
    found: list[int] = []
    # From the middle outwards, so that a trial of few strata gets typical ones.
    by_distance = sorted(range(len(sizes)), key=lambda i: abs(i - (len(sizes) - 1) / 2))
    left = units
    for size in cycle(max(sizes[i], fewest) for i in by_distance):
        if size > left:
            break
        found.append(size)
        left -= size
    if left >= fewest or not found:
        return np.array([*found, left])
    return np.array([*found[:-1], found[-1] + left])
