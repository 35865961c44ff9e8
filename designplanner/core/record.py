"""The base of every frozen result, and the array types."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

# What is read from the cells of a single trial is an Array or a Mask too, with no axes.
Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
# A float, or an array of them: the same formulas serve one trial and a batch.
Numbers: TypeAlias = float | Array
# A float for a float, and an array for an array.
Like = TypeVar("Like", bound=Numbers)
# Entries by group, and by [treatment or arm][group]. In a list, only some need be batches.
Row: TypeAlias = Sequence[Numbers] | Array
Table: TypeAlias = Sequence[Row] | Array
# Told how much is done, and out of how much.
Progress: TypeAlias = Callable[[int, int], None]


class Record(BaseModel):
    """An immutable value that mirrors its JSON, and never holds NaN or infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class GrowingRecord(Record):
    """A record with fields that schema 1 lacks.

    They are written only when set, so that a stored plan keeps its fingerprint.
    """

    later_fields: ClassVar[tuple[str, ...]] = ()

    def _is_default(self, name: str) -> bool:
        return bool(getattr(self, name) == type(self).model_fields[name].default)

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unused = set(filter(self._is_default, self.later_fields))
        return {key: value for key, value in dump(self).items() if key not in unused}
