"""The ex-ante design: one arm follows the rule, and the others are what it is compared with."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.arms import CONTROL, RULE, TREATED
from designplanner.core.cells import Cells
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.estimands import GAIN_OVER_ALL, GAIN_OVER_NONE, PAV, Estimand
from designplanner.core.record import Mask
from designplanner.core.remarks import Remark
from designplanner.designs.allocations import ByArm
from designplanner.designs.base import NEEDS_ONE_RULE, Design, Method
from designplanner.designs.combinations import Feature
from designplanner.estimators.arm_means import ArmMeans
from designplanner.estimators.base import Estimator
from designplanner.estimators.cell_means import PooledCellMeans
from designplanner.estimators.cell_summary import CellSummary

_THREE_ARMS = {"rule": RULE, "random_treated": TREATED, "random_control": CONTROL}
_FEWER_ARMS: dict[Estimand, dict[str, int]] = {
    PAV: {"rule": RULE},
    GAIN_OVER_NONE: {"rule": RULE, "control": CONTROL},
    GAIN_OVER_ALL: {"rule": RULE, "treated": TREATED},
}


class ExAnte(Design):
    name = "ex-ante"
    allocation = ByArm(least_share=0.02)  # low, since a rare rule rightly has a small random arm
    refuses = NEEDS_ONE_RULE
    arm_count = 3

    def arms(self, estimand: Estimand) -> dict[str, int]:
        return _FEWER_ARMS.get(estimand, _THREE_ARMS)

    def idle_arms(self, estimand: Estimand) -> dict[int, float]:
        return {} if estimand.depends_on_rule else {RULE: 0.5}

    @property
    def pooled(self) -> Design:
        return POOLED

    def _single_arm(self, estimand: Estimand) -> bool:
        return len(self.arms(estimand)) == 1

    def planning_notes(self, estimand: Estimand, *, recommended: bool) -> list[str]:
        if self.idle_arms(estimand):
            return [f"In the ex-ante design only the random arm informs the {estimand.label}."]
        if recommended and self._single_arm(estimand):
            return [
                f"For the {estimand.label}, ex-ante is a single arm in which everybody follows the "
                "rule. It cannot compare the rule with anything; for that, name another --design."
            ]
        return []

    def estimator(self, method: Method) -> Estimator:
        return ArmMeans(method.estimand, self.name, method.shift, method.budget)

    def with_arm_column(self, columns: Columns, find: Callable[[str], str | None]) -> Columns:
        if columns.arm is not None:
            return columns
        if not find(_arm_column(columns)):
            raise InputError(
                "An ex-ante trial needs --arm: the column that is 1 in the rule's arm and 0 "
                "elsewhere.",
                code="missing-option",
            )
        return columns.model_copy(update={"arm": _arm_column(columns)})

    def arm_of(self, treatment: Mask, in_rule_arm: Mask | None) -> NDArray[Any]:
        assert in_rule_arm is not None
        return np.where(in_rule_arm, RULE, treatment)

    def by_arm(self, cells: Cells) -> Cells:
        return Cells.stack([cells[0, CONTROL], cells[0, TREATED], cells[1].pooled(0)])

    def off_rule(self, count: int) -> list[Remark]:
        if not count:
            return []
        return [
            Remark.of(
                "off-rule",
                f"In the rule's arm, {count:,} did not get what the rule recommends. They are "
                "analysed as randomized. If that is a surprise, check --arm and the rule's column.",
            )
        ]

    def arm_names(self, sizes: list[int]) -> tuple[str, ...]:
        if all(sizes):
            return ("random_control", "random_treated", "rule")
        return ("control", "treated", "rule")

    def estimable(self, estimands: list[Estimand], trial: CellSummary) -> list[Estimand]:
        sizes = trial.sizes
        if sizes[RULE] == 0:
            raise InputError(
                "Nobody is in the rule's arm. --arm must be 1 there, and 0 elsewhere.",
                code="randomization-mismatch",
            )
        present = [each for each in estimands if sizes[list(self.arms(each).values())].all()]
        # A two-arm trial is there for its comparison, so the PAV comes after that.
        return present if sizes.all() else sorted(present, key=self._single_arm)

    def list_columns(self, arm: NDArray[Any], columns: Columns) -> dict[str, Any]:
        return {_arm_column(columns): (arm == RULE).astype(int)}

    def under_spillover(self) -> str:
        return "The ex-ante design would still show it, for the gains over none and over all."

    def procedure(self, estimand: Estimand) -> str:
        if self._single_arm(estimand):
            return "give everybody what the rule recommends"
        if estimand.only_group is not None:
            other = "nobody" if CONTROL in self.arms(estimand).values() else "everybody"
            return (
                "randomize people to an arm in which only the targeted are treated, or to one in "
                f"which {other} is"
            )
        return "randomize people to follow the rule or to a comparison arm"

    def randomization(self, estimand: Estimand, sizes: str) -> str:
        if self._single_arm(estimand):
            return "None: every participant follows the rule."
        return super().randomization(estimand, sizes)


class PooledExAnte(ExAnte):
    """Those in the rule's arm are counted with the others who got the same treatment."""

    refuses = NEEDS_ONE_RULE | {
        Feature.CLUSTERS: "The rule's arm mixes the treatments within a cluster.",
        Feature.STRATA: "Give the rule's column to --strata as well, in the ex-post design.",
        Feature.PLANNED_STRATA: "Splitting each stratum by the rule leaves some with one arm.",
    }
    assumes = (
        "Analysing ex-ante by cells (--pool-arms) assumes that the arm matters only through the "
        "treatment received: no effect of knowing one's arm, and no spillover. The paper's "
        "estimator compares whole arms, and needs neither."
    )

    @property
    def title(self) -> str:  # type: ignore[override]
        return "--pool-arms"

    @property
    def by_arms(self) -> Design:
        return DESIGN

    def planning_notes(self, estimand: Estimand, *, recommended: bool) -> list[str]:
        if self.idle_arms(estimand):
            return []
        return super().planning_notes(estimand, recommended=recommended)

    def estimator(self, method: Method) -> Estimator:
        return PooledCellMeans(
            method.estimand, self.form(budgeted=False), method.shift, method.budget
        )

    def form(self, *, budgeted: bool) -> str:
        return "pooled"


def _arm_column(columns: Columns) -> str:
    """Many trials already call their treatment column "arm"."""
    return "rule_arm" if (columns.treatment or "").strip().lower() == "arm" else "arm"


DESIGN, POOLED = ExAnte(), PooledExAnte()
