"""Far fewer parts that give the same estimates and variances, so that large trials are quick."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from designplanner.core.cells import Cells
from designplanner.core.indexing import Codes, Index, ratio
from designplanner.core.placement import Placement
from designplanner.core.record import Array
from designplanner.estimators.layout import Layout
from designplanner.estimators.parts import Parts

MANY = 5000  # parts. Fewer are quick as they are.
_CORNERS = np.array([[1, -1, 0, 0], [0, 0, 1, -1]]) * np.sqrt(2)


def condensed(parts: Parts, kind: Codes) -> tuple[Parts, Codes]:
    """With one of the old parts for each new one. Parts of one `kind` must share their f."""
    layout = parts.layout
    # Within a part, only a cluster's adjustment may vary: it enters through its total alone.
    if len(kind) > MANY and (layout.clustered or np.ndim(parts.adjustment) == 0):
        if in_pairs(parts):
            return _like_pairs(parts, kind)
        sets = Index.of(layout.alike.codes, kind)
        if 2 * sets.size < len(kind):
            return _merged(parts, sets), sets.example
    return parts, np.arange(len(kind))


def _taken(parts: Parts, rows: Codes, layout: Layout, cells: Cells) -> Parts:
    displaced = None if parts.displaced is None else parts.displaced[rows]
    return Parts(layout, cells, parts.f[rows], parts.groups, 0.0, displaced)


def _merged(parts: Parts, sets: Index) -> Parts:
    cells = parts.cells.summed(sets)
    found = _taken(parts, sets.example, parts.layout.take(sets.example, cells.count), cells)
    if np.ndim(parts.adjustment):
        subtracted = sets.sum(parts.cells.count * parts.adjustment)
        found = replace(found, adjustment=ratio(subtracted, cells.count))
    if parts.observed is None:
        return found
    stands_for = ratio(sets.sum(parts.stands_for * parts.seen), sets.sum(parts.seen))
    return replace(found, observed=parts.observed.summed(sets), stands_for=stands_for)


@dataclass(frozen=True)
class _RepeatedPairs(Layout):
    """Each pair stands for as many like ones as its count says."""

    def units_in(self, count: Array) -> Array:
        return np.ones_like(count)

    def copies(self, count: Array) -> Array:
        return count[..., self.draw.example]


def in_pairs(parts: Parts) -> bool:
    """Whether every draw is one treated person and one control."""
    layout = parts.layout
    return not layout.clustered and layout.arm_count == 2 and bool(np.all(layout.units == 1))


def _like_pairs(parts: Parts, kind: Codes) -> tuple[Parts, Codes]:
    """A pair's term is linear in its two outcomes, so only their means and covariance matter.

    Four pairs can have the same as all the pairs of two given kinds.
    """
    members = parts.layout.block_arm.example.reshape(-1, 2).T
    alike, copies = Index.of(*kind[members]), parts.cells.count[members[0]]
    count, outcome = alike.sum(copies), parts.cells.mean[members]
    mean = np.stack([alike.sum(copies * each) for each in outcome]) / count
    control, treated = outcome - alike.each(mean)
    products = (control * control, control * treated, treated * treated)
    first, both, second = (alike.sum(copies * each) / count for each in products)
    slope = ratio(both, np.sqrt(first))
    root = np.array([[np.sqrt(first), 0 * first], [slope, np.maximum(second - slope**2, 0) ** 0.5]])
    outcomes = mean.T[:, None] + np.einsum("ajp,jc->pca", root, _CORNERS)  # (kinds, corner, arm)
    rows = np.repeat(members.T[alike.example], 4, axis=0).ravel()
    count = np.repeat(count / 4, 8)
    layout = _RepeatedPairs(parts.layout.arm[rows], 2, Placement(np.arange(len(rows)) // 2), count)
    cells = Cells(count, outcomes.ravel(), 0 * count, parts.cells.origin)
    return _taken(parts, rows, layout, cells), rows
