"""The four users' studies, from the first screen to a result, against the command line."""

import json
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.helpers import run, run_json
from tests.several import builders as several


@pytest.fixture(autouse=True)
def in_downloads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def typed(visitor):
    """Runs the command that the page shows, beside the files that it gave."""
    result = run(*shlex.split(visitor.text("command"))[1:])
    assert result.exit_code == 0, result.stderr
    return " ".join(result.stdout.split())


def planned(visitor, tmp_path):
    """Its plan, once that is seen to be the command line's."""
    lead = visitor.step.locator(".lead").inner_text()
    assert lead in typed(visitor)
    plan = visitor.download("Plan file")
    assert plan.read_text() == (tmp_path / "plan" / "plan.json").read_text()
    assert "Sample size, for the registry" in visitor.download("Pre-registration").read_text()
    return json.loads(plan.read_text())


def size_of(plan):
    return plan["designs"][plan["recommended"]]["enrol"]


def listed(visitor, roster, tmp_path):
    roster.to_csv(path := tmp_path / "roster.csv", index=False)
    visitor.go_to("Randomize")
    visitor.upload("Roster file", path)
    visitor.wait("ready")
    visitor.press("Draw")
    visitor.wait()
    return pd.read_csv(visitor.download("List"))


def evaluated(visitor, trial, tmp_path, **fields):
    trial.to_csv(path := tmp_path / "trial.csv", index=False)
    visitor.go_to("Evaluate")
    visitor.upload("Trial's data", path)
    visitor.fill(fields)
    visitor.wait()
    assert visitor.step.locator(".lead").first.inner_text() in typed(visitor)
    found = visitor.download("Results file").read_text()
    assert found == (tmp_path / "results" / "results.json").read_text()
    assert "Results" in visitor.download("Report").read_text()
    return json.loads(found)


def test_the_trialist_goes_from_guesses_by_a_schedule_to_a_look(visit, tmp_path):
    visitor, rng = visit(), np.random.default_rng(0)
    assert "1,399 participants" in visitor.text("answer")
    visitor.fill({"Allocation": "equal", "Looks": 2, "Treated arm's label": "Drug"})
    visitor.pick("Table over", "power")
    visitor.page.keyboard.type("0.8,0.9")
    visitor.wait()
    assert len(pd.read_csv(visitor.download("Table"))) == 2
    assert visitor.step.locator("figure").count() == 2
    plan = planned(visitor, tmp_path)

    visitor.go_to("Randomize")
    visitor.fill({"How do people join?": "in-turn", "Sites and other strata": "site=A,B"})
    visitor.press("Draw")
    visitor.wait()
    assert not visitor.step.get_by_text("Statistician's key", exact=True).is_visible()
    slots, key = (pd.read_csv(visitor.download(x)) for x in ("Schedule", "Statistician's key"))
    assert "seed" not in slots
    assert str(key.seed[0]) not in visitor.page.content()

    trial = slots[slots.slot <= size_of(plan) // 4]
    rule = rng.random(len(trial)) < 0.3
    risk = np.where(rule, 0.35 - 0.15 * (trial.treatment == "Drug"), 0.2)
    trial = trial.assign(rule=rule * 1, outcome=(rng.random(len(trial)) < risk) * 1)
    visitor.go_to("Evaluate")
    visitor.fill({"Which plan?": "uploaded"})
    visitor.upload("Plan file", tmp_path / "plan.json")
    assert evaluated(visitor, trial, tmp_path, Look=1)["interim"]["look"] == 1


def test_the_economist_goes_from_a_survey_to_a_result(visit, tmp_path):
    visitor, rng = visit(), np.random.default_rng(0)
    visitor.example("Economist")
    visitor.download("Save the data")
    village = np.arange(size_of(planned(visitor, tmp_path))) // 20
    assets = rng.normal(size=len(village)) + rng.normal(0, 0.5, village[-1] + 1)[village]
    trial = listed(visitor, pd.DataFrame({"village": village, "assets": assets}), tmp_path)
    income = (
        100 + 15 * assets + 9 * trial.treatment * (assets < -0.5) + rng.normal(0, 25, len(trial))
    )
    result = evaluated(visitor, trial.assign(income=income), tmp_path)
    assert result["randomization"]["clusters"] == village[-1] + 1
    assert "dollars" in visitor.text("answer")


def test_the_marketer_goes_from_scores_to_a_verdict(visit, tmp_path):
    visitor, rng = visit(), np.random.default_rng(0)
    visitor.example("Marketer")
    visitor.download("Save the data")
    uplift = rng.normal(0, 0.02, size_of(planned(visitor, tmp_path)))
    trial = listed(visitor, pd.DataFrame({"uplift": uplift}), tmp_path)
    bought = rng.random(len(trial)) < 0.05 + 0.5 * uplift + (0.01 + uplift) * trial.treatment
    fields = {"Population size": 1_000_000}
    result = evaluated(visitor, trial.assign(bought=bought * 1), tmp_path, **fields)
    assert (result["as_planned"], result["verdict"]["population_size"]) == (True, 1_000_000)


def test_the_reader_goes_from_a_pilot_by_both_checks_to_a_result(visit, tmp_path):
    visitor, rng = visit(), np.random.default_rng(0)
    visitor.example("Paper's reader")
    pilot = pd.read_csv(visitor.download("Save the data"))
    n = size_of(planned(visitor, tmp_path))
    assert "\u03ba11" in visitor.text("details")
    exec(visitor.text("python"), {})
    again = run_json("plan", "--study", visitor.download("Save the study file"))
    assert again == json.loads((tmp_path / "plan.json").read_text())

    visitor.go_to("Simulate")
    visitor.press("Simulate")
    visitor.wait()
    assert f"{run_json('simulate', 'plan')['power']:.1%}" in visitor.text("answer")

    trial = listed(visitor, pilot[["id", "rule"]][:n], tmp_path)
    trial["outcome"] = rng.normal(62 - 9 * trial.rule + 6 * trial.rule * trial.treatment, 8)
    trial[["rule", "outcome"]][: n // 2].to_csv(blinded := tmp_path / "blinded.csv", index=False)
    visitor.go_to("Check the size")
    visitor.upload("Blinded data", blinded)
    visitor.wait()
    assert visitor.step.locator(".lead").inner_text() in typed(visitor)
    assert evaluated(visitor, trial, tmp_path)["as_planned"]


def test_several_treatments_go_from_a_pilot_to_a_result(visit, tmp_path):
    visitor, rng = visit(), np.random.default_rng(0)
    shutil.copy(several.FILE, tmp_path)
    visitor.fill({"What do you want to show?": "gain-over-best", "What do you know?": "from-pilot"})
    visitor.upload("Earlier data", several.FILE)
    roles = {"Outcome column": "y", "Treatment column": "arm", "Rule column": "rule"}
    visitor.fill(roles | {"Several treatments": "letter,call", "Control arm's label": "none"})
    visitor.fill({"Benefit to the targeted": "", "Benefit to the rest": ""})
    visitor.fill({"Lower is better": False})
    visitor.wait()
    people = several.roster(rng, size_of(planned(visitor, tmp_path)))
    trial = listed(visitor, people, tmp_path)
    result = evaluated(visitor, several.with_outcome(rng, trial, "arm"), tmp_path)
    assert (result["primary"], list(result["gains"])) == ("gain-over-best", several.LABELS)
