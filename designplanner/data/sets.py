"""Cell summaries within every stratum or cluster, gathered a batch at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from designplanner.core.cells import Cells
from designplanner.core.indexing import Index
from designplanner.core.placement import Placement
from designplanner.core.record import Mask

_ROWS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Sets:
    """Sets of rows that share an arm, a rule and a place. Each field has one value for each."""

    cells: Cells
    treatment: Mask
    arm: Mask  # in the rule's arm
    rule: Mask
    placement: Placement

    @classmethod
    def of(cls, cells: Cells) -> Sets:
        """Of a trial with no places, from its cells by [in the rule's arm][treatment][rule]."""
        arm, treatment, rule = held = np.nonzero(cells.randomized)
        return cls(cells[held], treatment == 1, arm == 1, rule == 1, Placement())

    def take(self, sets: Any) -> Sets:
        flags = (self.treatment[sets], self.arm[sets], self.rule[sets])
        return Sets(self.cells[sets], *flags, self.placement.take(sets))


class SetTally:
    """Its memory grows with the number of sets, and not with the number of rows."""

    def __init__(self) -> None:
        self._keys: list[list[Any]] = []
        self._cells: list[Cells] = []
        self._waiting = self._merged = 0

    def add(self, keys: list[Any], cells: Cells) -> None:
        if not len(cells.count):
            return
        self._keys.append(keys)
        self._cells.append(cells.measured_from(self._cells[0].origin) if self._cells else cells)
        self._waiting += len(cells.count)
        if self._waiting > max(_ROWS_AT_ONCE, self._merged):
            self.merged()

    def merged(self) -> tuple[list[Any], Cells]:
        """Each set's keys, and its summary."""
        keys = [np.concatenate(pieces) for pieces in zip(*self._keys, strict=True)]
        index = Index.of(*keys)
        cells = Cells.joined(self._cells).summed(index)
        self._keys, self._cells = [[key[index.example] for key in keys]], [cells]
        self._waiting, self._merged = 0, index.size
        return self._keys[0], cells
