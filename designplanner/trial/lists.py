"""Recognises a list that `assign` wrote, so that its analysis follows its randomization."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner import designs
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.indexing import Index
from designplanner.core.list_columns import (
    CHANCE_COLUMN,
    CLUSTER_COLUMN,
    PLAN_COLUMN,
    SEED_COLUMN,
    SLOT_COLUMN,
    STRATUM_COLUMN,
    TARGETED_COLUMN,
)
from designplanner.core.remarks import Remark
from designplanner.data import Table, read_rows
from designplanner.data.head import Head
from designplanner.inference import rules
from designplanner.study.stored import PlanRecord

_ARM_COLUMNS = ("arm", "rule_arm")
_PLAINLY = 4.0  # standard errors


@dataclass(frozen=True)
class SetChances:
    """The rule that set each person's chance of treatment, or a column of those chances."""

    columns: Columns
    is_chance: bool = False

    def groups(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.is_chance or self.columns.rule:
            return values
        return rules.grouping(None, values, self.columns).group


@dataclass
class Listing:
    """What a table says of its own randomization. For most tables that is nothing."""

    table: Table
    plan: PlanRecord | None = None
    warnings: list[Remark] = field(default_factory=list)

    def column(self, name: str) -> str | None:
        """A column that `assign` added, if the table is an assignment list."""
        return self.table.find(name) if self.table.find(PLAN_COLUMN) else None

    @property
    def is_list(self) -> bool:
        return self.column(PLAN_COLUMN) is not None

    @property
    def is_schedule(self) -> bool:
        return self.column(SLOT_COLUMN) is not None and self.column(SEED_COLUMN) is None

    @property
    def rule_arm(self) -> str | None:
        """The column by which a schedule sent people to the rule's arm."""
        found = filter(None, map(self.column, reversed(_ARM_COLUMNS)))
        if not self.is_schedule:
            return None
        # It stands after the slot and the treatment, which may itself be called arm.
        slot = self.table.position(SLOT_COLUMN)
        return next((name for name in found if self.table.position(name) == slot + 2), None)

    @property
    def under_another_plan(self) -> bool:
        if self.plan is None or not self.is_list:
            return False
        fingerprint = self.table.first(PLAN_COLUMN)
        return bool(fingerprint) and not any(
            each in str(fingerprint) for each in self.plan.fingerprints
        )

    def with_places(self, columns: Columns, given: Columns) -> Columns:
        """With the list's own strata and clusters, where the user names none."""
        stratum, cluster = self.column(STRATUM_COLUMN), self.column(CLUSTER_COLUMN)
        if given.complete and (stratum or cluster):
            raise self._not_complete()
        # A schedule may have more strata than its plan named.
        named = self._has(columns.strata) and not self.is_schedule
        if stratum and not given.strata and not named:
            columns = columns.model_copy(update={"strata": (stratum,)})
        if cluster and not given.cluster and not self._has((columns.cluster,)):
            columns = columns.model_copy(update={"cluster": cluster})
        return columns

    def _has(self, names: tuple[str | None, ...]) -> bool:
        return bool(names) and all(name and self.table.find(name) for name in names)

    def _not_complete(self) -> InputError:
        return InputError(
            f"{self.table.name} is a list from assign, and was not completely randomized. Leave "
            "out --complete.",
            code="randomization-mismatch",
        )

    def plans_rule(self) -> SetChances | None:
        """The rule by which the plan randomized, if the table shows it."""
        if self.plan is None or self.under_another_plan:
            return None
        planned = self.plan.columns
        own, listed = planned.rule and self.table.find(planned.rule), self.column(TARGETED_COLUMN)
        if listed and listed != own:
            return SetChances(Columns(rule=listed))
        if own:
            return SetChances(Columns(rule=own, targeted=planned.targeted))
        if planned.score and planned.budget is None and self.table.find(planned.score):
            return SetChances(planned)
        return None

    def set_chances(self, columns: Columns) -> SetChances | None:
        """None where a rule played no part in the randomization, as far as can be told."""
        if columns.probability:
            return None
        found = self._set_chances(columns)
        if found and columns.complete:
            raise self._not_complete()
        return found

    def _set_chances(self, columns: Columns) -> SetChances | None:
        plan, chance = self.plan, self.column(CHANCE_COLUMN)
        if plan is not None and not self.under_another_plan:
            if not designs.named(plan.recommended).randomizes_by_rule:
                return None
            if rule := self.plans_rule():
                return rule
        if chance:
            return SetChances(Columns(score=chance), is_chance=True)
        return self._inferred(columns) if self.is_list and not columns.places else None

    def _inferred(self, columns: Columns) -> SetChances | None:
        """Lists from release 0.1 do not give the chances. Only a rule can have made them differ."""
        if self.table.remote or not (columns.outcome and columns.treatment):
            return None
        head = Head(self.table, [columns.outcome, columns.treatment])
        plain = columns.model_dump(include={"outcome", "treatment", "treated", "control"})
        try:
            rows = read_rows(head.table, Columns(**plain))
        except InputError:
            return None  # the whole table is read next, and any fault is reported then
        if rows.treatment.all() or not rows.treatment.any():
            return None
        listed, names = self.column(TARGETED_COLUMN), self.table.names
        # What stands after the fingerprint was added later, and may be an outcome.
        roster = set(names[: names.index(self.column(PLAN_COLUMN) or "")]) - set(_ARM_COLUMNS)
        scores = {
            each.name: abs(np.corrcoef(each.codes, rows.treatment)[0, 1]) * len(each.codes) ** 0.5
            for each in head.others(rows.kept)
            if each.is_flag and each.codes.any() and each.name in ({listed} if listed else roster)
        }
        name = max(scores, key=scores.__getitem__, default=None)
        if name is None or scores[name] < _PLAINLY:
            return None
        if name not in (listed, self.table.find(columns.rule or "")):
            self.warnings.append(
                Remark.of(
                    "design-inferred",
                    f"This list from assign does not record its design. Column {name!r} seems to "
                    "have set the chance of treatment, and is allowed for. To be sure, give its "
                    "--plan.",
                )
            )
        return SetChances(Columns(rule=name))


def is_same_rule(table: Table, columns: Columns, other: SetChances) -> bool:
    """Whether the rule that is scored divides the rows as `other` did."""
    plain = columns.model_copy(update={"adjust": (), "versus_rule": None, "versus_score": None})
    rows = read_rows(table, plain, other.columns)
    assert rows.randomized_by is not None
    f, groups = rules.grouping(rows.rule, rows.score, columns).f, other.groups(rows.randomized_by)
    if not other.is_chance:
        return bool(np.all(f == groups))
    if rows.arm is not None:
        # The rule's arm gives the targeted the better chance.
        return bool(np.all(f == (groups > groups.min())))
    return not Index.of(f).differs(groups).any()
