"""The table of `--vary`, in print and as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable
from typing import Any

from designplanner.core.keywords import flag_of
from designplanner.core.plan import Case, asked_name
from designplanner.core.words import figure, listed, percent
from designplanner.reporting.blocks import Block, Bullets, Table
from designplanner.reporting.phrases import NONE
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord

# Each one's title, and how to show it unless it is an amount of the estimand.
_COLUMNS: dict[str, tuple[str, Callable[[Any], str] | None]] = {
    "design": ("Design", str),
    "enrol": ("Enrol", figure),
    "n": ("Participants", figure),
    "clusters": ("Clusters", figure),
    "cost": ("Cost", figure),
    "power": ("Power", lambda x: percent(x, 1)),
    "detectable_effect": ("Detects", None),
    "half_width": ("Half-width", None),
}


def value(row: Case, name: str) -> str:
    """Of a varied option."""
    given = row[asked_name(name)]
    return figure(given, 10) if isinstance(given, int | float) else str(given).replace(",", "/")


def _shown(plan: PlanRecord) -> list[str]:
    rows = [row for row in plan.table if not row["problem"]]
    by_width = plan.goal.half_width is not None or plan.design.power is None
    # With no effect, the power is only the test's level.
    has_effect = any(abs(float(row["power"] or 0) - plan.alpha) > 1e-3 for row in rows)
    wanted = {
        "design": any(row["design"] != plan.recommended for row in rows),
        "enrol": any(row["enrol"] != row["n"] for row in rows),
        "power": has_effect and not by_width,
        "detectable_effect": not (plan.goal.finds_n or by_width),
        "half_width": by_width,
    }
    return [key for key in _COLUMNS if wanted.get(key, True) and any(row[key] for row in rows)]


def table(plan: PlanRecord) -> list[Block]:
    if not plan.table:
        return []
    keys, rows, remarks = _shown(plan), [], dict[str, int]()
    own, terms = {each.code for each in plan.remarks}, Terms.of(plan).of_widths
    shown: dict[str, Callable[[Any], str]] = {x: _COLUMNS[x][1] or terms.figure for x in keys}
    for row in plan.table:
        new = [code for code in str(row["warnings"] or "").split() if code not in own]
        remark = str(row["problem"] or "") or (_warned(new) if new else "")
        mark = f"[{remarks.setdefault(remark, len(remarks) + 1)}]" if remark else NONE
        cells = (NONE if row[x] is None else shown[x](row[x]) for x in keys)
        rows.append((*(value(row, name) for name in plan.varied), *cells, mark))
    titles = (
        title if plain else terms.titled(title) for title, plain in map(_COLUMNS.__getitem__, keys)
    )
    header = (*(flag_of(name)[2:] for name in plan.varied), *titles, "")
    if "enrol" in keys:
        header = tuple("Analysed" if each == "Participants" else each for each in header)
    width = len(header) - (not remarks)
    notes = tuple(f"[{number}] {remark}" for remark, number in remarks.items())
    general = "Each row is a plan of its own. Only the plan itself is checked by simulation."
    return [
        Table(tuple(row[:width] for row in rows), header[:width], labels=0),
        Bullets((*notes, general)),
    ]


def _warned(codes: list[str]) -> str:
    return f"Its plan warns of {listed(codes)}. Plan it alone to read why."


def as_csv(plan: PlanRecord) -> str:
    out = io.StringIO()
    writer = csv.DictWriter(out, list(plan.table[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(plan.table)
    return out.getvalue()
