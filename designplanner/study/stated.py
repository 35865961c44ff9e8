"""What the user states, with or without a pilot: rates or means, effects and follow-up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from designplanner.core.checks import Pair
from designplanner.core.errors import InputError
from designplanner.core.groups import TARGETED, UNTARGETED
from designplanner.core.keywords import flag_of
from designplanner.core.moments import CellMoments, GroupMoments, Moments
from designplanner.core.record import Numbers
from designplanner.core.remarks import Remark
from designplanner.core.survival import FollowUp
from designplanner.core.words import figure
from designplanner.options import Given
from designplanner.outcomes.assumptions import Assumptions

GUESSES = ("share_targeted", "control_rate", "control_mean", "sd", "control_median", "hazard_ratio")
# The options that describe clusters, and the field of `Clustering` that each sets.
CLUSTER_FIELDS = {"cluster_size": "size", "cluster_cv": "cv"} | {
    name: name for name in ("icc", "rule_icc", "gap_sd", "level_corr")
}
WITHOUT_A_RULE = "A plain two-arm trial takes --estimand ate, and nothing about a rule."
_MOST_LOST = 5.0  # the cumulative hazard of loss, by the horizon


def moments(given: Given, *, no_rule: bool) -> Moments:
    """With a treatment that does nothing, unless hazard ratios were stated."""
    share, rates, means, sds, medians, ratios = (given[name] for name in GUESSES)
    if (share := 1.0 if no_rule else share or given["budget"]) is None:
        raise InputError(
            f"Give --share-targeted: the share of people whom the rule treats. {WITHOUT_A_RULE}",
            code="missing-option",
        )
    if medians and not (sds or means or rates):
        cells = [CellMoments(median=median) for median in medians]
    elif rates and not (sds or means or medians or ratios):
        cells = [CellMoments(rate=rate) for rate in rates]
    elif sds and not (rates or medians or ratios):
        cells = [CellMoments(mean=m, sd=sd) for m, sd in zip(means or (0.0, 0.0), sds, strict=True)]
    else:
        raise InputError(
            "Describe the outcome without treatment: --control-rate for an event, --control-median "
            "for a time to one, or else --sd, with --control-mean if you know it.",
            code="missing-option",
        )
    treated = [CellMoments(hazard_ratio=ratio) for ratio in ratios or ()] or cells
    targeted, untargeted = (
        GroupMoments(treated=own, control=control)
        for own, control in zip(treated, cells, strict=True)
    )
    return Moments(p_f=share, targeted=targeted, untargeted=untargeted)


def pairs(given: Given) -> dict[str, tuple[float, float]]:
    """The options that were given as two values."""
    found = {k: x for k, x in given.values.items() if isinstance(x, Pair)}
    return {k: (x[0], x[1]) for k, x in found.items() if x[0] != x[1] or x.doubtful}


def doubtful_pairs(given: Given) -> list[Remark]:
    found = []
    for name, (targeted, rest) in pairs(given).items():
        if typed := given[name].doubtful:
            ones = [] if "." in typed else [typed.replace(",", ".")]
            ones[:0] = [typed.replace(",", "")] * (len(typed.split(",")[1].split(".")[0]) == 3)
            text = (
                f"{flag_of(name)} {typed} is read as two values: {targeted:g} for the targeted, "
                f"and {rest:g} for the rest. If it is one number, write {' or '.join(ones)}. If it "
                f"is two, {targeted},{rest} says so."
            )
            found.append(Remark.of("pair-or-number", text))
    return found


def follow_up(given: Given) -> FollowUp | None:
    """By default everybody is followed to the horizon."""
    if (horizon := given["horizon"]) is None:
        return None
    length = given.values.get("follow_up", horizon)
    found = FollowUp(accrual=given["accrual"], follow_up=length, loss_rate=given["loss_rate"])
    if not found.reaches(horizon):
        raise InputError(
            f"Nobody would be followed to the horizon, {figure(horizon, 6)}: accrual and "
            f"follow-up last {figure(found.length, 6)}. Shorten --horizon to under that, or "
            "lengthen --follow-up.",
            code="beyond-follow-up",
        )
    if found.loss_rate * horizon > _MOST_LOST:
        raise InputError(
            "At this --loss-rate almost nobody reaches the horizon. It is the hazard of loss "
            "in one unit of time, such as 0.01 a month.",
            code="beyond-follow-up",
        )
    return found


def group_effects(given: Given, *, no_rule: bool) -> StatedEffects | None:
    names = {TARGETED: "effect_targeted", UNTARGETED: "effect_untargeted"}
    if no_rule and given["relative"]:
        names = {TARGETED: "effect"}
    by_group = {group: given[name] for group, name in names.items() if name in given}
    return StatedEffects(by_group, given["relative"]) if by_group else None


@dataclass(frozen=True)
class StatedEffects:
    """Benefits, so positive is good. One that is not given stays as the source has it."""

    by_group: dict[int, float]
    relative: bool

    def applied(self, assumed: Assumptions, sign: float) -> Assumptions:
        def scale(group: int) -> Numbers:
            own = assumed.unadjusted
            return np.abs(own.mean(0, group) + own.origin) if self.relative else 1.0

        return assumed.with_effects({t: sign * x * scale(t) for t, x in self.by_group.items()})
