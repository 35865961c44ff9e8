"""Figures of a plan."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS
from designplanner.core.record import Array
from designplanner.core.words import figure, level
from designplanner.planning import adherence as following_rule
from designplanner.planning.scenario import Scenario, outcome_sd
from designplanner.planning.sensitivity import varied
from designplanner.planning.solve import required_n
from designplanner.planning.uncertainty import QUANTILES
from designplanner.reporting.figures import style
from designplanner.reporting.figures.style import GREY, INK
from designplanner.reporting.looks_summary import success
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord


class NoFigureError(InputError):
    """The figure does not apply to this plan or result."""


def _error_label(plan: PlanRecord) -> str:
    return f"Standard error of the {Terms.of(plan).label}"


def power(plan: PlanRecord, ax: Axes | None = None) -> Axes:
    """Power against the number of participants, for each design. For precision, the half-width."""
    by_power = ESTIMANDS[plan.estimand].tested and plan.goal.half_width is None
    planned, curves = [design.n for design in plan.designs.values()], {}
    for name, design in plan.designs.items():
        scenario = Scenario.of(plan, name)
        measure = scenario.power if by_power else scenario.half_width
        n = np.unique(
            np.geomspace(max(min(planned) / 5, scenario.least_n), 2.5 * max(planned), 120).round()
        )
        n = np.unique([*np.unique(scenario.whole(n)), design.n])
        curves[name] = n, np.asarray(measure(n))
    return by_size(plan, curves, ax, by_power=by_power)


def by_size(
    plan: PlanRecord, curves: dict[str, tuple[Array, Array]], ax: Axes | None, *, by_power: bool
) -> Axes:
    """Each design's curve must pass through its planned size."""
    ax = style.axes(
        ax, "Participants analysed (log scale)", "Power" if by_power else "Interval half-width"
    )
    for name, (n, values) in curves.items():
        pen, size = style.design_pen(name), plan.designs[name].n
        ax.plot(n, values, **pen.line)
        ax.plot(size, np.interp(size, n, values), **pen.point)
        ax.plot([], [], **pen.line, marker=pen.marker, label=f"{name}: {size:,}")
    if target := plan.goal.power if by_power else plan.goal.half_width:
        ax.axhline(target, color=GREY, linewidth=1)
    ax.set_ylim(0, 1.02 if by_power else None)
    if by_power:
        style.as_percent(ax.yaxis)
    else:
        style.in_terms(ax.yaxis, Terms.of(plan).of_widths)
    style.log_counts(ax)
    style.legend(ax)
    return ax


def following(plan: PlanRecord, ax: Axes | None = None) -> Axes:
    """The participants needed against the share who get what the rule recommends."""
    marks = [] if plan.columns.no_rule else following_rule.marks(plan)
    if not marks:
        raise NoFigureError(
            "The price of following needs a plan for one rule that can find an n.",
            code="not-available",
        )
    ax = style.axes(ax, "Share who get what the rule recommends", "Participants (log scale)")
    if frontier := following_rule.frontier(plan):
        ax.plot(*zip(*frontier, strict=True), color=GREY, linewidth=2, label="smallest trial")
    for name, pooled, share, n in marks:
        hollow: dict[str, Any] = {"markerfacecolor": "white"} if pooled else {}
        label = f"{name}{', pooled' if pooled else ''}: {n:,}"
        ax.plot(share, n, **style.design_pen(name).point | hollow, label=label)
    if plan.goal.min_following:
        ax.axvline(plan.goal.min_following, color=INK, linewidth=1)
    style.log_counts(ax, "y")
    style.as_percent(ax.xaxis)
    style.legend(ax, 2)
    return ax


def looks(plan: PlanRecord, ax: Axes | None = None) -> Axes:
    """The estimate that would stop the trial at each look."""
    if not plan.looks:
        raise NoFigureError("The boundaries need a plan made with --looks.", code="not-available")
    ax = style.axes(ax, "Participants analysed", f"Estimated {Terms.of(plan).label}")
    n, efficacy = np.array([(look.n, look.efficacy_effect) for look in plan.looks]).T
    lines = [(f"stop for {success(bool(plan.margin))}", efficacy, style.BLUE)]
    if plan.goal.futility:
        # At the last look the two boundaries meet.
        futility = [*(look.futility_effect for look in plan.looks[:-1]), efficacy[-1]]
        lines.append(("stop for futility", np.array(futility), style.RED))
    if Scenario.of(plan).test.both_tails:
        lines.append(("stop for harm", -efficacy, style.GREEN))
    for label, boundary, pen in lines:
        ax.plot(n, boundary, **pen.line, marker=pen.marker, label=label)
    ax.axhline(plan.effect or 0, color=GREY, linewidth=1, dashes=(6, 3), label="planned effect")
    ax.axhline(-(plan.margin or 0), color=INK, linewidth=1)
    ax.set_xlim(0, 1.05 * n[-1])
    style.in_terms(ax.yaxis, Terms.of(plan))
    style.legend(ax, 2)
    return ax


def shift(plan: PlanRecord, ax: Axes | None = None) -> Axes:
    """The ex-post design's standard error against the shift."""
    name = next((name for name in plan.designs if Scenario.of(plan, name).method.shifts), None)
    if name is None:
        raise NoFigureError(
            "No design of this plan uses a shift for its estimand.", code="not-available"
        )
    scenario, design = Scenario.of(plan, name), plan.designs[name]
    best, sd = float(scenario.with_shift("auto").precision(design.n).shift), outcome_sd(scenario)
    reach = max(2 * sd, 1.15 * abs(design.shift - best))
    shifts = best + np.linspace(-reach, reach, 201)
    ax = style.axes(ax, "Shift added to every outcome", _error_label(plan))
    ax.plot(
        shifts,
        scenario.with_shift(shifts).precision(design.n).std_error,
        **style.BLUE.line,
        label=f"{name}, n = {design.n:,}",
    )
    ax.plot(design.shift, design.std_error, **style.BLUE.point, label="planned shift")
    if design.shift and abs(best) < reach:
        ax.plot(
            0,
            scenario.with_shift(0.0).precision(design.n).std_error,
            **style.RED.point,
            label="no shift",
        )
    ax.set_ylim(bottom=0)
    style.in_terms(ax.yaxis, Terms.of(plan).of_widths)
    ax.locator_params(axis="x", nbins=3 if abs(best) > 1e5 else 6)
    style.legend(ax)
    return ax


def allocation(plan: PlanRecord, ax: Axes | None = None) -> Axes:
    """The recommended design's standard error as its allocation varies, at the planned n."""
    design, scenario = plan.design, Scenario.of(plan)
    if len(design.allocation) < 2:
        raise NoFigureError("A single-arm trial has no allocation.", code="not-available")
    share = np.linspace(0.02, 0.98, 193)
    label, lines = scenario.allocation.variations(scenario.shares, share)
    pens = style.PENS if len(lines) > 1 else [style.design_pen(plan.recommended)]
    ax = style.axes(ax, label, _error_label(plan))
    for (name, planned, shares), pen in zip(lines, pens, strict=False):
        errors = replace(scenario, shares=shares).precision(design.n, whole=False).std_error
        line = np.broadcast_to(errors, share.shape)  # flat for a group that does not matter
        ax.plot(share, line, **pen.line, label=name or plan.recommended)
        ax.plot(planned, design.std_error, **pen.point, label=f"planned: {planned:.0%}")
    ax.set(xlim=(0, 1), ylim=(0, 2.5 * design.std_error))
    style.in_terms(ax.yaxis, Terms.of(plan).of_widths)
    style.as_percent(ax.xaxis)
    style.legend(ax, 2)
    return ax


def sensitivity(plan: PlanRecord, ax: Axes | None = None) -> Axes:
    """The participants needed as the effect and the outcome's spread vary."""
    scenario = Scenario.of(plan, registered_shift=True)
    if plan.effect is None or plan.goal.half_width or not scenario.test.distance(plan.effect) > 0:
        raise NoFigureError(
            "The sensitivity map needs a plan with an effect to detect.", code="not-available"
        )
    null, p = scenario.test.null, plan.moments.p_f
    effects = null + (plan.effect - null) * np.linspace(0.5, 1.6, 45)
    # A rate fixes its own spread, so a binary outcome varies the share targeted instead.
    by_share = not scenario.assumed.outcome.free_spread
    if by_share and not 0 < p < 1:
        raise NoFigureError(
            "The sensitivity map needs a rule that targets some but not all.", code="not-available"
        )
    room = min(p, 1 - p - (plan.moments.p_g or 0))
    if not by_share:
        others = np.linspace(0.7, 1.4, 41)
    elif room > 0:
        others = p + room * np.linspace(-0.4, 0.4, 41)
    else:
        others = p * np.linspace(0.8, 1, 41)
    x, y = np.meshgrid(effects, others)
    changed = varied(
        replace(scenario, max_treated_share=None),
        effect=x,
        **{"p_f" if by_share else "sd_scale": y},
    )
    needed = np.ma.masked_invalid(required_n(changed, plan.goal.power))
    if not needed.count() or needed.min() == needed.max():
        raise NoFigureError(
            "The participants needed do not vary near this plan.", code="not-available"
        )
    ax = style.axes(
        ax,
        f"True {Terms.of(plan).label}",
        "Share targeted" if by_share else "Standard deviations, as a share of those assumed",
    )
    levels = np.unique(
        [float(f"{n:.2g}") for n in np.geomspace(needed.min(), needed.max(), 10)[1:-1]]
    )
    style.in_terms(ax.xaxis, Terms.of(plan))
    ax.grid(False)
    ax.contourf(
        x,
        y,
        needed,
        [0, *levels, np.inf],
        colors=[(0, 0.45, 0.7, a) for a in np.linspace(0.02, 0.45, len(levels) + 1)],
    )
    contours = ax.contour(x, y, needed, levels, colors=INK, linewidths=0.7)
    if spots := _label_spots(needed.filled(np.inf), levels):
        ax.clabel(
            contours, fmt=lambda n: figure(n), fontsize=9.5, manual=[(x[c], y[c]) for c in spots]
        )
    ax.plot(plan.effect, p if by_share else 1, **style.RED.point, label="as planned")
    ax.plot(
        [], [], color=INK, linewidth=0.7, label=f"participants for {level(plan.goal.power)} power"
    )
    style.as_percent(ax.yaxis)
    style.legend(ax)
    return ax


def _label_spots(needed: Array, levels: Array) -> list[tuple[int, int]]:
    """Where the contours cross whichever diagonal meets more of them, clear of the frame."""
    rows, columns = needed.shape
    rising = [(i, i * (columns - 1) // (rows - 1)) for i in range(3, rows - 3)]
    choices = []
    for path in (rising, [(rows - 1 - i, j) for i, j in rising]):
        along = np.array([needed[cell] for cell in path])
        crossed = [n for n in levels if along.min() < n < along.max()]
        choices.append([path[int(np.argmin(abs(along - n)))] for n in crossed])
    return max(choices, key=len)


def pilot_uncertainty(plan: PlanRecord, ax: Axes | None = None) -> Axes:
    """The distribution of the required n, given the pilot."""
    doubt = plan.design.pilot_uncertainty
    quantiles = zip(doubt.n_quantiles if doubt else (), QUANTILES, strict=False)
    known = [(n, chance) for n, chance in quantiles if n is not None]
    if doubt is None or len(known) < 2:
        raise NoFigureError(
            "The distribution of the required n needs a plan made from a pilot.",
            code="not-available",
        )
    ax = style.axes(ax, "Participants analysed", "Chance that this many are enough")
    ax.plot(
        *zip(*known, strict=True),
        **style.BLUE.line,
        label=f"{plan.recommended}, given the {plan.source}",
    )
    ax.plot(
        plan.design.n, doubt.chance_of_goal, **style.RED.point, label=f"planned: {plan.design.n:,}"
    )
    if known[-1][0] > 8 * known[0][0]:
        ax.set_xlabel("Participants analysed (log scale)")
        style.log_counts(ax)
    ax.set_ylim(0, 1.02)
    style.as_percent(ax.yaxis)
    style.legend(ax)
    return ax
