"""The simulator against the formulas, and against trials run one at a time."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designplanner as dp
from designplanner.core.cells import Cells
from designplanner.core.estimands import PAPE
from designplanner.designs import ex_post
from designplanner.designs.base import Method
from designplanner.estimators.cell_summary import CellSummary
from designplanner.outcomes import sampling
from designplanner.simulation.sources import paper_model
from tests.helpers import COLUMNS, SCORED, moments, people, shared, within_chance

DESIGNS = ["ex-post", "ex-ante", "stratified"]


def assert_promise_kept(result, allowance=0.01):
    error, trials = result.monte_carlo_error, result.replicates
    assert abs(result.bias) < 4 * error.bias
    assert result.std_error == pytest.approx(
        result.planned_std_error, abs=4 * error.std_error + 0.004 * result.std_error
    )
    assert within_chance(result.coverage, 0.95, trials, allowance=0.002)
    if result.power is not None:
        assert within_chance(result.power, result.planned_power, trials, allowance=allowance)
        assert within_chance(result.type_1_error, result.alpha, trials, allowance=0.002)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("estimand", ["pape", "ate", "gain-over-none", "gain-over-all"])
@pytest.mark.parametrize(
    ("assumed", "effect"), [(moments(), 0.15), (moments(rates=(0.4, 0.3, 0.3, 0.35)), 0.03)]
)
def test_plans_keep_their_promise(design, estimand, assumed, effect):
    plan = dp.plan(moments=assumed, design=design, estimand=estimand, effect=effect)
    assert_promise_kept(dp.simulate(plan, replicates=30_000, seed=1))


@pytest.mark.parametrize(
    "options",
    [
        COLUMNS | {"estimand": "pav", "half_width": 0.15, "adjust": "x", "design": "ex-post"},
        COLUMNS | {"estimand": "pav", "half_width": 0.15, "adjust": "x", "design": "ex-ante"},
        COLUMNS
        | {"estimand": "gain-over-all", "effect": 0, "margin": 0.3, "lower_is_better": True},
        COLUMNS | {"effect": 0.15, "adjust": "x"},
        SCORED | {"effect": 0.3, "versus_score": "x"},
        SCORED
        | {"half_width": 0.05, "budget": 0.2, "estimand": "gain-over-none", "design": "ex-post"},
        SCORED | {"effect": 0.2, "budget": 0.3, "design": "ex-post"},
    ],
)
def test_other_plans_keep_their_promise(options):
    pilot = people(np.random.default_rng(0), 2000).drop(columns=["y0", "y1"])
    plan = dp.plan(pilot, **options)
    for population in (None, pilot):
        assert_promise_kept(dp.simulate(plan, population=population, seed=2))


@pytest.mark.parametrize(
    "options",
    [COLUMNS | {"design": name} for name in DESIGNS]
    + [
        SCORED | {"budget": 0.3, "design": "ex-post"},
        COLUMNS | {"estimand": "pav", "adjust": "x", "design": "ex-post"},
        SCORED | {"budget": 0.3, "estimand": "pav", "adjust": "x", "design": "ex-post"},
        SCORED | {"budget": 0.8, "estimand": "gain-over-none", "design": "stratified"},
        SCORED | {"budget": 0.3, "versus_score": "x"},
    ],
)
def test_agrees_with_assigning_and_evaluating_real_rows(options):
    rng, trials = np.random.default_rng(3), 250
    world = people(rng, 3000, ate=2).drop(columns=["y", "treated"])
    plan = dp.plan(people(rng, 300, ate=2), **options, n=200)
    fast = dp.simulate(plan, population=world, noise_sd=1)
    found = []
    for seed in range(trials):
        listed = dp.assign(
            plan, world.sample(200, replace=True, random_state=rng), seed=seed
        ).to_frame()
        trial = listed.assign(
            y=np.where(listed.treated, listed.y1, listed.y0) + rng.normal(size=200)
        )
        found.append(dp.evaluate(trial, plan=plan, curves=False).estimates[plan.estimand])
    values, errors = np.array([(each.estimate, each.std_error) for each in found]).T
    assert values.mean() == pytest.approx(fast.true_value, abs=4 * fast.std_error / trials**0.5)
    assert values.std() == pytest.approx(fast.std_error, rel=4 / (2 * trials) ** 0.5)
    assert errors.mean() == pytest.approx(fast.mean_std_error, abs=4.2 * errors.std() / trials**0.5)


@pytest.mark.parametrize("shift", ["auto", -2.0])
@pytest.mark.parametrize("p", [0.05, 0.2, 0.5, 0.9])
@pytest.mark.parametrize(("gap", "sd"), [(0, 1), (1, 1), (2.5, 2), (0.5, 0.4)])
def test_intervals_cover_with_ten_in_the_smallest_cell(shift, p, gap, sd):
    rng, trials = np.random.default_rng(4), 40_000
    arm = round(10 / min(p, 1 - p))
    k, sds = (
        np.array([[2, 2], [2 - gap / 2, 2 + gap / 2]])[..., None],
        np.array([[1, 1], [1, sd]])[..., None],
    )
    targeted = rng.binomial(arm, p, (2, trials))
    count = np.stack([arm - targeted, targeted], axis=1).astype(float)
    size = np.maximum(count, 1)
    cells = Cells(
        count, rng.normal(k, sds / size**0.5), sds**2 * 2 * rng.standard_gamma((size - 1) / 2)
    )
    result = Method(ex_post.DESIGN, PAPE, shift).estimator.estimate(CellSummary(cells))
    reach = stats.t.ppf(0.975, np.round(result.df, 1)) * np.sqrt(result.variance)
    coverage = np.mean((abs(result.value - p * (1 - p) * gap) < reach)[result.usable])
    assert 0.94 - 0.003 < coverage < 0.965 + 0.003  # three Monte Carlo errors


def test_seeded_results_do_not_depend_on_the_threads():
    pilot = people(np.random.default_rng(5), 200).drop(columns=["y0", "y1"])
    plan = dp.plan(pilot, **COLUMNS, effect=0.5)
    one, three = (
        dp.simulate(plan, population=pilot, replicates=40_000, seed=0, jobs=jobs) for jobs in (1, 3)
    )
    assert one.to_json() == three.to_json()
    assert dp.simulate(plan, population=pilot, replicates=40_000, seed=1).power != one.power


def test_trials_that_cannot_be_analysed_are_counted():
    plan = dp.plan(moments=moments(p=0.1), n=40, allocation="equal", design="ex-post")
    ticks = []
    result = dp.simulate(plan, replicates=20_000, progress=lambda *tick: ticks.append(tick))
    some_cell_empty = 1 - (1 - 0.9**20) ** 2
    assert within_chance(result.not_analysed / 20_000, some_cell_empty, 20_000)
    assert "could not be analysed" in str(result.warnings)
    assert "too few participants" in str(plan.warnings)
    assert ticks[-1] == (20_000, 20_000)


@pytest.mark.parametrize("size", [0, 1, 7, 400])
def test_resampled_summaries_have_the_pools_moments(size):
    rng = np.random.default_rng(6)
    pool = sampling.Pool.of(np.array([0.0] * 8 + [1, 10]))
    mean, squares = pool.resample(rng, np.full(100_000, float(size)))
    noisy = sampling.plus_noise(rng, np.full(100_000, float(size)), mean, squares, 2.0)[1]
    assert mean.var() * size == pytest.approx(min(size, 1), rel=0.04)
    assert (squares.mean(), noisy.mean() / 5) == pytest.approx([max(size - 1, 0)] * 2, rel=0.02)
    assert np.mean(mean**3) * size**2 == pytest.approx(
        pool.skewness * min(size, 1), abs=0.1 + size / 600
    )


def test_a_skewed_pilot_is_caught_and_calibration_mends_the_power():
    rng = np.random.default_rng(7)
    pilot = pd.DataFrame({"treated": np.arange(2000) % 2, "rule": rng.random(2000) < 0.2})
    pilot["y"] = rng.lognormal(0, np.where(pilot.treated & pilot.rule, 1.1, 0.3))
    options = COLUMNS | {"effect": 0.25, "design": "ex-post"}
    assert "`calibrate=True`" in str(dp.plan(pilot, **options).warnings)
    plan = dp.plan(pilot, **options, calibrate=True)
    assert plan.design.n < 0.8 * plan.design.formula_n
    power = dp.simulate(plan, population=pilot, replicates=40_000, seed=99).power
    # Both figures are simulated. One more control is worth 0.7 points here, hence the 2 points.
    assert within_chance(power, plan.design.power, 20_000)
    assert power == pytest.approx(0.8, abs=0.02)


def test_the_papers_outcome_model():
    model = {name: values[:1] for name, values in paper_model(1000).items()}
    x = {int(name[1:]): float(value[0]) for name, value in model.items() if name.startswith("x")}
    effect = 0.71 * (x[17] <= 0) - 1.82 * (x[42] <= 0) - 0.28 * (x[30] <= 0) + 2.54 * (x[54] <= 0)
    effect += (
        0.58 * x[29]
        - 9.42 * x[29] * (x[29] - 0.67) * (x[29] + 0.34)
        - 0.44 * x[27]
        + 4.87 * (x[27] < -0.8)
    )
    assert model["score"][0] == pytest.approx(effect)
    everyone = paper_model()
    result = dp.simulate(dp.plan(moments=moments(), n=200), population="paper-model", noise_sd=1)
    assert result.true_value == pytest.approx(
        np.cov(everyone["rule"], everyone["score"], bias=True)[0, 1]
    )
    assert "true effect in this population" in result.warnings[0]


@pytest.mark.parametrize(("design", "published"), [("ex-ante", 1.24), ("ex-post", 0.51)])
def test_the_papers_standard_errors(design, published):
    plan = dp.plan(moments=moments(), n=100, allocation="equal", shift=0, design=design)
    result = dp.simulate(
        plan, population=shared("data/acic28_population.csv"), noise_sd=1, replicates=40_000
    )
    assert result.std_error == pytest.approx(published, rel=0.03)
