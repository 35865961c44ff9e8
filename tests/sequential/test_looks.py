"""Looks: their boundaries, their plans, and the analysis of each."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designplanner as dp
from designplanner.significance.boundaries import Boundaries
from designplanner.significance.stopping import Stage
from designplanner.significance.t_test import Significance
from tests.helpers import COLUMNS, REFERENCE, people, refuses, warning_with, within_chance

STATED = {"share_targeted": 0.4, "sd": 1, "effect_targeted": 0.5, "effect_untargeted": 0.0}
EVEN = STATED | COLUMNS | {"design": "ex-post", "allocation": "equal"}


@pytest.fixture(scope="module")
def plan():
    return dp.plan(**EVEN, looks=3, futility=True)


def trial(n, gap, seed=0):
    rng = np.random.default_rng(seed)
    rule, treated = rng.random(n) < 0.4, np.arange(n) % 2
    y = rng.normal(size=n) + gap * rule * treated
    return pd.DataFrame({"y": y, "treated": treated, "rule": rule})


def numbers(text):
    return [float(each) for each in text.split()]


@pytest.mark.parametrize("row", pd.read_csv(REFERENCE / "rpact.csv").fillna("").to_dict("records"))
def test_boundaries_and_sizes_are_rpacts(row):
    options = {"spending": row["spending"], "futility": bool(row["futility_z"])}
    test = {"alpha": row["one_sided_alpha"], "alternative": "greater", "power": row["power"]}
    small = EVEN | {"effect_targeted": 0.02}
    plan = dp.plan(**small, **options, **test, looks=numbers(row["fractions"]))
    design, fixed = plan.design, dp.plan(**small, **test).design.n
    assert [x.efficacy_z for x in plan.looks] == pytest.approx(numbers(row["efficacy_z"]), abs=1e-4)
    futility = [x.futility_z for x in plan.looks if x.futility_z is not None]
    assert futility == pytest.approx(numbers(row["futility_z"]), abs=1e-4)
    found = (
        design.inflation,
        *np.array([design.n, design.expected_n, design.expected_n_if_null]) / fixed,
    )
    expected = (
        row["inflation"],
        row["inflation"],
        row["expected_if_effect"],
        row["expected_if_null"],
    )
    assert found == pytest.approx(expected, abs=1e-4)


def test_a_two_sided_level_spends_half_in_each_tail(plan):
    assert [x.efficacy_z for x in plan.looks] == pytest.approx([3.7103, 2.51143, 1.99305], abs=1e-4)
    assert plan.schema_version == 3
    assert "--looks 3 --futility" in plan.command
    assert not dp.Plan.load(plan.to_dict()).edited


@pytest.mark.parametrize(
    "more",
    [
        {"design": "ex-ante", "pool_arms": True, "allocation": "optimal"},
        {"design": "stratified", "spending": "pocock", "futility": True},
        {"design": "enriched", "estimand": "gain-over-none", "attrition": 0.2},
        {"estimand": "gain-over-all", "margin": 0.1},
        {"estimand": "ate", "strata": "site", "adjust": "x", "r_squared": 0.3},
        {"rule": None, "score": "score", "budget": 0.4},
    ],
    ids=str,
)
def test_simulated_looks_keep_the_promise(more):
    plan = dp.plan(**EVEN | more, looks=(0.4, 0.7))
    found = dp.simulate(plan, replicates=20_000)
    assert within_chance(found.power, 0.8, 20_000, allowance=0.005)
    assert within_chance(found.tails.benefit, found.tails.level, 20_000)
    assert 0.944 < found.coverage < 0.962
    assert found.mean_n == pytest.approx(plan.design.expected_n, rel=0.015)


def test_assurance_raises_the_largest_size():
    pilot = people(np.random.default_rng(0), 200)
    plain, assured = (
        dp.plan(pilot, **COLUMNS, effect=0.3, looks=2, assurance=a) for a in (None, 0.9)
    )
    assert assured.looks[-1].n == assured.design.n > 1.1 * plain.design.n


def test_a_look_off_its_time_spends_what_is_due_there(plan):
    n = plan.design.n
    first = dp.evaluate(trial(n, 0.3)[: int(0.45 * n)], plan=plan, look=1)
    spent = 2 * stats.norm.sf(stats.norm.isf(0.0125) / first.interim.fraction**0.5)
    df = first.estimates["pape"].df
    assert first.interim.efficacy_z == pytest.approx(stats.t.isf(spent, df))
    assert (first.interim.decision, first.departures) == ("continue", ())
    assert "no final result" in str(first)
    # A short last look spends the rest.
    last = dp.evaluate(trial(n, 0.3)[: int(0.8 * n)], plan=plan, look="final", previous=first)
    looks = (first, last)
    z = [stats.norm.isf(stats.t.sf(x.interim.efficacy_z, x.estimates["pape"].df)) for x in looks]
    rho = (first.n / last.n) ** 0.5
    inside = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(z)
    assert 1 - inside == pytest.approx(0.025, abs=3e-5)
    assert last.interim.stops


def test_an_overrun_is_the_last_look(plan):
    result = dp.evaluate(trial(plan.design.n + 50, 0.0), plan=plan, look=1)
    assert result.interim.history[0].alpha_spent == pytest.approx(0.025)
    assert result.interim.decision == "no benefit shown"


def test_harm_stops_a_two_sided_trial(plan):
    result = dp.evaluate(trial(250, -2), plan=plan, look=1)
    assert (result.interim.harm, result.interim.decision) == (True, "no benefit shown")
    assert "Stop for harm" in str(result)


def stage(earlier, n, z, last):
    looks = Boundaries((0.5, 1.0), "pocock", 0.025, 0.8, False, False)
    test = Significance(0.025, "greater", looks=looks)
    plain = test.summarise(z / n**0.5, 1 / n, 1e9, 0.0)
    return Stage(test, looks, 100, 0.3, earlier, n, plain, last)


def test_the_final_inference_and_conditional_power_agree_with_random_walks():
    first = stage((), 40, 1.5, False).interim()
    final = stage(first.history, 100, 2.4, True)
    found, (a, b) = final.allowing_for_stopping(), np.random.default_rng(0).normal(size=(2, 10**6))

    def more_extreme(effect):
        early = 40 * effect + 40**0.5 * a
        return np.mean(
            (early > first.efficacy_z * 40**0.5) | (early + 60 * effect + 60**0.5 * b > 24)
        )

    effects = (0, found.ci_low, found.bound, found.estimate, found.ci_high)
    for effect, chance in zip(effects, (found.p_value, 0.0125, 0.025, 0.5, 0.9875), strict=True):
        assert within_chance(more_extreme(effect), chance, 10**6)
    needed = 10 * final.interim().efficacy_z - 1.5 * 40**0.5
    assert first.conditional_power == pytest.approx(stats.norm.sf(needed, 18, 60**0.5), abs=1e-6)


def test_looks_out_of_order_or_from_another_plan_are_refused(plan, tmp_path):
    data = trial(plan.design.n, 0.3)
    first = dp.evaluate(data[:200], plan=plan, look=1, out=tmp_path)
    ended = dp.evaluate(trial(200, 3), plan=plan, look=1)
    cases = {
        "out of order: --previous holds look 1": {"look": 3, "previous": tmp_path},
        "another plan": {"look": 2, "previous": first, "plan": dp.plan(**EVEN, looks=2)},
        "ended at look 1": {"look": 2, "previous": ended.to_dict()},
        "holds no look": {"look": 2, "previous": plan.to_dict()},
        "at most 3": {"look": 4},
        "own question": {"look": 1, "estimand": "ate"},
        "made with --looks": {"look": 1, "plan": dp.plan(**EVEN)},
        "must be kept": {"look": 2, "previous": first, "out": tmp_path},
    }
    for words, options in cases.items():
        with refuses(words):
            dp.evaluate(data[:400], **{"plan": plan} | options)
    with refuses("the one before had 200"):
        dp.evaluate(data[:200], plan=plan, look=2, previous=first)
    assert warning_with(dp.evaluate(data[:400], plan=plan, look=2), "no --previous")


def test_data_short_of_the_plan_draw_a_warning(plan):
    fixed = dp.plan(**EVEN)
    assert warning_with(dp.evaluate(trial(250, 0.5), plan=fixed), "repeated testing")
    assert not dp.evaluate(trial(fixed.design.n, 0.5), plan=fixed).warnings
    unnamed = dp.evaluate(trial(plan.design.n, 0.5), plan=plan)
    assert warning_with(unnamed, "--look")
    assert not unnamed.registered


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"looks": "0.6,0.3,1"}, "rising fractions"),
        ({"looks": 1}, "at least 2"),
        ({"futility": True}, "go with --looks"),
        ({"looks": 2, "half_width": 0.1}, "A look is a test"),
        ({"looks": 2, "cluster_size": 20, "icc": 0.1}, "--cluster cannot"),
        ({"looks": 2, "test": "randomization"}, "--test randomization cannot"),
        ({"looks": 2, "effect_targeted": -0.5}, "harm alone"),
        ({"reestimate": 0.5, "max_n": 100}, "--max-n no less"),
    ],
)
def test_what_does_not_go_with_looks_is_refused(options, words):
    with refuses(words):
        dp.plan(**EVEN | options)


def test_a_trial_may_end_before_its_first_look(plan):
    data = trial(plan.looks[0].n - 20, 0.3)
    ended, plain = dp.evaluate(data, plan=plan, look="final"), dp.evaluate(data, plan=plan)
    assert (ended.interim.look, ended.interim.stops) == (1, True)
    assert ended.estimates["pape"].p_value == plain.estimates["pape"].p_value
    assert dp.evaluate(trial(plan.looks[0].n + 20, 0.3), plan=plan, look="final").interim.look == 2


def test_a_futile_trial_does_not_deny_the_harm_that_its_interval_suggests(plan):
    looks = (dp.evaluate(trial(200, gap / 10), plan=plan, look=1) for gap in range(0, -20, -1))
    first = next(each for each in looks if each.estimates["pape"].ci_high < 0)
    assert (first.interim.decision, first.interim.harm) == ("futility", False)
    assert "points to harm" in " ".join(str(first).split())
