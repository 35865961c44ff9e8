"""The randomization test of the studentized estimate, and the interval that inverts it.

To test a value, an effect of that size is taken off the treated outcomes, and the trial is redrawn.
The test is exact if those are everybody's effects, and valid in large trials otherwise (Wu and
Ding, JASA 2021). Values here have the outcome's own sign.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from designplanner.core.arms import RULE, TREATED
from designplanner.core.cells import Cells
from designplanner.core.errors import InputError
from designplanner.core.groups import Groups
from designplanner.core.indexing import Index
from designplanner.core.placement import Placement
from designplanner.core.record import Array
from designplanner.core.words import level
from designplanner.estimators import weighted
from designplanner.estimators.base import Estimates, Estimator
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.layout import Layout
from designplanner.estimators.parts import Parts
from designplanner.estimators.pseudo_outcomes import Filled, StandIns
from designplanner.inference.redraws import Redraws, Slots
from designplanner.randomization import COMPLETE, Randomization
from designplanner.significance.reference import Reference

_MOST_DRAWS, _FEWEST_DRAWS, _EFFORT = 5000, 1000, 5e7
_IN_THE_TAIL = 10  # redraws, at the least
_SMALLEST_TAIL = 1e-5
_KEPT = 2_000_000  # slots of all redraws. Beyond this, they are drawn again for each question.
_PLAINLY = 3.3  # standard errors

Statistic: TypeAlias = Callable[[Parts], Estimates]


def fewest_draws(tail: float) -> int:
    if tail < _SMALLEST_TAIL:
        raise InputError(
            f"--test randomization cannot reach a tail of {tail:g}. Raise --alpha to "
            f"{2 * _SMALLEST_TAIL:g} or more.",
            code="out-of-range",
        )
    return math.ceil(_IN_THE_TAIL / tail)


def draws_for(redraws: Redraws, alpha: float) -> int:
    affordable = int(np.clip(_EFFORT / redraws.work, _FEWEST_DRAWS, _MOST_DRAWS))
    return max(affordable, fewest_draws(alpha / 2))


@dataclass(frozen=True)
class RandomizationTest:
    redraws: Redraws
    groups: Groups
    levels: tuple[float, ...]  # f in each group
    origin: float  # of the outcome
    draws: int
    seed: int
    # Whether the estimators are those for strata, clusters or unequal chances.
    by_parts: bool = False
    randomization: Randomization = COMPLETE
    pools_arms: bool = False

    @property
    def _fits(self) -> bool:
        return self.draws * self.redraws.slot_count <= _KEPT

    @property
    def _steps(self) -> int:
        """Each takes a pass over the redraws, which is slow if they are drawn or filled anew."""
        return 2 if self._fits and self.redraws.kind is None else 0

    @cached_property
    def _kept(self) -> list[Cells]:
        return list(self.redraws.batches(self.draws, self.seed))

    def _batches(self) -> Iterable[Cells]:
        return self._kept if self._fits else self.redraws.batches(self.draws, self.seed)

    @cached_property
    def _slots(self) -> Slots:
        return self.redraws.slots(self.randomization)

    @cached_property
    def _common_effect(self) -> float:
        """The ATE, which a PAPE leaves free. Unless plain it is 0, which keeps the test exact."""
        people = self.redraws
        sets = Index.of(people.block.codes, people.group)
        cell = 2 * sets.codes + people.treatment
        cells = Cells.of(people.outcome[people.seen], cell[people.seen], (sets.size, 2))
        cells = cells[cells.count.min(1) > 0]
        share = cells.count.sum(1) / max(cells.count.sum(), 1)
        effect = share @ (cells.mean[:, 1] - cells.mean[:, 0])
        noise = cells.pooled(1).squares.sum() / max(cells.count.sum() - len(share), 1)
        variance = noise * share**2 @ (1 / cells.count).sum(1)
        return float(effect) if effect**2 > _PLAINLY**2 * variance else 0.0

    def _effects(self, estimator: Estimator, value: float) -> Array:
        """By group: constant effects under which the estimand has this value."""
        estimand, f = estimator.estimand, np.array(self.levels)
        share = np.bincount(self.redraws.group, minlength=len(f)) / len(self.redraws.group)
        members = [self.groups.membership(f, t) for t in (0, 1)]
        q, p = (float(share @ each) for each in members)
        moves = estimand.moves(p, q, 1.0)
        direction = members[0] * moves[0] + members[1] * moves[1]
        weight = share * estimand.weight(TREATED, f, p)
        rest = value - self._common_effect * weight.sum()
        effects: Array = self._common_effect + direction * rest / (weight @ direction)
        return effects

    def _filled(self, cells: Cells) -> Filled | None:
        layout, group, kind = self._slots
        if cells.lost is None:
            return None
        return StandIns.of(layout, kind, group, pools_arms=self.pools_arms).filled(cells)

    @cached_property
    def _layout(self) -> Layout:
        """As the analysis has it."""
        layout, group, _ = self._slots
        if self.by_parts:
            return layout
        if self.pools_arms:
            return Layout(
                np.where(layout.arm == RULE, group, layout.arm), 2, Placement(), layout.count
            )
        return replace(layout, placement=Placement())

    def _parts(self, cells: Cells) -> Parts:
        parts = Parts(self._layout, cells, np.take(self.levels, self._slots.group), self.groups)
        return parts.with_everybody(filled) if (filled := self._filled(cells)) else parts

    def _analyse(self, estimator: Estimator, cells: Cells) -> Estimates:
        """Nobody in a redraw is affected, so the effect at any cut-off is 0."""
        if self.by_parts:
            parts = self._parts(cells)
            displaced = 0 * parts.f if estimator.budget else None
            return weighted.estimate(estimator, replace(parts, displaced=displaced))
        layout, group, _ = self._slots
        shape = layout.arm_count, len(self.levels)

        def totals(slots: Cells) -> Cells:
            found = slots.summed(Index(layout.arm * shape[1] + group, math.prod(shape)))
            return found.rearranged(lambda each: np.ascontiguousarray(each.T).reshape(*shape, -1))

        levels = None if self.levels == self.groups.levels else self.levels
        trial = CellSummary(totals(cells), self.groups, levels, cutoff_effect=0.0)
        if filled := self._filled(cells):
            trial = replace(trial, cells=totals(filled.cells), observed=trial)
        return estimator.estimate(trial)

    def _studentized(self, analyse: Callable[[Cells], Estimates], effects: Array) -> Array:
        """In each redraw that can be analysed, if the groups have these effects."""
        # Outcomes are moved to the level for which a fixed shift was chosen.
        taken = np.arange(2) - (1 - self.redraws.treatment.mean())
        by_slot, found = effects[self._slots.group, None] * taken, []
        for batch in self._batches():
            result = analyse(
                replace(batch, mean=batch.mean - by_slot, origin=self.origin).pooled(-1)
            )
            found.append(result.value[result.usable] / np.sqrt(result.variance[result.usable]))
        return np.concatenate(found)

    def reference(self, estimator: Estimator, value: float) -> Array:
        """The estimator's statistic, if its estimand has this value."""
        return self._studentized(partial(self._analyse, estimator), self._effects(estimator, value))

    def of_estimator(self, estimator: Estimator) -> Reference:
        return Reference(partial(self.reference, estimator), self._steps)

    def _of_parts(self, statistic: Statistic, effects: Array) -> Array:
        return self._studentized(lambda cells: statistic(self._parts(cells)), effects)

    def of_group(self, statistic: Statistic, group: int) -> Reference:
        """For the effect in one group. The other group's is left free."""
        member = np.asarray(self.groups.membership(np.array(self.levels), group)) > 0

        def at(value: float) -> Array:
            return self._of_parts(statistic, np.where(member, value, self._common_effect))

        return Reference(at, self._steps)

    def at_one_effect(self, statistic: Statistic, effect: float | None = None) -> Reference:
        """With everybody's effect the same, whatever value is tested. By default it is the ATE."""
        effects = np.full(len(self.levels), self._common_effect if effect is None else effect)
        return Reference(lambda _: self._of_parts(statistic, effects))

    def require_enough_ways(self, tail: float) -> None:
        if self.redraws.ways * tail <= 1:
            raise InputError(
                f"This trial could be randomized in only {self.redraws.ways:,.0f} ways, so --test "
                f"randomization can never reach {level(tail)} in a tail. Use the t test.",
                code="out-of-range",
            )
