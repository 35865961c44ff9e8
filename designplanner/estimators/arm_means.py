"""The estimator that adds up each arm's mean of weight * (outcome + shift).

Here everybody in an arm has the same weight, as for the ATE and in Li and Imai's Theorem 3, so a
shift cancels. Derived in `symbolic.derivation`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from designplanner.core.arms import CONTROL, TREATED
from designplanner.core.record import Array, Numbers
from designplanner.estimators.base import Estimates, Estimator, Weights, total
from designplanner.estimators.cell_summary import CellSummary
from designplanner.symbolic import generated


@dataclass(frozen=True)
class ArmMeans(Estimator):
    def _estimate(self, trial: CellSummary, weights: Weights, extra_variance: Numbers) -> Estimates:
        shift, scale = self._shift(trial), self.formulas.scale(n=trial.n)
        means, by_arm = [], {}
        for arm in self.arms:
            mean, variance_of_mean = weighted_mean(trial, arm, weights, shift)
            means.append(mean)
            by_arm[arm] = scale**2 * variance_of_mean
        value = scale * total(means) - self.formulas.offset(delta=shift)
        plug_in = total(list(by_arm.values())) + scale**2 * self._remainder(trial, value)
        variance = plug_in + extra_variance
        # In a small trial with a large ATE the remainder can outweigh the rest.
        replaced = variance <= 0
        if np.any(replaced):
            exact = self.formulas.variance(**self.symbols(trial), delta=shift)
            variance = np.where(replaced, exact + np.maximum(extra_variance, 0), variance)
        df = self._degrees_of_freedom(trial, weights, variance, by_arm)
        return Estimates(value, variance, df, shift, replaced)

    def _shift(self, trial: CellSummary) -> Numbers:
        return -trial.grand_mean()

    def _remainder(self, trial: CellSummary, value: Numbers) -> Numbers:
        """The part of the variance that comes from estimating the share targeted."""
        ate = trial.arm_mean(TREATED) - trial.arm_mean(CONTROL)
        return self.formulas.remainder(n=trial.n, p=trial.shares[1], PAPE=value, ATE=ate)

    def _degrees_of_freedom(
        self, trial: CellSummary, weights: Weights, variance: Array, by_arm: dict[int, Array]
    ) -> Array:
        """Welch's, by arm."""
        noises = [
            generated.noise_of(part=part, count=trial.seen[arm]) for arm, part in by_arm.items()
        ]
        return np.asarray(generated.arm_df(variance=variance, noise=total(noises)))


def weighted_mean(
    trial: CellSummary, arm: int, weights: Weights, shift: Numbers
) -> tuple[Array, Array]:
    """An arm's mean of weight * (outcome + shift), and the usual estimate of its variance."""
    cells, size, groups = trial.cells[arm], trial.sizes[arm], range(len(trial.levels))
    means = [weights[arm, g] * (cells.mean[g] + shift) for g in groups]
    mean = total([cells.randomized[g] * means[g] for g in groups]) / size
    squares = [
        weights[arm, g] ** 2 * cells.squares[g] + cells.randomized[g] * (means[g] - mean) ** 2
        for g in groups
    ]
    return mean, total(squares) / (size * (size - 1))
