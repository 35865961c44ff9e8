"""A code and its label can say opposite things. Neither may turn a result round."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import designplanner as dp
from tests.helpers import COLUMNS, SCORED, people, refuses, warning_with

TRIAL = people(np.random.default_rng(1), 400)[["y", "treated", "rule", "score", "x"]]


def pape(data, **options):
    return dp.evaluate(data, **options if "plan" in options else COLUMNS | options).estimates[
        "pape"
    ]


@pytest.fixture
def labelled(tmp_path):
    def written(frame, **labels):
        pyreadstat.write_sav(frame, tmp_path / "data.sav", variable_value_labels=labels)
        return tmp_path / "data.sav"

    return written


@pytest.fixture
def factor(tmp_path):
    def written(first, second, *, treated):
        other = second if treated == first else first
        words = np.where(TRIAL.treated, treated, other).astype(object)
        frame = TRIAL.assign(treated=pd.Categorical(words, pd.Index([first, second], object)))
        rdata.write_rds(tmp_path / "data.rds", frame.set_axis(frame.columns.astype(object), axis=1))
        return tmp_path / "data.rds"

    return written


@pytest.mark.parametrize("levels", [("Control", "Treated"), ("No", "Yes")])
def test_one_is_not_a_factors_first_level(factor, levels):
    found = pape(factor(*levels, treated=levels[1]), treated=1)
    assert found.estimate == pytest.approx(pape(TRIAL).estimate)


def test_a_factors_level_number_is_refused_or_named(factor):
    with refuses("--treated '1' is not one of them"):
        pape(factor("Placebo", "Drug", treated="Drug"), treated=1)
    result = dp.evaluate(factor("Drug", "Placebo", treated="Drug"), **COLUMNS, treated=1)
    assert warning_with(result, "taken as the code of 'Drug'")


@pytest.mark.parametrize(
    ("column", "option", "words"),
    [("treated", "treated", ("Treated", "Control")), ("rule", "targeted", ("Yes", "No"))],
)
def test_a_code_is_not_guessed_from_a_word(column, option, words):
    with refuses(f"--{option}.* '0'"):
        pape(TRIAL.assign(**{column: np.where(TRIAL[column], *words)}), **{option: 0})
    assert warning_with(dp.evaluate(TRIAL, **COLUMNS, **{option: words[0]}), "its 1 was taken")


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        ({0: "Yes", 1: "No"}, {"targeted": 0}),
        ({0: "Yes", 1: "No"}, {}),
        ({0: "Low", 1: "High"}, {}),
    ],
)
def test_a_list_from_a_labelled_roster_keeps_its_rule(labelled, tmp_path, labels, options):
    coded = TRIAL.assign(rule=1 - TRIAL.rule if labels[0] == "Yes" else TRIAL.rule)
    plan = dp.plan(labelled(coded, rule=labels), **COLUMNS, **options, n=400, effect=0.3)
    dp.assign(plan, labelled(coded[["rule"]], rule=labels), out=tmp_path / "list.csv", seed=1)
    trial = pd.read_csv(tmp_path / "list.csv")
    trial["y"] = TRIAL.x + 2 * trial.treated * TRIAL.rule
    truth = 2 * TRIAL.rule.mean() * (1 - TRIAL.rule.mean())
    assert pape(trial, plan=plan).estimate == pytest.approx(truth, abs=0.15)


def test_a_labelled_score_or_covariate_stays_the_number_that_was_planned(labelled, tmp_path):
    graded = TRIAL.assign(score=np.digitize(TRIAL.score, [0, 1]), x=np.digitize(TRIAL.x, [0, 1]))
    plan = dp.plan(graded, **SCORED, threshold=0, adjust="x", n=400, effect=0.3)
    grades = {name: {0: "Mild", 1: "Moderate", 2: "Severe"} for name in ("score", "x")}
    expected = pape(graded, plan=plan).estimate
    assert pape(labelled(graded, **grades), plan=plan).estimate == pytest.approx(expected)
    listed = dp.assign(plan, labelled(graded[["score", "x"]], **grades)).to_frame()
    assert listed[["score", "x"]].to_numpy().tolist() == graded[["score", "x"]].to_numpy().tolist()


def test_labels_that_look_like_numbers_are_categories(labelled):
    site, names = np.arange(400) % 3, {0: "101", 1: "205", 2: "9000"}
    in_words = TRIAL.assign(site=[f"site {names[each]}" for each in site])
    found = pape(labelled(TRIAL.assign(site=site), site=names), adjust="site")
    assert found.estimate == pytest.approx(pape(in_words, adjust="site").estimate)


def test_a_stratum_can_be_missing_by_its_label(labelled):
    data = labelled(TRIAL.assign(site=np.arange(400) % 4), site={3: "Not known"})
    assert dp.evaluate(data, **COLUMNS, strata="site", missing="Not known").n == 300
