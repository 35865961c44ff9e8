"""From a Study and a set of moments to the numbers of a plan."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from designplanner import designs
from designplanner.compat.refit import reason_to_refit
from designplanner.core.adjustment import Predictors
from designplanner.core.defaults import ALLOCATION
from designplanner.core.plan import DesignPlan
from designplanner.core.remarks import Remark, result_fields
from designplanner.core.results import SimulationRecord
from designplanner.core.words import figure, listed, percent
from designplanner.designs.base import Method
from designplanner.designs.combinations import Feature
from designplanner.estimators.base import Shift
from designplanner.inference.adjustment import FOLDS
from designplanner.inference.shrinkage import FitCost
from designplanner.options.parsers import parse_ratio
from designplanner.outcomes.assumptions import Assumptions
from designplanner.planning import (
    allocation,
    calibration,
    cluster_trade,
    fitted_rule,
    follow_up,
    frozen,
    looks,
    sensitivity,
    uncertainty,
    unseen_places,
    unseen_spread,
)
from designplanner.planning.allocation import DesignError
from designplanner.planning.pilot import Pilot
from designplanner.planning.recommend import recommend
from designplanner.planning.scenario import Scenario
from designplanner.planning.sizing import Sizing
from designplanner.planning.target import Target, group_effects, nothing_detectable, require_digits
from designplanner.simulation import diagnostics, redealt
from designplanner.simulation.run import run
from designplanner.study.choices import Looks
from designplanner.study.record import Study
from designplanner.study.refusals.of_goals import unfit_designs
from designplanner.study.size_check import size_limits

_HARDLY = 0.02  # a saving that is not worth unequal arms


class _Planned(NamedTuple):
    sizing: Sizing
    scenario: Scenario
    design: DesignPlan


@dataclass
class Planner:
    study: Study
    assumed: Assumptions
    pilot: Pilot | None = None
    slopes: tuple[float, ...] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)
    # If the trial will fit its own adjustment. `assumed` is then what the best one would leave.
    fit_cost: FitCost | None = None
    predictors: Predictors | None = None
    in_brief: bool = False

    def calculate(self) -> dict[str, Any]:
        """The fields of the plan that are calculated."""
        study, goal = self.study, self.study.goal
        from_pilot = self.pilot and self.pilot.was_treated
        self._pay_for_the_fit()
        given = self._scenario()
        target = Target(study, given, self.pilot, self.notes, self.warnings).scenario()
        require_digits(target)
        if goal.looks and target.benefit < study.test.null:
            Looks().require(Feature.HARM)
        planned = self._plan_designs(target)
        best, reason = self._recommend(planned)
        stated = study.effect is not None or study.group_effects is not None
        least = planned[best].design.detectable_effect
        nothing = (
            abs(float(target.benefit) - study.test.null) < 1e-6 * planned[best].design.std_error
        )
        if goal.looks and nothing and least and not stated:
            # The chances of stopping need an effect to speak of.
            target, stated = target.with_benefit(least), True
            planned = self._plan_designs(target)
            self.notes.append("No effect was given, so the plan is for the least that it detects.")
        sizing, scenario, design = planned[best]
        size_limits(goal, n := design.n)
        self.notes += sizing.notes
        self.warnings += sizing.warnings + calibration.small_cells(scenario, design.n, goal)
        self.warnings += follow_up.few_at_risk(scenario, design.n)
        if "sd" in study.given and not ("control_mean" in study.given or study.columns.no_rule):
            self.warnings += sensitivity.unstated_gap(scenario, design.n)
        self.warnings += unseen_places.warnings(scenario, design.n, goal, self.pilot)
        if "sd" in study.given or (self.pilot and not from_pilot):
            self.warnings += unseen_spread.warnings(scenario, design.n, goal)
        self.warnings += frozen.drift(scenario, design.n)
        self.warnings += frozen.harmful_adjustment(design, refit=goal.refit)
        self.warnings += study.test.wrong_way(lower_is_better=study.lower_is_better)
        shifts = any(each.scenario.method.shifts for each in planned.values())
        if shifts and not (goal.refit or self.pilot):
            self.notes.append(frozen.GUESSED_LEVEL)
        if goal.refit and not study.given["refit"] and (shifts or target.assumed.raw):
            self.notes.insert(0, _why_refitted(study))
        self._remark_on(scenario.method)
        self._remark_on_choice(planned, best)
        as_stated = least if nothing and not (goal.finds_n or study.test.margin) else None
        simulation = None if self.in_brief else self._check(scenario, design, as_stated)
        self.warnings += nothing_detectable(scenario, design, goal)
        if_fitted, doubts = fitted_rule.if_fitted(study, self.pilot, given, scenario, design)
        self.warnings += doubts
        implied = self._implied(given)
        effect = self._implied(target) if study.effect is None else target.net(study.effect)
        assumed, shared = target.assumed, target.assumed.shared_budget
        return {
            "effect": effect if study.estimand.tested else None,
            "effect_source": "given" if stated else "pilot" if from_pilot else "assumptions",
            "group_effects": group_effects(target, lower_is_better=study.lower_is_better),
            "implied_effect": implied,
            "moments": assumed.to_moments(),
            "unadjusted_moments": assumed.raw and assumed.raw.to_moments(),
            "predictors": self.predictors,
            "outcome_slopes": self.slopes,
            "cutoff_offset": assumed.cutoff_offset or None,
            "second_rule_effect": shared and float(shared.second_effect),
            "cutoff_effects": shared and shared.cutoff_effects,
            "recommended": best,
            "reason": reason,
            "designs": {
                name: _with_uncertainty(each, in_full=name == best)
                for name, each in planned.items()
            },
            **({} if self.in_brief else _what_ifs(planned[best])),
            "looks": looks.table(scenario, n),
            "survival": follow_up.course(scenario, goal),
            "simulation": simulation,
            "if_fitted_to_pilot": if_fitted,
            "notes": tuple(dict.fromkeys(self.notes)),
            **result_fields(self.warnings),
        }

    def _pay_for_the_fit(self) -> None:
        """Puts the cost of fitting the adjustment, at about the trial's size, in the variances."""
        pilot, predictors, factor = self.pilot, self.predictors, 1.0
        if self.fit_cost is None:
            return
        best = Target(self.study, self._scenario(), pilot).scenario()
        best, sizing = best.with_design(self.study.designs[0]), Sizing(self.study, pilot)

        def paying(factor: float, known: Predictors | None) -> Scenario:
            paid = known and known.model_copy(update={"paid": factor})
            noisier = replace(best, assumed=best.assumed.with_noise(factor), predictors=paid)
            return sizing.allocate(noisier)

        with suppress(DesignError):  # which the real calculation will meet, and report
            for _ in range(2):
                n = sizing.formula_n(paying(factor, None))
                factor = 1 + self.fit_cost.at(n * (1 - 1 / FOLDS))
            # That closed form holds only where there are many draws to a column.
            scenario = paying(factor, predictors)
            factor *= scenario.unpaid(sizing.formula_n(scenario))
        self.assumed = self.assumed.with_noise(factor)
        self.pilot = pilot and replace(pilot, assumed=self.assumed)
        self.predictors = predictors and predictors.model_copy(update={"paid": factor})

    def _implied(self, given: Scenario) -> float:
        """The estimand's value by the pilot or the assumptions."""
        estimand = self.study.estimand
        assumed = given.analysed.defining(estimand)
        value = given.worth * given.sign * float(given.method.mean(assumed.moments))
        return float(estimand.from_origin(value, assumed.origin))

    def _scenario(self) -> Scenario:
        study, goal = self.study, self.study.goal
        study.estimand.require_plannable([self.assumed.share(0), self.assumed.share(1)])
        shift: Shift = "auto" if goal.shift is None else goal.shift
        by_cells = self.assumed.unadjusted.outcome.by_cells and not self.study.randomization.grouped
        return Scenario(
            Method(
                designs.default(), study.estimand, shift, study.columns.budget, by_cells=by_cells
            ),
            study.test.with_looks(goal),
            self._aligned(),
            study.sign,
            max_treated_share=goal.max_treated_share,
            randomization=self.study.randomization,
            refit=goal.refit,
            predictors=self.predictors,
            prices=goal.prices,
        )

    def _aligned(self) -> Assumptions:
        """A pilot's adjusted and unadjusted contrasts differ by chance. A population's do not."""
        assumed, estimand = self.assumed, self.study.estimand
        if assumed.raw is None or estimand.total_weight:
            return assumed
        mean = Method(designs.default(), estimand).mean
        raw = assumed.raw.raised(estimand, mean(assumed.moments) - mean(assumed.raw.moments))
        return replace(assumed, raw=raw) if raw.feasible else assumed

    def _plan_designs(self, target: Scenario) -> dict[str, _Planned]:
        self._note_unfit_ratio()
        planned, failures = {}, []
        for design in self.study.designs:
            sizing = Sizing(self.study, self.pilot, in_brief=self.in_brief)
            unallocated = target.with_design(design)
            try:
                planned[design.name] = _Planned(sizing, *sizing.plan(unallocated))
            except DesignError as error:
                failures.append(error)
        if not planned.keys() - self._unfit:
            raise failures[0]
        self.notes += [f"Left out of the comparison. {failure.message}" for failure in failures]
        return planned

    @property
    def _unfit(self) -> list[str]:
        """The designs whose arms a stated ratio does not fit."""
        return [design.name for design in unfit_designs(self.study)]

    def _recommend(self, planned: dict[str, _Planned]) -> tuple[str, str]:
        fitting = {k: each.design for k, each in planned.items() if k not in self._unfit}
        best, reason = recommend(fitting, self.study.goal, self.study.estimand)
        if len(fitting) == 1 < len(planned):
            reason = f"It is the only design that --allocation {self.study.goal.allocation} fits."
        return best, reason

    def _note_unfit_ratio(self) -> None:
        if self._unfit:
            self.notes.append(
                f"--allocation {self.study.goal.allocation} does not fit the arms of "
                f"{listed(self._unfit)}. That is shown at its best allocation, only to compare."
            )

    def _remark_on(self, best: Method) -> None:
        if self.study.columns.budget and not (self.pilot and self.pilot.was_treated):
            self.notes.append("The effect is taken to change evenly with the score's rank.")
        elif self.study.columns.budget and best.estimand.depends_on_rule:
            self.notes.append(
                "The effect is taken to change smoothly at the budget's cut-off. If it jumps "
                "there, the power can be a few points less. A known jump suits --threshold."
            )
        if best.by_cells and not (best.estimand.depends_on_rule or self.study.columns.no_rule):
            self.notes.append(
                "Each of the rule's groups gets its own curves, so the ATE is adjusted for them. A "
                "trial that does not record the groups needs more."
            )
        prices, columns = self.study.goal.prices, self.study.columns
        if prices and columns.features and not (columns.budget or columns.threshold):
            even = figure(prices.cost_per_treatment / prices.value_per_outcome)
            self.notes.append(
                "The learned rule treats all who are predicted to gain, whether or not that pays. "
                f"At these prices, --threshold {even} treats only those for whom it does."
            )
        if self.study.goal.shift is not None and not best.shifts:
            self.notes.append(f"--shift has no effect on this estimand in {best.design.title}.")
        for design in self.study.designs:
            self.notes += design.planning_notes(best.estimand, recommended=design is best.design)
        if Feature.CLUSTERS in self.study.randomization.features and best.estimand.depends_on_rule:
            by_design = " ".join(filter(None, (each.under_spillover() for each in designs.every())))
            self.notes.append(f"One person's treatment may affect others in a cluster. {by_design}")

    def _remark_on_choice(self, planned: dict[str, _Planned], best: str) -> None:
        goal, (_, scenario, design) = self.study.goal, planned[best]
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
        pinned = parse_ratio(goal.allocation)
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

    def _check(
        self, scenario: Scenario, design: DesignPlan, detectable: float | None
    ) -> SimulationRecord | None:
        """Simulates the recommended trial, so that a formula that fails here does not pass.

        A plan with no effect states the `detectable` one, so that is what is simulated.
        """
        protocol, seed, goal = scenario.protocol(design.n), self.study.seed, self.study.goal
        scenario = scenario.with_benefit(detectable) if detectable else scenario
        population = calibration.population_for(scenario, design.n, self.pilot, self.slopes)
        if scenario.predictors and (unpaid := scenario.unpaid(design.n)) != 1:
            population = replace(population, assumed=population.assumed.with_noise(unpaid))
        replicates = 20_000
        if population.pools:
            # Resampling takes time in proportion to n, up to the size of the pools.
            work = min(design.n, 20 * sum(len(pool.values) for pool in population.pools.values()))
            replicates = max(4000, min(replicates, 1000 * (100_000 // work)))
        # Fitting an adjustment in every trial would take a minute, so that is left to simulate.
        population = calibration.witness(scenario, design.n, population, self.study, fits=False)
        population = redealt.where_it_serves(population, protocol)
        # A trial is analysed at every look.
        looked = len(self.study.goal.looks) or 1
        replicates = max(2000, 100 * (replicates // looked // 100))
        replicates = calibration.affordable(population, protocol, replicates, seconds=2 / looked)
        if replicates < 1000:
            self.notes.append("A check by simulation would take too long here. Use simulate.")
            return None
        tally = run(
            protocol, population, replicates=replicates, seed=seed, progress=self.study.progress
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
            goal=goal,
            seed=seed,
            planned_power=goal.power if detectable else design.power,
            planned_std_error=float(scenario.precision(design.n).std_error),
        )
        self.warnings += warnings
        return record


def _what_ifs(planned: _Planned) -> dict[str, Any]:
    (sizing, scenario, design), goal = planned, planned.sizing.goal
    return {
        "sensitivity": sensitivity.table(scenario, design.n, goal, sizing.anew),
        "level_sensitivity": sensitivity.level_table(scenario, design.n, goal),
        "cluster_choices": cluster_trade.table(scenario, goal, sizing.anew),
    }


def _with_uncertainty(planned: _Planned, *, in_full: bool) -> DesignPlan:
    sizing, _, design = planned
    if sizing.plausible_n is None:
        return design
    summary = uncertainty.summarise(sizing.plausible_n, design.n, in_full=in_full)
    return design.model_copy(update={"pilot_uncertainty": summary})


def _why_refitted(study: Study) -> str:
    reason = reason_to_refit(study.given) or "a pilot in strata or clusters"
    return f"With {reason}, the trial estimates its own shift and any adjustment, as with --refit."
