"""Estimates and their variances, written from the definitions.

Each number is a value and, for each row, that row's part in its error to first order.
"""

from dataclasses import dataclass

import numpy as np

RULE, SCREENED = 2, 3  # the arms after the controls and the treated
# What each estimand puts on a person's outcome under control, and if treated. `e` is the mean of f.
WEIGHTS = {
    "pape": lambda f, e: (e - f, f - e),
    "pav": lambda f, e: (1 - f, f),
    "ate": lambda f, e: (0 * f - 1, 0 * f + 1),
    "gain-over-none": lambda f, e: (-f, f),
    "gain-over-all": lambda f, e: (1 - f, f - 1),
    "difference": lambda f, e: (-f, f),  # here f is the first rule less the second
}


@dataclass(frozen=True)
class Number:
    value: float
    own: np.ndarray  # by row, through its outcome
    mix: np.ndarray  # and through who it is, whichever arm it is in
    cell: np.ndarray | None = None  # the means that it is made of
    scale: np.ndarray | None = None  # and each row's coefficient on its own outcome

    def plus(self, other, by=1.0):
        return Number(
            self.value + by * other.value, self.own + by * other.own, self.mix + by * other.mix
        )

    def times(self, by):
        return Number(by * self.value, by * self.own, by * self.mix, self.cell, self.scale)

    def log(self):
        return Number(np.log(self.value), self.own / self.value, self.mix / self.value)

    def over(self, other):
        ratio = self.value / other.value
        slope = self.plus(other, -ratio).times(1 / other.value)
        return Number(ratio, slope.own, slope.mix, self.cell, self.scale)


def totals(by, values=None):
    """For each row, the total over those that share its code."""
    return np.bincount(by, values)[by]


def ratio(top, bottom):
    return top / np.where(bottom > 0, bottom, np.inf)


class People:
    """Rows that stand for `mass` independent people each, as in a plan's table of cells."""

    def __init__(self, arm, t, weight=1.0, mass=None):
        self.arm, self.t = arm, t
        self.mass = np.ones(len(arm)) if mass is None else mass
        self.weight = weight * self.mass

    def mean(self, values):
        return self.mass @ values / self.mass.sum()

    def share(self, members):
        centred = (members - self.mean(members)) * self.mass / self.mass.sum()
        return Number(self.mean(members), 0 * centred, centred)

    def total(self, group, weight, y, beside=0.0):
        """Each group's share, times the sum over its arms of the mean of weight * y.

        `beside` is what a person does to that sum by moving the others' weights.
        """
        cell = 4 * group + self.arm
        part = ratio(self.weight, totals(cell, self.weight))
        means = np.bincount(cell, part * weight * y, 4 * group.max() + 4)
        coefficient = totals(group, self.mass) / self.mass.sum() * part
        coefficient = coefficient * self._for_leverage(cell, part)
        by_group = means.reshape(-1, 4).sum(1)[group]
        own, mix = coefficient * (weight * y - means[cell]), self.share(by_group + beside).mix
        return Number(self.mean(by_group), own, mix, cell, coefficient * weight)

    def _for_leverage(self, cell, part):
        return 1.0

    def covariance(self, numbers):
        terms = ratio(np.array([each.own + each.mix for each in numbers]), self.mass**0.5)
        return terms @ terms.T

    def error(self, number):
        return self.covariance([number])[0, 0] ** 0.5

    def effect(self, y, among=True):
        """The treated's mean less the controls'."""
        control, treated = (self.weight * among * (self.t == s) for s in (0, 1))
        return ratio(treated @ y, treated.sum()) - ratio(control @ y, control.sum())

    def by_cells(self, f, weights, y, beside=0.0):
        """A cell's mean stands for its whole group. The rule's arm serves where no other does."""
        shown = (self.arm == self.t) | ~np.isin(self.t, self.arm)
        weight = np.where(self.t == 1, weights[1], weights[0]) * shown * (self.arm != SCREENED)
        return self.total(np.unique(f, return_inverse=True)[1], weight, y, beside)

    def by_arms(self, weights, y, beside=0.0):
        weight = sum(each * (self.arm == arm) for arm, each in enumerate(weights))
        return self.total(0 * self.arm, weight, y, beside)

    def estimand(self, name, f, y, *, form, shift=0.0, fitted=0.0, displaced=None):
        """`fitted` is taken off the outcome, and `displaced` is f times a cut-off's effect."""
        e, y, is_mean = self.mean(f), y - fitted, name == "pav"
        beside = np.zeros(len(y))
        if displaced is not None and name != "ate":
            beside = -displaced
        elif name == "pape":
            beside = -f * self.by_cells(f, (-1, 1), y).value
        beside = beside + is_mean * fitted
        if form == "cells":
            found = self.by_cells(f, WEIGHTS[name](f, e), y, beside)
        elif form == "shifted":
            found = self.by_arms(WEIGHTS[name](f, e), y + shift, beside)
        else:  # whole arms, of which the rule's stands for the PAV
            others = np.subtract(WEIGHTS[name](0, e), WEIGHTS["pav"](0, e))
            found = self.by_arms((-1, 1) if name == "ate" else (*others, 1), y, beside)
        added = is_mean * (self.mean(fitted + 0 * y) - shift * (form == "shifted"))
        return Number(found.value + added, found.own, found.mix, found.cell, found.scale)


class Trial(People):
    """People who were randomized as `unit`s, within each `block` of each `stratum`."""

    def __init__(self, arm, t, unit, stratum, block, *, chance=None, new_strata=False):
        self.stratum, self.unit, self.peers = stratum, unit, 4 * block + arm
        units = np.bincount(self.peers, 1 / totals(unit), 4 * block.max() + 4).reshape(-1, 4)
        units = units[:, :SCREENED].round()
        weight = ratio(units.sum(1)[block], totals(self.peers, 1 / totals(unit)))
        super().__init__(arm, t, weight if chance is None else 1 / np.where(t, chance, 1 - chance))
        # A block with a lone unit in an arm shows no spread of its own, so it is one draw.
        lone = (units[:, units.any(0)].min(1) < 2)[block] & (arm != SCREENED)
        whole = (lone | new_strata) & (stratum.max() > 0)
        self.fixed = ~whole & (stratum.max() > 0)
        self.draw = np.unique(np.where(whole, -1 - stratum, unit), return_inverse=True)[1]
        self.first = np.unique(self.draw, return_index=True)[1]

    def _for_leverage(self, cell, part):
        """Bell and McCaffrey's CR2. For people it is Bessel's correction."""
        leverage = totals(np.unique(self.draw * 16 + cell, return_inverse=True)[1], part)
        return np.where(self.fixed | (leverage > 1 - 1e-9), 1, 1 - leverage) ** -0.5

    def _among_peers(self, terms, peers):
        """In a fixed stratum, a draw is set against its peers."""
        fixed = self.fixed[self.first]
        peers = (peers[self.first] + 1) * fixed
        count = totals(peers)
        centred = (terms - totals(peers, terms) / count) * ratio(count, count - 1) ** 0.5
        return np.where(fixed, centred, terms)

    def covariance(self, numbers):
        terms = np.array(
            [
                self._among_peers(np.bincount(self.draw, each.own), self.peers)
                + self._among_peers(np.bincount(self.draw, each.mix), self.stratum)
                for each in numbers
            ]
        )
        return terms @ terms.T

    def satterthwaite(self, number, f=None):
        """Welch's degrees of freedom or, given the rule, the manual's form of them for cells."""
        parts, count = np.bincount(number.cell, number.own**2), np.bincount(number.cell)
        noise = np.sum(ratio(parts**2, count - 1))
        if f is not None:
            noise = 2 / 3 * noise + 2 * np.sum(number.mix**2) ** 2 / min(f.sum(), (1 - f).sum())
        return self.error(number) ** 4 / noise

    def bell_mccaffrey(self, number):
        """From the draws' terms, as a linear map of independent outcomes."""
        part = self.weight / totals(number.cell, self.weight)
        owns = (number.scale * (self.draw == draw) for draw in range(len(self.first)))
        maps = np.array([own - part * totals(number.cell, own) for own in owns])
        maps = np.array([self._among_peers(column, self.peers) for column in maps.T])
        squares = maps.T @ maps
        return np.trace(squares) ** 2 / np.sum(squares**2)

    def shrunk_levels(self, rest):
        """In small strata: the best guess from the others, with the same mix of arms for all."""
        count = totals(self.peers)
        mean = totals(self.peers, rest) / count
        others = totals(self.stratum, mean * (count - 1) / count) - (rest - mean)
        how_many = totals(self.stratum, (count - 1) / count)
        guesses = (others / (how_many + prior) for prior in np.geomspace(1e-3, 1e4, 141))
        return min(guesses, key=lambda level: np.sum((rest - level) ** 2))

    def levels(self, y, cell):
        """Each stratum's, by an additive fit."""
        level = 0.0
        for _ in range(8):
            rest = y - totals(cell, y - level) / totals(cell)
            level = totals(self.stratum, rest) / totals(self.stratum)
        return level
