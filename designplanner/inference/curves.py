"""The PAPE and the gain over all budgets, effects by score group, and the two areas."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from designplanner.core.arms import CELLS, ENOUGH, TREATED
from designplanner.core.columns import Columns
from designplanner.core.estimands import AUPEC, GROUP_EFFECT, PAPE, RANKING_AREA
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.core.results import CurvePoint, Estimate, GroupTest
from designplanner.estimators.base import Estimates, Shift
from designplanner.estimators.cell_summary import CellSummary
from designplanner.inference.analysis import Analysis
from designplanner.inference.group_tests import across_groups
from designplanner.inference.ranking import Ranking
from designplanner.inference.rules import cut_off
from designplanner.inference.weighted_curves import WeightedRanking
from designplanner.significance.t_test import critical_value, exact_critical_value

BUDGETS = np.arange(1, 100) / 100
_BAND_DRAWS = 4000


@dataclass
class Curves:
    areas: dict[str, Estimate] = field(default_factory=dict)
    curve: tuple[CurvePoint, ...] = ()
    qini: tuple[CurvePoint, ...] = ()
    groups: tuple[Estimate, ...] = ()
    tests: dict[str, GroupTest] = field(default_factory=dict)


class Measured(NamedTuple):
    """Shifts are in the outcome's units."""

    ranking_area: Estimates
    aupec: Estimates
    budgets: Estimates  # the PAPE at each
    qini: Estimates  # the gain over none
    smallest_cell: Array
    covariance: Array  # of each of those two across the budgets, up to their scale
    effects: Estimates  # the gain from treating each score group alone
    # The same gains by the cells' means, whatever the shift, and their covariance.
    gains: Array
    gains_covariance: Array


def _from_origin(result: Estimates, origin: float) -> Estimates:
    return result._replace(shift=result.shift - origin)


def by_group(ranking: Ranking, groups: int, shift: Shift, *, as_published: bool) -> Estimates:
    gains, between = ranking.by_group(groups, shift)
    return gains if as_published else gains._replace(variance=np.diag(between))


def measure(ranking: Ranking, analysis: Analysis, threshold: float, groups: int) -> Measured:
    shift, published = analysis.shift, analysis.as_published
    by_budget, budgets, qini = ranking.by_budget(BUDGETS, shift, as_published=published)
    gains, between = ranking.by_group(groups, "auto")
    return Measured(
        _from_origin(ranking.area(None, shift), ranking.origin),
        _from_origin(ranking.area(threshold, shift), ranking.origin),
        budgets,
        qini,
        smallest_cell([by_budget]),
        covariance(ranking),
        _from_origin(by_group(ranking, groups, shift, as_published=published), ranking.origin),
        gains.value,
        between,
    )


def measure_weighted(ranking: WeightedRanking, threshold: float, groups: int) -> Measured:
    people, origin = ranking.people, ranking.people.cells.origin
    effects, between = ranking.by_group(groups)
    # The band takes the budgets' correlation from independent people, whose curve is the roughest.
    independent = Ranking(ranking.score, people.cells.mean, people.layout.arm == TREATED)
    return Measured(
        _from_origin(ranking.area(None), origin),
        _from_origin(ranking.area(threshold), origin),
        *ranking.by_budget(BUDGETS),
        covariance(independent),
        _from_origin(effects, origin),
        effects.value,
        between,
    )


def area_threshold(score: Array, columns: Columns, analysis: Analysis) -> float:
    """The AUPEC treats nobody at or below the threshold, on the scale of `rules.priority`."""
    threshold = cut_off(columns)
    if score.max() > threshold:
        if columns.budget and score.min() <= threshold:
            analysis.notes.append(
                f"The AUPEC never treats those whose score is 0 or "
                f"{'more' if columns.treat_below else 'less'}, even where the budget would."
            )
        return threshold
    if columns.budget:
        analysis.notes.append("No score passes the usual threshold of 0, so the AUPEC uses none.")
        return -np.inf
    analysis.warnings.append(
        Remark.of(
            "none-above-threshold",
            "No score passes the threshold, so the AUPEC is only minus half the ATE. Check "
            "--threshold.",
        )
    )
    return threshold


def smallest_cell(trials: list[CellSummary]) -> Array:
    by_trial = [[trial.cell(*cell).count for cell in CELLS] for trial in trials]
    counts: Array = np.sum(by_trial, axis=0).min(0)
    return counts


def assemble(analysis: Analysis, measured: Measured) -> Curves:
    budgets, effects = measured.budgets, measured.effects
    shown = budgets.usable & (measured.smallest_cell >= ENOUGH)
    curves = Curves(
        curve=_points(analysis, budgets, shown, measured.covariance[0]),
        qini=_points(analysis, measured.qini, shown & measured.qini.usable, measured.covariance[1]),
    )
    if not curves.curve:
        analysis.notes.append(f"No budget curve: no budget leaves {ENOUGH} in every cell.")
    for quantity, area in ((RANKING_AREA, measured.ranking_area), (AUPEC, measured.aupec)):
        if area.usable and area.variance > 0:
            curves.areas[quantity.name] = analysis.summarise(quantity, area)
        else:
            analysis.warnings.append(
                Remark.of(
                    "estimate-left-out",
                    f"No {quantity.label}: its terms do not vary, so it has no standard error.",
                )
            )
    if np.all(effects.usable):
        k = len(effects.value)
        rows = zip(
            k * effects.value,
            k**2 * effects.variance,
            effects.df,
            effects.shift + np.zeros(k),
            strict=True,
        )
        curves.groups = tuple(analysis.summarise(GROUP_EFFECT, Estimates(*row)) for row in rows)
        benefits = GROUP_EFFECT.sign(analysis.lower_is_better) * measured.gains
        if np.isfinite(measured.gains_covariance).all():
            curves.tests = across_groups(benefits, measured.gains_covariance, effects.df.min())
        if not curves.tests:
            analysis.notes.append(
                "Too little data for tests across the groups. Try fewer --groups."
            )
    else:
        analysis.warnings.append(
            Remark.of(
                "estimate-left-out",
                "No effects by score group: a group has an empty arm or no variation. Try fewer "
                "--groups.",
            )
        )
    return curves


def covariance(ranking: Ranking) -> Array:
    """Each curve's covariance across budgets, nearly: each stretch of ranks adds its own noise."""
    cuts = ranking.cuts(BUDGETS)
    edges = np.unique(np.concatenate([*ranking.tied_around(cuts), [0, ranking.n]]))
    count, first, second = np.diff(ranking.sums(edges))
    size = count.sum(1, keepdims=True)
    mean = first.sum(1, keepdims=True) / size
    noise = ((second - 2 * mean * first + count * mean**2) / size**2).sum(0)
    f = np.clip((edges[1:] - cuts[:, None]) / np.diff(edges), 0, 1)
    weights = np.stack([f - BUDGETS[:, None], f])
    result: Array = (weights * np.maximum(noise, 0)) @ weights.swapaxes(1, 2)
    return result


def _band_tail(covariance: Array, alpha: float) -> float:
    """The tail area at which all of the pointwise intervals cover together."""
    sd = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    # The symmetric root is unique, so rounding in the input cannot rotate the draws.
    root = (vectors * np.sqrt(np.where(values > 1e-9, values, 0))) @ vectors.T
    draws = np.random.default_rng(0).standard_normal((_BAND_DRAWS, len(sd))) @ root
    tail = float(special.ndtr(-np.quantile(abs(draws).max(1), 1 - alpha)))
    # The draws cannot reach a very small alpha, where Bonferroni's bound takes over.
    return min(tail, alpha / 2) if alpha * _BAND_DRAWS >= 20 else alpha / (2 * len(sd))


def _points(
    analysis: Analysis, estimates: Estimates, shown: Mask, covariance: Array
) -> tuple[CurvePoint, ...]:
    if not shown.any():
        return ()
    alpha = analysis.test.alpha
    value = PAPE.sign(analysis.lower_is_better) * estimates.value[shown]
    error, df = np.sqrt(estimates.variance[shown]), estimates.df[shown]
    reach = error * exact_critical_value(alpha / 2, df)
    band = error * critical_value(_band_tail(covariance[np.ix_(shown, shown)], alpha), df)
    columns = (
        BUDGETS[shown],
        value,
        error,
        value - reach,
        value + reach,
        value - band,
        value + band,
    )
    return tuple(
        CurvePoint(**dict(zip(CurvePoint.model_fields, row, strict=True)))
        for row in np.column_stack(columns).tolist()
    )


def with_everybody(qini: tuple[CurvePoint, ...], ate: Estimate | None) -> tuple[CurvePoint, ...]:
    """The curve ends at the ATE, which its last point all but equals, and so shares its band."""
    if not qini or ate is None or ate.note:
        return qini
    last = qini[-1]
    reach, band = (
        ate.std_error * (end - last.estimate) / last.std_error
        for end in (last.ci_high, last.band_high)
    )
    ends = {"ci_low": -reach, "ci_high": reach, "band_low": -band, "band_high": band}
    limits = {name: ate.estimate + by for name, by in ends.items()}
    return (*qini, CurvePoint(budget=1, estimate=ate.estimate, std_error=ate.std_error, **limits))
