"""A contrast's estimate, by the weighted estimators that serve strata and clusters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designplanner.core.arms import FEWEST
from designplanner.core.cells import Cells
from designplanner.core.indexing import Codes, Index, ratio
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.estimators.base import Estimates
from designplanner.estimators.layout import Layout
from designplanner.estimators.members import Members
from designplanner.estimators.parts import Parts
from designplanner.estimators.pseudo_outcomes import StandIns
from designplanner.estimators.weighted import Weighted
from designplanner.several.designs import Design, treatment_in
from designplanner.several.menu import Menu
from designplanner.several.questions import Contrast


class OwnChances(Layout):
    """With over two arms, a chance is that of the part's own."""

    @cached_property
    def weight(self) -> Array:
        chance = self.placement.chance
        return 1 / chance if chance is not None else super().weight


@dataclass(frozen=True, kw_only=True)
class GroupedParts(Parts):
    menu: Menu
    group: Codes
    fold: Codes | None = None  # where each fold has a rule of its own

    @classmethod
    def of(
        cls,
        menu: Menu,
        design: Design,
        cells: Cells,
        keys: tuple[Codes, Codes],
        placement: Placement,
        *,
        random_strata: bool = False,
        fold: Codes | None = None,
    ) -> GroupedParts:
        """`keys` are each part's arm and group. Others stand in for any who were lost."""
        arm, group = keys
        arm = treatment_in(arm, group, menu) if design.pooled else arm
        arms, count = len(menu.labels) + design.by_arms, np.atleast_2d(cells.randomized)[0]
        layout = (OwnChances if arms > 2 else Layout)(arm, arms, placement, count, random_strata)
        # Only two groups lie on a line, along which the strata's levels can allow for their gap.
        f = (group * (len(menu.groups) == 2)).astype(float)
        parts = cls(layout, cells, f, menu=menu, group=group, fold=fold)
        if cells.lost is None or not cells.lost.any():
            return parts
        filled = StandIns.of(layout, group, group, pools_arms=False).filled(cells)
        return replace(parts, cells=filled.cells, observed=cells, stands_for=filled.stands_for)

    @cached_property
    def in_group(self) -> list[Members]:
        return [self._members(1.0 * (self.group == t)) for t in range(len(self.menu.groups))]

    @cached_property
    def shares(self) -> list[Array]:
        return [self.mean(each.member) for each in self.in_group]

    @cached_property
    def mix(self) -> Array:
        """The shares, with the groups on the last axis."""
        return np.concatenate(self.shares, axis=-1)

    @cached_property
    def cell(self) -> Index:
        groups = len(self.menu.groups)
        return Index(self.layout.arm * groups + self.group, self.layout.arm_count * groups)

    def by_cell(self, totals: Array) -> Array:
        return totals.reshape(*totals.shape[:-1], self.layout.arm_count, -1)

    def cell_means(self, values: Array) -> Array:
        """Flat, and weighted by the chances."""
        mass = self.layout.weight * self.cells.count
        return ratio(self.cell.sum(mass * values), self.cell.sum(mass))

    @cached_property
    def residuals(self) -> Array:
        return self.cells.mean - self.cell.each(self.cell_means(self.cells.mean))

    @cached_property
    def seen_by_cell(self) -> Array:
        return self.by_cell(self.cell.sum(self.seen))

    @property
    def by_arms(self) -> bool:
        return self.layout.arm_count > len(self.menu.labels)

    def charged(self, amounts: Array) -> GroupedParts:
        """With each treatment's amount taken off the outcomes of those who got it."""
        taken = amounts[treatment_in(self.layout.arm, self.group, self.menu)]
        return replace(self, cells=self.cells.less(taken))

    def weights(self, contrast: Contrast) -> Array:
        """By (arm, group), after any batch."""
        if not self.by_arms:
            return contrast.weights(self.mix)
        return np.repeat(contrast.on_arms(self.mix)[..., None], len(self.menu.groups), axis=-1)

    def lacking(self, contrast: Contrast) -> Mask:
        """The cells that it needs, and that hold too few. Whole arms may make up for theirs."""
        needed, seen = (
            abs(self.weights(contrast) * self.mix[..., None, :]) > 1e-12,
            self.seen_by_cell,
        )
        if self.by_arms or self.fold is not None:
            seen = seen.sum(-1, keepdims=True)
        lacks: Mask = needed & (seen < FEWEST)
        return lacks


def estimate(parts: GroupedParts, contrast: Contrast) -> Estimates:
    """Of the outcome as measured from the cells' origin."""
    weighted = Weighted(parts, contrast.total_weight, by_stratum=not parts.by_arms)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = (_by_cells if parts.fold is None and not parts.by_arms else _by_arms)(
            weighted, parts, contrast
        )
    # This makes up for estimating the shares. It holds for people, and not for clusters.
    each_rule = parts.n[..., 0] / (1 if parts.fold is None else parts.fold.max() + 1)
    is_scaled = contrast.by_share.any() and not parts.layout.clustered
    scale = ratio(each_rule, each_rule - 1) if is_scaled else 1.0
    return found._replace(
        value=scale * found.value,
        variance=scale**2 * found.variance,
        usable=found.usable & ~parts.lacking(contrast).any((-1, -2)),
    )


def _through_others(parts: GroupedParts, contrast: Contrast, means: Array) -> Array:
    """One more person in a group raises its share, which moves the weights on these means."""
    return (means @ contrast.by_share.T).take(parts.group, axis=-1)


def _by_cells(weighted: Weighted, parts: GroupedParts, contrast: Contrast) -> Estimates:
    means = (parts.by_cell(parts.cell_means(weighted.outcome)) @ parts.mix[..., None])[..., 0]
    table = np.moveaxis(contrast.weights(parts.mix), (-2, -1), (0, 1))[..., None]
    return weighted.by_cells(table, _through_others(parts, contrast, means))


def _by_arms(weighted: Weighted, parts: GroupedParts, contrast: Contrast) -> Estimates:
    means = parts.arm_means(parts.cells.mean)[..., : len(parts.menu.labels)]
    if parts.fold is None:
        weights = np.moveaxis(contrast.on_arms(parts.mix), -1, 0)[..., None]
    else:
        # Each fold's rule is set against its own mix, which the other folds' outcomes chose.
        fold, count = Index(parts.fold), parts.cells.count
        mixes = np.array([fold.sum(count * x.member) / fold.sum(count) for x in parts.in_group])
        weights = contrast.weights(mixes.T)[parts.fold, :, parts.group].T
    through_others = _through_others(parts, contrast, means)
    return weighted.by_arms(list(weights), parts.shift("mean"), through_others)
