"""The verb `simulate`."""

from __future__ import annotations

from functools import partial
from typing import Unpack

from designplanner.api.command import name_of
from designplanner.api.results import Plan, SeveralPlan, Simulation, StoredPlan
from designplanner.api.signatures import with_options
from designplanner.api.tables import opened
from designplanner.core.remarks import result_fields
from designplanner.options import Given, Verb
from designplanner.options.table import SimulateOptions
from designplanner.planning.simulated import simulated
from designplanner.reporting.terms import Terms
from designplanner.several import study as several
from designplanner.simulation.sources import PAPER_MODEL
from designplanner.study.build import study_of


@with_options(Verb.SIMULATE)
def simulate(plan: StoredPlan, **options: Unpack[SimulateOptions]) -> Simulation:
    """Run a plan many times, through the estimators that `evaluate` uses.

    `plan` is a Plan or its path.
    """
    given = Given.to(Verb.SIMULATE, options)
    stored, population = Plan.load(plan), given["population"]
    if isinstance(stored, SeveralPlan):
        from designplanner.several.simulated import of_plan

        run = partial(of_plan, several.study_of(given, stored))
    else:
        run = partial(simulated, study_of(given, stored, data=name_of(population)))
    is_table = population is not None and not (
        isinstance(population, str) and population == PAPER_MODEL
    )
    record, warnings = run(opened(population, given, stored) if is_table else None)
    result = Simulation(**dict(record) | result_fields(warnings))
    result._terms = Terms.of(stored)
    return result
