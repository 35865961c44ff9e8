"""The three designs, for any number of treatments."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from designplanner.core.indexing import Codes
from designplanner.core.record import Array
from designplanner.designs import ex_ante, ex_post, stratified
from designplanner.several.menu import Menu


@dataclass(frozen=True)
class Design:
    name: str
    procedure: str
    by_group: bool = False  # whether each of the rule's groups has its own chances
    has_rule_arm: bool = False
    pooled: bool = False  # whether that arm joins the cells of the treatments that it gave

    @property
    def by_arms(self) -> bool:
        """Whether it compares whole arms, and not cells."""
        return self.has_rule_arm and not self.pooled

    @property
    def follows_rule(self) -> bool:
        """Whether the rule sets anybody's chances."""
        return self.by_group or self.has_rule_arm

    def arms(self, menu: Menu) -> tuple[str, ...]:
        return menu.arms if self.has_rule_arm else menu.labels

    def pooling(self, pooled: bool) -> Design:
        return replace(self, pooled=pooled and self.has_rule_arm)

    def received(self, by_arm: Array) -> Array:
        """Each treatment's chance in each group, given each arm's."""
        return by_arm[:-1] + np.diag(by_arm[-1]) if self.has_rule_arm else by_arm


def treatment_in(arm: Codes, group: Codes, menu: Menu) -> Codes:
    return np.where(arm == len(menu.labels), group, arm)


EX_POST = Design(ex_post.DESIGN.name, "everybody is given a treatment at random")
EX_ANTE = Design(
    ex_ante.DESIGN.name,
    "one arm follows the rule, and the others are given a treatment at random",
    has_rule_arm=True,
)
STRATIFIED = Design(
    stratified.DESIGN.name,
    "each of the rule's groups is randomized apart, with chances of its own",
    by_group=True,
)
DESIGNS = {each.name: each for each in (EX_POST, EX_ANTE, STRATIFIED)}
