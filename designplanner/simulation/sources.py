"""Builds populations from potential outcomes, and holds the paper's outcome model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from designplanner.core.arms import CELLS
from designplanner.core.groups import Groups
from designplanner.core.moment_table import MomentTable
from designplanner.core.record import Array
from designplanner.inference.rules import Grouping
from designplanner.outcomes import BINARY
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.sampling import Pool
from designplanner.simulation.population import Population

PAPER_MODEL = "paper-model"


def of_potential_outcomes(
    name: str,
    outcomes: Array,
    rule: Grouping,
    *,
    noise_sd: float = 0.0,
    adjustment: Array | None = None,
) -> Population:
    """`outcomes` is indexed [treatment][person]."""
    members = (rule.members(0), rule.members(1))
    analysed = outcomes if adjustment is None else outcomes - adjustment
    assumed = _moments(analysed, members, rule.groups)
    if adjustment is None and not noise_sd and np.isin(outcomes, (0, 1)).all():
        rates = assumed.changed(mean=np.clip(assumed.moments.mean + assumed.origin, 0, 1))
        return Population(name, replace(rates, origin=0.0, outcome=BINARY))
    pools = {(s, t): Pool.of(analysed[s][members[t] > 0]) for s, t in CELLS}
    if adjustment is None:
        return Population(name, assumed, pools, noise_sd)
    # The noise is in both the outcome and its residual.
    raw = _moments(outcomes, members, rule.groups)
    slopes = tuple(
        slope_on(analysed[s][members[t] > 0], outcomes[s][members[t] > 0], noise_sd)
        for s, t in CELLS
    )
    gained = (1 - np.reshape(slopes, raw.moments.variance.shape) ** 2) * noise_sd**2
    both = replace(assumed, raw=raw.changed(variance=raw.moments.variance + gained))
    return Population(name, both, pools, noise_sd, slopes)


def slope_on(residual: Array, outcome: Array, noise_sd: float = 0.0) -> float:
    if len(residual) < 2:
        return 1.0
    (variance, covariance), _ = np.cov(residual, outcome, bias=True) + noise_sd**2
    return float(covariance / variance) if variance > 0 else 0.0


def _moments(outcomes: Array, members: tuple[Array, Array], groups: Groups) -> Assumptions:
    origin, cells = float(np.median(outcomes[0])), {}
    for s, t in np.ndindex(len(outcomes), len(members)):
        weights = members[t] / (members[t].sum() or 1.0)
        mean = float(weights @ (outcomes[s] - origin))
        cells[s, t] = mean, float(weights @ (outcomes[s] - origin - mean) ** 2)
    shares = [each.mean() for each in members]
    return Assumptions(MomentTable.of(shares, cells), origin, groups=groups)


def paper_model(size: int = 100_000, seed: int = 0) -> dict[str, Array]:
    """People from the outcome model in the last appendix of Li and Imai.

    The paper does not give the covariates' distribution. Here they are independent and uniform on
    (-1, 1), which holds every threshold in the model. The outcomes are means, so add noise. The
    score is each person's true effect, and the rule treats those whom the treatment helps.
    """
    names = ("x4", "x17", "x27", "x29", "x30", "x37", "x42", "x54")
    draws = np.random.default_rng(seed).uniform(-1, 1, (len(names), size))
    x4, x17, x27, x29, x30, x37, x42, x54 = draws
    common = (
        1.60
        + 0.53 * x29
        - 3.80 * x29 * (x29 - 0.98) * (x29 + 0.86)
        - 0.32 * (x17 > 0)
        + 0.21 * (x42 > 0)
        - 0.63 * x27
        + 4.68 * (x27 < -0.61)
        - 0.39 * (x27 + 0.91) * (x27 < -0.91)
        + 0.75 * (x30 <= 0)
        - 1.22 * (x54 <= 0)
        + 0.11 * x37 * (x4 <= 0)
    )
    y1 = common - 1.82 * (x42 <= 0) + 0.58 * x29 - 9.42 * x29 * (x29 - 0.67) * (x29 + 0.34)
    y0 = (
        common
        - 0.71 * (x17 <= 0)
        + 0.28 * (x30 <= 0)
        + 0.44 * x27
        - 4.87 * (x27 < -0.80)
        - 2.54 * (x54 <= 0)
    )
    people = {"y0": y0, "y1": y1, "score": y1 - y0, "rule": (y1 > y0).astype(float)}
    return people | dict(zip(names, draws, strict=True))
