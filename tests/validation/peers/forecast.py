"""A second plan: what a plan's assumptions imply, by the analysis of a table of its cells."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import optimize, stats

from tests.validation.peers import textbook
from tests.validation.peers.influence import RULE, SCREENED, People
from tests.validation.sheet import columns

_ARMS = {"control": 0, "treated": 1, "rule": RULE}
# A row for each arm, group, and sign of the residual and of the adjustment. With two rules the
# groups are those whom only the second treats, only the first, both and neither.
ARM, GROUP, NOISE, FITTED = np.array(list(product(range(4), range(4), (-1, 1), (-1, 1)))).T
_FIRST, _SECOND = np.isin(GROUP, (1, 2)) * 1.0, np.isin(GROUP, (0, 2)) * 1.0


def cells_of(moments):
    """The means and the variances, by [treatment][group]."""
    cells = [[moments[g][s] for g in ("untargeted", "targeted")] for s in ("control", "treated")]
    means = np.array([[x["rate"] or x["mean"] for x in arm] for arm in cells])
    stated = np.array([[x["sd"] or np.nan for x in arm] for arm in cells])
    return np.array([means, np.where(np.isnan(stated), means * (1 - means), stated**2)])


@dataclass(frozen=True)
class Forecast:
    plan: object  # its JSON
    name: str  # of the design
    shares: dict  # by arm or, in the stratified design, the share treated in each group
    p: float
    cells: np.ndarray  # as they are analysed
    raw: np.ndarray  # and without any adjustment
    clusters: dict | None
    pooled: bool
    shift: float | None = None  # by default the best

    @classmethod
    def of(cls, plan, name):
        design, clustering = plan.designs[name], plan.clustering
        shares = design.treated_share or design.shares
        return cls(
            plan,
            name,
            {key: shares[key] for key in shares},
            plan.moments.p_f,
            cells_of(plan.moments),
            cells_of(plan.unadjusted_moments or plan.moments),
            clustering and {key: clustering[key] for key in clustering},
            bool(plan.goal.pool_arms),
        )

    def but(self, **changes):
        return replace(self, **changes)

    def moved(self, moves):
        """With other means. An event's variance follows its rate."""
        (means, variances), rates = self.cells, self.raw[0]
        growth = np.ones((2, 2))
        if (self.plan.unadjusted_moments or self.plan.moments).targeted.control.rate:
            growth = (rates + moves) * (1 - rates - moves) / (rates * (1 - rates))
        raw = np.array([rates + moves, self.raw[1] * growth])
        return self.but(cells=np.array([means + moves, variances * growth]), raw=raw)

    def with_spread(self, factor):
        growth = [[[1]], [[factor**2]]]
        return self.but(cells=self.cells * growth, raw=self.raw * growth)

    def with_effect(self, effect):
        """The treated means move. For the PAPE they keep the ATE."""
        (q, p), by = self._groups[:2].clip(1e-12), self._sign * (effect - self.effect)
        moves = {"pape": (-1 / q, 1 / p), "gain-over-none": (0, 1 / p), "ate": (1, 1)}
        moves |= {"gain-over-all": (-1 / q, 0), "difference": (-1 / (p + q), 1 / (p + q))}
        return self.moved(by * np.array([(0, 0), moves[self.plan.estimand]]))

    @property
    def _sign(self):
        return -1 if self.plan.lower_is_better and self.plan.estimand != "pav" else 1

    @cached_property
    def _groups(self):
        q = self.plan.moments.p_g
        if q is None:
            return np.array([1 - self.p, self.p, 0, 0])
        both = max((self.plan.columns.budget or 0) - self.p, 0)
        return np.array([q, self.p, both, 1 - self.p - q - both])

    @cached_property
    def people(self):
        """Their mass is 1 for those who are randomized."""
        chances = np.zeros((4, 4))
        for key, share in self.shares.items():
            if key in _ARMS or key.startswith("random"):
                chances[_ARMS[key.removeprefix("random_")]] = share
            else:
                chances[:2, int(key == "targeted")] = 1 - share, share
        if self.name == "enriched":
            chances[:, int(self.plan.estimand == "gain-over-all")] = np.arange(4) == SCREENED
        mass, t = self._groups[GROUP] * chances[ARM, GROUP], np.where(ARM == RULE, _FIRST, ARM % 2)
        arm = np.where(self.pooled & (ARM == RULE), t, ARM).astype(int)
        return People(arm, t.astype(int), mass=mass / mass[ARM != SCREENED].sum())

    def over_participants(self, values):
        return (self.people.mass * (ARM != SCREENED)) @ values

    @property
    def share_treated(self):
        return self.over_participants(self.people.t)

    @property
    def share_following_rule(self):
        return self.over_participants(self.people.t == _FIRST)

    @property
    def expected_outcome(self):
        return self.over_participants(self.raw[0][self.people.t, GROUP % 2])

    @property
    def cost_each(self):
        """Of one who is enrolled."""
        goal, size = self.plan.goal, self.clusters["size"] if self.clusters else 1
        prices = "participant", "treatment", "screening", "cluster"
        counts = 1, self.share_treated, self.people.mass.sum(), (1 - goal.attrition) / size
        return np.dot([goal[f"cost_per_{each}"] or 0 for each in prices], counts)

    def _numbers(self, shift):
        plan, people, group = self.plan, self.people, GROUP % 2
        name, (means, variances) = plan.estimand, self.cells
        f, displaced = _FIRST - _SECOND * (name == "difference"), None
        gap, explained = (np.diag(each)[group] for each in self.raw - self.cells)
        fitted = (gap + FITTED * explained.clip(0) ** 0.5) * (name == "pav")
        y = means[people.t, group] + NOISE * variances[people.t, group] ** 0.5 + fitted
        if plan.cutoff_effects:
            displaced = plan.cutoff_effects[0] * _FIRST - plan.cutoff_effects[1] * _SECOND
        elif plan.columns.budget:  # with no pilot, the effect changes evenly with the rank
            displaced = f * (
                (means[1] - means[0]) @ [self.p, 1 - self.p] + (plan.cutoff_offset or 0)
            )
        form = "cells"
        if (self.name == "ex-ante" and not self.pooled) or (self.name, name) == ("ex-post", "ate"):
            form = "arms"
        elif self.name == "ex-post" and not (
            name == "difference" and plan.designs[self.name].design_effect
        ):
            form = "shifted"
        how = {"form": form, "shift": shift, "fitted": fitted}
        ways = [displaced] if self.name == "ex-post" else [displaced, None]
        return [people.estimand(name, f, y, displaced=each, **how) for each in ways]

    def _variance(self, shift):
        found = []
        for number in self._numbers(shift):
            found.append(self.people.error(number) ** 2)
            lost = self.plan.goal.attrition
            if lost and self.plan.lost_outcomes == "weight":  # the lost still show their group
                found[-1] -= lost * self._between_cells(number)
            if self.clusters:
                others = self.clusters["size"] * (1 + self.clusters["cv"] ** 2) - (1 - lost)
                found[-1] += others * self._within_clusters(number)
        return max(found)

    def _between_cells(self, number):
        """The variance, less that of the outcomes about their cells' means."""
        mass = self.people.mass
        terms = ((number.own + number.mix) / np.where(mass > 0, mass, 1)).reshape(4, 4, 4)
        noise = mass.reshape(4, 4, 4).sum(2) * (terms * NOISE[:4]).mean(2) ** 2
        return self.people.error(number) ** 2 - noise.sum()

    def _within_clusters(self, number):
        """Two members' covariance, by their cluster's share targeted, level and gap."""
        clusters, mass, shares = self.clusters, self.people.mass, self._groups
        terms = ((number.own + number.mix) / np.where(mass > 0, mass, 1)).reshape(4, 4, 4)
        mean, spread = terms.mean(2), (terms * NOISE[:4]).mean(2)
        f = (_FIRST - _SECOND * (self.plan.estimand == "difference"))[:16:4]
        sd = self.cells[1][self.people.t, GROUP % 2].reshape(4, 4, 4)[..., 0] ** 0.5
        gap = spread / sd * (f - shares @ f) * clusters["gap_sd"]
        alike = clusters["rule_icc"]
        pairs = (1 - alike) * np.outer(shares, shares) + alike * np.diag(shares)
        parts = (mean, clusters["icc"] ** 0.5 * spread, gap)
        return sum(mass.reshape(4, -1).sum(1) @ ((x @ pairs) * x).sum(1) for x in parts)

    @cached_property
    def effect(self):
        return self._sign * self._numbers(-self.cells[0].mean())[0].value

    @cached_property
    def variance(self):
        """Times n. It is a parabola in the shift."""
        if self.shift is not None or self.name != "ex-post":
            return self._variance(self.shift or 0.0)
        centre, step = -self.cells[0].mean(), self.cells[1].mean() ** 0.5
        below, middle, above = (self._variance(centre + k * step) for k in (-1, 0, 1))
        curve = below + above - 2 * middle
        return middle - (above - below) ** 2 / (8 * curve) if curve > 1e-9 * middle else middle

    @property
    def burden(self):
        return self.variance * (self.cost_each or 1)

    def best(self):
        """At the allocation with the least variance for its cost, within the goal's limits."""
        goal, by_arm = self.plan.goal, "targeted" not in self.shares

        def at(x):
            return self.but(
                shares=dict(zip(self.shares, x / (x.sum() if by_arm else 1), strict=True))
            )

        def room(x):
            most, least = goal.max_treated_share or 1, goal.min_following or 0
            left = [most - at(x).share_treated, at(x).share_following_rule - least]
            return [*left, *(np.array([*at(x).shares.values()]) - 0.05 + 0.03 * (len(x) > 2))]

        found = optimize.minimize(
            lambda x: np.log(at(x).burden),
            list(self.shares.values()),
            method="SLSQP",
            bounds=[(0.01, 1 if by_arm else 0.95)] * len(self.shares),
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-5},
        )
        return at(found.x) if found.success and at(found.x).burden < self.burden else self


@dataclass(frozen=True)
class Test:
    """A plan's t test, whose degrees of freedom grow in step with n."""

    plan: object
    df_each: float
    inflation: float

    @classmethod
    def of(cls, plan, design):
        reach = design.half_width / design.std_error
        dfs = np.geomspace(1e6, 1, 400)
        df = np.exp(np.interp(reach, stats.t.isf(plan.alpha / 2, dfs), np.log(dfs)))
        return cls(plan, df / design.n, design.inflation or 1)

    def power(self, variance, effect, n):
        distance = (effect + (self.plan.margin or 0)) / (variance / n) ** 0.5
        if looks := self.plan.looks:
            fraction, upper, futile = columns(looks, "fraction efficacy_z futility_z")
            drift = distance * (1 - 1 / (self.df_each * n))  # nearly what the t test costs
            return textbook.crossings(fraction, upper, np.nan_to_num(futile, nan=-8), drift)[
                0
            ].sum()
        sides = [1, -1] if self.plan.alternative == "two-sided" else [1]
        tail = textbook.tail_of(self.plan)
        return sum(textbook.power(side * distance, self.df_each * n, tail) for side in sides)

    def needed(self, variance, effect, *, power=None, alpha=None):
        plan, n = self.plan, 1e6
        tail = textbook.tail_of(plan) * (alpha or plan.alpha) / plan.alpha
        for _ in range(8):
            df = max(self.df_each * n, 1)
            if plan.goal.half_width:
                due = variance * (stats.t.isf(plan.alpha / 2, df) / plan.goal.half_width) ** 2
            else:
                distance = stats.t.isf([tail, 1 - (power or plan.goal.power)], df).sum()
                due = self.inflation * variance * (distance / (effect + (plan.margin or 0))) ** 2
            n = due if n == 1e6 else (n * due) ** 0.5
        return n
