"""The average performance of a learning algorithm: the mean of the folds' estimates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designplanner.core.arms import TREATED
from designplanner.core.columns import Columns
from designplanner.core.estimands import Estimand
from designplanner.core.record import Array, Mask, Numbers
from designplanner.data import Rows
from designplanner.designs.base import Method
from designplanner.estimators.base import Estimates
from designplanner.estimators.cell_summary import CellSummary
from designplanner.inference import curves, rules
from designplanner.inference.analysis import Analysis
from designplanner.inference.curves import Measured
from designplanner.inference.ranking import Ranking
from designplanner.inference.rules import Grouping
from designplanner.inference.sample import Sample
from designplanner.inference.scoring import Scores

_ROWS_FOR_STABILITY = 20_000


def held_out_rule(scores: Scores, columns: Columns) -> Grouping:
    """Every row's out-of-fold assignment. A budget applies within each fold."""
    f = np.empty(len(scores.fold))
    for k in range(scores.folds):
        f[scores.fold == k] = rules.grouping(None, scores.held_out[scores.fold == k], columns).f
    fractions = np.setdiff1d(f, (0, 1))
    group = np.where((f > 0) & (f < 1), 2 + np.searchsorted(fractions, f), f).astype(np.intp)
    return Grouping(group, (0.0, 1.0, *fractions.tolist()) if len(fractions) else None)


@dataclass(frozen=True)
class CrossFit:
    rows: Rows
    scores: Scores
    columns: Columns
    analysis: Analysis
    sample: Sample  # of all folds, by their held-out rules
    variance: str = "stability"
    # Each row's covariate adjustment, fitted on the other folds.
    adjustment: Array | None = None

    @cached_property
    def outcome(self) -> Array:
        return self.rows.outcome if self.adjustment is None else self.rows.outcome - self.adjustment

    @cached_property
    def _folds(self) -> list[tuple[Mask, float]]:
        """Each fold's rows, and the shift that its training rows give."""
        masks = [self.scores.fold == k for k in range(self.scores.folds)]
        return [(mask, self._shift(~mask)) for mask in masks]

    def _shift(self, training: Mask) -> float:
        shift, outcome = self.analysis.shift, self.outcome[training]
        if not isinstance(shift, str):
            return float(shift)
        if shift == "mean":
            return -float(outcome.mean())
        # The best shift for a rule that has no bearing on the outcome. A rule's cells in its own
        # training rows are overfitted, so they would mislead.
        treated = self.rows.treatment[training]
        share = treated.mean()
        return -float((1 - share) * outcome[treated].mean() + share * outcome[~treated].mean())

    @cached_property
    def _rules(self) -> Array | None:
        """f by fold's model and row."""
        if self.scores.by_model is None:
            return None
        return np.stack(
            [rules.grouping(None, score, self.columns).f for score in self.scores.by_model]
        )

    @cached_property
    def rule(self) -> Grouping:
        return held_out_rule(self.scores, self.columns)

    @property
    def all_or_none(self) -> bool:
        return all(np.ptp(self.rule.f[mask]) == 0 for mask, _ in self._folds)

    def estimate(self, estimand: Estimand) -> Estimates:
        if estimand.depends_on_rule:
            return self._estimate(estimand, self.rule)
        return self.sample.estimate(Method(self.analysis.design, estimand))._replace(shift=0.0)

    def _estimate(self, estimand: Estimand, rule: Grouping) -> Estimates:
        f, unseen = self._rules, 0.0
        if f is None:
            return self._with_training(self._held_out(estimand, rule, unseen))
        if self.variance != "paper" and self.columns.budget is None:
            unseen = self._unseen_shares(estimand, f.mean(1))
        # What each model's rule puts on each row's treatment effect.
        weights = np.asarray(estimand.weight(TREATED, f, f.mean(1, keepdims=True)))
        training = self._training_term(weights)
        held_out = self._held_out(estimand, rule, unseen, training)
        return self._with_training(held_out, _instability(weights), training)

    def _held_out(
        self, estimand: Estimand, rule: Grouping, unseen: float, training: float = 0.0
    ) -> Estimates:
        folds = [self._in_fold(estimand, rule, mask, shift) for mask, shift in self._folds]
        widened = [fold._replace(variance=fold.variance + unseen) for fold in folds]
        return self._mean_of(widened, training)

    def _in_fold(self, estimand: Estimand, rule: Grouping, mask: Mask, shift: float) -> Estimates:
        by, treatment = Grouping(rule.group[mask], rule.levels), self.rows.treatment[mask]
        cells = by.cells(self.outcome[mask], treatment)
        raw = None if self.adjustment is None else by.cells(self.rows.outcome[mask], treatment)
        trial = CellSummary(cells, by.groups, by.levels, raw, self.sample.by_rule.cutoff_effect)
        published = self.variance == "paper"
        method = Method(self.analysis.design, estimand, shift, self.columns.budget, published)
        result = method.estimator.estimate(trial)
        return result._replace(value=estimand.from_origin(result.value, cells.origin))

    def _unseen_shares(self, estimand: Estimand, shares: Array) -> float:
        """What a fold's variance lacks when these rules happen to treat nearly all or none.

        Such rules have almost no variance, though other training data would have given rules
        that do. The spread of the folds' scores suggests the shares that those would treat.
        """
        assert self._ranks is not None
        score, k = self._ranks[1], len(shares)
        centre = score.mean(0)
        draws = np.random.default_rng(0).standard_normal((200, k)) * np.sqrt((k - 1) / k)
        plausible = (centre + draws @ (score - centre) > rules.cut_off(self.columns)).mean(1)
        noise = 0.0
        for arm in (0, 1):
            outcome = self.outcome[self.rows.treatment == arm]
            other, own = (_mean_squared_weight(estimand, arm, e) for e in (plausible, shares))
            noise += (other - own) * outcome.var() * k / len(outcome)
        return max(0.0, noise)

    def _training_term(self, f: Array) -> float:
        """Theorem 4's E[Cov(f(X_i), f(X_j)) effect_i effect_j], over pairs of different rows."""
        treated, n = self.rows.treatment, f.shape[1]
        centred = self.outcome + np.mean([shift for _, shift in self._folds])
        effect = centred * np.where(treated, 1 / treated.mean(), -1 / (1 - treated.mean()))
        pairs = (f * effect).sum(1).var(ddof=1) - (f.var(0, ddof=1) * effect**2).sum()
        return max(0.0, float(pairs) / (n * (n - 1)))

    def _mean_of(self, folds: list[Estimates], training: float = 0.0) -> Estimates:
        """With the variance of independent folds, or else the paper's whole variance."""
        k = len(folds)
        values = np.array([fold.value for fold in folds])
        variances = np.maximum([fold.variance for fold in folds], 0)
        variance = variances.mean(0) / k
        if self.variance == "paper":
            whole = variances.mean(0) + training
            variance = whole - (k - 1) / k * np.minimum(values.var(0, ddof=1), whole)
        with np.errstate(divide="ignore", invalid="ignore"):
            noise = np.nansum(variances**2 / np.array([fold.df for fold in folds]), axis=0)
            df = np.fmin(variances.sum(0) ** 2 / noise, len(self.outcome))
        shift = float(np.mean([shift for _, shift in self._folds]))
        return Estimates(values.mean(0), variance, df, shift, usable=variance > 0)

    def _with_training(
        self, held_out: Estimates, instability: Numbers = 1.0, training: float = 0.0
    ) -> Estimates:
        if self.variance == "paper":
            return held_out
        # Two folds covary because each trains the other's rule. That can at most double the
        # variance of independent folds, and does nothing when the rule is stable.
        return held_out._replace(variance=(1 + instability) * held_out.variance + training)

    def measure(self, threshold: float, groups: int) -> Measured:
        found = self._held_out_curves(threshold, groups)
        in_area = self._unstable(lambda rank, score: rank * (score > threshold))
        in_budget = np.array([self._unstable_between(1 - each, 1) for each in curves.BUDGETS])
        in_group = [self._unstable_between(g / groups, (g + 1) / groups) for g in range(groups)]
        # A fold too small to treat anybody at a budget would bias that point towards 0.
        filled = np.bincount(self.scores.fold).min() * curves.BUDGETS >= 2
        budgets, qini = (x._replace(usable=x.usable & filled) for x in (found.budgets, found.qini))
        widening = np.sqrt(1 + np.array(in_group))
        return found._replace(
            ranking_area=self._with_training(found.ranking_area, self._unstable(lambda r, _: r)),
            aupec=self._with_training(found.aupec, in_area),
            gains_covariance=found.gains_covariance * np.outer(widening, widening),
            budgets=self._with_training(budgets, in_budget),
            qini=self._with_training(qini, in_budget),
            effects=self._with_training(found.effects, np.array(in_group)),
        )

    def _held_out_curves(self, threshold: float, groups: int) -> Measured:
        score, published = (
            rules.priority(self.scores.held_out, self.columns),
            self.variance == "paper",
        )
        ranked = [
            (Ranking(score[mask], self.outcome[mask], self.rows.treatment[mask]), shift)
            for mask, shift in self._folds
        ]
        by_budget = [
            ranking.by_budget(curves.BUDGETS, shift, as_published=published)
            for ranking, shift in ranked
        ]
        effects = [
            curves.by_group(ranking, groups, shift, as_published=published)
            for ranking, shift in ranked
        ]
        by_cells = [ranking.by_group(groups, "auto") for ranking, _ in ranked]
        return Measured(
            ranking_area=self._mean_of([ranking.area(None, shift) for ranking, shift in ranked]),
            aupec=self._mean_of([ranking.area(threshold, shift) for ranking, shift in ranked]),
            budgets=self._mean_of([pape for _, pape, _ in by_budget]),
            qini=self._mean_of([gain for _, _, gain in by_budget]),
            smallest_cell=curves.smallest_cell([trial for trial, _, _ in by_budget]),
            covariance=np.sum([curves.covariance(ranking) for ranking, _ in ranked], axis=0),
            effects=self._mean_of(effects),
            gains=np.mean([gains.value for gains, _ in by_cells], axis=0),
            gains_covariance=np.mean([between for _, between in by_cells], axis=0) / len(ranked),
        )

    @cached_property
    def _ranks(self) -> tuple[Array, Array] | None:
        """Each model's rank share and score for every row, or for an even selection of them."""
        if self.scores.by_model is None:
            return None
        step = math.ceil(len(self.scores.fold) / _ROWS_FOR_STABILITY)
        order = np.argsort(self.scores.held_out)[::step]
        score = rules.priority(self.scores.by_model[:, order], self.columns)
        ranks = [np.searchsorted(np.sort(row), row, "right") / len(row) for row in score]
        return np.stack(ranks), score

    def _unstable_between(self, low: float, high: float) -> float:
        return self._unstable(lambda rank, _: (low < rank) & (rank <= high))

    def _unstable(self, weights: Callable[[Array, Array], Array | Mask]) -> float:
        if self._ranks is None:
            return 1.0
        return _instability(np.asarray(weights(*self._ranks), dtype=float))


def _mean_squared_weight(estimand: Estimand, treatment: int, e: Array) -> float:
    """Over rules that target these shares."""
    untargeted, targeted = estimand.table([1 - e, e])[treatment]
    return float(np.mean(e * targeted**2 + (1 - e) * untargeted**2))


def _instability(weights: Array) -> float:
    """The share of the weights' variance that comes from the training data, by the jackknife."""
    spread = float(weights.var())
    return min(1.0, (len(weights) - 1) * float(weights.var(0).mean()) / spread) if spread else 1.0
