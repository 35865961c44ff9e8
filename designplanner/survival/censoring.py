"""Censored times: each person's pseudo-observation, the guards on them, and the curves to show."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.arms import ARM_NAMES, ENOUGH
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes, sort
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.core.survival import CellCurve, Observed
from designplanner.core.words import counted, listed
from designplanner.inference.rules import Grouping
from designplanner.outcomes.kaplan_meier import KaplanMeier, Measure
from designplanner.survival.by_place import ByPlace
from designplanner.survival.hazard_ratio import hazard_ratio

_POINTS = 241  # of a curve that is shown


@dataclass(frozen=True)
class Censored:
    time: Array  # NaN for those whose outcome was lost
    event: Mask
    measure: Measure
    # Where censoring plainly differs between places. It has only those who were seen.
    by_place: ByPlace | None = None

    @cached_property
    def _sorted(self) -> tuple[Codes, Array, Mask]:
        if (lost := np.isnan(self.time)).any():
            order, time = sort(self.time[~lost])
            order = np.flatnonzero(~lost).take(order)
        else:
            order, time = sort(self.time)
        return order, time, self.event.take(order)

    def _in_order(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.take(self._sorted[0])

    def _among(self, places: Codes, weight: Array | None) -> KaplanMeier:
        _, time, event = self._sorted
        own = None if weight is None else weight.take(places)
        return KaplanMeier(time.take(places), event.take(places), own)

    def residuals(self, cell: NDArray[Any], happened: Mask) -> Array:
        """Whether it happened, less what the cell's hazard gives over the person's time at risk."""
        order, time, _ = self._sorted
        found, cell, flags = happened.astype(float), cell.take(order), happened.take(order)
        for code in np.unique(cell):
            places = np.flatnonzero(cell == code)
            curve = KaplanMeier(time.take(places), flags.take(places))
            at_risk, counts = curve.tally(None)
            lengths = np.diff(curve.starts, append=len(places))
            found[order.take(places)] -= np.repeat(np.cumsum(counts / at_risk), lengths)
        return found

    def curve(self, members: Mask, weight: Array | None) -> KaplanMeier:
        places = np.flatnonzero(self._in_order(members))
        return self._among(places, None if weight is None else self._in_order(weight))

    def counts(self, curve: KaplanMeier) -> tuple[int, int]:
        """The events by the horizon, and those censored before it."""
        before, by = (
            np.searchsorted(curve.time, self.measure.horizon, s) for s in ("left", "right")
        )
        return int(curve.event[:by].sum()), int(before - curve.event[:before].sum())

    def pseudo_observations(
        self, cell: NDArray[Any], name: Callable[[int], str], agreed: Collection[str] = ()
    ) -> tuple[Array, list[Remark]]:
        """Each from its own cell's curve, within which censoring must be independent.

        Two rules treat the `agreed` cells alike, so their difference does not need them.
        """
        if not (self.event & (self.time <= self.measure.horizon)).any():
            raise InputError(
                f"Nobody has the event by the horizon, and {self.event.sum():,} have it later. "
                "Check --event and --event-label, and that --horizon is in the times' units.",
                code="too-little-data",
            )
        ordered, found = self._in_order(cell.astype(np.int8)), np.full(len(cell), np.nan)
        curves = {}
        for code in range(int(ordered.max()) + 1):
            if len(places := np.flatnonzero(ordered == code)):
                curves[name(code)] = curve = self._among(places, None)
                found[self._sorted[0].take(places)] = curve.pseudo_observations(self.measure)
        needed = {each: curve for each, curve in curves.items() if each not in agreed}
        self._require_follow_up(needed or curves)
        short = [each for each, curve in curves.items() if curve.known_to < self.measure.horizon]
        level = [
            Remark.of(
                "curve-extended",
                f"Follow-up ends before the horizon for those {each}. The rules' difference does "
                "not rest on them. The other estimates take their curve to stay level from there.",
                options=("horizon",),
            )
            for each in short
        ]
        return found, level + self._warnings(curves)

    def _require_follow_up(self, curves: dict[str, KaplanMeier]) -> None:
        shortest = min(curves, key=lambda name: curves[name].known_to)
        if (end := curves[shortest].known_to) < self.measure.horizon:
            raise InputError(
                f"The horizon, {self.measure.horizon:.15g}, is beyond the follow-up of those "
                f"{shortest}. The largest --horizon that works is {repr(end).removesuffix('.0')}.",
                code="beyond-follow-up",
            )

    def _warnings(self, curves: dict[str, KaplanMeier]) -> list[Remark]:
        few_left, few_events, horizon = [], [], self.measure.horizon
        for name, curve in curves.items():
            (events, censored), left = self.counts(curve), int(curve.at_risk(horizon))
            if censored and left < ENOUGH:
                few_left.append(f"{left} {name}")
            if events < ENOUGH:
                few_events.append(f"{counted(events, 'event')} among those {name}")
        found = []
        if few_left:
            found.append(
                Remark.of(
                    "few-at-risk",
                    f"Few remain at risk at the horizon: {listed(few_left)}. With under {ENOUGH}, "
                    "the end of a curve is uncertain and the intervals may be too narrow.",
                    options=("horizon",),
                )
            )
        if few_events:
            found.append(
                Remark.of(
                    "few-events",
                    f"There are too few events by the horizon: {listed(few_events)}. With under "
                    f"{ENOUGH} in a cell, intervals and p-values may be unreliable.",
                    options=("horizon",),
                )
            )
        return found

    def observed(
        self, treatment: Mask, rule: Grouping, weight: Array | None, alpha: float | None
    ) -> Observed:
        """Hazard ratios get intervals at this `alpha`, if it is given.

        Those tied at a budget's cut-off count in both groups, each for its share of them.
        """
        times, treated = np.linspace(0, self.measure.horizon, _POINTS), self._in_order(treatment)
        shares = [self._in_order(rule.members(t)) for t in (0, 1)]
        tied = bool((shares[0] * shares[1]).any())
        curves, ratios = [], {}
        for t in (1, 0):
            places, share = np.flatnonzero(shares[t] > 0), shares[t] if tied else None
            own = share if weight is None else self._in_order(weight) * shares[t]
            group, arm = self._among(places, own), treated.take(places)
            for s in (s for s in (1, 0) if (arm == s).any()):
                curve = self._among(places[arm == s], own)
                each = None if share is None else share.take(places[arm == s])
                events, censored, at_risk = self._counted(curve, each, times)
                survival = curve.at(times)
                if self.by_place is not None:
                    members = rule.members(t) * (treatment == s) * (1 if weight is None else weight)
                    survival = self.by_place.survival(members[~np.isnan(self.time)], times)
                curves.append(
                    CellCurve(
                        arm=ARM_NAMES[s],
                        group=rule.groups.keys[t],
                        events=events,
                        censored=censored,
                        survival=survival.round(6).tolist(),
                        at_risk=at_risk,
                    )
                )
            if len(places) and (ratio := hazard_ratio(group, arm, None if tied else alpha)):
                ratios[rule.groups.keys[t]] = ratio
        return Observed(
            events=int(self.event.sum()), times=times.tolist(), curves=curves, hazard_ratios=ratios
        )

    def _counted(
        self, curve: KaplanMeier, share: Array | None, times: Array
    ) -> tuple[int, int, list[int]]:
        """The events, the censored and those at risk, where each person counts for this share."""
        if share is None:
            return *self.counts(curve), curve.at_risk(times).tolist()
        horizon, left = self.measure.horizon, np.append(0, np.cumsum(share[::-1]))
        events = float(share @ (curve.event & (curve.time <= horizon)))
        censored = float(share @ (~curve.event & (curve.time < horizon)))
        return round(events), round(censored), [round(x) for x in left[curve.at_risk(times)]]
