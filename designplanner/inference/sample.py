"""A sample as the estimators take it, from a streamed summary or from rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from designplanner.core.cells import Cells
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand
from designplanner.core.groups import TARGETED
from designplanner.core.indexing import Index
from designplanner.core.record import Array
from designplanner.data import Rows
from designplanner.data.sets import Sets
from designplanner.designs.base import Design, Method
from designplanner.designs.recruitment import number_treated
from designplanner.estimators import weighted
from designplanner.estimators.base import Estimates
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.parts import Parts
from designplanner.inference import rules
from designplanner.inference.rules import Grouping
from designplanner.randomization import Randomization
from designplanner.symbolic import generated


@dataclass(frozen=True)
class Sample:
    by_rule: CellSummary
    # The same rows grouped by where a second rule differs, and by that rule alone.
    comparison: CellSummary | None = None
    second: CellSummary | None = None
    # Where the trial was not completely randomized: the first two again, part by part.
    parts: Parts | None = None
    comparison_parts: Parts | None = None
    # For two rules on one budget in a simple trial: each person's part, with both cut-offs.
    compared_people: Parts | None = None

    @classmethod
    def of_sets(
        cls, sets: Sets, design: Design, randomization: Randomization, cubes: Array | None
    ) -> Sample:
        arm = design.arm_of(sets.treatment, sets.arm).astype(np.intp)
        layout = randomization.layout(arm, design.arm_count, sets.placement, sets.cells.count)
        cells = sets.cells.summed(Index(2 * arm + sets.rule, 2 * design.arm_count))
        trial = CellSummary(cells.reshaped((design.arm_count, 2)), cubes=cubes)
        return cls(trial, parts=Parts(layout, sets.cells, sets.rule.astype(float)))

    @classmethod
    def of_rows(
        cls,
        rows: Rows,
        design: Design,
        randomization: Randomization,
        rule: Grouping,
        *,
        second: Grouping | None = None,
        adjustment: Array | None = None,
    ) -> Sample:
        arm = design.arm_of(rows.treatment, rows.arm)

        def grouped(by: Grouping) -> CellSummary:
            raw = by.cells(rows.outcome, arm, design.arm_count)
            if adjustment is None:
                cubes = raw.cubes(rows.outcome, by.cell(arm)).sum(0)
                return CellSummary(raw, by.groups, by.levels, cubes=cubes)
            # Taking the origin off first keeps the adjustment's digits when the outcome is huge.
            residual = rows.outcome - raw.origin - adjustment
            residuals = by.cells(residual, arm, design.arm_count)
            cubes = residuals.cubes(residual, by.cell(arm)).sum(0)
            cells = replace(residuals.measured_from(0.0), origin=raw.origin)
            return CellSummary(cells, by.groups, by.levels, raw, cubes=cubes)

        sample = cls(grouped(rule))
        if rows.placement is not None:
            each, subtracted = (
                Cells.of_each(rows.outcome),
                0.0 if adjustment is None else adjustment,
            )
            layout = randomization.layout(arm, design.arm_count, rows.placement, each.count)
            cells = replace(each, mean=each.mean - subtracted)
            sample = replace(sample, parts=Parts(layout, cells, rule.f, adjustment=subtracted))
        if second is None:
            return sample
        differing = rules.compared(rule, second)
        if not np.any(differing.f):
            raise InputError(
                "The two rules agree on everybody, so their difference is 0 by definition.",
                code="degenerate-rule",
                options=("rule", "versus_rule"),
            )
        if sample.parts is not None:
            parts = replace(sample.parts, f=differing.f, groups=differing.groups)
            sample = replace(sample, comparison_parts=parts)
        return replace(sample, comparison=grouped(differing), second=grouped(second))

    def under_budget(self, cutoff_effect: float, second_effect: float) -> Sample:
        """With the treatment effect at the rule's cut-off, and at a second rule's."""
        sample = replace(self, by_rule=replace(self.by_rule, cutoff_effect=cutoff_effect))
        if self.second is not None:
            sample = replace(sample, second=replace(self.second, cutoff_effect=second_effect))
        if self.parts is None:
            return sample
        # Where an arm has nobody near a cut-off, the average effect stands in.
        control, treated = self.parts.arm_means(self.parts.cells.mean)[:2]
        first, second = np.nan_to_num([cutoff_effect, second_effect], nan=treated - control)
        sample = replace(sample, parts=replace(self.parts, displaced=first * self.parts.f))
        if (compared := self.comparison_parts) is None:
            return sample
        displaced = first * self.parts.f - second * (self.parts.f - compared.f)
        return replace(sample, comparison_parts=replace(compared, displaced=displaced))

    def among(self, screened: float) -> Sample:
        return replace(self, by_rule=replace(self.by_rule, screened=screened))

    @property
    def described(self) -> CellSummary:
        """The outcome's own cells, for counting and describing."""
        return self.by_rule.unadjusted

    def trial(self, estimand: Estimand) -> CellSummary:
        """The cells of the groups that an estimand weights."""
        if self.comparison is not None and self.comparison.groups is estimand.groups:
            return self.comparison
        return self.by_rule

    def parts_for(self, estimand: Estimand) -> Parts | None:
        return self.comparison_parts if self.trial(estimand) is self.comparison else self.parts

    def estimate(self, method: Method) -> Estimates:
        trial, parts = self.trial(method.estimand), self.parts_for(method.estimand)
        if parts is not None:
            result = method.estimator.finished(
                weighted.estimate(method.estimator.core, parts), trial
            )
            # What a simple trial needs of its cells, this one needs too.
            return result._replace(usable=result.usable & method.estimator.estimate(trial).usable)
        if trial is not self.comparison or method.budget is None:
            return method.estimator.estimate(trial)
        if method.as_published or self.compared_people is None:
            return method.estimator.estimate(
                trial, self._shared_budget_variance(float(method.budget))
            )
        # This adds `symbolic.two_rules` person by person, which allows ties and is never negative.
        result = method.estimator.estimate(trial)
        at_shift = replace(method, shift=float(result.shift - trial.cells.origin))
        variance = weighted.estimate(at_shift.estimator, self.compared_people).variance
        return result._replace(variance=variance, usable=result.usable & (variance > 0))

    def _shared_budget_variance(self, budget: float) -> float:
        """Imai and Li's bound on what two rules' own cut-offs add to the variance."""
        assert self.second is not None
        n = int(self.by_rule.n)
        first, second = (trial.moments.effects[TARGETED] for trial in (self.by_rule, self.second))
        return float(
            generated.shared_budget_term(n=n, m=number_treated(n, budget), d_f=first, d_g=second)
        )
