"""The treatment column: its labels, and which of them are the treated and the control."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from designplanner.core.arms import CONTROL, TREATED
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_CATEGORIES
from designplanner.core.remarks import Remark
from designplanner.core.words import counted
from designplanner.data.arrays import ValueNumbers, distinct
from designplanner.data.numerals import is_number
from designplanner.data.store import Batch
from designplanner.data.table import Table
from designplanner.data.values import Column
from designplanner.data.words import (
    ARM_PAIRS,
    denies,
    is_bare_code,
    key,
    listing,
    may_be_a_code_of,
    quoted,
    split_numbered,
    truth,
)

UNKNOWN = 0  # the number of a missing label
SLOTS = MAX_CATEGORIES + 2  # the last is never filled, and stands for an arm with no rows


@dataclass(frozen=True)
class ComparedLabels:
    """The numbers of the two labels that are compared."""

    control: int
    treated: int


class Labels(Column):
    """Numbers a column's labels from 1 as they appear, the same way in every batch."""

    def __init__(self, table: Table, name: str, keep: tuple[str | None, ...] = ()) -> None:
        super().__init__(table, name)
        self.missing -= {key(label) for label in keep if label is not None}
        self.numbers: dict[str, int] = {}
        self.spellings: dict[int, str] = {}

    def read(self, batch: Batch) -> ValueNumbers:
        raw = batch.columns[self.index]
        texts, index = distinct(self.description.decode(raw))
        self.warnings = self.description.caution(np.empty(0), self.name)
        numbers = [self._number(text) for text in texts]
        if numbers == list(range(1, len(numbers) + 1)):
            return index.astype(np.uint8) + np.uint8(1)
        return np.array(numbers, np.uint8)[index]

    def absent(self, values: Any) -> Any:
        return values == UNKNOWN

    def _number(self, text: str) -> int:
        label = key(text)
        if label in self.missing:
            return UNKNOWN
        if label not in self.numbers:
            if len(self.numbers) == MAX_CATEGORIES:
                first = listing([quoted(each) for each in self.spellings.values()][:3])
                raise InputError(
                    f"Column {self.name} of {self.table.name} has more than {MAX_CATEGORIES} "
                    f"different values, such as {first}, where a few labels were expected. "
                    "Check that it is the right column.",
                    code="invalid-value",
                )
            self.numbers[label] = len(self.numbers) + 1
            self.spellings[len(self.numbers)] = label if is_number(text) else text.strip()
        return self.numbers[label]


class Treatment(Labels):
    options = ("--control", "--treated")  # that name each arm

    def __init__(self, table: Table, name: str, columns: Columns) -> None:
        super().__init__(table, name, keep=(columns.treated, columns.control, *columns.treatments))
        self.columns = columns
        # About how --treated and --control were understood.
        self.doubts: list[Remark] = []

    def arms(self, counts: Any) -> ComparedLabels:
        """Decided after the last row, so that a third label cannot go unseen."""
        if not self.numbers:
            raise InputError(
                f"Every value in column {self.name} of {self.table.name} is missing.",
                code="no-data",
                options=("treatment",),
            )
        self.doubts = []
        treated = self._match(TREATED, self.columns.treated, counts)
        control = self._match(CONTROL, self.columns.control, counts)
        if treated and control:
            if treated == control:
                label = quoted(self.spellings[treated])
                raise InputError(
                    f"--treated and --control both name {label}.", code="conflicting-options"
                )
            return ComparedLabels(control, treated)
        if len(self.numbers) > 2:
            raise self._ask(
                counts,
                "Name the two to compare with --treated and --control, or several with "
                "--treatments and --control.",
            )
        if treated or control:
            other = next((n for n in self.spellings if n not in (treated, control)), SLOTS - 1)
            return ComparedLabels(control or other, treated or other)
        if usual := self._usual():
            return usual
        raise self._ask(counts, "Name the treated one with --treated.")

    def unnamed_labels(self, arms: ComparedLabels) -> tuple[str, str] | None:
        """Both labels, if the user named just one, as it is spelt here."""
        named = [key(each) for each in (self.columns.control, self.columns.treated) if each]
        if len(named) != 1 or named[0] not in self.numbers or len(self.numbers) != 2:
            return None
        return self.spellings[arms.control], self.spellings[arms.treated]

    def _usual(self) -> ComparedLabels | None:
        for pair in ARM_PAIRS:
            sides = {truth(label, [pair]): number for label, number in self.numbers.items()}
            if None not in sides and len(sides) == len(self.numbers):
                return ComparedLabels(sides.get(0, SLOTS - 1), sides.get(1, SLOTS - 1))
        return None

    def _match(self, arm: int, given: str | None, counts: Any) -> int | None:
        if given is None:
            return None
        option, wanted = self.options[arm], key(given)
        if wanted in self.numbers:
            return self.numbers[wanted]
        by_half, by_code = self._by_half(wanted), self._by_code(wanted)
        by_meaning = self._by_meaning(wanted, arm)
        if self.description.numbered and not by_half:
            # A factor numbers its levels from 1, where its owner thinks of 0 and 1.
            level = [label for label in by_code if not (arm == TREATED and denies(label))]
            matches = by_meaning or level
        else:
            matches = list({*by_half, *by_code}) or by_meaning
        if len(matches) != 1:
            problem = "could mean more than one" if matches else "is not one"
            nearest = "Give the whole label." if matches else "Give one as it is spelt here."
            raise self._ask(counts, f"{option} {quoted(given)} {problem} of them. {nearest}")
        (label,) = matches
        number = self.numbers[label]
        against_its_label = denies(label) if arm == TREATED else truth(label, ARM_PAIRS) == 1
        if matches == by_code != by_meaning and (self.description.numbered or against_its_label):
            self.doubts.append(
                Remark.of(
                    "coding-assumed",
                    f"{option} {given} was taken as the code of {quoted(self.spellings[number])} "
                    f"in column {self.name}. To be sure, give the label.",
                )
            )
        elif matches != by_code and is_bare_code(label) and may_be_a_code_of(wanted, label):
            self.doubts.append(self.guessed_code(option, given, label))
        return number

    def _by_half(self, wanted: str) -> list[str]:
        """Labels such as "1_drug"."""
        labelled = self.numbers if self.description.labels else ()
        return [label for label in labelled if wanted in split_numbered(label)]

    def _by_code(self, wanted: str) -> list[str]:
        coded = (key(text) for code, text in self.description.labels.items() if key(code) == wanted)
        return [label for label in coded if label in self.numbers and not is_number(label)]

    def _by_meaning(self, wanted: str, arm: int) -> list[str]:
        """Another spelling of yes or no. A 0 named as the treated says nothing about any word."""
        side = truth(wanted, ARM_PAIRS)
        if side is None or not self._usual():
            return []
        alike = [label for label in self.numbers if truth(label, ARM_PAIRS) == side]
        unusual = side != arm and is_bare_code(wanted)
        return [label for label in alike if not (unusual and may_be_a_code_of(wanted, label))]

    def described(self, numbers: list[int], counts: Any) -> str:
        ordered = sorted(numbers, key=self.spellings.__getitem__)
        return listing(
            [f"{quoted(self.spellings[n])} ({counted(int(counts[n]), 'row')})" for n in ordered]
        )

    def _ask(self, counts: Any, request: str) -> InputError:
        garbled = not "".join(self.numbers).isascii()
        return InputError(
            f"Column {self.name} of {self.table.name} has {counted(len(self.numbers), 'label')}: "
            f"{self.described(list(self.spellings), counts)}. "
            f"{request}{self.table.store.encoding_hint() if garbled else ''}",
            code="unclear-coding",
            options=("treatment",),
        )
