"""A trial that was not completely randomized, as its estimators read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designplanner.core.cells import Cells
from designplanner.core.groups import ONE_RULE, Groups
from designplanner.core.indexing import Codes, ratio, sum_over
from designplanner.core.record import Array, Mask, Numbers
from designplanner.estimators.base import Shift
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.layout import Layout
from designplanner.estimators.members import Members
from designplanner.estimators.pseudo_outcomes import Filled


@dataclass(frozen=True)
class Parts:
    """Arrays have the layout's parts on their last axis. Any batch axis comes before it."""

    layout: Layout
    cells: Cells
    f: Array
    groups: Groups = ONE_RULE
    # What was subtracted from the outcome. Each part is then one person.
    adjustment: Numbers = 0.0
    # Under a budget: f times the treatment effect at the cut-off. That is what a person's presence
    # takes from somebody else, since the number targeted is fixed.
    displaced: Array | None = None
    # Where `cells` summarises pseudo-outcomes: those seen, and how many each of them stands for.
    observed: Cells | None = None
    stands_for: Numbers = 1.0

    def with_everybody(self, filled: Filled) -> Parts:
        return replace(self, cells=filled.cells, observed=self.cells, stands_for=filled.stands_for)

    @property
    def seen(self) -> Array:
        return (self.observed or self.cells).count

    def of_the_seen(self) -> Parts:
        """As if nobody else had been randomized. It is what shows how outcomes vary."""
        if self.observed is None:
            return self

        def among(kept: Codes) -> Layout:
            return self.layout.take(kept, self.seen[kept])

        kept = np.flatnonzero(self.seen)
        if not (lacking := among(kept).lacks_an_arm()).all():
            kept = kept[~lacking]
        cells, subtracted = replace(self.observed[kept], lost=None), self.adjustment + 0 * self.f
        return Parts(among(kept), cells, self.f[kept], self.groups, subtracted[kept])

    @cached_property
    def n(self) -> Array:
        return sum_over(self.cells.count, -1)[..., None]

    def mean(self, values: Numbers) -> Array:
        """Over everybody, unweighted."""
        return sum_over(self.cells.count * values, -1)[..., None] / self.n

    def shift(self, asked: Shift) -> Numbers:
        """From the cells' origin. Unless a number is asked for, it centres the outcome."""
        return -self.mean(self.cells.mean) if isinstance(asked, str) else asked + self.cells.origin

    def member(self, group: int) -> Numbers:
        return self.in_group[group].member

    def _members(self, member: Numbers) -> Members:
        seen = None
        if self.observed is not None:
            seen = Members(self.layout, self.observed.count, member * self.stands_for)
        return Members(self.layout, self.cells.count, member, seen)

    @cached_property
    def everybody(self) -> Members:
        return self._members(1.0)

    @cached_property
    def in_group(self) -> list[Members]:
        """The untargeted and the targeted."""
        return [self._members(self.groups.membership(self.f, t)) for t in (0, 1)]

    @cached_property
    def shares(self) -> list[Array]:
        """Of the untargeted and the targeted."""
        return [self.mean(self.member(t)) for t in (0, 1)]

    def arm_means(self, values: Numbers, member: Numbers | Mask = 1.0) -> Array:
        """Each arm's mean among some members, weighted by their chances."""
        mass = member * self.layout.weight * self.cells.count
        return ratio(self.layout.by_arm.sum(mass * values), self.layout.by_arm.sum(mass))

    @cached_property
    def residuals(self) -> Array:
        """Each part's mean, less that of its arm and group."""
        members = [self.member(0), self.member(1)]
        if self.groups.rules > 1:
            members.append(1 - members[0] - members[1])
        mean, by_arm = self.cells.mean, self.layout.by_arm
        return mean - sum(each * by_arm.each(self.arm_means(mean, each)) for each in members)

    def weighted(self, trial: CellSummary) -> CellSummary:
        """The same trial's four cells, with means and variances weighted by the chances."""
        raw = None
        if trial.raw is not None:
            outcome = replace(self.cells, mean=self.cells.mean + self.adjustment)
            raw = self._weighted(outcome, trial.raw, trial.levels)
        return replace(trial, cells=self._weighted(self.cells, trial.cells, trial.levels), raw=raw)

    def _weighted(self, by_part: Cells, plain: Cells, levels: Sequence[Numbers]) -> Cells:
        by_part = by_part.measured_from(plain.origin)
        mean, squares = np.zeros((2, *plain.count.shape))
        for g, level in enumerate(levels):
            member = self.f == level
            mean[:, g] = self.arm_means(by_part.mean, member)
            about_mean = (by_part.mean - mean[self.layout.arm, g]) ** 2
            spread = about_mean + ratio(by_part.squares, by_part.count)
            squares[:, g] = self.arm_means(spread, member) * plain.count[:, g]
        return replace(plain, mean=mean, squares=squares)

    def effective_units(self, group: int) -> Array:
        """By arm: how many equal units would give a cell's mean the same precision."""
        layout, count = self.layout, self.seen
        mass = layout.by_arm_and_draw(self.member(group) * layout.weight * self.stands_for * count)
        return ratio(mass.sum(-1) ** 2, ratio(mass**2, layout.copies(count)[..., None, :]).sum(-1))
