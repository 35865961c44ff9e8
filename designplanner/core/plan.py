"""The plan record, which is also the format of plan.json.

A field added later must default to None, False or empty. The fingerprint skips such values, so
older plans keep theirs.
"""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import ConfigDict, Field, model_validator

from designplanner.core.adjustment import Term
from designplanner.core.assumptions import Assumptions
from designplanner.core.columns import Columns, Reading, Source
from designplanner.core.estimands import DESIGNS, Alternative, DesignName, EstimandName, arms_of
from designplanner.core.limits import MAX_MAGNITUDE, MAX_N
from designplanner.core.moments import Moments
from designplanner.core.record import Record
from designplanner.core.results import SimulationRecord

Share: TypeAlias = Annotated[float, Field(gt=0, lt=1)]
Count: TypeAlias = Annotated[int, Field(ge=1, le=MAX_N)]
Size: TypeAlias = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]


class Variant(Record):
    """The same goal with one choice or assumption changed. No n means that none reaches it."""

    n: int | None
    std_error: float | None
    power: float | None
    cost: float | None = None  # at that n


class SensitivityRow(Variant):
    """`power` and `std_error` are at the planned n; `n` is what the goal would then take."""

    change: Literal["effect", "p_f", "sd", "shift"]
    value: float


class PilotUncertainty(Record):
    """What the pilot's sampling error leaves open. No n means that none is enough."""

    n_low: int | None
    n_high: int | None
    chance_of_goal: float
    # The required n at chances of 2%, 4%, ... 98%.
    n_quantiles: tuple[int | None, ...] = ()


class DesignPlan(Record):
    """One design's numbers. `n` and `allocation` count those who are analysed."""

    n: Count
    allocation: dict[str, Count]
    treated_share: dict[str, Share] | None = None
    shift: Size
    std_error: float = Field(gt=0)
    power: float | None
    detectable_effect: float | None
    half_width: float
    enrol: int
    enrol_allocation: dict[str, Annotated[int, Field(ge=1)]]
    cost: float | None = None
    share_treated: float
    share_following_rule: float | None
    expected_outcome: float | None
    # The arms' unrounded shares, in the order of `allocation`, and whether they are the
    # closed-form optimum, which moves with the effect.
    shares: dict[str, Annotated[float, Field(gt=0, le=1)]]
    shares_optimal: bool = False
    equal_allocation: Variant | None = None
    no_shift: Variant | None = None
    no_adjustment: Variant | None = None
    pilot_uncertainty: PilotUncertainty | None = None
    # With --calibrate or --assurance: the n that the formula alone gives.
    formula_n: int | None = None


class Goal(Record):
    """What the user asked for."""

    fixed: Literal["power", "half-width", "n", "total-cost"]
    power: Share
    n: Count | None = None
    half_width: float | None = Field(None, gt=0)
    total_cost: float | None = Field(None, gt=0)
    allocation: str = "optimal"
    shift: Size | None = None
    calibrate: bool = False
    assurance: Share | None = None
    attrition: float = Field(0.0, ge=0, lt=1)
    cost_per_participant: float | None = Field(None, ge=0)
    cost_per_treatment: float | None = Field(None, ge=0)
    max_treated_share: float | None = Field(None, gt=0, le=1)

    @property
    def priced(self) -> bool:
        return self.cost_per_participant is not None or self.cost_per_treatment is not None

    @property
    def finds_n(self) -> bool:
        return self.fixed in ("power", "half-width")


class Learning(Record):
    learner: str
    meta_learner: str
    folds: int


class PlanRecord(Record):
    # An unknown key is kept, so that it counts as an edit and not as a broken file.
    model_config = ConfigDict(extra="allow")

    schema_version: int
    fingerprint: str
    software: str
    estimand: EstimandName
    effect: Size | None
    effect_source: Literal["given", "pilot", "assumptions"]
    alpha: Share
    alternative: Alternative
    margin: Size | None = None
    lower_is_better: bool = False
    goal: Goal
    recommended: DesignName
    reason: str
    designs: dict[str, DesignPlan]
    # What the calculation used: moved to the target effect, and of the residuals if adjusted.
    moments: Moments
    unadjusted_moments: Moments | None = None
    # The pilot's or the assumptions file's own value of the estimand.
    implied_effect: float
    adjustment: dict[str, Term] | None = None
    # In each cell, the slope of the outcome on its residual. It lets both be simulated together.
    outcome_slopes: tuple[float, float, float, float] | None = None
    # Under a budget: the effect at the cut-off, less q d1 + p d0.
    cutoff_offset: Size | None = None
    # For two rules on one budget: the effect among those whom the second rule treats.
    second_rule_effect: float | None = None
    learning: Learning | None = None
    columns: Columns = Columns()
    reading: Reading = Reading()
    pilot: Source | None = None
    sensitivity: tuple[SensitivityRow, ...] = ()
    simulation: SimulationRecord | None = None
    seed: int
    command: str
    # The researcher's own words, for the documents.
    text: dict[str, str] = Field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if unknown := set(self.designs) - set(DESIGNS):
            raise ValueError(f"{min(unknown)} is not a design")
        if self.recommended not in self.designs:
            raise ValueError(f"the recommended design, {self.recommended}, is not under designs")
        if (self.estimand == "difference") != (self.moments.p_g is not None):
            raise ValueError("p_g belongs in the moments exactly when two rules are compared")
        if self.estimand == "difference" and set(self.designs) != {"ex-post"}:
            raise ValueError("two rules are compared in the ex-post design only")
        if self.estimand == "pape" and not 0 < self.moments.p_f < 1:
            raise ValueError("a PAPE needs a p_f between 0 and 1")
        for name, design in self.designs.items():
            arms = set(arms_of(name, self.estimand))
            if (
                not arms
                == set(design.allocation)
                == set(design.shares)
                == set(design.enrol_allocation)
            ):
                raise ValueError(f"the {name} arms must be {', '.join(sorted(arms))}")
            if name == "stratified" and set(design.treated_share or ()) != set(STRATA):
                raise ValueError("the stratified design needs treated_share for both groups")
        return self

    @property
    def design(self) -> DesignPlan:
        """The recommended design's numbers."""
        return self.designs[self.recommended]

    @property
    def assumptions(self) -> Assumptions:
        budget, second = self.columns.budget, self.second_rule_effect
        return replace(
            Assumptions.of(self.moments, self.unadjusted_moments),
            cutoff_offset=self.cutoff_offset or 0.0,
            shared_budget=(budget, second) if budget and second is not None else None,
        )

    @property
    def edited(self) -> bool:
        """Whether the content has changed since it was fingerprinted."""
        return self.fingerprint != self.content_fingerprint()

    def content_fingerprint(self) -> str:
        content = _canonical(self.model_dump(mode="json", exclude={"fingerprint"}))
        text = json.dumps(content, sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()


STRATA = ("untargeted", "targeted")
EDITED = (
    "The plan file was edited after it was written: its content no longer fits its fingerprint."
)


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        items = ((key, _canonical(item)) for key, item in value.items())
        return {k: v for k, v in items if not (v is None or v is False or v in ([], {}))}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    # Other programs save -0.0 as 0.
    return value + 0.0 if isinstance(value, float) else value
