"""The treatments, and the groups that a rule makes."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from designplanner.core.groups import NO_RULE, ONE_RULE

RULE_ARM = "rule"  # its key in an allocation


class Kind(Enum):
    PICKS = "a rule that picks a treatment"
    FLAGS = "a yes-or-no rule"
    NONE = "no rule"


def named(label: str) -> str:
    return f"\u201c{label}\u201d"


@dataclass(frozen=True)
class Menu:
    labels: tuple[str, ...]  # the control's first
    kind: Kind

    @property
    def picks(self) -> bool:
        """Group t is then those for whom the rule picks treatment t."""
        return self.kind is Kind.PICKS

    @property
    def groups(self) -> tuple[str, ...]:
        if self.picks:
            return self.labels
        return (ONE_RULE if self.kind is Kind.FLAGS else NO_RULE).keys

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.labels), len(self.groups)

    @property
    def arms(self) -> tuple[str, ...]:
        """Their keys. Only some designs have the last."""
        return (*self.labels, RULE_ARM)

    def group_name(self, group: int) -> str:
        if self.picks:
            return f"those for whom the rule picks {named(self.labels[group])}"
        return "everybody" if self.kind is Kind.NONE else f"the {self.groups[group]}"

    def cell_name(self, arm: int, group: int) -> str:
        given = (
            f"given {named(self.labels[arm])}" if arm < len(self.labels) else "following the rule"
        )
        return given if self.kind is Kind.NONE else f"{given} among {self.group_name(group)}"
