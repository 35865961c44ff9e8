"""The ex-ante design: one arm follows the rule, and the others are what it is compared with."""

from __future__ import annotations

from designplanner.core.arms import CONTROL, RULE, TREATED
from designplanner.core.errors import InputError
from designplanner.core.estimands import GAIN_OVER_ALL, GAIN_OVER_NONE, PAV, Estimand
from designplanner.designs.allocations import ByArm
from designplanner.designs.base import NEEDS_ONE_RULE, Design, Method
from designplanner.designs.combinations import Feature
from designplanner.designs.rule_arm import WithRuleArm
from designplanner.estimators.arm_means import ArmMeans
from designplanner.estimators.base import Estimator
from designplanner.estimators.cell_means import PooledCellMeans
from designplanner.estimators.cell_summary import CellSummary

_THREE_ARMS = {"rule": RULE, "random_treated": TREATED, "random_control": CONTROL}
_FEWER_ARMS: dict[Estimand, dict[str, int]] = {
    PAV: {"rule": RULE},
    GAIN_OVER_NONE: {"rule": RULE, "control": CONTROL},
    GAIN_OVER_ALL: {"rule": RULE, "treated": TREATED},
}


class ExAnte(WithRuleArm):
    name = "ex-ante"
    allocation = ByArm(least_share=0.02)  # low, since a rare rule rightly has a small random arm

    def arms(self, estimand: Estimand) -> dict[str, int]:
        return _FEWER_ARMS.get(estimand, _THREE_ARMS)

    def idle_arms(self, estimand: Estimand) -> dict[int, float]:
        return {} if estimand.depends_on_rule else {RULE: 0.5}

    @property
    def pooled(self) -> Design:
        return POOLED

    def _single_arm(self, estimand: Estimand) -> bool:
        return len(self.arms(estimand)) == 1

    def planning_notes(self, estimand: Estimand, *, recommended: bool) -> list[str]:
        if self.idle_arms(estimand):
            return [f"In the ex-ante design only the random arm informs the {estimand.label}."]
        if recommended and self._single_arm(estimand):
            return [
                f"For the {estimand.label}, ex-ante is a single arm in which everybody follows the "
                "rule. It cannot compare the rule with anything; for that, name another --design."
            ]
        return []

    def estimator(self, method: Method) -> Estimator:
        return ArmMeans(method.estimand, self.name, method.shift, method.budget)

    def arm_names(self, sizes: list[int]) -> tuple[str, ...]:
        if all(sizes):
            return ("random_control", "random_treated", "rule")
        return super().arm_names(sizes)

    def estimable(self, estimands: list[Estimand], trial: CellSummary) -> list[Estimand]:
        sizes = trial.sizes
        if sizes[RULE] == 0:
            raise InputError(
                "Nobody is in the rule's arm. --arm must be 1 there, and 0 elsewhere.",
                code="randomization-mismatch",
            )
        present = [each for each in estimands if sizes[list(self.arms(each).values())].all()]
        # A two-arm trial is there for its comparison, so the PAV comes after that.
        return present if sizes.all() else sorted(present, key=self._single_arm)

    def under_spillover(self) -> str:
        return "The ex-ante design would still show it, for the gains over none and over all."

    def procedure(self, estimand: Estimand) -> str:
        if self._single_arm(estimand):
            return "give everybody what the rule recommends"
        if estimand.only_group is not None:
            other = "nobody" if CONTROL in self.arms(estimand).values() else "everybody"
            return (
                "randomize people to an arm in which only the targeted are treated, or to one in "
                f"which {other} is"
            )
        return "randomize people to follow the rule or to a comparison arm"

    def randomization(self, estimand: Estimand, sizes: str) -> str:
        if self._single_arm(estimand):
            return "None: every participant follows the rule."
        return super().randomization(estimand, sizes)


class PooledExAnte(ExAnte):
    """Those in the rule's arm are counted with the others who got the same treatment."""

    refuses = NEEDS_ONE_RULE | {
        Feature.CLUSTERS: "The rule's arm mixes the treatments within a cluster.",
        Feature.STRATA: "Give the rule's column to --strata as well, in the ex-post design.",
        Feature.PLANNED_STRATA: "Splitting each stratum by the rule leaves some with one arm.",
    }
    assumes = (
        "Analysing ex-ante by cells (--pool-arms) assumes that the arm matters only through the "
        "treatment received: no effect of knowing one's arm, and no spillover. The paper's "
        "estimator compares whole arms, and needs neither."
    )

    @property
    def title(self) -> str:  # type: ignore[override]
        return "--pool-arms"

    @property
    def by_arms(self) -> Design:
        return DESIGN

    def planning_notes(self, estimand: Estimand, *, recommended: bool) -> list[str]:
        if self.idle_arms(estimand):
            return []
        return super().planning_notes(estimand, recommended=recommended)

    def estimator(self, method: Method) -> Estimator:
        return PooledCellMeans(
            method.estimand, self.form(budgeted=False), method.shift, method.budget
        )

    def form(self, *, budgeted: bool) -> str:
        return "pooled"


DESIGN, POOLED = ExAnte(), PooledExAnte()
