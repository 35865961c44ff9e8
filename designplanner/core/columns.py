"""Which columns of a table play which part, and how to read the file."""

from typing import Literal

from pydantic import Field

from designplanner.core.groups import NO_RULE, ONE_RULE, Groups
from designplanner.core.record import GrowingRecord


class Columns(GrowingRecord):
    """Column names, how a score becomes a rule, and how the rows were randomized."""

    later_fields = (
        "targeted",
        "strata",
        "random_strata",
        "cluster",
        "probability",
        "complete",
        "id",
        "event",
        "event_label",
        "horizon",
        "measure",
        "secondary",
        "no_rule",
        "treatments",
    )

    outcome: str | None = None
    treatment: str | None = None
    treated: str | None = None
    control: str | None = None
    arm: str | None = None
    rule: str | None = None
    targeted: str | None = None  # the rule's label for those whom it treats
    score: str | None = None
    threshold: float | None = None
    budget: float | None = Field(None, gt=0, lt=1)
    treat_below: bool = False
    versus_rule: str | None = None
    versus_score: str | None = None
    adjust: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    fold: str | None = None
    strata: tuple[str, ...] = ()
    random_strata: bool = False
    cluster: str | None = None
    probability: str | None = None
    complete: bool = False
    id: str | None = None
    # With these, the outcome is a time, which ends in the event or is censored.
    event: str | None = None
    event_label: str | None = None
    horizon: float | None = Field(None, gt=0)
    measure: Literal["restricted-mean", "survival"] | None = None
    secondary: tuple[str, ...] = ()  # other outcomes
    no_rule: bool = False  # a plain two-arm trial, for the ATE
    treatments: tuple[str, ...] = ()  # their labels, beside the control's, where they are named

    @property
    def groups(self) -> Groups:
        """Those of its first rule."""
        return NO_RULE if self.no_rule else ONE_RULE

    @property
    def places(self) -> tuple[str, ...]:
        """The columns that say where each row stood in the randomization."""
        return (*self.strata, *filter(None, (self.cluster, self.probability)))

    def arm_labels(self, seen: tuple[str, str] | None) -> tuple[str, str] | None:
        """The control's and the treated's, if either was named. The data may show the other."""
        if self.treatments or (self.treated is None and self.control is None):
            return None
        control, treated = seen or ("control", "treated")
        return self.control or control, self.treated or treated

    @property
    def compares(self) -> bool:
        """Whether there is a second rule."""
        return self.versus_rule is not None or self.versus_score is not None


class Reading(GrowingRecord):
    """Settles what a file leaves ambiguous. Anything left unset is detected."""

    later_fields = ("where", "blank_means_no")

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    missing: tuple[str, ...] = ()
    where: tuple[str, ...] = ()  # each as COL=VALUE
    blank_means_no: tuple[str, ...] = ()


class Source(GrowingRecord):
    """What was read. Summaries only, never a participant's row."""

    later_fields = ("labels",)

    name: str
    checksum: str | None = None
    rows: int
    # Rows with a missing value, by "treated", "control" or "unknown" arm.
    left_out: dict[str, int] = Field(default_factory=dict)
    # Rows whose treatment is neither the treated nor the control label.
    other_arms: int = 0
    binary: bool = False
    # The control's and the treated's, as the data spell them, where only one was named.
    labels: tuple[str, str] | None = None
