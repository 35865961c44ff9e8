"""The vectorised call against one plan at a time."""

import numpy as np
import pytest

import designplanner as dp
from tests.helpers import moments


@pytest.fixture(scope="module")
def plan():
    return dp.plan(moments=moments(), effect=0.3)


@pytest.mark.parametrize("design", ["ex-post", "ex-ante", "stratified"])
def test_each_row_is_that_scenarios_plan(plan, design):
    frame = dp.sensitivity(
        plan, design=design, effect=[[0.1], [0.5]], power=[0.7, 0.9], alpha=[0.05, 0.01]
    )
    assert len(frame) == 4
    for row in frame.itertuples():
        alone = dp.plan(
            moments=moments(), design=design, effect=row.effect, power=row.power, alpha=row.alpha
        ).design
        assert (row.n, row.std_error) == pytest.approx((alone.n, alone.std_error))


def test_other_shares_and_deviations(plan):
    base = plan.to_dict()["moments"]
    wider = {
        g: {a: c | {"sd": 2 * c["sd"]} for a, c in base[g].items()}
        for g in ("targeted", "untargeted")
    }
    expected = dp.plan(moments=wider | {"p_f": 0.6}, effect=0.3, design=plan.recommended).design.n
    assert dp.sensitivity(plan, p_f=0.6, sd_scale=2).n.tolist() == [expected]


def test_power_and_effect_invert_each_other(plan):
    n = np.array([100, 1000, 10_000])
    effects = dp.sensitivity(plan, solve_for="effect", n=n, design="ex-post").effect
    assert dp.sensitivity(
        plan, n=n, effect=effects, design="ex-post"
    ).power.tolist() == pytest.approx([0.8] * 3)


def test_scenarios_with_no_answer_say_why():
    binary = dp.plan(moments=moments(rates=(0.3, 0.2, 0.1, 0.1)), effect=0.03)
    frame = dp.sensitivity(binary, effect=[0.03, 0, 0.5])
    assert frame.n.isna().tolist() == [False, True, True]
    assert frame.problem.tolist() == [
        "",
        "no answer exists",
        "the rates or shares cannot take these values",
    ]


@pytest.mark.parametrize(
    "options",
    [
        {"power": [0.8, np.nan]},
        {"p_f": [0, 0.5]},
        {"effect": [1, 2], "power": [0.7, 0.8, 0.9]},
        {"n": 10.5},
        {"effect": []},
    ],
)
def test_bad_arrays_are_refused(plan, options):
    with pytest.raises(dp.InputError):
        dp.sensitivity(plan, **options)


def test_the_plans_table_prices_a_wrong_shift():
    plan = dp.plan(moments=moments(), effect=0.3, design="ex-post", allocation="equal")
    assert {row.change for row in plan.sensitivity} == {"effect", "p_f", "sd", "shift"}
    row = plan.sensitivity[-1]
    assert (
        row.n
        == dp.plan(
            moments=moments(), effect=0.3, design="ex-post", allocation="equal", shift=row.value
        ).design.n
    )


def test_a_half_width_plan_keeps_its_goal():
    plan = dp.plan(moments=moments(), half_width=0.05)
    assert dp.sensitivity(plan, sd_scale=[1, 2]).n[0] == plan.design.n
