"""The verb `derive`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Unpack

from designplanner import designs
from designplanner.api.results import Derivation, Plan, SeveralPlan, StoredPlan
from designplanner.api.signatures import with_options
from designplanner.api.study_file import LEFT_OUT
from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS, GAIN_OVER_BEST
from designplanner.core.formulas import Section
from designplanner.core.keywords import flag_of
from designplanner.options import Given, Verb
from designplanner.options.table import DeriveOptions
from designplanner.planning import working
from designplanner.several import derivations
from designplanner.several import working as of_several
from designplanner.symbolic import adjustment, catalogue, comparison
from designplanner.symbolic.clusters import section as clusters_section
from designplanner.symbolic.fixed_arms import FixedArmsForm
from designplanner.symbolic.strata import section as strata_section


@with_options(Verb.DERIVE)
def derive(plan: StoredPlan | None = None, **options: Unpack[DeriveOptions]) -> Derivation:
    """Derive an estimator's exact mean and variance, its best shift and its best allocation.

    With a `plan`, which is a Plan or its path, that plan's numbers go into its own formula.
    """
    given = Given.to(Verb.DERIVE, options)
    if plan is not None:
        return _of_plan(Plan.load(plan), given)
    if "treatments" in given or given["estimand"] == GAIN_OVER_BEST.name:
        return Derivation(sections=derivations.sections(given))
    design, estimand, progress = given["design"], given["estimand"], given["progress"]
    budget, strata, cluster = given["budget"], given["strata"], given["cluster"]
    chosen = designs.every() if design == "all" else [designs.named(design)]
    if given["pool_arms"]:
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
    if given["adjust"]:
        steps.append(adjustment.section)
    sections = []
    for done, step in enumerate(steps):
        if progress:
            progress(done, len(steps))
        sections.append(step())
    return Derivation(sections=tuple(sections))


def _of_plan(plan: Plan, given: Given) -> Derivation:
    if "design" in given:
        name = checks.choice("design", given["design"], plan.designs)
        plan = plan.model_copy(update={"recommended": name})
    allowed = (*LEFT_OUT, "design")
    if others := [name for name, value in given.values.items() if value and name not in allowed]:
        raise InputError(
            f"The plan says what to derive, so leave out {flag_of(others[0])}.",
            code="conflicting-options",
        )
    if isinstance(plan, SeveralPlan):
        return Derivation(sections=derivations.of_plan(plan), working=of_several.working(plan))
    sections = [working.form_of(plan).section()]
    if plan.unadjusted_moments:
        sections.append(adjustment.section())
    return Derivation(sections=tuple(sections), working=working.working(plan))
