"""`--vary`: each row of the table is the plan that those options give alone."""

import shlex

import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import COLUMNS, TRIAL, refuses, run, run_json

GUESSES = {"share_targeted": 0.3, "sd": 2, "effect_targeted": 1, "effect_untargeted": 0.2}
PILOT = {"pilot": TRIAL, **COLUMNS, "effect": 0.3}


@pytest.mark.parametrize(
    ("options", "vary"),
    [
        (GUESSES, {"power": [0.8, 0.9], "attrition": [0, 0.2]}),
        (GUESSES, {"sd": [1, (2, 3)], "allocation": ["equal", "2:1"]}),
        (GUESSES, {"n": [100, 400]}),
        (GUESSES, {"looks": [2, (0.3, 0.6, 1)]}),
        (GUESSES | {"cluster_size": 20, "rule_icc": 0}, {"icc": [0.01, 0.2]}),
        (GUESSES | {"cost_per_participant": 1}, {"cost_per_treatment": [0, 9]}),
        (PILOT, {"effect": [0.2, 0.4], "shift": [0, "auto"]}),
        (PILOT, {"assurance": [0.6, 0.9]}),
        (PILOT | {"rule": None, "score": "score"}, {"budget": [0.2, 0.5]}),
        (PILOT | {"design": "ex-post", "calibrate": True}, {"alpha": [0.01, 0.05]}),
    ],
    ids=lambda each: "+".join(each),
)
def test_each_row_is_a_fresh_plan(options, vary):
    plan = dp.plan(**options, vary=vary)
    cases = pd.MultiIndex.from_product([range(len(each)) for each in vary.values()])
    for row, places in zip(plan.table, cases, strict=True):
        case = {name: values[k] for (name, values), k in zip(vary.items(), places, strict=True)}
        fresh = dp.plan(**options | case)
        assert row["design"] == fresh.recommended
        for key in ("n", "enrol", "power", "detectable_effect", "cost"):
            assert row[key] == getattr(fresh.design, key)
    assert not dp.Plan.load(plan.to_dict()).edited
    assert len(dp.figures.table(plan).lines) == len(plan.table) // 2


def test_the_plan_itself_keeps_its_own_values_and_the_defaults():
    plan = dp.plan(**GUESSES, vary=["sd=1,3", "power=0.9,0.95"])
    assert plan.designs == dp.plan(**GUESSES).designs


def test_a_row_with_no_answer_says_why_everywhere(tmp_path):
    command = "plan --share-targeted 0.3 --sd 1 --vary effect=0,0.1 --vary power=0.8,1.2"
    printed = " ".join(run(*command.split(), "--out", tmp_path).stdout.split())
    saved, plan = pd.read_csv(tmp_path / "table.csv"), dp.Plan.load(tmp_path)
    assert saved.n.notna().tolist() == saved.problem.isna().tolist() == [False, False, True, False]
    assert (plan.effect, plan.design.n) == (0.1, saved.n[2])
    for text in (printed, (tmp_path / "report.html").read_text("utf-8")):
        assert "null hypothesis itself" in text
    assert (tmp_path / "figures" / "table.svg").exists()
    assert "`power` must be" in plan.to_frame("table").problem[1]
    assert run_json(*shlex.split(plan.command)[1:])["table"] == plan.to_dict()["table"]
    dp.plan(**GUESSES, out=tmp_path, force=True)
    assert not (tmp_path / "table.csv").exists()


def test_a_rows_own_warning_is_shown():
    plan = dp.plan(share_targeted=0.3, control_rate=0.02, n=20_000, vary={"n": [100, 20_000]})
    assert [bool(row["warnings"]) for row in plan.table] == [True, False]
    assert "Its plan warns of" in str(plan)


@pytest.mark.parametrize(
    ("vary", "why"),
    [
        ("efect=1,2", "Did you mean 'effect'"),
        ("outcome=a,b", "numeric option"),
        ("power", "takes a number"),
        ("power=0.8,high", "takes a number"),
        ("power=nan", "takes a number"),
        ({"power": []}, "from 1 to"),
        ({"n": range(4, 40), "sd": range(1, 40)}, "1,404 plans"),
        ("power=2,3", "must be"),
    ],
    ids=str,
)
def test_a_table_that_cannot_be_made_is_refused(vary, why):
    with refuses(why):
        dp.plan(**GUESSES, vary=vary)


def test_one_number_does_not_stand_for_two_that_differ():
    with refuses("as in 0.3/0.2"):
        dp.plan(share_targeted=0.3, control_rate=(0.35, 0.2), effect=0.02, vary="control-rate=0.3")


def test_the_plan_solves_for_a_size_that_its_table_varies():
    guesses = {"share_targeted": 0.3, "sd": 1, "effect": 0.1}
    assert dp.plan(**guesses, vary="n=100,200").design.n == dp.plan(**guesses).design.n


def test_a_first_value_of_zero_does_not_overwrite_a_pair():
    with refuses("needs both in each value, as in 0/1"):
        dp.plan(**GUESSES, control_mean=(5, 1), vary={"control_mean": [0, 3]})
