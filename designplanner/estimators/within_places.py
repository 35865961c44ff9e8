"""Kinds of people may differ less within a stratum than they do overall.

In pairs that were matched on the score, two members of different groups are nearly alike, however
far apart the groups' means are.
"""

from __future__ import annotations

import numpy as np

from designplanner.core.cells import Cells
from designplanner.core.indexing import Index, ratio
from designplanner.core.record import Array
from designplanner.core.thresholds import firm

_PLAINLY = 3.0  # standard errors


def offsets(cells: Cells, cell: Index, kind: Index, place: Index) -> Array:
    """What to add to each cell's mean, for those of this kind in this place. Mostly it is 0.

    It is a multiple of how far the kind's mean is from that of everybody randomized there.
    """
    usual = kind.each(cells.summed(kind).mean)

    def about_place(count: Array) -> Array:
        return usual - place.each(ratio(place.sum(count * usual), place.sum(count)))

    residuals = cells.less(cell.each(cells.summed(cell).mean))
    apart, by_place = about_place(cells.count), residuals.summed(place)
    spread = (cells.count * apart**2).sum(-1, keepdims=True)
    slope = ratio((cells.count * apart * residuals.mean).sum(-1, keepdims=True), spread)
    df = np.maximum(by_place.count - 1, 0).sum(-1, keepdims=True) - 1
    left = np.maximum(by_place.squares.sum(-1, keepdims=True) - slope**2 * spread, 0)
    error = np.sqrt(ratio(left, np.maximum(df, 0) * spread))
    # Where no stratum mixes the kinds, the spread is a rounding error.
    shown = (error > 0) & (spread > 1e-9 * (cells.count * usual**2).sum(-1, keepdims=True))
    found: Array = shown * firm(slope, _PLAINLY * error) * about_place(cells.randomized)
    return found
