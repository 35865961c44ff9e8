"""The stratified design, whose cell sizes follow the random number targeted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import sympy

from designplanner.core.arms import CELLS
from designplanner.core.estimands import OF_ONE_RULE
from designplanner.symbolic import algebra
from designplanner.symbolic.derivations.ex_post import cutoff_cost
from designplanner.symbolic.engine import Expr, RandomSample
from designplanner.symbolic.estimators import SymbolicEstimator, sample_of_cells
from designplanner.symbolic.forms import Form
from designplanner.symbolic.notation import e, n, p, shift, treated_share, v
from designplanner.symbolic.presentation import CELL_MEAN, opening
from designplanner.symbolic.printing import Line, readable


@dataclass(frozen=True)
class StratifiedDerivation:
    """Exact apart from rounding each group's number treated."""

    estimator: SymbolicEstimator
    # The estimator is the sum of these times the cell means.
    coefficients: dict[tuple[int, int], Expr]
    mean: Expr
    within: Expr
    between: Expr

    @property
    def variance(self) -> Expr:
        return self.within + self.between.subs(algebra.DEFINITIONS)

    def best_share(self, group: int) -> Expr | None:
        """The share to treat in a group, unless the estimator needs only one of its cells."""
        share = treated_share[group]
        if not all(self.within.has(v[arm][group]) for arm in (0, 1)):
            return None
        # The variance is A / share + B / (1 - share) + a constant.
        a = sympy.cancel(self.within.diff(v[1][group]) * share) * v[1][group]
        b = sympy.cancel(self.within.diff(v[0][group]) * (1 - share)) * v[0][group]
        return sympy.together(1 / (1 + sympy.sqrt(sympy.cancel(b / a))))

    def bound(self) -> Expr:
        """The limit of n * variance at the best shares: the efficiency bound."""
        total = sympy.factor(algebra.leading(n * self.between, n))
        within = algebra.leading(n * self.within, n)
        for group in (0, 1):
            best = self.best_share(group)
            if best is None:
                best = 1 if within.has(v[1][group]) else 0
            part = sum(sympy.factor(within.diff(v[s][group])) * v[s][group] for s in (0, 1))
            sds = {v[s][group]: sympy.Dummy(positive=True) for s in (0, 1)}
            squares = {variance: sd**2 for variance, sd in sds.items()}
            part = sympy.sympify(part).subs(treated_share[group], best).subs(squares)
            total += sympy.factor(part).subs({sd: sympy.sqrt(var) for var, sd in sds.items()})
        return total


@cache
def derive_stratified(estimator: SymbolicEstimator) -> StratifiedDerivation:
    """The estimator's weights, applied to the cell means."""
    group_share = (1 - e, e)
    coefficients = {
        (arm, t): sympy.factor(estimator.scale * group_share[t] * estimator.weight(arm, t, e))
        for arm, t in CELLS
    }
    counts = {(arm, t): group_share[t] * _in_arm_if_all_were_in_group(arm, t) for arm, t in CELLS}
    given_e = sample_of_cells(counts)
    statistic = sum(
        coefficients[cell] * given_e.total(cell, cell[1], 1) / counts[cell] for cell in CELLS
    )
    mean = algebra.collected(given_e.mean(statistic) - estimator.offset)
    variance = algebra.collected(given_e.variance(statistic))
    assert not mean.has(shift)
    # Then average over e, by the law of total variance.
    recruits = RandomSample({0: n}, lambda _: p)
    share = {e: recruits.total(0, 1, 0) / n}
    between = algebra.in_effects(recruits.variance(mean.subs(share)))
    return StratifiedDerivation(
        estimator=estimator,
        coefficients=coefficients,
        mean=algebra.collected(recruits.mean(mean.subs(share))),
        within=algebra.collected(recruits.mean(variance.subs(share))),
        between=sympy.factor(between),
    )


@dataclass(frozen=True)
class StratifiedForm(Form):
    @property
    def derivation(self) -> StratifiedDerivation:
        return derive_stratified(self.estimator)

    def _derived(self) -> dict[str, Expr]:
        shares = (self._share_to_treat(0), self._share_to_treat(1))
        return {
            "mean": self.derivation.mean,
            "variance": self.derivation.variance,
            "best_shift": 0,
            "remainder": self.derivation.between,
            "df": self._expected_cell_df(_in_arm_if_all_were_in_group),
            "best_shares": shares,
            "shares_at_shift": shares,
        }

    def _share_to_treat(self, group: int) -> Expr:
        best = self.derivation.best_share(group)
        if best is not None:
            return best
        # All to the one cell that matters, or an even split where neither does.
        control, treated = (int(self.derivation.within.has(v[arm][group])) for arm in (0, 1))
        return sympy.Rational(1 + treated - control, 2)

    def _lines(self) -> list[Line]:
        derivation = self.derivation
        definition = sum(c * CELL_MEAN[arm][t] for (arm, t), c in derivation.coefficients.items())
        within, between = sympy.symbols("within between")
        lines = opening(sympy.factor_terms(definition), derivation.mean)
        lines += [
            Line(
                "Its variance, exact apart from rounding the arms",
                sympy.Symbol("variance"),
                within + between,
            ),
            Line(
                "The part from the cell means",
                within,
                sympy.factor_terms(readable(derivation.within)),
            ),
            Line("The part from the random number targeted", between, readable(derivation.between)),
        ]
        lines += [
            Line("The best share to treat", treated_share[t], share)
            for t in (1, 0)
            if (share := derivation.best_share(t)) is not None
        ]
        caption = "The efficiency bound: n times the variance at the best shares, in a large trial"
        return [*lines, Line(caption, sympy.Symbol("bound"), readable(derivation.bound()))]


def _in_arm_if_all_were_in_group(arm: int, group: int) -> Expr:
    return n * (treated_share[group] if arm else 1 - treated_share[group])


FORMS = tuple(
    StratifiedForm("stratified", "stratified design", each, SymbolicEstimator.of(each), cutoff_cost)
    for each in OF_ONE_RULE
)
