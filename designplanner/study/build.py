"""Builds a Study from options, a stored plan or both. Nothing here reads a file."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from designplanner import designs
from designplanner.compat.refit import reason_to_refit
from designplanner.core.columns import Columns, Reading
from designplanner.core.defaults import ALPHA, TESTS, WEIGHT
from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS, GAIN_OVER_NONE
from designplanner.core.plan import Goal, Prices
from designplanner.designs import ex_ante
from designplanner.designs.base import Design
from designplanner.options import Given, Verb
from designplanner.randomization import randomization_of
from designplanner.significance.t_test import Significance
from designplanner.study import choices, refusals, stated
from designplanner.study.columns import columns_of
from designplanner.study.record import Study
from designplanner.study.stored import PlanRecord

_OF_THE_TRIAL = ("cost_per_participant", "cost_per_screening", "cost_per_cluster", "total_cost")


def study_of(
    given: Given,
    plan: PlanRecord | None = None,
    *,
    data: str | None = None,
    columns: Columns | None = None,
) -> Study:
    """What was given comes first, then what the plan registered, and then the defaults.

    `data` names the table that came with the options. `columns` are as that table was found to
    have them, where the options and the plan leave that open.
    """
    refusals.of_options(given, plan, data)
    return refined(_laid_over(given, plan, data, columns or columns_of(given, plan)))


def changed(study: Study, **options: Any) -> Study:
    """The Study that these other options would have given."""
    return study_of(study.given.changed(**options), study.plan, data=study.data)


def refined(study: Study, **found: Any) -> Study:
    """With fields that the data have settled. It must pass every refusal again."""
    study = replace(study, **found)
    refusals.of_study(study)
    study = replace(study, designs=choices.open_designs(study))
    refusals.of_allocation(study)
    return study


def allows(study: Study, **found: Any) -> bool:
    """Whether it could have these fields, in its own design. Advice must not lead to a refusal."""
    try:
        refined(study, designs=(study.design,), **found)
    except InputError:
        return False
    return True


def registered(plan: PlanRecord, design: str | None = None) -> Study:
    """A stored plan's own Study, in one of its designs. What a release allowed is not refused."""
    learning = plan.learning.options if plan.learning else {}
    given = Given(Verb.SIMULATE, {"design": design} if design else {})
    study = _laid_over(given, plan, None, plan.columns)
    return replace(study, given=Given(Verb.PLAN, learning | {"seed": plan.seed}))


def reading_of(given: Given, plan: PlanRecord | None) -> Reading:
    """Only the spellings of a missing value carry over from a plan: the rest describe one file."""
    planned = {"missing": plan.reading.missing} if plan else {}
    return Reading(**planned | given.among(Reading.model_fields))


def _laid_over(given: Given, plan: PlanRecord | None, data: str | None, columns: Columns) -> Study:
    chosen = {**(plan.question if plan else {}), **given.values, **_holdout(given)}
    if given.verb is Verb.PLAN and "value_per_outcome" in given:
        chosen.setdefault("estimand", GAIN_OVER_NONE.name)
    primary = ESTIMANDS.get(chosen.get("estimand", ""))
    open_designs = _designs(given, plan, chosen)
    study = Study(
        given=given,
        plan=plan,
        data=data,
        primary=primary,
        test=significance_of(chosen, is_mean=bool(primary and not primary.tested and plan)),
        lower_is_better=chosen.get("lower_is_better", False),
        lost_outcomes=chosen.get("lost_outcomes", WEIGHT),
        design=open_designs[0],
        designs=open_designs,
        randomization=randomization_of(columns, clustered=_is_clustered(given, plan)),
        columns=columns,
        reading=reading_of(given, plan),
        goal=_goal(given, plan),
    )
    if given.verb is not Verb.PLAN:
        return study
    return replace(
        study,
        moments=None
        if data
        else given["moments"] or stated.moments(given, no_rule=columns.no_rule),
        group_effects=stated.group_effects(given, no_rule=columns.no_rule),
        follow_up=stated.follow_up(given),
    )


def _holdout(given: Given) -> dict[str, str]:
    """The options that --holdout stands for."""
    if (share := given["holdout"]) is None:
        return {}
    allocation = f"{100 * (1 - share):.10g}:{100 * share:.10g}"
    return {
        "estimand": GAIN_OVER_NONE.name,
        "design": ex_ante.DESIGN.name,
        "allocation": allocation,
    }


def significance_of(chosen: dict[str, Any], *, is_mean: bool) -> Significance:
    """A mean, asked for in place of a plan's comparison, has no side and no margin."""
    margin, side = (None, None) if is_mean else (chosen.get("margin"), chosen.get("alternative"))
    return Significance(
        alpha=chosen.get("alpha", ALPHA),
        alternative=side or ("greater" if margin else "two-sided"),
        margin=margin,
        redraws=chosen.get("test", TESTS[0]) != TESTS[0],
    )


def _designs(given: Given, plan: PlanRecord | None, chosen: dict[str, Any]) -> tuple[Design, ...]:
    if "design" in chosen:
        found: tuple[Design, ...] = (designs.named(chosen["design"]),)
    elif given.verb is Verb.PLAN:
        found = designs.every()
    else:
        # Naming the column of the rule's arm says that there is one.
        has_arm = given["arm"] is not None or given["pool_arms"]
        found = (ex_ante.DESIGN if has_arm else designs.default(),)
    # A plan pools the arms of only those of its designs that have any to pool.
    if chosen.get("pool_arms") and (found[0].pooled or not (plan and plan.goal.pool_arms)):
        found = designs.with_pooled_arms(found)
    # A trial of any design can be analysed ex-post, if its data show who had which chance.
    return (*found, designs.default()) if given.verb is Verb.EVALUATE else found


def _is_clustered(given: Given, plan: PlanRecord | None) -> bool:
    """Even with no column of clusters. An evaluation goes by its columns alone."""
    if given.verb is Verb.PLAN:
        return bool(given.among((*stated.CLUSTER_FIELDS, "clusters", "cost_per_cluster")))
    return bool(plan and plan.clustering) and given.verb is not Verb.EVALUATE


def _goal(given: Given, plan: PlanRecord | None) -> Goal:
    if given.verb is not Verb.PLAN:
        goal = plan.goal if plan else _goal(Given(Verb.PLAN, {}), None)
        return goal.model_copy(update=given.among(("refit", "pool_arms", "min_n", "max_n")))
    values = given.among(Goal.model_fields) | {"power": given["power"]}
    values["allocation"] = _holdout(given).get("allocation", given["allocation"])
    values["refit"] = bool(given["refit"] or reason_to_refit(given))
    if "value_per_outcome" in given:
        values["prices"] = Prices(**given.among(Prices.model_fields))
        if not given.among(_OF_THE_TRIAL):
            del values["cost_per_treatment"]  # alone, it would make controls free
    fixed = next(iter(given.among(refusals.SIZES)), "power")
    return Goal(fixed=fixed.replace("_", "-"), **values)
