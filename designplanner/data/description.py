"""What a file says of a column beyond its values, and the one place that interprets it.

Every format describes its columns in these terms, and knows nothing of what they will be used for.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from designplanner.core.remarks import Remark
from designplanner.data.arrays import Raw, distinct, from_objects, is_text, text_array, widened
from designplanner.data.display import Clock, Display, whole
from designplanner.data.numerals import is_number
from designplanner.data.words import fold, key, listing, number_text, quoted, truth


@dataclass(frozen=True)
class Description:
    labels: Mapping[str, str] = field(default_factory=dict)  # by the code's text
    # The codes only number the labels in order, as an R factor's do, so they measure nothing.
    numbered: bool = False
    # Its values are categories, whatever they look like.
    categorical: bool = False
    # Declared missing: a text, or a range of numbers that includes its ends.
    missing: tuple[str | tuple[float, float], ...] = ()
    # How many bytes of each double were kept. Single precision shows in the values' own type.
    precision: int = 8
    display: Display | None = None
    # The name of labels that it has, but that are kept outside the file.
    labels_elsewhere: str | None = None
    # A plan reads it by its codes, whatever their labels.
    by_codes: bool = False

    @property
    def hides_values(self) -> bool:
        """Whether the stored codes stand for the real values, as in 1 = yes, 2 = no."""
        if self.numbered or isinstance(self.display, Clock):
            return True
        words = [label for label in self.labels.values() if not is_number(label)]
        return bool(self.labels) and (not words or {truth(key(each)) for each in words} >= {0, 1})

    def covers(self, raw: Raw) -> bool:
        """Whether every value has a label."""
        labelled = bool(self.labels) and not self.by_codes
        return labelled and set(distinct(raw)[0]) <= {*self.labels, "nan", ""}

    def decode(self, raw: Raw) -> Raw:
        """The values as text: each code's label or date, where it has one."""
        if isinstance(self.display, Clock):
            return from_objects(self.cells(raw))
        if not self.labels:
            return raw
        codes, index = distinct(raw)
        labels = ["" if code == "nan" else self.labels.get(code, code) for code in codes]
        return text_array(labels).take(index)

    def without_missing(self, raw: Raw) -> Raw:
        if not self.missing:
            return raw
        if is_text(raw):
            texts, index = distinct(raw)
            return text_array("" if text in self.missing else text for text in texts).take(index)
        ranges = (each for each in self.missing if not isinstance(each, str))
        absent = np.any([(low <= raw) & (raw <= high) for low, high in ranges], axis=0)
        return np.where(absent, np.nan, raw)

    def holds(self, raw: Raw, typed: float) -> Any:
        """Which values are this number, as nearly as the column can hold it."""
        stored = [typed]
        with np.errstate(over="ignore"):
            if raw.dtype.kind == "f":
                stored.append(float(raw.dtype.type(typed)))
            if not float(typed).is_integer():
                # A column keeps its rounding when another program widens it.
                stored.append(float(np.float32(typed)))
        dropped = 8 * (8 - self.precision)
        stored.append(float((np.float64(typed).view(np.int64) >> dropped << dropped).view(float)))
        return np.isin(raw.astype(np.float64, copy=False), stored)

    def cells(self, raw: Raw) -> list[Any]:
        """The values as their owner saw them. None is an empty cell."""
        # A list has no value labels, and bare codes would lose their meaning there.
        hidden = self.hides_values and not self.by_codes
        if self.labels and (hidden or self.covers(self.without_missing(raw))):
            raw = raw if isinstance(self.display, Clock) else self.decode(raw)
        if is_text(raw):
            return list(raw.to_pylist())
        show = self.display or whole
        return [None if value != value else show(value) for value in widened(raw).tolist()]

    def caution(self, raw: Raw, name: str) -> list[Remark]:
        """A warning, for a column that is read by its codes though it has labels."""
        if self.labels_elsewhere:
            return [
                Remark.of(
                    "coding-assumed",
                    f"Column {name} has the format {quoted(self.labels_elsewhere)}, whose labels "
                    "are not in the file, so its codes were used. Check what they mean.",
                )
            ]
        used = self.listed(distinct(raw)[0]) if self.labels else ""
        if not used:
            return []
        return [
            Remark.of(
                "coding-assumed",
                f"Column {name} has value labels ({used}), and its codes were used as numbers. "
                "Give --missing for any code that stands for a missing value.",
            )
        ]

    def listed(self, codes: Iterable[str]) -> str:
        present = set(codes)
        return listing([f"{c} = {quoted(text)}" for c, text in self.labels.items() if c in present])


PLAIN = Description()
CATEGORIES = Description(categorical=True)


def by_code(pairs: Iterable[tuple[Any, str]]) -> dict[str, str]:
    """Two codes that share a label stay apart, since they may be different arms."""
    texts = {c if isinstance(c, str) else number_text(float(c)): label for c, label in pairs}
    uses = Counter(map(fold, texts.values()))
    return {
        code: label if uses[fold(label)] == 1 else f"{label} ({code})"
        for code, label in texts.items()
        if label.strip() and code != "nan"
    }
