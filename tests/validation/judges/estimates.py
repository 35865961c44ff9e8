"""Holds one evaluation's estimates, intervals and tests against the truth."""

import numpy as np
from scipy import special

import designplanner as dp
from tests.validation.factors import CLUSTERED, EVENT, TIMED
from tests.validation.ledger import EVERYTHING, MISSES
from tests.validation.peers import textbook
from tests.validation.sheet import Sheet, columns, unjudged
from tests.validation.truth import BUDGETS, POINTS
from tests.validation.world import HORIZON

# These repeat the options, name the file's version, or steer an estimate without being one.
NO_CLAIM = """schema_version alpha margin columns.threshold columns.budget columns.horizon
    cross_fitting.folds cross_fitting.seed cross_fitting.repeats *.shift
    net_benefit.cost_per_treatment net_benefit.value_per_outcome verdict.*"""
# A warning that an interval may not hold excuses that trial's intervals, but no large trial's bias.
EXCUSES = {"skew", "few-clusters", "few-in-cell", "few-events", "few-at-risk"}
EXCUSES |= {"leaning-clusters"}
_OF_SKEWED_MEANS = {"skewed-means", "uneven-follow-up"}
# These excuse a bias only where no weights can reach: in couples, where follow-up in a cluster ends
# before the horizon, and in the small part of a site that an enriched trial takes.
_OF_BIASED_MEANS = {"loss-with-level", "follow-up-with-risk"}
_SMALL_SITES = "enriched random-sites follow-up-by-risk|follow-up-by-site"
_OUT_OF_REACH = ("couples", "clusters follow-up-by-risk spillover", _SMALL_SITES)


class Analysed:
    """An evaluation, with all that its judges need. `sheet` marks what is read.

    A `large` trial is judged alone, for bias. At a `later` look only the primary estimate allows
    for the stopping, so only that is judged.
    """

    def __init__(self, ledger, user, truth, trial, result, plan=None, *, large=False, later=False):
        self.ledger, self.user, self.case, self.truth = ledger, user, user.case, truth
        self.trial, self.result, self.plan = trial, result, plan
        self.large, self.later, self.sheet = large, later, Sheet(result.to_dict())
        self.codes = {remark.code for remark in result.remarks}
        self.excused = any(
            x.code in EXCUSES and "secondary" not in x.options for x in result.remarks
        )
        self.means_biased = any(map(self.case.has, _OUT_OF_REACH)) and bool(
            self.codes & _OF_BIASED_MEANS
        )
        self.effects_biased = self.means_biased and self.case.has(
            f"{_SMALL_SITES} follow-up-by-site"
        )
        # A group of one or two in a site lacks an arm, and the warning says what that does.
        if self.case.has("stratified random-sites nearly-all-targeted"):
            said = any("moves the share targeted" in text for text in result.warnings)
            self.means_biased = self.effects_biased = said
        # Only a cluster's or a random site's own terms may bend the interval of a contrast.
        self.bent = self.case.has(f"random-sites|{CLUSTERED}") and any(
            "skews the estimates" in text for text in (*result.notes, *result.warnings)
        )
        self.sign = user.nature.sign
        self.primary, self.z = f"estimates.{result.primary}", special.ndtri(1 - result.alpha / 2)

    def interval(self, name, estimate, low, high, right, *, tries=1):
        warned = self.means_biased if _is_mean(name) else self.effects_biased
        if self.large and warned:
            return
        if self.large:
            error = (high - low) / 2 / self.z
            slack = 0.3 * error
            self.ledger.near(
                f"large {name}: bias", estimate, right, error, slack=slack, tries=tries
            )
            return
        # The manual calls these conservative.
        under_budget = self.case.has("budget") and self.result.design != "ex-post"
        lone_units = self.case.has("blocks") and not self.case.has("ex-post equal no-loss")
        may_be_wide = self.result.cross_fitting or under_budget or lone_units
        judged = EVERYTHING - {"too wide"} if may_be_wide else EVERYTHING
        due = not self.later
        if self.result.interim and name == self.primary:
            due, judged = self.result.interim.stops, judged - {"bias", "too narrow", "too wide"}
        if due:
            excused = self.excused or warned or (_is_mean(name) and self.codes & _OF_SKEWED_MEANS)
            how = {"alpha": self.result.alpha, "judged": judged, "excused": excused}
            self.ledger.interval(name, estimate, low, high, right, **how)

    def miss(self, name, missed):
        """For a claim that may fail as often as alpha."""
        if not (self.large or self.later):
            self.ledger.rate(name, missed and not self.excused, high=MISSES * self.result.alpha)

    def require_all_judged(self):
        left = unjudged(self.sheet, NO_CLAIM)
        self.ledger.holds("a number with no truth", not left, left)


def _is_mean(name):
    return name.startswith(("mean_if", "cells.mean")) or name.endswith("pav")


def estimates(a):
    stated = [a.user.options.get(key, usual) for key, usual in (("alpha", 0.05), ("margin", 0))]
    a.ledger.equal("alpha and margin", [a.result.alpha, a.result.margin or 0], stated)
    parts = ("estimates", "subgroups", "mean_if")
    shown = {f"{part}.{key}": each for part in parts for key, each in a.sheet[part].items()}
    shown |= {f"groups.{k + 1}": each for k, each in enumerate(a.sheet.groups)}
    for name in shown.keys() & a.truth.values.keys():
        each = shown[name]
        value, low, high = each.estimate, each.ci_low, each.ci_high
        if each.note:
            zeros = [value, low, high, each.std_error, 1 - each.p_value]
            a.ledger.equal(f"{name}: zero by definition", zeros, 0)
        else:
            a.interval(name, value, low, high, a.truth.values[name])
            _test(a, name, each)
    for key, each in a.sheet.risk_ratios.items():
        ratios = [each.estimate, each.ci_low, each.ci_high, a.truth.values[f"risk_ratios.{key}"]]
        a.interval(f"risk_ratios.{key}", *np.log(ratios))


def _test(a, name, each):
    """The interval, the p-value, the standard error and the degrees of freedom go together."""
    ledger, result, alpha = a.ledger, a.result, a.result.alpha
    error, p, df, bound = each.std_error, each.p_value, each.df, each.bound
    null = -(result.margin or 0) if name == a.primary else 0
    draws = 1e9  # the manual's formula for people may pass their number, which does no harm
    if a.case.has("pairs|random-sites|clusters|paired-clusters"):
        draws = a.trial["pair" if a.case.has("paired-clusters") else "site"].nunique()
    ledger.between(f"{name}: degrees of freedom", df or 1, 0, draws - 0.5)
    if df is None or (name == a.primary and result.interim and result.interim.stops):
        agree = (p <= alpha) == textbook.excludes(each, null)
        ledger.holds(f"{name}: p-value", agree or abs(p / alpha - 1) < 0.2, p)
        if df is None and a.case.has(
            "continuous kind optimal|equal small-effect"
        ):  # t is right too
            reach = (each.ci_high - each.ci_low) / 2 / error / special.stdtrit(draws, 1 - alpha / 2)
            ledger.near(f"{name}: redrawn interval", reach, 1.02, 0.02, slack=0.06)
            tail = special.stdtr(draws, -(each.estimate - null) / error)
            right = tail if bound is not None else 2 * min(tail, 1 - tail)
            ledger.near(
                f"{name}: redrawn p-value", p, right, right**0.5 / 40, slack=0.002 + right / 10
            )
        return
    one_sided = name == a.primary and result.alternative == "greater"
    most = HORIZON if a.case.has("time") else 1 if a.case.has(f"{EVENT}|{TIMED}") else np.inf
    least = 0 if _is_mean(name) and most < np.inf else -most
    critical, lean = special.stdtrit(df, [1 - alpha / 2, alpha / 2, 1 - alpha]), 0.0
    scored = name == a.primary and result.margin and any("score test" in x for x in result.notes)
    symmetric = a.case.has(
        "continuous small-effect !chance-by-site|all-by-level|close-matching|small-trial"
    )
    if not scored and (a.bent or (_is_mean(name) and not symmetric)):
        if each.ci_low <= least and each.ci_high >= most:
            return  # it holds every possible value
        # Its skewness is read off one limit. The truth judges that, and this the rest.
        k = int(each.ci_low <= least)
        reach = (each.estimate - (each.ci_low, each.ci_high)[k]) / error
        lean = textbook.skewness_behind(reach, critical[k])
    tail = special.stdtr(df, -textbook.hall((each.estimate - null) / error, lean))
    ledger.equal(f"{name}: p-value", p, tail if one_sided else 2 * min(tail, 1 - tail), 1e-3)
    ends = np.array([each.ci_low, each.ci_high, bound][: 2 + one_sided])
    if scored:
        _score_test(a, each, ends)
        return
    inside = (least < ends) & (ends < most)
    reached, right = textbook.hall((each.estimate - ends) / error, lean), critical[: len(ends)]
    ledger.equal(f"{name}: interval", reached[inside], right[inside], 1e-4)
    ledger.holds(f"{name}: interval", np.all((abs(reached) <= abs(right) + 1e-4) | inside))


def _score_test(a, each, ends):
    agree = (each.p_value <= a.result.alpha) == (ends[-1] > -a.result.margin)
    a.ledger.holds("score test: p-value", a.case.has(f"{EVENT}|survival") and agree)
    if a.case.has("ate ex-post complete no-loss unadjusted !learner !schedule-by-site"):
        y, t = (a.trial["y"] if a.sign > 0 else 1 - a.trial["y"]), a.trial["t"] == 1
        right = textbook.difference_of_rates(y[t], y[~t], -a.result.margin)
        a.ledger.equal("score test: std_error", each.std_error, right, 0.04)


def curves(a):
    for part in (part for part in ("curve", "qini") if a.sheet[part]):
        budget, value, error = columns(a.sheet[part], "budget estimate std_error")
        low, high, band_low, band_high = columns(a.sheet[part], "ci_low ci_high band_low band_high")
        right = a.truth.values[part][np.searchsorted(BUDGETS, budget - 1e-9)]
        a.ledger.holds(f"{part}: budgets", np.all(np.diff(budget) > 0))
        if not (a.bent or a.case.has("randomization")):
            a.ledger.equal(f"{part}: intervals", [low + high, band_low + band_high], 2 * value)
        # A band over many budgets is well wider than an interval at one.
        widths = np.array([a.z * error, (high - low) / 2, (band_high - band_low) / 2])
        widths[0] *= 0.7 if a.bent or a.case.has("randomization") else 1
        widths[2] /= 1.1 if len(budget) > 30 and a.case.has("continuous") else 0.98
        a.ledger.holds(f"{part}: intervals", np.all(widths[1:] >= widths[:-1] * (1 - 1e-6)))
        if a.large and a.case.has(f"!{EVENT} !few-clusters"):
            a.ledger.between(
                f"{part}: std_error", np.median((high - low) / 2 / error), 0, 1.05 * a.z
            )
        if a.large:
            k = np.argmax(abs(value - right) / (high - low))
            a.interval(part, value[k], low[k], high[k], right[k], tries=len(budget))
            continue
        for k in np.flatnonzero(np.isin(budget, POINTS)):
            a.interval(f"{part}.{budget[k]:.0%}", value[k], low[k], high[k], right[k])
        a.miss(f"{part}: band", np.any((right < band_low) | (band_high < right)))


def tests_across_groups(a):
    """The false claims of heterogeneity are counted in trials of the null."""
    if not (tests := a.sheet.tests):
        return
    # Each is a mixture of chi-squared tails, to within what its degrees of freedom allow.
    chances = {"heterogeneity": [0, 0, 1], "ranking": np.array([6, 11, 6]) / 24}
    if a.result.groups[0].df is None and a.case.has("rare|skewed"):
        del a.sheet["tests"]  # redrawn, just because the chi-squared tails do not hold here
        return
    room = 1 / min(each.df or a.result.n / 40 for each in a.result.groups)
    for name, test in tests.items():
        tails = special.chdtrc([1, 2, 3], test.statistic)
        miss = test.p_value - (chances[name] @ tails if test.statistic > 1e-9 else 1)
        a.ledger.between(f"tests.{name}: p-value", miss, -1e-3 - room, 1e-3 + 3 * room)
    if np.all(np.diff([a.truth.values[f"groups.{k}"] for k in (1, 2, 3, 4)]) >= 0):
        a.miss("tests.ranking: false claims", tests.ranking.p_value < a.result.alpha)


def net_benefit(a):
    if not (shown := a.sheet.net_benefit):
        return
    cost, value = (a.user.analysing[key] for key in ("cost_per_treatment", "value_per_outcome"))
    net = {0: 0} | {x.budget: value * x.estimate - cost * x.budget for x in a.result.qini}
    best = max(net, key=net.get)
    a.ledger.equal("net_benefit", [shown.budget, shown.estimate], [best, net[best]])
    right = value * np.interp(best, [0, *BUDGETS], [0, *a.truth.values["qini"]]) - cost * best
    low, high = shown.ci_low, shown.ci_high
    for point in (each for each in a.result.qini if each.budget == best):
        band = value * np.array([point.band_low, point.band_high]) - cost * best
        a.ledger.equal("net_benefit", [low, high], band)
    a.miss("net_benefit: coverage", not low <= right <= high)


def net_gains(a):
    prices = a.user.analysing
    if "value_per_outcome" not in prices:
        return
    value, cost = prices["value_per_outcome"], prices["cost_per_treatment"]
    share, people = a.truth.f.mean(), prices.get("population_size", 1)
    for key, treats_more in (("over_none", share), ("over_all", share - 1)):
        gain = f"gain-{key.replace('_', '-')}"
        a.ledger.holds("net_gains", (key in a.sheet.net_gains) == (gain in a.result.estimates))
        if key not in a.sheet.net_gains:
            continue
        each, name = a.sheet.net_gains[key], f"net_gains.{key}"
        numbers = [each.estimate, each.ci_low, each.ci_high]
        reach, p, df = (numbers[2] - numbers[1]) / 2, each.p_value, each.df
        if each.note:
            a.ledger.equal(f"{name}: zero by definition", [*numbers, each.std_error], 0)
            continue
        right = people * (value * a.truth.values[f"estimates.{gain}"] - cost * treats_more)
        a.interval(name, *numbers, right)
        agree = (p <= a.result.alpha) == textbook.excludes(each, 0)
        a.ledger.holds(f"{name}: p-value", agree or abs(p / a.result.alpha - 1) < 0.2, p)
        if a.large and a.case.has("ex-post complete no-loss !learner"):
            more = a.result.p_f - (key == "over_all")
            own = people * (value * a.result.estimates[gain].estimate - cost * more)
            a.ledger.within(f"{name}: follows from the gain", (each.estimate - own) / reach, 0.05)
        ratio = reach / each.std_error
        if df and not a.bent:
            tail = special.stdtr(df, -abs(each.estimate) / each.std_error)
            a.ledger.equal(f"{name}: p-value", p, 2 * tail, 1e-3)
            a.ledger.equal(f"{name}: interval", ratio, special.stdtrit(df, 1 - a.result.alpha / 2))


def secondary(a):
    """These outcomes have the primary one's mean, but are never turned round."""
    outcomes = a.sheet.secondary
    right = a.truth.values[a.primary] * (1 if a.result.primary == "pav" else a.user.nature.sign)
    adjusted = textbook.holm([each.p_value for each in outcomes.values()])
    for (name, each), p_holm in zip(outcomes.items(), adjusted, strict=True):
        a.interval(f"secondary.{name}", each.estimate, each.ci_low, each.ci_high, right)
        a.ledger.equal("secondary", [each.p_holm, each.n], [p_holm, a.result.n])
        reach = (each.ci_high - each.ci_low) / 2 / each.std_error
        if a.case.has("t-test") and not a.bent:
            a.ledger.equal("secondary.interval", each.ci_low + each.ci_high, 2 * each.estimate)
            least = 2 * special.ndtr(-abs(each.estimate) / each.std_error)
            a.ledger.between("secondary.p_value", each.p_value - least, -1e-9, reach / a.z - 0.999)
        a.ledger.between("secondary.std_error", reach, 0.7 * a.z, np.inf if a.excused else 2 * a.z)


def _other_forms(a):
    """Each with its data, and the options that it changes."""
    trial = a.trial
    if a.case.has("budget"):
        yield "tied scores", trial.assign(s=np.round(trial["s"] * 5)), {}
    if a.case.has(TIMED):
        yield "tied times", trial.assign(y=np.ceil(trial["y"] * 2) / 2), {}
    if a.case.has("learner !folds-given"):
        yield "repeats", trial, {"repeats": 2, "curves": False}
    if a.case.has("column complete continuous unadjusted no-extras"):
        cells = trial.groupby(["t", "f"])["y"].agg(count="count", mean="mean", sd="std")
        yield "a summary", cells.reset_index(), {"summary": True, "outcome": None}


def told_otherwise(a):
    """The same trial, in another form or a little coarser, has nearly the same contrasts."""
    if not a.case.has("no-plan ex-post kind no-loss t-test small-effect row-each"):
        return
    for name, data, changes in _other_forms(a):
        other = dp.evaluate(data, **a.user.unplanned() | changes)
        contrasts = other.estimates.keys() - {"pav", "aupec"}
        pairs = [(other.estimates[key], a.result.estimates[key]) for key in contrasts]
        for new, old in (*pairs, *zip(other.groups, a.result.groups, strict=False)):
            a.ledger.within(f"{name}: estimate", (new.estimate - old.estimate) / old.std_error, 1.5)
            a.ledger.equal(f"{name}: std_error", new.std_error, old.std_error, 0.12)
        for group, ratio in other.survival.hazard_ratios.items() if other.survival else ():
            right = a.result.survival.hazard_ratios[group].estimate
            a.ledger.equal(f"{name}: hazard ratio", ratio.estimate, right, 0.01)


def nothing_hidden(a):
    """A large sound trial shows every number that its design can give."""
    if not a.case.has("ex-post|stratified|recommended !everybody-gains"):
        return
    absent = ["risk_ratios.nobody"] + ["risk_ratios"] * a.case.has(f"!{EVENT}")
    if a.result.cross_fitting:
        absent += ["subgroups", "mean_if", "risk_ratios"]
    if a.case.has("stratified"):
        absent += ["curve", "qini", "groups", "estimates.aupec", "estimates.ranking-area"]
    shown = {part for part, content in a.sheet.items() if content}
    shown |= {f"{part}.{key}" for part, x in a.sheet.items() if isinstance(x, dict) for key in x}
    shown |= {f"groups.{k + 1}" for k in range(len(a.result.groups))}
    hidden = sorted(x for x in a.truth.values.keys() - shown if not x.startswith(tuple(absent)))
    a.ledger.holds("a number is hidden", not hidden, hidden)


def judge(a):
    for each in (estimates, curves, tests_across_groups, net_benefit, net_gains, secondary):
        each(a)
    if a.large:
        told_otherwise(a)
        nothing_hidden(a)
