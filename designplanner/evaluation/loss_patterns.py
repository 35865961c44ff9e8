"""Loss that goes with the outcomes of a stratum or cluster, in all or in one arm or group.

Weights allow for it only where each arm and group of a place is large enough to be a class.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from designplanner.core.cells import Cells
from designplanner.core.indexing import Codes, Index, ratio
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.estimators.pseudo_outcomes import FEWEST_IN_CLASS, Filled

PLAINLY, _PLAINLY_OF_SEVERAL = 3.3, 3.6
_SEVERAL = 7  # scores, beyond which each must be plainer still
_UNSEEN_BY_CHANCE = 1e-4
_WORTH_A_WARNING = 0.02  # of everybody


@dataclass(frozen=True, kw_only=True)
class LossByPlace:
    cells: Cells
    arm: Codes
    kind: Codes
    placement: Placement  # of the stand-ins
    filled: Filled
    # Each is set against the rest: some of the parts, and some of the arms.
    groups: list[Mask]
    sides: list[Mask]
    drawn_by_group: bool

    def warnings(self) -> list[Remark]:
        return self._with_level() + self._unseen()

    @property
    def _places(self) -> tuple[str, Index] | None:
        stratum, cluster = self.placement.keys[:2]
        if cluster is not None:
            return "clusters", Index.of(cluster)
        return None if stratum is None else ("strata", Index.of(stratum))

    def _with_level(self) -> list[Remark]:
        if self._places is None:
            return []
        if abs(lean := float(self.filled.lean)) <= PLAINLY:
            return self._within_places(*self._places)
        return [
            Remark.of(
                "loss-with-level",
                f"More outcomes are lost in the {self._places[0]} whose other outcomes are "
                f"{'higher' if lean > 0 else 'lower'}, and they are too small to weight "
                "within. That may bias these results, the means most of all. Give --adjust any "
                "baseline columns that show their level.",
            )
        ]

    def _within_places(self, name: str, place: Index) -> list[Remark]:
        scores = [score for group in self.groups for score in self._scores(place, group)]
        tail = special.ndtr(-_PLAINLY_OF_SEVERAL) * min(_SEVERAL / len(scores), 1)
        if max(map(abs, scores)) <= -special.ndtri(tail):
            return []
        return [
            Remark.of(
                "loss-with-level",
                f"Which arm or group loses more differs among the {name}, in step with their "
                "outcomes, and they are too small to weight each apart. That may bias these "
                "results. Give --adjust any baseline columns that show how they differ.",
            )
        ]

    def _unseen(self) -> list[Remark]:
        """Of the places with more lost than chance gives, and too few left to stand in."""
        if self._places is None:
            return []
        name, place = self._places
        everybody = float(self.cells.randomized.sum())
        classes = Index.of(place.codes, self.arm)
        lost = classes.sum((self.cells.randomized - self.cells.count) * self.filled.pooled)
        size, rate = (
            classes.sum(self.cells.randomized).astype(int),
            1 - self.cells.count.sum() / everybody,
        )
        unseen = special.bdtrc(lost - 1, size, max(rate, 0.5)) < _UNSEEN_BY_CHANCE
        if (share := float(lost @ unseen) / everybody) < _WORTH_A_WARNING:
            return []
        count = len(np.unique(place.codes[classes.example][unseen]))
        return [
            Remark.of(
                "places-unseen",
                f"In {count:,} of the {name}, an arm has almost no outcomes. Its people, "
                f"{percent(share)} of the trial, are taken to be like those of the other {name}.",
            )
        ]

    def _scores(self, place: Index, group: Mask) -> list[float]:
        """Normal scores, each of a pattern that would bias an effect."""
        cells, arms = self.cells, len(self.sides[0])
        cell, missing = Index.of(self.arm, self.kind), cells.randomized - cells.count
        excess = missing - cells.randomized * cell.each(
            ratio(*map(cell.sum, (missing, cells.randomized)))
        )
        about_cells = cells.mean - cell.each(cells.summed(cell).mean)
        classes, sets = Index.of(place.codes, self.arm), Index.of(self.arm, group)
        residuals = cells.count * _even_within(about_cells, cells.count, classes, sets)
        entry = Index((place.codes * arms + self.arm) * 2 + group, place.size * arms * 2)
        size, seen, lost, total = (
            entry.sum(each).reshape(place.size, arms, 2)
            for each in (cells.randomized, cells.count, excess, residuals)
        )
        level = ratio(total.sum((1, 2)), seen.sum((1, 2)))[:, None]
        gap = np.diff(ratio(total, seen))[..., 0]
        by_group = ratio(lost[..., 1] * size[..., 0] - lost[..., 0] * size[..., 1], size.sum(2))
        # By what was randomized, since choosing by those seen would itself go with the loss.
        pooled = size.sum(2) * seen.sum() / size.sum() < 2 * FEWEST_IN_CLASS
        split = self.placement.group
        mixed = np.ones(place.size, bool) if split is None else place.sum(split) == 0
        if self.drawn_by_group:
            mixed[:] = False
        scores = [
            _score(by_group[:, arm], other[:, arm], among[:, arm] & mixed)
            for arm in range(arms)
            for other, among in (
                (gap, seen.min(2) > 0),
                (level + 0 * gap, pooled & (size.min(2) > 0)),
            )
        ]
        for side in self.sides:
            by_arm = (lost.sum(2) * pooled) @ (side - size[:, side].sum() / size.sum())
            scores.append(_score(by_arm, level[:, 0], pooled.any(1)))
        return scores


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
