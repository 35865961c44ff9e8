"""Holds each design of a plan, and each of its what-ifs, against the forecast of the same."""

from copy import copy

import numpy as np

import designplanner as dp
from tests.validation.factors import GROUPED, PLAIN, TIMED
from tests.validation.judges.plan import fit_is_costly
from tests.validation.peers import textbook
from tests.validation.peers.forecast import GROUP, Forecast, Test, cells_of
from tests.validation.sheet import Sheet, columns
from tests.validation.world import ACCRUAL, HORIZON


class Design:
    """One design of a plan's JSON, with its forecast at the plan's shift."""

    def __init__(self, p, plan, name):
        self.ledger, self.case, self.plan, self.goal = p.ledger, p.case, plan, plan.goal
        own = (
            cells_of(each or plan.moments)[1].mean()
            for each in (plan.moments, plan.unadjusted_moments)
        )
        self.r_squared = p.options.get("r_squared") or 1 - np.divide(*own)
        self.shown = shown = plan.designs[name]
        self.free, self.test = Forecast.of(plan, name), Test.of(plan, shown)
        self.frozen = self.free.but(shift=shown.shift)
        self.registered = self.free if plan.goal.refit else self.frozen
        self.effect = self.free.effect
        # The forecast is for a large trial, so a cell or an arm of m units leaves it 1 / m of room.
        smaller = min(plan.moments.p_f, plan.moments.p_g or 1 - plan.moments.p_f) or 1
        fewest = (shown.clusters or shown.allocation).numbers().min()
        self.room = 0.012 + 1 / (fewest * (1 if shown.clusters else smaller))
        strata, clusters = plan.stratification, plan.clustering
        self.few = fewest < 5 if clusters else fewest * smaller < 8
        self.few |= self.test.df_each * shown.n < 8 or bool(strata and strata.icc > 0.9)
        self.few |= self.case.has("pairs unequal-in-blocks")  # its arms are matched unequally
        # What a costly fit adds changes with n, so there only trials and fresh plans can judge.
        self.few |= fit_is_costly(plan, (shown.clusters or shown.allocation).numbers().sum())
        self.knows_power = not (self.few or p.at_the_margin)
        # It knows nothing of a pilot's strata, or of a level that goes with the share targeted.
        self.whole = abs(clusters.level_corr) < 0.15 if clusters else not (strata and strata.sizes)
        # Nor does it know what weights cost in small clusters, or what matching them saves.
        self.whole &= not (clusters and (plan.goal.attrition or (strata and strata.matched)))
        self.scale = shown.std_error**2 * shown.n / self.registered.variance
        self.room += 0 if self.whole else 0.05
        self.room += 0.013 * bool(plan.goal.attrition)  # a slight saving by weights is not claimed
        tempered = any(each.code == "allocation-tempered" for each in plan.remarks)
        idle = name == "ex-ante" and (plan.estimand == "ate" or self.free.pooled)
        self.is_best = self.goal.allocation == "optimal" and not (tempered or idle)

    def in_equal_arms(self):
        """They have more degrees of freedom than lopsided ones, by Satterthwaite's formula."""
        other, inverse = copy(self), 1 / self.shown.shares.numbers()
        if self.shown.clusters and self.case.has("nine-to-one"):
            more = (inverse**3).sum() / inverse.sum() ** 2
            other.test = Test(self.plan, self.test.df_each * more, self.test.inflation)
        return other

    def with_room(self, times):
        other = copy(self)
        other.room *= times
        return other

    def size(self, name, shown, forecast, *, lowest=None, **levels):
        """`lowest` is the forecast at the best that a new allocation could do."""
        low, high = sorted(
            self.test.needed(self.scale * each.variance, each.effect, **levels)
            for each in (lowest or forecast, forecast)
        )
        if shown and low > 0.3 * self.shown.n and self.knows_power:
            room = 2.5 * self.room
            self.ledger.between(f"{name}: n", shown, low * (1 - room), high * (1 + room))

    def _at_its_own_size(self, name, row, error):
        """There a choice just meets the goal, with an error that goes with the root of n."""
        if (power := row.own_power) and not self.goal.half_width:
            self.ledger.between(f"{name}: own_power", power, self.goal.power - 1e-9, 1)
        if row.std_error and not (self.few or self.goal.total_cost) and row.n > self.shown.n / 2:
            right = row.std_error * (self.shown.n / row.n) ** 0.5
            # A far larger trial sheds what this one pays for being small.
            room = 0.03 + 2 * self.room + 0.1 * (row.n > 2 * self.shown.n)
            self.ledger.equal(f"{name}: own_std_error", error, right, room)

    def row(self, name, row, forecast, *, lowest=None):
        """A row's standard error and power are at the plan's n."""
        n, error, power, cost = row.n, row.std_error, row.power, row.cost
        if error and power and forecast and self.knows_power:
            right = self.test.power(error**2 * self.shown.n, forecast.effect, self.shown.n)
            self.ledger.within(f"{name}: power", power - right, self.room)
        if own := row.own_std_error:
            self._at_its_own_size(name, row, own)
        if not forecast or self.few:
            return
        if error and not self.goal.total_cost:
            low, high = sorted(self.scale * x.variance for x in (lowest or forecast, forecast))
            ends = low**0.5 * (1 - self.room), high**0.5 * (1 + self.room)
            self.ledger.between(f"{name}: std_error", error * self.shown.n**0.5, *ends)
        if not self.plan.amendment:
            # Near the least cost, many allocations cost about the same and need other sizes.
            own = self.with_room(2) if lowest and self.goal.cost_per_treatment else self
            own.size(name, n, forecast, lowest=lowest)
        if n and cost:
            low, high = sorted(x.cost_each for x in (lowest or forecast, forecast))
            room, each = 2 * self.room + 0.15 * bool(lowest), cost / n * (1 - self.goal.attrition)
            self.ledger.between(f"{name}: cost", each, low * (1 - room), high * (1 + room))


def numbers(d):
    ledger, shown, goal, forecast = d.ledger, d.shown, d.goal, d.registered
    if d.plan.effect is not None:
        ledger.equal("plan.moments: effect", d.plan.effect, d.effect, 1e-4)
    for key in ("share_treated", "share_following_rule", "expected_outcome"):
        if shown[key] is not None:
            unit = np.ptp(forecast.raw[0]) if key == "expected_outcome" else 1
            miss = abs(shown[key] - getattr(forecast, key))
            ledger.between(f"plan.{key}", miss, 0, unit * d.room / 2 + 1e-9)
    if shown.cost is not None:
        ledger.equal("plan.cost", shown.cost, shown.enrol * forecast.cost_each, d.room / 2)
    if shown.screened:
        ledger.equal(
            "plan.screened", shown.screened, shown.enrol * forecast.people.mass.sum(), 0.01
        )
    effect = shown.design_effect
    if d.few:
        return
    if d.whole:
        ledger.equal("plan.std_error: forecast", d.scale**0.5, 1, d.room)
    if effect and d.plan.estimand != "difference":
        right = d.scale * forecast.variance / d.free.but(clusters=None).variance
        ledger.equal("plan.design_effect", effect, right, 0.1 if d.whole else 0.2)
    if goal.shift is None and d.whole and d.case.has(f"!{TIMED}"):
        room = 0.05 if shown.clusters else 0.003
        ledger.equal("plan.shift: best", d.frozen.variance, d.free.variance, room)
    if d.is_best and not d.plan.amendment and d.whole:
        room = 1.005 + 2 * d.room * (d.case.has(GROUPED) or d.case.has("following"))
        ledger.between("plan.allocation: best", d.free.burden / d.free.best().burden, 0, room)


def size_and_power(d):
    ledger, shown, goal, test = d.ledger, d.shown, d.goal, d.test
    if (n := shown.formula_n or shown.n) and goal.finds_n and not d.plan.amendment:
        d.size("plan", n, d.registered)
    if shown.power and d.knows_power and not d.plan.looks:
        right = test.power(shown.std_error**2 * shown.n, d.effect, shown.n)
        room = 0.004 + 0.2 / (test.df_each * shown.n)  # the plan's is a series in 1 / df
        room += goal.calibrate * (0.012 if d.case.has("continuous") else 0.04)
        ledger.within("plan.power", shown.power - right, room)
    if (least := shown.detectable_effect) and d.knows_power and d.case.has(f"!{TIMED}"):
        forecast = d.free.with_effect(least)
        needed = test.needed(d.scale * forecast.variance, least, power=goal.power)
        if not goal.half_width:
            ledger.equal("plan.detectable_effect", needed, shown.n, 2.5 * d.room)


def _in_equal_arms(forecast):
    halves = {1: [1], 2: [0.5, 0.5], 3: [0.5, 0.25, 0.25]}[len(forecast.shares)]
    return forecast.but(shares=dict(zip(forecast.shares, halves, strict=True)))


def other_choices(d):
    free = d.free
    plain = free.but(cells=free.raw)
    if icc := free.clusters and free.clusters.get("unadjusted_icc"):
        plain = plain.but(clusters=free.clusters | {"icc": icc})
    choices = {
        "equal_allocation": _in_equal_arms(free),
        "no_shift": free.but(shift=0.0),
        "no_adjustment": plain if d.plan.effect is None else plain.with_effect(d.effect),
        "pooled": free.but(pooled=True),
        "unpooled": free.but(pooled=False),
    }
    for key, forecast in choices.items():
        if row := d.shown[key]:
            anew = key.startswith("no_") or (d.goal.min_following and key != "equal_allocation")
            lowest = forecast.best() if anew and d.goal.allocation == "optimal" else None
            same = d.goal.shift is None
            # With no adjustment, the data's places have other correlations than the plan shows.
            same &= not (key == "no_adjustment" and d.case.has(f"{GROUPED} !guesses"))
            # The forecast keeps the plan's degrees of freedom, and equal arms have more.
            # Nor does it know what rounding costs in blocks that the plan's own arms do not fit.
            same &= key != "equal_allocation" or not d.case.has("blocks two-to-one")
            same &= key != "equal_allocation" or d.test.df_each * d.shown.n > 15
            # Nor how the cost of effects that differ by stratum changes with the arms.
            same &= key != "equal_allocation" or not (d.plan.stratification or {}).get(
                "effect_spread"
            )
            judge = d.in_equal_arms() if key == "equal_allocation" else d
            judge.row(f"plan.what_if.{key}", row, same and forecast, lowest=lowest)


def other_assumptions(d):
    now, timed = d.registered, d.case.has(TIMED)
    for row in (*d.plan.sensitivity, *(d.plan.level_sensitivity or ())):
        key, value, forecast, lowest = row.change, row.value, None, None
        if key == "effect" and not timed:
            forecast = now.with_effect(value)
        elif key == "p_f":
            forecast, lowest = now.but(p=value), d.free.but(p=value)
            lowest = lowest.best() if d.goal.allocation == "optimal" else lowest
        elif key == "sd":
            forecast = now.with_spread(value)
        elif key == "shift":
            forecast = now.but(shift=value)
        elif key == "drift" or (key == "control_rate" and not timed):
            forecast = now.moved(value if key == "drift" else now.raw[0] * (value - 1))
        elif key in ("icc", "rule_icc", "gap_sd") and d.whole:
            if key == "icc" and (stated := now.clusters.get("unadjusted_icc")):
                value = now.clusters["icc"] + (value - stated) / (1 - d.r_squared)
            forecast = now.but(clusters=now.clusters | {key: max(value, 0)})
        # The rule's correlation also moves the degrees of freedom, the more for a small group.
        own = d.with_room(3 if 0.15 < now.p < 0.85 else 9) if key == "rule_icc" else d
        if (
            key == "rule_icc"
            and min(now.p, 1 - now.p) * d.shown.clusters.numbers().min() < 5 * value
        ):
            own.few, own.knows_power = (
                True,
                False,
            )  # the smaller group would have only a few clusters
        own.row(f"plan.what_if.{key}", row, forecast, lowest=lowest)
        if key == "drift" and d.case.has(f"!{TIMED} !difference"):
            (means, variances), shares = now.raw[:, 0], np.array([1 - now.p, now.p])
            sd = (shares @ (variances + (means - shares @ means) ** 2)) ** 0.5
            d.ledger.equal("plan.what_if.drift: a quarter of an SD", abs(value), sd / 4, 0.02)
    for row in d.plan.cluster_choices or ():
        size = row.size * (1 - d.goal.attrition)
        d.ledger.equal("plan.cluster_choices", row.clusters * size, row.n, 0.03)
        forecast = now.but(clusters=now.clusters | {"size": size})
        if row.cost is not None:
            # Another size gets its own arms: the best, or equal ones.
            anew = d.goal.allocation == "optimal" and size != now.clusters["size"]
            arms = [forecast, forecast.best(), _in_equal_arms(forecast)] if anew else [forecast]
            each = row.cost / row.clusters / row.size
            right = min((x.cost_each for x in arms), key=lambda cost: abs(cost / each - 1))
            d.ledger.equal("plan.cluster_choices: cost", each, right, 2 * d.room + 1 / row.clusters)
        if d.whole and d.knows_power and row.clusters >= sum(d.shown.clusters.values()):
            test = Test(d.plan, d.test.df_each * now.clusters["size"] / size, 1)
            right = test.needed(d.scale * forecast.variance, d.effect)
            d.ledger.equal("plan.cluster_choices: n", row.n, right, 2.5 * d.room)


def follow_up(d):
    """A cell's mean and variance, and the events, follow from its curve."""
    if not (course := d.plan.survival):
        return
    measure, now = "survival" if d.case.has("survival") else "time", d.free

    def at(horizon, time):
        given = (horizon, course.accrual, time, course.loss_rate)
        found = [textbook.censored(x.times, x.hazards, *given)[measure] for x in course.curves]
        return np.array(found).T.reshape(3, 2, 2)

    d.ledger.equal("plan.survival.curves", now.raw, at(HORIZON, course.follow_up)[:2], 0.01)
    d.ledger.equal("plan.survival.length", course.length_of_trial, ACCRUAL + course.follow_up)
    for row in course.choices:
        n, effect, events, cells = row.n, row.effect, row.events, at(row.horizon, row.follow_up)
        d.ledger.equal("plan.survival.choices", row.length, ACCRUAL + row.follow_up)
        forecast = now.but(cells=cells[:2], raw=cells[:2])
        if n and d.case.has("complete unadjusted|refit !budget|two-scores"):
            d.size("plan.survival.choices", n, forecast)
            d.ledger.equal(
                "plan.survival.choices: effect", effect or forecast.effect, forecast.effect, 0.01
            )
        if events:
            each = forecast.but(raw=cells[[2, 2]]).expected_outcome
            d.ledger.equal("plan.survival.choices: events", events, n * each, 0.02)


def table(d, plan):
    """`sensitivity` gives each scenario its own best shift and allocation."""
    if d.plan.effect is None or d.plan.looks or not d.case.has("continuous complete power"):
        return
    effect = 0.8 * d.effect - 0.2 * (d.plan.margin or 0)
    given = {"effect": effect, "sd_scale": 1.2, "power": 0.9, "alpha": 0.01}
    forecast = d.free.with_effect(effect).with_spread(1.2)
    (n,) = dp.sensitivity(plan, **given)["n"]
    d.size("sensitivity", n, forecast, lowest=forecast.best(), power=0.9, alpha=0.01)
    del given["power"]
    (power,) = dp.sensitivity(plan, **given, n=n)["power"]
    d.ledger.between("sensitivity: power", power, 0.9, 0.9 + d.room)


def another_effect(d, p):
    """A stated effect moves the pilot's means as the manual says."""
    if d.case.has(f"pilot ex-post complete power !{TIMED} column|two-rules kind {PLAIN}"):
        other = Sheet(p.user.plan(p.options | {"effect": 1.3 * d.effect}).to_dict())
        right = d.free.with_effect(1.3 * d.effect).cells
        d.ledger.equal("plan.moments: at another effect", cells_of(other.moments), right, 1e-3)


def judge(p):
    for name in p.sheet.designs:
        design = Design(p, p.sheet, name)
        for each in (numbers, size_and_power, other_choices):
            each(design)
        if name == p.plan.recommended:
            other_assumptions(design)
            follow_up(design)
            table(design, p.plan)
            another_effect(design, p)


def amended(p, plan, blinded):
    """Its cells, mixed as they were randomized, give back each group's blinded mean and spread."""
    plan = Sheet(plan.to_dict())
    design, needed = Design(p, plan, plan.recommended), plan.amendment.needed or np.inf
    p.ledger.equal("reestimate.n", design.shown.n, np.clip(needed, p.design.n, 2 * p.design.n))
    if plan.looks:  # a look that is past keeps its boundary, and the level holds over all
        fraction, upper = columns(plan.looks, "fraction efficacy_z")
        level = textbook.crossings(fraction, upper, 0 * upper - 8, 0)[0].sum()
        p.ledger.equal(
            "reestimate.looks", [upper[0], level], [p.plan.looks[0].efficacy_z, p.tail], 0.01
        )
    numbers(design)
    size_and_power(design)
    design.size("reestimate.needed", plan.amendment.needed, design.registered)
    if p.case.has(f"!{GROUPED} !enriched column|threshold unadjusted|refit"):
        people, seen = design.free.people, blinded.dropna(subset="y")
        means, variances = cells_of(plan.moments)
        f = p.truth.rule.targets({name: seen[name].to_numpy() for name in seen})
        if p.case.has("no-loss"):
            p.ledger.equal("reestimate.moments: p_f", plan.moments.p_f, f.mean())
        for t, y in ((t, seen["y"][f == t]) for t in (0, 1)):
            chances = np.bincount(people.t, people.mass * (t == GROUP))
            mean = np.average(means[:, t], weights=chances)
            spread = np.average(variances[:, t] + (means[:, t] - mean) ** 2, weights=chances)
            p.ledger.equal("reestimate.moments", [mean, spread], [y.mean(), y.var()], 2 / len(y))
