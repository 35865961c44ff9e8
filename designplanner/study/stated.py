"""What the user states, with or without a pilot: rates or means, and each group's effect."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.groups import TARGETED, UNTARGETED
from designplanner.core.limits import MAX_MAGNITUDE
from designplanner.core.moments import CellMoments, GroupMoments, Moments
from designplanner.core.record import Numbers
from designplanner.outcomes.assumptions import Assumptions

# As the user gives it: one number for both groups, or the targeted's and then the untargeted's.
Pair: TypeAlias = float | str | Sequence[float] | None


@dataclass(frozen=True, kw_only=True)
class StatedControl:
    """The outcome without treatment. A field has the name of its option."""

    share_targeted: float | None = None
    control_rate: tuple[float, float] | None = None
    control_mean: tuple[float, float] | None = None
    sd: tuple[float, float] | None = None
    control_median: tuple[float, float] | None = None
    hazard_ratio: tuple[float, float] | None = None

    @classmethod
    def checked(
        cls, share: float | None, rate: Pair, mean: Pair, sd: Pair, median: Pair, ratio: Pair
    ) -> StatedControl:
        return cls(
            share_targeted=checks.optional("share-targeted", share, above=0, below=1),
            control_rate=checks.pair("control-rate", rate, above=0, below=1),
            control_mean=checks.pair("control-mean", mean),
            sd=checks.pair("sd", sd, above=1 / MAX_MAGNITUDE),
            control_median=checks.pair("control-median", median, above=1 / MAX_MAGNITUDE),
            hazard_ratio=checks.pair("hazard-ratio", ratio, at_least=1e-3, at_most=1e3),
        )

    @property
    def given(self) -> bool:
        return self != StatedControl()

    def moments(self, budget: float | None) -> Moments:
        """With a treatment that does nothing, unless hazard ratios were stated."""
        share = self.share_targeted or budget
        if share is None:
            raise InputError(
                "Give --share-targeted: the share of people whom the rule treats.",
                code="missing-option",
            )
        number = self.sd or self.control_mean
        timed = self.control_median or self.hazard_ratio
        if self.control_median and not (number or self.control_rate):
            cells = [CellMoments(median=median) for median in self.control_median]
        elif self.control_rate and not (number or timed):
            cells = [CellMoments(rate=rate) for rate in self.control_rate]
        elif self.sd and not (self.control_rate or timed):
            means = self.control_mean or (0.0, 0.0)
            cells = [CellMoments(mean=m, sd=sd) for m, sd in zip(means, self.sd, strict=True)]
        else:
            raise InputError(
                "Describe the outcome without treatment: --control-rate for an event, "
                "--control-median for a time to one, or else --sd, with --control-mean if you know "
                "it.",
                code="missing-option",
            )
        treated = [CellMoments(hazard_ratio=ratio) for ratio in self.hazard_ratio or ()] or cells
        targeted, untargeted = (
            GroupMoments(treated=own, control=control)
            for own, control in zip(treated, cells, strict=True)
        )
        return Moments(p_f=share, targeted=targeted, untargeted=untargeted)


@dataclass(frozen=True, kw_only=True)
class StatedEffects:
    """Benefits, so positive is good. One that is not given stays as the source has it."""

    effect_targeted: float | None = None
    effect_untargeted: float | None = None
    relative: bool = False

    def __post_init__(self) -> None:
        checks.optional("effect-targeted", self.effect_targeted)
        checks.optional("effect-untargeted", self.effect_untargeted)
        if checks.flag("relative", self.relative) and not self.by_group:
            raise InputError(
                "--relative goes with --effect-targeted and --effect-untargeted.",
                code="inapplicable-option",
            )

    @property
    def by_group(self) -> dict[int, float]:
        given = {TARGETED: self.effect_targeted, UNTARGETED: self.effect_untargeted}
        return {group: effect for group, effect in given.items() if effect is not None}

    def applied(self, assumed: Assumptions, sign: float) -> Assumptions:
        def scale(group: int) -> Numbers:
            own = assumed.unadjusted
            return np.abs(own.mean(0, group) + own.origin) if self.relative else 1.0

        return assumed.with_effects({t: sign * x * scale(t) for t, x in self.by_group.items()})
