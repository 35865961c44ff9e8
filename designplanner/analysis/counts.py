"""What the cell counts say about a sample: too few, unbalanced, or a rule that asks nothing."""

from __future__ import annotations

import math

from designplanner.analysis.estimators import Trial
from designplanner.analysis.method import Method
from designplanner.core.assumptions import CELLS
from designplanner.core.cells import Cells
from designplanner.core.errors import InputError
from designplanner.core.estimands import (
    ARM_NAMES,
    COMPARISON_GROUP_NAMES,
    ENOUGH,
    ESTIMANDS,
    GROUP_NAMES,
)
from designplanner.core.words import listed, percent

_PLAINLY = 3.29  # standard errors: one completely randomized trial in 1,000 goes beyond it


def cell_name(method: Method, arm: int, group: int) -> str:
    groups = COMPARISON_GROUP_NAMES if method.estimand == "difference" else GROUP_NAMES
    return f"{groups[group]} and {ARM_NAMES[arm]}"


def zero_by_definition(estimand: str, treats: str) -> bool:
    """For a rule that treats "everybody" or "nobody"."""
    same_as = {"everybody": "gain-over-all", "nobody": "gain-over-none"}[treats]
    return estimand in ("pape", same_as)


def require_rule_that_differs(estimand: str, treats: str) -> None:
    if zero_by_definition(estimand, treats):
        raise InputError(
            f"The rule treats {treats}, so there is no {ESTIMANDS[estimand].label} to detect: it "
            "is 0 by definition. Check the rule, or plan for --estimand ate."
        )


def events(cell: Cells) -> float:
    return round(float(cell.count * (cell.mean + cell.origin)), 6) + 0.0


def rarer_events(cell: Cells) -> float:
    """The count of a binary outcome's rarer value."""
    return min(events(cell), round(float(cell.count) - events(cell), 6))


def _present(trial: Trial) -> list[tuple[str, Cells]]:
    return [
        (cell_name(trial.method, s, t), trial.cell(s, t)) for s, t in CELLS if trial.shares[t] > 0
    ]


def events_by_cell(trial: Trial) -> str:
    parts = (f"{events(c):,.0f} of {c.count:,.0f} {name}" for name, c in _present(trial))
    return f"Events: {'; '.join(parts)}."


def too_few(trial: Trial, *, binary: bool, what: str) -> list[str]:
    consequence = (
        "its moments, and so the sample size, are very uncertain"
        if what == "pilot"
        else "intervals and p-values may be unreliable"
    )
    cells = [(name, cell) for name, cell in _present(trial) if cell.count > 0]
    if binary and any(rarer_events(cell) < ENOUGH for _, cell in cells):
        return [
            f"The {what} has too few events (under {ENOUGH} events, or non-events, in a cell), so "
            f"{consequence}. {events_by_cell(trial)}"
        ]
    small = [f"{cell.count:,.0f} {name}" for name, cell in cells if cell.count < ENOUGH]
    if small:
        return [
            f"The {what} has only {listed(small)}. With under {ENOUGH} in a cell, {consequence}."
        ]
    return []


def unbalanced(trial: Trial) -> list[str]:
    """Complete randomization treats the targeted and the untargeted at the same rate."""
    treated = [float(trial.cell(1, t).count) for t in (0, 1)]
    sizes = [float(trial.cell(0, t).count) + treated[t] for t in (0, 1)]
    overall = sum(treated) / (sum(sizes) or 1)
    if not (min(sizes) > 0 and 0 < overall < 1):
        return []
    shares = [treated[t] / sizes[t] for t in (0, 1)]
    error = math.sqrt(overall * (1 - overall) * (1 / sizes[0] + 1 / sizes[1]))
    if abs(shares[1] - shares[0]) < _PLAINLY * error:
        return []
    return [
        f"{percent(shares[1])} of the targeted were treated, against {percent(shares[0])} of the "
        "untargeted. This was not complete randomization, so the ex-post analysis may be biased. "
        "Use --design stratified if each group was randomized on its own, or --design ex-ante "
        "with --arm if one arm followed the rule."
    ]
