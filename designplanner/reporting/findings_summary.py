"""An evaluation's risk ratios, other outcomes, missing outcomes, baseline table and best budget."""

from designplanner.core.defaults import WEIGHT
from designplanner.core.estimands import REPORTED, NetGain
from designplanner.core.findings import BaselineRow, Ratio
from designplanner.core.results import EvaluationRecord
from designplanner.core.words import beside, figure, level, percent, sentence_case
from designplanner.reporting import phrases
from designplanner.reporting.blocks import Block, Paragraph, Table
from designplanner.reporting.terms import Terms

_COMPARED = {
    "targeted": "Treatment, among the targeted",
    "untargeted": "Treatment, among the untargeted",
    "rule": "Following the rule",
    "everybody": "Treating everybody",
}


_STANDARDISED = (
    "The ratios weight each group by its share of the trial, and use no other adjustment. So near "
    "the limit of significance they can disagree with the differences, which decide."
)


def _lift(ratio: Ratio) -> str:
    lift, low, high = (f"{x - 1:+.0%}" if x < 100 else "over +9,900%" for _, x in ratio)
    return f"{lift} ({low} to {high})"


def risk_ratios(result: EvaluationRecord) -> list[Block]:
    rows: list[tuple[str, ...]] = []
    terms = Terms.of(result)
    against = terms.named("control") if terms.labels else "no treatment"
    for name, ratio in result.risk_ratios.items():
        value, low, high = (figure(x) for _, x in ratio)
        rows.append((_COMPARED[name], f"{value} ({low} to {high})", _lift(ratio)))
    header: tuple[str, ...] = (f"Against {against}", "Risk ratio", "Relative lift")
    if result.lower_is_better:
        # A lift is a rise that is wanted.
        rows, header = [row[:2] for row in rows], header[:2]
    caution = [] if result.columns.no_rule else [Paragraph(_STANDARDISED)]
    return [Table(tuple(rows), header), *caution] if rows else []


def secondary(result: EvaluationRecord) -> list[Block]:
    if not result.secondary:
        return []
    primary = REPORTED[result.primary]
    rows, label = [], (primary.gross if isinstance(primary, NetGain) else primary).label
    for name, each in result.secondary.items():
        value = beside(each.estimate, each.std_error)
        interval = phrases.span(each.ci_low, each.ci_high, each.std_error)
        tests = [phrases.p_value(p) for p in (each.p_value, each.p_holm)]
        rows.append((name, f"{each.n:,}", value, interval, *tests))
    header = (
        "Outcome",
        "n",
        sentence_case(label),
        f"{level(1 - result.alpha)} interval",
        "p-value",
        "Holm's",
    )
    shown = len(header) - 2 * (not REPORTED[result.primary].tested)
    return [
        Table(tuple(row[:shown] for row in rows), header[:shown]),
        Paragraph(
            "For these secondary outcomes, positive means higher, whichever is better. Holm's "
            "p-values allow for there being several.",
            "aside",
        ),
    ]


def tipping_point(result: EvaluationRecord) -> str:
    if (point := result.tipping_point) is None:
        return ""
    if point.difference is None:
        return "No values of the missing outcomes would change the conclusion."
    by = Terms.of(result).of_effects.amount(point.difference)
    if sd := phrases.largest_sd(result):
        by += f" ({figure(point.difference / sd, 2)} SD)"
    if result.source.binary:
        by = f"{figure(100 * point.difference, 2)} percentage points, or as far as a rate can"
    change = (
        "undo this finding" if point.shown else f"show {'a harm' if point.harm else 'a benefit'}"
    )
    if result.margin and not point.shown:
        change = "show non-inferiority"
    if point.difference == 0:
        return (
            f"To {change}, it is enough that the missing outcomes are like the observed ones in "
            "their cells: the loss has changed who is in each arm."
        )
    return (
        f"To {change}, the missing outcomes "
        f"would have to differ from the observed ones by {by}, in every cell, and each in the "
        f"direction that works {'against' if point.shown else 'for'} it."
    )


def missing_cells(result: EvaluationRecord) -> list[Block]:
    if (point := result.tipping_point) is None:
        return []
    rows = [
        (
            Terms.of(result).cell(cell.group, cell.arm),
            f"{cell.missing:,.0f} of {cell.randomized:,.0f}",
            "higher" if cell.direction > 0 else "lower",
        )
        for cell in point.cells
    ]
    table = Table(tuple(rows), ("", "Outcomes missing", "Direction that would tip it"))
    return [Paragraph(f"{tipping_point(result)} The interval is taken to keep its width."), table]


def _baseline_cell(row: BaselineRow, arm: str) -> str:
    first, second = row.by_arm.get(arm, (None, None))
    if first is None:
        return phrases.NONE
    if row.category is not None:
        return f"{first:,.0f} ({percent(second or 0)})"
    scale = max(sd or 0 for _, sd in row.by_arm.values())
    return beside(first, scale) + ("" if second is None else f" ({beside(second, scale)})")


def baseline(result: EvaluationRecord) -> list[Block]:
    arms = list(result.allocation)
    targeted = dict.fromkeys(arms, 0.0)
    for cell in result.cells:
        arm = next(name for name in arms if name.endswith(cell.arm))
        targeted[arm] += cell.count * (cell.group == "targeted")
    shares = (
        f"{n:,.0f} ({percent(min(n / result.allocation[arm], 1))})" for arm, n in targeted.items()
    )
    sizes, among = result.allocation, " by the rule"
    if result.flow and result.lost_outcomes == WEIGHT and result.n != result.n_randomized:
        sizes, among = sizes | result.flow.randomized, ", of those with an outcome"
    rows = [] if result.columns.no_rule else [(f"Targeted{among}", *shares)]
    for row in result.baseline:
        label = f"{row.column}: {'mean (SD)' if row.category is None else row.category}"
        rows.append((label, *(_baseline_cell(row, arm) for arm in arms)))
    header = (
        "At baseline",
        *(f"{sentence_case(Terms.of(result).arm(a))} ({sizes[a]:,})" for a in arms),
    )
    return [Table(tuple(rows), header)] if rows else []


def best_budget(result: EvaluationRecord) -> list[Block]:
    if (best := result.net_benefit) is None:
        return []
    prices = (
        f"At a cost of {figure(best.cost_per_treatment, 6)} a treatment, and a value of "
        f"{figure(best.value_per_outcome, 6)} for each unit of benefit,"
    )
    if not best.budget:
        return [Paragraph(f"{prices} no budget is estimated to pay for itself.")]
    scale = (best.ci_high - best.ci_low) / 4
    value, interval = beside(best.estimate, scale), phrases.span(best.ci_low, best.ci_high, scale)
    return [
        Paragraph(
            f"{prices} the best budget is {percent(best.budget)}. Its net benefit is {value} a "
            f"person in the whole population ({level(1 - result.alpha)} interval {interval}). "
            "The interval allows for choosing that budget. The estimate does not, so it errs high."
        )
    ]
