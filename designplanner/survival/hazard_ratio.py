"""Cox's hazard ratio for two arms, with Efron's handling of ties. It is only a description."""

import math

import numpy as np
from scipy import special

from designplanner.core.record import Mask
from designplanner.core.survival import HazardRatio
from designplanner.outcomes.kaplan_meier import KaplanMeier


def hazard_ratio(group: KaplanMeier, treated: Mask, alpha: float | None) -> HazardRatio | None:
    """None where it is 0 or infinite."""
    weight = treated.astype(float) if group.weight is None else group.weight * treated
    (at_risk, events), (treated_at_risk, treated_events) = map(group.tally, (group.weight, weight))
    # One term for each event. Each of a tie sees the risk set with part of the tie gone.
    ties = (events if group.weight is None else group.tally(None)[1]).astype(np.intp)
    step = np.repeat(np.arange(len(ties)), ties)
    tied = ties.take(step)
    at_risk, treated_at_risk, events, treated_events = (
        each.take(step) for each in (at_risk, treated_at_risk, events, treated_events)
    )
    if tied.max(initial=0) > 1:
        gone = (np.arange(len(step)) - (np.cumsum(ties) - ties).take(step)) / tied
        at_risk, treated_at_risk = at_risk - gone * events, treated_at_risk - gone * treated_events
    share, each, observed = treated_at_risk / at_risk, events / tied, (treated_events / tied).sum()
    lowest, highest = each[share > 1 - 1e-12].sum(), each[share > 1e-12].sum()
    if not lowest + 1e-9 < observed < highest - 1e-9:
        return None
    log_ratio = 0.0
    for _ in range(50):
        chance = share / (share + (1 - share) * math.exp(-log_ratio))
        expected = each * chance
        information = expected.sum() - (expected * chance).sum()
        change = float(np.clip((observed - expected.sum()) / information, -2, 2))
        log_ratio += change
        if abs(change) < 1e-6:
            break
    if alpha is None:
        return HazardRatio(estimate=math.exp(log_ratio), ci_low=None, ci_high=None)
    reach = -special.ndtri(alpha / 2) / math.sqrt(information)
    low, high = (math.exp(min(log_ratio + side * reach, 700)) for side in (-1, 1))
    return HazardRatio(estimate=math.exp(log_ratio), ci_low=low, ci_high=high)
