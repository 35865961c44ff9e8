"""Figures of an evaluation."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from designplanner.core.estimands import ATE, PAPE, PAV, REPORTED, NetGain
from designplanner.core.results import CurvePoint, Estimate, EvaluationRecord
from designplanner.core.words import level, percent, sentence_case
from designplanner.inference.net_benefit import net_curve
from designplanner.reporting.figures import style
from designplanner.reporting.figures.of_plan import NoFigureError
from designplanner.reporting.figures.style import BLUE, GREY, INK, RED
from designplanner.reporting.terms import Terms


def _numbers(each: Estimate, terms: Terms) -> str:
    value, low, high = (
        terms.beside(x, 10 * each.std_error) for x in (each.estimate, each.ci_low, each.ci_high)
    )
    return f"{value} ({low} to {high})"


def forest(result: EvaluationRecord, ax: Axes | None = None) -> Axes:
    """Every contrast with its interval. The PAV, a mean, belongs on another scale."""
    rows = {
        sentence_case(REPORTED[name].label) + "\n(primary)" * (name == result.primary): each
        for name, each in result.estimates.items()
        if REPORTED[name].tested and not (each.note or isinstance(REPORTED[name], NetGain))
    }
    rows |= {f"Among {name}": each for name, each in result.subgroups.items()}
    if not rows:
        raise NoFigureError("This result has no contrast to draw.", code="not-available")
    ax = style.axes(
        ax,
        f"{sentence_case(style.benefit_name(result))} and its {level(1 - result.alpha)} interval",
        "",
    )
    style.in_terms(ax.xaxis, Terms.of(result).of_effects)
    for place, each in enumerate(rows.values()):
        primary = each is result.estimates[result.primary]
        colour = BLUE.colour if primary else GREY
        ax.plot([each.ci_low, each.ci_high], [place, place], color=colour, linewidth=2)
        ax.plot(
            each.estimate,
            place,
            "o" if primary else "s",
            color=colour,
            markerfacecolor=colour if primary else "white",
            markersize=8 if primary else 6,
        )
        at_right = ((1, place), (6, 0), ("axes fraction", "data"), "offset points")
        ax.annotate(_numbers(each, Terms.of(result).of_effects), *at_right, va="center", fontsize=9)
    ax.set_yticks(range(len(rows)), list(rows), fontsize=9.5)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=4)
    ax.axvline(0, color=INK, linewidth=1)
    if result.margin:
        ax.axvline(-result.margin, **RED.line, label="non-inferiority margin")
        style.legend(ax)
    return ax


def value(result: EvaluationRecord, ax: Axes | None = None) -> Axes:
    """Mean outcome against the share treated. The PAPE is the gap to the random rules' line."""
    pav, pape, ate = (result.estimates.get(each.name) for each in (PAV, PAPE, ATE))
    if pav is None or pape is None or ate is None or pape.note:
        raise NoFigureError(
            "The value figure needs estimates of the PAV, the PAPE and the ATE.",
            code="not-available",
        )
    sign, share = PAPE.sign(result.lower_is_better), result.p_f
    ends = pav.estimate + sign * (ate.estimate * (np.array([0, 1]) - share) - pape.estimate)
    intervals = {0: result.mean_if.get("nobody"), share: pav, 1: result.mean_if.get("everybody")}
    label = f"Mean {style.outcome_name(result)}" + " (lower is better)" * result.lower_is_better
    ax = style.axes(ax, "Share treated", label)
    style.in_terms(ax.yaxis, Terms.of(result).about(PAV))
    for place, each in intervals.items():
        colour = BLUE.colour if place == share else GREY
        if each is not None:
            ax.vlines(place, each.ci_low, each.ci_high, color=colour, linewidth=1)
    hollow: dict[str, Any] = {"marker": "s", "markerfacecolor": "white"}
    ax.plot([0, 1], ends, color=GREY, linewidth=2, **hollow, label="treating at random")
    ax.plot(share, pav.estimate, **BLUE.point, label="the rule")
    gap = [np.interp(share, [0, 1], ends), pav.estimate]
    ax.plot(
        [share + 0.02] * 2,
        gap,
        **RED.line,
        label=f"PAPE: {_numbers(pape, Terms.of(result).of_effects)}",
    )
    ax.margins(x=0.03, y=0.08)
    style.as_percent(ax.xaxis)
    style.legend(ax, 2)
    return ax


def _over_budgets(
    result: EvaluationRecord, points: tuple[CurvePoint, ...], ax: Axes | None, label: str
) -> Axes:
    if not points:
        raise NoFigureError(
            "A curve over budgets needs an ex-post trial evaluated with a score.",
            code="not-available",
        )
    ax = style.axes(ax, "Budget: the share treated", label)
    style.in_terms(ax.yaxis, Terms.of(result).of_effects)
    column = {name: [getattr(point, name) for point in points] for name in CurvePoint.model_fields}
    ax.plot(column["budget"], column["estimate"], **BLUE.line, label="estimate")
    ax.fill_between(
        column["budget"],
        column["ci_low"],
        column["ci_high"],
        color=BLUE.colour,
        alpha=0.2,
        linewidth=0,
        label=f"{level(1 - result.alpha)} interval",
    )
    _band(ax, column["budget"], column["band_low"], column["band_high"])
    return ax


def _band(ax: Axes, budgets: Any, low: Any, high: Any) -> None:
    for end, label in ((low, "band for all budgets"), (high, None)):
        ax.plot(budgets, end, **RED.line, label=label)[0].set_linewidth(1.2)
    ax.axhline(0, color=INK, linewidth=1)
    ax.set_xlim(0, 1)
    style.as_percent(ax.xaxis)


def budget_curve(result: EvaluationRecord, ax: Axes | None = None) -> Axes:
    """The PAPE at every budget, with pointwise intervals and the simultaneous band."""
    ax = _over_budgets(result, result.curve, ax, f"PAPE: {style.benefit_name(result)}")
    style.legend(ax)
    return ax


def qini(result: EvaluationRecord, ax: Axes | None = None) -> Axes:
    """The Qini curve: the gain over treating nobody at every budget, with its band."""
    ax = _over_budgets(result, result.qini, ax, f"Qini curve: {style.benefit_name(result)}")
    if (last := result.qini[-1]).budget == 1:
        ax.plot([0, 1], [0, last.estimate], color=GREY, linewidth=1.5, label="treating at random")
    style.legend(ax, 2)
    return ax


def net_benefit(result: EvaluationRecord, ax: Axes | None = None) -> Axes:
    """The value of the gain less the cost of the treatments, at every budget."""
    if (best := result.net_benefit) is None:
        raise NoFigureError(
            "The net benefit needs --cost-per-treatment and --value-per-outcome.",
            code="not-available",
        )
    ax = style.axes(ax, "Budget: the share treated", "Net benefit for each person")
    budgets, (net, low, high) = net_curve(best, result.qini)
    ax.plot(budgets, net, **BLUE.line, label="estimate")
    _band(ax, budgets[1:], low[1:], high[1:])
    ax.plot([best.budget] * 2, [best.ci_low, best.ci_high], color=INK, linewidth=1.5, clip_on=False)
    marked: dict[str, Any] = BLUE.point | {"color": INK, "clip_on": False}
    ax.plot(best.budget, best.estimate, **marked, label=f"best: {percent(best.budget)}")
    style.legend(ax)
    return ax
