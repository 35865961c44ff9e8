"""Values that are given as an array, in place of a column's name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeGuard

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_TREATMENTS
from designplanner.data import Table, TableSource
from designplanner.data.arrays import Raw, from_objects, widened
from designplanner.data.frames import is_instance
from designplanner.data.numerals import is_number
from designplanner.data.views import with_values

_NUMBERS = ("score", "versus_score", "probability")
_ANY_VALUES = (
    "outcome",
    "treatment",
    "rule",
    "versus_rule",
    "event",
    "arm",
    "fold",
    "cluster",
    "id",
)
# These take several names, so only a Series, which cannot be mistaken for them, is one column.
_LISTS = ("strata", "adjust")


@dataclass
class GivenArrays:
    """Each becomes a column that has its keyword's name."""

    source: TableSource | None
    columns: dict[str, Raw] = field(default_factory=dict)

    def named(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with a column's name in place of each array."""
        if _are_names(scores := options.get("score")):
            options = {**options, "score": ",".join(f'"{x}"' if "," in x else x for x in scores)}
        keys = [key for key in (*_NUMBERS, *_ANY_VALUES) if key in options]
        keys += [key for key in _LISTS if self._is_a_column(options.get(key))]
        return {**options, **{key: self._name(key, options[key]) for key in keys}}

    def _is_a_column(self, given: Any) -> bool:
        rows = getattr(self.source, "shape", (None,))[0]
        return is_instance(given, "pandas", "Series") and len(given) == rows

    def _name(self, keyword: str, given: Any) -> str | None:
        if isinstance(given, str) or not hasattr(given, "__len__"):
            return None if given is None else str(given)
        if self.source is None:
            raise InputError(
                f"{keyword} is an array, but there are no data for it to go with.",
                code="inapplicable-option",
                options=(keyword,),
            )
        own, theirs = (getattr(each, "index", None) for each in (given, self.source))
        if hasattr(own, "equals") and hasattr(theirs, "equals") and not own.equals(theirs):  # type: ignore[union-attr]
            raise InputError(
                f"{keyword} has another index than the data, so its rows may not be theirs. Align "
                "it first, or give its values alone.",
                code="misaligned-array",
                options=(keyword,),
            )
        try:
            values = np.asarray(given)
            if keyword not in _NUMBERS and values.ndim == 1 and _are_labels(values):
                masked = np.ma.getmaskarray(given) if np.ma.isMaskedArray(given) else None
                self.columns[keyword] = from_objects(_without_gaps(values, masked))
                return keyword
            if values.dtype.kind in "mM":
                raise TypeError("a time has no one number")
            values = values if values.dtype == np.float32 else values.astype(float)
            if np.ma.isMaskedArray(given):
                values = np.where(np.ma.getmaskarray(given), np.nan, values)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{keyword} must be a column's name, or an array of numbers.",
                code="wrong-type",
                options=(keyword,),
            ) from error
        if values.ndim != 1 and values.shape[1:] != (1,):
            raise InputError(
                f"{keyword} must have one number for each row, not {values.shape}.",
                code="misaligned-array",
                options=(keyword,),
            )
        # So that 0.3 in single precision is not above 0.3.
        self.columns[keyword] = widened(values).ravel()
        return keyword

    def on(self, table: Table) -> Table:
        for name, values in self.columns.items():
            table = with_values(table, name, values)
        return table


def _are_names(given: Any) -> TypeGuard[Sequence[str]]:
    """Of a score for each treatment."""
    is_short = isinstance(given, list | tuple) and 0 < len(given) <= MAX_TREATMENTS
    return is_short and all(isinstance(x, str) and not is_number(x) for x in given)


def _are_labels(values: Any) -> bool:
    """Floats would merge long identifiers."""
    kind = values.dtype.kind
    return kind in "OUS" or (kind in "iu" and len(values) > 0 and abs(values).max() >= 2**53)


def _without_gaps(values: Any, masked: Any) -> list[Any]:
    import pandas

    gaps = pandas.isna(values) | (False if masked is None else masked)
    return [None if gap else each for each, gap in zip(values.tolist(), gaps, strict=True)]
