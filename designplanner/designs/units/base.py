"""What every kind of unit knows. As it stands, it describes individuals."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from designplanner.core.columns import Columns
from designplanner.core.plan import Clustering, DesignPlan, Stratification
from designplanner.core.record import Numbers
from designplanner.core.remarks import Remark
from designplanner.designs.allocations import Shares
from designplanner.designs.base import Design
from designplanner.designs.combinations import Choice, Feature
from designplanner.designs.method import Method
from designplanner.outcomes.assumptions import Assumptions

Values = dict[str, Numbers]


class Formula(NamedTuple):
    """A method's derived formulas for individuals, and the values of their symbols."""

    method: Method
    values: Values
    variance: Callable[[Values], Numbers]
    df: Callable[[Values, Numbers], Numbers]  # given the variance


class Units(Choice):
    title = "individuals"
    # Whether people come in groups, so that a trial is more than its four cells.
    grouped = False
    # What they ask of a design.
    features: tuple[Feature, ...] = ()

    @property
    def size(self) -> float:
        """The people in one unit, on average."""
        return 1

    @property
    def records(self) -> tuple[Clustering | None, Stratification | None]:
        """As a plan stores them."""
        return None, None

    @property
    def share_inflation(self) -> float:
        """The design effect of the share targeted."""
        return 1.0

    @property
    def unadjusted(self) -> Units:
        """The same, for a trial that does not adjust."""
        return self

    def among(self, n: Numbers) -> Numbers:
        """The whole units that n participants fill."""
        return n

    def people(self, units: Numbers) -> Numbers:
        return np.ceil(units * self.size - 1e-9)

    def variance_and_df(self, formula: Formula) -> tuple[Numbers, Numbers]:
        variance = formula.variance(formula.values)
        return variance, formula.df(formula.values, variance)

    def cannot_hold(self, arm_shares: Shares) -> str | None:
        """Why these arms cannot be filled, if they cannot."""
        return None

    def too_few(self, assumed: Assumptions, units: dict[tuple[int, int], float]) -> list[Remark]:
        """Warnings, given the number of units in the arm of each needed cell."""
        return []

    def counts(self, by_arm: dict[str, int]) -> dict[str, int] | None:
        """The plan's `clusters`, given the units in each arm."""
        return None

    def alternatives(self, sd: float) -> list[tuple[str, float, Units]]:
        """Other values of what is assumed about them, for the sensitivity table."""
        return []

    def departures(self, plan: DesignPlan, units: dict[str, int]) -> list[Remark] | None:
        """How a trial's units by arm differ from the plan's. None leaves it to the design."""
        return None

    # Words

    def randomized(self, design: Design, columns: Columns) -> str:
        """In the manner of an evaluation's line on its randomization."""
        return design.simply_randomized()

    def unit(self, columns: Columns) -> str:
        return "The individual participant."

    def method(self, columns: Columns, method: Method) -> str:
        """How the arms are drawn."""
        return method.design.randomization(method.estimand, "arm sizes")

    def conditions(self) -> tuple[str, ...]:
        """What the calculation takes for granted about independence."""
        return (
            "No interference: one participant's treatment does not affect another's outcome.",
            "Random sampling: participants are independent draws from the population that the "
            "rule will serve.",
            "Complete randomization, as described above, and everybody takes the treatment "
            "assigned.",
        )

    def assumed(self) -> str:
        """The numbers that describe them, as a sentence."""
        return ""

    def inference(self) -> str:
        return (
            "The test and the interval use a t distribution with Satterthwaite-type degrees of "
            "freedom."
        )


INDIVIDUALS = Units()
