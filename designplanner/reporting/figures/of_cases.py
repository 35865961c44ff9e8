"""The figure of `--vary`."""

from __future__ import annotations

from itertools import cycle

from matplotlib.axes import Axes

from designplanner.core.keywords import flag_of
from designplanner.core.plan import Case, asked_name
from designplanner.planning.target import seeks_detectable
from designplanner.reporting.cases_summary import value
from designplanner.reporting.figures import style
from designplanner.reporting.figures.of_plan import NoFigureError
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord


def _measure(plan: PlanRecord) -> tuple[str, str]:
    if plan.goal.finds_n:
        return "enrol", "Participants to enrol"
    if plan.design.power is None:
        return "half_width", "Interval half-width"
    return (
        ("detectable_effect", "Detectable effect") if seeks_detectable(plan) else ("power", "Power")
    )


def table(plan: PlanRecord, ax: Axes | None = None) -> Axes:
    """What each case needs or achieves, against the varied option that has the most values."""
    key, label = _measure(plan)
    if not (rows := [row for row in plan.table if row[key] is not None]):
        raise NoFigureError("This figure needs a plan made with --vary.", code="not-available")
    along = max(plan.varied, key=lambda name: len({value(row, name) for row in rows}))
    lines: dict[str, list[Case]] = {}
    for row in rows:
        others = (f"{flag_of(x)[2:]} {value(row, x)}" for x in plan.varied if x != along)
        lines.setdefault(", ".join(others), []).append(row)
    ax = style.axes(ax, flag_of(along)[2:], label)
    places = _places(rows, along, ax)
    # More lines than pens could not be told apart, so an even selection is drawn.
    step = -(-len(lines) // len(style.PENS))
    for (name, own), pen in zip(list(lines.items())[::step], cycle(style.PENS)):
        points = sorted((places[value(row, along)], float(row[key] or 0)) for row in own)
        ax.plot(*zip(*points, strict=True), **pen.line, marker=pen.marker, label=name)
    ax.set_ylim(0, 1.02 if key == "power" else None)
    if key == "power":
        style.as_percent(ax.yaxis)
    elif key != "enrol":
        style.in_terms(ax.yaxis, Terms.of(plan).of_widths)
    if len(lines) > 1:
        style.legend(ax, 2)
    return ax


def _places(rows: list[Case], name: str, ax: Axes) -> dict[str, float]:
    """Values that are not numbers, such as ratios, stand evenly in their order."""
    given = {value(row, name): row[asked_name(name)] for row in rows}
    numbers = {text: float(x) for text, x in given.items() if isinstance(x, int | float)}
    if len(numbers) == len(given):
        return numbers
    ax.set_xticks(range(len(given)), list(given))
    return {text: float(place) for place, text in enumerate(given)}
