"""Four digits that tie each row of a list to its arm and its group.

They leave out the seed, since spreadsheets round it. Stored lists rely on this exact rule.
"""

import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from designplanner.core.arms import NOT_RANDOMIZED
from designplanner.core.indexing import Codes
from designplanner.core.record import Mask

UNKNOWN_GROUP = 2  # the rule was not yet known
_LOWEST, _CODES = 1000, 9000
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class States(NamedTuple):
    """Those who were only screened count as an arm. The last group is for a rule not yet known."""

    arms: int
    groups: int


OF_TWO = States(4, UNKNOWN_GROUP + 1)
OF_SEVERAL = States(12, 11)


class Drawn(NamedTuple):
    valid: Mask  # whether the code is one that this row could have
    arm: Codes
    group: Codes


def written(
    fingerprint: str, row: Codes, arm: Any, group: Mask | Codes | None, states: States = OF_TWO
) -> Codes:
    start, step = _of_rows([fingerprint], 0 * row, row, states)
    known = states.groups - 1 if group is None else group.astype(np.intp)
    state = (arm.astype(np.intp) - NOT_RANDOMIZED) * states.groups + known
    codes: Codes = _LOWEST + (start + state * step) % _CODES
    return codes


def read(
    fingerprints: list[str], plan: Codes, row: Codes, code: Any, states: States = OF_TWO
) -> Drawn:
    """`plan` indexes the fingerprints."""
    start, step = _of_rows(fingerprints, plan, row, states)
    state, rest = np.divmod((code - _LOWEST - start) % _CODES, step)
    arm, group = np.divmod(state.astype(np.intp), states.groups)
    return Drawn((rest == 0) & (arm < states.arms), arm + NOT_RANDOMIZED, group)


def _of_rows(
    fingerprints: list[str], plan: Codes, row: Codes, states: States
) -> tuple[Codes, Codes]:
    """Each row's first code, and a step so short that no two of its codes are the same."""
    keys = [zlib.crc32(text.strip().encode()) for text in fingerprints]
    start = mixed(np.take(keys, plan).astype(np.uint64) + row.astype(np.uint64))
    return start, 1 + start // _CODES % (_CODES // (states.arms * states.groups))


def mixed(values: NDArray[np.uint64]) -> Codes:
    """A hash of 32 bits."""
    spread = values * _MIXER
    found: Codes = ((spread ^ (spread >> np.uint64(29))) * _MIXER >> np.uint64(32)).astype(np.intp)
    return found
