"""The p-value and the limits that follow from a statistic's values in redrawn trials."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designplanner.core.record import Array
from designplanner.core.results import Estimate
from designplanner.significance.t_test import Significance

_TIE = 1e-9


@dataclass(frozen=True)
class Reference:
    # The studentized statistic in each redraw, if its true value were this, in the outcome's sign.
    at: Callable[[float], Array]
    # It changes slowly with the value tested, so a few steps settle a limit.
    steps: int = 0

    def applied(self, t: Estimate, test: Significance, sign: float) -> Estimate | None:
        """The t test's result, which is a benefit, with this test's p-value and limits.

        None if too few of the redraws can be analysed.
        """

        def reference(benefit: float) -> Array | None:
            found = sign * self.at(sign * benefit)
            return found if len(found) * test.alpha / 2 >= 1 else None

        if (at_null := reference(test.null)) is None:
            return None

        def limit(side: float, tail: float) -> float:
            """The lower one, or with a side of -1 the upper."""
            found = t.estimate - side * critical(side * at_null, tail) * t.std_error
            rejects = side * (found - test.null) > 0
            for _ in range(self.steps):
                if (there := reference(found)) is None:
                    break
                step = t.estimate - side * critical(side * there, tail) * t.std_error
                if (side * (step - test.null) > 0) != rejects:
                    break
                found = step
            return found

        above, below = tails(at_null, (t.estimate - test.null) / t.std_error)
        side = -1.0 if test.alternative == "less" else 1.0
        beyond = min(above, below) if test.both_tails else above if side > 0 else below
        changes = {
            "ci_low": limit(1, test.alpha / 2),
            "ci_high": limit(-1, test.alpha / 2),
            "p_value": min(1.0, beyond * test.alpha / test.tail),
            "bound": None if t.bound is None else limit(side, test.alpha),
            "df": None,
        }
        return t.model_copy(update=changes)


def tails(reference: Array, statistic: float) -> tuple[float, float]:
    """The chances of so high a statistic, and of so low a one. The trial counts as a redraw."""
    above = int(np.count_nonzero(reference >= statistic - _TIE))
    below = int(np.count_nonzero(reference <= statistic + _TIE))
    return (above + 1) / (len(reference) + 1), (below + 1) / (len(reference) + 1)


def critical(reference: Array, tail: float) -> float:
    """A statistic above this has an upper tail of less than `tail`."""
    rank = math.ceil(tail * (len(reference) + 1) - _TIE) - 1
    return float(np.sort(reference)[-rank]) + _TIE
