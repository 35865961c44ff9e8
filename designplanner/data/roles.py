"""The columns that a trial needs, and an account of the rows that could not be used."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.remarks import Remark
from designplanner.core.words import counted
from designplanner.data.arms import SLOTS, UNKNOWN, ComparedLabels, Treatment
from designplanner.data.flags import Everybody, Flags, Rule
from designplanner.data.table import Table
from designplanner.data.values import Column, NumberColumn
from designplanner.data.words import listing, quoted

_ROLES = (
    "outcome",
    "event",
    "treatment",
    "arm",
    "rule",
    "score",
    "versus_rule",
    "versus_score",
    "fold",
)


def needed(name: str | None, role: str) -> str:
    if name is None:
        raise InputError(f"Name the {role} column with --{role}.", code="missing-option")
    return name


def rule_or_score(table: Table, columns: Columns) -> Flags | NumberColumn:
    if columns.no_rule:
        return Everybody(table, needed(columns.treatment, "treatment"))
    if columns.rule is not None:
        return Rule(table, columns.rule, columns.targeted)
    return NumberColumn(table, needed(columns.score, "score"), columns.threshold)


def refuse_shared_columns(table: Table, columns: Columns, roles: Iterable[str] = _ROLES) -> None:
    taken: dict[int, str] = {}
    named = [(role, name) for role in roles if (name := getattr(columns, role)) is not None]
    for role, name in named:
        earlier = taken.setdefault(table.position(name), role)
        if earlier != role:
            raise _shared(name, earlier, role)
    # A trial may well be stratified by its rule or its score, but not by what came afterwards.
    places = [("strata", name) for name in columns.strata]
    places += [("cluster", columns.cluster or ""), ("probability", columns.probability or "")]
    for role, name in places:
        if name and taken.get(table.position(name)) in ("outcome", "event", "treatment", "arm"):
            raise _shared(name, taken[table.position(name)], role)


def refuse_roles_as_covariates(
    table: Table, columns: Columns, by_option: dict[str, tuple[str, ...]] | None = None
) -> None:
    roles = [role for role in _ROLES if "score" not in role and getattr(columns, role) is not None]
    taken = {table.position(getattr(columns, role)): role for role in roles}
    by_option = by_option or {"adjust": columns.adjust, "features": columns.features}
    for option, names in by_option.items():
        for name in names:
            if role := taken.get(table.position(name)):
                raise _shared(name, role, option)


def _shared(name: str, first: str, second: str) -> InputError:
    options = " and ".join(f"--{role.replace('_', '-')}" for role in (first, second))
    return InputError(
        f"Column {quoted(name)} is given to both {options}. Each needs a column of its own.",
        code="column-clash",
    )


def rule_is_treatment(rule: Column, treatment: Column) -> InputError:
    return InputError(
        f"The rule from column {rule.name} equals the treatment {treatment.name} in every row, so "
        "no outcome was seen against the rule. The rule is whom it would treat, and the treatment "
        "is what was assigned at random.",
        code="leaked-column",
        options=("rule",),
    )


class Attendance:
    """Counts rows by treatment label, so that each is used or accounted for.

    A row that lacks only columns among the `outcomes` stays in the trial, as somebody who was lost.
    """

    def __init__(self, treatment: Treatment, outcomes: Collection[Column] = ()) -> None:
        self.treatment, self.outcomes = treatment, outcomes
        self.complete = np.zeros(SLOTS)
        self.lost = np.zeros(SLOTS)
        self.incomplete = np.zeros(SLOTS)
        self._blank: Counter[Column] = Counter()  # beside a known outcome, or in the outcome
        self.gaps: dict[str, Any] = {}  # by column, the missing values under each label

    def screen(self, labels: Any, absent: dict[Column, Any], weights: Any = None) -> Any:
        """Counts the rows to leave out, and returns a mask of the rest, or None if that is all.

        The outcome comes first in `absent`.
        """
        left_out, (outcome, *others) = None, absent
        for column in (each for each in absent if 0 not in each.answers):
            blank = absent[column] & ~absent[outcome] if column in others else absent[column]
            self._blank[column] += int(blank.sum() if weights is None else weights @ blank)
        for column, mask in {self.treatment: labels == UNKNOWN, **absent}.items():
            if column not in self.outcomes and mask.any():
                self.gaps[column.name] = self.gaps.get(column.name, 0) + _count(
                    labels, mask, weights
                )
                left_out = mask if left_out is None else left_out | mask
        if left_out is None:
            return None
        self.incomplete += _count(labels, left_out, weights)
        return ~left_out

    @property
    def counts(self) -> Any:
        return self.complete + self.lost + self.incomplete

    def require_rows(self) -> None:
        if not self.counts.any():
            raise self.treatment.table.no_rows()
        for column, blank in self._blank.items():
            column.refuse_yes_or_blank(blank, self.counts.sum())

    def arms(self) -> ComparedLabels:
        self.require_rows()
        return self.treatment.arms(self.counts)

    def report(self, arms: ComparedLabels, *, binary: bool) -> tuple[Source, list[Remark]]:
        name = self.treatment.table.name
        slots = {"treated": arms.treated, "control": arms.control, "unknown": UNKNOWN}
        left_out = {arm: int(self.incomplete[slot]) for arm, slot in slots.items()}
        columns = [column for column, gaps in self.gaps.items() if gaps[[*slots.values()]].any()]
        rows = int(self.complete[arms.treated] + self.complete[arms.control])
        if rows == 0:
            columns += [each.name for each in self.outcomes if self.lost.any()]
            raise InputError(
                f"No row of {name} is complete: values are missing in {listing(columns)}.",
                code="no-data",
            )
        counts, unseen = self.counts, self.lost + self.incomplete
        others = [slot for slot in self.treatment.spellings if slot not in slots.values()]
        source = Source(
            name=name,
            rows=rows,
            left_out={arm: int(unseen[slot]) for arm, slot in slots.items() if unseen[slot]},
            other_arms=int(counts[others].sum()),
            binary=binary,
            labels=self.treatment.unnamed_labels(arms),
        )
        warnings = []
        has_arms, lost = (
            self.treatment.table.has_arms,
            {k: int(self.lost[x]) for k, x in slots.items()},
        )
        if any(left_out.values()):
            text = f"Left out {_rows(left_out, columns, by_arm=has_arms)}. Nothing was filled in."
            warnings.append(Remark.of("rows-left-out", text))
        if any(lost.values()):
            which = _rows(lost, [each.name for each in self.outcomes], by_arm=has_arms)
            text = f"Left out only the outcome of {which}. Others like them stand in for it."
            warnings.append(Remark.of("outcomes-missing", text))
        if others:
            skipped = self.treatment.described(others, counts)
            warnings.append(
                Remark.of(
                    "other-arms-skipped",
                    f"Skipped the other arms in column {self.treatment.name}: {skipped}.",
                    options=("treatment",),
                )
            )
        return source, warnings + self.treatment.doubts


def _count(labels: Any, mask: Any, weights: Any) -> Any:
    return np.bincount(labels[mask], None if weights is None else weights[mask], SLOTS)


def _rows(counts: dict[str, int], columns: list[str], *, by_arm: bool) -> str:
    unknown = f", {counts['unknown']:,} of unknown arm" if counts["unknown"] else ""
    arms = f": {counts['treated']:,} treated, {counts['control']:,} control{unknown}"
    rows = counted(sum(counts.values()), "row")
    return f"{rows} with a missing value in {listing(columns)}{arms if by_arm else ''}"
