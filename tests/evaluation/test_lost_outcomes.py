"""Lost outcomes, against arithmetic by hand and against trials drawn row by row."""

import json

import ibis
import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import (
    COLUMNS,
    ROOT,
    SCORED,
    in_sites,
    people,
    refuses,
    warning_with,
    within_chance,
)


def losing(rng, trial, chance):
    return trial.assign(y=trial.y.mask(rng.random(len(trial)) < chance))


def by_group(seed=0, n=2000):
    rng = np.random.default_rng(seed)
    trial = people(rng, n)
    return losing(rng, trial, 0.1 + 0.4 * trial.rule)


def numbers(result):
    shown = (*result.estimates.values(), *result.subgroups.values(), *result.mean_if.values())
    return np.array([(each.estimate, each.std_error, each.df) for each in shown])


def codes(result):
    return {each.code for each in result.remarks}


def test_each_cell_stands_for_everybody_in_its_group():
    trial = by_group()
    result, p = dp.evaluate(trial, **COLUMNS), trial.rule.mean()
    cells = trial.groupby(["rule", "treated"]).y.agg(["mean", "var", "count"])
    effect = result.subgroups["targeted"]
    assert effect.estimate == pytest.approx(cells["mean"][1, 1] - cells["mean"][1, 0])
    assert effect.std_error**2 == pytest.approx((cells["var"] / cells["count"])[1].sum())
    assert result.estimates["gain-over-none"].estimate == pytest.approx(p * effect.estimate, 1e-3)
    assert (result.n, result.n_randomized, result.p_f) == (trial.y.count(), 2000, p)
    assert "like the others of the same arm and group of the rule" in " ".join(str(result).split())


@pytest.mark.parametrize("places", [{}, {"strata": "site"}, {"cluster": "site"}])
def test_rows_a_stream_a_summary_and_a_warehouse_agree(places):
    rng = np.random.default_rng(1)
    trial = in_sites(rng, 60, 8, whole="cluster" in places)
    trial = losing(rng, trial, 0.15 + 0.3 * trial.rule)
    keys = ["treated", "rule", *places.values()]
    cells = trial.groupby(keys).y.agg(n="count", mean="mean", sd="std", n_randomized="size")
    streamed = dp.evaluate(trial, **COLUMNS, **places)
    others = [
        dp.evaluate(trial.sample(frac=1, random_state=0), **COLUMNS, **places),
        dp.evaluate(ibis.memtable(trial), **COLUMNS, **places),
        dp.evaluate(cells.reset_index(), summary=True, treatment="treated", rule="rule", **places),
        dp.evaluate(trial.assign(score=trial.rule - 0.5), **SCORED, **places, curves=False),
    ]
    for other in others:
        assert numbers(other) == pytest.approx(numbers(streamed), rel=1e-7)
        assert (other.flow, other.n_randomized) == (streamed.flow, 480)
        assert other.tipping_point.difference == pytest.approx(streamed.tipping_point.difference)


def test_a_summary_cannot_have_more_outcomes_than_people():
    cells = pd.DataFrame({"treatment": [0, 0, 1, 1], "rule": [0, 1, 0, 1], "mean": 1.0, "sd": 1.0})
    with refuses("less than the row's n"):
        dp.evaluate(cells.assign(n=20, n_randomized=[20, 25, 19, 20]), summary=True)


@pytest.mark.parametrize(
    ("sites", "size", "options"),
    [(10, 60, {"strata": "site"}), (150, 4, {"strata": "site"}), (40, 15, {"cluster": "site"})],
    ids=["sites", "blocks", "clusters"],
)
@pytest.mark.monte_carlo
def test_intervals_cover_where_loss_goes_with_the_group_and_the_site(sites, size, options):
    rng, misses = np.random.default_rng(2), []
    for _ in range(150):
        trial = in_sites(rng, sites, size, whole="cluster" in options, ate=0)
        odd = trial.site % 2 * (size > 4)
        trial["y"] += trial.treated * 2 * (odd - odd.mean())
        result = dp.evaluate(
            losing(rng, trial, 0.05 + 0.25 * (trial.rule + odd)), **COLUMNS, **options
        )
        misses.append(result.estimates["ate"].p_value < 0.05)
    assert within_chance(np.mean(misses), 0.05, 150)


@pytest.mark.monte_carlo
def test_closely_matched_pairs_are_as_precise_as_whole_pairs_alone():
    rng, found = np.random.default_rng(3), []
    for _ in range(100):
        trial = losing(rng, in_sites(rng, 200, 2, level_sd=6, slope=0), 0.3)
        ate = dp.evaluate(trial, **COLUMNS, strata="site").estimates["ate"]
        whole = trial.pivot(index="site", columns="treated", values="y").dropna()
        found.append((ate.estimate, ate.std_error, (whole[1] - whole[0]).mean()))
    estimate, error, of_whole_pairs = np.transpose(found)
    assert estimate.std() < 1.1 * of_whole_pairs.std()
    assert error.mean() == pytest.approx(estimate.std(), rel=0.2)


def test_a_budget_and_its_curve_are_for_everybody():
    rng = np.random.default_rng(4)
    trial = people(rng, 40_000)
    whole, lost = (
        dp.evaluate(each, **SCORED, budget=0.3)
        for each in (trial, losing(rng, trial, 0.6 * (trial.score < -0.2)))
    )
    assert sum(cell.count for cell in lost.cells if cell.group == "targeted") == 12_000
    assert all(
        abs(a.estimate - b.estimate) < 2 * b.std_error
        for a, b in zip(whole.qini, lost.qini, strict=True)
    )


def test_a_learner_and_an_adjustment_are_fitted_to_the_seen_and_serve_everybody():
    rng = np.random.default_rng(5)
    trial = people(rng, 6000)
    options = {"outcome": "y", "treatment": "treated", "features": ["score", "x"], "adjust": "x"}
    whole, lost = (
        dp.evaluate(each, **options, learner="linear", curves=False)
        for each in (trial, losing(rng, trial, 0.6 * (trial.score > 0.5)))
    )
    assert lost.p_f == pytest.approx(whole.p_f, abs=0.03)
    for name, each in lost.estimates.items():
        assert each.estimate == pytest.approx(
            whole.estimates[name].estimate, abs=2 * each.std_error
        )


@pytest.mark.parametrize("options", [{}, {"strata": "site"}, {"cluster": "site"}])
def test_every_redraw_makes_its_pseudo_outcomes_again(options):
    """Otherwise the statistic would be too steady, and the interval too short."""
    rng = np.random.default_rng(6)
    trial = in_sites(rng, 40, 12, whole="cluster" in options)
    trial = losing(rng, trial, 0.2 + 0.3 * trial.rule)
    by_t, redrawn = (
        dp.evaluate(trial, **COLUMNS, **options, test=x) for x in ("t", "randomization")
    )
    for part, name in (("estimates", "pape"), ("estimates", "ate"), ("subgroups", "targeted")):
        t, other = (getattr(each, part)[name] for each in (by_t, redrawn))
        assert other.df is None
        assert (other.ci_low, other.ci_high) == pytest.approx(
            (t.ci_low, t.ci_high), abs=0.25 * t.std_error
        )


def test_drop_is_the_analysis_of_the_complete_rows_and_warns_where_that_matters():
    trial = by_group(n=20_000)
    dropped = dp.evaluate(trial, **COLUMNS, lost_outcomes="drop")
    assert numbers(dropped) == pytest.approx(numbers(dp.evaluate(trial.dropna(), **COLUMNS)))
    assert warning_with(dropped, "--lost-outcomes weight")
    rng = np.random.default_rng(7)
    at_random = dp.evaluate(losing(rng, people(rng, 2000), 0.3), **COLUMNS, lost_outcomes="drop")
    assert "loss-matters" not in codes(at_random)


def test_a_plan_registers_its_choice_and_a_released_one_keeps_drop():
    trial, guesses = by_group(), {"share_targeted": 0.38, "sd": 2, "n": 1500, "design": "ex-post"}
    for choice in ("weight", "drop"):
        plan = dp.plan(**guesses, **COLUMNS, lost_outcomes=choice)
        assert dp.evaluate(trial, plan=plan).lost_outcomes == choice
    overruled = dp.evaluate(trial, plan=plan, lost_outcomes="weight")
    assert any("where the plan has drop" in text for text in overruled.departures)
    released = json.loads((ROOT / "tests/fixtures/plan-v1.json").read_text())
    assert dp.evaluate(trial, plan=released, **COLUMNS).lost_outcomes == "drop"


def test_the_tipping_point_brings_the_interval_to_the_null():
    trial = by_group()
    result = dp.evaluate(trial, **COLUMNS, estimand="ate")
    alike = trial.groupby(["rule", "treated"]).y.transform("mean")
    moved = trial.y.fillna(alike - result.tipping_point.difference * (2 * trial.treated - 1))
    ate, after = result.estimates["ate"], moved.groupby(trial.treated).mean().diff()[1]
    assert after == pytest.approx(ate.estimate - ate.ci_low, abs=0.03 * ate.std_error)


def test_what_no_weights_can_mend_is_said():
    rng = np.random.default_rng(8)
    sites = in_sites(rng, 10, 80)
    closed = dp.evaluate(losing(rng, sites, sites.site == 0), **COLUMNS, strata="site")
    assert "places-unseen" in codes(closed)
    pairs = in_sites(rng, 2000, 2, level_sd=4)
    high = pairs.groupby("site").y.transform("mean") > 10
    assert "loss-with-level" in codes(
        dp.evaluate(losing(rng, pairs, 0.5 * high), **COLUMNS, strata="site")
    )
    assert codes(dp.evaluate(losing(rng, pairs, 0.3), **COLUMNS, strata="site")) == {
        "outcomes-missing"
    }


def test_a_cell_with_no_outcome_is_named():
    trial = by_group()
    trial["y"] = trial.y.mask((trial.rule == 1) & (trial.treated == 0))
    with refuses("nobody is targeted and control"):
        dp.evaluate(trial, **COLUMNS)
    assert warning_with(
        dp.evaluate(trial, **COLUMNS, estimand="ate"), "only 0 targeted and control"
    )


def test_a_pilot_takes_its_share_targeted_from_everybody():
    trial = by_group()
    assert dp.plan(trial, **COLUMNS, effect=0.3).moments.p_f == pytest.approx(trial.rule.mean())


def test_whole_clusters_lost_leave_the_error_of_the_clusters_seen():
    rng = np.random.default_rng(2)
    trial = in_sites(rng, 400, 8, whole=True)
    site = pd.factorize(trial.site)[0]
    trial["y"] = (trial.y + 2 * rng.normal(size=400)[site]).mask((rng.random(400) < 0.3)[site])
    seen = trial.groupby(["treated", "site"]).y.mean().dropna().groupby("treated")
    ate = dp.evaluate(trial, **COLUMNS, cluster="site").estimates["ate"]
    assert ate.std_error**2 == pytest.approx((seen.var() / seen.size()).sum(), rel=0.05)


def test_very_close_pairs_are_about_as_precise_as_the_whole_pairs_alone():
    rng = np.random.default_rng(3)
    pair, first = np.arange(400) // 2, np.repeat(rng.integers(0, 2, 200), 2)
    y = 30 * rng.normal(size=200)[pair] + rng.normal(size=400)
    trial = pd.DataFrame({"pair": pair, "treated": (np.arange(400) + first) % 2, "y": y})
    trial = losing(rng, trial.assign(rule=rng.integers(0, 2, 400)), 0.3)
    gaps = trial.pivot_table("y", "pair", "treated").dropna().diff(axis=1)[1]
    ate = dp.evaluate(trial, **COLUMNS, strata="pair").estimates["ate"]
    assert ate.std_error == pytest.approx(gaps.sem(), rel=0.15)
    assert ate.estimate == pytest.approx(gaps.mean(), abs=gaps.sem() / 2)


def test_in_large_sites_loss_may_go_with_the_site_and_the_group_together():
    rng = np.random.default_rng(4)
    site, rule, treated = rng.integers(0, 2, (3, 8000))
    trial = pd.DataFrame({"site": site, "rule": rule, "treated": treated})
    trial["y"] = 4 * rule * site + rng.normal(size=8000)
    lossy = losing(rng, trial, 0.7 * treated * rule * site)
    whole, ate = (dp.evaluate(x, **COLUMNS, strata="site").estimates["ate"] for x in (trial, lossy))
    assert ate.estimate == pytest.approx(whole.estimate, abs=0.04)


@pytest.mark.parametrize(
    ("failed", "lost", "undone"), [(1, 20, True), (1, 2, False), (0, 30, True)]
)
def test_the_tipping_point_of_rates_near_one_agrees_with_the_worst_case(failed, lost, undone):
    row = np.arange(400)
    trial = pd.DataFrame({"treated": row % 2, "rule": row // 2 % 2, "y": 1.0 * (row >= 2 * failed)})
    trial["y"] = trial.y.mask(row >= 400 - lost)
    asked = COLUMNS | {"estimand": "ate", "margin": 0.08}
    result = dp.evaluate(trial, **asked)
    worst = dp.evaluate(trial.fillna({"y": 1.0 - trial.treated}), **asked).estimates["ate"]
    assert (worst.ci_low < -0.08) == undone
    assert (result.tipping_point.difference is not None) == undone
    assert ("No values" in str(result)) != undone


def test_loss_may_go_with_the_second_of_two_scores():
    rng = np.random.default_rng(5)
    score, other, noise = rng.normal(size=(3, 20_000))
    trial = pd.DataFrame({"score": score, "other": other, "treated": rng.integers(0, 2, 20_000)})
    trial["y"] = 2 * other + noise
    lossy = losing(rng, trial, 0.7 * trial.treated / (1 + np.exp(-2 * other)))
    asked = SCORED | {"versus_score": "other", "budget": 0.3, "curves": False}
    whole, ate = (dp.evaluate(each, **asked).estimates["ate"] for each in (trial, lossy))
    assert ate.estimate == pytest.approx(whole.estimate, abs=0.05)


def clusters_in_sites(rng, size):
    """With no effect. `more` marks the treated of the higher sites."""
    cluster = np.arange(12_000) // size
    site, treated = cluster % 6, cluster // 6 % 2
    level = np.linspace(-1.5, 1.5, 6)[site] + 0.3 * rng.normal(size=12_000)[cluster]
    trial = pd.DataFrame({"site": site, "home": cluster, "treated": treated})
    return trial.assign(rule=rng.integers(2, size=12_000)), level, treated * (site >= 3)


@pytest.mark.parametrize(("size", "whole"), [(1, False), (4, False), (8, True)])
def test_loss_may_go_with_the_site_of_small_clusters(size, whole):
    rng = np.random.default_rng(21)
    trial, level, more = clusters_in_sites(rng, size)
    lost = rng.random(12_000)[trial.home if whole else slice(None)] < 0.05 + 0.5 * more
    trial["y"] = np.where(lost, np.nan, level + rng.normal(size=12_000))
    ate = dp.evaluate(trial, **COLUMNS, strata="site", cluster="home").estimates["ate"]
    # Each site's arm, by its mean among the seen.
    right = trial.groupby(["treated", "site"]).y.mean().groupby("treated").mean().diff()[1]
    assert ate.estimate == pytest.approx(right, abs=0.5 * ate.std_error)
    assert abs(ate.estimate) < 3 * ate.std_error < 0.12


@pytest.mark.parametrize("size", [1, 8])
def test_censoring_may_go_with_the_site_of_small_clusters(size):
    rng = np.random.default_rng(22)
    trial, level, more = clusters_in_sites(rng, size)
    time, end = rng.exponential(10 * np.exp(level)), rng.exponential(1 / (0.01 + 0.12 * more))
    trial = trial.assign(y=np.minimum(time, end), e=(time <= end) * 1)
    result = dp.evaluate(trial, **COLUMNS, event="e", horizon=12, strata="site", cluster="home")
    assert abs(result.estimates["ate"].estimate) < 3 * result.estimates["ate"].std_error < 0.35
    assert "follow-up-with-risk" not in {each.code for each in result.remarks}


def test_pairs_that_all_agree_do_not_close_the_interval():
    pair = np.arange(120) // 2
    y = np.where(np.isin(np.arange(120) % 10, (3, 4, 7)), np.nan, pair > 5)
    trial = pd.DataFrame({"y": y, "pair": pair, "treated": np.arange(120) % 2, "rule": pair % 2})
    result = dp.evaluate(trial, **COLUMNS, strata="pair", estimand="ate")
    assert result.estimates["ate"].std_error > 0.02


@pytest.mark.monte_carlo
def test_unequal_loss_allows_for_clusters_that_lose_more_or_less():
    rng = np.random.default_rng(0)

    def warned(more_if_treated):
        trial = in_sites(rng, 40, 30, whole=True)
        chance = rng.uniform(0, 0.6, 40)[trial.site] + more_if_treated * trial.treated
        result = dp.evaluate(losing(rng, trial, chance), **COLUMNS, cluster="site")
        return "unequal-loss" in codes(result)

    assert sum(warned(0) for _ in range(60)) <= 3  # by person, about 17 would be
    assert sum(warned(0.3) for _ in range(10)) >= 9


def test_pairs_that_were_matched_on_the_score_do_as_well_as_the_whole_pairs_alone():
    rng = np.random.default_rng(11)
    trial = in_sites(rng, 3000, 2, level_sd=0, slope=0)
    level = rng.normal(size=3000)[trial.site]
    trial["rule"] = (level + 0.2 * rng.normal(size=6000) > 0.5).astype(int)
    trial["y"] = (trial.y + 15 * level).mask(rng.random(6000) < 0.3)
    weighted, dropped = (
        dp.evaluate(trial, **COLUMNS, strata="site", lost_outcomes=how).estimates["ate"].std_error
        for how in ("weight", "drop")
    )
    assert weighted < 1.05 * dropped


def test_a_file_of_many_blocks_with_lost_outcomes_and_a_blank_row_equals_its_frame(tmp_path):
    rng = np.random.default_rng(12)
    trial = people(rng, 300_000)[["y", "treated", "rule"]].round(6)
    trial["y"] = trial.y.mask(rng.random(len(trial)) < 0.2)
    halves = (each.to_csv(index=False, header=False) for each in (trial[:-9], trial[-9:]))
    (tmp_path / "trial.csv").write_text("y,treated,rule\n" + ",,\n".join(halves))
    streamed, whole = (dp.evaluate(each, **COLUMNS) for each in (tmp_path / "trial.csv", trial))
    assert (streamed.n, streamed.warnings) == (whole.n, whole.warnings)
    assert streamed.estimates["pape"].estimate == pytest.approx(whole.estimates["pape"].estimate)
