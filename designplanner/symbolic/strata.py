"""The exact mean and variance when each stratum is randomized on its own.

Each stratum has arms of fixed sizes, its own moments and its own fixed shift, and is weighted by
its share of the participants. The estimator is scale * (A - e T): A is the sum of the strata's
weighted means, e the share targeted in the whole sample, and T its coefficient, which for the PAPE
is the estimated ATE. Strata are independent, so the cumulants of A, e and T add across them. The
engine derives those for one stratum, and they hold for any number.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import sympy

from designplanner.core.formulas import Section
from designplanner.symbolic import algebra
from designplanner.symbolic import notation as s
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.estimators import SymbolicEstimator
from designplanner.symbolic.fixed_arms import FixedArmsForm
from designplanner.symbolic.printing import Line, readable

# The order of each cumulant, and what it is of. L is the estimator's linear part.
_CUMULANTS = {
    "VL": (2, "The variance of L, which is a stratum's own estimate with P for e, less M e"),
    "Ve": (2, "The variance of its share targeted, e"),
    "VT": (2, "The variance of its estimated ATE, T"),
    "CeT": (2, "Their covariance"),
    "K3": (3, "The third cumulant of L, e and T"),
    "K4": (4, "The fourth cumulant of e, e, T and T"),
}


@dataclass(frozen=True)
class StrataDerivation:
    estimator: SymbolicEstimator
    # Of one stratum, in its own symbols.
    mean_a: Expr
    mean_t: Expr
    cumulants: dict[str, Expr]

    def combined(self, sums: Mapping[str, Expr]) -> Expr:
        """The variance, before its scale, from each cumulant's weighted sum over the strata."""
        if len(self.cumulants) == 1:
            return sums["VL"]
        quadratic = sums["Ve"] * sums["VT"] + sums["CeT"] ** 2 + sums["K4"]
        return sums["VL"] - 2 * sums["K3"] + quadratic

    def mean_and_variance(self, strata: Sequence[Mapping[Expr, Expr]]) -> tuple[Expr, Expr]:
        """Each stratum gives its values of n, the arms' sizes, the moments and the shift."""
        n = sum(each[s.n] for each in strata)

        def total(expression: Expr, order: int = 1) -> Expr:
            return sum((each[s.n] / n) ** order * expression.subs(each) for each in strata)

        overall = {s.overall_share: total(s.p), s.overall_effect: total(self.mean_t)}
        sums = {
            name: total(value.subs(overall), _CUMULANTS[name][0])
            for name, value in self.cumulants.items()
        }
        scale = self.estimator.scale.subs(s.n, n)
        mean = total(self.mean_a) - total(s.p) * total(self.mean_t) - sums.get("CeT", 0)
        return scale * mean - total(self.estimator.offset), scale**2 * self.combined(sums)


@cache
def derive_strata(estimator: SymbolicEstimator) -> StrataDerivation:
    """A stratum's arms are independent too, so each is derived alone."""
    by_arm = [_derive_arm(estimator, arm) for arm in estimator.arms]
    totals = {name: sympy.Add(*(each[name] for each in by_arm)) for name in by_arm[0]}
    return StrataDerivation(estimator, totals.pop("A"), totals.pop("T"), totals)


def _derive_arm(estimator: SymbolicEstimator, arm: int) -> dict[str, Expr]:
    sample = estimator.sample({arm: s.sizes[arm]})

    def at_share(share: Expr) -> Expr:
        terms = (estimator.weight(arm, t, share) * sample.total(arm, t, 1) for t in (0, 1))
        return sympy.expand(sum(terms) / s.sizes[arm])

    def centred(statistic: Expr) -> Expr:
        return statistic - sample.mean(statistic)

    a, t = at_share(0), at_share(0) - at_share(1)
    found = {"A": sympy.expand(sample.mean(a)), "T": sympy.expand(sample.mean(t))}
    if not any(sympy.sympify(weight).has(s.e) for weight in estimator.weights):
        return found | {"VL": _tidy(sample.variance(a))}
    e, t = centred(sample.total(arm, 1, 0) / s.n), centred(t)
    linear = centred(at_share(s.overall_share)) - s.overall_effect * e
    products = {"VL": linear**2, "Ve": e**2, "VT": t**2, "CeT": e * t, "K3": linear * e * t}
    moments = {name: sample.mean(sympy.expand(value)) for name, value in products.items()}
    fourth = sample.mean(sympy.expand(e**2 * t**2))
    moments["K4"] = fourth - moments["Ve"] * moments["VT"] - 2 * moments["CeT"] ** 2
    return found | {name: _tidy(value) for name, value in moments.items()}


def _tidy(expression: Expr) -> Expr:
    """A term for each cell's variance, and one for the gap between the cells."""
    expanded = sympy.expand(expression)
    within = [sympy.factor(expanded.coeff(v)) * v for v in algebra.VARIANCES]
    between = expanded.subs(dict.fromkeys(algebra.VARIANCES, 0))
    # The shift goes into the means while the rest is factored, which is many times quicker.
    shifted = {k: k + s.shift for k in algebra.MEANS}
    factored = sympy.factor(between.subs(s.shift, 0))
    if between.has(s.shift):
        factored = factored.subs(shifted, simultaneous=True)
    return sympy.Add(*within, factored)


def section(form: FixedArmsForm) -> Section:
    derivation, w = derive_strata(form.estimator), s.stratum_weight
    names = {name: sympy.Symbol(name) for name in derivation.cumulants}
    sums = {name: s.total(w ** _CUMULANTS[name][0] * symbol) for name, symbol in names.items()}
    scale = form.estimator.scale.subs(s.n, s.everybody)
    variance = sympy.Symbol("variance")
    lines = [
        Line(
            "Its exact variance, when each stratum's shift is fixed beforehand. With the shifts "
            "estimated, as evaluate does, it holds to leading order in the strata's sizes",
            variance,
            scale**2 * derivation.combined(sums),
        )
    ]
    if len(names) > 1:
        bias = s.total(w**2 * names["CeT"])
        lines += [
            Line("Its exact mean", sympy.Symbol("mean"), scale * (sympy.Symbol("estimand") - bias)),
            Line("Its variance, to leading order", variance, sums["VL"]),
        ]
    captions = {name: caption for name, (_, caption) in _CUMULANTS.items()}
    if len(names) == 1:
        captions["VL"] = "The variance of one stratum's own estimate"
    lines += [
        Line(captions[name], names[name], readable(value))
        for name, value in derivation.cumulants.items()
    ]
    return form.section(lines, ", with strata")
