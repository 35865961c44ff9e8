"""What random loss does to pairs, blocks and clusters, beyond leaving fewer people.

Every factor here multiplies the variance that as many people would have with no loss. The classes
and their weights are those of `estimators.pseudo_outcomes`.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from designplanner.core.indexing import ratio
from designplanner.core.record import Array, Numbers
from designplanner.estimators.pseudo_outcomes import FEWEST_IN_CLASS
from designplanner.symbolic import generated

_MANY_SEEN = 60  # from here on, a series in 1 / count takes the place of a sum
_QUANTILES = (np.arange(32) + 0.5) / 32


class Attrition(NamedTuple):
    rate: float = 0.0
    weighted: bool = True  # whether others stand in for the lost, or they are dropped

    @property
    def kept(self) -> float:
        return 1 - self.rate


class Thinned(NamedTuple):
    """Clusters after loss."""

    own: float  # the factor on each person's own variance
    others: float  # how many times two members' covariance counts
    emptied: float  # the share of the clusters with no outcome


def _chances(size: Numbers, kept: float) -> tuple[Array, Array]:
    """The numbers that may be seen of so many, and their chances on a new last axis."""
    whole, seen = np.asarray(size, float)[..., None], np.arange(3.0 * _MANY_SEEN)
    lost = np.maximum(whole - seen, 0)
    ways = special.gammaln(whole + 1) - special.gammaln(seen + 1) - special.gammaln(lost + 1)
    chance = np.exp(ways + special.xlogy(seen, kept) + special.xlogy(lost, 1 - kept))
    return seen, chance * (seen <= whole)


def _weighted(sizes: Array, shares: Array, kept: float) -> Thinned:
    """For classes of these whole sizes. A small one is pooled, and an empty one is made up for."""
    seen, chance = _chances(sizes, kept)
    size, many = sizes[:, None], sizes * kept >= _MANY_SEEN
    chance = chance * (shares * ~many)[:, None]
    pooled = chance * ((seen > 0) & (seen < FEWEST_IN_CLASS))
    in_pool = ratio((pooled * size).sum(), (pooled * seen).sum())
    weight = np.where(seen < FEWEST_IN_CLASS, in_pool, ratio(size, seen))
    of_many = (shares * many) @ (sizes / kept + (1 - kept) / kept**2)
    own = (chance * weight**2 * seen).sum() + of_many
    both = (chance * (weight * seen) ** 2).sum() + (shares * many) @ sizes**2
    everybody = shares @ sizes
    scale = kept * everybody / (everybody - chance[:, 0] @ sizes) ** 2
    return Thinned(float(scale * own), float(scale * (both - own)), float(chance[:, 0].sum()))


def _whole_sizes(mean: float, cv: float) -> tuple[Array, Array]:
    """Typical sizes and their shares: one person, and a gamma number of others."""
    others, sd = np.array([max(mean - 1, 0)]), cv * mean
    if sd > 1e-6 * mean and mean > 1:
        others = special.gammaincinv((others / sd) ** 2, _QUANTILES) + 1e-300
        others *= (mean - 1) / others.mean()
    low, above = np.divmod(1 + others, 1)
    return np.concatenate([low, low + 1]), np.concatenate([1 - above, above]) / len(low)


@lru_cache(maxsize=256)
def in_clusters(attrition: Attrition, enrolled: float, cv: float) -> Thinned:
    others = float(generated.others_seen(size=enrolled, cv=cv, kept=attrition.kept))
    if not attrition.rate:
        return Thinned(1.0, others, 0.0)
    sizes, shares = _whole_sizes(enrolled, cv)
    found = _weighted(sizes, shares, attrition.kept)
    if not attrition.weighted:
        return Thinned(1.0, others, found.emptied)
    # The typical sizes lack the largest, so they give only what weighting changes.
    by_typical = attrition.kept * (shares @ sizes**2 / (shares @ sizes) - 1)
    return found._replace(others=others * float(ratio(found.others, by_typical)))


@lru_cache(maxsize=16)
def _by_class_size(kept: float) -> tuple[Array, Array, Array]:
    """Sizes of a stratum's arm, what its weights cost, and the chance that it is pooled."""
    sizes = np.unique(np.round(np.geomspace(1, 100 * _MANY_SEEN / kept, 80)))
    costs = [_weighted(np.array([size]), np.ones(1), kept).own for size in sizes]
    return sizes, np.array(costs), _chances(sizes, kept)[1][:, :FEWEST_IN_CLASS].sum(1)


@lru_cache(maxsize=256)
def _unmatched(size: int, icc: float, kept: float) -> float:
    """The factor for the levels that are not cancelled, where those seen do not balance."""
    if size < 2 or size * kept >= _MANY_SEEN:
        return 1.0
    seen, chance = _chances(size, kept)
    lost = chance @ generated.information_lost(seen=seen, size=size, rho=icc)
    return float(1 / (1 - lost / (size * kept)))


def weighted_in_strata(kept: float, sizes: tuple[int, ...], icc: float, share: Numbers) -> Numbers:
    """On the variance within strata, for an arm with this share of each."""
    known, costs, pooled = _by_class_size(kept)
    total: Numbers = 0.0
    for size in sizes:
        cost, chance = (np.interp(size * share, known, each) for each in (costs, pooled))
        total = total + size * cost * (1 + chance * (_unmatched(size, icc, kept) - 1))
    return total / sum(sizes)


@lru_cache(maxsize=64)
def dropped_in_strata(kept: float, sizes: tuple[int, ...], arms: int) -> float:
    """The same where the lost are left out, and so are the strata that then lack an arm."""
    variance = analysed = 0.0
    for size in sizes:
        each = max(round(size / arms), 1)
        seen, chance = _chances(each, kept)
        if each * kept >= _MANY_SEEN:
            variance, analysed = variance + size * kept, analysed + size * kept
            continue
        # An arm's count given that it has somebody: E[1 / N], E[N] and E[N^2].
        filled = 1 - chance[0]
        inverse, mean, square = (chance[1:] @ seen[1:] ** k / filled for k in (-1, 1, 2))
        rest = (arms - 1) * mean
        rest_squared = (arms - 1) * (square - mean**2) + rest**2
        share = filled**arms * size / (arms * each)
        variance += share * (mean + 2 * rest + rest_squared * inverse) / arms
        analysed += share * arms * mean
    return float(variance * kept * sum(sizes) / analysed**2)


@lru_cache(maxsize=64)
def missed_when_dropped(kept: float, size: int, icc: float) -> float:
    """The share of a small stratum's level that its shift misses, among those who are left."""
    each = max(round(size / 2), 1)
    beyond_one = _chances(each, kept)[1][1 : each + 1]
    others = np.arange(2.0 * each - 1)
    people = np.convolve(beyond_one, beyond_one) * (others + 2)
    return float(np.average(generated.level_missed(others=others, rho=icc), weights=people))
