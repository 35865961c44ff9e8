"""The designs side by side."""

from __future__ import annotations

from typing import TypeAlias

from designplanner.core.estimands import MEAN
from designplanner.core.plan import DesignPlan, Goal, Variant
from designplanner.core.words import beside, figure, level, percent, sentence_case
from designplanner.planning.scenario import Scenario, outcome_sd
from designplanner.planning.target import seeks_detectable
from designplanner.reporting.blocks import Bullets, Table
from designplanner.reporting.phrases import NONE, count
from designplanner.reporting.plan_summary import procedure, uses_shift
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord

# One design's cells, by the label of their row. None where the row does not apply to it.
_Column: TypeAlias = dict[str, str | None]


def _in_arm(by_arm: dict[str, int], *names: str) -> str | None:
    return next((f"{by_arm[name]:,}" for name in names if name in by_arm), None)


def _sizes(goal: Goal, design: DesignPlan) -> _Column:
    people, clusters, treated = design.allocation, design.clusters or {}, design.treated_share
    return {
        "Participants analysed" if goal.attrition else "Participants": f"{design.n:,}",
        "  following the rule": _in_arm(people, "rule"),
        "  randomized to treatment": _in_arm(people, "treated", "random_treated"),
        "  randomized to control": _in_arm(people, "control", "random_control"),
        "  share treated, targeted": percent(treated["targeted"]) if treated else None,
        "  share treated, untargeted": percent(treated["untargeted"]) if treated else None,
        "Clusters": f"{sum(clusters.values()):,}" if clusters else None,
        "  clusters following the rule": _in_arm(clusters, "rule"),
        "  clusters treated": _in_arm(clusters, "treated", "random_treated"),
        "  clusters in control": _in_arm(clusters, "control", "random_control"),
        "Design effect": figure(design.design_effect) if design.design_effect else None,
        "Times the size without looks": figure(design.inflation, 4) if design.inflation else None,
        "Expected, if the effect": f"{design.expected_n:,.0f}" if design.expected_n else None,
        "Events expected": f"{design.events:,.0f}" if design.events else None,
        "To screen": f"{design.screened:,}" if design.screened else None,
        "To enrol": f"{design.enrol:,}" if goal.attrition else None,
        "Cost": None if design.cost is None else figure(design.cost),
    }


def _performance(plan: PlanRecord, name: str) -> _Column:
    goal, design, sd = plan.goal, plan.designs[name], outcome_sd(Scenario.of(plan))
    refitted = goal.refit and not plan.stratification and Scenario.of(plan, name).method.shifts
    detectable, following = design.detectable_effect, design.share_following_rule
    terms, own = Terms.of(plan).of_widths, Terms.of(plan).about(MEAN)
    return {
        "Outcome shift": beside(design.shift, sd) if uses_shift(plan, name) else None,
        "Expected shift, refitted in the trial": beside(design.shift, sd) if refitted else None,
        terms.titled("Standard error"): terms.figure(design.std_error),
        "Interval half-width": (
            terms.figure(design.half_width) if goal.half_width or design.power is None else None
        ),
        "Simulated power" if goal.calibrate else "Power": (
            percent(design.power, 1) if design.power and not goal.half_width else None
        ),
        f"Effect detectable at {level(goal.power)} power": (
            None if detectable is None else terms.beside(detectable, design.std_error)
        ),
        "Get what the rule recommends": None if following is None else percent(following),
        own.titled("Participants' expected outcome"): (
            None if design.expected_outcome is None else own.beside(design.expected_outcome, sd)
        ),
    }


def _variants(goal: Goal, design: DesignPlan, terms: Terms) -> _Column:
    def other(variant: Variant | None) -> str | None:
        if variant is None:
            return None
        if goal.finds_n:
            return count(variant.n)
        return terms.figure(variant.std_error) if variant.std_error else None

    measure, equal = "Participants" if goal.finds_n else "Standard error", design.equal_allocation
    if goal.calibrate or goal.assurance:
        measure = "  and"
    return {
        "Participants by the formula alone": count(design.formula_n) if design.formula_n else None,
        f"{measure} with --pool-arms": None if goal.pool_arms else other(design.pooled),
        f"{measure} without --pool-arms": other(design.unpooled),
        f"{measure} with equal allocation": other(equal),
        "    which would cost": figure(equal.cost) if equal and equal.cost else None,
        f"{measure} with no shift": other(design.no_shift),
        f"{measure} with no adjustment": other(design.no_adjustment),
    }


def in_full(plan: PlanRecord) -> Table:
    terms = Terms.of(plan)
    columns = [
        _sizes(plan.goal, design) | _performance(plan, name) | _variants(plan.goal, design, terms)
        for name, design in plan.designs.items()
    ]
    rows = ((label, *(column[label] or NONE for column in columns)) for label in columns[0])
    return Table(tuple(row for row in rows if any(row[1:])), ("", *plan.designs))


def _other_analysis(plan: PlanRecord, design: DesignPlan, following: str) -> list[tuple[str, ...]]:
    """An ex-ante trial's row with its arms pooled or, if the plan pools them, without."""
    goal = plan.goal
    other = design.unpooled if goal.pool_arms else design.pooled
    if other is None or (goal.finds_n and not other.n):
        return []
    label = f"  with{'out' * goal.pool_arms} --pool-arms"
    following = NONE if goal.min_following else following
    if not goal.finds_n:
        reach = percent(other.power, 1) if other.power and not seeks_detectable(plan) else NONE
        return [(label, f"{design.enrol:,}", NONE, NONE, reach, following)] if reach else []
    # What --assurance or --calibrate would make of it is not known, so it is scaled alike.
    scale = design.enrol / (design.formula_n or design.n)
    size = f"{'about ' * (scale != 1)}{round(scale * (other.n or 0)):,}"
    cost = figure(other.cost) if other.cost and not design.formula_n else NONE
    return [(label, size, NONE, cost, NONE, following)]


def has_choice(plan: PlanRecord) -> bool:
    return len(plan.designs) > 1 or plan.design.pooled is not None


def in_brief(plan: PlanRecord) -> Table:
    """A row for each design, and one for an ex-ante trial's other analysis."""
    goal, terms, rows = plan.goal, Terms.of(plan), list[tuple[str, ...]]()
    for name, design in plan.designs.items():
        follows = design.share_following_rule
        following = NONE if follows is None else percent(follows)
        reach = percent(design.power, 1) if design.power else terms.figure(design.half_width)
        if seeks_detectable(plan):
            reach = terms.figure(design.detectable_effect) if design.detectable_effect else NONE
        cells = (
            f"{design.enrol:,}",
            f"{design.screened:,}" if design.screened else NONE,
            NONE if design.cost is None else figure(design.cost),
            NONE if goal.finds_n else reach,
        )
        rows.append((f"{name}, pooled" if design.unpooled else name, *cells, following))
        rows += _other_analysis(plan, design, following)
    reached = "Power" if plan.design.power else "Half-width"
    reached = "Detects" if seeks_detectable(plan) else reached
    header = ("Design", "Participants", "To screen", "Cost", reached, "Get what the rule says")
    used = [i for i in range(len(header)) if any(row[i] for row in rows)]
    shown_header, *shown = (tuple(row[i] for i in used) for row in (header, *rows))
    return Table(tuple(shown), shown_header)


def key(plan: PlanRecord) -> Bullets:
    return Bullets(
        tuple(f"{sentence_case(name)}: {procedure(plan, name)}." for name in plan.designs)
    )
