"""The pre-registration, in the same parts as that for two arms."""

from __future__ import annotations

from designplanner.core.defaults import WEIGHT
from designplanner.core.words import figure, listed
from designplanner.reporting import cases_summary, papers_view, pictures
from designplanner.reporting import phrases as common
from designplanner.reporting import preregistration as usual
from designplanner.reporting.blocks import Block, Bullets, Heading, Paragraph, Table, titled
from designplanner.reporting.phrases import own_words
from designplanner.reporting.several import phrases, plan_screen
from designplanner.reporting.terms import Terms
from designplanner.several import working
from designplanner.several.designs import DESIGNS
from designplanner.several.menu import named
from designplanner.several.questions import Joint
from designplanner.several.records import SeveralPlanRecord

_JOINTLY = {
    Joint.ALONE: "",
    Joint.ALL: " The rule is said to beat the best treatment only if its gain over every one is "
    "shown, which needs no correction.",
    Joint.EACH: " Each treatment is compared with the control, and the p-values and intervals take "
    "Dunnett's correction.",
}


def blocks(plan: SeveralPlanRecord) -> list[Block]:
    formula = working.formula(plan)
    return [
        *usual.for_reviewers(
            plan,
            plan_screen.decision(plan, "We will run"),
            _registry(plan),
            [_question(plan), _participants(plan), _analysis(plan)],
        ),
        Heading(usual.ASSUMED, new_page=True),
        Paragraph(_source(plan)),
        *plan_screen.assumed(plan),
        *plan_screen.comparisons(plan),
        Bullets(tuple(plan.trial_randomization.conditions())),
        *cases_summary.table(plan),
        *pictures.drawn(plan, "table"),
        Heading(usual.COMPARED),
        Paragraph(plan.reason),
        plan_screen.procedures(plan),
        plan_screen.compared(plan),
        *plan_screen.chances(plan),
        *pictures.drawn(plan, "power"),
        *titled("Notes", plan.notes),
        Heading(usual.ESTIMATOR),
        Paragraph(f"{_before(plan)}{formula.source}"),
        papers_view.equations(formula.equations, formula.symbols),
        *usual.last_appendices(plan),
    ]


def _source(plan: SeveralPlanRecord) -> str:
    if (pilot := plan.pilot) is None:
        return "The moments come from stated assumptions."
    text = f"The moments come from a pilot of {pilot.rows:,} participants ({pilot.name}"
    text += f", SHA-256 {pilot.checksum})." if pilot.checksum else ")."
    moved = " Its means have been moved to give the target effect."
    return text + moved * (plan.effect_source == "given")


def _before(plan: SeveralPlanRecord) -> str:
    steps = []
    if plan.columns.adjust:
        steps.append(
            f"The prediction from {listed(plan.columns.adjust)}, cross-fitted over ten folds, is "
            "first subtracted from each outcome."
        )
    if plan.value_per_outcome:
        steps.append("Each outcome is put in money, less the cost of the treatment that was given.")
    if plan.lower_is_better and plan.quantity.tested:
        steps.append("Lower is better, so the estimate has a minus sign.")
    if plan.trial_randomization.grouped:
        steps.append(
            "The variance below is for complete randomization. The plan allows for its own."
        )
    return "".join(f"{each} " for each in steps)


def _cells(plan: SeveralPlanRecord) -> list[str]:
    table, found = plan.unadjusted_moments or plan.moments, []
    for group in table.groups:
        cells = {x: table.cell(x, group).mean_and_variance() for x in plan.treatments}
        each = (
            f"{figure(mean, 5)}{f' (SD {figure(variance**0.5, 4)})' * (not table.binary)} with "
            f"{named(x)}"
            for x, (mean, variance) in cells.items()
        )
        who = plan.menu.group_name(plan.menu.groups.index(group))
        found.append(
            f"Among {who} ({figure(100 * table.share(group), 4)}%), we take the "
            f"{'rate' if table.binary else 'mean'} to be {listed(each)}."
        )
        if chances := (plan.design.chances or {}).get(group):
            found.append(
                f"Their chances of these are {listed(figure(chances[x]) for x in plan.treatments)}."
            )
    if plan.unadjusted_moments:
        first = plan.treatments[0], next(iter(table.groups))
        left = (
            plan.moments.cell(*first).mean_and_variance()[1]
            / table.cell(*first).mean_and_variance()[1]
        )
        found.append(
            f"We will adjust for {listed(plan.columns.adjust or ['baseline columns'])}, taken to "
            f"explain {figure(100 * (1 - left))}% of the variance in each cell."
        )
    return found


def _registry(plan: SeveralPlanRecord) -> str:
    outcome = plan.text.get("outcome") or (
        named(plan.columns.outcome) if plan.columns.outcome else own_words(plan, "outcome")
    )
    sentences = [
        plan_screen.decision(plan, "We will run"),
        f"In it, {DESIGNS[plan.recommended].procedure}.",
        plan_screen.randomization(plan),
        f"The primary outcome is: {outcome.rstrip('.')}.",
        common.direction(plan),
        f"The primary estimand is the {plan.quantity.label}, "
        f"{phrases.meaning(plan.quantity, plan.menu)}.",
        *([phrases.prices(plan.costs, plan.value_per_outcome)] if plan.costs else []),
        *_cells(plan),
        plan_screen.aim(plan, 4),
        f"We used the estimator's large-sample variance, after Li and Imai, in {plan.software}.",
    ]
    return " ".join(sentences)


def _hypothesis(plan: SeveralPlanRecord) -> str:
    if plan.asked.joint is not Joint.ALL:
        return usual.hypothesis(plan)
    return usual.hypothesis(plan.model_copy(update={"alternative": "greater"}))


def _question(plan: SeveralPlanRecord) -> Table:
    terms, menu, (control, *others) = Terms.of(plan), plan.menu, plan.treatments
    rows = [
        ("Background", own_words(plan, "background")),
        ("Question", f"{phrases.question(terms, menu, plan.margin)} {_hypothesis(plan)}"),
        ("Primary outcome", usual.primary_outcome(plan)),
        (
            "Treatments",
            f"{own_words(plan, 'treatment')} They are coded {listed(map(named, others))}.",
        ),
        ("Control", f"{own_words(plan, 'control')} It is coded {named(control)}."),
    ]
    if not plan.columns.no_rule:
        rows.append(
            ("Rule", f"{phrases.rule(plan.columns, menu)} {own_words(plan, 'rule')}".strip())
        )
    rows += [*usual.learner(plan), ("Why this target", own_words(plan, "justification"))]
    if detectable := plan_screen.detectable(plan):
        rows.append(("Detectable effect", detectable))
    return Table(rows)


def _participants(plan: SeveralPlanRecord) -> Table:
    shares = plan.design.shares
    ratio = ":".join(figure(x / min(shares.values())) for x in shares.values())
    ratio += f" ({' to '.join(map(Terms.of(plan).arm, shares))})."
    ratio += " Each group has its own, as in Appendix B." * bool(plan.design.chances)
    sequence = f"By a computer's random numbers. {plan_screen.randomization(plan)}"
    return usual.participants(plan, ratio, sequence)


def _analysis(plan: SeveralPlanRecord) -> Table:
    test = (
        "Tests and intervals are from the t distribution, with Hall's correction if the outcome is "
        f"skewed or rare.{_JOINTLY[plan.asked.joint] * plan.quantity.tested}"
    )
    rows = [
        usual.WHO_IS_ANALYSED,
        ("Method", f"The estimator is in Appendix C. {test}"),
        ("Missing outcomes", f"{usual.LOST[WEIGHT]} We will count them by arm."),
        ("Other analyses", "The other estimands are secondary."),
        ("Interim analyses", "There are none, and no stopping rule."),
    ]
    return Table(rows)
