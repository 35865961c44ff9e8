"""Individuals, randomized within strata."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import CONTROL, FEWEST, TREATED
from designplanner.core.formulas import size_symbols
from designplanner.core.placement import Placement
from designplanner.core.plan import DesignPlan, Stratification
from designplanner.core.record import Numbers
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, percent
from designplanner.designs.allocations import Shares
from designplanner.designs.base import Design, Method
from designplanner.designs.combinations import Feature
from designplanner.randomization.base import SimpleFormula, Sites
from designplanner.randomization.grouped import Grouped, sizes_in_trial
from designplanner.randomization.within_strata import deal

_ROUNDING = 0.03  # how far whole strata may move an arm's share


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
    def share_inflation(self) -> float:
        return 1 + (max(self.strata.sizes, default=1) - 1) * self.strata.rule_icc

    def variance_and_df(self, formula: SimpleFormula) -> tuple[Numbers, Numbers]:
        formula, arms = by_cells(formula), formula.method.estimator.arms
        moments, gap = formula.moments, self.strata.gap_between
        # The groups are as far apart as within a stratum. No estimand moves.
        within = formula.with_means(lambda s, t: moments.mean[s, t] - gap * (t - moments.shares[1]))
        if formula.method.shifts:
            within = within.at_best_shift()
        within = within._replace(
            moments=within.moments.inflated(self._left_within(formula)),
            allocated=size_symbols(self._as_dealt(formula, arm) for arm in range(3)),
        )
        variance = within.variance() + self._from_small_strata(formula)
        df = within.df(variance) * df_left(self.strata, len(arms))
        return variance, np.maximum(df, 1)

    def _left_within(self, formula: SimpleFormula) -> Callable[[int, int], Numbers]:
        """The share of a cell's variance that is not the strata's levels, or that the shifts miss.

        A level matters only as far as the weights vary within a stratum, and a stratum's own shift
        takes most of that away.
        """
        strata, method, (q, p) = self.strata, formula.method, formula.moments.shares
        weights, missed = method.estimator.table(p), self._missed_by_shift(formula.n)

        def left(s: int, t: int) -> Numbers:
            w0, w1 = weights[s]
            mean, square = q * w0 + p * w1, q * w0**2 + p * w1**2
            varying = 1 - mean**2 / np.maximum(square, 1e-300) if method.shifts else 0.0
            icc = strata.icc_in(s, t)
            return 1 - icc + icc * (varying * (1 - strata.rule_icc) * missed)

        return left

    def _missed_by_shift(self, n: Numbers) -> Numbers:
        """The share of a level's variance that its shrunk estimate leaves."""
        sizes, icc = np.array(self.strata.sizes), self.strata.icc
        if not len(sizes):
            return 0.0
        others = np.maximum(sizes_in_trial(self.strata, n) - 2, 0)
        return np.average((1 - icc) / (1 - icc + others * icc), axis=-1, weights=sizes)

    def _as_dealt(self, formula: SimpleFormula, arm: int) -> Numbers:
        """An arm's size, less what rounding within each stratum costs."""
        arms = formula.method.estimator.arms
        if not self.strata.sizes or len(arms) == 1 or arm not in arms:
            return formula.size(arm)
        share, inverse = formula.size(arm) / formula.n, 0.0
        for size in self.strata.sizes:
            due = _due(size, share, len(arms))
            low = np.floor(due)
            inverse = inverse + size**2 * ((1 - due + low) / low + (due - low) / (low + 1))
        return formula.n * sum(self.strata.sizes) / inverse

    def _from_small_strata(self, formula: SimpleFormula) -> Numbers:
        """Strata too small to show a variance are compared with each other, levels and all."""
        moments, sizes = formula.moments, np.array(self.strata.sizes)
        if not (formula.method.estimand.total_weight and len(sizes)):
            return 0.0
        level: Numbers = self.strata.icc * sum(
            p * moments.variance[t, t] for t, p in enumerate(moments.shares)
        )
        small = sizes < FEWEST * len(formula.method.arms)
        return level * float(np.average(sizes * small, weights=sizes)) / formula.n

    def cannot_hold(self, arm_shares: Shares) -> str | None:
        return cannot_hold(self.strata, arm_shares, "participants")

    def departures(self, plan: DesignPlan, units: dict[str, int]) -> list[Remark] | None:
        n = sum(units.values())
        close = all(
            abs(units.get(arm, 0) / n - s) <= 2 * _ROUNDING for arm, s in plan.shares.items()
        )
        return [] if close else None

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
            return "The strata are taken to be large, and the variances to be those within them."
        return (
            f"The data's strata hold {figure(float(np.mean(self.strata.sizes)))} participants on "
            f"average, and account for {percent(self.strata.icc)} of the outcome's variance. The "
            "plan is for the variance within them. A larger trial is taken to have more strata, "
            "and a smaller one to have smaller strata."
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
    if np.allclose(np.array(dealt) / sum(strata.sizes), shares, rtol=0, atol=_ROUNDING):
        return None
    return f"strata of about {figure(float(np.median(strata.sizes)))} {what} cannot hold its arms"


def df_left(strata: Stratification | None, arms: int) -> float:
    """The share of the degrees of freedom that is left within strata, or between small ones."""
    if strata is None or not strata.sizes:
        return 1.0
    sizes = np.array(strata.sizes)
    return float(np.where(sizes < FEWEST * arms, 1, sizes - arms).sum() / sizes.sum())
