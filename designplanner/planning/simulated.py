"""Runs a stored plan many times, and holds the result against its promise."""

from designplanner.core.columns import Columns, Reading
from designplanner.core.errors import InputError
from designplanner.core.remarks import Remark
from designplanner.core.results import SimulationRecord
from designplanner.core.words import beside
from designplanner.data import Table
from designplanner.inference.learners import planned_model
from designplanner.options import Given
from designplanner.planning import stored_promise
from designplanner.planning.calibration import require_drawable
from designplanner.planning.scenario import Scenario, registered_protocol
from designplanner.planning.sources.populations import as_stated, population_of
from designplanner.planning.target import seeks_detectable
from designplanner.simulation import diagnostics
from designplanner.simulation.by_rows import RowByRow
from designplanner.simulation.run import run
from designplanner.study.record import Study
from designplanner.study.stored import PlanRecord


def simulated(study: Study, table: Table | None) -> tuple[SimulationRecord, list[Remark]]:
    assert study.plan is not None
    plan, given, name, seed = study.plan, study.given, study.design.name, study.seed
    warnings = stored_promise.warnings(plan)
    if "learner" in given:
        if plan.learning is None:
            raise InputError(
                "--learner is for a plan whose rule is learned.", code="inapplicable-option"
            )
        planned_model(plan.learning, given["learner"])
    if study.goal.pool_arms != plan.goal.pool_arms:
        plan = _with_pooled_arms(plan, name)
    if "population" in given:
        study = study.about(_with_usual_names(study.columns))
    people = population_of(study, plan, table)
    warnings += _unused(given) if table is None else [*table.store.notes, *table.warnings]

    protocol = registered_protocol(plan.model_copy(update={"columns": study.columns}), name)
    require_drawable(people, protocol)
    replicates = given["replicates"]
    if isinstance(people, RowByRow) and not ("replicates" in given or protocol.test.redraws):
        replicates = people.fewest_replicates
    tally = run(
        protocol,
        people,
        replicates=replicates,
        seed=seed,
        threads=given["jobs"],
        progress=study.progress,
    )
    chosen = plan.designs[name]
    effect, power, error = plan.effect, chosen.power, chosen.std_error
    if seeks_detectable(plan) and chosen.detectable_effect:
        effect, power = chosen.detectable_effect, plan.goal.power
        error = float(as_stated(plan, name).precision(chosen.n).std_error)
    truth = Scenario.of(plan, name).worth * protocol.sign * people.value(protocol.method)
    elsewhere = effect is not None and abs(truth - effect) > 0.05 * chosen.std_error
    if elsewhere and effect is not None:
        warnings.append(
            Remark.of(
                "simulated-other-effect",
                f"The true effect in this population is {beside(truth, chosen.std_error)}, where "
                f"the plan has {beside(effect, chosen.std_error)}. The power is for the "
                "population's, so the plan makes no promise about it.",
                options=("population",),
            )
        )
    record, misses = diagnostics.record(
        tally,
        protocol,
        people,
        goal=plan.goal,
        seed=seed,
        planned_power=None if elsewhere else power,
        planned_std_error=error,
    )
    randomization = plan.trial_randomization.randomized(study.design)
    return record.model_copy(update={"randomization": randomization}), warnings + misses


def _with_usual_names(columns: Columns) -> Columns:
    """A plan from assumptions may name no columns."""
    usual = {name: getattr(columns, name) or name for name in ("outcome", "treatment")}
    if not (columns.rule or columns.score or columns.features or columns.budget or columns.no_rule):
        usual["rule"] = "rule"
    return columns.model_copy(update=usual)


def _unused(given: Given) -> list[Remark]:
    kinds = {
        "The options for reading a file": tuple(given.among(Reading.model_fields)),
        "--rule, --targeted and --score": tuple(given.among(("rule", "targeted", "score"))),
    }
    return [
        Remark.of("unused-option", f"{what} were not used: no file was read.", options=names)
        for what, names in kinds.items()
        if names
    ]


def _with_pooled_arms(plan: PlanRecord, name: str) -> PlanRecord:
    """The same trial, with what the plan expects of it when analysed by cells."""
    plan = plan.model_copy(update={"goal": plan.goal.model_copy(update={"pool_arms": True})})
    chosen, scenario = plan.designs[name], Scenario.of(plan, name)
    expected = {
        "std_error": float(scenario.precision(chosen.n).std_error),
        "power": chosen.power and float(scenario.power(chosen.n)),
    }
    return plan.model_copy(update={"designs": {name: chosen.model_copy(update=expected)}})
