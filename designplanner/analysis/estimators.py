"""Estimates and their variances from cell summaries, for one trial or a batch of them.

Cells have the shape (arm, group, *batch). The weights and every variance formula come from the
symbolic layer; this module supplies the sample's means and variances.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from designplanner.analysis.method import Method
from designplanner.core.assumptions import interpolated_effect
from designplanner.core.cells import Cells
from designplanner.core.estimands import CONTROL, RULE, TREATED
from designplanner.core.record import Numbers
from designplanner.symbolic import generated

_NO_SPREAD = dict.fromkeys(("v00", "v01", "v10", "v11"), 0.0)
_ROUNDING = 1e-26  # a variance this small beside a squared mean is only rounding error


class Estimates(NamedTuple):
    """A PAV and the shift are relative to the cells' origin, which keeps their small digits."""

    value: Numbers
    variance: Numbers
    df: Numbers
    shift: Numbers = 0.0
    # Where the plug-in variance failed, and the exact formula at the sample's moments stands in.
    replaced: Numbers = False


class Trial:
    """One method applied to a batch of trials.

    `levels` gives f in each group, where it is not the method's usual: tied scores make a
    fractional one. `raw` summarises the outcome itself where `cells` summarises residuals.
    `cutoff_effect` is the treatment effect at a budget's cut-off, or NaN where that is unknown.
    """

    def __init__(
        self,
        cells: Cells,
        method: Method,
        levels: Sequence[Numbers] | None = None,
        raw: Cells | None = None,
        cutoff_effect: Numbers = np.nan,
    ) -> None:
        self.cells, self.method, self.raw = cells, method, raw
        self.given_levels, self.cutoff_effect = levels, cutoff_effect
        self.levels = method.levels if levels is None else levels
        self.groups = range(len(self.levels))
        self.sizes = cells.count.sum(1)
        self.n = self.sizes.sum(0)
        self.in_group = cells.count.sum(0)
        self.formulas = method.formulas
        self.scale = self.formulas.scale(n=self.n)
        self.shares = [self._members(self.in_group, t) / self.n for t in (0, 1)]
        reference = method.budget if method.budgeted else self.shares[1]
        by_group = [self.formulas.weights(f=level, e=reference) for level in self.levels]
        self.weights = {
            (arm, g): by_group[g][arm]
            for arm in sorted({arm for arm, _ in method.needed_cells()})
            for g in self.groups
        }
        self.arms = sorted({arm for arm, _ in self.weights})

    def _membership(self, g: int, t: int) -> Numbers:
        """How much of group g belongs with the untargeted (t = 0) or the targeted (t = 1)."""
        level = self.levels[g]
        if self.method.estimand == "difference":
            return np.maximum(level if t else -level, 0)
        return level if t else 1 - level

    def _members(self, counts: Numbers, t: int) -> Numbers:
        if self.given_levels is None:
            return counts[t]
        return sum(self._membership(g, t) * counts[g] for g in self.groups)

    def cell(self, s: int, t: int) -> Cells:
        """Everybody with treatment s among the untargeted (t = 0) or the targeted (t = 1)."""
        cells = self.cells
        if self.given_levels is not None:
            part = np.stack([self._membership(g, t) + 0 * self.n for g in self.groups])
            count, squares = part * cells.count[s], part * cells.squares[s]
            return Cells(count, cells.mean[s], squares, cells.origin).pooled(0)
        if s == t and len(self.sizes) > RULE:
            return cells[[s, RULE], t].pooled(0)
        return cells[s, t]

    @cached_property
    def moments(self) -> dict[str, Numbers]:
        """The sample's own moments, under the names that the formulas use."""
        values = {"n": self.n, **dict(zip(("n0", "n1", "nf"), self.sizes, strict=False))}
        values["q"], values["p"] = self.shares
        if self.method.budgeted:
            values["p"] = self.method.budget
        for t in (0, 1):
            for s in (CONTROL, TREATED):
                cell = self.cell(s, t)
                values[f"k{s}{t}"], values[f"v{s}{t}"] = cell.mean, cell.variance
            values[f"d{t}"] = values[f"k1{t}"] - values[f"k0{t}"]
        if self.method.as_published:
            values["dc"] = values["d1"]
        elif self.method.budget is not None:
            unknown = np.isnan(self.cutoff_effect)
            values["dc"] = np.where(unknown, interpolated_effect(values), self.cutoff_effect)
        return values

    @property
    def least_in_cell(self) -> int:
        return 2 if self.method.design == "stratified" else int(self.method.by_cells)

    def thin_cells(self) -> dict[tuple[int, int], Numbers]:
        """For each needed cell, whether it holds too few. A group of nobody is not needed."""
        return {
            (arm, t): (self._members(self.cells.count[arm], t) < self.least_in_cell)
            & (self.shares[t] > 0)
            for arm, t in self.method.needed_cells()
        }

    def usable(self, estimates: Estimates) -> Numbers:
        enough = np.all(self.sizes[self.arms] >= 2, axis=0)
        for thin in self.thin_cells().values():
            enough = enough & ~thin
        # With no spread in any cell used, what is left of the variance is only the shift's.
        varies = (
            False if self.method.by_cells else estimates.variance > _ROUNDING * estimates.value**2
        )
        for cell, weight in self.weights.items() if self.method.by_cells else ():
            noise = _ROUNDING * self.n * self.cells.mean[cell] ** 2
            varies = varies | ((self.cells.squares[cell] > noise) & (weight != 0))
        return enough & varies & (estimates.variance > 0) & np.isfinite(estimates.df)

    def estimate(self, extra_variance: Numbers = 0.0) -> Estimates:
        # Trials with an empty arm or no variance divide by zero; `usable` marks them.
        with np.errstate(divide="ignore", invalid="ignore"):
            value = 0.0
            if self.raw is not None and self.method.estimand == "pav":
                value, extra_variance = self._added_back(self.raw)
            if self.method.budget is not None:
                extra_variance = extra_variance + self.formulas.cutoff_term(**self.moments)
            stratified = self.method.design == "stratified"
            result = (self._stratified if stratified else self._fixed_arms)(extra_variance)
            return result._replace(value=result.value + value)

    def _added_back(self, raw: Cells) -> tuple[Numbers, Numbers]:
        """The mean of the adjustment, and what it adds to the PAV's variance."""
        own = Trial(raw, self.method, self.given_levels).moments
        capitals = {name.upper(): own[name] for name in ("k00", "k11", "v00", "v11")}
        gap = (raw.count * (raw.mean - self.cells.mean)).sum((0, 1)) / self.n
        term = generated.adjustment_term(**self.moments, **capitals)
        return gap + (raw.origin - self.cells.origin), term

    def _shift(self) -> Numbers:
        if self.method.shift == "mean" or not self.method.shifts:
            return -(self.cells.count * self.cells.mean).sum((0, 1)) / self.n
        if self.method.shift == "auto":
            # Two rules that differ on everybody in one direction leave the shift nothing to do.
            return np.nan_to_num(self.formulas.best_shift(**self.moments), posinf=0, neginf=0)
        return self.method.shift + self.cells.origin

    def _fixed_arms(self, extra: Numbers) -> Estimates:
        cells, shift = self.cells, self._shift()
        total, parts = 0.0, {}
        for arm in self.arms:
            size, count = self.sizes[arm], cells.count[arm]
            weights = [self.weights[arm, g] for g in self.groups]
            means = [w * (cells.mean[arm, g] + shift) for g, w in enumerate(weights)]
            mean = _sum([count[g] * means[g] for g in self.groups]) / size
            squares = _sum(
                [
                    w**2 * cells.squares[arm, g] + count[g] * (means[g] - mean) ** 2
                    for g, w in enumerate(weights)
                ]
            )
            total, parts[arm] = total + mean, self.scale**2 * squares / (size * (size - 1))
        value = self.scale * total - self.formulas.offset(delta=shift)
        variance = _sum(list(parts.values())) + self.scale**2 * self._remainder(value) + extra
        replaced = variance <= 0
        if np.any(replaced):
            exact = self.formulas.variance(**self.moments, delta=shift) + np.maximum(extra, 0)
            variance = np.where(replaced, exact, variance)
        if not self.method.by_cells:
            noise = _sum([generated.noise_of(part=parts[a], count=self.sizes[a]) for a in parts])
            df = generated.arm_df(variance=variance, noise=noise)
            return Estimates(value, variance, df, shift, replaced)
        within, noise = self._within(lambda arm, g: cells.count[arm, g] / self.sizes[arm])
        df = self._cell_df(variance, within, noise)
        result = Estimates(value, variance, df, shift, replaced)
        if self.method.shift == "auto" and self.method.estimand != "difference":
            return self._with_own_shift(result, extra)
        return result

    def _with_own_shift(self, result: Estimates, extra: Numbers) -> Estimates:
        """At the sample's best shift the estimator is post-stratified, and has that variance.

        The plug-in treats the shift as known, and is too small just when a cell is.
        """
        if self.method.budgeted:
            between = self.formulas.variance(**self.moments | _NO_SPREAD, delta=result.shift)
        else:
            between = generated.FORMULAS["stratified", self.method.estimand].remainder(
                **self.moments
            )
        variance, df = self._post_stratified(between + extra)
        fits = (variance > 0) & (self.in_group[2:].sum(0) == 0)
        for arm, t in self.method.needed_cells():
            fits = fits & ((self.cells.count[arm, t] >= 2) | (self.shares[t] == 0))
        return result._replace(
            variance=np.where(fits, variance, result.variance),
            df=np.where(fits, df, result.df),
            replaced=result.replaced & ~fits,
        )

    def _remainder(self, value: Numbers) -> Numbers:
        if self.method.budgeted:
            # The formula has p q, the variance of f. Ties and rounding make the sample's less.
            squares = sum(
                (f - self.shares[1]) ** 2 * self.in_group[g] for g, f in enumerate(self.levels)
            )
            budget = self.moments["p"]
            ratio = squares / (self.n - 1) / (budget * (1 - budget))
            return ratio * self.formulas.remainder(**self.moments)
        if self.method.estimand != "pape":
            return self.formulas.remainder()
        means = (self.cells.count[:RULE] * self.cells.mean[:RULE]).sum(1) / self.sizes[:RULE]
        ate = means[TREATED] - means[CONTROL]
        return self.formulas.remainder(n=self.n, p=self.shares[1], PAPE=value, ATE=ate)

    def _stratified(self, extra: Numbers) -> Estimates:
        total = _sum(
            [w * self.in_group[c[1]] * self.cells.mean[c] for c, w in self.weights.items()]
        )
        variance, df = self._post_stratified(self.formulas.remainder(**self.moments) + extra)
        return Estimates(self.scale * total / self.n, variance, df)

    def _post_stratified(self, between: Numbers) -> tuple[Numbers, Numbers]:
        within, noise = self._within(lambda _, g: self.in_group[g] / self.n)
        return within + between, self._cell_df(within + between, within, noise)

    def _within(self, share: Numbers) -> tuple[Numbers, Numbers]:
        """The cell means' part of the variance, given the counts, and Satterthwaite's sum."""
        parts, noises = [], []
        for cell, weight in self.weights.items():
            count = self.cells.count[cell]
            of_mean = self.cells.squares[cell] / np.maximum(count * (count - 1), 1)
            parts.append((self.scale * weight * share(*cell)) ** 2 * of_mean)
            noises.append(generated.noise_of(part=parts[-1], count=count))
        return _sum(parts), _sum(noises)

    def _cell_df(self, variance: Numbers, within: Numbers, noise: Numbers) -> Numbers:
        compares_rules = self.method.estimand == "difference"
        smaller = self.n * (_sum(self.shares) if compares_rules else np.minimum(*self.shares))
        return generated.cell_df(variance=variance, within=within, noise=noise, smaller=smaller)


def _sum(terms: list[Numbers]) -> Numbers:
    """Like sum(), without the pass that adds an array to 0."""
    return sum(terms[1:], terms[0])
