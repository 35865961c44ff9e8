"""Answers that a textbook gives in closed form. They show what is too fine for simulation."""

import numpy as np
from scipy import special, stats


def tail_of(test):
    """The level of each tail, for a plan or a result."""
    return test.alpha / (2 if test.alternative == "two-sided" else 1)


def excludes(estimate, null):
    if estimate.bound is not None:
        return estimate.bound > null
    return not estimate.ci_low <= null <= estimate.ci_high


def difference_in_means(y, t, *, strata=None, cluster=None):
    """Its estimate, standard error and degrees of freedom, or None where it has no usual form."""
    if cluster is not None:
        return _clustered(y, t, cluster)
    stratum = np.unique(0 * t if strata is None else strata, return_inverse=True)[1]
    cell, size = 2 * stratum + t, 2 * stratum.max() + 2
    count = np.bincount(cell, minlength=size)
    if count.min() == 0 or count.min() == 1 < count.max():
        return None
    mean, weight = np.bincount(cell, y) / count, np.bincount(stratum) / len(y)
    effects = mean[1::2] - mean[::2]
    if count.max() == 1:  # the paired t test
        return effects.mean(), stats.sem(effects), len(effects) - 1
    parts = np.bincount(cell, (y - mean[cell]) ** 2) / (count - 1) / count * weight.repeat(2) ** 2
    return weight @ effects, parts.sum() ** 0.5, parts.sum() ** 2 / np.sum(parts**2 / (count - 1))


def _clustered(y, t, cluster):
    """The CR2 variance, with Bell and McCaffrey's degrees of freedom."""
    means, variance, trace, of_squares = [], 0.0, 0.0, 0.0
    for own in (t == 0, t == 1):
        size, total = (np.bincount(cluster[own], w) for w in (None, y[own] - y[own].mean()))
        share, n = size / own.sum(), own.sum()
        means.append(y[own].mean())
        variance += np.sum(total**2 / (1 - share)) / n**2
        odds = share**2 / (1 - share)
        trace += 1 / n
        of_squares += (np.sum(share**2) + odds.sum() ** 2 - np.sum(odds**2)) / n**2
    return means[1] - means[0], variance**0.5, trace**2 / of_squares


def power(distance, df, tail):
    """Of a t test, where the truth is so many standard errors from the null."""
    return stats.nct.sf(stats.t.isf(tail, df), df, min(distance, 12))


def spent(spending, tail, fraction):
    """Lan and DeMets's functions."""
    if spending == "pocock":
        return tail * np.log1p((np.e - 1) * fraction)
    return 2 * special.ndtr(special.ndtri(tail / 2) / fraction**0.5)


def crossings(fractions, upper, lower, drift):
    """The chances of first leaving above, and below, at each look of a Brownian motion."""
    points, mass, before, found = np.zeros(1), np.ones(1), 0.0, []
    for fraction, high, low in zip(fractions, upper, lower, strict=True):
        edges = np.linspace(low, high, 301) * fraction**0.5
        step = fraction - before
        below = mass @ special.ndtr((edges - points[:, None] - drift * step) / step**0.5)
        found.append((mass.sum() - below[-1], below[0]))
        points, mass, before = (edges[1:] + edges[:-1]) / 2, np.diff(below), fraction
    return np.array(found).T


def holm(p_values):
    ordered = sorted(p_values)
    steps = [(len(ordered) - k) * p for k, p in enumerate(ordered)]
    return [min(1, max(steps[: ordered.index(p) + 1])) for p in p_values]


def kaplan_meier(time, event, horizon):
    """The area up to the horizon and the height there, each with Greenwood's variance."""
    order = np.argsort(time)
    time, at_risk = time[order], len(time) - np.arange(len(time))
    died = (event[order] == 1) & (time <= horizon)
    times, at_risk = time[died], at_risk[died]
    height = np.cumprod(np.append(1, 1 - 1 / at_risk))
    after = np.cumsum((height * np.diff([0, *times, horizon]))[::-1])[::-1]
    terms = 1 / (at_risk * (at_risk - 1).clip(1))
    return {
        "time": (after[0], after[1:] ** 2 @ terms),
        "survival": (height[-1], height[-1] ** 2 * terms.sum()),
    }


def log_hazard_ratio(time, event, treated):
    """Cox's estimate and its variance, where no times are tied."""
    order = np.argsort(-time)
    died, treated, beta = event[order] == 1, treated[order], 0.0
    ones, zeros = np.cumsum(treated)[died], np.cumsum(1 - treated)[died]
    for _ in range(12):
        share = ones * np.exp(beta) / (ones * np.exp(beta) + zeros)
        information = np.sum(share * (1 - share))
        beta += np.clip((treated[died].sum() - share.sum()) / information, -1, 1)
    return beta, 1 / information
