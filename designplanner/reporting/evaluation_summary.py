"""An evaluation in a screenful. The results report reuses these parts."""

from __future__ import annotations

from designplanner import designs
from designplanner.core.defaults import WEIGHT
from designplanner.core.estimands import REPORTED, GainOverBest
from designplanner.core.findings import Check
from designplanner.core.results import Estimate, EvaluationRecord
from designplanner.core.words import beside, figure, level, listed, percent, sentence_case
from designplanner.designs.combinations import Feature
from designplanner.outcomes import outcome_of
from designplanner.reporting import (
    findings_summary,
    looks_summary,
    money_summary,
    phrases,
    survival_summary,
)
from designplanner.reporting.blocks import Block, Bullets, Heading, Paragraph, Table, titled
from designplanner.reporting.phrases import NONE
from designplanner.reporting.terms import Terms


def _side(result: EvaluationRecord) -> str:
    """Of a one-sided test's bound."""
    return "upper" if result.alternative == "less" else "lower"


def finding(result: EvaluationRecord) -> str:
    """The primary result, in a sentence or two."""
    if (interim := result.interim) is None:
        return claim(result)
    verdict = looks_summary.verdict(interim, has_margin=bool(result.margin))
    return f"{verdict} {claim(result)}" if interim.stops else verdict


def claim(result: EvaluationRecord, rivals: tuple[str, str] | None = None) -> str:
    estimate, estimand = result.estimates[result.primary], REPORTED[result.primary]
    if estimate.note:
        return estimate.note
    terms, error = Terms.of(result), estimate.std_error
    limits = f"interval {terms.span(estimate.ci_low, estimate.ci_high, error)}"
    if estimate.bound is not None:
        limits = f"{_side(result)} bound {terms.beside(estimate.bound, error)}"
    numbers = f"{terms.amount(estimate.estimate, scale=error)} ({level(1 - result.alpha)} {limits}"
    named = f"That is the {estimand.label}."
    if not estimand.tested:
        return f"The mean outcome under the rule is {numbers}). {named}"
    p = phrases.p_value(estimate.p_value)
    sided = "" if result.alternative == "two-sided" else "one-sided "
    tested = f", {sided}p < {p[1:]}" if p.startswith("<") else f", {sided}p = {p}"
    # This p-value tests only the claim, so it says nothing of a loss.
    is_one_way = isinstance(getattr(estimand, "gross", estimand), GainOverBest)
    numbers += f"{tested * (estimate.p_value < 1 or not is_one_way)})"
    if result.verdict and not terms.is_money:
        named = f"That is the {estimand.label}, before costs."
    numbers = f"the estimated benefit is {numbers}. {named}"
    subject, other = rivals or phrases.rivals(estimand, terms, learned=bool(result.cross_fitting))
    shown = estimate.p_value < result.alpha
    if result.interim:
        shown = result.interim.harm or result.interim.decision == "benefit"
    if result.margin:
        verb = "shows" if shown else "does not show"
        text = (
            f"The trial {verb} that {subject} loses less than {terms.amount(result.margin, 6)} "
            f"against {other}"
        )
    elif shown:
        text = (
            f"{sentence_case(subject)} does {'better' if estimate.estimate > 0 else 'worse'} "
            f"than {other}"
        )
    elif result.interim and estimate.p_value < result.alpha and estimate.estimate < 0:
        # Only the boundaries may declare harm, and this trial stopped short of that one.
        return (
            f"The trial shows no benefit of {subject} over {other}: {numbers} It points to "
            "harm, but falls short of the boundary for declaring it."
        )
    elif is_one_way:
        text = f"The trial does not show that {subject} beats {other}"
        if estimate.ci_high < 0:
            text = f"{sentence_case(subject)} does worse than {other}"
    else:
        relation = {"greater": "does better than", "less": "does worse than"}.get(
            result.alternative, "differs from"
        )
        text = f"The trial does not show that {subject} {relation} {other}"
    return f"{text}: {numbers}"


def row(label: str, estimate: Estimate, terms: Terms, *, tested: bool = True) -> tuple[str, ...]:
    if estimate.note:
        return (label, "0", NONE, NONE, NONE)
    scale = estimate.std_error
    return (
        label,
        terms.beside(estimate.estimate, scale),
        terms.beside(scale, scale),
        terms.span(estimate.ci_low, estimate.ci_high, scale),
        phrases.p_value(estimate.p_value) if tested else NONE,
    )


def header(result: EvaluationRecord, first: str) -> tuple[str, ...]:
    return (first, "Estimate", "Std. error", f"{level(1 - result.alpha)} interval", "p-value")


def estimates_table(result: EvaluationRecord) -> Table:
    first = "registered" if result.registered else "primary"
    rows, terms = [], Terms.of(result).of_effects
    for name, estimate in result.estimates.items():
        role = first if name == result.primary else "secondary" if result.planned else ""
        label = sentence_case(REPORTED[name].label)
        own = terms.about(REPORTED[name])
        label = own.titled(label) if own.is_money else label
        label = f"{label} ({role})" if role else label
        rows.append(row(label, estimate, own, tested=REPORTED[name].tested))
    has_money = any(terms.about(REPORTED[name]).is_money for name in result.estimates)
    title = terms.titled("Before costs" if result.verdict and not has_money else "")
    return Table(tuple(rows), header(result, title))


def questions(result: EvaluationRecord) -> Bullets:
    """Those of the estimates after the first."""
    _, *others = map(REPORTED.__getitem__, result.estimates)
    return Bullets(tuple(f"{sentence_case(each.label)}: {each.question}" for each in others))


def subgroups_table(result: EvaluationRecord) -> list[Block]:
    terms = Terms.of(result).of_effects
    rows = tuple(row(f"The {name}", each, terms) for name, each in result.subgroups.items())
    return [Table(rows, header(result, "Treatment's benefit among"))] if rows else []


def cells_table(result: EvaluationRecord) -> Table:
    outcome, rows = outcome_of(binary=result.source.binary, columns=result.columns), []
    scale = phrases.largest_sd(result)
    for cell in result.cells:
        shown = [text or NONE for text in outcome.show_observed(cell, scale)]
        rows.append((Terms.of(result).cell(cell.group, cell.arm), figure(cell.count), *shown))
    return Table(tuple(rows), ("", "Participants", *outcome.observed_as))


def groups_table(result: EvaluationRecord) -> list[Block]:
    if not result.groups:
        return []
    ends = {1: " (least favoured)", len(result.groups): " (most favoured)"}
    terms, groups = Terms.of(result).of_effects, enumerate(result.groups, start=1)
    rows = (row(f"{i}{ends.get(i, '')}", each, terms) for i, each in groups)
    table = Table(tuple(rows), header(result, "Effect by score group"))
    asked = {
        "heterogeneity": "Do the groups' effects differ?",
        "ranking": "Is a more favoured group's effect smaller, so that they are out of order?",
    }
    tests = tuple(
        f"{asked[name]} {'Yes' if test.p_value < result.alpha else 'Not shown'} "
        f"(p-value {phrases.p_value(test.p_value)})."
        for name, test in result.tests.items()
    )
    return [table, Bullets(tests)] if tests else [table]


def curve_table(result: EvaluationRecord) -> list[Block]:
    rows, terms = [], Terms.of(result).of_effects
    gains = {point.budget: terms.beside(point.estimate, point.std_error) for point in result.qini}
    for point in result.curve:
        if round(point.budget * 100) % 20 == 10:
            rows.append(
                (
                    percent(point.budget),
                    terms.beside(point.estimate, point.std_error),
                    terms.span(point.ci_low, point.ci_high, point.std_error),
                    terms.span(point.band_low, point.band_high, point.std_error),
                    gains.get(point.budget, NONE),
                )
            )
    titles = (
        "Budget",
        "PAPE",
        f"{level(1 - result.alpha)} interval",
        "Band for all budgets",
        "Gain over none",
    )
    return [Table(tuple(rows), titles)] if rows else []


def remarks(result: EvaluationRecord) -> tuple[str, ...]:
    estimate, found = result.estimates[result.primary], []
    if estimate.bound is not None:
        bound = Terms.of(result).amount(estimate.bound, scale=estimate.std_error)
        found.append(
            f"The one-sided test rests on the {level(1 - result.alpha)} {_side(result)} bound, "
            f"{bound}. The table's intervals are two-sided."
        )
    by_units = result.randomization and (
        result.randomization.strata or result.randomization.clusters
    )
    if estimate.shift and not (by_units or Terms.of(result).is_money):
        scale = phrases.largest_sd(result)
        found.append(
            f"For the {REPORTED[result.primary].label}, {beside(estimate.shift, scale)} was "
            "added to every outcome. This shift changes the noise, not what is estimated."
        )
    if result.survival:
        found.append(survival_summary.INDEPENDENT)
    return (*found, *result.notes)


def share_was_seen(result: EvaluationRecord) -> bool:
    return bool(result.screened) or designs.named(result.design).supports(Feature.BOTH_GROUPS)


def context(result: EvaluationRecord) -> str:
    pooled = " with its arms pooled" if result.pool_arms else ""
    screened = f" of {result.screened:,} screened" if result.screened else ""
    if not screened and result.loss_assumed and result.lost_outcomes == WEIGHT:
        screened = " of those randomized"
    if not share_was_seen(result):
        screened = ", by the plan"
    trial = f"{sentence_case(result.design)} design{pooled}"
    targets = f" The rule targets {percent(result.p_f)}{screened}."
    if result.columns.no_rule:
        trial, targets = "Two arms", ""
    return (
        f"{trial}, {phrases.rows_used(result.source)}: {Terms.of(result).arms(result.allocation)}."
        f"{targets} {phrases.direction(result)}{survival_summary.events(result)}"
    )


def assumptions(result: EvaluationRecord) -> list[Block]:
    """What the results take for granted: how people were randomized, and how they were lost."""
    drawn = result.randomization and f"Randomization assumed: {result.randomization.assumed}."
    return [Paragraph(text) for text in (drawn, result.loss_assumed) if text]


def departures(result: EvaluationRecord, *, in_full: bool = False) -> list[Block]:
    if result.planned is None:
        return []
    blocks: list[Block] = [
        Heading("Departures from the plan"),
        Bullets(result.departures or ("None.",)),
    ]
    unknown = [each for each in result.checks if each.status == "unknown"]
    if unknown and in_full:
        blocks += titled("Could not be checked", tuple(f"{_item(x)}: {x.text}" for x in unknown))
    elif unknown:
        blocks.append(
            Paragraph(f"Could not be checked: {listed(_item(x).lower() for x in unknown)}.")
        )
    return [*blocks, *titled("Guesses that turned out otherwise", result.wrong_guesses)]


def _item(check: Check) -> str:
    return sentence_case(check.item if check.item == "follow-up" else check.item.replace("-", " "))


def opening(result: EvaluationRecord, *heading: Block) -> list[Block]:
    """A verdict in money comes first, except at a look, whose own decision does."""
    found, money = [*heading, Paragraph(finding(result), "lead")], money_summary.verdict(result)
    return [*found, *money] if result.interim else [*money, *found]


def summary(result: EvaluationRecord) -> list[Block]:
    asked = Heading(phrases.question(Terms.of(result), result.margin))
    return [
        *opening(result, asked),
        Paragraph(context(result)),
        *assumptions(result),
        *looks_summary.look(result),
        estimates_table(result),
        *([questions(result)] if len(result.estimates) > 1 else []),
        *subgroups_table(result),
        *findings_summary.risk_ratios(result),
        *findings_summary.secondary(result),
        cells_table(result),
        *survival_summary.observed(result),
        *groups_table(result),
        *curve_table(result),
        *findings_summary.best_budget(result),
        *([Paragraph(findings_summary.tipping_point(result))] if result.tipping_point else []),
        *departures(result),
        *titled("Notes", remarks(result)),
    ]
