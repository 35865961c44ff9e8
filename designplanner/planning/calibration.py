"""Checks a plan by simulation, and sets n by simulation."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from designplanner.core.arms import ENOUGH, TREATED, Cell, treatment_in
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_DRAWN, MAX_N
from designplanner.core.plan import Goal, Stratification
from designplanner.core.record import Progress
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, listed
from designplanner.inference import skew
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.sampling import Pool
from designplanner.outcomes.time_to_event import Survival
from designplanner.planning.allocation import DesignError
from designplanner.planning.pilot import Pilot
from designplanner.planning.scenario import Scenario
from designplanner.planning.solve import smallest
from designplanner.simulation import diagnostics, redrawn
from designplanner.simulation.by_rows import RowByRow
from designplanner.simulation.event_times import EventTimes, pseudo_observations
from designplanner.simulation.grouped import GroupedPopulation
from designplanner.simulation.population import Population
from designplanner.simulation.protocol import Protocol
from designplanner.simulation.run import run
from designplanner.study.record import Study

REPLICATES = 40_000  # a Monte Carlo error of 0.2 points at 80% power
# Fixed figures, so that a plan does not depend on the machine.
_PARTS_PER_SECOND, _PEOPLE_PER_PART = 3e6, 30
_COSTLY_FIT = 1.05  # times the variance
_LONGEST = 600  # seconds, for each size that a search tries
_LUCKY = 1.25  # a trial's own skewness, over its population's
_LONGER, _MOST_REDRAWN = 5, 2000


def _expected_cells(scenario: Scenario, n: int) -> dict[Cell, float]:
    counts = {
        c: n * float(scenario.analysed_share(*c)) for c in scenario.method.estimator.needed_cells
    }
    return {cell: count for cell, count in counts.items() if count > 0}


def population_for(
    scenario: Scenario, n: int, pilot: Pilot | None, slopes: tuple[float, ...] | None = None
) -> Population:
    """The pilot's own outcomes, unless the cells are so large that their shape cannot matter."""
    if pilot and pilot.pools:
        for (arm, t), count in _expected_cells(scenario, n).items():
            pool = pilot.pools[treatment_in(arm, t), t]
            # Past this count the cell mean's skewness is under 0.02, worth half a point of power.
            if count < max(2500 * pool.skewness**2, 50 * pool.kurtosis):
                return resampled(scenario, pilot.pools, slopes, pilot.name)
    return from_moments(scenario, slopes)


def resampled(
    scenario: Scenario,
    pools: dict[Cell, Pool],
    slopes: tuple[float, ...] | None,
    source: str,
) -> Population:
    name = f"the {source}'s outcomes, resampled within cells"
    return replace(from_moments(scenario, slopes), name=name, pools=pools)


def from_moments(
    scenario: Scenario, slopes: tuple[float, ...] | None, *, curves: str = "the plan's curves"
) -> Population:
    """`curves` says where those of a time to an event come from."""
    name = f"{scenario.assumed.outcome.distribution} outcomes with the plan's moments"
    is_changed = scenario.assumed.raw or scenario.charge
    by_person = scenario.randomization.grouped or scenario.test.redraws or is_changed
    if isinstance(scenario.assumed.outcome, Survival) and not by_person:
        return EventTimes(f"entry, event and censoring times from {curves}", scenario.assumed)
    pools = pseudo_observations(scenario.assumed.unadjusted)
    if pools:
        name = f"pseudo-observations from {curves}"
    if not scenario.randomization.grouped:
        return Population(name, scenario.assumed, pools, slopes=slopes)
    clustering, strata = scenario.randomization.records
    return GroupedPopulation(
        name,
        _off_level(scenario, strata),
        pools,
        clustering=clustering,
        stratification=strata or Stratification(),
    )


def _off_level(scenario: Scenario, strata: Stratification | None) -> Assumptions:
    """The simulated strata have one effect, so what differing effects cost is put in as noise."""
    assumed = scenario.assumed
    if not (strata and strata.effect_spread and scenario.method.shifts):
        return assumed
    treated, variance = scenario.arm_shares[TREATED], assumed.moments.variance
    added = np.array([[strata.off_level(s, treated)] for s in (0, 1)]) * variance.mean()
    return assumed.changed(variance=np.maximum(variance + added, variance / 2))


def witness(
    scenario: Scenario, n: int, population: Population, study: Study, *, fits: bool = True
) -> Population:
    """Row by row, where cell summaries cannot give the analysis that `evaluate` will run.

    Unless it `fits` an adjustment, it takes the plan's word for what that costs, and leaves a
    skewed mean's interval uncorrected.
    """
    units, predictors = scenario.randomization, scenario.predictors if fits else None
    population = population.charged(scenario.charge)
    if predictors and predictors.paid * scenario.unpaid(n) < _COSTLY_FIT:
        predictors = None
    drops = units.grouped and units.attrition.rate and not units.attrition.weighted
    needs_rows = predictors or drops or scenario.test.redraws
    needs_rows = needs_rows or (fits and _mean_is_skewed(scenario, n, population))
    if not needs_rows or scenario.assumed.shared_budget:
        return population
    return RowByRow.of(population, study, predictors)


def _mean_is_skewed(scenario: Scenario, n: int, population: Population) -> bool:
    """Whether some trials' intervals would be corrected, for which summaries lack the cubes."""
    if scenario.method.estimand.tested:
        return False
    second = third = 0.0
    for (arm, t), count in _expected_cells(scenario, n).items():
        assumed, cell = population.assumed, (treatment_in(arm, t), t)
        variance = float(assumed.variance(*cell))
        if cell in population.pools:
            skewness = population.pools[cell].skewness
        elif assumed.outcome.is_chance:
            skewness = (1 - 2 * float(assumed.mean(*cell) + assumed.origin)) / (variance**0.5 or 1)
        else:
            skewness = 0.0
        of_one = float(assumed.share(t)) * variance**0.5 / count
        second, third = second + count * of_one**2, third + count * of_one**3 * skewness
    return skew.moves_a_mean(_LUCKY * third / (second**1.5 or 1.0), scenario.test.alpha / 2)


def is_too_large(population: Population, protocol: Protocol) -> bool:
    """Whether one trial would not fit in memory. Cell summaries have no such limit."""
    if type(population) is Population and not protocol.test.redraws:
        return False
    in_parts = isinstance(population, GroupedPopulation) and not protocol.test.redraws
    strata = protocol.randomization.records[1] if in_parts else None
    each = (
        min(strata.sizes, default=MAX_N) if strata and not protocol.randomization.in_clusters else 1
    )
    return (sum(protocol.sizes) / each if in_parts else protocol.n) > MAX_DRAWN


def require_drawable(population: Population, protocol: Protocol) -> None:
    if is_too_large(population, protocol):
        raise InputError(
            f"A trial of {protocol.n:,} like this one cannot be simulated: the limit is "
            f"{MAX_DRAWN:,} people, strata or clusters that are drawn one by one. At such a size, "
            "go by the plan's formula.",
            code="over-limit",
        )


def affordable(population: Population, protocol: Protocol, replicates: int, seconds: float) -> int:
    """At most so many trials, and roughly as many as this time allows."""
    if is_too_large(population, protocol):
        return 0
    if protocol.test.redraws:
        # Every trial is redrawn hundreds of times, so this is given longer.
        allowed = _LONGER * seconds / redrawn.seconds_each(population, protocol)
        return min(replicates, _MOST_REDRAWN, 100 * int(allowed / 100))
    parts = population.work(protocol)
    if not parts:
        return replicates
    if population.pools:
        parts += protocol.n // _PEOPLE_PER_PART
    return min(replicates, 100 * int(seconds * _PARTS_PER_SECOND / parts / 100))


def small_cells(scenario: Scenario, n: int, goal: Goal) -> list[Remark]:
    """Warns where the trial expects too few units, participants or events for the formula."""
    by_arm = scenario.units_by_arm(scenario.randomization.among(n))
    units = {cell: float(by_arm[cell[0]]) for cell in _expected_cells(scenario, n)}
    first = scenario.test.looks.sizes(n)[0] if scenario.test.looks else n
    when = "The trial" if first == n else "The first look"
    return scenario.randomization.too_few(scenario.assumed, units) + _too_little(
        scenario, first, when, goal
    )


def _too_little(scenario: Scenario, n: int, when: str, goal: Goal) -> list[Remark]:
    assumed, short = scenario.assumed.unadjusted, []
    for (arm, t), count in _expected_cells(scenario, n).items():
        cell = treatment_in(arm, t), t
        evidence = assumed.outcome.evidence(count, assumed.moments.mean[cell], cell)
        if evidence < ENOUGH - 0.05:
            short.append(f"{figure(evidence, 2)} {assumed.groups.cell_name(arm, t)}")
    if not short:
        return []
    what = assumed.outcome.evidence_name
    return [
        Remark.of(
            assumed.outcome.shortage_code,
            f"{when} expects too few {what} in a cell: {listed(short)}. Under {ENOUGH}, the power "
            f"formula and the intervals cannot be trusted. {diagnostics.more_power(goal)}",
        )
    ]


def replicates_for(population: Population, protocol: Protocol) -> int:
    require_drawable(population, protocol)
    if population.fewest_replicates * population.work(protocol) > _LONGEST * _PARTS_PER_SECOND:
        raise InputError(
            f"--calibrate would take hours for a trial of {protocol.n:,} like this one. At such a "
            "size the formula needs no help, so leave it out.",
            code="over-limit",
        )
    if protocol.test.redraws:
        return _MOST_REDRAWN
    return max(
        population.fewest_replicates, affordable(population, protocol, REPLICATES, seconds=3)
    )


def calibrated_n(
    scenario: Scenario,
    population: Population,
    *,
    start: int,
    power: float,
    seed: int,
    progress: Progress | None,
) -> int:
    @cache
    def simulated(n: int) -> float:
        protocol = scenario.protocol(n)
        return run(
            protocol,
            population,
            replicates=replicates_for(population, protocol),
            seed=seed,
            with_null=False,
            progress=progress,
        ).power

    critical = -special.ndtri(scenario.test.tail)
    reached = special.ndtri(np.clip(simulated(start), 0.01, 0.9999))
    ratio = (critical + special.ndtri(power)) / max(critical + reached, 0.5)
    # Finer steps would be lost in the Monte Carlo error.
    step = max(1, start // (40 if isinstance(population, RowByRow) else 200))
    most = min(MAX_N, 100 * start) // step
    steps = smallest(
        lambda k: simulated(int(scenario.whole(k * step))) >= power,
        np.round(start * ratio**2 / step),
        np.ceil(scenario.least_n / step),
        most,
    )
    if not np.isfinite(steps):
        raise DesignError(
            f"No simulated {scenario.method.design.name} trial of up to {most * step:,} reaches "
            "the power.",
            code="no-sample-size",
            options=("calibrate",),
        )
    return int(scenario.whole(steps * step))
