"""The commands' contract: options, JSON keys, exit statuses and files."""

import inspect
import json
import shlex
import subprocess
import sys

import pytest

import designplanner as dp
from designplanner.cli import main
from tests.helpers import COLUMNS, FLAGS, TRIAL, reference_trial, refusal, run, run_json

PLAN = ("plan", TRIAL, *FLAGS, "--effect", 0.5)


@pytest.fixture(scope="module")
def plan_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "plan.json"
    path.write_text(
        dp.plan(
            TRIAL, **COLUMNS, effect=0.5, n=400, allocation="180:220", design="ex-post", alpha=0.1
        ).to_json()
    )
    return path


def test_plan_json_holds_the_contract():
    plan = run_json(*PLAN)
    assert {
        "fingerprint",
        "estimand",
        "effect",
        "alpha",
        "moments",
        "recommended",
        "warnings",
    } <= set(plan)
    assert plan["schema_version"] == 3
    assert set(plan["moments"]) == {"p_f", "targeted", "untargeted"}
    assert set(plan["moments"]["targeted"]["treated"]) == {"mean", "sd"}
    designs = plan["designs"]
    assert set(designs["ex-post"]["allocation"]) == {"treated", "control"}
    assert set(designs["ex-ante"]["allocation"]) == {"rule", "random_treated", "random_control"}
    assert set(designs["stratified"]["treated_share"]) == {"targeted", "untargeted"}
    for design in designs.values():
        assert all(
            design[key] is not None
            for key in ("n", "shift", "std_error", "power", "detectable_effect")
        )
    assert plan == dp.plan(TRIAL, **COLUMNS, effect=0.5).to_dict()


def test_evaluate_and_simulate_json_hold_the_contract(plan_file):
    result = run_json("evaluate", TRIAL, *FLAGS)
    assert (result["schema_version"], result["design"], result["n"], result["warnings"]) == (
        1,
        "ex-post",
        400,
        [],
    )
    for estimate in result["estimates"].values():
        assert all(
            isinstance(estimate[key], float)
            for key in ("estimate", "std_error", "ci_low", "ci_high", "p_value", "shift")
        )
    simulated = run_json("simulate", plan_file, "--seed", 0)
    for key in ("power", "type_1_error", "coverage", "bias", "std_error"):
        assert isinstance(simulated[key], float)
        assert simulated["monte_carlo_error"][key] > 0
    assert (
        run("simulate", plan_file, "--seed", 0).stdout
        == run("simulate", plan_file, "--seed", 0).stdout
    )


@pytest.mark.parametrize("name", ["plan", "evaluate", "simulate", "assign", "derive"])
def test_python_has_the_same_options_keyword_only(name):
    parameters = inspect.signature(getattr(dp, name)).parameters
    in_shell = {each.name: each.param_type_name for each in main.commands[name].params}
    in_python = {"progress", "learner"} if name in ("assign", "simulate") else {"progress"}
    assert set(in_shell) - {"json", "form", "details", "help_on"} == set(parameters) - in_python
    options = [key for key, kind in in_shell.items() if kind == "option" and key in parameters]
    assert all(parameters[key].kind is inspect.Parameter.KEYWORD_ONLY for key in options)


@pytest.mark.parametrize("arguments", [["--help"], ["plan", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "designplanner", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numpy", "pandas", "scipy", "sympy", "matplotlib", "pydantic", "pyarrow"}


def test_the_recorded_command_reproduces_the_plan(monkeypatch):
    monkeypatch.chdir(TRIAL.parent)
    plan = dp.plan(
        TRIAL,
        **COLUMNS,
        effect=0.5,
        adjust=["x1", "x2"],
        lower_is_better=True,
        attrition=0.1,
        missing=["-99"],
        title="It's $5",
    )
    assert run_json(*shlex.split(plan.command)[1:])["fingerprint"] == plan.fingerprint


def test_evaluate_follows_the_plan(plan_file):
    plan, result = dp.Plan.load(plan_file), run_json("evaluate", TRIAL, "--plan", plan_file)
    by_hand = dp.evaluate(TRIAL, **COLUMNS, shift=plan.design.shift, alpha=0.1).to_dict()
    assert result["estimates"]["pape"] == by_hand["estimates"]["pape"]
    assert result["departures"] == []
    assert "own pilot" in result["warnings"][0]
    ate = dp.plan(TRIAL, **COLUMNS, estimand="ate", effect=1, design="ex-post")
    assert next(iter(dp.evaluate(TRIAL, plan=ate).estimates)) == "ate"


def test_departures_are_listed(plan_file, tmp_path):
    frame = reference_trial()
    changed = frame[(frame.index < 300) & ((frame.rule == 1) | (frame.index % 3 == 0))]
    changed = changed[(changed.treated == 1) | (changed.index > 60)]
    text = " ".join(dp.evaluate(changed, plan=plan_file, alpha=0.05, shift=0).departures)
    for phrase in (
        "`alpha` is 0.05",
        "`shift` is 0",
        f"{len(changed)} participants",
        "The allocation",
        "The share targeted",
    ):
        assert phrase in text
    assert (
        "`rule` is"
        in dp.evaluate(frame.assign(new=frame.x1 > 0), plan=plan_file, rule="new").departures[0]
    )
    assert "`score` is" in dp.evaluate(frame, plan=plan_file, score="other_score").departures[0]


@pytest.mark.parametrize(
    "edit", [{"effect": 0.6}, {"fingerprint": "0"}, {"comment": "added later"}]
)
def test_an_edited_plan_is_noticed(plan_file, tmp_path, edit):
    (tmp_path / "plan.json").write_text(json.dumps(json.loads(plan_file.read_text()) | edit))
    assert (
        "edited" in run_json("evaluate", TRIAL, "--plan", tmp_path / "plan.json")["departures"][0]
    )
    assert "edited" in run("simulate", tmp_path).stderr


def test_a_reformatted_plan_is_not_an_edited_one(plan_file, tmp_path):
    content = json.loads(
        plan_file.read_text(),
        parse_float=lambda x: int(float(x)) if float(x).is_integer() else float(x),
    )
    (tmp_path / "plan.json").write_text(json.dumps(content, sort_keys=True), encoding="utf-16")
    assert not dp.Plan.load(tmp_path).edited


def test_a_plan_is_never_replaced_without_force(tmp_path):
    (tmp_path / "plan.json").write_text("registered")
    assert "--force" in refusal(*PLAN, "--out", tmp_path)
    refusal(*PLAN, "--power", 2, "--out", tmp_path, "--force")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["registered"]
    assert "is a file" in refusal(*PLAN, "--out", tmp_path / "plan.json")


def test_derive_prints_formulas_and_explains_their_symbols():
    text = run("derive", "--design", "ex-post", "--estimand", "pav").stdout
    assert "variance = S0/n0 + S1/n1" in text
    assert "mean outcome of the targeted, if treated" in text
    assert (
        r"\frac{S_{0}}{n_{0}}"
        in run("derive", "--design", "ex-post", "--estimand", "pav", "--format", "latex").stdout
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--effect 0", "No sample size works"),
        ("--effect -1 --alternative greater", "wrong sign"),
        ("--effect 1 --power 0.05", "must be above --alpha"),
        ("--effect nan", "finite"),
        ("--effect 1e-9", "over 1,000,000,000"),
        ("--power 80", "give 0.8"),
        ("--n 100 --half-width 1", "only one"),
        ("--n 2000000000", "at most 1,000,000,000"),
        ("--n 5", "at least"),
        ("--estimand pav", "--half-width"),
        ("--estimand papa", "Did you mean pape"),
        ("--estimand difference", "second rule"),
        ("--allocation 1:0", "at least"),
        ("--allocation half", "A:B"),
        ("--allocation 1:2:3 --design ex-post", "does not fit"),
        ("--shift mean", "auto or a number"),
        ("--effect -2 --margin 1", "no better than"),
        ("--total-cost 100", "--cost-per-participant"),
        ("--attrition 1", "at most 0.99"),
        ("--folds 3", "goes with --learner"),
        ("--budget 0.3", "applies to a score"),
        ("--score score", "only one"),
        ("--moments other.toml", "not both"),
        ("--n 100 --calibrate", "does not go with"),
    ],
)
def test_mistaken_options_get_one_message(options, message):
    assert message in refusal("plan", TRIAL, *FLAGS, *options.split())


def test_other_mistakes(plan_file):
    assert "at most 1,000,000,000" in refusal("simulate", plan_file, "--replicates", 10**10)
    assert "not valid JSON" in refusal("simulate", TRIAL)
    assert "--noise-sd" in refusal("simulate", plan_file, "--noise-sd", 1)
    assert "--arm" in refusal("evaluate", TRIAL, *FLAGS, "--design", "ex-ante")
    assert "--rule" in refusal("evaluate", TRIAL, *FLAGS[:4])
    assert "no file" in refusal("evaluate", "absent.csv", *FLAGS)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("columns.budget", 3),
        ("moments.p_f", 1),
        ("designs.ex-post.enrol_allocation", {"drug": 5}),
        ("recommended", "ex-ante"),
    ],
)
def test_a_broken_plan_gets_one_message(plan_file, tmp_path, path, value):
    content = inner = json.loads(plan_file.read_text())
    *parents, key = path.split(".")
    for parent in parents:
        inner = inner[parent]
    inner[key] = value
    (tmp_path / "plan.json").write_text(json.dumps(content))
    assert "In plan.json" in refusal("simulate", tmp_path)


def test_a_repeated_adjust_adds_columns():
    assert list(run_json(*PLAN, "--adjust", "x1", "--adjust", "x2")["adjustment"]) == ["x1", "x2"]


def test_a_users_own_report_is_not_replaced(tmp_path):
    (tmp_path / "report.md").write_text("mine")
    assert "already exists" in refusal(*PLAN, "--out", tmp_path)
    assert "is not a file that designplanner wrote" in refusal(
        "evaluate", TRIAL, *FLAGS, "--out", tmp_path
    )


def test_a_shift_in_the_wrong_units_is_flagged(plan_file):
    frame = reference_trial()
    assert "fits this trial badly" in str(
        dp.evaluate(frame.assign(y=10 * frame.y), plan=plan_file).warnings
    )
