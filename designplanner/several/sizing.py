"""One design's allocation, size and numbers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designplanner.core.arms import CONTROL, FEWEST
from designplanner.core.defaults import ALLOCATION, SIMPLE
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes
from designplanner.core.limits import MAX_N
from designplanner.core.plan import Goal, Variant
from designplanner.core.record import Array
from designplanner.several import allocation
from designplanner.several.questions import Joint
from designplanner.several.records import SeveralDesign
from designplanner.several.scenario import Scenario

_SELDOM_EMPTY = 7  # a cell that expects so many has under two in 0.7% of trials


def _least(holds: Callable[[int], bool], start: int, most: int) -> int | None:
    low, high = start - 1, start
    while not holds(high):
        if high >= most:
            return None
        low, high = high, min(4 * high, most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


@dataclass(frozen=True)
class Sizing:
    """Its *units* are clusters, or else people who are analysed."""

    goal: Goal
    costs: Array | None  # of each treatment, where they price the trial

    def _size(self, scenario: Scenario) -> float:
        return scenario.clustering.size if scenario.clustering else 1.0

    def cost_each(self, scenario: Scenario) -> float:
        """Of one more who is analysed, or 1 where nothing has a price."""
        if self.costs is None:
            return 1.0
        treated = (
            self.costs @ scenario.design.received(scenario.chances) @ scenario.population.shares
        )
        each = (float(treated) + (self.goal.cost_per_participant or 0)) / (1 - scenario.attrition)
        return each + (self.goal.cost_per_cluster or 0) / self._size(scenario)

    def _by_arm(self, scenario: Scenario, units: int) -> Codes:
        return allocation.whole(scenario.chances @ scenario.population.shares, units)

    def _fewest(self, scenario: Scenario, in_cell: int = FEWEST) -> int:
        """Each arm has two units, and each cell that must be filled expects so many people."""
        cell = float(np.nanmin(scenario.cell_sizes(self._size(scenario))))
        for_cells = 0 if scenario.design.by_arms else in_cell / cell
        return math.ceil(max(for_cells, FEWEST / float(scenario.chances.min())) - 1e-9)

    def is_set_by_a_cell(self, scenario: Scenario) -> bool:
        return self.goal.finds_n and self.units(scenario) == self._fewest(scenario, _SELDOM_EMPTY)

    def _meets(self, scenario: Scenario, units: float) -> bool:
        n = units * self._size(scenario)
        if self.goal.half_width:
            return bool(scenario.half_widths(n).max() <= self.goal.half_width)
        return scenario.has_power(n, self.goal.power)

    def units(self, scenario: Scenario, *, exactly: bool = True) -> int | None:
        """None if no number meets the goal."""
        goal, size = self.goal, self._size(scenario)
        if not goal.finds_n:
            n = goal.n or (goal.enrol or 0) * (1 - scenario.attrition)
            n = n or (goal.total_cost or 0) / self.cost_each(scenario)
            return goal.clusters or math.floor(n / size + 1e-9)
        most = int(MAX_N / size * (1 - scenario.attrition))
        units = _least(
            lambda k: self._meets(scenario, k), self._fewest(scenario, _SELDOM_EMPTY), most
        )
        while (
            exactly
            and units
            and not self._meets(scenario.in_arms(self._by_arm(scenario, units)), units)
        ):
            units += 1
        return units

    def _aims(self, scenario: Scenario) -> Array:
        """What each standard error is set against, in choosing the allocation."""
        beyond, is_each = (
            scenario.effects - scenario.test.null,
            scenario.question.joint is Joint.EACH,
        )
        # At a fixed size, a weak treatment must not take the people whom a strong one needs.
        if not scenario.has_effect or self.goal.half_width or (is_each and not self.goal.finds_n):
            return np.ones(len(beyond))
        # One that is assumed to do nothing still gets enough to show what the best would.
        return np.where(beyond > scenario.rounding, beyond, beyond.max())

    def needs(self, scenario: Scenario) -> float:
        """What an allocation costs, up to a factor: money, people or variance."""
        if not self.goal.finds_n:
            n = max(self.units(scenario) or 0, 1) * self._size(scenario)
            errors = scenario.precision(n).std_error
            return float((errors / self._aims(scenario)).max() ** 2)
        return (self.units(scenario, exactly=False) or np.inf) * self.cost_each(scenario)

    def allocated(self, scenario: Scenario) -> Scenario | None:
        """None if a stated ratio is for other arms."""
        asked, scenario = self.goal.allocation, allocation.equal(scenario)
        if ":" in asked:
            return allocation.stated(scenario, asked)
        if asked not in (ALLOCATION, SIMPLE) or not (units := self.units(scenario, exactly=False)):
            return scenario
        if scenario.strata and min(scenario.strata.sizes, default=np.inf) < 2 * len(
            scenario.chances
        ):
            return allocation.with_chances(scenario, np.ones(len(scenario.chances)))
        optimum = allocation.best(
            scenario, units * self._size(scenario), self.cost_each, self._aims(scenario)
        )
        return allocation.chosen(
            asked,
            optimum
            if len(scenario.counted) < len(scenario.effects)
            else min(optimum, scenario, key=self.needs),
            self.needs,
        )

    def variant(self, scenario: Scenario, n: int) -> Variant:
        """What another choice needs, and what it gives with n."""
        units = self.units(scenario)
        own = units and round(units * self._size(scenario))
        power, error = self._outlook(scenario, n)
        own_power, own_error = self._outlook(scenario, own) if own else (None, None)
        cost = own * self.cost_each(scenario) if own and self.costs is not None else None
        return Variant(
            n=own,
            std_error=error,
            power=power,
            cost=cost,
            own_std_error=own_error,
            own_power=own_power,
        )

    def _outlook(self, scenario: Scenario, n: float) -> tuple[float | None, float]:
        error = float(scenario.precision(n).std_error[scenario.deciding(n)])
        return scenario.powers(n)[0] if scenario.question.quantity.tested else None, error

    def _detectable(self, scenario: Scenario, n: int) -> float | None:
        if not scenario.question.quantity.tested:
            return None
        step, k = float(scenario.precision(n).std_error.min()) / 2000, scenario.deciding(n)

        def is_enough(steps: int) -> bool:
            moved = scenario.with_effect(scenario.test.null + steps * step)
            if not moved.population.is_possible:
                return True
            power, own = moved.powers(n)
            return bool(
                (own[k] if scenario.question.joint is Joint.EACH else power) >= self.goal.power
            )

        effect = scenario.test.null + (_least(is_enough, 4000, 10**7) or np.nan) * step
        return (
            effect
            if scenario.with_effect(effect).population.is_possible and np.isfinite(effect)
            else None
        )

    def numbers(self, scenario: Scenario, *, in_full: bool = True) -> SeveralDesign:
        units, size, population = self.units(scenario), self._size(scenario), scenario.population
        if units is None:
            raise InputError(
                "No sample size works: the effect is too small, or none.",
                code="no-sample-size",
                options=("effect",),
            )
        if units < (fewest := self._fewest(scenario)):
            fixed = self.goal.fixed.replace("-", "_")
            raise InputError(
                f"That size is too small: the {scenario.design.name} design needs at least "
                f"{math.ceil(fewest * size):,} analysed to fill its cells.",
                code="too-little-data",
                options=(fixed,),
            )
        arms, by_arm, n = (
            scenario.design.arms(population.menu),
            self._by_arm(scenario, units),
            round(units * size),
        )
        exact, kept = scenario.in_arms(by_arm), 1 - scenario.attrition
        enrol = (
            self.goal.enrol
            if self.goal.enrol and size == 1
            else math.ceil(units * size / kept - 1e-9)
        )
        shares, received = (
            scenario.chances @ population.shares,
            scenario.design.received(exact.chances) * population.shares,
        )
        (power, error), labels = self._outlook(exact, n), list(scenario.question.contrasts)
        shown = [
            *[len(arms) - 1] * scenario.design.has_rule_arm,
            *range(1, len(population.mean)),
            CONTROL,
        ]

        def keyed(values: Array | Codes) -> dict:  # type: ignore[type-arg]
            return {arms[a]: values[a].item() for a in shown}

        by_group = {
            x: keyed(scenario.chances[:, t])
            for t, x in enumerate(population.menu.groups)
            if population.shares[t]
        }
        following = np.trace(received) if population.menu.picks else None
        several = scenario.question.joint is not Joint.ALONE
        return SeveralDesign(
            n=n,
            allocation=keyed(allocation.whole(by_arm / units, n)),
            shift=0.0,
            std_error=error,
            power=power,
            detectable_effect=self._detectable(exact, n)
            if in_full or not self.goal.finds_n
            else None,
            half_width=float(
                exact.half_widths(n).max()
                if self.goal.half_width
                else exact.half_widths(n)[exact.deciding(n)]
            ),
            enrol=enrol,
            enrol_allocation=keyed(allocation.whole(by_arm / units, enrol)),
            cost=None if self.costs is None else n * self.cost_each(exact),
            share_treated=1 - float(received[CONTROL].sum()),
            share_following_rule=None if following is None else float(following),
            expected_outcome=float((received * population.mean).sum()),
            shares=keyed(shares),
            clusters=keyed(by_arm) if scenario.clustering else None,
            chances=by_group if scenario.design.by_group else None,
            deciding=labels[exact.deciding(n)],
            std_errors=dict(zip(labels, exact.precision(n).std_error.tolist(), strict=True)),
            powers=dict(zip(labels, exact.powers(n)[1].tolist(), strict=True))
            if several and power is not None
            else None,
        )
