"""What the plan and the result say alike."""

from __future__ import annotations

from collections.abc import Mapping

from designplanner.core.columns import Columns
from designplanner.core.estimands import ATE, PAPE, NetGain, Quantity
from designplanner.core.words import figure, listed, percent
from designplanner.options.parsers import names
from designplanner.reporting import phrases
from designplanner.reporting.terms import Terms
from designplanner.several.menu import Kind, Menu, named

_SAME_MIX = "the same mix of treatments, given at random"


def rivals(quantity: Quantity, menu: Menu, label: str | None = None) -> tuple[str, str]:
    """What is tried, and what against. `label` is the treatment, if each has an estimate."""
    if menu.picks:
        return "the rule", _SAME_MIX if quantity is PAPE else quantity.comparator
    which = named(label) if label else "each treatment"
    if quantity is ATE:
        return which, named(menu.labels[0])
    return f"the rule with {which}", quantity.comparator


def question(terms: Terms, menu: Menu, margin: float | None) -> str:
    quantity = terms.quantity
    if not quantity.tested:
        return quantity.question
    subject, other = rivals(quantity, menu)
    if margin:
        return f"Does {subject} lose less than {terms.amount(margin, 6)} against {other}?"
    return (
        f"Does {subject} {'pay better than' if isinstance(quantity, NetGain) else 'beat'} {other}?"
    )


def meaning(quantity: Quantity, menu: Menu) -> str:
    if menu.picks and quantity is PAPE:
        return quantity.meaning.replace(
            PAPE.comparator.replace("share", "share of people"), _SAME_MIX
        )
    return quantity.meaning + ", for each treatment against the control" * (not menu.picks)


def rule(columns: Columns, menu: Menu) -> str:
    if not menu.picks or (len(menu.labels) == 2 and not columns.features):
        return phrases.rule(columns) or ""
    if columns.rule:
        return f"Give the treatment that column {named(columns.rule)} names."
    scores = f"benefit, as predicted from {listed(columns.features or [''])}"
    if not columns.features:
        if not columns.score:
            return ""
        pairs = zip(reversed(names("score", columns.score)), reversed(menu.labels), strict=False)
        own = [f"{named(score)} for {named(label)}" for score, label in pairs]
        scores = f"score ({listed(own[::-1])})"
    end, side = ("lowest", "below") if columns.treat_below else ("highest", "above")
    return (
        f"Give the treatment with the {end} {scores}, or the control if none is {side} it by "
        f"more than {figure(columns.threshold or 0, 10)}."
    )


def groups(menu: Menu, shares: Mapping[str, float], places: int = 0) -> str:
    if menu.picks:
        picks = (f"{named(x)} for {percent(shares.get(x, 0), places)}" for x in menu.labels)
        return f"The rule picks {listed(picks)}."
    targeted = percent(shares.get(menu.groups[1], 0), places)
    return "" if menu.kind is Kind.NONE else f"The rule targets {targeted}."


def group_title(menu: Menu, group: str) -> str:
    if menu.picks:
        return f"Picked for {named(group)}"
    return "Everybody" if menu.kind is Kind.NONE else group.capitalize()


def prices(costs: Mapping[str, float], value: float | None) -> str:
    each = listed(f"{figure(cost, 6)} for {named(label)}" for label, cost in costs.items())
    worth = f", and each unit of benefit is worth {figure(value, 6)}" if value else ""
    return f"A treatment costs {each}{worth}."
