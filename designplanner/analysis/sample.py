"""A sample as the estimators take it, from a streamed summary or from rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from designplanner.analysis import rules
from designplanner.analysis.estimators import Trial
from designplanner.analysis.method import Method
from designplanner.analysis.rules import Grouping
from designplanner.core.cells import Cells
from designplanner.core.errors import InputError
from designplanner.core.record import Array, Numbers
from designplanner.data import Rows
from designplanner.symbolic import generated


@dataclass(frozen=True)
class Sample:
    cells: Cells
    levels: tuple[Numbers, ...] | None = None
    # The outcome's own cells, where `cells` holds residuals.
    raw: Cells | None = None
    # The same rows grouped by where a second rule differs, and by that rule alone.
    comparison: Sample | None = None
    second: Sample | None = None
    cutoff_effect: float = math.nan

    @classmethod
    def of_summary(cls, cells: Cells, *, ex_ante: bool) -> Sample:
        """From cells indexed [in the rule's arm][treatment][rule]."""
        if not ex_ante:
            return cls(cells.pooled(0))
        return cls(Cells.stack([cells[0, 0], cells[0, 1], cells[1].pooled(0)]))

    @classmethod
    def of_rows(
        cls,
        rows: Rows,
        rule: Grouping,
        *,
        second: Grouping | None = None,
        adjustment: Array | None = None,
        ex_ante: bool = False,
    ) -> Sample:
        arm = rules.arm_index(rows.treatment, rows.arm if ex_ante else None)

        def grouped(by: Grouping) -> Sample:
            raw = by.cells(rows.outcome, arm, 2 + ex_ante)
            if adjustment is None:
                return cls(raw, by.levels)
            # Taking the origin off first keeps the adjustment's digits when the outcome is huge.
            residuals = by.cells(rows.outcome - raw.origin - adjustment, arm, 2 + ex_ante)
            return cls(replace(residuals.measured_from(0.0), origin=raw.origin), by.levels, raw)

        if second is None:
            return grouped(rule)
        differing = rules.compared(rule, second)
        if not np.any(differing.f):
            raise InputError(
                "The two rules agree on everybody, so their difference is 0 by definition."
            )
        return replace(grouped(rule), comparison=grouped(differing), second=grouped(second))

    def under_budget(
        self, rows: Rows, rule: Grouping, outcome: Array, score: Array, budget: float, design: str
    ) -> Sample:
        """The same, with the treatment effect among those whose score is near the cut-off."""
        near = rules.near_cut_off(score, budget)
        # The other designs treat the two sides of the cut-off at different rates.
        strata = [near] if design == "ex-post" else [near & (rule.f == t) for t in (0, 1)]
        effect = rules.effect_among(outcome - self.cells.origin, rows.treatment, strata)
        return replace(self, cutoff_effect=effect)

    def trial(self, method: Method) -> Trial:
        source = self.comparison if method.estimand == "difference" and self.comparison else self
        return Trial(source.cells, method, source.levels, source.raw, self.cutoff_effect)

    def outcome(self, design: str) -> Trial:
        """The unadjusted cells, for counting and describing."""
        return Trial(self.raw or self.cells, Method(design, "pav"), self.levels)

    def targeted_effect(self) -> float:
        return float(self.trial(Method("ex-post", "ate")).moments["d1"])

    def extra_variance(self, method: Method) -> float:
        """What two rules' own cut-offs add to the variance of their difference."""
        if method.estimand != "difference" or method.budget is None or self.second is None:
            return 0.0
        n = int(self.cells.count.sum())
        effects = {"d_f": self.targeted_effect(), "d_g": self.second.targeted_effect()}
        return float(
            generated.shared_budget_term(n=n, m=rules.number_treated(n, method.budget), **effects)
        )
