"""Refusals of the steps that follow a plan."""

from designplanner.core import checks
from designplanner.core.columns import Columns, Reading
from designplanner.core.errors import InputError
from designplanner.core.keywords import flag_of
from designplanner.core.plan import Prices
from designplanner.core.remarks import Remark
from designplanner.designs.combinations import Feature
from designplanner.study.departures import question_departures
from designplanner.study.record import Study
from designplanner.study.stored import PlanRecord

_OF_SCHEDULE = ("levels", "block_sizes", "slots", "redcap")


def _plan(study: Study) -> PlanRecord:
    assert study.plan is not None
    return study.plan


def simulation(study: Study) -> None:
    if not study.given.among(("shape", "delay")):
        return
    if not (horizon := study.columns.horizon):
        raise InputError(
            "--shape and --delay are for a plan with a time to an event.",
            code="inapplicable-option",
        )
    checks.optional("delay", study.given["delay"], at_least=0, at_most=horizon)


def roster_or_schedule(study: Study) -> None:
    given, has_roster = study.given, study.data is not None
    if given["schedule"] or "extend" in given:
        if has_roster or given.among(("pilot", *Columns.model_fields, *Reading.model_fields)):
            raise InputError(
                "--schedule takes no roster, and none of a roster's options. Name its strata with "
                "--levels.",
                code="conflicting-options",
            )
    elif any(given[name] for name in _OF_SCHEDULE):
        raise InputError(
            "--levels, --block-sizes, --slots and --redcap go with --schedule.",
            code="inapplicable-option",
        )
    elif not has_roster:
        raise InputError(
            "Give a roster or, if participants arrive one at a time, --schedule.",
            code="missing-option",
        )


def roster(study: Study) -> None:
    plan, learned, has_pilot = _plan(study), study.columns.features, "pilot" in study.given
    if study.data is None:
        return
    if learned and not (has_pilot and plan.learning):
        raise InputError(
            "This plan's rule is learned. Give --pilot to fit it on the whole pilot, or score the "
            "roster with your own fitted model and give --rule or --score.",
            code="missing-option",
        )
    if not learned and (idle := study.given.among(("pilot", "learner"))):
        raise InputError(
            f"{flag_of(max(idle))} is for a plan whose rule is learned.", code="inapplicable-option"
        )
    if study.columns.cluster and plan.clustering is None:
        raise InputError(
            "The plan is for individuals, and whole clusters would need more participants. "
            "Plan again with --cluster, or with --cluster-size and --icc.",
            code="plan-mismatch",
        )


def schedule(study: Study) -> None:
    if study.data is not None:
        return
    if len(study.design.arms(study.estimand)) == 1:
        raise InputError(
            "Everybody in this plan follows the rule, so there is nothing to draw.",
            code="inapplicable-option",
            options=("schedule",),
        )
    if study.columns.budget and study.design.randomizes_by_rule:
        raise InputError(
            "A --budget needs everybody's score at once, and this design needs each person's group "
            "on arrival. Plan again with a --threshold.",
            code="inapplicable-option",
        )


def amendment(study: Study) -> None:
    plan = _plan(study)
    if plan.amendment:
        raise InputError(
            "This plan is itself an amendment. Give the original plan.",
            code="plan-mismatch",
            options=("plan",),
        )
    if plan.goal.reestimate and study.given.among(("min_n", "max_n")):
        raise InputError(
            "The plan registered its own limits. Leave out --min-n and --max-n.",
            code="inapplicable-option",
        )
    if plan.unadjusted_moments and not plan.adjustment:
        raise InputError(
            "The plan counts on an adjustment, but names no columns to check it by.",
            code="missing-option",
            options=("adjust",),
        )


def look(study: Study) -> None:
    given, plan = study.given, study.plan
    if "look" not in given:
        if "previous" in given:
            raise InputError("--previous goes with --look.", code="inapplicable-option")
        return
    if plan is None or not plan.looks:
        raise InputError("--look needs a --plan that was made with --looks.", code="missing-option")
    require_as_planned(question_departures(plan, given))


def require_as_planned(departures: list[Remark]) -> None:
    for first in departures[:1]:
        raise InputError(
            "A look tests the plan's own question, outcome and rule, since the boundaries allow "
            f"for no other. {first.text}",
            code="plan-mismatch",
            options=("look", *first.options),
        )


def analysis(study: Study) -> None:
    given, columns, estimand = study.given, study.columns, study.estimand
    if not estimand.tested and given.among(("margin", "alternative")):
        raise InputError(
            f"The {estimand.label} is a mean, not a comparison, so it takes no --margin or "
            "--alternative.",
            code="inapplicable-option",
        )
    if columns.no_rule and (estimand.depends_on_rule or study.prices):
        raise InputError(
            f"The {estimand.label if estimand.depends_on_rule else 'net gain'} needs a rule: "
            "--rule, --score or --learner.",
            code="missing-option",
        )
    if estimand.groups.rules > 1 and not columns.compares:
        raise InputError(
            "The difference needs a second rule: --versus-rule or --versus-score.",
            code="missing-option",
        )
    if given.among(Prices.model_fields) and study.prices is None:
        raise InputError(
            "A net benefit needs both --cost-per-treatment and --value-per-outcome.",
            code="missing-option",
        )
    if "population_size" in given and study.prices is None:
        raise InputError(
            "--population-size scales a net gain, so it goes with --cost-per-treatment and "
            "--value-per-outcome.",
            code="inapplicable-option",
        )
    if given["describe"] and given["summary"]:
        raise InputError(
            "--describe needs each participant's row, so not --summary.", code="conflicting-options"
        )
    if "screened" in given and study.design.supports(Feature.BOTH_GROUPS):
        raise InputError("--screened belongs to the enriched design.", code="inapplicable-option")
