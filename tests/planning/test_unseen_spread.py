"""Where nobody was treated, the plan says what an effect that goes on changing would cost."""

import re

import numpy as np
import pandas as pd
import pytest

import designplanner as dp


def trial_and_baseline(slope):
    rng = np.random.default_rng(0)
    score, treated = rng.normal(size=200_000), np.arange(200_000) % 2
    rule, before = score > 0.5, 1.2 * score + rng.normal(size=len(score))
    trial = pd.DataFrame({"y": before + treated * slope * score, "t": treated, "f": rule})
    effects = {"effect_targeted": slope * score[rule].mean()}
    effects["effect_untargeted"] = slope * score[~rule].mean()
    options = {"outcome": "y", "rule": "f", "design": "ex-post", "allocation": "equal", "n": 400}
    baseline = dp.plan(trial.assign(y=before).drop(columns="t"), baseline=True, **options | effects)
    return dp.plan(trial, treatment="t", refit=True, **options), baseline


def test_the_warning_gives_the_variance_that_a_pilot_would_have_shown():
    piloted, assumed = trial_and_baseline(0.7)
    [text] = [each.text for each in assumed.remarks if each.code == "spread-unseen"]
    stated = 1 + int(re.search(r"(\d+)% larger", text)[1]) / 100
    right = (piloted.design.std_error / assumed.design.std_error) ** 2
    assert right > 1.15
    assert stated == pytest.approx(right, abs=0.02)


def test_a_modest_effect_draws_no_warning():
    assert "spread-unseen" not in {each.code for each in trial_and_baseline(0.1)[1].remarks}


def test_fitting_one_column_costs_a_mean_little_where_the_rule_sets_the_chances():
    """In 250 such trials, the fit added 0.1% to the variance."""
    stated = {"share_targeted": 0.3, "sd": 14, "r_squared": 0.32, "adjust": "x"}
    plan = dp.plan(**stated, estimand="pav", design="stratified", n=340)
    assert plan.predictors.paid < 1.02
