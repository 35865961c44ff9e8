"""A plan and a result that name their treatments. Each extends the record for two arms."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from designplanner.core.defaults import ALTERNATIVES
from designplanner.core.estimands import NET_GAINS, QUESTIONS, Quantity
from designplanner.core.groups import NO_RULE
from designplanner.core.moments import CellMoments
from designplanner.core.plan import Clustering, DesignPlan, Share
from designplanner.core.record import Record
from designplanner.core.results import Estimate, EvaluationRecord
from designplanner.outcomes import Outcome, outcome_of
from designplanner.several.designs import DESIGNS
from designplanner.several.menu import Kind, Menu
from designplanner.several.questions import Question
from designplanner.study.stored import PlanRecord

SHARE = "share"


class CellTable(Record):
    """In the shape of an assumptions file: each group has its share, and a cell for each label."""

    treatments: tuple[str, ...] = Field(min_length=2)
    groups: dict[str, dict[str, CellMoments | float]] = Field(min_length=1)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        for name, group in self.groups.items():
            cells = [group.get(label) for label in self.treatments]
            is_whole = all(isinstance(x, CellMoments) and not x.is_curve for x in cells)
            if name not in self.menu.groups or not (is_whole and 0 < self.share(name) <= 1):
                raise ValueError(f"group {name} needs a share, and a cell for each treatment")
        if abs(sum(map(self.share, self.groups)) - 1) > 1e-6:
            raise ValueError("the groups' shares must add up to 1")
        return self

    @property
    def has_no_rule(self) -> bool:
        return set(self.groups) == {NO_RULE.keys[1]} and NO_RULE.keys[1] not in self.treatments

    @property
    def menu(self) -> Menu:
        kind = Kind.PICKS if set(self.groups) <= set(self.treatments) else Kind.FLAGS
        return Menu(self.treatments, Kind.NONE if self.has_no_rule else kind)

    def share(self, group: str) -> float:
        share = self.groups.get(group, {}).get(SHARE, 0.0)
        return share if isinstance(share, float) else 0.0

    def cell(self, treatment: str, group: str) -> CellMoments:
        """A group of nobody has no weight, so it borrows another's numbers."""
        cell = (self.groups.get(group) or next(iter(self.groups.values())))[treatment]
        assert isinstance(cell, CellMoments)
        return cell

    @property
    def binary(self) -> bool:
        return self.cell(self.treatments[0], "").rate is not None


class SeveralClustering(Clustering):
    """What a pilot adds. Lists are in the order of the plan's treatments, or of its groups."""

    icc_ratios: tuple[Annotated[float, Field(ge=0)], ...] = ()  # each treatment's, over `icc`
    # The covariance of one member's standardised residual with another's being in each group.
    level_by_mix: tuple[float, ...] = ()
    icc_of_means: float = Field(0.0, ge=0, le=1)  # of each member's group's mean outcome


class SeveralDesign(DesignPlan):
    """`allocation` is by label. Its power and errors are those of the comparison that decides."""

    # In the stratified design, by group and then by label.
    chances: dict[str, dict[str, Share]] | None = None
    deciding: str  # the comparison that is hardest to show
    # Of each comparison that the question takes.
    std_errors: dict[str, float]
    powers: dict[str, float] | None = None


class SeveralPlanRecord(PlanRecord):
    treatments: tuple[str, ...]  # the control first
    designs: dict[str, SeveralDesign]  # type: ignore[assignment]
    moments: CellTable  # type: ignore[assignment]
    unadjusted_moments: CellTable | None = None  # type: ignore[assignment]
    pilot_moments: CellTable | None = None  # type: ignore[assignment]
    clustering: SeveralClustering | None = None
    effects: dict[str, float]  # what each comparison is taken to be
    unpowered: tuple[str, ...] = ()  # the treatments for which no benefit is assumed
    costs: dict[str, float] | None = None  # of each treatment
    # With it the trial is for the net gain, and the plan's effects and errors are in money.
    value_per_outcome: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.estimand not in QUESTIONS or self.alternative not in ALTERNATIVES:
            raise ValueError("its estimand or its alternative is unknown")
        if self.value_per_outcome and self.estimand not in NET_GAINS:
            raise ValueError("only a gain can be in money")
        if not (self.recommended in self.designs and set(self.designs) <= set(DESIGNS)):
            raise ValueError("its designs are unknown, or lack the recommended one")
        named = (self.columns.control, *self.columns.treatments)
        if not self.treatments == self.moments.treatments == named:
            raise ValueError("its treatments are not those of its moments and its columns")
        if set(self.effects) != set(self.asked.contrasts):
            raise ValueError("its effects are not those of its estimand")
        if own := self.clustering:
            sizes = zip((own.icc_ratios, own.level_by_mix), self.menu.shape, strict=True)
            if any(len(values) not in (0, size) for values, size in sizes):
                raise ValueError("its clustering does not fit its treatments and groups")
        for name, design in self.designs.items():
            arms = set(DESIGNS[name].arms(self.menu))
            by_group = [set((design.chances or {}).get(x, ())) for x in self.moments.groups]
            by_arm = [set(design.allocation), set(design.shares), set(design.enrol_allocation)]
            by_arm += [set(design.clusters or ())] * bool(self.clustering)
            if any(each != arms for each in by_arm + by_group * DESIGNS[name].by_group):
                raise ValueError(f"the {name} arms must be {', '.join(sorted(arms))}")
        return self

    @property
    def menu(self) -> Menu:
        return self.moments.menu

    @property
    def asked(self) -> Question:
        return Question.of(QUESTIONS[self.estimand], self.menu)

    @property
    def design(self) -> SeveralDesign:
        return self.designs[self.recommended]

    @property
    def outcome_kind(self) -> Outcome:
        return outcome_of(binary=(self.unadjusted_moments or self.moments).binary)

    @property
    def quantity(self) -> Quantity:
        table: dict[str, Any] = NET_GAINS if self.value_per_outcome else QUESTIONS
        quantity: Quantity = table[self.estimand]
        return quantity


class SeveralVerdict(Record):
    """At these prices, the policy that pays best: the treatment that it gives to each group."""

    costs: dict[str, float]
    value_per_outcome: float
    population_size: int | None  # to which the net gains are scaled
    best: str  # in words
    policy: dict[str, str]
    is_clear: bool  # whether the intervals show that it beats each of the others


class SeveralEvaluationRecord(EvaluationRecord):
    treatments: tuple[str, ...]  # the control first
    group_shares: dict[str, float]
    # Unadjusted: the mean outcome if everybody got each treatment.
    means: dict[str, Estimate] = Field(default_factory=dict)
    # For a rule that picks: its gain over giving everybody each treatment, and the same in money.
    gains: dict[str, Estimate] = Field(default_factory=dict)
    net_gains_over: dict[str, Estimate] = Field(default_factory=dict)
    # For any other: each treatment's estimates, with Dunnett's correction. `estimates` repeats
    # those of the one with the strongest evidence.
    by_treatment: dict[str, dict[str, Estimate]] = Field(default_factory=dict)
    leading: str | None = None
    verdict: SeveralVerdict | None = None  # type: ignore[assignment]

    @property
    def menu(self) -> Menu:
        kind = Kind.FLAGS if self.by_treatment else Kind.PICKS
        return Menu(self.treatments, Kind.NONE if self.columns.no_rule else kind)
