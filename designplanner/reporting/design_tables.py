"""The designs side by side."""

from __future__ import annotations

from collections.abc import Callable

from designplanner.core.plan import DesignPlan, Variant
from designplanner.core.words import beside, figure, level, percent, sentence_case
from designplanner.planning.scenario import Scenario
from designplanner.planning.sensitivity import outcome_sd
from designplanner.planning.target import seeks_detectable
from designplanner.reporting.blocks import Bullets, Table
from designplanner.reporting.phrases import NONE, count
from designplanner.reporting.plan_summary import procedure, uses_shift
from designplanner.study.stored import PlanRecord


def _by_design(plan: PlanRecord) -> list[tuple[str, Callable[[str, DesignPlan], str | None]]]:
    goal, sd = plan.goal, outcome_sd(Scenario.of(plan))

    def arm(*names: str) -> Callable[[str, DesignPlan], str | None]:
        return lambda _, d: first_of(d.allocation, names)

    def clusters(*names: str) -> Callable[[str, DesignPlan], str | None]:
        return lambda _, d: first_of(d.clusters or {}, names)

    def first_of(by_arm: dict[str, int], names: tuple[str, ...]) -> str | None:
        return next((f"{by_arm[name]:,}" for name in names if name in by_arm), None)

    def other(variant: Variant | None) -> str | None:
        if variant is None:
            return None
        if goal.finds_n:
            return count(variant.n)
        return figure(variant.std_error) if variant.std_error else None

    def cost_of(variant: Variant | None) -> str | None:
        return figure(variant.cost) if variant and variant.cost else None

    def stratum(group: str) -> Callable[[str, DesignPlan], str | None]:
        return lambda _, d: percent(d.treated_share[group]) if d.treated_share else None

    def expected_shift(name: str, design: DesignPlan) -> str | None:
        one_shift = goal.refit and not plan.stratification
        return (
            beside(design.shift, sd)
            if one_shift and Scenario.of(plan, name).method.shifts
            else None
        )

    measure = "Participants" if goal.finds_n else "Standard error"
    if goal.calibrate or goal.assurance:
        measure = "  and"
    return [
        ("Participants analysed" if goal.attrition else "Participants", lambda _, d: f"{d.n:,}"),
        ("  following the rule", arm("rule")),
        ("  randomized to treatment", arm("treated", "random_treated")),
        ("  randomized to control", arm("control", "random_control")),
        ("  share treated, targeted", stratum("targeted")),
        ("  share treated, untargeted", stratum("untargeted")),
        ("Clusters", lambda _, d: f"{sum(d.clusters.values()):,}" if d.clusters else None),
        ("  clusters following the rule", clusters("rule")),
        ("  clusters treated", clusters("treated", "random_treated")),
        ("  clusters in control", clusters("control", "random_control")),
        ("Design effect", lambda _, d: figure(d.design_effect) if d.design_effect else None),
        (
            "Times the size without looks",
            lambda _, d: figure(d.inflation, 4) if d.inflation else None,
        ),
        ("Expected, if the effect", lambda _, d: f"{d.expected_n:,.0f}" if d.expected_n else None),
        ("Events expected", lambda _, d: f"{d.events:,.0f}" if d.events else None),
        ("To screen", lambda _, d: f"{d.screened:,}" if d.screened else None),
        ("To enrol", lambda _, d: f"{d.enrol:,}" if goal.attrition else None),
        ("Cost", lambda _, d: None if d.cost is None else figure(d.cost)),
        ("Outcome shift", lambda name, d: beside(d.shift, sd) if uses_shift(plan, name) else None),
        ("Expected shift, refitted in the trial", expected_shift),
        ("Standard error", lambda _, d: figure(d.std_error)),
        (
            "Interval half-width",
            lambda _, d: figure(d.half_width) if goal.half_width or d.power is None else None,
        ),
        (
            "Simulated power" if goal.calibrate else "Power",
            lambda _, d: percent(d.power, 1) if d.power and not goal.half_width else None,
        ),
        (
            f"Effect detectable at {level(goal.power)} power",
            lambda _, d: (
                None if d.detectable_effect is None else beside(d.detectable_effect, d.std_error)
            ),
        ),
        (
            "Get what the rule recommends",
            lambda _, d: (
                None if d.share_following_rule is None else percent(d.share_following_rule)
            ),
        ),
        (
            "Participants' expected outcome",
            lambda _, d: None if d.expected_outcome is None else beside(d.expected_outcome, sd),
        ),
        (
            "Participants by the formula alone",
            lambda _, d: count(d.formula_n) if d.formula_n else None,
        ),
        (f"{measure} with --pool-arms", lambda _, d: None if goal.pool_arms else other(d.pooled)),
        (f"{measure} without --pool-arms", lambda _, d: other(d.unpooled)),
        (f"{measure} with equal allocation", lambda _, d: other(d.equal_allocation)),
        ("    which would cost", lambda _, d: cost_of(d.equal_allocation)),
        (f"{measure} with no shift", lambda _, d: other(d.no_shift)),
        (f"{measure} with no adjustment", lambda _, d: other(d.no_adjustment)),
    ]


def in_full(plan: PlanRecord) -> Table:
    rows = []
    for label, cell in _by_design(plan):
        cells = [cell(name, design) for name, design in plan.designs.items()]
        if any(cells):
            rows.append((label, *(c or NONE for c in cells)))
    return Table(tuple(rows), ("", *plan.designs))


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
    goal, rows = plan.goal, list[tuple[str, ...]]()
    for name, design in plan.designs.items():
        follows = design.share_following_rule
        following = NONE if follows is None else percent(follows)
        reach = percent(design.power, 1) if design.power else figure(design.half_width)
        if seeks_detectable(plan):
            reach = figure(design.detectable_effect) if design.detectable_effect else NONE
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
