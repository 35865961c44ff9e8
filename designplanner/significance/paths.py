"""The paths of a z statistic over a trial's looks, by recursive integration.

With information t, the score z sqrt(t) is Brownian motion. Its drift is the mean of z at t = 1.
The method is that of Armitage, McPherson and Rowe (1969).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from designplanner.core.record import Array, Like, Numbers

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# In standard deviations: how far the grid reaches, and the width of a panel of nodes.
_REACH, _PANEL = 8.0, 3.0
_MOST_PANELS = 250


class Paths(NamedTuple):
    """Those that have not stopped by `time`: their scores on a grid, and each one's chance."""

    drift: float
    time: float = 0.0
    score: Array = np.zeros(1)
    mass: Array = np.ones(1)

    def _distance(self, time: float, z: Numbers) -> Array:
        step = time - self.time
        needed = np.subtract.outer(z * math.sqrt(time) - self.drift * step, self.score)
        return needed / math.sqrt(step)

    def above(self, time: float, z: Like) -> Like:
        """The chance of reaching the next look, and being above z there."""
        chance: Like = special.ndtr(-self._distance(time, z)) @ self.mass
        return chance

    def below(self, time: float, z: float) -> float:
        return float(special.ndtr(self._distance(time, z)) @ self.mass)

    def between(self, time: float, low: float, high: float, next_time: float) -> "Paths":
        """Those that go on from the next look, on a grid that is fine enough for both steps."""
        root, step = math.sqrt(time), time - self.time
        low = max(low, self.drift * root - _REACH)
        width = max(min(high, self.drift * root + _REACH) - low, 0.0)
        finest = math.sqrt(min(step, next_time - time) / time)
        panels = min(math.ceil(width / (_PANEL * finest)) or 1, _MOST_PANELS)
        z = low + width / panels * np.add.outer(np.arange(panels), (_NODES + 1) / 2).ravel()
        density = np.exp(-(self._distance(time, z) ** 2) / 2) @ self.mass
        weights = (density.reshape(panels, -1) * _WEIGHTS).ravel() * (width / panels / 2)
        return Paths(self.drift, time, z * root, weights * root / math.sqrt(2 * math.pi * step))


def arriving(
    start: Paths, times: Sequence[float], lower: Sequence[float], upper: Sequence[float]
) -> Iterator[Paths]:
    """The paths on their way to each look."""
    paths = start
    yield paths
    for k in range(len(times) - 1):
        paths = paths.between(times[k], lower[k], upper[k], times[k + 1])
        yield paths


def crossings(
    start: Paths, times: Sequence[float], lower: Sequence[float], upper: Sequence[float]
) -> tuple[Array, Array]:
    """The chances of stopping below and above, at each look."""
    looks = zip(arriving(start, times, lower, upper), times, lower, upper, strict=True)
    below, above = np.array([(p.below(t, a), p.above(t, b)) for p, t, a, b in looks]).T
    return below, above


def probit(chance: float) -> float:
    return float(special.ndtri(min(max(chance, 1e-300), 1 - 1e-16)))


def solve(chance: Callable[[float], float], target: float, start: float, end: float) -> float:
    """Where a chance that rises from `start` to `end` meets its target, or else the nearer end.

    This is the Illinois method on the probit scale, where these chances are nearly straight.
    Importing SciPy's solvers would take longer than all of the arithmetic.
    """
    goal = probit(target)
    at_start, at_end = (probit(chance(x)) - goal for x in (start, end))
    if at_start >= 0 or at_end <= 0:
        return start if at_start >= 0 else end
    for _ in range(100):
        middle = end - at_end * (end - start) / (at_end - at_start)
        at_middle = probit(chance(middle)) - goal
        if abs(at_middle) < 1e-8:
            break
        start, at_start = (end, at_end) if at_middle * at_end < 0 else (start, at_start / 2)
        end, at_end = middle, at_middle
    return middle
