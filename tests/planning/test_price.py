"""Costs, caps and attrition, against a search of all allocations."""

import math

import numpy as np
import pytest

import designplanner as dp
from tests.helpers import moments

BASE = {"moments": moments(), "effect": 0.1}
COSTS = {"cost_per_participant": 10, "cost_per_treatment": 200}


def test_the_cheapest_allocation_beats_every_other():
    best = dp.plan(**BASE, **COSTS, design="ex-post").design
    assert best.cost == 10 * best.n + 200 * best.allocation["treated"]
    grid = [
        dp.plan(**BASE, **COSTS, design="ex-post", allocation=f"{k}:{100 - k}").design.cost
        for k in range(8, 50, 3)
    ]
    assert best.cost == pytest.approx(min(grid), rel=0.005)
    assert best.cost <= min(grid) * 1.001
    assert (
        best.equal_allocation.cost
        == dp.plan(**BASE, **COSTS, design="ex-post", allocation="equal").design.cost
    )


def test_every_design_is_cheaper_than_at_its_unpriced_allocation():
    priced, unpriced = dp.plan(**BASE, **COSTS), dp.plan(**BASE)
    for name, design in unpriced.designs.items():
        assert priced.designs[name].cost < design.n * (10 + 200 * design.share_treated)
        assert priced.designs[name].power >= 0.8


def test_total_cost_inverts_the_cheapest_plan():
    cheapest = dp.plan(**BASE, **COSTS, attrition=0.1)
    for name, design in cheapest.designs.items():
        bought = dp.plan(**BASE, **COSTS, attrition=0.1, total_cost=design.cost, design=name).design
        assert bought.cost <= design.cost
        assert bought.n == design.n


@pytest.mark.parametrize("estimand", ["pape", "gain-over-none", "gain-over-all"])
@pytest.mark.parametrize("cap", [0.04, 0.2, 0.4])
def test_the_cap_on_the_share_treated_holds(estimand, cap):
    plan = dp.plan(**BASE, estimand=estimand, max_treated_share=cap)
    assert all(
        design.share_treated <= cap + 1e-9 and design.power >= 0.8
        for design in plan.designs.values()
    )
    if estimand == "gain-over-all" and cap < 0.3:
        assert "ex-ante" not in plan.designs
        assert "cannot keep to" in str(plan.notes)


def test_attrition_gives_the_number_to_enrol():
    plan = dp.plan(**BASE, attrition=0.15)
    for name, design in plan.designs.items():
        assert design.n == dp.plan(**BASE, design=name).design.n
        assert design.enrol == sum(math.ceil(size / 0.85) for size in design.allocation.values())


def test_what_participants_get():
    plan = dp.plan(moments=moments(), n=400, allocation="equal")
    under_rule, at_random = 0.3 * 5 + 0.7 * 2.5, (0.3 * 7 + 0.7 * 3.5) / 2
    post, ante = plan.designs["ex-post"], plan.designs["ex-ante"]
    assert (post.share_following_rule, post.expected_outcome) == pytest.approx((0.5, at_random))
    assert (ante.share_following_rule, ante.expected_outcome) == pytest.approx(
        (0.75, np.mean([under_rule, at_random]))
    )


def test_at_a_total_cost_equal_allocation_is_compared_at_that_cost():
    options = BASE | COSTS | {"total_cost": 50_000, "design": "ex-post"}
    equal = dp.plan(**options, allocation="equal").design
    assert dp.plan(**options).design.equal_allocation.std_error == equal.std_error
