"""Strata, clusters and unequal chances, against estimatr and trials drawn row by row."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import (
    COLUMNS,
    REFERENCE,
    SCORED,
    in_sites,
    people,
    refuses,
    shared,
    warning_with,
    within_chance,
)

NAMES = {"outcome": "y", "treatment": "treatment", "rule": "rule"}
AWARDS = {"outcome": "passed", "treatment": "treated", "rule": "rule"}
STAR = {
    "outcome": "reading",
    "treatment": "class_type",
    "treated": "small",
    "control": "regular",
    "rule": "rule",
}
TRUE_PAPE = 0.38138782  # of `people`: the normal density at 0.3


def trial_for(file):
    if file == "data/awards.csv":
        return pd.read_csv(shared(file)), AWARDS | {"cluster": "school"}
    if file == "data/star_schools.csv":
        frame = pd.read_csv(shared(file)).query("grade == 'k' and school != 244764")
        return frame, STAR | {"strata": "school", "lost_outcomes": "drop"}
    frame = pd.read_csv(REFERENCE / file.split("/")[1])
    return frame, NAMES | {"cluster" if "cluster" in frame else "strata": frame.columns[0]}


@pytest.mark.parametrize(
    "row",
    list(pd.read_csv(REFERENCE / "estimatr.csv").itertuples()),
    ids=lambda row: f"{row.file} {row.quantity[:14]}",
)
def test_estimatr(row):
    frame, options = trial_for(row.file)
    if row.quantity.startswith("e (1 - e)"):
        estimate = dp.evaluate(frame, **options).estimates["pape"]
        variance = estimate.std_error**2 - from_the_share(frame, options)
    else:
        estimate = dp.evaluate(frame, **options, shift=0).estimates[row.quantity.split()[0]]
        variance = estimate.std_error**2
    assert (estimate.estimate, variance**0.5) == pytest.approx((row.estimate, row.std_error), 1e-9)
    if "cluster" in options or "pair" in frame.columns[0]:
        assert estimate.df == pytest.approx(row.df, 1e-9)


def from_the_share(frame, options):
    """What estimating e adds to the sum of the clusters' squared terms, by a plain loop."""
    y, t, f, j = (frame[options[k]] for k in ("outcome", "treatment", "rule", "cluster"))
    e, means = f.mean(), y.groupby([t, f]).mean()
    slope = (1 - 2 * e) * (means[1, 1] - means[0, 1] - means[1, 0] + means[0, 0])
    added = 0
    for cluster in j.unique():
        own, of_cells = j == cluster, 0
        for arm, group in means.index:
            cell = (t == arm) & (f == group)
            coefficient = e * (1 - e) * (1 if arm == group else -1)
            scale = cell.sum() * np.sqrt(1 - (own & cell).sum() / cell.sum())
            of_cells += coefficient * (y[own & cell] - means[arm, group]).sum() / scale
        added += (of_cells + slope * (f[own] - e).sum() / len(f)) ** 2 - of_cells**2
    return added


def test_small_classes_help_within_school_and_grade():
    path, options = shared("data/star_schools.csv"), STAR | {"strata": "school,grade"}
    # One school has no outcomes, and the strata of the later grades are small and far higher.
    assert dp.evaluate(path, **options).estimates["ate"].estimate == pytest.approx(7, abs=0.4)
    result = dp.evaluate(path, **options, lost_outcomes="drop")
    assert result.estimates["ate"].estimate == pytest.approx(7.29, abs=0.005)
    assert (result.randomization.strata, result.randomization.rows_dropped) == (266, 195)
    assert "195 rows" in warning_with(result, "lacked an arm")


@pytest.mark.monte_carlo
def test_awards_are_significant_no_more_often_than_chance():
    frame, options = trial_for("data/awards.csv")
    assert dp.evaluate(frame, **options).estimates["pape"].p_value == pytest.approx(0.14, abs=0.01)
    rng, school = np.random.default_rng(0), pd.factorize(frame.school)[0]
    frame, found = frame[["passed", "rule", "school"]], []
    for _ in range(300):
        redrawn = frame.assign(treated=(rng.permutation(39) % 2)[school])
        found.append(dp.evaluate(redrawn, **options).estimates["pape"].p_value < 0.05)
    assert within_chance(np.mean(found), 0.05, 300)


def repeated(draw, options, trials=300, name="pape"):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        dict(dp.evaluate(draw(rng), **options).estimates[name]) for _ in range(trials)
    )


def assert_honest(found, truth):
    assert abs(found.estimate.mean() - truth) < 4 * found.estimate.sem()
    covered = (found.ci_low < truth) & (truth < found.ci_high)
    assert within_chance(covered.mean(), 0.95, len(found))
    assert found.std_error.mean() == pytest.approx(found.estimate.std(), rel=0.2)


@pytest.mark.parametrize(
    ("sites", "options"),
    [
        ({"sites": 50, "size": 8, "shares": (0.25, 0.75)}, {"strata": "site"}),
        ({"sites": 200, "size": 2}, {"strata": "site"}),
        ({"sites": 30, "size": 12}, {"strata": "site", "random_strata": True}),
        ({"sites": 24, "size": 20, "whole": True}, {"cluster": "site"}),
        ({"sites": 24, "size": 20, "whole": True}, {"cluster": "site", "adjust": "x"}),
    ],
    ids=["unequal shares", "pairs", "random strata", "clusters", "adjusted clusters"],
)
def test_unbiased_and_covering(sites, options):
    def draw(rng):
        return in_sites(rng, **sites).drop(
            columns=["score"] if "adjust" in options else ["score", "x"]
        )

    assert_honest(repeated(draw, COLUMNS | options), TRUE_PAPE)


def test_pairs_are_unbiased_when_their_members_are_alike():
    # A shift taken from the partner's outcome would hold the partner's own effect.
    def draw(rng):
        f, treated = np.repeat(rng.random(100) < 0.4, 2), np.tile([0, 1], 100)
        y = np.repeat(rng.normal(0, 2, 100), 2) + rng.normal(size=200) + 3 * treated * f
        return pd.DataFrame({"y": y, "treated": treated, "rule": f, "pair": np.arange(200) // 2})

    assert_honest(repeated(draw, COLUMNS | {"strata": "pair"}), 0.24 * 3)


def test_known_chances_under_a_budget():
    def draw(rng):
        frame = people(rng, 600)
        chance = np.where(frame.x > 0, 0.75, 0.25)
        treated = rng.random(600) < chance
        y = np.where(treated, frame.y1, frame.y0)
        return pd.DataFrame({"y": y, "treated": treated, "score": frame.score, "chance": chance})

    options = SCORED | {"probability": "chance", "budget": 0.5, "curves": False}
    assert_honest(repeated(draw, options), 0.39894228)


def test_each_site_s_own_shift_cuts_the_variance_by_a_quarter():
    def draw(rng):
        # Within a cell the individuals' standard deviation is about 1.5, as the sites' is.
        return in_sites(rng, 10, 40, level_sd=1.5).drop(columns=["score", "x"])

    within, plain = (
        repeated(draw, COLUMNS | option) for option in ({"strata": "site"}, {"complete": True})
    )
    assert within.estimate.var() < 0.75 * plain.estimate.var()
    assert (within.std_error**2).mean() < 0.75 * (plain.std_error**2).mean()


UNITS = {
    "strata": {"strata": "block"},
    "clusters": {"cluster": "site"},
    "clusters in strata": {"cluster": "site", "strata": "block"},
    "chances": {"cluster": "site", "probability": "chance"},
}


@pytest.fixture(scope="module")
def blocked():
    frame = in_sites(np.random.default_rng(2), 60, 25, whole=True, level_sd=0.5)
    block = frame.groupby("treated").site.rank(method="dense") % 3
    return frame.assign(block=block, chance=0.5, other=(frame.x > 0).astype(int))


def numbers(result):
    return [x for e in result.estimates.values() for x in (e.estimate, e.std_error, e.df)]


@pytest.mark.filterwarnings("ignore")  # Ibis consults a pandas option that is on its way out
@pytest.mark.parametrize("units", UNITS.values(), ids=UNITS)
def test_every_route_gives_the_same(blocked, units, tmp_path):
    ibis = pytest.importorskip("ibis")
    expected = numbers(dp.evaluate(blocked, **COLUMNS, **units))
    blocked.sample(frac=1, random_state=0).to_csv(tmp_path / "trial.csv", index=False)
    cells = blocked.groupby(["treated", "rule", *units.values()]).y
    summary = cells.agg(count="count", mean="mean", sd="std").reset_index()
    by_rows = dp.evaluate(blocked, **SCORED, threshold=0.3, **units)
    for result in (
        dp.evaluate(tmp_path / "trial.csv", **COLUMNS, **units),
        dp.evaluate(ibis.memtable(blocked), **COLUMNS, **units),
        dp.evaluate(summary, summary=True, **units),
        by_rows,
    ):
        assert numbers(result)[: len(expected)] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("units", UNITS.values(), ids=UNITS)
def test_every_analysis_takes_the_units(blocked, units):
    def near(estimate, truth):
        return (
            0 < estimate.std_error < 0.3 and abs(estimate.estimate - truth) < 4 * estimate.std_error
        )

    scored = dp.evaluate(blocked, **SCORED, budget=0.5, adjust="x", **units)
    (at_half,) = (point for point in scored.curve if point.budget == 0.5)
    assert at_half.estimate == pytest.approx(scored.estimates["pape"].estimate)
    assert near(scored.estimates["pape"], 0.399)
    assert [group.estimate for group in scored.groups] == sorted(g.estimate for g in scored.groups)
    two = dp.evaluate(blocked, **COLUMNS, versus_rule="other", **units)
    assert near(two.estimates["difference"], TRUE_PAPE + 0.5 * (0.382 - 0.5))
    learned = dp.evaluate(
        blocked, outcome="y", treatment="treated", learner="linear", features="score,x", **units
    )
    assert near(learned.estimates["pape"], 0.352)


def test_folds_keep_clusters_whole(blocked):
    def learner(features, treatment, outcome):
        assert (np.unique(features, return_counts=True)[1] == 25).all()
        return lambda new: new[:, 0] - 30

    frame = blocked.assign(number=blocked.site)
    names = {"outcome": "y", "treatment": "treated", "cluster": "site"}
    assert dp.evaluate(frame, **names, learner=learner, features="number").cross_fitting.folds == 5
    with refuses("split between folds"):
        dp.evaluate(frame.assign(k=frame.index % 2), **names, score="score", fold="k")


def test_a_hundred_thousand_pairs():
    frame = in_sites(np.random.default_rng(3), 100_000, 2)
    result = dp.evaluate(frame, **COLUMNS, strata="site")
    differences = frame.assign(y=frame.y * (2 * frame.treated - 1)).groupby("site").y.sum()
    ate = result.estimates["ate"]
    assert (ate.estimate, ate.std_error) == pytest.approx((differences.mean(), differences.sem()))


def test_few_clusters_in_a_cell_warn():
    frame = in_sites(np.random.default_rng(4), 6, 50, whole=True)
    assert warning_with(dp.evaluate(frame, **COLUMNS, cluster="site"), "too few clusters")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cluster": "block"}, "block"),
        ({"strata": "site"}, "--cluster, not --strata"),
        ({"cluster": "site", "strata": "other"}, "more than one stratum"),
        ({"probability": "score"}, "score"),
        ({"cluster": "site", "complete": True}, "--complete"),
        ({"random_strata": True}, "goes with --strata"),
        ({"cluster": "site", "design": "stratified"}, "--cluster cannot be used"),
    ],
)
def test_what_cannot_be_is_refused(blocked, options, words):
    with refuses(words):
        dp.evaluate(blocked, **COLUMNS, **options)
