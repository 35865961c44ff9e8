"""Runs one case, and judges its plan and its results against the truth."""

import traceback
import zlib
from contextlib import contextmanager

import numpy as np
from scipy import special

import designplanner as dp
from tests.validation.ledger import EVERYTHING, MISSES, Ledger
from tests.validation.several.user import User
from tests.validation.several.world import VALUE, World

LARGE, USUAL = 12_000, 360  # people for each treatment
MISSED = "several treatments: trials with 80% power that show nothing"
TIED = "several treatments: claims to beat the best, at a tie"
POOLED = {MISSED: 0.23, TIED: MISSES * 0.025}
_COVERAGE = frozenset({"coverage", "upper tail", "lower tail"})
_FACTS = {"outcomes-missing", "beaten-by-default", "strata-dropped", "estimate-left-out"}
_EXCUSES = {"skew", "leaning-clusters", "few-in-cell", "few-events", "few-clusters"}
_POWER, _FALSE_ALARMS = 0.03, 0.02


class SeveralStudy:
    def __init__(self, case, seed):
        self.case, self.world, self.ledger = case, World.of(case), Ledger()
        self.user = User(self.world, np.random.default_rng([seed, zlib.crc32(case.name.encode())]))
        self.plan = self.pilot = None
        self.trials, self.can_go_on = 0, True

    def checks(self):
        return self.ledger.checks()

    @contextmanager
    def attempt(self, what):
        try:
            yield
        except Exception as error:
            if getattr(error, "code", "") == "not-estimable":  # a cell may be empty by bad luck
                self.ledger.rate(f"{what}: not analysed", True, high=_FALSE_ALARMS)
                return
            kind = "refused" if isinstance(error, dp.InputError) else "crash"
            self.ledger.holds(f"{what}: {kind}", False, traceback.format_exc(-3))
            self.can_go_on = False
        else:
            self.ledger.rate(f"{what}: not analysed", False, high=_FALSE_ALARMS)

    def begin(self):
        with self.attempt("beginning"):
            if self.case.has("no-plan"):
                trial = self.user.own_trial(LARGE * len(self.world.labels))
                self._judge_large(self._result(self.world, trial))
                return
            self.plan, self.pilot = self.user.plan()
            self._judge_plan()
            self._slips()

    def run_trials(self, count):
        nulls = {} if self.case.has("pav") else self.world.nulls()
        for _ in range(count * self.can_go_on):
            self.trials += 1
            with self.attempt("trial"):
                trial = self._randomized()
                self._judge(self._result(self.world, trial))
                for name, null in nulls.items():
                    self._judge_null(name, self._result(null, trial))

    def _randomized(self):
        if self.plan:
            return self.user.listed(self.plan, self.pilot)
        count = len(self.world.labels)
        return self.user.own_trial(USUAL * count * (1 + (count > 5)))

    def _result(self, world, trial):
        return self.user.evaluated(world.observed(self.user.rng, trial), self.plan).to_dict()

    # The numbers

    def _shown(self, result):
        """Each estimate with its path and its truth."""
        gross, net = self.world.truth(), self.world.truth(charged=True)
        found = {
            (part, x): each
            for part in ("means", "gains", "net_gains_over")
            for x, each in result[part].items()
        }
        for label, own in (result["by_treatment"] or {"": result["estimates"]}).items():
            path = ("by_treatment", label) if label else ("estimates",)
            found |= {(*path, name): each for name, each in own.items()}
        for (*path, name), each in found.items():
            if path == ["net_gains_over"]:
                right = VALUE * net["gains", name]
            elif name.startswith("net-"):
                right = VALUE * net[(*path, name[4:])]
            else:
                right = gross[(*path, name)]
            yield (*path, name), each, right

    def _judge_large(self, result):
        for path, each, right in self._shown(result):
            if not path[-1].endswith("best"):
                error = each["std_error"]
                self.ledger.near(
                    f"large {path[0]}: bias",
                    each["estimate"],
                    right,
                    error,
                    slack=0.15 * error,
                    tries=20,
                )

    def _judge(self, result):
        ledger, alpha = self.ledger, result["alpha"]
        codes = {each["code"] for each in result["remarks"]}
        reach, excused, together = special.ndtri(1 - alpha / 2), bool(codes & _EXCUSES), {}
        is_cautious = self.case.has("learner no-plan")
        for path, each, right in self._shown(result):
            name, value = f"several {'.'.join(path)}", each["estimate"]
            is_best, is_joint = (
                path[-1].endswith("best"),
                len(result["by_treatment"]) > 1 and path[0] == "by_treatment" and path[-1] != "pav",
            )
            judged = (
                _COVERAGE
                if is_best or is_joint
                else EVERYTHING - {"too wide"}
                if is_cautious
                else EVERYTHING
            )
            how = {"alpha": alpha, "excused": excused}
            ledger.interval(
                name, value, each["ci_low"], each["ci_high"], right, judged=judged, **how
            )
            if is_joint:
                plain = value - reach * each["std_error"], value + reach * each["std_error"]
                ledger.interval(
                    f"{name}.std_error", value, *plain, right, judged=EVERYTHING - _COVERAGE, **how
                )
                together.setdefault(path[-1], []).append(each["ci_low"] <= right <= each["ci_high"])
        for name, covers in together.items():
            ledger.rate(
                f"{name}, all at once: coverage", not (all(covers) or excused), high=MISSES * alpha
            )
        alarms = codes - _FACTS - _EXCUSES
        ledger.rate("false alarms", alarms, high=_FALSE_ALARMS)
        if self.case.has("in-money") and result["verdict"]:
            ledger.rate(
                "verdict: false claims",
                result["verdict"]["is_clear"] and not self._pays_best(result["verdict"]),
                high=MISSES * alpha,
            )
        if self.plan:
            self._judge_promise(result)

    def _pays_best(self, verdict):
        world = self.world
        net = world.sign * world.means - world.costs[:, None] / VALUE
        given = [world.labels.index(x) for x in verdict["policy"].values()]
        best = (
            max(*net @ world.shares, np.diag(net) @ world.shares)
            if world.picks
            else net.max(0) @ world.shares
        )
        return net[given, range(len(given))] @ world.shares >= best - 1e-12

    def _claims(self, result):
        """Of a benefit, by treatment or under one key."""
        own = {x: each[result["primary"]] for x, each in result["by_treatment"].items()}
        own = own or {"": result["estimates"][result["primary"]]}
        return {
            x: each["p_value"] < result["alpha"] and each["estimate"] > -self.world.margin
            for x, each in own.items()
        }

    def _judge_null(self, name, result):
        level, is_false = (
            result["alpha"] / (1 + self.case.has("two-sided")),
            any(self._claims(result).values()),
        )
        if self.case.has("no-plan in-money"):  # its primary estimand is before costs
            return
        self.ledger.rate(f"{name}: false claims", is_false, high=MISSES * level)
        if self.case.has("gain-over-best two-sided"):
            self.ledger.rate(TIED, is_false)

    # The plan

    @property
    def _is_cautious(self):
        """It says that it claims no saving for strata that it has not seen."""
        return self.case.has("sites !pilot")

    def _judge_plan(self):
        plan, truth = self.plan, self.world.truth(charged=self.case.has("in-money"))
        worth, estimand = VALUE if self.case.has("in-money") else 1, plan.estimand
        for label, effect in plan.effects.items():
            path = (
                ("gains", label)
                if estimand == "gain-over-best"
                else ("estimates", estimand)
                if self.world.picks
                else ("by_treatment", label, estimand)
            )
            error = (
                plan.design.std_errors[label] * (plan.design.n / len(self.pilot)) ** 0.5
                if plan.pilot
                else 0
            )
            if not self.case.has("no-rule guesses"):  # one effect serves all
                self.ledger.near(
                    "plan.effects", effect, worth * truth[path], 1.5 * error, slack=1e-9, tries=10
                )
        if (own := plan.simulation) and own.power is not None:
            self.ledger.near(
                "plan.simulation.power",
                own.power,
                plan.design.power,
                own.monte_carlo_error.power,
                slack=_POWER,
            )

    def _judge_promise(self, result):
        design, ledger, name = self.plan.design, self.ledger, result["primary"]
        ledger.holds(
            "plan.estimand",
            name.removeprefix("net-") == self.plan.estimand
            and name.startswith("net-") == self.case.has("in-money"),
            name,
        )
        found = {x: each[name] for x, each in result["by_treatment"].items()}
        if self.plan.estimand == "gain-over-best":
            found = result["net_gains_over" if self.case.has("in-money") else "gains"]
        for label, each in (found or {self.plan.estimand: result["estimates"][name]}).items():
            ratio = each["std_error"] / design.std_errors[label]
            ledger.average(
                "plan.std_error",
                ratio,
                0.8 if self._is_cautious else 0.9,
                1.04,
                error=0.015 * bool(self.pilot is not None),
            )
        ledger.rate(
            "sound trials that are not as planned", not result["as_planned"], high=_FALSE_ALARMS
        )
        # A pilot's own estimate of the effect is not the true one.
        if design.power is None or self.case.has("pilot"):
            return
        label = (
            ""
            if self.world.picks
            else min(
                design.powers,
                key=lambda x: (
                    round(design.powers[x], 6),
                    self.world.values[self.world.labels.index(x)],
                ),
            )
        )
        claimed, is_exact = (
            self._claims(result)[label],
            not (self._is_cautious or self.case.has("no-rule guesses")),
        )
        ledger.rate(
            "plan.power: realised",
            claimed,
            low=design.power - _POWER,
            high=min(design.power + _POWER, 1) if is_exact else 1,
        )
        ledger.rate(MISSED, not claimed)

    def _slips(self):
        """Each must draw a departure or a refusal."""
        if self.case.has("summary"):
            return
        trial = self.world.observed(self.user.rng, self._randomized())
        first, second = self.world.labels[:2]
        slips = {
            "labels swapped": trial.assign(
                treatment=trial.treatment.replace({first: second, second: first})
            ),
            "a third missing": trial.sample(frac=0.6, random_state=0),
            "other units": trial.assign(outcome=10 * trial.outcome),
        }
        if "rule" in trial and self.case.has("list"):
            slips["another rule"] = trial.assign(rule=np.roll(trial.rule, 1))
        for name, changed in slips.items():
            try:
                noticed = not dp.evaluate(changed, plan=self.plan).as_planned
            except dp.InputError:
                noticed = True
            self.ledger.holds(f"slip {name}", noticed, "neither a departure nor a refusal")
