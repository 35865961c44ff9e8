"""The figures of the documents. Each takes a result and an optional Axes, and returns the Axes."""

from designplanner.reporting.figures.of_plan import (
    allocation,
    pilot_uncertainty,
    power,
    sensitivity,
    shift,
)
from designplanner.reporting.figures.of_results import budget_curve, forest, value

__all__ = [
    "allocation",
    "budget_curve",
    "forest",
    "pilot_uncertainty",
    "power",
    "sensitivity",
    "shift",
    "value",
]
