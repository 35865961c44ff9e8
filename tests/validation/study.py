"""Runs one case: a very large trial, then the plan and as many ordinary trials as are asked for."""

import traceback
import zlib
from collections import Counter
from contextlib import contextmanager
from functools import cached_property

import numpy as np

import designplanner as dp
from tests.validation.factors import GROUPED, PLANNED, SCHEDULE, TIMED, WARNED
from tests.validation.judges import (
    by_forecast,
    by_peer,
    equivalents,
    estimates,
    looks,
    promises,
    rows,
    simulation,
    what_if,
)
from tests.validation.judges import plan as of_plan
from tests.validation.judges.estimates import EXCUSES, Analysed
from tests.validation.ledger import MISSES, Ledger
from tests.validation.peers import textbook
from tests.validation.several import study as several
from tests.validation.slips import SLIPS
from tests.validation.user import User

LARGE = 24_000
FALSE_ALARMS = 0.02  # of sound trials, for each code
_FLAGGED = "sound trials that are not as planned"
_WARNED, _EXCUSED = "plans that warn about their power", "plans that need that excuse"
# Rates that are also judged over all cases together, with the most that each may be.
POOLED = {_FLAGGED: 0.015, _WARNED: 0.25, _EXCUSED: 0.1} | several.POOLED
# These state a fact about the data or the question, and accuse nobody.
FACTS = "unequal-shares beaten-by-default adjustment-hurts strata-dropped estimate-left-out"
FACTS += " zero-by-definition outcomes-missing unstated-strata-sizes"
# These excuse a miss. A plain trial must not get them, or they could excuse everything.
TOO_FEW = "few-in-cell few-events few-at-risk few-clusters"
_PLAIN = "ex-post optimal|equal continuous kind no-loss one-look !learner !assurance"
# A small trial can be too small by bad luck, and is then rightly refused. So can a small pilot.
BAD_LUCK = (
    "not-estimable too-little-data beyond-follow-up no-variation no-sample-size invalid-folds"
)
_BAD_PILOT = f"{BAD_LUCK} degenerate-rule impossible-assumptions"
_CURVES_EVERY = 4  # trials, since the curves take most of the time


class Study:
    def __init__(self, case, seed, *, thorough):
        self.case, self.thorough, self.ledger = case, thorough, Ledger()
        name = case.but("keywords").name
        self.user = User(case, np.random.default_rng([seed, zlib.crc32(name.encode())]))
        self.plan, self.planned, self.can_go_on = None, None, False
        self.trials, self.analysed, self.alarms = 0, 0, Counter()
        self._plan_may_refuse = (
            _BAD_PILOT if case.has("assurance") or case.has("ate learner") else ""
        )
        # One that loses far more than planned may run out of people before its last look.
        runs_out = case.has("enriched loss-by-group|loss-by-score")
        self._trial_may_refuse = BAD_LUCK + " look-out-of-order" * runs_out
        # A tenth of the few who are not targeted cannot fill a cell, or reach the horizon in it.
        self._large_may_refuse = BAD_LUCK * case.has("nine-to-one nearly-all-targeted")
        self._plan_may_refuse += " out-of-range" * case.has("nine-to-one nearly-all-targeted")
        if case.has("capped learner") or case.has("capped nearly-all-targeted"):
            self._plan_may_refuse += " infeasible-allocation"  # the rule alone may pass the cap

    @contextmanager
    def attempt(self, step, may_refuse=""):
        """A refusal or a crash fails the step, and the other steps go on."""
        try:
            yield
        except dp.InputError as error:
            if error.code not in may_refuse.split():
                self.ledger.holds(f"{step}: refused, {error.code}", False, error.message)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            said = f"{type(error).__name__} in {place.name}: {' '.join(str(error).split())[:80]}"
            self.ledger.holds(f"{step}: crash", False, said)

    def begin(self):
        user = self.user
        with self.attempt("first trial"):
            user.choose_effect()
            self.truth = user.truth(None if self.case.has(PLANNED) else user.nature.n)
            with self.attempt("large trial", self._large_may_refuse):
                trial, options = user.own_trial(user.world, LARGE), user.unplanned() | {"test": "t"}
                result = user.evaluate(trial, **options)
                large = Analysed(self.ledger, user, user.truth(LARGE), trial, result, large=True)
                self.judge_results([large])
                equivalents.of_large_trial(large)
            with self.attempt("plan", self._plan_may_refuse):
                if self.case.has(PLANNED):
                    self._make_plan()
                self.can_go_on = True

    def _make_plan(self):
        options = self.user.planning(self.truth)
        self.plan = self.user.plan(options | what_if.table_for(self.user, options))
        if self.case.has(f"learner {TIMED}"):
            self.truth = self.user.truth_of_listed_rule(self.plan)
        self.planned = of_plan.Planned(self.ledger, self.user, self.truth, options, self.plan)

    def judge_results(self, analyses):
        for each in analyses:
            for judge in (estimates.judge, by_peer.judge, rows.judge):
                judge(each)
        if analyses[0].result.interim:
            looks.of_trial(self.ledger, analyses, self.planned.true_effect)
        for each in analyses:
            each.require_all_judged()

    def run_trials(self, count):
        first = not self.trials
        for _ in range(count):
            with self.attempt("trial", self._trial_may_refuse):
                self.alarms.update(self._planned_trial() if self.plan else self._unplanned_trial())
                self.analysed += 1
            self.trials += 1
        if self.plan and self.analysed:
            if first:
                self._judge_plan()
            with self.attempt("assurance", self._plan_may_refuse):
                promises.new_pilots(self.planned, count)
        self.can_go_on = not any(name.startswith("trial: ") for name in self.ledger.settled)

    @property
    def _evaluating(self):
        curves = self.trials % _CURVES_EVERY == 0 or self.case.has("net-benefit")
        return self.user.analysing | {"curves": curves, "seed": self.trials}

    def _unplanned_trial(self):
        """Returns the codes of its remarks."""
        user, options = self.user, self.user.unplanned() | self._evaluating
        if null := self._null_world_if_due():
            with self.attempt("trial", BAD_LUCK):
                self._false_claims(user.evaluate(user.own_trial(null, user.nature.n), **options))
        trial = user.own_trial(user.world, user.nature.n)
        analysed = Analysed(self.ledger, user, self.truth, trial, user.evaluate(trial, **options))
        self.judge_results([analysed])
        return analysed.codes

    def _planned_trial(self):
        user = self.user
        # A trial can grow only where people are still arriving.
        people = user.enrolled(self.plan.design, 2 if self.case.has(f"blinded {SCHEDULE}") else 1)
        listed, made = user.assigned(self.plan, people)
        if null := self._null_world_if_due():
            with self.attempt("trial", self._trial_may_refuse):
                self._false_claims(self._conduct(user.recorded(null, people, listed))[-1][1])
        trial = user.recorded(user.world, people, listed)
        taken = enumerate(self._conduct(trial, as_planned=True))
        analyses = [Analysed(self.ledger, user, self.truth, *x, later=k > 0) for k, x in taken]
        self.judge_results(analyses)
        promises.precision_and_power(self.planned, analyses[0].result, analyses[-1].result)
        promises.participants(self.planned, trial)
        self._as_planned(analyses[-1].result)
        rounded = {"roster-size"} if user.nature.size else set()  # to whole pairs or blocks
        return analyses[-1].codes | {each.code for each in made.remarks} - rounded

    def _as_planned(self, result):
        differs = {each.item for each in result.checks if each.status == "differs"}
        agree = result.as_planned == (not differs) == (not result.departures)
        self.ledger.holds("as_planned", agree, differs)
        codes = {each.code for each in result.remarks if each.text in result.departures}
        flagged = codes - {*" ".join(self.case.each("warns")).split()}
        self.ledger.rate(_FLAGGED, flagged, high=FALSE_ALARMS)

    def _conduct(self, trial, *, as_planned=False):
        """At each look: the rows, the result, and the plan in force."""
        user, plan = self.user, self.plan
        if self.case.has("blinded"):
            blinded = user.blinded(plan, trial)
            amended = user.reestimate(plan, blinded)
            if as_planned:
                promises.amendment(self.planned, amended, blinded)
                by_forecast.amended(self.planned, amended, blinded)
            if as_planned and not self.trials and self.case.has("continuous|skewed"):
                wider = blinded.assign(y=1.25 * blinded["y"] - 0.25 * blinded["y"].mean())
                by_forecast.amended(self.planned, user.reestimate(plan, wider), wider)
            if self.case.has(SCHEDULE):
                plan, trial = amended, trial.iloc[: amended.design.screened or amended.design.enrol]
        found, result = [], None
        for k, seen in enumerate(user.at_looks(plan, trial)):
            under = self.plan if k < len(plan.goal.past_looks) else plan
            look = {"look": k + 1, "previous": result} if plan.looks else {}
            result = user.evaluate(user.handed_in(seen), plan=under, **look, **self._evaluating)
            found.append((seen, result, under))
            if result.interim and result.interim.stops:
                break
        return found

    @cached_property
    def _null_world(self):
        """Where the null hypothesis is just true. A learner's rule would move with the effect."""
        if self.case.has("!pav !learner !large-effect"):
            world, exists = self.user.world_with(-self.user.options.get("margin", 0), 12)
            return world if exists else None
        return None

    def _null_world_if_due(self):
        """An interval's misses are its false claims, so most cases need few trials of the null."""
        due = self._evaluating["curves"] or not self.case.has("one-look !margin unchecked")
        return self._null_world if due and not self.case.has(f"randomization {GROUPED}") else None

    def _false_claims(self, result):
        shown, codes = result.estimates[result.primary], {each.code for each in result.remarks}
        # With a margin, too few events are no excuse: a test can be had that needs none.
        excused = codes & (EXCUSES - {"few-events"} if result.margin else EXCUSES)
        claims, most = (
            shown.p_value <= result.alpha and not excused,
            MISSES * textbook.tail_of(result),
        )
        above = shown.estimate > -(result.margin or 0)
        self.ledger.rate("false claims of benefit", claims and above, high=most)
        self.ledger.rate("false claims of harm", claims and not above, high=most)
        constant = abs(self._null_world.strength) < 1e-3 and not self.user.nature.effect_by_level
        if (test := result.tests.get("heterogeneity")) and constant and not result.interim:
            claims = test.p_value <= result.alpha and not excused
            self.ledger.rate(
                "tests.heterogeneity: false claims", claims, high=MISSES * result.alpha
            )

    @staticmethod
    def judge_numbers(planned):
        for judge in (of_plan.judge, simulation.judge, looks.of_plan, by_forecast.judge):
            judge(planned)
        what_if.table(planned)
        planned.require_all_judged()

    def _judge_plan(self):
        planned = self.planned
        if planned.design.power:
            self.ledger.rate(_WARNED, planned.codes & of_plan.WITHDRAWS_POWER)
            self.ledger.rate(_EXCUSED, planned.needs_excuse or planned.strata_unknown)
        with self.attempt("judging the plan"):
            self.judge_numbers(planned)
            with self.attempt("a changed plan", "impossible-assumptions"):
                promises.blinded_pilot(planned)
                what_if.fresh_plans(planned, thorough=self.thorough)
            with self.attempt("an equivalent plan", BAD_LUCK):
                equivalents.of_plan(planned)
        with self.attempt("slips"):
            people = self.user.enrolled(self.plan.design)
            listed = self.user.assigned(self.plan, people)[0]
            trial = self.user.recorded(self.user.world, people, listed)
            for name, (needs, change) in SLIPS.items():
                if self.case.has(needs):
                    with self.attempt(f"slip {name}"):
                        self._slip(name, change, people, trial)

    def _slip(self, name, change, people, trial):
        # Redraws are slow, and have no bearing on a slip.
        options = {"curves": False, "test": "t", "look": "final" if self.plan.looks else None}
        try:
            if (changed := change(self.user, self.plan, people, trial)) is None:
                return
            result = self.user.evaluate(changed, plan=self.plan, **options)
        except dp.InputError:
            found = {"refusal"}
        else:
            departures = [each for each in result.remarks if each.text in result.departures]
            found = {each.code for each in departures if each.options != ("test",)}
            if self.case.has("few-clusters") and name == "follow-up-cut-short":
                # A few clusters may all have entered late. The result must not say that it agrees.
                doubts = (x.item for x in result.checks if x.status == "unknown")
                found |= {"follow-up"}.intersection(doubts)
        # A false alarm that sound trials get too may or may not stand for a true one.
        if not found or any(self.alarms[code] < self.analysed / 4 for code in found):
            self.ledger.holds(f"slip {name}", found, "neither a departure nor a refusal")

    def checks(self):
        reasons = [FACTS, *self.case.each("warns"), "" if self.case.has(_PLAIN) else TOO_FEW]
        # The rule's arm has no other to cancel against, and a tail of the PAV was 5.8%.
        reasons.append("leaning-clusters" * self.case.has("ex-ante share-by-level"))
        for code in self.alarms.keys() - " ".join(reasons).split():
            self.ledger.count(f"false alarm {code}", self.alarms[code], self.analysed, FALSE_ALARMS)
        for pattern, code in WARNED.items():
            if self.case.has(pattern):
                self.ledger.count(
                    f"no warning {code}", self.analysed - self.alarms[code], self.analysed, 0.3
                )
        # Where the plan or other trials warn of too few, some refusals are to be expected.
        warned = {*self.alarms, *(self.planned.codes if self.planned else ())} & {*TOO_FEW.split()}
        refused = (
            0 if warned or self.case.has("nearly-all-succeed") else self.trials - self.analysed
        )
        self.ledger.count("trials not analysed", refused, self.trials, 0.03)
        return self.ledger.checks()
