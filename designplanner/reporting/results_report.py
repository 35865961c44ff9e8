"""The results report."""

from __future__ import annotations

from designplanner.core.defaults import WEIGHT
from designplanner.core.estimands import DIFFERENCE, REPORTED
from designplanner.core.results import EvaluationRecord
from designplanner.core.words import listed, percent, sentence_case
from designplanner.reporting import (
    checklists,
    findings_summary,
    looks_summary,
    phrases,
    pictures,
    survival_summary,
)
from designplanner.reporting import evaluation_summary as summary
from designplanner.reporting.blocks import Block, Bullets, Heading, Paragraph, Table, titled
from designplanner.reporting.preregistration import CREDIT
from designplanner.reporting.terms import Terms

SECONDARY = (
    "All but the first are secondary. Their intervals and p-values make no allowance for looking "
    "at several."
)


def title(result: EvaluationRecord) -> str:
    return f"Results: {result.text.get('title', phrases.untitled(result.columns))}"


def status(result: EvaluationRecord) -> str:
    if result.planned is None:
        text = "No plan was given, so none of these results is registered."
    elif result.departures:
        text = "The trial or its analysis departs from the plan, as listed below."
    elif result.interim and not result.interim.stops:
        text = "This is a planned look."
    else:
        text = "This is the registered result, analysed as planned."
    if result.as_planned and any(each.text == "unknown" for each in result.checks):
        text += " What could not be checked is named below."
    if result.planned and (change := result.planned.amendment):
        text += f" A blinded check amended the plan, which was first for {change.original_n:,}."
    return text


def blocks(result: EvaluationRecord) -> list[Block]:
    described = "everybody randomized" if result.lost_outcomes == WEIGHT else "those analysed"
    by_groups = [*summary.subgroups_table(result), *findings_summary.risk_ratios(result)]
    terms, quantities = Terms.of(result), [REPORTED[name] for name in result.estimates]
    by_score = [
        *summary.groups_table(result),
        *summary.curve_table(result),
        *pictures.drawn(result, "qini", "budget-curve"),
        *findings_summary.best_budget(result),
        *pictures.drawn(result, "net-benefit"),
    ]
    return [
        *summary.opening(result),
        Paragraph(f"{status(result)} {summary.context(result)}"),
        *summary.assumptions(result),
        *titled("Warnings", result.warnings),
        *_section("This look", looks_summary.look(result)),
        Heading("Estimates"),
        summary.estimates_table(result),
        *[Paragraph(SECONDARY, "aside")] * (len(result.estimates) > 1),
        Bullets(tuple(f"The {x.label} is {phrases.defined(x, terms)}." for x in quantities)),
        *pictures.drawn(result, "forest", "value"),
        *_section(
            "Ratios" if result.columns.no_rule else "By the rule's groups (secondary)", by_groups
        ),
        *_section("Secondary outcomes", findings_summary.secondary(result)),
        *_section("By score (secondary)", by_score),
        *against_plan(result),
        *summary.departures(result, in_full=True),
        Heading("Participants"),
        *pictures.drawn(result, "flow"),
        *_left_out(result),
        *findings_summary.baseline(result),
        Paragraph(f"That is of {described}. --describe adds other baseline columns.", "aside"),
        summary.cells_table(result),
        *survival_summary.observed(result),
        *pictures.drawn(result, "kaplan-meier", "survival-by-policy"),
        *_section("Missing outcomes", findings_summary.missing_cells(result)),
        *titled("Notes", summary.remarks(result)),
        Heading("Checklist"),
        checklists.of_results(),
        Heading("Data and software"),
        provenance(result, phrases.rule(result.columns) or ""),
        Paragraph(CREDIT, "aside"),
    ]


def _section(title: str, content: list[Block]) -> list[Block]:
    return [Heading(title), *content] if content else []


def against_plan(result: EvaluationRecord) -> list[Block]:
    if (planned := result.planned) is None:
        return []
    rows: list[tuple[str, ...]] = [
        ("Design", planned.design, result.design),
        ("Participants analysed", f"{planned.n:,}", f"{result.n:,}"),
    ]
    rows += [
        (
            f"  {Terms.of(result).arm(arm)}",
            *(f"{sizes.get(arm, 0):,}" for sizes in (planned.allocation, result.allocation)),
        )
        for arm in planned.allocation | result.allocation
    ]
    has_share = planned.estimand != DIFFERENCE.name and not result.columns.no_rule
    if has_share and not result.columns.treatments and summary.share_was_seen(result):
        rows.append(("Share targeted", percent(planned.p_f, 1), percent(result.p_f, 1)))
    if observed := result.estimates.get(planned.estimand):
        terms, scale = Terms.of(result).about(REPORTED[planned.estimand]), planned.std_error
        if planned.effect is not None:
            effects = (terms.beside(x, scale) for x in (planned.effect, observed.estimate))
            rows.append((terms.titled(sentence_case(terms.label)), *effects))
        rows.append(("Standard error", terms.figure(scale), terms.figure(observed.std_error)))
    return [Heading("Planned and observed"), Table(tuple(rows), ("", "Planned", "Observed"))]


def _left_out(result: EvaluationRecord) -> list[Block]:
    left_out = result.source.left_out
    if not any(left_out.values()):
        return [Paragraph("No row has a missing value.")]
    arms = {"treated": 0, "control": 0} | left_out
    rows = tuple(
        (sentence_case(Terms.of(result).named(arm)), f"{size:,}") for arm, size in arms.items()
    )
    return [Table(rows, ("Arm", "Rows with a missing value"))]


def provenance(result: EvaluationRecord, rule: str) -> Table:
    columns = result.columns
    rows = [
        ("Data", result.source.name),
        ("Data SHA-256", result.source.checksum),
        ("Outcome column", columns.outcome),
        ("Outcome", result.text.get("outcome")),
        ("Rule", f"{rule} {result.text.get('rule', '')}".strip()),
        (
            "Second rule",
            phrases.rule(columns, second=True) if DIFFERENCE.name in result.estimates else None,
        ),
        ("Adjusted for", listed(columns.adjust) if columns.adjust else None),
        ("Plan fingerprint", result.planned.fingerprint if result.planned else None),
        ("Software", result.software),
    ]
    return Table(tuple((label, str(text)) for label, text in rows if text))
