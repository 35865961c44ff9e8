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

_PLAINLY = 3.3  # standard errors
_FEW = 0.1  # of the people
_NEARLY = 0.8  # of the horizon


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

    def _varies(self, residuals: Array, place: Index) -> bool:
        """A score test of whether two people of one place are more alike in these than others."""
        squares = residuals**2
        products = np.sum(place.sum(residuals) ** 2 - place.sum(squares))
        variance = 2 * np.sum(place.sum(squares) ** 2 - place.sum(squares**2))
        return bool(products > _PLAINLY * np.sqrt(max(variance, 0)) > 0)

    @cached_property
    def _differs(self) -> bool:
        return self._varies(self._censorings * (self._shown_by.codes > 0), self._shown_by)

    def allowed_for(self, pooled: Array) -> tuple[Censored, Array]:
        """The times and their pseudo-observations. Those from the `pooled` curves mostly serve."""
        if not self._differs:
            return self.censored, pooled
        censored, seen, found = self.censored, self._seen, pooled.copy()
        place = self._shown_by.codes
        cell, klass = Index.of(self.cell[seen]), Index.of(self.arm[seen], place[seen])
        by_place = ByPlace(censored.time[seen], censored.event[seen], censored.measure, cell, klass)
        found[seen] = by_place.pseudo_observations()
        return replace(censored, by_place=by_place), found

    def warnings(self) -> list[Remark]:
        """Where no weights can make up for it."""
        if not self._differs or np.mean(~self._stands_alone) > _FEW:
            return self._related_to_risk()
        censored, place = self.censored, self._place
        longest = np.zeros(place.size)
        np.fmax.at(longest, place.codes, censored.time)
        is_last = (censored.time == place.each(longest)) & ~censored.event
        cut_short = (place.sum(is_last) > 0) & (longest < _NEARLY * censored.measure.horizon)
        if (share := float(place.each(cut_short).mean())) <= _FEW:
            return []
        events = self._residuals(censored.event)
        effects = events * np.where(self.arm, 1, -1)
        if not any(self._varies(each, place) for each in (events, effects)):
            return []  # the places have one risk and one effect, so the others can speak for them
        return [
            Remark.of(
                "follow-up-with-risk",
                f"In {cut_short.sum():,} of the {self._name}, with {percent(share)} of the people, "
                "follow-up ends well before the horizon. Their hazards are taken to go on in "
                "proportion to the others', which the intervals do not allow for. Choose a horizon "
                f"to which all the {self._name} were followed.",
                options=("horizon",),
            )
        ]

    def _related_to_risk(self) -> list[Remark]:
        """A score test of whether people are censored sooner where the others' risk is higher."""
        place, events = self._place, self._residuals(self.censored.event)
        censorings = self._censorings
        if self._differs:
            # What goes with a small cluster's stratum has been allowed for.
            pool = Index.of(self.arm, self._shown_by.codes)
            pooled = ~self._stands_alone & (self._shown_by.codes > 0)
            censorings, events = (
                each - pooled * pool.each(ratio(pool.sum(each), pool.sum(1.0)))
                for each in (censorings, events)
            )

        def with_others(own: Array, other: Array) -> Array:
            return own * (place.each(place.sum(other)) - other) / place.each(place.sum(1.0))

        # There is no bias if all places have one follow-up, or if all have one risk.
        ways = [with_others(censorings, events), with_others(events, censorings)]
        if self.placement.cluster is not None:
            # A sample of clusters may also show the two together by chance.
            ways.append(place.sum(ways[0]))
        if (score := ways[0].sum()) ** 2 <= _PLAINLY**2 * max(terms @ terms for terms in ways):
            return []
        return [
            Remark.of(
                "follow-up-with-risk",
                f"Follow-up is {'shorter' if score > 0 else 'longer'} in the {self._name} whose "
                "risk is higher, and they are too small to show their own. That biases these "
                "results, the means most of all. Choose a horizon to which all the "
                f"{self._name} were followed.",
                options=("horizon",),
            )
        ]
