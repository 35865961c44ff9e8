"""From a study that names its treatments, and any pilot, to its plan."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from designplanner.core.arms import ENOUGH, ENOUGH_DRAWS
from designplanner.core.columns import Columns
from designplanner.core.defaults import WEIGHT
from designplanner.core.errors import InputError
from designplanner.core.estimands import NET_GAINS
from designplanner.core.plan import Goal, Learning, Stratification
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
from designplanner.several.estimator import estimate
from designplanner.several.evaluation import randomization_record
from designplanner.several.menu import Kind, named
from designplanner.several.pilot import Pilot
from designplanner.several.population import Population
from designplanner.several.questions import Joint, Question
from designplanner.several.records import SeveralClustering, SeveralDesign, SeveralPlanRecord
from designplanner.several.scenario import Scenario
from designplanner.several.simulation import Simulator, simulated
from designplanner.several.sizing import Sizing
from designplanner.several.study import Study, refusal, require_free_labels, study_of
from designplanner.study import stated
from designplanner.study.build import reading_of
from designplanner.study.refusals import SIZES
from designplanner.trial.readers import IN_SAMPLE

_MUST_SAVE = 0.05  # for a design that is more work to run
_CHECK_WORK, _FEWEST_CHECKED, _MOST_CHECKED = 3e7, 500, 4000
_PLAINLY = 2.5  # standard errors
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

    def _population(self) -> Population:
        given = self.study.given
        if sum(map(bool, (self.pilot, given["moments"], given.among(stated.GUESSES)))) > 1:
            raise InputError(
                "Give one source: a pilot, --moments, or guesses such as --share-targeted.",
                code="conflicting-options",
            )
        if self.pilot:
            found = self.pilot.population
        else:
            table = given["moments"]
            if table is not None and not hasattr(table, "treatments"):
                raise InputError(
                    "These assumptions are for two arms. List the treatments in the file, as "
                    "docs/treatments.md shows.",
                    code="invalid-content",
                    options=("moments",),
                )
            found = Population.of(table) if table else Population.of_guesses(self.study)
            self.warnings += stated.doubtful_pairs(given)
        require_free_labels(found.menu)
        if "r_squared" in given:
            if not self.study.columns.adjust:
                text = "The size counts on an adjustment. Name its columns with --adjust."
                self.warnings.append(Remark.of("unstated-covariates", text))
            return replace(found, left=min(1 - given["r_squared"], 1 - 1e-9))
        if self.study.columns.adjust and not self.pilot:
            raise InputError("With no pilot, --adjust needs --r-squared.", code="missing-option")
        return found

    def _places(
        self, population: Population
    ) -> tuple[SeveralClustering | None, Stratification | None]:
        given, columns, pilot = self.study.given, self.study.columns, self.pilot
        own = dict(pilot.clustering) if pilot and pilot.clustering else {}
        stated_fields = {
            stated.CLUSTER_FIELDS[k]: x for k, x in given.among(stated.CLUSTER_FIELDS).items()
        }
        strata = pilot.strata if pilot else Stratification() if columns.strata else None
        if strata and not strata.sizes:
            text = "No data show the strata, so they are taken to be large, and to save nothing."
            self.warnings.append(Remark.of("unstated-strata-sizes", text, options=("strata",)))
        if "r_squared" in given and strata:  # the columns may explain just what the strata do
            strata = strata.model_copy(update={"icc": 0.0})
        if not (
            own or stated_fields or columns.cluster or given.among(("clusters", "cost_per_cluster"))
        ):
            return None, strata
        if not {"size", "icc"} <= (fields := own | stated_fields).keys():
            raise InputError(
                "Clusters need --cluster-size and --icc, or a pilot with --cluster.",
                code="missing-option",
            )
        for name, part in (("icc", "icc_ratios"), ("rule_icc", "icc_of_means")):
            if name in stated_fields:
                fields.pop(part, None)
        if "rule_icc" not in fields and population.menu.kind is not Kind.NONE:
            text = (
                "Every cluster is taken to have the same mix of the rule's groups. If they "
                "differ, the plan is too small: give --rule-icc."
            )
            self.warnings.append(Remark.of("unstated-rule-icc", text))
        if "icc" in stated_fields or "r_squared" in given:
            # An adjustment is taken to explain differences within clusters only.
            fields["icc"] = fields["icc"] / float(np.mean(population.left))
        if fields["icc"] >= 1:
            raise InputError(
                "With this --icc, the adjustment explains more than the variance within clusters.",
                code="impossible-assumptions",
            )
        if "gap_sd" in stated_fields:
            fields["icc"] = min(
                fields["icc"] + stated_fields["gap_sd"] ** 2 / 4 / population.variance.mean(), 0.99
            )
        if strata:
            self.notes.append("No saving is claimed for matching the clusters.")
            strata = strata if own else Stratification()
        return SeveralClustering(
            **fields | {"size": fields["size"] * (1 - given["attrition"])}
        ), strata

    def _given(self) -> Scenario:
        """As the source has it."""
        study, population = self.study, self._population()
        menu = population.menu
        question, (clustering, strata) = (
            Question.of(study.quantity(menu), menu),
            self._places(population),
        )
        if study.value and (question.quantity.name not in NET_GAINS or menu.kind is Kind.NONE):
            raise refusal(
                f"--value-per-outcome for the {question.quantity.label}",
                "A net gain is over another policy.",
            )
        if strata and not question.quantity.tested:
            raise refusal("a plan for the PAV in strata")
        for label in (
            x for x, each in question.contrasts.items() if not each.needs(population.shares).any()
        ):
            which = f" It is no other than giving everybody {named(label)}." * (
                question.joint is Joint.ALL
            )
            raise InputError(
                f"The rule treats everybody alike, so its {question.quantity.label} is 0 by "
                f"definition, or less.{which}",
                code="degenerate-rule",
                options=("rule", "score"),
            )
        return Scenario(
            population=population,
            question=question,
            test=study.test,
            sign=study.sign,
            design=EX_POST,
            chances=np.full(menu.shape, 1 / len(menu.labels)),
            worth=study.value or 1.0,
            charge=study.charge(menu),
            clustering=clustering,
            strata=strata,
            attrition=study.given["attrition"],
            columns=len(study.columns.adjust) or int(population.is_adjusted),
        )

    @property
    def _is_stated(self) -> bool:
        return bool(self.study.given.among(("effect", "effect_targeted", "effect_untargeted")))

    def _with_plain_gaps(self, given: Scenario, target: Scenario, pilot: Pilot) -> Scenario:
        """A pilot's gains differ by chance too, and a trial that counted on that would be small."""
        parts, gains = (
            pilot.run.parts(pilot.run.trial.condensed()),
            [*given.question.contrasts.values()],
        )
        k, gaps = int(target.effects.argmin()), np.zeros(len(gains))
        for a in (a for a in range(len(gains)) if a != k):
            error = given.worth * float(estimate(parts, gains[a] - gains[k]).variance) ** 0.5
            gap = min(each.effects[a] - each.effects[k] for each in (given, target))
            gaps[a] = np.fmax(gap - _PLAINLY * error, 0)
        self.notes.append(
            "The other gains are taken to exceed the least only as far as the pilot plainly shows."
        )
        return target.with_gains(target.effects[k] + gaps)

    def _target(self, given: Scenario, goal: Goal) -> Scenario:
        options, label = self.study.given, given.question.quantity.label
        target = replace(given, population=given.population.with_group_effects(self.study))
        if "effect" in options and not options["relative"]:
            target = target.with_effect(options["effect"], before_costs=True)
            if self.pilot and target.question.joint is Joint.ALL:
                target = self._with_plain_gaps(given, target, self.pilot)
        if not target.population.is_possible:
            raise InputError(
                "This effect is out of reach: it would take a rate outside 0 to 1. For 15 "
                "points, give 0.15.",
                code="impossible-assumptions",
                options=("effect",),
            )
        if not target.question.quantity.tested:
            if goal.fixed == "power":
                raise InputError(
                    "A mean has no power. Give --half-width or --n.", code="missing-option"
                )
            return target
        least = float(target.effects[target.counted].min())
        if goal.fixed == "power" and least <= target.test.null + target.rounding:
            raise InputError(
                f"No sample size works: the {'net ' * bool(self.study.value)}{label} is taken to "
                f"be {figure(round(least, 12))}, which is no benefit. Give the smallest "
                "one worth detecting, before any costs, as --effect. Check --lower-is-better too.",
                code="no-sample-size",
            )
        if self.pilot and not (self._is_stated or goal.half_width):
            text = (
                f"No --effect was given, so the target is the pilot's own {label}, "
                f"{figure(least)}. A trial sized on a pilot's estimate is often far too small."
            )
            self.warnings.append(Remark.of("effect-from-pilot", text))
        return target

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
                    "With so many treatments, following the rule pays: the ex-ante design with "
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
        study, pilot, given = self.study, self.pilot, self._given()
        sizing, options = self._sizing(given), study.given
        target = self._target(given, sizing.goal)
        found = self._designs(target, sizing)
        best, reason = self._recommended(found, sizing)
        self._remark_on(found, best, sizing.goal)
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
            effect_source="given" if self._is_stated else "pilot" if pilot else "assumptions",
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
