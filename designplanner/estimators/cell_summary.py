"""A trial's cell summaries, as every estimator reads them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designplanner.core.arms import CELLS
from designplanner.core.cells import Cells
from designplanner.core.groups import ONE_RULE, TARGETED, Groups
from designplanner.core.indexing import sum_over
from designplanner.core.moment_table import MomentTable, stacked
from designplanner.core.record import Array, Numbers, Row


@dataclass(frozen=True)
class CellSummary:
    """One trial or a batch of them. Cells have the shape (arm, group, *batch).

    Sizes and shares count everybody randomized. Means and variances rest on those seen.
    """

    cells: Cells
    groups: Groups = ONE_RULE
    # f in each group, where it is not the usual: tied scores make a group with a fractional f.
    given_levels: Sequence[Numbers] | None = None
    # The outcome's own cells, where `cells` summarises residuals.
    raw: Cells | None = None
    # The treatment effect at a budget's cut-off, or NaN where that is unknown.
    cutoff_effect: Numbers = np.nan
    # Each cell's sum of cubed deviations from its mean, where it is known.
    cubes: Array | None = None
    # Where only one group was randomized: the number screened to find them.
    screened: Numbers | None = None
    # Each has an arm, the control first. One arm more is the rule's.
    treatments: int = 2
    # Where `cells` summarises everybody's pseudo-outcomes: the same trial as it was seen.
    observed: CellSummary | None = None

    @property
    def as_observed(self) -> CellSummary:
        return self.observed or self

    @property
    def levels(self) -> Sequence[Numbers]:
        return self.groups.levels if self.given_levels is None else self.given_levels

    @property
    def _group_count(self) -> int:
        """The tied, and those on whom two rules agree, have no moments of their own."""
        plain = self.given_levels is None and self.groups.rules == 1
        return int(self.cells.count.shape[1]) if plain else 2

    @property
    def _has_rule_arm(self) -> bool:
        return len(self.cells.count) > self.treatments

    @cached_property
    def sizes(self) -> Array:
        """By arm."""
        return sum_over(self.cells.randomized, 1)

    @cached_property
    def seen(self) -> Array:
        """By arm."""
        cells = self.as_observed.cells
        return self.sizes if cells.lost is None else cells.count.sum(1)

    @cached_property
    def n(self) -> Array:
        return sum_over(self.sizes, 0)

    @cached_property
    def in_group(self) -> Array:
        return sum_over(self.cells.randomized, 0)

    @cached_property
    def shares(self) -> Array:
        """By group: the untargeted, then the targeted."""
        return stacked([self.members(self.in_group, t) for t in range(self._group_count)]) / self.n

    @property
    def unadjusted(self) -> CellSummary:
        if self.raw is None:
            return self
        plain = replace(self, cells=self.raw, raw=None, cutoff_effect=np.nan, cubes=None)
        return replace(plain, observed=self.observed and self.observed.unadjusted)

    def members(self, counts: Row, t: int) -> Numbers:
        """How many of these counts by group are untargeted (t = 0) or targeted (t = 1)."""
        if self.given_levels is None:
            return counts[t]
        return sum(self.groups.membership(f, t) * counts[g] for g, f in enumerate(self.levels))

    def cell(self, s: int, t: int) -> Cells:
        """Everybody with treatment s in group t, in whichever arm."""
        if self.given_levels is not None:
            parts = [self.groups.membership(f, t) for f in self.levels]
            part = np.stack([np.broadcast_to(each, self.n.shape) for each in parts])
            return self.cells[s].times(part).pooled(0)
        follows_rule = s == t
        if follows_rule and self._has_rule_arm:
            return self.cells[[s, self.treatments], t].pooled(0)
        return self.cells[s, t]

    @cached_property
    def _by_cell(self) -> list[list[Cells]]:
        return [[self.cell(s, t) for t in range(self._group_count)] for s in range(self.treatments)]

    def merged(self, later: CellSummary) -> CellSummary:
        """With more participants."""
        raw = None if self.raw is None or later.raw is None else self.raw.merged(later.raw)
        screened = None
        if self.screened is not None and later.screened is not None:
            screened = self.screened + later.screened
        return replace(self, cells=self.cells.merged(later.cells), raw=raw, screened=screened)

    def by_treatment(self) -> CellSummary:
        """With the rule's arm shared out among the treatments."""
        if not self._has_rule_arm:
            return self

        def pooled(trial: CellSummary) -> Cells:
            return Cells.stack([Cells.stack(row) for row in trial._by_cell])

        raw = None if self.raw is None else pooled(self.unadjusted)
        observed = self.observed and self.observed.by_treatment()
        cubes = None if self.cubes is None else self.cubes[:-1] + np.diag(self.cubes[-1])
        return replace(self, cells=pooled(self), raw=raw, observed=observed, cubes=cubes)

    @property
    def share_targeted(self) -> Numbers:
        """Of everybody, randomized or not."""
        if self.screened is None:
            return self.members(self.in_group, TARGETED) / self.n
        enrolled = self.n / self.screened
        return np.where(self.shares[1] > 0, enrolled, 1 - enrolled)[()]

    def named_cells(self) -> list[tuple[str, Cells]]:
        """The cells of the groups that hold anybody. Not for a batch."""
        return [(self.groups.cell_name(s, t), self.cell(s, t)) for s, t in CELLS if self.shares[t]]

    @cached_property
    def moments(self) -> MomentTable:
        if self.given_levels is None and not self._has_rule_arm:
            cells = self.cells[:, : self._group_count]  # which copies nothing
            return MomentTable(self.shares, cells.mean, cells.variance)
        mean = np.array([[cell.mean for cell in row] for row in self._by_cell])
        variance = np.array([[cell.variance for cell in row] for row in self._by_cell])
        return MomentTable(self.shares, mean, variance)

    def arm_mean(self, arm: int) -> Array:
        return sum_over(self.cells.randomized[arm] * self.cells.mean[arm], 0) / self.sizes[arm, ...]

    def grand_mean(self) -> Array:
        return sum_over(self.cells.randomized * self.cells.mean, (0, 1)) / self.n
