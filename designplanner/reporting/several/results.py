"""A result in a screenful, and its report."""

from __future__ import annotations

from collections.abc import Mapping

from designplanner.core.estimands import GAIN_OVER_BEST, MEAN, NET_GAINS, REPORTED
from designplanner.core.results import Estimate
from designplanner.core.words import beside, figure, level, sentence_case
from designplanner.reporting import evaluation_summary as usual
from designplanner.reporting import phrases as common
from designplanner.reporting import pictures, results_report
from designplanner.reporting.blocks import Block, Bullets, Heading, Paragraph, Table, titled
from designplanner.reporting.preregistration import CREDIT
from designplanner.reporting.several import phrases
from designplanner.reporting.terms import Terms
from designplanner.several.menu import Kind, named
from designplanner.several.records import SeveralEvaluationRecord

Result = SeveralEvaluationRecord


def _finding(result: Result) -> str:
    """Where each treatment has a result, one of them leads."""
    quantity, menu = REPORTED[result.primary], result.menu
    text = usual.claim(result, phrases.rivals(quantity, menu, result.leading))
    if len(result.by_treatment) > 1:
        shown = "has the strongest evidence" if quantity.tested else "is the one given here"
        text += f" Of the treatments, {named(result.leading or '')} {shown}."
    return text


def _against_best(result: Result) -> list[Block]:
    """Whatever was asked, since a rule may beat chance and yet lose to one treatment."""
    found = result.estimates.get(GAIN_OVER_BEST.name)
    if found is None or not result.gains or Terms.of(result).is_money:
        return []
    best, terms = (
        min(result.gains, key=lambda x: result.gains[x].estimate),
        Terms.of(result).of_effects,
    )
    text = (
        f"The best single treatment, by the estimates{' before costs' * bool(result.verdict)}, is "
        f"{named(best)}."
    )
    if result.primary != GAIN_OVER_BEST.name and not found.note:
        error, verb = found.std_error, "is not shown to beat"
        verb = "beats" if found.ci_low > 0 else "does worse than" if found.ci_high < 0 else verb
        text += (
            f" The rule {verb} the best, whichever that truly is: the gain is "
            f"{terms.amount(found.estimate, scale=error)} "
            f"({level(1 - result.alpha)} interval {terms.span(found.ci_low, found.ci_high, error)}"
            ")."
        )
    return [Paragraph(text)]


def _verdict(result: Result) -> list[Block]:
    if (found := result.verdict) is None:
        return []
    among = "the rule and each single treatment"
    among = (
        among
        if result.menu.picks
        else ("every way to give each of the rule's groups one treatment")
    )
    claim = f"By the estimates {found.best} pays best, but the trial does not settle that."
    claim = f"The trial shows that {found.best} pays best." if found.is_clear else claim
    return [
        Paragraph(claim, "lead"),
        Paragraph(
            f"That is out of {among}. {phrases.prices(found.costs, found.value_per_outcome)}"
        ),
    ]


def _table(result: Result, title: str, rows: Mapping[str, Estimate], terms: Terms) -> list[Block]:
    shown = [
        usual.row(named(x), each, terms, tested=terms.quantity.tested) for x, each in rows.items()
    ]
    return [Table(shown, usual.header(result, title))] if shown else []


def _estimates(result: Result) -> list[Block]:
    terms = Terms.of(result).of_effects
    first = "registered" if result.registered else "primary"
    found: list[Block] = []
    if result.menu.picks:
        found.append(usual.estimates_table(result))
    for name in result.estimates if result.by_treatment else ():
        own = terms.about(REPORTED[name])
        title = sentence_case(own.label) + f" ({first})" * (name == result.primary)
        rows = {label: each[name] for label, each in result.by_treatment.items()}
        found += _table(result, own.titled(title), rows, own)
    found += _table(result, terms.titled("Gain over giving all"), result.gains, terms)
    people = result.verdict.population_size if result.verdict else None
    title = "Net gain" + (f" among {people:,}" if people else " a person") + " over giving all"
    found += _table(
        result, title, result.net_gains_over, terms.about(NET_GAINS[GAIN_OVER_BEST.name])
    )
    if people and not result.menu.picks and "over_none" in result.net_gains:
        gain = result.net_gains["over_none"]
        span = common.span(gain.ci_low, gain.ci_high, gain.std_error)
        found.append(
            Paragraph(
                f"Among {people:,} people, the rule with {named(result.leading or '')} gains "
                f"{beside(gain.estimate, gain.std_error)} over treating nobody, net of costs "
                f"({span})."
            )
        )
    return found


def _means(result: Result) -> list[Block]:
    terms = Terms.of(result).about(MEAN)
    tables = _table(result, terms.titled("Mean if all got"), result.means, terms)
    return [
        Table([x[:-1] for x in each.rows], each.header[:-1])
        for each in tables
        if isinstance(each, Table)
    ]


def _context(result: Result) -> str:
    trial = f"{sentence_case(result.design)} design{' with its arms pooled' * result.pool_arms}"
    groups = phrases.groups(result.menu, result.group_shares)
    parts = (
        f"{trial}, {common.rows_used(result.source)}: {Terms.of(result).arms(result.allocation)}.",
        groups,
        common.direction(result),
    )
    return " ".join(filter(None, parts))


def _notes(result: Result) -> tuple[str, ...]:
    own = []
    if len(result.by_treatment) > 1:
        own.append(
            "Within each table, the intervals and p-values take Dunnett's correction for the "
            "number of treatments. Those of a mean do not."
        )
    elif result.menu.picks:
        own.append(
            "The gain over the best is shown only if the gain over every treatment is. Its "
            "p-value tests that claim alone, and its interval can show the opposite."
        )
    return (*own, *usual.remarks(result))


def _opening(result: Result, *heading: Block) -> list[Block]:
    return [
        *_verdict(result),
        *heading,
        Paragraph(_finding(result), "lead"),
        *_against_best(result),
    ]


def summary(result: Result) -> list[Block]:
    return [
        *_opening(result, Heading(phrases.question(Terms.of(result), result.menu, result.margin))),
        Paragraph(_context(result)),
        *usual.assumptions(result),
        *_estimates(result),
        *_means(result),
        *usual.departures(result),
        *titled("Notes", _notes(result)),
    ]


def _cells(result: Result) -> Table:
    menu, terms = result.menu, Terms.of(result)
    scale, rows = common.largest_sd(result), []
    for cell in result.cells:
        numbers = (
            common.NONE if x is None else beside(x, scale / 10) for x in (cell.mean, cell.sd)
        )
        rows.append(
            (
                phrases.group_title(menu, cell.group),
                terms.arm(cell.arm),
                figure(cell.count),
                *numbers,
            )
        )
    return Table(rows, ("Group", "Arm", "Participants", "Mean", "SD"), labels=2)


def _flow(result: Result) -> Table:
    assert result.flow is not None
    terms, seen = Terms.of(result), result.flow.analysed
    rows = [
        (terms.arm(x), f"{n:,}", f"{n - seen[x]:,}", f"{seen[x]:,}")
        for x, n in result.flow.randomized.items()
    ]
    if unknown := result.flow.unknown_arm:
        rows.append(("Rows that could not be used", f"{unknown:,}", f"{unknown:,}", "0"))
    return Table(rows, ("Arm", "Randomized", "With no outcome", "Analysed"))


def report(result: Result) -> list[Block]:
    menu, quantities = result.menu, [REPORTED[name] for name in result.estimates]
    rule = "" if menu.kind is Kind.NONE else phrases.rule(result.columns, menu)
    return [
        *_opening(result),
        Paragraph(f"{results_report.status(result)} {_context(result)}"),
        *usual.assumptions(result),
        *titled("Warnings", result.warnings),
        Heading("Estimates"),
        *pictures.drawn(result, "treatments"),
        *_estimates(result),
        *_means(result),
        Paragraph(results_report.SECONDARY, "aside"),
        Bullets(tuple(f"The {x.label} is {phrases.meaning(x, menu)}." for x in quantities)),
        *results_report.against_plan(result),
        *usual.departures(result, in_full=True),
        Heading("Participants"),
        _flow(result),
        _cells(result),
        *titled("Notes", _notes(result)),
        Heading("Data and software"),
        results_report.provenance(result, rule),
        Paragraph(CREDIT, "aside"),
    ]
