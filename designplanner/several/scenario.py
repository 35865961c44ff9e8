"""A planned trial's covariances and power. See "Several treatments" in docs/methods.md."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from designplanner.core.arms import CONTROL, FEWEST
from designplanner.core.estimands import benefit_sign
from designplanner.core.indexing import Codes, ratio
from designplanner.core.plan import Stratification
from designplanner.core.record import Array
from designplanner.randomization.grouped import sizes_in_trial
from designplanner.several.designs import DESIGNS, Design
from designplanner.several.joint import Dunnett, between, correlation_of
from designplanner.several.population import Population, chances_in
from designplanner.several.questions import Joint, Question
from designplanner.several.records import SeveralClustering, SeveralDesign, SeveralPlanRecord
from designplanner.significance.t_test import Significance, exact_critical_value

LARGE = 1e12  # a size at which only the leading terms count


class Precision(NamedTuple):
    """Of each comparison, in the plan's own units."""

    covariance: Array
    df: Array
    # The variance, by where it comes from.
    within: Array  # by (comparison, arm)
    between: Array

    @property
    def std_error(self) -> Array:
        return np.sqrt(np.diag(self.covariance))


@dataclass(frozen=True, kw_only=True)
class Scenario:
    population: Population
    question: Question
    test: Significance
    sign: float
    design: Design
    chances: Array  # of each arm, by (arm, group)
    # In money, a unit of benefit has a worth, and each treatment a charge in the outcome's units.
    worth: float = 1.0
    charge: Array
    clustering: SeveralClustering | None = None
    strata: Stratification | None = None
    attrition: float = 0.0
    columns: int = 0  # of an adjustment that the trial fits

    @classmethod
    def of(
        cls, plan: SeveralPlanRecord, name: str | None = None, *, pooled: bool = False
    ) -> Scenario:
        design = DESIGNS[name or plan.recommended].pooling(pooled or plan.goal.pool_arms)
        sign, menu, value = benefit_sign(plan.lower_is_better), plan.menu, plan.value_per_outcome
        costs = np.array([(plan.costs or {}).get(label, 0.0) for label in menu.labels])
        return cls(
            population=Population.of_plan(plan),
            question=plan.asked,
            test=Significance(plan.alpha, plan.alternative, plan.margin),
            sign=sign,
            design=design,
            chances=chances_in(plan.designs[design.name], menu, design),
            worth=value or 1.0,
            charge=sign * costs / (value or np.inf),
            clustering=plan.clustering,
            strata=plan.stratification,
            attrition=plan.goal.attrition,
            columns=len(plan.columns.adjust) or int(plan.unadjusted_moments is not None),
        )

    def as_rounded(self, planned: SeveralDesign) -> Scenario:
        """With the arms in whole people or clusters."""
        by_arm = planned.clusters or planned.allocation
        return self.in_arms(np.array([by_arm[x] for x in self.design.arms(self.population.menu)]))

    def in_arms(self, units: Codes) -> Scenario:
        """A design that randomizes by group keeps its chances."""
        if self.design.by_group:
            return self
        shares = (units / units.sum())[:, None]
        return replace(self, chances=np.broadcast_to(shares, self.chances.shape))

    def aimed(self, planned: SeveralDesign) -> Scenario:
        """A plan of a fixed size may have no effect but the one that it can detect."""
        if planned.detectable_effect is None or (planned.power or 0) > self.test.alpha:
            return self
        return self.with_effect(planned.detectable_effect)

    # The effects

    def _values(self, mean: Array) -> Array:
        sign, shares = self.sign if self.question.quantity.tested else 1.0, self.population.shares
        return np.array([sign * x.value(shares, mean) for x in self.question.contrasts.values()])

    @cached_property
    def _net_mean(self) -> Array:
        net: Array = self.population.mean - self.charge[:, None]
        return net

    @cached_property
    def effects(self) -> Array:
        return self.worth * self._values(self._net_mean)

    @cached_property
    def counted(self) -> Codes:
        """The comparisons that the power speaks of. Among treatments, those that do any good."""
        every, beyond = np.arange(len(self.effects)), self.effects > self.test.null + self.rounding
        return every[beyond] if self.question.joint is Joint.EACH and beyond.any() else every

    @property
    def rounding(self) -> float:
        return 1e-10 * self.worth * float(np.sqrt(self.population.own_variance.max()))

    @property
    def has_effect(self) -> bool:
        is_beyond = self.effects[self.counted] > self.test.null + self.rounding
        return self.question.quantity.tested and bool(is_beyond.all())

    def with_effect(self, effect: float, *, before_costs: bool = False) -> Scenario:
        """Each treatment gets it. For the gain over the best, the least gain does."""
        now = self._values(self.population.mean) if before_costs else self.effects / self.worth
        directions = self.population.directions(self.question)
        slopes = np.array([self._values(each)[i] for i, each in enumerate(directions)])
        steps = (effect / (1 if before_costs else self.worth) - now) / abs(slopes)
        moves = steps.max() * directions[0]
        if self.question.joint is Joint.EACH:
            moves = np.tensordot(steps, directions, 1)
        return replace(self, population=self.population.moved(self.sign * moves))

    def with_gains(self, gains: Array) -> Scenario:
        """Each of the rule's gains as given. The control's means stay as they are."""
        change, shares = (gains - self.effects) / self.worth, self.population.shares
        of_own = shares @ change / (shares @ (1 - shares))
        moves = of_own * np.eye(len(shares)) + (of_own * (1 - shares) - change)[:, None]
        return replace(self, population=self.population.moved(self.sign * (moves - moves[CONTROL])))

    # The variances

    @cached_property
    def _terms(self) -> tuple[Array, Array, Array, Array]:
        """By (arm, group): its share of the trial and its variance. Then, for each comparison, the
        slope on one person's outcome there, and the mean of what that person adds."""
        shares, mean, design = self.population.shares, self._net_mean, self.design
        variance, contrasts = self.population.variance, self.question.contrasts.values()
        chances = self.chances if design.by_arms else design.received(self.chances)
        added = np.array([each.by_share @ mean @ shares for each in contrasts])[:, None, :]
        if design.by_arms:
            mean, variance = (np.vstack([x, np.diag(x)]) for x in (mean, variance))
            slope = np.array([each.on_arms(shares) for each in contrasts])[..., None] / chances
            added = added + slope * mean
        else:
            weights = np.array([each.weights(shares) for each in contrasts])
            slope, added = weights / chances, added + (weights * mean).sum(1, keepdims=True)
        added = np.broadcast_to(added - (added @ shares)[..., None], slope.shape)
        return chances * shares, variance, slope, added

    def precision(self, n: float) -> Precision:
        """With so many analysed."""
        (mass, variance, slope, added), kept = self._terms, 1 - self.attrition
        noise, chances = variance * (1 + self._fit_cost(n)), ratio(mass, self.population.shares)
        if not (self.design.by_arms or self.design.by_group):
            noise = noise * (1 + ratio(1 - chances, n * mass))  # for the cells' random counts
        own = slope * np.sqrt(noise)
        # With weighting, the groups' shares come from everybody, and not only from the seen.
        of_groups = kept * np.einsum("iat,jat,at->ij", added, added, mass)
        of_cells = np.einsum("iat,jat,at->ij", own, own, mass)
        within = (own**2 * mass).sum(-1)
        covariance = of_cells + of_groups
        df_terms = ratio((own**2 * mass) ** 2, np.maximum(n * mass - 1, 1)).sum((1, 2))
        if self.clustering:
            covariance, df_terms = self._in_clusters(n, own, of_cells, of_groups)
        elif self.strata and self.strata.sizes:
            covariance = covariance - self._saved_by_strata(n, own, of_cells)
        df = np.diag(covariance if self.clustering else of_cells + of_groups) ** 2 / df_terms
        scale = self.worth**2 / n
        return Precision(
            scale * covariance, self._df(df, n), scale * within, scale * np.diag(of_groups)
        )

    def _fit_cost(self, n: float) -> float:
        return self.columns / max(n / (self.clustering.size if self.clustering else 1), 1)

    @property
    def rule_icc(self) -> float:
        """Whole arms feel the mix only as far as it moves their means."""
        if (clusters := self.clustering) is None:
            return 0.0
        return max(clusters.rule_icc, clusters.icc_of_means * self.design.by_arms)

    @cached_property
    def icc_ratios(self) -> Array:
        """By (arm, group), with the rule's arm last."""
        count, groups = self.population.menu.shape
        ratios = np.resize(self.clustering.icc_ratios or 1.0 if self.clustering else 1.0, count)
        return np.vstack([np.outer(ratios, np.ones(groups)), np.resize(ratios, groups)])

    @cached_property
    def level_by_mix(self) -> Array:
        """It is no more than the two correlations allow, and is left out where it would help."""
        clusters, shares = self.clustering, self.population.shares
        if not (clusters and clusters.level_by_mix and self.design.by_arms):
            return np.zeros(len(shares))
        link: Array = np.array(clusters.level_by_mix)
        most = clusters.icc * self.rule_icc * (1 - self.rule_icc)
        link = link * min(float(ratio(most, ratio(link, shares) @ link)), 1) ** 0.5
        _, variance, slope, added = self._terms
        added_by_link = ((slope * np.sqrt(variance)) @ shares * (added @ link)) @ self.chances[:, 0]
        return link if added_by_link.sum() > 0 else np.zeros(len(shares))

    def _in_clusters(
        self, n: float, own: Array, of_cells: Array, of_groups: Array
    ) -> tuple[Array, Array]:
        """The covariance times n, and Satterthwaite's sum."""
        assert self.clustering is not None
        clusters, shares, arms = self.clustering, self.population.shares, self.chances[:, 0]
        others = max(clusters.size * (1 + clusters.cv**2) - (1 - self.attrition), 0)
        by_group = min(clusters.gap_sd**2 / 2 / self.population.variance.mean(), clusters.icc)
        # The chance of each two groups for two members of a cluster, times their correlation.
        pair = self.rule_icc * np.diag(shares) + (1 - self.rule_icc) * np.outer(shares, shares)
        pair = pair * (clusters.icc - by_group * (1 - np.eye(len(shares))))
        alike = own * np.sqrt(self.icc_ratios[: own.shape[1]])
        by_arm = np.einsum("iat,jas,ts,a->ija", alike, alike, others * pair, arms)
        # Each cluster's seen stand in for its own lost, which costs a little.
        weighting = 1 + self.attrition / max(clusters.size, 1) * (1 - clusters.icc)
        of_mix = of_groups * (1 + others / (1 - self.attrition) * self.rule_icc)
        covariance = weighting * of_cells + by_arm.sum(-1) + of_mix
        # A mix that goes with the level cancels between the arms, unless they are compared whole.
        link = np.einsum("ia,ja,a->ij", own @ shares, self._terms[3] @ self.level_by_mix, arms)
        covariance = covariance + others * (link + link.T)
        parts = np.einsum("iia->ia", by_arm) + (own**2 @ shares) * arms
        count = n * arms / clusters.size / (1 + clusters.cv**2)
        # As far as the rule takes whole clusters, a cell has only its own.
        of_cell = ratio(own**2 * shares, (own**2 @ shares)[..., None])
        apart = ratio(of_cell**2, np.maximum(np.outer(count, shares) - 1, 0.5)).sum(-1)
        inverse = self.rule_icc * apart + (1 - self.rule_icc) / np.maximum(count - 1, 0.5)
        parts = parts * (np.diag(covariance) / parts.sum(1))[:, None]
        return covariance, (parts**2 * inverse).sum(1)

    def _stratum_size(self, n: float) -> float:
        assert self.strata is not None
        return float(sizes_in_trial(self.strata, n / (1 - self.attrition)).mean())

    def _saved_by_strata(self, n: float, own: Array, of_cells: Array) -> Array:
        """A level cancels from an arm's mean weight, and from the rest as far as it is known."""
        assert self.strata is not None
        icc, kept, arms = self.strata.icc, 1 - self.attrition, len(self.chances)
        size = self._stratum_size(n)
        signal = 0.0 if self.design.by_arms else max(kept * size - arms, 0) * icc
        known = signal / (signal + 1 - icc)
        usual = own @ self.population.shares
        of_arms = np.einsum("ia,ja,a->ij", usual, usual, self.chances[:, 0])
        # Loss unbalances a stratum whose arms are too small to stand in for their own.
        balanced = 1.0 if kept * size >= 3 * arms else kept ** (arms - 1)
        saved: Array = icc * (known * of_cells + (1 - known) * balanced * of_arms)
        # Weighting within so few costs about this much, in simulated trials.
        cost = self.attrition / 3 * (kept * size < 6 * arms)
        return saved - cost * (of_cells - saved)

    def _df(self, df: Array, n: float) -> Array:
        arms = len(self.chances)
        if self.strata and self.strata.sizes:
            size = float(np.mean(self.strata.sizes)) if self.clustering else self._stratum_size(n)
            # A stratum with one unit in an arm is one draw. Any other spends a mean on each arm.
            df = df * (1 / size if size < FEWEST * arms else 1 - arms / size)
        return np.maximum(df, 1)

    # The power

    @cached_property
    def correlation(self) -> Array:
        return correlation_of(self.precision(LARGE).covariance)

    @cached_property
    def each_test(self) -> Significance:
        """At the level that each comparison gets."""
        if self.question.joint is not Joint.EACH or not self.question.quantity.tested:
            return self.test
        level = Dunnett(self.correlation).each(self.test.alpha, two_sided=self.test.both_tails)
        return replace(self.test, alpha=level)

    def margins(self, found: Precision, tail: float, side: float = 1.0) -> Array:
        """By how many standard deviations each t statistic is expected to pass its limit."""
        critical = exact_critical_value(tail, found.df)
        beyond = side * (self.effects - self.test.null) / found.std_error
        expected: Array = beyond - critical * (1 - 1 / (4 * found.df))
        return expected / np.sqrt(1 + critical**2 / (2 * found.df))

    def powers(self, n: float) -> tuple[float, Array]:
        """The plan's, and each comparison's own chance of showing a benefit."""
        found = self.precision(n)
        margins = self.margins(found, self.each_test.tail)
        own: Array = special.ndtr(margins)
        if self.question.joint is not Joint.ALL:
            return float(own[self.counted].min()), own
        order = np.argsort(margins)
        correlation = correlation_of(found.covariance)[np.ix_(order, order)]
        return between(np.full(len(own), -np.inf), margins[order], correlation), own

    def has_power(self, n: float, power: float) -> bool:
        """Bonferroni's bounds often settle it, and save the integral."""
        if self.question.joint is Joint.ALL:
            misses = special.ndtr(-self.margins(self.precision(n), self.each_test.tail))
            if not misses.max() <= 1 - power < misses.sum():
                return bool(misses.sum() <= 1 - power)
        return self.powers(n)[0] >= power

    def half_widths(self, n: float) -> Array:
        found, alpha = self.precision(n), self.test.alpha
        if self.question.joint is Joint.EACH and self.question.quantity.tested:
            alpha = Dunnett(self.correlation).each(alpha, two_sided=True)
        reach = exact_critical_value(alpha / 2, found.df)
        if self.question.joint is Joint.ALL:  # its upper limit is the further
            upper = Dunnett(self.correlation).each(alpha / 2, two_sided=False)
            reach = (reach + exact_critical_value(upper, found.df)) / 2
        return reach * found.std_error

    def deciding(self, n: float) -> int:
        """The comparison that is hardest to show."""
        found = self.precision(n)
        margins = self.margins(found, self.test.tail) if self.has_effect else -found.std_error
        return int(self.counted[np.argmin(margins[self.counted])])

    def cell_sizes(self, n: float) -> Array:
        """Those expected, by (arm, group). A cell that no comparison needs has NaN."""
        mass, _, slope, _ = self._terms
        return np.where(slope.any(0) & (mass > 0), n * mass, np.nan)
