"""What a derivation does not guarantee. A design is held to it as soon as it is registered."""

import pytest

import designplanner as dp
from designplanner import designs
from designplanner.designs.combinations import Feature
from tests.validation.cases import EVERY_LEVEL


def cell(mean, sd):
    return {"mean": mean, "sd": sd}


# The arms are far apart, so each would choose another shift.
MOMENTS = {
    "p_f": 0.3,
    "targeted": {"treated": cell(11, 1.5), "control": cell(2, 1)},
    "untargeted": {"treated": cell(8, 1), "control": cell(0, 1)},
}
PLACES = {
    Feature.PLANNED_STRATA: {"strata": "site"},
    Feature.CLUSTERS: {"cluster_size": 10, "icc": 0.05, "rule_icc": 0},
}


def planned(name, **options):
    estimand = "pape" if designs.named(name).supports(Feature.BOTH_GROUPS) else "gain-over-none"
    return dp.plan(moments=MOMENTS, design=name, estimand=estimand, n=1200, **options)


@pytest.mark.parametrize("name", designs.NAMES)
def test_no_other_allocation_beats_the_optimal_one(name):
    best = planned(name).design
    for ratio in ["1:1:1", "2:1:1", "2:1:2"] if len(best.shares) == 3 else ["1:1", "2:1", "1:2"]:
        assert best.std_error <= 1.005 * planned(name, allocation=ratio).design.std_error


@pytest.mark.parametrize(
    ("name", "feature"),
    [(name, x) for name in designs.NAMES for x in PLACES if designs.named(name).supports(x)],
)
def test_its_plan_in_strata_or_clusters_is_that_of_its_analysis(name, feature):
    plan = planned(name, allocation="equal", **PLACES[feature])
    simulated = dp.simulate(plan, replicates=4000, seed=1)
    # The Monte Carlo error is 1.1%.
    assert simulated.std_error == pytest.approx(plan.design.std_error, rel=0.045)


def test_the_validation_tries_every_design():
    assert set(designs.NAMES) <= set(EVERY_LEVEL["design"])
