"""The work that a page asks for. Each job runs in a process of its own, and reports as it goes."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import designplanner as dp
from designplanner.app.call import Call
from designplanner.app.labels import in_labels
from designplanner.app.steps import REESTIMATE
from designplanner.core.columns import Reading
from designplanner.core.record import Progress
from designplanner.data.preview import preview
from designplanner.data.table import Table
from designplanner.options import Given, Verb
from designplanner.reporting import blocks as b
from designplanner.reporting import html, pictures

Report: TypeAlias = Callable[[dict[str, Any]], None]

_BETWEEN_REPORTS = 0.2  # seconds
_COLUMNS_SHOWN = 30


def _html(blocks: Iterable[b.Block]) -> str:
    return html.fragment([b.reworded(block, in_labels) for block in blocks])


def _progress(report: Report) -> Progress:
    due = time.monotonic() + _BETWEEN_REPORTS

    def told(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + _BETWEEN_REPORTS
            report({"progress": done / total})

    return told


def _measured(plan: dp.Plan) -> str:
    is_event = (plan.unadjusted_moments or plan.moments).binary
    return "a-time" if plan.survival else "an-event" if is_event else "a-number"


def answer(report: Report, call: Call, folder: Path) -> None:
    """The answer comes first, since its figures and its documents take longer."""
    more: dict[str, Any] = {}
    if "progress" in call.verb.options:
        more["progress"] = _progress(report)
    if call.verb in (Verb.ASSIGN, Verb.EVALUATE):
        more["out"] = folder / call.out
    result = getattr(dp, call.step)(**call.files, **call.options, **more)._as_stored()
    is_plan = isinstance(result, dp.Plan)
    first = result._screen().answer(result) if is_plan else result._blocks()
    warnings = b.titled("Warnings", result.warnings)
    report(
        {
            "html": {"answer": _html([*first[:2], *warnings, *first[2:]])},
            "remarks": [(x.options, in_labels(x.text)) for x in result.remarks],
            "measured": _measured(result) if is_plan else None,
            "plan": result.to_json() if call.verb is Verb.PLAN else None,
        }
    )
    figures = filter(None, [result._main_figure(), *["table"] * is_plan])
    shown = {"figures": _html(pictures.drawn(result, *figures))}
    if is_plan:
        shown["details"] = _html(result._screen().working(result))
    report({"html": shown})
    if is_plan:
        result.save(folder / call.out)


def first_rows(report: Report, path: Path, step: str, options: Mapping[str, Any]) -> None:
    reading = {name: x for name, x in options.items() if name in Reading.model_fields}
    given = Given.to(Verb[step.upper()], reading)
    seen = preview(Table(path, Reading(**given.values)))
    header, rows = seen.names[:_COLUMNS_SHOWN], [row[:_COLUMNS_SHOWN] for row in seen.rows]
    # Data that should be blinded may not be, and a look at them could not be undone.
    table = b.Table([] if step == REESTIMATE.name else rows, header, labels=len(header))
    report({"html": {"rows": html.fragment([table])}, "columns": seen.names, "labels": seen.labels})
