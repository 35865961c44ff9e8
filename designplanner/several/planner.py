"""From a study that names its treatments, and any pilot, to its plan."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from designplanner.core.arms import ENOUGH, ENOUGH_DRAWS
from designplanner.core.columns import Columns
from designplanner.core.defaults import WEIGHT
from designplanner.core.errors import InputError
from designplanner.core.plan import Goal, Learning
from designplanner.core.remarks import Remark, result_fields, texts_of
from designplanner.core.results import SimulationRecord
from designplanner.core.version import PLAN_SCHEMA, SOFTWARE
from designplanner.core.words import figure, percent
from designplanner.data import Table
from designplanner.inference.identity import parameters_of
from designplanner.options import Given
from designplanner.outcomes import outcome_of
from designplanner.several import allocation
from designplanner.several.designs import EX_ANTE, EX_POST, Design
from designplanner.several.evaluation import randomization_record
from designplanner.several.pilot import Pilot
from designplanner.several.population import Population
from designplanner.several.questions import Joint
from designplanner.several.records import SeveralDesign, SeveralPlanRecord
from designplanner.several.scenario import Scenario
from designplanner.several.simulation import Simulator, simulated
from designplanner.several.sizing import Sizing
from designplanner.several.sources import Source
from designplanner.several.study import Study, study_of
from designplanner.study import stated
from designplanner.study.build import reading_of
from designplanner.study.refusals import SIZES
from designplanner.trial.readers import IN_SAMPLE

_MUST_SAVE = 0.05  # for a design that is more work to run
_CHECK_WORK, _FEWEST_CHECKED, _MOST_CHECKED = 3e7, 500, 4000
_OF_THE_TRIAL = ("cost_per_participant", "cost_per_cluster", "total_cost")


@dataclass
class Drafter:
    """Its plans still lack their command, their words and their fingerprint."""

    table: Table | None
    # The rows of a table of plans share a reading of the pilot, as far as their options allow.
    _pilots: dict[str, Pilot] = field(default_factory=dict)

    def __call__(self, given: Given, in_brief: bool) -> SeveralPlanRecord:
        study, pilot = study_of(given), None
        if self.table is not None:
            prices = [
                given[x] for x in ("cost_per_treatment", "value_per_outcome") if "learner" in given
            ]
            key = repr((study.columns, given["seed"], given["folds"], "r_squared" in given, prices))
            pilot = self._pilots[key] = self._pilots.get(key) or Pilot.read(study, self.table)
        return _Planner(study, pilot, in_brief).record()


@dataclass
class _Planner:
    study: Study
    pilot: Pilot | None
    in_brief: bool
    notes: list[str] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)

    def _sizing(self, scenario: Scenario) -> Sizing:
        given = self.study.given
        values = given.among({*Goal.model_fields} - {"cost_per_treatment"})
        fixed = next(iter(given.among(SIZES)), "power").replace("_", "-")
        goal = Goal(**values | {"fixed": fixed, "power": given["power"], "refit": True})
        costs = self.study.costs(scenario.population.menu)
        is_priced = given.among(_OF_THE_TRIAL) or (
            "cost_per_treatment" in given and not self.study.value
        )
        if is_priced and not (goal.cost_per_participant or goal.cost_per_cluster):
            raise InputError(
                "To price the trial, give --cost-per-participant too. Without it, the controls "
                "would be free.",
                code="missing-option",
            )
        if goal.power <= scenario.test.alpha:
            raise InputError("--power must be above --alpha.", code="out-of-range")
        return Sizing(goal, costs if is_priced else None)

    def _designs(
        self, target: Scenario, sizing: Sizing
    ) -> dict[str, tuple[Scenario, SeveralDesign]]:
        places = {"clustered": bool(target.clustering), "in_strata": bool(target.strata)}
        found, failures = {}, []
        for design in self.study.designs(target.population.menu, **places):
            try:
                if (scenario := sizing.allocated(replace(target, design=design))) is None:
                    raise allocation.unfit(sizing.goal.allocation, target)
                numbers = sizing.numbers(scenario, in_full=not self.in_brief)
            except InputError as error:
                failures.append(error)
                continue
            found[design.name] = (
                scenario,
                numbers if self.in_brief else self._compared(scenario, numbers, sizing),
            )
        if not found:
            raise failures[0]
        return found

    def _compared(
        self, scenario: Scenario, numbers: SeveralDesign, sizing: Sizing
    ) -> SeveralDesign:
        """With what equal arms would need and, for the rule's arm, the other analysis."""
        variants = {"equal_allocation": sizing.variant(allocation.equal(scenario), numbers.n)}
        design = scenario.design
        if design.has_rule_arm and not (scenario.clustering or scenario.strata):
            other = sizing.allocated(replace(scenario, design=design.pooling(not design.pooled)))
            variants["unpooled" if design.pooled else "pooled"] = sizing.variant(
                other or scenario, numbers.n
            )
        return numbers.model_copy(update=variants)

    def _recommended(
        self, found: dict[str, tuple[Scenario, SeveralDesign]], sizing: Sizing
    ) -> tuple[str, str]:
        def burden(name: str) -> float:
            design: Design = found[name][0].design
            return sizing.needs(found[name][0]) / (1 - _MUST_SAVE * design.by_group)

        best = min(found, key=burden)
        merit = "costs the least" if sizing.costs is not None else "needs the fewest participants"
        merit = merit if sizing.goal.finds_n else "is the most precise"
        reason = f"The {best} design {merit}, where one that randomizes by group must save 5%."
        return best, reason if len(found) > 1 else "It is the only design that was open."

    def _remark_on(
        self, found: dict[str, tuple[Scenario, SeveralDesign]], best: str, goal: Goal
    ) -> None:
        scenario, design = found[best]
        if goal.finds_n and {EX_ANTE.name, EX_POST.name} <= found.keys():
            rival, following = found[EX_POST.name][1].equal_allocation, found[EX_ANTE.name][1]
            pooled = following.n if goal.pool_arms else following.pooled and following.pooled.n
            if (
                rival
                and rival.n
                and pooled
                and pooled < (1 - _MUST_SAVE) * found[EX_POST.name][1].n
            ):
                self.notes.append(
                    "Here, following the rule pays: the ex-ante design with "
                    f"--pool-arms needs {pooled:,} "
                    f"participants, {percent(1 - pooled / rival.n)} fewer than the {rival.n:,} of "
                    "equal arms."
                )
        if scenario.design.pooled:
            self.notes.append(
                "Pooling assumes that an arm matters only through the treatment received."
            )
        if self.pilot:
            self.notes.append(
                "The pilot is a sample too, so the true size may differ. This plan takes its "
                "cells as known."
            )
        population, sizes = (
            scenario.population,
            scenario.cell_sizes(design.n)[: len(scenario.population.mean)],
        )
        outcome = outcome_of(binary=population.binary)
        evidence = sizes * (
            np.minimum(population.mean, 1 - population.mean) if population.binary else 1
        )
        if np.nanmin(evidence, initial=np.inf) < ENOUGH:
            a, t = map(int, np.unravel_index(np.nanargmin(evidence), evidence.shape))
            text = (
                f"The trial expects only {figure(float(evidence[a, t]), 2)} "
                f"{outcome.evidence_name} {population.menu.cell_name(a, t)}, so its power is "
                "uncertain."
            )
            self.warnings.append(Remark.of(outcome.shortage_code, text))
        if design.clusters and min(design.clusters.values()) < ENOUGH_DRAWS:
            text = (
                f"An arm has only {min(design.clusters.values())} clusters, so the intervals may "
                "be unreliable."
            )
            self.warnings.append(Remark.of("few-clusters", text))

    def _check(self, scenario: Scenario, design: SeveralDesign) -> SimulationRecord | None:
        if self.in_brief:
            return None
        simulator = Simulator(
            scenario.aimed(design), design, self.pilot.pools if self.pilot else {}
        )
        affordable = _CHECK_WORK / simulator.work / len(scenario.effects) / 2
        if affordable < _FEWEST_CHECKED:
            self.notes.append("A check by simulation would take too long here. Use simulate.")
            return None
        with suppress(InputError):
            replicates = min(100 * int(affordable / 100), _MOST_CHECKED)
            record, warnings = simulated(simulator, replicates, self.study.given["seed"])
            self.warnings += warnings
            return record
        self.warnings.append(
            Remark.of(
                "simulated-failures", "Almost no simulated trial of this size could be analysed."
            )
        )
        return None

    def _columns(self, population: Population) -> Columns:
        labels, given = population.menu.labels, self.study.given
        own = {"control": labels[0], "treatments": labels[1:], "treated": None}
        own["outcome"] = given["trial_outcome"] or self.study.columns.outcome
        if self.pilot and (listed_as := self.pilot.run.listed):
            own |= {"strata": listed_as.strata, "cluster": listed_as.cluster}
        return self.study.columns.model_copy(update=own)

    def record(self) -> SeveralPlanRecord:
        source = Source(self.study, self.pilot, self.notes, self.warnings)
        study, pilot, given = self.study, self.pilot, source.given()
        sizing, options = self._sizing(given), study.given
        target = source.target(given, sizing.goal)
        found = self._designs(target, sizing)
        best, reason = self._recommended(found, sizing)
        self._remark_on(found, best, sizing.goal)
        if sizing.is_set_by_a_cell(found[best][0]):
            self.notes.insert(
                0,
                (
                    "The size is set by the smallest cell, which must not be empty. A rule without "
                    "so rare a group would need fewer."
                ),
            )
        (scenario, design), population = found[best], target.population
        simulation = self._check(scenario.as_rounded(design), design)
        run, menu = pilot.run if pilot else None, population.menu
        if run and not (study.cross_fits or study.columns.no_rule):
            self.notes.append(IN_SAMPLE)
        learner, columns = run and run.learner, self._columns(population)
        costs = dict(zip(menu.labels[1:], study.costs(menu)[1:].tolist(), strict=True))
        return SeveralPlanRecord(
            schema_version=PLAN_SCHEMA,
            fingerprint="",
            software=SOFTWARE,
            treatments=menu.labels,
            estimand=target.question.quantity.name,
            effect=_effect(target, design) if target.question.quantity.tested else None,
            unpowered=tuple(np.delete(list(target.question.contrasts), target.counted).tolist()),
            effects=dict(zip(target.question.contrasts, target.effects.tolist(), strict=True)),
            effect_source="given" if source.is_stated else "pilot" if pilot else "assumptions",
            implied_effect=float(given.effects[given.counted].min()),
            alpha=study.test.alpha,
            alternative=study.test.alternative,
            margin=study.test.margin,
            lower_is_better=study.lower_is_better,
            lost_outcomes=WEIGHT,
            goal=sizing.goal,
            costs=costs if "cost_per_treatment" in options else None,
            value_per_outcome=study.value,
            recommended=best,
            reason=reason,
            designs={name: numbers for name, (_, numbers) in found.items()},
            moments=population.table(as_analysed=True),
            unadjusted_moments=population.table() if population.is_adjusted else None,
            pilot_moments=pilot.population.table() if pilot else None,
            learning=Learning(
                learner=learner.name,
                meta_learner=learner.meta_learner,
                folds=options["folds"],
                parameters=parameters_of(learner.model) or None,
            )
            if learner
            else None,
            columns=columns,
            reading=reading_of(options, None),
            pilot=run
            and run.trial.source.model_copy(
                update={"checksum": None if run.table.remote else run.table.checksum()}
            ),
            pilot_outcome=study.columns.outcome
            if run and columns.outcome != study.columns.outcome
            else None,
            randomization=randomization_record(run) if run else None,
            clustering=target.clustering,
            stratification=target.strata,
            as_read=stated.pairs(options) or None,
            simulation=simulation,
            seed=options["seed"],
            command="",
            notes=tuple(
                dict.fromkeys([*texts_of(run.table.store.notes if run else ()), *self.notes])
            ),
            **result_fields(
                [*(pilot.warnings if pilot else ()), *self._unplanned_loss(), *self.warnings]
            ),
        )

    def _unplanned_loss(self) -> list[Remark]:
        if self.pilot is None:
            return []
        run = self.pilot.run
        share = 1 - (run.trial.source.rows + run.dropped.rows) / run.randomized
        text = (
            f"In the pilot, {percent(share)} lack a value. If the trial will lose as many, give "
            f"--attrition {figure(share, 2)}."
        )
        return [Remark.of("unstated-loss", text)] * (share > self.study.given["attrition"] + 0.03)


def _effect(target: Scenario, design: SeveralDesign) -> float:
    if target.question.joint is Joint.ALL:
        return float(target.effects.min())
    return float(target.effects[list(target.question.contrasts).index(design.deciding)])
