"""What covariate adjustment changes."""

from __future__ import annotations

from functools import cache

import sympy

from designplanner.core.estimands import PAV
from designplanner.core.formulas import Section
from designplanner.symbolic import algebra, presentation
from designplanner.symbolic.engine import Expr, RandomSample, Total
from designplanner.symbolic.estimators import SymbolicEstimator, cell_moment
from designplanner.symbolic.notation import k, n, p, raw_k, raw_v, sizes, v
from designplanner.symbolic.printing import Line, readable


@cache
def adjustment_term() -> Expr:
    """What the PAV's variance gains when the mean of the adjustment g is added back."""
    estimator = SymbolicEstimator.of(PAV)
    g_variance = sympy.symbols("u0 u1")

    def moment(total: Total) -> Expr:
        # g's moments follow from Y = residual + g. Only the cells that follow the rule pair them.
        t = total.group
        g_mean = raw_k[t][t] - k[t][t]
        covariance = (raw_v[t][t] - v[t][t] - g_variance[t]) / 2
        if total.covariate == 0:
            value = cell_moment(total.arm, t, total.power)
        elif total.power == 0:
            value = (g_mean, g_variance[t] + g_mean**2)[total.covariate - 1]
        else:
            value = covariance + g_mean * cell_moment(total.arm, t, 1)
        return (1 - p, p)[t] * value

    sample = RandomSample({arm: sizes[arm] for arm in estimator.arms}, moment)
    residual = estimator.statistic(sample)
    added_back = sum(sample.total(arm, t, 0, 1) for arm in estimator.arms for t in (0, 1)) / n
    gain = sample.variance(residual + added_back) - sample.variance(residual)
    gain = algebra.collected(gain.subs(sizes[0], n - sizes[1]))
    # The result splits into the outcome's part less the residuals' part; factor each alone.
    raw = gain.subs(dict.fromkeys([*algebra.MEANS, *algebra.VARIANCES], 0))
    no_raw_variance = dict.fromkeys([raw_v[0][0], raw_v[1][1]], 0)
    between = raw.subs(no_raw_variance)
    return (raw - between) + sympy.factor(between) + algebra.sum_of_squares(gain - raw)


def section() -> Section:
    caption = (
        "Every formula holds with k and v those of the residuals. The PAV alone adds the "
        "adjustment's mean back, which adds this to its variance"
    )
    line = Line(caption, sympy.Symbol("added"), sympy.factor_terms(readable(adjustment_term())))
    return presentation.section("Covariate adjustment", [line])
