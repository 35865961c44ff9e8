"""The verb `simulate`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from designplanner import designs
from designplanner.api.results import PathLike, Plan, Simulation
from designplanner.core import checks, defaults
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS
from designplanner.core.limits import MAX_REPLICATES
from designplanner.core.record import Array, Progress
from designplanner.core.remarks import Remark, result_fields
from designplanner.core.words import beside
from designplanner.data import Rows, Table, TableSource, read_columns
from designplanner.designs.combinations import Feature
from designplanner.inference import adjustment, rules
from designplanner.outcomes.assumptions import SharedBudget
from designplanner.planning import calibration, follow_up
from designplanner.planning.scenario import Scenario, registered_protocol
from designplanner.planning.sources.baseline_data import as_controls
from designplanner.planning.sources.pilot_curves import curves_of
from designplanner.planning.sources.pilot_data import people_like_plan, pools_like_plan
from designplanner.simulation import diagnostics, sources
from designplanner.simulation.event_times import reshaped
from designplanner.simulation.population import Population
from designplanner.simulation.run import run
from designplanner.study.choices import Censoring
from designplanner.study.columns import Label, Names, given_columns, over_plan
from designplanner.study.fitting import checked_reading, reading_under, threads
from designplanner.study.stored import EDITED


def simulate(
    plan: Plan | PathLike | Mapping[str, Any],
    *,
    population: TableSource | None = None,
    noise_sd: float = 0.0,
    shape: float | None = None,
    delay: float | None = None,
    rule: str | None = None,
    targeted: Label = None,
    score: str | None = None,
    budget: float | None = None,
    design: str | None = None,
    pool_arms: bool = False,
    replicates: int = defaults.REPLICATES,
    seed: int = defaults.SEED,
    jobs: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: Names = None,
    progress: Progress | None = None,
) -> Simulation:
    """Run a plan many times, through the estimators that `evaluate` uses.

    Parameters
    ----------
    plan, design, pool_arms
        A Plan or its path, another of its designs, and whether to pool an ex-ante trial's arms.
    population, noise_sd
        By default, outcomes have the plan's moments. A table with the columns y0, y1 and the rule
        gives potential outcomes, to which `noise_sd` adds normal noise. Any other table is a pilot
        to resample. "paper-model" is the paper's outcome model.
    rule, targeted, score, budget
        The population's rule, where it differs from the plan's.
    shape, delay
        For a time to an event: a Weibull shape, and a time until which treatment does nothing.
    replicates
        The number of trials.
    sheet, encoding, delimiter, decimal, header_row, missing
        How to read a file, where that is not detected rightly. `missing` adds codes for a missing
        value.
    seed, jobs, progress
        The seed of any random draws, the number of threads, and a function that is told the amount
        done and the total.

    Raises
    ------
    InputError
        For a mistake in the data or the options.
    """
    given = given_columns(rule=rule, targeted=targeted, score=score, budget=budget)
    reading = checked_reading(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        missing=missing,
    )
    noise_sd = checks.number("noise-sd", noise_sd, at_least=0)
    planned = Plan.load(plan)
    name = checks.choice("design", design or planned.recommended, planned.designs)
    if checks.flag("pool_arms", pool_arms) and not planned.goal.pool_arms:
        planned, edited = _with_pooled_arms(planned, name), planned.edited
    else:
        edited = planned.edited
    replicates = checks.whole("replicates", replicates, at_least=2, at_most=MAX_REPLICATES)
    seed, warnings = checks.seed(seed), [EDITED] if edited else []
    columns = over_plan(planned.columns, given)
    if population is not None:
        # A plan from assumptions may name no columns, so a pilot's go by the usual names.
        usual = {
            "outcome": columns.outcome or "outcome",
            "treatment": columns.treatment or "treatment",
        }
        if not (columns.rule or columns.score or columns.features or columns.budget):
            usual["rule"] = "rule"
        columns = columns.model_copy(update=usual)
    table, paper = None, isinstance(population, str) and population == sources.PAPER_MODEL
    if population is not None and not paper:
        table = Table(population, reading_under(planned.reading, reading))
    elif unused := reading.model_dump(exclude_defaults=True):
        warnings.append(
            Remark.of(
                "unused-option",
                "The options for reading a file were not used: no file was read.",
                options=tuple(unused),
            )
        )
    if table is None and (given.rule or given.targeted or given.score):
        warnings.append(
            Remark.of(
                "unused-option", "--rule, --targeted and --score were not used: no file was read."
            )
        )
    people = _population(planned, name, columns, table, noise_sd, paper=paper)
    if shape is not None or delay is not None:
        people = _reshaped(Scenario.of(planned, name), people, planned, shape, delay)
    warnings += [*table.store.notes, *table.warnings] if table else []
    protocol = registered_protocol(planned.model_copy(update={"columns": columns}), name)
    tally = run(
        protocol, people, replicates=replicates, seed=seed, threads=threads(jobs), progress=progress
    )
    chosen = planned.designs[name]
    truth = protocol.sign * people.value(protocol.method)
    elsewhere = planned.effect is not None and abs(truth - planned.effect) > 0.05 * chosen.std_error
    if elsewhere and planned.effect is not None:
        warnings.append(
            Remark.of(
                "simulated-other-effect",
                f"The true effect in this population is {beside(truth, chosen.std_error)}, where "
                f"the plan has {beside(planned.effect, chosen.std_error)}. The power is for the "
                "population's, so the plan makes no promise about it.",
                options=("population",),
            )
        )
    record, misses = diagnostics.record(
        tally,
        protocol,
        people,
        seed=seed,
        planned_power=None if elsewhere else chosen.power,
        planned_std_error=chosen.std_error,
    )
    randomization = planned.trial_randomization.randomized(protocol.method.design)
    more = result_fields(warnings + misses) | {"randomization": randomization}
    return Simulation(**dict(record) | more)


def _with_pooled_arms(plan: Plan, name: str) -> Plan:
    """The same trial, with what the plan expects of it when analysed by cells."""
    (design,) = designs.with_pooled_arms([designs.named(name)])
    design.require(*plan.trial_randomization.features)
    plan = plan.model_copy(update={"goal": plan.goal.model_copy(update={"pool_arms": True})})
    chosen, scenario = plan.designs[name], Scenario.of(plan, name)
    expected = {
        "std_error": float(scenario.precision(chosen.n).std_error),
        "power": chosen.power and float(scenario.power(chosen.n)),
    }
    return plan.model_copy(update={"designs": {name: chosen.model_copy(update=expected)}})


def _population(
    plan: Plan,
    design: str,
    columns: Columns,
    table: Table | None,
    noise_sd: float,
    *,
    paper: bool,
) -> Population:
    scenario = Scenario.of(plan, design)
    if paper:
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
        curves = curves_of(people_like_plan(table, plan, columns), scenario.method.estimand)
        other = replace(outcome, curves=curves)
        assumed = follow_up.with_curves(scenario.assumed, other, same_means=True)
        return calibration.from_moments(
            replace(scenario, assumed=assumed),
            plan.outcome_slopes,
            curves="the pilot's curves, scaled",
        )
    pools = pools_like_plan(table, plan, columns)
    return calibration.resampled(scenario, pools, plan.outcome_slopes, plan.source)


def _reshaped(
    scenario: Scenario, people: Population, plan: Plan, shape: float | None, delay: float | None
) -> Population:
    if (outcome := follow_up.at_target(people.assumed)) is None:
        raise InputError(
            "--shape and --delay are for a plan with a time to an event.",
            code="inapplicable-option",
        )
    shape = checks.optional("shape", shape, at_least=0.2, at_most=5)
    delay = checks.optional("delay", delay, at_least=0, at_most=outcome.measure.horizon)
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
    table: Table, name: str, plan: Plan, columns: Columns, noise_sd: float
) -> Population:
    plan.trial_randomization.require(Feature.POTENTIAL_OUTCOMES)
    if plan.survival:
        Censoring().require(Feature.POTENTIAL_OUTCOMES)
    # The plan's own name for the rule or score, or else the standard one.
    rule = table.find(columns.rule) if columns.rule else None
    score = table.find(columns.score) if columns.score else None
    if score is None and columns.budget:
        score = "score"
    rule = None if score else rule or "rule"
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
    first = targets = rules.grouping(read.get(rule or ""), read.get(score or ""), columns)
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
        other = read[columns.versus_score or score]
        derived = (at_cut_off(read[score]), at_cut_off(other)) if plan.cutoff_effects else None
        shared = SharedBudget(columns.budget, np.average(effect, weights=second.f), derived)
        assumed = replace(assumed, shared_budget=shared)
    else:
        assumed = replace(assumed, cutoff_offset=at_cut_off(read[score]) - assumed.cutoff_effect)
    return replace(population, assumed=assumed)


def _adjustment(plan: Plan, read: dict[str, Any], f: Array) -> Array | None:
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
