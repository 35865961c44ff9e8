"""A plan in the terminal: the answer and what fits on one screen, or everything."""

from __future__ import annotations

from designplanner import designs
from designplanner.core.keywords import flag_of
from designplanner.core.plan import Variant
from designplanner.core.words import beside, counted, figure, level, listed, percent, sentence_case
from designplanner.reporting import cases_summary
from designplanner.reporting import phrases as common
from designplanner.reporting.blocks import Block, Bullets, Paragraph, Table, titled
from designplanner.reporting.phrases import NONE
from designplanner.reporting.several import phrases
from designplanner.reporting.terms import Terms
from designplanner.several.designs import DESIGNS
from designplanner.several.menu import named
from designplanner.several.questions import Joint
from designplanner.several.records import CellTable, SeveralDesign, SeveralPlanRecord

_NOTES_SHOWN = 2


def trial_name(plan: SeveralPlanRecord) -> str:
    pooled = " with pooled arms" * (plan.goal.pool_arms and DESIGNS[plan.recommended].has_rule_arm)
    return f"{'an' if plan.recommended[0] == 'e' else 'a'} {plan.recommended} trial{pooled}"


def decision(plan: SeveralPlanRecord, opening: str = "Run") -> str:
    design, terms = plan.design, Terms.of(plan)
    text = f"{opening} {trial_name(plan)} of {design.enrol:,} participants"
    if design.clusters:
        text += (
            f" in {sum(design.clusters.values()):,} clusters: "
            f"{terms.arms(design.clusters, 'clusters')}."
        )
    else:
        text += f": {'about ' * bool(design.chances)}{terms.arms(design.enrol_allocation)}."
    if design.enrol != design.n:
        text += f" That leaves {design.n:,} after {level(plan.goal.attrition)} attrition."
    return text + (f" It costs {figure(design.cost)}." if design.cost else "")


def aim(plan: SeveralPlanRecord, digits: int = 3) -> str:
    design, terms, joint = plan.design, Terms.of(plan), plan.asked.joint
    if design.power is None or plan.effect is None or plan.goal.half_width:
        width = terms.of_widths.amount(design.half_width, digits)
        return f"The {level(1 - plan.alpha)} interval will reach about {width} either side."
    effects = {x: each for x, each in plan.effects.items() if x not in plan.unpowered}
    effect, power = plan.effect, percent(design.power, digits - 3)
    if design.power <= plan.alpha and design.detectable_effect is not None:
        effect, power = design.detectable_effect, level(plan.goal.power)
        effects = dict.fromkeys(effects, effect)
    amounts, test = terms.amount(effect, digits), common.test(plan)
    if joint is not Joint.EACH or len(plan.effects) == 1:
        others = ", and the other gains are as assumed" * (joint is Joint.ALL)
        return f"It has {power} power in {test}, if the {terms.label} is {amounts}{others}."
    whom = f"for {listed(map(named, effects))}"
    if len(set(shown := [terms.amount(x, digits) for x in effects.values()])) > 1:
        amounts = listed(f"{x} for {named(label)}" for label, x in zip(effects, shown, strict=True))
    whom = f"or more {whom.replace('for', 'for each of', 1)}" if len(effects) > 1 else whom
    text = (
        f"It has {power} power {whom}, in {test} with Dunnett's correction, if the {terms.label} "
        f"is {amounts}."
    )
    if plan.unpowered:
        text += (
            f" That leaves out {listed(map(named, plan.unpowered))}, for which no benefit is "
            "assumed."
        )
    return text


def detectable(plan: SeveralPlanRecord) -> str:
    if (effect := plan.design.detectable_effect) is None:
        return ""
    whom = f" for {named(plan.design.deciding)}" * (plan.asked.joint is Joint.EACH)
    return f"{Terms.of(plan).amount(effect)}{whom}, at {level(plan.goal.power)} power."


def _answer(plan: SeveralPlanRecord) -> list[Block]:
    terms, menu = Terms.of(plan), plan.menu
    shares = {name: plan.moments.share(name) for name in menu.groups}
    context = [phrases.question(terms, menu, plan.margin), f"That is the {terms.label}."]
    context += [common.direction(plan), phrases.groups(menu, shares)]
    if plan.costs:
        context.append(phrases.prices(plan.costs, plan.value_per_outcome))
    if plan.as_read:
        read = (f"{flag_of(k)} {a:g} and {b:g}" for k, (a, b) in plan.as_read.items())
        context.append(f"As read, for the targeted and the rest: {'; '.join(read)}.")
    return [
        Paragraph(f"{decision(plan)} {aim(plan)}", "lead"),
        Paragraph(" ".join(filter(None, context))),
        *chances(plan),
        *cases_summary.table(plan),
    ]


def chances(plan: SeveralPlanRecord) -> list[Block]:
    if not (by_group := plan.design.chances):
        return []
    rows = [
        (phrases.group_title(plan.menu, group), *(percent(own[x], 1) for x in plan.treatments))
        for group, own in by_group.items()
    ]
    return [Table(rows, ("Chance of", *plan.treatments))]


def comparisons(plan: SeveralPlanRecord) -> list[Block]:
    if len(plan.effects) == 1:
        return []
    design, terms, rows = plan.design, Terms.of(plan), []
    for label, effect in plan.effects.items():
        error = design.std_errors[label]
        power = percent(design.powers[label], 1) if design.powers else NONE
        rows.append((named(label), terms.beside(effect, error), terms.beside(error, error), power))
    what = "The rule's gain over" if plan.asked.joint is Joint.ALL else f"The {terms.label} of"
    return [Table(rows, (what, terms.titled("Assumed"), "Std. error", "Power alone"))]


def cells(plan: SeveralPlanRecord, table: CellTable, title: str = "Assumed") -> Table:
    moments = {
        (a, t): table.cell(a, t).mean_and_variance() for a in plan.treatments for t in table.groups
    }
    scale = max(variance for _, variance in moments.values()) ** 0.5

    def shown(mean: float, variance: float) -> str:
        if table.binary:
            return percent(mean, 2)
        return f"{beside(mean, scale)} ({beside(variance**0.5, scale)})"

    rows = [
        (
            phrases.group_title(plan.menu, t),
            percent(table.share(t), 1),
            *(shown(*moments[a, t]) for a in plan.treatments),
        )
        for t in table.groups
    ]
    return Table(
        rows, (f"{title} {'rate' if table.binary else 'mean (SD)'}", "Share", *plan.treatments)
    )


def compared(plan: SeveralPlanRecord) -> Table:
    finds_n, terms = plan.goal.finds_n, Terms.of(plan).of_widths

    def other(variant: Variant | None) -> str:
        if variant is None:
            return NONE
        return common.count(variant.n) if finds_n else terms.figure(variant.std_error or 0)

    def row(name: str, design: SeveralDesign) -> tuple[str, ...]:
        following = design.share_following_rule
        return (
            sentence_case(name) + " *" * (name == plan.recommended),
            f"{design.n:,}",
            terms.figure(design.std_error),
            figure(design.cost) if design.cost else NONE,
            NONE if following is None else percent(following),
            *map(other, (design.equal_allocation, design.pooled, design.unpooled)),
        )

    what = "n" if finds_n else "Error"
    header = (
        "Design",
        "Analysed",
        "Std. error",
        "Cost",
        "As the rule says",
        f"{what} with equal arms",
        f"{what} pooled",
        f"{what} unpooled",
    )
    rows = [row(*each) for each in plan.designs.items()]
    kept = [k for k in range(len(header)) if any(each[k] for each in rows)]
    return Table([tuple(each[k] for k in kept) for each in rows], tuple(header[k] for k in kept))


def procedures(plan: SeveralPlanRecord) -> Bullets:
    return Bullets(
        tuple(f"{sentence_case(name)}: {DESIGNS[name].procedure}." for name in plan.designs)
    )


def randomization(plan: SeveralPlanRecord) -> str:
    how = plan.trial_randomization
    text = f"Randomization is of {how.randomized(designs.named(plan.recommended))}."
    return f"{text} {how.assumed()}" if how.grouped else text


def answer(plan: SeveralPlanRecord) -> list[Block]:
    grouped = [Paragraph(randomization(plan))] * plan.trial_randomization.grouped
    return [*_answer(plan), *grouped, *comparisons(plan), compared(plan)]


def brief(plan: SeveralPlanRecord) -> list[Block]:
    rest = len(plan.notes) - _NOTES_SHOWN
    more = f" ({counted(rest, 'more note')})" if rest > 0 else ""
    ending = f"--details shows the designs, and what is assumed{more}."
    return [*answer(plan), Bullets((*plan.notes[:_NOTES_SHOWN], ending))]


def assumed(plan: SeveralPlanRecord) -> list[Block]:
    found: list[Block] = [cells(plan, own := plan.unadjusted_moments or plan.moments)]
    if plan.unadjusted_moments:
        found.append(cells(plan, plan.moments, "Adjusted"))
    if plan.pilot_moments and plan.pilot_moments != own:
        found.append(cells(plan, plan.pilot_moments, "The pilot's"))
    return found


def working(plan: SeveralPlanRecord) -> list[Block]:
    context = [
        (f"The {plan.quantity.label} is {phrases.meaning(plan.quantity, plan.menu)}."),
        plan.reason,
    ]
    if plan.pilot:
        how = plan.randomization.assumed if plan.randomization else "taken as completely randomized"
        context.append(f"Pilot: {common.rows_used(plan.pilot)}; {how}.")
    if plan.columns.adjust:
        context.append(f"The trial adjusts for {listed(plan.columns.adjust)}.")
    if plan.design.detectable_effect is not None:
        context.append(f"It detects {detectable(plan)}")
    return [
        Paragraph(" ".join(context)),
        procedures(plan),
        *assumed(plan),
        *titled("Notes", plan.notes),
    ]


def details(plan: SeveralPlanRecord) -> list[Block]:
    return [*answer(plan), *working(plan)]
