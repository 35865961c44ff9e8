"""Where the conduct of a trial differs from the plan."""

from __future__ import annotations

from dataclasses import dataclass

from designplanner.core.limits import TOLERANCE
from designplanner.core.remarks import Remark
from designplanner.core.words import level, percent
from designplanner.designs.base import Design
from designplanner.estimators.cell_summary import CellSummary
from designplanner.evaluation.description import by_name
from designplanner.study.stored import EDITED, PlanRecord
from designplanner.trial.record import Trial

# In standard errors. Together the checks flag about one well-run trial in a hundred.
_BY_CHANCE = 3.0


@dataclass(frozen=True)
class Conduct:
    """How a trial went."""

    trial: Trial
    cells: CellSummary  # as they were seen
    unequal_loss: list[Remark]

    @property
    def design(self) -> Design:
        return self.trial.study.design

    def departures(self, plan: PlanRecord, *, early: bool = False) -> list[Remark]:
        """At an `early` look, the trial is not meant to have its full size."""
        found = [EDITED] if plan.edited else []
        found += ([] if early else self._size(plan)) + self.unequal_loss
        if self.design.name == plan.recommended:
            layout = self.trial.layout
            units = by_name(self.design, layout.units.sum(0) if layout else self.cells.sizes)
            of_units = plan.trial_randomization.departures(plan.design, units)
            found += self._allocation(plan) if of_units is None else of_units
        return found + self._share_targeted(plan)

    def _size(self, plan: PlanRecord) -> list[Remark]:
        design, attrition = plan.design, plan.goal.attrition
        n = self.trial.source.rows + self.trial.dropped.rows
        slack = TOLERANCE * design.enrol
        if plan.clustering is not None:
            # A plan fixes the number of clusters, and only expects their sizes.
            spread = plan.clustering.cv**2 * plan.clustering.size + 1
            slack += _BY_CHANCE * (design.enrol * spread / (1 - attrition)) ** 0.5
        if design.screened:
            # So many screened hold a random number to randomize.
            slack += _BY_CHANCE * (design.enrol * (1 - design.enrol / design.screened)) ** 0.5
        fewest = design.n - slack - _BY_CHANCE * (design.enrol * attrition * (1 - attrition)) ** 0.5
        # Those who were lost may have no row at all.
        if not fewest <= self.trial.randomized <= design.enrol + slack:
            return [
                Remark.of(
                    "size-differs",
                    f"The trial has {self.trial.randomized:,} participants, where the plan enrols "
                    f"{design.enrol:,}. The tolerance is {level(TOLERANCE)}, beyond what chance "
                    "gives.",
                )
            ]
        if n < fewest:
            return [
                Remark.of(
                    "loss-exceeds-plan",
                    f"The analysis has {n:,} participants, where the plan has {design.n:,}: more "
                    f"were lost than the {level(attrition)} allowed for.",
                )
            ]
        return []

    def _allocation(self, plan: PlanRecord) -> list[Remark]:
        observed, unplaced = by_name(self.design, self.cells.sizes), self.trial.unplaced
        if set(observed) == {"treated", "control"} and not plan.design.treated_share:
            observed = {arm: size + unplaced.get(arm, 0) for arm, size in observed.items()}
        enrolled = max(self.trial.randomized, plan.design.enrol if plan.goal.attrition else 0)
        unseen = 1 - sum(observed.values()) / enrolled
        if plan.looks:
            unseen = max(unseen, 1 - self.trial.randomized / plan.design.enrol)
        return self.design.allocation.departures(plan.design, self.cells, observed, unseen)

    def _share_targeted(self, plan: PlanRecord) -> list[Remark]:
        """Neither the trial's share nor the pilot's is exactly the population's."""
        trial, planned = self.cells, plan.moments.p_f
        share, n = float(trial.share_targeted), float(trial.screened or trial.n)
        source = plan.amendment or plan.pilot
        samples = 1 / n + (1 / source.rows if source else 0)
        middle = (planned + share) / 2
        error = (middle * (1 - middle) * samples * plan.trial_randomization.share_inflation) ** 0.5
        as_planned = abs(share - planned) <= max(_BY_CHANCE * error, 1 / n)
        if as_planned or plan.assumptions.groups is not trial.groups:
            return []
        return [
            Remark.of(
                "share-targeted-differs",
                f"The share targeted is {percent(share, 1)}, where the plan has "
                f"{percent(planned, 1)}. That is more than chance usually gives.",
            )
        ]
