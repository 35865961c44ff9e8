"""The gain from each budget, at a price."""

from dataclasses import dataclass

import numpy as np

from designplanner.core.findings import NetBenefit
from designplanner.core.record import Array
from designplanner.core.results import CurvePoint


@dataclass(frozen=True)
class Prices:
    cost_per_treatment: float
    value_per_outcome: float

    def curve(self, qini: tuple[CurvePoint, ...]) -> tuple[Array, Array]:
        """The budgets from 0, and at each the net benefit and the two ends of its band."""
        budgets = np.array([0, *(point.budget for point in qini)])
        gains = np.array([(0, 0, 0), *((x.estimate, x.band_low, x.band_high) for x in qini)]).T
        return budgets, self.value_per_outcome * gains - self.cost_per_treatment * budgets

    def best(self, qini: tuple[CurvePoint, ...]) -> NetBenefit:
        """The band holds at every budget at once, and so at whichever is chosen."""
        budgets, net = self.curve(qini)
        estimate, low, high = net[:, (best := net[0].argmax())]
        return NetBenefit(
            **vars(self), budget=budgets[best], estimate=estimate, ci_low=low, ci_high=high
        )
