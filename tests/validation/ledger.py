"""Gathers a case's evidence, and turns it into checks with p-values.

A check's null hypothesis is that the product is within its tolerance. So a small p-value says that
it is outside, by more than Monte Carlo error explains. An exact check has a p-value of 0 or 1.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

# What an honest method may be off by, in trials of a few hundred.
BIAS = 0.15  # in standard errors
NARROW, WIDE = 1.08, 1.15  # the errors' spread over what the intervals claim, and the reverse
MISSES = 1.4  # times the stated rate: 93% coverage for 95%, and 3.5% in a tail of 2.5%
# Where more are excused, the rest are a selection. The large trial still shows any bias.
_MOSTLY = 0.9

EVERYTHING = frozenset({"bias", "coverage", "upper tail", "lower tail", "too narrow", "too wide"})


@dataclass(frozen=True)
class Check:
    name: str
    p: float
    figure: str
    trials: int = 0  # none, where more trials would change nothing


class Ledger:
    def __init__(self):
        self.settled = {}
        self.errors, self.tolerances = defaultdict(list), {}
        self.values, self.hits = defaultdict(list), defaultdict(list)

    def settle(self, name, p, figure):
        if name not in self.settled or p < self.settled[name].p:
            self.settled[name] = Check(name, p, figure)

    def holds(self, name, condition, figure=""):
        self.settle(name, float(bool(condition)), str(figure))

    def equal(self, name, shown, right, within=1e-7):
        """`within` is relative."""
        close = np.allclose(np.array(shown, float), right, rtol=within, atol=1e-9)
        self.holds(name, close, "" if close else f"{_short(shown)}, where {_short(right)} is right")

    def between(self, name, shown, low, high):
        figure = f"{shown:.4g}, where {low:.4g} to {high:.4g} is allowed"
        self.holds(name, low <= shown <= high, figure)

    def within(self, name, miss, most):
        self.between(name, miss, -most, most)

    def near(self, name, shown, right, error, *, slack=0.0, tries=1):
        """One figure, with a known standard error. It may be the worst of so many `tries`."""
        z = max(abs(shown - right) - slack, 0) / max(error, 1e-12)
        p = 0.0 if np.isnan(z) else min(1.0, 2 * tries * special.ndtr(-z))
        self.settle(name, p, f"{shown:.4g} for a true {right:.4g}, with an error of {error:.2g}")

    def interval(self, name, estimate, low, high, right, *, alpha, judged, excused):
        """`judged` names the checks that it must pass. An `excused` interval counts as no miss."""
        if not np.isfinite([estimate, low, high, right]).all():
            self.holds(f"{name}: a number", False, [estimate, low, high, right])
            return
        reach = (estimate - low) if estimate > right else (high - estimate)
        z = (estimate - right) / max(reach, 1e-12) * special.ndtri(1 - alpha / 2)
        claimed = (high - low) / 2 / special.ndtri(1 - alpha / 2)
        self.errors[name].append((estimate - right, claimed, np.nan if excused else z))
        self.tolerances[name] = (alpha, judged)

    def average(self, name, value, low, high, *, error=0.0, excused=False):
        """Its mean over the trials lies in these bounds. All trials share the `error`."""
        if not np.isfinite(value):
            self.holds(name, False, value)
            return
        self.values[name].append(np.nan if excused else value)
        self.tolerances[name] = (low, high, error)

    def rate(self, name, hit, *, low=0.0, high=1.0):
        self.hits[name].append(bool(hit))
        self.tolerances[name] = (low, high)

    def count(self, name, hits, trials, high):
        """A rate, all at once."""
        self.hits[name], self.tolerances[name] = np.arange(trials) < hits, (0, high)

    def checks(self):
        found = list(self.settled.values())
        for name, rows in self.errors.items():
            found += of_intervals(name, np.array(rows), *self.tolerances[name])
        for name, values in self.values.items():
            unwarned = np.array(values)[~np.isnan(values)]
            if len(unwarned) > _MOSTLY * len(values):
                found.append(_of_mean(name, unwarned, *self.tolerances[name]))
        return found + [
            of_rate(name, hits, *self.tolerances[name]) for name, hits in self.hits.items()
        ]


def _short(value):
    return np.array2string(np.asarray(value), precision=4, threshold=6)


def _of_mean(name, values, low, high, error):
    n, mean = len(values), values.mean()
    own = values.var(ddof=1) / n if n > 1 else np.inf
    total = max(own + error**2, 1e-24)
    df = min((n - 1) * (total / max(own, 1e-24)) ** 2, 1e6) if n > 1 else 1
    p = min(1.0, 2 * special.stdtr(df, -max(low - mean, mean - high, 0) / total**0.5))
    figure = f"{mean:.3f} over {n} trials, where {low:.3g} to {high:.3g} is allowed"
    return Check(name, p, figure, n if own > error**2 / 4 else 0)


def of_rate(name, hits, low, high):
    n, count = len(hits), int(np.sum(hits))
    p = min(special.bdtr(count, n, low) if low else 1, special.bdtrc(count - 1, n, high))
    return Check(name, p, f"{count} of {n} trials, where {low:.1%} to {high:.1%} is allowed", n)


def of_intervals(name, rows, alpha, judged):
    error, claimed, z = rows.T
    edge, unwarned = special.ndtri(1 - alpha / 2), z[~np.isnan(z)]
    found = {
        "coverage": of_rate("", abs(z) > edge, 0, MISSES * alpha),
        "upper tail": of_rate("", z > edge, 0, MISSES * alpha / 2),
        "lower tail": of_rate("", z < -edge, 0, MISSES * alpha / 2),
    }
    if (n := len(unwarned)) > _MOSTLY * len(z):
        found["bias"] = _of_mean("", error / max(claimed.mean(), 1e-12), -BIAS, BIAS, 0.0)
        # One wild trial is the tails' business, and would swamp a variance.
        squares = np.sum(unwarned.clip(-3.5, 3.5) ** 2)
        figure = f"the errors are {(squares / n) ** 0.5:.2f} times what {n} intervals claim"
        found["too narrow"] = Check("", stats.chi2.sf(squares / NARROW**2, n), figure, n)
        found["too wide"] = Check("", stats.chi2.cdf(squares * WIDE**2, n), figure, n)
    return [Check(f"{name}: {k}", x.p, x.figure, x.trials) for k, x in found.items() if k in judged]
