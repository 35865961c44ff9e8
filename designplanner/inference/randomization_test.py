"""The randomization test of the studentized estimate, and the interval that inverts it.

To test a value, an effect of that size is taken off the treated outcomes, and the trial is redrawn.
The test is exact if those are everybody's effects, and valid in large trials otherwise (Wu and
Ding, JASA 2021). Values here have the outcome's own sign.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designplanner.core.arms import TREATED
from designplanner.core.cells import Cells
from designplanner.core.errors import InputError
from designplanner.core.groups import Groups
from designplanner.core.indexing import Codes, Index
from designplanner.core.record import Array
from designplanner.core.results import Estimate
from designplanner.core.words import level
from designplanner.estimators import weighted
from designplanner.estimators.base import Estimates, Estimator
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.layout import Layout
from designplanner.estimators.parts import Parts
from designplanner.inference.redraws import Redraws
from designplanner.randomization import COMPLETE, Randomization
from designplanner.significance.t_test import Significance

_MOST_DRAWS, _FEWEST_DRAWS, _EFFORT = 5000, 1000, 5e7
_IN_THE_TAIL = 10  # redraws, at the least
_SMALLEST_TAIL = 1e-5
_KEPT = 2_000_000  # slots of all redraws. Beyond this, they are drawn again for each question.
_TIE = 1e-9
_PLAINLY = 3.3  # standard errors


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

    @property
    def _fits(self) -> bool:
        return self.draws * self.redraws.slot_count <= _KEPT

    @cached_property
    def _kept(self) -> list[Cells]:
        return list(self.redraws.batches(self.draws, self.seed))

    def _batches(self) -> Iterable[Cells]:
        return self._kept if self._fits else self.redraws.batches(self.draws, self.seed)

    @cached_property
    def _slots(self) -> tuple[Layout, Codes]:
        return self.redraws.slots(self.randomization)

    @cached_property
    def _common_effect(self) -> float:
        """The ATE, which a PAPE leaves free. Unless plain it is 0, which keeps the test exact."""
        people = self.redraws
        sets = Index.of(people.block.codes, people.group)
        cells = Cells.of(people.outcome, 2 * sets.codes + people.treatment, (sets.size, 2))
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

    def _analyse(self, estimator: Estimator, cells: Cells) -> Estimates:
        """Nobody in a redraw is affected, so the effect at any cut-off is 0."""
        layout, group = self._slots
        if self.by_parts:
            f = np.take(self.levels, group)
            displaced = 0 * f if estimator.budget else None
            return weighted.estimate(
                estimator, Parts(layout, cells, f, self.groups, 0.0, displaced)
            )
        cells = cells.reshaped((len(cells.count), -1, layout.arm_count, len(self.levels))).pooled(1)
        cells = cells.rearranged(lambda each: np.ascontiguousarray(np.moveaxis(each, 0, -1)))
        levels = None if self.levels == self.groups.levels else self.levels
        return estimator.estimate(CellSummary(cells, self.groups, levels, cutoff_effect=0.0))

    def reference(self, estimator: Estimator, value: float) -> Array:
        """The statistic in each redraw that can be analysed, if the estimand has this value."""
        # Outcomes are moved to the level for which a fixed shift was chosen.
        taken = np.arange(2) - (1 - self.redraws.treatment.mean())
        effects, found = self._effects(estimator, value)[self._slots[1], None] * taken, []
        for batch in self._batches():
            cells = replace(batch, mean=batch.mean - effects, origin=self.origin).pooled(-1)
            result = self._analyse(estimator, cells)
            found.append(result.value[result.usable] / np.sqrt(result.variance[result.usable]))
        return np.concatenate(found)

    def require_enough_ways(self, tail: float) -> None:
        if self.redraws.ways * tail <= 1:
            raise InputError(
                f"This trial could be randomized in only {self.redraws.ways:,.0f} ways, so --test "
                f"randomization can never reach {level(tail)} in a tail. Use the t test.",
                code="out-of-range",
            )

    def applied(
        self, estimator: Estimator, t: Estimate, test: Significance, sign: float
    ) -> Estimate:
        """The t test's result, which is a benefit, with this test's p-value and limits."""
        self.require_enough_ways(test.alpha / 2)

        def reference(benefit: float) -> Array:
            found = sign * self.reference(estimator, sign * benefit)
            if len(found) * test.alpha / 2 < 1:
                raise InputError(
                    "Too few redraws of this trial can be analysed for --test randomization: its "
                    "cells are nearly empty.",
                    code="too-little-data",
                )
            return found

        at_null = reference(test.null)

        def limit(side: float, tail: float) -> float:
            """The lower one, or with a side of -1 the upper."""
            found = t.estimate - side * _critical(side * at_null, tail) * t.std_error
            rejects = side * (found - test.null) > 0
            # The reference changes slowly with the value tested, so a few steps settle it.
            for _ in range(2 if self._fits else 0):
                step = t.estimate - side * _critical(side * reference(found), tail) * t.std_error
                if (side * (step - test.null) > 0) != rejects:
                    break
                found = step
            return found

        above, below = tails(at_null, (t.estimate - test.null) / t.std_error)
        side = -1.0 if test.alternative == "less" else 1.0
        beyond = min(above, below) if test.both_tails else above if side > 0 else below
        changes = {
            "ci_low": limit(1, test.alpha / 2),
            "ci_high": limit(-1, test.alpha / 2),
            "p_value": min(1.0, beyond * test.alpha / test.tail),
            "bound": None if t.bound is None else limit(side, test.alpha),
            "df": None,
        }
        return t.model_copy(update=changes)


def tails(reference: Array, statistic: float) -> tuple[float, float]:
    """The chances of so high a statistic, and of so low a one. The trial counts as a redraw."""
    above = int(np.count_nonzero(reference >= statistic - _TIE))
    below = int(np.count_nonzero(reference <= statistic + _TIE))
    return (above + 1) / (len(reference) + 1), (below + 1) / (len(reference) + 1)


def _critical(reference: Array, tail: float) -> float:
    """A statistic above this has an upper tail of less than `tail`."""
    rank = math.ceil(tail * (len(reference) + 1) - _TIE) - 1
    return float(np.sort(reference)[-rank]) + _TIE
