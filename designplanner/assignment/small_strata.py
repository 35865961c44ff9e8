"""Every stratum must hold every arm, which in small strata moves the allocation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from designplanner.core.arms import ARM_NAMES, TREATED
from designplanner.core.indexing import Codes, number
from designplanner.core.limits import TOLERANCE
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.study.stored import PlanRecord

# An arm may grow by up to this factor, which costs less than breaking up matched sets would.
_BEARABLE = 1.25
_MOST_LEFT_OUT = 0.1  # of the units


def kept_in_proportion(
    plan: PlanRecord, sizes: Codes, by_arm: Sequence[int], names: Sequence[str] = ARM_NAMES
) -> tuple[Codes | None, list[Remark]]:
    """Each stratum's new number, if any must be joined. `sizes` counts their units."""
    arms = np.flatnonzero(by_arm)
    smallest = int(arms[np.take(by_arm, arms).argmin()])
    share = by_arm[smallest] / sum(by_arm)
    least = int(np.ceil(1 / share - 1e-9))
    forced = float(np.maximum(sizes * share, sizes >= len(arms)).sum() / sizes.sum())
    # Pairs cannot hold three arms. A few such strata are left out, as a warning says.
    too_many_lack = sizes @ (sizes < len(arms)) > _MOST_LEFT_OUT * sizes.sum()
    if too_many_lack and not plan.has_old_lists:
        why = (
            f"Many strata are too small to hold all {len(arms)} arms, as each must to be analysed."
        )
        remedy = "plan a design with two arms" if len(arms) > 2 else "enrol more in each"
        return _merged(sizes, least, why, f"To keep your own, {remedy}.")
    if forced - share <= min(TOLERANCE, (_BEARABLE - 1) * share):
        return None, []
    why = (
        f"Some strata are too small to have {percent(share)} {names[smallest]}, since each "
        "must hold every arm to be analysed."
    )
    capped = smallest == TREATED and forced > (plan.goal.max_treated_share or 1)
    if plan.has_old_lists or not (capped or forced > _BEARABLE * share):
        remedy = "Use larger strata, or plan with --allocation equal."
        text = f"{why} So the list has {percent(forced)}, and the power differs. {remedy}"
        return None, [Remark.of("allocation-differs", text, options=("strata",))]
    return _merged(sizes, least, why, "To keep your own, plan with --allocation equal.")


def _merged(sizes: Codes, least: int, why: str, remedy: str) -> tuple[Codes, list[Remark]]:
    merged = _joined(sizes, least)
    members = np.bincount(merged)
    joined = members[members > 1]
    text = (
        f"{why} To keep the allocation, {joined.sum():,} strata were joined into {len(joined):,}, "
        "in the order of their labels. The list records the new strata, and evaluate follows them. "
        f"They may be less alike within, which costs power. {remedy}"
    )
    return merged, [Remark.of("strata-merged", text, options=("strata",))]


def _joined(sizes: Codes, least: int) -> Codes:
    """Small strata join the next small ones. What is left over joins the last that was filled."""
    leader, held, open_now = np.arange(len(sizes)), 0, []
    last_filled = int(sizes.argmax())
    for stratum in np.flatnonzero(sizes < least).tolist():
        open_now.append(stratum)
        held += int(sizes[stratum])
        if held >= least:
            leader[open_now] = last_filled = open_now[0]
            held, open_now = 0, []
    leader[open_now] = last_filled
    return number(leader)
