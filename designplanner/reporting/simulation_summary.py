"""A simulation beside what the plan promised."""

from __future__ import annotations

from designplanner.core.results import SimulationRecord
from designplanner.core.words import listed, percent
from designplanner.reporting.blocks import Block, Heading, Paragraph, Table
from designplanner.reporting.phrases import NONE
from designplanner.reporting.terms import Terms


def checks(result: SimulationRecord, terms: Terms) -> list[Block]:
    error, scale = result.monte_carlo_error, result.std_error
    tails, sides = result.tails, []
    if tails is not None and tails.benefit is not None and tails.harm is not None:
        for claim, rate in (("benefit", tails.benefit), ("harm", tails.harm)):
            noise = (max(rate, tails.level) * (1 - rate) / result.replicates) ** 0.5
            sides.append((f"  claiming {claim}", tails.level, rate, noise))
    rates = (
        ("Power", result.planned_power, result.power, error.power),
        (
            "Type I error",
            tails.level * (len(sides) or 1) if tails else result.alpha,
            result.type_1_error,
            error.type_1_error,
        ),
        *sides,
        ("Coverage of the interval", 1 - result.alpha, result.coverage, error.coverage),
    )
    rows: list[tuple[str, ...]] = [
        (label, percent(planned, 1) if planned else NONE, percent(value, 1), percent(noise or 0, 2))
        for label, planned, value, noise in rates
        if value is not None
    ]
    sizes = (
        ("Bias", 0.0, result.bias, error.bias),
        ("True standard error", result.planned_std_error, result.std_error, error.std_error),
    )
    rows += [
        (terms.of_widths.titled(label), *(terms.beside(x, scale / 10) for x in values))
        for label, *values in sizes
    ]
    clusters = f" in {result.clusters:,} clusters" if result.clusters else ""
    looks = ""
    if result.stops:
        shares = listed(percent(share, 1) for share in result.stops)
        looks = (
            f" They ended at the looks in the shares {shares}, with {result.mean_n:,.0f} analysed "
            "on average. The type I error ignores futility, and the coverage allows for stopping. "
            "The last two rows are at the largest size."
        )
    return [
        Paragraph(
            f"{result.replicates:,} {result.design} trials of {result.n:,} participants{clusters}, "
            f"with seed {result.seed}. Population: {result.population}. The true "
            f"{terms.label} there is {terms.amount(result.true_value, scale=scale)}. "
            f"Trials that could not be analysed: {result.not_analysed:,}.{looks}"
        ),
        Table(tuple(rows), ("", "Planned", "Simulated", "Monte Carlo error")),
    ]


def summary(result: SimulationRecord, terms: Terms) -> list[Block]:
    context, table = checks(result, terms)
    randomization = Paragraph(f"Randomization simulated: {result.randomization}.")
    return [Heading("Does the plan keep its promise?"), context, randomization, table]
