"""A departure is listed when there is one, and not otherwise."""

import numpy as np
import pytest

import designplanner as dp
from tests.helpers import COLUMNS, SCORED, people, refuses


def planned(seed=0, **options):
    pilot = people(np.random.default_rng(seed), 200)[["y", "treated", "rule"]]
    return dp.plan(pilot, **COLUMNS, n=500, effect=0.3, refit=True, **options)


def conducted(rng, plan):
    roster = people(rng, plan.design.enrol)
    listed = dp.assign(plan, roster[["rule"]], seed=int(rng.integers(1e6))).to_frame()
    return listed.assign(y=roster.y0.mask(rng.random(len(roster)) < plan.goal.attrition))


@pytest.mark.parametrize("design", ["ex-post", "stratified", "ex-ante"])
@pytest.mark.monte_carlo
def test_trials_run_as_planned_seldom_depart(design):
    rng, plans = (
        np.random.default_rng(1),
        [planned(i, design=design, attrition=0.15) for i in range(8)],
    )
    results = [dp.evaluate(conducted(rng, plan), plan=plan) for plan in plans * 8]
    assert sum(bool(result.departures) for result in results) <= 3


def test_loss_that_differs_by_arm_is_flagged():
    plan = planned(design="ex-post", attrition=0.15)
    trial = conducted(np.random.default_rng(2), plan)
    trial["y"] = trial.y.fillna(10.0).mask((trial.treated == 1) & (trial.index % 4 == 0))
    (found,) = dp.evaluate(trial, plan=plan).departures
    assert "Loss differs between the arms" in found


@pytest.mark.parametrize("design", ["ex-post", "stratified", "ex-ante"])
def test_assignments_typed_over_are_found_in_any_order(design, tmp_path):
    plan = planned(design=design)
    trial = conducted(np.random.default_rng(3), plan)
    swapped = [trial.index[trial.treated == arm][0] for arm in (0, 1)]
    edited = trial.assign(treated=trial.treated.mask(trial.index.isin(swapped), 1 - trial.treated))
    assert dp.evaluate(trial.sample(frac=1, random_state=0), plan=plan).departures == ()
    edited.sample(frac=1, random_state=0).to_csv(tmp_path / "list.csv", index=False)
    (found,) = dp.evaluate(tmp_path / "list.csv", plan=plan).departures
    rows = " and ".join(str(row + 1) for row in sorted(swapped))
    assert (
        f"In 2 rows the treatment is not the one that assign drew: assignment_row {rows}" in found
    )


def test_a_list_without_check_codes_is_drawn_again_from_its_seed():
    plan = planned(design="ex-post")
    trial = conducted(np.random.default_rng(4), plan)
    trial = trial.drop(columns=["assignment_row", "assignment_check"])
    assert dp.evaluate(trial, plan=plan).departures == ()
    shuffled = dp.evaluate(trial.sample(frac=1, random_state=0), plan=plan)
    assert any("can be checked only" in note for note in shuffled.notes)
    trial.loc[0, "treated"] = 1 - trial.treated[0]
    assert "In 1 row the treatment" in dp.evaluate(trial, plan=plan).departures[0]


@pytest.mark.parametrize(
    ("design", "column", "words"),
    [("ex-ante", "arm", "the arm is not"), ("stratified", "rule", "the rule's value is not")],
)
def test_an_arm_or_a_rule_typed_over_is_found(design, column, words):
    plan = planned(design=design)
    trial = conducted(np.random.default_rng(5), plan)
    follows = trial.index[(trial.treated == trial.rule) & (trial.get("arm", 0) == 0)][:3]
    trial.loc[follows, column] = 1 - trial.loc[follows, column]
    assert any(f"In 3 rows {words}" in each for each in dp.evaluate(trial, plan=plan).departures)


def test_a_schedule_is_checked_too():
    plan = planned(design="ex-post", allocation="equal")
    trial = dp.assign(plan, schedule=True, seed=1).to_frame()[:500]
    trial = trial.join(people(np.random.default_rng(6), 500)[["y", "rule"]])
    assert dp.evaluate(trial, plan=plan).departures == ()
    unchecked = dp.evaluate(trial.drop(columns="assignment_check"), plan=plan)
    assert any("could not be checked" in note for note in unchecked.notes)
    trial.loc[6, "treated"] = 1 - trial.treated[6]
    (found,) = dp.evaluate(trial, plan=plan).departures
    assert "assign drew: slot 7." in found


def test_targeted_holds_for_a_rule_that_the_plan_does_not_name():
    plan = dp.plan(share_targeted=0.4, sd=2, effect_targeted=1, outcome="y", treatment="treated")
    trial = people(np.random.default_rng(7), 400)[["y", "treated", "rule"]]
    turned = dp.evaluate(trial.assign(rule=1 - trial.rule), plan=plan, targeted=0)
    assert turned.estimates == dp.evaluate(trial, plan=plan).estimates


def test_a_score_moved_across_the_threshold_is_found():
    pilot, rng = people(np.random.default_rng(0), 200), np.random.default_rng(8)
    plan = dp.plan(pilot, **SCORED, threshold=0.25, n=500, effect=0.3, refit=True)
    trial = dp.assign(plan, people(rng, 500)[["score"]], seed=1).to_frame()
    trial["y"] = rng.normal(9.5, 2.2, size=500)
    assert dp.evaluate(trial, plan=plan).departures == ()
    trial.loc[trial.index[trial.score < 0][:4], "score"] = 1.0
    assert "In 4 rows the rule's value" in dp.evaluate(trial, plan=plan).departures[0]


def test_a_slot_used_twice_is_found():
    plan = planned(design="stratified", allocation="equal")
    schedule = dp.assign(plan, schedule=True, seed=1, levels="site=A,B").to_frame()
    trial = schedule[schedule.slot <= 125].assign(y=np.random.default_rng(9).normal(size=500))
    assert not any("slot" in each for each in dp.evaluate(trial, plan=plan).departures)
    twice = dp.evaluate(trial.iloc[[0, *range(499)]], plan=plan)
    assert "The list has 1 row whose slot is repeated." in twice.departures


def test_a_reversed_rule_or_another_outcome_is_not_as_planned():
    plan, trial = planned(design="ex-post"), people(np.random.default_rng(10), 500)
    assert "`targeted=0` reverses" in dp.evaluate(trial, plan=plan, targeted=0).departures[0]
    assert not dp.evaluate(trial, plan=plan, outcome="y0").registered
    assert dp.evaluate(trial.rename(columns={"y": "z"}), plan=plan, outcome="z").registered
    with refuses("plan's own question, outcome and rule"):
        dp.evaluate(trial[:250], plan=planned(looks=2), look=1, outcome="y0")


@pytest.mark.parametrize("lost_outcomes", ["weight", "drop"])
@pytest.mark.parametrize("by", [{"design": "stratified"}, {"strata": "site"}])
def test_loss_is_compared_among_those_who_had_one_chance(by, lost_outcomes):
    rng = np.random.default_rng(7)
    trial = people(rng, 4000)[["rule", "y0"]]
    treated = rng.random(4000) < np.where(trial.rule, 0.8, 0.2)

    def flagged(chance_of_loss):
        y = trial.y0.mask(rng.random(4000) < chance_of_loss)
        data = trial.assign(y=y, treated=treated * 1, site=trial.rule)
        result = dp.evaluate(data, **COLUMNS, **by, lost_outcomes=lost_outcomes)
        return "unequal-loss" in {each.code for each in result.remarks}

    assert not flagged(np.where(trial.rule, 0.4, 0.1))
    assert flagged(np.where(treated, 0.3, 0.2))
