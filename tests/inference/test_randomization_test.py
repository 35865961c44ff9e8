"""The randomization test, and the warning that names it."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designplanner as dp
from tests.helpers import (
    COLUMNS,
    TRIAL,
    in_sites,
    moments,
    people,
    refuses,
    warning_with,
    within_chance,
)

REDRAWN = COLUMNS | {"test": "randomization"}


def listed_p_value(y, unit, treated_units):
    """Welch's statistic on the units' means, over every way to choose the treated units."""
    means = pd.Series(y).groupby(unit).mean().to_numpy()
    ways = np.array(
        [np.isin(range(len(means)), way) for way in combinations(range(len(means)), treated_units)]
    )
    arms = (
        np.broadcast_to(means, ways.shape)[rows].reshape(len(ways), -1) for rows in (ways, ~ways)
    )
    statistics = stats.ttest_ind(*arms, axis=1, equal_var=False).statistic
    return 2 * min(np.mean(side * statistics >= side * statistics[0] - 1e-9) for side in (1, -1))


@pytest.mark.parametrize("size", [1, 6])
def test_the_p_value_is_that_of_a_listing_of_all_assignments(size):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(16), size)
    y = rng.lognormal(size=16)[unit] + 0.3 * rng.normal(size=len(unit)) + 0.8 * (unit < 5)
    rule = np.arange(len(y)) % 2
    trial = pd.DataFrame({"y": y, "treated": unit < 5, "rule": rule, "unit": unit})
    units = {"cluster": "unit"} if size > 1 else {}
    found = dp.evaluate(trial, **REDRAWN, estimand="ate", **units).estimates["ate"]
    assert within_chance(found.p_value / 2, listed_p_value(y, unit, 5) / 2, 5000)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strata": "site"},
        {"design": "stratified"},
        {"adjust": "x"},
        {"versus_score": "x"},
        {"rule": None, "score": "score", "budget": 0.3, "lower_is_better": True},
    ],
    ids=str,
)
def test_it_agrees_with_t_on_normal_data_and_with_its_own_interval(options):
    trial = in_sites(np.random.default_rng(1), 6, 60, slope=0.4)
    by_t, redrawn = (dp.evaluate(trial, **each | options) for each in (COLUMNS, REDRAWN))
    for name, found in redrawn.estimates.items():
        usual = by_t.estimates[name]
        assert found.estimate == pytest.approx(usual.estimate)
        assert (found.ci_low, found.ci_high) == pytest.approx(
            (usual.ci_low, usual.ci_high), abs=0.25 * usual.std_error
        )
        assert (found.p_value < 0.05) == (found.ci_low > 0 or found.ci_high < 0)


def test_it_does_not_depend_on_the_order_of_the_rows():
    trial = pd.read_csv(TRIAL)
    first, second = (
        dp.evaluate(rows, **REDRAWN).estimates["pape"] for rows in (trial, trial[::-1])
    )
    assert dict(first) == pytest.approx(dict(second))


def rare(rng, n):
    return (rng.random(n) < 0.03) * rng.lognormal(0, 0.7, n)


def test_skew_with_unequal_arms_warns_and_nothing_else_does():
    rng = np.random.default_rng(2)
    unequal, equal = (people(rng, 4000, share_treated=share) for share in (0.9, 0.5))
    skewed = dp.evaluate(unequal.assign(y=rare(rng, 4000)), **COLUMNS, complete=True)
    assert "--test randomization" in warning_with(skewed, "skewed or rare")
    for trial in (unequal, equal.assign(y=rare(rng, 4000))):
        warnings = dp.evaluate(trial, **COLUMNS, complete=True).warnings
        assert not any("skewed" in warning for warning in warnings)


@pytest.mark.monte_carlo
def test_a_plan_checks_each_tail_and_can_register_the_remedy():
    options = {"estimand": "ate", "effect": 0.05, "n": 800, "allocation": "9:1"}
    options |= {"moments": moments(rates=[0.06] * 4), "design": "ex-post"}
    by_t = dp.plan(**options)
    assert "--test randomization" in warning_with(by_t, "claimed benefit")
    assert dp.simulate(by_t).tails.benefit > 0.045
    plan = dp.plan(**options, test="randomization")
    assert plan.schema_version == 3
    assert plan.simulation.tails.benefit < 0.032
    trial = people(np.random.default_rng(3), 800, share_treated=0.9)
    trial = trial.assign(outcome=trial.x > 1.5, treatment=trial.treated)
    assert dp.evaluate(trial, plan=plan).test == "randomization"


def test_no_interval_for_a_rate_leaves_zero_to_one():
    trial = people(np.random.default_rng(4), 200)
    events = trial.index.isin(trial.groupby(["treated", "rule"]).head(1).index)
    for y in (events, ~events):
        value = dp.evaluate(trial.assign(y=y), **COLUMNS).estimates["pav"]
        assert 0 <= value.ci_low < value.ci_high <= 1
        assert value.ci_low == 0 or value.ci_high == 1


def test_what_it_cannot_redraw_is_refused():
    trial = people(np.random.default_rng(5), 200).assign(chance=0.5)
    with refuses("With --test randomization, --probability cannot"):
        dp.evaluate(trial, **REDRAWN, probability="chance")
    few = in_sites(np.random.default_rng(5), 6, 30, whole=True)
    with refuses("only 20 ways"):
        dp.evaluate(few, **REDRAWN, cluster="site")
