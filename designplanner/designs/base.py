"""What every design knows, and a design put to an estimand."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designplanner.core.arms import CONTROL, TREATED
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand
from designplanner.core.formulas import Formulas
from designplanner.core.moment_table import MomentTable
from designplanner.core.placement import Placement
from designplanner.core.record import Array, Mask, Numbers
from designplanner.core.remarks import Remark
from designplanner.designs.allocations import Allocation
from designplanner.designs.combinations import Choice, Feature
from designplanner.estimators.base import Estimator, Shift
from designplanner.estimators.cell_summary import CellSummary

# What is ruled out wherever the rule sets the chance of treatment.
NEEDS_ONE_RULE = {
    Feature.TWO_RULES: "Two rules are compared in the ex-post design.",
    Feature.NO_RULE: "It is randomized by a rule. A plain two-arm trial is ex-post.",
    Feature.CROSS_FITTING: "It is randomized by one fixed rule. Give that rule's column as --rule.",
    Feature.CURVES: "They need the ex-post design.",
    Feature.PROBABILITY: "The design sets the chances. A column of chances goes with ex-post.",
}


class Design(Choice, ABC):
    name: str
    allocation: Allocation
    arm_count = 2  # in its cell summaries. For a third, subclass `WithRuleArm`
    # Whether the rule sets the chance of treatment, and so must be known beforehand.
    randomizes_by_rule = True
    # The share of the default design's burden that it must save to be recommended in its place.
    must_save = 0.0
    # What its analysis takes for granted, or cannot tell, beyond the others.
    assumes = ""

    def __repr__(self) -> str:
        return self.name

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"the {self.name} design"

    # Planning

    def arms(self, estimand: Estimand) -> dict[str, int]:
        """The arms that a plan fills: their names in its allocation, and their index in cells."""
        return {"treated": TREATED, "control": CONTROL}

    def only_group(self, estimand: Estimand) -> int | None:
        """The group that is randomized, if the other is only screened."""
        return None

    @property
    def pooled(self) -> Design | None:
        """The same trial analysed by cells, where that is not its usual analysis."""
        return None

    @property
    def by_arms(self) -> Design:
        """The design with its usual analysis."""
        return self

    @property
    def pools_arms(self) -> bool:
        return self.by_arms is not self

    def idle_arms(self, estimand: Estimand) -> dict[int, float]:
        """The arms that the estimator ignores, and the share that each keeps all the same."""
        return {}

    def planning_notes(self, estimand: Estimand, *, recommended: bool) -> list[str]:
        return []

    # Formulas

    @abstractmethod
    def estimator(self, method: Method) -> Estimator: ...

    def form(self, *, budgeted: bool) -> str:
        """The name of its derivation."""
        return self.name

    # Reading a trial

    def with_arm_column(self, columns: Columns, find: Callable[[str], str | None]) -> Columns:
        """The columns, with the one that tells its arms apart if the treatment does not."""
        if columns.arm:
            raise InputError(
                f"--arm belongs to the ex-ante design, not {self.title}.",
                code="inapplicable-option",
            )
        return columns

    def arm_column(self, columns: Columns) -> str | None:
        """What its lists call the column that is 1 in the rule's arm."""
        return None

    def arm_of(self, treatment: Mask, in_rule_arm: Mask | None) -> NDArray[Any]:
        return treatment

    def off_rule(self, count: int) -> list[Remark]:
        """A warning, if so many in the rule's arm did not get what the rule recommends."""
        return []

    def arm_names(self, sizes: list[int]) -> tuple[str, ...]:
        """By index, for a trial whose arms have these sizes."""
        return ("control", "treated")

    def placed(self, placement: Placement, targeted: NDArray[Any]) -> Placement:
        """With the groups that it randomizes apart, within any strata."""
        return placement

    def same_chance(self, f: Array) -> list[Mask]:
        """The sets of participants within which the chance of treatment is the same."""
        return [f == 0, f == 1] if self.randomizes_by_rule else [np.ones(len(f), dtype=bool)]

    def estimable(self, estimands: list[Estimand], trial: CellSummary) -> list[Estimand]:
        """Those that this trial's arms can answer, the most natural first."""
        return estimands

    def check_balance(self, trial: CellSummary) -> list[Remark]:
        """Warnings, if the counts are not what this randomization gives."""
        return []

    # Lists

    def list_columns(self, arm: NDArray[Any], columns: Columns) -> dict[str, Any]:
        """What an assignment list needs beside the treatment."""
        return {}

    # Words

    @abstractmethod
    def procedure(self, estimand: Estimand) -> str:
        """What is done, as an instruction."""

    def under_spillover(self) -> str:
        """What it shows if treatment spills over within a cluster."""
        return ""

    def randomization(self, estimand: Estimand, sizes: str) -> str:
        """The method, for a registry."""
        return self.allocation.method(sizes)


@dataclass(frozen=True)
class Method:
    """A design put to an estimand."""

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


def by_name(design: Design, by_arm: Array) -> dict[str, int]:
    """The arms that have anybody, as results name them."""
    sizes = [round(size) for size in by_arm]
    named = zip(design.arm_names(sizes), sizes, strict=True)
    return {name: size for name, size in reversed(list(named)) if size}
