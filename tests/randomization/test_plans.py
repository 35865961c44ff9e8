"""Plans, lists and simulations with strata and clusters, and lists scored under another rule."""

import json

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import (
    COLUMNS,
    SCORED,
    in_sites,
    moments,
    people,
    refusal,
    refuses,
    warning_with,
    within_chance,
)

FLAT = moments(0.4, means=(0, 0, 0, 0), sds=(1, 1, 1, 1))
CLUSTERS = {"moments": FLAT, "cluster_size": 30, "cluster_cv": 0.6, "icc": 0.1, "rule_icc": 0.2}


@pytest.fixture(scope="module")
def clustered():
    return dp.plan(**CLUSTERS, effect=0.1, cost_per_cluster=500, cost_per_participant=20)


def test_clusters_for_each_arm(clustered):
    design = clustered.design
    assert design.design_effect == pytest.approx(1.8, abs=0.02)
    assert design.n == 30 * sum(design.clusters.values())
    assert set(clustered.designs) == {"ex-post", "ex-ante"}
    assert (clustered.schema_version, clustered.goal.refit) == (3, True)
    fewer = dp.plan(**CLUSTERS, effect=0.1, clusters=sum(design.clusters.values()) - 1)
    assert fewer.design.power < 0.8 <= design.power
    assert {"icc", "rule_icc", "gap_sd"} <= {row.change for row in clustered.sensitivity}
    assert any("may affect others" in note for note in clustered.notes)


def test_the_ate_has_the_textbook_size():
    # 4 (1.96 + 0.8416)^2 / 0.1^2 people, times 1 + (m - 1) rho, and about two clusters for t.
    plan = dp.plan(moments=FLAT, estimand="ate", effect=0.1, cluster_size=20, icc=0.05)
    assert sum(plan.design.clusters.values()) == pytest.approx(3139.6 * 1.95 / 20 + 2, abs=1)


def test_the_cheapest_size_is_in_the_trade(clustered):
    choices = clustered.cluster_choices
    assert [c.clusters for c in choices] == sorted((c.clusters for c in choices), reverse=True)
    # The textbook's optimum, with the PAPE's own correlation of 0.1 * 0.2.
    best = np.sqrt(500 / 20 * (1 - 0.02) / (0.02 * 1.36))
    assert min(choices, key=lambda c: c.cost).size == pytest.approx(best, rel=0.35)


def test_another_size_is_priced_as_a_new_plan_would_price_it():
    options = CLUSTERS | {"effect": 0.1, "cost_per_cluster": 500, "cost_per_treatment": 20}
    for row in dp.plan(**options, design="ex-post").cluster_choices[::2]:
        fresh = dp.plan(**options | {"cluster_size": row.size}, design="ex-post").design
        assert (row.n, row.cost) == pytest.approx((fresh.n, fresh.cost))


def test_a_plan_holds_no_field_that_it_does_not_use():
    stored = json.loads(dp.plan(moments=moments(), effect=0.5).to_json())
    assert (stored["schema_version"], stored["lost_outcomes"]) == (3, "weight")
    assert "clusters" not in stored["designs"]["ex-post"] | stored["goal"]


@pytest.mark.parametrize(
    ("sites", "option"),
    [({"size": 20, "whole": True}, "cluster"), ({"size": 8}, "strata"), ({"size": 2}, "strata")],
    ids=["clusters", "strata", "pairs"],
)
@pytest.mark.monte_carlo
def test_from_pilot_to_list_to_result(sites, option):
    rng, size = np.random.default_rng(0), sites["size"]
    pilot = in_sites(rng, 40_000 // size, slope=0.5, **sites)
    plan = dp.plan(pilot, **COLUMNS, **{option: "site"}, effect=0.1907, design="ex-post")
    found = []
    for seed in range(200):
        roster = in_sites(rng, round(plan.design.n / size), size, slope=0, ate=0)
        listed = dp.assign(plan, roster[["site", "rule"]], seed=seed).to_frame()
        listed["y"] = roster.y + listed.treated * (0.5 + 0.5 * roster.score)
        result = dp.evaluate(listed, plan=plan)
        found.append(result.estimates["pape"])
    shares = listed.groupby("site").treated.mean()
    assert set(shares) == ({0, 1} if option == "cluster" else {0.5})
    assert result.registered
    assert within_chance(np.mean([each.p_value < 0.05 for each in found]), 0.8, 200)
    errors = np.mean([each.std_error for each in found])
    assert errors == pytest.approx(plan.design.std_error, rel=0.06)
    assert dp.simulate(plan, replicates=2000).mean_std_error == pytest.approx(errors, rel=0.06)
    # The list says how it was drawn, even without its plan.
    alone = dp.evaluate(listed, **COLUMNS).estimates["pape"]
    assert alone.std_error == pytest.approx(found[-1].std_error, rel=1e-9)


@pytest.mark.parametrize("estimand", ["pape", "gain-over-none", "ate"])
def test_clustered_ex_ante(estimand):
    plan = dp.plan(**CLUSTERS, effect=0.15, design="ex-ante", estimand=estimand)
    assert within_chance(plan.simulation.power, 0.8, plan.simulation.replicates, allowance=0.02)
    count, rng = sum(plan.design.clusters.values()), np.random.default_rng(1)
    roster = pd.DataFrame({"cluster": np.arange(30 * count) // 30})
    roster["rule"] = (rng.random(len(roster)) < 0.4).astype(int)
    listed = dp.assign(plan, roster, seed=1).to_frame()
    assert listed.groupby("cluster").arm.nunique().max() == 1
    result = dp.evaluate(listed.assign(outcome=rng.normal(size=len(listed))), plan=plan)
    assert (result.randomization.clusters, result.departures) == (count, ())


def test_pilot_uncertainty_counts_clusters():
    def spread(sites, size):
        pilot = in_sites(np.random.default_rng(2), sites, size, whole=True)
        plan = dp.plan(pilot, **COLUMNS, cluster="site", estimand="ate", effect=0.5)
        return plan.design.pilot_uncertainty.n_high / plan.design.pilot_uncertainty.n_low

    assert spread(10, 400) > 3 > 1.6 > spread(400, 10)


def test_the_documents_state_the_units(clustered, tmp_path):
    clustered.save(tmp_path)
    text = (tmp_path / "report.md").read_text()
    assert "**Unit of randomization:** The cluster" in text
    assert f"in {sum(clustered.design.clusters.values())} clusters" in text
    assert not dp.Plan.load(tmp_path).edited


def test_refusals(clustered, tmp_path):
    with refuses("both --cluster-size and --icc"):
        dp.plan(moments=FLAT, effect=0.1, clusters=20)
    with refuses("a fixed --shift cannot be used"):
        dp.plan(**CLUSTERS, effect=0.1, shift=0)
    with refuses("Name their column with --cluster"):
        dp.assign(clustered, pd.DataFrame({"rule": [0, 1] * 20}))
    (tmp_path / "a.json").write_text(json.dumps(FLAT))
    assert "below 1" in refusal("plan", "--moments", tmp_path / "a.json", "--icc", 1)
    assert warning_with(dp.plan(**CLUSTERS, effect=0.4, clusters=6), "too few clusters")


@pytest.mark.monte_carlo
def test_a_stratified_list_scored_at_another_threshold_keeps_its_level():
    rng = np.random.default_rng(3)
    pilot = people(rng, 2000).assign(y=lambda d: d.y0 * np.where(d.treated == d.rule, 2.1, 1))
    plan = dp.plan(pilot, **SCORED, threshold=0.3, n=400, effect=1, design="stratified")
    assert plan.design.treated_share == pytest.approx({"targeted": 0.68, "untargeted": 0.32}, 0.06)
    claims = []
    for seed in range(300):
        roster = people(rng, 400)
        listed = dp.assign(plan, roster[["score"]], seed=seed).to_frame()
        result = dp.evaluate(
            listed.assign(y=roster.y0 + 3 * roster.score), plan=plan, threshold=-0.5, curves=False
        )
        claims.append(result.estimates["pape"].ci_low > 0)
    assert within_chance(np.mean(claims), 0.025, 300)
    assert not result.registered
    assert "registered" not in str(result)


def test_an_ex_ante_list_as_the_pilot_for_another_rule():
    rng = np.random.default_rng(4)
    first = dp.plan(moments=moments(), design="ex-ante", n=20_000, effect=0.5)
    everybody = people(rng, 20_000).assign(other=lambda d: (d.x + d.score > 0).astype(int))
    everybody[["y0", "y1"]] += 4 * everybody[["rule"]].to_numpy()
    listed = dp.assign(first, everybody[["rule", "other"]], seed=1).to_frame()
    listed["y"] = np.where(listed.treatment, everybody.y1, everybody.y0)
    simple = everybody.assign(treatment=everybody.treated)
    simple["y"] = np.where(simple.treated, simple.y1, simple.y0)
    options = {"outcome": "y", "treatment": "treatment", "rule": "other", "design": "ex-post"}
    from_list, from_simple = (dp.plan(each, **options, effect=0.2) for each in (listed, simple))
    assert from_list.design.n == pytest.approx(from_simple.design.n, rel=0.06)
    assert from_list.implied_effect == pytest.approx(from_simple.implied_effect, abs=0.08)


def gathered(rng, n, step, gap=0.0, spread=1.0):
    """Eight sites, whose level rises by `step` as their share targeted goes from 10% to 70%."""
    site, treated = np.arange(n) // 2 % 8, np.arange(n) % 2
    rule = rng.random(n) < 0.1 + 0.6 * site / 7
    noise = rng.normal(size=n) * np.where(rule & (treated == 1), spread, 1)
    y = step * site + gap * rule + 0.5 * rule * treated + noise
    return pd.DataFrame({"y": y, "treated": treated, "rule": rule, "site": site})


IN_SITES = COLUMNS | {"strata": "site", "design": "ex-post", "allocation": "equal"}


@pytest.mark.parametrize("estimand", ["pape", "ate", "gain-over-none"])
@pytest.mark.parametrize("step", [0, 1, -5])
def test_the_strata_levels_change_neither_the_size_nor_its_check(estimand, step):
    def planned(step):
        pilot = gathered(np.random.default_rng(0), 8000, step)
        return dp.plan(pilot, **IN_SITES, estimand=estimand, effect=0.12)

    plan = planned(step)
    assert plan.design.n == pytest.approx(planned(0).design.n, rel=0.04)
    assert plan.simulation.power == pytest.approx(0.8, abs=0.015)


@pytest.mark.parametrize("world", [{"step": 1, "spread": 2}, {"step": -1, "gap": 1.85}], ids=str)
def test_a_plan_has_the_error_of_trials_whose_targeted_gather_in_some_strata(world):
    rng = np.random.default_rng(0)
    plan = dp.plan(gathered(rng, 20_000, **world), **IN_SITES, effect=0.06)
    trials = (gathered(rng, plan.design.n, **world) for _ in range(10))
    errors = [dp.evaluate(each, plan=plan).estimates["pape"].std_error for each in trials]
    assert np.mean(errors) == pytest.approx(plan.design.std_error, rel=0.025)


def villages(rng, count, gap):
    """Of 20 people each. A village's level rises with its share targeted, as by a means test."""
    site = np.repeat(np.arange(count), 20)
    level = rng.normal(size=count)[site]
    rule = rng.normal(size=len(site)) + level > 0.5
    y = 0.5 * level + gap * rule + rng.normal(size=len(site))
    return pd.DataFrame({"y": y, "rule": rule, "site": site})


@pytest.mark.parametrize("gap", [0.5, -1.5])
def test_a_clustered_holdout_has_the_variance_of_its_clusters_means(gap):
    survey = villages(np.random.default_rng(0), 3000, gap)
    columns = {"outcome": "y", "rule": "rule", "cluster": "site", "baseline": True}
    plan = dp.plan(survey, **columns, holdout=0.5, effect_targeted=0.6, clusters=100)
    arms = (survey.y + effect * survey.rule for effect in (0, 0.6))
    error = sum(y.groupby(survey.site).mean().var() / 50 for y in arms) ** 0.5
    assert plan.design.std_error == pytest.approx(error, rel=0.02)
    assert plan.simulation.std_error == pytest.approx(error, rel=0.03)


@pytest.mark.parametrize("estimand", ["pape", "gain-over-all", "ate"])
@pytest.mark.parametrize("design", ["ex-post", "ex-ante"])
def test_the_formula_for_a_stated_level_corr_agrees_with_simulation(estimand, design):
    stated = CLUSTERS | {"moments": moments(0.3, means=(2, 1, 0, 0), sds=(1, 1.5, 1, 1))}
    if (estimand, design) == ("ate", "ex-ante"):
        estimand = "gain-over-none"
    plan = dp.plan(**stated, level_corr=0.8, design=design, estimand=estimand, clusters=200)
    simulated = dp.simulate(plan, replicates=4000)
    assert simulated.std_error == pytest.approx(simulated.planned_std_error, rel=0.04)
    assert within_chance(simulated.coverage, 0.95, 4000)


def test_a_stated_ex_ante_plan_asks_where_the_targeted_gather():
    assert warning_with(dp.plan(**CLUSTERS, effect=0.1, design="ex-ante"), "No --level-corr")


def test_two_rules_in_strata_are_planned_as_they_are_analysed():
    def drawn(n):
        frame = gathered(rng, n, step=1, gap=2)
        return frame.assign(other=rng.random(n) < 0.4)

    rng = np.random.default_rng(0)
    plan = dp.plan(drawn(20_000), **IN_SITES, versus_rule="other", n=2000)
    found = (dp.evaluate(drawn(2000), plan=plan).estimates["difference"] for _ in range(5))
    error = np.mean([each.std_error for each in found])
    assert plan.design.std_error == pytest.approx(error, rel=0.04)
    assert plan.simulation.std_error == pytest.approx(error, rel=0.04)
