import numpy as np
import pytest
from scipy import stats

from designplanner.several.joint import Dunnett, between


@pytest.mark.parametrize("size", [2, 5, 10])
def test_a_joint_chance_is_that_of_many_draws(size):
    rng = np.random.default_rng(size)
    correlation, high = np.corrcoef(rng.normal(size=(size, size + 3))), rng.uniform(1, 2.5, size)
    right = np.mean((rng.multivariate_normal(0 * high, correlation, 400_000) < high).all(1))
    assert between(np.full(size, -np.inf), high, correlation) == pytest.approx(right, abs=0.004)


# From Dunnett's tables, for equal arms and infinite degrees of freedom.
@pytest.mark.parametrize(
    ("count", "two_sided", "edge"),
    [(2, True, 2.21), (4, True, 2.44), (9, True, 2.69), (3, False, 2.06)],
)
def test_the_critical_values_are_dunnetts(count, two_sided, edge):
    level = Dunnett((np.eye(count) + 1) / 2).each(0.05, two_sided=two_sided)
    assert stats.norm.isf(level / (1 + two_sided)) == pytest.approx(edge, abs=0.006)
