"""What happened in a trial that names its treatments, and how it is read."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from designplanner.assignment.scheme import BY_RULE
from designplanner.core.cells import Cells
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes, Index
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.core.words import counted, listed
from designplanner.data import Table
from designplanner.data.arms import SLOTS, UNKNOWN, Labels
from designplanner.data.covariates import Covariate, refuse_copy
from designplanner.data.flags import Everybody, Flags
from designplanner.data.roles import (
    Attendance,
    needed,
    refuse_roles_as_covariates,
    refuse_shared_columns,
)
from designplanner.data.rows import is_binary
from designplanner.data.streaming import CellReader, CellsByLabel
from designplanner.data.summary import summary_columns, tallied
from designplanner.data.values import Column, NumberColumn
from designplanner.data.words import key, listing
from designplanner.inference.features import Covariates, take
from designplanner.several.columns import BestScore, Treatments, rule_column
from designplanner.several.designs import treatment_in
from designplanner.several.menu import Kind, Menu, named
from designplanner.several.study import Study


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Everybody randomized, in parts that share an arm, a group and a place, or row by row."""

    menu: Menu
    source: Source
    warnings: tuple[Remark, ...]
    cells: Cells
    arm: Codes
    group: Codes
    placement: Placement
    cubes: Array | None = None  # by (arm, group), where the rows are gone
    # Where each part is a row.
    row: Codes | None = None  # its place in the table
    covariates: Covariates = field(default_factory=dict)
    fold: Codes | None = None

    @cached_property
    def treatment(self) -> Codes:
        return treatment_in(self.arm, self.group, self.menu)

    @cached_property
    def seen(self) -> Mask:
        return self.cells.count > 0

    @property
    def seen_all(self) -> bool:
        return self.cells.lost is None or not self.cells.lost.any()

    @cached_property
    def outcome(self) -> Array:
        return np.where(self.seen, self.cells.mean + self.cells.origin, np.nan)

    def take(self, parts: Mask) -> Trial:
        return replace(
            self,
            cells=self.cells[parts],
            arm=self.arm[parts],
            group=self.group[parts],
            placement=self.placement.take(parts),
            row=None if self.row is None else self.row[parts],
            covariates=take(self.covariates, parts),
            fold=None if self.fold is None else self.fold[parts],
        )

    def warned(self, warnings: list[Remark]) -> Trial:
        return replace(self, warnings=(*self.warnings, *warnings))

    def condensed(self) -> Trial:
        """With like rows merged, which leaves every estimate as it was."""
        if self.row is None:
            return self
        shape = len(self.menu.arms), len(self.menu.groups)
        cell = Index(self.arm * shape[1] + self.group, shape[0] * shape[1])
        cubes = cell.sum(self.cells.cubes_about(cell.each(self.cells.summed(cell).mean)))
        sets = Index.of(self.arm, self.group, self.fold, *self.placement.keys)
        some = replace(self, row=None, covariates={}).take(sets.example)  # type: ignore[arg-type]
        return replace(some, cells=self.cells.summed(sets), cubes=cubes.reshape(shape))


def read(table: Table, study: Study, columns: Columns, *, by_rows: bool) -> Trial:
    """A learner's groups are yet to be found."""
    if study.given["summary"]:
        return _from_summary(table, study, columns)
    outcome = NumberColumn(table, needed(columns.outcome, "outcome"))
    treatment = Treatments(table, needed(columns.treatment, "treatment"), columns)
    rule: Flags | NumberColumn = Everybody(table, needed(columns.treatment, "treatment"))
    kind = Kind.PICKS
    if not columns.features:
        rule, kind = rule_column(table, study, columns)
    scores = [table.names[x] for x in rule.indices] if isinstance(rule, BestScore) else []
    for score in cast(list[str | None], scores) or [columns.score]:
        refuse_shared_columns(table, columns.model_copy(update={"score": score}))
    groups = max(len(columns.treatments) + 1, 2) if kind is Kind.PICKS else 2
    reader = CellReader(outcome, treatment, rule, keep_lost=study.keeps_lost, groups=groups)
    if by_rows:
        return _from_rows(table, reader, kind)
    return _from_tally(reader.tally, kind, reader.read(table))


def _from_summary(table: Table, study: Study, columns: Columns) -> Trial:
    names = summary_columns(table, columns)
    own = columns.model_copy(update={x: names.get(x) for x in ("treatment", "rule")})
    rule, kind = rule_column(table, study, own)
    assert isinstance(rule, Flags)
    size = max(len(columns.treatments) + 1, 2) if kind is Kind.PICKS else 2
    treatment = Treatments(table, names["treatment"], own)
    tally, notes = tallied(names, treatment, rule, keep_lost=study.keeps_lost, size=size)
    return _from_tally(tally, kind, notes)


def _from_tally(tally: CellsByLabel, kind: Kind, notes: list[Remark]) -> Trial:
    tally.close()
    labelled = _Labelled(tally.attendance, kind)
    places: list[Any] = []
    cell = np.flatnonzero(tally.cells.randomized)
    cells = tally.cells.reshaped((-1,))[cell]
    if tally.placer.columns:
        (*places, cell), cells = tally.sets.merged()
    label, in_rule_arm, group = (each.astype(np.intp) for each in tally.unflat(cell))
    arm = labelled.arms(label, in_rule_arm, group, cells.randomized)
    keep = arm >= 0
    placement = tally.placer.placement([each[keep] for each in places], arm[keep])
    cubes = None
    if tally.cubes is not None:
        in_rule = np.arange(SLOTS)[:, None] == np.array([*labelled.slots])[: tally.shape[2]]
        cubes = np.vstack([tally.cubes[labelled.slots, 0], (tally.cubes[:, 1] * in_rule).sum(0)])
    binary = not tally.varied[label[keep]].any()
    return labelled.trial(
        cells[keep], arm[keep], group[keep], placement, binary, notes + tally.placer.warnings, cubes
    )


def _from_rows(table: Table, reader: CellReader, kind: Kind) -> Trial:
    columns, placer, attendance = reader.columns, reader.placer, reader.tally.attendance
    refuse_roles_as_covariates(table, columns)
    covariates = {name: Covariate(table, name) for name in columns.adjust + columns.features}
    fold = None if columns.fold is None else Labels(table, columns.fold)
    own = (reader.outcome, reader.treatment, reader.rule, reader.arm, fold)
    used: list[Column] = [*filter(None, own), *placer.columns, *covariates.values()]
    batch = table.gather([index for each in used for index in each.indices], ordered=True)
    absent: dict[Column, Any] = {}
    label, outcome, group, in_rule_arm, places = reader.values(batch, absent)
    folds = None if fold is None else fold.read_noting(batch, absent)
    complete = attendance.screen(label, absent)
    complete = np.ones(len(label), bool) if complete is None else complete
    for counts, among in ((attendance.lost, True), (attendance.complete, False)):
        counts += np.bincount(label[complete & (np.isnan(outcome) == among)], minlength=SLOTS)
    labelled, group = _Labelled(attendance, kind), group.astype(np.intp)
    arm = labelled.arms(label, 0 if in_rule_arm is None else in_rule_arm, group, complete)
    keep = complete & (arm >= 0)
    outcome, arm, known = outcome[keep], arm[keep], {}
    for name, column in covariates.items():
        known[name], numbers = column.values(batch, keep)
        copied = {"outcome": outcome, "treatment": arm}
        refuse_copy(name, numbers, copied, ordered=known[name].dtype != object)
    notes = [warning for each in used for warning in each.warnings] + reader.leak.warnings()
    placement = placer.placement([each[keep] for each in places], arm)
    binary = is_binary(outcome[~np.isnan(outcome)])
    found = labelled.trial(Cells.of_each(outcome), arm, group[keep], placement, binary, notes)
    folds = None if folds is None else Index.of(folds[keep]).codes
    return replace(found, row=np.flatnonzero(keep), covariates=known, fold=folds)


class _Labelled:
    """The treatment's labels, once every row has been counted."""

    def __init__(self, attendance: Attendance, kind: Kind) -> None:
        attendance.require_rows()
        column = attendance.treatment
        assert isinstance(column, Treatments)
        self.attendance, self.column = attendance, column
        self.slots = column.slots(attendance.counts)
        own = column.columns
        labels = (own.control or "", *own.treatments) if own.treatments else None
        self.menu = Menu(labels or tuple(column.spellings[x] for x in self.slots), kind)
        self.skipped, self.off_rule = np.zeros(SLOTS), 0

    def arms(self, label: Any, in_rule_arm: Any, group: Codes, count: Any) -> Codes:
        """-1 for an arm that was not named. The rule's arm is analysed as it was randomized."""
        place = np.full(SLOTS, -1)
        place[self.slots] = np.arange(len(self.slots))
        follows = np.equal(in_rule_arm, 1)
        as_drawn = label == self.column.numbers.get(key(BY_RULE), -1)
        self.off_rule = round(np.sum(count * (follows & (place[label] != group) & ~as_drawn)))
        arm = np.where(follows, len(self.slots), place[label])
        self.skipped = np.bincount(label, count * (arm < 0), SLOTS).astype(float)
        return arm

    def trial(
        self,
        cells: Cells,
        arm: Codes,
        group: Codes,
        placement: Placement | None,
        binary: bool,
        notes: list[Remark],
        cubes: Array | None = None,
    ) -> Trial:
        attendance, name = self.attendance, self.column.table.name
        if not (rows := round(cells.count.sum())):
            gaps = listing([*attendance.gaps, *(each.name for each in attendance.outcomes)])
            raise InputError(
                f"No row of {name} is complete: values are missing in {gaps}.", code="no-data"
            )
        slots = dict(zip(self.menu.labels, self.slots, strict=True)) | {"unknown": UNKNOWN}
        unseen = attendance.lost + attendance.incomplete
        source = Source(
            name=name,
            rows=rows,
            left_out={label: int(unseen[slot]) for label, slot in slots.items() if unseen[slot]},
            other_arms=int(self.skipped.sum()),
            binary=binary,
        )
        warnings = (*self._remarks(slots), *self.column.doubts, *notes)
        return Trial(
            menu=self.menu,
            source=source,
            warnings=tuple(dict.fromkeys(warnings)),
            cells=cells,
            arm=arm,
            group=group,
            placement=placement or Placement(),
            cubes=cubes,
        )

    def _remarks(self, slots: dict[str, int]) -> list[Remark]:
        attendance, found = self.attendance, []

        def rows(counts: Array, columns: list[str]) -> str:
            by_arm = (
                f"{counts[x]:,.0f} {f'given {named(label)}' if x else 'of unknown arm'}"
                for label, x in slots.items()
                if counts[x]
            )
            total = counted(int(counts[[*slots.values()]].sum()), "row")
            return f"{total} with a missing value in {listing(columns)}: {listed(by_arm)}"

        if attendance.incomplete[[*slots.values()]].any():
            text = f"Left out {rows(attendance.incomplete, [*attendance.gaps])}."
            found.append(Remark.of("rows-left-out", f"{text} Nothing was filled in."))
        if attendance.lost[self.slots].any():
            which = rows(attendance.lost, [each.name for each in attendance.outcomes])
            text = f"Left out only the outcome of {which}. Others like them stand in for it."
            found.append(Remark.of("outcomes-missing", text))
        if others := np.flatnonzero(self.skipped).tolist():
            skipped = self.column.described(others, self.skipped)
            text = f"Skipped the other arms in column {self.column.name}: {skipped}."
            found.append(Remark.of("other-arms-skipped", text, options=("treatments",)))
        if self.off_rule:
            text = (
                f"In the rule's arm, {self.off_rule:,} did not get what the rule picks. They are "
                "analysed as randomized. Check that this is the rule which that arm followed."
            )
            found.append(Remark.of("off-rule", text, options=("rule", "arm")))
        return found
