"""Units, labels and percentage points."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import designplanner as dp
from tests.helpers import COLUMNS, moments, people, run

ROWS = people(np.random.default_rng(0), 400)
LABELLED = ROWS.assign(treated=np.where(ROWS.treated, "$5 --off $", "Usual"))
OPTIONS = COLUMNS | {"control": "Usual"}


def said(result):
    return " ".join(str(result).split())


def test_a_plans_unit_and_labels_reach_its_results(tmp_path):
    plan = dp.plan(LABELLED, **OPTIONS, effect=0.3, unit="mmHg", design="ex-post")
    result = dp.evaluate(LABELLED, plan=plan)
    for each in (plan, result):
        assert " mmHg" in said(each)
        assert "to \u201c$5 --off $\u201d and" in said(each)
    page = result.save(tmp_path).with_suffix(".md").read_text()
    assert "In mmHg" in page
    assert "in mmHg" in " ".join(
        dp.figures.forest(result, Figure().subplots()).get_xlabel().split()
    )


def test_rates_move_in_points_but_json_keeps_proportions():
    result = dp.evaluate(ROWS.assign(y=ROWS.y > ROWS.y.median()), **COLUMNS)
    pape = result.estimates["pape"]
    assert f"benefit is {100 * pape.estimate:.2f} percentage points" in said(result)
    axis = dp.figures.forest(result, Figure().subplots()).xaxis
    assert axis.get_major_formatter()(0.05) == "5"


@pytest.mark.parametrize("estimand", ["pape", "pav", "ate"])
def test_the_first_sentence_has_no_acronym(estimand):
    text = said(dp.evaluate(ROWS, **COLUMNS, estimand=estimand))
    assert estimand.upper() not in text[: text.index(").")]


def test_python_names_keywords_and_everything_stored_names_flags(tmp_path):
    plan = dp.plan(ROWS, **COLUMNS)
    assert "No `effect` was given" in plan.warnings[0] == plan.remarks[0].text
    assert "No --effect was given" in plan.to_dict()["warnings"][0]
    assert "No --effect was given" in plan.save(tmp_path).read_text()
    assert not dp.Plan.load(tmp_path).edited
    ROWS.to_csv(path := tmp_path / "pilot.csv")
    flags = [x for name, value in COLUMNS.items() for x in (f"--{name}", value)]
    assert "No --effect was given" in run("plan", path, *flags).stderr


def test_a_frames_columns_describe_one_trial():
    row = dp.plan(moments=moments(), effect=0.3).to_frame().loc["ex-ante"]
    own = dp.plan(moments=moments(), effect=0.3, design="ex-ante", pool_arms=True).design
    assert (row.pooled_n, row.pooled_power) == pytest.approx((own.n, own.power))
    assert row.pooled_power_at_n > 0.9
