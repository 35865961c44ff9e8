"""What a plan says about its clusters and strata."""

from __future__ import annotations

from designplanner import designs
from designplanner.core.words import figure, level
from designplanner.reporting.blocks import Block, Paragraph, Table
from designplanner.reporting.terms import Terms
from designplanner.study.stored import PlanRecord


def randomization(plan: PlanRecord) -> Paragraph:
    text = plan.trial_randomization.randomized(designs.named(plan.recommended))
    return Paragraph(
        f"Randomization planned: {text}. {plan.trial_randomization.assumed()}".rstrip()
    )


def in_clusters(plan: PlanRecord) -> str:
    """What follows a number of participants."""
    clusters = plan.design.clusters
    if clusters is None:
        return ""
    total = sum(clusters.values())
    return f" in {total:,} clusters of about {figure(plan.design.enrol / total, 2)}"


def clusters_by_arm(plan: PlanRecord) -> str | None:
    clusters = plan.design.clusters
    return Terms.of(plan).arms(clusters, "clusters") if clusters else None


def trade(plan: PlanRecord) -> list[Block]:
    if not plan.cluster_choices:
        return []
    priced = plan.goal.priced
    least = min(choice.cost or 0 for choice in plan.cluster_choices)
    rows = []
    for choice in plan.cluster_choices:
        row = (figure(choice.size), f"{choice.clusters:,}", f"{choice.n:,}")
        cost = f"{'(least) ' if choice.cost == least else ''}{figure(choice.cost or 0)}"
        rows.append((*row, cost) if priced else row)
    goal = "the half-width" if plan.goal.half_width else f"{level(plan.goal.power)} power"
    header = ("If each cluster enrols", f"Clusters for {goal}", "Participants analysed")
    return [Table(tuple(rows), (*header, "Cost") if priced else header)]
