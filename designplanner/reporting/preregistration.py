"""The pre-registration: two pages for a reviewer, and then the appendices."""

from __future__ import annotations

from datetime import date

from designplanner.assignment import permuted_blocks
from designplanner.core.defaults import DROP, WEIGHT
from designplanner.core.estimands import ESTIMANDS
from designplanner.core.words import level, listed
from designplanner.planning.scenario import Scenario
from designplanner.planning.target import seeks_detectable
from designplanner.reporting import (
    cases_summary,
    checklists,
    design_tables,
    looks_summary,
    methods_section,
    phrases,
    pictures,
    registry,
    sensitivity_summary,
    simulation_summary,
    survival_summary,
    units_summary,
    what_if,
)
from designplanner.reporting import plan_summary as summary
from designplanner.reporting.blocks import (
    Block,
    Code,
    Heading,
    Paragraph,
    Table,
    titled,
)
from designplanner.reporting.phrases import own_words
from designplanner.reporting.terms import Terms
from designplanner.study.stored import EDITED, PlanRecord

CREDIT = (
    "The estimators follow Li and Imai, \u201cNeyman Meets Causal Machine Learning: Experimental "
    "Evaluation of Individualized Treatment Rules\u201d, Journal of Causal Inference."
)
ASSUMED = "Appendix A. What the calculation assumes"
COMPARED = "Appendix B. The choices compared"
ESTIMATOR = "Appendix C. The estimator"
WHO_IS_ANALYSED = (
    "Who is analysed",
    "Everybody as randomized, whatever they received (intention to treat).",
)


def title(plan: PlanRecord) -> str:
    return f"Pre-registration: {plan.text.get('title', phrases.untitled(plan.columns))}"


def blocks(plan: PlanRecord) -> list[Block]:
    tables = [_question(plan), _participants(plan), _analysis(plan)]
    decision = summary.decision(plan, "We will run")
    return [*for_reviewers(plan, decision, registry.paragraph(plan), tables), *_appendices(plan)]


def for_reviewers(plan: PlanRecord, decision: str, quote: str, tables: list[Table]) -> list[Block]:
    question, who, analysis = tables
    dated = plan.text.get("date") or date.today().isoformat()
    return [
        Paragraph(f"Dated {dated}. Plan fingerprint {plan.fingerprint}.", "aside"),
        Paragraph(decision, "lead"),
        *looks_summary.amended(plan),
        *titled("Warnings", (EDITED.text, *plan.warnings) if plan.edited else plan.warnings),
        Heading(checklists.REGISTRY),
        Paragraph(quote, "quote"),
        Heading(checklists.QUESTION),
        question,
        Heading(checklists.PARTICIPANTS),
        who,
        Heading(checklists.ANALYSIS),
        analysis,
        *looks_summary.table(plan),
        *([Paragraph(looks_summary.KEY, "aside")] if plan.looks else []),
    ]


def _appendices(plan: PlanRecord) -> list[Block]:
    explores = (
        not (plan.trial_randomization.grouped or plan.looks or plan.survival)
        and not (plan.goal.prices or plan.columns.no_rule)
        and plan.effect is not None
        and Scenario.of(plan).test.distance(plan.effect) > 0
    )
    uncertainty = "baseline-uncertainty" if plan.baseline else "pilot-uncertainty"
    return [
        Heading(ASSUMED, new_page=True),
        *methods_section.assumptions(plan),
        *cases_summary.table(plan),
        *pictures.drawn(plan, "table"),
        *sensitivity_summary.table(plan),
        *pictures.drawn(plan, "sensitivity", uncertainty),
        *([what_if.panel(plan)] if explores else []),
        Heading(COMPARED),
        Paragraph(plan.reason),
        design_tables.key(plan),
        design_tables.in_full(plan),
        *units_summary.trade(plan),
        *survival_summary.trade(plan),
        *pictures.drawn(plan, "power", "looks", "follow-up", "following", "allocation"),
        *titled("Notes", (*summary.findings(plan), *plan.notes)),
        Heading(ESTIMATOR),
        *methods_section.analysis(plan),
        *last_appendices(plan),
    ]


def last_appendices(plan: PlanRecord) -> list[Block]:
    return [
        Heading("Appendix D. Checklists"),
        *checklists.of_plan(plan),
        Heading("Appendix E. Simulation check, and reproducing this plan"),
        *(simulation_summary.checks(plan.simulation, Terms.of(plan)) if plan.simulation else []),
        Paragraph(f"Made with {plan.software} and the seed {plan.seed}, by:"),
        Code(plan.command),
        *([Code(plan.amendment.command)] if plan.amendment else []),
        Paragraph(CREDIT, "aside"),
    ]


def hypothesis(plan: PlanRecord) -> str:
    terms = Terms.of(plan)
    label = terms.label
    if not plan.quantity.tested:
        return "None is tested. The aim is an interval."
    if plan.margin:
        return (
            f"Null: the {label} is {terms.amount(-plan.margin, 6)} or less. Alternative: it is "
            "greater (non-inferiority)."
        )
    null, other = {"greater": ("0 or less", "above 0"), "less": ("0 or more", "below 0")}.get(
        plan.alternative, ("0", "not 0")
    )
    return f"Null: the {label} is {null}. Alternative: it is {other}."


def _arm(plan: PlanRecord, key: str, label: str | None) -> str:
    coded = f" It is coded \u201c{label}\u201d." if label else ""
    return own_words(plan, key) + coded


def _rows(plan: PlanRecord) -> str:
    where = [f"\u201c{each}\u201d" for each in plan.trial_where]
    return f" It is taken from the rows with {listed(where)}." if where else ""


def primary_outcome(plan: PlanRecord) -> str:
    name, outcome = plan.columns.outcome, own_words(plan, "outcome")
    column = f" It is in column \u201c{name}\u201d." if name else ""
    return f"{outcome}{'.' * outcome[-1].isalnum()}{column} {phrases.direction(plan)}{_rows(plan)}"


def learner(plan: PlanRecord) -> list[tuple[str, str]]:
    if (learning := plan.learning) is None:
        return []
    kind = f"{learning.meta_learner.upper()}-learner"
    own = [f"{name}={value}" for name, value in (learning.parameters or {}).items()]
    parameters = f" Its parameters are {', '.join(own)}." if own else ""
    fitted = f"{learning.learner} ({kind}), fitted on the pilot and then frozen."
    return [("Learner", fitted + parameters)]


def _question(plan: PlanRecord) -> Table:
    estimand, columns, design = ESTIMANDS[plan.estimand], plan.columns, plan.design
    asked = phrases.question(Terms.of(plan), plan.margin)
    rows = [
        ("Background", own_words(plan, "background")),
        ("Question", f"{asked} {hypothesis(plan)}"),
        ("Primary outcome", primary_outcome(plan)),
        ("Secondary outcomes", _secondary(plan)),
        ("Treatment", _arm(plan, "treatment", columns.treated)),
        ("Control", _arm(plan, "control", columns.control)),
    ]
    if not columns.no_rule:
        rows.append(("Rule", f"{phrases.rule(columns) or ''} {own_words(plan, 'rule')}".strip()))
    rows += learner(plan)
    if estimand.groups.rules > 1:
        second = phrases.rule(columns, second=True) or ""
        rows.append(("Second rule", f"{second} {own_words(plan, 'second_rule')}".strip()))
    if seeks_detectable(plan) and not plan.effect_by_group:
        rows.append(("Target effect", "None was stated. The size is fixed."))
    elif plan.effect is not None and not plan.goal.half_width:
        source = {
            "given": "",
            "pilot": " This is the pilot's own estimate.",
            "assumptions": " This follows from the assumptions.",
        }
        rows.append(("Target effect", summary.group_effects(plan) + source[plan.effect_source]))
    rows.append(("Why this target", own_words(plan, "justification")))
    if design.detectable_effect is not None and not (plan.margin and plan.goal.finds_n):
        detectable = registry.target(plan, design.detectable_effect, 3)
        rows.append(("Detectable effect", f"{detectable}, at {level(plan.goal.power)} power."))
    return Table(tuple(rows))


def _secondary(plan: PlanRecord) -> str:
    if not plan.columns.secondary:
        return plan.text.get("secondary_outcomes", "None is registered.")
    names = listed(f"\u201c{name}\u201d" for name in plan.columns.secondary)
    return f"In {names}. {own_words(plan, 'secondary_outcomes')}"


def _participants(plan: PlanRecord) -> Table:
    design, scenario = plan.design, Scenario.of(plan)
    method = plan.trial_randomization.method(scenario.method)
    ratios = scenario.allocation.ratios(scenario.shares, scenario.method.arms).values()
    if len(design.allocation) > 1 and all(map(permuted_blocks.whole_ratio, ratios)):
        method += " If they join one at a time, permuted blocks of randomly varying size."
    return participants(plan, f"{registry.ratio(plan)}. {summary.who_is_treated(plan)}", method)


def participants(plan: PlanRecord, ratio: str, method: str) -> Table:
    rows = [
        ("Investigators", own_words(plan, "investigators")),
        ("Setting", own_words(plan, "setting")),
        ("Eligibility", own_words(plan, "eligibility")),
        ("Unit of randomization", plan.trial_randomization.unit()),
        ("Allocation ratio", ratio),
        ("Sequence", method),
        ("Concealment", own_words(plan, "concealment")),
        ("Blinding", own_words(plan, "blinding")),
        ("Ethics", own_words(plan, "ethics")),
    ]
    return Table(tuple(rows))


LOST = {
    WEIGHT: "Those with no outcome stay in the analysis. People of the same arm stand in for them, "
    "by weighting, within any group of a rule, stratum or cluster. That assumes that, among such "
    "people, loss is unrelated to the outcome.",
    DROP: "We will leave them out.",
}


def _analysis(plan: PlanRecord) -> Table:
    secondary = "The other estimands, and the effect in each of the rule's groups, are secondary."
    if plan.columns.no_rule:
        secondary = "Any other analysis is secondary."
    if plan.columns.secondary:
        secondary += " Secondary outcomes get the primary estimand, with Holm's correction."
    interim = "There are none, and no stopping rule."
    if plan.looks:
        interim = "As in the table below. Each boundary will be for the number really analysed."
    if plan.goal.reestimate and not plan.amendment:
        interim += f" The size will be checked blind at {level(plan.goal.reestimate)}."
    rows = [
        WHO_IS_ANALYSED,
        ("Method", f"The estimator is in Appendix C. {methods_section.inference(plan)}"),
        (
            "Missing outcomes",
            f"{LOST[plan.question['lost_outcomes']]} We will count them by arm, and report how "
            "different they would have to be to change the conclusion.",
        ),
        ("Other analyses", secondary),
        ("Interim analyses", interim),
    ]
    return Table(tuple(rows))
