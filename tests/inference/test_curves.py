"""Budgets, score groups and the AUPEC, against naive versions and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import designplanner as dp
from designplanner.inference.ranking import Ranking
from tests.helpers import SCORED, people, within_chance


def contrast(z, treated):
    return z[treated == 1].mean() - z[treated == 0].mean()


@pytest.mark.parametrize("digits", [0, 1, 9])
@pytest.mark.parametrize("shift", ["auto", "mean"])
def test_each_point_of_the_curve_is_that_budgets_result(digits, shift):
    frame = people(np.random.default_rng(2), 503).round({"score": digits})
    curve = dp.evaluate(frame, **SCORED, shift=shift).curve
    assert len(curve) > 80
    for point in curve[::12]:
        alone = dp.evaluate(
            frame, **SCORED, shift=shift, budget=point.budget, curves=False
        ).estimates["pape"]
        assert (point.estimate, point.std_error, point.ci_low) == pytest.approx(
            (alone.estimate, alone.std_error, alone.ci_low)
        )
        assert point.band_low < point.ci_low


def test_ties_give_the_average_over_every_way_to_break_them():
    frame = people(np.random.default_rng(3), 40).sort_values("score", ignore_index=True)
    tied = [18, 19, 20, 21]
    frame.loc[tied, "score"] = frame.score[19]
    options = SCORED | {"budget": 0.5, "threshold": None, "shift": -10}

    def estimates(data):
        result = dp.evaluate(data, **options)
        return [each.estimate for each in (*result.estimates.values(), *result.groups)]

    broken = []
    for order in itertools.permutations(range(4)):
        data = frame.copy()
        data.loc[tied, "score"] += 1e-9 * np.array(order)
        broken.append(estimates(data))
    assert estimates(frame) == pytest.approx(np.mean(broken, axis=0))


@pytest.mark.parametrize("digits", [0, 9])
def test_aupec_against_all_pairs(digits):
    frame = people(np.random.default_rng(4), 150, ate=-0.4).round({"score": digits})
    s, t, y, n = frame.score.to_numpy(), frame.treated.to_numpy(), frame.y.to_numpy() - 10, 150
    weight = stats.rankdata(s) / n * (s > -0.5) - 0.5
    effect = y * np.where(t, 1 / t.sum(), -1 / (n - t.sum()))
    ties = s[None, :] == s[:, None]
    size = ties.sum(1, keepdims=True)
    at_least = (s[None, :] > s[:, None]) + ties * (size + 1) / (2 * size)
    term = weight * effect + at_least @ (effect * (s > -0.5)) / n
    error = np.sqrt(sum(term[t == arm].var(ddof=1) * np.sum(t == arm) for arm in (0, 1)))
    aupec = dp.evaluate(frame, **SCORED, threshold=-0.5, shift=-10).estimates["aupec"]
    assert (aupec.estimate, aupec.std_error) == pytest.approx((contrast(weight * y, t), error))


@pytest.mark.parametrize("digits", [0, 9])
@pytest.mark.monte_carlo
def test_a_score_of_pure_noise_covers_zero(digits):
    rng, trials, covered = np.random.default_rng(5), 400, []
    for _ in range(trials):
        frame = people(rng, 300, ate=3).assign(score=rng.normal(size=300).round(digits))
        result = dp.evaluate(frame, **SCORED, budget=0.4)
        pape, group = result.estimates["pape"], result.groups[1]
        band = all(point.band_low < 0 < point.band_high for point in result.curve)
        covered.append([pape.ci_low < 0 < pape.ci_high, group.ci_low < 3 < group.ci_high, band])
    assert [within_chance(share, 0.95, trials) for share in np.mean(covered, axis=0)] == [True] * 3


@pytest.mark.monte_carlo
def test_aupec_standard_error_matches_its_spread():
    rng = np.random.default_rng(6)
    found = [
        dp.evaluate(people(rng, 300, slope=2, ate=2, prognosis=0), **SCORED).estimates["aupec"]
        for _ in range(400)
    ]
    ratio = np.mean([each.std_error for each in found]) / np.std([each.estimate for each in found])
    assert ratio == pytest.approx(1, abs=4 / np.sqrt(2 * 400))


@given(
    st.lists(st.floats(-1e50, 1e50) | st.integers(-3, 3).map(lambda k: 1 + k * 2e-16), min_size=1)
)
def test_the_fast_sort_sorts(scores):
    ranking = Ranking(
        np.array(scores), np.arange(len(scores), dtype=float), np.zeros(len(scores), bool)
    )
    rows = (ranking.outcome + ranking.origin).astype(int)
    assert sorted(rows) == list(range(len(scores)))
    assert ranking.score.tolist() == [scores[row] for row in rows] == sorted(scores)


@pytest.mark.parametrize(
    ("design", "budget"), [("ex-post", 0.2), ("ex-post", 0.8), ("stratified", 0.2)]
)
@pytest.mark.monte_carlo
def test_budget_errors_allow_for_the_effect_at_the_cut_off(design, budget):
    rng, trials, found = np.random.default_rng(7), 500, []
    for _ in range(trials):
        score, treated = rng.normal(size=600), rng.permutation(600) % 2
        y = treated * 3 * np.tanh(score) * (1 + (score > 1.2)) + 0.5 * rng.normal(size=600)
        frame = pd.DataFrame({"score": score, "treated": treated, "y": y})
        found.append(
            dp.evaluate(frame, **SCORED, budget=budget, design=design, curves=False).estimates
        )
    for name in ("pape", "gain-over-none", "gain-over-all", "pav"):
        values, errors = np.array([(each[name].estimate, each[name].std_error) for each in found]).T
        ratio, noise = errors.mean() / values.std(), 4 / np.sqrt(2 * trials)
        assert ratio > 1 - noise
        assert ratio < 1 + noise or design == "stratified"  # which claims no saving


def test_under_a_budget_the_aupec_needs_no_score_above_zero():
    frame = people(np.random.default_rng(8), 400)
    high, low = (
        dp.evaluate(frame.assign(score=frame.score + c), **SCORED, budget=0.3) for c in (50, -50)
    )
    assert low.estimates["aupec"] == high.estimates["aupec"]
    assert "minus half the ATE" in str(dp.evaluate(frame, **SCORED, threshold=50).warnings)
