"""Covariate adjustment, frozen in a plan or cross-fitted."""

import numpy as np
import pytest

import designplanner as dp
from tests.helpers import COLUMNS, people


def with_site(rng, frame):
    site = rng.choice(["north", "south", "east"], len(frame))
    return frame.assign(site=site, y=frame.y + 3 * (site == "north"))


@pytest.fixture(scope="module")
def plan():
    rng = np.random.default_rng(0)
    return dp.plan(
        with_site(rng, people(rng, 1500)), **COLUMNS, adjust="x,site", effect=0.2, design="ex-post"
    )


def test_the_fit_finds_the_true_coefficients_and_saves_participants(plan):
    assert plan.adjustment["x"].slope == pytest.approx(2, abs=0.15)
    sites = plan.adjustment["site"].categories
    assert sites["north"] - sites["south"] == pytest.approx(3, abs=0.3)
    assert plan.design.n < plan.design.no_adjustment.n / 3
    assert "Adjusting saves" in str(plan)


def test_the_saving_is_against_the_unadjusted_plan(plan):
    rng = np.random.default_rng(0)
    plain = dp.plan(with_site(rng, people(rng, 1500)), **COLUMNS, effect=0.2, design="ex-post")
    assert plan.design.no_adjustment.n == plain.design.n


def test_a_frozen_adjustment_is_the_analysis_of_its_residuals(plan):
    rng = np.random.default_rng(1)
    trial = with_site(rng, people(rng, 400))
    trial.loc[:4, "site"], trial.loc[5:7, "x"] = "west", np.nan
    x, sites = plan.adjustment["x"], plan.adjustment["site"].categories
    g = (x.slope * (trial.x - x.centre)).fillna(0) + trial.site.map(sites).fillna(0)
    residuals = trial.assign(y=trial.y - g)
    result = dp.evaluate(trial, plan=plan.to_dict())
    by_hand = dp.evaluate(residuals, **COLUMNS, shift=plan.design.shift).estimates["pape"]
    assert dict(result.estimates["pape"]) == pytest.approx(dict(by_hand))
    pav = dp.evaluate(residuals, **COLUMNS).estimates["pav"].estimate + g.mean()
    assert result.estimates["pav"].estimate == pytest.approx(pav)
    assert result.n == 400
    assert "missing in 3 rows" in str(result.warnings)
    assert "pilot lacked in 5 rows" in str(result.warnings)


def test_useless_columns_promise_no_saving():
    rng = np.random.default_rng(2)
    noise = {f"z{i}": rng.normal(size=150) for i in range(25)}
    plan = dp.plan(people(rng, 150).assign(**noise), **COLUMNS, adjust=list(noise), effect=0.3)
    assert plan.design.n > plan.design.no_adjustment.n
    assert "saves nobody" in str(plan)


@pytest.mark.monte_carlo
def test_cross_fitted_adjustment_is_unbiased_with_honest_errors():
    rng, trials = np.random.default_rng(3), 300
    big = people(rng, 1_000_000)
    pav = np.where(big.rule, big.y1, big.y0).mean()
    truth = {"pav": pav, "pape": np.cov(big.rule, big.y1 - big.y0)[0, 1]}
    results = [
        dp.evaluate(people(rng, 300), **COLUMNS, adjust="x").estimates for _ in range(trials)
    ]
    for name, value in truth.items():
        z = np.array([(each[name].estimate - value) / each[name].std_error for each in results])
        assert abs(z.mean()) < 4 / np.sqrt(trials)
        assert z.std() == pytest.approx(1, abs=4 / np.sqrt(2 * trials))


def test_collinear_and_constant_columns_do_no_harm():
    frame = people(np.random.default_rng(4), 300).assign(twice=lambda d: 2 * d.x + 1, same=0.1)
    plain, padded = (
        dp.evaluate(frame, **COLUMNS, adjust=names).estimates["pape"]
        for names in ("x", "same,twice,x")
    )
    assert padded.std_error == pytest.approx(plain.std_error, rel=0.01)


@pytest.mark.parametrize("name", ["y", "treated", "copy"])
def test_the_outcome_and_the_treatment_are_refused(name):
    frame = people(np.random.default_rng(5), 100).assign(copy=lambda d: d.y)
    with pytest.raises(dp.InputError, match=f"'{name}'"):
        dp.evaluate(frame, **COLUMNS, adjust=["x", name])
