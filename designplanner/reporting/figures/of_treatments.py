"""Figures of a trial that names its treatments."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes

from designplanner.core.estimands import MEAN, PAV
from designplanner.core.results import EvaluationRecord
from designplanner.core.words import level
from designplanner.reporting.figures import of_plan, style
from designplanner.reporting.figures.style import BLUE, GREY
from designplanner.reporting.terms import Terms
from designplanner.reporting.text import plain
from designplanner.several.menu import named
from designplanner.several.records import SeveralEvaluationRecord, SeveralPlanRecord
from designplanner.several.scenario import Scenario


def treatments(result: EvaluationRecord, ax: Axes | None = None) -> Axes:
    """The mean outcome under the rule, beside that if everybody got each treatment."""
    if not (isinstance(result, SeveralEvaluationRecord) and result.means):
        raise of_plan.NoFigureError(
            "This figure needs a result with --treatments.", code="not-available"
        )
    by_rule = {f"The rule with {named(x)}": each for x, each in result.by_treatment.items()}
    by_rule = by_rule or {"The rule": result.estimates}
    rules = {name: each[PAV.name] for name, each in by_rule.items() if PAV.name in each}
    rows = rules | {f"All get {named(x)}": each for x, each in result.means.items()}
    what = f"{'Rate of' if result.source.binary else 'Mean'} {style.outcome_name(result)}"
    ax = style.axes(ax, f"{what} and its {level(1 - result.alpha)} interval", "")
    style.in_terms(ax.xaxis, Terms.of(result).about(MEAN))
    for place, (name, each) in enumerate(rows.items()):
        colour, marker = (BLUE.colour, "o") if name in rules else (GREY, "s")
        ax.plot([each.ci_low, each.ci_high], [place, place], color=colour, linewidth=2)
        ax.plot(each.estimate, place, marker, color=colour)
    labels = [textwrap.shorten(plain(x), 36, placeholder="\u2026") for x in rows]
    ax.set_yticks(range(len(rows)), labels, fontsize=9.5, parse_math=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)
    return ax


def power(plan: SeveralPlanRecord, ax: Axes | None = None) -> Axes:
    by_power = plan.quantity.tested and plan.goal.half_width is None
    planned, curves = [design.n for design in plan.designs.values()], {}
    for name, design in plan.designs.items():
        scenario = Scenario.of(plan, name).aimed(design)
        n = np.unique([*np.geomspace(max(min(planned) / 5, 10), 2.5 * max(planned), 40), design.n])
        curves[name] = (
            n,
            np.array(
                [scenario.powers(x)[0] if by_power else scenario.half_widths(x).max() for x in n]
            ),
        )
    return of_plan.by_size(plan, curves, ax, by_power=by_power)
