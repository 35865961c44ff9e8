"""Figures of a time to an event."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from designplanner.core.arms import ARM_NAMES, CELLS
from designplanner.core.groups import ONE_RULE
from designplanner.core.results import EvaluationRecord
from designplanner.core.survival import Observed
from designplanner.core.words import figure
from designplanner.reporting.figures import style
from designplanner.reporting.figures.of_plan import NoFigureError
from designplanner.reporting.figures.style import BLUE, GREEN, INK, RED
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord


def _start(result: EvaluationRecord, ax: Axes | None) -> tuple[Observed, Axes]:
    if result.survival is None:
        raise NoFigureError(
            "Survival curves need a trial that was evaluated with --event.", code="not-available"
        )
    unit = Terms.of(result).time_unit
    ax = style.axes(
        ax, f"Time, in {unit}" if unit else style.outcome_name(result), "Without the event"
    )
    ax.set(xlim=(0, result.survival.times[-1]), ylim=(0, 1.02))
    style.as_percent(ax.yaxis)
    return result.survival, ax


def kaplan_meier(result: EvaluationRecord, ax: Axes | None = None) -> Axes:
    """Each cell's survival curve, with the numbers at risk."""
    seen, ax = _start(result, ax)
    marked = range(0, len(seen.times), (len(seen.times) - 1) // 4)
    ax.set_xticks([seen.times[i] for i in marked])
    for row, curve in enumerate(seen.curves):
        colour = (RED if curve.group == ONE_RULE.names[0] else BLUE).colour
        dashes = "-" if curve.arm == ARM_NAMES[1] else (0, (3, 1.5))
        name, width = Terms().cell(curve.group, curve.arm), 2.2 if colour == BLUE.colour else 1.3
        ax.step(seen.times, curve.survival, where="post", color=colour, ls=dashes, lw=width)
        under = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        small = {"color": colour, "fontsize": 8.5, "annotation_clip": False, **under}
        ax.annotate(name, (0, 0), (-24, -46 - 11 * row), ha="right", parse_math=False, **small)  # type: ignore[arg-type]
        for i in marked:
            text, place = f"{curve.at_risk[i]:,}", (seen.times[i], 0)
            ax.annotate(text, place, (0, -46 - 11 * row), ha="center", **small)  # type: ignore[arg-type]
    ax.annotate(
        "At risk", (0, 0), (-24, -35), "axes fraction", "offset points", ha="right", fontsize=8.5
    )
    for arm, dashes in ((ARM_NAMES[1], "-"), (ARM_NAMES[0], (0, (3, 1.5)))):
        label = textwrap.shorten(Terms.of(result).named(arm), 22, placeholder="\u2026")
        ax.plot([], [], color=INK, ls=dashes, lw=1.5, label=label)
    style.legend(ax, 2)
    return ax


def survival_by_policy(result: EvaluationRecord, ax: Axes | None = None) -> Axes:
    """The curve under the rule, beside treating everybody and nobody."""
    by_name = (
        {(c.arm, c.group): c.survival for c in result.survival.curves} if result.survival else {}
    )
    cells = {(s, t): by_name.get((ARM_NAMES[s], ONE_RULE.names[t])) for s, t in CELLS}
    if not all(cells.values()):
        raise NoFigureError(
            "These curves need a time to an event, and people in all four cells.",
            code="not-available",
        )
    seen, ax = _start(result, ax)
    policies = (("the rule", 0, 1, BLUE), ("treat all", 1, 1, RED), ("treat none", 0, 0, GREEN))
    for label, of_untargeted, of_targeted, pen in policies:
        curves = np.array([cells[of_untargeted, 0], cells[of_targeted, 1]])
        mixed = np.array([1 - result.p_f, result.p_f]) @ curves
        ax.step(seen.times, mixed, where="post", **pen.line, label=label)
    style.legend(ax)
    return ax


def follow_up(plan: PlanRecord, ax: Axes | None = None) -> Axes:
    """The participants needed against the trial's length, at the planned horizon."""
    course, horizon = plan.survival, plan.columns.horizon
    choices = [c for c in course.choices if c.horizon == horizon and c.n] if course else []
    if course is None or len(choices) < 2:
        raise NoFigureError(
            "This figure needs a plan for a time to an event, with --accrual.", code="not-available"
        )
    title, unit = "Length of the trial, from first entry to the end", Terms.of(plan).time_unit
    ax = style.axes(ax, title + f", in {unit}" * bool(unit), "Participants needed")
    length, n = np.array([(each.length, each.n) for each in choices]).T
    ax.plot(length, n, **BLUE.line, marker="o", label=f"horizon of {figure(horizon or 0, 6)}")
    ax.axvline(course.length, color=INK, linewidth=1, label="planned")
    ax.set_ylim(0, 1.1 * n.max())
    style.legend(ax)
    return ax
