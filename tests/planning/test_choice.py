"""The choice of design: pooled arms, following the rule, enrichment, simple ratios and holdouts."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import CASES, COLUMNS, moments, people, refuses, warning_with, within_chance

BIOMARKER = {"moments": CASES / "biomarker.toml", "lower_is_better": True}
RATES = np.array([[0.2, 0.35], [0.19, 0.2]])  # by treatment, then group


def conducted(rng, plan, n):
    roster = pd.DataFrame({"rule": rng.random(n) < 0.3})
    listed = dp.assign(plan, roster, seed=int(rng.integers(1e6))).to_frame()
    rate = RATES[listed.treatment.fillna(0).astype(int), listed.rule.astype(int)]
    return listed.assign(
        outcome=pd.Series(1.0 * (rng.random(n) < rate)).where(listed.treatment.notna())
    )


@pytest.mark.parametrize(
    "options",
    [
        {"design": "ex-ante", "pool_arms": True},
        {"design": "enriched", "estimand": "gain-over-none"},
    ],
    ids=["pooled", "enriched"],
)
@pytest.mark.monte_carlo
def test_the_plan_has_its_power_row_by_row(options):
    plan, rng, trials = dp.plan(**BIOMARKER, **options), np.random.default_rng(0), 400
    size = plan.design.screened or plan.design.n
    results = [dp.evaluate(conducted(rng, plan, size), plan=plan) for _ in range(trials)]
    found = pd.DataFrame([dict(result.estimates[plan.estimand]) for result in results])
    assert within_chance((found.p_value < 0.05).mean(), 0.8, trials)
    assert found.estimate.std() == pytest.approx(plan.design.std_error, rel=0.12)
    assert found.std_error.mean() == pytest.approx(plan.design.std_error, rel=0.02)
    assert np.mean([bool(result.departures) for result in results]) < 0.02
    assert plan.simulation.power == pytest.approx(0.8, abs=0.015)


def test_pooling_is_the_stratified_analysis_of_the_same_rows():
    usual = dp.plan(**BIOMARKER, design="ex-ante")
    assert usual.design.pooled.n == dp.plan(**BIOMARKER, design="ex-ante", pool_arms=True).design.n
    assert dp.simulate(usual, pool_arms=True).std_error == pytest.approx(
        usual.design.pooled.std_error, rel=0.03
    )
    trial = conducted(np.random.default_rng(1), usual, usual.design.n)
    pooled = dp.evaluate(trial, plan=usual, pool_arms=True)
    columns = {"outcome": "outcome", "treatment": "treatment", "rule": "rule"}
    plain = dp.evaluate(trial[[*columns]], **columns, design="stratified", lower_is_better=True)
    for name, estimate in plain.estimates.items():
        assert dict(pooled.estimates[name]) == pytest.approx(dict(estimate))
    assert "`pool_arms` is True" in pooled.departures[0]
    with refuses("needs --design ex-ante"):
        dp.plan(**BIOMARKER, design="ex-post", pool_arms=True)


def test_the_least_trial_that_follows_the_rule():
    cells = moments(means=(1, 0, 0, 0), sds=(2, 2, 2, 2))
    free, plan = (dp.plan(moments=cells, refit=True, min_following=s) for s in (None, 0.78))
    assert all(each.share_following_rule >= 0.78 - 1e-9 for each in plan.designs.values())
    # A search of the stratified design's shares, with the large-sample variance.
    grid = np.linspace(0.02, 0.98, 481)
    a, b = np.meshgrid(grid, grid)
    noise = 0.7 / (a * (1 - a)) + 0.3 / (b * (1 - b))
    least = noise[0.3 * a + 0.7 * (1 - b) >= 0.78].min() / 4
    assert plan.recommended == "stratified"
    assert plan.design.n / free.design.n == pytest.approx(least, rel=0.02)
    labels = dp.figures.following(free).get_legend_handles_labels()[1]
    assert [label.split(":")[0] for label in labels][1:3] == ["ex-post", "ex-ante"]


def test_enriched_is_shown_for_a_gain_and_chosen_only_by_name():
    plan = dp.plan(**BIOMARKER, estimand="gain-over-none")
    enriched = plan.designs["enriched"]
    assert plan.recommended != "enriched"
    assert enriched.n == pytest.approx(0.3 * plan.designs["stratified"].n, rel=0.02)
    assert enriched.screened == np.ceil(enriched.n / 0.3 - 1e-9)
    assert any("cannot tell" in note for note in plan.notes)
    costs = {"cost_per_participant": 100, "cost_per_screening": 10, "design": "enriched"}
    priced = dp.plan(**BIOMARKER, estimand="gain-over-none", **costs).design
    assert priced.cost == 100 * priced.enrol + 10 * priced.screened
    assert "enriched" not in dp.plan(**BIOMARKER).designs
    with refuses("other than the two gains"):
        dp.plan(**BIOMARKER, design="enriched")


@pytest.mark.parametrize(
    ("estimand", "group", "sign"), [("gain-over-none", 1, 1), ("gain-over-all", 0, -1)]
)
@pytest.mark.parametrize("options", [{}, {"adjust": "x"}, {"strata": "site"}], ids=str)
def test_an_enriched_gain_is_the_groups_effect_times_its_share(estimand, group, sign, options):
    everybody = people(np.random.default_rng(2), 500).assign(site=np.arange(500) % 4)
    own = everybody[everybody.rule == group]
    effect = dp.evaluate(own, **COLUMNS, **options, estimand="ate").estimates["ate"]
    share, options = (
        len(own) / 500,
        COLUMNS | options | {"design": "enriched", "estimand": estimand},
    )
    for result in (dp.evaluate(everybody, **options), dp.evaluate(own, **options, screened=500)):
        (found,) = result.estimates.values()
        assert found.estimate == pytest.approx(sign * share * effect.estimate)
        between = effect.estimate**2 * share * (1 - share) / 500
        assert found.std_error**2 == pytest.approx((share * effect.std_error) ** 2 + between)
        assert (result.n, result.screened) == (len(own), 500)
    with refuses("--screened"):
        dp.evaluate(own, **options)


def test_simple_ratios():
    optimal, simple = (dp.plan(**BIOMARKER, power=0.9, allocation=a) for a in ("optimal", "simple"))
    assert any("Equal arms do as well" in note for note in optimal.notes)
    assert simple.design.shares == {"treated": 0.5, "control": 0.5}
    noisy = dp.plan(moments=moments(sds=(3, 1, 3, 1)), effect=0.2, allocation="simple")
    assert noisy.design.shares["treated"] == 0.75
    totals = np.outer(range(3, 11), [*noisy.designs["ex-ante"].shares.values()])
    assert np.isclose(totals, totals.round()).all(1).any()


def test_a_holdout_is_one_option():
    plan = dp.plan(**BIOMARKER, holdout=0.1)
    assert (plan.recommended, plan.estimand) == ("ex-ante", "gain-over-none")
    assert plan.design.shares == pytest.approx({"rule": 0.9, "control": 0.1})
    assert "90% of the targeted and none of the untargeted" in " ".join(str(plan).split())
    mistaken = dp.plan(**BIOMARKER, estimand="gain-over-none", allocation="90:10")
    assert "--holdout 0.1" in warning_with(mistaken, "treats 90% of everybody")
