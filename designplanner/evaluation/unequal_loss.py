"""Whether the treated are lost more, or less, than the controls who had the same chance."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designplanner.core.arms import RULE, TREATED
from designplanner.core.indexing import Index, ratio
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.estimators.pseudo_outcomes import classes
from designplanner.significance.t_test import moved_to_t
from designplanner.trial.record import Trial

_UNEQUAL = 2.6  # standard errors


class _Excess(NamedTuple):
    """How many more of the treated were lost than chance would give."""

    lost: float
    variance: float
    df: float = np.inf


def _among_the_placed(trial: Trial, treated: Mask, lost: Array) -> _Excess:
    """Mantel and Haenszel's sum, over the sets of people who had one chance of treatment."""
    placement, everybody = trial.placement or Placement(), trial.cells.randomized
    if trial.study.design.randomizes_by_rule:
        placement = placement.within(trial.rule.group)
    alike = Index(classes(0 * trial.arm, replace(placement, cluster=None)))
    size = alike.sum(everybody)
    chance, rate = (ratio(alike.sum(each), size) for each in (treated * everybody, lost))
    terms = (treated - alike.each(chance)) * (lost - alike.each(rate) * everybody)
    variance = float(np.sum(chance * (1 - chance) * rate * (1 - rate) * ratio(size**2, size - 1)))
    if placement.cluster is None:
        return _Excess(float(terms.sum()), variance)
    # Whole clusters may be lost more or less. Their terms are taken about their own treatment's.
    clusters, sides = Index.of(placement.cluster), Index(treated.astype(np.intp), 2)
    weight = abs(treated - alike.each(chance)) * everybody
    by_cluster = clusters.sum(terms - weight * sides.each(ratio(*map(sides.sum, (terms, weight)))))
    strata = 1 if placement.stratum is None else Index.of(placement.stratum).size
    df = max(clusters.size - strata - 1, 1)
    variance = max(variance, float(by_cluster @ by_cluster) * clusters.size / df)
    return _Excess(float(terms.sum()), variance, df)


def _among_the_unplaced(unplaced: Array, sizes: Array) -> _Excess:
    """Their rows lack more than an outcome, so only the whole trial's chance is known."""
    chance, count = sizes[TREATED] / sizes.sum(), unplaced.sum()
    variance = count * chance * (1 - chance) * (1 - count / sizes.sum())
    return _Excess(float(unplaced[TREATED] - chance * count), float(variance))


def unequal_loss(trial: Trial, plainly: float = _UNEQUAL) -> list[Remark]:
    """A warning, if it differs by so many standard errors."""
    unplaced = np.array([trial.unplaced.get(name, 0) for name in ("control", "treated")], float)
    if not (trial.lost or unplaced.any()):
        return []
    treated = np.where(trial.arm == RULE, trial.rule.mostly_targeted, trial.arm == TREATED)
    sides, missing = Index(treated.astype(np.intp), 2), trial.cells.randomized - trial.cells.count
    sizes, lost = (sides.sum(each) + unplaced for each in (trial.cells.randomized, missing))
    if not sizes.all():
        return []
    placed, rest = _among_the_placed(trial, treated, missing), _among_the_unplaced(unplaced, sizes)
    # With Yates's correction, since few may be lost.
    critical = plainly if np.isinf(placed.df) else float(moved_to_t(plainly, placed.df))
    by_chance = 0.5 + critical * (placed.variance + rest.variance) ** 0.5
    if abs(placed.lost + rest.lost) <= by_chance:
        return []
    of_controls, of_treated = lost / sizes
    return [
        Remark.of(
            "unequal-loss",
            f"Loss differs between the arms: {percent(of_treated, 1)} of the treated and "
            f"{percent(of_controls, 1)} of the controls lack a value. If that goes with what "
            "their outcomes would have been, it biases the results.",
        )
    ]
