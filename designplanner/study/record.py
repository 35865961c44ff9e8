"""The Study. `build.study_of` makes it, and every later step takes it whole."""

from __future__ import annotations

from dataclasses import dataclass, replace

from designplanner.core.columns import Columns, Reading
from designplanner.core.defaults import WEIGHT
from designplanner.core.estimands import Estimand, usual_estimand
from designplanner.core.moments import Moments
from designplanner.core.plan import Goal, Prices
from designplanner.core.record import Progress
from designplanner.core.survival import FollowUp
from designplanner.designs.base import Design
from designplanner.options import Given, Verb
from designplanner.randomization import Randomization, randomization_of
from designplanner.significance.t_test import Significance
from designplanner.study.stated import StatedEffects
from designplanner.study.stored import PlanRecord


@dataclass(frozen=True, kw_only=True)
class Study:
    # What it was built from.
    given: Given
    plan: PlanRecord | None
    data: str | None  # the name of the table that came with the options

    # The question. With no primary estimand, the trial's arms decide.
    primary: Estimand | None
    test: Significance
    lower_is_better: bool
    lost_outcomes: str

    # The design that is meant, and all that are still open.
    design: Design
    designs: tuple[Design, ...]
    randomization: Randomization

    # The outcome, the rule and the adjustment, and how to read them.
    columns: Columns
    reading: Reading

    # How to size and allocate the trial, and what is assumed in place of data.
    goal: Goal
    moments: Moments | None = None
    group_effects: StatedEffects | None = None
    follow_up: FollowUp | None = None

    @property
    def verb(self) -> Verb:
        return self.given.verb

    @property
    def asks(self) -> bool:
        """Whether this step poses the question. The others take it as the plan registered it."""
        return self.verb in (Verb.PLAN, Verb.EVALUATE)

    @property
    def has_rows(self) -> bool:
        return self.data is not None and not self.given["summary"]

    @property
    def keeps_lost(self) -> bool:
        """Whether those with no outcome are part of the trial."""
        return self.lost_outcomes == WEIGHT

    @property
    def two_rules(self) -> bool:
        return self.columns.compares if self.moments is None else self.moments.p_g is not None

    @property
    def estimand(self) -> Estimand:
        return self.primary or usual_estimand(two_rules=self.two_rules)

    @property
    def sign(self) -> float:
        return self.estimand.sign(self.lower_is_better)

    @property
    def effect(self) -> float | None:
        """The target, where it is stated as the estimand itself."""
        effect: float | None = self.given["effect"]
        return None if self.columns.no_rule and self.group_effects else effect

    @property
    def prices(self) -> Prices | None:
        """Those that were given, over any that the plan registered."""
        own = dict(self.goal.prices or ()) | self.given.among(Prices.model_fields)
        return Prices(**own) if own.keys() == Prices.model_fields.keys() else None

    @property
    def seed(self) -> int:
        return int(self.given["seed"])

    @property
    def progress(self) -> Progress | None:
        progress: Progress | None = self.given["progress"]
        return progress

    def about(self, columns: Columns, design: Design | None = None) -> Study:
        """The same study, for reading other columns or a table that was drawn by another design."""
        design, randomization = design or self.design, randomization_of(columns)
        return replace(self, columns=columns, design=design, randomization=randomization)
