"""How to split the participants among the arms."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.estimands import RULE, arms_of
from designplanner.core.plan import Goal
from designplanner.core.record import Array, Numbers
from designplanner.core.words import level, percent
from designplanner.planning import price
from designplanner.planning.scenario import Scenario

# No arm gets less. Ex-ante's floor is lower since a rare rule rightly has a small random arm.
LEAST_SHARE = {"ex-post": 0.05, "stratified": 0.05, "ex-ante": 0.02}
_LARGE_N = 1e7


class DesignError(InputError):
    """This design cannot meet the request, though another may."""


def parse_ratio(allocation: str) -> tuple[float, ...]:
    """The parts of A:B or A:B:C; none for a named allocation."""
    if allocation in ("optimal", "equal"):
        return ()
    try:
        parts = [float(part) for part in allocation.split(":")]
    except ValueError:
        parts = []
    if len(parts) not in (2, 3):
        raise InputError(
            "--allocation must be optimal, equal, A:B (treated : control) or A:B:C "
            f"(rule : random treated : random control), not {allocation!r}."
        )
    return tuple(checks.number("allocation", part, at_least=1e-6, at_most=1e9) for part in parts)


def pinned(scenario: Scenario, allocation: str) -> Scenario | None:
    """The scenario with the user's allocation, or None where that is not for this design."""
    arms = list(arms_of(scenario.method.design, scenario.method.estimand).values())
    parts = parse_ratio(allocation)
    if allocation == "equal":
        parts = ((1.0,), (1.0, 1.0), (2.0, 1.0, 1.0))[len(arms) - 1]
    if len(parts) != len(arms):
        return None
    by_arm = {arm: part / sum(parts) for arm, part in zip(arms, parts, strict=True)}
    if scenario.stratified:
        return replace(scenario, shares=(by_arm[1], by_arm[1]))
    return replace(scenario, shares=tuple(by_arm.get(arm, 0.0) for arm in range(3)))


def best_shares(scenario: Scenario, least: float | None = None) -> tuple[Numbers, ...]:
    """The shares with the least variance in a large trial, none below `least`."""
    method, values = scenario.method, scenario.assumed.values
    least = LEAST_SHARE[method.design] if least is None else least
    if isinstance(method.shift, str) or not method.shifts:
        weights = method.formulas.best_shares(**values)
    else:
        weights = method.formulas.shares_at_shift(
            **values, delta=method.shift + scenario.assumed.origin
        )
    if scenario.stratified:
        return tuple(np.clip(share, least, 1 - least) for share in weights)
    control, treated, rule = weights
    if rule_arm_idle(scenario):
        rule = control + treated
    arms = arms_of(method.design, method.estimand).values()
    total = control + treated + rule
    shares = [control / total, treated / total, rule / total]
    # Lift the small arms to the floor, and take that from the others in proportion to their excess.
    excess = {arm: np.maximum(shares[arm] - least, 0) for arm in arms}
    room = (1 - least * len(arms)) / sum(excess.values())
    return tuple(least + excess[arm] * room if arm in arms else 0.0 for arm in range(3))


def rule_arm_idle(scenario: Scenario) -> bool:
    """The ATE ignores the rule's arm, which then keeps its usual half."""
    return (scenario.method.design, scenario.method.estimand) == ("ex-ante", "ate")


def within_cap(scenario: Scenario) -> bool:
    return bool(price.share_treated(scenario) <= (scenario.max_treated_share or 1) + 1e-9)


def cheapest(scenario: Scenario, goal: Goal) -> Scenario:
    """Minimise variance times cost per participant under the cap, starting from these shares."""
    from scipy import optimize

    method, cap = scenario.method, scenario.max_treated_share or 1.0
    free = [0, 1] if scenario.stratified else list(arms_of(method.design, method.estimand).values())
    least = min(LEAST_SHARE[method.design], cap / 4)

    def at(shares: Array) -> Scenario:
        by_index = dict(zip(free, shares.tolist(), strict=True))
        filled = tuple(by_index.get(i, 0.0) for i in range(len(scenario.shares)))
        return replace(scenario, shares=filled)

    def objective(shares: Array) -> float:
        trial = at(shares if scenario.stratified else shares / shares.sum())
        cost = price.cost_each(trial, goal) if goal.priced else 1.0
        return float(2 * np.log(trial.precision(_LARGE_N, whole=False).std_error) + np.log(cost))

    constraints = [{"type": "ineq", "fun": lambda x: cap - price.share_treated(at(x))}]
    if not scenario.stratified:
        constraints.append({"type": "eq", "fun": lambda x: x.sum() - 1})
    idle = RULE if rule_arm_idle(scenario) else None
    start = np.array([scenario.shares[i] for i in free])
    if len(free) == 1:
        best, found = scenario, True
    else:
        bounds = [(0.5, 0.5) if i == idle else (least, 1 - least) for i in free]
        with warnings.catch_warnings():
            # Older SciPy reports a step that rounds just past a bound, and clips it.
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            fit = optimize.minimize(
                objective,
                start,
                method="SLSQP",
                bounds=bounds,
                constraints=constraints,
                options={"ftol": 1e-11, "maxiter": 500},
            )
        best, found = at(fit.x), fit.success
    if not within_cap(best):
        raise over_cap(scenario)
    if not found:
        raise DesignError(
            f"The {method.design} design's cheapest allocation was not found. Pin one with "
            "--allocation."
        )
    return best


def over_cap(scenario: Scenario) -> DesignError:
    return DesignError(
        f"The {scenario.method.design} design cannot keep to --max-treated-share "
        f"{level(scenario.max_treated_share or 1)}: as allocated it treats "
        f"{percent(float(price.share_treated(scenario)))}."
    )
