"""Where a stated R-squared lies: between strata or clusters, or within them.

Strata save the variance between them, so the part of it that the columns explain must not be
saved again.
"""

from __future__ import annotations

import math

from designplanner.core.errors import InputError
from designplanner.core.plan import Clustering, Stratification
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, percent
from designplanner.planning.pilot import Pilot
from designplanner.planning.sources.correlations import Places
from designplanner.planning.sources.fitted_columns import share_left

_HARDLY_ANY = 0.1  # of what the columns explain
_MOST_ICC = 0.999
_FAR_MORE_LEFT = 0.08  # of the variance, which costs three points of power


def against_data(r_squared: float, fitted: Pilot) -> list[Remark]:
    own = max(1 - share_left(fitted.assumed), 0)
    by_chance = 3 * 2 * (r_squared / fitted.n) ** 0.5  # of the logarithm of what is left
    if math.log((1 - own) / (1 - r_squared)) <= _FAR_MORE_LEFT + by_chance:
        return []
    text = (
        f"--r-squared is {figure(r_squared)}, but in these data the columns explain "
        f"{figure(own, 2)} of the variance within the cells. If the trial is like them, this plan "
        "is too small. Leave it out, and the data's own is used."
    )
    return [Remark.of("r-squared-differs", text)]


def share_between(places: Places, left: float, seen: float | None) -> tuple[float, list[str]]:
    """Of what the columns explain, with notes. `seen` is what the data show, if they have them."""
    clusters, strata = places
    icc = clusters.icc if clusters else strata.icc if strata else 0.0
    if not icc or left >= 1:
        return 0.0, []
    most, sites = min(icc / (1 - left), 1.0), "clusters" if clusters else "strata"
    if seen is not None and not (clusters and seen < _HARDLY_ANY):
        text = f"As in the data, {percent(seen)} of what --adjust explains lies between {sites}."
        return min(seen, most), [text]
    if clusters:
        return 0.0, [
            "--r-squared is taken to explain differences within clusters only. If the columns "
            "also explain some of those between clusters, give --icc for just the part that they "
            "leave, and --r-squared for just the part within."
        ]
    return most, [
        "The columns of --adjust may explain the same differences as the strata do, so only the "
        "larger of the two savings is counted. Data that hold those columns would show how far "
        "they overlap."
    ]


def after(places: Places, left: float, between: float) -> Places:
    """For the residuals, which have the share `left` of the variance."""
    clusters, strata = places

    def icc_after(icc: float) -> float:
        return max(icc - between * (1 - left), 0.0) / left

    if clusters:
        if strata and between:  # the columns may explain just what the clusters were matched on
            strata = strata.model_copy(update={"matched": 0.0})
        return Places(_clusters_after(clusters, icc_after(clusters.icc)), strata)
    if strata is None or not strata.icc:
        return places
    by_cell = strata.cell_icc and tuple(
        tuple(min(icc_after(icc), _MOST_ICC) for icc in arm) for arm in strata.cell_icc
    )
    own = {"icc": min(icc_after(strata.icc), _MOST_ICC), "cell_icc": by_cell}
    _require_room(icc_after(strata.icc), strata)
    return Places(None, strata.model_copy(update=own))


def _clusters_after(clusters: Clustering, icc: float) -> Clustering:
    if not clusters.icc:
        return clusters
    _require_room(icc, clusters)
    return clusters.model_copy(update={"icc": icc, "unadjusted_icc": clusters.icc})


def _require_room(icc: float, sites: Clustering | Stratification) -> None:
    if icc < 1:
        return
    advice = "strata. Leave it out, and the data's own is used."
    if isinstance(sites, Clustering):
        advice = "clusters. Give --icc for just the part between them that the columns leave."
    raise InputError(
        f"With an ICC of {figure(sites.icc)}, this --r-squared is more than the variance within "
        + advice,
        code="impossible-assumptions",
    )
