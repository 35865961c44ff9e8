"""The stratified design: the targeted and the untargeted are randomized apart."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from designplanner.core.estimands import Estimand
from designplanner.core.placement import Placement
from designplanner.designs.allocations import ByGroup
from designplanner.designs.base import NEEDS_ONE_RULE, Design, Method
from designplanner.designs.combinations import Feature
from designplanner.estimators.base import Estimator
from designplanner.estimators.cell_means import CellMeans


class Stratified(Design):
    name = "stratified"
    allocation = ByGroup(least_share=0.05)
    refuses = NEEDS_ONE_RULE | {
        Feature.CLUSTERS: "It randomizes people by their own rule value. If whole clusters were "
        "randomized within the rule's groups, give the rule's column to --strata, in the ex-post "
        "design.",
        Feature.PLANNED_STRATA: "Splitting each stratum by the rule leaves some with one arm. Plan "
        "the ex-post design, which gives each stratum its own shift.",
    }
    # It needs every participant's rule value before randomization, so it must earn its place.
    must_save = 0.05

    def estimator(self, method: Method) -> Estimator:
        return CellMeans(method.estimand, self.name, method.shift, method.budget)

    def placed(self, placement: Placement, targeted: NDArray[Any]) -> Placement:
        return placement.within(targeted)

    def procedure(self, estimand: Estimand) -> str:
        return "randomize separately among those whom the rule targets and those it does not"


DESIGN = Stratified()
