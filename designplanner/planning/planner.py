"""From a request and a set of moments to the numbers of a plan."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

from designplanner.analysis.counts import require_rule_that_differs
from designplanner.analysis.method import Method, Shift
from designplanner.core.assumptions import Assumptions
from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS, arms_of
from designplanner.core.plan import DesignPlan
from designplanner.core.results import SimulationRecord
from designplanner.core.words import beside, figure, level, listed
from designplanner.planning import allocation, calibration, sensitivity, uncertainty
from designplanner.planning.allocation import DesignError
from designplanner.planning.pilot import Pilot
from designplanner.planning.recommend import recommend
from designplanner.planning.request import Request
from designplanner.planning.scenario import Scenario
from designplanner.planning.sizing import Sizing
from designplanner.simulation import diagnostics
from designplanner.simulation.run import run

_DIRECTION = "Check that --lower-is-better is given if, and only if, a lower outcome is better."


@dataclass
class Planner:
    request: Request
    assumed: Assumptions
    pilot: Pilot | None = None
    slopes: tuple[float, ...] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def fields(self) -> dict[str, Any]:
        """The calculated fields of the plan record."""
        request, goal = self.request, self.request.goal
        if goal.assurance and self.pilot is None:
            raise InputError(
                "--assurance allows for a pilot's sampling error, so it needs a pilot."
            )
        given = self._scenario()
        target = self._at_target(given)
        planned = self._plan_designs(target)
        best, reason = recommend(
            {name: p[2] for name, p in planned.items()}, goal, request.estimand
        )
        sizing, scenario, design = planned[best]
        self.notes += sizing.notes
        self.warnings += sizing.warnings + calibration.small_cells(scenario, design.n)
        self._remark_on(best)
        simulation = self._check(scenario, design)
        is_pav = request.estimand == "pav"
        implied = float(given.benefit)
        if is_pav:
            outcome = self.assumed.outcome
            implied = float(given.method.formulas.mean(**outcome.values)) + outcome.origin
        source, shared = "pilot" if self.pilot else "assumptions", target.assumed.shared_budget
        return {
            "estimand": request.estimand,
            "alpha": request.test.alpha,
            "alternative": request.test.alternative,
            "margin": request.test.margin,
            "goal": goal,
            "seed": request.seed,
            "effect": None if is_pav else implied if request.effect is None else request.effect,
            "effect_source": source if request.effect is None else "given",
            "implied_effect": implied,
            "recommended": best,
            "reason": reason,
            "designs": {name: _with_uncertainty(*p, name == best) for name, p in planned.items()},
            "moments": target.assumed.to_moments(),
            "unadjusted_moments": target.assumed.raw and target.assumed.raw.to_moments(),
            "outcome_slopes": self.slopes,
            "cutoff_offset": target.assumed.cutoff_offset or None,
            "second_rule_effect": shared and float(shared[1]),
            "sensitivity": sensitivity.table(scenario, design.n, goal),
            "simulation": simulation,
            "notes": tuple(self.notes),
            "warnings": tuple(self.warnings),
        }

    def _scenario(self) -> Scenario:
        request, goal = self.request, self.request.goal
        if not self.assumed.compares_rules:
            for share, treats in ((0, "nobody"), (1, "everybody")):
                if self.assumed.values["p"] == share:
                    require_rule_that_differs(request.estimand, treats)
        shift: Shift = "auto" if goal.shift is None else goal.shift
        return Scenario(
            Method("ex-post", request.estimand, shift, request.budget),
            request.test,
            self._aligned(),
            request.sign,
            max_treated_share=goal.max_treated_share,
        )

    def _aligned(self) -> Assumptions:
        """A pilot's adjusted and unadjusted contrasts differ by chance. A population's do not."""
        assumed, estimand = self.assumed, self.request.estimand
        if assumed.raw is None or estimand == "pav":
            return assumed
        mean = Method("ex-post", estimand).formulas.mean
        raw = assumed.raw.raised(estimand, mean(**assumed.values) - mean(**assumed.raw.values))
        return replace(assumed, raw=raw) if raw.feasible else assumed

    def _at_target(self, given: Scenario) -> Scenario:
        request, label = self.request, ESTIMANDS[self.request.estimand].label
        self._check_direction(given, label)
        if request.effect is None:
            if request.goal.fixed == "power":
                source = "the pilot's" if self.pilot else "the assumed"
                rounding = 1e-12 * sensitivity.outcome_sd(given)
                request.require_detectable(float(given.benefit), f"{source} {label}", rounding)
            if self.pilot and request.estimand != "pav" and request.goal.half_width is None:
                self.warnings.append(_unstated_effect(self.pilot, label, given, request.test.alpha))
            return given
        target = given.with_benefit(request.effect)
        if not target.assumed.feasible:
            rates = (target.assumed.outcome.values[f"k1{t}"] for t in (1, 0))
            raise InputError(
                f"--effect {figure(request.effect)} is out of reach: it would take the treated "
                f"rates of the targeted and the untargeted to {listed(map(figure, rates))}, and a "
                "rate must lie between 0 and 1. Give the effect as a difference in proportions. "
                + _DIRECTION
            )
        if request.estimand == "pape" and abs(request.effect) > (bound := self._pape_bound()):
            self.warnings.append(
                f"A PAPE of {figure(request.effect)} is out of reach: with the outcome's spread as "
                f"it is, no rule that treats this share can exceed {figure(bound)}. Check its "
                "units."
            )
        return target

    def _check_direction(self, given: Scenario, label: str) -> None:
        """Clear evidence of harm, in a plan that looks for benefit, is often a forgotten flag."""
        request, estimate = self.request, self.pilot and self.pilot.estimate
        if request.estimand == "pav" or request.test.margin or request.test.alternative == "less":
            return
        clear = (
            estimate.ci_high < 0
            if estimate
            else given.benefit < -1e-9 * sensitivity.outcome_sd(given)
        )
        if clear and (request.effect is None or request.effect > 0):
            self.warnings.append(
                f"By the {'pilot' if self.pilot else 'assumptions'}, the {label} is "
                f"{figure(given.benefit)}, which is a harm. {_DIRECTION}"
            )

    def _pape_bound(self) -> float:
        """The paper's bound, from the spread of the outcome in the two arms."""
        values = self.assumed.outcome.values
        arms = Method("ex-post", "ate").formulas.variance(**values, n0=1, n1=1)
        return math.sqrt(2 * values["p"] * values["q"] * arms)

    def _plan_designs(self, target: Scenario) -> dict[str, tuple[Sizing, Scenario, DesignPlan]]:
        request = self.request
        parts = len(allocation.parse_ratio(request.goal.allocation))
        unpinned = [
            d for d in request.designs if parts and parts != len(arms_of(d, request.estimand))
        ]
        if len(unpinned) == len(request.designs):
            raise InputError(
                f"--allocation {request.goal.allocation} has {parts} parts, which does not fit "
                f"the arms of the {unpinned[0]} design: "
                f"{' : '.join(arms_of(unpinned[0], request.estimand))}."
            )
        if unpinned:
            self.notes.append(
                f"--allocation {request.goal.allocation} does not fit the arms of "
                f"{listed(unpinned)}, where the best allocation is used."
            )
        planned, failures = {}, []
        for name in request.designs:
            sizing = Sizing(request, self.pilot)
            unallocated = replace(target, method=replace(target.method, design=name))
            try:
                planned[name] = (sizing, *sizing.plan(unallocated))
            except DesignError as error:
                failures.append(error)
        if not planned:
            raise failures[0]
        self.notes += [f"Left out of the comparison. {failure}" for failure in failures]
        return planned

    def _remark_on(self, best: str) -> None:
        estimand = self.request.estimand
        if self.request.budget and not self.pilot:
            self.notes.append(
                "With no pilot, the effect is taken to change evenly with the score's rank."
            )
        if self.request.goal.shift is not None and not Method(best, estimand).shifts:
            self.notes.append(f"--shift has no effect on this estimand in the {best} design.")
        if estimand == "ate" and "ex-ante" in self.request.designs:
            self.notes.append("In the ex-ante design only the random arm informs the ATE.")
        if estimand == "pav" and best == "ex-ante":
            self.notes.append(
                "For the PAV, ex-ante is a single arm in which everybody follows the rule. It "
                "cannot compare the rule with anything; for that, name another --design."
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
        tally = run(
            protocol, population, replicates=replicates, seed=seed, progress=self.request.progress
        )
        if tally.analysed < 2:
            self.warnings.append("Almost no simulated trial of this size could be analysed.")
            return None
        record = diagnostics.record(
            tally,
            protocol,
            population,
            seed=seed,
            planned_power=design.power,
            planned_std_error=design.std_error,
        )
        self.warnings += record.warnings
        return record


def _with_uncertainty(sizing: Sizing, _: Scenario, design: DesignPlan, in_full: bool) -> DesignPlan:
    if sizing.plausible_n is None:
        return design
    summary = uncertainty.summarise(sizing.plausible_n, design.n, in_full=in_full)
    return design.model_copy(update={"pilot_uncertainty": summary})


def _unstated_effect(pilot: Pilot, label: str, scenario: Scenario, alpha: float) -> str:
    text = (
        f"No --effect was given, so the target is the pilot's own {label}, "
        f"{figure(scenario.benefit)}"
    )
    if estimate := pilot.estimate:
        low, high = (beside(end, estimate.std_error) for end in (estimate.ci_low, estimate.ci_high))
        text += f", which is uncertain: its {level(1 - alpha)} interval is {low} to {high}"
    return (
        f"{text}. A trial sized on a pilot's estimate is often far too small. "
        "Give the smallest benefit worth detecting as --effect."
    )
