"""A curve's points, with their own intervals and the band that holds for all of them."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special

from designplanner.core.record import Array
from designplanner.core.results import CurvePoint, Estimate
from designplanner.significance.t_test import critical_value, exact_critical_value

_BAND_DRAWS, _MOST_POINTS = 4000, 100
_ROUGHER = 1.03


def band_tail(independent: Array, matched: Array, alpha: float) -> float:
    """People who are independent give the roughest curve, unless they were closely matched."""
    tail = _tail(independent, alpha)
    if np.array_equal(independent, matched):
        return tail
    other = _tail(matched, alpha)
    return other if special.ndtri(other) < _ROUGHER * special.ndtri(tail) else tail


@cache
def _normals() -> Array:
    return np.random.default_rng(0).standard_normal(_BAND_DRAWS * _MOST_POINTS)


def _tail(covariance: Array, alpha: float) -> float:
    """The tail area at which all of the pointwise intervals cover together."""
    sd = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    # The symmetric root is unique, so rounding in the input cannot rotate the draws.
    root = (vectors * np.sqrt(np.where(values > 1e-9, values, 0))) @ vectors.T
    draws = _normals()[: _BAND_DRAWS * len(sd)].reshape(_BAND_DRAWS, -1) @ root
    tail = float(special.ndtr(-np.quantile(abs(draws).max(1), 1 - alpha)))
    # The draws cannot reach a very small alpha, where Bonferroni's bound takes over.
    return min(tail, alpha / 2) if alpha * _BAND_DRAWS >= 20 else alpha / (2 * len(sd))


def points(
    budgets: Array,
    value: Array,
    error: Array,
    df: Array,
    tails: tuple[float, float],
    distances: Array | None,
) -> tuple[CurvePoint, ...]:
    """`tails` are a point's and the band's. Under skew, each limit has its own distance."""
    own, band = exact_critical_value(tails[0], df), critical_value(tails[1], df)
    below, above = (own, own) if distances is None else distances
    # Skew moves a quantile z in proportion to 2 z^2 + 1.
    near, far = 2 * special.ndtri(tails) ** 2 + 1
    lowest, highest = (
        np.maximum(band + (each - own) * far / near, each) for each in (below, above)
    )
    limits = (value + error * by for by in (-below, above, -lowest, highest))
    return tuple(
        CurvePoint(**dict(zip(CurvePoint.model_fields, row, strict=True)))
        for row in np.column_stack([budgets, value, error, *limits]).tolist()
    )


def with_everybody(qini: tuple[CurvePoint, ...], ate: Estimate | None) -> tuple[CurvePoint, ...]:
    """The curve ends at the ATE, which its last point all but equals, and so shares its limits."""
    if not qini or ate is None or ate.note:
        return qini
    last = qini[-1]
    limits = {
        name: ate.estimate + ate.std_error * (getattr(last, name) - last.estimate) / last.std_error
        for name in ("ci_low", "ci_high", "band_low", "band_high")
    }
    return (*qini, CurvePoint(budget=1, estimate=ate.estimate, std_error=ate.std_error, **limits))
