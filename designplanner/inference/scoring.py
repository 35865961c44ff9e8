"""Out-of-fold scores, from a learner or from the user's own columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.errors import InputError, require
from designplanner.core.indexing import Index
from designplanner.core.limits import MAX_FOLDS
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Progress
from designplanner.core.remarks import Remark
from designplanner.data import Rows
from designplanner.estimators.layout import Layout
from designplanner.inference.adjustment import gaps
from designplanner.inference.features import missing, take
from designplanner.inference.folds import SMALL_STRATUM, canonical_order, folds_of, in_small_strata
from designplanner.inference.learners import Learner

_FEW_SPLIT = 0.05  # of the people. A few small sites among large ones bias nothing.


@dataclass(frozen=True)
class Scores:
    fold: NDArray[Any]
    # Each row's score from the model that did not see it.
    held_out: Array
    # Every fold's model on every row, (fold, row). Unknown for the user's own scores.
    by_model: Array | None = None

    @property
    def folds(self) -> int:
        return int(self.fold.max()) + 1


def require_full_folds(rows: Rows, fold: NDArray[Any], folds: int) -> None:
    if not 2 <= folds <= MAX_FOLDS:
        raise InputError(
            f"Cross-fitting needs 2 to {MAX_FOLDS} folds, and the fold column has {folds:,}.",
            code="invalid-folds",
            options=("fold",),
        )
    cluster = None if rows.placement is None else rows.placement.cluster
    if cluster is not None and Index(cluster).differs(fold).any():
        raise InputError(
            "A cluster is split between folds, so its scores have seen its own outcomes. Keep each "
            "cluster in one fold.",
            code="invalid-folds",
            options=("fold",),
        )
    if rows.placement is not None:
        _require_whole_strata(rows, rows.placement, fold)
    counts = np.bincount((2 * fold + rows.treatment)[rows.seen], minlength=2 * folds)
    if counts.min() < 2:
        k, arm = divmod(int(counts.argmin()), 2)
        raise InputError(
            f"Fold {k + 1} of {folds} has {counts.min()} {('control', 'treated')[arm]} "
            "participants, and each fold needs 2 in each arm. Use fewer folds.",
            code="invalid-folds",
            options=("folds",),
        )


def _require_whole_strata(rows: Rows, placement: Placement, fold: NDArray[Any]) -> None:
    layout = Layout(rows.treatment.astype(np.intp), 2, placement, np.ones(len(fold)))
    if layout.block is None:
        return
    split = layout.block.each(layout.block.sum(layout.block.differs(fold)) > 0)
    if np.mean(split & in_small_strata(layout, SMALL_STRATUM)) >= _FEW_SPLIT:
        raise InputError(
            "Pairs or small strata are split between folds. One member's treatment gives away the "
            "others', so these scores are not independent of their own fold. Keep each stratum of "
            f"up to {SMALL_STRATUM} in one fold, and score again.",
            code="invalid-folds",
            options=("fold",),
        )


def usable_features(rows: Rows, names: tuple[str, ...]) -> tuple[tuple[str, ...], list[Remark]]:
    """Those that hold any value, and warnings about what is missing."""
    kept = {
        name: rows.covariates[name] for name in names if not missing(rows.covariates[name]).all()
    }
    if not kept:
        raise InputError(
            "Every value of the --features is missing, so there is nothing to learn.",
            code="no-data",
        )
    empty = [
        Remark.of(
            "covariate-missing",
            f"Feature {name!r} has no value, and is left out.",
            options=("features",),
        )
        for name in names
        if name not in kept
    ]
    return tuple(kept), empty + gaps(kept)


def learn(
    rows: Rows,
    features: tuple[str, ...],
    learner: Learner,
    *,
    folds: int,
    sign: float,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Scores:
    joblib = require("joblib", extra="learn", purpose="Cross-fitting")
    covariates = {name: rows.covariates[name] for name in features}
    order = canonical_order([rows.outcome, rows.treatment, *covariates.values()], rows.placement)
    fold = rows.fold
    if fold is None:
        fold = folds_of(
            rows.treatment,
            rows.placement,
            order,
            folds,
            learner.seed,
            rows.seen,
            small=SMALL_STRATUM,
        )
    else:
        folds = int(fold.max()) + 1
    require_full_folds(rows, fold, folds)

    def fit(k: int) -> Array:
        train = order[(fold[order] != k) & rows.seen[order]]
        outcome = sign * rows.outcome[train]
        return learner.scores(take(covariates, train), rows.treatment[train], outcome, covariates)

    # Threads share the data, and scikit-learn's fits release the interpreter's lock.
    parallel = joblib.Parallel(n_jobs=jobs or -1, prefer="threads", return_as="generator")
    by_model = np.empty((folds, len(fold)))
    for k, scores in enumerate(parallel(joblib.delayed(fit)(k) for k in range(folds))):
        by_model[k] = scores
        if progress:
            progress(k + 1, folds)
    return Scores(fold, by_model[fold, np.arange(len(fold))], by_model)
