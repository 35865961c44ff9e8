"""Assignment lists."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import COLUMNS, SCORED, moments, people, refusal, run, run_json


def roster(n, seed=0):
    frame = people(np.random.default_rng(seed), n)
    return frame[["score", "x", "rule", "y0", "y1"]].assign(id=[f"{i:05}" for i in range(n)])


def run_trial(listed, treatment="treated"):
    return listed.assign(y=np.where(listed[treatment], listed.y1, listed.y0))


@pytest.fixture(scope="module")
def pilot():
    return people(np.random.default_rng(9), 400)


@pytest.mark.parametrize("design", ["ex-post", "ex-ante", "stratified"])
@pytest.mark.parametrize(
    "columns", [COLUMNS, SCORED | {"budget": 0.3}, COLUMNS | {"estimand": "gain-over-none"}]
)
def test_the_list_is_evaluated_as_planned(tmp_path, pilot, design, columns):
    plan = dp.plan(pilot, **columns, effect=0.4, design=design)
    (tmp_path / "plan.json").write_text(plan.to_json())
    roster(plan.design.n).round({"score": 1}).to_csv(tmp_path / "roster.csv", index=False)
    assert (
        run(
            "assign",
            tmp_path / "plan.json",
            tmp_path / "roster.csv",
            "--out",
            tmp_path / "list.csv",
        ).exit_code
        == 0
    )
    before, after = (
        (tmp_path / name).read_text().splitlines() for name in ("roster.csv", "list.csv")
    )
    assert all(new.startswith(old + ",") for old, new in zip(before, after, strict=True))
    run_trial(pd.read_csv(tmp_path / "list.csv")).to_csv(tmp_path / "trial.csv", index=False)
    result = run_json("evaluate", tmp_path / "trial.csv", "--plan", tmp_path / "plan.json")
    assert (result["design"], result["primary"], result["departures"]) == (
        design,
        plan.estimand,
        [],
    )
    assert design == "stratified" or result["allocation"] == plan.design.allocation


def test_the_seed_is_recorded_and_reproduces_the_list():
    plan, names = dp.plan(moments=moments(), effect=0.5), roster(60)
    first, other = dp.assign(plan, names), dp.assign(plan, names)
    again = dp.assign(plan, names, seed=int(first.to_frame().assignment_seed[0]))
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame())
    assert other.seed != first.seed
    assert "treatment" not in names
    assert "roster has 60" in first.warnings[0]


def test_everybody_has_the_same_chance():
    plan, names = (
        dp.plan(moments=moments(p=0.5), n=20, allocation="1:3", design="ex-post"),
        roster(20),
    )
    lists = np.array(
        [dp.assign(plan, names, seed=seed).to_frame().treatment for seed in range(400)]
    )
    assert set(lists.sum(1)) == {5}
    assert lists.mean(0) == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75 / 400))


def test_stratified_lists_treat_each_groups_own_share():
    plan = dp.plan(moments=moments(sds=(3, 1, 1, 3)), effect=0.3, design="stratified")
    listed = dp.assign(plan, roster(400), seed=0).to_frame()
    for group, share in ((1, 0.75), (0, 0.25)):
        members = listed[listed.rule == group]
        assert abs(members.treatment.sum() - share * len(members)) <= 0.5
    assert dp.evaluate(run_trial(listed, "treatment"), plan=plan).columns.outcome == "y"


def test_labels_and_attrition_carry_over(pilot):
    labelled = pilot.assign(treated=np.where(pilot.treated, "drug", "placebo"))
    plan = dp.plan(
        labelled,
        **COLUMNS,
        treated="drug",
        control="placebo",
        effect=0.4,
        attrition=0.2,
        design="ex-post",
    )
    counts = dp.assign(plan, roster(plan.design.enrol), seed=0).to_frame().treated.value_counts()
    assert {"treated": counts["drug"], "control": counts["placebo"]} == plan.design.enrol_allocation


def test_a_learned_rule_is_frozen_on_the_pilot(pilot):
    plan = dp.plan(
        pilot, outcome="y", treatment="treated", learner="linear", features="score,x", effect=0.4
    )
    listed = dp.assign(plan, roster(plan.design.n), pilot=pilot, seed=0).to_frame()
    assert np.mean(listed.targeted == (listed.y1 > listed.y0)) > 0.85
    assert dp.evaluate(run_trial(listed), plan=plan).cross_fitting is None
    with pytest.raises(dp.InputError, match="checksum"):
        dp.assign(plan, roster(100), pilot=pilot[1:])


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "plan.json").write_text(dp.plan(moments=moments(), effect=0.5).to_json())
    roster(50).to_csv(tmp_path / "roster.csv", index=False)
    command = (
        "assign",
        tmp_path / "plan.json",
        tmp_path / "roster.csv",
        "--out",
        tmp_path / "list.csv",
    )
    run(*command)
    first = (tmp_path / "list.csv").read_bytes()
    assert "--force" in refusal(*command)
    assert (tmp_path / "list.csv").read_bytes() == first
    assert "already has a column" in refusal(
        *command[:2], tmp_path / "list.csv", "--out", tmp_path / "twice.csv"
    )
    assert run(*command, "--force").exit_code == 0
    assert (tmp_path / "list.csv").read_bytes() != first


def test_a_single_arm_trial_gives_the_pav():
    plan = dp.plan(moments=moments(), estimand="pav", half_width=0.3)
    trial = run_trial(dp.assign(plan, roster(plan.design.n), seed=0).to_frame(), "treatment")
    assert dp.evaluate(trial, plan=plan).estimates["pav"].estimate == pytest.approx(trial.y.mean())


def test_a_budget_survives_a_plan_that_names_no_score():
    plan = dp.plan(
        moments=moments(means=(13, 12, 9, 9)),
        budget=0.3,
        estimand="gain-over-none",
        effect=0.3,
        design="ex-post",
    )
    trial = run_trial(dp.assign(plan, roster(plan.design.n), seed=0).to_frame(), "treatment")
    result = dp.evaluate(trial, plan=plan)
    assert result.estimates == dp.evaluate(trial, plan=plan, score="score").estimates
    assert (result.columns.budget, result.departures) == (0.3, ())


def test_a_list_made_with_another_rule_or_plan_is_a_departure(pilot):
    plan = dp.plan(pilot, **COLUMNS, effect=0.4, design="stratified")
    listed = dp.assign(plan, roster(plan.design.n), score="x", seed=0)
    assert "`score` is x" in listed.warnings[0]
    trial = run_trial(listed.to_frame())
    result = dp.evaluate(trial, plan=plan)
    assert result.p_f == (trial.x > 0).mean()
    assert "another rule" in result.departures[0]
    other = dp.plan(pilot, **COLUMNS, effect=0.41, design="stratified")
    assert "another plan" in str(dp.evaluate(trial, plan=other).departures)


def test_a_treatment_column_called_arm(pilot):
    plan = dp.plan(
        pilot.rename(columns={"treated": "arm"}),
        **COLUMNS | {"treatment": "arm"},
        effect=0.5,
        design="ex-ante",
    )
    trial = run_trial(dp.assign(plan, roster(plan.design.n), seed=0).to_frame(), "arm")
    assert dp.evaluate(trial, plan=plan).allocation == plan.design.allocation


def test_a_person_listed_twice_is_flagged():
    twice = pd.concat([roster(50), roster(2)])
    assert "listed twice" in dp.assign(dp.plan(moments=moments(), n=52), twice).warnings[0]
