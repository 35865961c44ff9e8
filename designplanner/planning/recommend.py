"""Chooses among the planned designs, and gives the reason in a sentence."""

from __future__ import annotations

from designplanner.core.plan import DesignPlan, Goal
from designplanner.core.words import figure, percent

# Stratifying needs every participant's rule value before randomization, so it must earn its place.
STRATIFIED_MUST_SAVE = 0.05


def _burden(design: DesignPlan, goal: Goal) -> float:
    if not goal.finds_n:
        return design.std_error**2
    return design.cost if design.cost is not None else design.n


def recommend(designs: dict[str, DesignPlan], goal: Goal, estimand: str) -> tuple[str, str]:
    burden = {name: _burden(design, goal) for name, design in designs.items()}
    if len(burden) == 1:
        (only,) = burden
        if estimand == "difference":
            return only, "It is the design that scores two rules on the same participants."
        return only, "It is the only design planned."
    eligible = dict(burden)
    saving = 1 - burden.get("stratified", 0) / burden.get("ex-post", 1)
    if {"stratified", "ex-post"} <= set(burden) and saving < STRATIFIED_MUST_SAVE:
        del eligible["stratified"]
    best = min(eligible, key=eligible.__getitem__)
    if not goal.finds_n:
        measure, verb = "the variance", "has"
    else:
        measure, verb = ("the cost", "has") if goal.priced else ("the participants", "needs")

    def clause(name: str) -> str:
        ratio = burden[name] / burden[best]
        if ratio < 1:
            return f"{name} would save only {percent(1 - ratio)}, too little for its extra steps"
        if ratio < 1.005:
            return f"{name} would save nothing"
        if ratio < 1.5 and measure == "the cost":
            return f"{name} costs {percent(ratio - 1)} more"
        if ratio < 1.5:
            return f"{name} {verb} {percent(ratio - 1)} more {measure.removeprefix('the ')}"
        return f"{name} {verb} {figure(ratio, 2)} times {measure}"

    reason = ", and ".join(clause(name) for name in burden if name != best)
    return best, f"Against {best}, {reason}."
