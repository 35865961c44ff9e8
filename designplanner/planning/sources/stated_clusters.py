"""What the user states about clusters, laid over what a pilot shows."""

from __future__ import annotations

from designplanner.core.errors import InputError
from designplanner.core.plan import Clustering
from designplanner.core.remarks import Remark
from designplanner.core.words import figure
from designplanner.options import Given
from designplanner.outcomes.assumptions import Assumptions
from designplanner.randomization import Clusters
from designplanner.study.record import Study
from designplanner.study.stated import CLUSTER_FIELDS


def over_pilot(study: Study, pilot: Clustering | None) -> Clustering | None:
    if pilot is None and not isinstance(study.randomization, Clusters):
        return None
    stated = {CLUSTER_FIELDS[name]: x for name, x in study.given.among(CLUSTER_FIELDS).items()}
    if pilot is None and not {"size", "icc"} <= stated.keys():
        raise InputError(
            "To plan for clusters, give clustered data with --cluster COL, or else give both "
            "--cluster-size and --icc.",
            code="missing-option",
        )
    if "size" in stated:
        stated["size"] *= 1 - study.goal.attrition  # the size given is at enrolment
    return Clustering(**dict(pilot or ()) | stated)


def unstated(given: Given, *, gap_counts: bool) -> list[Remark]:
    """With no clustered pilot, these default to hopeful values.

    `gap_counts` says that the analysis does not cancel the gap between the groups' means.
    """
    if gap_counts and 0 < (given["rule_icc"] or 0) < 1 and "level_corr" not in given:
        return [
            Remark.of(
                "unstated-level-corr",
                "No --level-corr was given, so a cluster's share targeted is taken to say "
                "nothing about its level. If the targeted gather in clusters whose outcomes "
                "are like their own, as under a means test, this trial is too small.",
            )
        ]
    if "rule_icc" in given:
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


def of_residuals(
    adjusted: Clustering,
    plain: Clustering,
    seen: Clustering | None,
    seen_plain: Clustering | None,
    left: float,
) -> Clustering:
    """--icc is the outcome's own. The columns explain as much between clusters as the data show."""
    shown, shown_plain = (each.icc if each else 0.0 for each in (seen, seen_plain))
    icc = max(shown + (plain.icc - shown_plain) / left, 0.0)
    if icc >= 1:
        raise InputError(
            f"With --icc {plain.icc:g}, less of the variance lies within clusters than --adjust "
            "explains there. Give the outcome's own ICC, before any adjustment.",
            code="impossible-assumptions",
        )
    return adjusted.model_copy(update={"icc": icc, "unadjusted_icc": plain.icc})
