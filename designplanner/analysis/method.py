"""Which estimator to use, and which test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.estimands import ALTERNATIVES
from designplanner.core.formulas import Formulas
from designplanner.core.record import Numbers
from designplanner.core.results import Estimate
from designplanner.symbolic.generated import FORMULAS, t_quantile

Shift: TypeAlias = float | Literal["auto", "mean"]


@dataclass(frozen=True)
class Method:
    design: str
    estimand: str
    shift: Shift = "auto"
    budget: Numbers | None = None
    # Imai and Li's variance under a budget takes the effect at the cut-off to be that of the
    # targeted. It is kept for comparison with evalITR; otherwise that effect is estimated.
    as_published: bool = False

    @property
    def budgeted(self) -> bool:
        """Whether the estimator allows for a cut-off set by the sample's own scores."""
        has_form = ("budget", self.estimand) in FORMULAS
        return self.budget is not None and self.design == "ex-post" and has_form

    @property
    def formulas(self) -> Formulas:
        return FORMULAS["budget" if self.budgeted else self.design, self.estimand]

    @property
    def shifts(self) -> bool:
        """Whether a shift changes the estimate."""
        return self.design == "ex-post" and self.estimand != "ate"

    @property
    def by_cells(self) -> bool:
        """Whether the estimator tells the targeted from the untargeted within an arm."""
        return self.shifts or self.design == "stratified"

    @property
    def levels(self) -> tuple[float, ...]:
        """The value of f in each group."""
        return (-1.0, 1.0, 0.0) if self.estimand == "difference" else (0.0, 1.0)

    def needed_cells(self) -> list[tuple[int, int]]:
        """The (arm, group) cells whose outcomes the estimator uses."""
        weights = [self.formulas.weights(f=level, e=0.5) for level in self.levels[:2]]
        return [(arm, group) for arm in range(3) for group in (0, 1) if weights[group][arm] != 0]


@dataclass(frozen=True)
class Significance:
    """A t test of a benefit against 0, or against -margin. Planning and analysis share it."""

    alpha: Numbers = 0.05
    alternative: str = "two-sided"
    margin: float | None = None

    @classmethod
    def checked(cls, alpha: object, alternative: str | None, margin: object) -> Significance:
        loss = checks.optional("margin", margin, above=0)
        default = "two-sided" if loss is None else "greater"
        side = checks.choice("alternative", alternative or default, ALTERNATIVES)
        if loss is not None and side == "less":
            raise InputError(
                "--margin tests that the benefit is above -margin, so --alternative less does "
                "not fit. If a lower outcome is better, use --lower-is-better."
            )
        return cls(checks.number("alpha", alpha, at_least=1e-12, below=0.5), side, loss)

    @property
    def null(self) -> float:
        return -self.margin if self.margin else 0.0

    @property
    def tail(self) -> Numbers:
        return self.alpha / 2 if self.alternative == "two-sided" else self.alpha

    @property
    def both_tails(self) -> bool:
        """With a margin, only the upper tail shows non-inferiority, whatever the level."""
        return self.alternative == "two-sided" and self.margin is None

    def distance(self, benefit: Numbers) -> Numbers:
        """How far a benefit lies from the null, towards rejection."""
        if self.both_tails:
            return abs(benefit)
        return -benefit if self.alternative == "less" else benefit - self.null

    def summarise(self, benefit: float, variance: float, df: float, shift: float) -> Estimate:
        error = float(np.sqrt(variance))
        reach = float(critical_value(self.alpha / 2, df)) * error
        beyond = float(special.stdtr(df, -self.distance(benefit) / error))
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


def critical_value(tail: float, df: Numbers) -> Numbers:
    """The t quantile. A batch takes the series, which is far faster, wherever it is accurate."""
    if np.ndim(df) == 0:
        return -special.stdtrit(df, tail)
    z = -special.ndtri(tail)
    value = t_quantile(z=z, df=df)
    few = df < 2.5 * z**2
    value[few] = -special.stdtrit(df[few], tail)
    return value
