"""What it adds to the noise that a trial fits its own adjustment.

With many draws to a column, that is a degree of freedom for each, at the level where it varies.
With few, shrinking drops even strong columns, and no closed form says how often. The cost is then
measured, by fitting seeded normal data at a few sizes.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from designplanner.core.adjustment import Predictors
from designplanner.core.estimands import Estimand
from designplanner.core.indexing import Codes, Index, ratio
from designplanner.core.limits import MAX_N, SLIGHT
from designplanner.core.record import Array, Numbers
from designplanner.inference.adjustment import FOLDS
from designplanner.inference.shrinkage import Problem
from designplanner.randomization import Randomization
from designplanner.randomization.base import Added
from designplanner.simulation import predictors as columns

_STEPS = 3  # sizes measured, in each doubling
_MOST_IN_SITE, _FEWEST_SITES = 16, 4
_NUMBERS, _FEWEST_FITS, _MOST_FITS = 400_000, 24, 300


class Setting(NamedTuple):
    """What the cost depends on. It is rounded, so that like trials share one measurement."""

    predictors: Predictors
    estimand: Estimand
    shares: tuple[float, ...]  # of the participants, by group
    treated: float
    clustered: bool
    # Of a cluster or a small stratum. Otherwise each person is a site.
    size: float
    rule_icc: float
    icc: float

    @classmethod
    def of(
        cls,
        predictors: Predictors,
        estimand: Estimand,
        shares: list[float],
        treated: float,
        randomization: Randomization,
    ) -> Setting:
        clusters, strata = randomization.records
        sites, size = clusters or strata, 1.0
        if clusters:
            size = max(2 ** (round(2 * np.log2(clusters.size)) / 2), 1.0)
        elif strata and not strata.are_large:
            size = round(np.mean(strata.sizes))
        return cls(
            predictors.model_copy(update={"paid": 1.0}),
            estimand,
            tuple(float(f"{share:.1g}") if share < 0.1 else round(share, 1) for share in shares),
            float(np.clip(round(treated, 1), 0.1, 0.9)),
            clusters is not None,
            size,
            round(sites.rule_icc, 1) if sites else 0.0,
            sites.icc if sites else 0.0,
        )

    @property
    def chances(self) -> Array:
        return np.divide(self.shares, sum(self.shares))

    @property
    def weights(self) -> Array:
        """By treatment and group, as `adjustment.Regression` has them."""
        f = np.array(self.estimand.groups.levels)
        by_arm = [0 * f + each for each in self.estimand.weights(f, f @ self.chances)[:2]]
        found: Array = np.array(by_arm) / [[1 - self.treated], [self.treated]]
        return found if (found * self.chances).any() else np.ones_like(found)


def added(setting: Setting, people: Numbers, sites: Numbers) -> Added:
    """For a trial that analyses so many people, in so many clusters."""
    count = sites if setting.clustered else people / setting.size
    count = np.clip(np.nan_to_num(count, nan=MAX_N), _FEWEST_SITES, MAX_N)
    if np.all((cost := _freedom(setting) / count) <= SLIGHT):
        return _in_proportion(setting, cost)
    below = np.unique(np.floor(_STEPS * np.log2(count)))
    sizes = np.unique(np.round(2 ** (np.union1d(below, below + 1) / _STEPS)))
    known = np.array([_at(setting, int(size)) for size in sizes])
    return Added(*(np.interp(np.log(count), np.log(sizes), each) for each in known.T))


def _in_proportion(setting: Setting, cost: Numbers) -> Added:
    return Added(cost * setting.icc, cost * (1 - setting.icc))


@lru_cache(maxsize=256)
def _freedom(setting: Setting) -> float:
    """The share of the variance that least squares adds, times the number of sites."""
    between, within = map(np.diag, columns.covariances(setting.predictors))
    at_sites = ratio(between, between + within)
    mass = np.outer([1 - setting.treated, setting.treated], setting.chances)
    # Rows of little weight hardly help the fit.
    uneven = np.sum(mass * setting.weights**4) / np.sum(mass * setting.weights**2) ** 2
    of_people = len(within) * uneven / setting.size
    if setting.clustered:
        return float(of_people + at_sites @ at_sites)
    # The fit has the strata's levels for noise, though the analysis is rid of them.
    alike = 1 + (setting.size - 1) * setting.icc * np.mean(at_sites * (1 - at_sites))
    return float(of_people * alike / (1 - setting.icc))


@lru_cache(maxsize=4096)
def _at(setting: Setting, sites: int) -> Added:
    if (cost := _freedom(setting) / sites) <= SLIGHT:
        return _in_proportion(setting, cost)
    truth, size = np.array(setting.predictors.slopes), min(round(setting.size), _MOST_IN_SITE)
    trained = max(min(round(sites * (1 - 1 / FOLDS)), sites - 1), 2)
    # Past this size the cost falls in step with the sites, and measuring it would be slow.
    if trained * size * len(truth) > _NUMBERS and sites > 8 * len(truth):
        return Added(*(np.array(_at(setting, sites // 2)) / 2))
    fits = int(np.clip(_NUMBERS / (trained * size * len(truth)), _FEWEST_FITS, _MOST_FITS))
    rng, shape = np.random.default_rng(sites), (fits, trained, size)
    data, cell = _rows(rng, setting, shape), _cells(rng, setting, shape)
    for members in (cell == each for each in range(setting.weights.size)):
        mean = ratio(members[:, None] @ data, members.sum(1)[:, None, None])
        data -= members[..., None] * mean
    data *= setting.weights.ravel()[cell][..., None]
    length = np.linalg.norm(data[..., :-1], axis=1)
    length[length < 1e-8] = np.inf
    draw = Index(np.repeat(np.arange(trained), size)) if setting.clustered else None
    slopes = Problem(data[..., :-1] / length[:, None], data[..., -1], draw).shrunk() / length
    between, within = columns.explained(setting.predictors, slopes - truth)
    return Added(float(between.mean()), float(within.mean()))


def _rows(rng: Generator, setting: Setting, shape: tuple[int, int, int]) -> Array:
    """By (fit, row): the columns, and then the outcome."""
    fits, sites, size = shape
    of_sites, of_people = columns.draw(rng, setting.predictors, (fits, sites, 1), shape)
    # The levels of large strata are only so much more noise.
    level, noise = (rng.standard_normal((*each, 1)) for each in ((fits, sites, 1), shape))
    of_sites = np.concatenate([of_sites, setting.icc**0.5 * level], axis=-1)
    of_people = np.concatenate([of_people, (1 - setting.icc) ** 0.5 * noise], axis=-1)
    # A few rows stand for a large cluster, whose mean is as steady as all its people make it.
    steadier = 1 - min(size / setting.size, 1) ** 0.5
    data: Array = of_sites + of_people - steadier * of_people.mean(2, keepdims=True)
    data[..., -1] += data[..., :-1] @ np.array(setting.predictors.slopes)
    return data.reshape(fits, sites * size, -1)


def _cells(rng: Generator, setting: Setting, shape: tuple[int, int, int]) -> Codes:
    """By (fit, row), as an index into the flat table of weights."""
    fits, sites, size = shape
    groups = len(setting.shares)
    of_site, own = (
        rng.choice(groups, each, p=setting.chances) for each in ((fits, sites, 1), shape)
    )
    group = np.where(rng.random(shape) < setting.rule_icc**0.5, of_site, own).reshape(fits, -1)
    units = sites if setting.clustered else sites * size
    treated = np.diff(np.floor(np.arange(units + 1) * setting.treated + 0.5)).astype(np.intp)
    cell: Codes = groups * np.repeat(treated, sites * size // units) + group
    return cell
