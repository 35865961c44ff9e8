"""The list of checks that holds a trial against its plan."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import in_sites, moments, people, refuses, warning_with

SCORED = {"outcome": "y", "score": "score", "threshold": 0.3, "design": "ex-post"}


def status(result):
    return {each.item: each.status for each in result.checks}


def differing(result):
    return {item for item, found in status(result).items() if found == "differs"}


@pytest.fixture(scope="module")
def plan():
    pilot = people(np.random.default_rng(0), 4000)
    return dp.plan(pilot, **SCORED, treatment="treated", n=1000, allocation="equal", refit=True)


@pytest.fixture(scope="module")
def trial(plan):
    roster = people(np.random.default_rng(1), 1000)
    listed = dp.assign(plan, roster[["score", "x"]], seed=1).to_frame()
    return listed.assign(y=np.where(listed.treated, roster.y1, roster.y0))


def test_a_sound_trial_is_as_planned(plan, trial):
    result = dp.evaluate(trial, plan=plan)
    assert result.as_planned
    assert set(status(result).values()) == {"agrees"}
    assert dp.evaluate(trial, **SCORED, treatment="treated").as_planned is None


def test_what_no_list_records_is_unknown_and_named(plan, trial):
    result = dp.evaluate(trial[["score", "treated", "y"]], plan=plan)
    assert (status(result)["list"], status(result)["rule"]) == ("unknown", "unknown")
    assert result.as_planned
    assert "Could not be checked: list, rule" in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("item", "change"),
    [
        ("outcome-scale", lambda d: d.assign(y=100 * d.y)),
        ("outcome-direction", lambda d: d.assign(y=-d.y)),
        ("outcome-kind", lambda d: d.assign(y=(d.y > 10) * 1)),
        # Nobody crosses the threshold, so only the order shows it.
        ("rule", lambda d: d.assign(score=d.score.where(d.score < 0.3, 0.3 + 1 / d.score))),
        ("loss", lambda d: d.assign(y=d.y.mask(d.index % 4 == 0))),
    ],
)
def test_each_slip_shows_in_its_own_item(plan, trial, item, change):
    result = dp.evaluate(change(trial), plan=plan)
    assert (differing(result), result.as_planned) == ({item}, False)


def test_a_wrong_guess_is_no_departure(plan, trial):
    result = dp.evaluate(trial.assign(y=1.6 * (trial.y - 10) + 10), plan=plan)
    assert result.as_planned
    assert "SD" in result.wrong_guesses[0]


@pytest.mark.parametrize(("treated", "differs"), [(203_200, {"arms"}), (200_300, set())])
def test_a_small_imbalance_among_very_many_is_a_difference(treated, differs):
    plan = dp.plan(moments=moments(), n=400_000, design="ex-post", allocation="equal")
    rng = np.random.default_rng(2)
    trial = {"rule": rng.random(400_000) < 0.3, "treatment": np.arange(400_000) < treated}
    trial = pd.DataFrame(trial | {"outcome": rng.normal(2.3, 1.6, 400_000)})
    assert differing(dp.evaluate(trial, plan=plan)) == differs


def test_assign_checks_the_roster(plan):
    roster = people(np.random.default_rng(3), 1000)[["score"]]
    assert not differing(dp.assign(plan, roster, seed=1))
    assert differing(dp.assign(plan, roster + 0.5, seed=1)) == {"shares"}


def test_a_plan_for_large_sites_does_not_cover_pairs():
    rng, columns = np.random.default_rng(4), {"outcome": "y", "rule": "rule", "strata": "site"}
    plan = dp.plan(in_sites(rng, 10, 60), **columns, treatment="treated", n=600, design="ex-post")
    assert "strata" in differing(dp.evaluate(in_sites(rng, 300, 2), plan=plan))


@pytest.fixture(scope="module")
def survey():
    return people(np.random.default_rng(5), 600)[["score", "y"]]


def from_baseline(survey, **options):
    return dp.plan(survey, **SCORED, baseline=True, effect_targeted=0.5, n=600, **options)


def test_the_baseline_cannot_pass_as_the_result(survey):
    plan = from_baseline(survey)
    listed = dp.assign(plan, survey, seed=1).to_frame()
    for table, options in (
        (listed, {}),
        (listed.rename(columns={"y": "later"}), {"outcome": "later"}),
        (listed[["score", "y", "treatment"]], {}),
    ):
        with refuses("before anybody was treated") as error:
            dp.evaluate(table, plan=plan, **options)
        assert error.value.code == "baseline-as-outcome"


def test_a_baseline_that_was_only_partly_replaced_is_warned_of(survey):
    plan = from_baseline(survey)
    listed = dp.assign(plan, survey, seed=1).to_frame()
    again = listed.y + np.random.default_rng(6).normal(size=600)
    result = dp.evaluate(listed.assign(y=again.where(listed.index % 2 == 0, listed.y)), plan=plan)
    assert "leave them empty" in warning_with(result, "that the roster had")


def test_the_plan_can_name_the_outcome_to_come(survey):
    plan = from_baseline(survey, trial_outcome="y2")
    listed = dp.assign(plan, survey, seed=1).to_frame()
    with refuses("no column 'y2', which the plan names"):
        dp.evaluate(listed, plan=plan)
    result = dp.evaluate(
        listed.assign(y2=np.random.default_rng(7).permutation(listed.y)), plan=plan
    )
    assert (result.columns.outcome, result.as_planned) == ("y2", True)


def test_a_covariate_that_was_measured_again_is_a_difference():
    pilot, roster = (people(np.random.default_rng(k), 600) for k in (8, 9))
    plan = dp.plan(pilot, **SCORED, treatment="treated", adjust="x", n=600, refit=True)
    listed = dp.assign(plan, roster[["score", "x"]], seed=1).to_frame()
    trial = listed.assign(y=np.where(listed.treated, roster.y1, roster.y0))
    assert status(dp.evaluate(trial, plan=plan))["covariates"] == "agrees"
    assert differing(dp.evaluate(trial.assign(x=trial.x + trial.y), plan=plan)) == {"covariates"}
    later = dp.assign(plan, roster[["score"]], seed=1).to_frame().assign(x=roster.x, y=trial.y)
    assert status(dp.evaluate(later, plan=plan))["covariates"] == "unknown"


def test_two_rules_that_both_target_more_are_a_difference():
    def targeting(cut, seed):
        trial = people(np.random.default_rng(seed), 2000)
        return trial.assign(rule=(trial.score > cut) * 1, other=(trial.x > cut) * 1)

    columns = {"outcome": "y", "treatment": "treated", "rule": "rule", "versus_rule": "other"}
    plan = dp.plan(targeting(0.5, 0), **columns, n=2000, allocation="equal", refit=True)
    assert not differing(dp.evaluate(targeting(0.5, 1), plan=plan))
    assert differing(dp.evaluate(targeting(-0.5, 1), plan=plan)) == {"shares"}


def test_a_scale_that_is_scored_backwards_shows_in_the_groups_gap(plan, trial):
    assert differing(dp.evaluate(trial.assign(y=20 - trial.y), plan=plan)) == {"outcome-direction"}


def test_the_treated_bear_out_an_event_coded_backwards_in_few_control_clusters():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(50), 20)
    trial = pd.DataFrame({"site": site, "treated": (site >= 5) * 1, "y": rng.random(1000) < 0.3})
    columns = {"outcome": "y", "treatment": "treated", "cluster": "site", "estimand": "ate"}
    guesses = {"control_rate": 0.3, "effect": 0.02, "cluster_size": 20, "icc": 0.3}
    plan = dp.plan(**columns, **guesses, clusters=50, allocation="9:1")
    assert "outcome-direction" not in differing(dp.evaluate(trial, plan=plan))
    assert "outcome-direction" in differing(dp.evaluate(trial.assign(y=~trial.y), plan=plan))
