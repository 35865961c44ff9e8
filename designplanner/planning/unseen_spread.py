"""Where nobody has been treated, a plan takes the treated to vary as the controls do.

They vary more if the effect goes on changing, within each of the rule's groups, with whatever sets
the groups apart. The gaps between the groups show how steep that would be.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from designplanner.core.arms import CONTROL, TREATED
from designplanner.core.plan import Goal
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.planning.scenario import Scenario
from designplanner.planning.sizing import variant

_MATTERS = 1.08  # times the variance: about three points of power


def _spread_over_gap(share: float) -> list[float]:
    """For a normal score that is cut in two: each side's variance, over their squared distance."""
    cut = float(special.ndtri(1 - share))
    density = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi)
    means = np.array([-density / (1 - share), density / share])
    return list((1 + cut * means - means**2) / np.ptp(means) ** 2)


def warnings(scenario: Scenario, n: int, goal: Goal) -> list[Remark]:
    assumed, own = scenario.assumed, scenario.assumed.unadjusted
    rest, targeted = float(own.share(0)), float(own.share(1))
    if not (own.outcome.free_spread and rest and targeted):
        return []
    before, after = (float(assumed.mean(s, 1) - assumed.mean(s, 0)) for s in (CONTROL, TREATED))
    cells = {}
    for t, spread in enumerate(_spread_over_gap(targeted / (targeted + rest))):
        variance = float(assumed.variance(TREATED, t))
        # The score cannot explain more than there is.
        most = min(1.0, variance / (spread * before**2)) if before else 1.0
        added = most * spread * max(after**2 - before**2, 0)
        cells[TREATED, t] = assumed.mean(TREATED, t), variance + added
    found = variant(replace(scenario, assumed=assumed.with_cells(cells)), n, goal)
    factor = ((found.std_error or 0) / float(scenario.precision(n).std_error)) ** 2
    if factor < _MATTERS:
        return []
    outlook = "" if found.power is None else f", and the power is {percent(found.power)}"
    text = (
        "The treated are taken to vary as the controls do. If so large a gap between the groups' "
        "effects goes on within each group, as with a score, the variance is about "
        f"{percent(factor - 1)} larger{outlook}. A randomized pilot would show that, or "
        "--reestimate can allow for it."
    )
    return [Remark.of("spread-unseen", text)]
