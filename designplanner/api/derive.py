"""The verb `derive`."""

from __future__ import annotations

from functools import partial

from designplanner.api.results import Derivation
from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.estimands import DESIGNS, ESTIMANDS
from designplanner.core.record import Progress
from designplanner.symbolic import presentation
from designplanner.symbolic.estimators import ESTIMATORS


def derive(
    *,
    design: str = "all",
    estimand: str = "pape",
    budget: bool = False,
    adjust: bool = False,
    progress: Progress | None = None,
) -> Derivation:
    """Derive an estimator's exact mean and variance, its best shift and its best allocation.

    `design` and `estimand` may each be "all". `budget` gives the ex-post form for a rule with a
    budget, and `adjust` adds what covariate adjustment changes.
    """
    design = checks.choice("design", design, ("all", *DESIGNS))
    estimand = checks.choice("estimand", estimand, ("all", *ESTIMANDS))
    designs = list(DESIGNS) if design == "all" else [design]
    if budget:
        designs = ["budget" if name == "ex-post" else name for name in designs]
    wanted = [
        (d, e) for e in ESTIMANDS for d in designs if estimand in ("all", e) and e in ESTIMATORS[d]
    ]
    if not wanted:
        raise InputError(
            f"There is no such form of {estimand}. Try --design ex-post, without --budget."
        )
    steps = [partial(presentation.estimator_section, *each) for each in wanted]
    if {("ex-post", "pape"), ("ex-ante", "pape")} <= set(wanted):
        steps.append(partial(presentation.comparison_section))
    if adjust:
        steps.append(partial(presentation.adjustment_section))
    sections = []
    for done, step in enumerate(steps):
        if progress:
            progress(done, len(steps))
        sections.append(step())
    return Derivation(sections=tuple(sections))
