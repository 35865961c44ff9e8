"""From a request and a set of moments to the numbers of a plan."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from designplanner import designs
from designplanner.core.defaults import ALLOCATION
from designplanner.core.errors import InputError
from designplanner.core.looks import Look
from designplanner.core.plan import ClusterChoice, DesignPlan, GroupEffects, SensitivityRow
from designplanner.core.remarks import Remark
from designplanner.core.results import SimulationRecord
from designplanner.core.survival import Course
from designplanner.core.words import figure, listed, percent
from designplanner.designs.combinations import Feature
from designplanner.designs.method import Method
from designplanner.estimators.base import Shift
from designplanner.inference.adjustment import FOLDS
from designplanner.inference.shrinkage import FitCost
from designplanner.outcomes.assumptions import Assumptions
from designplanner.planning import (
    allocation,
    calibration,
    cluster_trade,
    follow_up,
    frozen,
    looks,
    sensitivity,
    uncertainty,
)
from designplanner.planning.allocation import DesignError
from designplanner.planning.pilot import Pilot
from designplanner.planning.recommend import recommend
from designplanner.planning.request import Request
from designplanner.planning.scenario import Scenario
from designplanner.planning.sizing import Sizing
from designplanner.planning.target import Target, group_effects
from designplanner.randomization import COMPLETE, Randomization
from designplanner.simulation import diagnostics
from designplanner.simulation.run import run
from designplanner.study.choices import Looks
from designplanner.study.size_check import size_limits

_HARDLY = 0.02  # a saving that is not worth unequal arms


class _Planned(NamedTuple):
    sizing: Sizing
    scenario: Scenario
    design: DesignPlan


@dataclass(frozen=True)
class Calculation:
    """The calculated parts of a plan."""

    effect: float | None
    effect_source: Literal["given", "pilot", "assumptions"]
    implied_effect: float
    group_effects: GroupEffects
    assumed: Assumptions  # moved to the effect
    recommended: str
    reason: str
    designs: dict[str, DesignPlan]
    sensitivity: tuple[SensitivityRow, ...]
    level_sensitivity: tuple[SensitivityRow, ...]
    cluster_choices: tuple[ClusterChoice, ...]
    looks: tuple[Look, ...]
    course: Course | None
    simulation: SimulationRecord | None
    notes: tuple[str, ...]
    warnings: list[Remark]


@dataclass
class Planner:
    request: Request
    assumed: Assumptions
    pilot: Pilot | None = None
    slopes: tuple[float, ...] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)
    randomization: Randomization = COMPLETE
    # If the trial will fit its own adjustment. `assumed` is then what the best one would leave.
    fit_cost: FitCost | None = None
    means_unstated: bool = False

    def calculate(self) -> Calculation:
        request, goal = self.request, self.request.goal
        if goal.assurance and self.pilot is None:
            raise InputError(
                "--assurance allows for a pilot's sampling error, so it needs a pilot.",
                code="missing-option",
            )
        self._pay_for_the_fit()
        given = self._scenario()
        target = Target(request, given, self.pilot, self.notes, self.warnings).scenario()
        if goal.looks and target.benefit < request.test.null:
            Looks().require(Feature.HARM)
        planned = self._plan_designs(target)
        best, reason = recommend(
            {name: each.design for name, each in planned.items()}, goal, request.estimand
        )
        stated = request.effect is not None or request.group_effects is not None
        least = planned[best].design.detectable_effect
        nothing = (
            abs(float(target.benefit) - request.test.null) < 1e-6 * planned[best].design.std_error
        )
        if goal.looks and nothing and least and not stated:
            # The chances of stopping need an effect to speak of.
            target, stated = target.with_benefit(least), True
            planned = self._plan_designs(target)
            self.notes.append("No effect was given, so the plan is for the least that it detects.")
        sizing, scenario, design = planned[best]
        size_limits(goal, design.n)
        self.notes += sizing.notes
        self.warnings += sizing.warnings + calibration.small_cells(scenario, design.n)
        self.warnings += follow_up.few_at_risk(scenario, design.n)
        if self.means_unstated:
            self.warnings += sensitivity.unstated_gap(scenario, design.n)
        self.warnings += frozen.drift(scenario, design.n)
        self.warnings += frozen.harmful_adjustment(design, refit=goal.refit)
        self.warnings += request.test.wrong_way(lower_is_better=request.lower_is_better)
        shifts = any(each.scenario.method.shifts for each in planned.values())
        if shifts and not (goal.refit or self.pilot):
            self.notes.append(frozen.GUESSED_LEVEL)
        self._remark_on(scenario.method)
        self._remark_on_choice(planned, best)
        simulation = self._check(scenario, design)
        implied = self._implied(given)
        effect = self._implied(target) if request.effect is None else request.effect
        from_pilot = self.pilot and self.pilot.was_treated
        source: Literal["pilot", "assumptions"] = "pilot" if from_pilot else "assumptions"
        return Calculation(
            effect=effect if request.estimand.tested else None,
            effect_source="given" if stated else source,
            group_effects=group_effects(target, lower_is_better=request.lower_is_better),
            implied_effect=implied,
            assumed=target.assumed,
            recommended=best,
            reason=reason,
            designs={
                name: _with_uncertainty(each, in_full=name == best)
                for name, each in planned.items()
            },
            sensitivity=sensitivity.table(scenario, design.n, goal, optimal=design.shares_optimal),
            level_sensitivity=sensitivity.level_table(scenario, design.n, goal),
            cluster_choices=cluster_trade.table(scenario, goal),
            looks=looks.table(scenario, design.n),
            course=follow_up.course(scenario, goal),
            simulation=simulation,
            notes=tuple(dict.fromkeys(self.notes)),
            warnings=self.warnings,
        )

    def _pay_for_the_fit(self) -> None:
        """A trial that fits its own adjustment leaves more noise, the smaller it is."""
        pilot, factor = self.pilot, 1.0
        if self.fit_cost is None:
            return
        best = Target(self.request, self._scenario(), pilot).scenario()
        best, sizing = best.with_design(self.request.designs[0]), Sizing(self.request, pilot)
        with suppress(DesignError):  # which the real calculation will meet, and report
            for _ in range(2):
                noisier = sizing.allocate(replace(best, assumed=best.assumed.with_noise(factor)))
                factor = 1 + self.fit_cost.at(sizing.formula_n(noisier) * (1 - 1 / FOLDS))
        self.assumed = self.assumed.with_noise(factor)
        self.pilot = pilot and replace(pilot, assumed=self.assumed)

    def _implied(self, given: Scenario) -> float:
        """The estimand's value by the pilot or the assumptions."""
        estimand = self.request.estimand
        assumed = given.assumed.defining(estimand)
        value = given.sign * float(given.method.mean(assumed.moments))
        return float(estimand.from_origin(value, assumed.origin))

    def _scenario(self) -> Scenario:
        request, goal = self.request, self.request.goal
        request.estimand.require_plannable([self.assumed.share(0), self.assumed.share(1)])
        shift: Shift = "auto" if goal.shift is None else goal.shift
        by_cells = self.assumed.unadjusted.outcome.by_cells and not self.randomization.grouped
        return Scenario(
            Method(designs.default(), request.estimand, shift, request.budget, by_cells=by_cells),
            request.test,
            self._aligned(),
            request.sign,
            max_treated_share=goal.max_treated_share,
            randomization=self.randomization,
            refit=goal.refit,
        )

    def _aligned(self) -> Assumptions:
        """A pilot's adjusted and unadjusted contrasts differ by chance. A population's do not."""
        assumed, estimand = self.assumed, self.request.estimand
        if assumed.raw is None or estimand.total_weight:
            return assumed
        mean = Method(designs.default(), estimand).mean
        raw = assumed.raw.raised(estimand, mean(assumed.moments) - mean(assumed.raw.moments))
        return replace(assumed, raw=raw) if raw.feasible else assumed

    def _plan_designs(self, target: Scenario) -> dict[str, _Planned]:
        self._check_ratio()
        planned, failures = {}, []
        for design in self.request.designs:
            sizing = Sizing(self.request, self.pilot)
            unallocated = target.with_design(design)
            try:
                planned[design.name] = _Planned(sizing, *sizing.plan(unallocated))
            except DesignError as error:
                failures.append(error)
        if not planned:
            raise failures[0]
        self.notes += [f"Left out of the comparison. {failure.message}" for failure in failures]
        return planned

    def _check_ratio(self) -> None:
        """A ratio must fit the arms of at least one design."""
        request, ratio = self.request, self.request.goal.allocation
        parts = len(allocation.parse_ratio(ratio))
        unfit = [d for d in request.designs if parts and parts != len(d.arms(request.estimand))]
        if len(unfit) == len(request.designs):
            raise InputError(
                f"--allocation {ratio} has {parts} parts, which does not fit the arms of "
                f"{unfit[0].title}: {' : '.join(unfit[0].arms(request.estimand))}.",
                code="infeasible-allocation",
            )
        if unfit:
            self.notes.append(
                f"--allocation {ratio} does not fit the arms of "
                f"{listed(design.name for design in unfit)}, where the best allocation is used."
            )

    def _remark_on(self, best: Method) -> None:
        if self.request.budget and not (self.pilot and self.pilot.was_treated):
            self.notes.append("The effect is taken to change evenly with the score's rank.")
        elif self.request.budget and best.estimand.depends_on_rule:
            self.notes.append(
                "The effect is taken to change smoothly at the budget's cut-off. If it jumps "
                "there, the power can be a few points less. A known jump suits --threshold."
            )
        if self.request.goal.shift is not None and not best.shifts:
            self.notes.append(f"--shift has no effect on this estimand in {best.design.title}.")
        for design in self.request.designs:
            self.notes += design.planning_notes(best.estimand, recommended=design is best.design)
        if Feature.CLUSTERS in self.randomization.features and best.estimand.depends_on_rule:
            by_design = " ".join(filter(None, (each.under_spillover() for each in designs.every())))
            self.notes.append(f"One person's treatment may affect others in a cluster. {by_design}")

    def _remark_on_choice(self, planned: dict[str, _Planned], best: str) -> None:
        goal, (_, scenario, design) = self.request.goal, planned[best]
        for _, each, numbers in planned.values():
            analysis = each.method.design.pooled if numbers.pooled else each.method.design
            if analysis and analysis.assumes:
                self.notes.append(analysis.assumes)
        equal = design.equal_allocation
        if goal.allocation == ALLOCATION and goal.finds_n and equal and equal.n:
            n, even = design.formula_n or design.n, allocation.pinned(scenario, "equal")
            saved = 1 - (design.cost / equal.cost if design.cost and equal.cost else n / equal.n)
            unequal = even and not np.allclose(
                np.array(even.shares), np.array(scenario.shares), atol=1 / n
            )
            if saved < _HARDLY and even and unequal and allocation.within_limits(even, goal):
                more = f"{equal.n - n:,} more" if equal.n > n else "no more"
                self.notes.append(
                    f"Equal arms do as well: they need {more}. For them, add --allocation equal."
                )
        ignores_rule = not scenario.method.design.randomizes_by_rule and len(planned) > 1
        pinned = allocation.parse_ratio(goal.allocation)
        if (
            ignores_rule
            and pinned
            and pinned[0] > pinned[1]
            and scenario.method.estimand.only_group
        ):
            self.warnings.append(
                Remark.of(
                    "not-a-holdout",
                    f"This plan treats {percent(design.share_treated)} of everybody, targeted or "
                    "not. For a holdout test, in which the rest follow the rule, give --holdout "
                    f"{figure(pinned[1] / sum(pinned))} in place of --allocation.",
                )
            )

    def _check(self, scenario: Scenario, design: DesignPlan) -> SimulationRecord | None:
        """Simulates the recommended trial, so that a formula that fails here does not pass."""
        population = calibration.population_for(scenario, design.n, self.pilot, self.slopes)
        replicates = 20_000
        if population.pools:
            # Resampling takes time in proportion to n, up to the size of the pools.
            work = min(design.n, 20 * sum(len(pool.values) for pool in population.pools.values()))
            replicates = max(4000, min(replicates, 1000 * (100_000 // work)))
        protocol, seed = scenario.protocol(design.n), self.request.seed
        # A trial is analysed at every look.
        looked = len(self.request.goal.looks) or 1
        replicates = max(2000, 100 * (replicates // looked // 100))
        replicates = calibration.affordable(population, protocol, replicates, seconds=2 / looked)
        if replicates < 1000:
            self.notes.append("A check by simulation would take too long here. Use simulate.")
            return None
        tally = run(
            protocol, population, replicates=replicates, seed=seed, progress=self.request.progress
        )
        if tally.analysed < 2:
            self.warnings.append(
                Remark.of(
                    "simulated-failures",
                    "Almost no simulated trial of this size could be analysed.",
                )
            )
            return None
        record, warnings = diagnostics.record(
            tally,
            protocol,
            population,
            seed=seed,
            planned_power=design.power,
            planned_std_error=design.std_error,
        )
        self.warnings += warnings
        # Schema 1 has no place for the tails.
        later = self.request.goal.uses_later_fields
        return record if later else record.model_copy(update={"tails": None})


def _with_uncertainty(planned: _Planned, *, in_full: bool) -> DesignPlan:
    sizing, _, design = planned
    if sizing.plausible_n is None:
        return design
    summary = uncertainty.summarise(sizing.plausible_n, design.n, in_full=in_full)
    return design.model_copy(update={"pilot_uncertainty": summary})
