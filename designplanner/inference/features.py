"""Turns numeric and categorical columns into a matrix, learning only from the rows it is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from designplanner.core.record import Array, Mask

Covariates: TypeAlias = dict[str, NDArray[Any]]


def take(covariates: Covariates, rows: NDArray[Any]) -> Covariates:
    return {name: column[rows] for name, column in covariates.items()}


def labels(column: NDArray[Any]) -> NDArray[np.str_]:
    """A column as category names. A missing value is the category ""."""
    if column.dtype == object:
        return np.array([value or "" for value in column], dtype=str)
    return np.array(["" if np.isnan(value) else f"{value:.15g}" for value in column], dtype=str)


def missing(column: NDArray[Any]) -> Mask:
    absent: Mask = labels(column) == "" if column.dtype == object else np.isnan(column)
    return absent


@dataclass(frozen=True)
class Encoder:
    """A missing number becomes the mean. An unseen category belongs to none of the known ones."""

    means: dict[str, float]
    categories: dict[str, list[str]]

    @classmethod
    def fit(cls, covariates: Covariates) -> Encoder:
        means, categories = {}, {}
        for name, column in covariates.items():
            if column.dtype == object:
                categories[name] = np.unique(labels(column)).tolist()
            else:
                known = column[~np.isnan(column)]
                means[name] = float(known.mean()) if len(known) else 0.0
        return cls(means, categories)

    def blocks(self, covariates: Covariates) -> dict[str, Array]:
        return {name: self._block(name, column) for name, column in covariates.items()}

    def matrix(self, covariates: Covariates) -> Array:
        return np.hstack(list(self.blocks(covariates).values()))

    def _block(self, name: str, column: NDArray[Any]) -> Array:
        if name in self.means:
            return np.where(np.isnan(column), self.means[name], column)[:, None]
        is_in: Mask = labels(column)[:, None] == np.array(self.categories[name])
        return is_in.astype(float)
