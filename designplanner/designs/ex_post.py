"""The ex-post design: an ordinary two-arm trial, on which any rule can be scored afterwards."""

from __future__ import annotations

import math

from designplanner.core.arms import CONTROL, TREATED
from designplanner.core.estimands import Estimand
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.designs.allocations import ByArm
from designplanner.designs.base import Design, Method
from designplanner.estimators.arm_means import ArmMeans
from designplanner.estimators.base import Estimator
from designplanner.estimators.budgeted_means import BudgetedMeans
from designplanner.estimators.cell_means import CellMeans
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.shifted_means import ShiftedMeans
from designplanner.symbolic.generated import FORMULAS

_BUDGET_FORM = "budget"
_PLAINLY = 3.29  # standard errors: one completely randomized trial in 1,000 goes beyond it


class ExPost(Design):
    name = "ex-post"
    allocation = ByArm(least_share=0.05)
    randomizes_by_rule = False

    def estimator(self, method: Method) -> Estimator:
        estimand, shift, budget = method.estimand, method.shift, method.budget
        if method.by_cells and budget is None and shift == "auto" and estimand.groups.rules == 1:
            return CellMeans(estimand, "post-stratified")
        if not estimand.depends_on_rule:
            return ArmMeans(estimand, self.name, shift, budget)
        if budget is not None and (_BUDGET_FORM, estimand.name) in FORMULAS:
            return BudgetedMeans(
                estimand,
                _BUDGET_FORM,
                shift,
                budget,
                becomes_cell_means=True,
                as_published=method.as_published,
            )
        # At its own best shift the estimator is that of the stratified design.
        twin = FORMULAS.get(("stratified", estimand.name))
        between = twin.remainder if twin else None
        return ShiftedMeans(estimand, self.name, shift, budget, between, becomes_cell_means=True)

    def form(self, *, budgeted: bool) -> str:
        return _BUDGET_FORM if budgeted else self.name

    def check_balance(self, trial: CellSummary) -> list[Remark]:
        """Complete randomization treats the targeted and the untargeted at the same rate."""
        treated = [float(trial.cell(TREATED, t).randomized) for t in (0, 1)]
        sizes = [float(trial.cell(CONTROL, t).randomized) + treated[t] for t in (0, 1)]
        if min(sizes) == 0 or sum(treated) in (0, sum(sizes)):
            return []
        overall, shares = sum(treated) / sum(sizes), [treated[t] / sizes[t] for t in (0, 1)]
        error = math.sqrt(overall * (1 - overall) * (1 / sizes[0] + 1 / sizes[1]))
        if abs(shares[1] - shares[0]) < _PLAINLY * error:
            return []
        places = 0 if abs(shares[1] - shares[0]) > 0.02 else 2
        untargeted, targeted = (percent(share, places) for share in shares)
        return [
            Remark.of(
                "unbalanced-treatment",
                f"{targeted} of the targeted were treated, against {untargeted} of the untargeted. "
                "This was not complete randomization of individuals, so these results may be "
                "wrong. Say how the trial was randomized: --cluster COL if by whole groups, "
                "--strata COL if within sites or blocks, or --probability COL if by known chances. "
                "The stratified and ex-ante designs fit only if this very rule set each person's "
                "chance. Otherwise they hide this warning and keep the error.",
            )
        ]

    def under_spillover(self) -> str:
        return (
            "The ex-post design treats whole clusters, so it would then not show what a rule that "
            "treats only some would do."
        )

    def procedure(self, estimand: Estimand) -> str:
        return "randomize everybody to treatment or control, and score the rule afterwards"


DESIGN = ExPost()
