"""Where each participant stood in the randomization."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from designplanner.core.indexing import Codes, number
from designplanner.core.record import Array


@dataclass(frozen=True)
class Placement:
    """One value for each row, or for each set of like rows. Codes follow the labels' order."""

    stratum: Codes | None = None
    cluster: Codes | None = None
    chance: Array | None = None  # of treatment, where a column gives it
    # Groups that were randomized apart, within any strata. Unlike a stratum's, a group's size is
    # random: it is whoever the rule happened to target.
    group: Codes | None = None

    @property
    def keys(self) -> tuple[Any, ...]:
        return self.stratum, self.cluster, self.chance, self.group

    def take(self, rows: Any) -> Placement:
        return Placement(*(None if key is None else key[rows] for key in self.keys))

    def within(self, group: Any) -> Placement:
        return replace(self, group=number(group))

    def blocks(self) -> Codes | None:
        """The sets within which treatment was drawn, if there are several."""
        if self.stratum is None and self.group is None:
            return None
        return number(self.stratum, self.group)
