"""Turning one raw column into checked numbers, a batch at a time. Missing values become NaN."""

import shlex
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designplanner.core.codes import RefusalCode
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_MAGNITUDE
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.data import missing_codes
from designplanner.data.arrays import (
    Raw,
    cell_text,
    distinct,
    is_text,
    text_array,
    text_bytes,
    view,
)
from designplanner.data.description import PLAIN
from designplanner.data.numerals import OTHER_MARK, is_ambiguous, label_number, numeral, votes
from designplanner.data.store import Batch
from designplanner.data.table import Table
from designplanner.data.words import fold, key, missing_keys, quoted, truth

_USUAL_MISSING = ("", "NA", "N/A", ".", "NULL")
_VOTERS, _TELLING = 2000, 12  # rows
_SOME_BLANKS, _SHARE_BLANK = 3, 0.05
_AMBIGUOUS = (
    "where the mark could start the decimals or separate the thousands. Give "
    "--decimal . if the file has decimal points, or --decimal , if decimal commas."
)
TOO_LARGE = (
    f"which is infinite or beyond the limit of {MAX_MAGNITUDE:g}. Correct it, or leave the cell "
    "empty."
)
_TOO_SMALL = (
    f"and no value there is above {1 / MAX_MAGNITUDE:g}, which is too small to square safely. "
    "Give it in other units."
)


class Column(ABC):
    """One column of a table, and the errors that point into it."""

    def __init__(self, table: Table, name: str) -> None:
        self.table = table
        self.index = table.position(name)
        self.name = quoted(table.names[self.index].strip())
        self.description = described = table.store.descriptions.get(self.index, PLAIN)
        self.decoded = described.hides_values
        self.warnings: list[Remark] = []
        self.answers: set[int] = set()  # of yes and no, those that it has been seen to hold
        self.missing = missing_keys(table.reading.missing)
        codes = map(label_number, table.reading.missing)
        self.missing_numbers = [code for code in codes if code is not None]
        if described.labels:
            # A code and its label name the same value, so declaring one missing declares both.
            pairs = [(code, key(label)) for code, label in described.labels.items()]
            by_code = [] if described.numbered else [b for a, b in pairs if a in self.missing]
            by_label = [label_number(a) for a, b in pairs if b in self.missing]
            self.missing |= set(by_code)
            if not self.decoded:
                self.missing |= {a for a, b in pairs if b in self.missing}
                self.missing_numbers += [code for code in by_label if code is not None]

    @property
    def indices(self) -> list[int]:
        """Of the table's columns that it reads."""
        return [self.index]

    @abstractmethod
    def read(self, batch: Batch) -> Any:
        """One value for each row."""

    @abstractmethod
    def absent(self, values: Any) -> Any:
        """Which of the values that were read are missing."""

    def read_noting(self, batch: Batch, absent: dict["Column", Any]) -> Any:
        """The values. Missing ones are marked in `absent`."""
        values = self.read(batch)
        absent[self] = self.absent(values)
        return values

    def raw(self, batch: Batch) -> Raw:
        raw = batch.columns[self.index]
        return self.description.decode(raw) if self.decoded else raw

    def error(self, batch: Batch, wrong: Any, problem: str, *, code: RefusalCode) -> InputError:
        """About the first row where `wrong` is true."""
        position = int(np.argmax(wrong))
        value = cell_text(self.raw(batch), position)
        row = "A row" if batch.rows is None else f"Row {batch.rows[position]}"
        hint = "" if value.isascii() else self.table.store.encoding_hint()
        return InputError(
            f"{row} of {self.table.name} has {quoted(value)} in column {self.name}, "
            f"{problem}{hint}",
            code=code,
        )

    def guessed_code(self, option: str, named: str, code: str) -> Remark:
        return Remark.of(
            "coding-assumed",
            f"Column {self.name} has no {quoted(named)}, which {option} names, so its {code} was "
            "taken for that. Check that it is coded so.",
        )

    def refuse(self, batch: Batch, wrong: Any, problem: str) -> None:
        if wrong.any():
            raise self.error(batch, wrong, problem, code="invalid-value")

    def refuse_yes_or_blank(self, blank: float, rows: float) -> None:
        """Leaving such rows out would leave out everybody whose answer is no."""
        if self.answers == {1} and blank >= max(_SOME_BLANKS, _SHARE_BLANK * rows):
            name = shlex.quote(self.table.names[self.index].strip())
            raise InputError(
                f"Column {self.name} of {self.table.name} holds only yes or nothing, and is blank "
                f"in {blank:,.0f} rows. If those mean no, add --blank-means-no {name}. If they are "
                "unknown, leave them out of the file.",
                code="unclear-coding",
            )

    def require(self, batch: Batch, values: Any, among: Mask | bool = True) -> None:
        if (absent := self.absent(values) & among).any():
            self.refuse_yes_or_blank(absent.sum(), len(absent))
            raise self.error(
                batch, absent, "which is a missing value. This row needs one.", code="missing-value"
            )


class NumberColumn(Column):
    """A column of numbers, or of yes and no. Its decimal mark is settled once, then held to."""

    def __init__(self, table: Table, name: str, threshold: float | None = None) -> None:
        super().__init__(table, name)
        self.threshold = threshold
        self.mark = table.reading.decimal
        self._grouped = self.mark is not None  # whether thousands separators are to be expected
        self._word_error: InputError | None = None
        self._beyond_binary = False

    def read(self, batch: Batch) -> Array:
        raw = self.raw(batch)
        values = self._parse(raw, batch) if is_text(raw) else raw.astype(np.float64, copy=False)
        stored = values if is_text(raw) else raw
        for code in self.missing_numbers:
            values = np.where(self.description.holds(stored, code), np.nan, values)
        if self.threshold:
            # A score or a time of 0.3 is not beyond 0.3, though single precision stores a bit more.
            at_threshold = self.description.holds(stored, self.threshold) & ~np.isnan(values)
            values = np.where(at_threshold, self.threshold, values)
        ends = (np.fmin.reduce(values), np.fmax.reduce(values)) if len(values) else (0.0, 0.0)
        if max(-ends[0], ends[1]) > MAX_MAGNITUDE:
            self.refuse(batch, np.abs(values) > MAX_MAGNITUDE, TOO_LARGE)
        if 0 < max(-ends[0], ends[1]) < 1 / MAX_MAGNITUDE and len(values) >= _TELLING:
            self.refuse(batch, np.abs(values) > 0, _TOO_SMALL)
        if is_text(raw):
            self._refuse_words_among_numbers(values)
        else:
            self.warnings = self.description.caution(values, self.name) or self.warnings
        if not self.warnings:
            self.warnings = missing_codes.suspected(values, ends, self.name)
        return values

    def absent(self, values: Any) -> Any:
        return np.isnan(values)

    @property
    def is_plain(self) -> bool:
        """Whether what has been read settles that these are numbers with a decimal point."""
        return self.mark == "." and self._beyond_binary

    def _refuse_words_among_numbers(self, values: Array) -> None:
        if not self._beyond_binary:
            self._beyond_binary = bool(((values != 0) & (values != 1) & ~np.isnan(values)).any())
        if self._word_error and self._beyond_binary:
            raise self._word_error

    def _parse(self, text: Raw, batch: Batch) -> Array:
        if len(text) == 0:
            return np.empty(0)
        if self.mark is None:
            self.mark = self._detect_mark(text, batch)
        values = self._parse_plain(text)
        return self._parse_each(text, batch) if values is None else values

    def _detect_mark(self, text: Raw, batch: Batch) -> str | None:
        data = text_bytes(text)[1]
        if not ((data == ord(".")) | (data == ord(","))).any():
            return None
        marked = text.filter(pc.match_substring_regex(text, r"[.,]\d|\d[.,]"))
        tally = votes(marked[:_VOTERS].to_pylist())
        if not tally:
            decisive = r"[.,](\d{0,2}|\d{4,})\s*$|^\D*(0|\d{4,})?[.,]|[.,].*[.,eE]"
            others = marked.filter(pc.match_substring_regex(marked, decisive))
            tally = votes(others[:_VOTERS].to_pylist())
        if tally:
            # One 12,5 among whole numbers is a slip, unless semicolons say otherwise.
            enough = tally[","] > 1 or self.table.store.delimiter == ";" or tally[","] == len(text)
            return "," if enough and tally[","] > tally["."] else "."
        return self._presume_mark(text, batch)

    def _presume_mark(self, text: Raw, batch: Batch) -> str | None:
        texts, index = distinct(text)
        unclear = [i for i, each in enumerate(texts) if is_ambiguous(each)]
        presumed = self.table.store.presumed_marks
        marks = {presumed.get("," if "," in texts[i] else ".") for i in unclear}
        if None in marks or len(marks) > 1:
            raise self.error(batch, index == unclear[0], _AMBIGUOUS, code="unclear-coding")
        mark = marks.pop() if marks else None
        self._grouped = mark is not None and all(mark not in texts[i] for i in unclear)
        return mark

    def _refuse_stray_mark(self, texts: list[str], index: Any, batch: Batch) -> None:
        """Among values like 0.75, "1,234" may be a slip, unless one like 1,234.5 is there too."""
        mark, declared = self.mark or ".", self.table.reading.missing
        grouped = [i for i, t in enumerate(texts) if OTHER_MARK[mark] in t and numeral(t, mark)]
        grouped = [i for i in grouped if texts[i].strip() not in declared]
        self._grouped |= not all(is_ambiguous(texts[i]) for i in grouped)
        if grouped and not self._grouped:
            raise self.error(batch, index == grouped[0], _AMBIGUOUS, code="unclear-coding")

    def _parse_plain(self, text: Raw) -> Array | None:
        """Arrow's exact parser, for the usual batch of plain numbers and missing values."""
        if self.mark != "," and (values := _cast(text)) is not None:
            return values
        text = pc.ascii_trim_whitespace(text)
        absent = pc.is_in(text, text_array([*_USUAL_MISSING, *self.table.reading.missing]))
        text = pc.if_else(absent, text_array(["nan"])[0], text)
        if self.mark == ",":
            if (text_bytes(text)[1] == ord(".")).any():
                return None
            text = pc.replace_substring(text, ",", ".")
        return _cast(text)

    def _parse_each(self, text: Raw, batch: Batch) -> Array:
        texts, index = distinct(text)
        values = np.full(len(texts), np.nan)
        for position, each in enumerate(texts):
            if each.strip() in self.table.reading.missing:
                continue
            if number := numeral(each, self.mark or "."):
                values[position] = float(number)
                self.answers.add(0)  # a number is no word for yes
            elif key(each) not in self.missing:
                answer = truth(fold(each))
                if answer is None or self._word_error is None:
                    error = self.error(
                        batch, index == position, self._problem(each), code="invalid-value"
                    )
                    if answer is None:
                        raise error
                    self._word_error = error
                values[position] = answer
                self.answers.add(answer)
        self._refuse_stray_mark(texts, index, batch)
        return values[index]

    def _problem(self, text: str) -> str:
        mark = self.mark or "."
        if numeral(text, OTHER_MARK[mark]):
            return (
                f"which is not a number when the decimal mark is '{mark}'. Correct it, or give "
                f"--decimal {OTHER_MARK[mark]} if the whole file is written that way."
            )
        return (
            "which is not a number. Correct it, or give --missing if it stands for a missing value."
        )


def _cast(text: Raw) -> Array | None:
    try:
        # A failing cast is slow, as it words an error for every bad value, so try a few first.
        pc.cast(text[:64], pa.float64())
        return view(pc.cast(text, pa.float64()), np.float64)
    except pa.ArrowInvalid:
        return None
