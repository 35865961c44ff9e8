"""The terms for strata and clusters, against a listing of all cases or a direct calculation."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import stats

from designplanner.randomization import attrition
from designplanner.randomization.within_strata import deal
from designplanner.symbolic import generated


@pytest.mark.parametrize(("others", "icc"), [(1, 0.5), (2, 0.9), (7, 0.1)])
def test_the_level_that_is_missed_is_a_conditional_variance(others, icc):
    covariance = icc + (1 - icc) * np.eye(others)
    explained = icc**2 * np.linalg.inv(covariance).sum()
    assert generated.level_missed(others=others, rho=icc) == pytest.approx(1 - explained / icc)


def test_the_inverse_count_is_that_of_the_deal():
    counts = deal(np.random.default_rng(0), np.full(4000, 7), (2, 3))[:, 0]
    assert set(counts) == {2, 3}
    assert generated.inverse_count(due=2.8, low=2) == pytest.approx(np.mean(1 / counts), rel=1e-3)


def test_the_others_seen_by_listing_every_loss():
    sizes, kept = np.array([1, 2, 5]), 0.6
    pairs = people = 0
    for size in sizes:
        for seen in map(sum, product((0, 1), repeat=size)):
            chance = kept**seen * (1 - kept) ** (size - seen)
            pairs, people = pairs + chance * seen * (seen - 1), people + chance * seen
    found = generated.others_seen(size=sizes.mean(), cv=sizes.std() / sizes.mean(), kept=kept)
    assert found == pytest.approx(pairs / people)


@pytest.mark.parametrize(("size", "seen"), [(2, 1), (2, 2), (4, 2), (4, 3), (6, 3)])
def test_the_information_lost_by_listing_who_is_seen(size, seen):
    icc, signs = 0.7, np.resize([1.0, -1.0], size)
    precision = (1 - icc) * np.linalg.inv(icc + (1 - icc) * np.eye(seen))
    kept = np.mean([t @ precision @ t for t in map(np.array, combinations(signs, seen))])
    assert generated.information_lost(seen=seen, size=size, rho=icc) == pytest.approx(seen - kept)


def test_the_lean_by_integrating_over_the_clusters_shares():
    p, alike, weights = 0.3, 0.25, (-0.4, 1.3)
    share = stats.beta(p * (1 / alike - 1), (1 - p) * (1 / alike - 1))
    usual = share.expect(lambda x: x * (1 - x)) / (1 - p), share.expect(lambda x: x * x) / p

    def lean(x):
        return (1 - x) * weights[0] * (x - usual[0]) + x * weights[1] * (x - usual[1])

    at = {"p": p, "rho_f": alike, "w0": weights[0], "w1": weights[1]}
    assert generated.lean_covariance(**at) == pytest.approx(share.expect(lambda x: lean(x) ** 2))
    assert generated.lean_with_rule(**at) == pytest.approx(
        share.expect(lambda x: lean(x) * (x - p))
    )


def test_dropping_the_lost_drops_their_partners_too():
    assert attrition.dropped_in_strata(0.7, (2,), 2) == pytest.approx(1 / 0.7)
