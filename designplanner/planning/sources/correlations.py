"""What a pilot says about its clusters and strata."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from designplanner.core.arms import CONTROL, ENOUGH, LARGE_STRATUM, TREATED
from designplanner.core.cells import Cells
from designplanner.core.estimands import Estimand
from designplanner.core.indexing import Index, count_of, ratio
from designplanner.core.plan import Clustering, Stratification
from designplanner.core.record import Array, Numbers
from designplanner.core.thresholds import firm
from designplanner.estimators.base import ROUNDING
from designplanner.estimators.layout import Layout
from designplanner.estimators.parts import Parts
from designplanner.estimators.stratum_levels import gap_between
from designplanner.randomization.lean import Lean

_SIZES_KEPT, _CLOSELY_MATCHED, _MOST_MATCHED = 20, 0.3, 0.95
_PLAINLY = 2.0  # standard errors
_PLAINLY_DIFFER = 0.01  # a p-value
_SHOWS_ARMS, _SHOWS_CELLS = 3, 8  # smaller strata blur their variances together


class Places(NamedTuple):
    clustering: Clustering | None = None
    strata: Stratification | None = None

    @classmethod
    def of(cls, parts: Parts, estimand: Estimand) -> Places:
        """Among those who were seen."""
        seen = parts.of_the_seen()
        return cls(
            clustering(seen, estimand) if seen.layout.clustered else None,
            None if seen.layout.placement.stratum is None else stratification(seen, estimand),
        )

    def diluted(self, factor: float) -> Places:
        clusters, strata = self
        return Places(clusters and clusters.diluted(factor), strata and strata.diluted(factor))

    def as_enrolled(self, layout: Layout, kept: float) -> Places:
        """With the sizes that this layout had before any loss, for a trial that keeps a share."""
        clusters, strata = self
        if clusters:
            sizes = layout.unit.sum(layout.count)
            own = {"size": float(sizes.mean()) * kept, "cv": float(sizes.std() / sizes.mean())}
            clusters = clusters.model_copy(update=own)
        return Places(
            clusters, strata and strata.model_copy(update={"sizes": typical_sizes(layout)})
        )


def typical_sizes(layout: Layout) -> tuple[int, ...]:
    """Of typical strata, in units."""
    strata = Index.of(layout.placement.stratum)
    units = np.sort(strata.sum(layout.units_in(layout.count)).round()).astype(int)
    kept = min(len(units), _SIZES_KEPT)
    return tuple(units[((np.arange(kept) + 0.5) * len(units) / kept).astype(int)].tolist())


def within_df(parts: Parts) -> float | None:
    """Small strata leave the variance within them fewer degrees of freedom than the cells' have.

    This is the further uncertainty, as degrees of freedom of its own.
    """
    if (stratum := parts.layout.placement.stratum) is None:
        return None
    n, strata = float(parts.seen.sum()), count_of(stratum)
    return max(n * (n - strata) / strata, 2.0) if n < LARGE_STRATUM * strata else None


def clustering(parts: Parts, estimand: Estimand) -> Clustering:
    """The correlation comes from all pairs within clusters, and the gap from what that leaves.

    So the plan's variance for this estimand is no less than the pilot's own cluster-robust one.
    """
    layout, count = parts.layout, parts.cells.count
    sizes = layout.unit.sum(count)
    variance = _cell_variances(parts)
    sd = np.sqrt(variance)
    icc = np.clip(_ratio(_pair_products(parts, 1.0, variance), _pairs(parts, sd)), 0, 0.99)
    gap_variance, rule_icc = 0.0, _rule_icc(parts, layout.unit)
    found = Clustering(
        size=float(sizes.mean()),
        cv=float(sizes.std() / sizes.mean()),
        icc=float(icc),
        rule_icc=rule_icc,
        level_corr=_level_corr(parts, sd, icc * rule_icc) if parts.groups.rules == 1 else 0.0,
    )
    if estimand.depends_on_rule:
        control, treated = estimand.weights(parts.f, parts.shares[1])
        weight = np.where(layout.arm == TREATED, treated, control)
        centred = parts.f - parts.mean(parts.f)
        lean = Lean.of(found, parts.groups, parts.shares[1][0])
        explained = lean.icc_left * _pairs(parts, weight * sd)
        if lean.correlation:
            w0, w1 = (parts.arm_means(weight * sd, parts.member(t)) for t in (0, 1))
            explained += _pairs(parts, np.sqrt(lean.pair_covariance(w0, w1))[layout.arm])
        unexplained = _pair_products(parts, weight, variance) - explained
        room = 0.9 * (1 - icc) * variance[count > 0].min() / (centred**2).max()
        gap_variance = np.clip(_ratio(unexplained, _pairs(parts, weight * centred)), 0, room)
    return found.model_copy(update={"gap_sd": float(np.sqrt(gap_variance))})


def _level_corr(parts: Parts, sd: Array, both_iccs: float) -> float:
    """From the products of one member's rule and another's residual, in all pairs."""
    count, cluster = parts.cells.count, parts.layout.unit
    centred, standard = parts.f - parts.mean(parts.f), ratio(parts.residuals * (sd > 0), sd)
    products = cluster.sum(count * centred) @ cluster.sum(count * standard)
    products -= count @ (centred * standard)
    most = np.sqrt(both_iccs * parts.mean(centred**2)[0]) * _pairs(parts, 1.0)
    return round(float(np.clip(_ratio(float(products), most), -1, 1)), 9) + 0.0


def stratification(parts: Parts, estimand: Estimand) -> Stratification:
    layout, count = parts.layout, parts.cells.count
    strata, sizes = Index.of(layout.placement.stratum), typical_sizes(layout)
    if layout.clustered:
        return Stratification(sizes=sizes, matched=_matched(parts, strata))
    gap = float(gap_between(parts, strata)[0])
    residuals = Cells(count, parts.residuals, parts.cells.squares)
    levelled = _centred(replace(residuals, mean=residuals.mean + gap * parts.f), strata)
    n, cells = count.sum(), 2 * len(parts.groups.levels)
    # As in the analysis, the cells get new means once the strata's levels are taken off.
    within = levelled.summed(Index.of(layout.arm, parts.f)).squares.sum()
    within /= max(n - strata.size - cells + 1, 1)
    icc, size = _icc(within, residuals.pooled(0).squares / max(n - cells, 1)), n / strata.size

    def icc_in(treatment: int, group: int) -> float:
        """The levels are common to all cells, but the spread about them need not be."""
        # Where nobody was treated, the controls stand for both arms.
        arm = treatment if count[layout.arm == treatment].any() else CONTROL
        own = (layout.arm == arm) & (parts.member(group) == 1)
        if count[own].sum() < ENOUGH or not residuals[own].pooled(0).squares:
            return icc
        whole, seen = (each[own].pooled(0).variance for each in (residuals, levelled))
        # A stratum's mean takes in some of each member's noise, and passes it to the others.
        return _icc(max((seen - within / size) / (1 - 2 / size), seen / 2), whole)

    def icc_of(group: int) -> float:
        """In small strata, the groups may gather apart. Each stratum still has both arms."""
        own = parts.member(group) == 1
        if count[own].sum() < ENOUGH or not residuals[own].pooled(0).squares:
            return icc
        seen, overall = (levelled[each].pooled(0).variance for each in (own, slice(None)))
        # So much of a deviation from the stratum's mean is noise of the person's own group.
        reach, relative = 1 - (1 - rule_icc) / size, seen / (overall or np.inf)
        noise = within * max(1 + (relative - 1) / reach, relative / 2)
        return _icc(noise, residuals[own].pooled(0).variance)

    rule_icc = _rule_icc(parts, strata)
    if size >= _SHOWS_CELLS:
        by_cell = (icc_in(0, 0), icc_in(0, 1)), (icc_in(1, 0), icc_in(1, 1))
    else:
        rest, targeted = (_by_arm(parts, t, icc_of(t), residuals, levelled, size) for t in (0, 1))
        by_cell = (rest[0], targeted[0]), (rest[1], targeted[1])
    found = Stratification(
        sizes=sizes,
        icc=icc,
        rule_icc=rule_icc,
        gap_between=gap if parts.groups.rules == 1 else 0.0,
        cell_icc=by_cell,
        **(_effect_spread(parts, residuals, strata, within) if size >= _SHOWS_CELLS else {}),
    )
    if not (found.in_pairs and icc > _CLOSELY_MATCHED) or estimand.total_weight:
        return found
    weight = estimand.weights(parts.f, parts.shares[1])[TREATED] + 0 * parts.f
    level = _mixed_level(residuals, weight, strata, within)
    overall = residuals[parts.member(0) + parts.member(1) > 0].pooled(0).variance
    mixed = None if level is None else level / float(icc * overall)
    return found.model_copy(update={"mixed_levels": mixed})


def _effect_spread(parts: Parts, residuals: Cells, strata: Index, within: float) -> dict[str, Any]:
    """Where the strata's effects plainly differ. The estimate is DerSimonian and Laird's."""
    arms = Index(2 * strata.codes + parts.layout.arm, 2 * strata.size)
    by_arm = residuals.summed(arms).reshaped((strata.size, 2))
    both = by_arm.count.min(1) > 0
    if both.sum() < 2:
        return {}
    count, effect = by_arm.count[both], np.diff(by_arm.mean[both], axis=1)[:, 0]
    noise = by_arm.squares[both].sum(0) / np.maximum(count.sum(0) - both.sum(), 1)
    weight = 1 / np.maximum((noise / count).sum(1), 1e-12 * within)
    statistic = weight @ (effect - np.average(effect, weights=weight)) ** 2
    if special.chdtrc(both.sum() - 1, statistic) > _PLAINLY_DIFFER:
        return {}
    spread = (statistic - both.sum() + 1) / (weight.sum() - weight @ weight / weight.sum())
    return {
        "effect_spread": float(spread / residuals.pooled(0).variance),
        "treated_share": float(count[:, TREATED].sum() / count.sum()),
    }


def _by_arm(
    parts: Parts, group: int, icc: float, residuals: Cells, levelled: Cells, size: float
) -> tuple[float, float]:
    """A group's correlation in each arm: the same, unless their spreads within strata differ.

    In a pair, both members are equally far from its mean, so nothing shows that.
    """
    cells = [(parts.layout.arm == arm) & (parts.member(group) == 1) for arm in (CONTROL, TREATED)]
    count = np.array([residuals.count[own].sum() for own in cells])
    if size < _SHOWS_ARMS or count.min() < ENOUGH:
        return icc, icc
    whole, seen = (
        np.array([each[own].pooled(0).variance for own in cells]) for each in (residuals, levelled)
    )
    if not whole.all():
        return icc, icc
    noise, reach = (1 - icc) * whole, 1 - 2 / size
    beyond = (seen[1] - seen[0]) / reach - (noise[1] - noise[0])
    error = np.sqrt(np.sum(2 * seen**2 / count)) / reach
    moved = noise + firm(beyond, error) * np.array([-count[1], count[0]]) / count.sum()
    moved = np.maximum(moved, np.minimum(error, noise))
    return _icc(moved[0], whole[0]), _icc(moved[1], whole[1])


def _matched(parts: Parts, strata: Index) -> float:
    """From the products of different clusters' residuals in one stratum, less a standard error."""
    cluster, count = parts.layout.unit, parts.cells.count
    of_cluster = Index(strata.codes[cluster.example], strata.size)
    totals, sizes = cluster.sum(count * parts.residuals), cluster.sum(count)
    products, pairs = (of_cluster.sum(x) ** 2 - of_cluster.sum(x**2) for x in (totals, sizes))
    within = totals**2 - cluster.sum(parts.cells.squares + count * parts.residuals**2)
    own_pairs = sizes * (sizes - 1)
    shared, alike = _ratio(products.sum(), pairs.sum()), _ratio(within.sum(), own_pairs.sum())
    if alike <= 0:
        return 0.0
    if cluster.size >= _SHOWS_CELLS * strata.size:  # the trial's own sites, and no sample of them
        return float(np.clip(shared / alike, 0, _MOST_MATCHED))
    if strata.size < ENOUGH:
        return 0.0
    influence = (products - shared * pairs) / pairs.sum()
    influence -= shared / alike * of_cluster.sum(within - alike * own_pairs) / own_pairs.sum()
    error = np.sqrt(influence @ influence)
    # Where the effect differs from pair to pair, matching can cost more than it saves.
    if cluster.size <= 2 * strata.size and shared < -_PLAINLY * error:
        return max(shared / alike, -_MOST_MATCHED)
    return float(np.clip((shared - error) / alike, 0, _MOST_MATCHED))


def _mixed_level(residuals: Cells, weight: Array, strata: Index, noise: float) -> float | None:
    """A level counts only where it has unequal weights, and those pairs need not be typical.

    Pairs that were matched on the score mix the groups only near its threshold.
    """
    count = residuals.count
    varying = strata.sum(count * _centred(Cells(count, weight, 0 * count), strata).mean ** 2)
    mixed = strata.each(varying > ROUNDING)
    if count[mixed].sum() < 2 * ENOUGH or not noise:
        return None
    weighted = Cells(count, weight * residuals.mean, weight**2 * residuals.squares)
    total = _centred(weighted, strata)[mixed].pooled(0).squares
    of_noise = noise * (count * weight**2 * (1 - 1 / strata.each(strata.sum(count))))[mixed].sum()
    return max(float((total - of_noise) / varying.sum()), 0.0)


def _icc(within: Numbers, whole: Numbers) -> float:
    return float(np.clip(1 - within / whole, 0, 0.999))


def _centred(cells: Cells, sets: Index) -> Cells:
    return replace(cells, mean=cells.mean - sets.each(cells.summed(sets).mean))


def effective_counts(parts: Parts) -> dict[tuple[int, int], float]:
    """By cell: how many people of equal weight would give its mean the same precision."""
    layout = parts.layout
    found: dict[tuple[int, int], float] = {}
    for t in (0, 1):
        people = parts.member(t) * parts.cells.count
        first, second = (layout.by_arm.sum(people * layout.weight**k) for k in (1, 2))
        found |= {(s, t): float(count) for s, count in enumerate(ratio(first**2, second))}
    return found


def _ratio(top: float, bottom: float) -> float:
    """0 where clusters of one leave no pairs."""
    return top / bottom if bottom > 1e-9 else 0.0


def _cell_variances(parts: Parts) -> Array:
    """For each part, the variance in its arm and group."""
    cell, count = Index.of(parts.layout.arm, parts.f), parts.cells.count
    squares = cell.sum(parts.cells.squares + count * parts.residuals**2)
    return cell.each(squares / np.maximum(cell.sum(count) - 1, 1))


def _pairs(parts: Parts, value: Numbers, within: Index | None = None) -> float:
    """The sum of value * value over all pairs of different people in one cluster."""
    sets, count = within or parts.layout.unit, parts.cells.count
    return float((sets.sum(count * value) ** 2).sum() - (count * value**2).sum())


def _pair_products(parts: Parts, weight: Numbers, variance: Array) -> float:
    """The same for weight * residual, scaled for each cluster's leverage on its cells."""
    layout, count = parts.layout, parts.cells.count
    cell, own = Index.of(layout.arm, parts.f), Index.of(layout.unit.codes, parts.f)
    leverage = own.each(own.sum(count)) / cell.each(cell.sum(count))
    scaled = count * weight * parts.residuals / np.sqrt(np.maximum(1 - leverage, 1e-9))
    return float((layout.unit.sum(scaled) ** 2).sum() - (count * weight**2 * variance).sum())


def _rule_icc(parts: Parts, sets: Index) -> float:
    if not sets.differs(parts.f).any():
        return 1.0
    count, centred = parts.cells.count, parts.f - parts.mean(parts.f)
    variance, leverage = float(parts.mean(centred**2)[0]), sets.sum(count) / count.sum()
    products = ratio(sets.sum(count * centred) ** 2, 1 - leverage).sum() - count.sum() * variance
    return float(np.clip(_ratio(products, variance * _pairs(parts, 1.0, sets)), 0, 1))
