"""What the user types is taken as meant, or questioned."""

import numpy as np
import pytest

import designplanner as dp
from tests.helpers import people, refusal, run, warning_with

GUESS = ("plan", "--share-targeted", 0.3)
SCORED = {"outcome": "y", "treatment": "treated", "score": "score", "threshold": 0}


def codes(result):
    return {each.code for each in result.remarks}


@pytest.mark.parametrize(
    ("typed", "read", "doubted"),
    [("2,400", "2 and 400", True), ("1,5", "1 and 5", True), ("1.5,2.5", "1.5 and 2.5", False)],
)
def test_a_pair_is_shown_as_read(typed, read, doubted):
    result = run(*GUESS, "--control-mean", 9000, "--sd", typed, "--n", 500)
    assert f"--sd {read}" in " ".join(result.stdout.split())
    assert ("If it is one number" in result.stderr) == doubted


def test_a_stated_allocation_binds_the_recommendation():
    plan = dp.plan(share_targeted=0.3, sd=1, effect=0.1, allocation="1:12")
    assert plan.design.share_treated == pytest.approx(1 / 13, abs=1e-3)


def test_a_rate_cannot_move_three_whole_units():
    assert "0.03" in refusal(*GUESS, "--control-rate", 0.2, "--margin", 3, "--estimand", "ate")


def test_too_few_to_detect_a_benefit_is_no_plan_for_a_harm():
    plan = dp.plan(share_targeted=0.5, control_rate=0.9, n=12, estimand="ate")
    assert plan.design.detectable_effect is None
    assert "nothing-detectable" in codes(plan)
    assert "simulated-power" not in codes(plan)


def test_the_check_simulates_the_effect_that_the_plan_states():
    plan = dp.plan(share_targeted=0.3, control_rate=0.05, n=60, estimand="ate")
    for check in (plan.simulation, dp.simulate(plan, replicates=2000)):
        assert check.planned_power == 0.8
        assert check.power == pytest.approx(0.8, abs=0.05)
    assert not any("--calibrate" in each or "equal arms" in each for each in plan.warnings)


def test_a_pilot_that_lost_outcomes_is_asked_about_the_trials_loss():
    pilot = people(np.random.default_rng(0), 400)
    pilot["y"] = pilot.y.mask(pilot.index % 4 == 0)
    assert "--attrition 0.25" in warning_with(dp.plan(pilot, **SCORED, effect=0.2), "lack a value")
    assert "unstated-loss" not in codes(dp.plan(pilot, **SCORED, effect=0.2, attrition=0.25))


def fitted_pilot(rng):
    """Its score has seen the outcomes, and knows nothing else."""
    pilot = people(rng, 600, slope=0, ate=0)
    seen = (2 * pilot.treated - 1) * (pilot.y - pilot.y.mean())
    return pilot.assign(score=seen + rng.normal(size=600))


def test_a_rule_that_was_fitted_to_the_pilot_gets_the_n_of_each_arms_whole_spread():
    pilot = fitted_pilot(np.random.default_rng(1))
    plan = dp.plan(pilot, **SCORED, effect=0.1, design="ex-post", allocation="equal")
    share = (pilot.score > 0).mean()
    textbook = 2.8016**2 * 4 * share * (1 - share) * pilot.y.var() / 0.1**2
    assert plan.design.n < 0.6 * textbook
    assert plan.if_fitted_to_pilot.n == pytest.approx(textbook, rel=0.03)
    assert "--learner" in warning_with(plan, f"takes {plan.if_fitted_to_pilot.n:,}")
    assert "fitted-to-pilot" in codes(dp.plan(pilot, **SCORED))


def test_every_plan_from_a_pilots_score_has_the_caveat_on_its_first_screen():
    plan = dp.plan(people(np.random.default_rng(2), 600, slope=0.3), **SCORED, effect=0.1)
    assert "fitted-to-pilot" not in codes(plan)
    assert "must not have been fitted" in " ".join(str(plan).split())


def test_a_relative_effect_that_looks_like_a_percentage_is_questioned():
    plan = dp.plan(share_targeted=0.3, control_mean=5, sd=40, effect_targeted=20, relative=True)
    assert "give 0.2" in warning_with(plan, "2,000%")
