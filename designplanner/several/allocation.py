"""How to divide the participants among the arms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from designplanner.core.arms import FEWEST
from designplanner.core.defaults import ALLOCATION, SIMPLE
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes
from designplanner.core.limits import MAX_TREATMENTS
from designplanner.core.record import Array
from designplanner.options.parsers import parse_ratio
from designplanner.several.questions import Joint
from designplanner.several.scenario import Scenario

LARGEST_BLOCK = 3 * MAX_TREATMENTS + 4
_WORTH_UNEVEN, _WORTH_LARGER = 0.02, 0.01  # of the cost
_SHARPNESS = 40  # of the smooth least


def whole(shares: Array, total: int) -> Codes:
    """Nearly in proportion, by the largest remainders, and at least 1 each where that can be."""
    counts = np.maximum(np.floor(shares * total + 1e-9), 1).astype(np.intp)
    while (excess := int(counts.sum()) - total) and (excess < 0 or counts.max() > 1):
        over = counts - shares * total
        k = np.argmin(over) if excess < 0 else np.argmax(np.where(counts > 1, over, -np.inf))
        counts[k] -= np.sign(excess)
    return counts


def with_chances(scenario: Scenario, chances: Array) -> Scenario:
    """They may be one column for all the groups."""
    shape = len(chances), len(scenario.population.shares)
    chances = chances.reshape(len(chances), -1)
    return replace(scenario, chances=np.broadcast_to(chances / chances.sum(0), shape))


def equal(scenario: Scenario) -> Scenario:
    """The rule's arm gets half."""
    count = len(scenario.population.mean)
    return with_chances(scenario, np.array([1.0] * count + [count] * scenario.design.has_rule_arm))


def stated(scenario: Scenario, allocation: str) -> Scenario | None:
    """As typed, the rule's arm comes first and the control last. None if it fits other arms."""
    parts = list(parse_ratio(allocation, MAX_TREATMENTS + 1))
    has_rule_arm = scenario.design.has_rule_arm
    if len(parts) != len(scenario.population.mean) + has_rule_arm:
        return None
    return with_chances(
        scenario, np.array([parts[-1], *parts[has_rule_arm:-1], *parts[:has_rule_arm]])
    )


def unfit(allocation: str, scenario: Scenario) -> InputError:
    control, *others = scenario.population.menu.labels
    return InputError(
        f"--allocation {allocation} does not fit these arms. Its order is "
        f"{' : '.join([*others, control])}, after the rule's arm in the ex-ante design.",
        code="infeasible-allocation",
    )


def best(scenario: Scenario, n: float, cost: Callable[[Scenario], float], aims: Array) -> Scenario:
    """For what n participants cost as it stands. Each standard error is set against its aim."""
    from scipy import optimize

    arms, columns = (
        len(scenario.chances),
        scenario.chances.shape[1] if scenario.design.by_group else 1,
    )
    floor, budget = _floor(scenario, n), n * cost(scenario)
    needs_all = scenario.question.joint is Joint.ALL and scenario.has_effect and np.ptp(aims) > 0

    def at(logits: Array) -> Scenario:
        shares = special.softmax(logits.reshape(arms, columns), axis=0)
        return with_chances(scenario, floor + (1 - arms * floor) * shares)

    def loss(logits: Array) -> float:
        tried = at(logits)
        found = tried.precision(budget / cost(tried))
        if needs_all:
            power = special.ndtr(tried.margins(found, scenario.test.tail)).prod()
            return -float(special.ndtri(np.clip(power, 1e-300, 1 - 1e-12)))
        return float(special.logsumexp(_SHARPNESS * np.log(found.std_error / aims)) / _SHARPNESS)

    start = np.log(scenario.chances[:, :columns]).ravel()
    return at(
        optimize.minimize(loss, start, method="L-BFGS-B", options={"ftol": 1e-7, "maxiter": 40}).x
    )


def _floor(scenario: Scenario, n: float) -> float:
    """No arm gets so few that its cells could not be analysed."""
    shares, arms = scenario.population.shares, len(scenario.chances)
    units = n / (scenario.clustering.size if scenario.clustering else 1)
    filling = max(3 * FEWEST / (n * shares[shares > 0].min()), 2 * FEWEST / units)
    if scenario.strata and scenario.strata.sizes:
        filling = max(filling, 1 / min(scenario.strata.sizes))
    return float(np.clip(filling, min(0.05, 0.25 / arms), 1 / arms))


def _simple(
    scenario: Scenario, needs: Callable[[Scenario], float], best: float
) -> tuple[Scenario, float]:
    """The best ratio of small whole numbers. A larger block must earn its place."""
    arms, found, least = len(scenario.chances), scenario, np.inf
    for total in range(arms, 3 * arms + 5):
        tried = with_chances(scenario, np.transpose([whole(x, total) for x in scenario.chances.T]))
        if (own := needs(tried)) < least * (1 - _WORTH_LARGER):
            found, least = tried, own
        if least * (1 - _WORTH_LARGER) <= best:
            break
    return found, least


def chosen(allocation: str, optimum: Scenario, needs: Callable[[Scenario], float]) -> Scenario:
    """By default the simple one, unless the best saves enough."""
    assert allocation in (ALLOCATION, SIMPLE)
    plain, own = _simple(optimum, needs, least := needs(optimum))
    is_enough = least >= (1 - _WORTH_UNEVEN) * own
    return plain if allocation == SIMPLE or is_enough else optimum
