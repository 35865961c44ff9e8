"""Whether follow-up goes with the stratum, the cluster or the chance, and what to do then."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.arms import ENOUGH
from designplanner.core.indexing import Codes, Index, ratio
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.estimators.pseudo_outcomes import around_clusters, classes
from designplanner.survival.by_place import ByPlace
from designplanner.survival.censoring import Censored

_PLAINLY, _A_SIGN = 3.3, 1.5  # standard errors
_TO_SPLIT = 3 * ENOUGH  # in each cell of a place
_FEW = 0.1  # of the people


@dataclass(frozen=True)
class Places:
    censored: Censored
    arm: Codes
    cell: NDArray[Any]
    placement: Placement

    @property
    def _name(self) -> str:
        if self.placement.cluster is not None:
            return "clusters"
        return "levels of the chance" if self.placement.stratum is None else "strata"

    @cached_property
    def _place(self) -> Index:
        return Index(classes(0 * self.arm, replace(self.placement, group=None)))

    @cached_property
    def _seen(self) -> Mask:
        return ~np.isnan(self.censored.time)

    def _residuals(self, happened: Mask) -> Array:
        censored = self.censored
        return censored.residuals(self.cell, happened & (censored.time < censored.measure.horizon))

    @cached_property
    def _censorings(self) -> Array:
        return self._residuals(~self.censored.event)

    def _is_enough(self, place: Codes) -> Mask:
        klass = Index.of(self.arm, place)
        return np.greater_equal(klass.each(klass.sum(self._seen)), ENOUGH)

    @cached_property
    def _stands_alone(self) -> Mask:
        """Whose class is large enough to show its own censoring."""
        return self._is_enough(self._place.codes)

    @cached_property
    def _shown_by(self) -> Index:
        """The place whose censoring stands for each person's. With 0, it is their whole arm's."""
        place = np.where(self._stands_alone, 1 + self._place.codes, 0)
        if (outer := around_clusters(0 * self.arm, self.placement)) is not None:
            place = np.where(self._stands_alone, place, 1 + self._place.size + outer)
            place *= self._is_enough(place)
        return Index(place)

    @cached_property
    def _by_group(self) -> Index | None:
        """Those places, with the large ones split by the cell, if follow-up differs so."""
        place, cells = self._shown_by, Index.of(self._shown_by.codes, self.cell)
        is_small = cells.each(cells.sum(self._seen)) < _TO_SPLIT
        split = (place.codes > 0) & (place.each(place.sum(is_small)) == 0)
        klass = Index.of(self.arm, place.codes)
        within = self._censorings - klass.each(ratio(klass.sum(self._censorings), klass.sum(1.0)))
        if not self._varies(within * split, cells):
            return None
        return Index(np.where(split, place.size + cells.codes, place.codes))

    def _varies(self, residuals: Array, place: Index) -> bool:
        """A score test of whether two people of one place are more alike in these than others."""
        squares = residuals**2
        products = np.sum(place.sum(residuals) ** 2 - place.sum(squares))
        variance = 2 * np.sum(place.sum(squares) ** 2 - place.sum(squares**2))
        return bool(products > _PLAINLY * np.sqrt(max(variance, 0)) > 0)

    @cached_property
    def _differs(self) -> bool:
        shown = self._censorings * (self._shown_by.codes > 0)
        return self._by_group is not None or self._varies(shown, self._shown_by)

    @cached_property
    def _by_place(self) -> ByPlace:
        censored, seen, place = self.censored, self._seen, (self._by_group or self._shown_by).codes
        cell, klass = Index.of(self.cell[seen]), Index.of(self.arm[seen], place[seen])
        return ByPlace(censored.time[seen], censored.event[seen], censored.measure, cell, klass)

    def allowed_for(self, pooled: Array) -> tuple[Censored, Array]:
        """The times and their pseudo-observations. Those from the `pooled` curves mostly serve."""
        if not self._differs:
            return self.censored, pooled
        found = pooled.copy()
        found[self._seen] = self._by_place.pseudo_observations()
        return replace(self.censored, by_place=self._by_place), found

    @cached_property
    def _events(self) -> Array:
        return self._residuals(self.censored.event)

    def warnings(self) -> list[Remark]:
        """Where no weights can make up for it."""
        weighted = self._differs and np.mean(~self._stands_alone) <= _FEW
        return self._cut_short() or ([] if weighted else self._related_to_risk())

    def _cut_short(self) -> list[Remark]:
        if not self._differs or (share := self._by_place.unreached) <= _FEW:
            return []
        effects = self._events * np.where(self.arm, 1, -1)
        if not any(self._varies(each, self._place) for each in (self._events, effects)):
            return []  # the places have one risk and one effect, so the others can speak for them
        return [
            Remark.of(
                "follow-up-with-risk",
                f"In some of the {self._name}, follow-up ends before the horizon. For "
                f"{percent(share)} of the people, the hazards are taken to go on in proportion to "
                "the others', which the intervals do not allow for. That matters most to the "
                f"means. Choose a horizon to which all the {self._name} were followed.",
                options=("horizon",),
            )
        ]

    def _related_to_risk(self) -> list[Remark]:
        """A score test of whether people are censored sooner where the others' risk is higher."""
        events, censorings = self._events, self._censorings
        if self._differs:
            # What goes with a small cluster's stratum has been allowed for.
            pool = Index.of(self.arm, self._shown_by.codes)
            pooled = ~self._stands_alone & (self._shown_by.codes > 0)
            censorings, events = (
                each - pooled * pool.each(ratio(pool.sum(each), pool.sum(1.0)))
                for each in (censorings, events)
            )

        score = self._together(censorings, events)
        # Where follow-up plainly differs, a bias that matters gives only a weak sign of itself.
        if abs(score) <= (_A_SIGN if self._varies(censorings, self._place) else _PLAINLY):
            return self._related_by_arm(censorings, events)
        verb, biases = ("is", "biases") if abs(score) > _PLAINLY else ("may be", "would bias")
        return [
            Remark.of(
                "follow-up-with-risk",
                f"Follow-up {verb} {'shorter' if score > 0 else 'longer'} in the {self._name} "
                f"whose risk is higher, and they are too small to show their own. That {biases} "
                "these results, the means most of all. Choose a horizon to which all the "
                f"{self._name} were followed.",
                options=("horizon",),
            )
        ]

    def _related_by_arm(self, censorings: Array, events: Array) -> list[Remark]:
        """The same where the arms' follow-up differs in opposite ways, or goes with the effect."""
        side = (self.arm > 0) - np.mean(self.arm > 0)
        ways = ((side * censorings, events), (censorings, side * events))
        if all(abs(self._together(*way)) <= _PLAINLY for way in ways):
            return []
        return [
            Remark.of(
                "follow-up-with-risk",
                f"From one of the {self._name} to another, follow-up goes with the risk in one arm "
                "otherwise than in the other, and they are too small to show their own. That "
                f"biases these results. Choose a horizon to which all the {self._name} were "
                "followed.",
                options=("horizon",),
            )
        ]

    def _together(self, censorings: Array, events: Array) -> float:
        """A normal score, from each person's censoring and the events of the others there."""
        place = self._place

        def with_others(own: Array, other: Array) -> Array:
            return own * (place.each(place.sum(other)) - other) / place.each(place.sum(1.0))

        # There is no bias if all places have one follow-up, or if all have one risk.
        ways = [with_others(censorings, events), with_others(events, censorings)]
        if self.placement.cluster is not None:
            # A sample of clusters may also show the two together by chance.
            ways.append(place.sum(ways[0]))
        return float(ways[0].sum() / (max(terms @ terms for terms in ways) or 1) ** 0.5)
