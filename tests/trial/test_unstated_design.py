"""Warnings about a randomization that the user did not state."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import COLUMNS, REFERENCE, in_sites, people, shared, warning_with
from tests.randomization.test_analysis import AWARDS, NAMES, STAR


def advice(result):
    return [w for w in result.to_dict()["warnings"] if "--strata" in w or "--cluster" in w]


@pytest.mark.parametrize("verb", [dp.evaluate, dp.plan])
@pytest.mark.parametrize(
    ("file", "options", "remedy"),
    [
        ("data/star_schools.csv", STAR, "--strata grade,school"),
        ("data/awards.csv", AWARDS, "--cluster school"),
        ("sites.csv", NAMES, "--strata site"),
    ],
    ids=["STAR", "awards", "sites"],
)
def test_the_right_column_is_named(verb, file, options, remedy):
    path = shared(file) if "/" in file else REFERENCE / file
    (warning,) = advice(verb(path, **options))
    assert remedy in warning
    assert ("fixed before randomization" in warning) == ("strata" in remedy)


def test_complete_ends_the_search():
    result = dp.evaluate(REFERENCE / "sites.csv", **NAMES, complete=True)
    assert advice(result) == []
    assert "Randomization assumed: individuals, completely randomized." in str(result)


@pytest.mark.parametrize(
    ("file", "options"),
    [
        (
            "hillstrom.csv",
            {"outcome": "spend", "treatment": "segment", "rule": "womens"}
            | {"treated": "Womens E-Mail", "control": "No E-Mail"},
        ),
        (
            "ACTG175.txt",
            {"outcome": "cd420", "treatment": "arms", "treated": 1, "control": 0, "rule": "gender"},
        ),
        (
            "indomethacin.dta",
            {"outcome": "outcome", "treatment": "rx", "treated": 1, "score": "risk"}
            | {"threshold": 2},
        ),
    ],
    ids=["Hillstrom", "ACTG 175", "indomethacin"],
)
def test_completely_randomized_trials_draw_no_warning(file, options):
    assert advice(dp.evaluate(shared(f"data/{file}"), **options)) == []


@pytest.mark.monte_carlo
def test_clean_trials_with_many_columns_seldom_warn():
    rng, warned = np.random.default_rng(0), 0
    for _ in range(150):
        frame = people(rng, 300).drop(columns=["y0", "y1"])
        # Each column predicts the outcome, so stratifying by it would move the estimate.
        cuts = {f"c{k}": pd.qcut(frame.x + rng.normal(size=300), 2 + k, False) for k in range(30)}
        warned += bool(advice(dp.evaluate(frame.assign(**cuts), **COLUMNS)))
    assert warned <= 3


def test_repeated_people():
    frame = people(np.random.default_rng(1), 200).assign(patient_id=range(200), who=range(200))
    twice = pd.concat([frame, frame[:50]])
    assert "50 rows repeat" in warning_with(dp.evaluate(twice, **COLUMNS), "--cluster patient_id")
    named = dp.evaluate(twice.drop(columns="patient_id"), **COLUMNS, id="who", complete=True)
    assert warning_with(named, "--cluster who")
    assert advice(dp.evaluate(frame, **COLUMNS, id="who")) == []


def test_a_summary_s_other_columns_are_searched():
    frame = in_sites(np.random.default_rng(2), 30, 40, whole=True)
    cells = frame.groupby(["site", "treated", "rule"]).y.agg(count="count", mean="mean", sd="std")
    assert warning_with(dp.evaluate(cells.reset_index(), summary=True), "--cluster site")


def test_a_secondary_outcome_is_no_unstated_stratum():
    rng = np.random.default_rng(3)
    trial = people(rng, 2000)[["treated", "rule"]]
    health = trial.treated + rng.normal(size=2000)
    trial = trial.assign(y=health + rng.normal(size=2000), cured=(health > 0.5) * 1)

    def codes(**options):
        return {each.code for each in dp.evaluate(trial, **COLUMNS, **options).remarks}

    assert codes() - codes(secondary="cured") == {"unstated-strata"}
