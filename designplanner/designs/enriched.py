"""The enriched design: screen everybody, and randomize only the group that a gain depends on."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import NDArray

from designplanner.core.arms import NOT_RANDOMIZED
from designplanner.core.columns import Columns
from designplanner.core.estimands import Estimand
from designplanner.core.groups import ONE_RULE
from designplanner.core.list_columns import RANDOMIZED_COLUMN
from designplanner.designs.allocations import ByArm
from designplanner.designs.base import NEEDS_ONE_RULE, Design, Method
from designplanner.designs.combinations import Feature
from designplanner.estimators.base import Estimator
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.screened import ScreenedEffect

_AS_AN_ATE = (
    "Among those randomized the question is an ATE, so use --design ex-post --estimand ate."
)


class Enriched(Design):
    name = "enriched"
    allocation = ByArm(least_share=0.05)
    refuses = NEEDS_ONE_RULE | {
        Feature.BOTH_GROUPS: "It learns the effect in one group only.",
        Feature.BUDGET: "People are screened one by one. Give the cut-off as --threshold.",
        Feature.CLUSTERS: _AS_AN_ATE,
        Feature.PLANNED_STRATA: "Plan without them. The trial may still be randomized in strata.",
        Feature.REDRAWING: _AS_AN_ATE,
        Feature.SUMMARY: "A trial's table does not count those screened. A pilot's is accepted.",
    }
    # It answers one question only, so it is the plan only when named.
    must_save = math.inf
    assumes = (
        "The enriched design says nothing about the group that it does not randomize. So it "
        "cannot tell whether the rule picks the right people, give the ATE, or score another rule."
    )

    def only_group(self, estimand: Estimand) -> int | None:
        return estimand.only_group

    def estimator(self, method: Method) -> Estimator:
        return ScreenedEffect(method.estimand, self.name, method.shift, method.budget)

    def estimable(self, estimands: list[Estimand], trial: CellSummary) -> list[Estimand]:
        return [each for each in estimands if each.only_group == int(trial.shares[1] > 0)]

    def list_columns(self, arm: NDArray[Any], columns: Columns) -> dict[str, Any]:
        return {RANDOMIZED_COLUMN: (arm != NOT_RANDOMIZED).astype(int)}

    def procedure(self, estimand: Estimand) -> str:
        assert estimand.only_group is not None
        group = ONE_RULE.names[estimand.only_group]
        return f"screen everybody, and randomize only the {group} to treatment or control"


DESIGN = Enriched()
