"""A plan for the gain in money, against trials that are drawn row by row."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import refuses, within_chance

RATES = {"share_targeted": 0.3, "control_rate": 0.2, "effect_targeted": 0.3}
PRICES = {"cost_per_treatment": 6, "value_per_outcome": 50}


def trial_of(rng, plan):
    n, treated = plan.design.n, plan.design.allocation["treated"]
    rule, treatment = rng.random(n) < 0.3, rng.permutation(n) < treated
    bought = rng.random(n) < 0.2 + 0.3 * rule * treatment
    return pd.DataFrame({"outcome": bought, "treatment": treatment, "rule": rule}) * 1


@pytest.mark.parametrize(
    ("estimand", "key", "money"),
    [("gain-over-none", "over_none", 0.3 * (15 - 6)), ("gain-over-all", "over_all", 0.7 * 6)],
)
def test_trials_have_the_planned_power_and_error(estimand, key, money):
    plan = dp.plan(**RATES, **PRICES, estimand=estimand, design="ex-post")
    assert plan.effect == pytest.approx(money)
    assert plan.design.cost is None
    assert within_chance(plan.simulation.power, 0.8, 20_000, allowance=0.01)
    rng = np.random.default_rng(0)
    gains = [dp.evaluate(trial_of(rng, plan), plan=plan).net_gains[key] for _ in range(300)]
    assert within_chance(np.mean([each.ci_low > 0 for each in gains]), 0.8, 300)
    errors = [each.std_error for each in gains]
    assert np.mean(errors) == pytest.approx(plan.design.std_error, rel=0.02)


def test_the_effect_is_stated_before_costs_and_a_free_treatment_changes_nothing():
    guesses = {"share_targeted": 0.3, "control_rate": 0.2, "effect": 0.09}
    assert dp.plan(**guesses, **PRICES).design.n == dp.plan(**RATES, **PRICES).design.n
    free = dp.plan(**guesses, cost_per_treatment=0, value_per_outcome=50)
    assert free.design.n == dp.plan(**guesses, estimand="gain-over-none").design.n


def test_a_fixed_size_gives_the_net_gain_that_it_can_detect():
    plan = dp.plan(share_targeted=0.3, control_rate=0.2, n=2000, **PRICES)
    assert "smallest net gain over none" in " ".join(str(plan).split())
    gain = (plan.design.detectable_effect + 0.3 * 6) / 50
    again = dp.plan(share_targeted=0.3, control_rate=0.2, n=2000, effect=gain, **PRICES)
    assert again.design.power == pytest.approx(0.8, abs=0.01)


def test_other_prices_are_a_departure():
    plan = dp.plan(**RATES, **PRICES, design="ex-post")
    result = dp.evaluate(trial_of(np.random.default_rng(1), plan), plan=plan, cost_per_treatment=1)
    assert result.departures == ("`cost_per_treatment` is 1, where the plan has 6.",)
    assert not result.registered


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cost_per_treatment": 16}, "does not pay"),
        ({"cost_per_treatment": None}, "needs both"),
        ({"looks": 2}, "--looks cannot"),
        ({"margin": 0.1}, "--margin cannot"),
        ({"estimand": "pape"}, "other than the two gains"),
    ],
)
def test_what_has_no_answer_is_refused(options, words):
    with refuses(words):
        dp.plan(**RATES, **PRICES | options)


def test_every_figure_is_in_money():
    plan = dp.plan(**RATES, **PRICES, design="ex-post", half_width=1.5)
    assert plan.design.half_width == pytest.approx(1.5, rel=0.01)
    simulated = dp.simulate(plan, replicates=4000)
    assert simulated.true_value == pytest.approx(2.7)
    assert simulated.std_error == pytest.approx(plan.design.std_error, rel=0.05)
    assert dp.derive(plan).working.std_error == plan.design.std_error
    sized = dp.plan(**RATES, **PRICES, design="ex-post")
    assert dp.sensitivity(sized, effect=2.7)["n"].item() == sized.design.n


def test_the_registered_net_gain_is_the_primary_estimate(tmp_path):
    plan = dp.plan(**RATES, **PRICES, design="ex-post", attrition=0.1)
    trial = trial_of(np.random.default_rng(1), plan)
    trial.loc[::12, "outcome"] = np.nan
    result = dp.evaluate(trial, plan=plan, population_size=1000, out=tmp_path)
    assert (result.primary, result.registered) == ("net-gain-over-none", True)
    net, total = result.estimates[result.primary], result.net_gains["over_none"]
    assert (1000 * net.estimate, net.p_value) == pytest.approx((total.estimate, total.p_value))
    assert result.tipping_point.shown == (net.ci_low > 0)
    assert "Net gain over none, in money (registered)" in (tmp_path / "report.md").read_text()
