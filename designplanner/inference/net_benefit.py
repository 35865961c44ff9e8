"""The gain from each budget, at a price."""

import numpy as np

from designplanner.core.findings import NetBenefit
from designplanner.core.plan import Prices
from designplanner.core.record import Array
from designplanner.core.results import CurvePoint


def net_curve(prices: Prices | NetBenefit, qini: tuple[CurvePoint, ...]) -> tuple[Array, Array]:
    """The budgets from 0, and at each the net benefit and the two ends of its band."""
    budgets = np.array([0, *(point.budget for point in qini)])
    gains = np.array([(0, 0, 0), *((x.estimate, x.band_low, x.band_high) for x in qini)]).T
    return budgets, prices.value_per_outcome * gains - prices.cost_per_treatment * budgets


def best_budget(prices: Prices, qini: tuple[CurvePoint, ...]) -> NetBenefit:
    """The band holds at every budget at once, and so at whichever is chosen."""
    budgets, net = net_curve(prices, qini)
    estimate, low, high = net[:, (best := net[0].argmax())]
    return NetBenefit(
        **dict(prices), budget=budgets[best], estimate=estimate, ci_low=low, ci_high=high
    )
