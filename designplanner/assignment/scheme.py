"""What a schedule needs to know of its plan's arms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designplanner.core import check_codes
from designplanner.core.arms import RULE, TREATED
from designplanner.core.indexing import Codes
from designplanner.core.list_columns import TARGETED_COLUMN
from designplanner.core.list_design import ListDesign
from designplanner.core.record import Array
from designplanner.planning.scenario import Scenario
from designplanner.study.stored import PlanRecord
from designplanner.trial.coded_arms import redcap_codes

BY_RULE = "as the rule says"


@dataclass(frozen=True, kw_only=True)
class Scheme:
    stated: ListDesign
    arms: Mapping[str, int]
    # Each arm's share, by the rule's group, or under None if the groups are drawn together.
    ratios: Mapping[Any, dict[int, float]]
    block_sizes: tuple[int, ...] = ()  # where the usual ones are too small
    # The rule's column, whether the rule sets the chances, and its value in each group.
    rule: str
    follows_rule: bool
    groups: Sequence[Any] = (0, 1)
    # By arm: what the schedule says, its code in REDCap, and its name there. The rule's is last.
    labels: Sequence[Any]
    codes: Sequence[int]
    names: Sequence[str]
    states: check_codes.States = check_codes.OF_TWO

    @classmethod
    def of(cls, plan: PlanRecord) -> Scheme:
        scenario, columns = Scenario.of(plan), plan.columns
        method, design = scenario.method, scenario.method.design
        ratios = scenario.allocation.ratios(scenario.shares, method.arms)
        labels = [*(plan.arm_labels or (0, 1)), *[BY_RULE] * (RULE in method.arms.values())]
        return cls(
            stated=ListDesign(design=design.name, arm=design.arm_column(columns)),
            arms=method.arms,
            ratios=ratios if method.only_group is None else {method.only_group: ratios[None]},
            rule=columns.rule if columns.rule and not columns.targeted else TARGETED_COLUMN,
            follows_rule=design.randomizes_by_rule,
            labels=labels,
            codes=redcap_codes(plan),
            names=("control", "treated", "the arm that follows the rule")[: len(labels)],
        )

    @property
    def by_group(self) -> bool:
        """Whether the rule's groups are strata."""
        return None not in self.ratios

    @property
    def has_rule_arm(self) -> bool:
        return bool(self.labels[-1] == BY_RULE)

    def arm_columns(self, arm: Codes) -> dict[str, Any]:
        """What the schedule needs beside the treatment."""
        in_rule_arm = (arm == len(self.labels) - 1) & self.has_rule_arm
        return {self.stated.arm: in_rule_arm.astype(int)} if self.stated.arm else {}

    def chances(self, block: Codes, arm: Codes) -> Array:
        """What slots with these arms record, where a block holds those."""
        return np.full(len(arm), np.mean(block == TREATED))
