"""Puts a population's numbers into the formulas for several treatments."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations, product

import sympy

from designplanner.core.estimands import Quantity
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.notation import n
from designplanner.symbolic.treatments import (
    RULE,
    ZETA,
    A,
    B,
    by_arms,
    cell_weight,
    covariance,
    is_rival,
    kernel,
    mean,
    own_square,
    pairs_variance,
    scale,
    share,
    size,
    square,
)


@dataclass(frozen=True)
class Cells:
    """Numbers for the formulas. Tables are by [treatment][group], and the means are shifted."""

    shares: Sequence[Expr]
    means: Sequence[Sequence[Expr]]
    variances: Sequence[Sequence[Expr]]
    rival: int = 0  # for a gain, the treatment that it is over

    def _values(self, a: int, b: int) -> dict[Expr, Expr]:
        p, k, groups = self.shares, self.means, range(len(self.shares))
        second = [[k[s][t] ** 2 + self.variances[s][t] for t in groups] for s in groups]
        found = {
            mean[RULE]: sum(p[t] * k[t][t] for t in groups),
            square[RULE]: sum(p[t] * second[t][t] for t in groups),
        }
        for x, s in ((A, a), (B, b)):
            level = sum(p[t] * k[s][t] for t in groups)
            found |= {share[x]: p[s], mean[x]: level, is_rival[x]: int(s == self.rival)}
            found[square[x]] = sum(p[t] * second[s][t] for t in groups)
            found[own_square[x]] = p[s] * second[s][s]
            found |= {covariance[x, y]: p[t] * (k[s][t] - level) for y, t in ((A, a), (B, b))}
        return found

    def in_arms(
        self, quantity: Quantity, sizes: Sequence[Expr], rule_arm: Expr = 0
    ) -> tuple[Expr, Expr]:
        """The mean and the variance, in the ex-post design or with a rule's arm."""
        form, every = by_arms(quantity, has_rule_arm=rule_arm != 0), range(len(sizes))
        whole = {n: sum(sizes) + rule_arm, size[RULE]: rule_arm}

        def at(expression: Expr, a: int, b: int = 0) -> Expr:
            own = {size[A]: sizes[a], size[B]: sizes[b]}
            return sympy.sympify(expression).subs(self._values(a, b) | whole | own)

        variance = at(form.rule_variance, 0)
        variance += sum(at(form.variance + 2 * form.rule_covariance, a) for a in every)
        variance += sum(at(form.covariance, a, b) for a, b in permutations(every, 2))
        factor = at(scale(quantity), 0)
        return factor * (
            at(form.rule_mean, 0) + sum(at(form.mean, a) for a in every)
        ), factor**2 * variance

    def in_groups(
        self, quantity: Quantity, total: Expr, chances: Sequence[Sequence[Expr]]
    ) -> tuple[Expr, Expr]:
        """The same in the stratified design."""
        p, k, every, j = self.shares, self.means, range(len(self.shares)), self.rival
        cells = list(product(every, repeat=2))
        h = {
            (s, t): kernel(quantity, k[s][s] + k[t][t], k[s][t] + k[t][s], k[j][s] + k[j][t])
            for s, t in cells
        }
        level = sum(p[s] * p[t] * h[s, t] for s, t in cells)
        zetas = (
            sum(p[s] * (sum(p[t] * h[s, t] for t in every) - level) ** 2 for s in every),
            sum(p[s] * p[t] * (h[s, t] - level) ** 2 for s, t in cells),
        )
        within = sum(
            cell_weight(quantity, A if a == t else B).subs(self._values(a, t))
            * self.variances[a][t]
            / (n * chances[a][t])
            for a, t in cells
        )
        variance = scale(quantity) ** 2 * within + pairs_variance().subs(
            zip(ZETA, zetas, strict=True)
        )
        return level, variance.subs(n, total)
