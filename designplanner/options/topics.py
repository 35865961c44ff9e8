"""What a command's short help shows, and the topics under which the rest are found."""

from designplanner.options import table
from designplanner.options.given import Verb

_DATA = "outcome treatment treated treatments rule score budget lower_is_better"
# A verb that is not here has few enough options to show them all.
COMMON = {
    Verb.PLAN: f"share_targeted control_rate sd baseline {_DATA} effect effect_targeted "
    "effect_untargeted estimand power n unit vary out study",
    Verb.EVALUATE: f"plan {_DATA} adjust strata cluster estimand cost_per_treatment "
    "value_per_outcome out study",
    Verb.ASSIGN: "schedule levels extend redcap rule score strata cluster id out seed study",
    Verb.SIMULATE: "population design replicates seed study",
    Verb.REESTIMATE: "outcome rule score min_n max_n out force study",
}

_GROUPS: dict[str, tuple[type, ...]] = {
    "guesses": (table.Guesses,),
    "columns": (table.DataColumns, table.PlannedColumns, table.BlindedColumns),
    "rule": (table.Rule, table.OtherRules, table.CrossFitting),
    "survival": (table.TimeToEvent, table.FollowUp),
    "randomization": (table.Randomized,),
    "goal": (table.Target, table.SizeLimits),
    "question": (table.Question,),
    "design": (table.Design,),
    "clusters": (table.Clusters,),
    "looks": (table.OverTime,),
    "analysis": (table.Analysis,),
    "population": (table.Population,),
    "schedule": (table.Schedule,),
    "roster": (table.Roster,),
    "words": (table.Words, table.Units),
    "files": (table.Reading,),
}
_BY_TITLE = {
    (group.__doc__ or "").removesuffix("."): topic
    for topic, own in _GROUPS.items()
    for group in own
}


def topic_of(title: str) -> str:
    """Of a group of options."""
    return _BY_TITLE.get(title, "running")
