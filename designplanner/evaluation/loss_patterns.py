"""Loss that differs between the arms or the groups of one place, in step with its outcomes.

Weights allow for it only where each arm and group of a place is large enough to be a class.
"""

from __future__ import annotations

import numpy as np

from designplanner.core.indexing import Index, ratio
from designplanner.core.record import Array, Mask
from designplanner.estimators.pseudo_outcomes import FEWEST_IN_CLASS
from designplanner.trial.record import Trial


def strongest(trial: Trial, place: Index) -> float:
    """The largest of several normal scores, each of a pattern that would bias an effect."""
    cells, arms = trial.cells, trial.study.design.arm_count
    cell, missing = Index.of(trial.arm, trial.kind), cells.randomized - cells.count
    excess = missing - cells.randomized * cell.each(
        ratio(*map(cell.sum, (missing, cells.randomized)))
    )
    group = trial.rule.mostly_targeted
    about_cells = cells.mean - cell.each(cells.summed(cell).mean)
    classes, sets = Index.of(place.codes, trial.arm), Index.of(trial.arm, group)
    residuals = cells.count * _even_within(about_cells, cells.count, classes, sets)
    entry = Index((place.codes * arms + trial.arm) * 2 + group, place.size * arms * 2)
    size, seen, lost, total = (
        entry.sum(each).reshape(place.size, arms, 2)
        for each in (cells.randomized, cells.count, excess, residuals)
    )
    level = ratio(total.sum((1, 2)), seen.sum((1, 2)))[:, None]
    gap = np.diff(ratio(total, seen))[..., 0]
    by_group = ratio(lost[..., 1] * size[..., 0] - lost[..., 0] * size[..., 1], size.sum(2))
    # By what was randomized, since choosing by those seen would itself go with the loss.
    pooled = size.sum(2) * seen.sum() / size.sum() < 2 * FEWEST_IN_CLASS
    split = trial.stand_ins.placement.group
    mixed = np.ones(place.size, bool) if split is None else place.sum(split) == 0
    if (
        trial.study.design.randomizes_by_rule
        and trial.placement
        and trial.placement.group is not None
    ):
        mixed[:] = False
    scores = [
        _score(by_group[:, arm], other[:, arm], among[:, arm] & mixed)
        for arm in range(arms)
        for other, among in ((gap, seen.min(2) > 0), (level + 0 * gap, pooled & (size.min(2) > 0)))
    ]
    side = np.arange(arms) > 0
    share = size[:, side].sum() / size.sum()
    by_arm = (lost.sum(2) * pooled) @ (side - share)
    return max(map(abs, [*scores, _score(by_arm, level[:, 0], pooled.any(1))]))


def _even_within(values: Array, count: Array, place: Index, sets: Index) -> Array:
    """Less the groups' gap within each place's arm, so that no level moves with who was lost."""
    member = (sets.codes == np.arange(sets.size)[:, None]).astype(float)
    within = member - place.each(ratio(place.sum(count * member), place.sum(count)))
    slopes = np.linalg.lstsq(within * count @ within.T, within @ (count * values), rcond=1e-9)[0]
    evened: Array = values - slopes @ member
    return evened - np.average(evened, weights=count)


def _score(first: Array, second: Array, among: Mask) -> float:
    if not among.any():
        return 0.0
    terms = (first[among] - first[among].mean()) * (second[among] - second[among].mean())
    return float(ratio(terms.sum(), np.sqrt(terms @ terms)))
