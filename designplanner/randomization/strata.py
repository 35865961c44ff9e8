"""Individuals, randomized within strata."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import CELLS, FEWEST
from designplanner.core.placement import Placement
from designplanner.core.plan import DesignPlan, Stratification
from designplanner.core.record import Numbers
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, percent
from designplanner.designs.allocations import Shares
from designplanner.designs.base import Design
from designplanner.designs.combinations import Feature
from designplanner.designs.method import Method
from designplanner.randomization.base import SimpleFormula, Sites, Values
from designplanner.randomization.grouped import Grouped, sizes_in_trial
from designplanner.randomization.within_strata import deal

ARM_SIZES = ("n0", "n1", "nf")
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
        values = formula.values | _means_within(self.strata, formula.values)
        if formula.method.shifts:
            values["delta"] = formula.method.formulas.best_shift(**values)
        values |= self._within(formula) | self._as_dealt(formula.values, arms)
        variance = formula.variance(values) + self._from_small_strata(formula)
        df = formula.df(values, variance) * df_left(self.strata, len(arms))
        return variance, np.maximum(df, 1)

    def _within(self, formula: SimpleFormula) -> Values:
        """The cells' variances without the strata's levels, apart from what the shifts miss.

        A level matters only as far as the weights vary within a stratum, and a stratum's own shift
        takes most of that away.
        """
        strata, values, method = self.strata, formula.values, formula.method
        p, q, found = values["p"], values["q"], {}
        weights = [method.formulas.weights(f=f, e=p) for f in method.estimand.groups.levels[:2]]
        for s, t in CELLS:
            mean = q * weights[0][s] + p * weights[1][s]
            square = q * weights[0][s] ** 2 + p * weights[1][s] ** 2
            varying = 1 - mean**2 / np.maximum(square, 1e-300) if method.shifts else 0.0
            left = varying * (1 - strata.rule_icc) * self._missed_by_shift(values["n"])
            icc = strata.icc_in(s, t)
            found[f"v{s}{t}"] = values[f"v{s}{t}"] * (1 - icc + icc * left)
        return found

    def _missed_by_shift(self, n: Numbers) -> Numbers:
        """The share of a level's variance that its shrunk estimate leaves."""
        sizes, icc = np.array(self.strata.sizes), self.strata.icc
        if not len(sizes):
            return 0.0
        others = np.maximum(sizes_in_trial(self.strata, n) - 2, 0)
        return np.average((1 - icc) / (1 - icc + others * icc), axis=-1, weights=sizes)

    def _as_dealt(self, values: Values, arms: list[int]) -> Values:
        """The arms' sizes, less what rounding within each stratum costs."""
        if not self.strata.sizes or len(arms) == 1:
            return {}
        found = {}
        for name in (ARM_SIZES[arm] for arm in arms):
            share, inverse = values[name] / values["n"], 0.0
            for size in self.strata.sizes:
                due = _due(size, share, len(arms))
                low = np.floor(due)
                inverse = inverse + size**2 * ((1 - due + low) / low + (due - low) / (low + 1))
            found[name] = values["n"] * sum(self.strata.sizes) / inverse
        return found

    def _from_small_strata(self, formula: SimpleFormula) -> Numbers:
        """Strata too small to show a variance are compared with each other, levels and all."""
        values, sizes = formula.values, np.array(self.strata.sizes)
        if not (formula.method.estimand.total_weight and len(sizes)):
            return 0.0
        level = self.strata.icc * (values["p"] * values["v11"] + values["q"] * values["v00"])
        small = sizes < FEWEST * len(formula.method.arms)
        return level * np.average(sizes * small, weights=sizes) / values["n"]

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
    values = formula.values
    if formula.method.estimand.groups.rules == 1:
        return formula
    treated = values["n1"] / (values["n0"] + values["n1"])
    effects = [values[f"k1{t}"] - values[f"k0{t}"] for t in (0, 1)]
    means = {f"k{s}{t}": effects[t] * (treated - 1 + s) for s, t in CELLS}
    return formula._replace(values=values | means | {"delta": 0.0})


def _means_within(strata: Stratification, values: Values) -> Values:
    """The cells' means with the groups as far apart as within a stratum. No estimand moves."""
    gap = strata.gap_between
    return {f"k{s}{t}": values[f"k{s}{t}"] - gap * (t - values["p"]) for s, t in CELLS}


def _due(size: int, share: Numbers, arms: int) -> Numbers:
    """An arm's expected count in a stratum, which `within_strata.deal` keeps at one or more."""
    return np.clip(size * share, 1, max(size - arms + 1, 1))


def cannot_hold(strata: Stratification, arm_shares: Shares, what: str) -> str | None:
    shares = [share for share in arm_shares if share]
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
