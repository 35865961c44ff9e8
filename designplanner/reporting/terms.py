"""The user's own terms: the outcome's unit, the unit of time, and the arms' labels."""

from __future__ import annotations

from dataclasses import dataclass, replace

from designplanner.core.estimands import ATE, GROUP_EFFECT, REPORTED, NetGain, Quantity
from designplanner.core.groups import NO_RULE
from designplanner.core.results import EvaluationRecord
from designplanner.core.words import beside, figure, listed, sentence_case
from designplanner.data.numerals import label_number
from designplanner.data.words import ARM_PAIRS, key, truth
from designplanner.outcomes import outcome_of
from designplanner.study.stored import PlanRecord

_POINTS, _PERCENT = "percentage points", "%"
_RULES_ARM = "rule's arm"
_ARMS = {"rule": "following the rule", "random_treated": "treated", "random_control": "control"}


@dataclass(frozen=True)
class Terms:
    """Its amounts are of one quantity, which is the primary one unless `about` names another."""

    quantity: Quantity = ATE
    outcome_unit: str = ""
    is_chance: bool = False
    time_unit: str = ""
    labels: tuple[str, str] | None = None  # the control's and the treated's
    by_label: bool = False  # whether the arms' keys are themselves the user's labels

    @classmethod
    def of(cls, record: PlanRecord | EvaluationRecord) -> Terms:
        columns = record.columns
        if isinstance(record, PlanRecord):
            outcome, quantity, labels = record.outcome_kind, record.quantity, record.arm_labels
        else:
            outcome = outcome_of(binary=record.source.binary, columns=columns)
            quantity, labels = REPORTED[record.primary], columns.arm_labels(record.source.labels)
        unit, time_unit = (record.text.get(name, "") for name in ("unit", "time_unit"))
        if columns.horizon:
            unit = time_unit = time_unit or unit
        labels = labels if labels and _say_more(labels) else None
        return cls(quantity, unit, outcome.is_chance, time_unit, labels, bool(columns.treatments))

    def about(self, quantity: Quantity) -> Terms:
        return replace(self, quantity=quantity)

    @property
    def of_effects(self) -> Terms:
        """For differences in the outcome itself."""
        return self.about(GROUP_EFFECT)

    @property
    def of_widths(self) -> Terms:
        """For distances, such as a standard error, which are in points even for a rate."""
        return self if self.is_money else self.of_effects

    @property
    def label(self) -> str:
        return self.quantity.label

    @property
    def is_money(self) -> bool:
        return isinstance(self.quantity, NetGain)

    @property
    def factor(self) -> float:
        return 100 if self.is_chance and not self.is_money else 1

    @property
    def unit(self) -> str:
        """A rate is a percentage, and moves in points."""
        if self.is_money:
            return "money"
        if self.is_chance:
            return _PERCENT if self.quantity.total_weight else _POINTS
        return self.outcome_unit

    # Amounts

    def figure(self, value: float, digits: int = 3) -> str:
        return figure(self.factor * value, digits)

    def beside(self, value: float, scale: float) -> str:
        return beside(self.factor * value, self.factor * scale)

    def span(self, low: float, high: float, scale: float) -> str:
        return f"{self.beside(low, scale)} to {self.beside(high, scale)}"

    def amount(self, value: float, digits: int = 3, *, scale: float | None = None) -> str:
        """With its unit. Given a `scale`, it is rounded as that would be."""
        number = self.figure(value, digits) if scale is None else self.beside(value, scale)
        if self.is_money:
            return f"{number} a person"
        if self.unit == _PERCENT:
            return f"{number}%"
        unit = self.unit.removesuffix("s") if number == "1" and self.unit == _POINTS else self.unit
        return f"{number} {unit}".rstrip()

    def titled(self, title: str) -> str:
        """For an axis, or a table's heading."""
        if not self.unit:
            return title
        return f"{title}, in {self.unit}" if title else f"In {self.unit}"

    def time(self, value: float, digits: int = 6) -> str:
        return f"{figure(value, digits)} {self.time_unit}".rstrip()

    # Arms

    def named(self, arm: str) -> str:
        """The treated or the control, by the user's label if there is one."""
        if self.labels is None or arm not in ("control", "treated"):
            return arm
        return f"\u201c{self.labels[arm == 'treated']}\u201d"

    def arm(self, name: str) -> str:
        if self.by_label and name != "rule":
            return f"\u201c{name}\u201d"
        return self.named(_ARMS.get(name, name)) + " at random" * name.startswith("random_")

    def arms(self, allocation: dict[str, int], noun: str = "") -> str:
        """`noun` follows the first number."""
        parts: list[str] = []
        for name, size in allocation.items():
            joining = "to" if (self.labels or self.by_label) and name != "rule" else ""
            words = (f"{size:,}", "" if parts else noun, joining, self.arm(name))
            parts.append(" ".join(filter(None, words)))
        return listed(parts)

    def cell(self, group: str, arm: str) -> str:
        if group in NO_RULE.keys:
            return sentence_case(self.named(arm))
        return f"{sentence_case(group)}, {_RULES_ARM if arm == 'rule' else self.named(arm)}"


def _say_more(labels: tuple[str, str]) -> bool:
    """Than "treated" and "control" do. A code or a yes does not."""
    treated = key(labels[1])
    return label_number(treated) is None and truth(treated, ARM_PAIRS) is None
