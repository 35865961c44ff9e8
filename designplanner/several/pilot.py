"""What a randomized pilot says of the cells, and of its strata or clusters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from designplanner.core.arms import CONTROL, ENOUGH, FEWEST
from designplanner.core.cells import Cells
from designplanner.core.errors import InputError
from designplanner.core.indexing import Index, count_of, ratio
from designplanner.core.plan import Stratification
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.data import Table
from designplanner.outcomes import outcome_of
from designplanner.outcomes.sampling import Pool
from designplanner.planning.sources.correlations import typical_sizes
from designplanner.several import conduct, learning
from designplanner.several.as_run import AsRun, as_run
from designplanner.several.designs import EX_POST
from designplanner.several.estimator import GroupedParts
from designplanner.several.population import Population
from designplanner.several.records import SeveralClustering
from designplanner.several.study import Study
from designplanner.several.trial import Trial

Pools = dict[tuple[int, int], Pool]
_MOST_ROWS, _MOST_NAMED = 1_000_000, 4
_RARE = 0.1  # a group's share


@dataclass(frozen=True)
class Pilot:
    run: AsRun
    population: Population
    clustering: SeveralClustering | None  # with the size that it enrolled
    strata: Stratification | None
    pools: Pools
    warnings: tuple[Remark, ...]

    @classmethod
    def read(cls, study: Study, table: Table) -> Pilot:
        """The study's own design is that of the trial to come."""
        of_pilot = replace(study, design=None, pools_arms=False, keeps_lost=True)
        run = as_run(of_pilot, table)
        has_shape = not (run.trial.source.binary or study.given["summary"] or table.remote)
        if run.trial.row is None and has_shape and run.trial.source.rows <= _MOST_ROWS:
            run = as_run(of_pilot, table, by_rows=True)
        own = run.trial
        analysed = (
            learning.adjusted(own, run.columns.adjust, study.given["seed"])
            if run.columns.adjust and "r_squared" not in study.given
            else own
        )
        parts, residuals = (_by_treatment(run, each) for each in (own, analysed))
        population, warnings = _population(parts, binary=own.source.binary)
        if analysed is not own:
            # A cell's own ratio would be noisy, so they share one.
            left = sum(_cells(residuals).squares.ravel()) / sum(_cells(parts).squares.ravel())
            population = replace(population, left=min(float(left), 1 - 1e-9))
        placement = own.placement
        return cls(
            run,
            population,
            None if placement.cluster is None else _clustering(residuals),
            None if placement.stratum is None else _strata(residuals),
            _pools(analysed) if has_shape and own.row is not None else {},
            (*table.warnings, *analysed.warnings, *conduct.unstated_design(run), *warnings),
        )


def _by_treatment(run: AsRun, trial: Trial) -> GroupedParts:
    """With no stand-ins, whose spread is not an outcome's."""
    sets = replace(trial, fold=None).condensed()
    parts = replace(run, design=EX_POST.pooling(False)).parts(
        replace(
            sets,
            arm=sets.treatment,
            cells=Cells(sets.cells.randomized, 0 * sets.cells.mean, 0 * sets.cells.mean),
        )
    )
    return replace(parts, cells=sets.cells)


def _cells(parts: GroupedParts) -> Cells:
    """Weighted by the chances, and for any loss within a part."""
    count, weight = (
        parts.cells.count,
        parts.layout.weight * ratio(parts.cells.randomized, parts.cells.count),
    )
    weighted, seen = parts.cells.times(weight).summed(parts.cell), parts.cell.sum(count)
    squares = ratio(weighted.squares, weighted.count) * seen
    return Cells(seen, weighted.mean, squares, weighted.origin).reshaped(parts.menu.shape)


def _population(parts: GroupedParts, *, binary: bool) -> tuple[Population, list[Remark]]:
    menu, cells, outcome = parts.menu, _cells(parts), outcome_of(binary=binary)
    shares = Index(parts.group, len(menu.groups)).sum(parts.cells.randomized)
    moments, named = np.empty((2, *menu.shape)), []
    for a, t in np.ndindex(*menu.shape):
        own, name = cells[a, t], menu.cell_name(a, t)
        # A rare group weighs little, so a cell that shows little is taken to be like its arm.
        borrows = shares[t] < _RARE * shares.sum() and own.count < ENOUGH
        cell = cells[a].pooled(0) if borrows else own
        if cell.count < FEWEST:
            raise InputError(
                f"The pilot has outcomes for {cell.count:.0f} {name}, and each cell needs at least "
                f"{FEWEST}. Use a larger pilot, or state the cells with --moments.",
                code="too-little-data",
            )
        moments[:, a, t] = outcome.pilot_moments(cell, name, 0.0)
        evidence = outcome.evidence(float(own.count), float(own.mean + own.origin), (a, t))
        if shares[t] and evidence < ENOUGH:
            named.append((name, own))
    few = named[:_MOST_NAMED]
    warnings = outcome.shortage(few, "pilot", "the sample size is very uncertain")
    warnings += outcome.check_pilot(few, cells.pooled((0, 1)))
    return Population(
        menu, shares / shares.sum(), moments[0], None if binary else moments[1]
    ), warnings


def _standardised(parts: GroupedParts) -> Cells:
    """Each part's residuals, in its cell's standard deviations."""
    own, cells = parts.cells, parts.cells.summed(parts.cell)
    variance = parts.cell.each(cells.variance)
    mean = ratio(own.mean - parts.cell.each(cells.mean), np.sqrt(variance)) * (own.count > 0)
    return Cells(own.count, mean, ratio(own.squares, variance))


def _pairs(cells: Cells, sets: Index) -> Array:
    """The sum of the products of two people of one set, and the number of such pairs."""
    each = cells.summed(sets)
    products = (each.count * each.mean) ** 2 - each.squares - each.count * each.mean**2
    return np.array([products.sum(), each.count @ (each.count - 1)])


def _clustering(parts: GroupedParts) -> SeveralClustering:
    cluster, everybody = parts.layout.unit, parts.cells.randomized
    if (count := cluster.size) < 2 * (arms := len(parts.menu.labels)):
        raise InputError(
            "The pilot needs at least 2 clusters in each arm to show how alike their members are. "
            "Leave out --cluster, and give --cluster-size and --icc.",
            code="too-little-data",
        )
    residuals, sizes, cell = (
        _standardised(parts),
        cluster.sum(everybody),
        Index.of(cluster.codes, parts.group),
    )
    alike = _pairs(residuals, cell)
    unlike = _pairs(residuals, cluster) - alike
    # Each arm's own mean takes a part of its clusters' spread.
    taken = arms / (count - arms)
    icc, common = (float(ratio(*x)) * (1 + taken) + taken / sizes.mean() for x in (alike, unlike))
    icc = float(np.clip(icc, 0, 0.99))
    shares, in_cell = (
        Index(parts.group, len(parts.menu.groups)).sum(everybody) / everybody.sum(),
        cell.sum(everybody),
    )
    same_group = ratio(in_cell @ (in_cell - 1), sizes @ (sizes - 1))
    by_group = np.clip(icc - common, 0, icc) if unlike[1] else 0.0
    each = residuals.summed(cluster)
    # Each cluster's residuals, times the excess of each group among the members beside them.
    excess = np.array(
        [cluster.sum(everybody * (parts.group == t)) - p * sizes for t, p in enumerate(shares)]
    )
    link = ratio(excess @ (each.count * each.mean), each.count @ (sizes - 1))
    means = _cells(parts).mean.mean(0)
    means = means - shares @ means
    spread, together = shares @ means**2, np.sum((means @ excess) ** 2)
    of_means = ratio(together - sizes.sum() * spread, sizes @ (sizes - 1) * spread)
    return SeveralClustering(
        icc_of_means=float(np.clip(of_means, 0, 1)),
        icc_ratios=_icc_ratios(parts, residuals, icc),
        level_by_mix=tuple(link.tolist()),
        size=float(sizes.mean()),
        cv=float(sizes.std() / sizes.mean()),
        icc=icc,
        rule_icc=float(np.clip(ratio(same_group - shares @ shares, 1 - shares @ shares), 0, 1)),
        gap_sd=float(2 * by_group * _cells(parts).variance[:, shares.nonzero()[0]].mean()) ** 0.5,
    )


def _icc_ratios(parts: GroupedParts, residuals: Cells, icc: float) -> tuple[float, ...]:
    """Each arm's own ICC is noisy, so it is shrunk as far as chance explains their spread."""
    own, count, cluster = [], [], parts.layout.unit
    for a in range(len(parts.menu.labels)):
        sets = Index.of(cluster.codes[among := parts.layout.arm == a])
        own.append(float(ratio(*_pairs(residuals[among], sets))))
        count.append(sets.size)
    size = residuals.count.sum() / cluster.size
    noise = 2 * (icc + (1 - icc) / size) ** 2 / np.maximum(np.array(count) - 1, 1)
    signal, level = max(np.var(own, ddof=1) - noise.mean(), 0), np.average(own, weights=count)
    if min(icc, level) <= 0:
        return ()
    shrunk = 1 + signal / (signal + noise) * (np.array(own) - level) / max(level, icc)
    return tuple(np.clip(shrunk, 0, 0.99 / icc).tolist())


def _strata(parts: GroupedParts) -> Stratification:
    layout = parts.layout
    assert layout.placement.stratum is not None
    if layout.clustered:
        return Stratification(sizes=typical_sizes(layout))
    residuals, strata = _standardised(parts), Index.of(layout.placement.stratum)
    # Only what the arms share cancels. An effect that differs by stratum does not.
    across = _pairs(residuals, strata) - _pairs(residuals, Index.of(strata.codes, layout.arm))
    icc = float(np.clip(ratio(*across), 0, 0.99)) if count_of(strata.codes) > 1 else 0.0
    return Stratification(sizes=typical_sizes(layout), icc=icc)


def _pools(rows: Trial) -> Pools:
    cells = (
        (a, t)
        for a in range(CONTROL, len(rows.menu.labels))
        for t in np.unique(rows.group).tolist()
    )
    return {
        (a, t): Pool.of(rows.outcome[rows.seen & (rows.treatment == a) & (rows.group == t)])
        for a, t in cells
    }
