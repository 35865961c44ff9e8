"""Turns a simulation's totals into its record, and says where the plan's promise fails."""

from __future__ import annotations

from scipy import special

from designplanner.core.plan import Goal
from designplanner.core.remarks import Remark, texts_of
from designplanner.core.results import Performance, SimulationRecord, Tails
from designplanner.core.version import SCHEMA_VERSION
from designplanner.core.words import level, percent, sentence_case
from designplanner.designs.combinations import Feature
from designplanner.simulation.population import Population
from designplanner.simulation.protocol import Protocol
from designplanner.simulation.run import Tally

# A miss is reported when it is this large and also beyond three Monte Carlo errors.
POWER_TOLERANCE = 0.015
RATE_TOLERANCE = 0.2  # relative to alpha, for coverage and type I error
_UNEQUAL = 1.2  # one arm, over another


def record(
    tally: Tally,
    protocol: Protocol,
    population: Population,
    *,
    goal: Goal,
    seed: int,
    planned_power: float | None,
    planned_std_error: float,
) -> tuple[SimulationRecord, list[Remark]]:
    """The record, and its warnings with their codes."""
    method = protocol.method
    critical = -float(special.ndtri(protocol.test.tail)) if method.estimand.tested else None
    value, error = tally.performance(critical=critical)
    worth = goal.prices.value_per_outcome if goal.prices else 1.0
    value, error = (
        each.model_copy(update={"bias": worth * each.bias, "std_error": worth * each.std_error})
        for each in (value, error)
    )
    truth = worth * protocol.sign * population.value(method)
    clusters = protocol.randomization.clusters_by_arm({"all": sum(protocol.sizes)})
    failed = tally.replicates - tally.analysed
    tails, too_heavy = _tails(tally, protocol)
    warnings = _misses(value, error, protocol, planned_power, goal) + too_heavy
    if failed > 0.002 * tally.replicates:
        warnings.append(
            Remark.of(
                "simulated-failures",
                f"{failed:,} of {tally.replicates:,} simulated trials could not be analysed, for "
                "an empty cell, no variation or too short a follow-up. They count as trials that "
                "found nothing.",
            )
        )
    if value.power is not None and value.type_1_error is None:
        warnings.append(
            Remark.of(
                "simulated-no-null",
                "No type I error is given: no rates near these satisfy the null hypothesis.",
            )
        )
    sizes = protocol.test.looks.sizes(protocol.n) if protocol.test.looks else []
    stops = [tally.totals[f"look{k}"] / tally.replicates for k in range(len(sizes))]
    found = SimulationRecord(
        **dict(value),
        schema_version=SCHEMA_VERSION,
        design=method.design.name,
        estimand=method.estimand.name,
        n=protocol.n,
        alpha=protocol.test.alpha,
        population=population.name,
        true_value=method.estimand.from_origin(truth, population.assumed.origin),
        replicates=tally.replicates,
        not_analysed=failed,
        seed=seed,
        mean_std_error=worth * tally.mean_std_error,
        planned_power=planned_power,
        planned_std_error=planned_std_error,
        monte_carlo_error=error,
        clusters=sum(clusters.values()) if clusters else None,
        test=protocol.test.name,
        tails=tails,
        stops=stops,
        mean_n=sum(share * n for share, n in zip(stops, sizes, strict=True)) or None,
        warnings=texts_of(warnings),
    )
    return found, warnings


def _beyond(miss: float, tolerance: float, noise: float | None) -> bool:
    return miss > max(tolerance, 3 * (noise or 0))


def more_power(goal: Goal) -> str:
    """Advice that has not been taken, and that this plan can take."""
    if goal.fixed == "power" and not goal.calibrate:
        return "Planning with --calibrate sets n by simulation."
    return "Go by the simulated trials, or plan a larger trial."


def _remedy(protocol: Protocol) -> str:
    test, method = protocol.test, protocol.method
    sizes = [size for size in protocol.sizes if size]
    sizes = sizes[:2] if len(sizes) > 2 else sizes  # of three, equal arms are 2:1:1
    can_redraw = method.estimand.tested and method.design.supports(Feature.REDRAWING)
    remedies = {
        "planning with --test randomization": can_redraw and not (test.redraws or test.looks),
        "equal arms": max(sizes) > _UNEQUAL * min(sizes),
        "a later first look": bool(test.looks),
        "more clusters": protocol.randomization.in_clusters,
        "a larger trial": not protocol.randomization.in_clusters,
    }
    helping = ", ".join(name for name, applies in remedies.items() if applies)
    return f"{sentence_case(helping)} or a less skewed or rare outcome would help."


def _tails(tally: Tally, protocol: Protocol) -> tuple[Tails | None, list[Remark]]:
    """A two-sided total can hide one tail that is far too heavy."""
    test, rates, warnings = protocol.test, {}, []
    looks = {
        "benefit": test.alternative != "less",
        "harm": test.both_tails or test.alternative == "less",
    }
    for direction in filter(looks.get, looks):
        rate, noise = tally.false_claims(direction)
        if rate is None:
            return None, []
        rates[direction] = rate
        if _beyond(rate - test.tail, RATE_TOLERANCE * test.tail, noise):
            claim = "non-inferiority" if test.margin else direction
            warnings.append(
                Remark.of(
                    "simulated-tails",
                    f"Where the null hypothesis held, {percent(rate, 1)} of simulated trials "
                    f"claimed {claim}, for a stated {level(test.tail)}. {_remedy(protocol)}",
                )
            )
    return Tails(level=test.tail, benefit=rates.get("benefit"), harm=rates.get("harm")), warnings


def _misses(
    value: Performance, error: Performance, protocol: Protocol, power: float | None, goal: Goal
) -> list[Remark]:
    found, simulated, alpha = [], value.power, protocol.test.alpha
    if (
        power
        and power > alpha + POWER_TOLERANCE  # or it is only the level, and no promise
        and simulated is not None
        and _beyond(abs(simulated - power), POWER_TOLERANCE, error.power)
    ):
        found.append(
            Remark.of(
                "simulated-power",
                f"Simulated trials had {percent(simulated, 1)} power, where the plan says "
                f"{percent(power, 1)}. {more_power(goal)}",
            )
        )
    if _beyond(1 - alpha - value.coverage, RATE_TOLERANCE * alpha, error.coverage):
        found.append(
            Remark.of(
                "simulated-coverage",
                f"The {level(1 - alpha)} interval covered the truth in only "
                f"{percent(value.coverage, 1)} of simulated trials. {_remedy(protocol)}",
            )
        )
    return found
