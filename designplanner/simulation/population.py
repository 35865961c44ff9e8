"""Populations to draw trials from.

A trial sees one outcome for each participant, so under a fixed rule a population is just the
share targeted and the outcome's distribution in each cell.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from designplanner.core.arms import CELLS, CONTROL, Cell, treatment_in
from designplanner.core.cells import Cells
from designplanner.core.indexing import Codes
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.designs.base import Method
from designplanner.estimators.base import Estimates
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.layout import Layout
from designplanner.inference.redraws import Redraws
from designplanner.outcomes import BINARY, sampling
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.sampling import Pool
from designplanner.simulation import lost
from designplanner.simulation.protocol import Protocol, at_cut_offs, shared_budget_variance
from designplanner.simulation.trials import Trials
from designplanner.symbolic import generated


class People(NamedTuple):
    """One trial, row by row, before anybody is lost. Outcomes are from the population's origin."""

    outcome: Array
    arm: Codes
    group: Codes
    site: Codes | None = None
    placement: Placement | None = None
    # To add to an estimate, for its cut-off and for the strata that it speaks of.
    correction: float = 0.0


@dataclass(frozen=True)
class Population:
    """Each cell is drawn as its kind of outcome prescribes, from its pool if it has one."""

    name: str
    assumed: Assumptions
    pools: dict[Cell, Pool] = field(default_factory=dict)
    noise_sd: float = 0.0
    # With adjustment: the outcome's slope on its residual, in the order of CELLS.
    slopes: tuple[float, ...] | None = None

    # Enough for a search, however slow they are.
    fewest_replicates = 4000

    def value(self, method: Method) -> float:
        """The estimand, in the outcome's own sign, and for the PAV relative to the origin."""
        source = self.assumed.defining(method.estimand)
        value = float(method.mean(source.moments))
        return method.estimand.from_origin(value, source.origin - self.assumed.origin)

    def charged(self, amount: float) -> Population:
        """With an amount taken off every treated outcome. An event keeps its two values."""
        if not amount:
            return self
        assumed, pools = self.assumed, self.pools
        if assumed.outcome is BINARY:
            pools = {cell: Pool.of_event(float(assumed.mean(*cell))) for cell in CELLS}
        return replace(self, assumed=assumed.charged(amount), pools=pools)

    def batch_size(self, protocol: Protocol) -> int:
        """Large enough to be fast, and small enough to report progress."""
        return 2**14 if not self.pools else int(np.clip(2**24 // protocol.n, 2**8, 2**13))

    def under_null(self, protocol: Protocol) -> Population | None:
        """The nearest population in which the null hypothesis holds, if the rates allow one."""
        estimand, null = protocol.method.estimand, protocol.sign * protocol.test.null
        moved = self.assumed.raised(estimand, null - self.value(protocol.method))
        if not moved.feasible:
            # Start again from a treatment that does nothing.
            table = self.assumed.moments
            same = {
                (s, t): (table.mean[CONTROL, t], table.variance[CONTROL, t]) for s, t in table.cells
            }
            moved = replace(self.assumed.with_cells(same), raw=None).raised(estimand, null)
        return replace(self, assumed=moved) if moved.feasible else None

    def parts(self, protocol: Protocol) -> int:
        """In one trial, beyond its cells."""
        return 0

    def work(self, protocol: Protocol) -> int:
        """The time that one trial takes, in units of a part."""
        return self.parts(protocol)

    def estimates(
        self, rng: Generator, protocol: Protocol, replicates: int, null: Population | None
    ) -> tuple[Trials, Trials | None]:
        """Of a batch of trials, and of the same trials in the population `null`."""
        trial = self.draw(rng, protocol, replicates)
        found = self._analyse(rng, trial, protocol)
        if null is None:
            return found, None
        return found, null._analyse(rng, null.redraw(rng, protocol.method, trial, self), protocol)

    def at_looks(self, rng: Generator, protocol: Protocol, replicates: int) -> list[Trials]:
        """Of a batch of trials, as they grow."""
        stages = (self.draw(rng, stage, replicates) for stage in protocol.stages())
        return [
            self._analyse(rng, trial, protocol) for trial in accumulate(stages, CellSummary.merged)
        ]

    def people(self, rng: Generator, protocol: Protocol) -> People:
        count = protocol.counts(rng, self.assumed, 1)
        cell = np.repeat(np.arange(count.size), count.ravel().astype(np.intp))
        (arm, group), outcome = np.divmod(cell, count.shape[1]), np.zeros(len(cell))
        for a, t, s in _filled(len(count)):
            own = (arm == a) & (group == t)
            if own.any():
                outcome[own] = self._cell(rng, s, t, np.ones(own.sum()))[0]
        if protocol.method.budget and self.assumed.groups.rules == 1:
            moves = Cells(count, 0 * count, 0 * count)
            self._move_cut_off(rng, moves, None)
            outcome += moves.mean[arm, group, 0]
        return People(outcome, arm, group)

    def one_trial(self, rng: Generator, protocol: Protocol) -> tuple[Trials, Redraws]:
        """A batch of one, with its rows. It serves where two rules share a budget."""
        outcome, arm, group, *_ = self.people(rng, protocol)
        shape = len(protocol.sizes), len(self.assumed.groups.levels), 1
        cells = Cells.of(outcome, arm * shape[1] + group, shape).measured_from(0.0)
        trial = CellSummary(replace(cells, origin=self.assumed.origin), self.assumed.groups)
        redraws = Redraws(outcome, arm, shape[0], group, shape[1], Placement())
        return self._analyse(rng, trial, protocol), redraws

    def _analyse(self, rng: Generator, trial: CellSummary, protocol: Protocol) -> Trials:
        return self.tested(protocol, Trials.of(self._estimate(rng, trial, protocol)), lambda: trial)

    def tested(
        self,
        protocol: Protocol,
        trials: Trials,
        seen: Callable[[], CellSummary],
        layout: Layout | None = None,
    ) -> Trials:
        """A margin on rates may need the score test, which reads the cells that were `seen`."""
        if not (protocol.test.margin and self.assumed.unadjusted.outcome.is_chance):
            return trials
        truth = self.value(protocol.method)
        return trials.with_score_test(protocol, self.assumed, seen(), truth, layout)

    def _estimate(self, rng: Generator, trial: CellSummary, protocol: Protocol) -> Estimates:
        estimator, shared, n = protocol.method.estimator, self.assumed.shared_budget, protocol.n
        if trial.cells.lost is not None:
            filled = lost.in_cells(trial, pools_arms=estimator.pools_arms)
            trial = replace(filled, raw=trial.raw and self._of_everybody(rng, filled, trial.raw))
        if shared is None or shared.cutoff_effects is None:
            return estimator.estimate(trial, shared_budget_variance(self.assumed, n))
        # The groups' sizes are fixed here, so their part and the cut-offs' is drawn as one.
        between = generated.between_two_rules(
            **at_cut_offs(self.assumed, self.assumed.moments), n=n
        )
        result, moments = estimator.estimate(trial), trial.moments
        variance = estimator.formulas.variance(**estimator.symbols(trial), delta=result.shift)
        variance = variance + generated.cut_offs_term(**at_cut_offs(self.assumed, moments), n=n)
        value = rng.normal(result.value, np.sqrt(max(between, 0)))
        return result._replace(
            value=value, variance=np.asarray(variance), usable=result.usable & (variance > 0)
        )

    def draw(self, rng: Generator, protocol: Protocol, replicates: int) -> CellSummary:
        count = protocol.counts(rng, self.assumed, replicates)
        return self._outcomes(rng, protocol.method, *protocol.thinned(rng, count))

    def redraw(
        self, rng: Generator, method: Method, trial: CellSummary, source: Population
    ) -> CellSummary:
        """Trials from this population, given trials from one whose treated means differ."""
        cells = trial.cells
        if method.budget or not self.assumed.outcome.free_spread:
            return self._outcomes(rng, method, cells.count, cells.lost)
        # Moving a mean changes nothing else about a continuous outcome, so the draws serve again.
        mean = cells.mean.copy()
        for arm, t, s in _filled(len(mean)):
            mean[arm, t] += self.assumed.mean(s, t) - source.assumed.mean(s, t)
        return CellSummary(replace(cells, mean=mean), trial.groups, screened=trial.screened)

    def _outcomes(
        self, rng: Generator, method: Method, count: Array, gone: Array | None
    ) -> CellSummary:
        cells = Cells(count, np.zeros_like(count), np.zeros_like(count), self.assumed.origin, gone)
        for arm, t, s in _filled(len(count)):
            cells.mean[arm, t], cells.squares[arm, t] = self._cell(rng, s, t, count[arm, t])
        return self._as_trial(rng, method, cells)

    def _as_trial(self, rng: Generator, method: Method, cells: Cells) -> CellSummary:
        adds_back = method.estimand.total_weight and self.slopes is not None
        raw = self._unadjusted(rng, cells) if adds_back else None
        groups = self.assumed.groups
        if method.only_group is not None:
            n, share = cells.randomized.sum((0, 1)), self.assumed.share(method.only_group)
            return CellSummary(cells, groups, screened=n + rng.negative_binomial(n, share))
        if not method.budget or groups.rules > 1:
            return CellSummary(cells, groups, raw=raw)
        self._move_cut_off(rng, cells, raw)
        return CellSummary(cells, groups, raw=raw, cutoff_effect=self.assumed.cutoff_effect)

    def _move_cut_off(self, rng: Generator, cells: Cells, raw: Cells | None) -> None:
        """A sample's cut-off is not quite the population's, which moves the cells' means.

        When more than the budget pass the population's cut-off, the excess are people at the margin
        who go untargeted. This holds to leading order.
        """
        mean, (q, p) = self.assumed.moments.mean, self.assumed.moments.shares
        excess = rng.normal(0, np.sqrt(p * q / cells.randomized.sum((0, 1))))
        control = q * mean[CONTROL, 1] + p * mean[CONTROL, 0]
        for arm, t, s in _filled(len(cells.count)):
            beyond = mean[s, t] - control - s * self.assumed.cutoff_effect
            move = excess * beyond / (p if t else -q)
            cells.mean[arm, t] += move
            if raw is not None:
                raw.mean[arm, t] += move + excess * (self.adjustment[1] - self.adjustment[0])

    @property
    def adjustment(self) -> Array:
        """Its mean in each group. It is of baseline values, so that is the same in every arm."""
        return np.diagonal(self.assumed.unadjusted.moments.mean - self.assumed.moments.mean)

    def _cell(self, rng: Generator, s: int, t: int, count: Array) -> tuple[Array, Array]:
        assumed, pool = self.assumed, self.pools.get((s, t))
        mean, squares = assumed.outcome.draw(
            rng, count, assumed.mean(s, t), float(assumed.variance(s, t)), pool
        )
        if self.noise_sd:
            return sampling.plus_noise(rng, count, mean, squares, self.noise_sd)
        return mean, squares

    def _unadjusted(self, rng: Generator, cells: Cells) -> Cells:
        """The outcome's own summaries: a line in the residual, plus normal noise."""
        assert self.slopes is not None
        residual, outcome = self.assumed.moments, self.assumed.unadjusted
        raw = Cells(cells.count, cells.mean.copy(), cells.squares.copy(), outcome.origin)
        for arm, t, s in _filled(len(cells.count)):
            slope, centre = self.slopes[CELLS.index((s, t))], residual.mean[s, t]
            mean = centre + self.adjustment[t] + slope * (cells.mean[arm, t] - centre)
            sd = np.sqrt(max(0.0, outcome.variance(s, t) - slope**2 * residual.variance[s, t]))
            raw.mean[arm, t], raw.squares[arm, t] = sampling.plus_noise(
                rng, cells.count[arm, t], mean, slope**2 * cells.squares[arm, t], sd
            )
        return raw

    def _of_everybody(self, rng: Generator, filled: CellSummary, raw: Cells) -> Cells:
        """The outcome's own cells, where the lost have a pseudo-outcome and their own columns."""
        seen, cells, own = filled.as_observed.cells, filled.cells, self.assumed.unadjusted
        gone, found = (
            cells.count - seen.count,
            replace(cells, origin=raw.origin).rearranged(np.copy),
        )
        for arm, t, s in _filled(len(gone)):
            explained = max(float(own.variance(s, t) - self.assumed.variance(s, t)), 0.0)
            of_lost = rng.normal(
                gone[arm, t] * self.adjustment[t], np.sqrt(gone[arm, t] * explained)
            )
            of_seen = seen.count[arm, t] * (raw.mean[arm, t] - seen.mean[arm, t])
            found.mean[arm, t] += (of_seen + of_lost) / np.maximum(cells.count[arm, t], 1)
            found.squares[arm, t] += raw.squares[arm, t] - seen.squares[arm, t]
            found.squares[arm, t] += gone[arm, t] * explained
        return found


def _filled(arms: int) -> list[tuple[int, int, int]]:
    """Each (arm, group) whose outcome matters, with its treatment."""
    return [(arm, t, treatment_in(arm, t)) for arm in range(arms) for t in (0, 1)]


def joining_whole(site: Codes, too_few: Mask) -> Mask:
    """All the sites, if any would have too few at a look. But the last may be a mere remainder."""
    last = site == site.max()
    found: Mask = last * too_few.any() | too_few[~last].any()
    return found
