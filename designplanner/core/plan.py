"""The parts of a plan. `study.stored` puts them together."""

from __future__ import annotations

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from designplanner.core.arms import LARGE_STRATUM
from designplanner.core.defaults import SPENDINGS
from designplanner.core.estimands import Estimand, benefit_sign
from designplanner.core.limits import MAX_MAGNITUDE, MAX_N
from designplanner.core.looks import Look
from designplanner.core.record import GrowingRecord, Numbers, Record

Share: TypeAlias = Annotated[float, Field(gt=0, lt=1)]
Icc: TypeAlias = Annotated[float, Field(ge=0, lt=1)]
Count: TypeAlias = Annotated[int, Field(ge=1, le=MAX_N)]
Size: TypeAlias = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
# A row of --vary's table: the varied values, and then its plan's own numbers.
Case: TypeAlias = dict[str, int | float | str | None]


def asked_name(option: str) -> str:
    """A varied option's key in a row, where what is achieved may have the same name."""
    return (
        f"asked_{option}" if option in ("n", "enrol", "clusters", "power", "half_width") else option
    )


class Variant(GrowingRecord):
    """The same goal with one choice or assumption changed. No n means that none reaches it.

    `std_error` and `power` are at the plan's n.
    """

    later_fields = ("own_std_error", "own_power")

    n: int | None
    std_error: float | None
    power: float | None
    cost: float | None = None  # at its own n, as these are for a choice
    own_std_error: float | None = None
    own_power: float | None = None


class SensitivityRow(Variant):
    change: Literal[
        "effect",
        "p_f",
        "sd",
        "shift",
        "drift",
        "control_rate",
        "icc",
        "rule_icc",
        "gap_sd",
        "level_corr",
    ]
    value: float


class PilotUncertainty(Record):
    """What the pilot's sampling error leaves open. No n means that none is enough."""

    n_low: int | None
    n_high: int | None
    chance_of_goal: float
    # The required n at chances of 2%, 4%, ... 98%.
    n_quantiles: tuple[int | None, ...] = ()


class Clustering(GrowingRecord):
    """What is assumed about the clusters."""

    later_fields = ("unadjusted_icc",)

    size: float = Field(gt=0, le=MAX_N)  # the mean number analysed in one
    cv: float = Field(0.0, ge=0)  # the standard deviation of the sizes, over their mean
    # The correlations within a cluster: of the outcome within a cell, and of the rule.
    icc: float = Field(ge=0, lt=1)
    rule_icc: float = Field(0.0, ge=0, le=1)
    # The standard deviation, across clusters, of the gap between the targeted and the untargeted.
    gap_sd: float = Field(0.0, ge=0, le=MAX_MAGNITUDE)
    # The correlation, across clusters, of the share targeted with the outcome within a cell.
    level_corr: float = Field(0.0, ge=-1, le=1)
    # With a stated R-squared, `icc` is that of what the adjustment leaves.
    unadjusted_icc: float | None = Field(None, ge=0, lt=1)

    def diluted(self, factor: float) -> Clustering:
        return self.model_copy(update={"icc": _scaled(self.icc, factor)})


class Stratification(GrowingRecord):
    """What is assumed about the strata."""

    later_fields = ("mixed_levels", "matched", "effect_spread", "treated_share")

    # Typical numbers of units in one, from the least to the most. No sizes means large.
    sizes: tuple[Count, ...] = ()
    icc: float = Field(0.0, ge=0, lt=1)
    rule_icc: float = Field(0.0, ge=0, le=1)
    # How much of the targeted's lead over the untargeted comes from the strata that they are in.
    gap_between: float = 0.0
    # The same as `icc` for each cell, by [treatment][group], where the strata could show that.
    cell_icc: tuple[tuple[Icc, Icc], tuple[Icc, Icc]] | None = None
    # The variance of the levels in pairs that mix the rule's groups, over that in all pairs.
    mixed_levels: float | None = Field(None, ge=0)
    # Of clusters: the share of the variance of their levels that lies between the strata. It is
    # negative where treatment moves a pair's levels apart.
    matched: float = Field(0.0, gt=-1, lt=1)
    # The variance of the effect between the strata, over the outcome's within a cell, and the
    # share treated in the data that showed it.
    effect_spread: float = Field(0.0, ge=0)
    treated_share: float = Field(0.5, gt=0, lt=1)

    def off_level(self, treatment: int, treated_share: Numbers) -> Numbers:
        """What an arm's variance about its stratum's mean gains at another share treated.

        That mean lies near the larger arm's, so where effects differ the smaller is far from it.
        """
        new, old = treatment - treated_share, treatment - self.treated_share
        return self.effect_spread * (new * new - old * old)

    @property
    def in_pairs(self) -> bool:
        return 2 * self.sizes.count(2) > len(self.sizes)

    @property
    def are_large(self) -> bool:
        return not self.sizes or sum(self.sizes) >= LARGE_STRATUM * len(self.sizes)

    def matched_in(self, estimand: Estimand) -> float:
        """A mean speaks of the trial's own larger strata, and no saving is claimed for that."""
        return self.matched if self.in_pairs or not estimand.total_weight else 0.0

    def icc_in(self, treatment: int, group: int) -> float:
        return self.icc if self.cell_icc is None else self.cell_icc[treatment][group]

    def diluted(self, factor: float) -> Stratification:
        by_cell = self.cell_icc and tuple(
            tuple(_scaled(icc, factor) for icc in arm) for arm in self.cell_icc
        )
        return self.model_copy(update={"icc": _scaled(self.icc, factor), "cell_icc": by_cell})


def _scaled(icc: float, factor: float) -> float:
    return min(icc * factor, 0.99)


class ClusterChoice(Record):
    """What the goal takes with clusters that enrol `size`."""

    size: float
    clusters: int
    n: int
    cost: float | None = None


class DesignPlan(GrowingRecord):
    """One design's numbers. `n` and `allocation` count those who are analysed."""

    later_fields = (
        "clusters",
        "design_effect",
        "pooled",
        "unpooled",
        "screened",
        "inflation",
        "expected_n",
        "expected_n_if_null",
        "events",
        "events_by_horizon",
    )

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
    clusters: dict[str, Count] | None = None  # by arm
    # The variance, over that of as many individuals who are completely randomized.
    design_effect: float | None = None
    pooled: Variant | None = None  # the same ex-ante trial, analysed by cells
    unpooled: Variant | None = None  # where the plan pools them: analysed by arms
    screened: int | None = None  # to find those enrolled, where only one group is randomized
    # With looks: n over that of a trial without them, and the mean number analysed at the end.
    inflation: float | None = None
    expected_n: float | None = None
    expected_n_if_null: float | None = None
    # For a time to an event: how many are expected by the trial's end, and how many of them count.
    events: float | None = None
    events_by_horizon: float | None = None


class GroupEffects(Record):
    """The treatment's benefit in each of the rule's groups, as the plan has it."""

    targeted: float
    untargeted: float
    gap: float


class Prices(Record):
    cost_per_treatment: float = Field(ge=0, le=MAX_MAGNITUDE)
    value_per_outcome: float = Field(gt=0, le=MAX_MAGNITUDE)

    def charge(self, lower_is_better: bool) -> float:
        """What a treatment costs, in the outcome's own units and sign."""
        return benefit_sign(lower_is_better) * self.cost_per_treatment / self.value_per_outcome


class Goal(GrowingRecord):
    """What the user asked for."""

    later_fields = (
        "refit",
        "test",
        "clusters",
        "cost_per_cluster",
        "enrol",
        "pool_arms",
        "min_following",
        "cost_per_screening",
        "looks",
        "spending",
        "futility",
        "reestimate",
        "min_n",
        "max_n",
        "past_looks",
        "prices",
    )

    fixed: Literal["power", "half-width", "n", "total-cost", "clusters", "enrol"]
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
    # Whether the shift and the adjustment are estimated in the trial, and not frozen in the plan.
    refit: bool = False
    test: Literal["t", "randomization"] = "t"
    clusters: Count | None = None
    cost_per_cluster: float | None = Field(None, ge=0)
    enrol: Count | None = None
    pool_arms: bool = False
    min_following: Share | None = None
    cost_per_screening: float | None = Field(None, ge=0)
    looks: tuple[Annotated[float, Field(gt=0, le=1)], ...] = ()  # as fractions of n
    spending: str = SPENDINGS[0]
    futility: bool = False
    # The fraction of n at which the size is checked blind, and the limits of the new n.
    reestimate: Share | None = None
    min_n: Count | None = None
    max_n: Count | None = None
    # In an amended plan: the looks that were due before the check, as they were first planned.
    past_looks: tuple[Look, ...] = ()
    # With these the trial is for the net gain, and the plan's effects and errors are in money.
    prices: Prices | None = None

    @property
    def costs(self) -> tuple[float | None, ...]:
        per_person = (self.cost_per_participant, self.cost_per_treatment, self.cost_per_screening)
        return (*per_person, self.cost_per_cluster)

    @property
    def priced(self) -> bool:
        return any(cost is not None for cost in self.costs)

    @property
    def finds_n(self) -> bool:
        return self.fixed in ("power", "half-width")


class Learning(GrowingRecord):
    later_fields = ("parameters",)

    learner: str
    meta_learner: str
    folds: int
    parameters: dict[str, str] | None = None  # of the user's own model

    @property
    def options(self) -> dict[str, Any]:
        return {"learner": self.learner, "meta_learner": self.meta_learner, "folds": self.folds}
