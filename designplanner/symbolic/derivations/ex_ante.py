"""The ex-ante estimators, which compare whole arms."""

from designplanner.core.estimands import ATE, GAIN_OVER_ALL, GAIN_OVER_NONE, PAPE, PAV, Estimand
from designplanner.symbolic.derivations.ex_post import cutoff_cost
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.estimators import SymbolicEstimator
from designplanner.symbolic.fixed_arms import FixedArmsForm
from designplanner.symbolic.notation import e

# On the controls, the treated and the rule's arm.
_WEIGHTS: dict[Estimand, tuple[Expr, Expr, Expr]] = {
    PAPE: (e - 1, -e, 1),
    PAV: (0, 0, 1),
    ATE: (-1, 1, 0),
    GAIN_OVER_NONE: (-1, 0, 1),
    GAIN_OVER_ALL: (0, -1, 1),
}
BY_ESTIMAND = {
    estimand: FixedArmsForm(
        "ex-ante", "ex-ante design", estimand, SymbolicEstimator.of(estimand, weights), cutoff_cost
    )
    for estimand, weights in _WEIGHTS.items()
}
FORMS = tuple(BY_ESTIMAND.values())
