"""The records of a time-to-event outcome."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from designplanner.core.record import Record


class Curve(Record):
    """A cumulative hazard that is straight between these times, and goes on at its mean slope."""

    times: tuple[Annotated[float, Field(gt=0)], ...] = Field(min_length=1)
    hazards: tuple[Annotated[float, Field(ge=0)], ...]

    @model_validator(mode="after")
    def _rising(self) -> Self:
        in_order = all(a <= b for each in (self.times, self.hazards) for a, b in pairwise(each))
        if not (in_order and len(self.times) == len(self.hazards) and self.hazards[-1] > 0):
            raise ValueError("a curve needs one rising cumulative hazard for each of its times")
        return self


class FollowUp(Record):
    """People enter evenly over `accrual`, and the trial ends `follow_up` after the last of them."""

    accrual: float = Field(ge=0)
    follow_up: float = Field(ge=0)
    loss_rate: float = Field(ge=0)  # the hazard of being lost

    @property
    def length(self) -> float:
        return self.accrual + self.follow_up

    def reaches(self, horizon: float) -> bool:
        return horizon < self.length or horizon <= self.follow_up


class FollowUpChoice(Record):
    """What the goal takes with another follow-up or horizon, and the same curves."""

    follow_up: float
    horizon: float
    length: float
    effect: float | None
    n: int | None
    events: float | None


class Course(FollowUp):
    """What a plan assumes."""

    length_of_trial: float
    # Control and then treated, each for the untargeted and then the targeted.
    curves: tuple[Curve, Curve, Curve, Curve]
    choices: tuple[FollowUpChoice, ...] = ()


class CellCurve(Record):
    arm: str
    group: str
    events: int  # by the horizon
    censored: int  # before it
    survival: tuple[float, ...]
    at_risk: tuple[int, ...]


class HazardRatio(Record):
    """Of the treated to the controls. It has an interval only under complete randomization."""

    estimate: float
    ci_low: float | None
    ci_high: float | None


class Observed(Record):
    """What a trial saw. The curves are Kaplan and Meier's, at evenly spaced `times`."""

    events: int  # in the whole follow-up
    times: tuple[float, ...]
    curves: tuple[CellCurve, ...]
    hazard_ratios: dict[str, HazardRatio]
