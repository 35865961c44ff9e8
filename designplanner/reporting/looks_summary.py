"""What a plan says of its looks and its blinded check, and what a look decides."""

from designplanner.core.estimands import REPORTED
from designplanner.core.looks import Interim
from designplanner.core.results import EvaluationRecord
from designplanner.core.words import level, listed, percent
from designplanner.reporting.blocks import Block, Paragraph, Table
from designplanner.reporting.terms import Terms
from designplanner.study.size_check import size_limits
from designplanner.study.stored import PlanRecord

KEY = (
    "Each boundary is an estimate, with its z in brackets. The last two columns are the chances "
    "that the trial ends at that look, with the planned effect and under the null hypothesis."
)
SPENDING_NAMES = {"obrien-fleming": "O'Brien-Fleming", "pocock": "Pocock"}


def success(has_margin: bool) -> str:
    return "non-inferiority" if has_margin else "benefit"


def expected(plan: PlanRecord) -> str:
    """What follows the largest size."""
    design = plan.design
    if not plan.looks:
        return ""
    return (
        f" With {len(plan.looks)} looks it may stop sooner: on average at {design.expected_n:,.0f} "
        f"analysed if the effect is as planned, and at {design.expected_n_if_null:,.0f} if "
        f"{'the loss is the whole margin' if plan.margin else 'there is none'}."
    )


def table(plan: PlanRecord) -> list[Block]:
    if not plan.looks:
        return []
    scale, terms, rows = plan.design.std_error, Terms.of(plan), []

    def boundary(z: float | None, effect: float | None) -> str:
        return "" if z is None or effect is None else f"{terms.beside(effect, scale)} ({z:.3f})"

    for number, look in enumerate(plan.looks, start=1):
        futility = [boundary(look.futility_z, look.futility_effect)] * plan.goal.futility
        chances = (percent(round(x, 6), 1) for x in (look.stop_if_effect, look.stop_if_null))
        efficacy = boundary(look.efficacy_z, look.efficacy_effect)
        rows.append((str(number), f"{look.n:,}", efficacy, *futility, *chances))
    header = (
        "Look",
        "n",
        f"{'Shown' if plan.margin else 'Benefit'} from (z)",
        *["Futile under (z)"] * plan.goal.futility,
        "Ends here",
        "At the margin" if plan.margin else "If no effect",
    )
    return [Table(tuple(rows), header)]


def interim_analyses(plan: PlanRecord) -> str:
    goal = plan.goal
    if not plan.looks:
        return "There is no interim analysis of the effect, and no stopping rule."
    spending = SPENDING_NAMES[goal.spending]
    text = (
        f"We will analyse the trial {len(plan.looks)} times, at "
        f"{listed(level(round(each, 4)) for each in goal.looks)} of the participants, with "
        f"{spending}-type spending of the type I error"
    )
    if plan.alternative == "two-sided":
        text += ", half in each tail"
    if goal.futility:
        missed = level(1 - goal.power)
        text += f", and of a type II error of {missed} for a futility boundary that does not bind"
    return f"{text}."


def blinded_check(plan: PlanRecord) -> str:
    if not plan.goal.reestimate or plan.amendment:
        return ""
    least, most = size_limits(plan.goal, plan.design.n)
    shares = "" if plan.columns.no_rule else "the share targeted and "
    return (
        f"When {level(plan.goal.reestimate)} have an outcome, we will estimate {shares}"
        "the outcome's spread again, without the treatments. We will then analyse the number "
        f"that restores the {'precision' if plan.goal.half_width else 'power'}, but no fewer than "
        f"{least:,} and no more than {most:,}."
    )


def _past_looks(count: int) -> str:
    which = "Look 1 was" if count == 1 else f"Looks 1 to {count} were"
    return (
        f"{which} due before this check, so the next is look {count + 1}, with the last one's "
        "results as --previous. The power takes it that the trial did not stop there for futility."
    )


def amended(plan: PlanRecord) -> list[Block]:
    if (change := plan.amendment) is None:
        return []
    had = ""
    if change.power_without is not None:
        had = f" The original size would have {percent(change.power_without, 1)} power."
    needed = "No size" if change.needed is None else f"Analysing {change.needed:,}"
    return [
        Paragraph(
            f"This amends a plan for {change.original_n:,}, after a blinded check of "
            f"{change.rows:,} participants in {change.data}.{had} {needed} restores what was "
            "promised, as nearly as that many can tell. The check used no treatments, and "
            f"estimated no effect. The original's fingerprint is {change.original}."
        ),
        *([Paragraph(_past_looks(len(plan.goal.past_looks)))] if plan.goal.past_looks else []),
    ]


def verdict(interim: Interim, *, has_margin: bool) -> str:
    """The start of the finding."""
    where = f"look {interim.look} of {interim.planned_looks}"
    if interim.harm:
        return f"Stop for harm at {where}."
    return {
        "continue": f"Continue after {where}. This is no final result.",
        "benefit": f"Stop for {success(has_margin)} at {where}.",
        "futility": f"Stop for futility at {where}, though this boundary does not bind.",
        "no benefit shown": f"The trial ends at {where}.",
    }[interim.decision]


def look(result: EvaluationRecord) -> list[Block]:
    if (interim := result.interim) is None:
        return []
    scale, label = result.estimates[result.primary].std_error, REPORTED[result.primary].label
    terms = Terms.of(result)
    so_far = terms.amount(interim.estimate, scale=scale)
    repeated = terms.span(interim.repeated_low, interim.repeated_high, scale)
    rows = [
        ("Reached", f"{result.n:,} participants, {percent(interim.fraction, 1)} of the plan's"),
        (f"The {label} so far", f"{so_far}, so z is {interim.z:.3f}"),
        (f"Stop for {success(bool(result.margin))}", f"if z is {interim.efficacy_z:.3f} or more"),
    ]
    if result.alternative == "two-sided" and result.margin is None:
        rows.append(("Stop for harm", f"if z is {-interim.efficacy_z:.3f} or less"))
    if interim.futility_z is not None:
        rows.append(("Stop for futility", f"if z is under {interim.futility_z:.3f}"))
    rows.append((f"Repeated {level(interim.repeated_level)} interval", repeated))
    if interim.conditional_power is not None:
        planned, seen = (
            percent(chance or 0)
            for chance in (interim.conditional_power, interim.conditional_power_at_estimate)
        )
        rows.append(("Conditional power", f"{planned} at the plan's effect, {seen} at this one"))
    allowance = (
        f"The {label}'s estimate, interval and p-value below allow for the stopping. The others "
        "do not."
        if interim.stops
        else "The intervals and p-values below make no allowance for the looks. Decide by the "
        "boundaries, and keep these results from those who run the trial."
    )
    return [Table(tuple(rows)), Paragraph(allowance)]
