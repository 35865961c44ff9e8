"""Loss, censoring and lists that differ from place to place in more than one way."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp

NAMES = {"outcome": "y", "treatment": "t", "rule": "f"}
GUESS = {"share_targeted": 0.4, "sd": 1, "control_mean": 0}


def codes(result):
    return {each.code for each in result.remarks}


def places(n, size, kind):
    rng, place = np.random.default_rng(size), np.arange(n) // size
    level = rng.normal(size=n)[place]
    t = (place if kind == "cluster" else np.arange(n)) % 2
    return rng, level, pd.DataFrame({"s": place, "f": (rng.random(n) < 0.4) * 1, "t": t})


@pytest.mark.parametrize(("kind", "size"), [("cluster", 5), ("cluster", 10), ("strata", 20)])
def test_loss_by_group_within_small_places_is_warned_of(kind, size):
    rng, level, rows = places(30_000, size, kind)
    y = level + rng.normal(size=len(rows)) + 0.5 * level * (1 + rows.f) * rows.t
    uneven = 0.05 + 0.55 * ((level > 0) == rows.f) * rows.t
    for chance, warned in ((uneven, True), (0.1 + 0.3 * rows.f * rows.t, False)):
        trial = rows.assign(y=y.mask(rng.random(len(rows)) < chance))
        assert ("loss-with-level" in codes(dp.evaluate(trial, **NAMES, **{kind: "s"}))) == warned


@pytest.mark.parametrize("size", [2, 10])
def test_censoring_that_goes_with_the_risk_in_opposite_ways_is_warned_of(size):
    rng, level, rows = places(8000, size, "strata")
    time = rng.exponential(size=len(rows)) / (0.5 * np.exp(0.7 * level))
    for heavy, warned in (((level > 0) == rows.t, True), (rows.t, False)):
        end = rng.exponential(size=len(rows)) / (0.05 + 0.7 * heavy)
        trial = rows.assign(y=np.minimum(time, end), e=(time < end) * 1)
        result = dp.evaluate(trial, **NAMES, strata="s", event="e", horizon=2)
        assert ("follow-up-with-risk" in codes(result)) == warned


@pytest.mark.parametrize(("low", "high"), [(1, 2), (0, 100)])
def test_a_summary_in_any_coding_gets_the_score_test(low, high):
    rows = pd.DataFrame({"t": np.arange(240) % 2, "f": (np.arange(240) // 2 % 5 < 2) * 1, "y": 0.0})
    rows.loc[rows.index[(rows.t == 1) & (rows.f == 0)][:2], "y"] = 1
    asked = {"estimand": "gain-over-all", "lower_is_better": True, "treatment": "t", "rule": "f"}
    right = dp.evaluate(rows, outcome="y", margin=0.02, **asked).estimates["gain-over-all"]
    coded = rows.assign(y=low + (high - low) * rows.y).groupby(["t", "f"]).y
    cells = coded.agg(n="count", mean="mean", sd="std").reset_index()
    found = dp.evaluate(cells, summary=True, margin=0.02 * (high - low), **asked)
    assert found.estimates["gain-over-all"].p_value == pytest.approx(right.p_value)


def test_with_no_events_a_margin_in_points_is_refused_and_any_other_is_questioned():
    rows = pd.DataFrame({"t": np.arange(240) % 2, "f": np.arange(240) // 2 % 2, "y": 0.0})
    with pytest.raises(dp.InputError, match=r"give 0\.02"):
        dp.evaluate(rows, **NAMES, estimand="ate", margin=2)
    assert "coding-assumed" in codes(dp.evaluate(rows, **NAMES, estimand="ate", margin=0.02))


def ex_ante_list(seed, strata=None, **planned):
    rng, level, rows = places(4000, 8, "strata")
    plan = dp.plan(**GUESS, effect=0.1, design="ex-ante", **planned)
    listed = dp.assign(plan, rows.drop(columns="t"), rule="f", strata=strata, seed=seed).to_frame()
    return listed.assign(y=level + rng.normal(size=len(rows)) + listed.treatment * listed.f)


@pytest.mark.parametrize(
    "drawn", [{"strata": "s", "allocation": "2:1:1"}, {"estimand": "gain-over-none"}]
)
def test_an_ex_ante_list_that_chances_cannot_weight_is_analysed_by_its_arms(drawn):
    trial, names = ex_ante_list(1, **drawn), NAMES | {"treatment": "treatment"}
    found = dp.evaluate(trial, **names)
    assert found.estimates == dp.evaluate(trial, **names, design="ex-ante").estimates
    assert found.n == len(trial)


def test_a_holdout_joined_to_another_list_scores_no_rule_by_chances():
    joined = pd.concat([ex_ante_list(1, estimand="gain-over-none"), ex_ante_list(2)])
    with pytest.raises(dp.InputError, match="no other rule than its own"):
        dp.evaluate(joined, **NAMES | {"treatment": "treatment"}, design="ex-post")


def test_a_look_at_a_schedule_leaves_out_those_not_yet_due():
    plan = dp.plan(**GUESS, effect=0.1, looks=3, design="ex-post", allocation="equal")
    slots = dp.assign(plan, schedule=True, levels={"site": ["A", "B"]}, seed=1).to_frame()
    rng, at_a = np.random.default_rng(1), slots.site == "A"
    due, enrolled = (slots.slot <= np.where(at_a, a, b) for a, b in ((200, 40), (220, 150)))
    f, y = pd.Series(rng.integers(2, size=len(slots))), pd.Series(rng.normal(size=len(slots)))
    trial = slots.assign(f=f.where(enrolled), y=y.where(due))
    assert dp.evaluate(trial, plan=plan, outcome="y", rule="f", look=1).n_randomized == 240


def test_a_pair_that_is_wholly_lost_before_a_look_is_no_pair_yet_to_come():
    rng, level, rows = places(2000, 2, "strata")
    survey = rows.assign(y=level + rng.normal(size=len(rows)))
    asked = {"n": 1400, "attrition": 0.3, "looks": 2, "design": "ex-post", "effect": 0.1}
    plan = dp.plan(survey, **NAMES, strata="s", **asked)
    listed = dp.assign(plan, rows.drop(columns="t"), seed=1).to_frame()
    seen = (rng.random(len(rows)) > 0.3) & (rows.index < 1000) | (rows.index == 999)
    assert (
        dp.evaluate(listed.assign(y=survey.y.where(seen)), plan=plan, look=1).n_randomized == 1000
    )


@pytest.mark.parametrize("second", ["versus_score", "versus_rule"])
def test_a_second_rule_does_not_coarsen_the_ranges_of_the_score(second):
    rng, _, rows = places(60_000, 2, "strata")
    score, other = rng.normal(size=(2, len(rows)))
    y = pd.Series(2 * score + rng.normal(size=len(rows)))
    lost = (rng.random(len(rows)) < 1 / (1 + np.exp(1 - score))) & (rows.t == 1)
    trial = rows.assign(y=y.mask(lost), s=score, versus_score=other, versus_rule=other > 0)
    names = {"outcome": "y", "treatment": "t", "score": "s", "curves": False}
    alone, beside = (
        dp.evaluate(trial, **names, **more).estimates["ate"] for more in ({}, {second: second})
    )
    assert abs(beside.estimate - alone.estimate) < 0.5 * alone.std_error


def test_censoring_may_go_with_the_site_within_one_group():
    rng, _, rows = places(60_000, 15_000, "strata")
    worse = (rows.s % 2) * rows.f
    time = rng.exponential(size=len(rows)) / (0.3 + 0.9 * worse)
    end = rng.exponential(size=len(rows)) / (0.05 + 0.8 * worse)
    trial = rows.assign(y=np.minimum(time, end), e=(time < end) * 1)
    found = dp.evaluate(trial, **NAMES, strata="s", event="e", horizon=2).mean_if["nobody"]
    assert abs(found.estimate - np.minimum(time, 2).mean()) < 3 * found.std_error


def test_a_holdout_in_strata_scores_no_other_rule_under_its_plan():
    rng, _, rows = places(2000, 200, "strata")
    plan = dp.plan(**GUESS, rule="f", holdout=0.2, n=2000)
    listed = dp.assign(plan, rows.drop(columns="t"), strata="s", seed=1).to_frame()
    trial = listed.assign(outcome=rng.normal(size=2000), other=rng.integers(2, size=2000))
    with pytest.raises(dp.InputError, match="no other rule than its own"):
        dp.evaluate(trial, plan=plan, rule="other")
