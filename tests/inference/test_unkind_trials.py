"""Intervals where the usual ones fail: skew, rates near 1, leaning clusters and matched pairs."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import designplanner as dp
from designplanner.estimators import condensed
from designplanner.inference import by_draw, drawn_ranking
from tests.helpers import COLUMNS, SCORED, in_sites, people, refuses, warning_with, within_chance

LEARNED = {"outcome": "y", "treatment": "treated", "features": ["score", "x"], "learner": "linear"}


def cured(of_treated, of_controls, n=40):
    row = np.arange(2 * n)
    y = np.where(row < n, row < of_treated, row - n < of_controls)
    return pd.DataFrame({"y": y * 1, "treated": (row < n) * 1, "rule": row % 2})


def score_limit(treated, control, n=40):
    """Miettinen and Nurminen's lower limit with a t quantile, by a search over the likelihood."""

    def beyond(gap):
        rates = np.linspace(-gap, 1, 20001) + np.array([[gap], [0]])
        likelihood = stats.binom.pmf([[treated], [control]], n, rates).prod(0)
        best = rates[:, likelihood.argmax()]
        error = np.sqrt((best * (1 - best)).sum() / (n - 0.5))
        return (treated - control) / n - gap - stats.t.isf(0.025, 2 * n - 2) * error

    return optimize.brentq(beyond, -0.5, -0.03)


@pytest.mark.parametrize("test", ["t", "randomization"])
@pytest.mark.parametrize("counts", [(39, 40), (40, 40), (0, 0)])
def test_a_margin_on_rates_near_0_or_1_takes_the_score_test(counts, test):
    bound = score_limit(*counts)
    options = {"estimand": "ate", "margin": 0.08, "alpha": 0.025, "test": test}
    ate = dp.evaluate(cured(*counts), **COLUMNS, **options).estimates["ate"]
    assert ate.bound == pytest.approx(bound, abs=0.002)
    assert ate.p_value > 0.025


def test_the_score_test_turns_round_with_the_outcome_and_can_succeed():
    options = COLUMNS | {"estimand": "ate", "margin": 0.03}
    trial = cured(398, 399, 400)
    good = dp.evaluate(trial, **options).estimates["ate"]
    bad = dp.evaluate(trial.assign(y=1 - trial.y), **options, lower_is_better=True).estimates["ate"]
    assert (good.bound, good.p_value) == pytest.approx((bad.bound, bad.p_value))
    assert good.bound > -0.03


@pytest.mark.monte_carlo
def test_a_skewed_mean_misses_equally_on_both_sides():
    rng, row, misses = np.random.default_rng(0), np.arange(400), []
    for _ in range(400):
        trial = pd.DataFrame(
            {"y": rng.lognormal(size=400), "treated": row % 2, "rule": row // 2 % 2}
        )
        means = dp.evaluate(trial, **COLUMNS).mean_if
        misses += [means[name].ci_high < np.exp(0.5) for name in ("nobody", "everybody")]
    assert within_chance(np.mean(misses), 0.025, 800)


def test_strata_with_opposite_allocations_do_not_hide_skew():
    rng = np.random.default_rng(1)
    trial = in_sites(rng, 2, 600, shares=(0.9, 0.1))
    trial["y"] = rng.lognormal(0, 1.5, 1200) * (1 + 4 * trial.site)
    warning = warning_with(dp.evaluate(trial, **SCORED, strata="site"), "t test is unsafe")
    assert all(x in warning for x in ("the ATE", "among the targeted", "Qini", "score groups"))


def test_the_groups_and_curves_of_a_skewed_trial_are_redrawn():
    rng = np.random.default_rng(2)
    trial = people(rng, 600, share_treated=0.9).assign(y=rng.lognormal(0, 1.5, 600))
    result = dp.evaluate(trial, **SCORED, test="randomization")
    (half,) = (point for point in result.qini if point.budget == 0.5)
    # The small arm misses the long tail, so the t test would claim benefits.
    for each in (half, *result.subgroups.values(), *result.groups):
        assert each.estimate - each.ci_low > 1.3 * (each.ci_high - each.estimate)
    assert half.band_low < half.ci_low < half.ci_high < half.band_high


def leaning(rng, spread):
    level = rng.normal(size=40)
    site = np.repeat(np.arange(40), np.maximum(30 * np.exp(spread * level), 4).astype(int))
    y, rule = level[site] + rng.normal(size=len(site)), rng.integers(2, size=len(site))
    return pd.DataFrame({"y": y, "rule": rule, "site": site, "treated": site % 2})


@pytest.mark.monte_carlo
def test_clusters_whose_size_goes_with_their_level():
    rng, misses = np.random.default_rng(3), []
    for _ in range(400):
        means = dp.evaluate(leaning(rng, 0.3), **COLUMNS, cluster="site").mean_if
        misses += [means[name].ci_high < 0.3 for name in ("nobody", "everybody")]
    assert within_chance(np.mean(misses), 0.025, 800)
    assert warning_with(dp.evaluate(leaning(rng, 0.9), **COLUMNS, cluster="site"), "size goes with")


@pytest.mark.monte_carlo
def test_an_enriched_trials_share_varies_by_site():
    rng, site, found = np.random.default_rng(4), np.arange(3000) // 100, []
    options = {
        "design": "enriched",
        "estimand": "gain-over-all",
        "strata": "site",
        "random_strata": True,
    }
    for _ in range(100):
        share, treated = rng.uniform(0.2, 0.8, 30)[site], np.arange(3000) % 2
        trial = pd.DataFrame(
            {"site": site, "rule": (rng.random(3000) < share) * 1, "treated": treated}
        )
        trial["y"] = np.where(trial.rule, np.nan, 4 * share * treated + rng.normal(size=3000))
        gain = dp.evaluate(trial, **COLUMNS, **options).estimates["gain-over-all"]
        found.append((gain.estimate, gain.std_error))
    estimate, error = np.transpose(found)
    assert error.mean() == pytest.approx(estimate.std(), rel=0.2)


def test_the_band_holds_in_pairs_that_are_matched_on_the_score():
    rng, pair, covered = np.random.default_rng(5), np.arange(200) // 2, []
    for _ in range(30):
        level, treated = (
            rng.normal(size=100)[pair],
            (np.arange(200) + rng.integers(2, size=100)[pair]) % 2,
        )
        trial = pd.DataFrame(
            {"pair": pair, "treated": treated, "score": level + rng.normal(0, 0.2, 200)}
        )
        qini = dp.evaluate(
            trial.assign(y=4 * level + rng.normal(0, 0.5, 200)), **SCORED, strata="pair"
        ).qini
        covered.append(all(point.band_low < 0 < point.band_high for point in qini))
    assert np.mean(covered) >= 0.9


def test_a_curve_with_no_events_at_its_top_is_still_uncertain():
    trial = people(np.random.default_rng(6), 2000)
    trial["y"] = (trial.score < 1) & (trial.index % 20 == 0)
    (point,) = (x for x in dp.evaluate(trial, **SCORED, adjust="x").qini if x.budget == 0.1)
    # About one event in each arm of a hundred.
    assert point.std_error == pytest.approx(0.1 * 2**0.5 / 100, rel=0.2)


def test_the_mean_under_the_rule_comes_from_the_rules_own_arm():
    rng = np.random.default_rng(7)
    trial = people(rng, 2000).assign(arm=np.arange(2000) % 2)
    trial = trial.assign(treated=trial.arm * trial.rule, y=rng.random(2000) < 0.2 + 0.3 * trial.arm)
    result, rates = dp.evaluate(trial, **COLUMNS, arm="arm"), trial.groupby("arm").y.mean()
    assert result.mean_if["rule"].estimate == pytest.approx(rates[1], abs=0.003)
    assert result.risk_ratios["rule"].estimate == pytest.approx(rates[1] / rates[0], rel=0.02)


@pytest.mark.parametrize("size", [2, 4, 12])
def test_own_folds_may_not_split_small_strata(size):
    trial = in_sites(np.random.default_rng(8), 60, size)
    with refuses("split between folds"):
        dp.evaluate(trial.assign(k=trial.index % 3), **SCORED, fold="k", strata="site")
    assert dp.evaluate(trial.assign(k=trial.site % 3), **SCORED, fold="k", strata="site").curve


def test_a_learners_folds_keep_small_strata_whole():
    trial, trained_on = in_sites(np.random.default_rng(9), 60, 4), []

    def learner(x, treated, y, new):
        trained_on.append(np.bincount(x[:, 0].astype(int)))
        return new[:, 1]

    dp.evaluate(trial, **LEARNED | {"learner": learner, "features": ["site", "x"]}, strata="site")
    assert set(np.concatenate(trained_on)) == {0, 4}


def test_unequal_folds_count_by_their_people():
    trial = people(np.random.default_rng(10), 4000)
    trial["k"] = np.maximum(trial.index % 10 - 7, 0)
    trial["y"] += 3 * (trial.k > 0)
    by_folds, fixed = (dp.evaluate(trial, **SCORED, fold=x).estimates["pav"] for x in ("k", None))
    assert by_folds.estimate == pytest.approx(fixed.estimate, abs=fixed.std_error)


@pytest.mark.parametrize("effect", [-20, 20])
@pytest.mark.parametrize(
    ("size", "places"),
    [(20, {}), (20, {"cluster": "site"}), (20, {"strata": "site"}), (2, {"strata": "site"})],
)
def test_a_learner_that_treats_everybody_alike_gives_the_other_estimands(effect, size, places):
    trial = in_sites(
        np.random.default_rng(11), 600 // size, size, whole="cluster" in places, ate=effect
    )
    found = dp.evaluate(trial, **LEARNED, **places).estimates
    assert found["pape"].estimate == 0
    assert found["ate"].estimate == pytest.approx(effect, abs=4 * found["ate"].std_error)


@pytest.mark.parametrize(("size", "option"), [(2, "strata"), (40, "cluster"), (400, "strata")])
@pytest.mark.parametrize("digits", [1, 9])
def test_a_large_trial_is_condensed_without_moving_a_number(monkeypatch, size, option, digits):
    trial = in_sites(np.random.default_rng(12), 8000 // size, size, whole=option == "cluster")
    trial["score"] = trial.score.round(digits)

    def numbers():
        r = dp.evaluate(trial, **SCORED, budget=0.3, **{option: "site"})
        shown = (*r.estimates.values(), *r.subgroups.values(), *r.groups, *r.curve, *r.qini)
        return np.array([(x.estimate, x.std_error, x.ci_high) for x in shown])

    quick = numbers()
    for module in (condensed, by_draw, drawn_ranking):
        monkeypatch.setattr(module, "MANY", np.inf)
    assert quick == pytest.approx(numbers(), rel=1e-8)


def test_equal_sites_do_not_lean_because_their_chances_differ():
    rng = np.random.default_rng(11)
    site = np.arange(2000) // 40
    level = np.linspace(-2, 2, 50)[site]
    treated = np.arange(2000) % 40 < np.where(level > 0, 36, 4)
    y, rule = level + rng.normal(size=2000), rng.integers(2, size=2000)
    trial = pd.DataFrame({"y": y, "rule": rule, "site": site, "treated": treated * 1})
    result = dp.evaluate(trial, **COLUMNS, strata="site", random_strata=True)
    assert not any("goes with its outcomes" in x for x in (*result.warnings, *result.notes))


def test_redraws_do_not_narrow_a_curve_that_has_one_event():
    trial = people(np.random.default_rng(12), 80)
    trial["y"] = (trial.index != trial.score.idxmax()) * 1
    plain, redrawn = (dp.evaluate(trial, **SCORED, test=x).qini for x in ("t", "randomization"))
    assert len(plain) > 10
    for t, own in zip(plain, redrawn, strict=True):
        assert own.ci_high - own.ci_low > 0.999 * (t.ci_high - t.ci_low)


def test_a_margin_on_survival_near_one_takes_the_score_test():
    trial, asked = cured(39, 40), {"estimand": "ate", "margin": 0.08}
    times = trial.assign(y=np.where(trial.y, 20, 5), e=1 - trial.y)
    found = dp.evaluate(times, **COLUMNS, **asked, event="e", horizon=10, measure="survival")
    assert found.estimates["ate"].ci_low == pytest.approx(score_limit(39, 40), abs=0.005)


@pytest.mark.parametrize(("low", "span"), [(1, 1), (0, 100)])
def test_an_event_gets_the_score_test_however_it_is_coded(low, span):
    trial = cured(39, 40)
    coded = trial.assign(y=low + span * trial.y)
    asked = {"estimand": "ate", "alpha": 0.025, "margin": 0.08 * span}
    found = dp.evaluate(coded, **COLUMNS, **asked).estimates["ate"]
    assert found.bound == pytest.approx(span * score_limit(39, 40), rel=0.02)


def test_the_randomization_test_is_advised_only_where_it_is_allowed():
    rng = np.random.default_rng(0)
    trial = people(rng, 2000, share_treated=0.9).assign(y=rng.lognormal(0, 1.5, 2000), chance=0.9)
    plain, by_chances = (dp.evaluate(trial, **COLUMNS, probability=x) for x in (None, "chance"))
    assert "--test randomization" in warning_with(plain, "t test is unsafe")
    assert "No safer test" in warning_with(by_chances, "t test is unsafe")


def test_a_learner_that_surely_treats_everybody_has_the_ates_error():
    trial = people(np.random.default_rng(0), 2000, slope=0, ate=8)
    found = dp.evaluate(trial, **LEARNED, curves=False).estimates
    assert found["gain-over-none"].std_error == pytest.approx(found["ate"].std_error, rel=0.03)


def test_a_groups_effect_allows_for_the_cut_off_of_a_budget():
    """The effect rises steeply with the score, so who passes the cut-off matters most."""
    rng, found = np.random.default_rng(0), []
    for _ in range(150):
        site = np.arange(600) // 20
        score, t = rng.normal(size=30)[site] + rng.normal(size=600), np.arange(600) % 2
        trial = pd.DataFrame({"y": 3 * t * score + rng.normal(size=600), "t": t, "s": score})
        options = {"score": "s", "budget": 0.3, "curves": False}
        result = dp.evaluate(
            trial.assign(site=site),
            outcome="y",
            treatment="t",
            strata="site",
            random_strata=True,
            **options,
        )
        found.append([(x.estimate, x.std_error) for x in result.subgroups.values()])
    estimates, errors = np.transpose(found)
    assert estimates.std(1) / errors.mean(1) == pytest.approx([1, 1], abs=0.17)
