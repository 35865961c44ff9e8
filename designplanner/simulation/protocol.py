"""How one trial is randomized and analysed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from designplanner.core.estimands import DIFFERENCE
from designplanner.core.formulas import Symbols
from designplanner.core.moment_table import MomentTable
from designplanner.core.record import Array, Numbers
from designplanner.designs import ex_post
from designplanner.designs.allocations import Shares
from designplanner.designs.base import Method
from designplanner.designs.recruitment import Recruitment
from designplanner.outcomes.assumptions import Assumptions
from designplanner.randomization import COMPLETE, Randomization
from designplanner.significance.t_test import Significance
from designplanner.symbolic import generated


def at_cut_offs(assumed: Assumptions, moments: MomentTable) -> Symbols:
    """The symbols of `symbolic.two_rules`, with these moments."""
    assert assumed.shared_budget is not None
    c_f, c_g = assumed.shared_budget.cutoff_effects or (0.0, 0.0)
    known = {"budget": assumed.shared_budget.budget, "c_f": c_f, "c_g": c_g}
    return moments.symbols | moments.effect_symbols | known


def shared_budget_variance(assumed: Assumptions, n: Numbers) -> Numbers:
    """What the analysis adds to the variance for two rules on one budget."""
    if assumed.shared_budget is None:
        return 0.0
    budget, second, cutoff_effects = assumed.shared_budget
    if cutoff_effects is not None:
        return generated.cut_offs_term(**at_cut_offs(assumed, assumed.moments), n=n)
    first = second + Method(ex_post.DESIGN, DIFFERENCE).mean(assumed.moments) / budget
    return generated.shared_budget_term(n=n, m=n * budget, d_f=first, d_g=second)


@dataclass(frozen=True)
class Protocol:
    method: Method
    test: Significance
    sign: float
    # The units that are drawn for each arm: control, treated and, if there is one, the rule's.
    sizes: tuple[int, ...]
    # As the design's allocation reads them.
    shares: Shares
    randomization: Randomization = COMPLETE
    analysed: int | None = None  # how many are expected to remain, where some are then lost

    @property
    def n(self) -> int:
        return self.analysed or int(self.randomization.people(sum(self.sizes)))

    def before_loss(self) -> Protocol:
        """With as many more as will be lost. Individuals who are dropped leave no trace."""
        units = self.randomization
        if not (units.attrition.rate and (units.attrition.weighted or units.grouped)):
            return self
        return replace(self, sizes=tuple(map(units.to_randomize, self.sizes)), analysed=self.n)

    def thinned(self, rng: Generator, count: Array) -> tuple[Array, Array | None]:
        """How many of these are seen, and how many are lost if any can be."""
        if self.analysed is None:
            return count, None
        lost = rng.binomial(count.astype(np.int64), self.randomization.attrition.rate).astype(float)
        return count - lost, lost

    def stages(self) -> list[Protocol]:
        """Those who join between one look and the next."""
        fractions = self.test.looks.fractions if self.test.looks else (1.0,)
        so_far = np.rint(np.outer([0, *fractions], self.sizes)).astype(int)
        return [replace(self, sizes=tuple(new)) for new in np.diff(so_far, axis=0).tolist()]

    def counts(self, rng: Generator, assumed: Assumptions, replicates: int) -> Array:
        """Random cell counts, by (arm, group, trial)."""
        groups = assumed.every_share
        if (only := self.method.only_group) is not None:
            groups = [float(t == only) for t in (0, 1)]
        recruits = Recruitment(rng, groups, replicates, budgeted=self.method.budget is not None)
        return self.method.design.allocation.draw_counts(recruits, self.shares, self.sizes)
