"""The t test, and its interval."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from designplanner.core.defaults import ALPHA, TESTS
from designplanner.core.plan import Goal
from designplanner.core.record import Like, Numbers
from designplanner.core.remarks import Remark
from designplanner.core.results import Estimate
from designplanner.significance.boundaries import Boundaries, boundaries
from designplanner.symbolic.generated import t_quantile

# Some releases of SciPy that we support keep the t distribution's working values in shared
# memory, and hang when two threads use it at once. Its normal distribution keeps none.
_T_DISTRIBUTION = threading.Lock()
_LEAST_TAIL = 1e-50  # beyond this the t quantile is unreliable


@dataclass(frozen=True)
class Significance:
    """A t test of a benefit against 0, or against -margin. Planning and analysis share it."""

    alpha: float = ALPHA  # the power function alone also takes an array
    alternative: str = "two-sided"
    margin: float | None = None
    # Whether the randomization test takes the t distribution's place.
    redraws: bool = False
    looks: Boundaries | None = None

    def with_looks(self, goal: Goal) -> Significance:
        if not goal.looks:
            return self
        looks = boundaries(
            goal.looks,
            goal.spending,
            self.tail,
            goal.power,
            goal.futility,
            self.both_tails,
            goal.past_looks,
        )
        return replace(self, looks=looks)

    @property
    def name(self) -> str:
        return TESTS[self.redraws]

    def wrong_way(self, *, lower_is_better: bool) -> list[Remark]:
        if not (lower_is_better and self.alternative == "less"):
            return []
        return [
            Remark.of(
                "tests-for-harm",
                "With --lower-is-better a fall in the outcome already counts as a positive "
                "benefit, so --alternative less tests for harm. To test for benefit, use "
                "--alternative greater.",
            )
        ]

    @property
    def null(self) -> float:
        return -self.margin if self.margin else 0.0

    @property
    def tail(self) -> float:
        return self.alpha / 2 if self.alternative == "two-sided" else self.alpha

    @property
    def both_tails(self) -> bool:
        """With a margin, only the upper tail shows non-inferiority, whatever the level."""
        return self.alternative == "two-sided" and self.margin is None

    def distance(self, benefit: Numbers) -> Numbers:
        """How far a benefit lies from the null, towards rejection."""
        if self.both_tails:
            size: Numbers = np.abs(benefit)
            return size
        return -benefit if self.alternative == "less" else benefit - self.null

    def summarise(self, benefit: float, variance: float, df: float, shift: float) -> Estimate:
        error = float(np.sqrt(variance))
        reach = float(critical_value(self.alpha / 2, df)) * error
        beyond = float(t_tail(self.distance(benefit) / error, df))
        bound = None
        if self.alternative != "two-sided":
            towards_null = 1 if self.alternative == "less" else -1
            bound = benefit + towards_null * float(critical_value(self.alpha, df)) * error
        return Estimate(
            estimate=benefit,
            std_error=error,
            ci_low=benefit - reach,
            ci_high=benefit + reach,
            p_value=min(1.0, beyond * self.alpha / self.tail),
            shift=shift,
            df=df,
            bound=bound,
        )


def t_tail(t: Like, df: Numbers) -> Like:
    """The chance of a value above t."""
    with _T_DISTRIBUTION:
        chance: Like = special.stdtr(df, -t)
    return chance


def f_tail(f: float, numerator_df: float, denominator_df: float) -> float:
    with _T_DISTRIBUTION:
        return float(special.fdtrc(numerator_df, denominator_df, f))


def exact_critical_value(tail: float, df: Like) -> Like:
    with _T_DISTRIBUTION:
        value: Like = -special.stdtrit(df, tail)
    return value


def critical_value(tail: float, df: Numbers) -> Numbers:
    """The t quantile. A batch takes the series, which is far faster, wherever it is accurate."""
    if not isinstance(df, np.ndarray) or df.ndim == 0:
        return exact_critical_value(tail, df)
    z = -special.ndtri(tail)
    value = np.asarray(t_quantile(z=z, df=df))
    few = df < 2.5 * z**2
    value[few] = exact_critical_value(tail, df[few])
    return value


def moved_to_t(z: float, df: Numbers) -> Numbers:
    """The t value with the same tail. An infinite one stays so."""
    if not np.isfinite(z):
        return z
    return float(np.sign(z)) * critical_value(max(float(special.ndtr(-abs(z))), _LEAST_TAIL), df)


def normal_score(t: Like, df: Numbers) -> Like:
    """The z value with the same tail."""
    z: Like = -np.sign(t) * special.ndtri(np.maximum(t_tail(np.abs(t), df), 1e-300))
    return z
