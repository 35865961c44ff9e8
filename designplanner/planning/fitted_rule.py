"""A rule that was fitted to the pilot's own outcomes.

It sorts people by their noise, which moves the cells' means apart and shrinks their spreads. Each
arm's own mean and spread are still right.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from designplanner.core.estimands import benefit_sign
from designplanner.core.plan import DesignPlan, Variant
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, level
from designplanner.outcomes.assumptions import Assumptions
from designplanner.planning.pilot import Pilot
from designplanner.planning.scenario import Scenario
from designplanner.planning.sizing import at_target, variant
from designplanner.study.record import Study

# Gaps between the groups' effects, in standard deviations of the outcome.
_UNBELIEVABLE, _MODEST = 1.25, 0.2
_FAR_ABOVE, _PLAINLY = 2.0, 3.3  # times the plan's, and standard errors
_MATTERS = 1.05  # times the variance
_WAYS_OUT = "Plan from rows that were held out of its fit, or learn it here with --learner."


def if_fitted(
    study: Study, pilot: Pilot | None, given: Scenario, planned: Scenario, design: DesignPlan
) -> tuple[Variant | None, list[Remark]]:
    """What the goal would take in that case, and a warning, where the pilot suggests it."""
    if not (pilot and pilot.was_treated) or study.columns.features or study.columns.fold:
        return None, []
    own = given.assumed.unadjusted
    sd = own.moments.of_everybody()[1].mean() ** 0.5
    if not (own.share(0) and own.share(1)):
        return None, []
    sign = benefit_sign(study.lower_is_better)
    seen, aimed = (
        sign * float(x.assumed.effect(1) - x.assumed.effect(0)) for x in (given, planned)
    )
    error = sum(float(own.variance(*cell)) / pilot.count[cell] for cell in pilot.count) ** 0.5
    error *= max(design.design_effect or 1, 1) ** 0.5
    far_above = seen > _FAR_ABOVE * aimed and seen - max(aimed, 0) > _PLAINLY * error
    if not (far_above or seen > max(_UNBELIEVABLE * sd, _PLAINLY * error)):
        return None, []

    honest = _unsorted(planned.as_registered(design.n), given)
    stated = study.effect is not None or study.group_effects is not None
    is_example = study.estimand.tested and study.estimand.depends_on_rule and not stated
    if is_example:
        effects = {t: sign * _MODEST * sd * (t - 0.5) for t in (0, 1)}
        honest = replace(honest, assumed=honest.assumed.with_effects(effects))
    else:
        honest = at_target(study, honest)
    if not honest.assumed.feasible:
        return None, []
    found = variant(honest, design.n, study.goal)
    if not is_example and (found.std_error or np.inf) ** 2 < _MATTERS * design.std_error**2:
        return None, []
    why = f"far above the plan's {figure(aimed)}" if far_above else "which is hard to believe"
    text = (
        f"In the pilot, the treatment helps the targeted by {figure(seen)} more than the rest, "
        f"{why}. If the rule was fitted to these rows, this plan is too small"
        f"{_instead(found, study, design, sd if is_example else None)}. {_WAYS_OUT}"
    )
    return found, [Remark.of("fitted-to-pilot", text, options=("score", "rule"))]


def _instead(found: Variant, study: Study, design: DesignPlan, example_sd: float | None) -> str:
    if found.n is None:
        return ""
    goal = "its half-width" if study.goal.half_width else f"{level(study.goal.power)} power"
    if example_sd is not None:
        goal = f"its effect is unknown, and {goal} for a gap of {figure(_MODEST * example_sd)}"
    return f": {goal} takes {found.n:,} analysed, and not {design.n:,}"


def _alike(assumed: Assumptions) -> Assumptions:
    """With each arm's mean and spread in both groups."""
    mean, variance = assumed.moments.of_everybody()
    cells = {
        (s, t): (mean[s], assumed.outcome.variance_at(mean[s], variance[s], (s, t)))
        for s, t in assumed.moments.cells
    }
    raw = assumed.raw and _alike(assumed.raw)
    return replace(assumed.with_cells(cells), raw=raw, cutoff_offset=0.0)


def _unsorted(planned: Scenario, given: Scenario) -> Scenario:
    assumed = _alike(given.assumed)
    if shared := assumed.shared_budget:
        effect = float(assumed.effect(0))
        is_fixed = shared.cutoff_effects is not None and not shared.cutoff_effects[1]
        at_cut_offs = effect, 0.0 if is_fixed else effect
        shared = shared._replace(second_effect=effect, cutoff_effects=at_cut_offs)
    # The variance between sites stays as it was, so its share falls.
    factor = float(given.assumed.moments.variance.mean() / assumed.moments.variance.mean())
    units = planned.randomization.diluted(factor)
    return replace(planned, assumed=replace(assumed, shared_budget=shared), randomization=units)
