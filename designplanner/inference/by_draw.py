"""The variance from the spread of independent draws, for strata, clusters and unequal chances."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.estimands import ATE, Estimand
from designplanner.core.indexing import Codes, Index, number
from designplanner.core.record import Array, Numbers
from designplanner.core.remarks import Remark
from designplanner.designs.base import Method
from designplanner.estimators import weighted
from designplanner.estimators.base import Estimates, Shift, lean_of
from designplanner.estimators.condensed import MANY, condensed
from designplanner.estimators.parts import Parts
from designplanner.inference import blocks, leaning_draws
from designplanner.inference.drawn_ranking import DrawnRanking
from designplanner.inference.folds import HeldOut
from designplanner.inference.leaning_draws import Leaning
from designplanner.inference.ranked import Ranked
from designplanner.inference.sample import Sample


class ScreenedSites(NamedTuple):
    """Where sites stand for others, the share that they enrol varies by site, not by person."""

    screened: Array
    enrolled: Array
    site: Codes  # of each part


@dataclass(frozen=True, kw_only=True)
class ByDraw(Sample):
    of_rule: Parts
    of_comparison: Parts | None = None
    sites: ScreenedSites | None = None

    def under_budget(self, cutoff_effect: float, second_effect: float) -> Self:
        parts, compared = self.of_rule, self.of_comparison
        # Where an arm has nobody near a cut-off, the average effect stands in.
        control, treated = parts.arm_means(parts.cells.mean)[:2]
        first, second = np.nan_to_num([cutoff_effect, second_effect], nan=treated - control)
        if compared is not None:
            displaced = first * parts.f - second * (parts.f - compared.f)
            compared = replace(compared, displaced=displaced)
        return replace(
            super().under_budget(cutoff_effect, second_effect),
            of_rule=replace(parts, displaced=first * parts.f),
            of_comparison=compared,
        )

    def in_places(self, estimand: Estimand) -> Parts:
        compared = self.of_comparison
        return compared if compared and compared.groups is estimand.groups else self.of_rule

    @cached_property
    def _few(self) -> tuple[Parts, Parts | None]:
        return _fewest(self.of_rule), self.of_comparison and _fewest(self.of_comparison)

    def parts(self, method: Method, *, adjusted: bool = True) -> Parts:
        of_rule, compared = self._few
        parts = compared if compared and compared.groups is method.estimand.groups else of_rule
        if adjusted or not np.ndim(parts.adjustment):
            return parts
        return replace(parts, cells=parts.cells.less(-parts.adjustment), adjustment=0.0)

    def estimate(self, method: Method) -> Estimates:
        trial, estimator = self.trial(method.estimand), method.estimator
        parts = self.of_rule if self.sites else self.parts(method)
        core = weighted.estimate(estimator.core, parts)
        result = estimator.finished(core, trial)
        if self.sites and method.only_group is not None:
            result = self._over_sites(self.sites, core, result)
        # What a simple trial needs of its cells, this one needs too.
        return result._replace(usable=result.usable & estimator.estimate(trial).usable)

    def _over_sites(self, sites: ScreenedSites, effect: Estimates, gain: Estimates) -> Estimates:
        """A site's term has its part in the effect, and its part in the share."""
        count, screened = len(sites.screened), sites.screened.sum()
        share = sites.enrolled.sum() / screened
        in_share = (sites.enrolled - share * sites.screened) / screened
        terms = effect.value * in_share / np.sqrt(1 - sites.screened / screened)
        np.add.at(terms, sites.site[self.of_rule.layout.draw.example], share * effect.deviations)
        df, lean = (
            np.minimum(effect.df, count - 1),
            np.sign(gain.value * effect.value) * lean_of(terms),
        )
        return gain._replace(variance=terms @ terms, df=df, lean=lean)

    def too_few_draws(self) -> list[Remark]:
        of_rule, compared = self._few
        found = blocks.too_few_draws(of_rule, "trial")
        return found + blocks.too_few_draws(compared, "comparison") if compared else found

    def leaning(self, tail: float) -> Leaning | None:
        return leaning_draws.leaning(self._few[0], tail)

    def lacks_draws(self, method: Method) -> str | None:
        if not method.estimator.estimate(self.trial(method.estimand)).usable:
            return None
        return (
            f"it needs at least 2 {blocks.draws_name(self.of_rule.layout)} in each of its cells, "
            "and an outcome that varies among them."
        )

    def _shifts(self, folds: HeldOut) -> Array:
        """Each row's, from its fold's training rows."""
        by_fold: Array = np.array(folds.shifts) + self.by_part.origin
        return by_fold.take(folds.fold)

    def _share_targeted(self, folds: HeldOut) -> Numbers:
        """Each row's e: that of its own fold without its own unit, which leaves no bias."""
        if folds.budget is not None:
            return folds.budget
        fold, unit = Index(folds.fold), self.of_rule.layout.unit
        targeted, everybody = (
            fold.each(fold.sum(each)) - unit.each(unit.sum(each)) for each in (self.of_rule.f, 1.0)
        )
        return targeted / everybody

    def held_out(
        self, estimand: Estimand, folds: HeldOut, unseen: float, training: float
    ) -> Estimates:
        """A fold holds too few clusters to be analysed alone, so all are scored together."""
        if folds.as_published:
            raise InputError(
                "--fold-variance paper is for a completely randomized trial. It does not go with "
                "strata, clusters or unequal chances.",
                code="inapplicable-option",
            )
        people = self.of_rule
        weights = estimand.weights(people.f, self._share_targeted(folds))
        if people.displaced is None:
            moves = np.array(estimand.weights(0, 1)) - np.array(estimand.weights(0, 0))
            through_others = people.f * (moves @ people.arm_means(people.cells.mean))
        else:
            through_others = -people.displaced
        estimator = weighted.Weighted(people, estimand.total_weight, folds.shift == "auto")
        with np.errstate(divide="ignore", invalid="ignore"):
            result = estimator.by_arms(weights, self._shifts(folds), through_others)
        # A rule that treats everybody alike puts no weight on anybody, and has no freedom to count.
        df = result.df if np.isfinite(result.df) else self.estimate(Method(folds.design, ATE)).df
        return result._replace(
            value=estimand.from_origin(result.value, people.cells.origin),
            variance=result.variance + unseen / len(folds.shifts),
            df=df,
            shift=result.shift - people.cells.origin,
        )

    def training_term(self, f: Array, folds: HeldOut) -> float:
        """Over pairs of rows in different draws."""
        layout = self.of_rule.layout
        effect = layout.effect_weight * (self.by_part.mean + self._shifts(folds))
        by_draw = layout.draw.sum(f * effect)
        return max(0.0, float(by_draw.sum(1).var(ddof=1) - by_draw.var(0, ddof=1).sum()))

    def ranked(self, score: Array, shift: Shift, folds: HeldOut | None = None) -> Ranked:
        people = replace(self.of_rule, displaced=None)
        return DrawnRanking(people, score, None if folds is None else folds.fold, shift)


def _fewest(parts: Parts) -> Parts:
    if len(parts.f) <= MANY:
        return parts
    # Most often f is 0 or 1, and whole numbers need no sort.
    f = parts.f if np.any(parts.f % 1) else (parts.f + 1).astype(np.intp)
    return condensed(parts, number(f, parts.displaced if parts.groups.rules > 1 else None))[0]
