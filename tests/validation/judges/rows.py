"""Holds one evaluation's counts and descriptions against the trial's own rows."""

import numpy as np
import pandas as pd

from tests.validation.factors import EVENT, GROUPED, SCHEDULE
from tests.validation.peers import textbook
from tests.validation.sheet import columns
from tests.validation.truth import TIMES, Truth
from tests.validation.world import HORIZON

_EVEN = "complete !schedule-by-site"  # where nobody is weighted


class Rows:
    """Those who were randomized. Its attributes are the trial's columns."""

    def __init__(self, a):
        trial = a.trial.astype({"t": float})
        data = {name: trial[name].to_numpy() for name in trial}
        # A learner's groups differ from fold to fold.
        f = a.truth.rule.targets(data) if isinstance(a.truth, Truth) else data["t"] == 1
        if a.plan and a.result.design != "ex-post":
            f = data.get("targeted", f)  # as they were randomized
        if a.plan and a.case.has("two-scores lost-rows-deleted"):
            # A list records only the first rule, so both cut-offs are those of the rows left.
            left = ~np.isnan(data["y"])
            f[left] = a.truth.rule.targets({name: x[left] for name, x in data.items()})
        self.runs = ["assignment_stratum"] * ("assignment_stratum" in data)
        self.runs += ["group"] * (a.result.design in ("stratified", "enriched"))
        side = np.where(data["t"] == 1, "treated", "control")
        data |= {"side": side, "arm": np.where(data.get("arm", 0) == 1, "rule", side)}
        data |= {"group": np.where(f, "targeted", "untargeted"), "seen": ~np.isnan(data["y"])}
        vars(self).update({name: x[~np.isnan(data["t"])] for name, x in data.items()})
        self.whole = not a.result.randomization.rows_dropped  # with a stratum that lacks an arm
        self.by_cell = self.whole and not a.result.cross_fitting

    def lost_last(self):
        """How many were lost after the last outcome in their run of a schedule's slots."""
        if "slot" not in vars(self):
            return 0
        runs = [vars(self)[x] for x in self.runs]
        frame = pd.DataFrame({"slot": self.slot, "seen": self.slot * self.seen, "run": 0})
        return int((frame.slot > frame.groupby(runs or "run").seen.transform("max")).sum())

    def in_arm(self, name):
        return self.seen & (self.arm == name.removeprefix("random_"))


def _unbiased(a, name, value, right, unit, *, warned=False):
    """For a number that comes with no interval."""
    if not (a.large or a.later):
        miss = (value - right) / unit
        a.ledger.average(f"{name}: bias", miss, -0.015, 0.015, excused=a.means_biased or warned)


def counts(a, rows):
    equal, sheet, seen = a.ledger.equal, a.sheet, rows.seen.sum()
    flow, source, placed = sheet.flow, sheet.source, sheet.randomization
    deleted = a.plan and a.case.has("lost-rows-deleted")
    blank = 0 if deleted else len(rows.seen) - seen
    dropped = placed.rows_dropped
    a.ledger.between(
        "n", sheet.n, seen - dropped, seen - dropped * (a.case.has("dropped") or not blank)
    )
    equal("n", source.rows, sheet.n)
    everybody = flow.randomized.numbers().sum() + flow.unknown_arm
    equal("n_randomized", [sheet.n_randomized, source.other_arms], [everybody, 0])
    # A row that is gone may have been a free slot, or not yet due at a look.
    unsure = a.case.has(SCHEDULE) * (len(rows.seen) - seen if deleted else rows.lost_last())
    unsure += bool(deleted and a.result.interim and not a.case.has(SCHEDULE)) * (
        len(rows.seen) - seen
    )
    a.ledger.between("n_randomized", everybody, len(rows.seen) - unsure, len(rows.seen))
    a.ledger.between("source", source.left_out.numbers().sum(), max(blank - unsure, 0), blank)
    equal("flow.analysed", flow.analysed.numbers(), sheet.allocation.numbers())
    for arm, count in sheet.allocation.items() if rows.whole else ():
        equal("allocation", count, rows.in_arm(arm).sum())
    for count, role in ((placed.strata, "strata"), (placed.clusters, "cluster")):
        if count and rows.whole and role in a.user.options:
            labels = getattr(rows, a.user.options[role])
            most = len(set(labels)) * (2 if a.result.design == "stratified" else 1)
            a.ledger.between(f"randomization.{role}", count, len(set(labels[rows.seen])), most)
    if sheet.screened:
        # Where a look lacks some of a list's rows, only the whole list shows the share.
        whole = deleted and a.result.interim and a.case.has("list")
        right = a.plan.design.screened if whole else len(a.trial)
        a.ledger.between("screened", sheet.screened, right - rows.lost_last(), right)
    shown, share, learned = sheet.p_f, a.truth.f.mean(), a.case.has("learner")
    if a.large and not learned:
        a.ledger.near("large p_f", shown, share, 0.004 * (a.user.nature.size or 1) ** 0.4)
    elif not (a.large or a.later):
        a.ledger.average("p_f", shown - share, -0.01, 0.01, error=0.05 * learned)


def cells(a, rows):
    equal, outcome = a.ledger.equal, a.user.nature.outcome
    equal("cells.count", sum(cell.count for cell in a.sheet.cells), a.result.n)
    if rows.whole and not a.user.world.timed:  # whatever the groups are, they hold everybody
        count, mean, sd = np.nan_to_num(columns(a.sheet.cells, "count mean sd"))
        y, squares = rows.y[rows.seen], count @ mean**2 + (count - 1) @ sd**2
        equal("cells: totals", [count @ mean, squares], [y.sum(), y @ y], 1e-4)
    for cell in a.sheet.cells:
        mean, sd, events, error = cell.mean, cell.sd, cell.events, cell.std_error
        own = rows.in_arm(cell.arm) & (rows.group == cell.group)
        if not rows.by_cell or own.sum() < 2:
            continue
        y = rows.y[own]
        equal("cells.count", cell.count, len(y))
        if not a.user.world.timed:
            equal("cells.mean", [mean, sd], [y.mean(), y.std(ddof=1)])
            equal("cells.events", events or 0, y.sum() * a.case.has(EVENT))
        elif a.result.design != "ex-ante" and a.case.has("!chances !chance-by-site"):
            right = a.truth.cell(cell.group, cell.arm == "treated")
            unit = HORIZON if outcome == "time" else 1
            _unbiased(a, f"cells.{cell.arm}.{cell.group}", mean, right, unit)
            if a.case.has(GROUPED):  # its error allows for the sites
                if error and a.large:
                    a.interval("cells.mean", mean, mean - a.z * error, mean + a.z * error, right)
                error = None
            if (a.case.has(_EVEN) or a.large) and a.case.has(
                "!follow-up-by-site|follow-up-by-risk"
            ):
                pseudo = textbook.pseudo_observations(y, rows.e[own], HORIZON)[outcome]
                right, variance = pseudo.mean(), pseudo.var() / len(y)
                # With two rules, a cell is made of the curves of its two parts.
                within = 1e-3 if a.case.has(f"{_EVEN} !difference") else 0.05
                equal("cells.mean", [mean, error or variance**0.5], [right, variance**0.5], within)
                equal("cells.sd", sd, (variance * len(y)) ** 0.5, 1 / len(y) + within)


def baseline(a, rows):
    for row in a.sheet.baseline:
        for arm in row.by_arm:
            own = rows.arm == arm.removeprefix("random_")
            own &= rows.seen | (
                not a.case.has("dropped") and not (a.plan and a.case.has("lost-rows-deleted"))
            )
            shown, x = row.by_arm[arm], getattr(rows, row.column)[own]
            if rows.whole and len(x) > 1 and not rows.lost_last():
                right = [x.sum(), x.mean()] if row.category else [x.mean(), x.std(ddof=1)]
                a.ledger.equal("baseline", shown, right)


def survival(a, rows):
    if not (shown := a.sheet.survival):
        return
    equal, times = a.ledger.equal, np.array(shown.times)
    equal("survival.events", shown.events, rows.e.sum(), 0 if rows.whole else 0.5)
    for curve in shown.curves:
        counts, alive = [curve.events, curve.censored, *curve.at_risk], curve.survival
        a.ledger.holds("survival.curves", np.all(np.diff([1, *alive]) <= 0))
        if rows.by_cell:
            own = (rows.side == curve.arm) & (rows.group == curve.group)
            y, died = rows.y[own], rows.e[own] == 1
            ended = [np.sum(died & (y <= HORIZON)), np.sum(~died & (y < HORIZON))]
            equal("survival.counts", counts, [*ended, *np.sum(y >= times[:, None], axis=1)])
            right = a.truth.survival[curve.group, curve.arm == "treated"]
            if a.case.has("spillover") and curve.arm == "control":
                continue  # a curve is of all who went untreated, in the rule's arm too
            for time, true in zip(TIMES, right, strict=True):
                name = f"survival.{curve.arm}.{curve.group}.{time:.0f}"
                # In some sites nobody reached the horizon, and the result says so.
                warned = time == HORIZON and "follow-up-with-risk" in a.codes
                _unbiased(a, name, np.interp(time, times, alive), true, 1, warned=warned)
    for group, ratio in shown.hazard_ratios.items():
        ends = [each for each in (ratio.estimate, ratio.ci_low, ratio.ci_high) if each]
        unweighted = a.case.has(_EVEN) and a.result.design != "ex-ante"
        if rows.by_cell and (unweighted or (a.large and a.case.has("!chances !chance-by-site"))):
            own = rows.group == group
            beta, variance = textbook.log_hazard_ratio(rows.y[own], rows.e[own], rows.t[own])
            right = np.exp(beta + np.array([0, -a.z, a.z]) * variance**0.5)
            equal("survival.hazard_ratios", ends, right[: len(ends)], 1e-4 if unweighted else 0.05)


def _widening(rows, weights, shown):
    """Of a yes-or-no outcome's standard error, once the missing have moved the rates."""
    directions, before, after = {(x.arm, x.group): x.direction for x in shown.cells}, 0, 0
    for arm in ("control", "treated"):
        for group, weight in zip(("targeted", "untargeted"), weights, strict=True):
            own = (rows.arm == arm) & (rows.group == group)
            seen = rows.y[own & rows.seen]
            rate, move = seen.mean(), directions.get((arm, group), 0) * shown.difference
            moved = rate + (np.clip(rate + move, 0, 1) - rate) * (1 - len(seen) / own.sum())
            before += weight**2 * rate * (1 - rate) / len(seen)
            after += weight**2 * moved * (1 - moved) / len(seen)
    return np.sqrt(after / before)


def tipping_point(a, rows):
    """Moving the missing outcomes as far as it says should bring the interval's end to the null."""
    if not (shown := a.sheet.tipping_point):
        return
    result, primary, null = a.result, a.result.estimates[a.result.primary], -(a.result.margin or 0)
    listed = [(x, x.missing, x.randomized, x.direction) for x in shown.cells]
    difference, move, p = shown.difference, 0.0, np.mean(rows.group == "targeted")
    if result.interim:
        return
    a.ledger.holds("tipping_point.shown", shown.shown == textbook.excludes(primary, null))
    if not (rows.by_cell and a.case.has("ex-post !difference")) or rows.lost_last():
        return
    weights = {"pape": (p * (1 - p), -p * (1 - p)), "ate": (p, 1 - p)}
    weights |= {"gain-over-none": (p, 0), "gain-over-all": (0, p - 1)}
    for cell, missing, randomized, direction in listed:
        own = (rows.arm == cell.arm) & (rows.group == cell.group)
        right = [np.sum(own & ~rows.seen), own.sum()]
        if a.plan and a.case.has("lost-rows-deleted"):  # they can only be shared out
            a.ledger.within(
                "tipping_point.cells",
                missing / randomized - 1 + rows.seen.mean(),
                1 / randomized + 1e-3,
            )
        else:
            a.ledger.equal("tipping_point.cells", [missing, randomized], right)
        weight = weights[result.primary][cell.group == "untargeted"]
        move += weight * (1 if cell.arm == "treated" else -1) * direction * missing / randomized
    if difference and a.case.has(f"!{EVENT} {_EVEN}"):
        end = primary.bound or (primary.ci_high if shown.harm else primary.ci_low)
        if np.isin(rows.y[rows.seen], (0, 1)).all() and shown.shown:
            if result.margin:
                return  # the score test's width moves too, which tests/evaluation checks
            end += (end - primary.estimate) * (_widening(rows, weights[result.primary], shown) - 1)
        left = (end + a.sign * move * difference - null) / primary.std_error
        if a.large:
            a.ledger.near("tipping_point.difference", left, 0, 0.5, slack=0.5)
        else:
            a.ledger.average("tipping_point.difference", left, -0.1, 0.1)


def planned(a, rows):
    if shown := a.sheet.planned:
        plan, design = a.plan, a.plan.design
        copied = [shown.n, shown.p_f, shown.std_error, shown.effect, *shown.allocation.numbers()]
        right = [design.n, plan.moments.p_f, design.std_error, plan.effect]
        a.ledger.holds("planned", copied == [*right, *design.allocation.values()])
        amendment = shown.amendment and {key: shown.amendment[key] for key in shown.amendment}
        a.ledger.holds("planned", amendment == (plan.amendment and dict(plan.amendment)))


def judge(a):
    rows = Rows(a)
    for each in (counts, cells, baseline, survival, tipping_point, planned):
        each(a, rows)
