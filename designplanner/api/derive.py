"""The verb `derive`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from designplanner import designs
from designplanner.api.results import Derivation
from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS, PAPE
from designplanner.core.formulas import Section
from designplanner.core.record import Progress
from designplanner.symbolic import adjustment, catalogue, comparison
from designplanner.symbolic.clusters import section as clusters_section
from designplanner.symbolic.fixed_arms import FixedArmsForm
from designplanner.symbolic.strata import section as strata_section


def derive(
    *,
    design: str = "all",
    estimand: str = PAPE.name,
    budget: bool = False,
    adjust: bool = False,
    strata: bool = False,
    cluster: bool = False,
    pool_arms: bool = False,
    progress: Progress | None = None,
) -> Derivation:
    """Derive an estimator's exact mean and variance, its best shift and its best allocation.

    `design` and `estimand` may each be "all". `budget` gives the ex-post form for a rule with a
    budget, and `adjust` adds what covariate adjustment changes. `strata` adds the variance within
    strata, and `cluster` the design effect of clusters. `pool_arms` analyses ex-ante by cells.
    `progress` is told the amount done, and the total.
    """
    design = checks.choice("design", design, ("all", *designs.NAMES))
    estimand = checks.choice("estimand", estimand, ("all", *ESTIMANDS))
    chosen = designs.every() if design == "all" else [designs.named(design)]
    if pool_arms:
        chosen = designs.with_pooled_arms(chosen)
    asked = ESTIMANDS if estimand == "all" else [estimand]
    keys = [(each.form(budgeted=budget), name) for name in asked for each in chosen]
    wanted = [catalogue.forms()[key] for key in keys if key in catalogue.forms()]
    if not wanted:
        raise InputError(
            f"There is no such form of {estimand}. Try --design ex-post, without --budget.",
            code="not-available",
        )
    steps: list[Callable[[], Section]] = [form.section for form in wanted]
    if (strata or cluster) and budget:
        raise InputError(
            "--strata and --cluster are derived for a fixed rule. Leave out --budget.",
            code="conflicting-options",
        )
    with_fixed_arms = [form for form in wanted if isinstance(form, FixedArmsForm)]
    if (strata or cluster) and not with_fixed_arms:
        raise InputError(
            "--strata and --cluster are derived for designs whose arms have fixed sizes. Try "
            "--design ex-post.",
            code="inapplicable-option",
        )
    for asked_for, section in ((strata, strata_section), (cluster, clusters_section)):
        if asked_for:
            steps += [partial(section, form) for form in with_fixed_arms]
    if all(form in wanted for form in comparison.COMPARED):
        steps.append(comparison.section)
    if adjust:
        steps.append(adjustment.section)
    sections = []
    for done, step in enumerate(steps):
        if progress:
            progress(done, len(steps))
        sections.append(step())
    return Derivation(sections=tuple(sections))
