"""Runs a stored plan many times, and holds the result against its promise."""

from __future__ import annotations

from dataclasses import replace

from designplanner import designs
from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.remarks import Remark
from designplanner.core.results import SimulationRecord
from designplanner.core.words import beside
from designplanner.data import Table
from designplanner.several.pilot import Pilot
from designplanner.several.scenario import Scenario
from designplanner.several.simulation import Simulator, simulated
from designplanner.several.study import Study, refusal
from designplanner.study.stored import EDITED


def of_plan(study: Study, table: Table | None) -> tuple[SimulationRecord, list[Remark]]:
    assert study.plan is not None
    plan, given = study.plan, study.given
    if table is None and "population" in given:
        raise refusal("the paper's model as --population")
    name = checks.choice("design", study.design.name if study.design else "", plan.designs)
    places = {"clustered": bool(plan.clustering), "in_strata": bool(plan.stratification)}
    study.designs(plan.menu, **places)
    planned, warnings = plan.designs[name], [EDITED] * plan.edited
    scenario = Scenario.of(plan, name, pooled=study.pools_arms).as_rounded(planned)
    simulator = Simulator(scenario.aimed(planned), planned)
    if table is not None:
        pilot = _pilot(study, table)
        own = replace(scenario, population=pilot.population)
        promised, truth = (each.effects[each.counted].min() for each in (scenario, own))
        warnings += pilot.warnings
        if abs(truth - promised) > 0.05 * planned.std_error:
            text = (
                f"The true effect in this population is {beside(truth, planned.std_error)}, where "
                f"the plan has {beside(promised, planned.std_error)}. The power is for the "
                "population's, so the plan makes no promise about it."
            )
            warnings.append(Remark.of("simulated-other-effect", text, options=("population",)))
        simulator = Simulator(own, planned, pilot.pools, table.name)
    record, misses = simulated(simulator, given["replicates"], given["seed"], given["progress"])
    randomization = plan.trial_randomization.randomized(designs.named(name))
    return record.model_copy(update={"randomization": randomization}), warnings + misses


def _pilot(study: Study, table: Table) -> Pilot:
    assert study.plan is not None
    plan = study.plan
    if plan.learning:
        raise refusal("--population for a learned rule", "Leave it out to use the plan's cells.")
    columns = plan.pilot_columns
    usual = {name: getattr(columns, name) or name for name in ("outcome", "treatment")}
    if not (columns.rule or columns.score or columns.no_rule):
        usual["rule"] = "rule"
    pilot = Pilot.read(
        replace(
            study,
            columns=columns.model_copy(update=usual),
            plan=None,
            asked=study.quantity(plan.menu),
        ),
        table,
    )
    if pilot.population.menu != plan.menu:
        raise InputError(
            f"{table.name} holds {pilot.population.menu.kind.value}, and the plan is for "
            f"{plan.menu.kind.value}.",
            code="plan-mismatch",
            options=("population",),
        )
    return pilot
