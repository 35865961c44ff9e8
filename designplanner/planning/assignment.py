"""Randomizes a roster as a plan prescribes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from designplanner.analysis.rules import Grouping
from designplanner.core.errors import InputError
from designplanner.core.estimands import RULE, TREATED, arms_of
from designplanner.core.plan import PlanRecord
from designplanner.core.record import Mask
from designplanner.planning.scenario import FEWEST, Scenario
from designplanner.simulation.protocol import nearest

# Columns of an assignment list that `evaluate` looks for.
TARGETED_COLUMN, SEED_COLUMN, PLAN_COLUMN = "targeted", "assignment_seed", "plan_fingerprint"
OVERRIDE_COLUMN, SCORE_COLUMN = "rule_override", "learned_score"


def arm_column(treatment: str | None) -> str:
    """Many trials already call their treatment column "arm"."""
    return "rule_arm" if (treatment or "").strip().lower() == "arm" else "arm"


class Draw(NamedTuple):
    targeted: Mask
    treatment: Mask
    in_rule_arm: Mask


def randomize(plan: PlanRecord, rule: Grouping, seed: int) -> Draw:
    rng = np.random.default_rng(seed)
    targeted = _break_ties(rng, rule)
    n, scenario = len(targeted), Scenario.of(plan)
    arm = np.zeros(n, dtype=np.intp)
    if scenario.stratified:
        for group, share in enumerate(scenario.shares):
            members = np.flatnonzero(targeted == group)
            treated = int(nearest(len(members) * share))
            arm[rng.permutation(members)[:treated]] = TREATED
        for s, t in scenario.method.needed_cells():
            if scenario.assumed.share(t) > 0:
                _require_enough(int(np.sum((arm == s) & (targeted == t))), n, "a cell")
    else:
        arms = arms_of(plan.recommended, plan.estimand)
        sizes = {name: int(scenario.sizes(n)[index]) for name, index in arms.items()}
        for planned in (plan.design.allocation, plan.design.enrol_allocation):
            sizes = planned if n == sum(planned.values()) else sizes
        _require_enough(min(sizes.values()), n, "an arm")
        arm = rng.permutation(np.repeat(list(arms.values()), [sizes[name] for name in arms]))
    return Draw(targeted, np.where(arm == RULE, targeted, arm == TREATED), arm == RULE)


def _break_ties(rng: Generator, rule: Grouping) -> Mask:
    """Those tied at a budget's cut-off draw lots for the places left."""
    f = rule.f
    targeted: Mask = f == 1
    tied = np.flatnonzero((f > 0) & ~targeted)
    if len(tied):
        targeted[rng.permutation(tied)[: round(f[tied].sum())]] = True
    return targeted


def _require_enough(size: int, n: int, part: str) -> None:
    if size < FEWEST:
        raise InputError(
            f"A roster of {n:,} leaves {size} in {part}, and the analysis needs at least {FEWEST}. "
            "Give the whole roster, and check its rule column."
        )
