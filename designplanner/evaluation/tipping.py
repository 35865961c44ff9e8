"""How different the missing outcomes would have to be to change the conclusion.

The estimate is a sum of the cells' means. Each mean moves by its share missing, times how far the
missing lie from the observed. The interval keeps its width, unless a rate sets that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from designplanner.core.arms import ARM_KEYS, treatment_in
from designplanner.core.estimands import Estimand
from designplanner.core.findings import MissingCell, TippingPoint
from designplanner.core.results import Estimate
from designplanner.estimators.cell_summary import CellSummary
from designplanner.inference.analysis import Analysis
from designplanner.outcomes import BINARY
from designplanner.significance.score_test import Rates
from designplanner.significance.t_test import critical_value


@dataclass(frozen=True)
class _Cell:
    weight: float  # in the estimate
    mean: float
    count: float  # of the seen
    share: float  # missing
    direction: int
    room: float  # how far the missing can lie that way
    missing: MissingCell | None

    @property
    def slope(self) -> float:
        return abs(self.weight) * self.share


@dataclass(frozen=True)
class Tipping:
    analysis: Analysis
    estimand: Estimand
    observed: CellSummary
    # The same trial with everybody in it, and an outcome of 1 for the missing.
    gaps: CellSummary
    weighted: CellSummary  # that again, with everybody weighted as the estimate weights them
    # What the benefit would gain if the missing were like the observed, unless it has that already.
    move_if_alike: float = 0.0

    def point(self, estimate: Estimate) -> TippingPoint | None:
        """With no finding, a two-sided test can tip either way, and the nearer counts."""
        test = self.analysis.test
        harm = test.alternative == "less" or (test.both_tails and estimate.estimate < 0)
        found = self._on_side(estimate, harm=harm)
        if found is None or found.shown or not test.both_tails:
            return found
        both = (each for each in (found, self._on_side(estimate, harm=not harm)) if each)
        return min(both, key=lambda each: np.inf if each.difference is None else each.difference)

    def _on_side(self, estimate: Estimate, *, harm: bool) -> TippingPoint | None:
        side, sign = -1 if harm else 1, self.estimand.sign(self.analysis.lower_is_better)
        limit = estimate.ci_high if harm else estimate.ci_low
        limit = limit if estimate.bound is None else estimate.bound
        beyond = side * (limit - self.analysis.test.null)
        # The sign of the move in the benefit that would change the conclusion.
        towards = -side if beyond > 0 else side
        every = list(self._cells(towards * sign))
        if not (moving := [each for each in every if each.missing]):
            return None
        slopes, rooms = [each.slope for each in moving], [each.room for each in moving]
        distance = max(abs(beyond) - towards * self.move_if_alike, 0.0)
        # Each cell moves until it reaches what the outcome can be.
        steps = np.array([0, *np.sort(np.minimum(rooms, 2 * distance / min(slopes)))])
        moved = np.minimum.outer(steps, rooms) @ slopes
        difference = float(np.interp(distance, moved, steps)) if distance <= moved[-1] else None
        if beyond > 0 and distance and self.analysis.outcome is BINARY:
            difference = self._as_rates_move(estimate, side, distance, every)
        cells = [each.missing for each in moving[::-1] if each.missing]
        return TippingPoint(shown=beyond > 0, harm=harm, difference=difference, cells=cells)

    def _as_rates_move(
        self, estimate: Estimate, side: int, distance: float, cells: list[_Cell]
    ) -> float | None:
        """Near 0 or 1, a few more events widen the interval, and that alone may undo a finding."""
        from scipy.optimize import brentq  # slow to import

        test = self.analysis.test
        weight, rate, count, share, room, direction = np.array(
            [(x.weight, x.mean, x.count, x.share, x.room, x.direction) for x in cells]
        ).T
        weight = weight * self.estimand.sign(self.analysis.lower_is_better)
        lead = side * (estimate.estimate + self.move_if_alike - test.null)

        def after(difference: float) -> tuple[float, float]:
            """What is left of the estimate's lead over the null, and its variance."""
            move = direction * share * np.minimum(difference, room)
            left = lead + side * float(weight @ move)
            rates = Rates(weight, np.clip(rate + move, 0, 1), count)
            return left, float(rates.variance(-side * left if test.margin else 0.0))

        reach, variance = lead - distance, after(0)[1]
        if test.margin and not (test.looks or test.redraws):
            # A score interval's end is not its estimate less so many standard errors.
            reach = float(critical_value(test.tail, estimate.df or np.inf)) * estimate.std_error

        def spare(difference: float) -> float:
            left, there = after(difference)
            return left - reach * math.sqrt(there / variance if variance else 1.0)

        if spare(0) <= 0:
            return 0.0
        return None if spare(1) > 0 else float(brentq(spare, 0, 1))

    def _cells(self, towards: float) -> Iterator[_Cell]:
        estimator = self.analysis.method(self.estimand).estimator
        observed = self.observed.as_observed.unadjusted
        gaps, (low, high) = estimator.view(self.gaps), self.analysis.outcome.limits(contrast=False)
        shares = estimator.view(self.weighted).cells.measured_from(0.0).mean
        everybody = gaps.n * (observed.screened or observed.n) / observed.n
        for (arm, g), weight in estimator.weights(gaps).items():
            cell, t = gaps.cells[arm, g], g if g < 2 else int(gaps.levels[g] > 0.5)
            share, direction = float(cell.mean + cell.origin), int(np.sign(towards * weight))
            if not (cell.count and direction):
                continue
            seen = observed.cell(treatment_in(arm, t), t)
            mean = float(seen.mean + seen.origin)
            missing = MissingCell(
                arm=ARM_KEYS[arm],
                group=gaps.groups.keys[g] if g < 2 else "tied at the cut-off",
                missing=round(share * float(cell.count)),
                randomized=round(float(cell.count)),
                direction=direction,
            )
            yield _Cell(
                weight=float(weight * gaps.in_group[g] / everybody),
                mean=mean,
                count=max(float(cell.count) * (1 - share), 1),
                share=float(shares[arm, g]),
                direction=direction,
                room=abs((high if direction > 0 else low) - mean),
                missing=missing if min(share, shares[arm, g]) > 1e-12 else None,
            )
