"""How to split the participants among the arms."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.plan import Goal
from designplanner.core.record import Array
from designplanner.core.words import level, percent
from designplanner.designs.allocations import Shares
from designplanner.options.parsers import parse_ratio
from designplanner.planning import price
from designplanner.planning.scenario import Scenario

_LARGE_N = 1e7
_AS_WELL = 0.01
# By the number of arms. Of three, the last two are the halves of one.
_EQUAL = {1: (1.0,), 2: (1.0, 1.0), 3: (2.0, 1.0, 1.0)}


class DesignError(InputError):
    """This design cannot meet the request, though another may."""


def pinned(scenario: Scenario, allocation: str) -> Scenario | None:
    """The scenario with the user's allocation, or None where that is not for this design."""
    arms = list(scenario.method.arms.values())
    parts = parse_ratio(allocation)
    if allocation == "equal":
        parts = _EQUAL[len(arms)]
    if len(parts) != len(arms):
        return None
    by_arm = {arm: part / sum(parts) for arm, part in zip(arms, parts, strict=True)}
    return replace(scenario, shares=scenario.allocation.of_ratio(by_arm))


def best_shares(scenario: Scenario, least: float | None = None) -> Shares:
    """The shares with the least variance in a large trial, none below `least`."""
    method, symbols = scenario.method, scenario.analysed.moments.symbols
    if isinstance(method.shift, str) or not method.shifts:
        best = method.formulas.best_shares(**symbols)
    else:
        delta = method.shift + scenario.assumed.origin
        best = method.formulas.shares_at_shift(**symbols, delta=delta)
    least = scenario.allocation.least_share if least is None else least
    idle = method.design.idle_arms(method.estimand)
    return scenario.allocation.of_optimum(best, method.arms, idle, least)


def within_cap(scenario: Scenario) -> bool:
    return bool(price.share_treated(scenario) <= (scenario.max_treated_share or 1) + 1e-9)


def within_limits(scenario: Scenario, goal: Goal) -> bool:
    follows = price.share_following_rule(scenario) >= (goal.min_following or 0) - 1e-9
    return follows and within_cap(scenario)


def _burden(scenario: Scenario, goal: Goal) -> float:
    """The logarithm of the variance times the cost of a participant, in a large trial."""
    cost = price.cost_each(scenario, goal) if goal.priced else 1.0
    return float(2 * np.log(scenario.precision(_LARGE_N, whole=False).std_error) + np.log(cost))


def simplest(scenario: Scenario, goal: Goal) -> Scenario:
    """The best ratio of small whole numbers, or a simpler one that does nearly as well."""
    every = [replace(scenario, shares=s) for s in scenario.allocation.simple(scenario.method.arms)]
    idle = scenario.method.design.idle_arms(scenario.method.estimand)
    every = [each for each in every if all(each.shares[arm] == s for arm, s in idle.items())]
    fitting = [each for each in every if within_limits(each, goal)]
    if not fitting:
        raise beyond_limits(max(every, key=price.share_following_rule), goal)
    held = [
        each for each in fitting if not each.randomization.cannot_hold(each.arm_shares)
    ] or fitting
    burdens = [_burden(each, goal) for each in held]
    return next(each for each, b in zip(held, burdens, strict=True) if b <= min(burdens) + _AS_WELL)


def cheapest(scenario: Scenario, goal: Goal) -> Scenario:
    """Minimise variance times cost per participant within the limits, from these shares."""
    from scipy import optimize

    method, cap = scenario.method, scenario.max_treated_share or 1.0
    free, add_up = scenario.allocation.adjustable(method.arms)
    least = min(scenario.allocation.least_share, cap / 4, (1 - (goal.min_following or 0)) / 4)

    def at(shares: Array) -> Scenario:
        by_index = dict(zip(free, shares.tolist(), strict=True))
        filled = tuple(by_index.get(i, 0.0) for i in range(len(scenario.shares)))
        return replace(scenario, shares=filled)

    def objective(shares: Array) -> float:
        return _burden(at(shares / shares.sum() if add_up else shares), goal)

    constraints = [{"type": "ineq", "fun": lambda x: cap - price.share_treated(at(x))}]
    if fewest := goal.min_following:
        constraints.append(
            {"type": "ineq", "fun": lambda x: price.share_following_rule(at(x)) - fewest}
        )
    if add_up:
        constraints.append({"type": "eq", "fun": lambda x: x.sum() - 1})
    idle = method.design.idle_arms(method.estimand)
    start = np.array([scenario.shares[i] for i in free])
    if len(free) == 1:
        best, found = scenario, True
    else:
        bounds = [(idle[i], idle[i]) if i in idle else (least, 1 - least) for i in free]
        with warnings.catch_warnings():
            # Older SciPy reports a step that rounds just past a bound, and clips it.
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            # Rounding can stall the search just short of the first tolerance.
            for tolerance in (1e-11, 1e-7):
                fit = optimize.minimize(
                    objective,
                    start,
                    method="SLSQP",
                    bounds=bounds,
                    constraints=constraints,
                    options={"ftol": tolerance, "maxiter": 500},
                )
                if fit.success:
                    break
        best, found = at(fit.x), fit.success
    if not within_limits(best, goal):
        raise beyond_limits(best if within_cap(scenario) else scenario, goal)
    if not found:
        raise DesignError(
            f"The {method.design.name} design's cheapest allocation was not found. Pin one with "
            "--allocation.",
            code="infeasible-allocation",
        )
    return best


def beyond_limits(scenario: Scenario, goal: Goal) -> DesignError:
    if within_cap(scenario) and goal.min_following:
        return DesignError(
            f"The {scenario.method.design.name} design cannot give {level(goal.min_following)} of "
            "its participants what the rule recommends, within these options.",
            code="infeasible-allocation",
            options=("min_following",),
        )
    return DesignError(
        f"The {scenario.method.design.name} design cannot keep to --max-treated-share "
        f"{level(scenario.max_treated_share or 1)}: as allocated it treats "
        f"{percent(float(price.share_treated(scenario)))}.",
        code="infeasible-allocation",
    )
