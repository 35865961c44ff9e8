"""Notices clusters whose weight goes with their level, which skews an estimate's terms.

The intervals then allow for the terms' own skew. That fails where the sizes are very unequal, since
the trials that miss are those that lack the largest clusters.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from designplanner.core.arms import ENOUGH
from designplanner.core.indexing import Index, ratio
from designplanner.core.record import Array, Mask, Numbers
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
    evidence: Array  # that the level goes with the weight, in standard errors
    variance: Array  # of its mean
    third: Array  # that mean's third moment


def _of_arm(weight: Array, size: Array, level: Array) -> _Arm:
    """If each term is weight * level, where the level goes with the weight."""
    count = level.shape[-1]
    if count < ENOUGH:
        return _Arm(np.zeros(()), np.zeros(()), np.zeros(()))
    of_weight, of_level = (np.ptp(x, axis=-1) > 1e-12 * abs(x).max(-1) for x in (weight, level))
    root = np.sqrt(np.maximum(weight, 0))
    root, spread = root - root.mean(-1, keepdims=True), level.var(-1)
    r = np.clip(ratio((root * level).mean(-1), np.sqrt(root.var(-1) * spread)), -0.999, 0.999)
    variance = of_weight * of_level * spread / count
    lean = 3 * r * ratio(weight.std(-1), weight.mean(-1)) * _unequal(size) / np.sqrt(count)
    evidence = of_weight * of_level * np.arctanh(r) * np.sqrt(count - 3)
    return _Arm(evidence, variance, lean * variance**1.5)


def _plain(arms: list[_Arm]) -> list[Mask]:
    """Each arm's lean is plain by itself, or by what all the arms show together."""
    shown = np.maximum(sum(each.evidence != 0 for each in arms), 1)
    together = abs(sum(each.evidence for each in arms)) / np.sqrt(shown)
    return [np.maximum(abs(each.evidence), together) > _PLAINLY for each in arms]


def _unequal(size: Array) -> Array:
    return 1 + ratio(size.var(-1), size.mean(-1) ** 2)


def _excess(parts: Parts, tail: float) -> tuple[dict[str, Numbers], Array]:
    """How far each cause would raise the level, and the units' sizes."""
    layout = parts.layout
    # An arm that got more of a site does not give that site more weight.
    count = parts.cells.count * layout.weight
    units = Index.of(layout.arm, (layout.unit if layout.clustered else layout.draw).codes)
    size, arm = units.sum(count), layout.arm[units.example]
    level, share = (ratio(units.sum(count * x), size) for x in (parts.residuals, parts.member(1)))
    rarer = np.where(parts.shares[1] < 0.5, share, 1 - share)
    by_size, by_share = (
        [
            _of_arm(*(each[..., arm == a] for each in (weight, size, level)))
            for a in range(layout.arm_count)
        ]
        for weight in (size, rarer)
    )
    # The share skews only a group's effect, and cancels where both arms lean alike.
    (control, *others), (in_control, *in_others) = by_share, _plain(by_share)
    leans = {
        "size": [
            is_plain * ratio(each.third, each.variance**1.5)
            for each, is_plain in zip(by_size, _plain(by_size), strict=True)
        ],
        "share targeted": [
            (is_plain | in_control)
            * ratio(each.third - control.third, (each.variance + control.variance) ** 1.5)
            for each, is_plain in zip(others, in_others, strict=True)
        ],
    }
    most = {what: reduce(np.maximum, map(np.abs, each)) for what, each in leans.items()}
    return {what: skew.excess(each, tail) for what, each in most.items()}, size


def _has_places(parts: Parts) -> bool:
    return parts.layout.clustered or parts.layout.random_strata


def is_corrected(parts: Parts, tail: float) -> Mask:
    """Which trials of a batch would get the correction."""
    if not _has_places(parts):
        return np.asarray(False)
    by_size, by_share = _excess(parts, tail)[0].values()
    return np.asarray(np.maximum(by_size, by_share) > _WORTH_CORRECTING)


def leaning(parts: Parts, tail: float) -> Leaning | None:
    if not _has_places(parts):
        return None
    excess, size = _excess(parts, tail)
    what = max(excess, key=lambda cause: float(excess[cause]))
    if excess[what] <= _WORTH_CORRECTING:
        return None
    name = "cluster" if parts.layout.clustered else "site"
    cause = f"A {name}'s {what} goes with its outcomes, which skews the estimates."
    text = (
        f"{cause} A few {name}s carry so much that the intervals may miss on one side well over "
        f"{level_of(tail)} of the time, those of the means and of the groups most of all."
    )
    return Leaning(
        f"{cause} The intervals allow for that, and so are not symmetric.",
        Remark.of("leaning-clusters", text),
        is_severe=bool(excess[what] * _unequal(size) > _BEYOND_CORRECTING),
    )
