"""The one power function. Every other planning number inverts it. Any input may be an array."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from designplanner.analysis.method import Method, Shift, Significance
from designplanner.core.assumptions import Assumptions
from designplanner.core.estimands import CONTROL, RULE, TREATED, arms_of, direction
from designplanner.core.plan import STRATA, PlanRecord
from designplanner.core.record import Numbers
from designplanner.simulation.protocol import Protocol, nearest, shared_budget_variance
from designplanner.symbolic import generated

FEWEST = 2  # in an arm, or expected in a cell: a variance needs two


class Precision(NamedTuple):
    std_error: Numbers
    df: Numbers
    shift: Numbers  # in the outcome's units


@dataclass(frozen=True)
class Scenario:
    """A design in a population. The shift "auto" means the best one for that population."""

    method: Method
    test: Significance
    assumed: Assumptions
    sign: float = 1.0
    # By arm: control, treated, rule. If stratified, the share treated in each group.
    shares: tuple[Numbers, ...] = ()
    max_treated_share: float | None = None

    @classmethod
    def of(
        cls, plan: PlanRecord, design: str | None = None, *, registered: bool = False
    ) -> Scenario:
        """A plan's scenario. `registered` holds the shift at the plan's number."""
        name = design or plan.recommended
        chosen = plan.designs[name]
        shift: Shift = chosen.shift if registered or plan.goal.shift is not None else "auto"
        if chosen.treated_share and name == "stratified":
            shares = tuple(chosen.treated_share[group] for group in STRATA)
        else:
            by_index = {i: chosen.shares[arm] for arm, i in arms_of(name, plan.estimand).items()}
            shares = tuple(by_index.get(index, 0.0) for index in range(3))
        return cls(
            Method(name, plan.estimand, shift, plan.columns.budget),
            Significance(plan.alpha, plan.alternative, plan.margin),
            plan.assumptions,
            direction(plan.estimand, plan.lower_is_better),
            shares,
            plan.goal.max_treated_share,
        )

    @property
    def stratified(self) -> bool:
        return self.method.design == "stratified"

    @cached_property
    def benefit(self) -> Numbers:
        return self.sign * self.method.formulas.mean(**self.assumed.values)

    def with_benefit(self, benefit: Numbers) -> Scenario:
        by = self.sign * (benefit - self.benefit)
        return replace(self, assumed=self.assumed.raised(self.method.estimand, by))

    def with_shift(self, shift: Numbers) -> Scenario:
        return replace(self, method=replace(self.method, shift=shift))

    def sizes(self, n: Numbers, *, whole: bool = True) -> tuple[Numbers, Numbers, Numbers]:
        """The arms' sizes. Rounding one arm at a time means that none shrinks as n grows."""
        control, treated, rule = self.arm_shares
        if not whole:
            return n * control, n * treated, n * rule
        arms = arms_of(self.method.design, self.method.estimand).values()
        cap, p = self.max_treated_share, self.assumed.values["p"]
        in_rule = nearest(n * rule)
        if cap and RULE in arms and CONTROL in arms:
            in_rule = np.minimum(in_rule, np.floor(cap * n / p + 1e-9))
        elif cap and RULE in arms and TREATED in arms:
            in_rule = np.maximum(in_rule, np.ceil(n * (1 - cap) / (1 - p) - 1e-9))
        rest = n - in_rule
        in_treated = nearest(rest * treated / np.maximum(control + treated, 1e-300))
        if cap and CONTROL in arms:
            in_treated = np.minimum(in_treated, np.floor(cap * n - in_rule * p + 1e-9))
        return rest - in_treated, in_treated, in_rule

    @cached_property
    def arm_shares(self) -> tuple[Numbers, ...]:
        if not self.stratified:
            return self.shares
        treated = sum(self.assumed.share(t) * self.shares[t] for t in (0, 1))
        return 1 - treated, treated, 0.0

    def cell_share(self, arm: int, group: int) -> Numbers:
        """The share of all participants expected in a cell."""
        if self.stratified:
            return (
                self.assumed.share(group) * (1 - self.shares[group], self.shares[group], 0.0)[arm]
            )
        return self.assumed.share(group) * self.shares[arm]

    @cached_property
    def least_n(self) -> Numbers:
        if self.method.by_cells:
            parts = [self.cell_share(*cell) for cell in self.method.needed_cells()]
        else:
            parts = [
                self.shares[a] for a in arms_of(self.method.design, self.method.estimand).values()
            ]
        smallest: Numbers = 1.0
        for part in parts:
            smallest = np.minimum(smallest, np.where(part > 0, part, 1.0))
        return np.ceil(FEWEST / smallest - 1e-9)

    def precision(self, n: Numbers, *, whole: bool = True) -> Precision:
        values = self.assumed.values | {"n": n}
        if self.stratified:
            values["a0"], values["a1"] = self.shares
        else:
            values["n0"], values["n1"], values["nf"] = self.sizes(n, whole=whole)
        formulas, origin = self.method.formulas, self.assumed.origin
        if not self.method.shifts:
            values["delta"], shift = 0.0, 0.0
        elif isinstance(self.method.shift, str):
            values["delta"] = formulas.best_shift(**values)
            shift = values["delta"] - origin
        else:
            values["delta"], shift = self.method.shift + origin, self.method.shift
        variance = self._extra_variance(n)
        if self.method.budget:
            values["dc"] = self.assumed.cutoff_effect
            variance = variance + formulas.cutoff_term(**values)
        variance = variance + formulas.variance(**values)
        return Precision(np.sqrt(variance), formulas.df(**values, variance=variance), shift)

    def _extra_variance(self, n: Numbers) -> Numbers:
        if self.method.estimand == "pav" and self.assumed.raw:
            capitals = {name.upper(): value for name, value in self.assumed.raw.values.items()}
            return generated.adjustment_term(**self.assumed.values, **capitals, n=n)
        return shared_budget_variance(self.assumed, n)

    def critical(self, df: Numbers) -> Numbers:
        return generated.t_quantile(z=-special.ndtri(self.test.tail), df=df)

    def power(self, n: Numbers) -> Numbers:
        std_error, df, _ = self.precision(n)
        critical, signal = self.critical(df), self.test.distance(self.benefit) / std_error
        power = special.ndtr(generated.power_score(signal=signal, critical=critical, df=df))
        if self.test.both_tails:
            power += special.ndtr(generated.power_score(signal=-signal, critical=critical, df=df))
        return power

    def half_width(self, n: Numbers, *, whole: bool = True) -> Numbers:
        std_error, df, _ = self.precision(n, whole=whole)
        return std_error * generated.t_quantile(z=-special.ndtri(self.test.alpha / 2), df=df)

    def protocol(self, n: int) -> Protocol:
        """The trial that this scenario would register at this n."""
        arms = 3 if self.method.design == "ex-ante" else 2
        return Protocol(
            replace(self.method, shift=float(self.precision(n).shift)),
            self.test,
            self.sign,
            n,
            tuple(int(size) for size in self.sizes(n)[:arms]),
            tuple(map(float, self.shares)) if self.stratified else (),
        )


def registered_protocol(plan: PlanRecord, design: str | None = None) -> Protocol:
    """The trial exactly as the plan states it."""
    scenario = Scenario.of(plan, design, registered=True)
    name = scenario.method.design
    chosen = plan.designs[name]
    protocol = scenario.protocol(chosen.n)
    if scenario.stratified:
        return protocol
    sizes = {i: chosen.allocation[arm] for arm, i in arms_of(name, plan.estimand).items()}
    arms = range(len(protocol.sizes))
    return replace(protocol, n=sum(sizes.values()), sizes=tuple(sizes.get(i, 0) for i in arms))
