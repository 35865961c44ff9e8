"""Gives everybody a pseudo-outcome, so that those who were seen stand in for those who were lost.

It is m + w (Y - m) for the seen, and m for the lost. See "Lost outcomes" in docs/methods.md. Arrays
have the parts on their last axis, after any batch.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from designplanner.core.arms import ENOUGH, FEWEST, RULE
from designplanner.core.cells import Cells
from designplanner.core.indexing import Codes, Index, number, ratio
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask, Numbers
from designplanner.estimators import within_places
from designplanner.estimators.layout import Layout

FEWEST_IN_CLASS = 3
_FEWEST_TO_SPLIT = 10
_ROUNDS, _ROUNDS_OF_A_BATCH, _SETTLED = 100, 6, 1e-11
_SETTLED_FIT = 0.05  # standard deviations within a stratum
_MOST_LEVERAGE = 0.75


class Filled(NamedTuple):
    cells: Cells  # of everybody's pseudo-outcomes
    stands_for: Array  # how many people each one who was seen counts for
    pooled: Mask  # the parts whose class was too small to stand alone
    # Among those, a normal score: whether people are lost more where the others' outcomes are high.
    lean: Numbers = 0.0


def classes(arm: Codes, placement: Placement) -> Codes:
    """One arm in one stratum or cluster, or at one level of the chance. Many levels make tenths."""
    level = None if placement.chance is None else number(placement.chance)
    if level is not None and level.max() >= 10:
        level = np.searchsorted(np.quantile(level, np.arange(1, 10) / 10, method="lower"), level)
    return number(arm, placement.stratum, placement.cluster, level, placement.group)


def around_clusters(arm: Codes, placement: Placement) -> Codes | None:
    """The classes that there would be without the clusters, if those are more than the arms."""
    if placement.cluster is None or (placement.stratum is None and placement.chance is None):
        return None
    return classes(arm, replace(placement, cluster=None))


def _split(placement: Placement, arm: Codes, group: Codes, randomized: Array) -> Placement:
    """In a large stratum, or at a common chance, each of the rule's groups has its own classes."""
    stratum, cluster, chance, drawn_by = placement.keys
    if cluster is not None or drawn_by is not None or (stratum is None and chance is None):
        return placement
    place = Index(classes(np.zeros_like(arm), placement))
    size = _total(Index.of(place.codes, arm, group), randomized)
    is_large = _total(place, size * (size < _FEWEST_TO_SPLIT)) == 0
    return placement.within(is_large * (group + 1)) if is_large.any() else placement


@dataclass(frozen=True)
class StandIns:
    """Who is alike. A *cell* here is one arm of one `kind`, which is what the rule knew of them."""

    arm: Codes
    kind: Codes
    placement: Placement
    weight: Numbers  # one over the chance of the part's own arm

    @classmethod
    def of(cls, layout: Layout, kind: Codes, group: Codes, *, pools_arms: bool) -> StandIns:
        """Where the arms are pooled, each part's group says which one the rule's arm joins."""
        arm = np.where(layout.arm == RULE, group, layout.arm) if pools_arms else layout.arm
        placement = _split(layout.placement, arm, group, layout.count)
        return cls(arm, kind, placement, 1.0 if pools_arms else layout.weight)

    @cached_property
    def _entries(self) -> tuple[Index, list[Index]]:
        """The table of cells by classes, and each entry's arm, cell and class."""
        keys = self.arm, number(self.arm, self.kind), classes(self.arm, self.placement)
        entry = Index.of(*keys[:0:-1])
        return entry, [Index(key[entry.example]) for key in keys]

    def filled(self, cells: Cells) -> Filled:
        entry, (arm, cell, klass) = self._entries
        known = self._known_beforehand(cells)
        cells = cells.less(known)
        by_entry, mass = cells.summed(entry), self.weight * cells.count
        mass_of, target = entry.sum(mass), entry.sum(self.weight * cells.randomized)
        table = _Table(arm, cell, klass, self._place, self._outer, by_entry, mass_of, target)
        w, topped_up = table.raked()
        base, level, others = self._fitted(table, w, ratio(entry.sum(mass * cells.mean), mass_of))
        usual = table.usual_level(w, level)
        level = np.where(table.classed, level, usual)
        m, slope = entry.each(base + level), entry.each(w + others.slope)
        residual = cells.mean - m
        # Where whole classes are lost, the others' levels stand in for theirs, and so count more.
        carried = (topped_up - 1) * (level - usual)
        of_seen = m + slope * residual + entry.each(others.to_seen + carried)
        of_lost, lost = m + entry.each(others.to_lost + carried), cells.randomized - cells.count
        mean = ratio(cells.count * of_seen + lost * of_lost, cells.randomized)
        squares = slope**2 * cells.squares + cells.count * (of_seen - mean) ** 2
        squares += lost * (of_lost - mean) ** 2
        # This shows in the variance, and not in the estimate.
        squares += entry.each(table.unfitted(w) * w**2) * (
            cells.squares + cells.count * residual**2
        )
        everybody = Cells(cells.randomized, mean + known, squares, cells.origin)
        return Filled(everybody, entry.each(w), entry.each(~table.own), others.lean)

    def _known_beforehand(self, cells: Cells) -> Numbers:
        """A part of the fit, by part. Only in small strata: a class's own level takes it in."""
        entry, (_, cell, klass) = self._entries
        if self._place is None or self.placement.cluster is not None:
            return 0.0
        by_entry = cells.summed(entry)
        if np.all(_total(klass, by_entry.count) >= FEWEST_IN_CLASS):
            return 0.0
        kind = Index.of(self.kind[entry.example])
        return entry.each(within_places.offsets(by_entry, cell, kind, self._place))

    @cached_property
    def _place(self) -> Index | None:
        """Each entry's cluster, or else its stratum."""
        stratum, cluster = self.placement.keys[:2]
        place = stratum if cluster is None else cluster
        return None if place is None else Index(place[self._entries[0].example])

    @cached_property
    def _outer(self) -> Index | None:
        outer = around_clusters(self.arm, self.placement)
        return None if outer is None else Index(outer[self._entries[0].example])

    def _fitted(self, table: _Table, w: Array, mean: Array) -> tuple[Array, Array, _Others]:
        """The fit's two parts, and what the others of a small stratum add to it."""
        base, level = table.fitted(w, mean)
        if self._place is None or (table.own.all() and self.placement.cluster is None):
            return base, level, _Others(0 * w, 0 * w, 0 * w)
        residuals = table.cells.less(base + table.pooled * level)
        if self.placement.cluster is not None:
            # A cluster's members share an arm, so their level has nothing to cancel against.
            lean: Numbers = 0.0
            if not table.own.all() and w.ndim == 1:  # a batch has no use for it
                lean = _from_others(table, w, _Places(residuals, self._place)).lean
            # Each of the seen is set against the others' level, as the lost are. Or else part of
            # the groups' gap would come from the fit, where no cluster's term shows it.
            others = _total(table.klass, table.cells.count) - 1
            return base, level, _Others(0 * w, 0 * w, table.own * ratio(w - 1, others), lean)
        # If every whole pair agrees, as with rare events, the pairs show no spread to go by.
        within = table.cells.summed(self._place).squares.sum(-1, keepdims=True)
        varies = within > _SETTLED * table.cells.pooled(-1).squares[..., None]
        places = _Places(residuals, self._place, varies)
        # In closely matched pairs, the cells are compared far better within the pairs.
        for _ in range(table.rounds):
            before = base + level
            base, level = table.fitted(w, mean - table.pooled * places.levels)
            places = _Places(table.cells.less(base + table.pooled * level), self._place, varies)
            moved = table.pooled * (base + level - before)
            if np.all(moved**2 <= _SETTLED_FIT**2 * places.noise):
                break
        return base, level, _from_others(table, w, places)


def _total(sets: Index, values: Numbers) -> Array:
    """For each entry, the total of its set."""
    return sets.each(sets.sum(values))


@dataclass(frozen=True)
class _Table:
    arm: Index
    cell: Index
    klass: Index
    place: Index | None
    outer: Index | None  # a cluster's arm of its stratum, or at its chance
    cells: Cells
    # The number seen and the number randomized, weighted by their chances.
    mass: Array
    target: Array

    @property
    def rounds(self) -> int:
        """Some redraw of a batch never settles, and a quantile needs few digits."""
        return _ROUNDS if self.mass.ndim == 1 else _ROUNDS_OF_A_BATCH

    @cached_property
    def known(self) -> Mask:
        """Whether the cell has a mean of its own. The others take their arm's."""
        return _total(self.cell, self.cells.count) >= FEWEST

    @cached_property
    def own(self) -> Mask:
        """Whether the class stands alone. The others are pooled within their arm."""
        return _total(self.klass, self.cells.count * self.known) >= FEWEST_IN_CLASS

    @cached_property
    def pooled(self) -> Mask:
        """Not those of a place with no outcome at all: the arms' pools may differ in level."""
        is_seen = self.place is None or _total(self.place, self.cells.count) > 0
        return ~self.own & is_seen

    @cached_property
    def classed(self) -> Mask:
        """Whether it is in a class or a pool of enough. Its whole cell stands in for any other."""
        return self._in_class(self.cells.count) >= FEWEST_IN_CLASS

    @cached_property
    def _has_outer(self) -> Mask:
        """Whether enough clusters of its outer class were seen to stand in for the others there."""
        if self.outer is None:
            return np.zeros(self.mass.shape, bool)
        of_cluster = ratio(self.cells.count, _total(self.klass, self.cells.count))
        return _total(self.outer, of_cluster).round() >= FEWEST_IN_CLASS

    def _in_outer(self, values: Array) -> Array:
        """0 where there is none."""
        return 0 * values if self.outer is None else self._has_outer * _total(self.outer, values)

    def in_pool(self, values: Array) -> Array:
        if self.outer is None:
            return self.pooled * _total(self.arm, values * self.pooled)
        in_arm = self.pooled & ~self._has_outer
        near = self.pooled * self._in_outer(values * self.pooled)
        return near + in_arm * _total(self.arm, values * in_arm)

    def usual_level(self, w: Array, level: Array) -> Array:
        """Of the outer class. It is the level of a cluster that shows none."""
        weight = self.mass * w * self.classed
        return ratio(self._in_outer(weight * level), self._in_outer(weight))

    def _in_class(self, values: Array) -> Array:
        values = values * self.known
        return np.where(self.own, _total(self.klass, values), self.in_pool(values))

    def raked(self) -> tuple[Array, Array]:
        """Weights under which the seen add up to everybody, in each cell and in each class.

        With them comes the factor that they hold for those of the cell who are in no class.
        """
        raked, target = self.known & self.classed, self.target
        w = np.ones_like(target)
        goal, mass = target * raked, self.mass * raked
        of_class, of_cell = self._in_class(goal), _total(self.cell, goal)
        for _ in range(self.rounds):
            before = w
            w = w * _factor(of_class, self._in_class(mass * w))
            w = np.where(raked, w * _factor(of_cell, _total(self.cell, mass * w)), 1.0)
            if np.abs((w - before) * (mass > 0)).max() < _SETTLED:
                break
        topped_up = self._topped_up(self.mass * w)
        return np.where(self.mass > 0, w * topped_up, 1.0), topped_up

    def _topped_up(self, mass: Array) -> Array:
        """Those in no class are shared among their outer class and cell, or else their arm."""
        factor, target = np.ones_like(mass), self.target
        for _ in range(self.rounds if self._has_outer.any() else 1):
            before = factor
            factor = factor * _factor(self._in_outer(target), self._in_outer(mass * factor))
            by_cell = _factor(_total(self.cell, target), _total(self.cell, mass * factor))
            factor = factor * np.where(self.known, by_cell, 1.0)
            if np.abs(factor - before).max() < _SETTLED:
                break
        return factor * _factor(_total(self.arm, target), _total(self.arm, mass * factor))

    def fitted(self, w: Array, mean: Array) -> tuple[Array, Array]:
        """The additive fit, as its cell's part and its class's."""
        weight = self.mass * w
        in_arm, in_cell = _total(self.arm, weight), _total(self.cell, weight)
        in_class, level = self._in_class(weight), np.zeros_like(mean)

        def by_cell() -> Array:
            total = weight * (mean - level)
            of_cell = ratio(_total(self.cell, total), in_cell)
            return np.where(self.known, of_cell, ratio(_total(self.arm, total), in_arm))

        for _ in range(self.rounds):
            before = level
            level = self.classed * ratio(self._in_class(weight * (mean - by_cell())), in_class)
            if np.abs(level - before).max() <= _SETTLED * np.ptp(mean):
                break
        return by_cell(), level

    def unfitted(self, w: Array) -> Array:
        """Residuals about a fit to the seen alone are too small: this share must be added.

        The estimators themselves allow for a fit to everybody.
        """

        def left(count: Array, weight: Numbers) -> Array:
            def taken(total: Callable[[Array], Array]) -> Array:
                """The share of a residual's variance that a weighted mean takes."""
                whole = total(count * weight)
                return 2 * ratio(weight, whole) - ratio(total(count * weight**2), whole**2)

            by_class = taken(self._in_class) - taken(partial(_total, self.arm))
            leverage = taken(partial(_total, self.cell)) + self.classed * by_class
            return 1 - np.minimum(leverage, _MOST_LEVERAGE)

        more: Array = left(self.cells.randomized, 1.0) / left(self.cells.count, w) - 1
        return np.maximum(more, 0) * self.known


def _factor(goal: Array, reached: Array) -> Array:
    return np.where(reached > 0, ratio(goal, reached), 1.0)


class _Others(NamedTuple):
    """What the others of a small stratum add to a pseudo-outcome, by entry."""

    to_lost: Array
    to_seen: Array
    slope: Array  # on the residual of somebody who was seen, since they are not among the others
    lean: Numbers = 0.0


class _Places:
    """The residuals' spread within and between strata."""

    def __init__(self, residuals: Cells, index: Index, varies: Mask | bool = True) -> None:
        self.residuals, self.index = residuals, index
        by_place = residuals.summed(index)
        df = np.maximum(by_place.count - 1, 0).sum(-1, keepdims=True)
        self.noise = ratio(by_place.squares.sum(-1, keepdims=True), df)
        spread = residuals.pooled(-1).variance[..., None]
        self.between = np.maximum(spread - self.noise, 0) * (df >= ENOUGH) * varies
        # By entry: how many of its stratum were seen, and their mean, shrunk as a random effect.
        self.count, signal = index.each(by_place.count), by_place.count * self.between
        self.levels = index.each(by_place.mean * ratio(signal, signal + self.noise))


def _from_others(table: _Table, w: Array, places: _Places) -> _Others:
    """Without this, losing one of a closely matched pair would leave the pair's level uncancelled.

    The lost get h, the others' shrunk residual, and the seen give back as much on average. As the
    matching gets closer, an effect's estimate becomes that of the whole pairs alone.
    """
    residuals, count, between = places.residuals, places.count, places.between
    # Each counts among the others as much as in their own arm, or the two would not cancel.
    usual_w = ratio(table.in_pool(w * table.mass), table.in_pool(table.mass))
    scale = _factor(w, usual_w)
    total = _total(places.index, residuals.count * scale * residuals.mean)

    # Those of the pool who have somebody else to go by, weighted by their chances.
    seen, lost = table.mass * (count > 1), (table.target - table.mass) * (count > 0)
    accompanied = table.in_pool(seen + lost)
    share = ratio(accompanied, table.in_pool(w * table.mass))
    given_back = (w * _factor(accompanied, table.in_pool(w * seen)) - 1) * (count > 1)

    def pull(others: Array) -> Array:
        return table.pooled * (others > 0) * ratio(between, share * others * between + places.noise)

    of_lost, of_seen = pull(count) * total, pull(count - 1) * (total - scale * residuals.mean)
    usual = ratio(table.in_pool(lost * of_lost + seen * of_seen), accompanied)
    added = places.index.sum(lost * (of_lost - usual) - seen * given_back * (of_seen - usual))
    lean, back = ratio(added.sum(-1), np.sqrt((added**2).sum(-1))), given_back * pull(count - 1)
    return _Others(of_lost, -back * total, back * scale, lean)
