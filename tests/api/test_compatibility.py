"""The two promises: programs keep working, and stored files keep opening.

Add to the fixtures. Never change or remove what is in them.
"""

import inspect
import json

import pytest

import designplanner as dp
from designplanner.cli import main
from tests.helpers import ROOT, TRIAL, refusal

FIXTURES = ROOT / "tests" / "fixtures"


def public_surface():
    names = [f"figures.{name}" for name in dp.figures.__all__]
    for name in dp.__all__:
        member = getattr(dp, name)
        names.append(name)
        if inspect.isfunction(member):
            names += [f"{name}({parameter})" for parameter in inspect.signature(member).parameters]
        names += [f"{name}.{field}" for field in getattr(member, "model_fields", ())]
        methods = ("to_frame", "to_dict", "to_json", "to_latex", "save", "load", "design", "edited")
        names += [
            f"{name}.{method}"
            for method in methods
            if inspect.isclass(member) and hasattr(member, method)
        ]
    for name, command in main.commands.items():
        names += [
            f"designplanner {name} {flag}"
            for each in command.params
            for flag in each.opts + each.secondary_opts
        ]
    return sorted(set(names))


def test_the_public_surface_is_the_listed_one():
    assert public_surface() == (FIXTURES / "public-api.txt").read_text().splitlines()


def within(old, new):
    if isinstance(old, dict):
        return all(within(value, new[key]) for key, value in old.items())
    return (
        all(map(within, old, new)) and len(old) == len(new) if isinstance(old, list) else old == new
    )


@pytest.mark.parametrize("name", ["plan-v1.json", "plan-v1-full.json"])
def test_version_1_plans_open_whole(name):
    stored, plan = json.loads((FIXTURES / name).read_text()), dp.Plan.load(FIXTURES / name)
    assert within(stored, plan.to_dict())
    assert not plan.edited
    assert (
        dp.evaluate(TRIAL, plan=plan).estimates[plan.estimand].shift
        == stored["designs"][plan.recommended]["shift"]
    )
    assert dp.simulate(plan).std_error == pytest.approx(plan.design.std_error, rel=0.05)


@pytest.mark.parametrize("name", ["strata", "clusters", "looks"])
def test_version_2_plans_open_whole(name):
    path = FIXTURES / f"plan-v2-{name}.json"
    stored, plan = json.loads(path.read_text()), dp.Plan.load(path)
    assert within(stored, plan.to_dict())
    assert (plan.schema_version, plan.fingerprint) == (2, stored["fingerprint"])
    assert not plan.edited


def test_a_version_1_assignment_list_is_evaluated_as_planned():
    result = dp.evaluate(FIXTURES / "list-v1.csv", plan=FIXTURES / "plan-v1.json")
    assert result.departures == ()


def test_a_newer_plan_gets_a_clear_message(tmp_path):
    (tmp_path / "plan.json").write_text('{"schema_version": 4, "anything": []}')
    assert "newer release" in refusal("simulate", tmp_path / "plan.json")
