"""Lists from plans of schema 1 and 2 do not state their design. Only here is it guessed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from designplanner.core.arms import RULE
from designplanner.core.check_codes import Drawn
from designplanner.core.indexing import Codes, Index
from designplanner.core.list_columns import (
    CHANCE_COLUMN,
    CLUSTER_COLUMN,
    PLAN_COLUMN,
    RANDOMIZED_COLUMN,
    SEED_COLUMN,
    SLOT_COLUMN,
    TARGETED_COLUMN,
)
from designplanner.core.list_design import ListDesign
from designplanner.core.record import Mask
from designplanner.designs import enriched, ex_ante

LAST_UNSTATED_SCHEMA = 2
_ARM_COLUMNS = ("rule_arm", "arm")  # the second may be the treatment, where the first is there
_PLAINLY = 4.0  # standard errors
_SHARED = 1.2  # people in a slot, on average. Fewer are slips in a schedule for individuals.

Find = Callable[[str], str | None]


def of_roster(find: Find) -> ListDesign:
    by_chances = bool(find(CHANCE_COLUMN))
    screens = by_chances and find(RANDOMIZED_COLUMN)
    return ListDesign(
        design=enriched.DESIGN.name if screens else None,
        by_chances=by_chances,
        clustered=bool(find(CLUSTER_COLUMN)),
    )


def is_schedule(find: Find) -> bool:
    return bool(find(SLOT_COLUMN)) and not find(SEED_COLUMN)


def of_schedule(
    find: Find, names: Sequence[str], drawn: Drawn | None, slot: Codes, *, for_clusters: bool
) -> ListDesign:
    """`drawn` is what the check codes of the first rows say, and `slot` numbers their slots."""
    arm = next(filter(None, map(find, _ARM_COLUMNS)), None)
    if drawn is not None:
        has_rule_arm = bool((drawn.valid & (drawn.arm == RULE)).any())
    else:
        # It was written after the slot and the treatment.
        slot_column = names.index(find(SLOT_COLUMN) or "")
        has_rule_arm = arm is not None and names.index(arm) == slot_column + 2
    listed = of_roster(find)
    return ListDesign(
        design=listed.design or (ex_ante.DESIGN.name if has_rule_arm else None),
        schedule=True,
        arm=(arm or _ARM_COLUMNS[-1]) if has_rule_arm else None,
        by_chances=listed.by_chances,
        clustered=for_clusters or len(slot) > _SHARED * Index(slot).size,
    )


def rule_that_set_chances(
    find: Find, names: Sequence[str], flags: Mapping[str, Codes], treatment: Mask
) -> str | None:
    """Lists of schema 1 do not give the chances. Only a rule can have made them differ."""
    # What stands after the fingerprint was added later, and may be an outcome.
    roster = set(names[: names.index(find(PLAN_COLUMN) or "")]) - set(_ARM_COLUMNS)
    candidates = {listed} if (listed := find(TARGETED_COLUMN)) else roster
    scores = {
        name: abs(np.corrcoef(codes, treatment)[0, 1]) * len(codes) ** 0.5
        for name, codes in flags.items()
        if name in candidates and codes.any()
    }
    name = max(scores, key=scores.__getitem__, default=None)
    return name if name is not None and scores[name] >= _PLAINLY else None


def own_column(numbered: Codes, others: Mapping[str, Codes]) -> str | None:
    """The roster's column that a list's numbers stand for, if one divides the rows just so."""
    sets = Index.of(numbered).size
    alike = (
        name
        for name, codes in others.items()
        if Index.of(codes).size == sets == Index.of(numbered, codes).size
    )
    return next(alike, None)
