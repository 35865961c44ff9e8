import json

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import refuses, run, run_json, within_chance
from tests.several.builders import COLUMNS, FILE, FLAGS, LABELS, NAMED, alike, roster, with_outcome

DESIGNS = [{"design": x} for x in ("ex-post", "stratified", "ex-ante")]
DESIGNS.append({"design": "ex-ante", "pool_arms": True})


# n times the PAPE's variance: equal arms, stratified, and half in the rule's arm, pooled.
@pytest.mark.parametrize(
    ("count", "right"), [(2, (1, 1, 4 / 3)), (3, (2, 16 / 9, 2)), (5, (4, 2.56, 8 / 3))]
)
def test_the_designs_variances_are_those_worked_by_hand(count, right):
    given = {"moments": alike(list("abcde"[:count]), 1e-4), "n": 600_000}
    plans = (
        dp.plan(**given, design="ex-post", allocation="equal"),
        dp.plan(**given, design="stratified"),
        dp.plan(**given, design="ex-ante", pool_arms=True, allocation="equal"),
    )
    assert [x.design.n * x.design.std_error**2 for x in plans] == pytest.approx(right, rel=0.02)


def test_with_five_treatments_it_says_that_following_the_rule_pays():
    five, two = (dp.plan(moments=alike(list(x), 0.1)) for x in ("abcde", "ab"))
    assert five.designs["ex-ante"].pooled.n / five.designs["ex-post"].n == pytest.approx(
        2 / 3, abs=0.03
    )
    assert "following the rule pays" in " ".join(five.notes)
    assert "following the rule pays" not in " ".join(two.notes)


def test_the_control_gets_about_the_root_of_the_number_of_treatments():
    plan = dp.plan(control="none", treatments=list("abcd"), estimand="ate", sd=1, effect=0.1)
    arms = plan.design.allocation
    assert arms["none"] / arms["a"] == pytest.approx(2, rel=0.05)
    # Dunnett's critical value for a correlation of a third is 2.47.
    assert plan.design.n == pytest.approx(9 * (2.47 + 0.8416) ** 2 / 0.1**2, rel=0.01)


def test_a_dear_treatment_gets_fewer():
    plan = dp.plan(
        moments=alike(), design="ex-post", cost_per_participant=1, cost_per_treatment=[0, 15]
    )
    arms = plan.design.allocation
    assert arms["letter"] / arms["call"] == pytest.approx(4, rel=0.3)
    assert plan.design.cost == pytest.approx(plan.design.n + 15 * arms["call"])


def test_a_stated_allocation_ends_with_the_control():
    arms = dp.plan(moments=alike(), design="ex-post", allocation="1:2:3", n=600).design.allocation
    assert arms == {"letter": 100, "call": 200, "none": 300}


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_a_plan_goes_through_its_list_to_its_result(design, tmp_path):
    rng = np.random.default_rng(0)
    dp.plan(FILE, **COLUMNS | design, effect=0.25).save(tmp_path)
    plan = dp.Plan.load(tmp_path)
    assert not plan.edited
    people = roster(rng, plan.design.enrol)
    people["rule"] = rng.choice(LABELS, len(people), p=[plan.moments.share(x) for x in LABELS])
    listed = dp.assign(plan, people, seed=1).to_frame()
    assert set(listed.arm) == set(LABELS)
    assert listed.equals(dp.assign(plan, people, seed=1).to_frame())
    trial = with_outcome(rng, listed, "arm")
    result = dp.evaluate(trial, plan=plan)
    assert (result.departures, result.design, result.registered) == ((), plan.recommended, True)
    edited = trial.assign(arm=trial.arm.replace("call", "letter").where(trial.id < 60, trial.arm))
    assert {"edited-list", "off-rule"} & {x.code for x in dp.evaluate(edited, plan=plan).remarks}

    working = dp.derive(plan).working
    assert sum(x.value for x in working.terms) == pytest.approx(plan.design.std_error**2)
    assert all(each.formula for each in working.terms)
    simulation = dp.simulate(plan, replicates=2000)
    assert within_chance(simulation.power, plan.design.power, 2000, allowance=0.01)
    assert "“call”" in (tmp_path / "report.md").read_text("utf-8")


def test_a_schedule_is_balanced_in_its_blocks_and_can_be_extended(tmp_path):
    plan = dp.plan(moments=alike(), design="ex-post", allocation="equal")
    first = dp.assign(plan, schedule=True, slots=60, seed=4, out=tmp_path / "schedule.csv")
    counts = first.key().groupby(["block", "treatment"]).size().unstack()
    assert (counts.nunique(axis=1) == 1).all()
    assert set(counts.columns) == set(LABELS)
    key = tmp_path / "schedule-statistician.csv"
    longer = dp.assign(plan, schedule=True, slots=200, extend=key).to_frame()
    assert longer.treatment[: first.n].tolist() == first.to_frame().treatment.tolist()


def test_a_table_has_a_fresh_plan_in_each_row():
    table = dp.plan(FILE, **COLUMNS, vary={"effect": [0.2, 0.4]}).to_frame("table")
    assert table.n.tolist() == [dp.plan(FILE, **COLUMNS, effect=x).design.n for x in (0.2, 0.4)]


def test_its_study_file_and_its_command_make_it_again(tmp_path):
    options = ["--cost-per-treatment", "0.5,1", "--value-per-outcome", "10", "--effect", "0.4"]
    first = run_json("plan", FILE, *FLAGS, *options, "--out", tmp_path)
    assert first["estimand"] == "gain-over-best"
    again = run_json("plan", "--study", tmp_path / "study.toml")
    assert again["designs"] == first["designs"]
    assert "--treatments letter,call" in first["command"]
    assert "Assumed mean (SD)" in run("plan", FILE, *FLAGS, *options, "--details").stdout


def test_a_plan_that_was_edited_says_so_or_is_refused():
    content = json.loads(dp.plan(moments=alike()).to_json())
    assert dp.Plan.load(content | {"alpha": 0.2}).edited
    with refuses("treatments"):
        dp.Plan.load(content | {"treatments": ["none", "letter"]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"looks": 3}, "--looks cannot"),
        ({"design": "enriched"}, "the enriched design cannot"),
        ({"design": "stratified", "cluster_size": 9, "icc": 0.1}, "--cluster cannot"),
        ({"allocation": "1:1"}, "letter : call : none"),
        ({"moments": alike(gain=0)}, "No sample size works"),
        ({"moments": alike(list("abcdefghijk"))}, "from 2 to 10"),
        ({"moments": alike() | {"treatments": ["none", "letter"]}}, "groups should be named"),
        (NAMED, "leave out --treatments"),
    ],
)
def test_what_cannot_be_planned_is_named(options, message):
    with refuses(message):
        dp.plan(**{"moments": alike()} | options)


def test_the_verbs_for_two_arms_refuse_such_a_plan():
    plan = dp.plan(moments=alike())
    with refuses("sensitivity cannot"):
        dp.sensitivity(plan, n=[100])
    with refuses("reestimate cannot"):
        dp.reestimate(plan, FILE)


GUESSES = NAMED | {"share_targeted": 0.4, "sd": 1, "estimand": "gain-over-none"}


def test_the_power_is_stated_for_each_treatments_own_effect():
    plan = dp.plan(**GUESSES, effect_targeted=[0.3, 0.25])
    assert "is 0.12 for “letter” and 0.1 for “call”" in " ".join(str(plan).split())
    assert plan.design.detectable_effect == pytest.approx(plan.effect, rel=0.01)


def test_a_treatment_that_is_assumed_to_do_nothing_is_named_and_not_starved():
    plan = dp.plan(**GUESSES, effect_targeted=[0.3, 0])
    assert "That leaves out “call”" in " ".join(str(plan).split())
    assert plan.design.allocation["call"] >= 0.45 * plan.design.allocation["letter"]


def test_at_a_fixed_size_a_weak_treatment_does_not_starve_a_strong_one():
    arms = dp.plan(**GUESSES, effect_targeted=[0.3, 0.1], n=600).design.allocation
    assert arms["letter"] == pytest.approx(arms["call"], abs=1)


def test_a_rosters_own_rule_column_is_found_again():
    rng, plan = np.random.default_rng(0), dp.plan(**GUESSES, effect_targeted=0.3)
    people = roster(rng, plan.design.enrol).drop(columns="rule")
    listed = dp.assign(plan, people.assign(poor=1 * (rng.random(len(people)) < 0.4)), rule="poor")
    assert dp.evaluate(listed.to_frame().assign(outcome=people.x), plan=plan).departures == ()


def test_a_pilots_chance_gaps_between_the_gains_are_not_counted_on():
    rng = np.random.default_rng(1)
    pilot = with_outcome(rng, roster(rng, 600).assign(arm=rng.permutation(LABELS * 200)), "arm")
    plan = dp.plan(pilot, **COLUMNS, estimand="gain-over-best", effect=0.2)
    assert list(plan.effects.values()) == pytest.approx([0.2] * 3)


def in_clusters(rng, arms, *, link, sds):
    """Clusters of 20, in which a high level may bring more for whom the rule picks a call."""
    level, cluster = rng.normal(size=len(arms)), np.repeat(np.arange(len(arms)), 20)
    group = np.digitize(link * level[cluster] + rng.normal(size=len(cluster)), [-0.5, 0.5])
    given = np.where(arms[cluster] == 3, group, arms[cluster])
    y = (
        group
        + 0.3 * (given == group)
        + np.take(sds, given) * level[cluster]
        + rng.normal(size=len(group))
    )
    labelled = {"rule": np.take(LABELS, group), "arm": np.take(LABELS, given)}
    return pd.DataFrame(labelled | {"y": y, "c": cluster, "follows": 1 * (arms[cluster] == 3)})


@pytest.mark.parametrize(
    ("design", "world"),
    [
        ("ex-ante", {"link": 0.8, "sds": [0.5] * 3}),
        ("ex-post", {"link": 0, "sds": [0.6, 0.1, 0.1]}),
    ],
)
def test_a_clustered_pilot_gives_the_standard_error_of_trials_like_it(design, world):
    rng, options = (
        np.random.default_rng(0),
        COLUMNS | {"cluster": "c", "estimand": "gain-over-none"},
    )
    pilot = in_clusters(rng, np.arange(3000) % 3, **world).drop(columns="follows")
    plan = dp.plan(pilot, **options, design=design, clusters=2000)
    counts = [plan.design.clusters.get(x, 0) for x in (*LABELS, "rule")]
    trial = in_clusters(rng, np.repeat(range(4), counts), **world)
    found = dp.evaluate(trial, **options, arm="follows" if counts[3] else None).estimates
    assert found["gain-over-none"].std_error == pytest.approx(plan.design.std_error, rel=0.06)


def test_a_group_that_is_rare_in_the_pilot_does_not_stop_the_plan():
    frame = pd.read_csv(FILE)
    pilot = pd.concat([frame[frame.rule != "none"], frame[frame.rule == "none"][:3]])
    plan = dp.plan(pilot, **COLUMNS, effect=0.2)
    assert plan.moments.share("none") == pytest.approx(3 / len(pilot))
    assert "few-in-cell" in {each.code for each in plan.remarks}
    assert plan.simulation.not_analysed < 0.03 * plan.simulation.replicates
