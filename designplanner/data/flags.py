"""Columns of yes or no: the rule, and the rule's arm."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.remarks import Remark
from designplanner.data.arrays import distinct
from designplanner.data.store import Batch
from designplanner.data.table import Table
from designplanner.data.values import Column
from designplanner.data.words import (
    ARM_PAIRS,
    YES_NO,
    denies,
    is_bare_code,
    key,
    listing,
    may_be_a_code_of,
    quoted,
    split_numbered,
    truth,
)

_RULE_PAIRS = (
    *ARM_PAIRS,
    *((f"{no}{yes}", yes) for no in ("un", "not ") for yes in ("targeted", "treated")),
    *((f"{no} {yes}", yes) for no in ("do not", "don't") for yes in ("treat", "target")),
)
# In a label, these suggest that its code means yes.
_AFFIRMS = re.compile(
    r"\b(yes|oui|ja|s[ií]\b|true|treat|target|give|offer|send|eligible|select|rule)"
)


class Flags(Column):
    """Read as 1, 0, or -1 for missing."""

    remedy = "Correct it, or give --missing if it stands for a missing value."
    pairs: Sequence[tuple[str, str]]  # the words that it knows for no and yes

    def __init__(self, table: Table, name: str) -> None:
        super().__init__(table, name)
        # Codes may follow sort order, as in 0 = rule, 1 = random, so a known word comes first.
        labels = self.description.labels.values()
        self.decoded |= any(truth(key(label), self.pairs) is not None for label in labels)

    def read(self, batch: Batch) -> Any:
        texts, index = distinct(self.raw(batch))
        answers = self._answers(texts)
        if None in answers:
            raise self.error(
                batch, index == answers.index(None), self._problem(texts), code="unclear-coding"
            )
        self.answers |= {each for each in answers if each is not None and each >= 0}
        return index.astype(np.int8) if answers == [0, 1] else np.array(answers, np.int8)[index]

    def absent(self, values: Any) -> Any:
        return values < 0

    def _answers(self, texts: list[str]) -> list[int | None]:
        if not self.decoded:
            self._check_codes(texts)
        return [-1 if key(t) in self.missing else truth(key(t), self.pairs) for t in texts]

    def _problem(self, texts: list[str]) -> str:
        values = listing([quoted(text) for text in sorted(texts) if key(text) not in self.missing])
        return (
            f"which should be 1 or 0, yes or no, or true or false. It holds {values}. {self.remedy}"
        )

    def _check_codes(self, codes: list[str]) -> None:
        """Labels that are not known words may still say that 1 means no."""
        described = self.description
        if not (shown := described.listed(code for code in codes if code not in self.missing)):
            self.warnings = described.caution(np.empty(0), self.name)
            return
        no, yes = (key(described.labels.get(code, "")) for code in ("0", "1"))
        if denies(yes) or (_AFFIRMS.search(no) and not denies(no)):
            raise InputError(
                f"Column {self.name} of {self.table.name} has value labels ({shown}), so 1 may not "
                f"mean yes. {self.remedy}",
                code="unclear-coding",
            )
        self.warnings = [
            Remark.of(
                "coding-assumed",
                f"Column {self.name} has value labels ({shown}), and its code 1 was taken to mean "
                f"yes. If that is wrong: {self.remedy}",
            )
        ]


class RuleArm(Flags):
    remedy = "Recode it so that 1 is the rule's arm, or give --missing for a missing value."
    # "Treated" would be a treatment, so it is not a value of this column.
    pairs = (*YES_NO, ("random", "rule"))


class Rule(Flags):
    """`targeted` is the label or code of those whom the rule treats, where the user names it."""

    remedy = "Name the targeted value with --targeted, or a missing one with --missing."

    option = "--targeted"
    has_reasons = False  # whether there may be several ways of saying no
    pairs: Sequence[tuple[str, str]] = _RULE_PAIRS

    def __init__(
        self, table: Table, name: str, targeted: str | None = None, *, second: bool = False
    ) -> None:
        super().__init__(table, name)
        self.targeted, self.second = targeted, second
        self._seen: dict[str, bool] = {}  # each label, and whether it is the targeted one
        if targeted is not None:
            self.missing -= {key(targeted)}

    def _answers(self, texts: list[str]) -> list[int | None]:
        # A second rule may be coded in the usual way beside a first that is not.
        if self.targeted is None or (self.second and not any(map(self._is_targeted, texts))):
            return super()._answers(texts)
        self._seen |= {key(t): self._is_targeted(t) for t in texts if key(t) not in self.missing}
        named = sum(self._seen.values())
        if named > 1 or (len(self._seen) - named > 1 and not self.has_reasons):
            raise InputError(
                f"Column {self.name} of {self.table.name} holds "
                f"{listing([quoted(label) for label in sorted(self._seen)])}. It needs the one "
                f"value that {self.option} names, {quoted(self.targeted)}, and one other.",
                code="unclear-coding",
            )
        self.warnings = self._doubts()
        return [int(self._seen.get(key(text), -1)) for text in texts]

    def _doubts(self) -> list[Remark]:
        wanted = key(self.targeted or "")
        taken = next((label for label, chosen in self._seen.items() if chosen), wanted)
        if self.second and wanted == taken == "0":
            return [
                Remark.of(
                    "coding-assumed",
                    f"{self.option} 0 holds for column {self.name} too, so its 0 means targeted.",
                )
            ]
        if is_bare_code(taken) and not self.description.labels and may_be_a_code_of(wanted, taken):
            return [self.guessed_code(self.option, self.targeted or "", taken)]
        return []

    @property
    def goes_by_codes(self) -> bool:
        """Whether its labels, without their codes, could not be read in the same way."""
        if self.targeted is None:
            return not self.decoded
        labels, wanted = self.description.labels, key(self.targeted)
        named = wanted in map(key, labels.values())
        return wanted in labels and not (named or self.description.numbered)

    def _is_targeted(self, text: str) -> bool:
        label, wanted = key(text), key(self.targeted or "")
        pairs = [(code, key(each)) for code, each in self.description.labels.items()]
        if self.decoded and wanted in {each for _, each in pairs}:
            return label == wanted
        by_code = not self.description.numbered and (wanted, label) in pairs and self.decoded
        by_label = (label, wanted) in pairs and not self.decoded
        both_answers = truth(wanted) is not None and truth(wanted) == truth(label) and not pairs
        # Only 1 is a safe guess at a word, since nobody need name the value that means no.
        both_answers &= wanted != "0" or not may_be_a_code_of(wanted, label)
        return wanted in (label, *split_numbered(label)) or by_code or by_label or both_answers


class Everybody(Flags):
    """In place of a rule, where there is none. It stands on any column, and ignores its values."""

    def read(self, batch: Batch) -> Any:
        return np.ones(len(batch.columns[self.index]), np.int8)
