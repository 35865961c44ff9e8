"""The population in which a stored plan is simulated."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from designplanner import designs
from designplanner.core.arms import CELLS
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS
from designplanner.core.record import Array
from designplanner.data import Rows, Table, read_columns
from designplanner.designs.combinations import Feature
from designplanner.inference import adjustment, rules
from designplanner.inference.learners import planned_model
from designplanner.outcomes.assumptions import SharedBudget
from designplanner.outcomes.sampling import Pool
from designplanner.planning import calibration, follow_up, target
from designplanner.planning.scenario import Scenario
from designplanner.planning.sources.pilot_curves import curves_of
from designplanner.planning.sources.pilot_data import members_of
from designplanner.simulation import sources
from designplanner.simulation.event_times import reshaped
from designplanner.simulation.population import Population
from designplanner.study.build import registered
from designplanner.study.choices import Censoring
from designplanner.study.columns import without
from designplanner.study.record import Study
from designplanner.study.stored import PlanRecord
from designplanner.trial import readers
from designplanner.trial.record import Participants
from designplanner.trial.untreated import as_controls


def as_stated(plan: PlanRecord, design: str) -> Scenario:
    """A plan with no effect states the one that it can detect."""
    scenario, least = Scenario.of(plan, design), plan.designs[design].detectable_effect
    return scenario.with_benefit(least) if least and target.seeks_detectable(plan) else scenario


def population_of(study: Study, plan: PlanRecord, table: Table | None) -> Population:
    """From the plan's moments, a pilot, potential outcomes or the paper's model."""
    scenario, given = as_stated(plan, study.design.name), study.given
    own = _of_potential_outcomes(study, plan, table)
    people = own or _as_given(scenario, study, plan, table)
    if given.among(("shape", "delay")):
        people = _with_shape(scenario, people, plan, given["shape"], given["delay"])
    n = plan.designs[study.design.name].n
    return calibration.witness(scenario, n, people, study, fits=own is None)


def _of_potential_outcomes(
    study: Study, plan: PlanRecord, table: Table | None
) -> Population | None:
    columns, noise_sd = study.columns, study.given["noise_sd"]
    if study.data == sources.PAPER_MODEL and table is None:
        import pyarrow

        people, name = Table(pyarrow.table(sources.paper_model())), "the paper's outcome model"
        return _potential_outcomes(people, name, plan, columns, noise_sd)
    if table and (table.find("y0") or table.find("y1")) and not _is_pilot(table, columns):
        return _potential_outcomes(table, table.name, plan, columns, noise_sd)
    if noise_sd:
        raise InputError(
            "--noise-sd is for a --population with the columns y0 and y1.",
            code="inapplicable-option",
        )
    return None


def _as_given(
    scenario: Scenario, study: Study, plan: PlanRecord, table: Table | None
) -> Population:
    columns, model = study.columns, study.given["learner"]
    if table and plan.pilot_outcome and table.find(plan.pilot_outcome):
        columns = columns.model_copy(update={"outcome": plan.pilot_outcome})
    if (
        columns.budget is not None
        and abs(columns.budget - (plan.columns.budget or plan.moments.p_f)) > 1e-9
    ):
        raise InputError(
            "Another --budget changes the moments. Plan again, or give a --population of y0, y1 "
            "and score.",
            code="inapplicable-option",
        )
    if table is None:
        if (columns.rule, columns.score) != (plan.columns.rule, plan.columns.score):
            raise InputError(
                "--rule and --score name columns of a --population file.",
                code="inapplicable-option",
            )
        return calibration.from_moments(scenario, plan.outcome_slopes)
    if plan.baseline and not table.find(columns.treatment or ""):
        table, columns = as_controls(table, columns)
    if not _is_pilot(table, columns):
        raise InputError(
            f"{table.name} is neither a population, with the columns y0, y1 and rule, nor a pilot, "
            f"with the columns {columns.outcome!r} and {columns.treatment!r}.",
            code="missing-column",
            options=("population",),
        )
    if outcome := follow_up.at_target(scenario.assumed):
        columns = columns.model_copy(update={"event": columns.event or "event"})
        curves = curves_of(people_like_plan(table, plan, columns, model), scenario.method.estimand)
        other = replace(outcome, curves=curves)
        assumed = follow_up.with_curves(scenario.assumed, other, same_means=True)
        return calibration.from_moments(
            replace(scenario, assumed=assumed),
            plan.outcome_slopes,
            curves="the pilot's curves, scaled",
        )
    pools = pools_like_plan(table, plan, columns, model)
    return calibration.resampled(scenario, pools, plan.outcome_slopes, plan.source)


def _with_shape(
    scenario: Scenario,
    people: Population,
    plan: PlanRecord,
    shape: float | None,
    delay: float | None,
) -> Population:
    outcome = follow_up.at_target(people.assumed)
    assert outcome is not None
    assumed = follow_up.with_curves(people.assumed, reshaped(outcome, shape, delay))
    found = calibration.from_moments(replace(scenario, assumed=assumed), plan.outcome_slopes)
    changes = [f"a Weibull shape of {shape:g}"] if shape else []
    changes += [f"no effect until {delay:g}"] if delay is not None else []
    return replace(found, name=f"{people.name}, but with {' and '.join(changes)}")


def _is_pilot(table: Table, columns: Columns) -> bool:
    """It has the plan's outcome and treatment, and is not a full set of potential outcomes."""
    has_both = table.find("y0") and table.find("y1") and columns.outcome not in ("y0", "y1")
    return not has_both and all(
        name and table.find(name) for name in (columns.outcome, columns.treatment)
    )


def _potential_outcomes(
    table: Table, name: str, plan: PlanRecord, columns: Columns, noise_sd: float
) -> Population:
    plan.trial_randomization.require(Feature.POTENTIAL_OUTCOMES)
    if plan.survival:
        Censoring().require(Feature.POTENTIAL_OUTCOMES)
    # The plan's own name for the rule or score, or else the standard one.
    rule = table.find(columns.rule) if columns.rule else None
    score = table.find(columns.score) if columns.score else None
    if score is None and columns.budget:
        score = "score"
    rule = None if score or columns.no_rule else rule or "rule"
    estimand = ESTIMANDS[plan.estimand]
    two_rules = estimand.groups.rules > 1
    if two_rules and not columns.compares:
        columns = columns.model_copy(update={"versus_rule": "versus_rule"})
    read = read_columns(
        table,
        numbers=[each for each in ("y0", "y1", score, columns.versus_score) if each],
        flags=[each for each in (rule, columns.versus_rule) if each],
        covariates=list(plan.adjustment or ()),
        rule=columns if table.find(columns.rule or columns.score or "") else None,
    )
    everybody = np.ones(len(read["y0"]), bool) if columns.no_rule else None
    listed = read[rule] if rule else everybody
    first = targets = rules.grouping(listed, read.get(score or ""), columns)
    if two_rules:
        second = rules.grouping(
            read.get(columns.versus_rule or ""), read.get(columns.versus_score or ""), columns
        )
        targets = rules.compared(first, second)
    if np.ptp(targets.f) == 0 and estimand.depends_on_rule:
        raise InputError(
            f"The rule gives everybody in {name} the same, so there is nothing to simulate.",
            code="degenerate-rule",
            options=("rule",),
        )
    population = sources.of_potential_outcomes(
        name + (f", with noise of standard deviation {noise_sd:g}" if noise_sd else ""),
        np.stack([read["y0"], read["y1"]]),
        targets,
        noise_sd=noise_sd,
        adjustment=_adjustment(plan, read, targets.f),
    )
    if not (columns.budget and score):
        return population
    assumed, effect = population.assumed, read["y1"] - read["y0"]

    def at_cut_off(scores: Array) -> float:
        near = rules.near_cut_off(rules.priority(scores, columns), columns.budget or 0.0)
        return float(effect[near].mean())

    if two_rules:
        other = at_cut_off(read[columns.versus_score]) if columns.versus_score else 0.0
        derived = (at_cut_off(read[score]), other) if plan.cutoff_effects else None
        shared = SharedBudget(columns.budget, np.average(effect, weights=second.f), derived)
        assumed = replace(assumed, shared_budget=shared)
    else:
        assumed = replace(assumed, cutoff_offset=at_cut_off(read[score]) - assumed.cutoff_effect)
    return replace(population, assumed=assumed)


def _adjustment(plan: PlanRecord, read: dict[str, Any], f: Array) -> Array | None:
    """The plan's or, if the trial will fit its own, the best one in this population."""
    if not (plan.adjustment and plan.goal.refit):
        return adjustment.apply(plan.adjustment, read) if plan.adjustment else None
    both_arms = Rows(
        outcome=np.concatenate([read["y0"], read["y1"]]),
        treatment=np.repeat([False, True], len(f)),
        covariates={name: np.tile(read[name], 2) for name in plan.adjustment},
        source=Source(name="", rows=2 * len(f)),
        warnings=(),
    )
    estimand = ESTIMANDS[plan.estimand]
    regression = adjustment.Regression.of(both_arms, plan.adjustment, np.tile(f, 2), estimand)
    return adjustment.apply(regression.fit(), read)


def people_like_plan(
    table: Table, plan: PlanRecord, columns: Columns, model: Any = None
) -> Participants:
    """A pilot, read as the plan read its own."""
    study = registered(plan)
    model = planned_model(plan.learning, model) if plan.learning and columns.features else None
    study = replace(study, given=study.given.changed(learner=model))
    columns = without(columns, "strata", "cluster")
    if not any(term.fitted for term in (plan.adjustment or {}).values()):
        columns = without(columns, "adjust")
    people = readers.read_participants(table, study.about(columns, designs.default()))
    table.warnings += people.warnings
    return people


def pools_like_plan(
    table: Table, plan: PlanRecord, columns: Columns, model: Any = None
) -> dict[tuple[int, int], Pool]:
    people = people_like_plan(table, plan, columns, model)
    rows, estimand = people.rows, ESTIMANDS[plan.estimand]
    fitted = (
        adjustment.apply(plan.adjustment, rows.covariates)
        if plan.adjustment and plan.adjustment.keys() <= rows.covariates.keys()
        else 0.0
    )
    members = members_of(people, estimand)
    if plan.baseline and not rows.treatment.any():
        members = {(s, t): members[0, t] for s, t in CELLS}
    for (s, t), index in members.items():
        if len(index) < 2 and plan.assumptions.share(t) > 0:
            name = estimand.groups.cell_name(s, t)
            raise InputError(
                f"{table.name} has {len(index)} participants {name}, too few to resample.",
                code="too-little-data",
            )
    return {cell: Pool.of((rows.outcome - fitted)[index]) for cell, index in members.items()}
