"""A plan in the terminal: the answer and what fits on one screen, or everything."""

from designplanner.core.estimands import ESTIMANDS
from designplanner.core.keywords import flag_of
from designplanner.core.words import counted, percent
from designplanner.reporting import (
    cases_summary,
    design_tables,
    looks_summary,
    papers_view,
    phrases,
    sensitivity_summary,
    survival_summary,
    units_summary,
)
from designplanner.reporting import plan_summary as summary
from designplanner.reporting.blocks import Block, Bullets, Paragraph, titled
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord

# A screen of 30 lines and 80 columns, less two for saying what was written.
_LINES, _COLUMNS = 28, 80


def _answer(plan: PlanRecord) -> list[Block]:
    terms = Terms.of(plan)
    asked = phrases.question(terms, plan.margin)
    question, better = (
        f"{asked} The {terms.label} is {phrases.meaning(plan)}.",
        phrases.direction(plan),
    )
    shift = "" if plan.columns.no_rule else f" {papers_view.shift(plan)}"
    return [
        Paragraph(f"{summary.decision(plan)} {summary.aim(plan)}", "lead"),
        *looks_summary.amended(plan),
        Paragraph(f"{question} {better}{shift}"),
        *map(Paragraph, _to_confirm(plan)),
        *cases_summary.table(plan),
    ]


def _to_confirm(plan: PlanRecord) -> list[str]:
    """What only the user can tell to be right."""
    found, columns = [], plan.columns
    if plan.as_read:
        read = (f"{flag_of(k)} {a:g} and {b:g}" for k, (a, b) in plan.as_read.items())
        found.append(f"As read, for the targeted and the rest: {'; '.join(read)}.")
    if (
        plan.clustering
        and plan.clustering.unadjusted_icc
        and (plan.clustering.icc > plan.clustering.unadjusted_icc)
    ):
        found.append(
            "The adjustment is taken to explain little of the differences between clusters. If it "
            "explains more, fewer clusters would do."
        )
    if plan.pilot and columns.score and not (plan.baseline or columns.fold):
        found.append(
            "The score must not have been fitted to the pilot's own outcomes, or this plan is too "
            "small. If it was, plan from rows that were held out, or use --learner."
        )
    return found


def _effects(plan: PlanRecord) -> Paragraph:
    return Paragraph(f"{summary.who_is_treated(plan)} {summary.group_effects(plan)}")


def brief(plan: PlanRecord) -> list[Block]:
    from designplanner.reporting import terminal

    # In the order shown, each with its claim to the space.
    ranked: list[tuple[int, list[Block]]] = [
        (0, looks_summary.table(plan)),
        (1, [units_summary.randomization(plan)] * plan.trial_randomization.grouped),
        (1, [Paragraph(f"These are baseline data. {phrases.SAME_SPREAD}")] * plan.baseline),
        (2, [_effects(plan)]),
        (5, [summary.cells_table(plan)]),
        (4, [design_tables.in_brief(plan)] * design_tables.has_choice(plan)),
        (3, survival_summary.trade(plan)),
        (6, units_summary.trade(plan)),
    ]
    notes = summary.remarks(plan)
    kept: set[int] = set()

    def screen(shown_notes: int) -> list[Block]:
        rest = len(notes) - shown_notes
        more = f" ({counted(rest, 'more note')})" if rest else ""
        ending = f"--details shows the designs, and what other assumptions need{more}."
        chosen = (block for i, (_, part) in enumerate(ranked) if i in kept for block in part)
        return [*_answer(plan), *chosen, Bullets((*notes[:shown_notes], ending))]

    def fits(shown_notes: int) -> bool:
        return terminal.render(screen(shown_notes), _COLUMNS).count("\n") < _LINES

    for index in sorted(range(len(ranked)), key=lambda i: ranked[i][0]):
        kept.add(index)
        # What the pilot leaves open matters more than the last tables do.
        if ranked[index][1] and not fits(len(summary.findings(plan)) * (ranked[index][0] > 4)):
            kept.remove(index)
    return screen(next((k for k in range(len(notes), 0, -1) if fits(k)), 0))


def answer(plan: PlanRecord) -> list[Block]:
    """For a page, where the rest is one step away."""
    designs: list[Block] = [
        design_tables.in_brief(plan),
        design_tables.key(plan),
    ] * design_tables.has_choice(plan)
    doubts = map(Paragraph, summary.findings(plan))
    return [*_answer(plan), *looks_summary.table(plan), _effects(plan), *designs, *doubts]


def details(plan: PlanRecord) -> list[Block]:
    return [*_answer(plan), *working(plan)]


def working(plan: PlanRecord) -> list[Block]:
    context = [plan.reason]
    if ESTIMANDS[plan.estimand].groups.rules == 1 and not plan.columns.no_rule:
        context.append(f"The rule targets {percent(plan.moments.p_f)} of people.")
    if plan.pilot and plan.baseline:
        context.append(f"Baseline data: {phrases.rows_used(plan.pilot)}. {phrases.SAME_SPREAD}")
    elif plan.pilot:
        how = plan.randomization.assumed if plan.randomization else "taken as completely randomized"
        context.append(f"Pilot: {phrases.rows_used(plan.pilot)}; {how}.")
    context += filter(None, (survival_summary.curves(plan), survival_summary.follow_up(plan)))
    return [
        Paragraph(" ".join(context)),
        *looks_summary.table(plan),
        _effects(plan),
        summary.cells_table(plan),
        *papers_view.moments(plan),
        units_summary.randomization(plan),
        design_tables.in_full(plan),
        design_tables.key(plan),
        *units_summary.trade(plan),
        *survival_summary.trade(plan),
        *sensitivity_summary.table(plan),
        *titled("Notes", summary.remarks(plan)),
    ]
