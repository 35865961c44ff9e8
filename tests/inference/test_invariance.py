"""What must not change a result."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import designplanner as dp
from tests.helpers import COLUMNS, SCORED, people, reference_trial

ANALYSES = [
    COLUMNS,
    COLUMNS | {"design": "stratified"},
    COLUMNS | {"adjust": "x1,x2"},
    SCORED | {"budget": 0.3, "versus_score": "other_score"},
    SCORED | {"fold": "fold"},
]


def numbers(result):
    rows = [*result.estimates.values(), *result.groups, *result.curve]
    table = [[row.estimate, row.std_error, row.ci_high - row.ci_low] for row in rows]
    return np.array([*table, *([point.band_low, point.band_high, 0] for point in result.curve)])


@pytest.mark.parametrize("options", ANALYSES)
@pytest.mark.parametrize(("origin", "tolerance"), [(100, 1e-9), (1e9, 2e-6)])
def test_only_the_pav_follows_the_outcomes_origin(options, origin, tolerance):
    frame = reference_trial().assign(fold=np.arange(400) % 3)
    before, after = (dp.evaluate(frame.assign(y=frame.y + c), **options) for c in (0, origin))
    expected = numbers(before)
    expected[list(before.estimates).index("pav"), 0] += origin
    assert numbers(after) == pytest.approx(expected, abs=tolerance, rel=0)


@pytest.mark.parametrize("options", ANALYSES)
def test_lower_is_better_equals_the_negated_outcome(options):
    frame = reference_trial().assign(fold=np.arange(400) % 3)
    lower = dp.evaluate(frame, **options, lower_is_better=True)
    expected = numbers(dp.evaluate(frame.assign(y=-frame.y), **options))
    expected[list(lower.estimates).index("pav"), 0] *= -1
    assert numbers(lower) == pytest.approx(expected, abs=1e-9)
    assert "Lower is better" in str(lower)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    digits=st.sampled_from([0, 1, 9]),
    budget=st.sampled_from([None, 0.2, 0.55]),
    scale=st.sampled_from([1e-9, 1.0, 1e9]),
)
def test_row_order_and_units_with_ties_or_without(seed, digits, budget, scale):
    frame = people(np.random.default_rng(seed), 301).round({"score": digits, "x": digits})
    options = SCORED | {"budget": budget, "versus_score": "x"}
    shuffled = frame.sample(frac=1, random_state=seed).assign(y=lambda d: d.y * scale)
    before, after = (
        numbers(dp.evaluate(frame, **options)),
        numbers(dp.evaluate(shuffled, **options)),
    )
    assert after / scale == pytest.approx(before, abs=1e-8)


def test_treat_below_mirrors_the_score():
    frame = reference_trial()
    mirrored = dp.evaluate(
        frame.assign(score=-frame.score), **SCORED, threshold=-0.2, treat_below=True
    )
    assert numbers(mirrored) == pytest.approx(numbers(dp.evaluate(frame, **SCORED, threshold=0.2)))
