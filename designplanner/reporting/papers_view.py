"""A plan in the paper's symbols: its moments, its shift, and its variance term by term."""

from __future__ import annotations

import re
from dataclasses import replace

from designplanner.core.estimands import ESTIMANDS
from designplanner.core.formulas import Equation, Working
from designplanner.core.moments import Moments
from designplanner.core.words import beside, figure, percent, sentence_case
from designplanner.planning.scenario import Scenario, outcome_sd
from designplanner.planning.sizing import variant
from designplanner.reporting.blocks import Block, Equations, Heading, Paragraph, Table
from designplanner.reporting.phrases import NONE, count
from designplanner.reporting.text import DELTA, KAPPA
from designplanner.study.stored import PlanRecord

_CELLS = ((1, 1), (0, 1), (1, 0), (0, 0))


def in_greek(text: str) -> str:
    """A formula's text, which programs read in ASCII."""
    return re.sub(r"\bdelta(?=\b|_)", DELTA, re.sub(r"\bk(?=[01]{2}\b)", KAPPA, text))


def equations(lines: tuple[Equation, ...], symbols: tuple[Equation, ...]) -> Equations:
    def shown(each: Equation) -> Equation:
        return Equation(caption=in_greek(each.caption), text=in_greek(each.text), latex=each.latex)

    return Equations(tuple(map(shown, lines)), tuple(map(shown, symbols)))


def shift(plan: PlanRecord) -> str:
    scenario, design, goal = Scenario.of(plan), plan.design, plan.goal
    if not scenario.method.shifts:
        return "This estimator needs no outcome shift."
    if goal.refit and plan.stratification:
        return f"The trial estimates an outcome shift {DELTA} in each stratum."
    if (
        goal.refit
        and not plan.pilot
        and not any(x.mean_and_variance()[0] for x in plan.moments.cells[0])
    ):
        return (
            f"The trial estimates the outcome shift {DELTA}, so the outcome's level is no matter."
        )
    value = beside(design.shift, sd := outcome_sd(scenario))
    text = f"The outcome shift {DELTA} is {value}."
    if goal.shift is not None and not goal.refit:
        best = beside(float(scenario.with_shift("auto").precision(design.n).shift), sd)
        text = f"The outcome shift {DELTA} is fixed at {value}, where the best is {best}."
    if goal.refit:
        text = f"The trial estimates the outcome shift {DELTA}, at about {value}."
    none = design.no_shift or variant(
        replace(scenario.with_shift(0.0), refit=False), design.n, goal
    )
    if not goal.finds_n:
        more = (none.std_error or 0) / design.std_error
        return f"{text} With none, the standard error is {figure(more)} times as large."
    if none.n is None:
        return f"{text} With none, no size is enough."
    saved = none.n - (design.formula_n or design.n)
    if saved <= 0:
        return f"{text} It saves nobody here."
    needed = "to be analysed" if goal.attrition else "needed"
    return f"{text} It saves {saved:,} participants: with no shift, {count(none.n)} are {needed}."


def _column(moments: Moments, scale: float) -> list[str]:
    pairs = [moments.cells[s][t].mean_and_variance() for s, t in _CELLS]
    return [
        *(figure(x, 4) for x in (moments.p_f, moments.p_g) if x is not None),
        *(beside(mean, scale / 10) for mean, _ in pairs),
        *(figure(variance, 4) for _, variance in pairs),
    ]


def moments(plan: PlanRecord) -> list[Block]:
    """The pilot's own beside those planned on."""
    if plan.columns.no_rule:
        return []
    estimand, scenario = ESTIMANDS[plan.estimand], Scenario.of(plan)
    names, sd = estimand.groups.headings, outcome_sd(scenario)
    cells = [f"{names[t]}, {('control', 'treated')[s]}" for s, t in _CELLS]
    shares = {"p_f": names[1]} | ({} if plan.moments.p_g is None else {"p_g": names[0]})
    symbols = [*shares, *(f"{letter}{s}{t}" for letter in (KAPPA, "v") for s, t in _CELLS)]
    words = [f"Share: {name}" for name in shares.values()]
    words += [f"{what}: {cell}" for what in ("Mean", "Variance") for cell in cells]
    columns = {
        "In the pilot": plan.pilot_moments,
        "Planned on": plan.unadjusted_moments or plan.moments,
        "After adjustment": plan.unadjusted_moments and plan.moments,
    }
    shown = {title: _column(each, sd) for title, each in columns.items() if each}
    return [
        Table(tuple(zip(symbols, words, *shown.values(), strict=True)), ("", "", *shown), labels=2),
        Paragraph(
            f"As in Li and Imai, {KAPPA}st is the mean of Y(s) among those with f(X) = t. Its "
            "variance there is vst.",
            "aside",
        ),
    ]


def working(found: Working) -> list[Block]:
    inputs = ", ".join(f"{in_greek(k)}\u00a0=\u00a0{figure(x, 6)}" for k, x in found.inputs.items())
    rows = [
        (term.formula, term.caption, figure(term.value, 5), f"{term.value / found.variance:.1%}")
        for term in found.terms
    ]
    rows += [
        ("variance", "The sum", figure(found.variance, 5), percent(1, 1)),
        ("", "Its root, the plan's standard error", figure(found.std_error, 5), NONE),
    ]
    return [
        Heading("This plan's numbers in that formula"),
        Paragraph(f"Here {inputs}."),
        Table(tuple(rows), ("Term", "", "Value", "Share"), labels=2),
        Heading("The designs compared"),
        *_designs(found),
    ]


def _designs(found: Working) -> list[Block]:
    if len(found.designs) == 1:
        return [Paragraph(found.reason)]
    scale = min(each.total for each in found.designs.values())
    rows = [
        (
            sentence_case(name),
            *(beside(x, scale) for x in (each.spread, each.means, each.other, each.total)),
            f"{each.n:,}",
        )
        for name, each in found.designs.items()
    ]
    least, *_, worst = sorted(found.designs, key=lambda x: found.designs[x].total)
    best, other, why = found.designs[least], found.designs[worst], ""
    if other.total > best.total:
        gaps = {
            "it gives more weight to the spread within the cells": other.spread - best.spread,
            "the gaps between the cells' means add to its noise": other.means - best.means,
            "of what the trial adds to its formula": other.other - best.other,
        }
        cause = max(gaps, key=gaps.__getitem__)
        why = f" The {worst} design has the largest variance, mainly because {cause}."
    header = ("n times the variance", "From the v", f"From the {KAPPA}", "Other", "In all", "n")
    return [Table(tuple(rows), header), Paragraph(found.reason + why)]
