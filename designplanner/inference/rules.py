"""From a rule column or a score to the groups of the cells."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from designplanner.core.cells import Cells
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.groups import AGREED, ONE_RULE, TARGETED, TWO_RULES, UNTARGETED, Groups
from designplanner.core.indexing import Codes
from designplanner.core.record import Array, Mask
from designplanner.designs.recruitment import number_treated

_SEEN_IN_BAND = 20


class Grouping(NamedTuple):
    """Each row's group, and the value of f in each group where it is not the usual 0 and 1."""

    group: NDArray[Any]
    levels: tuple[float, ...] | None = None
    groups: Groups = ONE_RULE

    @property
    def f(self) -> Array:
        return np.asarray(self.levels or (0.0, 1.0), dtype=float).take(self.group)

    @property
    def mostly_targeted(self) -> Mask:
        """Those tied at a cut-off go with the nearer group."""
        return self.f > 0.5 if self.levels else self.group.astype(bool, copy=False)

    def members(self, group: int) -> Array:
        """How much of each row belongs with the untargeted (0) or the targeted (1)."""
        return np.asarray(self.groups.membership(self.f, group))

    def cells(self, outcome: Array, arm: NDArray[Any], arms: int = 2) -> Cells:
        return Cells.of(outcome, self.cell(arm), (arms, self.size))

    @property
    def size(self) -> int:
        return len(self.levels) if self.levels else 2

    def cell(self, arm: NDArray[Any]) -> NDArray[Any]:
        index: NDArray[Any] = arm.astype(np.intp) * self.size + self.group
        return index


def priority(score: Array, columns: Columns) -> Array:
    """The score, turned so that the rule favours the highest."""
    return -score if columns.treat_below else score


def cut_off(columns: Columns) -> float:
    """The threshold on the scale of `priority`."""
    threshold = columns.threshold or 0.0
    return -threshold if columns.treat_below else threshold


def top_share(score: Array, budget: float) -> Grouping:
    """Target the highest scores. Those tied at the cut-off share the places left."""
    n = len(score)
    places = number_treated(n, budget)
    if places == 0:
        raise InputError(
            f"A budget of {budget:g} treats none of {n} participants. Raise --budget.",
            code="too-little-data",
        )
    last = np.partition(score, n - places)[n - places]
    above, tied = score > last, score == last
    level = float((places - above.sum()) / tied.sum())
    if level == 1:
        return Grouping(above | tied)
    return Grouping(above + 2 * tied.astype(np.intp), (0.0, 1.0, level))


def ranks_near(cut: int | Codes, n: int) -> tuple[Codes, Codes]:
    """The first and last rank of a window centred on a cut. Its share of the rows falls with n."""
    reach = np.clip(np.minimum(cut, n - cut), 1, round(n ** (2 / 3)))
    return np.clip(cut - reach, 0, n - 1), np.minimum(cut + reach, n) - 1


def near_cut_off(score: Array, budget: float) -> Mask:
    ranks = list(ranks_near(len(score) - number_treated(len(score), budget), len(score)))
    low, high = np.partition(score, ranks)[ranks]
    near: Mask = (low <= score) & (score <= high)
    return near


def effect_among(
    outcome: Array, treatment: Mask, strata: list[Mask], weight: Array | None
) -> float:
    """The mean of each stratum's difference in means, or NaN if no stratum has both arms."""

    def mean(rows: Mask) -> float:
        return float(np.average(outcome[rows], weights=None if weight is None else weight[rows]))

    effects = [
        mean(rows & treatment) - mean(rows & ~treatment)
        for rows in strata
        if (rows & treatment).any() and (rows & ~treatment).any()
    ]
    return float(np.mean(effects)) if effects else math.nan


def grouping(rule: Mask | None, score: Array | None, columns: Columns) -> Grouping:
    if rule is not None:
        return Grouping(rule, groups=columns.groups)
    assert score is not None
    if columns.budget is not None:
        return top_share(priority(score, columns), columns.budget)
    return Grouping(priority(score, columns) > cut_off(columns))


def bands(score: Array, group: Codes, own: Codes, arm: Codes, seen: Mask) -> Codes:
    """Ranges of the score within each group, where enough outcomes were seen.

    They are about its tenths, and finer in a large trial, which would show what a tenth leaves.
    Each group lies within one of `own`, the score's own groups, and spans as much of the score.
    """
    band, most = np.zeros(len(score), np.intp), max(10, len(score) ** (1 / 3) / 2)
    spans = np.bincount(own)[own] / len(score)
    for members in (group == g for g in range(group.max() + 1)):
        in_arms = np.bincount(arm[members], seen[members])[np.bincount(arm[members]) > 0]
        count = int(min(round(most * spans[members][0]), in_arms.min() // _SEEN_IN_BAND))
        if count > 1:
            edges = np.quantile(score[members], np.arange(1, count) / count, method="lower")
            band[members] = np.searchsorted(edges, score[members])
    return band


def compared(first: Grouping, second: Grouping) -> Grouping:
    """Groups by the first rule's f less the second's."""
    gap = first.f - second.f
    group = np.select([gap == -1, gap == 1], [UNTARGETED, TARGETED], AGREED)
    fractions = np.unique(gap[(gap != 0) & (abs(gap) != 1)])
    for index, fraction in enumerate(fractions, start=AGREED + 1):
        group[gap == fraction] = index
    return Grouping(group, (*TWO_RULES.levels, *fractions.tolist()), TWO_RULES)
