"""The codes and options that results and errors carry."""

import json
import pickle

import numpy as np
import pytest

import designplanner as dp
from designplanner.core.remarks import Remark
from tests.helpers import (
    COLUMNS,
    FLAGS,
    ROOT,
    TRIAL,
    in_sites,
    people,
    reference_trial,
    run_json,
)

STATED = {"share_targeted": 0.3, "effect_targeted": 0.2, "effect_untargeted": 0.0}
OLD_PLAN = ROOT / "tests" / "fixtures" / "plan-v1.json"


def codes(result):
    """The options by code, of a result or its JSON, whose remarks must match its texts."""
    content = result if isinstance(result, dict) else json.loads(result.to_json())
    texts = dict.fromkeys([*content["warnings"], *content.get("departures", ())])
    assert [each["text"] for each in content["remarks"]] == list(texts)
    assert all(list(each) == ["code", "text", "options"] for each in content["remarks"])
    return {each["code"]: each["options"] for each in content["remarks"]}


def refused(verb, *arguments, **options):
    with pytest.raises(dp.InputError) as error:
        verb(*arguments, **options)
    return error.value.code, error.value.options


@pytest.fixture(scope="module")
def plan():
    return dp.plan(TRIAL, **COLUMNS)


@pytest.fixture
def plan_file(plan, tmp_path):
    (tmp_path / "plan.json").write_text(plan.to_json())
    return tmp_path / "plan.json"


def test_a_plan(plan):
    assert codes(plan) == codes(run_json("plan", TRIAL, *FLAGS))
    assert codes(plan)["effect-from-pilot"] == ["effect"]
    assert type(plan.remarks[0].code) is str
    unnamed = dp.plan(**STATED, sd=1, r_squared=0.3, sheet="a")
    assert codes(unnamed)["unstated-covariates"] == ["r_squared", "adjust"]
    assert codes(unnamed)["unused-option"] == ["sheet"]


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"sd": 1, "n": 40}, "few-in-cell"),
        ({"control_rate": 0.05, "n": 200}, "few-events"),
        ({"sd": 1, "clusters": 8, "cluster_size": 100, "icc": 0.05}, "few-clusters"),
    ],
)
def test_shortages_of_different_kinds_have_different_codes(options, code):
    found = codes(dp.plan(**STATED, **options))
    assert {each for each in found if each.startswith("few-")} == {code}


def test_a_plan_holds_the_remarks_of_its_simulation():
    small = dp.plan(**STATED, control_rate=0.02, n=30)
    simulated = {each.text for each in small.remarks if each.code.startswith("simulated-")}
    assert simulated == set(small.simulation.warnings) != set()
    assert "remarks" not in small.to_dict()["simulation"]
    assert "simulated-failures" in codes(dp.simulate(small, replicates=2000))


def test_a_simulation(plan, plan_file):
    by_command = run_json("simulate", plan_file, "--replicates", 200, "--sheet", "a")
    assert codes(dp.simulate(plan, replicates=200, sheet="a")) == codes(by_command)
    assert codes(by_command)["unused-option"] == ["sheet"]


def test_a_list(plan, plan_file, tmp_path):
    roster = tmp_path / "roster.csv"
    reference_trial()[["score"]].to_csv(roster, index=False)
    found = codes(dp.assign(plan, roster, score="score"))
    assert found == {"roster-size": ["roster"], "overridden-option": ["score"]}
    out = tmp_path / "list.csv"
    assert codes(run_json("assign", plan_file, roster, "--score", "score", "--out", out)) == found


def test_a_schedule(tmp_path):
    equal, file = dp.plan(**STATED, sd=1, allocation="equal"), tmp_path / "plan.json"
    file.write_text(equal.to_json())
    found = codes(dp.assign(equal, schedule=True, block_sizes=4, slots=8))
    assert found == {"predictable-blocks": ["block_sizes"], "few-slots": ["slots"]}
    options = ("--schedule", "--block-sizes", 4, "--slots", 8, "--out", tmp_path / "slots.csv")
    assert codes(run_json("assign", file, *options)) == found


def test_an_evaluation_has_one_remark_for_what_is_both_warning_and_departure(plan_file, tmp_path):
    trial, file = reference_trial(), tmp_path / "trial.csv"
    trial.loc[trial.index[trial.treated == 1][:60], "y"] = np.nan
    trial.to_csv(file, index=False)
    result = dp.evaluate(file, plan=plan_file, alpha=0.1)
    found = codes(result)
    assert found == codes(run_json("evaluate", file, "--plan", plan_file, "--alpha", 0.1))
    assert {"outcomes-missing", "size-differs", "allocation-differs"} < set(found)
    assert found["overridden-option"] == ["alpha"]
    (loss,) = (each.text for each in result.remarks if each.code == "unequal-loss")
    assert loss in set(result.warnings) & set(result.departures)


def test_what_makes_an_interval_unsafe():
    rng = np.random.default_rng(0)
    skewed = people(rng, 300, share_treated=0.15).assign(y=rng.lognormal(0, 1.5, 300))
    assert codes(dp.evaluate(skewed, **COLUMNS))["skew"] == ["test"]
    sites = in_sites(rng, 8, 60, whole=True)
    assert "few-clusters" in codes(dp.evaluate(sites, **COLUMNS, cluster="site"))
    sites = in_sites(rng, 8, 60, shares=(0.5, 0.5, 0.5, 1))
    assert codes(dp.evaluate(sites, **COLUMNS, strata="site"))["strata-dropped"] == ["strata"]


def test_a_secondary_outcome_keeps_the_code_of_its_problem():
    trial = reference_trial()
    trial["other"] = trial.score.mask(trial.index < 5)
    assert codes(dp.evaluate(trial, **COLUMNS, secondary="other"))["outcomes-missing"] == [
        "secondary"
    ]
    found = refused(dp.evaluate, trial, **COLUMNS, secondary="absent")
    assert found == ("missing-column", ("secondary",))


def test_an_amended_plan_has_its_own_remarks(plan, plan_file, tmp_path):
    blinded, file = reference_trial()[["y", "rule"]], tmp_path / "blinded.csv"
    blinded.assign(y=blinded.y.mask(blinded.index < 3)).to_csv(file, index=False)
    amended = dp.reestimate(plan, file)
    assert codes(amended) == codes(run_json("reestimate", plan_file, file))
    assert set(codes(amended)) == {"outcomes-missing", "unregistered-check"}
    assert "3 rows with a missing value in 'y'. Others" in amended.warnings[0]


def test_a_plan_without_remarks_is_whole_and_can_be_amended():
    old = dp.Plan.load(OLD_PLAN)
    assert (old.remarks, old.edited) == ((), False)
    amended = dp.reestimate(old, reference_trial().drop(columns="treated"))
    assert "unregistered-check" in codes(amended)
    assert not dp.Plan.load(amended.to_dict()).edited


def test_a_plan_with_a_code_of_a_later_release_opens(plan):
    later = Remark(code="not-yet-known", text="Something new.", options=("new",))
    stored = plan.model_copy(update={"remarks": (later,)}).signed().to_dict()
    assert dp.Plan.load(stored).remarks == (later,)
    assert not dp.Plan.load(stored).edited


def test_options_in_the_users_own_text_are_not_counted():
    remark = Remark.of("skew", "Column '--alpha' needs --r-squared 0.3.", options=("outcome",))
    assert remark.options == ("outcome", "r_squared")


def test_refusals():
    assert refused(dp.plan, **STATED, sd=1, r_squared=2) == ("out-of-range", ("r_squared",))
    assert refused(dp.plan, **STATED, sd=1, refit="no") == ("wrong-type", ("refit",))
    assert refused(dp.evaluate, "absent.csv", **COLUMNS) == ("unreadable-file", ())
    found = refused(dp.plan, **STATED, sd=1, looks=2, test="randomization")
    assert found == ("unsupported-combination", ("looks", "test"))
    found = refused(dp.plan, TRIAL, **COLUMNS | {"treatment": "absent"})
    assert found == ("missing-column", ("treatment", "baseline"))


def test_a_stored_plan_that_cannot_be_keeps_the_code_of_the_cause():
    stored = dp.plan(**STATED, sd=1, design="ex-post").to_dict()
    stored |= {"recommended": "enriched", "designs": {"enriched": stored["designs"]["ex-post"]}}
    assert refused(dp.Plan.load, stored)[0] == "unsupported-combination"


@pytest.mark.parametrize(
    ("given", "code", "options"),
    [
        ({}, "unspecified", ("alpha",)),
        ({"code": "out-of-range", "options": ("power",)}, "out-of-range", ("power", "alpha")),
    ],
)
def test_an_error_survives_pickling(given, code, options):
    error = pickle.loads(pickle.dumps(dp.InputError("Lower --alpha.", **given)))
    assert (error.message, str(error)) == ("Lower --alpha.", "Lower `alpha`.")
    assert (error.args, error.code, error.options) == (("Lower --alpha.",), code, options)
