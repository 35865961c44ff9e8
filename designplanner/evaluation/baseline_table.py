"""Who was in each arm, by what was known before randomization."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.findings import BaselineRow
from designplanner.core.record import Mask
from designplanner.data.rows import is_binary
from designplanner.inference.features import labels, missing

_MOST_CATEGORIES = 8
MISSING, OTHER = "(missing)", "(any other)"


def baseline_rows(columns: dict[str, NDArray[Any]], arms: dict[str, Mask]) -> list[BaselineRow]:
    def category(name: str, label: str, has: Mask) -> BaselineRow:
        counts = {arm: float(np.count_nonzero(has & own)) for arm, own in arms.items()}
        by_arm = {
            arm: (count, count / np.count_nonzero(arms[arm])) for arm, count in counts.items()
        }
        return BaselineRow(column=name, category=label, by_arm=by_arm)

    rows = []
    for name, values in columns.items():
        absent = np.zeros(len(values), dtype=bool) if values.dtype == bool else missing(values)
        if values.dtype == object:
            texts = labels(values)
            found, counts = np.unique(texts[~absent], return_counts=True)
            shown = np.sort(found[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]])
            rows += [category(name, str(label), texts == label) for label in shown]
            if len(found) > len(shown):
                rows.append(category(name, OTHER, ~absent & ~np.isin(texts, shown)))
        elif is_binary(values[~absent]):
            rows.append(category(name, "1", values == 1))
        else:
            by_arm = {arm: _mean_and_sd(values[own & ~absent]) for arm, own in arms.items()}
            rows.append(BaselineRow(column=name, category=None, by_arm=by_arm))
        if absent.any():
            rows.append(category(name, MISSING, absent))
    return rows


def _mean_and_sd(values: NDArray[Any]) -> tuple[float | None, float | None]:
    mean = float(values.mean()) if len(values) else None
    return mean, float(values.std(ddof=1)) if len(values) > 1 else None
