"""An outcome from before the randomization shows no effect, and must not pass as the result."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from designplanner.assignment.roster_record import Recorded
from designplanner.conduct.checklist import Finding
from designplanner.core.arms import CONTROL
from designplanner.core.errors import InputError
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.data.assigned import every_row
from designplanner.data.values import NumberColumn
from designplanner.estimators.cell_summary import CellSummary
from designplanner.evaluation.as_run import AsRun
from designplanner.study.stored import PlanRecord

_NEARLY_ALL = 0.9
_ITEM = "outcome-timing"


def _refusal(name: str | None, how: str) -> InputError:
    return InputError(
        f"Column {name!r} {how}, so it is from before anybody was treated. Give the trial's own "
        "outcome as --outcome. To check the balance of a baseline column, leave out --plan.",
        code="baseline-as-outcome",
    )


def against_list(run: AsRun) -> tuple[Finding, list[Remark]]:
    """Refuses an outcome that the list already held, and warns of one that it held in part."""
    listing, columns = run.listing, run.study.columns
    # A list with no such column had no numbers to record.
    unknown = "Nothing records which values were there before the randomization."
    if listing.table.remote or (recorded := Recorded.of(listing)) is None:
        had_none = listing.states_design and not (
            listing.design.schedule or listing.design.recorded
        )
        return Finding(_ITEM, unknown=None if had_none else unknown), []
    shares: dict[str, float | None] = {}
    for name in filter(None, (columns.outcome, *columns.secondary)):
        with suppress(InputError):  # which reading the trial will report
            shares[name] = recorded.share_held(every_row(NumberColumn(listing.table, name)))
    if ((own := shares.get(columns.outcome or "")) or 0) > _NEARLY_ALL:
        raise _refusal(columns.outcome, "holds the values that the roster had when it was assigned")
    warnings = [
        Remark.of(
            "baseline-in-outcome",
            f"In about {percent(share)} of the rows, {name!r} holds the value that the roster had "
            "when it was assigned. If those were never measured again, leave them empty: a "
            "baseline value hides the effect.",
            options=("outcome" if name == columns.outcome else "secondary",),
        )
        for name, share in shares.items()
        if share
    ]
    return Finding(
        _ITEM, unknown="Too few outcomes vary to tell." if own is None else None
    ), warnings


def against_plan(plan: PlanRecord, cells: CellSummary, name: str | None) -> None:
    """Refuses the plan's own baseline data, which needs no record to be known."""
    own = plan.assumptions.unadjusted
    if not (
        plan.baseline and plan.pilot and own.outcome.free_spread and cells.groups is own.groups
    ):
        return
    found = cells.cells.pooled(0)[:2]
    means = own.moments.mean[CONTROL] + own.origin, found.mean + found.origin
    spread = 1e-7 * float(own.moments.variance.max()) ** 0.5
    if cells.seen.sum() == plan.pilot.rows and np.allclose(*means, rtol=0, atol=spread):
        raise _refusal(name, "holds the plan's own baseline data")
