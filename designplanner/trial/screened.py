"""In an enriched trial, tells those who were randomized from those who were only screened."""

from __future__ import annotations

from typing import NamedTuple

from designplanner.core.errors import InputError
from designplanner.core.groups import ONE_RULE
from designplanner.core.record import Mask
from designplanner.core.remarks import Remark
from designplanner.data import Table, read_columns
from designplanner.data.views import some_rows
from designplanner.inference import rules
from designplanner.study.record import Study


class Screening(NamedTuple):
    table: Table  # of those randomized
    randomized: Mask  # by row of the whole table
    screened: int
    warnings: list[Remark]
    counted: bool  # or else `screened` is only what the plan's share implies


def screening(table: Table, study: Study, group: int) -> Screening:
    columns, plan, stated = study.columns, study.plan, study.given["screened"]
    read = read_columns(
        table,
        numbers=[columns.score] if columns.score else [],
        flags=[columns.rule] if columns.rule else [],
        rule=columns,
    )
    keep = (
        rules.grouping(read.get(columns.rule or ""), read.get(columns.score or ""), columns).f
        == group
    )
    enrolled, name, warnings = int(keep.sum()), ONE_RULE.names[group], []
    if not enrolled:
        raise InputError(
            f"Nobody in {table.name} is {name}. Check the rule, and --estimand.",
            code="degenerate-rule",
            options=("rule",),
        )
    screened = stated or len(keep)
    if screened < len(keep):
        raise InputError(
            f"--screened is {screened:,}, but {table.name} has {len(keep):,} rows.",
            code="out-of-range",
        )
    counted = stated is not None or not keep.all()
    if not counted:
        remedy = "Keep a row for everybody screened, or give their number as --screened."
        if plan is None:
            raise InputError(
                f"{table.name} does not show what share are {name}. {remedy}", code="missing-option"
            )
        screened = round(enrolled / float(plan.assumptions.share(group)))
        warnings.append(
            Remark.of(
                "share-from-plan",
                f"{table.name} holds only the {name}, so their share is taken from the plan. The "
                f"size of the gain rests on that. {remedy}",
            )
        )
    return Screening(some_rows(table, keep), keep, screened, warnings, counted)
