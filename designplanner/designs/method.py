"""A design put to an estimand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from designplanner.core.estimands import Estimand
from designplanner.core.formulas import Formulas
from designplanner.core.moment_table import MomentTable
from designplanner.core.record import Numbers
from designplanner.designs.base import Design
from designplanner.estimators.base import Estimator, Shift


@dataclass(frozen=True)
class Method:
    design: Design
    estimand: Estimand
    shift: Shift = "auto"
    budget: Numbers | None = None
    # Under a budget: use Imai and Li's variance, as evalITR does.
    as_published: bool = False
    # For an outcome that is estimated cell by cell, in a trial of individuals.
    by_cells: bool = False

    @cached_property
    def estimator(self) -> Estimator:
        return self.design.estimator(self)

    @property
    def formulas(self) -> Formulas:
        return self.estimator.formulas

    def mean(self, moments: MomentTable) -> Numbers:
        """What it estimates. This is `Estimand.value`, factored so that equal effects cancel."""
        return self.formulas.mean(**moments.symbols)

    @property
    def shifts(self) -> bool:
        """Whether a shift changes the estimate."""
        return self.estimator.shifts

    @property
    def only_group(self) -> int | None:
        return self.design.only_group(self.estimand)

    @property
    def arms(self) -> dict[str, int]:
        return self.design.arms(self.estimand)
