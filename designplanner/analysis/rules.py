"""From a rule column or a score to the groups of the cells."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from designplanner.core.cells import Cells
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.estimands import AGREED, RULE, TARGETED, UNTARGETED
from designplanner.core.record import Array, Mask, Numbers


class Grouping(NamedTuple):
    """Each row's group, and the value of f in each group where it is not the usual 0 and 1."""

    group: NDArray[Any]
    levels: tuple[Numbers, ...] | None = None

    @property
    def f(self) -> Array:
        return np.asarray(self.levels or (0.0, 1.0), dtype=float).take(self.group)

    def cells(self, outcome: Array, arm: NDArray[Any], arms: int = 2) -> Cells:
        groups = len(self.levels) if self.levels else 2
        return Cells.of(outcome, arm.astype(np.intp) * groups + self.group, (arms, groups))


def number_treated(n: int, budget: float) -> int:
    # The margin keeps 100 * 0.29 from rounding down to 28.
    return math.floor(n * budget * (1 + 1e-13))


def priority(score: Array, columns: Columns) -> Array:
    """The score, turned so that the rule favours the highest."""
    return -score if columns.treat_below else score


def cut_off(columns: Columns) -> float:
    """The threshold on the scale of `priority`."""
    return (columns.threshold or 0.0) * (-1 if columns.treat_below else 1)


def top_share(score: NDArray[Any], budget: float) -> Grouping:
    """Target the highest scores along the last axis. Ties at the cut-off share the places left."""
    n = score.shape[-1]
    places = number_treated(n, budget)
    if places == 0:
        raise InputError(f"A budget of {budget:g} treats none of {n} participants. Raise --budget.")
    last = np.partition(score, n - places, axis=-1)[..., n - places, None]
    above, tied = score > last, score == last
    level = (places - above.sum(-1)) / tied.sum(-1)
    split = tied & (level < 1)[..., None]
    group = (above | tied).astype(np.intp) + split
    return Grouping(group, (0.0, 1.0, level) if split.any() else None)


def grouping(rule: Mask | None, score: Array | None, columns: Columns) -> Grouping:
    if rule is not None:
        return Grouping(rule)
    assert score is not None
    if columns.budget is not None:
        return top_share(priority(score, columns), columns.budget)
    return Grouping(priority(score, columns) > cut_off(columns))


def compared(first: Grouping, second: Grouping) -> Grouping:
    """Groups by the first rule's f less the second's."""
    gap = first.f - second.f
    group = np.select([gap == -1, gap == 1], [UNTARGETED, TARGETED], AGREED)
    fractions = np.unique(gap[(gap != 0) & (abs(gap) != 1)])
    for index, fraction in enumerate(fractions, start=AGREED + 1):
        group[gap == fraction] = index
    return Grouping(group, (-1.0, 1.0, 0.0, *fractions.tolist()))


def arm_index(treatment: Mask, in_rule_arm: Mask | None) -> NDArray[Any]:
    return treatment if in_rule_arm is None else np.where(in_rule_arm, RULE, treatment)
