"""How different the missing outcomes would have to be to change the conclusion.

The estimate is a sum of the cells' means. Each mean moves by its share missing, times how far the
missing lie from the observed. The interval is taken to keep its width.
"""

from dataclasses import dataclass, replace

import numpy as np

from designplanner.core.arms import ARM_KEYS, treatment_in
from designplanner.core.cells import Cells
from designplanner.core.estimands import Estimand
from designplanner.core.findings import MissingCell, TippingPoint
from designplanner.core.results import Estimate
from designplanner.estimators.cell_summary import CellSummary
from designplanner.inference.analysis import Analysis


@dataclass(frozen=True)
class Tipping:
    analysis: Analysis
    estimand: Estimand
    observed: CellSummary
    # The same trial with everybody in it, and an outcome of 1 for the missing.
    gaps: CellSummary
    weighted: CellSummary  # that again, with everybody weighted as the estimate weights them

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
        cells, slopes, rooms = self._cells(towards * sign)
        if not cells:
            return None
        distance = max(abs(beyond) - towards * sign * self._move_if_alike(), 0.0)
        # Each cell moves until it reaches what the outcome can be.
        steps = np.array([0, *np.sort(np.minimum(rooms, 2 * distance / min(slopes)))])
        moved = np.minimum.outer(steps, rooms) @ slopes
        difference = float(np.interp(distance, moved, steps)) if distance <= moved[-1] else None
        return TippingPoint(shown=beyond > 0, harm=harm, difference=difference, cells=cells[::-1])

    def _move_if_alike(self) -> float:
        """If the missing were like their cells. Loss has changed the mix of cells in each arm."""
        observed, everybody = self.observed, self.weighted.cells.count
        if observed.screened or everybody.shape != observed.cells.count.shape:
            return 0.0

        def filled(cells: Cells) -> Cells:
            return cells.times(everybody / np.where(cells.count > 0, cells.count, np.inf))

        raw = None if observed.raw is None else filled(observed.raw)
        whole = replace(
            observed, cells=filled(observed.cells), raw=raw, given_levels=self.weighted.given_levels
        )
        estimator = self.analysis.method(self.estimand).estimator
        move = float(estimator.estimate(whole).value - estimator.estimate(observed).value)
        return move if np.isfinite(move) else 0.0

    def _cells(self, towards: float) -> tuple[list[MissingCell], list[float], list[float]]:
        """Each with how fast it moves the estimate this way, and how far it can go."""
        estimator, observed = (
            self.analysis.method(self.estimand).estimator,
            self.observed.unadjusted,
        )
        gaps, (low, high) = estimator.view(self.gaps), self.analysis.outcome.limits(contrast=False)
        shares = estimator.view(self.weighted).cells.measured_from(0.0).mean
        everybody = gaps.n * (observed.screened or observed.n) / observed.n
        cells, slopes, rooms = [], [], []
        for (arm, g), weight in estimator.weights(gaps).items():
            cell, t = gaps.cells[arm, g], g if g < 2 else int(gaps.levels[g] > 0.5)
            share, direction = float(cell.mean + cell.origin), int(np.sign(towards * weight))
            if not (cell.count and direction and min(share, shares[arm, g]) > 1e-12):
                continue
            seen = observed.cell(treatment_in(arm, t), t)
            slopes.append(abs(weight) * gaps.in_group[g] / everybody * shares[arm, g])
            rooms.append(abs((high if direction > 0 else low) - float(seen.mean + seen.origin)))
            cells.append(
                MissingCell(
                    arm=ARM_KEYS[arm],
                    group=gaps.groups.names[g] if g < 2 else "tied at the cut-off",
                    missing=round(share * float(cell.count)),
                    randomized=float(cell.count),
                    direction=direction,
                )
            )
        return cells, slopes, rooms
