"""Plans one design: its allocation, its n, and what the alternatives would cost."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from designplanner.core.arms import treatment_in
from designplanner.core.defaults import ALLOCATION, SIMPLE
from designplanner.core.errors import InputError
from designplanner.core.estimands import benefit_sign
from designplanner.core.limits import MAX_N
from designplanner.core.plan import DesignPlan, Goal, Variant
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, level, sentence_case
from designplanner.designs.base import Design
from designplanner.planning import allocation, calibration, follow_up, looks, price, uncertainty
from designplanner.planning.allocation import DesignError
from designplanner.planning.pilot import Pilot
from designplanner.planning.scenario import Scenario
from designplanner.planning.solve import detectable_effect, required_n, smallest, whole_or_none
from designplanner.randomization import COMPLETE
from designplanner.simulation.run import run
from designplanner.study.record import Study


def at_target(study: Study, scenario: Scenario) -> Scenario:
    if study.group_effects is not None:
        sign = benefit_sign(study.lower_is_better)
        return replace(scenario, assumed=study.group_effects.applied(scenario.assumed, sign))
    return scenario if study.effect is None else scenario.with_benefit(scenario.net(study.effect))


@dataclass
class Sizing:
    study: Study
    pilot: Pilot | None
    # Remarks for the plan, should this design be the one recommended.
    notes: list[str] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)
    plausible_n: Array | None = None
    closed_form: bool = False
    in_brief: bool = False  # without the pilot's uncertainty, unless n depends on it

    @property
    def goal(self) -> Goal:
        return self.study.goal

    def allocate(self, scenario: Scenario) -> Scenario:
        fixed = allocation.pinned(scenario, self.goal.allocation)
        if fixed is not None:
            if not allocation.within_limits(fixed, self.goal):
                raise allocation.beyond_limits(fixed, self.goal)
            return self._best_that_fits([fixed])
        design = scenario.method.design
        if design.pools_arms and not self.goal.min_following:
            # By cells, the least variance would leave the rule's arm empty.
            return self.allocate(scenario.with_design(design.by_arms)).with_design(design)
        tempered = self.pilot.tempered(scenario.assumed) if self.pilot else None
        guide = replace(scenario, assumed=tempered or scenario.assumed)
        if self.goal.allocation == SIMPLE:
            shares = allocation.simplest(guide, self.goal).shares
            return self._best_that_fits([replace(scenario, shares=shares)])
        guide = replace(guide, shares=allocation.best_shares(guide))
        if tempered:
            self.warnings.append(
                Remark.of(
                    "allocation-tempered",
                    "The pilot's standard deviations differ between the arms by more than a pilot "
                    "of this size can show, so the allocation is tempered: it is less extreme than "
                    "they suggest. The sample size allows for that.",
                    options=("allocation",),
                )
            )
        constrained = bool(self.goal.cost_per_treatment) or not allocation.within_cap(guide)
        constrained |= bool(self.goal.min_following)
        if constrained:
            guide = allocation.cheapest(guide, self.goal)
        elif not np.allclose(
            np.array(guide.shares), np.array(allocation.best_shares(guide, least=0))
        ):
            floor = level(scenario.allocation.least_share)
            self.notes.append(f"The allocation is limited so that no arm gets under {floor}.")
        self.closed_form = not constrained and tempered is None
        best = replace(scenario, shares=tuple(map(float, guide.shares)))
        if not scenario.randomization.grouped:
            return best
        # The closed form knows nothing of whole clusters, small strata or degrees of freedom.
        self.closed_form, equal = False, allocation.pinned(scenario, "equal")
        as_cheap = equal is not None and allocation.within_limits(equal, self.goal)
        return self._best_that_fits([equal, best] if equal and as_cheap else [best])

    def anew(self, scenario: Scenario) -> Scenario:
        """As a fresh plan would allocate it. Its remarks are not this plan's."""
        return Sizing(self.study, self.pilot).allocate(scenario)

    def _best_that_fits(self, candidates: list[Scenario]) -> Scenario:
        """Of several that do as well, the first."""
        problems = [each.randomization.cannot_hold(each.arm_shares) for each in candidates]
        fitting = [each for each, problem in zip(candidates, problems, strict=True) if not problem]
        if not fitting:
            title = sentence_case(candidates[0].method.design.title)
            raise DesignError(
                f"{title} does not fit as allocated: {problems[0]}.",
                code="infeasible-allocation",
                options=("allocation",),
            )
        return fitting[0] if len(fitting) == 1 else min(fitting, key=self._burden)

    def _burden(self, scenario: Scenario) -> float:
        goal = self.goal
        if not goal.finds_n:
            n = self._given_n(scenario)
            # A total cost has set n by the price already.
            each = price.cost_each(scenario, goal) if goal.priced and not goal.total_cost else 1
            return float(scenario.half_width(n) ** 2 * each) if n >= scenario.least_n else math.inf
        needed = float(required_n(scenario, goal.power, goal.half_width))
        return needed * float(price.cost_each(scenario, goal)) if goal.priced else needed

    def _given_n(self, scenario: Scenario) -> int:
        if self.goal.clusters:
            units = scenario.randomization
            if (n := int(units.people(self.goal.clusters // units.step * units.step))) > MAX_N:
                raise InputError(
                    f"--clusters and --cluster-size give {n:,} people, and the limit is {MAX_N:,}.",
                    code="over-limit",
                )
            return n
        if self.goal.enrol:
            return int(
                scenario.whole(math.floor(self.goal.enrol * (1 - self.goal.attrition) + 1e-9))
            )
        return int(scenario.whole(self.goal.n or _affordable(scenario, self.goal)))

    def plan(self, unallocated: Scenario) -> tuple[Scenario, DesignPlan]:
        scenario = self._following_when_rounded(self.allocate(unallocated))
        formula_n = self.formula_n(scenario)
        n, simulated_power = self._adjusted_n(scenario, formula_n)
        more: dict[str, object] = {**self._variants(scenario, n)}
        if simulated_power:
            more["power"] = simulated_power
        if self.goal.calibrate or self.goal.assurance:
            more["formula_n"] = formula_n
        return scenario, self.at_size(scenario, n).model_copy(update=more)

    def at_size(self, scenario: Scenario, n: int) -> DesignPlan:
        std_error, _, shift = scenario.precision(n)
        sizes = price.allocation(scenario, n)
        enrol = price.to_enrol(scenario, n, self.goal)
        arms = scenario.method.arms
        tests = self.study.estimand.tested
        detectable = float(detectable_effect(scenario, n, self.goal.power)) if tests else math.nan
        rounded = scenario.allocation.as_rounded(scenario.shares, scenario.sizes(n))
        actual = replace(scenario, shares=rounded)
        screens = scenario.method.only_group is not None
        one_rule = scenario.assumed.groups.rules == 1
        has_rule = one_rule and not self.study.columns.no_rule
        return DesignPlan(
            n=n,
            allocation=sizes,
            treated_share=scenario.allocation.treated_share(scenario.shares),
            shift=float(shift),
            std_error=float(std_error),
            power=float(scenario.power(n)) if tests else None,
            detectable_effect=None if math.isnan(detectable) else detectable,
            half_width=float(scenario.half_width(n)),
            enrol=sum(enrol.values()),
            enrol_allocation=enrol,
            cost=price.total_cost(scenario, n, self.goal) if self.goal.priced else None,
            share_treated=float(price.share_treated(actual)),
            share_following_rule=price.share_following_rule(actual) if has_rule else None,
            expected_outcome=price.expected_outcome(actual) if one_rule else None,
            shares={name: float(scenario.arm_shares[index]) for name, index in arms.items()},
            shares_optimal=self.closed_form,
            clusters=scenario.randomization.clusters_by_arm(price.units_by_arm(scenario, n)),
            design_effect=_design_effect(scenario, n),
            screened=price.screened(scenario, sum(enrol.values())) if screens else None,
            **looks.of_design(scenario, n),
            **follow_up.events(scenario, n),
        )

    def _following_when_rounded(self, scenario: Scenario) -> Scenario:
        """Whole arms may fall just short of --min-following, so it aims a participant higher."""
        fewest, units = self.goal.min_following, scenario.randomization
        if not fewest or self.goal.allocation != ALLOCATION:
            return scenario
        n = self.formula_n(scenario)
        rounded = scenario.allocation.as_rounded(scenario.shares, scenario.sizes(n))
        if price.share_following_rule(replace(scenario, shares=rounded)) >= fewest - 1e-9:
            return scenario
        higher = self.goal.model_copy(update={"min_following": fewest + 1 / units.among(n)})
        return allocation.cheapest(scenario, higher)

    def formula_n(self, scenario: Scenario) -> int:
        goal, name = self.goal, scenario.method.design.name
        least = float(scenario.least_n)
        if goal.finds_n:
            n = required_n(scenario, goal.power, goal.half_width)
            if not np.isfinite(n):
                raise DesignError(
                    f"No sample size works: the {name} design would need over {MAX_N:,} "
                    "participants. Check the size and the units of the effect or half-width.",
                    code="no-sample-size",
                )
            if n == least:
                self.notes.append(
                    "Fewer would do by the formula, but a variance needs two in a cell."
                )
            return int(n)
        n, step = self._given_n(scenario), scenario.randomization.step
        in_units = goal.clusters if scenario.randomization.in_clusters else goal.n or goal.enrol
        if in_units and in_units % step:
            self.notes.append(
                f"--{goal.fixed} is rounded down, so that pairs or blocks can be formed."
            )
        if n < least:
            raise DesignError(
                f"The {name} design needs at least {least:,.0f} participants to fill its cells, "
                f"and --{goal.fixed} gives {figure(n)}.",
                code="out-of-range",
            )
        return int(n)

    def _adjusted_n(self, scenario: Scenario, formula_n: int) -> tuple[int, float | None]:
        """The n after --calibrate and --assurance, and its simulated power if calibrated."""
        study, goal, n = self.study, self.goal, formula_n
        population = calibration.population_for(scenario, n, self.pilot)
        if goal.calibrate:
            population = calibration.witness(scenario, n, population, study)
            n = calibration.calibrated_n(
                scenario,
                population,
                start=n,
                power=goal.power,
                seed=study.seed + 1,
                progress=study.progress,
            )
        doubted = goal.assurance or not self.in_brief
        if self.pilot and doubted and (study.estimand.tested or goal.half_width):
            needed = uncertainty.plausible_n(
                scenario,
                self.pilot,
                goal,
                n=n,
                at_target=partial(at_target, study),
                seed=study.seed,
            )
            self.plausible_n = np.ceil(needed * (n / formula_n)) if len(needed) else None
        if goal.assurance and self.pilot:
            cells = scenario.method.estimator.needed_cells
            self.warnings += self.pilot.missed_tail(
                [(treatment_in(*cell), cell[1]) for cell in cells]
            )
            n = int(scenario.randomization.filling(self._assured_n(goal.assurance)))
        if not goal.calibrate:
            return n, None
        # A fresh run, since the search stops where chance flatters the power.
        return n, run(
            scenario.protocol(n),
            population,
            replicates=calibration.replicates_for(population, scenario.protocol(n)),
            seed=study.seed,
            with_null=False,
            progress=study.progress,
        ).power

    def _assured_n(self, assurance: float) -> int:
        needed = self.plausible_n
        n = math.inf if needed is None else uncertainty.quantile(needed, assurance)
        if n > MAX_N:
            raise DesignError(
                f"No sample size gives {level(assurance)} assurance: the data leave too much "
                "chance that the effect is 0 or reversed. State --effect, or lower --assurance.",
                code="no-sample-size",
            )
        return int(n)

    def _analysed_as(self, scenario: Scenario, design: Design) -> Scenario:
        """Only under --min-following does each analysis have an allocation of its own."""
        other = scenario.with_design(design)
        if self.goal.min_following and design is not scenario.method.design:
            with suppress(DesignError):
                return self.anew(other)
        return other

    def _variants(self, scenario: Scenario, n: int) -> dict[str, Variant]:
        uncapped = replace(scenario, max_treated_share=None)
        others = {"equal_allocation": allocation.pinned(uncapped, "equal") or scenario}
        if scenario.method.shifts and not scenario.refit:
            others["no_shift"] = self.anew(scenario.with_shift(0.0))
        design = scenario.method.design
        if design.pooled and design.pooled.supports(*scenario.randomization.features):
            others["pooled"] = self._analysed_as(scenario, design.pooled)
            if design.pools_arms:
                others["unpooled"] = self._analysed_as(scenario, design.by_arms)
        if scenario.assumed.raw:
            unadjusted = replace(
                scenario,
                assumed=scenario.assumed.raw,
                randomization=scenario.randomization.unadjusted,
                predictors=None,
            )
            if self.study.estimand.tested:
                unadjusted = unadjusted.with_benefit(scenario.benefit)
            if unadjusted.assumed.feasible:
                others["no_adjustment"] = self.anew(unadjusted)
        # For a total cost, another allocation buys another n.
        return {
            name: _choice(
                each, _affordable(each, self.goal) if self.goal.total_cost else n, self.goal
            )
            for name, each in others.items()
        }


def _choice(scenario: Scenario, n: int, goal: Goal) -> Variant:
    found = variant(scenario, n, goal)
    if found.n is None:
        return found
    power = float(scenario.power(found.n)) if scenario.method.estimand.tested else None
    error = float(scenario.precision(found.n).std_error)
    return found.model_copy(update={"own_std_error": error, "own_power": power})


def _design_effect(scenario: Scenario, n: int) -> float | None:
    if not scenario.randomization.grouped:
        return None
    scenario, sizes = replace(scenario, predictors=None), scenario.sizes(n)
    shares = scenario.allocation.as_rounded(scenario.shares, sizes)
    singly = replace(COMPLETE, attrition=scenario.randomization.attrition)
    simple = replace(scenario, randomization=singly, shares=shares).precision(
        sum(sizes), whole=False
    )
    return float(scenario.precision(n).std_error / simple.std_error) ** 2


def _affordable(scenario: Scenario, goal: Goal) -> int:
    total = goal.total_cost or 0.0
    guess = math.floor(min(total * (1 - goal.attrition) / price.cost_each(scenario, goal), MAX_N))
    too_dear = smallest(lambda n: price.total_cost(scenario, int(n), goal) > total, guess, 1)
    return int(min(too_dear - 1, MAX_N))


def variant(scenario: Scenario, n: int, goal: Goal) -> Variant:
    tests = scenario.method.estimand.tested
    sized = tests or goal.half_width is not None
    needed = required_n(scenario, goal.power, goal.half_width) if sized else math.inf
    fits, priced = n >= scenario.least_n, goal.priced and goal.finds_n and needed < math.inf
    return Variant(
        n=whole_or_none(needed),
        cost=price.total_cost(scenario, int(needed), goal) if priced else None,
        std_error=float(scenario.precision(n).std_error) if fits else None,
        power=float(scenario.power(n)) if fits and tests else None,
    )
