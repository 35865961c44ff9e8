"""Whole clusters, randomized completely or within strata. Derived in `symbolic.clusters`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import ENOUGH_DRAWS, Cell, treatment_in
from designplanner.core.indexing import Index
from designplanner.core.placement import Placement
from designplanner.core.plan import Clustering, Stratification
from designplanner.core.record import Array, Numbers
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, listed, percent
from designplanner.designs.allocations import Shares
from designplanner.designs.base import Design, Method
from designplanner.designs.combinations import Feature
from designplanner.outcomes.assumptions import Assumptions
from designplanner.randomization import attrition, strata
from designplanner.randomization.base import (
    NOTHING_ADDED,
    Added,
    Randomization,
    SimpleFormula,
    Sites,
)
from designplanner.randomization.grouped import Grouped, sizes_in_trial
from designplanner.randomization.lean import Lean
from designplanner.randomization.within_strata import arms_within
from designplanner.symbolic import generated

_LARGEST_BLOCK = 6


class _Level(NamedTuple):
    """How the clusters' levels enter one arm."""

    weight: Numbers  # of a cluster's level, on average
    clusters: Numbers
    variance: Numbers  # that they add


@dataclass(frozen=True)
class Clusters(Grouped):
    clustering: Clustering | None  # only a plan needs it
    within: Stratification | None = None

    title = "a plan that has clusters"
    features = (Feature.CLUSTERS,)

    def units_of(self, placement: Placement | None, people: int) -> Index:
        assert placement is not None
        return Index.of(placement.cluster)

    def sites(self, rng: Generator, totals: Sequence[int], replicates: int) -> Sites:
        sizes = self._stratum_sizes(totals)
        site, stratum = np.arange(sum(totals)), np.repeat(np.arange(len(sizes)), sizes)
        placement = Placement(stratum=stratum if len(sizes) > 1 else None, cluster=site)
        people = _cluster_sizes(rng, self.enrolled, self.clusters.cv, (replicates, len(site)))
        return Sites(site, arms_within(rng, stratum, totals), placement, people)

    @property
    def clusters(self) -> Clustering:
        assert self.clustering is not None
        return self.clustering

    def diluted(self, factor: float) -> Clusters:
        within = self.within and self.within.diluted(factor)
        return replace(self, clustering=self.clusters.diluted(factor), within=within)

    @property
    def size(self) -> float:
        return self.clusters.size

    @property
    def enrolled(self) -> float:
        """The people in one cluster before any loss, on average."""
        return max(self.size / self.attrition.kept, 1.0)

    @cached_property
    def thinned(self) -> attrition.Thinned:
        return attrition.in_clusters(self.attrition, self.enrolled, self.clusters.cv)

    @property
    def step(self) -> int:
        """Blocks come whole, and strata of unknown size may well be pairs."""
        if self.within is None:
            return 1
        sizes = set(self.within.sizes)
        if len(sizes) == 1 and max(sizes) <= _LARGEST_BLOCK:
            return max(sizes)
        return 2 if self.within.in_pairs or not sizes else 1

    def to_randomize(self, analysed: int) -> int:
        return analysed  # loss thins the clusters, and every one stays in the trial

    @property
    def records(self) -> tuple[Clustering, Stratification | None]:
        return self.clusters, self.within

    @property
    def share_inflation(self) -> float:
        return 1 + self.thinned.others * self.clusters.rule_icc

    def changed(self, **values: float) -> Clusters:
        return replace(self, clustering=self.clusters.model_copy(update=values))

    def variance_and_df(
        self, formula: SimpleFormula, added: Added = NOTHING_ADDED
    ) -> tuple[Numbers, Numbers]:
        formula = strata.by_cells(formula)
        method, clusters, (q, p) = formula.method, self.clusters, formula.moments.shares
        lean = Lean.of(clusters, method.estimand.groups, p)
        levels, weights = method.estimand.groups.levels, method.estimator.table(p)
        sd = np.sqrt(formula.moments.variance)
        shared: Numbers = 0.0
        parts, noise = 0.0, 0.0
        levels_by_arm = []
        for arm in method.estimator.arms:
            size, (w0, w1) = formula.size(arm), weights[arm]
            sd0, sd1 = (sd[treatment_in(arm, t), t] for t in (0, 1))
            of_pair = {"w0": w0, "w1": w1, "sd0": sd0, "sd1": sd1, "p": p, "q": q}
            of_pair |= {"f0": levels[0], "f1": levels[1], "rho_f": clusters.rule_icc}
            covariance = generated.pair_covariance(
                **of_pair, rho=lean.icc_left + added.between, g=clusters.gap_sd
            )
            covariance = covariance + lean.pair_covariance(w0 * sd0, w1 * sd1)
            spread = self._spread(formula, w0, w1)
            # Each cluster's weight is over the realised total, which tempers the largest ones.
            shared = shared + covariance / (size + spread * self.size)
            if self.within:
                alike = generated.pair_covariance(**of_pair, rho=1.0, g=0.0)
                whole = (q * (w0 * sd0) ** 2 + p * (w1 * sd1) ** 2) / size
                whole = whole + self.thinned.others * alike / (size + spread * self.size)
                levels_by_arm.append(_Level(q * w0 * sd0 + p * w1 * sd1, size / self.size, whole))
            part = (q * w0**2 + p * w1**2) / size
            parts, noise = parts + part, noise + part**2 / self._df(formula, size, w0, w1)
        shared = shared + clusters.rule_icc * formula.between_groups() + _across(formula, lean)
        own = formula.noisier(self.thinned.own * (1 + added.between + added.within))
        variance = own.variance() + self.thinned.others * shared
        variance = variance + lean.icc_left * self._by_matching(formula, levels_by_arm)
        df = parts**2 / noise * self._df_left(formula)
        return variance - self._known_of_the_lost(formula, variance), np.maximum(df, 1)

    def _by_matching(self, formula: SimpleFormula, arms: list[_Level]) -> Numbers:
        """What the strata change, for levels of variance 1.

        A stratum's level cancels from a contrast, as far as its clusters weigh the same, and its
        own shift takes most of the rest. In a mean, a pair's level counts twice.
        """
        method, strata, icc = formula.method, self.within, self.clusters.icc
        if not (strata and (matched := strata.matched_in(method.estimand))):
            return 0.0
        apart = sum(arm.weight**2 / arm.clusters for arm in arms)
        if method.estimand.total_weight:
            together = sum(arm.weight for arm in arms) ** 2 * 2 * self.size / formula.n
            return matched * (together - apart)
        others = np.maximum(sizes_in_trial(strata, formula.n / self.size) - 2, 0)
        missed = generated.level_missed(
            others=others, rho=max(matched, 0) * icc / (icc + (1 - icc) / self.size)
        )
        shown = (1 - np.average(missed, axis=-1, weights=strata.sizes)) * method.shifts
        saved: Numbers = apart + shown * (sum(arm.variance for arm in arms) - apart)
        return -matched * saved

    def _spread(self, formula: SimpleFormula, w0: Numbers, w1: Numbers) -> Numbers:
        """The squared coefficient of variation of the clusters' weights in one arm."""
        q, p = formula.moments.shares
        mean, square = q * w0**2 + p * w1**2, q * w0**4 + p * w1**4
        by_rule: Numbers = (square / mean**2 - 1) * self.share_inflation
        return self.clusters.cv**2 + by_rule / self.size

    def _df(self, formula: SimpleFormula, people: Numbers, w0: Numbers, w1: Numbers) -> Numbers:
        """Bell and McCaffrey's for one arm, at the expected spread of the clusters' weights."""
        count, clusters = people / self.size * (1 - self.thinned.emptied), self.clusters
        spread = self._spread(formula, w0, w1) * (1 - 1 / count)
        # The second group's mean costs a degree of freedom as far as it has clusters of its own.
        two_means = formula.method.shifts and np.all(w0 * w1 != 0)
        return np.maximum(count / (1 + spread) - 1 - clusters.rule_icc * two_means, 0.5)

    def _df_left(self, formula: SimpleFormula) -> Numbers:
        arms = len(formula.method.estimator.arms)
        left, count = strata.df_left(self.within, arms), formula.n / self.size
        # One stratum's means are counted in the arms' degrees of freedom already.
        return np.minimum((left * count - 1) / np.maximum(count - arms, 1), 1) if left < 1 else 1.0

    def cannot_hold(self, arm_shares: Shares) -> str | None:
        if self.within is None:
            return None
        return strata.cannot_hold(self.within, arm_shares, "clusters")

    def too_few(self, assumed: Assumptions, units: dict[Cell, float]) -> list[Remark]:
        clusters, short = self.clusters, []
        alike = clusters.rule_icc + (1 - clusters.rule_icc) / (1 + self.thinned.others)
        for (arm, t), count in units.items():
            share = float(assumed.share(t))
            spread = (1 + clusters.cv**2 * (1 - 1 / count)) * (1 + alike * (1 - share) / share)
            # A margin of one, since the trial may well draw fewer than it expects.
            if count / spread < ENOUGH_DRAWS + 1:
                short.append(f"{figure(count / spread, 2)} {assumed.groups.cell_name(arm, t)}")
        if not short:
            return []
        return [
            Remark.of(
                "few-clusters",
                "The trial expects too few clusters in a cell. Allowing for their unequal sizes, "
                f"it has {listed(short)}. Under {ENOUGH_DRAWS + 1}, the power formula and the "
                "intervals cannot be trusted. Use more clusters, even if they are smaller.",
            )
        ]

    def clusters_by_arm(self, by_arm: dict[str, int]) -> dict[str, int]:
        return by_arm

    def alternatives(self, sd: float, left: float) -> list[tuple[str, float, Randomization]]:
        clusters = self.clusters
        rule_icc, gap_sd = clusters.rule_icc, clusters.gap_sd
        values: dict[str, tuple[float, ...]] = {
            "rule_icc": (min(rule_icc + 0.2, 1.0), 1.0) if rule_icc < 1 else (0.5,),
            "gap_sd": (0.0, 1.5 * gap_sd) if gap_sd > 0.1 * sd else (0.15 * sd, 0.3 * sd),
        }
        if 0.05 < rule_icc < 1:
            values["level_corr"] = (0.0,) if abs(clusters.level_corr) > 0.1 else (-0.5, 0.5)
        return self._other_iccs(left) + [
            (name, value, self.changed(**{name: value}))
            for name, options in values.items()
            for value in dict.fromkeys(options)
        ]

    def _other_iccs(self, left: float) -> list[tuple[str, float, Randomization]]:
        """Each is as --icc would state it: with a stated R-squared, that of the outcome itself."""
        clusters = self.clusters
        icc = clusters.icc if clusters.unadjusted_icc is None else clusters.unadjusted_icc
        scale = 1.0 if clusters.unadjusted_icc is None else left
        stated = (icc / 2, min(2 * icc, (1 + icc) / 2)) if icc > 0.005 else (0.02, 0.05)
        analysed = {value: max(clusters.icc + (value - icc) / scale, 0) for value in stated}
        return [("icc", x, self.changed(icc=own)) for x, own in analysed.items() if own < 1]

    def randomized(self, design: Design) -> str:
        how = (
            f"randomized {self._within_strata}" if self.columns.strata else "completely randomized"
        )
        name = f" (column {self.columns.cluster!r})" if self.columns.cluster else ""
        return f"whole clusters{name}, {how}"

    def unit(self) -> str:
        name = f", in column \u201c{self.columns.cluster}\u201d" if self.columns.cluster else ""
        return f"The cluster{name}. Everybody in a cluster is in the same arm."

    def method(self, method: Method) -> str:
        if self.columns.strata:
            return self._method_within("clusters")
        return method.design.randomization(method.estimand, "numbers of clusters")

    def conditions(self) -> tuple[str, ...]:
        return (
            "No interference between clusters. Within one, a participant's treatment may affect "
            "others, but then only an arm that follows the rule shows what the rule would do.",
            "Random sampling: clusters are independent draws from those that the rule will serve, "
            "and who takes part in one does not depend on its arm.",
            "Randomization of whole clusters, as described above, and everybody takes the "
            "treatment assigned.",
        )

    def assumed(self) -> str:
        clusters = self.clusters
        text = (
            f"Clusters hold {figure(clusters.size, 4)} analysed participants on average, with a "
            f"coefficient of variation of {figure(clusters.cv)}. The intracluster correlation "
            f"is {figure(clusters.icc)} for the outcome"
        )
        if self.columns.no_rule:
            text += "."
        else:
            text += (
                f" and {figure(clusters.rule_icc)} for the rule. The gap between the targeted and "
                f"the untargeted has a standard deviation of {figure(clusters.gap_sd)} across "
                "clusters."
            )
        if clusters.unadjusted_icc is not None:
            text += f" Unadjusted, the outcome's correlation is {figure(clusters.unadjusted_icc)}."
        if clusters.level_corr:
            text += (
                " A cluster's level and its share targeted have a correlation of "
                f"{figure(clusters.level_corr)}."
            )
        if self.within is None:
            return text
        if not self.within.matched:
            return f"{text} The plan claims no saving for the strata."
        if self.within.matched < 0:
            return f"{text} The effect differs between the pairs, and the plan pays for that."
        share = percent(self.within.matched)
        return f"{text} The strata account for {share} of the variance between clusters."

    def inference(self) -> str:
        return (
            "The estimate is a weighted sum of means over participants. Its variance is "
            "cluster-robust (CR2), and the test and the interval use a t distribution with Bell "
            "and McCaffrey's degrees of freedom."
        )


def _across(formula: SimpleFormula, lean: Lean) -> Numbers:
    """Twice the covariance of one member's group mean with another's residual, over the arms.

    The variance between the groups is quadratic in the cells' means, so that is its slope along
    the residuals' covariance with the rule.
    """
    if not lean.correlation:
        return 0.0
    mean, (q, p) = formula.moments.mean, formula.moments.shares
    sd = np.sqrt(formula.moments.variance.mean(0))
    step = [(2 * t - 1) * lean.with_rule(t) * sd[t] / (p * q) for t in (0, 1)]

    def between_groups(sign: int) -> Numbers:
        return formula.with_means(lambda s, t: mean[s, t] + sign * step[t]).between_groups()

    return (between_groups(1) - between_groups(-1)) / 2


def _cluster_sizes(rng: Generator, mean: float, cv: float, shape: tuple[int, int]) -> Array:
    """One person, and a gamma number of others. Rounding at random keeps the mean."""
    others, sd = mean - 1, cv * mean
    drawn = rng.gamma((others / sd) ** 2, sd**2 / others, shape) if sd and others else others
    return 1 + np.floor(drawn + rng.random(shape))
