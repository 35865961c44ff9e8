"""The options that make a plan refit, as --refit does, without being asked.

The first release froze the shift and the adjustment in the plan. The second refitted them wherever
one of its new options was given. Calls written for either must keep their numbers, so this table
is closed: no option may join it.
"""

from designplanner.core.keywords import flag_of
from designplanner.options import Given

# A trial in strata or clusters cannot take a frozen shift at all.
ALWAYS = [
    "strata",
    "cluster",
    "cluster_size",
    "cluster_cv",
    "icc",
    "rule_icc",
    "gap_sd",
    "level_corr",
]

# These give way to a fixed --shift.
UNLESS_SHIFT_IS_FIXED = [
    "baseline",
    "share_targeted",
    "control_rate",
    "control_mean",
    "sd",
    "control_median",
    "hazard_ratio",
    "r_squared",
    "horizon",
    "secondary",
    "effect_targeted",
    "effect_untargeted",
    "enrol",
    "clusters",
    "holdout",
    "pool_arms",
    "min_following",
    "cost_per_cluster",
    "cost_per_screening",
    "looks",
    "reestimate",
]
BY_VALUE = {"test": "randomization", "allocation": "simple", "design": "enriched"}


def reason_to_refit(given: Given) -> str | None:
    """The option that switches this plan to refitting, as it was typed, if there is one."""
    names = ALWAYS if "shift" in given else [*ALWAYS, *UNLESS_SHIFT_IS_FIXED]
    found = [flag_of(name) for name, value in given.among(names).items() if value != ()]
    if "shift" not in given:
        found += [f"--{name} {value}" for name, value in BY_VALUE.items() if given[name] == value]
    return next(iter(found), None)
