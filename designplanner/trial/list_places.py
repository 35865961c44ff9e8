"""The strata and clusters to analyse by. A list records them, whatever its plan says."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from designplanner.compat import lists as released
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes, Index, number
from designplanner.core.limits import MAX_N
from designplanner.core.list_columns import CLUSTER_COLUMN, SLOT_COLUMN, STRATUM_COLUMN
from designplanner.core.remarks import Remark
from designplanner.core.words import listed
from designplanner.data.assigned import every_row
from designplanner.data.head import Head
from designplanner.data.keys import Keys
from designplanner.data.words import fold
from designplanner.trial.lists import Listing

Names = tuple[str, ...]


@dataclass
class ListPlaces:
    listing: Listing
    # Where the list is not what the plan or the options say.
    remarks: list[Remark] = field(default_factory=list)

    def laid_over(self, columns: Columns, given: Columns) -> Columns:
        if not self.listing.is_list:
            return columns
        strata, clusters = self._listed_strata(), self._listed_clusters()
        if given.complete and (strata or clusters):
            raise self.listing.not_complete()
        found: dict[str, Any] = {}
        if strata:
            found["strata"] = self._strata(columns.strata, strata, is_given=bool(given.strata))
        if (waves := self.listing.waves) and not (given.complete or columns.probability):
            found["strata"] = tuple(dict.fromkeys([*found.get("strata", columns.strata), *waves]))
        if clusters:
            found["cluster"] = self._cluster(columns.cluster, clusters)
        elif self.listing.states_design and not given.cluster:
            found["cluster"] = None
        return columns.model_copy(update=found)

    def _listed_strata(self) -> Names:
        stated = self.listing.design
        if numbered := self.listing.column(STRATUM_COLUMN):
            return (numbered,)
        if stated.strata and (stated.merged or not self._has(stated.strata)):
            raise self.listing.gone(STRATUM_COLUMN)
        return stated.strata

    def _listed_clusters(self) -> Names:
        """The last is the column of clusters. A schedule numbers its slots in each stratum."""
        stated, column = self.listing.design, self.listing.column
        if not stated.clustered:
            return ()
        if numbered := column(SLOT_COLUMN if stated.schedule else CLUSTER_COLUMN):
            return (*(self._listed_strata() if stated.schedule else ()), numbered)
        if not (stated.cluster and self._has((stated.cluster,))):
            raise self.listing.gone(SLOT_COLUMN if stated.schedule else CLUSTER_COLUMN)
        return (stated.cluster,)

    def _strata(self, named: Names, recorded: Names, *, is_given: bool) -> Names:
        stated, plan = self.listing.design, self.listing.plan
        if is_given:
            # Finer strata than the list's do no harm.
            if self._has(named) and not self._within(named, recorded):
                self._differs("strata", "The list was drawn in other strata than --strata gives.")
                return named
            # But those that it merged are too small to analyse.
            return recorded if stated.merged and self._has(named) else named
        if stated.schedule or plan is None:
            return recorded  # a schedule may have more strata than its plan named
        if self._has(named) and self._same(named, recorded):
            return named
        as_planned = set(map(fold, stated.strata)) == set(map(fold, named))
        unknown = not self.listing.states_design
        if not named or not (stated.merged if self._has(named) else unknown or as_planned):
            within = f"within {_words(stated.strata, 'its own strata')}"
            self._follows("strata", within, named)
        return recorded

    def _cluster(self, named: str | None, recorded: Names) -> str:
        stated, table = self.listing.design, self.listing.table
        if named and self._has((named,)):
            if self._same((named,), recorded):
                return named
            own = (stated.cluster,) if stated.cluster and stated.cluster != named else ()
            self._follows("cluster", f"by {_words(own, 'its own clusters')}", (named,))
        if len(recorded) > 1 or self.listing.waves:
            table.numbered_in_strata.add(table.position(recorded[-1]))
        return recorded[-1]

    def _follows(self, option: str, how: str, named: Names) -> None:
        stated = f"--{option} is {_words(named, '')}" if named else "the plan has none"
        text = f"The list was drawn {how}, where {stated}."
        self._differs(option, f"{text} The analysis follows the list.")

    def _differs(self, option: str, text: str) -> None:
        self.remarks.append(Remark.of("randomization-differs", text, options=(option,)))

    def _has(self, names: Names) -> bool:
        return bool(names) and all(map(self.listing.table.find, names))

    def _sets(self, names: Names) -> Codes:
        """Each row's, or -1 where a column is empty."""
        table, waves = self.listing.table, self.listing.waves
        keys = [every_row(Keys(table, name, MAX_N)) for name in (*names, *waves)]
        return np.where(np.min(keys, axis=0) < 0, -1, number(*keys))

    def _within(self, inner: Names, outer: Names) -> bool:
        first, second = self._sets(inner), self._sets(outer)
        both = (first >= 0) & (second >= 0)
        return not Index(first[both]).differs(second[both]).any()

    def _same(self, first: Names, second: Names) -> bool:
        return self._within(first, second) and self._within(second, first)

    def by_own_names(self, columns: Columns) -> Columns:
        """For a plan made from a list: the next trial will have the roster's columns, not these."""
        stated, cluster = self.listing.design, columns.cluster
        strata = tuple(name for name in columns.strata if name not in self.listing.waves)
        if strata == (self.listing.column(STRATUM_COLUMN),):
            strata = stated.strata or (self._own_name(strata[0]) or strata[0],)
        if cluster and cluster in map(self.listing.column, (CLUSTER_COLUMN, SLOT_COLUMN)):
            cluster = stated.cluster or self._own_name(cluster)
        return columns.model_copy(update={"strata": strata, "cluster": cluster})

    def _own_name(self, numbered: str) -> str | None:
        head = Head(self.listing.table, [numbered])
        others = {each.name: each.codes for each in head.others(None)}
        return released.own_column(every_row(Keys(head.table, numbered)), others)


def _words(names: Names, otherwise: str) -> str:
    return listed(map(repr, names)) if names else otherwise


def require_planned_clusters(listing: Listing, columns: Columns) -> Columns:
    """A plan from guesses names no column, and its trial must not pass for one of individuals."""
    plan = listing.plan
    if plan is None or plan.clustering is None or columns.cluster or columns.complete:
        return columns
    if listing.is_list:
        return columns  # drawn for individuals, under another plan
    if name := listing.table.find("cluster"):
        return columns.model_copy(update={"cluster": name})
    raise InputError(
        "The plan randomizes whole clusters. Name their column with --cluster or, if individuals "
        "were randomized after all, say so with --complete.",
        code="missing-option",
    )
