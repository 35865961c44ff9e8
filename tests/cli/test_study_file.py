"""`--study`, and the one that each folder of output holds."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import COLUMNS, TRIAL, moments, refusal, refuses, run, run_json

GUESSES = {"share_targeted": 0.3, "sd": 1, "effect": 0.2}


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    shutil.copy(TRIAL, "data/pilot.csv")


def stored(path):
    return json.loads(Path(path).read_text("utf-8"))


@pytest.mark.parametrize(
    "options",
    [
        GUESSES | {"sd": "2,400", "looks": 3, "title": 'a \\times b\n\n"C:\\new"\tand $1'},
        GUESSES | {"sd": (2.0, 400.0), "vary": {"power": [0.8, 0.9], "sd": [(1, 2)]}},
        {"moments": moments(), "words": {"ethics": "none"}, "lower_is_better": False},
        {"pilot": "data/pilot.csv", **COLUMNS, "effect": 0.3, "adjust": ["score"], "missing": -9},
    ],
    ids=lambda each: "+".join(each),
)
def test_a_plans_folder_makes_it_again_from_anywhere(options, monkeypatch):
    plan = dp.plan(**options)
    plan.save("out/plan")
    monkeypatch.chdir("data")
    assert run_json("plan", "--study", "../out/plan/study.toml") == plan.to_dict()


def test_so_do_those_of_an_amendment_and_a_result():
    dp.plan("data/pilot.csv", **COLUMNS, effect=0.3, design="ex-post", out="p")
    pd.read_csv(TRIAL).drop(columns=COLUMNS["treatment"]).to_csv("blind.csv", index=False)
    dp.reestimate("p", "blind.csv", out="amended")
    assert run_json("reestimate", "--study", "amended/study.toml") == stored("amended/plan.json")
    dp.evaluate("data/pilot.csv", plan="p", alpha=0.1, out="p")
    assert run("evaluate", "--study", "p/results-study.toml", "--out", "again").exit_code == 0
    assert stored("again/results.json") == stored("p/results.json")


def test_flags_override_it_and_it_may_name_the_output():
    Path("s.toml").write_text('share_targeted = 0.3\nsd = 1\neffect = 9\npower = 0.9\nout = "p"\n')
    found = run_json("plan", "--study", "s.toml", "--effect", 0.2, "--power", 0.8)
    assert found == dp.plan(**GUESSES).to_dict() == stored("p/plan.json")
    Path("a.toml").write_text('plan = "p"\nschedule = true\nseed = 1\nout = "list.csv"\n')
    assert run_json("assign", "--study", "a.toml")["n"] == len(pd.read_csv("list.csv"))


def test_what_only_python_can_give_is_named():
    frame = pd.read_csv(TRIAL)
    options = COLUMNS | {"rule": None, "effect": 0.3}
    plan = dp.plan(frame.drop(columns="score"), **options, score=frame.score, out="p")
    assert "study=THIS_FILE, pilot=..., score=..." in Path("p/study.toml").read_text()
    again = dp.plan(frame.drop(columns="score"), study="p/study.toml", score=frame.score)
    assert again == plan


def test_an_edited_study_file_is_run_in_place_and_stays():
    dp.plan(**GUESSES, out="p")
    again = ["plan", "--study", "p/study.toml", "--out", "p", "--force"]
    assert run(*again).exit_code == 0
    assert not Path("p/study-as-run.toml").exists()
    Path("p/study.toml").write_text(text := Path("p/study.toml").read_text() + "# mine\n")
    assert run(*again, "--power", 0.9).exit_code == 0
    assert Path("p/study.toml").read_text() == text
    assert run_json("plan", "--study", "p/study-as-run.toml") == stored("p/plan.json")


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("powr = 0.9", "Did you mean 'power'?"),
        ("slots = 9", "It belongs to assign."),
        ("power = 0.9\npower = 0.8", "s.toml"),
        ("lower-is-better = true\nlower_is_better = false", "lower_is_better"),
        ('power = "high"', "--power"),
        ("power = [0.8, 0.9]", "--power"),
        ("adjust = 3", "--adjust"),
        ("out = 3", "--out"),
        ("where = true", "--where"),
        ('lower-is-better = "no"', "lower"),
        ("[design]\npower = 0.9", "--design"),
    ],
)
def test_a_mistake_in_it_is_named(text, why):
    Path("s.toml").write_text(f"share-targeted = 0.3\nsd = 1\neffect = 0.2\n{text}\n")
    assert why in refusal("plan", "--study", "s.toml")


def test_a_missing_argument_is_asked_for():
    assert "Give the trial file" in refusal("evaluate", "--outcome", "y")
    with refuses("Give the plan file"):
        dp.simulate()


def test_a_folders_study_file_takes_the_words_that_were_written_beside_it(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    dp.plan(share_targeted=0.3, sd=1, effect=0.1, out=first)
    (first / "words.toml").write_text('ethics = "Approved."', "utf-8")
    again = dp.plan(study=first / "study.toml", out=first, force=True)
    elsewhere = dp.plan(study=first / "study.toml", out=second)
    assert elsewhere.text["ethics"] == "Approved."
    assert elsewhere.fingerprint == again.fingerprint
