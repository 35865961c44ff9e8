"""The ex-ante and ex-post designs, analysed by cells.

Treatment is randomized given f, so the trial is a stratified one whose cell counts are random.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy

from designplanner.core.arms import CELLS
from designplanner.core.estimands import OF_ONE_RULE
from designplanner.symbolic import power
from designplanner.symbolic.derivations import ex_ante
from designplanner.symbolic.derivations.ex_post import cutoff_cost
from designplanner.symbolic.derivations.stratified import StratifiedForm
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.estimators import SymbolicEstimator, sample_of_cells
from designplanner.symbolic.notation import cell_counts, n, p, sizes, treated_share, v
from designplanner.symbolic.printing import Line, readable

# The rule's arm treats the targeted, and only them.
_CHANCES = {treated_share[0]: sizes[1] / n, treated_share[1]: (sizes[1] + sizes[2]) / n}


@dataclass(frozen=True)
class PooledForm(StratifiedForm):
    @property
    def given_counts(self) -> Expr:
        counts = {(s, t): cell_counts[s][t] for s, t in CELLS}
        sample = sample_of_cells(counts)
        return sum(
            coefficient**2 * sympy.cancel(sample.variance(sample.total(c, c[1], 1) / counts[c]))
            for c, coefficient in self.derivation.coefficients.items()
        )

    def _derived(self) -> dict[str, Expr]:
        by_arms, stratified = ex_ante.BY_ESTIMAND[self.estimand].expressions, super()._derived()
        random_counts = {
            v[s][t]: v[s][t] * power.count_factor(n * chance, n, self.estimator.shares[t])
            for t, share in enumerate(treated_share)
            for s, chance in enumerate((1 - share, share))
        }
        variance = stratified["variance"].subs(random_counts, simultaneous=True)
        return stratified | {
            "variance": variance.subs(_CHANCES),
            "df": stratified["df"].subs(_CHANCES),
            # The least variance would leave the rule's arm empty, so the arms stay the paper's.
            "best_shares": by_arms["best_shares"],
            "shares_at_shift": by_arms["best_shares"],
        }

    def _lines(self) -> list[Line]:
        estimate, mean, _, within, between, *_ = super()._lines()
        exact = "Its exact variance, given the number in each cell"
        overall = "Its variance over all trials, to leading order"
        return [
            estimate,
            mean,
            Line(exact, sympy.Symbol("given"), readable(self.given_counts)),
            Line(overall, sympy.Symbol("variance"), within.name + between.name),
            within,
            between,
            *(Line("The chances of treatment", *each) for each in _CHANCES.items()),
        ]


@dataclass(frozen=True)
class PostStratifiedForm(PooledForm):
    """The ex-post design by cells is the same trial, with nobody in the rule's arm."""

    def _derived(self) -> dict[str, Expr]:
        found, shares = super()._derived(), self.estimator.shares
        by_arm = tuple(
            sympy.sqrt(
                sum(shares[t] * self.estimator.weight(s, t, p) ** 2 * v[s][t] for t in (0, 1))
            )
            for s in (0, 1)
        )
        two_arms = {name: found[name].subs(sizes[2], 0) for name in ("variance", "df")}
        return found | two_arms | dict.fromkeys(("best_shares", "shares_at_shift"), (*by_arm, 0))

    def _lines(self) -> list[Line]:
        chances = (Line("The chance of treatment", share, sizes[1] / n) for share in treated_share)
        return [*super()._lines()[: -len(_CHANCES)], *chances]


FORMS = tuple(
    kind(name, title, each, SymbolicEstimator.of(each), cutoff_cost)
    for kind, name, title in (
        (PooledForm, "pooled", "ex-ante design, by cells"),
        (PostStratifiedForm, "post-stratified", "ex-post design, by cells"),
    )
    for each in OF_ONE_RULE
)
