"""Columns to adjust for, as a plan's `Predictors` describe them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.random import Generator

from designplanner.core.adjustment import Predictors
from designplanner.core.indexing import sum_over
from designplanner.core.record import Array


def covariances(predictors: Predictors) -> tuple[Array, Array]:
    """Between sites, and within them."""

    def table(rows: tuple[tuple[float, ...], ...]) -> Array:
        rows = rows or ((0.0,) * len(predictors.slopes),)
        return np.diag(rows[0]) if len(rows) == 1 else np.array(rows)

    return table(predictors.between), table(predictors.within)


def explained(predictors: Predictors, slopes: Array | None = None) -> tuple[Array, Array]:
    """The variance of the columns times these slopes, between sites and within them."""
    by = np.array(predictors.slopes) if slopes is None else slopes
    between, within = (sum_over((by @ each) * by, -1) for each in covariances(predictors))
    return between, within


@lru_cache(maxsize=8)
def _roots(predictors: Predictors) -> list[Array]:
    decomposed = map(np.linalg.eigh, covariances(predictors))
    return [(vectors * np.sqrt(values.clip(0))) @ vectors.T for values, vectors in decomposed]


def draw(
    rng: Generator, predictors: Predictors, sites: tuple[int, ...], people: tuple[int, ...]
) -> tuple[Array, Array]:
    """The sites' part of the columns and the people's, each with the columns on a last axis."""
    count = len(predictors.slopes)
    of_sites, of_people = (
        (rng.standard_normal((int(np.prod(shape)), count)) @ root).reshape(*shape, count)
        for shape, root in zip((sites, people), _roots(predictors), strict=True)
    )
    return of_sites, of_people
