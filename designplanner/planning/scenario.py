"""The one power function. Every other planning number inverts it. Any input may be an array."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from designplanner.core.adjustment import Predictors
from designplanner.core.arms import CONTROL, FEWEST, RULE, TREATED, Cell, treatment_in
from designplanner.core.limits import SLIGHT
from designplanner.core.moment_table import MomentTable
from designplanner.core.plan import Prices
from designplanner.core.record import Numbers
from designplanner.core.thresholds import firm
from designplanner.designs.allocations import Allocation, Shares
from designplanner.designs.base import Design, Method
from designplanner.designs.recruitment import nearest
from designplanner.estimators.base import Shift
from designplanner.inference import margins
from designplanner.outcomes.assumptions import Assumptions
from designplanner.randomization import COMPLETE, Randomization, SimpleFormula
from designplanner.randomization.base import Added
from designplanner.significance.score_test import ScoreTest
from designplanner.significance.t_test import Significance
from designplanner.simulation import fit_cost
from designplanner.simulation.protocol import Protocol, shared_budget_variance
from designplanner.study.build import registered
from designplanner.study.stored import PlanRecord
from designplanner.symbolic import generated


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
    # As the design's allocation reads them.
    shares: Shares = ()
    max_treated_share: float | None = None
    randomization: Randomization = COMPLETE
    # Whether the trial estimates its own shift. The plan's is then only what is expected.
    refit: bool = False
    predictors: Predictors | None = None  # where it fits its own adjustment too
    # With these, the benefit and its errors are net of costs, and in money. `assumed` is not.
    prices: Prices | None = None

    @classmethod
    def of(
        cls, plan: PlanRecord, design: str | None = None, *, registered_shift: bool = False
    ) -> Scenario:
        """A plan's scenario. `registered_shift` holds the shift at the plan's number."""
        study, chosen = registered(plan, design), plan.designs[design or plan.recommended]
        goal, randomization = study.goal, plan.trial_randomization
        frozen = not goal.refit and (registered_shift or goal.shift is not None)
        method = Method(
            study.design,
            study.estimand,
            chosen.shift if frozen else "auto",
            study.columns.budget,
            by_cells=plan.survival is not None and not randomization.grouped,
        )
        return cls(
            method,
            study.test.with_looks(goal),
            plan.assumptions,
            study.sign,
            method.design.allocation.of_plan(chosen, method.arms),
            goal.max_treated_share,
            randomization,
            goal.refit,
            plan.predictors,
            goal.prices,
        )

    @property
    def allocation(self) -> Allocation:
        return self.method.design.allocation

    @property
    def charge(self) -> float:
        """What is taken off each treated person's outcome."""
        return self.prices.charge(self.sign < 0) if self.prices else 0.0

    @property
    def worth(self) -> float:
        """Of one unit of the outcome."""
        return self.prices.value_per_outcome if self.prices else 1.0

    @cached_property
    def analysed(self) -> Assumptions:
        """What the estimator is given."""
        return self.assumed.charged(self.charge)

    @cached_property
    def benefit(self) -> Numbers:
        return self.worth * self.sign * self.method.mean(self.analysed.moments)

    @property
    def gross(self) -> Numbers:
        """The benefit before any costs, in the outcome's units."""
        return replace(self, prices=None).benefit if self.prices else self.benefit

    def net(self, gross: float) -> Numbers:
        """The benefit that goes with this one before costs."""
        return self.benefit + self.worth * (gross - self.gross) if self.prices else gross

    def with_benefit(self, benefit: Numbers) -> Scenario:
        by = self.sign * (benefit - self.benefit) / self.worth
        return replace(self, assumed=self.assumed.raised(self.method.estimand, by))

    def with_shift(self, shift: Shift) -> Scenario:
        return replace(self, method=replace(self.method, shift=shift))

    def as_registered(self, n: int) -> Scenario:
        """With the shift that the trial will use, whatever its population turns out to be."""
        return self if self.refit else self.with_shift(float(self.precision(n).shift))

    def whole(self, n: Numbers) -> Numbers:
        """The participants in the whole units that n fills."""
        return self.randomization.people(self.randomization.among(n))

    def sizes(self, n: Numbers, *, whole: bool = True) -> Shares:
        """The participants in each arm. With clusters, these are averages."""
        if not whole:
            return tuple(n * share for share in self.arm_shares)
        by_arm = self.units_by_arm(self.randomization.among(n))
        return (
            by_arm
            if self.randomization.size == 1
            else tuple(self.randomization.size * each for each in by_arm)
        )

    def units_by_arm(self, n: Numbers) -> Shares:
        """Of n units. Rounding one arm at a time means that none shrinks as n grows."""
        control, treated, rule = self.arm_shares
        arms = self.method.arms.values()
        cap, p = self.max_treated_share, self.assumed.share(1)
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
    def arm_shares(self) -> Shares:
        return self.allocation.arm_shares(self.shares, self.assumed.share(1), self.assumed.share(0))

    def cell_share(self, arm: int, group: int) -> Numbers:
        """The share of all participants expected in a cell."""
        only = self.method.only_group
        share = self.assumed.share(group) if only is None else float(group == only)
        return share * self.allocation.chance(self.shares, arm, group)

    def participants(self) -> list[tuple[float, Cell]]:
        """Each arm and group's share of the participants, with its treatment and group."""
        cells = np.ndindex(len(self.arm_shares), len(self.assumed.moments.shares))
        return [(float(self.cell_share(arm, t)), (treatment_in(arm, t), t)) for arm, t in cells]

    def analysed_share(self, arm: int, group: int) -> Numbers:
        """The same for a cell as the estimator has it."""
        joins = self.method.estimator.pools_arms and arm == group
        return self.cell_share(arm, group) + (self.cell_share(RULE, group) if joins else 0.0)

    def with_design(self, design: Design) -> Scenario:
        return replace(self, method=replace(self.method, design=design))

    @cached_property
    def least_n(self) -> Numbers:
        estimator = self.method.estimator
        if estimator.least_in_cell:
            parts = [self.analysed_share(*cell) for cell in estimator.needed_cells]
        else:
            parts = [self.arm_shares[arm] for arm in self.method.arms.values()]
        smallest: Numbers = 1.0
        for part in parts:
            smallest = np.minimum(smallest, np.where(part > 0, part, 1.0))
        if self.test.looks:
            smallest = smallest * self.test.looks.fractions[0]
        least = np.ceil(FEWEST / smallest - 1e-9)
        if not self.randomization.grouped:
            return least
        arms = reduce(np.minimum, (self.arm_shares[arm] for arm in self.method.arms.values()))
        return self.randomization.filling(
            np.maximum(FEWEST * self.randomization.size / arms, least)
        )

    def precision(self, n: Numbers, *, whole: bool = True) -> Precision:
        formula, shift = self._formula(n, whole=whole)
        variance, df = self.randomization.variance_and_df(formula)
        if self.predictors:
            variance = variance * self._unpaid(self.predictors, formula, variance)
        return Precision(self.worth * np.sqrt(variance), df, shift)

    def unpaid(self, n: int) -> float:
        """The factor for fitting the adjustment at this size, beyond what the moments hold."""
        without = replace(self, predictors=None)
        return float(self.precision(n).std_error / without.precision(n).std_error) ** 2

    def fit_noise(self, predictors: Predictors, n: Numbers) -> Added:
        """What fitting these columns on n people adds to the noise that the best fit leaves."""
        only, groups = self.method.only_group, self.assumed.groups
        shares = [np.mean(self.assumed.share(t)) if only is None else t == only for t in (0, 1)]
        # The share treated among those who have weight, which a design may set by the group.
        by_arm = self.method.estimand.weights(np.array(groups.levels[:2]), float(shares[1]))
        weights = (np.square(by_arm[0]) + np.square(by_arm[1])) / 2
        mass = np.zeros(2)
        for arm, t in np.ndindex(len(self.arm_shares), 2):
            weight = np.broadcast_to(weights, 2)[t] + 1e-6
            mass[treatment_in(arm, t)] += weight * np.nanmean(self.cell_share(arm, t))
        setting = fit_cost.Setting.of(
            predictors,
            self.method.estimand,
            groups.with_rest(list(map(float, shares))),
            float(mass[1] / mass.sum()),
            self.randomization,
        )
        return fit_cost.added(setting, n, n / self.randomization.size)

    def _unpaid(self, predictors: Predictors, formula: SimpleFormula, variance: Numbers) -> Numbers:
        """A slight difference is within the cost's own error, and is let go."""
        at_best, noise = formula.noisier(1 / predictors.paid), self.fit_noise(predictors, formula.n)
        due = self.randomization.variance_and_df(at_best, noise)[0]
        return 1 + firm(due / variance - 1, SLIGHT)

    def formula(self, n: int) -> SimpleFormula:
        return self._formula(n, whole=True)[0]

    def _formula(self, n: Numbers, *, whole: bool) -> tuple[SimpleFormula, Numbers]:
        """With the shift, in the outcome's units."""
        allocated = self.allocation.symbols(self.shares, lambda: self.sizes(n, whole=whole))
        if whole and self.randomization.grouped:
            n = self.randomization.among(n) * self.randomization.size
        method, assumed = self.method, self.analysed
        cutoff_effect = assumed.cutoff_effect if method.budget else 0.0
        formula = SimpleFormula(
            method, assumed.moments, n, allocated, 0.0, cutoff_effect, self._extra_variance(n)
        )
        shift: Numbers
        if not method.shifts:
            shift = 0.0
        elif isinstance(method.shift, str):
            formula = formula.at_best_shift()
            shift = formula.shift - assumed.origin
        else:
            formula, shift = formula._replace(shift=method.shift + assumed.origin), method.shift
        if self.refit and method.shifts and not self.randomization.grouped:
            formula = _with_random_counts(formula)
        return formula, shift

    def _extra_variance(self, n: Numbers) -> Numbers:
        if self.method.estimand.total_weight and self.assumed.raw:
            own = self.assumed.raw.moments.unadjusted_symbols
            return generated.adjustment_term(**self.assumed.moments.symbols, **own, n=n)
        return shared_budget_variance(self.assumed, n)

    def critical(self, n: Numbers, precision: Precision) -> Numbers:
        """A t test's, or where a t test would have the score test's power."""
        value: Numbers = generated.t_quantile(z=-special.ndtri(self.test.tail), df=precision.df)
        if not self._may_be_scored:
            return value
        wider, spread = self.at_margin(n, precision, value)
        signal = (self.benefit - self.test.null) / precision.std_error
        return np.where(wider > 1, signal - (signal - value * wider) / spread, value)[()]

    @property
    def _may_be_scored(self) -> bool:
        return bool(self.test.margin) and self.assumed.unadjusted.outcome.is_chance

    def at_margin(
        self, n: Numbers, precision: Precision, critical: Numbers
    ) -> tuple[Numbers, Numbers]:
        """As `ScoreTest.for_planning`. Both are 1 for a t test."""
        if not self._may_be_scored:
            return 1.0, 1.0
        own = self.assumed.unadjusted
        table, variance = self.method.estimator.table(own.share(1)), precision.std_error**2
        cells = {
            (arm, t): margins.CellRate(
                self.sign * table[arm][t],
                own.share(t),
                n * self.analysed_share(arm, t),
                own.mean(treatment_in(arm, t), t) + own.origin,
            )
            for arm, t in self.method.estimator.needed_cells
        }
        rates = margins.rates_of(cells, variance, critical, self.test.null - self.benefit)
        test = ScoreTest(rates, self.benefit, variance, precision.df)
        return test.for_planning(self.test.null, critical)

    def drift(self, n: Numbers) -> Numbers:
        """The mean of the z statistic that has as much power as this t test."""
        std_error, df, _ = precision = self.precision(n)
        signal = (self.benefit - self.test.null) / std_error
        score = generated.power_score(signal=signal, critical=self.critical(n, precision), df=df)
        return score - float(special.ndtri(self.test.tail))

    def power(self, n: Numbers) -> Numbers:
        if self.test.looks:
            return self.test.looks.power_at(self.drift(n))
        std_error, df, _ = precision = self.precision(n)
        critical, signal = self.critical(n, precision), self.test.distance(self.benefit) / std_error
        power: Numbers = special.ndtr(
            generated.power_score(signal=signal, critical=critical, df=df)
        )
        if self.test.both_tails:
            power += special.ndtr(generated.power_score(signal=-signal, critical=critical, df=df))
        return power

    def half_width(self, n: Numbers, *, whole: bool = True) -> Numbers:
        std_error, df, _ = self.precision(n, whole=whole)
        return std_error * generated.t_quantile(z=-special.ndtri(self.test.alpha / 2), df=df)

    def protocol(self, n: int, units: Shares | None = None) -> Protocol:
        """The trial that this scenario would register at this n, or with these units by arm."""
        units = units or self.units_by_arm(self.randomization.among(n))
        return Protocol(
            self.as_registered(n).method,
            self.test,
            self.sign,
            tuple(int(size) for size in units[: self.method.design.arm_count]),
            tuple(map(float, self.shares)),
            self.randomization,
        ).before_loss()


def _with_random_counts(formula: SimpleFormula) -> SimpleFormula:
    """With what it costs a trial to estimate its own shift."""
    n, shares = formula.n, formula.moments.shares
    moments = formula.moments.inflated(
        lambda s, t: generated.refit_factor(count=formula.size(s), everybody=n, part=shares[t])
    )
    return formula._replace(moments=moments)


def registered_protocol(plan: PlanRecord, design: str | None = None) -> Protocol:
    """The trial exactly as the plan states it."""
    scenario = Scenario.of(plan, design, registered_shift=True)
    chosen = plan.designs[scenario.method.design.name]
    units = chosen.clusters or chosen.allocation
    sizes = {arm: units[name] for name, arm in scenario.method.arms.items()}
    return scenario.protocol(chosen.n, tuple(sizes.get(arm, 0) for arm in range(3)))


def outcome_sd(scenario: Scenario) -> float:
    """The standard deviation of the outcome under control."""
    return control_sd(scenario.assumed.unadjusted.moments)


def control_sd(moments: MomentTable) -> float:
    return float(np.sqrt(moments.of_everybody()[1][CONTROL]))
