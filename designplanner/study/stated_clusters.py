"""What the user states about clusters, laid over what a pilot shows."""

from __future__ import annotations

from dataclasses import dataclass

from designplanner.core import checks
from designplanner.core.arms import CELLS
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_N
from designplanner.core.plan import Clustering, Goal
from designplanner.core.remarks import Remark
from designplanner.core.words import figure
from designplanner.outcomes.assumptions import Assumptions

WITHIN_CLUSTERS = (
    "--r-squared is taken to explain differences within clusters only. If the columns also explain "
    "some of those between clusters, give --icc for just the part that they leave."
)


@dataclass(frozen=True, kw_only=True)
class ClusterOptions:
    """A field has the name of its option. None is not given."""

    cluster_size: float | None = None
    cluster_cv: float | None = None
    icc: float | None = None
    rule_icc: float | None = None
    gap_sd: float | None = None
    level_corr: float | None = None

    def __post_init__(self) -> None:
        checks.optional("cluster-size", self.cluster_size, at_least=1, at_most=MAX_N / 4)
        checks.optional("cluster-cv", self.cluster_cv, at_least=0, at_most=3)
        checks.optional("icc", self.icc, at_least=0, below=1)
        checks.optional("rule-icc", self.rule_icc, at_least=0, at_most=1)
        checks.optional("gap-sd", self.gap_sd, at_least=0)
        checks.optional("level-corr", self.level_corr, at_least=-1, at_most=1)

    def over(self, pilot: Clustering | None, goal: Goal, *, named: bool) -> Clustering | None:
        """`named` says that the cluster's column was given."""
        asked = named or goal.clusters or goal.cost_per_cluster is not None
        if pilot is None and not asked and self == ClusterOptions():
            return None
        if pilot is None and (self.cluster_size is None or self.icc is None):
            raise InputError(
                "To plan for clusters, give clustered data with --cluster COL, or else give "
                "both --cluster-size and --icc.",
                code="missing-option",
            )
        stated = {
            "cv": self.cluster_cv,
            "icc": self.icc,
            "rule_icc": self.rule_icc,
            "gap_sd": self.gap_sd,
            "level_corr": self.level_corr,
        }
        if self.cluster_size is not None:
            # The size given is at enrolment. A pilot's is of those analysed.
            stated["size"] = max(self.cluster_size * (1 - goal.attrition), 1.0)
        known = dict(pilot) if pilot else {}
        return Clustering(**known | {k: float(v) for k, v in stated.items() if v is not None})

    def unstated(self, *, gap_counts: bool) -> list[Remark]:
        """With no clustered pilot, these default to hopeful values.

        `gap_counts` says that the analysis does not cancel the gap between the groups' means.
        """
        if gap_counts and 0 < (self.rule_icc or 0) < 1 and self.level_corr is None:
            return [
                Remark.of(
                    "unstated-level-corr",
                    "No --level-corr was given, so a cluster's share targeted is taken to say "
                    "nothing about its level. If the targeted gather in clusters whose outcomes "
                    "are like their own, as under a means test, this trial is too small.",
                )
            ]
        if self.rule_icc is not None:
            return []
        return [
            Remark.of(
                "unstated-rule-icc",
                "No --rule-icc was given, so every cluster is taken to have the same share "
                "targeted. That is the most hopeful case, and the table shows what others need. "
                "Give --rule-icc, and --gap-sd too if the rule may suit some clusters better than "
                "others.",
            )
        ]


def after_adjustment(clustering: Clustering, assumed: Assumptions) -> Clustering:
    """An R-squared does not say where columns help, so none is counted on between clusters."""
    left, whole = (
        sum(each.share(t) * each.variance(s, t) for s, t in CELLS)
        for each in (assumed, assumed.unadjusted)
    )
    if (icc := float(clustering.icc * whole / left)) >= 1:
        raise InputError(
            f"With an ICC of {figure(clustering.icc)}, this --r-squared is more than the variance "
            "within clusters. Give --icc for just the part between them that the columns leave.",
            code="impossible-assumptions",
        )
    return clustering.model_copy(update={"icc": icc, "unadjusted_icc": clustering.icc})


def require_room_for_gap(clustering: Clustering, assumed: Assumptions) -> None:
    """The clusters' levels and gaps are part of each cell's variance, so they cannot exceed it."""
    levels = assumed.groups.levels
    mean_f = assumed.share(0) * levels[0] + assumed.share(1) * levels[1]
    for t in (0, 1):
        variance = min(float(assumed.variance(s, t)) for s in (0, 1))
        room, reach = ((1 - clustering.icc) * variance) ** 0.5, abs(float(levels[t] - mean_f))
        if assumed.share(t) > 0 and clustering.gap_sd * reach > room:
            raise InputError(
                f"A gap of {figure(clustering.gap_sd)} between clusters is more than the outcome's "
                f"spread allows. --gap-sd is in the outcome's units, and can be at most "
                f"{figure(room / reach)} here.",
                code="impossible-assumptions",
            )
