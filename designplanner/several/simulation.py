"""Runs a planned trial many times, as cell summaries, through the estimator of `evaluate`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from designplanner.core.cells import Cells
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes, ratio
from designplanner.core.limits import MAX_DRAWN
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Progress
from designplanner.core.remarks import Remark, texts_of
from designplanner.core.results import Performance, SimulationRecord, Tails
from designplanner.core.version import SCHEMA_VERSION
from designplanner.core.words import level, percent
from designplanner.outcomes import outcome_of
from designplanner.randomization.grouped import sizes_in_trial
from designplanner.randomization.within_strata import deal, strata_like
from designplanner.several.estimator import GroupedParts, estimate
from designplanner.several.joint import Dunnett
from designplanner.several.pilot import Pools
from designplanner.several.questions import Joint
from designplanner.several.records import SeveralDesign
from designplanner.several.scenario import Scenario
from designplanner.significance.t_test import critical_value
from designplanner.simulation.diagnostics import POWER_TOLERANCE, RATE_TOLERANCE

_NUMBERS_AT_ONCE = 400_000


class _Sites(NamedTuple):
    """A row for each arm of each stratum or cluster."""

    site: Codes
    arm: Codes
    people: Codes  # by (trial, row)


@dataclass(frozen=True)
class Simulator:
    scenario: Scenario
    planned: SeveralDesign
    pools: Pools = field(default_factory=dict)
    source: str = "the plan"  # of the moments

    @property
    def _units(self) -> list[int]:
        by_arm = self.planned.clusters or self.planned.enrol_allocation
        return [by_arm[arm] for arm in self.scenario.design.arms(self.scenario.population.menu)]

    def _stratum_sizes(self) -> Codes:
        strata, units = self.scenario.strata, self._units
        typical = np.rint(sizes_in_trial(strata, sum(units))).astype(int).tolist() if strata else []
        return strata_like(typical, sum(units), len(units))

    @property
    def work(self) -> int:
        """The size of the largest array, for one trial."""
        arms, groups = self.scenario.chances.shape
        rows = sum(self._units) if self.scenario.clustering else len(self._stratum_sizes()) * arms
        draws = rows if self.scenario.clustering else rows * groups
        return int((draws * arms + 10 * rows) * groups + bool(self.pools) * self.planned.n // 50)

    def _sites(self, rng: Generator, trials: int) -> tuple[_Sites, Placement]:
        clusters, sizes = self.scenario.clustering, self._stratum_sizes()
        counts = deal(rng, sizes, self._units)
        stratum, arm = np.nonzero(counts)
        has_strata = len(sizes) > 1
        if clusters is None:
            people = np.broadcast_to(counts[stratum, arm], (trials, len(arm)))
            return _Sites(stratum, arm, people), Placement(stratum if has_strata else None)
        stratum, arm = (np.repeat(each, counts[stratum, arm]) for each in (stratum, arm))
        shape, size = 1 / max(clusters.cv, 1e-6) ** 2, clusters.size / (1 - self.scenario.attrition)
        people = np.floor(
            rng.gamma(shape, size / shape, (trials, len(arm))) + rng.random((trials, len(arm)))
        )
        site = np.arange(len(arm))
        return _Sites(site, arm, np.maximum(people, 1).astype(np.intp)), Placement(
            stratum if has_strata else None, site
        )

    def _counts(self, rng: Generator, sites: _Sites, mixes: Array) -> Codes:
        """By (trial, row, group)."""
        scenario, shares = self.scenario, self.scenario.population.shares
        if scenario.design.by_group:
            sizes = rng.multinomial(sites.people.sum(1), shares)[:, None, :]
            due = np.cumsum(scenario.chances, axis=0) * sizes + rng.random(sizes.shape)
            return np.diff(np.minimum(np.floor(due), sizes), axis=1, prepend=0).astype(np.intp)
        return rng.multinomial(sites.people, mixes)

    def _mixes(self, rng: Generator, sites: _Sites) -> Array:
        scenario, shares = self.scenario, self.scenario.population.shares
        mixes = np.broadcast_to(shares, (*sites.people.shape, len(shares)))
        if rule_icc := scenario.rule_icc:
            # Either everybody in a cluster is of one group, or each is drawn anew.
            whole = rng.multinomial(1, mixes)
            mixes = np.where(rng.random((*sites.people.shape, 1)) < rule_icc, whole, mixes)
            if rule_icc < 0.99:
                drawn = rng.gamma(shares * (1 / rule_icc - 1), size=mixes.shape)
                total = drawn.sum(-1, keepdims=True)
                mixes = np.where(total > 1e-200, drawn / np.maximum(total, 1e-200), whole)
        return mixes

    def _levels(self, rng: Generator, sites: _Sites, mixes: Array) -> tuple[float, Array]:
        """The ICC, and standard normal levels by (trial, row, group)."""
        clusters, strata, trials = self.scenario.clustering, self.scenario.strata, len(sites.people)
        icc = clusters.icc if clusters else strata.icc if strata else 0.0
        common = rng.standard_normal((trials, sites.site.max() + 1, 1))[:, sites.site]
        own = 0.0
        if clusters and icc:
            own = min(clusters.gap_sd**2 / 2 / self.scenario.population.variance.mean() / icc, 1)
        levels = (1 - own) ** 0.5 * common + own**0.5 * rng.standard_normal(mixes.shape)
        if not (clusters and (link := self.scenario.level_by_mix).any()):
            return icc, levels
        # A part of the level follows the mix, beyond what a member's own group says of that.
        shares, alike = self.scenario.population.shares, self.scenario.rule_icc
        slope = ratio(link, shares) / (alike * (1 - alike) * icc**0.5)
        by_mix = (mixes @ slope)[..., None] - alike * slope
        return icc, max(1 - slope @ link / icc**0.5, 0) ** 0.5 * levels + by_mix

    def _drawn(self, rng: Generator, trials: int) -> GroupedParts:
        population, menu = self.scenario.population, self.scenario.population.menu
        outcome = outcome_of(binary=population.binary and not population.is_adjusted)
        sites, placement = self._sites(rng, trials)
        count = self._counts(rng, sites, mixes := self._mixes(rng, sites))
        seen = rng.binomial(count, 1 - self.scenario.attrition).astype(float)
        usual_icc, levels = self._levels(rng, sites, mixes)
        mean, squares = np.zeros((2, *count.shape))
        origin = outcome.origin(float(population.mean.mean()))
        for arm, t in np.ndindex(len(self._units), len(menu.groups)):
            a, own = t if arm == len(menu.labels) else arm, (slice(None), sites.arm == arm, t)
            centre, variance = (
                float(population.mean[a, t]) - origin,
                float(population.variance[a, t]),
            )
            icc = min(usual_icc * float(self.scenario.icc_ratios[arm, t]), 0.99)
            centres = (
                outcome.site_means(centre, (icc * variance) ** 0.5, levels[own]).ravel()
                if icc
                else centre
            )
            drawn = outcome.draw(
                rng, seen[own].ravel(), centres, (1 - icc) * variance, self.pools.get((a, t))
            )
            mean[own], squares[own] = (each.reshape(trials, -1) for each in drawn)
        flat: list[Array] = [
            each.reshape(trials, -1) for each in (seen, mean * (seen > 0), squares, count - seen)
        ]
        row, group = np.divmod(np.arange(flat[0].shape[1]), len(menu.groups))
        cells = Cells(flat[0], flat[1], flat[2], origin, flat[3])
        keys = sites.arm[row], group
        return GroupedParts.of(
            menu, self.scenario.design, cells, keys, placement.take(row)
        ).charged(self.scenario.charge)

    def analysed(self, rng: Generator, trials: int) -> Array:
        """By (trial, comparison): the estimates, their errors and their df, or NaN."""
        parts, scenario, found = self._drawn(rng, trials), self.scenario, []
        for contrast in scenario.question.contrasts.values():
            own = estimate(parts, contrast)
            value = (
                own.value + parts.cells.origin
                if contrast.total_weight
                else scenario.sign * own.value
            )
            numbers = scenario.worth * value, scenario.worth * np.sqrt(own.variance), own.df
            found.append(np.where(own.usable, np.broadcast_arrays(*numbers), np.nan))
        return np.stack(found, axis=-1)

    def run(self, rng: Generator, trials: int, progress: Progress | None = None) -> Array:
        if self.work > MAX_DRAWN * 10:
            raise InputError(
                "This trial has too many strata or clusters to simulate.", code="over-limit"
            )
        batch, found = max(_NUMBERS_AT_ONCE // self.work, 2), []
        for done in range(0, trials, batch):
            if progress:
                progress(done, trials)
            found.append(self.analysed(rng, min(batch, trials - done)))
        return np.concatenate(found, axis=1)


def _reach(found: Array, tail: float) -> Array:
    reach: Array = critical_value(tail, np.nan_to_num(found[2], nan=10.0)) * found[1]
    return reach


def _claims(scenario: Scenario, found: Array) -> tuple[Array, Array]:
    """Of benefit and of harm, by (trial, comparison)."""
    beyond, reach = found[0] - scenario.test.null, _reach(found, scenario.each_test.tail)
    benefit = beyond > reach
    if scenario.question.joint is Joint.ALL:
        return benefit.all(1, keepdims=True), np.zeros((len(beyond), 1))
    return benefit, (beyond < -reach) * scenario.test.both_tails


def _covered(scenario: Scenario, found: Array) -> Array:
    joint, tail, truth = scenario.question.joint, scenario.test.alpha / 2, scenario.effects
    if joint is Joint.ALL:
        upper = Dunnett(scenario.correlation).each(tail, two_sided=False)
        low, high = (
            (found[0] - _reach(found, tail)).min(1),
            (found[0] + _reach(found, upper)).min(1),
        )
        return np.asarray((low <= truth.min()) & (truth.min() <= high))
    if not scenario.question.quantity.tested:
        return np.asarray((abs(found[0] - truth) <= _reach(found, tail)).mean(1))
    tail = Dunnett(scenario.correlation).each(2 * tail, two_sided=True) / 2
    return np.asarray((abs(found[0] - truth) <= _reach(found, tail)).all(1))


def simulated(
    simulator: Simulator, replicates: int, seed: int, progress: Progress | None = None
) -> tuple[SimulationRecord, list[Remark]]:
    scenario, planned, rng = simulator.scenario, simulator.planned, np.random.default_rng(seed)
    everything = simulator.run(rng, replicates, progress)
    found = everything[:, ~np.isnan(everything[0]).any(1)]
    if (count := found.shape[1]) < 2:
        raise InputError(
            "Almost no simulated trial of this size could be analysed.", code="too-little-data"
        )
    k, is_joint, test = (
        scenario.deciding(planned.n),
        scenario.question.joint is Joint.ALL,
        scenario.test,
    )
    power, false, tails = None, None, None
    if scenario.question.quantity.tested:
        power = float(_claims(scenario, everything)[0][:, 0 if is_joint else k].mean())
        if (null := scenario.with_effect(test.null)).population.is_possible:
            benefit, harm = _claims(null, replace(simulator, scenario=null).run(rng, replicates))
            false, looks_for_harm = (
                float(np.logical_or(benefit, harm).any(1).mean()),
                test.both_tails and not is_joint,
            )
            tails = Tails(
                level=test.tail,
                benefit=float(benefit.any(1).mean()),
                harm=float(harm.any(1).mean()) if looks_for_harm else None,
            )
    errors = found[0, :, k] - scenario.effects[k]
    value = Performance(
        power=power,
        type_1_error=false,
        coverage=float(_covered(scenario, found).mean()),
        bias=float(errors.mean()),
        std_error=float(errors.std(ddof=1)),
    )

    def noise(rate: float | None) -> float | None:
        return None if rate is None else (rate * (1 - rate) / replicates) ** 0.5

    error = Performance(
        power=noise(power),
        type_1_error=noise(false),
        coverage=noise(value.coverage) or 0.0,
        bias=value.std_error / count**0.5,
        std_error=value.std_error / (2 * count) ** 0.5,
    )
    population = scenario.population
    outcome = "binary" if population.binary and not population.is_adjusted else "normal"
    promised = scenario.powers(planned.n)[0] if power is not None else None
    record = SimulationRecord(
        **dict(value),
        schema_version=SCHEMA_VERSION,
        design=scenario.design.name,
        estimand=scenario.question.quantity.name,
        n=planned.n,
        alpha=test.alpha,
        population="the pilot's outcomes, resampled"
        if simulator.pools
        else f"{outcome} cells with {simulator.source}'s moments",
        true_value=float(scenario.effects[k]),
        replicates=replicates,
        not_analysed=replicates - count,
        seed=seed,
        mean_std_error=float(found[1, :, k].mean()),
        planned_power=promised,
        planned_std_error=float(scenario.precision(planned.n).std_error[k]),
        monte_carlo_error=error,
        clusters=sum(planned.clusters.values()) if planned.clusters else None,
        tails=tails,
    )
    warnings = _misses(record)
    return record.model_copy(update={"warnings": texts_of(warnings)}), warnings


def _misses(record: SimulationRecord) -> list[Remark]:
    found, error, alpha = [], record.monte_carlo_error, record.alpha
    simulated_power, promised = record.power or 0.0, record.planned_power or 0.0
    if promised > alpha + POWER_TOLERANCE and abs(simulated_power - promised) > max(
        POWER_TOLERANCE, 3 * (error.power or 0)
    ):
        text = (
            f"Simulated trials had {percent(simulated_power, 1)} power, where the plan says "
            f"{percent(promised, 1)}. Go by the simulated trials."
        )
        found.append(Remark.of("simulated-power", text))
    if 1 - alpha - record.coverage > max(RATE_TOLERANCE * alpha, 3 * error.coverage):
        text = (
            f"The {level(1 - alpha)} intervals covered the truth in only "
            f"{percent(record.coverage, 1)} of simulated trials. A larger trial would help."
        )
        found.append(Remark.of("simulated-coverage", text))
    if record.not_analysed > 0.002 * record.replicates:
        text = (
            f"{record.not_analysed:,} of {record.replicates:,} simulated trials could not be "
            "analysed, for an empty cell or no variation. They count as trials that found "
            "nothing."
        )
        found.append(Remark.of("simulated-failures", text))
    return found
