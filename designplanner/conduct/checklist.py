"""The items of the list, and what each was found to be."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from designplanner.core.findings import Check
from designplanner.core.remarks import Remark

# The departures that are found while the data are read, by the item that they belong to.
_ITEM_OF = {
    "edited-plan": "plan",
    "list-of-another-plan": "plan",
    "unregistered-check": "plan",
    "overridden-option": "analysis",
    "reversed-column": "analysis",
    "budget-as-fixed-rule": "analysis",
    "rule-differs": "rule",
}
_ORDER = (
    *("plan", "analysis", "list", "size", "arms", "shares", "strata", "clusters", "rule"),
    "covariates",
    *("outcome-kind", "outcome-scale", "outcome-direction", "outcome-timing"),
    *("time-unit", "events", "follow-up", "loss", "loss-by-arm", "looks"),
)


class Finding(NamedTuple):
    """With no departure and no reason to be unknown, the item agrees."""

    item: str
    departures: tuple[Remark, ...] = ()
    unknown: str | None = None

    @classmethod
    def of(cls, item: str, departures: Iterable[Remark]) -> Finding:
        return cls(item, tuple(departures))

    @classmethod
    def from_reading(cls, departure: Remark) -> Finding:
        of_places = "clusters" if "cluster" in departure.options else "strata"
        return cls(_ITEM_OF.get(departure.code, of_places), (departure,))


def departures_in(findings: Iterable[Finding]) -> list[Remark]:
    return [each for finding in findings for each in finding.departures]


def checks_of(findings: list[Finding]) -> tuple[Check, ...]:
    """One for each item that applies. A difference outweighs what is unknown."""
    checks = []
    for item in sorted({each.item for each in findings}, key=_ORDER.index):
        own = [each for each in findings if each.item == item]
        differences = " ".join(dict.fromkeys(each.text for each in departures_in(own)))
        unknown = next(filter(None, (each.unknown for each in own)), None)
        if differences:
            checks.append(Check(item=item, status="differs", text=differences))
        else:
            checks.append(Check(item=item, status="unknown" if unknown else "agrees", text=unknown))
    return tuple(checks)
