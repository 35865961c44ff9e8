"""Plans whose trial is not like the pilot."""

import numpy as np
import pytest

import designplanner as dp
from tests.helpers import CASES, COLUMNS, moments, people, warning_with, within_chance


def pilot(n=4000, **options):
    return people(np.random.default_rng(0), n, **options).drop(columns=["y0", "y1", "score"])


@pytest.mark.parametrize("adjust", [None, "x"])
def test_a_refitted_plan_is_blind_to_drift_and_a_frozen_one_is_not(adjust):
    trial = people(np.random.default_rng(1), 300)

    def errors(**options):
        plan = dp.plan(pilot(), **COLUMNS, effect=0.3, design="ex-post", adjust=adjust, **options)
        results = (dp.evaluate(trial.assign(y=trial.y + by), plan=plan) for by in (0, 5))
        return [result.estimates["pape"].std_error for result in results]

    here, drifted = errors(refit=True)
    assert drifted == pytest.approx(here)
    here, drifted = errors()
    assert drifted > 2 * here


@pytest.mark.monte_carlo
def test_a_refitted_adjusted_plan_has_its_power_row_by_row():
    rng, trials = np.random.default_rng(2), 400
    effect = 0.5 * np.exp(-(0.3**2) / 2) / np.sqrt(2 * np.pi)
    options = {"effect": effect, "design": "ex-post", "adjust": "x", "refit": True}
    plan = dp.plan(pilot(slope=0.5), **COLUMNS, **options)
    share, rejected = plan.design.shares["treated"], 0
    for _ in range(trials):
        trial = people(rng, plan.design.n, slope=0.5, share_treated=share)
        trial = trial[["treated", "rule", "x"]].assign(y=trial.y + 3)
        rejected += dp.evaluate(trial, plan=plan).estimates["pape"].p_value < 0.05
    assert within_chance(rejected / trials, 0.8, trials)
    assert plan.schema_version == 3
    assert plan.design.shift == pytest.approx(-10.4, abs=0.3)


def test_a_frozen_plan_says_what_drift_would_cost():
    frozen = dp.plan(pilot(), **COLUMNS, effect=0.3, adjust="x", design="ex-post")
    (row,) = frozen.level_sensitivity
    assert (row.change, frozen.schema_version) == ("drift", 3)
    assert row.power < 0.75
    assert "--refit" in warning_with(frozen, "a quarter of their SD")
    guessed = dp.plan(moments=moments(), effect=0.3)
    assert any("only guess" in note for note in guessed.notes)
    refitted = dp.plan(moments=moments(), effect=0.3, refit=True)
    assert not refitted.level_sensitivity
    assert not any("only guess" in note for note in refitted.notes)


def with_noise(rng, n):
    frame = people(rng, n, prognosis=0)[["y", "treated", "rule"]]
    return frame.assign(**{f"z{i}": rng.normal(size=n) for i in range(12)})


NOISE = [f"z{i}" for i in range(12)]


def test_an_adjustment_that_harms_is_a_warning():
    plan = dp.plan(with_noise(np.random.default_rng(3), 100), **COLUMNS, effect=0.2, adjust=NOISE)
    assert plan.design.n > plan.design.no_adjustment.n
    assert "--refit" in warning_with(plan, "Adjusting hurts")


@pytest.mark.monte_carlo
def test_shrunk_useless_columns_cost_next_to_nothing():
    rng, variances = np.random.default_rng(4), []
    for _ in range(60):
        trial = with_noise(rng, 150)
        ways = ({}, {"adjust": NOISE, "refit": True}, {"adjust": NOISE})
        results = (dp.evaluate(trial, **COLUMNS, **way, complete=True) for way in ways)
        variances.append([result.estimates["pape"].std_error ** 2 for result in results])
    plain, shrunk, unshrunk = np.mean(variances, axis=0)
    assert shrunk / plain < 1.02
    assert unshrunk / plain > 1.06


def test_another_share_targeted_keeps_the_four_cells():
    options = {"lower_is_better": True, "power": 0.9}
    plan = dp.plan(moments=CASES / "biomarker.toml", **options)
    rarer = next(row for row in plan.sensitivity if row.change == "p_f")
    anew = dp.plan(moments=moments(0.225, rates=(0.2, 0.35, 0.19, 0.2)), **options)
    assert rarer.n == anew.design.n == 2292
    assert rarer.power == pytest.approx(0.833, abs=0.001)
    lower = plan.level_sensitivity[0]
    scaled = moments(rates=[0.75 * rate for rate in (0.2, 0.35, 0.19, 0.2)])
    assert lower.change == "control_rate"
    assert lower.n == pytest.approx(dp.plan(moments=scaled, **options).design.n, rel=0.03)
    assert "the four cells" in plan.details()


def test_a_plan_for_harm_does_not_say_run():
    plan = dp.plan(moments=CASES / "biomarker.toml")
    assert "Run the" not in str(plan)
    assert "--lower-is-better" in warning_with(plan, "which is a harm")
    wrong = {"lower_is_better": True, "alternative": "less", "effect": -0.01}
    assert warning_with(dp.plan(moments=CASES / "biomarker.toml", **wrong), "tests for harm")


def test_assurance_warns_where_the_pilot_cannot_show_its_tail():
    rows = pilot(200)
    heavy = rows.assign(y=np.random.default_rng(9).lognormal(0, 1.2, 200))
    assert warning_with(dp.plan(heavy, **COLUMNS, effect=0.3, assurance=0.9), "heavy tail")
    light = dp.plan(rows, **COLUMNS, effect=0.3, assurance=0.9)
    assert not any("heavy tail" in warning for warning in light.warnings)
