"""A pilot's moments, and how far they can be trusted."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from designplanner.core.arms import CELLS, ENOUGH, FEWEST, Cell
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand
from designplanner.core.moment_table import MomentTable
from designplanner.core.remarks import Remark
from designplanner.core.results import Estimate
from designplanner.core.words import BASELINE, PILOT
from designplanner.estimators.cell_summary import CellSummary
from designplanner.outcomes import CONTINUOUS, Outcome
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.sampling import Pool

# An allocation follows the pilot's ratio of standard deviations up to this; beyond it, only as
# far as the pilot can show.
_PLAIN_RATIO = 2.0
_HEAVY, _FEW_IN_TAIL = 6.0, 0.1  # a kurtosis, and the same over a cell's count


@dataclass(frozen=True)
class Pilot:
    assumed: Assumptions
    n: float
    count: dict[Cell, float]
    # Its own estimate of the estimand, where it has one.
    estimate: Estimate | None = None
    pools: dict[Cell, Pool] = field(default_factory=dict)
    # With clusters or small strata: the degrees of freedom of its design effect.
    variance_df: float | None = None
    # Baseline data stand in for a pilot, though nobody in them was treated.
    was_treated: bool = True

    @property
    def name(self) -> str:
        return PILOT if self.was_treated else BASELINE

    def seen(self, s: int, t: int) -> float:
        """How many people a cell's moments rest on. Baseline data serve both arms at once."""
        return max(self.count[s, t] + (0 if self.was_treated else self.count[1 - s, t]), 2)

    def count_in(self, group: int) -> float:
        return max(self.count[0, group] + self.count[1, group], 2)

    def kurtosis(self, s: int, t: int) -> float:
        variance, pools = self.assumed.moments.variance[s, t], list(self.pools.values())
        return self.assumed.outcome.kurtosis(variance, self.pools.get((s, t)), pools)

    def missed_tail(self, cells: list[Cell]) -> list[Remark]:
        """A warning, where a few extreme values carry a cell's variance."""
        heaviest = max(
            (
                self.kurtosis(*cell) / self.count[cell]
                for cell in cells
                if cell in self.pools and self.count[cell]
            ),
            default=0.0,
        )
        heavy = any(self.kurtosis(*cell) > _HEAVY for cell in cells if cell in self.pools)
        if not heavy or heaviest < _FEW_IN_TAIL:
            return []
        return [
            Remark.of(
                "heavy-tail",
                f"The {self.name}'s outcome has a heavy tail, and too few people to show how "
                "heavy. The assurance allows for that, but may still be less than stated. More "
                "data, or a less skewed outcome, would support it.",
                options=("assurance",),
            )
        ]

    def tempered(self, assumed: Assumptions) -> Assumptions | None:
        """These moments with chance extremes of spread pulled in, or None if there are none."""
        variance = assumed.moments.variance.copy()
        for t in (0, 1) if self.was_treated else ():
            if min(self.count[0, t], self.count[1, t]) < 2:
                continue
            control, treated = variance[:, t]
            log_ratio = np.log(treated / control) / 2
            error = np.sqrt(sum((self.kurtosis(s, t) - 1) / (4 * self.count[s, t]) for s in (0, 1)))
            kept = max(np.log(_PLAIN_RATIO), abs(log_ratio) - 2 * error)
            if kept < abs(log_ratio):
                pull = np.exp(np.sign(log_ratio) * (abs(log_ratio) - kept))
                variance[:, t] = control * pull, treated / pull
        pulled = not np.array_equal(variance, assumed.moments.variance, equal_nan=True)
        return assumed.changed(variance=variance) if pulled else None


def from_trial(
    trial: CellSummary, estimand: Estimand, outcome: Outcome, budget: float | None
) -> tuple[Pilot, list[Remark]]:
    """A pilot's moments, and warnings about them."""
    estimand.require_plannable(trial.shares)
    trial.groups.require_plannable(trial.shares)
    unadjusted = trial.unadjusted
    cells = unadjusted.named_cells()
    consequence = "its moments, and so the sample size, are very uncertain"
    warnings = outcome.shortage(cells, "pilot", consequence)
    warnings += outcome.check_pilot(cells, unadjusted.cells.pooled((0, 1)))
    count = {(s, t): float(trial.cell(s, t).count) for s, t in CELLS}
    return Pilot(assumptions_of(trial, outcome, budget), float(trial.n), count), warnings


def assumptions_of(trial: CellSummary, outcome: Outcome, budget: float | None) -> Assumptions:
    assumed = _moments(trial.unadjusted, outcome, budget)
    if trial.raw is None:
        return assumed
    return replace(_moments(trial, CONTINUOUS, budget), raw=assumed)


def _moments(trial: CellSummary, outcome: Outcome, budget: float | None) -> Assumptions:
    origin = outcome.origin(trial.cells.origin)
    q, p = map(float, trial.shares)
    if trial.groups.rules == 1:
        p = budget or p
        q = 1 - p
    cells = {}
    for s, t in CELLS:
        # A group of nobody has no weight, so it borrows the other's numbers.
        group = t if trial.shares[t] > 0 else 1 - t
        cell, name = trial.cell(s, group), trial.groups.cell_name(s, group)
        if cell.count < FEWEST:
            raise InputError(
                f"The pilot has {'nobody' if cell.count == 0 else 'fewer than two participants'} "
                f"{name}, and each cell needs at least 2 (better {ENOUGH}). "
                "Check the rule and treatment columns, or state the moments with --moments.",
                code="too-little-data",
            )
        cells[s, t] = outcome.pilot_moments(cell, name, origin)
    return Assumptions(MomentTable.of([q, p], cells), origin, outcome, trial.groups)
