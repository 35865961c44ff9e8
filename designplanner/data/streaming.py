"""From a table of participants to its cell summaries, in constant memory."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designplanner.core.arms import RULE
from designplanner.core.cells import Cells
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.indexing import Index
from designplanner.core.limits import MAX_MAGNITUDE
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.data.arms import SLOTS, ComparedLabels, Treatment
from designplanner.data.chance_fit import misfit
from designplanner.data.flags import Flags, RuleArm
from designplanner.data.keys import Placer
from designplanner.data.leaks import Leak, copy_of_outcome
from designplanner.data.roles import (
    Attendance,
    needed,
    refuse_shared_columns,
    rule_is_treatment,
    rule_or_score,
)
from designplanner.data.sets import Sets, SetTally
from designplanner.data.store import Batch
from designplanner.data.table import Table
from designplanner.data.values import TOO_LARGE, Column, NumberColumn
from designplanner.data.warehouse import Warehouse

_NO_CHANCE = 6  # rows in each group, which cannot all agree with the outcome by chance


@dataclass(frozen=True)
class Summary:
    """`cells` is indexed [in the rule's arm][treatment][rule]."""

    cells: Cells
    source: Source
    warnings: tuple[Remark, ...]
    # The same within each stratum or cluster, where the trial has any.
    sets: Sets | None = None
    # Each cell's sum of cubed deviations from its mean, if rows were read.
    cubes: Array | None = None


class CellsByLabel:
    """Cell summaries for every treatment label, kept apart until all labels are known."""

    def __init__(self, attendance: Attendance, placer: Placer, groups: int = 2) -> None:
        self.attendance, self.placer, self.sets = attendance, placer, SetTally()
        self.shape = (SLOTS, 2, groups)  # treatment label, in the rule's arm, the rule's group
        self.cells = Cells(np.zeros(self.shape), np.zeros(self.shape), np.zeros(self.shape))
        self.varied = np.zeros(SLOTS, bool)  # has an outcome other than 0 and 1
        self.cubes: Array | None = np.zeros(self.shape)

    def add_rows(self, cell: Any, places: list[Any], outcome: Any, keep: Any) -> None:
        """`cell` is from `flat`, and `places` from the placer. A lost outcome is NaN."""
        if keep is not None:
            cell, outcome, places = cell[keep], outcome[keep], [each[keep] for each in places]
        if places:
            self.sets.add([*places, cell], Cells.of_each(outcome))
        lost = None
        if (gone := np.isnan(outcome)).any():
            seen = np.flatnonzero(~gone)
            counts = np.bincount(cell.compress(gone), minlength=self.cells.count.size)
            cell, outcome = cell.take(seen), outcome.take(seen)
            lost = counts.reshape(self.shape).astype(float)
        part = replace(Cells.of(outcome, cell, self.shape), lost=lost)
        if not self.varied[part.count.any((1, 2))].all():
            self.varied[self.unflat(cell[(outcome != 0) & (outcome != 1)])[0]] = True
        merged = self.cells.merged(part)
        pieces = (each.measured_from(merged.origin) for each in (self.cells, part))
        added = part.cubes(outcome, cell) + sum(each.cubes_about(merged.mean) for each in pieces)
        self.cells, self.cubes = merged, None if self.cubes is None else self.cubes + added

    def add_groups(
        self, cell: Any, places: list[Any], groups: Cells, varied: Any, keep: Any
    ) -> None:
        """Groups that fall in the same cell merge. Those whose outcomes were lost have no mean."""
        keep = slice(None) if keep is None else keep
        cell, groups, self.cubes = cell[keep], groups[keep].with_nan_as_lost(), None
        if places:
            self.sets.add([*(each[keep] for each in places), cell], groups)
        merged = groups.summed(Index(cell.astype(np.intp), self.cells.count.size))
        self.cells = self.cells.merged(merged.reshaped(self.shape))
        self.varied[self.unflat(cell[varied[keep]])[0]] = True

    def close(self) -> None:
        """Once every row is in."""
        self.attendance.complete = self.cells.count.sum((1, 2))
        self.attendance.lost = self.cells.randomized.sum((1, 2)) - self.attendance.complete

    def summary(self, rule: Column, notes: list[Remark]) -> Summary:
        self.close()
        arms = self.attendance.arms()
        binary = not self.varied[[arms.control, arms.treated]].any()
        source, warnings = self.attendance.report(arms, binary=binary)
        cells = Cells.stack([self.cells[arms.control], self.cells[arms.treated]], axis=1)
        if cells.count[0].any() and ((cells.count.sum(0) > 0) == np.eye(2, dtype=bool)).all():
            raise rule_is_treatment(rule, self.attendance.treatment)
        by_rule = cells.pooled((0, 1))
        settled = by_rule.count.min() >= _NO_CHANCE and by_rule.squares.sum() < 1e-9
        if binary and settled and np.ptp(by_rule.mean) > 0.5:
            raise copy_of_outcome(rule.name)
        cubes = (
            None if self.cubes is None else self.cubes[[arms.control, arms.treated]].swapaxes(0, 1)
        )
        remarks = (*warnings, *notes, *self.placer.warnings)
        if sets := self._sets(arms):
            remarks += tuple(misfit(sets.placement, sets.treatment, sets.cells.randomized))
        return Summary(cells, source, remarks, sets, cubes)

    def _sets(self, arms: ComparedLabels) -> Sets | None:
        if not self.placer.columns:
            return None
        (*places, cell), cells = self.sets.merged()
        keep = np.isin(self.unflat(cell)[0], (arms.control, arms.treated))
        labels, in_rule_arm, rule = self.unflat(cell[keep])
        treatment, arm = labels == arms.treated, in_rule_arm == 1
        placement = self.placer.placement(
            [each[keep] for each in places], np.where(arm, RULE, treatment)
        )
        assert placement is not None
        return Sets(cells[keep], treatment, arm, rule == 1, placement)

    def flat(self, labels: Any, arm: Any, rule: Any) -> Any:
        groups = self.shape[2]
        cell = labels.astype(np.int16) * (2 * groups) + rule
        return cell if arm is None else cell + groups * arm

    def unflat(self, cell: Any) -> tuple[Any, Any, Any]:
        groups = self.shape[2]
        return cell // (2 * groups), cell // groups % 2, cell % groups


class CellReader:
    """The columns of a trial with a fixed rule."""

    def __init__(
        self,
        outcome: NumberColumn,
        treatment: Treatment,
        rule: Flags | NumberColumn,
        *,
        keep_lost: bool,
        groups: int = 2,
    ) -> None:
        table, self.columns = treatment.table, treatment.columns
        self.outcome, self.treatment, self.rule, columns = outcome, treatment, rule, self.columns
        self.arm = None if columns.arm is None else RuleArm(table, columns.arm)
        self.numbers = [
            each for each in (self.outcome, self.rule) if isinstance(each, NumberColumn)
        ]
        self.placer = Placer(table, columns)
        attendance = Attendance(self.treatment, [self.outcome] * keep_lost)
        self.tally = CellsByLabel(attendance, self.placer, groups)
        self.leak = Leak(self.rule.name)

    def _targets(self, score: Any, threshold: float) -> Any:
        return score < threshold if self.columns.treat_below else score > threshold

    def stream(self, table: Table) -> None:
        used = (self.treatment, self.outcome, self.rule, self.arm, *self.placer.columns)
        try:
            self._add(
                table, sorted({index for column in used if column for index in column.indices})
            )
        finally:
            table.store.plain_numbers = set()

    def values(
        self, batch: Batch, absent: dict[Column, Any]
    ) -> tuple[Any, Array, Any, Any, list[Any]]:
        """Each row's label, outcome, group, arm and places."""
        labels, outcome = self.treatment.read(batch), self.outcome.read_noting(batch, absent)
        rule = given = self.rule.read_noting(batch, absent)
        if isinstance(self.rule, NumberColumn):
            rule = self._targets(given, self.columns.threshold or 0.0)
        self.leak.add(given, outcome, absent[self.outcome] | absent[self.rule])
        arm = self.arm.read_noting(batch, absent) if self.arm else None
        return labels, outcome, rule, arm, self.placer.read(batch, absent)

    def _add(self, table: Table, wanted: list[int]) -> None:
        for place, batch in enumerate(table.store.batches(wanted)):
            absent: dict[Column, Any] = {}
            labels, outcome, rule, arm, places = self.values(batch, absent)
            if place == 0 and self.outcome.is_plain:
                # The reader's own threads can now parse it, which is far quicker.
                table.store.plain_numbers = {self.outcome.index}
            keep = self.tally.attendance.screen(labels, absent)
            self.tally.add_rows(self.tally.flat(labels, arm, rule), places, outcome, keep)

    def _query(self, store: Warehouse) -> tuple[Batch, dict[str, Any], float]:
        """The groups' keys as a batch of rows, what the engine found in each, and the origin."""
        keyed: dict[str, Column | None] = {"treatment": self.treatment, "arm": self.arm}
        keyed |= {f"place{i}": column for i, column in enumerate(self.placer.columns)}
        keys, outcome, score = {}, None, None
        if isinstance(self.rule, NumberColumn):
            if not store.is_numeric(self.rule.index):
                raise InputError(
                    f"Cast column {self.rule.name} of the Ibis table to a number.",
                    code="invalid-value",
                )
            score = store.number(self.rule.index, self.rule.missing_numbers)
            threshold = store.stored(self.rule.index, self.columns.threshold or 0.0)
            keys["rule"] = self._targets(score, threshold).cast("int32").fill_null(-1)
        else:
            keyed["rule"] = self.rule
        if store.is_numeric(self.outcome.index):
            outcome = store.number(self.outcome.index, self.outcome.missing_numbers)
        else:
            keyed["answer"] = self.outcome  # yes and no: each becomes a group of its own
        indices = {role: column.index for role, column in keyed.items() if column}
        keys |= {role: store.column(index) for role, index in indices.items()}
        found, origin, few = store.groups(keys, outcome, score, many=bool(self.placer.columns))
        self.leak.add(few["score"], few["outcome"], np.isnan(few["score"]))
        for column, largest in zip(self.numbers, (found["outcome"], found["score"]), strict=False):
            column.refuse(Batch({column.index: largest}, None), largest > MAX_MAGNITUDE, TOO_LARGE)
        return Batch({index: found[role] for role, index in indices.items()}, None), found, origin

    def push_down(self, store: Warehouse) -> None:
        batch, found, origin = self._query(store)
        count, mean, varied = found["size"].astype(float), found["centre"], found["varied"] > 0
        if "answer" in found:
            mean = self.outcome.read(batch)
            varied = (mean != 0) & (mean != 1) & ~np.isnan(mean)
        labels = self.treatment.read(batch)
        rule = self.rule.read(batch) if isinstance(self.rule, Flags) else found["rule"]
        absent: dict[Column, Any] = {self.outcome: np.isnan(mean), self.rule: rule < 0}
        arm = self.arm.read_noting(batch, absent) if self.arm else None
        places = self.placer.read(batch, absent)
        keep = self.tally.attendance.screen(labels, absent, count)
        groups = Cells(count, mean, count * found["variance"], origin)
        self.tally.add_groups(self.tally.flat(labels, arm, rule), places, groups, varied, keep)

    def read(self, table: Table) -> list[Remark]:
        """Into the tally. Returns the warnings about its columns."""
        if isinstance(table.store, Warehouse) and len(self.rule.indices) == 1:
            self.push_down(table.store)
        else:
            self.stream(table)
        used = (self.outcome, self.treatment, self.rule, self.arm)
        return [x for column in used if column for x in column.warnings] + self.leak.warnings()


def read_cells(table: Table, columns: Columns, *, keep_lost: bool = False) -> Summary:
    """The count, mean and spread of the outcome in each cell of a trial with a fixed rule."""
    outcome = NumberColumn(table, needed(columns.outcome, "outcome"))
    treatment = Treatment(table, needed(columns.treatment, "treatment"), columns)
    if columns.rule is None and columns.score is None and not columns.no_rule:
        raise InputError(
            "Name the rule's column with --rule, or its score with --score.", code="missing-option"
        )
    reader = CellReader(outcome, treatment, rule_or_score(table, columns), keep_lost=keep_lost)
    refuse_shared_columns(table, columns, ("outcome", "treatment", "arm", "rule", "score"))
    notes = reader.read(table)
    return reader.tally.summary(reader.rule, notes)
