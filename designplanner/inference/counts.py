"""What a sample's cells hold, and whether that is enough."""

from __future__ import annotations

from designplanner.core.arms import ARM_KEYS, RULE
from designplanner.core.groups import NO_RULE
from designplanner.core.remarks import Remark
from designplanner.core.results import CellRow
from designplanner.core.words import percent
from designplanner.estimators.cell_summary import CellSummary
from designplanner.outcomes import Outcome


def too_few(trial: CellSummary, outcome: Outcome, what: str) -> list[Remark]:
    """`what` names the trial, or the part of it that is used."""
    consequence = "intervals and p-values may be unreliable"
    return outcome.shortage(trial.named_cells(), what, consequence)


def unequal_shares(first: float, second: float) -> list[Remark]:
    if abs(first - second) < 0.01:
        return []
    return [
        Remark.of(
            "unequal-shares",
            f"The rules treat different shares, {percent(first)} and {percent(second)}. Compare "
            "them by the difference in PAV, not by their PAPEs: each PAPE has its own random rule "
            "as baseline, so the rule with the larger PAPE can have the worse outcomes.",
        )
    ]


def describe_cells(trial: CellSummary, outcome: Outcome) -> tuple[CellRow, ...]:
    rows = []
    arms = [arm for arm, size in enumerate(trial.sizes) if size]
    has_one_group = trial.screened is not None or trial.groups is NO_RULE
    for arm in reversed(arms):
        for group in [int(trial.shares[1] > 0)] if has_one_group else (1, 0):
            # The rule's arm gets rows of its own, so it is not pooled with the others.
            cell = trial.cells[arm, group] if len(trial.sizes) > RULE else trial.cell(arm, group)
            rows.append(
                CellRow(
                    arm=ARM_KEYS[arm],
                    group=trial.groups.keys[group],
                    count=round(float(cell.count), 6),
                    mean=float(cell.mean + cell.origin) if cell.count else None,
                    sd=float(cell.variance**0.5) if cell.count > 1 else None,
                    events=outcome.events(cell),
                    std_error=outcome.std_error(cell),
                )
            )
    return tuple(rows)
