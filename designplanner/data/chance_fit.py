"""Whether a column of chances could have drawn the treatments beside it."""

from __future__ import annotations

from typing import Any

import numpy as np

from designplanner.core.indexing import Index, ratio
from designplanner.core.placement import Placement
from designplanner.core.remarks import Remark

_OFF_BY, _MATTERS = 5.0, 0.03  # in standard errors, and as a share
_TEXT = (
    "The chances in --probability do not fit who was treated, so the results may be far off. Each "
    "must be the row's chance of the treated arm, out of these two. If each is the chance of the "
    "row's own arm, out of more, name the arms with --treatments."
)


def misfit(placement: Placement | None, treated: Any, count: Any = 1.0) -> list[Remark]:
    """On average, or as they rise. Each row may stand for a `count` of people."""
    if placement is None or (chance := placement.chance) is None or not len(chance):
        return []
    draws = np.ones(len(chance)) * count
    if placement.cluster is not None:
        cluster = Index.of(placement.cluster)
        draws = ratio(draws, cluster.each(cluster.sum(draws)))
    for by in (np.ones(len(chance)), np.sign(chance - np.average(chance, weights=draws))):
        excess, noise = draws @ (by * (treated - chance)), draws @ (chance * (1 - chance))
        if abs(excess) > max(_OFF_BY * noise**0.5, _MATTERS * draws.sum()):
            return [Remark.of("chances-misfit", _TEXT, options=("probability",))]
    return []
