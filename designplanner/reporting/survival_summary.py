"""What a plan and a result say about a time to an event."""

from designplanner.core.arms import CELLS
from designplanner.core.results import EvaluationRecord
from designplanner.core.survival import HazardRatio
from designplanner.core.words import figure, listed
from designplanner.outcomes import hazards
from designplanner.planning.target import seeks_detectable
from designplanner.reporting.blocks import Block, Paragraph, Table
from designplanner.reporting.phrases import count
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord

INDEPENDENT = (
    "Censoring must be unrelated to the time of the event, within each arm of each group. With "
    "scores or an adjustment, it must be unrelated to those too. It may differ between large "
    "strata or clusters."
)


def expected(plan: PlanRecord) -> str:
    """What follows the size."""
    course, design = plan.survival, plan.design
    if course is None:
        return ""
    terms = Terms.of(plan)
    text = f" It lasts {terms.time(course.length)}{'' if terms.time_unit else ' units of time'}"
    if design.events is None:
        return f"{text}."
    return (
        f"{text}, and expects {design.events:,.0f} events, {design.events_by_horizon:,.0f} of them "
        "by the horizon."
    )


def follow_up(plan: PlanRecord) -> str:
    if (course := plan.survival) is None:
        return ""
    accrual, after = map(Terms.of(plan).time, (course.accrual, course.follow_up))
    loss = figure(course.loss_rate, 6)
    lost = f"the hazard of loss is {loss}" if course.loss_rate else "nobody is lost"
    if plan.goal.attrition and not course.loss_rate:
        lost = "nobody is lost part of the way"
    if not course.accrual:
        return f"Everybody is followed for {after}, and {lost}."
    return (
        f"Entry is even over {accrual}, follow-up lasts {after} after the last entry, and {lost}."
    )


def curves(plan: PlanRecord) -> str:
    if (course := plan.survival) is None:
        return ""
    if any(len(curve.times) > 1 for curve in course.curves):
        return f"The survival curves have the shapes of the {plan.source}'s."
    by_cell, assumed = dict(zip(CELLS, course.curves, strict=True)), plan.assumptions
    groups = [
        f"among the {assumed.groups.names[t]} the controls' median is "
        f"{Terms.of(plan).time(hazards.median(by_cell[0, t]), 4)} and the hazard ratio is "
        f"{figure(by_cell[1, t].hazards[0] / by_cell[0, t].hazards[0], 4)}"
        for t in (1, 0)
        if assumed.share(t)
    ]
    return f"Hazards are constant: {'; '.join(groups)}."


def trade(plan: PlanRecord) -> list[Block]:
    if plan.survival is None or not plan.survival.choices or seeks_detectable(plan):
        return []
    rows = []
    for each in plan.survival.choices:
        times = (figure(x, 6) for x in (each.follow_up, each.horizon, each.length))
        effect = "" if each.effect is None else Terms.of(plan).figure(each.effect)
        rows.append((*times, effect, count(each.n), f"{each.events:,.0f}" if each.events else ""))
    effects = Terms.of(plan).titled("Effect")
    header = ("If follow-up is", "and the horizon", "Trial lasts", effects, "n needed", "Events")
    return [Table(tuple(rows), header, labels=0)]


def _ratio(ratio: HazardRatio) -> str:
    if ratio.ci_low is None or ratio.ci_high is None:
        return figure(ratio.estimate, 2)
    return f"{figure(ratio.estimate, 2)} ({figure(ratio.ci_low, 2)} to {figure(ratio.ci_high, 2)})"


def events(result: EvaluationRecord) -> str:
    """So that a column read the wrong way round is plain to see."""
    if (seen := result.survival) is None:
        return ""
    label = result.columns.event_label
    by_horizon, censored = (sum(getattr(c, n) for c in seen.curves) for n in ("events", "censored"))
    return (
        f" By column {result.columns.event!r}{f' (value {label})' if label else ''}, "
        f"{seen.events:,} had the event, {min(by_horizon, seen.events):,} of them by the horizon, "
        f"and {censored:,} were censored before it."
    )


def observed(result: EvaluationRecord) -> list[Block]:
    if (seen := result.survival) is None:
        return []
    shown, terms = slice(None, None, (len(seen.times) - 1) // 4), Terms.of(result)
    rows = [
        (
            terms.cell(curve.group, curve.arm),
            *(
                f"{n:,} ({s:.0%})"
                for n, s in zip(curve.at_risk[shown], curve.survival[shown], strict=True)
            ),
            f"{curve.events:,}",
        )
        for curve in seen.curves
    ]
    at = "At risk (survival) at" + f", in {terms.time_unit}" * bool(terms.time_unit)
    header = (at, *(figure(time, 4) for time in seen.times[shown]), "Events")
    found: list[Block] = [Table(tuple(rows), header)]
    if seen.hazard_ratios:
        ratios = listed(
            _ratio(each) + f" among the {group}" * (not result.columns.no_rule)
            for group, each in seen.hazard_ratios.items()
        )
        found.append(
            Paragraph(
                f"As description only, the hazard ratio over the whole follow-up is {ratios}. No "
                "estimate above assumes that hazards are proportional."
            )
        )
    return found
