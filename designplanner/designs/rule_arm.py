"""What the designs with an arm that follows the rule share: how that arm is listed and read."""

from __future__ import annotations

from abc import ABC
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.arms import RULE
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.record import Mask
from designplanner.core.remarks import Remark
from designplanner.designs.base import NEEDS_ONE_RULE, Design


class WithRuleArm(Design, ABC):
    refuses = NEEDS_ONE_RULE
    arm_count = 3

    def with_arm_column(self, columns: Columns, find: Callable[[str], str | None]) -> Columns:
        if columns.arm is not None:
            return columns
        if not find(self.arm_column(columns)):
            raise InputError(
                f"A trial of the {self.name} design needs --arm: the column that is 1 in the "
                "rule's arm and 0 elsewhere.",
                code="missing-option",
            )
        return columns.model_copy(update={"arm": self.arm_column(columns)})

    def arm_column(self, columns: Columns) -> str:
        """Many trials already call their treatment column "arm"."""
        return "rule_arm" if (columns.treatment or "").strip().lower() == "arm" else "arm"

    def arm_of(self, treatment: Mask, in_rule_arm: Mask | None) -> NDArray[Any]:
        assert in_rule_arm is not None
        return np.where(in_rule_arm, RULE, treatment)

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

    def list_columns(self, arm: NDArray[Any], columns: Columns) -> dict[str, Any]:
        return {self.arm_column(columns): (arm == RULE).astype(int)}

    def arm_names(self, sizes: list[int]) -> tuple[str, ...]:
        return ("control", "treated", "rule")
