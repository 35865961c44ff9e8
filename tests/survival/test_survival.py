"""A time to an event, in a finished trial."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from designplanner.outcomes.kaplan_meier import KaplanMeier, Measure, in_batches
from tests.helpers import REFERENCE, in_sites, refuses, shared, warning_with

TIMED = {"outcome": "months", "event": "event", "treatment": "treatment", "rule": "rule"}
COLON = {"outcome": "days", "event": "died", "treatment": "rx", "rule": "rule"}
COLON |= {"treated": "Lev+5FU", "control": "Obs"}


@pytest.fixture(scope="module")
def trial():
    return pd.read_csv(REFERENCE / "survival.csv")


@pytest.mark.parametrize("measure", ["restricted-mean", "survival"])
@pytest.mark.parametrize("name", ["reference/survival.csv", "data/colon.csv"])
def test_cells_are_those_of_rs_survival_package(trial, name, measure):
    expected = pd.read_csv(REFERENCE / "kaplan-meier.csv").query("file == @name")
    data, columns = (shared(name), COLON) if "colon" in name else (trial, TIMED)
    result = dp.evaluate(data, **columns, horizon=int(expected.horizon.max()), measure=measure)
    key, cells = measure.replace("-", "_"), {(c.arm, c.group): c for c in result.cells}
    for row in expected.to_dict("records"):
        cell = cells[
            ("control", "treated")[row["treatment"]], ("untargeted", "targeted")[row["rule"]]
        ]
        assert (cell.mean, cell.std_error) == pytest.approx((row[key], row[f"{key}_se"]), abs=1e-9)
    by_cell = expected.set_index(["treatment", "rule"])[key]
    ate = (by_cell[1] - by_cell[0]) @ [1 - result.p_f, result.p_f]
    assert result.estimates["ate"].estimate == pytest.approx(ate, abs=1e-9)


def test_hazard_ratios_are_coxphs(trial):
    found = dp.evaluate(trial, **TIMED, horizon=24).survival.hazard_ratios["targeted"]
    # From R's survival 3.5.3, with Efron's ties.
    assert tuple(dict(found).values()) == pytest.approx(
        (0.47254695, 0.31301608, 0.71338385), rel=1e-6
    )


@pytest.mark.parametrize(
    "options",
    [
        {"rule": "rule"},
        {"rule": "rule", "adjust": "x", "strata": "site"},
        {"rule": "rule", "versus_score": "x"},
        {"score": "score", "budget": 0.3},
        {"rule": "rule", "cluster": "site"},
        {"learner": "linear", "features": "score,x"},
        {"rule": "rule", "design": "stratified", "test": "randomization"},
    ],
    ids=str,
)
def test_with_no_censoring_it_is_the_time_cut_off_at_the_horizon(options):
    data = in_sites(np.random.default_rng(0), 20, 20, whole="cluster" in options)
    data = data.assign(y=data.y.abs(), event=(data.y < 12.5).astype(int))
    timed = dp.evaluate(
        data, outcome="y", treatment="treated", **options, event="event", horizon=11
    )
    options = {"design": "stratified"} | options if len(options) == 1 else options
    plain = dp.evaluate(
        data.assign(y=data.y.clip(upper=11)), outcome="y", treatment="treated", **options
    )
    # Rounding reorders tied outcomes, and so the folds.
    tolerance = {"abs": 0.06} if "adjust" in options or "learner" in options else {"rel": 1e-9}
    for name in {timed.primary, *(plain.estimates if "design" in options else ())}:
        ours, theirs = timed.estimates[name], plain.estimates[name]
        assert (ours.estimate, ours.std_error) == pytest.approx(
            (theirs.estimate, theirs.std_error), **tolerance
        )


@pytest.mark.parametrize("is_area", [True, False])
def test_the_simulators_curves_are_the_analysiss(is_area):
    rng, measure, count = np.random.default_rng(0), Measure(1.0, is_area), np.array([50.0, 30, 0])
    event_time, seen_to = rng.exponential(size=(3, 50)), rng.uniform(0, 3, (3, 50))
    means, variances = in_batches(event_time, seen_to, count, measure)
    for row, n in enumerate((50, 30)):
        time = np.minimum(event_time, seen_to)[row, :n]
        order = np.argsort(time)
        values = KaplanMeier(time[order], (event_time < seen_to)[row, order]).pseudo_observations(
            measure
        )
        assert (means[row], variances[row]) == pytest.approx((values.mean(), values.var() / n))
    assert np.isnan(in_batches(event_time + 1, seen_to / 4, count, measure)[:, :2]).all()


def test_a_horizon_beyond_the_follow_up_names_one_that_works(trial):
    with refuses("largest --horizon that works") as error:
        dp.evaluate(trial, **TIMED, horizon=500)
    largest = float(str(error.value).split()[-1].rstrip("."))
    assert warning_with(dp.evaluate(trial, **TIMED, horizon=largest), "Few remain at risk")
    with refuses("beyond the follow-up"):
        dp.evaluate(trial, **TIMED, horizon=largest + 0.01)


@pytest.mark.parametrize(
    ("name", "codes", "label"),
    [
        ("status", (1, 2), 2),
        ("censored", (1, 0), 0),
        ("CNSR", (1, 0), 0),
        ("state", ("in", "out"), "out"),
    ],
)
def test_the_events_code_is_never_guessed(trial, name, codes, label):
    data = trial.drop(columns="event").assign(**{name: np.take(codes, trial.event)})
    columns = TIMED | {"event": name, "horizon": 24}
    with refuses("--event-label"):
        dp.evaluate(data, **columns)
    result = dp.evaluate(data, **columns, event_label=label)
    assert result.estimates == dp.evaluate(trial, **TIMED, horizon=24).estimates
    assert f"{trial.event.sum()} had the event" in " ".join(str(result).split())


def test_mistakes_are_refused_or_warned_of(trial):
    cases = {
        "cannot be negative": (trial.assign(months=trial.months - 5), {"horizon": 12}),
        "needs --horizon": (trial, {}),
        "Nobody has the event": (trial.assign(event=0), {"horizon": 12}),
        "one other": (trial.assign(event=trial.index % 3), {"horizon": 12, "event_label": 1}),
    }
    for words, (data, options) in cases.items():
        with refuses(words):
            dp.evaluate(data, **TIMED, **options)
    assert warning_with(dp.evaluate(trial, **TIMED | {"event": None}), "looks like a time")
    shorter = dp.evaluate(trial, **TIMED, horizon=24, lower_is_better=True).estimates["pape"]
    assert shorter.estimate == -dp.evaluate(trial, **TIMED, horizon=24).estimates["pape"].estimate


def at_two_sites(rng, n, ends):
    site, treated = np.arange(n) % 2, np.arange(n) // 2 % 2
    time, end = rng.exponential(np.where(site, 7, 30)), rng.uniform(0, np.take(ends, site))
    frame = {"y": np.minimum(time, end), "died": time <= end, "score": rng.integers(3, size=n)}
    return pd.DataFrame(frame | {"site": site, "treated": treated, "rule": frame["score"] > 1})


BY_A_YEAR = {"outcome": "y", "treatment": "treated", "event": "died", "horizon": 12}


@pytest.mark.parametrize("measure", ["restricted-mean", "survival"])
@pytest.mark.monte_carlo
def test_follow_up_may_go_with_a_sites_risk(measure):
    rng, means, times = np.random.default_rng(0), np.array([30, 7]), np.linspace(0, 12, 241)
    alive = np.exp(-times[:, None] / means)
    right = np.mean(alive[-1] if measure == "survival" else means * (1 - alive[-1]))
    trials = (at_two_sites(rng, 1600, (60, 15)) for _ in range(100))
    options = BY_A_YEAR | {"rule": "rule", "strata": "site", "measure": measure}
    results = [dp.evaluate(trial, **options) for trial in trials]
    value, error = np.array(
        [(x.estimate, x.std_error) for r in results for x in [r.estimates["pav"]]]
    ).T
    assert value.mean() == pytest.approx(right, abs=0.35 * value.std())
    assert error.mean() == pytest.approx(value.std(), rel=0.2)
    curves = [curve.survival for result in results for curve in result.survival.curves]
    assert np.mean(curves, axis=0) == pytest.approx(alive.mean(1), abs=0.008)
    assert not any(result.warnings for result in results)


def test_censoring_that_is_alike_at_all_sites_keeps_the_pooled_curves():
    trial = at_two_sites(np.random.default_rng(0), 1600, (40, 40))
    pooled, by_site = (
        dp.evaluate(trial, **BY_A_YEAR, rule="rule", strata=x) for x in (None, "site")
    )
    assert by_site.survival.curves == pooled.survival.curves


def test_follow_up_that_no_weights_can_mend_warns():
    rng = np.random.default_rng(0)
    short = dp.evaluate(at_two_sites(rng, 1600, (60, 6)), **BY_A_YEAR, rule="rule", strata="site")
    assert warning_with(short, "In some of the strata, follow-up ends before the horizon. For ")
    trial = at_two_sites(rng, 3200, (60, 15))
    blocks = trial.assign(block=trial.index // 8 * 2 + trial.site)
    assert warning_with(dp.evaluate(blocks, **BY_A_YEAR, rule="rule", strata="block"), "is shorter")


def test_sites_that_open_late_but_share_their_risk_do_not_warn():
    rng, site = np.random.default_rng(0), np.arange(2000) // 200
    for _ in range(20):
        time, end = rng.exponential(15, 2000), rng.uniform(0, rng.uniform(8, 40, 10)[site])
        trial = pd.DataFrame({"y": np.minimum(time, end), "died": time <= end, "site": site})
        trial = trial.assign(treated=trial.index % 2, rule=trial.index // 2 % 2)
        assert dp.evaluate(trial, **BY_A_YEAR, rule="rule", strata="site").warnings == ()


def test_curves_share_out_those_tied_at_a_budget():
    trial = at_two_sites(np.random.default_rng(1), 2000, (40, 40))
    trial["score"] = trial.site
    result = dp.evaluate(trial, **BY_A_YEAR, score="score", budget=0.2, measure="survival")
    drawn = [line.get_ydata()[-1] for line in dp.figures.survival_by_policy(result).lines]
    reported = [result.mean_if[each].estimate for each in ("rule", "everybody", "nobody")]
    assert drawn == pytest.approx(reported, abs=0.01)
    assert [curve.at_risk[0] for curve in result.survival.curves] == [200, 200, 800, 800]


def test_a_secondary_time_and_a_turned_status_do_not_pass():
    trial = at_two_sites(np.random.default_rng(2), 400, (40, 40))
    result = dp.evaluate(
        trial.assign(pfs_days=trial.y / 2), **BY_A_YEAR, rule="rule", secondary="pfs_days"
    )
    assert warning_with(result, "'pfs_days' looks like a time")
    for name in ("iscensored", "no_event", "not_dead"):
        with refuses("may mark those who did not have the event"):
            dp.evaluate(
                trial.assign(**{name: ~trial.died}), **BY_A_YEAR | {"event": name}, rule="rule"
            )


def test_those_on_whom_two_rules_agree_do_not_block_their_difference():
    trial = at_two_sites(np.random.default_rng(3), 2000, (60, 60))
    trial["other"] = (trial.score == 1) | (trial.index < 40)
    both = trial.rule & trial.other
    short = trial.assign(y=trial.y.mask(both, 5.0), died=trial.died & ~both)
    whole, cut = (
        dp.evaluate(t, **BY_A_YEAR, rule="rule", versus_rule="other") for t in (trial, short)
    )
    assert cut.estimates["difference"].estimate == pytest.approx(
        whole.estimates["difference"].estimate
    )
    assert any("difference does not rest on them" in each for each in cut.warnings)


def in_frail_clusters(rng, clusters=300):
    site = np.arange(30 * clusters) // 30
    time = rng.exponential(np.exp(rng.normal(2.6, 0.4, clusters))[site] * (1 + 0.3 * (site % 2)))
    frame = {"y": np.minimum(time, 30), "died": time < 30, "site": site, "treated": site % 2}
    return pd.DataFrame(frame | {"rule": rng.integers(2, size=len(site))})


def test_the_follow_up_table_agrees_with_new_plans_for_clusters():
    pilot = in_frail_clusters(np.random.default_rng(4))
    options = BY_A_YEAR | {"rule": "rule", "cluster": "site", "measure": "survival", "accrual": 12}
    options |= {"estimand": "ate", "effect": 0.08, "design": "ex-post", "allocation": "equal"}
    short, long = (dp.plan(pilot, **options, follow_up=time) for time in (3, 12))
    (row,) = (c for c in short.survival.choices if (c.follow_up, c.horizon) == (12, 12))
    assert row.n == pytest.approx(long.design.n, rel=0.03)
    # With nobody censored, the trial is a t test on the clusters' shares who survive.
    shares = (pilot.y > 12).groupby([pilot.treated, pilot.site]).mean()
    clusters = 4 * 2.8016**2 * shares.groupby("treated").var().mean() / 0.08**2 + 2
    assert row.n == pytest.approx(30 * clusters, rel=0.05)


def test_another_shape_keeps_a_pilots_effect():
    pilot = at_two_sites(np.random.default_rng(5), 800, (60, 60))
    plan = dp.plan(pilot, **BY_A_YEAR, rule="rule", effect=0.3, design="ex-post")
    assert dp.simulate(plan, shape=1.5, replicates=200).true_value == pytest.approx(0.3, rel=0.01)


def _followed_by_level(rng, sites, size, *, whole):
    """The sites of lower risk joined later, and so were followed for less."""
    trial = in_sites(rng, sites, size, whole=whole).rename(columns={"treated": "treatment"})
    level = rng.normal(size=sites)[trial.site]
    time = rng.exponential(20 * np.exp(-0.8 * level))
    end = np.clip(20 + 8 * level + 3 * rng.normal(size=len(trial)), 2, None)
    return trial.assign(months=np.minimum(time, end), event=(time <= end) * 1)


@pytest.mark.parametrize(("sites", "size", "role"), [(30, 40, "strata"), (400, 2, "cluster")])
def test_follow_up_that_no_weights_can_make_up_for_is_warned_of(sites, size, role):
    rng = np.random.default_rng(0)
    for _ in range(5):
        trial = _followed_by_level(rng, sites, size, whole=role == "cluster")
        found = {
            each.code for each in dp.evaluate(trial, **TIMED, horizon=18, **{role: "site"}).remarks
        }
        assert "follow-up-with-risk" in found
        assert "skewed-means" not in found
