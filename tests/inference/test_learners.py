"""Learners of the user's own."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

import designplanner as dp
from tests.helpers import SCORED, people, warning_with

OPTIONS = {"outcome": "y", "treatment": "treated", "features": "score,x", "curves": False}


@pytest.fixture(scope="module")
def events():
    trial = people(np.random.default_rng(0), 600, slope=2, prognosis=0.5)
    return trial.assign(y=trial.y > 10)


@pytest.mark.parametrize("meta_learner", ["t", "s"])
@pytest.mark.parametrize("lower_is_better", [False, True])
def test_a_classifier_is_used_through_its_probabilities(events, meta_learner, lower_is_better):
    options = OPTIONS | {"meta_learner": meta_learner, "lower_is_better": lower_is_better}
    learned = dp.evaluate(events, **options, learner=LogisticRegression()).estimates["pape"]
    # The true effect is 0.5 + 2 * score, so this is the best rule.
    best = dp.evaluate(events, **SCORED, threshold=-0.25).estimates["pape"]
    assert learned.estimate == pytest.approx(best.estimate, abs=best.std_error)


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (SVC(), "gives no probabilities"),
        (lambda x, y: x, "is called with features, treatment and outcome"),
        (max, "is called with features, treatment and outcome"),
    ],
)
def test_a_learner_that_cannot_serve_is_refused(events, learner, message):
    with pytest.raises(dp.InputError, match=message):
        dp.evaluate(events, **OPTIONS, learner=learner)


class Guesser:
    def __init__(self):
        self.random_state = None

    def fit(self, features, treatment, outcome):
        self.slopes = np.random.default_rng(self.random_state).normal(size=features.shape[1])

    def predict(self, features):
        return features @ self.slopes


def test_an_unset_random_state_is_seeded_and_an_idle_option_is_named(events):
    learner = Guesser()
    first, second = (
        dp.evaluate(events, **OPTIONS, learner=learner, meta_learner="s") for _ in "12"
    )
    assert first.estimates == second.estimates
    assert learner.random_state is None
    assert "not used" in warning_with(first, "--meta-learner")


def test_a_learners_own_splitter_is_seeded():
    from sklearn.linear_model import LassoCV
    from sklearn.model_selection import KFold

    data, model = people(np.random.default_rng(1), 200), LassoCV(cv=KFold(3, shuffle=True))
    first, second = (dp.evaluate(data, **OPTIONS, learner=model, budget=0.3) for _ in range(2))
    assert first.estimates == second.estimates
    assert model.cv.random_state is None
