"""The treatment's effect in each of the rule's groups, and the means and ratios that follow.

All are sums of the cells' means, with the variance of `estimators.weighted`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designplanner.core.arms import FEWEST, RULE, Cell, treatment_in
from designplanner.core.estimands import GROUP_EFFECT
from designplanner.core.findings import Ratio
from designplanner.core.groups import ONE_RULE
from designplanner.core.placement import Placement
from designplanner.core.results import Estimate
from designplanner.estimators.base import Estimates
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.layout import Layout
from designplanner.estimators.parts import Parts
from designplanner.estimators.weighted import Weighted
from designplanner.inference.analysis import Analysis
from designplanner.inference.sample import Sample
from designplanner.significance.t_test import Significance

# The treatment that each gives to the untargeted and to the targeted.
POLICIES = {"nobody": (0, 0), "rule": (0, 1), "everybody": (1, 1)}


def _as_parts(trial: CellSummary) -> Parts:
    arm, group = np.nonzero(trial.cells.count)
    cells = trial.cells[arm, group]
    layout = Layout(arm, len(trial.sizes), Placement(), cells.count)
    return Parts(layout, cells, np.array(trial.levels)[group])


@dataclass(frozen=True)
class Subgroups:
    analysis: Analysis
    sample: Sample

    @cached_property
    def _trial(self) -> CellSummary:
        design, trial = self.analysis.design, self.sample.by_rule
        return trial if design.by_arms is design else trial.by_treatment()

    @cached_property
    def _adjusted(self) -> Parts:
        return self.sample.parts or _as_parts(self._trial)

    @cached_property
    def _plain(self) -> Parts:
        if (parts := self.sample.parts) is None:
            return _as_parts(self._trial.unadjusted)
        cells = replace(parts.cells, mean=parts.cells.mean + parts.adjustment)
        return replace(parts, cells=cells, adjustment=0.0)

    def _arm(self, s: int, t: int) -> int | None:
        """The arm that shows a cell. The rule's arm serves where no other does."""
        trial = self._trial
        arms = (arm for arm in (s, RULE) if arm < len(trial.sizes) and treatment_in(arm, t) == s)
        return next((a for a in arms if trial.members(trial.cells.count[a], t) >= FEWEST), None)

    def _sum(self, parts: Parts, weights: dict[Cell, float]) -> Estimates | None:
        """Within one group, or else over everybody with each group weighted by its share."""
        table = np.zeros((parts.layout.arm_count, len(parts.shares)))
        for (s, t), weight in weights.items():
            if (arm := self._arm(s, t)) is None:
                return None
            table[arm, t] += weight
        (first, *others), own_levels = {t for _, t in weights}, parts is self._adjusted
        estimator = Weighted(parts, by_stratum=own_levels and not sum(weights.values()))
        with np.errstate(divide="ignore", invalid="ignore"):
            if others:
                result = estimator.by_cells(table, 0.0)
            else:
                result = estimator.within(first, table[:, first])
        return result if result.usable else None

    def effects(self) -> dict[str, Estimate]:
        found = {t: self._sum(self._adjusted, {(1, t): 1.0, (0, t): -1.0}) for t in (1, 0)}
        return {
            ONE_RULE.names[t]: self.analysis.summarise(GROUP_EFFECT, result._replace(shift=0.0))
            for t, result in found.items()
            if result is not None
        }

    def _summary(self, result: Estimates, value: float) -> Estimate:
        test = Significance(self.analysis.test.alpha)
        return test.summarise(value, float(result.variance), float(result.df), 0.0)

    def means(self) -> dict[str, Estimate]:
        found, (low, high) = {}, self.analysis.outcome.limits(contrast=False)
        for name, policy in POLICIES.items():
            if result := self._sum(self._plain, {(s, t): 1.0 for t, s in enumerate(policy)}):
                mean = self._summary(result, float(result.value + self._plain.cells.origin))
                ends = {"ci_low": max(mean.ci_low, low), "ci_high": min(mean.ci_high, high)}
                found[name] = mean.model_copy(update=ends)
        return found

    def _rate(self, cells: list[Cell]) -> float:
        parts, rate = self._plain, 0.0
        for s, t in cells:
            if (arm := self._arm(s, t)) is None:
                return 0.0
            mean = parts.arm_means(parts.cells.mean, parts.member(t))[arm] + parts.cells.origin
            rate += float(mean * (parts.shares[t][0] if len(cells) > 1 else 1))
        return rate

    def risk_ratios(self) -> dict[str, Ratio]:
        """By the delta method, on their logarithms. A rate of 0 gives none."""
        compared = {ONE_RULE.names[t]: [(1, t)] for t in (1, 0)}
        compared |= {k: [(s, t) for t, s in enumerate(v)] for k, v in POLICIES.items() if any(v)}
        found = {}
        for name, cells in compared.items():
            controls = [(0, t) for _, t in cells]
            top, bottom = self._rate(cells), self._rate(controls)
            if min(top, bottom) < 1e-12:
                continue
            weights = dict.fromkeys(controls, -1 / bottom)
            weights |= {cell: weights.get(cell, 0.0) + 1 / top for cell in cells}
            rates = replace(self._plain, cells=self._plain.cells.measured_from(0.0))
            if result := self._sum(rates, weights):
                log = self._summary(result, math.log(top / bottom))
                low, high = (math.exp(min(end, 700)) for end in (log.ci_low, log.ci_high))
                found[name] = Ratio(estimate=top / bottom, ci_low=low, ci_high=high)
        return found
