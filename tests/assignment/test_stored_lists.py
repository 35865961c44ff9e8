"""A stored plan and seed give the list that the release drew, and its trial the same results.

The release at commit 3024aab wrote the `-v2` plans, lists, schedule, digests and results, from
synthetic people and outcomes. A trial under way relies on them, so never write them anew.
"""

import hashlib
import json

import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
RESULTS = json.loads((FIXTURES / "results-v2.json").read_text())
# A line for each way to draw: its plan, and a digest of the arms for each size of roster.
DRAWS = [json.loads(line) for line in (FIXTURES / "draws-v2.jsonl").read_text().splitlines()]
PEOPLE = ["id", "site", "village", "score", "rule", "base"]


def as_text(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def assert_as_released(result, name):
    assert result.departures == ()
    for estimand, released in RESULTS[name].items():
        found = result.estimates[estimand]
        assert (found.estimate, found.std_error) == pytest.approx(
            (released["estimate"], released["std_error"]), rel=1e-9
        ), estimand


@pytest.mark.parametrize(
    ("name", "roster", "added_since"),
    [
        ("v1", ["rule", "id"], ["assignment_row", "assignment_check"]),
        ("v2-strata", PEOPLE, []),
        ("v2-clusters", PEOPLE, []),
    ],
    ids=["v1", "v2-strata", "v2-clusters"],
)
def test_a_list_is_drawn_again(tmp_path, name, roster, added_since):
    stored = as_text(FIXTURES / f"list-{name}.csv").drop(columns="y")
    stored[roster].to_csv(tmp_path / "roster.csv", index=False)
    seed, out = int(stored.assignment_seed[0]), tmp_path / "list.csv"
    dp.assign(FIXTURES / f"plan-{name}.json", tmp_path / "roster.csv", seed=seed, out=out)
    pd.testing.assert_frame_equal(as_text(out).drop(columns=added_since), stored)


def test_a_schedule_and_its_key_are_drawn_again(tmp_path):
    schedule, key = "schedule-v2.csv", "schedule-v2-statistician.csv"
    dp.assign(
        FIXTURES / "plan-v2-looks.json",
        schedule=True,
        levels="site=A,B",
        slots=40,
        seed=int(as_text(FIXTURES / key).seed[0]),
        out=tmp_path / schedule,
    )
    for name in (schedule, key):
        pd.testing.assert_frame_equal(as_text(tmp_path / name), as_text(FIXTURES / name))


@pytest.mark.parametrize("draw", DRAWS, ids=lambda draw: draw["path"])
def test_each_way_to_draw_gives_the_released_arms(draw):
    roster = pd.read_csv(FIXTURES / "roster-v2.csv")

    def digest(rows):
        drawn = dp.assign(draw["plan"], roster.head(rows), seed=20).to_frame()
        text = drawn[draw["columns"]].to_csv(index=False, lineterminator="\n")
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    assert not dp.Plan.load(draw["plan"]).edited
    # A roster of the planned size gets the planned arms, and any other size their proportions.
    assert {rows: digest(int(rows)) for rows in draw["digests"]} == draw["digests"]


@pytest.mark.parametrize("name", ["strata", "clusters"])
def test_a_list_is_evaluated_as_released(name):
    result = dp.evaluate(FIXTURES / f"list-v2-{name}.csv", plan=FIXTURES / f"plan-v2-{name}.json")
    assert_as_released(result, name)


@pytest.mark.parametrize(("look", "rows"), [(1, 40), ("final", 80)])
def test_a_schedule_is_evaluated_as_released(look, rows):
    outcomes = pd.read_csv(FIXTURES / "outcomes-v2-looks.csv").head(rows)
    trial = outcomes.merge(pd.read_csv(FIXTURES / "schedule-v2.csv"), on=["site", "slot"])
    result = dp.evaluate(trial, plan=FIXTURES / "plan-v2-looks.json", look=look)
    assert_as_released(result, f"look {look}")
