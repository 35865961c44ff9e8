"""Exact expectations of polynomials in sums over independent arms of i.i.d. units."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy.utilities.iterables import multiset_partitions

Expr: TypeAlias = Any


class Total(NamedTuple):
    """The sum, over the units of one arm and group, of outcome^power * covariate^covariate."""

    arm: Any
    group: int
    power: int
    covariate: int = 0


class RandomSample:
    """Arms of fixed sizes. `moment` gives the expectation of one unit's share of a total."""

    def __init__(self, sizes: Mapping[Any, Expr], moment: Callable[[Total], Expr]) -> None:
        self.sizes = sizes
        self._moment = moment
        self._totals: dict[Expr, Total] = {}

    def total(self, arm: Hashable, group: int, power: int, covariate: int = 0) -> Expr:
        total = Total(arm, group, power, covariate)
        symbol = sympy.Symbol(repr(total))
        self._totals[symbol] = total
        return symbol

    def mean(self, statistic: Expr) -> Expr:
        """The expectation of a polynomial in this sample's totals."""
        symbols = [symbol for symbol in self._totals if statistic.has(symbol)]
        if not symbols:
            return statistic
        terms = []
        for exponents, coefficient in sympy.Poly(statistic, *symbols).terms():
            by_arm: dict[Hashable, list[Total]] = defaultdict(list)
            for symbol, exponent in zip(symbols, exponents, strict=True):
                total = self._totals[symbol]
                by_arm[total.arm] += [total] * exponent
            # Arms are independent, so the expectation factors over them.
            factors = [self._product(totals) for totals in by_arm.values() if totals]
            terms.append(sympy.Mul(coefficient, *factors))
        return sympy.Add(*terms)

    def variance(self, statistic: Expr) -> Expr:
        return self.mean(statistic**2) - self.mean(statistic) ** 2

    def _product(self, totals: list[Total]) -> Expr:
        """E[product of totals] in one arm: each set partition says which factors share a unit."""
        size = self.sizes[totals[0].arm]
        terms = []
        for blocks in multiset_partitions(len(totals)):
            distinct_units = sympy.Mul(*(size - i for i in range(len(blocks))))
            moments = [self._one_unit([totals[i] for i in block]) for block in blocks]
            terms.append(sympy.Mul(distinct_units, *moments))
        return sympy.Add(*terms)

    def _one_unit(self, totals: list[Total]) -> Expr:
        if len({total.group for total in totals}) > 1:
            return sympy.S.Zero  # no unit is in two groups
        power = sum(total.power for total in totals)
        covariate = sum(total.covariate for total in totals)
        return self._moment(totals[0]._replace(power=power, covariate=covariate))
