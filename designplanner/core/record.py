"""The base of every frozen result, and the array types."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
# A float, or an array of them: the same formulas serve one trial and a batch.
Numbers: TypeAlias = Any
# Told how much is done, and out of how much.
Progress: TypeAlias = Callable[[int, int], None]


class Record(BaseModel):
    """An immutable value that mirrors its JSON, and never holds NaN or infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
