"""Who took part: the shares of the rules, the strata and the clusters. A roster shows these too."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designplanner.conduct.chance import Chance
from designplanner.conduct.checklist import Finding
from designplanner.core.indexing import Index, count_of
from designplanner.core.limits import BY_CHANCE
from designplanner.core.placement import Placement
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, percent
from designplanner.inference.rules import Grouping
from designplanner.randomization import Clusters
from designplanner.randomization.grouped import SMALLEST_SCALED, sizes_in_trial
from designplanner.study.stored import PlanRecord

_OTHER_SIZE = 1.75  # times larger or smaller, for a stratum
_SMALL = 8  # units, in a stratum that was taken to be large
_MORE_UNEQUAL = 1.25  # times the size of the cluster that a person is in


@dataclass(frozen=True)
class Enrolment:
    plan: PlanRecord
    # By part.
    count: Array
    placement: Placement | None
    groups: Grouping | None  # of the plan's question, if its rules are known
    # Where only one group is in the parts: its share of so many screened.
    screened: tuple[float, float] | None = None
    so_far: float = 1.0  # the fraction of the trial that these are meant to be
    first: Grouping | None = None  # the first of two rules, by itself

    def findings(self) -> list[Finding]:
        shares = [] if self.plan.columns.no_rule else [self._shares()]
        return [*shares, *self._strata(), *self._cluster_sizes()]

    @cached_property
    def _strata_seen(self) -> tuple[int, float] | None:
        """Their number, and their mean size in units."""
        stratum, cluster = self.placement.keys[:2] if self.placement else (None, None)
        if stratum is None:
            return None
        units = self.count.sum() if cluster is None else count_of(cluster)
        return count_of(stratum), float(units / count_of(stratum))

    @cached_property
    def _strata_in_data(self) -> float | None:
        """How many the plan's own data had."""
        plan, strata = self.plan, self.plan.stratification
        if not (plan.pilot and strata and strata.sizes):
            return None
        rows = plan.pilot.rows + sum(plan.pilot.left_out.values()) * bool(plan.goal.attrition)
        units = plan.trial_randomization
        return (
            rows
            / float(np.mean(strata.sizes))
            / (units.enrolled if isinstance(units, Clusters) else 1)
        )

    @property
    def _at_new_sites(self) -> bool:
        """Whether its strata cannot be the very sites of the plan's data."""
        if self._strata_in_data is None or self._strata_seen is None:
            return False
        same = abs(self._strata_seen[0] / self._strata_in_data - 1) < 0.1
        return not (same and self.plan.stratification and self.plan.stratification.are_large)

    def _shares(self) -> Finding:
        plan, by = self.plan, self.groups
        if by is None or by.groups is not plan.assumptions.groups:
            return Finding("shares", unknown="The data do not show whom the plan's rules target.")
        groups = {
            by.groups.names[t]: (by.members(t), float(plan.assumptions.share(t)))
            for t in (1, 0)[: by.groups.rules]
        }
        if self.first is not None and plan.first_rule_share is not None:
            groups["targeted by the first rule"] = self.first.f, plan.first_rule_share
        found = []
        for name, (members, planned) in groups.items():
            share, reach = self._share(self.count * members, planned)
            if abs(share - planned) > reach:
                text = (
                    f"The share {name} is {percent(share, 1)}, where the plan has "
                    f"{percent(planned, 1)}. That is more than chance usually gives."
                )
                found.append(Remark.of("share-targeted-differs", text))
        return Finding.of("shares", found)

    def _share(self, members: Array, planned: float) -> tuple[float, float]:
        """With its room. Neither the trial's share nor the pilot's is exactly the population's."""
        plan = self.plan
        share, n = self.screened or (members.sum() / self.count.sum(), self.count.sum())
        middle = (share + planned) / 2
        varies = plan.clustering is not None or self._at_new_sites
        each = middle * (1 - middle) * (plan.trial_randomization.share_inflation if varies else 1)
        source = plan.amendment or plan.pilot
        of_plan = each * n**2 / source.rows if source else 0.0
        # The trial's own sites show how far its share varies. The plan's may be only a guess.
        chance = Chance.of(None if self.screened else self.placement, self.count, new_sites=varies)
        own = each if plan.clustering else middle * (1 - middle)
        return float(share), max(chance.reach(members, own * n, of_plan), 1) / float(n)

    def _strata(self) -> list[Finding]:
        planned = self.plan.stratification
        if planned is None or self._strata_seen is None:
            missing = Remark.of("strata-differ", "The trial has no strata, where the plan has.")
            return [Finding.of("strata", [missing])] if planned else []
        count, size = self._strata_seen
        what = "clusters" if self.plan.clustering else "participants"
        if self._strata_in_data is None:
            text = f"The plan takes its strata to be large, and they hold {figure(size)} {what}."
            return [Finding("strata", unknown=text if size < _SMALL * self.so_far else None)]
        design, usual = self.plan.design, float(np.mean(planned.sizes))
        units = sum(design.clusters.values()) if design.clusters else design.enrol
        # A smaller trial may have smaller strata or fewer, and a larger one larger or more.
        least = min(usual, float(sizes_in_trial(planned, units).mean())) * self.so_far
        most = max(usual, units / self._strata_in_data if usual >= SMALLEST_SCALED else 0)
        if least * (1 - self.plan.goal.attrition) / _OTHER_SIZE <= size <= most * _OTHER_SIZE:
            return [Finding("strata")]
        text = (
            f"The {count:,} strata hold {figure(size)} {what} on average, where the plan is for "
            f"strata of about {figure(least if size < least else most)}. That changes the power."
        )
        return [Finding.of("strata", [Remark.of("strata-differ", text, options=("strata",))])]

    @cached_property
    def cluster_sizes(self) -> Array | None:
        if self.placement is None or self.placement.cluster is None:
            return None
        return Index.of(self.placement.cluster).sum(self.count)

    def _cluster_sizes(self) -> list[Finding]:
        """Their mean is the trial's size, so this is about how unequal they are."""
        planned, sizes = self.plan.clustering, self.cluster_sizes
        if planned is None or sizes is None:
            return []
        relative = sizes / sizes.mean()
        unequal = np.mean(relative**2)
        # Rows that were lost and deleted make the sizes less equal too.
        allowed = 1 + planned.cv**2 + self.plan.goal.attrition / planned.size
        error = np.std(relative**2 / unequal - 2 * relative) / np.sqrt(len(sizes))
        if np.log(unequal / allowed) <= np.log(_MORE_UNEQUAL) + BY_CHANCE * error:
            return [Finding("clusters")]
        text = (
            f"The clusters' sizes have a coefficient of variation of {figure(relative.std(), 2)}, "
            f"where the plan has {figure(planned.cv, 2)}. That costs power."
        )
        return [Finding.of("clusters", [Remark.of("clusters-differ", text)])]
