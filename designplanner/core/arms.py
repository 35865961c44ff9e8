"""How cells are indexed: [arm][group]."""

from typing import TypeAlias

Cell: TypeAlias = tuple[int, int]  # (arm or treatment, group)

CONTROL, TREATED, RULE = 0, 1, 2  # only some designs have the rule's arm
NOT_RANDOMIZED = -1  # in a list, those who were only screened
ARM_NAMES = ("control", "treated", "in the rule's arm")
ARM_KEYS = ("control", "treated", "rule")  # in results
CELLS = ((0, 0), (0, 1), (1, 0), (1, 1))  # (treatment, group)

# A cell with fewer units or events than this is too small for the normal approximation.
ENOUGH = 10
ENOUGH_DRAWS = 4  # the same for clusters, whose intervals allow for being few
LARGE_STRATUM = 20  # units, on average: such strata are sites, and not matched sets
FEWEST = 2  # in an arm, or expected in a cell: a variance needs two


def treatment_in(arm: int, group: int) -> int:
    """The rule's arm treats exactly the targeted."""
    return group if arm == RULE else arm
