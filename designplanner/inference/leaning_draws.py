"""Notices clusters whose weight goes with their level, which skews an estimate's terms.

The intervals then allow for the terms' own skew. That fails where the sizes are very unequal, since
the trials that miss are those that lack the largest clusters.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from designplanner.core.arms import ENOUGH
from designplanner.core.indexing import Index
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.words import level as level_of
from designplanner.estimators.parts import Parts
from designplanner.inference import skew

_PLAINLY = 3.0  # standard errors
_WORTH_CORRECTING, _BEYOND_CORRECTING = 0.3, 1.5  # of the stated level


class Leaning(NamedTuple):
    note: str
    warning: Remark
    is_severe: bool


class _Arm(NamedTuple):
    is_plain: bool
    variance: float  # of its mean
    third: float  # that mean's third moment


def _of_arm(weight: Array, size: Array, level: Array) -> _Arm:
    """If each term is weight * level, where the level goes with the weight."""
    if len(level) < ENOUGH or any(np.ptp(x) <= 1e-12 * abs(x).max() for x in (weight, level)):
        return _Arm(is_plain=False, variance=0.0, third=0.0)
    r = float(np.clip(np.corrcoef(np.sqrt(weight), level)[0, 1], -0.999, 0.999))
    variance, unequal = level.var() / len(level), 1 + size.var() / size.mean() ** 2
    lean = 3 * r * weight.std() / weight.mean() * unequal / np.sqrt(len(level))
    is_plain = abs(np.arctanh(r)) * np.sqrt(len(level) - 3) > _PLAINLY
    return _Arm(is_plain, variance, lean * variance**1.5)


def leaning(parts: Parts, tail: float) -> Leaning | None:
    layout = parts.layout
    if not (layout.clustered or layout.random_strata):
        return None
    # An arm that got more of a site does not give that site more weight.
    count = parts.cells.count * layout.weight
    units = Index.of(layout.arm, (layout.unit if layout.clustered else layout.draw).codes)
    size, arm = units.sum(count), layout.arm[units.example]
    level, share = (units.sum(count * each) / size for each in (parts.residuals, parts.member(1)))
    rarer = share if parts.shares[1] < 0.5 else 1 - share
    by_size, by_share = (
        [
            _of_arm(weight[arm == a], size[arm == a], level[arm == a])
            for a in range(layout.arm_count)
        ]
        for weight in (size, rarer)
    )
    # The share skews only a group's effect, and cancels where both arms lean alike.
    control, *others = by_share
    leans = {
        "size": [each.third / each.variance**1.5 for each in by_size if each.is_plain],
        "share targeted": [
            (each.third - control.third) / (each.variance + control.variance) ** 1.5
            for each in others
            if each.is_plain or control.is_plain
        ],
    }
    excess = {what: np.max(skew.excess(np.array([0, *each]), tail)) for what, each in leans.items()}
    what = max(excess, key=excess.__getitem__)
    if excess[what] <= _WORTH_CORRECTING:
        return None
    name = "cluster" if layout.clustered else "site"
    cause = f"A {name}'s {what} goes with its outcomes, which skews the estimates."
    text = (
        f"{cause} A few {name}s carry so much that the intervals may miss on one side well over "
        f"{level_of(tail)} of the time, those of the means and of the groups most of all."
    )
    return Leaning(
        f"{cause} The intervals allow for that, and so are not symmetric.",
        Remark.of("leaning-clusters", text),
        is_severe=excess[what] * (1 + size.var() / size.mean() ** 2) > _BEYOND_CORRECTING,
    )
