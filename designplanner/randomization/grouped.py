"""What strata and clusters share: units are dealt to the arms stratum by stratum."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from designplanner.core.indexing import Codes
from designplanner.core.lots import Lots
from designplanner.core.placement import Placement
from designplanner.core.plan import Stratification
from designplanner.core.record import Array, Numbers
from designplanner.core.words import listed
from designplanner.designs.allocations.base import Allocation, Roster, require_enough
from designplanner.designs.combinations import Feature
from designplanner.randomization.base import Randomization
from designplanner.randomization.within_strata import arms_within, strata_like

SMALLEST_SCALED = 10


class Grouped(Randomization):
    grouped = True
    refuses: Mapping[Feature, str] = {
        Feature.FIXED_SHIFT: "The shift is estimated in the trial.",
        Feature.RANDOM_STRATA: "A plan speaks of the trial's own strata. To speak of new sites, "
        "plan for these, and add --random-strata in evaluate: its intervals will be wider.",
        Feature.SHARED_BUDGET: "Plan with the two rules' columns, as --rule and --versus-rule.",
        Feature.POTENTIAL_OUTCOMES: "Simulate from the plan's moments, or from its pilot.",
        Feature.ADJUSTED_MEAN: "Its variance needs the covariates' own correlations. Plan it "
        "without --adjust.",
    }

    def assign(
        self, rng: Lots, allocation: Allocation, roster: Roster, placement: Placement | None
    ) -> Codes:
        assert placement is not None
        people = len(roster.targeted)
        require_enough(min(roster.sizes.values()), people, "an arm")
        unit = self.units_of(placement, people)
        stratum = np.zeros(people, int) if placement.stratum is None else placement.stratum
        return unit.each(arms_within(rng, stratum[unit.example], roster.by_arm))

    def _stratum_sizes(self, totals: Sequence[int]) -> Codes:
        """In units, for a simulated trial with so many in each arm."""
        strata = self.records[1] or Stratification()
        typical = np.rint(sizes_in_trial(strata, sum(totals))).astype(int).tolist()
        return strata_like(typical, sum(totals), int(np.count_nonzero(totals)))

    @property
    def _within_strata(self) -> str:
        return f"within strata (by {listed(map(repr, self.columns.strata))})"

    def _method_within(self, what: str) -> str:
        names = listed(f"\u201c{name}\u201d" for name in self.columns.strata)
        return (
            f"A random permutation of the {what} within each stratum of {names}, with the arms in "
            "these proportions as nearly as whole numbers allow."
        )


def sizes_in_trial(strata: Stratification, units: Numbers) -> Array:
    """On the last axis. A trial that is smaller than the data keeps their strata, each smaller."""
    sizes = np.array(strata.sizes, dtype=float)
    scaled: Array = np.multiply.outer(units, sizes / (sizes.sum() or 1))
    return np.clip(scaled, np.minimum(sizes, SMALLEST_SCALED), sizes)
