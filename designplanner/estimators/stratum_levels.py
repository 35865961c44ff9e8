"""Each stratum's own shift: its level, estimated without the unit that it is taken from.

A level that used the unit's own outcome would bias small strata. So would one that used different
arms for the treated and the controls, as the other member of a pair does. Here every unit gets the
same mixture of the two arms' means, and an arm of one unit has no part in it. Pairs therefore
share the trial's shift.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from designplanner.core.indexing import Index, ratio
from designplanner.core.record import Array
from designplanner.estimators.base import ROUNDING
from designplanner.estimators.parts import Parts


class Levels(NamedTuple):
    """By part."""

    level: Array
    # The weight of one other unit's residual in the level.
    pull: Array
    # The unit's residual, less the mean of its stratum's arm.
    deviation: Array


def stratum_levels(parts: Parts) -> Levels | None:
    """None where the trial has no strata that could show a level."""
    layout, count = parts.layout, parts.cells.count
    block = layout.block
    if block is None or layout.placement.stratum is None or block.size < 2:
        return None
    others = np.maximum(layout.units - 1, 0)  # by (block, arm)
    if not others.any():
        return None
    units, residual, within = layout.units_in(count), parts.residuals, parts.cells.squares
    if layout.clustered:
        cluster = layout.unit
        residual = cluster.each(ratio(cluster.sum(count * residual), cluster.sum(count)))
        within = np.zeros_like(within)
    else:
        residual = residual + gap_between(parts, block) * (parts.f - parts.mean(parts.f))
    between, noise = variance_components(parts, units, residual, within)
    # The shrinkage of a random effect that is seen through so many units.
    pull = block.each(ratio(between, noise + others.sum(1) * between))
    arm_mean = ratio(layout.block_arm.sum(units * residual), layout.units.ravel())
    seen = (arm_mean * others.ravel()).reshape(*arm_mean.shape[:-1], *others.shape).sum(-1)
    deviation = residual - layout.block_arm.each(arm_mean)
    return Levels(pull * (block.each(seen) - deviation), pull, deviation)


def gap_between(parts: Parts, strata: Index) -> Array:
    """The gap between the groups' means, less their gap within strata.

    Where the targeted gather in strata of high level, their cells' means hold part of that level.
    """
    count = parts.cells.count
    varying = parts.f - strata.each(ratio(strata.sum(count * parts.f), strata.sum(count)))
    spread = parts.mean(varying**2)
    return -ratio(parts.mean(varying * parts.residuals) * (spread > ROUNDING), spread)


def variance_components(
    parts: Parts, units: Array, residual: Array, within: Array
) -> tuple[Array, Array]:
    """The variance between the blocks and within them, by one-way analysis of variance."""
    block, sizes = parts.layout.block, parts.layout.units.sum(1)
    assert block is not None
    total = sizes.sum()
    block_mean = block.sum(units * residual) / sizes
    grand_mean = (sizes * block_mean).sum(-1, keepdims=True) / total
    about_block = within + units * (residual - block.each(block_mean)) ** 2
    noise = about_block.sum(-1, keepdims=True) / (total - block.size)
    spread = (sizes * (block_mean - grand_mean) ** 2).sum(-1, keepdims=True)
    between = (spread - (block.size - 1) * noise) / (total - (sizes**2).sum() / total)
    return np.maximum(between, 0), noise
