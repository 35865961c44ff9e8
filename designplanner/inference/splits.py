"""A cross-fitted result, from one split into folds or from the mean of several."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.estimands import OF_ONE_RULE, PAPE
from designplanner.core.results import Estimate
from designplanner.estimators.base import Estimates
from designplanner.inference import curves, rules
from designplanner.inference.crossfitting import CrossFit
from designplanner.inference.scored_rows import ScoredRows

_MOST_SAVED = 0.4  # of one split's variance, since a few splits show their spread only roughly


@dataclass(frozen=True)
class Splits:
    fits: list[CrossFit]

    def estimates(self) -> dict[str, Estimate]:
        first, found = self.fits[0], {}
        analysis = first.analysis
        analysis.primary = analysis.primary or PAPE
        for estimand in dict.fromkeys([analysis.primary, *OF_ONE_RULE]):
            result = averaged([fit.estimate(estimand) for fit in self.fits])
            if result.variance > 0:
                found[estimand.name] = analysis.of_estimand(first.sample, estimand, result)
            elif estimand.zero_for and all(fit.all_or_none for fit in self.fits):
                because = "In every fold the learned rule treats everybody or nobody"
                found[estimand.name] = analysis.zero(
                    estimand, because, "is 0 here and has no interval"
                )
            else:
                raise InputError(
                    f"The {estimand.label} cannot be estimated: the outcome does not vary.",
                    code="not-estimable",
                    options=("outcome",),
                )
        analysis.check_counts(first.sample)
        return found

    def curves(self, rows: ScoredRows) -> curves.Curves:
        first = self.fits[0]
        score = np.concatenate([fit.scores.held_out for fit in self.fits])
        priority = rules.priority(score, first.columns)
        threshold = curves.area_threshold(priority, first.columns, first.analysis)
        by_field = zip(*(fit.measure(threshold, rows.groups) for fit in self.fits), strict=True)
        fields: list[Any] = [
            averaged(list(each)) if isinstance(each[0], Estimates) else np.mean(each, axis=0)
            for each in by_field
        ]
        return curves.Assembly(
            first.analysis, first.sample, rows, curves.Measured(*fields)
        ).curves()


def averaged(splits: list[Estimates]) -> Estimates:
    """One split's variance includes the luck of the split, and averaging removes most of that."""
    if len(splits) == 1:
        return splits[0]
    value, variance, df, shift, _, usable, _, lean = Estimates.stacked(splits)
    saved = np.minimum(value.var(0), _MOST_SAVED * variance.mean(0))
    mean = Estimates(value.mean(0), variance.mean(0) - saved, df.mean(0), np.mean(shift, axis=0))
    return mean._replace(usable=np.logical_and.reduce(usable), lean=np.mean(lean, axis=0))
