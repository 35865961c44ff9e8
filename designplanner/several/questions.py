"""Each estimand as weights on the cells, and the questions that take several of them at once."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

from designplanner.core.arms import CONTROL
from designplanner.core.estimands import (
    ATE,
    GAIN_OVER_BEST,
    GAIN_OVER_NONE,
    OF_ONE_RULE,
    PAPE,
    PAV,
    Estimand,
    Quantity,
)
from designplanner.core.record import Array, Mask
from designplanner.core.words import listed
from designplanner.designs.combinations import refused
from designplanner.several.menu import Kind, Menu

_ASKED: dict[Kind, tuple[Quantity, ...]] = {
    Kind.PICKS: (PAPE, GAIN_OVER_BEST, GAIN_OVER_NONE, PAV),
    Kind.FLAGS: OF_ONE_RULE,
    Kind.NONE: (ATE,),
}


@dataclass(frozen=True)
class Contrast:
    """The sum of weight * share * mean over the cells. Shares may have a batch axis first."""

    fixed: Array  # by (treatment, group)
    # What each group's share adds to all of a treatment's weights: by (group, treatment).
    by_share: Array

    @classmethod
    def of(cls, estimand: Estimand, menu: Menu, rows: list[int]) -> Contrast:
        """`rows` are the treatments among which the rule chooses."""
        (treatments, groups), own = menu.shape, len(rows)
        at_none, *at_each = (np.array(estimand.table(x), float) for x in np.eye(own + 1, own, -1))
        fixed, by_share = np.zeros(menu.shape), np.zeros((groups, treatments))
        fixed[rows], by_share[:, rows] = at_none, [(each - at_none)[:, 0] for each in at_each]
        return cls(fixed, by_share)

    @classmethod
    def of_policy(cls, menu: Menu, given: list[int]) -> Contrast:
        """The mean outcome if each group is `given` that treatment."""
        return cls(np.eye(len(menu.labels))[given].T, np.zeros(menu.shape[::-1]))

    @classmethod
    def of_everybody(cls, menu: Menu, treatment: int) -> Contrast:
        return cls.of_policy(menu, [treatment] * len(menu.groups))

    def __add__(self, other: Contrast) -> Contrast:
        return Contrast(self.fixed + other.fixed, self.by_share + other.by_share)

    def __sub__(self, other: Contrast) -> Contrast:
        return Contrast(self.fixed - other.fixed, self.by_share - other.by_share)

    @property
    def total_weight(self) -> int:
        return round(float(self.fixed[:, 0].sum()))

    def weights(self, shares: Array) -> Array:
        return self.fixed + (shares @ self.by_share)[..., None]

    def on_arms(self, shares: Array) -> Array:
        """The same as weights on whole arms, the rule's last. It takes a rule that picks."""
        weights = self.weights(shares)
        of_rule = weights[..., :1, 0] - weights[..., :1, 1]
        return np.concatenate([weights[..., :1, 1], weights[..., 1:, 0], of_rule], axis=-1)

    def value(self, shares: Array, mean: Array) -> float:
        return float(np.sum(self.weights(shares) * shares * mean))

    def needs(self, shares: Array) -> Mask:
        """Which cells count. With none, it is 0 by definition."""
        counts: Mask = abs(self.weights(shares) * shares[..., None, :]) > 1e-12
        return counts


class Joint(Enum):
    ALONE = "one estimate"
    ALL = "a claim that needs every one"
    EACH = "a claim for each, corrected for their number"


@dataclass(frozen=True)
class Question:
    quantity: Quantity
    joint: Joint
    contrasts: dict[str, Contrast]  # by treatment, where there are several

    @classmethod
    def of(cls, quantity: Quantity, menu: Menu) -> Question:
        if quantity not in asked_of(menu):
            choices = f"The choices of --estimand are {listed(x.name for x in asked_of(menu))}."
            raise refused(f"--treatments and {menu.kind.value}", f"the {quantity.label}", choices)
        every = list(range(len(menu.labels)))
        if not isinstance(quantity, Estimand):
            rule = Contrast.of_policy(menu, every)
            gains = {menu.labels[a]: rule - Contrast.of_everybody(menu, a) for a in every}
            return cls(quantity, Joint.ALL, gains)
        if menu.picks:
            return cls(quantity, Joint.ALONE, {quantity.name: Contrast.of(quantity, menu, every)})
        each = {menu.labels[a]: Contrast.of(quantity, menu, [CONTROL, a]) for a in every[1:]}
        return cls(quantity, Joint.EACH, each)


def asked_of(menu: Menu) -> tuple[Quantity, ...]:
    return _ASKED[menu.kind]
