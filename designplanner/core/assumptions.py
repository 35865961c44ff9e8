"""Moments as the formulas take them: by name, near zero, and possibly as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from designplanner.core.moments import CellMoments, GroupMoments, Moments
from designplanner.core.record import Numbers

CELLS = ((0, 0), (0, 1), (1, 0), (1, 1))  # (treatment, group)


def interpolated_effect(values: dict[str, Numbers]) -> Numbers:
    """The effect at a score's cut-off, if the effect changes evenly with the score's rank."""
    p = values["p"]
    return (1 - p) * (values["k11"] - values["k01"]) + p * (values["k10"] - values["k00"])


@dataclass(frozen=True)
class Assumptions:
    """`values` holds p, q, and k and v of each cell. The means k are measured from `origin`."""

    values: dict[str, Numbers]
    origin: float = 0.0
    binary: bool = False
    compares_rules: bool = False
    # With covariate adjustment, `values` describes the residuals and `raw` the outcome.
    raw: Assumptions | None = None
    # Under a budget: how far the effect at the cut-off lies from `interpolated_effect`.
    cutoff_offset: float = 0.0
    # For two rules on one budget: that budget, and the effect among those whom the second treats.
    shared_budget: tuple[float, Numbers] | None = None

    @classmethod
    def of(cls, moments: Moments, raw: Moments | None = None) -> Assumptions:
        origin = 0.0 if moments.binary else moments.cells[0][0].mean_and_variance()[0]
        values = {"p": moments.p_f, "q": 1 - moments.p_f if moments.p_g is None else moments.p_g}
        for s, t in CELLS:
            mean, variance = moments.cells[s][t].mean_and_variance()
            values[f"k{s}{t}"], values[f"v{s}{t}"] = mean - origin, variance
        unadjusted = None if raw is None else cls.of(raw)
        return cls(values, origin, moments.binary, moments.p_g is not None, unadjusted)

    def to_moments(self) -> Moments:
        def cell(s: int, t: int) -> CellMoments:
            mean = float(self.values[f"k{s}{t}"] + self.origin)
            if self.binary:
                return CellMoments(rate=mean)
            return CellMoments(mean=mean, sd=float(np.sqrt(self.values[f"v{s}{t}"])))

        return Moments(
            p_f=float(self.values["p"]),
            p_g=float(self.values["q"]) if self.compares_rules else None,
            targeted=GroupMoments(treated=cell(1, 1), control=cell(0, 1)),
            untargeted=GroupMoments(treated=cell(1, 0), control=cell(0, 0)),
        )

    @property
    def outcome(self) -> Assumptions:
        """The moments of the outcome itself, adjusted or not."""
        return self.raw or self

    @property
    def cutoff_effect(self) -> Numbers:
        return interpolated_effect(self.values) + self.cutoff_offset

    def share(self, group: int) -> Numbers:
        return self.values["qp"[group]]

    def changed(self, **values: Numbers) -> Assumptions:
        return replace(self, values=self.values | values)

    def with_share(self, p: Numbers) -> Assumptions:
        """Another share targeted. Between two rules, the second's share keeps its proportion."""
        q = self.values["q"] * p / self.values["p"] if self.compares_rules else 1 - p
        return replace(self.changed(p=p, q=q), raw=self.raw and self.raw.with_share(p))

    def with_spread(self, factor: Numbers) -> Assumptions:
        """Every standard deviation multiplied by a factor."""
        scaled = {f"v{s}{t}": self.values[f"v{s}{t}"] * factor**2 for s, t in CELLS}
        return replace(self.changed(**scaled), raw=self.raw and self.raw.with_spread(factor))

    def raised(self, estimand: str, by: Numbers) -> Assumptions:
        """Move the treated means so that a contrast rises by this much.

        A binary outcome's variances follow its rates. A rate pushed out of (0, 1) leaves a
        variance of NaN, which `feasible` finds.
        """
        raw = self.raw and self.raw.raised(estimand, by)
        changes = {}
        for t, move in enumerate(self.moves(estimand, by)):
            mean, variance = f"k1{t}", f"v1{t}"
            changes[mean] = self.values[mean] + move
            if self.binary:
                spread = changes[mean] * (1 - changes[mean])
                changes[variance] = np.where(spread > 0, spread, np.nan)[()]
            elif raw and self.raw and raw.binary:
                # The covariates are taken to explain the same share of the new variance.
                changes[variance] = (
                    self.values[variance] * raw.values[variance] / self.raw.values[variance]
                )
        shared = self.shared_budget
        if shared:
            shared = shared[0], shared[1] + self.moves(estimand, by)[0] * self.share(0) / shared[0]
        return replace(self.changed(**changes), raw=raw, shared_budget=shared)

    def moves(self, estimand: str, by: Numbers) -> tuple[Numbers, Numbers]:
        """How far the treated means of the untargeted and the targeted move."""
        p, q = self.values["p"], self.values["q"]
        if estimand == "pape":
            return -by / q, by / p  # which keeps the ATE
        if estimand == "difference":
            return -by / (p + q) * (q > 0), by / (p + q) * (p > 0)
        if estimand == "gain-over-none":
            return 0.0, by / p
        if estimand == "gain-over-all":
            return -by / q, 0.0
        return by, by

    @property
    def feasible(self) -> Numbers:
        return np.isfinite(self.values["v10"] + self.values["v11"])
