"""The paragraph for a registry's sample-size field. A reader can reproduce n from it alone."""

from designplanner import designs
from designplanner.assignment import permuted_blocks
from designplanner.core.arms import CELLS
from designplanner.core.moments import Moments
from designplanner.core.words import beside, figure, level, listed, percent
from designplanner.outcomes import hazards
from designplanner.planning.scenario import Scenario, outcome_sd
from designplanner.planning.target import aimed_at, seeks_detectable
from designplanner.reporting import (
    looks_summary,
    methods_section,
    phrases,
    survival_summary,
    units_summary,
)
from designplanner.reporting import plan_summary as summary
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord


def ratio(plan: PlanRecord) -> str:
    """Of the arms, in the order of the plan's allocation."""
    scenario, found = Scenario.of(plan), []
    for group, shares in scenario.allocation.ratios(scenario.shares, scenario.method.arms).items():
        least = min(shares.values())
        whole = permuted_blocks.whole_ratio(shares)
        parts = [*whole.values()] if whole else [share / least for share in shares.values()]
        among = "" if group is None else f" among the {scenario.assumed.groups.names[group]}"
        found.append(":".join(map(figure, parts)) + among)
    return listed(found)


def target(plan: PlanRecord, effect: float, digits: int = 4) -> str:
    """In the outcome's units, and on the scale by which readers judge its kind."""
    scenario = Scenario.of(plan)
    outcome = scenario.assumed.unadjusted.outcome
    if abs(effect) < 0.01 * plan.design.std_error:
        return "0"
    terms = Terms.of(plan)
    if terms.is_money:
        return terms.amount(effect, digits)
    if outcome.free_spread:
        sds = figure(effect / outcome_sd(scenario), 2)
        amount = terms.amount(effect, digits)
        return f"{amount} ({sds} standard deviations of the outcome under control)"
    if not outcome.is_chance:
        return terms.amount(effect, digits)
    return f"{figure(effect, digits)} ({terms.amount(effect, digits)})"


def _enrolment(plan: PlanRecord) -> list[str]:
    design = plan.design
    found = [
        f"We will enrol {design.enrol:,} participants{units_summary.in_clusters(plan)} in "
        f"{summary.trial_name(plan)}, and {summary.procedure(plan, plan.recommended)}."
    ]
    if len(design.allocation) > 1:
        arms = " to ".join(map(Terms.of(plan).arm, design.allocation))
        found.append(f"The allocation ratio is {ratio(plan)} ({arms}).")
    if design.screened:
        found.append(f"We expect to screen {design.screened:,} people to find them.")
    if plan.trial_randomization.grouped:
        how = plan.trial_randomization.randomized(designs.named(plan.recommended))
        effect = figure(design.design_effect or 1, 4)
        found += [
            f"Randomization is of {how}.",
            plan.trial_randomization.assumed(),
            f"The design effect is {effect}.",
        ]
    return found


def _question(plan: PlanRecord) -> list[str]:
    columns, kind, label = plan.columns, plan.assumptions.unadjusted.outcome, Terms.of(plan).label
    named = f"\u201c{columns.outcome}\u201d" if columns.outcome else None
    outcome = (plan.text.get("outcome") or named or phrases.own_words(plan, "outcome")).rstrip(".")
    better = "lower" if plan.lower_is_better else "higher"
    found = [f"The primary outcome ({kind.name}; {better} is better) is: {outcome}."]
    if plan.survival:
        found.append(f"We measure it as {phrases.measured(plan)}.")
    elif plan.text.get("unit") and kind.free_spread:
        found.append(f"It is in {plan.text['unit']}.")
    return [*found, f"The primary estimand is the {label}, {phrases.meaning(plan)}."]


def _by_group(plan: PlanRecord, what: str, cells: dict[tuple[int, int], str]) -> list[str]:
    assumed = plan.assumptions
    return [
        ("The" if plan.columns.no_rule else f"Among those {assumed.groups.names[t]}, the")
        + f" {what} is {cells[1, t]} with treatment and {cells[0, t]} without."
        for t in (1, 0)
        if assumed.share(t)
    ]


def _sds(moments: Moments) -> dict[tuple[int, int], float]:
    return {(s, t): moments.cells[s][t].mean_and_variance()[1] ** 0.5 for s, t in CELLS}


def _assumptions(plan: PlanRecord) -> list[str]:
    moments, own = plan.unadjusted_moments or plan.moments, plan.assumptions.unadjusted
    shares = f"the rule targets {figure(100 * moments.p_f, 4)}% of people"
    if moments.p_g is not None:
        first, second = (figure(100 * share, 4) for share in (moments.p_f, moments.p_g))
        shares = f"only the first rule targets {first}% of people, and only the second {second}%"
    elif plan.columns.budget:
        shares += ", a budget that is filled in order of a score"
    scale = max(_sds(moments).values()) / 10
    cells = {(s, t): own.outcome.show_stated(moments.cells[s][t], scale) for s, t in CELLS}
    taken = "these figures" if plan.columns.no_rule else f"it that {shares}"
    found = [
        f"From {methods_section.source(plan)}, we take {taken}.",
        *_by_group(plan, own.outcome.stated_as, cells),
    ]
    if plan.cutoff_offset:
        effect = beside(float(plan.assumptions.cutoff_effect), scale)
        found.append(f"At the score's cut-off, treatment moves the outcome by {effect}.")
    if plan.baseline and own.outcome.free_spread:
        found.append("Variances under treatment are assumed equal to those in the baseline data.")
    is_guessed = not (plan.pilot or plan.columns.no_rule)
    if is_guessed and own.mean(0, 0) + own.origin == own.mean(0, 1) + own.origin == 0:
        found.append("These means are measured from one that the groups share without treatment.")
    if course := plan.survival:
        by_horizon = listed(
            f"{percent(hazards.chance_by(course.curves[t], plan.columns.horizon or 0))}"
            + f" of those {own.groups.names[t]}" * (not plan.columns.no_rule)
            for t in (1, 0)
            if own.share(t)
        )
        found += [
            "Those SDs allow for censoring.",
            survival_summary.curves(plan),
            f"Without treatment, {by_horizon} have the event by the horizon.",
            survival_summary.follow_up(plan),
        ]
    if plan.unadjusted_moments:
        left = {cell: beside(sd, scale) for cell, sd in _sds(plan.moments).items()}
        columns = listed(plan.adjustment) if plan.adjustment else "baseline columns"
        fit = "cross-fitted in the trial" if plan.goal.refit else "fixed in advance"
        found.append(f"We will adjust for {columns}, with coefficients {fit}.")
        found += _by_group(plan, "adjusted SD", left)
    return found


def _result(plan: PlanRecord) -> list[str]:
    design, goal, terms = plan.design, plan.goal, Terms.of(plan)
    if plan.effect is None or design.power is None or goal.half_width:
        reach = (
            f"a {level(1 - plan.alpha)} interval of about "
            f"{terms.of_widths.amount(design.half_width, 4)} either side of the estimate"
        )
    else:
        power = level(goal.power) if seeks_detectable(plan) else percent(design.power, 1)
        effect = target(plan, aimed_at(plan) or 0)
        reach = f"{power} power in {phrases.test(plan)}, if the {terms.label} is {effect}"
    found = [f"Analysing {design.n:,} participants gives {reach}."]
    if why := plan.text.get("justification"):
        found.append(f"Our reason for this target is: {why.rstrip('.')}.")
    if goal.attrition:
        found.append(f"We allow for {level(goal.attrition)} attrition.")
    if goal.calibrate:
        found.append(
            f"The size was set by simulation, where the formula gives {design.formula_n:,}."
        )
    if goal.assurance:
        found.append(
            f"The size gives a {level(goal.assurance)} chance of meeting the target despite the "
            f"{plan.source}'s sampling error."
        )
    return found


def _analysis(plan: PlanRecord) -> list[str]:
    found = []
    if plan.goal.pool_arms and plan.design.pooled:
        found.append("The arms will be pooled by the treatment that they give to each group.")
    if Scenario.of(plan).method.shifts:
        constant = "a constant estimated in the trial"
        if summary.uses_shift(plan):
            constant = f"a constant of {summary.shift(plan, plan.design.shift)}"
        found.append(
            f"We will add {constant} to every outcome, which cuts the estimate's noise and does "
            "not change what is estimated."
        )
    if change := plan.amendment:
        found.append(
            f"The size was {change.original_n:,} until a blinded check, which was "
            f"{'' if change.registered else 'not '}registered."
        )
    return [*found, looks_summary.interim_analyses(plan), looks_summary.blinded_check(plan)]


def paragraph(plan: PlanRecord) -> str:
    order = "large-sample" if plan.trial_randomization.grouped or plan.survival else "finite-sample"
    source = f"We used the estimator's {order} variance, after Li and Imai, in {plan.software}."
    parts = (_enrolment, _question, _assumptions, _result, _analysis)
    return " ".join([*(text for part in parts for text in part(plan) if text), source])
