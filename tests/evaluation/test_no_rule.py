"""A plain two-arm trial, against the textbook's answers."""

import re

import ibis
import numpy as np
import pytest
from scipy import stats

import designplanner as dp
from designplanner.reporting import markdown, preregistration, results_report
from tests.helpers import in_sites, people, refuses

PLAIN = {"outcome": "y", "treatment": "treated", "estimand": "ate"}
TRIAL = people(np.random.default_rng(0), 300)[["y", "treated", "x"]]


@pytest.mark.parametrize("form", [lambda x: x, ibis.memtable], ids=["frame", "ibis"])
def test_it_is_welchs_test(form):
    right = stats.ttest_ind(*(TRIAL.y[TRIAL.treated == t] for t in (1, 0)), equal_var=False)
    ((name, found),) = dp.evaluate(form(TRIAL), **PLAIN).estimates.items()
    assert name == "ate"
    assert found.estimate / found.std_error == pytest.approx(right.statistic)
    assert found.p_value == pytest.approx(right.pvalue, rel=0.01)


def test_a_summary_needs_no_rule_and_keeps_one_that_it_has():
    def cells(rows, by):
        return rows.groupby(by).y.agg(n="count", mean="mean", sd="std").reset_index()

    found = dp.evaluate(cells(TRIAL, "treated"), summary=True, estimand="ate").estimates["ate"]
    assert found.estimate == pytest.approx(dp.evaluate(TRIAL, **PLAIN).estimates["ate"].estimate)
    by_rule = cells(TRIAL.assign(rule=TRIAL.x > 0), ["treated", "rule"])
    assert "pape" in dp.evaluate(by_rule, summary=True, estimand="ate").estimates


def test_its_size_is_the_t_tests():
    plan = dp.plan(estimand="ate", sd=10, effect=3, allocation="equal")
    assert list(plan.designs) == ["ex-post"]
    n = np.arange(100, 1000, 2)
    power = stats.nct.sf(stats.t.isf(0.025, n - 2), n - 2, 0.3 * np.sqrt(n / 4))
    assert plan.design.n == pytest.approx(n[power >= 0.8][0], abs=1)


@pytest.mark.parametrize(
    "options",
    [{}, {"strata": "site", "adjust": "x"}, {"cluster": "site"}, {"looks": 2, "reestimate": 0.5}],
    ids=str,
)
def test_a_whole_study_never_speaks_of_a_rule(options):
    rng, whole = np.random.default_rng(1), "cluster" in options
    rows = in_sites(rng, 600, 10, whole=whole, level_sd=0.3)[["y", "treated", "x", "site"]]
    plan = dp.plan(rows, **PLAIN, **options, effect=0.5, allocation="equal")
    roster = rows[: plan.design.enrol].drop(columns=["y", "treated"])
    listed = dp.assign(plan, roster, seed=1)
    outcomes = rows.y[: plan.design.enrol] - 0.5 * rows.treated[: plan.design.enrol]
    trial = listed.to_frame().assign(y=outcomes)
    result = dp.evaluate(trial, plan=plan, look="final" if plan.looks else None)
    assert result.as_planned
    assert dp.simulate(plan, replicates=2000).power == pytest.approx(0.8, abs=0.05)
    if "reestimate" in options:
        amended = dp.reestimate(plan, trial[["y"]])
        assert amended.design.n == pytest.approx(plan.design.n, rel=0.2)
    texts = [plan.details(), str(listed), str(result)]
    texts += [markdown.render("", results_report.blocks(result))]
    texts += [markdown.render("", preregistration.blocks(plan)).split("Appendix C. The")[0]]
    assert not re.findall(r".{0,30}targeted.{0,30}", " ".join(texts))


def test_a_rule_that_is_brought_later_is_a_departure():
    plan = dp.plan(TRIAL, **PLAIN, effect=0.5, n=300, allocation="equal")
    result = dp.evaluate(TRIAL.assign(f=TRIAL.x > 0, y=TRIAL.y + 0.01), plan=plan, rule="f")
    assert result.departures == ("The plan has no rule.",)
    assert "pape" in result.estimates
    with refuses("needs a rule"):
        dp.evaluate(TRIAL, plan=plan, estimand="pape")


def test_a_forgotten_rule_is_still_refused():
    with refuses("--estimand ate"):
        dp.evaluate(TRIAL, outcome="y", treatment="treated")
    with refuses("--share-targeted"):
        dp.plan(estimand="ate", sd=(1, 2), effect=1)
    with refuses("the ATE with no rule"):
        dp.plan(estimand="ate", sd=1, effect=1, design="ex-ante")


def test_its_effect_may_be_relative():
    guesses = {"estimand": "ate", "control_rate": 0.2}
    relative = dp.plan(**guesses, effect=0.25, relative=True)
    assert relative.design.n == dp.plan(**guesses, effect=0.05).design.n
