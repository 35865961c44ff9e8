"""The closed table of options that switch a plan to refitting."""

import pytest

import designplanner as dp
from designplanner.compat import refit
from designplanner.options import Verb
from tests.helpers import COLUMNS, TRIAL

# What the second release switched on. Never add to it.
RELEASED = """strata cluster cluster_size cluster_cv icc rule_icc gap_sd level_corr baseline
    share_targeted control_rate control_mean sd control_median hazard_ratio r_squared horizon
    secondary effect_targeted effect_untargeted enrol clusters holdout pool_arms min_following
    cost_per_cluster cost_per_screening looks reestimate test allocation design"""


def test_the_table_is_closed():
    names = {*refit.ALWAYS, *refit.UNLESS_SHIFT_IS_FIXED, *refit.BY_VALUE}
    assert names == set(RELEASED.split())
    assert names <= Verb.PLAN.options.keys()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"secondary": "x1"}, "--secondary"),
        ({"enrol": 500}, "--enrol"),
        ({"allocation": "simple"}, "--allocation simple"),
    ],
)
def test_a_plan_names_the_option_that_made_it_refit(options, reason):
    plan = dp.plan(TRIAL, **COLUMNS, effect=0.5, design="ex-post", **options)
    assert plan.goal.refit
    assert plan.to_dict()["notes"][0].startswith(
        f"With {reason}, the trial estimates its own shift"
    )


@pytest.mark.parametrize(
    ("options", "refits"),
    [({"n": 500}, False), ({"enrol": 500, "shift": -3}, False), ({"enrol": 500, "refit": 1}, True)],
)
def test_a_plan_that_nothing_switched_gives_no_reason(options, refits):
    plan = dp.plan(TRIAL, **COLUMNS, effect=0.5, design="ex-post", **options)
    assert plan.goal.refit == refits
    assert not any("as with --refit" in note for note in plan.notes)
