"""Every refusal that the options and the plan decide, whichever verb is asked.

Each check only raises, and none depends on another having run. `study.choices` holds the table of
what does not combine.
"""

from designplanner.core import checks
from designplanner.options import Given, Verb
from designplanner.study.record import Study
from designplanner.study.refusals import of_columns, of_goals, of_sources, of_steps
from designplanner.study.refusals.of_goals import SIZES, of_allocation
from designplanner.study.stored import PlanRecord

__all__ = ["SIZES", "of_allocation", "of_options", "of_study"]


def of_options(given: Given, plan: PlanRecord | None, data: str | None) -> None:
    """Those that leave no Study to build."""
    of_goals.one_treatment(given)
    if given.verb is Verb.PLAN:
        of_sources.one_source(given, data)
        of_goals.one_size(given)
        of_goals.holdout(given)
        of_goals.prices(given)
    elif plan and given.verb is Verb.SIMULATE and "design" in given:
        checks.choice("design", given["design"], plan.designs)


_SHARED = (of_columns.rule, of_columns.randomization, of_columns.event, of_columns.learner)
_OWN = {
    Verb.PLAN: (
        of_sources.assumptions,
        of_sources.follow_up,
        of_goals.target,
        of_goals.second_rule,
        of_goals.size,
        of_goals.over_time,
        of_goals.power,
    ),
    Verb.EVALUATE: (of_steps.look, of_steps.analysis),
    Verb.ASSIGN: (of_steps.roster_or_schedule, of_steps.roster, of_steps.schedule),
    Verb.REESTIMATE: (of_steps.amendment,),
    Verb.SIMULATE: (of_steps.simulation,),
}


def of_study(study: Study) -> None:
    for check in (*_SHARED, of_goals.side, *_OWN[study.verb]):
        check(study)
