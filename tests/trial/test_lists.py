"""A list is the record of its randomization, whatever the plan or the columns' order."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import refuses, warning_with

GUESS = {"share_targeted": 0.3, "sd": 1, "control_mean": (0, 0), "allocation": "equal"}
EX_POST = GUESS | {"design": "ex-post"}
NAMES = {"outcome": "y", "treatment": "treatment", "rule": "rule"}


def of_schema(version, plan):
    """As a release would have written it, so that its lists state nothing."""
    if version == 3:
        return plan
    return plan.model_copy(update={"schema_version": version, "lost_outcomes": None}).signed()


def roster(n, **columns):
    return pd.DataFrame({"rule": (np.random.default_rng(0).random(n) < 0.3) * 1, **columns})


def measured(frame, level=0.0):
    return frame.assign(y=level + np.random.default_rng(1).normal(size=len(frame)))


def error(result):
    return result.estimates[result.primary].std_error


def codes(result):
    return {each.code for each in result.remarks}


either_schema = pytest.mark.parametrize("schema", [2, 3])


@either_schema
def test_the_lists_clusters_count_and_not_the_plans(schema):
    clusters = {"cluster": "school", "cluster_size": 10, "icc": 0.1, "clusters": 80}
    plan = of_schema(schema, dp.plan(**EX_POST, **clusters, estimand="ate", outcome="y"))
    people = roster(800, school=np.arange(800) // 10, district=np.arange(800) // 40)
    listed = dp.assign(plan, people, cluster="district", seed=1).to_frame()
    trial = measured(listed, people.district % 3)
    result = dp.evaluate(trial, plan=plan)
    right = dp.evaluate(
        trial[[*NAMES.values(), "district"]], **NAMES, cluster="district", estimand="ate"
    )
    assert error(result) == pytest.approx(error(right))
    assert "randomization-differs" in codes(result)
    as_planned = measured(dp.assign(plan, people, seed=1).to_frame())
    assert dp.evaluate(as_planned, plan=plan).departures == ()


@either_schema
@pytest.mark.parametrize("levels", [None, {"site": ["a", "b"]}])
def test_a_slot_of_a_cluster_plans_schedule_is_a_cluster(schema, levels):
    guess = {"cluster_size": 10, "icc": 0.2, "clusters": 32, "estimand": "ate", "outcome": "y"}
    plan = of_schema(schema, dp.plan(**EX_POST, **guess))
    slots = dp.assign(plan, schedule=True, levels=levels, seed=1, block_sizes=4).to_frame()
    used = slots[slots.slot <= (16 if levels else 32)].reset_index(drop=True)
    trial = used.loc[used.index.repeat(10)].rename_axis("school").reset_index()
    trial = measured(trial.assign(rule=roster(320).rule), trial.school % 5)
    places = {"cluster": "school", "strata": "site" if levels else None}
    right = dp.evaluate(
        trial[[*NAMES.values(), "school", *(levels or ())]], **NAMES, **places, estimand="ate"
    )
    for result in (dp.evaluate(trial, plan=plan), dp.evaluate(trial, **NAMES, estimand="ate")):
        assert (result.randomization.clusters, error(result)) == (32, pytest.approx(error(right)))


def test_a_cluster_plan_needs_the_clusters_column():
    plan = dp.plan(**EX_POST, cluster_size=10, icc=0.2, clusters=32, estimand="ate")
    trial = measured(roster(320, treatment=np.arange(320) // 10 % 2))
    with refuses("randomizes whole clusters"):
        dp.evaluate(trial, plan=plan, outcome="y")
    named = trial.assign(cluster=trial.index // 10)
    assert dp.evaluate(named, plan=plan, outcome="y").randomization.clusters == 32


def ex_ante_trial(schema):
    plan = of_schema(schema, dp.plan(**GUESS, design="ex-ante", n=400, outcome="y"))
    slots = dp.assign(plan, schedule=True, seed=1).to_frame()
    trial = slots[:400].assign(rule=roster(400).rule)
    trial["treatment"] = trial.treatment.where(trial.arm == 0, trial.rule).astype(int)
    return plan, slots, measured(trial, 5 * trial.rule)


@either_schema
def test_the_order_of_a_schedules_columns_is_nothing(schema):
    _, _, trial = ex_ante_trial(schema)
    first, other = (dp.evaluate(each, **NAMES) for each in (trial, trial[sorted(trial)]))
    assert (other.design, other.estimates) == ("ex-ante", first.estimates)
    with refuses("has an arm that follows a rule"):
        dp.evaluate(trial, **NAMES, design="ex-post")


@either_schema
def test_unused_slots_are_nobody(schema):
    plan, slots, trial = ex_ante_trial(schema)
    trial.loc[[5, 399], "y"] = np.nan
    whole = dp.evaluate(pd.concat([trial, slots[400:]]), plan=plan)
    assert (whole.n, whole.n_randomized, whole.departures) == (398, 400, ())
    assert whole.estimates == dp.evaluate(trial, plan=plan).estimates


def test_a_list_that_has_lost_what_it_states_is_refused():
    plan = dp.plan(**GUESS, design="stratified", n=400)
    trial = measured(dp.assign(plan, roster(400), seed=1).to_frame())
    with refuses("lacks its column 'treatment_chance'"):
        dp.evaluate(trial.drop(columns="treatment_chance"), **NAMES)
    with refuses("is not as assign wrote it"):
        dp.evaluate(trial.assign(assignment_design="stratified"), **NAMES)


@pytest.mark.parametrize(("schema", "counted"), [(2, 397), (3, 400)])
def test_gaps_in_the_row_numbers_are_lost_outcomes(schema, counted):
    plan = of_schema(schema, dp.plan(**EX_POST, n=400, outcome="y", estimand="ate"))
    trial = measured(dp.assign(plan, roster(400), seed=1).to_frame())
    result = dp.evaluate(trial.drop([0, 17, 397, 398, 399]), plan=plan)
    assert (result.n, result.n_randomized, result.flow.unknown_arm) == (395, counted, counted - 395)
    assert warning_with(result, "of the list") in result.departures
    assert result.tipping_point is not None


def test_rows_not_yet_due_at_a_look_are_not_lost():
    plan = dp.plan(**EX_POST, n=600, effect=0.1, looks=2, outcome="y")
    trial = measured(dp.assign(plan, roster(600), seed=1).to_frame())
    result = dp.evaluate(trial.sample(300, random_state=0), plan=plan, look=1)
    assert (result.n_randomized, result.warnings, result.departures) == (300, (), ())


@either_schema
def test_deleted_rows_leave_an_enriched_trials_share_alone(schema):
    options = {"design": "enriched", "estimand": "gain-over-none", "effect_targeted": 0.5}
    plan = of_schema(schema, dp.plan(**GUESS, **options, attrition=0.2, outcome="y"))
    trial = measured(dp.assign(plan, roster(plan.design.screened), seed=1).to_frame())
    gone = (trial.randomized == 1) & (trial.index % 5 == 2) & (trial.index < len(trial) - 1)
    assert dp.evaluate(trial[~gone], plan=plan).p_f == pytest.approx(trial.rule.mean())


@either_schema
def test_a_plan_from_a_list_names_the_rosters_own_strata(schema):
    first = of_schema(schema, dp.plan(**EX_POST, strata="site", n=600))
    pilot = measured(dp.assign(first, roster(600, site=np.arange(600) // 50), seed=1).to_frame())
    assert dp.plan(pilot, **NAMES, effect=0.1).columns.strata == ("site",)


def one_to_five(schema):
    guess = EX_POST | {"allocation": "1:5", "strata": "block", "outcome": "y"}
    plan = of_schema(schema, dp.plan(**guess, n=600))
    return plan, dp.assign(plan, roster(600, block=np.arange(600) // 3), seed=1)


def test_small_strata_are_joined_to_keep_the_allocation():
    plan, listed = one_to_five(3)
    assert listed.allocation == {"treated": 100, "control": 500}
    assert warning_with(listed, "200 strata were joined into 100")
    result = dp.evaluate(measured(listed.to_frame()), plan=plan)
    assert (result.randomization.strata, result.n, result.departures) == (100, 600, ())


def test_a_released_plan_keeps_its_draw_and_warns():
    _, listed = one_to_five(2)
    assert listed.allocation == {"treated": 200, "control": 400}
    assert warning_with(listed, "the list has 33%")
    assert "assignment_design" not in listed.to_frame()


def test_joined_lists_of_other_allocations_are_compared_each_within_itself():
    plans = [dp.plan(**EX_POST | {"allocation": x}, n=1800) for x in ("equal", "1:5")]
    lists = [dp.assign(x, roster(1800), rule="rule", seed=1).to_frame() for x in plans]
    trial = measured(pd.concat(lists, ignore_index=True), np.arange(3600) >= 1800)
    ate = dp.evaluate(trial, **NAMES).estimates["ate"]
    gaps = trial.groupby(["plan_fingerprint", "treatment"]).y.mean().unstack().diff(axis=1)[1]
    assert ate.estimate == pytest.approx(gaps.mean())


def test_joined_lists_each_number_their_own_clusters():
    plan = dp.plan(**EX_POST, cluster_size=10, icc=0.1, clusters=40)
    rosters = [roster(400, school=np.arange(400) // 10 + 40 * wave) for wave in (0, 1)]
    lists = [
        dp.assign(plan, each, rule="rule", cluster="school", seed=seed).to_frame()
        for seed, each in enumerate(rosters)
    ]
    trial = measured(pd.concat(lists, ignore_index=True))
    assert dp.evaluate(trial.drop([3, 4, 799]), **NAMES).n_randomized == 800
    result = dp.evaluate(trial, **NAMES)
    assert (result.randomization.clusters, result.randomization.strata) == (80, 2)
    assert "edited-list" not in codes(result)


def test_a_schedule_says_which_slots_are_missing_and_which_it_takes_as_unused():
    plan = dp.plan(**EX_POST, n=200)
    slots = dp.assign(plan, schedule=True, seed=1).to_frame().iloc[:200]
    trial = measured(slots.assign(rule=roster(200).rule, pid=np.arange(200.0)))
    assert "lacks 3 slots" in warning_with(dp.evaluate(trial.drop([2, 6, 8]), **NAMES), "lacks")
    trial.loc[180:, "y"], trial.loc[190:, ["pid", "rule"]] = np.nan, np.nan
    result = dp.evaluate(trial, **NAMES)
    assert (result.n, result.n_randomized) == (180, 190)
    assert any("10 rows had no outcome" in note for note in result.notes)


def test_outcomes_not_yet_due_at_a_look_are_not_loss():
    plan = dp.plan(**EX_POST, n=1800, looks=3, estimand="ate", outcome="y")
    people = roster(1800, site=np.arange(1800) % 6)
    trial = measured(dp.assign(plan, people, rule="rule", strata="site", seed=1).to_frame())
    due = (people.site < 2) | (people.index < 120)
    blank, cut = (
        dp.evaluate(each, plan=plan, rule="rule", look=1).interim
        for each in (trial.assign(y=trial.y.where(due)), trial[due])
    )
    assert blank.estimate == pytest.approx(cut.estimate)
    assert blank.repeated_low == pytest.approx(cut.repeated_low)


def test_a_look_at_the_whole_list_weights_for_outcomes_that_come_sooner_in_one_cell():
    plan = dp.plan(**EX_POST, n=6000, looks=3, estimand="ate", outcome="y")
    trial = dp.assign(plan, roster(6000), rule="rule", seed=1).to_frame()
    trial = measured(trial, 3.0 * trial.rule)
    due = np.random.default_rng(2).random(6000) < 0.25 + 0.4 * trial.rule * trial.treatment
    result = dp.evaluate(trial.assign(y=trial.y.where(due)), plan=plan, rule="rule", look=1)
    assert abs(result.interim.z) < 2  # the difference of the means seen is about 0.7
    assert not codes(result) & {"loss-matters", "unbalanced-treatment", "share-targeted-differs"}


def test_lists_of_different_kinds_are_not_read_as_one():
    plans = dp.plan(**EX_POST, n=200), dp.plan(**GUESS, design="stratified", n=200)
    lists = [dp.assign(plan, roster(200), seed=k).to_frame() for k, plan in enumerate(plans)]
    joined = measured(pd.concat(lists, ignore_index=True))
    with refuses("joins lists that were drawn in different ways"):
        dp.evaluate(joined, **NAMES)
    plain = joined[[*NAMES.values()]].assign(chance=0.5)
    assert dp.evaluate(plain, **NAMES, probability="chance").n == 400


def test_pairs_are_joined_for_three_arms():
    plan = dp.plan(**GUESS, design="ex-ante", strata="pair", n=400, outcome="y")
    made = dp.assign(plan, roster(400, pair=np.arange(400) // 2), seed=1)
    assert codes(made) == {"strata-merged", "unstated-strata-sizes"}
    result = dp.evaluate(measured(made.to_frame()), plan=plan)
    assert (result.n, result.randomization.strata) == (400, 100)


def test_strata_that_are_left_out_are_not_loss():
    site = np.where(np.arange(400) < 30, np.arange(400) + 9, np.arange(400) % 4)
    plan = dp.plan(**EX_POST, strata="site", n=400, outcome="y")
    trial = measured(dp.assign(plan, roster(400, site=site), seed=1).to_frame())
    found = codes(dp.evaluate(trial, plan=plan))
    assert "strata-dropped" in found
    assert "loss-exceeds-plan" not in found


def test_a_list_is_known_with_its_names_retyped_and_refused_with_no_rows(tmp_path):
    people = roster(200, site=np.arange(200) % 4)
    plan = dp.plan(**EX_POST, n=200)
    trial = measured(dp.assign(plan, people, rule="rule", strata="site", seed=1).to_frame())
    retyped = trial.rename(columns=lambda name: name.replace("_", " ").title())
    assert dp.evaluate(retyped, **NAMES).randomization.strata == 4
    trial.iloc[:0].to_csv(tmp_path / "empty.csv", index=False)
    with refuses("no rows of data"):
        dp.evaluate(tmp_path / "empty.csv", **NAMES)


def test_a_clustered_ex_ante_list_needs_no_plan():
    clusters = {"cluster_size": 10, "icc": 0.1, "clusters": 90}
    plan = dp.plan(**GUESS | {"allocation": "simple"}, **clusters, design="ex-ante", outcome="y")
    people = roster(900, school=np.arange(900) // 10)
    trial = measured(dp.assign(plan, people, rule="rule", cluster="school", seed=1).to_frame())
    alone, planned = dp.evaluate(trial, **NAMES), dp.evaluate(trial, plan=plan, rule="rule")
    assert alone.design == "ex-ante"
    assert error(alone) == pytest.approx(error(planned), rel=0.05)


ENRICHED = GUESS | {"design": "enriched", "estimand": "gain-over-none", "effect_targeted": 0.3}


def test_rows_not_yet_due_leave_an_enriched_looks_share_alone():
    plan = dp.plan(**ENRICHED, looks=2, reestimate=0.5, outcome="y")
    listed = measured(dp.assign(plan, roster(plan.design.screened), seed=1).to_frame())
    so_far = listed[(listed.rule == 0) | (listed.index % 2 == 0)]
    assert dp.evaluate(so_far, plan=plan, look=1).p_f == pytest.approx(listed.rule.mean())
    amended = dp.reestimate(plan, so_far.drop(columns=["treatment", "assignment_check"]))
    assert amended.moments.p_f == pytest.approx(listed.rule.mean())
    first = listed.iloc[: len(listed) // 2]
    assert dp.evaluate(first, plan=plan, look=1).p_f == pytest.approx(first.rule.mean())


def test_those_who_were_only_screened_are_no_unused_slots():
    plan = dp.plan(**ENRICHED, rule="rule", outcome="y")
    slots = dp.assign(plan, schedule=True, seed=1).to_frame().astype({"rule": int})
    people = roster(plan.design.screened)
    trial = people.assign(slot=people.groupby("rule").cumcount() + 1).merge(slots, "left")
    trial = trial.assign(y=measured(trial).y.where(trial.rule == 1))
    result = dp.evaluate(trial, plan=plan)
    assert (result.screened, result.p_f) == (len(people), pytest.approx(people.rule.mean()))
    deleted = dp.evaluate(trial[(trial.rule == 0) | ~trial.slot.between(5, 60)], plan=plan)
    assert (deleted.screened, deleted.p_f) == (result.screened, pytest.approx(result.p_f))


def test_a_last_slot_with_a_baseline_value_was_used():
    plan = dp.plan(**GUESS, design="stratified", n=200, rule="rule", outcome="y")
    slots = dp.assign(plan, schedule=True, seed=1).to_frame()
    trial = measured(slots[slots.slot <= 100]).assign(age=lambda d: d.slot % 7)
    trial["y"] = trial.y.mask(trial.slot > 97)
    assert dp.evaluate(trial, plan=plan, adjust="age").n_randomized == 200


def test_a_last_slot_with_a_named_identifier_was_used():
    plan = dp.plan(**GUESS, design="stratified", n=200, rule="rule", outcome="y")
    slots = dp.assign(plan, schedule=True, seed=1).to_frame()
    trial = measured(slots[slots.slot <= 100]).assign(patient=np.arange(200))
    trial["y"] = trial.y.mask(trial.slot > 97)
    assert dp.evaluate(trial, plan=plan, id="patient").n_randomized == 200
