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


def redrawn_tail(y, t, unit, rng):
    """How often a redraw of the units has so high a studentized difference in means."""
    size, total, treated = (np.bincount(unit, w) for w in (None, y, t))
    arms = rng.permuted(np.tile(treated > 0, (4000, 1)), axis=1)
    arms[0], means, variance = treated > 0, [], 0.0
    for own in (~arms, arms):
        people = (own @ size)[:, None]
        means.append((own @ total)[:, None] / people)
        squares = (total - size * means[-1]) ** 2 / (1 - size / people).clip(1e-9)
        variance = variance + (own * squares).sum(1) / people[:, 0] ** 2
    statistic = (means[1] - means[0])[:, 0] / variance**0.5
    return np.mean(statistic >= statistic[0])


def power(distance, df, tail):
    """Of a t test, where the truth is so many standard errors from the null."""
    return stats.nct.sf(stats.t.isf(tail, df), df, min(distance, 12))


def spent(spending, tail, fraction):
    """Lan and DeMets's functions."""
    if spending == "pocock":
        return tail * np.log1p((np.e - 1) * fraction)
    return 2 * special.ndtr(special.ndtri(tail / 2) / fraction**0.5)


def crossings(fractions, upper, lower, drift, start=(0.0, 0.0)):
    """The chances of first leaving above, and below, at each look of a Brownian motion.

    It may `start` from a look, at this fraction and z.
    """
    before, found = start[0], []
    points, mass = np.full(1, start[1] * before**0.5), np.ones(1)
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


def pseudo_observations(time, event, horizon):
    """Kaplan and Meier's area and height, each plus n times every person's influence on it.

    Their sum of squares is n squared times Greenwood's variance. No times are tied.
    """
    order, n = np.argsort(time), len(time)
    time, at_risk = time[order].clip(0, horizon), n - np.arange(n)
    died = (event[order] == 1) & (time < horizon)
    height = np.cumprod(np.append(1, 1 - died / at_risk))
    area = np.cumsum((height * np.diff([0, *time, horizon]))[::-1])[::-1]
    found = {}
    for name, beyond in (("time", area), ("survival", np.full(n + 1, height[-1]))):
        lost = died * beyond[1:] / (at_risk - 1).clip(1)
        found[name] = (beyond[0] + n * (np.cumsum(lost / at_risk) - lost))[np.argsort(order)]
    return found


def censored(times, hazards, horizon, accrual, follow_up, loss_rate):
    """From a cumulative hazard: each measure, n times its variance, and the chance of an event."""

    def course(end):
        edges = np.linspace(0, end, 801)
        hazard = np.interp(edges, [0, *times, 99 * times[-1]], [0, *hazards, 99 * hazards[-1]])
        alive, middle = np.exp(-hazard), (edges[1:] + edges[:-1]) / 2
        followed = np.exp(-loss_rate * middle) * ((accrual + follow_up - middle) / accrual).clip(
            0, 1
        )
        return alive, (alive[1:] + alive[:-1]) / 2, followed

    alive, _, followed = course(accrual + follow_up)
    events = -np.diff(alive) @ followed
    alive, height, followed = course(horizon)
    area = np.cumsum(height[::-1])[::-1] * horizon / 800
    weight = -np.diff(alive) / height**2 / followed
    return {
        "time": (area[0], (area - height * horizon / 1600) ** 2 @ weight, events),
        "survival": (alive[-1], alive[-1] ** 2 * weight.sum(), events),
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


def hall(t, skewness):
    """Hall's (1992) transform of a studentized mean, which takes its skew out."""
    return t + skewness * t**2 / 3 + skewness**2 * t**3 / 27 + skewness / 6


def skewness_behind(reach, critical):
    """The skewness for which a limit lies so many standard errors below the estimate."""
    roots = np.roots([reach**3 / 27, reach**2 / 3 + 1 / 6, reach - critical])
    return roots[np.argmin(abs(roots))].real


def difference_of_rates(treated, control, null):
    """Its standard error under the null, from the likeliest rates that differ by that much."""
    rate = np.linspace(max(0, -null), min(1, 1 - null), 20_001)
    rates, counts = (rate + null, rate), [(x.sum(), len(x)) for x in (treated, control)]
    best = np.argmax(
        sum(stats.binom.logpmf(*x, k.clip(0, 1)) for x, k in zip(counts, rates, strict=True))
    )
    return sum(k[best] * (1 - k[best]) / n for k, (_, n) in zip(rates, counts, strict=True)) ** 0.5


def stood_in_for(y, cell, klass, weight):
    """Everybody's pseudo-outcome, where `y` is NaN for the lost. Each class must have some seen."""
    seen, w = ~np.isnan(y), np.ones(len(y))
    for by in (klass, cell) * 30:
        w *= (np.bincount(by, weight) / np.bincount(by, weight * w * seen).clip(1e-9))[by]
    fit = np.zeros(len(y))
    for by in (klass, cell) * 30:
        rest = np.bincount(by, weight * w * np.nan_to_num(y - fit))
        fit += (rest / np.bincount(by, weight * w * seen).clip(1e-9))[by]
    return fit + w * np.nan_to_num(y - fit)
