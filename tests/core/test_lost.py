"""A cell's number randomized, kept apart from its number seen."""

from dataclasses import replace

import numpy as np
import pytest

from designplanner.core.cells import Cells
from designplanner.core.estimands import ATE
from designplanner.core.indexing import Index
from designplanner.designs import stratified
from designplanner.designs.base import Method
from designplanner.estimators.cell_summary import CellSummary

RNG = np.random.default_rng(0)
ARM, GROUP = RNG.integers(2, size=(2, 300))
OUTCOME = RNG.normal(5 + 2 * ARM * GROUP)
SEEN = RNG.random(300) > 0.5 * GROUP  # only the targeted are lost


def summary(rows):
    cell = 2 * ARM + GROUP
    cells = Cells.of(OUTCOME[rows & SEEN], cell[rows & SEEN], (2, 2))
    lost = np.bincount(cell[rows & ~SEEN], minlength=4).reshape(2, 2)
    return replace(cells, lost=lost.astype(float)) if lost.any() else cells


CELLS = summary(ARM >= 0)
OPERATIONS = {
    "indexed": lambda cells: cells[1],
    "reshaped": lambda cells: cells.reshaped((4,)),
    "pooled": lambda cells: cells.pooled(0),
    "summed": lambda cells: cells.reshaped((4,)).summed(Index(np.array([0, 1, 1, 1]))),
    "stacked": lambda cells: Cells.stack([cells[1], cells[0]], axis=1),
    "joined": lambda cells: Cells.joined([cells[1], cells[0]]),
    "merged": lambda cells: cells.merged(cells),
    "weighted": lambda cells: cells.times(np.array([0.5, 2.0])),
    "moved": lambda cells: cells.measured_from(3.0),
}


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_the_lost_are_counted_and_enter_no_mean(operation):
    found, seen = operation(CELLS), operation(replace(CELLS, lost=None))
    everybody = operation(Cells.of(OUTCOME, 2 * ARM + GROUP, (2, 2)))
    assert np.array_equal(found.randomized, everybody.count)
    for name in ("count", "mean", "squares"):
        assert np.array_equal(getattr(found, name), getattr(seen, name))
    assert seen.lost is None
    assert seen.randomized is seen.count


def test_rows_that_lost_nobody_merge_with_rows_that_did():
    merged = summary(GROUP == 0).merged(summary(GROUP == 1))
    assert np.array_equal(merged.randomized, CELLS.randomized)
    assert np.array_equal(merged.count, CELLS.count)


def test_shares_count_everybody_and_variances_only_the_seen():
    trial, share = CellSummary(CELLS), GROUP.mean()
    assert trial.n == 300
    assert trial.shares == pytest.approx([1 - share, share])
    assert trial.sizes.tolist() == np.bincount(ARM).tolist()
    assert trial.seen.tolist() == np.bincount(ARM[SEEN]).tolist()

    effects, within = [], 0.0
    for t, weight in enumerate((1 - share, share)):
        control, treated = (OUTCOME[SEEN & (s == ARM) & (t == GROUP)] for s in (0, 1))
        effects.append(treated.mean() - control.mean())
        within += weight**2 * sum(y.var(ddof=1) / len(y) for y in (control, treated))
    between = share * (1 - share) * (effects[1] - effects[0]) ** 2 / 300
    result = Method(stratified.DESIGN, ATE).estimator.estimate(trial)
    assert result.value == pytest.approx((1 - share) * effects[0] + share * effects[1])
    assert result.variance == pytest.approx(within + between)
