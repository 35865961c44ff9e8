"""The blinded check of the size."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import COLUMNS, refuses, warning_with

STATED = COLUMNS | {"effect_targeted": 0.2, "effect_untargeted": 0.0, "allocation": "equal"}


def blinded(n, share, sd=None, rate=None):
    rng = np.random.default_rng(0)
    rule, treated, x = rng.random(n) < share, np.arange(n) % 2, rng.normal(size=n)
    effect = 0.2 * rule * treated
    y = (
        rng.random(n) < rate + effect
        if rate
        else sd * (0.6 * x + 0.8 * rng.normal(size=n)) + effect
    )
    return pd.DataFrame({"y": y, "rule": rule, "x": x, "site": np.arange(n) // 2 % 4})


@pytest.mark.parametrize(
    ("guess", "truth", "more"),
    [
        ({"sd": 1}, {"sd": 1.5}, {}),
        ({"control_rate": 0.1}, {"control_rate": 0.3}, {"design": "stratified"}),
        ({"sd": 1, "r_squared": 0.7}, {"sd": 1, "r_squared": 0.36}, {"adjust": "x"}),
        ({"sd": 1}, {"sd": 1.2}, {"looks": 2, "strata": "site"}),
        ({"sd": 1}, {"sd": 1.2}, {"design": "enriched", "estimand": "gain-over-none"}),
    ],
    ids=str,
)
def test_the_new_size_is_that_of_a_plan_that_knew_the_truth(guess, truth, more):
    plan = dp.plan(**STATED, **guess, **more, share_targeted=0.4)
    data = blinded(100_000, 0.25, truth.get("sd"), truth.get("control_rate"))
    right = dp.plan(**STATED, **truth, **more, share_targeted=0.25).design.n
    assert dp.reestimate(plan, data).amendment.needed == pytest.approx(right, rel=0.025)


def test_an_amendment_cites_the_original_and_keeps_to_its_limits(tmp_path):
    plan = dp.plan(**STATED, sd=1, share_targeted=0.4, reestimate=0.5, out=tmp_path / "plan")
    n, stored = plan.design.n, (tmp_path / "plan" / "plan.json").read_bytes()
    capped = dp.reestimate(plan, blinded(n // 2, 0.4, 2), out=tmp_path / "amended")
    assert (capped.design.n, capped.amendment.original) == (2 * n, plan.fingerprint)
    assert warning_with(capped, "cap")
    assert not dp.Plan.load(tmp_path / "amended").edited
    assert dp.reestimate(plan, blinded(n // 2, 0.4, 0.7)).design.n == n
    with pytest.raises(dp.InputError, match="original plan, which stays"):
        dp.reestimate(plan, blinded(n // 2, 0.4, 1), out=tmp_path / "plan", force=True)
    assert (tmp_path / "plan" / "plan.json").read_bytes() == stored


def test_treatments_are_refused():
    plan = dp.plan(**STATED, sd=1, share_targeted=0.4)
    with pytest.raises(dp.InputError, match="not blinded"):
        dp.reestimate(plan, blinded(500, 0.4, 1).assign(treated=0))
    assert warning_with(dp.reestimate(plan, blinded(500, 0.4, 1)), "registered no check")


def test_an_amended_plan_takes_the_originals_list_and_looks():
    plan = dp.plan(**STATED, sd=1, share_targeted=0.4, looks=2, reestimate=0.3)
    data = blinded(2 * plan.design.n, 0.4, 1.2)
    slots = dp.assign(plan, schedule=True, seed=1).to_frame()
    trial = pd.concat([slots[: len(data)], data[["y", "rule"]]], axis=1)
    first = dp.evaluate(trial[:1500], plan=plan, look=1)
    amended = dp.reestimate(plan, data[:1000])
    last = dp.evaluate(trial[: amended.design.n], plan=amended, look=2, previous=first)
    assert last.departures == ()
    assert last.interim.history[0] == first.interim.history[0]


def test_missing_outcomes_are_put_in_no_arm():
    plan, data = dp.plan(**STATED, sd=1, share_targeted=0.4), blinded(500, 0.4, 1)
    amended = dp.reestimate(plan, data.assign(y=data.y.mask(data.index < 30)))
    assert "30 rows with a missing value in 'y'. Others" in warning_with(amended, "Left out")
    assert warning_with(amended, "6% of these rows lack a value")


def test_a_relative_effect_stays_relative():
    stated = STATED | {"share_targeted": 0.4, "effect_targeted": 0.4, "relative": True}
    plan, right = (dp.plan(**stated, control_rate=rate) for rate in (0.3, 0.15))
    data = blinded(100_000, 0.4, sd=1)
    treated = np.arange(len(data)) % 2
    data["y"] = np.random.default_rng(1).random(len(data)) < 0.15 * (1 + 0.4 * data.rule * treated)
    needed = dp.reestimate(plan, data).amendment.needed
    assert needed == pytest.approx(right.design.n, rel=0.04)
    # The textbook size for an interaction: 21% against 15% in the targeted, and 15% in the rest.
    variance = 2 * (0.21 * 0.79 + 0.15 * 0.85) / 0.4 + 4 * 0.15 * 0.85 / 0.6
    assert needed == pytest.approx(2.8016**2 * variance / 0.06**2, rel=0.04)


def test_a_plan_with_no_effect_keeps_what_it_could_detect():
    plan = dp.plan(**COLUMNS, share_targeted=0.4, sd=1, n=600, allocation="equal")
    amended = dp.reestimate(plan, blinded(50_000, 0.4, sd=1.2))
    assert amended.effect == pytest.approx(plan.design.detectable_effect)
    assert amended.amendment.needed == pytest.approx(600 * 1.2**2, rel=0.03)


def test_a_look_before_the_check_stays_where_it_was():
    options = {"looks": 3, "spending": "pocock", "futility": True, "reestimate": 0.5}
    plan = dp.plan(**STATED, share_targeted=0.4, sd=0.4, **options)
    amended = dp.Plan.load(dp.reestimate(plan, blinded(plan.design.n // 2, 0.4, sd=0.5)).to_dict())
    first, looks = plan.looks[0], amended.looks
    assert "Look 1 was due before this check" in " ".join(str(amended).split())
    assert amended.design.n > 1.3 * plan.design.n
    assert (looks[0].n, looks[0].efficacy_z) == (first.n, pytest.approx(first.efficacy_z))

    def chance_of_benefit(drift):
        times = np.array([look.n for look in looks]) / amended.design.n
        steps = np.diff(times, prepend=0)
        z = np.random.default_rng(0).normal(drift * steps, steps**0.5, (200_000, 3)).cumsum(1)
        z /= times**0.5
        crossed = z >= [look.efficacy_z for look in looks]
        futile = (z[:, 1] < looks[1].futility_z) & (drift > 0)
        return np.mean(crossed[:, :2].any(1) | (crossed[:, 2] & ~futile))

    assert chance_of_benefit(0) == pytest.approx(0.025, abs=0.0015)
    assert chance_of_benefit(amended.effect / amended.design.std_error) == pytest.approx(0.8, 0.01)
    trial = blinded(looks[1].n, 0.4, sd=0.5).assign(treated=lambda rows: rows.index % 2)
    with refuses("The next here is look 2"):
        dp.evaluate(trial, plan=amended, look=1)
    before = dp.evaluate(trial[: first.n], plan=plan, look=1)
    second = dp.evaluate(trial, plan=amended, look=2, previous=before).interim
    assert second.efficacy_z == pytest.approx(looks[1].efficacy_z, rel=0.005)
    assert dp.simulate(amended, replicates=4000).power == pytest.approx(0.8, abs=0.025)


@pytest.mark.parametrize(("sd", "looks"), [(0.32, 3), (0.2, 2)])
def test_a_smaller_trial_keeps_its_past_look_and_drops_one_that_has_no_room(sd, looks):
    plan = dp.plan(**STATED, share_targeted=0.4, sd=0.4, looks=3, reestimate=0.5, min_n=50)
    rows = plan.design.n // 2
    amended = dp.reestimate(plan, blinded(rows, 0.4, sd=sd))
    assert amended.design.n < plan.design.n
    assert amended.looks[0].efficacy_z == pytest.approx(plan.looks[0].efficacy_z)
    assert (len(amended.looks), amended.looks[1].n >= rows) == (looks, True)


@pytest.mark.parametrize("registered", [0.5, None])
def test_the_results_tell_of_the_amendment(registered, tmp_path):
    plan = dp.plan(**STATED, share_targeted=0.4, sd=0.4, reestimate=registered)
    amended = dp.reestimate(plan, blinded(plan.design.n // 2, 0.4, sd=0.5), out=tmp_path)
    assert "From the first plan's effect and blinded data" in (tmp_path / "report.md").read_text()
    trial = blinded(amended.design.n, 0.4, sd=0.5).assign(treated=lambda rows: rows.index % 2)
    result = dp.evaluate(trial, plan=amended)
    told = result.notes if registered else result.departures
    assert any(plan.fingerprint in each and f"{plan.design.n:,}" in each for each in told)
    assert result.planned.amendment == amended.amendment
