"""Fills in for the lost in a batch of trials, as `Trial.sample` does in one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from designplanner.core.cells import Cells
from designplanner.core.placement import Placement
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.layout import Layout
from designplanner.estimators.parts import Parts
from designplanner.estimators.pseudo_outcomes import StandIns


def in_parts(parts: Parts, groups: int) -> Parts:
    """Its parts go through the groups in turn."""
    if parts.cells.lost is None:
        return parts
    group = np.arange(len(parts.f)) % groups
    stand_ins = StandIns.of(parts.layout, group, group, pools_arms=False)
    return parts.with_everybody(stand_ins.filled(parts.cells))


def in_cells(trial: CellSummary, *, pools_arms: bool) -> CellSummary:
    """Its `raw` is still that of those who were seen."""
    shape = trial.cells.count.shape
    arm, group = np.indices(shape[:2]).reshape(2, -1)
    by_part: Cells = trial.cells.rearranged(lambda each: each.reshape(len(arm), -1).T)
    layout = Layout(arm, shape[0], Placement(), by_part.randomized[0])
    filled = StandIns.of(layout, group, group, pools_arms=pools_arms).filled(by_part).cells
    return replace(trial, cells=filled.rearranged(lambda x: x.T.reshape(shape)), observed=trial)
