"""How one trial is randomized and analysed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from designplanner.analysis.method import Method, Significance
from designplanner.analysis.rules import number_treated
from designplanner.core.assumptions import Assumptions
from designplanner.core.record import Array, Numbers
from designplanner.symbolic import generated


def nearest(value: Numbers) -> Numbers:
    """Round halves up, as JavaScript does, so that a web page gives the same arm sizes."""
    return np.floor(value + 0.5)


def shared_budget_variance(assumed: Assumptions, n: Numbers) -> Numbers:
    """What the analysis adds to the variance for two rules on one budget."""
    if assumed.shared_budget is None:
        return 0.0
    budget, second = assumed.shared_budget
    first = second + generated.FORMULAS["ex-post", "difference"].mean(**assumed.values) / budget
    return generated.shared_budget_term(n=n, m=n * budget, d_f=first, d_g=second)


@dataclass(frozen=True)
class Protocol:
    method: Method
    test: Significance
    sign: float
    n: int
    # By arm: control, treated and, if there is one, the rule's.
    sizes: tuple[int, ...]
    # In the stratified design: among the untargeted and the targeted.
    treated_share: tuple[float, ...] = ()

    def counts(self, rng: Generator, shares: list[float], replicates: int) -> Array:
        """Random cell counts, (arm, group, trial), given the groups' population shares."""
        if self.method.design == "stratified":
            groups = self._groups(rng, shares, replicates)
            treated = nearest(groups * np.array(self.treated_share)[:, None])
            return np.stack([groups - treated, treated])
        if self.method.budget is None:
            return np.stack([_multinomial(rng, size, shares, replicates) for size in self.sizes])
        # A budget fixes the groups' totals, and each arm draws from those still unassigned.
        left = self._groups(rng, shares, replicates).astype(np.int64)
        arms = []
        for size in self.sizes:
            drawn, places = [], np.full(replicates, size)
            for group in range(len(shares) - 1):
                drawn.append(rng.hypergeometric(left[group], left[group + 1 :].sum(0), places))
                places = places - drawn[-1]
            arms.append(np.stack([*drawn, places]))
            left = left - arms[-1]
        return np.stack(arms).astype(float)

    def _groups(self, rng: Generator, shares: list[float], replicates: int) -> Array:
        if self.method.budget is None:
            return _multinomial(rng, self.n, shares, replicates)
        targeted = number_treated(self.n, shares[1])
        others = [targeted, self.n - 2 * targeted] if len(shares) > 2 else [self.n - targeted]
        totals = np.array([others[0], targeted, *others[1:]], dtype=float)
        return np.repeat(totals[:, None], replicates, axis=1)


def _multinomial(rng: Generator, size: int, shares: list[float], replicates: int) -> Array:
    if len(shares) > 2:
        return np.ascontiguousarray(rng.multinomial(size, shares, replicates).T, dtype=float)
    targeted = rng.binomial(size, shares[1], replicates).astype(float)
    return np.stack([size - targeted, targeted])
