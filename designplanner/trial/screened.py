"""In an enriched trial, tells those who were randomized from those who were only screened."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.groups import ONE_RULE
from designplanner.core.indexing import Codes, Index, number
from designplanner.core.record import Mask
from designplanner.core.remarks import Remark
from designplanner.data import Table, read_columns
from designplanner.data.assigned import every_row
from designplanner.data.keys import Keys
from designplanner.data.views import some_rows
from designplanner.inference import rules
from designplanner.inference.by_draw import ScreenedSites
from designplanner.study.record import Study
from designplanner.trial.list_rows import Gaps
from designplanner.trial.record import Participants, Trial


class Screening(NamedTuple):
    table: Table  # of those randomized
    randomized: Mask  # by row of the whole table
    screened: int
    warnings: list[Remark]
    counted: bool  # or else `screened` is only what the plan's share implies
    gone: int = 0  # those of `screened` who were randomized, and whose rows are not here
    site: Codes | None = None  # by row of the whole table, where sites stand for others

    @property
    def share(self) -> float:
        """Of those screened, who were randomized."""
        return min(float(self.randomized.sum() + self.gone) / self.screened, 1.0)

    def laid_over(self, trial: Trial) -> Trial:
        """Those who were left out after screening must not lower their group's share."""
        trial = replace(trial, screened=float(trial.cells.randomized.sum()) / self.share)
        if self.site is None or not isinstance(trial, Participants):
            return trial
        sites = Index.of(self.site)
        enrolled, screened = sites.sum(self.randomized), sites.sum(1.0)
        if self.randomized.all():
            screened = np.ones(sites.size)  # the table does not say, so they are taken to be equal
        of_parts = sites.codes[self.randomized][
            slice(None) if trial.rows.kept is None else trial.rows.kept
        ]
        enrolled *= 1 + self.gone / enrolled.sum()
        return replace(
            trial,
            sites=ScreenedSites(screened * self.screened / screened.sum(), enrolled, of_parts),
        )


def screening(table: Table, study: Study, group: int, gaps: Gaps) -> Screening:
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
    # A schedule's slots are taken in turn, so those that are missing were most likely people.
    gone = gaps.randomized + gaps.slots
    screened = stated or max(len(keep) + gaps.slots, gaps.rows or 0)
    if screened < len(keep):
        raise InputError(
            f"--screened is {screened:,}, but {table.name} has {len(keep):,} rows.",
            code="out-of-range",
        )
    counted = bool(stated or gaps.rows) or not keep.all()
    if not counted:
        remedy = "Keep a row for everybody screened, or give their number as --screened."
        if plan is None:
            raise InputError(
                f"{table.name} does not show what share are {name}. {remedy}", code="missing-option"
            )
        screened = round((enrolled + gone) / float(plan.assumptions.share(group)))
        warnings.append(
            Remark.of(
                "share-from-plan",
                f"{table.name} holds only the {name}, so their share is taken from the plan. The "
                f"size of the gain rests on that. {remedy}",
            )
        )
    site = None
    if columns.random_strata:
        site = number(*(every_row(Keys(table, name)) for name in columns.strata))
    return Screening(some_rows(table, keep), keep, screened, warnings, counted, gone, site)
