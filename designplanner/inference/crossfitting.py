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
from designplanner.designs.base import Method
from designplanner.estimators.base import Estimates
from designplanner.inference import curves, rules
from designplanner.inference.analysis import Analysis
from designplanner.inference.curves import Measured
from designplanner.inference.folds import HeldOut
from designplanner.inference.rules import Grouping
from designplanner.inference.sample import Sample
from designplanner.inference.scoring import Scores

_ROWS_FOR_STABILITY = 20_000
_OF_MEAN_SQUARE = 0.25  # 1 would be exact to second order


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
    scores: Scores
    rule: Grouping
    columns: Columns
    analysis: Analysis
    sample: Sample  # of all folds, by their held-out rules
    variance: str = "stability"
    # Each row's covariate adjustment, fitted on the other folds.
    adjustment: Array | None = None

    @cached_property
    def outcome(self) -> Array:
        return self.sample.by_part.mean + self.sample.by_part.origin

    @cached_property
    def _treated(self) -> Mask:
        return np.equal(self.sample.arm, TREATED)

    @cached_property
    def folds(self) -> HeldOut:
        fold, analysis = self.scores.fold, self.analysis
        return HeldOut(
            fold=fold,
            rule=self.rule,
            design=analysis.design,
            budget=self.columns.budget,
            shift=analysis.shift,
            shifts=[self._shift(fold != k) for k in range(self.scores.folds)],
            adjustment=self.adjustment,
            as_published=self.variance == "paper",
        )

    def _shift(self, training: Mask) -> float:
        shift, outcome = self.analysis.shift, self.outcome[training]
        if not isinstance(shift, str):
            return float(shift)
        if shift == "mean":
            return -float(outcome.mean())
        # The best shift for a rule that has no bearing on the outcome. A rule's cells in its own
        # training rows are overfitted, so they would mislead.
        treated = self._treated[training]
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

    @property
    def all_or_none(self) -> bool:
        return all(np.ptp(self.rule.f[mask]) == 0 for mask in self.folds.masks)

    def estimate(self, estimand: Estimand) -> Estimates:
        if estimand.depends_on_rule:
            return self._estimate(estimand)
        return self.sample.estimate(Method(self.analysis.design, estimand))._replace(shift=0.0)

    def _estimate(self, estimand: Estimand) -> Estimates:
        f, unseen = self._rules, 0.0
        if f is None:
            return self._with_training(self.sample.held_out(estimand, self.folds, unseen, 0.0))
        if self.variance != "paper" and self.columns.budget is None:
            unseen = self._unseen_shares(estimand, f.mean(1))
        # What each model's rule puts on each row's treatment effect.
        of_control, weights = map(np.asarray, estimand.weights(f, f.mean(1, keepdims=True)))
        training = self.sample.training_term(weights, self.folds)
        held_out = self.sample.held_out(estimand, self.folds, unseen, training)
        # Weights that hardly vary are stable if far from 0, as when nearly all are treated.
        least = _OF_MEAN_SQUARE * float(np.mean(of_control**2) + np.mean(weights**2)) / 2
        return self._with_training(held_out, _instability(weights, least), training)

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
            outcome = self.outcome[self.sample.arm == arm]
            other, own = (_mean_squared_weight(estimand, arm, e) for e in (plausible, shares))
            noise += (other - own) * outcome.var() * k / len(outcome)
        return max(0.0, noise)

    def _with_training(
        self, held_out: Estimates, instability: Numbers = 1.0, training: float = 0.0
    ) -> Estimates:
        if self.variance == "paper":
            return held_out
        # Two folds covary because each trains the other's rule. That can at most double the
        # variance of independent folds, and does nothing when the rule is stable.
        return held_out._replace(variance=(1 + instability) * held_out.variance + training)

    def measure(self, threshold: float, groups: int) -> Measured:
        score = rules.priority(self.scores.held_out, self.columns)
        ranked = self.sample.ranked(score, self.analysis.shift, self.folds)
        found = curves.measure(ranked, threshold, groups)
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


def _instability(weights: Array, least_spread: float = 0.0) -> float:
    """The share of the weights' variance that comes from the training data, by the jackknife."""
    spread = max(float(weights.var()), least_spread)
    return min(1.0, (len(weights) - 1) * float(weights.var(0).mean()) / spread) if spread else 1.0
