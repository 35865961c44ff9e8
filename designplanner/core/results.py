"""The records of an evaluation, a simulation and an assignment."""

from __future__ import annotations

from pydantic import Field

from designplanner.core.columns import Columns, Source
from designplanner.core.findings import (
    BaselineRow,
    Check,
    Flow,
    NetBenefit,
    Ratio,
    Secondary,
    TippingPoint,
    Verdict,
)
from designplanner.core.looks import Amendment, Interim
from designplanner.core.record import GrowingRecord, Record
from designplanner.core.remarks import Remark
from designplanner.core.survival import Observed


class Estimate(Record):
    """The interval is two-sided. A one-sided test also gives the `bound` that matches it."""

    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    p_value: float
    shift: float
    df: float | None = None
    bound: float | None = None
    note: str | None = None


class GroupTest(Record):
    statistic: float
    p_value: float


class CellRow(Record):
    arm: str
    group: str
    count: float
    mean: float | None
    sd: float | None
    events: float | None = None
    std_error: float | None = None  # Greenwood's, for a time to an event


class CurvePoint(Record):
    """An estimate at one budget, with its own interval and the band that holds for all budgets."""

    budget: float
    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    band_low: float
    band_high: float


class Planned(GrowingRecord):
    """What the plan promised, to set beside what happened."""

    later_fields = ("amendment",)

    fingerprint: str
    design: str
    estimand: str
    n: int
    allocation: dict[str, int]
    p_f: float
    effect: float | None
    std_error: float
    amendment: Amendment | None = None


class CrossFitting(Record):
    learner: str
    folds: int
    variance: str
    seed: int | None
    repeats: int = 1


class RandomizationRecord(Record):
    """What an analysis took the randomization to be."""

    assumed: str
    strata: int | None = None
    clusters: int | None = None
    # In strata that lacked an arm.
    rows_dropped: int = 0


class EvaluationRecord(Record):
    schema_version: int
    software: str
    design: str
    n: int  # whose outcome was seen
    n_randomized: int | None = None
    lost_outcomes: str = "drop"
    loss_assumed: str | None = None  # what the results take for granted about those with none
    primary: str
    alpha: float
    alternative: str
    test: str = "t"
    margin: float | None = None
    lower_is_better: bool = False
    estimates: dict[str, Estimate]
    allocation: dict[str, int]
    p_f: float
    # In the enriched design: everybody whose rule value was found, randomized or not.
    screened: int | None = None
    pool_arms: bool = False
    cells: tuple[CellRow, ...]
    # The treatment's benefit among the "targeted" and the "untargeted".
    subgroups: dict[str, Estimate] = Field(default_factory=dict)
    # Unadjusted: the mean outcome if "nobody", the "rule" or "everybody" is what decides.
    mean_if: dict[str, Estimate] = Field(default_factory=dict)
    # For an event: its rate over that with nobody treated, in each group and under each of those.
    risk_ratios: dict[str, Ratio] = Field(default_factory=dict)
    secondary: dict[str, Secondary] = Field(default_factory=dict)
    flow: Flow | None = None
    baseline: tuple[BaselineRow, ...] = ()
    tipping_point: TippingPoint | None = None
    survival: Observed | None = None
    curve: tuple[CurvePoint, ...] = ()  # of the PAPE
    qini: tuple[CurvePoint, ...] = ()  # of the gain over none
    net_benefit: NetBenefit | None = None
    # In money, for each person or for the verdict's population: "over_none" and "over_all".
    net_gains: dict[str, Estimate] = Field(default_factory=dict)
    verdict: Verdict | None = None
    # Treatment effects by score, from the group that the rule favours least to most.
    groups: tuple[Estimate, ...] = ()
    # Across those groups: "heterogeneity", and "ranking", whose null is that they are in order.
    tests: dict[str, GroupTest] = Field(default_factory=dict)
    cross_fitting: CrossFitting | None = None
    columns: Columns
    source: Source
    randomization: RandomizationRecord | None = None
    planned: Planned | None = None
    # With --look. Once the trial stops, the primary estimate allows for that.
    interim: Interim | None = None
    # Whether the primary estimate is of the plan's estimand, for the plan's rule.
    registered: bool = False
    # With a plan: whether no check differs. A guess that turned out wrong is not one of them.
    as_planned: bool | None = None
    checks: tuple[Check, ...] = ()
    wrong_guesses: tuple[str, ...] = ()
    departures: tuple[str, ...] = ()
    text: dict[str, str] = Field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    remarks: tuple[Remark, ...] = ()


class Performance(Record):
    """Power and type I error are absent for the PAV, which tests nothing."""

    power: float | None
    type_1_error: float | None
    coverage: float
    bias: float
    std_error: float


class Tails(Record):
    """With no true effect: the false claims in each direction that the test can make."""

    level: float  # of each
    benefit: float | None
    harm: float | None


class SimulationRecord(Performance, GrowingRecord):
    """A trial that cannot be analysed finds nothing: it counts against power, and nowhere else."""

    later_fields = ("clusters", "randomization", "test", "tails", "stops", "mean_n")

    schema_version: int
    design: str
    estimand: str
    n: int
    alpha: float
    population: str
    true_value: float
    replicates: int
    not_analysed: int
    seed: int
    mean_std_error: float
    planned_power: float | None
    planned_std_error: float
    monte_carlo_error: Performance
    clusters: int | None = None
    randomization: str | None = None
    test: str = "t"
    tails: Tails | None = None
    # With looks: the share of trials that ended at each, and their mean size.
    stops: tuple[float, ...] = ()
    mean_n: float | None = None
    warnings: tuple[str, ...] = ()


class AssignmentRecord(Record):
    design: str
    n: int
    allocation: dict[str, int]
    randomization: str
    seed: int
    fingerprint: str
    # For a schedule, `n` and `allocation` count its slots.
    schedule: bool = False
    checks: tuple[Check, ...] = ()  # those that a roster can show
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...]
    remarks: tuple[Remark, ...] = ()
