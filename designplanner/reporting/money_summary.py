"""The verdict in money."""

from __future__ import annotations

from designplanner.core.results import EvaluationRecord
from designplanner.core.words import beside, figure, level, listed
from designplanner.reporting import phrases
from designplanner.reporting.blocks import Block, Paragraph

_POLICIES = {
    "rule": "following the rule",
    "nobody": "treating nobody",
    "everybody": "treating everybody",
}
_AGAINST = {"over_none": "nobody", "over_all": "everybody"}


def verdict(result: EvaluationRecord) -> list[Block]:
    if (found := result.verdict) is None:
        return []
    gains = [
        f"{beside(each.estimate, each.std_error)} over {_POLICIES[_AGAINST[name]]}"
        + (
            ", which is what it does"
            if each.note
            else f" ({level(1 - result.alpha)} interval "
            f"{phrases.span(each.ci_low, each.ci_high, each.std_error)})"
        )
        for name, each in result.net_gains.items()
    ]
    people = found.population_size
    among = f"Among {people:,} people" if people else "For each person in the population"
    best = f"{_POLICIES[found.best]} pays best"
    if len(result.net_gains) == 1:
        best = f"{_POLICIES[found.best]} pays better"
    if result.columns.compares:
        best += " if the second rule is left aside"
    claim = (
        f"The trial shows that {best}."
        if found.is_clear
        else (f"By the estimates {best}, but the trial does not settle that.")
    )
    prices = (
        f"That is at a cost of {figure(found.cost_per_treatment, 6)} a treatment, and a value of "
        f"{figure(found.value_per_outcome, 6)} for each unit of benefit."
    )
    role = "body" if result.interim else "lead"
    return [
        Paragraph(f"{claim} {among}, the rule's net gain is {listed(gains)}.", role),
        Paragraph(" ".join([prices, *_caveats(result)])),
    ]


def _caveats(result: EvaluationRecord) -> list[str]:
    found = [
        f"This trial cannot compare the rule with {_POLICIES[policy]}."
        for name, policy in _AGAINST.items()
        if name not in result.net_gains
    ]
    if result.columns.compares:
        found.append("Only the first rule is priced. To price the second, evaluate it alone.")
    if result.interim:
        found.append("It makes no allowance for the looks, so it is no reason to stop.")
    columns = result.columns
    has_cut_off = columns.budget is not None or columns.threshold is not None
    if has_cut_off and not result.registered:
        band = " Then go by the best budget's interval, which allows for that."
        found.append(
            "It holds if the cut-off was fixed before these data were seen. One that was picked "
            f"from their curve looks better than it is.{band * bool(result.net_benefit)}"
        )
    return found
