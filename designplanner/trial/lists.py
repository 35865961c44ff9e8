"""Recognises a list that `assign` wrote, so that its analysis follows its randomization."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner import designs
from designplanner.compat import lists as released
from designplanner.core import check_codes
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.indexing import Index, number
from designplanner.core.limits import MAX_N
from designplanner.core.list_columns import (
    CHANCE_COLUMN,
    CHECK_COLUMN,
    DESIGN_COLUMN,
    PLAN_COLUMN,
    SEED_COLUMN,
    SLOT_COLUMN,
    STRATUM_COLUMN,
    TARGETED_COLUMN,
)
from designplanner.core.list_design import ListDesign
from designplanner.core.record import Mask
from designplanner.core.remarks import Remark
from designplanner.data import Table, read_rows
from designplanner.data.assigned import every_row, every_text
from designplanner.data.head import Head, first_texts
from designplanner.data.keys import Keys
from designplanner.data.values import NumberColumn
from designplanner.data.words import MISSING, key
from designplanner.designs import enriched
from designplanner.inference import rules
from designplanner.study.record import Study
from designplanner.study.stored import PlanRecord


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
    notes: list[str] = field(default_factory=list)
    _read: dict[str, list[str]] = field(default_factory=dict)

    def column(self, name: str) -> str | None:
        """A column that `assign` added, if the table is an assignment list."""
        return self.table.find(name) if self.table.find(PLAN_COLUMN) else None

    @property
    def is_list(self) -> bool:
        return self.column(PLAN_COLUMN) is not None

    @cached_property
    def _stated(self) -> ListDesign | None:
        if (name := self.column(DESIGN_COLUMN)) is None:
            return None
        found = [each for each in map(ListDesign.read, self._texts(name)) if each]
        if not found or any(each.design not in designs.NAMES for each in found):
            raise InputError(
                f"Column {name!r} of {self.table.name} is not as assign wrote it, so it does not "
                "say how the trial was randomized. Copy it again from the list.",
                code="invalid-value",
            )
        for control, *others in filter(None, (each.treatments for each in found)):
            raise InputError(
                f"{self.table.name} is a list for a plan that names its treatments. Give that "
                f"--plan, or --treatments {shlex.quote(','.join(others))} --control "
                f"{shlex.quote(control)}.",
                code="randomization-mismatch",
            )
        # Several rosters may have been assigned in turn, and joined.
        if len({(each.layout, each.design == enriched.DESIGN.name) for each in found}) > 1:
            raise InputError(
                f"{self.table.name} joins lists that were drawn in different ways, as its column "
                f"{name!r} shows. Evaluate each alone. Or delete the columns that assign added, "
                "apart from the treatment, and say how the whole was drawn with --probability or "
                "--strata.",
                code="randomization-mismatch",
            )
        return found[0] if len(found) == 1 else replace(found[0], rows=None, randomized=None)

    @property
    def states_design(self) -> bool:
        return self._stated is not None

    @cached_property
    def design(self) -> ListDesign:
        if self._stated or not self.is_list:
            return self._stated or ListDesign()
        if not released.is_schedule(self.column):
            return released.of_roster(self.column)
        keys = [name for name in (SLOT_COLUMN, STRATUM_COLUMN, CHECK_COLUMN) if self.column(name)]
        head = Head(self.table, [*keys, PLAN_COLUMN], most_others=0).table
        values = np.array([every_row(Keys(head, name)) for name in keys])
        slot = number(*values[:, values[0] >= 0])  # those who were only screened have none
        for_clusters = bool(self.plan and self.plan.clustering and not self.under_another_plan)
        return released.of_schedule(
            self.column, self.table.names, self.drawn(head), slot, for_clusters=for_clusters
        )

    def drawn(self, rows: Table) -> check_codes.Drawn | None:
        """What the check codes say of some of a schedule's rows, if they are there to say it."""
        try:
            slot, code = (every_row(NumberColumn(rows, x)) for x in (SLOT_COLUMN, CHECK_COLUMN))
        except InputError:
            return None
        slot, code = (np.where(abs(each) <= MAX_N, each, 0) for each in (slot, code))
        drawn = check_codes.read(*every_text(rows, PLAN_COLUMN), slot.astype(np.intp), code)
        return drawn if drawn.valid.mean() > 0.5 else None

    @property
    def under_another_plan(self) -> bool:
        if self.plan is None or not self.is_list:
            return False
        own = self.plan.fingerprints
        return not all(any(each in text for each in own) for text in self._texts(PLAN_COLUMN))

    def _texts(self, name: str) -> list[str]:
        if self.column(name) is None:
            return []
        if name not in self._read:
            table = self.table
            found = first_texts(table, name) if table.remote else every_text(table, name)[0]
            self._read[name] = [text for text in found if key(text) not in MISSING]
        return self._read[name]

    @property
    def waves(self) -> tuple[str, ...]:
        """The columns that tell apart lists that were drawn in turn, and then joined.

        Another plan may have another allocation, and each list numbers its own places.
        """
        names = [PLAN_COLUMN] if self.plan is None or self.under_another_plan else []
        if self.design.clustered or self.column(STRATUM_COLUMN):
            names.append(SEED_COLUMN)
        return tuple(self.column(name) or name for name in names if len(self._texts(name)) > 1)

    def joined(self) -> Iterator[tuple[ListDesign, Mask | slice]]:
        """Each list that the table holds, with its rows."""
        names = [name for name in (PLAN_COLUMN, SEED_COLUMN) if len(self._texts(name)) > 1]
        if not names:
            yield self.design, slice(None)
            return
        lists = Index.of(*(every_text(self.table, name)[1] for name in names))
        texts, text = every_text(self.table, self.column(DESIGN_COLUMN) or PLAN_COLUMN)
        for code, example in enumerate(lists.example):
            # A lone row is a slip in typing, which the list's check reports.
            if np.count_nonzero(own := lists.codes == code) > 1:
                yield ListDesign.read(texts[text[example]]) or ListDesign(), own

    def needs_its_arms(self, treatment: str | None) -> bool:
        """Whether some who share a stratum and a chance all got one treatment.

        An analysis by the chances would have to leave them out, and one by the arms need not.
        """
        chance = self.column(CHANCE_COLUMN)
        if not (chance and treatment and self.table.find(treatment)) or self.table.remote:
            return False
        names = [chance, *filter(None, [self.column(STRATUM_COLUMN)]), treatment]
        *keys, got = (every_row(Keys(self.table, name, MAX_N)) for name in names)
        alike = Index.of(*(key[got >= 0] for key in keys))
        return not alike.sum(alike.differs(got[got >= 0])).all()

    def gone(self, column: str) -> InputError:
        return InputError(
            f"{self.table.name} is a list from assign, but lacks its column {column!r}, which says "
            "how it was randomized. Copy that column from the list.",
            code="missing-column",
        )

    def not_complete(self) -> InputError:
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
            raise self.not_complete()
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
        if self.design.by_chances:
            raise self.gone(CHANCE_COLUMN)
        is_released = self.is_list and not self.states_design
        return self._inferred(columns) if is_released and not columns.places else None

    def _inferred(self, columns: Columns) -> SetChances | None:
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
        flags = {each.name: each.codes for each in head.others(rows.kept) if each.is_flag}
        name = released.rule_that_set_chances(self.column, self.table.names, flags, rows.treatment)
        if name is None:
            return None
        if name not in (self.column(TARGETED_COLUMN), self.table.find(columns.rule or "")):
            self.warnings.append(
                Remark.of(
                    "design-inferred",
                    f"This list from assign does not record its design. Column {name!r} seems to "
                    "have set the chance of treatment, and is allowed for. To be sure, give its "
                    "--plan.",
                )
            )
        return SetChances(Columns(rule=name))


def is_same_rule(table: Table, study: Study, other: SetChances) -> bool:
    """Whether the rule that is scored divides the rows as `other` did."""
    columns = study.columns
    plain = columns.model_copy(update={"adjust": (), "versus_rule": None, "versus_score": None})
    rows = read_rows(table, plain, other.columns, keep_lost=study.keeps_lost)
    assert rows.randomized_by is not None
    f, groups = rules.grouping(rows.rule, rows.score, columns).f, other.groups(rows.randomized_by)
    if not other.is_chance:
        return bool(np.all(f == groups))
    if rows.arm is not None:
        # The rule's arm gives the targeted the better chance.
        return bool(np.all(f == (groups > groups.min())))
    return not Index.of(f).differs(groups).any()
