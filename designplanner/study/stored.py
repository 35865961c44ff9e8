"""The plan record, which is also the format of plan.json.

A field added later must default to None, False or empty. The fingerprint skips such values, so
older plans keep theirs.
"""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from designplanner import designs
from designplanner.compat.lists import LAST_UNSTATED_SCHEMA
from designplanner.core.adjustment import Predictors, Term
from designplanner.core.columns import Columns, Reading, Source
from designplanner.core.defaults import ALTERNATIVES, DROP, SPENDINGS, WEIGHT
from designplanner.core.estimands import ESTIMANDS, NET_GAINS, REPORTED, Quantity
from designplanner.core.looks import Amendment, Look
from designplanner.core.moments import Moments
from designplanner.core.plan import (
    Case,
    ClusterChoice,
    Clustering,
    DesignPlan,
    Goal,
    GroupEffects,
    Learning,
    SensitivityRow,
    Share,
    Size,
    Stratification,
    Variant,
)
from designplanner.core.record import GrowingRecord
from designplanner.core.remarks import Remark
from designplanner.core.results import RandomizationRecord, SimulationRecord
from designplanner.core.survival import Course
from designplanner.core.words import BASELINE, PILOT
from designplanner.designs.combinations import features_of
from designplanner.options.parsers import look_fractions
from designplanner.outcomes import Outcome
from designplanner.outcomes.assumptions import Assumptions, SharedBudget
from designplanner.outcomes.time_to_event import Survival, measure_of
from designplanner.randomization import Attrition, Randomization, planned_randomization


class PlanRecord(GrowingRecord):
    later_fields = (
        "clustering",
        "stratification",
        "cluster_choices",
        "randomization",
        "cutoff_effects",
        "level_sensitivity",
        "baseline",
        "group_effects",
        "effect_by_group",
        "effect_relative",
        "looks",
        "amendment",
        "survival",
        "lost_outcomes",
        "predictors",
        "pilot_outcome",
        "if_fitted_to_pilot",
        "as_read",
        "first_rule_share",
        "pilot_moments",
        "varied",
        "table",
    )
    # An unknown key is kept, so that it counts as an edit and not as a broken file.
    model_config = ConfigDict(extra="allow")

    schema_version: int
    fingerprint: str
    software: str
    estimand: str
    effect: Size | None
    effect_source: Literal["given", "pilot", "assumptions"]
    alpha: Share
    alternative: str
    margin: Size | None = None
    lower_is_better: bool = False
    lost_outcomes: Literal["weight", "drop"] | None = None  # plans of schema 1 and 2 drop them
    goal: Goal
    recommended: str
    reason: str
    designs: dict[str, DesignPlan]
    # What the calculation used: moved to the target effect, and of the residuals if adjusted.
    moments: Moments
    unadjusted_moments: Moments | None = None
    pilot_moments: Moments | None = None  # as a randomized pilot has them, unadjusted
    # The pilot's or the assumptions file's own value of the estimand.
    implied_effect: float
    adjustment: dict[str, Term] | None = None
    predictors: Predictors | None = None  # where the trial fits its own adjustment
    # In each cell, the slope of the outcome on its residual. It lets both be simulated together.
    outcome_slopes: tuple[float, ...] | None = Field(None, min_length=4, max_length=4)
    # Under a budget: the effect at the cut-off, less q d1 + p d0.
    cutoff_offset: Size | None = None
    # For two rules on one budget: the effect among those whom the second rule treats.
    second_rule_effect: float | None = None
    cutoff_effects: tuple[Size, Size] | None = None  # and the effect at each rule's cut-off
    learning: Learning | None = None
    columns: Columns = Columns()
    reading: Reading = Reading()
    pilot: Source | None = None
    pilot_outcome: str | None = None  # its column, where the trial's has another name
    # Where the pilot suggests it: what the goal takes if the rule was fitted to the pilot's rows.
    if_fitted_to_pilot: Variant | None = None
    baseline: bool = False  # whether that is baseline data, in which nobody was treated
    group_effects: GroupEffects | None = None
    effect_by_group: bool = False  # whether those were stated, so that `effect` follows from them
    effect_relative: bool = False  # and whether as fractions of the control level
    looks: tuple[Look, ...] = ()
    amendment: Amendment | None = None
    survival: Course | None = None
    # How the pilot was randomized, if not completely.
    randomization: RandomizationRecord | None = None
    clustering: Clustering | None = None
    stratification: Stratification | None = None
    cluster_choices: tuple[ClusterChoice, ...] = ()
    sensitivity: tuple[SensitivityRow, ...] = ()
    # The rows on the outcome's level. They stand apart because schema 1 has no such rows.
    level_sensitivity: tuple[SensitivityRow, ...] = ()
    varied: tuple[str, ...] = ()  # the options whose values the table runs over
    table: tuple[Case, ...] = ()
    simulation: SimulationRecord | None = None
    as_read: dict[str, tuple[float, float]] | None = None  # the options that had two values
    # With two rules, `moments` has only the shares on which they differ.
    first_rule_share: float | None = None
    seed: int
    command: str
    # The researcher's own words, for the documents.
    text: dict[str, str] = Field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    remarks: tuple[Remark, ...] = ()  # a plan from before they had codes has only its warnings

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.estimand not in ESTIMANDS:
            raise ValueError(f"{self.estimand} is not an estimand")
        if self.alternative not in ALTERNATIVES:
            raise ValueError(f"{self.alternative} is not an alternative")
        goal, fractions = self.goal, tuple(look.fraction for look in self.looks)
        if goal.spending not in SPENDINGS:
            raise ValueError(f"{goal.spending} is not a spending function")
        if fractions != goal.looks or (
            fractions and fractions != look_fractions("looks", fractions)
        ):
            raise ValueError("the looks must be those of the goal, and end at 1")
        if goal.past_looks and len(goal.past_looks) >= len(fractions):
            raise ValueError("the last look cannot be past")
        if self.moments.has_curves or (self.survival is None) != (self.columns.horizon is None):
            raise ValueError("a time to an event needs means in its moments, curves and a horizon")
        if unknown := set(self.designs) - set(designs.NAMES):
            raise ValueError(f"{min(unknown)} is not a design")
        if self.recommended not in self.designs:
            raise ValueError(f"the recommended design, {self.recommended}, is not under designs")
        estimand, assumed = ESTIMANDS[self.estimand], Assumptions.of(self.moments)
        if estimand.groups is not assumed.groups:
            raise ValueError("p_g belongs in the moments exactly when two rules are compared")
        if estimand.zero_because([assumed.share(0), assumed.share(1)]):
            raise ValueError(f"a {estimand.label} needs a p_f between 0 and 1")
        for name, planned in self.designs.items():
            design = designs.named(name)
            design.require(*features_of(estimand), *self.trial_randomization.features)
            arms = set(design.arms(estimand))
            by_arm = [set(planned.allocation), set(planned.shares), set(planned.enrol_allocation)]
            if self.clustering is not None:
                by_arm.append(set(planned.clusters or ()))
            if any(each != arms for each in by_arm):
                raise ValueError(f"the {name} arms must be {', '.join(sorted(arms))}")
            if lacking := design.allocation.problem(planned):
                raise ValueError(f"{design.title} needs {lacking}")
        return self

    @property
    def design(self) -> DesignPlan:
        """The recommended design's numbers."""
        return self.designs[self.recommended]

    @property
    def question(self) -> dict[str, Any]:
        """The options that it registered for the analysis, beside its columns."""
        return {
            "alpha": self.alpha,
            "alternative": self.alternative,
            "margin": self.margin,
            "test": self.goal.test,
            "lower_is_better": self.lower_is_better,
            "lost_outcomes": self.lost_outcomes or DROP,
            "pool_arms": self.goal.pool_arms,
            "design": self.recommended,
            "estimand": self.estimand,
        }

    @property
    def has_old_lists(self) -> bool:
        """Whether its lists state no design and never join strata. A seed must keep its list."""
        return self.schema_version <= LAST_UNSTATED_SCHEMA

    @property
    def outcome_kind(self) -> Outcome:
        return self.assumptions.unadjusted.outcome

    @property
    def quantity(self) -> Quantity:
        """What its effect and its errors are amounts of."""
        return (NET_GAINS if self.goal.prices else REPORTED)[self.estimand]

    @property
    def arm_labels(self) -> tuple[str, str] | None:
        return self.columns.arm_labels(self.pilot.labels if self.pilot else None)

    @property
    def trial_where(self) -> tuple[str, ...]:
        """The rows that it registers. Those of baseline data are not the trial's."""
        return () if self.baseline else self.reading.where

    @property
    def source(self) -> str:
        """What the moments were estimated from, to follow "the"."""
        return BASELINE if self.baseline else PILOT

    @property
    def trial_randomization(self) -> Randomization:
        attrition = Attrition(self.goal.attrition, self.lost_outcomes == WEIGHT)
        return planned_randomization(self.columns, self.clustering, self.stratification, attrition)

    @property
    def pilot_columns(self) -> Columns:
        """As its own data name them."""
        return self.columns.model_copy(
            update={"outcome": self.pilot_outcome or self.columns.outcome}
        )

    @property
    def assumptions(self) -> Assumptions:
        budget, second = self.columns.budget, self.second_rule_effect
        shared = (
            SharedBudget(budget, second, self.cutoff_effects)
            if budget and second is not None
            else None
        )
        course = self.survival
        kind = _survival(measure_of(self.columns), course.curves, course) if course else None
        return replace(
            Assumptions.of(self.moments, self.unadjusted_moments, kind).named_for(self.columns),
            cutoff_offset=self.cutoff_offset or 0.0,
            shared_budget=shared,
        )

    @property
    def edited(self) -> bool:
        """Whether the content has changed since it was fingerprinted."""
        return self.fingerprint != self.content_fingerprint()

    @property
    def fingerprints(self) -> tuple[str, ...]:
        """Its own, and that of a plan which it amends."""
        return (self.fingerprint, *([self.amendment.original] if self.amendment else []))

    def signed(self) -> Self:
        return self.model_copy(update={"fingerprint": self.content_fingerprint()})

    def content_fingerprint(self) -> str:
        content = _canonical(self.model_dump(mode="json", exclude={"fingerprint"}))
        text = json.dumps(content, sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()


# A plan is asked for its assumptions many times, and the outcome keeps what it has worked out.
_survival = lru_cache(maxsize=8)(Survival)
EDITED = Remark.of(
    "edited-plan",
    "The plan file was edited after it was written: its content no longer fits its fingerprint.",
    options=("plan",),
)


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        items = ((key, _canonical(item)) for key, item in value.items())
        return {k: v for k, v in items if not (v is None or v is False or v in ([], {}))}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    # Other programs save -0.0 as 0.
    return value + 0.0 if isinstance(value, float) else value
