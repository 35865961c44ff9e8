"""A pilot's moments, and how far they can be trusted."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from designplanner.analysis import counts
from designplanner.analysis.estimators import Trial
from designplanner.core.assumptions import CELLS, Assumptions
from designplanner.core.errors import InputError
from designplanner.core.estimands import ENOUGH
from designplanner.core.results import Estimate
from designplanner.simulation.sampling import Pool

# An allocation follows the pilot's ratio of standard deviations up to this; beyond it, only as
# far as the pilot can show.
_PLAIN_RATIO = 2.0


@dataclass(frozen=True)
class Pilot:
    assumed: Assumptions
    n: float
    count: dict[tuple[int, int], float]
    # Its own estimate of the estimand, where it has one.
    estimate: Estimate | None = None
    pools: dict[tuple[int, int], Pool] = field(default_factory=dict)

    def kurtosis(self, s: int, t: int) -> float:
        if self.assumed.binary:
            return float(1 / self.assumed.values[f"v{s}{t}"] - 3)
        if not self.pools:
            return 3.0
        # A cell that missed its tail looks light-tailed, so it borrows from the others. Its own
        # figure counts only where it is beyond what chance gives a normal sample.
        pools = [pool for pool in self.pools.values() if len(pool.values) > 1]
        shared = np.average([p.kurtosis for p in pools], weights=[len(p.values) for p in pools])
        own = self.pools[s, t].kurtosis
        clear = own > 3 + 2 * np.sqrt(24 / len(self.pools[s, t].values))
        return float(max(3.0, shared, own * clear))

    def tempered(self, assumed: Assumptions) -> Assumptions | None:
        """These moments with chance extremes of spread pulled in, or None if there are none."""
        changes: dict[str, float] = {}
        for t in (0, 1):
            if min(self.count[0, t], self.count[1, t]) < 2:
                continue
            control, treated = (assumed.values[f"v{s}{t}"] for s in (0, 1))
            log_ratio = np.log(treated / control) / 2
            error = np.sqrt(sum((self.kurtosis(s, t) - 1) / (4 * self.count[s, t]) for s in (0, 1)))
            kept = max(np.log(_PLAIN_RATIO), abs(log_ratio) - 2 * error)
            if kept < abs(log_ratio):
                pull = np.exp(np.sign(log_ratio) * (abs(log_ratio) - kept))
                changes |= {f"v0{t}": control * pull, f"v1{t}": treated / pull}
        return assumed.changed(**changes) if changes else None


def from_trial(trial: Trial, *, binary: bool) -> tuple[Pilot, list[str]]:
    """The moments of a completely randomized pilot, and warnings about them."""
    count = {(s, t): float(trial.cell(s, t).count) for s, t in CELLS}
    outcome = Trial(trial.raw, trial.method, trial.given_levels) if trial.raw else trial
    _require_both_groups(trial)
    warnings = counts.too_few(outcome, binary=binary, what="pilot")
    assumed = _moments(outcome, count, binary)
    if binary and any(counts.rarer_events(outcome.cell(*c)) == 0 < count[c] for c in CELLS):
        warnings.append(
            "A cell of the pilot has only one outcome value. So that no variance is 0, its rate "
            "is taken as (events + 0.5) / (participants + 1)."
        )
    if trial.raw is not None:
        assumed = replace(_moments(trial, count, False), raw=assumed)
    return Pilot(assumed, float(trial.n), count), warnings


def _require_both_groups(trial: Trial) -> None:
    estimand = trial.method.estimand
    for t, who in enumerate(("everybody", "nobody")):
        if trial.shares[t] == 0 and estimand != "difference":
            counts.require_rule_that_differs(estimand, who)
    if estimand == "difference" and not (sum(trial.shares) > 0 and max(trial.shares) < 1):
        raise InputError(
            "The two rules agree on everybody in the pilot, so there is no difference to detect."
            if sum(trial.shares) == 0
            else "One rule treats everybody and the other nobody. Plan for --estimand ate."
        )


def _moments(trial: Trial, count: dict[tuple[int, int], float], binary: bool) -> Assumptions:
    origin = 0.0 if binary else trial.cells.origin
    values = {name: float(trial.moments[name]) for name in ("p", "q")}
    if trial.method.estimand != "difference":
        values["p"] = float(trial.method.budget or values["p"])
        values["q"] = 1 - values["p"]
    if binary and not counts.rarer_events(trial.cells.pooled((0, 1))):
        raise InputError(
            "The pilot's outcome never varies, so it cannot size a trial. "
            f"{counts.events_by_cell(trial)} Use a larger pilot, or state rates with --moments."
        )
    for s, t in CELLS:
        # A group of nobody has no weight, so it borrows the other's numbers.
        group = t if trial.shares[t] > 0 else 1 - t
        cell, size = trial.cell(s, group), count[s, group]
        name = counts.cell_name(trial.method, s, group)
        if size < 2:
            raise InputError(
                f"The pilot has {'nobody' if size == 0 else 'fewer than two participants'} "
                f"{name}, and each cell needs at least 2 (better {ENOUGH}). "
                "Check the rule and treatment columns, or state the moments with --moments."
            )
        mean, variance = float(cell.mean + (cell.origin - origin)), float(cell.variance)
        if binary:
            if not counts.rarer_events(cell):
                mean = (round(mean) * size + 0.5) / (size + 1)
            variance = mean * (1 - mean)
        elif variance <= 1e-26 * mean**2 + 1e-99:
            raise InputError(
                f"The outcome is the same for all {size:,.0f} pilot participants {name}, and a "
                "plan cannot rest on a variance of 0. Use a larger pilot, or --moments."
            )
        values[f"k{s}{t}"], values[f"v{s}{t}"] = mean, variance
    return Assumptions(values, origin, binary, trial.method.estimand == "difference")
