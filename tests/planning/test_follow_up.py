"""Plans for a time to an event."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import REFERENCE, moments, refuses, warning_with, within_chance

TIMES = {"horizon": 24, "accrual": 18, "follow_up": 12, "loss_rate": 0.01}
STATED = {"share_targeted": 0.4, "control_median": (12, 20), "hazard_ratio": (0.6, 1)} | TIMES
PILOT = {"outcome": "months", "event": "event", "treatment": "treatment", "rule": "rule"}


@pytest.fixture(scope="module")
def plan():
    return dp.plan(**STATED)


def drawn(rng, n, treated):
    rule, treatment = rng.random(n) < 0.4, rng.permutation(n) < treated
    time = rng.exponential(np.where(rule, 12 / 0.6**treatment, 20) / np.log(2))
    seen = np.minimum(30 - rng.uniform(0, 18, n), rng.exponential(100, n))
    columns = {"months": np.minimum(time, seen), "event": time <= seen}
    return pd.DataFrame(columns | {"treatment": treatment, "rule": rule})


def test_a_cells_moments_and_the_events(plan):
    cell = plan.moments.targeted.control
    assert (cell.mean, cell.sd**2) == pytest.approx((0.75 * 12 / np.log(2), 80.07), rel=1e-4)
    many = drawn(np.random.default_rng(0), 10**6, 10**6 * plan.design.shares["treated"])
    assert plan.design.events == pytest.approx(plan.design.n * many.event.mean(), rel=0.005)
    assert (plan.survival.length_of_trial, plan.schema_version) == (30, 3)
    assert not dp.Plan.load(plan.to_dict()).edited


def test_medians_survival_rates_and_hazard_ratios_agree(plan):
    targeted = {"control": {"survival": 0.25}, "treated": {"median": 20}}
    untargeted = {"control": {"median": 20}, "treated": {"hazard_ratio": 1}}
    file = {"p_f": 0.4, "targeted": targeted, "untargeted": untargeted}
    assert dp.plan(moments=file, **TIMES).design.n == plan.design.n


def test_each_choice_of_follow_up_is_what_a_new_plan_needs(plan):
    assert len(plan.survival.choices) > 2
    for each in plan.survival.choices[::2]:
        anew = dp.plan(**STATED | {"follow_up": each.follow_up, "horizon": each.horizon})
        assert each.n == pytest.approx(anew.design.n, rel=0.01)


@pytest.mark.monte_carlo
def test_trials_drawn_row_by_row_have_the_planned_error(plan):
    rng, design = np.random.default_rng(1), plan.design
    results = [
        dp.evaluate(drawn(rng, design.n, design.allocation["treated"]), plan=plan, outcome="months")
        for _ in range(150)
    ]
    found = pd.DataFrame(dict(result.estimates["pape"]) for result in results)
    assert found.std_error.mean() == pytest.approx(design.std_error, rel=0.01)
    assert found.estimate.mean() == pytest.approx(plan.effect, abs=4 * design.std_error / 150**0.5)
    assert results[0].registered


@pytest.mark.parametrize(
    "more",
    [
        {"measure": "survival", "horizon": 18},
        {"estimand": "ate", "control_median": (6, 30)},
        {"design": "ex-ante", "pool_arms": True},
        {"design": "enriched", "estimand": "gain-over-none"},
        {"cluster_size": 20, "icc": 0.05, "rule_icc": 0.1},
        {"r_squared": 0.3, "adjust": "x", "strata": "site"},
        {"hazard_ratio": None, "effect": 0.8, "score": "s", "budget": 0.4},
    ],
    ids=str,
)
def test_the_simulation_agrees_with_the_formula(more):
    check = dp.plan(**STATED | more).simulation
    assert within_chance(check.power, 0.8, check.replicates, allowance=0.01)
    assert within_chance(check.coverage, 0.95, check.replicates, allowance=0.005)


def test_a_pilot_gives_the_curves_and_not_the_censoring(plan):
    pilot = drawn(np.random.default_rng(2), 50_000, 25_000)
    longer = {"follow_up": 24, "loss_rate": 0}
    for times in (TIMES, TIMES | longer):
        found = dp.plan(pilot, **PILOT, **times, effect=plan.effect)
        assert found.design.n == pytest.approx(dp.plan(**STATED | times).design.n, rel=0.025)
    small = dp.plan(REFERENCE / "survival.csv", **PILOT, horizon=24, effect=1, assurance=0.8)
    assert warning_with(small, "were censored before the horizon")
    assert small.design.n > small.design.formula_n
    assert dp.simulate(small, population=REFERENCE / "survival.csv", replicates=500).power > 0.75


def test_a_delay_and_a_shape_change_the_truth(plan):
    delayed, steep = (dp.simulate(plan, replicates=500, **x) for x in ({"delay": 6}, {"shape": 2}))
    times = np.linspace(0, 24, 100_001)
    hazard = np.log(2) * (times / 12) ** 2
    gain = 24 * np.mean(np.exp(-0.6 * hazard) - np.exp(-hazard))
    assert steep.true_value == pytest.approx(0.24 * gain, rel=1e-3)
    hazard = np.log(2) * times / 12
    treated = hazard - 0.4 * np.log(2) * np.maximum(times - 6, 0) / 12
    assert delayed.true_value == pytest.approx(
        0.24 * 24 * np.mean(np.exp(-treated) - np.exp(-hazard)), rel=1e-3
    )
    assert warning_with(delayed, "true effect in this population")


def test_the_horizon_is_registered(plan):
    trial = drawn(np.random.default_rng(3), plan.design.n, plan.design.allocation["treated"])
    result = dp.evaluate(trial, plan=plan, outcome="months", horizon=20)
    assert (result.registered, result.departures) == (
        False,
        ("`horizon` is 20, where the plan has 24.",),
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (STATED | {"looks": 2}, "time to an event, --looks cannot"),
        (STATED | {"horizon": 30}, "Nobody would be followed"),
        (STATED | {"control_median": 0.1}, "same units"),
        (STATED | {"hazard_ratio": None, "effect": 20}, "restricted mean must lie"),
        ({"moments": moments(), "horizon": 3}, "goes with a time"),
        ({"moments": moments(), "accrual": 3}, "go with --horizon"),
    ],
)
def test_mistakes_are_refused(options, words):
    with refuses(words):
        dp.plan(**options)


def test_strata_that_a_schedule_adds_keep_the_saving_of_the_groups_curves():
    rates = {"share_targeted": 0.5, "control_median": (40, 5), "hazard_ratio": (0.7, 0.8)}
    plan = dp.plan(**rates, estimand="ate", horizon=24, allocation="equal", design="ex-post")
    rng, sites = np.random.default_rng(0), {"site": list("ABCD")}
    slots = dp.assign(plan, schedule=True, levels=sites, seed=1).to_frame()
    trial = slots[slots.slot <= plan.design.n / 4]
    rule, treated = rng.random(len(trial)) < 0.5, trial.treatment.astype(int)
    time = rng.exponential(np.where(rule, 40 / 0.7**treated, 5 / 0.8**treated) / np.log(2))
    trial = trial.assign(rule=rule * 1, time=time.clip(max=24), event=(time < 24) * 1)
    error = dp.evaluate(trial, plan=plan).estimates["ate"].std_error
    assert error == pytest.approx(plan.design.std_error, rel=0.06)
