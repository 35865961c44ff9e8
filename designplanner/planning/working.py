"""A plan's variance, term by term: its design's derived formula, and what the trial adds to it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from designplanner.core.formulas import DesignShare, Symbols, Term, Working
from designplanner.planning.scenario import Scenario
from designplanner.study.stored import PlanRecord
from designplanner.symbolic import catalogue
from designplanner.symbolic.forms import Form
from designplanner.symbolic.printing import text

_ROUNDING = 1e-9  # of the variance


def form_of(plan: PlanRecord) -> Form:
    method = Scenario.of(plan).method
    return catalogue.forms()[method.estimator.form, method.estimand.name]


def working(plan: PlanRecord) -> Working:
    scenario, design, form = Scenario.of(plan), plan.design, form_of(plan)
    symbols = replace(scenario, refit=False).formula(design.n).symbols
    values = {name: float(value) for name, value in symbols.items()}
    terms = [
        Term(formula=text(line.name), caption=line.caption, value=value)
        for line, value in form.terms_at(values)
    ]
    for caption, variance in _steps(scenario, design.n, design.std_error):
        added = variance - sum(term.value for term in terms)
        if abs(added) > _ROUNDING * design.std_error**2:
            terms.append(Term(formula="", caption=caption, value=added))
    return Working(
        design=plan.recommended,
        inputs=_as_measured(form.used_of(values), scenario.assumed.origin),
        terms=tuple(terms),
        variance=design.std_error**2,
        std_error=design.std_error,
        designs={name: _share(plan, name) for name in plan.designs},
        reason=plan.reason,
    )


def _as_measured(symbols: Symbols, origin: float) -> dict[str, float]:
    """The formulas measure outcomes from an origin of their own, which keeps their digits."""
    moved = {name: origin if name[0] == "k" else -origin * (name == "delta") for name in symbols}
    return {name: float(value) + moved[name] for name, value in symbols.items()}


def _steps(scenario: Scenario, n: int, planned_error: float) -> Iterator[tuple[str, float]]:
    """The variance after each further thing that the plan allows for."""
    fixed, own = replace(scenario, refit=False).formula(n), scenario.formula(n)
    yield "The budget's cut-off", float(fixed._replace(extra_variance=0.0).variance())
    two_rules = scenario.assumed.groups.rules > 1
    extra = "The two rules' cut-offs" if two_rules else "Adding the adjustment's mean back"
    yield extra, float(fixed.variance())
    yield "Estimating the shift in the trial", float(own.variance())
    units = scenario.randomization
    drawn = f"Randomizing {units.title}" if units.grouped else "Knowing the groups of the lost"
    yield drawn, float(units.variance_and_df(own)[0])
    whole = float(scenario.precision(n).std_error) ** 2
    yield "Fitting the adjustment in the trial", whole / scenario.worth**2
    yield "Counting it in money", whole
    yield "The stored plan's difference from this release", planned_error**2


def _share(plan: PlanRecord, name: str) -> DesignShare:
    design = plan.designs[name]
    scenario = replace(Scenario.of(plan, name), refit=False)
    formula, scale = scenario.formula(design.n), scenario.worth**2
    means, own = scale * float(formula.between_groups()), scale * float(formula.variance())
    return DesignShare(
        n=design.n,
        spread=design.n * (own - means),
        means=design.n * means,
        other=design.n * (design.std_error**2 - own),
    )
