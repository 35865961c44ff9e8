"""What a list or a schedule says of its own randomization, in one of its columns."""

from __future__ import annotations

from dataclasses import dataclass
from urllib.parse import parse_qs, urlencode

_ROSTER, _SCHEDULE, _YES = "roster", "schedule", "yes"


@dataclass(frozen=True)
class ListDesign:
    design: str | None = None  # a released list may not show it
    schedule: bool = False
    arm: str | None = None  # the column that is 1 in the rule's arm
    by_chances: bool = False  # whether a column gives each person's chance of treatment
    # The user's own names for the strata and the clusters, which the list also numbers.
    strata: tuple[str, ...] = ()
    merged: bool = False  # whether some of those strata were too small, and were joined
    clustered: bool = False
    cluster: str | None = None
    # How many rows a roster had, and how many of them were randomized.
    rows: int | None = None
    randomized: int | None = None
    recorded: bool = False  # whether a column records the roster's scores and other numbers
    covariates: tuple[str, ...] = ()  # those of the adjustment that are among them
    scores: str | None = None  # a digest of those that a learner gave the roster
    # Where the plan names its treatments: their labels, the control's first, and whether its rule
    # picks among them.
    treatments: tuple[str, ...] = ()
    picks: bool = False

    @property
    def layout(self) -> tuple[bool, ...]:
        """Lists can be read as one only if they agree in this, for each needs its own columns."""
        return self.schedule, self.by_chances, bool(self.strata), self.clustered

    @property
    def text(self) -> str:
        """Stored lists rely on these keys."""
        fields = {
            "design": self.design,
            "from": _SCHEDULE if self.schedule else _ROSTER,
            "arm": self.arm,
            "chances": self.by_chances and _YES,
            "strata": self.strata,
            "merged": self.merged and _YES,
            "clusters": self.clustered and _YES,
            "cluster": self.cluster,
            "rows": self.rows,
            "randomized": self.randomized != self.rows and self.randomized,
            "record": self.recorded and _YES,
            "covariates": self.covariates,
            "scores": self.scores,
            "treatments": self.treatments,
            "picks": self.picks and _YES,
        }
        return urlencode({key: value for key, value in fields.items() if value}, doseq=True)

    @classmethod
    def read(cls, text: str) -> ListDesign | None:
        """None, unless `assign` could have written it."""
        fields = parse_qs(text.strip())
        one = {key: values[0] for key, values in fields.items()}
        rows = one.get("rows", "0")
        randomized = one.get("randomized", rows)
        if "design" not in one or "from" not in one or not (rows + randomized).isdecimal():
            return None
        return cls(
            design=one["design"],
            schedule=one["from"] == _SCHEDULE,
            arm=one.get("arm"),
            by_chances="chances" in one,
            strata=tuple(fields.get("strata", ())),
            merged="merged" in one,
            clustered="clusters" in one,
            cluster=one.get("cluster"),
            rows=int(rows) or None,
            randomized=int(randomized) or None,
            recorded="record" in one,
            covariates=tuple(fields.get("covariates", ())),
            scores=one.get("scores"),
            treatments=tuple(fields.get("treatments", ())),
            picks="picks" in one,
        )
