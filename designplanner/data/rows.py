"""Reading participants into memory, for analyses that need more than cell summaries."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.arms import RULE
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_FOLDS, MAX_N
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.data.arms import SLOTS, ComparedLabels, Labels, Treatment
from designplanner.data.chance_fit import misfit
from designplanner.data.covariates import Covariate, refuse_copy
from designplanner.data.events import Events, Times, without_times
from designplanner.data.flags import Flags, Rule, RuleArm
from designplanner.data.keys import Keys, Placer
from designplanner.data.leaks import Leak
from designplanner.data.numerals import label_number
from designplanner.data.roles import (
    Attendance,
    needed,
    refuse_roles_as_covariates,
    refuse_shared_columns,
    rule_is_treatment,
    rule_or_score,
)
from designplanner.data.store import Batch
from designplanner.data.table import Table
from designplanner.data.values import Column, NumberColumn


@dataclass(frozen=True, kw_only=True)
class Rows:
    """The usable rows, in the table's order. Arrays may share a frame's memory: do not write."""

    outcome: Array  # NaN for the lost, if they were kept
    treatment: Mask
    event: Mask | None = None
    arm: Mask | None = None
    rule: Mask | None = None
    score: Array | None = None
    versus_rule: Mask | None = None
    versus_score: Array | None = None
    fold: NDArray[np.int64] | None = None
    covariates: dict[str, NDArray[Any]]
    # For each covariate, how its categories were spelt.
    spellings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    source: Source
    warnings: tuple[Remark, ...]
    placement: Placement | None = None
    # The values of the rule or score that set the chances of treatment, if that was asked for.
    randomized_by: NDArray[Any] | None = None
    # Which rows of the table these are. None is all of them.
    kept: Mask | None = None

    @cached_property
    def seen(self) -> Mask:
        return ~np.isnan(self.outcome)

    def _kept_after(self, rows: Mask) -> Mask:
        kept = np.ones(len(rows), bool) if self.kept is None else self.kept.copy()
        kept[kept] = rows
        return kept

    def take(self, rows: Mask) -> "Rows":
        own = vars(self) | {"kept": None, "seen": None}
        arrays: dict[str, Any] = {k: v[rows] for k, v in own.items() if isinstance(v, np.ndarray)}
        return replace(
            self,
            **arrays,
            kept=self._kept_after(rows),
            covariates={name: values[rows] for name, values in self.covariates.items()},
            placement=None if self.placement is None else self.placement.take(rows),
        )


def read_rows(
    table: Table, columns: Columns, randomized_by: Columns | None = None, *, keep_lost: bool = False
) -> Rows:
    treatment = Treatment(table, needed(columns.treatment, "treatment"), columns)
    readers = _readers(table, columns)
    if randomized_by is not None:
        readers["randomized_by"] = rule_or_score(table, randomized_by)
    refuse_shared_columns(table, columns)
    placer = Placer(table, columns)
    refuse_roles_as_covariates(table, columns)
    covariates = {name: Covariate(table, name) for name in columns.adjust + columns.features}
    used: list[Column] = [treatment, *readers.values(), *covariates.values(), *placer.columns]
    batch = table.gather([column.index for column in used])
    labels = treatment.read(batch)
    absent: dict[Column, Any] = {}
    values = {role: reader.read_noting(batch, absent) for role, reader in readers.items()}
    outcomes = [readers[role] for role in ("outcome", "event") if keep_lost and role in readers]
    attendance = Attendance(treatment, outcomes)
    untimed = []
    if "event" in readers:
        untimed = without_times(
            readers["outcome"], readers["event"], values["outcome"], values["event"]
        )
    if outcomes and "event" in readers:
        values["outcome"] = np.where(absent[readers["event"]], np.nan, values["outcome"])
    places = placer.read(batch, absent)
    arms, keep = _select(attendance, labels, absent, np.isnan(values["outcome"]))
    if keep is not None:
        places = [each[keep] for each in places]
        labels, values = labels[keep], {role: each[keep] for role, each in values.items()}
    seen = ~np.isnan(values["outcome"]) if attendance.lost.any() else slice(None)
    observed = values["outcome"][seen]
    source, warnings = attendance.report(arms, binary=not columns.event and is_binary(observed))
    fields = {role: _finished(readers[role], each) for role, each in values.items()}
    fields["treatment"] = treated = labels == arms.treated
    # Only where everybody is in the rule's arm can the rule rightly equal the treatment.
    follows = (
        "rule" in fields
        and (fields["rule"] == treated).all()
        and not np.all(fields.get("arm", False))
    )
    if follows and 0 < treated.sum() < len(treated):
        raise rule_is_treatment(readers["rule"], treatment)
    for role in ("rule", "score", "versus_rule", "versus_score"):
        if role in fields:
            warnings += Leak(readers[role].name).add(fields[role][seen], observed).warnings()
    known = _read_covariates(covariates, batch, keep, fields)
    warnings += untimed + [note for each in used for note in each.warnings]
    arm = np.where(fields["arm"], RULE, treated) if "arm" in fields else treated
    placement = placer.placement(places, arm)
    warnings += misfit(placement, treated)
    return Rows(
        **fields,
        covariates=known,
        spellings={name: column.spellings for name, column in covariates.items()},
        source=source,
        warnings=tuple(dict.fromkeys(warnings)),
        placement=placement,
        kept=keep,
    )


def _readers(table: Table, columns: Columns) -> dict[str, Column]:
    readers: dict[str, Column] = {
        "outcome": (Times if columns.event else NumberColumn)(
            table, needed(columns.outcome, "outcome"), columns.horizon
        )
    }
    kinds: dict[str, Callable[[str], Column]] = {
        "event": lambda name: Events(table, name, columns.event_label),
        "arm": lambda name: RuleArm(table, name),
        "rule": lambda name: Rule(table, name, columns.targeted),
        "versus_rule": lambda name: Rule(table, name, columns.targeted, second=True),
        "score": lambda name: NumberColumn(table, name, columns.threshold),
        "versus_score": lambda name: NumberColumn(table, name, columns.threshold),
        "fold": lambda name: Labels(table, name),
    }
    for role, kind in kinds.items():
        if (name := getattr(columns, role)) is not None:
            readers[role] = kind(name)
    if columns.no_rule:
        readers["rule"] = rule_or_score(table, columns)
    return readers


def _select(
    attendance: Attendance, labels: Any, absent: dict[Column, Any], lost: Mask
) -> tuple[ComparedLabels, Any]:
    """The two arms, and a mask of their usable rows, or None if that is every row."""
    keep = attendance.screen(labels, absent)
    attendance.lost += np.bincount(labels[lost if keep is None else lost & keep], minlength=SLOTS)
    unseen = attendance.lost + attendance.incomplete
    attendance.complete = np.bincount(labels, minlength=SLOTS) - unseen
    arms = attendance.arms()
    if len(attendance.treatment.numbers) > 2:
        compared = (labels == arms.treated) | (labels == arms.control)
        keep = compared if keep is None else keep & compared
    return arms, keep


def is_binary(outcome: Array) -> bool:
    return all(((part == 0) | (part == 1)).all() for part in (outcome[:100], outcome))


def _finished(column: Column, values: Any) -> Any:
    if isinstance(column, Labels):
        return _fold_codes(column, values)
    return values == 1 if isinstance(column, Flags) else values


def _fold_codes(column: Labels, numbers: Any) -> Any:
    counts = np.bincount(numbers, minlength=SLOTS)
    labels = [label for label, number in column.numbers.items() if counts[number]]
    if len(labels) > MAX_FOLDS:
        raise InputError(
            f"Column {column.name} has {len(labels)} folds; the limit is {MAX_FOLDS}.",
            code="invalid-folds",
            options=("fold",),
        )
    labels.sort(key=lambda label: (label_number(label) is None, label_number(label) or 0, label))
    codes = np.zeros(SLOTS, np.int64)
    codes[[column.numbers[label] for label in labels]] = np.arange(len(labels))
    return codes[numbers]


def _read_covariates(
    covariates: dict[str, Covariate], batch: Batch, keep: Any, fields: dict[str, Any]
) -> dict[str, NDArray[Any]]:
    targets = {role: fields[role] for role in ("outcome", "treatment")}
    known = {}
    for name, column in covariates.items():
        known[name], numbers = column.values(batch, keep)
        refuse_copy(name, numbers, targets, ordered=known[name].dtype != object)
    return known


def read_columns(
    table: Table,
    *,
    numbers: Sequence[str] = (),
    flags: Sequence[str] = (),
    ticks: Sequence[str] = (),
    covariates: Sequence[str] = (),
    rule: Columns | None = None,
) -> dict[str, NDArray[Any]]:
    """Every row of a roster or a population, by the names given. Only covariates may be missing.

    `ticks` are flags in which an empty cell means no.
    `rule` says how flags and scores are coded. Any warnings are added to the table's.
    """
    rule = rule or Columns()
    wanted = [table.position(name) for name in (*numbers, *flags, *ticks, *covariates)]
    if not wanted:
        return {}
    batch = table.gather(wanted, ordered=True)
    known = {name: Covariate(table, name) for name in covariates}
    found = {name: column.values(batch)[0] for name, column in known.items()}
    found |= {name: Rule(table, name).read(batch) == 1 for name in ticks}
    readers: dict[str, Column] = {n: NumberColumn(table, n, rule.threshold) for n in numbers}
    readers |= {n: Rule(table, n, rule.targeted, second=n == rule.versus_rule) for n in flags}
    for name, column in readers.items():
        values = column.read(batch)
        column.require(batch, values)
        found[name] = _finished(column, values)
    table.warnings += [w for each in (*known.values(), *readers.values()) for w in each.warnings]
    return found


def read_placement(table: Table, columns: Columns) -> tuple[Placement | None, list[Remark]]:
    """The stratum and cluster of every row of a roster, and any warnings about them."""
    placer = Placer(table, columns)
    if not placer.columns:
        return None, []
    batch = table.gather([column.index for column in placer.columns], ordered=True)
    return placer.placement(placer.read_complete(batch)), placer.warnings


def count_values(table: Table, name: str) -> int:
    column = Keys(table, name, limit=MAX_N)
    column.read(table.gather([column.index]))
    return len(column.spellings)


def count_repeats(table: Table, name: str) -> int:
    """How many rows have the same identifier as an earlier one."""
    column = Keys(table, name, limit=MAX_N)
    codes = column.read(table.gather([column.index]))
    return int(np.count_nonzero(~column.absent(codes))) - len(column.spellings)
