"""What is fitted to a trial's rows: an adjustment, and a rule that picks a treatment."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from designplanner.core.arms import CONTROL
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes, Index, ratio
from designplanner.core.record import Mask
from designplanner.estimators.layout import Layout
from designplanner.inference import adjustment
from designplanner.inference.features import Covariates, take
from designplanner.inference.folds import SMALL_STRATUM, canonical_order, folds_of, in_small_strata
from designplanner.inference.learners import Learner
from designplanner.several.columns import best_of
from designplanner.several.estimator import GroupedParts
from designplanner.several.questions import Contrast
from designplanner.several.study import Study
from designplanner.several.trial import Trial


def _order(trial: Trial) -> Codes:
    return canonical_order([trial.outcome, trial.arm, *trial.covariates.values()], trial.placement)


def _folds(trial: Trial, count: int, seed: int, small: int = 0) -> Codes:
    placement = trial.placement if any(x is not None for x in trial.placement.keys) else None
    return folds_of(trial.arm, placement, _order(trial), count, seed, trial.seen, small=small)


def adjusted(trial: Trial, names: tuple[str, ...], seed: int) -> Trial:
    """Less what the columns predict, by a shrunk fit to the other folds."""
    if trial.seen.sum() < 2 * adjustment.FOLDS:
        raise InputError(
            f"--adjust needs at least {2 * adjustment.FOLDS} rows, not {trial.seen.sum()}.",
            code="too-little-data",
        )
    covariates = {name: trial.covariates[name] for name in names}
    cell, ones = Index.of(trial.arm, trial.group).codes, np.ones(len(trial.arm))
    fit = adjustment.Regression(covariates, trial.outcome, cell, ones, trial.placement, True)
    fitted = fit.across(_folds(trial, adjustment.FOLDS, seed) if trial.fold is None else trial.fold)
    return replace(trial, cells=trial.cells.less(fitted)).warned(adjustment.gaps(covariates))


def picked(study: Study, learner: Learner, trial: Trial, among: Mask, new: Covariates) -> Codes:
    """By a model of each treatment against the control. With prices, it picks what pays best."""
    order, features = _order(trial), {name: trial.covariates[name] for name in new}
    benefits, columns = [], study.columns
    for a in range(1, len(trial.menu.labels)):
        rows = order[(among & trial.seen & np.isin(trial.treatment, (CONTROL, a)))[order]]
        known = take(features, rows), trial.treatment[rows] == a, study.sign * trial.outcome[rows]
        benefits.append(learner.scores(*known, new) - study.sign * study.charge(trial.menu)[a])
    side = -1 if columns.treat_below else 1
    return best_of(side * np.array(benefits), side * (columns.threshold or 0.0))


def cross_fitted(trial: Trial, study: Study, learner: Learner | None) -> tuple[Trial, Codes | None]:
    """With each row's out-of-fold group, and what every fold's model picks for every row."""
    if trial.fold is not None:
        _require_whole(trial, trial.fold)
    if learner is None:
        return trial, None
    given, fold = study.given, trial.fold
    if fold is None:
        fold = Index.of(_folds(trial, given["folds"], learner.seed, SMALL_STRATUM)).codes
    features, picks = {name: trial.covariates[name] for name in study.columns.features}, []
    for k in range(count := int(fold.max()) + 1):
        picks.append(picked(study, learner, trial, fold != k, features))
        if given["progress"]:
            given["progress"](k + 1, count)
    by_model = np.array(picks)
    own = replace(trial, fold=fold, group=by_model[fold, np.arange(len(fold))])
    return own.warned(adjustment.gaps(features)), by_model


def _require_whole(trial: Trial, fold: Codes) -> None:
    layout = Layout(trial.arm, len(trial.menu.arms), trial.placement, np.ones(len(fold)))
    is_split = layout.unit.differs(fold).any()
    if layout.block is not None:
        is_split |= (
            np.mean(layout.block.differs(fold) & in_small_strata(layout, SMALL_STRATUM)) > 0.05
        )
    if is_split or not fold.any():
        raise InputError(
            "Cross-fitting needs two folds or more, which keep whole each cluster, and each "
            f"stratum of up to {SMALL_STRATUM}.",
            code="invalid-folds",
            options=("fold",),
        )


def training_term(rows: GroupedParts, by_model: Codes, contrast: Contrast) -> float:
    """Theorem 4's: how much the folds' rules differ in value, beyond their rows' own noise."""
    layout, groups = rows.layout, len(rows.menu.groups)
    mixes = np.array([np.bincount(picks, minlength=groups) / len(picks) for picks in by_model])
    weights = contrast.weights(mixes)[np.arange(len(mixes))[:, None], layout.arm, by_model]
    share = ratio(layout.weight, layout.by_arm.each(layout.by_arm.sum(layout.weight)))
    terms = layout.draw.sum(weights * share * (rows.cells.mean + rows.shift("mean")))
    return max(float(terms.sum(1).var(ddof=1) - terms.var(0, ddof=1).sum()), 0.0)
