"""The estimators of a trial with strata, clusters or unequal chances.

Everybody is weighted by one over their chance of their own arm, and the weights are normalised
within the arm or the cell. With equal chances these are the estimators of a simple trial.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from designplanner.core.groups import UNTARGETED
from designplanner.core.indexing import ratio
from designplanner.core.record import Array, Numbers, Row, Table
from designplanner.estimators.base import ROUNDING, Estimates, Estimator, lean_of
from designplanner.estimators.draw_variance import Means, Spread, of_draws
from designplanner.estimators.parts import Parts
from designplanner.estimators.stratum_levels import Levels, stratum_levels

SpreadOf: TypeAlias = Callable[[Parts, list[Means], Array, Numbers], Spread]


def estimate(estimator: Estimator, parts: Parts, spread: SpreadOf = of_draws) -> Estimates:
    """What an estimator of a simple trial becomes under this layout."""
    with np.errstate(divide="ignore", invalid="ignore"):
        result = _estimate(estimator, parts, spread, displaced=parts.displaced)
        if parts.displaced is None or estimator.shifts:
            return result
        # The cut-off was set before any attrition, which erodes a saving, so none is claimed.
        fixed_rule = _estimate(estimator, parts, spread, displaced=None)
        return result._replace(variance=np.maximum(result.variance, fixed_rule.variance))


def _estimate(
    estimator: Estimator, parts: Parts, spread: SpreadOf, displaced: Array | None
) -> Estimates:
    formulas, arms = estimator.formulas, parts.layout.arm_count
    share = estimator.known_share or parts.shares[1]
    own_shift = estimator.shifts and estimator.shift == "auto"
    weighted = Weighted(parts, estimator.estimand.total_weight, by_stratum=own_shift, spread=spread)
    if displaced is None or not estimator.estimand.depends_on_rule:
        # One more person targeted raises e, which moves the weights.
        arm_means = parts.arm_means(parts.cells.mean)
        if estimator.post_stratifies:
            by_cell = [parts.arm_means(weighted.outcome, parts.member(t)) for t in (0, 1)]
            arm_means = parts.shares[0] * by_cell[0] + parts.shares[1] * by_cell[1]
        moves = (np.array(estimator.table(1)) - np.array(estimator.table(0)))[:arms, UNTARGETED]
        through_others = parts.f * (moves * arm_means).sum(-1, keepdims=True)
    else:
        through_others = -displaced
    if estimator.post_stratifies:
        result = weighted.by_cells(estimator.table(share)[:arms], through_others)
    else:
        shift = parts.shift(estimator.shift if estimator.shifts else "mean")
        result = weighted.by_arms(
            formulas.weights(f=parts.f, e=share)[:arms], shift, through_others
        )
    # The factor that allows for estimating e holds for people, not for clusters.
    scale = 1.0 if parts.layout.clustered else formulas.scale(n=parts.n[..., 0])
    return result._replace(value=scale * result.value, variance=scale**2 * result.variance)


@dataclass(frozen=True)
class Weighted:
    """`through_others` is what a person does to the estimand by moving a share or a cut-off."""

    parts: Parts
    # The estimand's: what was taken off the outcome is added back this many times.
    total_weight: int = 0
    by_stratum: bool = False  # whether each stratum gets its own shift
    spread: SpreadOf = of_draws

    @cached_property
    def _levels(self) -> Levels | None:
        return stratum_levels(self.parts) if self.by_stratum else None

    @cached_property
    def _outcome(self) -> tuple[Array, Numbers]:
        """Less its stratum's level: each part's mean, and the slope on a person's own outcome."""
        mean, levels = self.parts.cells.mean, self._levels
        return (mean, 1.0) if levels is None else (mean - levels.level, 1 + levels.pull)

    @property
    def outcome(self) -> Array:
        return self._outcome[0]

    def by_cells(self, weights: Table, through_others: Numbers) -> Estimates:
        """Each cell's mean stands for its whole group. `weights` is by [arm][group]."""
        parts, (outcome, slope) = self.parts, self._outcome
        means: list[Means] = []
        fitted: Numbers = 0.0
        for t, share in enumerate(parts.shares):
            weight = self._by_arm([row[t] for row in weights])
            if not weight.any() and (means or t == UNTARGETED):
                continue  # this group adds nothing
            coefficient = weight * share
            means.append(Means(parts.in_group[t], coefficient, outcome, slope, coefficient))
            fitted = fitted + parts.member(t) * (weight * means[-1].by_arm).sum(-1, keepdims=True)
        return self._finished(means, fitted + through_others, parts.shift("mean"))

    def within(self, group: int, weights: Row, through_others: Numbers = 0.0) -> Estimates:
        """A sum of one group's cell means, which its share does not enter. `weights` is by arm."""
        parts, (outcome, slope), weight = self.parts, self._outcome, self._by_arm(weights)
        means = Means(parts.in_group[group], weight, outcome, slope, weight)
        return self._finished([means], through_others, 0.0)

    def by_arms(self, weights: Row, shift: Numbers, through_others: Numbers) -> Estimates:
        """The sum of each arm's mean of weight * (outcome + shift). `weights` is by arm."""
        parts, (outcome, slope) = self.parts, self._outcome
        own = sum(weight * (parts.layout.arm == arm) for arm, weight in enumerate(weights))
        typical = self._by_arm([np.sqrt(parts.mean(weight**2)) for weight in weights])
        ones = np.ones_like(typical)
        means = Means(parts.everybody, ones, own * (outcome + shift), own * slope, typical)
        return self._finished([means], through_others, shift, added_back=-shift)

    def _by_arm(self, values: Row) -> Array:
        return np.concatenate([np.broadcast_to(x, self.parts.n.shape) for x in values], axis=-1)

    def _finished(
        self, means: list[Means], contribution: Numbers, shift: Numbers, added_back: Numbers = 0.0
    ) -> Estimates:
        """`contribution` is each person's part in the estimand, whichever arm they are in."""
        parts, levels = self.parts, self._levels
        if self.total_weight:
            added_back = added_back + parts.adjustment + (0.0 if levels is None else levels.level)
            contribution = contribution + self.total_weight * added_back
        other = parts.cells.count * (contribution - parts.mean(contribution)) / parts.n
        other_slope: Numbers = 0.0
        if levels is not None:
            cancelled = self._cancelled(means, levels)
            other = other - parts.layout.units_in(parts.cells.count) * cancelled * levels.deviation
            other_slope = -cancelled - self.total_weight * levels.pull / parts.n
        value = sum(each.estimate for each in means)
        value = value + self.total_weight * parts.mean(added_back)[..., 0]
        variance, df, deviations, on_one_draw = self.spread(parts, means, other, other_slope)
        usable = (variance > ROUNDING * value**2) & np.isfinite(df) & ~on_one_draw
        lean = lean_of(deviations) if deviations.ndim == 1 else 0.0  # a batch seldom needs it
        shown = np.mean(shift, axis=-1) if np.ndim(shift) else shift
        return Estimates(
            value, variance, df, shown, usable=usable, deviations=deviations, lean=lean
        )

    def _cancelled(self, means: list[Means], levels: Levels) -> Array:
        """What a unit's deviation takes back by raising the level of the others in its stratum.

        That is their average coefficient, times the pull. The other arm gives the average, since
        the two arms' coefficients cancel in expectation and its noise is independent of this one.
        """
        parts, layout = self.parts, self.parts.layout
        own_slope = self._outcome[1]
        on_level = sum(each.per_person * each.slope / own_slope for each in means)
        totals = layout.block_arm.sum(parts.cells.count * (on_level - self.total_weight / parts.n))
        by_arm = totals.reshape(*totals.shape[:-1], *layout.units.shape)
        average = ratio(by_arm - by_arm.sum(-1, keepdims=True), layout.units)
        return levels.pull * layout.block_arm.each(average.reshape(totals.shape))
