"""Individuals, randomized within strata."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import CONTROL, FEWEST, TREATED
from designplanner.core.formulas import size_symbols
from designplanner.core.indexing import ratio
from designplanner.core.placement import Placement
from designplanner.core.plan import Stratification
from designplanner.core.record import Numbers
from designplanner.core.words import figure, percent
from designplanner.designs.allocations import Shares
from designplanner.designs.base import Design, Method
from designplanner.designs.combinations import Feature
from designplanner.randomization import attrition
from designplanner.randomization.base import NOTHING_ADDED, Added, SimpleFormula, Sites
from designplanner.randomization.grouped import SMALLEST_SCALED, Grouped, sizes_in_trial
from designplanner.randomization.within_strata import deal
from designplanner.symbolic import generated

_BY_COUNTS_ALONE = 2 / 3  # which undoes the factor in `symbolic.power.cell_df`
ROUNDING = 0.03  # how far whole strata may move an arm's share


@dataclass(frozen=True)
class Strata(Grouped):
    strata: Stratification

    title = "a plan that has strata"
    features = (Feature.PLANNED_STRATA,)

    def sites(self, rng: Generator, totals: Sequence[int], replicates: int) -> Sites:
        dealt = deal(rng, self._stratum_sizes(totals), totals)
        site, arm = np.nonzero(dealt)
        people = np.broadcast_to(dealt[site, arm].astype(float), (replicates, len(site)))
        return Sites(site, arm, Placement(stratum=site), people)

    def diluted(self, factor: float) -> Strata:
        return replace(self, strata=self.strata.diluted(factor))

    @property
    def records(self) -> tuple[None, Stratification]:
        return None, self.strata

    @property
    def step(self) -> int:
        return 2 if self.strata.in_pairs else 1

    @property
    def share_inflation(self) -> float:
        return 1 + (max(self.strata.sizes, default=1) - 1) * self.strata.rule_icc

    def variance_and_df(
        self, formula: SimpleFormula, added: Added = NOTHING_ADDED
    ) -> tuple[Numbers, Numbers]:
        formula, arms = by_cells(formula), formula.method.estimator.arms
        moments, gap = formula.moments, self.strata.gap_between
        # The groups are as far apart as within a stratum. No estimand moves.
        within = formula.with_means(lambda s, t: moments.mean[s, t] - gap * (t - moments.shares[1]))
        if formula.method.shifts:
            within = within.at_best_shift()
        within = within._replace(
            moments=within.moments.inflated(self._left_within(formula, added)),
            allocated=size_symbols(self._as_dealt(formula, arm) for arm in range(3)),
        )
        smallest = reduce(np.minimum, (formula.size(arm) for arm in arms)) / formula.n
        variance = within.variance() + self._from_small_strata(formula, within, smallest)
        df = within.df(variance) * df_left(self.strata, len(arms), smallest)
        df = df * (_BY_COUNTS_ALONE if formula.method.shifts and self.strata.sizes else 1)
        if self.attrition.rate and self.strata.sizes and not self.attrition.weighted:
            variance = variance * attrition.dropped_in_strata(
                self.attrition.kept, self.strata.sizes, len(arms)
            )
        return variance - self._known_of_the_lost(within, variance), np.maximum(df, 1)

    def _left_within(self, formula: SimpleFormula, added: Added) -> Callable[[int, int], Numbers]:
        """The share of a cell's variance that is not the strata's levels, or that the shifts miss.

        A level matters only as far as the weights vary within a stratum, and a stratum's own shift
        takes most of that away.
        """
        strata, method, (q, p) = self.strata, formula.method, formula.moments.shares
        weights, missed = method.estimator.table(p), self._missed_by_shift(formula.n)

        def in_mixed(s: int, t: int) -> Numbers:
            if strata.mixed_levels is None:
                return strata.icc_in(s, t)
            variance = formula.moments.variance
            overall = (q * variance[:, 0] + p * variance[:, 1]).mean(0) / (q + p)
            return strata.mixed_levels * strata.icc * ratio(overall, variance[s, t])

        def left(s: int, t: int) -> Numbers:
            w0, w1 = weights[s]
            mean, square = q * w0 + p * w1, q * w0**2 + p * w1**2
            varying = 1 - mean**2 / np.maximum(square, 1e-300) if method.shifts else 0.0
            icc = strata.icc_in(s, t)
            level = (in_mixed(s, t) + added.between) * varying * (1 - strata.rule_icc) * missed
            if strata.effect_spread and method.shifts:
                variance = formula.moments.variance
                treated = formula.size(TREATED) / formula.n
                relative = ratio(
                    (q * variance[:, 0] + p * variance[:, 1]).mean(0), (q + p) * variance[s, t]
                )
                level = level + varying * strata.off_level(s, treated) * relative
            return self._after_loss(formula, s, 1 - icc + added.within, level)

        return left

    def _after_loss(
        self, formula: SimpleFormula, treatment: int, noise: Numbers, level: Numbers
    ) -> Numbers:
        """Their sum, for so many analysed. Weights enlarge only the noise."""
        kept, sizes, arms = self.attrition.kept, self.strata.sizes, formula.method.estimator.arms
        if kept == 1 or not (sizes and self.attrition.weighted):
            return noise + level
        share = formula.size(treatment if treatment in arms else arms[-1]) / formula.n
        cost = attrition.weighted_in_strata(kept, sizes, self.strata.icc, share)
        return noise * cost + level

    def _missed_by_shift(self, n: Numbers) -> Numbers:
        """The share of a level's variance that its shrunk estimate leaves."""
        if not (sizes := self.strata.sizes):
            return 0.0
        kept = self.attrition.kept
        others = np.maximum(sizes_in_trial(self.strata, n / kept) - 2, 0) * kept
        missed = np.asarray(generated.level_missed(others=others, rho=self.strata.icc))
        for k, size in enumerate(sizes):
            if size < SMALLEST_SCALED and kept < 1 and not self.attrition.weighted:
                missed[..., k] = attrition.missed_when_dropped(kept, size, self.strata.icc)
        return np.average(missed, axis=-1, weights=sizes)

    def _as_dealt(self, formula: SimpleFormula, arm: int) -> Numbers:
        """An arm's size, less what rounding within each stratum costs."""
        arms = formula.method.estimator.arms
        if not self.strata.sizes or len(arms) == 1 or arm not in arms:
            return formula.size(arm)
        share = formula.size(arm) / formula.n
        inverse: Numbers = 0.0
        for size in self.strata.sizes:
            due = _due(size, share, len(arms))
            inverse = inverse + size**2 * generated.inverse_count(due=due, low=np.floor(due))
        return formula.n * sum(self.strata.sizes) / inverse

    def _from_small_strata(
        self, formula: SimpleFormula, within: SimpleFormula, least_share: Numbers
    ) -> Numbers:
        """Strata too small to show a variance are the draws, with their levels and their shares."""
        moments, sizes = formula.moments, np.array(self.strata.sizes)
        if not (formula.method.estimand.total_weight and len(sizes)):
            return 0.0
        arms = len(formula.method.arms)
        small = [size * (1 - _has_two(size, arms, least_share)) for size in sizes]
        share: Numbers = sum(small) / sizes.sum()
        size: Numbers = (
            sum(size * people for size, people in zip(sizes, small, strict=True)) / sizes.sum()
        )
        level: Numbers = sum(
            p * self.strata.icc_in(t, t) * moments.variance[t, t]
            for t, p in enumerate(moments.shares)
        )
        by_share = (share + (size - share) * self.strata.rule_icc) * formula.between_groups()
        return level * size / formula.n + by_share - share * within.between_groups()

    def cannot_hold(self, arm_shares: Shares) -> str | None:
        return cannot_hold(self.strata, arm_shares, "participants")

    def randomized(self, design: Design) -> str:
        return f"individuals, randomized {self._within_strata}"

    def method(self, method: Method) -> str:
        return self._method_within("participants")

    def conditions(self) -> tuple[str, ...]:
        return (
            super().conditions()[0],
            "Random sampling: within each stratum, participants are independent draws from the "
            "population that the rule will serve there.",
            "Randomization within strata, as described above, and everybody takes the treatment "
            "assigned.",
        )

    def assumed(self) -> str:
        if not self.strata.sizes:
            return (
                "The strata are taken to be large, and the variances, and any R-squared, to be "
                "those within them."
            )
        return (
            f"The data's strata hold {figure(float(np.mean(self.strata.sizes)))} participants on "
            f"average, and account for {percent(self.strata.icc)} of the outcome's variance. The "
            "plan is for the variance within them. A larger trial is taken to have more strata, "
            f"and a smaller one to have smaller strata, down to {SMALLEST_SCALED}, and fewer."
        )

    def inference(self) -> str:
        return (
            "Each stratum is weighted by its size and gets its own shift. The variance is that "
            "within strata, or between them where an arm has one participant. The test and the "
            "interval use a t distribution with Satterthwaite-type degrees of freedom. Strata that "
            "lack an arm are left out and counted."
        )


def by_cells(formula: SimpleFormula) -> SimpleFormula:
    """Grouped trials compare two rules cell by cell, as if each group had its own best shift."""
    if formula.method.estimand.groups.rules == 1:
        return formula
    effects = formula.moments.effects
    treated = formula.size(TREATED) / (formula.size(CONTROL) + formula.size(TREATED))
    return formula.with_means(lambda s, t: effects[t] * (treated - 1 + s))._replace(shift=0.0)


def _due(size: int, share: Numbers, arms: int) -> Numbers:
    """An arm's expected count in a stratum, which `within_strata.deal` keeps at one or more."""
    return np.clip(size * share, 1, max(size - arms + 1, 1))


def cannot_hold(strata: Stratification, arm_shares: Shares, what: str) -> str | None:
    shares = [float(share) for share in arm_shares if share]
    if not strata.sizes or len(shares) == 1:
        return None
    dealt = [sum(_due(size, share, len(shares)) for size in strata.sizes) for share in shares]
    if np.allclose(np.array(dealt) / sum(strata.sizes), shares, rtol=0, atol=ROUNDING):
        return None
    return f"strata of about {figure(float(np.median(strata.sizes)))} {what} cannot hold its arms"


def _has_two(size: int, arms: int, least_share: Numbers) -> Numbers:
    """The chance that a stratum has two in each arm, and so shows its own variance."""
    chance: Numbers = np.clip(size * least_share - 1, 0, 1) * (size >= FEWEST * arms)
    return chance


def df_left(strata: Stratification | None, arms: int, least_share: Numbers = 1.0) -> Numbers:
    """The share of the degrees of freedom that is left within strata, or between small ones.

    A stratum with one unit in its smallest arm has only one.
    """
    if strata is None or not strata.sizes:
        return 1.0
    left: Numbers = 0.0
    for size in strata.sizes:
        left = left + 1 + _has_two(size, arms, least_share) * (size - arms - 1)
    return left / sum(strata.sizes)
