"""Learned rules."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.tree import DecisionTreeRegressor

import designplanner as dp
from designplanner.inference.folds import make_folds
from tests.helpers import COLUMNS, SCORED, TRIAL, people, run_json

LEARN = {"outcome": "y", "treatment": "treated", "features": "score,x"}


def linear(features, treatment, outcome):
    x = np.column_stack([np.ones(len(features)), features])
    b1, b0 = (
        np.linalg.lstsq(x[treatment == s], outcome[treatment == s], rcond=None)[0] for s in (1, 0)
    )
    return lambda new: (b1 - b0)[0] + new @ (b1 - b0)[1:]


class Linear:
    def fit(self, features, treatment, outcome):
        self.scorer = linear(features, treatment, outcome)

    def predict(self, features):
        return self.scorer(features)


class OutcomeFirst(Linear):
    def fit(self, outcome, treatment, *, X):
        super().fit(X, treatment, outcome)

    effect = Linear.predict


@pytest.fixture(scope="module")
def frame():
    return people(np.random.default_rng(0), 403, share_treated=0.4).assign(fold=np.arange(403) % 4)


def test_every_kind_of_learner_gives_the_same_answer(frame):
    kinds = [
        "linear",
        LinearRegression(),
        Linear(),
        OutcomeFirst(),
        linear,
        lambda x, t, y, new: linear(x, t, y)(new),
    ]
    results = [dp.evaluate(frame, **LEARN, learner=kind).estimates["pape"] for kind in kinds]
    results.append(
        dp.evaluate(frame, **LEARN, learner="linear", meta_learner="s").estimates["pape"]
    )
    for result in results[1:]:
        assert dict(result) == pytest.approx(dict(results[0]))


def test_the_papers_variance_by_hand(frame):
    """Theorem 4, with its training term summed over all pairs of rows."""
    x, t, y = frame[["score", "x"]].to_numpy(), frame.treated.to_numpy(), frame.y.to_numpy()
    rules, folds = [], []
    for k in range(4):
        held = frame.fold.to_numpy() == k
        rules.append(linear(x[~held], t[~held], y[~held])(x) > 0)
        folds.append(
            dp.evaluate(frame.assign(rule=rules[-1])[held], **COLUMNS, shift=-10).estimates["pav"]
        )
    effect = (y - 10) * np.where(t, 1 / t.mean(), -1 / (1 - t.mean()))
    pairs = np.cov(np.array(rules, dtype=float).T) * np.outer(effect, effect)
    training = max(0, (pairs.sum() - np.trace(pairs)) / (403 * 402))
    one_fold = np.mean([each.std_error**2 for each in folds]) + training
    values = [each.estimate for each in folds]
    variance = one_fold - 0.75 * min(np.var(values, ddof=1), one_fold)
    result = dp.evaluate(
        frame, **LEARN, learner=linear, fold="fold", shift=-10, fold_variance="paper"
    )
    assert (
        result.estimates["pav"].estimate,
        result.estimates["pav"].std_error ** 2,
    ) == pytest.approx((np.mean(values), variance))
    assert "not that of one fitted rule" in str(result.notes)


def test_given_scores_use_the_training_folds_shift(frame):
    folds = [
        dp.evaluate(
            frame[frame.fold == k], **SCORED, shift=-frame.y[frame.fold != k].mean()
        ).estimates
        for k in range(4)
    ]
    result = dp.evaluate(frame, **SCORED, fold="fold", shift="mean")
    for name in ("pape", "pav", "aupec"):
        assert result.estimates[name].estimate == pytest.approx(
            np.mean([each[name].estimate for each in folds])
        )
    assert len(result.curve) > 50
    assert len(result.groups) == 4


def test_preprocessing_sees_only_the_training_rows(frame):
    gappy = frame.assign(x=frame.x.mask(frame.index < 4), score=frame.index)
    seen = []

    def spy(features, treatment, outcome):
        known = features[features[:, 0] >= 4]
        seen.append((len(features), features[features[:, 0] < 4, 1] - known[:, 1].mean()))
        return lambda new: new[:, 1]

    dp.evaluate(gappy, **LEARN, learner=spy, fold="fold")
    assert sorted(rows for rows, _ in seen) == [302, 302, 302, 303]
    assert np.concatenate([gap for _, gap in seen]) == pytest.approx(0, abs=1e-12)


@pytest.mark.monte_carlo
def test_a_learner_that_memorises_noise_finds_no_effect():
    rng, z = np.random.default_rng(1), []
    for _ in range(60):
        noise = people(rng, 200, slope=0, ate=0, prognosis=0)
        pape = dp.evaluate(
            noise, **LEARN, learner=DecisionTreeRegressor(), curves=False, jobs=1
        ).estimates["pape"]
        z.append(pape.estimate / pape.std_error)
    assert abs(np.mean(z)) < 4 / np.sqrt(60)
    assert np.std(z) < 1.2


def test_folds_are_even_in_both_arms():
    arm = np.arange(103) < 41
    fold = make_folds(arm, np.arange(103), 5, seed=0)
    for part in (fold, fold[arm], fold[~arm]):
        assert np.ptp(np.bincount(part)) <= 1
    assert not np.array_equal(fold, make_folds(arm, np.arange(103), 5, seed=1))


def test_threads_and_row_order_change_nothing(frame):
    tree = DecisionTreeRegressor(max_features=1, min_samples_leaf=20)
    first = dp.evaluate(frame, **LEARN, learner=tree, jobs=1).to_frame()
    second = dp.evaluate(
        frame.sample(frac=1, random_state=0), **LEARN, learner=tree, jobs=2
    ).to_frame()
    assert second.to_numpy() == pytest.approx(first.to_numpy())


@pytest.mark.parametrize("name", ["lasso", "forest", "boosting"])
def test_named_learners_find_the_reference_trials_heterogeneity(name):
    result = run_json(
        "evaluate",
        TRIAL,
        "--outcome",
        "y",
        "--treatment",
        "treated",
        "--learner",
        name,
        "--features",
        "x1,x2",
        "--budget",
        0.4,
    )
    assert result["estimates"]["pape"]["ci_low"] > 0
    assert result["cross_fitting"]["folds"] == 5


def test_planning_for_a_memoriser_is_not_flattered():
    noise = people(np.random.default_rng(2), 600, slope=0, ate=0)
    plan = dp.plan(noise, **LEARN, learner=DecisionTreeRegressor(), effect=0.3)
    assert abs(plan.implied_effect) < 0.35  # scored on its own training rows, it would be near 0.9
    assert "out-of-fold" in str(plan.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"learner": "laso"}, "Did you mean lasso"),
        ({"learner": LogisticRegression()}, "classifier"),
        ({"learner": lambda x, t, y: lambda new: np.full(len(new), np.nan)}, "finite score"),
        ({"learner": lambda x, t, y: np.zeros(len(x))}, "nothing to score"),
        ({"learner": linear, "folds": 100}, "fewer folds"),
        ({"learner": linear, "folds": 101}, "at most 100"),
        ({"learner": linear, "features": "x,y"}, "'y'"),
    ],
)
def test_bad_learners_are_refused(frame, options, message):
    with pytest.raises(dp.InputError, match=message):
        dp.evaluate(frame, **LEARN | options)


def test_named_learners_ignore_the_outcomes_units(frame):
    usual, tiny = (
        dp.evaluate(
            frame.assign(y=frame.y * unit), **LEARN, learner="boosting", folds=2, curves=False
        )
        for unit in (1, 2.0**-40)
    )
    assert tiny.estimates["pape"].estimate * 2**40 == pytest.approx(
        usual.estimates["pape"].estimate
    )
