"""The sentences about a plan that the terminal and the pre-registration share."""

from __future__ import annotations

from designplanner import designs
from designplanner.core.estimands import ESTIMANDS, PAPE
from designplanner.core.groups import ONE_RULE
from designplanner.core.moments import Moments
from designplanner.core.words import beside, level, listed, percent, sentence_case
from designplanner.outcomes import Outcome
from designplanner.outcomes.assumptions import Assumptions
from designplanner.planning import target
from designplanner.planning.scenario import Scenario, outcome_sd
from designplanner.reporting import (
    looks_summary,
    phrases,
    survival_summary,
    units_summary,
)
from designplanner.reporting.blocks import Table
from designplanner.reporting.phrases import count
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord


def split(plan: PlanRecord, allocation: dict[str, int]) -> str:
    allocated = designs.named(plan.recommended).allocation
    by_arm = units_summary.clusters_by_arm(plan) or Terms.of(plan).arms(allocation)
    return allocated.describe(plan.design, by_arm)


def trial_name(plan: PlanRecord) -> str:
    return "a two-arm trial" if plan.columns.no_rule else f"the {plan.recommended} design"


def decision(plan: PlanRecord, start: str = "Run") -> str:
    design = plan.design
    if (plan.effect or 0) < -1e-6 * design.std_error and not (plan.margin or plan.goal.half_width):
        start = "This plan looks for a harm, not a benefit. To detect that harm would take"
    text = (
        f"{start} {trial_name(plan)} with {design.enrol:,} participants"
        f"{units_summary.in_clusters(plan)}: {split(plan, design.enrol_allocation)}."
    )
    if design.screened:
        text += f" Finding them takes about {design.screened:,} screened."
    if plan.goal.attrition:
        text += f" After {level(plan.goal.attrition)} attrition, {design.n:,} remain to analyse."
    return text + looks_summary.expected(plan) + survival_summary.expected(plan)


def shift(plan: PlanRecord, value: float) -> str:
    return beside(value, outcome_sd(Scenario.of(plan)))


def uses_shift(plan: PlanRecord, name: str | None = None) -> bool:
    """Whether the plan fixes one."""
    return Scenario.of(plan, name).method.shifts and not plan.goal.refit


def _planned(plan: PlanRecord) -> float:
    """Its effect, without what rounding has left of a zero."""
    effect = plan.effect or 0.0
    return effect if abs(effect) > 1e-6 * plan.design.std_error else 0.0


def aim(plan: PlanRecord) -> str:
    """What the recommended trial achieves."""
    design, terms = plan.design, Terms.of(plan)
    label = terms.label
    if plan.goal.half_width or design.power is None or plan.effect is None:
        return (
            f"Its {level(1 - plan.alpha)} interval for the {label} will reach about "
            f"{terms.of_widths.amount(design.half_width)} either side."
        )
    test = phrases.test(plan)
    if target.seeks_detectable(plan):
        return (
            f"The smallest {label} that it detects with {level(plan.goal.power)} power is "
            f"{terms.amount(design.detectable_effect or 0)}, in {test}."
        )
    if (
        design.detectable_effect is None
        and abs(plan.effect) < 1e-6 * design.std_error
        and not plan.margin
    ):
        return (
            f"No benefit can be detected with so few, at {level(plan.goal.power)} power in {test}."
        )
    source = {
        "given": "",
        "pilot": " (the pilot's estimate)",
        "assumptions": " (as the assumptions imply)",
    }
    effect = terms.amount(_planned(plan), 4 if plan.effect_source == "given" else 3)
    return (
        f"It has {percent(design.power, 1)} power if the {label} is "
        f"{effect}{source[plan.effect_source]}, in {test}."
    )


def who_is_treated(plan: PlanRecord) -> str:
    scenario = Scenario.of(plan)
    if scenario.assumed.groups.rules > 1 or plan.columns.no_rule:
        return f"{percent(plan.design.share_treated)} of the participants are treated, at random."
    words, chances = {}, scenario.allocation.chances_of_treatment(scenario.shares)
    for t in (t for t in (1, 0) if scenario.method.only_group in (None, t)):
        chance = chances[t]
        words[ONE_RULE.names[t]] = {0.0: "none", 1.0: "all"}.get(round(chance, 9), percent(chance))
    if len(words) > 1 and len(set(words.values())) == 1:
        return f"Who is treated: {words['targeted']} of everybody, whatever the rule says."
    return f"Who is treated: {listed(f'{share} of the {name}' for name, share in words.items())}."


def group_effects(plan: PlanRecord) -> str:
    """What the treatment is taken to do, and the estimand that follows."""
    estimand, scenario = ESTIMANDS[plan.estimand], Scenario.of(plan)
    if target.seeks_detectable(plan) and not plan.effect_by_group:
        return "The figures below are for no effect, since none other was stated."
    effects, names = (
        target.group_effects(scenario, lower_is_better=plan.lower_is_better),
        estimand.groups.names,
    )
    tiny = 1e-9 * outcome_sd(scenario)
    terms, own = Terms.of(plan), Terms.of(plan).of_effects
    first, second, gap = (x if abs(x) > tiny else 0 for _, x in effects)
    if plan.columns.no_rule:
        return f"The plan takes the treatment's benefit to be {own.amount(first)}."
    text = (
        f"The plan takes the treatment's benefit to be {own.amount(first)} for those {names[1]} "
        f"and {own.figure(second)} for those {names[0]}"
    )
    if estimand is PAPE:
        text += f": a gap of {own.figure(gap)}"
    if plan.effect is not None:
        text += f", so the {terms.label} is {terms.amount(_planned(plan))}"
    return f"{text}{' at these prices' * terms.is_money}."


def moments_table(plan: PlanRecord, moments: Moments, kind: Outcome | None = None) -> Table:
    assumed, terms = Assumptions.of(moments, kind=kind).named_for(plan.columns), Terms.of(plan)
    scale = max(cell.sd or 0 for arm in moments.cells for cell in arm)
    rows = []
    for t in (1, 0):
        if share := float(assumed.share(t)):
            cells = [assumed.outcome.show_stated(moments.cells[s][t], scale) for s in (1, 0)]
            rows.append((sentence_case(assumed.groups.headings[t]), percent(share, 1), *cells))
    measure = assumed.outcome.stated_as
    arms = (f"{sentence_case(terms.named(arm))}: {measure}" for arm in ("treated", "control"))
    return Table(tuple(rows), ("", "Share", *arms))


def cells_table(plan: PlanRecord) -> Table:
    return moments_table(
        plan, plan.unadjusted_moments or plan.moments, plan.assumptions.unadjusted.outcome
    )


def procedure(plan: PlanRecord, name: str) -> str:
    if plan.columns.no_rule:
        return "randomize everybody to treatment or control"
    return designs.named(name).procedure(ESTIMANDS[plan.estimand])


def findings(plan: PlanRecord) -> list[str]:
    """What the adjustment saves, and what the pilot leaves open."""
    design, goal, found = plan.design, plan.goal, []
    if goal.finds_n and design.no_adjustment and (plain := design.no_adjustment.n):
        saved = plain - (design.formula_n or design.n)
        found.append(
            f"Adjusting saves {saved:,} participants ({percent(saved / plain)})."
            if saved > 0
            else "Adjusting saves nobody."
        )
    if doubt := design.pilot_uncertainty:
        reach = "half-width" if goal.half_width else f"{level(goal.power)} power"
        span = (
            f"{count(doubt.n_low)} to {doubt.n_high:,}"
            if doubt.n_high
            else f"{doubt.n_low or 0:,} or more, with no upper limit"
        )
        found.append(
            f"The {plan.source} is a sample too, so the chance that this trial really has "
            f"{'its ' * goal.finds_n}{reach} is {percent(doubt.chance_of_goal)}. The n needed is "
            f"{span}{' analysed' * bool(goal.attrition)} (90% interval)."
        )
    return found


def remarks(plan: PlanRecord) -> tuple[str, ...]:
    design, goal, found = plan.design, plan.goal, findings(plan)
    if design.pilot_uncertainty and goal.finds_n and not goal.assurance:
        found[-1] += " For a 90% chance, add --assurance 0.9."
    found += filter(None, [looks_summary.blinded_check(plan)])
    if uses_shift(plan):
        found.append(
            f"The analysis adds the shift, {shift(plan, design.shift)}, to every outcome. That "
            "changes the noise, not what is estimated, and evaluate --plan does it for you."
        )
    found += plan.notes
    if check := plan.simulation:
        power = (
            f"{percent(check.power, 1)} power and "
            if check.power is not None and not goal.half_width
            else ""
        )
        found.append(
            f"As a check, {check.replicates:,} simulated trials had "
            f"{power}{percent(check.coverage, 1)} coverage."
        )
    return tuple(found)
