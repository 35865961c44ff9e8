"""What a plan assumes of each cell, for one population or a batch of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from designplanner.core.arms import CELLS, Cell
from designplanner.core.columns import Columns
from designplanner.core.estimands import Estimand
from designplanner.core.groups import NO_RULE, ONE_RULE, TARGETED, TWO_RULES, UNTARGETED, Groups
from designplanner.core.indexing import sum_over
from designplanner.core.moment_table import MomentTable, stacked
from designplanner.core.moments import CellMoments, GroupMoments, Moments
from designplanner.core.record import Array, Mask, Numbers
from designplanner.outcomes import CONTINUOUS, Outcome, outcome_of


def interpolated_effect(moments: MomentTable) -> Numbers:
    """The effect at a score's cut-off, if the effect changes evenly with the score's rank."""
    p = moments.shares[TARGETED]
    effect: Numbers = (1 - p) * moments.effects[TARGETED] + p * moments.effects[UNTARGETED]
    return effect


class SharedBudget(NamedTuple):
    """Two rules on one budget. A second that has no score has an effect of 0 at its cut-off."""

    budget: float
    second_effect: Numbers  # among those whom the second rule treats
    # At each rule's cut-off. A plan that lacks them registered Imai and Li's bound.
    cutoff_effects: tuple[float, float] | None = None


@dataclass(frozen=True)
class Assumptions:
    """The means are measured from `origin`, which keeps them near zero."""

    moments: MomentTable
    origin: float = 0.0
    outcome: Outcome = CONTINUOUS
    groups: Groups = ONE_RULE
    # With covariate adjustment, `moments` describes the residuals and `raw` the outcome.
    raw: Assumptions | None = None
    # Under a budget: how far the effect at the cut-off lies from `interpolated_effect`.
    cutoff_offset: Numbers = 0.0
    shared_budget: SharedBudget | None = None

    @classmethod
    def of(
        cls, moments: Moments, raw: Moments | None = None, kind: Outcome | None = None
    ) -> Assumptions:
        """`kind` is that of the outcome itself, where the moments do not show it."""
        outcome = kind if kind and raw is None else outcome_of(binary=moments.binary)
        origin = outcome.origin(moments.cells[0][0].mean_and_variance()[0])
        shares = [1 - moments.p_f if moments.p_g is None else moments.p_g, moments.p_f]
        cells = {(s, t): moments.cells[s][t].mean_and_variance() for s, t in CELLS}
        groups = ONE_RULE if moments.p_g is None else TWO_RULES
        table, own = MomentTable.of(shares, cells), cls.of(raw, kind=kind) if raw else None
        return cls(replace(table, mean=table.mean - origin), origin, outcome, groups, own)

    def named_for(self, columns: Columns) -> Assumptions:
        """Moments alone do not show that there is no rule."""
        if not columns.no_rule:
            return self
        return replace(self, groups=NO_RULE, raw=self.raw and self.raw.named_for(columns))

    def to_moments(self) -> Moments:
        def cell(s: int, t: int) -> CellMoments:
            return self.outcome.stated(
                float(self.mean(s, t) + self.origin), float(self.variance(s, t))
            )

        return Moments(
            p_f=float(self.share(TARGETED)),
            p_g=float(self.share(UNTARGETED)) if self.groups.rules > 1 else None,
            targeted=GroupMoments(treated=cell(1, 1), control=cell(0, 1)),
            untargeted=GroupMoments(treated=cell(1, 0), control=cell(0, 0)),
        )

    @property
    def unadjusted(self) -> Assumptions:
        """The moments of the outcome itself."""
        return self.raw or self

    def defining(self, estimand: Estimand) -> Assumptions:
        """The moments that give an estimand's value. An adjustment cancels only in a contrast."""
        return self.unadjusted if estimand.total_weight else self

    @property
    def cutoff_effect(self) -> Numbers:
        return interpolated_effect(self.moments) + self.cutoff_offset

    def share(self, group: int) -> Numbers:
        share: Numbers = self.moments.shares[group]
        return share

    def mean(self, treatment: int, group: int) -> Numbers:
        mean: Numbers = self.moments.mean[treatment, group]
        return mean

    def variance(self, treatment: int, group: int) -> Numbers:
        variance: Numbers = self.moments.variance[treatment, group]
        return variance

    @property
    def every_share(self) -> list[float]:
        """By group, with those on whom two rules agree. Not for a batch."""
        return self.groups.with_rest(self.moments.shares.tolist())

    def changed(self, **arrays: Array) -> Assumptions:
        """With other shares, means or variances. `raw` stays as it is."""
        return replace(self, moments=replace(self.moments, **arrays))

    def with_cells(self, cells: Mapping[Cell, tuple[Numbers, Numbers]]) -> Assumptions:
        """The same, for the mean and variance of some cells."""
        return replace(self, moments=self.moments.with_cells(cells))

    def with_shares(self, shares: Sequence[Numbers]) -> Assumptions:
        raw = self.raw and self.raw.with_shares(shares)
        return replace(self.changed(shares=stacked(shares)), raw=raw)

    def with_share(self, p: Numbers) -> Assumptions:
        """Another share targeted."""
        return self.with_shares([self.groups.other_share(self.share(1), self.share(0), p), p])

    def with_spread(self, factor: Numbers) -> Assumptions:
        """Every standard deviation multiplied by a factor."""
        return replace(self.with_noise(factor**2), raw=self.raw and self.raw.with_spread(factor))

    def moves(self, estimand: Estimand, by: Numbers) -> tuple[Numbers, Numbers]:
        """How far the treated means of the untargeted and the targeted move."""
        return estimand.moves(self.share(1), self.share(0), by)

    def raised(self, estimand: Estimand, by: Numbers) -> Assumptions:
        """Move the treated means so that a contrast rises by this much.

        A mean that the outcome cannot have leaves a variance of NaN, which `feasible` finds.
        """
        moves = self.moves(estimand, by)
        shared = self.shared_budget
        if shared is not None:
            gained = moves[0] * self.share(0) / shared.budget
            shared = shared._replace(second_effect=shared.second_effect + gained)
        return replace(self.moved({(1, 0): moves[0], (1, 1): moves[1]}), shared_budget=shared)

    def moved(self, moves: Mapping[Cell, Numbers]) -> Assumptions:
        """With these cells' means moved, and their variances as the kind of outcome has it."""
        raw = None if self.raw is None else self.raw.moved(moves)
        cells = {}
        for (s, t), move in moves.items():
            mean = self.mean(s, t) + move
            variance = self.outcome.variance_at(mean, self.variance(s, t), (s, t))
            if raw is not None and not raw.outcome.free_spread:
                # The covariates are taken to explain the same share of the new variance.
                variance = variance * raw.variance(s, t) / self.unadjusted.variance(s, t)
            cells[s, t] = mean, variance
        return replace(self.with_cells(cells), raw=raw)

    def charged(self, amount: float) -> Assumptions:
        """With an amount taken off every treated outcome, which leaves the variances alone."""
        if not amount:
            return self
        cells = {(1, t): (self.mean(1, t) - amount, self.variance(1, t)) for t in (0, 1)}
        raw = self.raw and self.raw.charged(amount)
        return replace(self.with_cells(cells), outcome=CONTINUOUS, raw=raw)

    def effect(self, group: int) -> Numbers:
        return self.mean(1, group) - self.mean(0, group)

    def with_effects(self, effects: Mapping[int, Numbers]) -> Assumptions:
        """With the treatment's effect in these groups, in the outcome's own sign."""
        own = self.unadjusted
        # A pilot's adjusted effects differ from its plain ones by chance, and both must arrive.
        aligned = self.with_cells(
            {(1, t): (self.mean(0, t) + own.effect(t), self.variance(1, t)) for t in effects}
        )
        return aligned.moved({(1, t): effect - own.effect(t) for t, effect in effects.items()})

    def adjusted(self, r_squared: float) -> Assumptions:
        """The residuals, if baseline columns explain this share of each cell's variance."""
        left = self.moments.inflated(
            lambda s, t: 1 - r_squared * self.outcome.explicable(float(self.mean(s, t)), (s, t))
        )
        return replace(self, moments=left, outcome=CONTINUOUS, raw=self)

    def with_noise(self, factor: Numbers) -> Assumptions:
        """The variances that are analysed multiplied by a factor, but not the outcome's own."""
        return replace(self, moments=self.moments.inflated(lambda s, t: factor))

    @property
    def feasible(self) -> Mask:
        return np.isfinite(sum_over(self.moments.variance, (0, 1)))
