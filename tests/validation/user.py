"""What a user does: state or gather what is known, plan, randomize, and record a trial."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import designplanner as dp
from tests.validation import filing, guesses
from tests.validation.factors import CLUSTERED, GAIN
from tests.validation.truth import Learned, Rule, Truth, linear_learner, local_learner
from tests.validation.world import Nature, Population, World, lottery

# The options that name the columns of a roster, and those that are recorded later.
_BEFORE = "rule versus_rule score versus_score features fold strata cluster probability"
_AFTER = "adjust describe outcome event secondary"
_OF_PILOT = ("learner", "features", "fold", "probability")
_TRYING = 8000  # people, in the trial by which the effect is chosen
_STRONGEST = 1.5  # beyond this, an effect is no longer small


class User:
    def __init__(self, case, rng):
        self.case, self.rng, self.seed = case, rng, int(rng.integers(2**31))
        self.nature = Nature(**case.gathered("world"))
        if case.has("!no-plan"):
            self.nature = replace(self.nature, n=max(self.nature.n, self.nature.planned_n))
        self.population = Population(self.nature, rng)
        self.options = {"outcome": "y", "treatment": "t"} | case.gathered("options")
        if case.has("own-baseline"):
            self.population.people[self.options["adjust"]] = self.population.people["x"]
        if case.has("local-learner"):
            self.options["learner"] = local_learner
        self.analysing = case.gathered("analysing")
        self.estimand = self.options["estimand"]
        self.world = World(self.population, self.nature.scale or 0.3)
        # A learner's rule stands near this one, which is enough to choose an effect by.
        self.stand_in = {"score": self.options["features"][0]} if case.has("learner") else {}
        self.rule = Rule(self.options | self.stand_in)
        self.detectable = self.half_width = None

    def choose_effect(self):
        """One that a trial of the usual size can just detect. No truth rests on this."""
        trial = self.own_trial(self.world, _TRYING)
        slow = ("test", "secondary", "learner", "features", "jobs", *self.analysing)
        options = {k: v for k, v in (self.unplanned() | self.stand_in).items() if k not in slow}
        error = self.evaluate(trial, **options, curves=False).estimates[self.estimand].std_error
        error *= (_TRYING / self.nature.n * (0.7 if self.nature.loss else 1)) ** 0.5
        self.half_width, effect = 2 * error, 2.8 * error
        if self.case.has("margin"):
            self.options["margin"] = self.nature.margin or 1.8 * error
            effect = 0 if self.nature.margin else error
        if self.case.has("!pav !local-learner") and self.nature.scale is None:
            self.world, self.detectable = self.world_with(effect, _STRONGEST)

    def world_with(self, effect, limit):
        """The world in which the estimand has this value, and whether there is one."""

        def miss(strength):
            truth = Truth(World(self.population, strength), self.rule)
            return truth.estimand(self.estimand) - effect

        ends = [miss(-limit), miss(limit)]
        if ends[0] * ends[1] > 0:
            return World(self.population, limit if abs(ends[1]) < abs(ends[0]) else -limit), False
        return World(self.population, optimize.brentq(miss, -limit, limit, xtol=1e-7)), True

    def named(self, roles):
        given = [(self.options | self.analysing).get(role) for role in roles.split()]
        return list(dict.fromkeys(np.hstack([name for name in given if name] or [[]]).tolist()))

    def sample(self, **size):
        people = self.population.sample(self.rng, **size)
        n = len(people["s"])
        # The population is finite, and the same person drawn twice should not tie.
        for score in "srz":
            people[score] = people[score] + 1e-9 * self.rng.random(n)
        unit = np.arange(n)  # which a fold keeps whole
        if self.case.has(f"blocks|pairs|{CLUSTERED}"):
            unit = people["pair" if self.case.has("paired-clusters") else "site"]
        elif self.case.has("random-sites"):  # the smallest sites stay whole
            site = people["site"]
            unit = np.where(np.bincount(site)[site] <= 12, np.searchsorted(site, site), unit)
        people["fold"] = self.rng.permutation(unit.max() + 1)[unit] % 5
        if self.nature.unequal_folds:
            people["fold"] = np.digitize(people["level"][np.searchsorted(unit, unit)], [0.5, 1.1])
        return people

    def own_trial(self, world, n, *, pilot=False):
        """A trial that was randomized without the product. A pilot is ex-post, in equal arms."""
        people, case, nature = self.sample(n=n), self.case, self.nature
        n, share = len(people["s"]), 0.5 if pilot else nature.share
        share = share + nature.share_swing * np.sign(people["level"])
        f, by_rule = self.rule.targets(people), not pilot and case.has("stratified|enriched")
        stratum = people.get(self.options.get("strata"), np.zeros(n, int))
        if nature.clustered:
            first = np.unique(people["site"], return_index=True)[1]
            place = lottery(self.rng, stratum[first])[people["site"]]
        else:
            place = lottery(self.rng, 2 * stratum + (f if by_rule else 0))
        drawn = {"t": place < share}
        if case.has("chances") and (pilot or case.has("no-plan")):
            drawn["t"] = self.rng.random(n) < people["chance"]
        elif by_rule and case.has("enriched"):
            drawn["t"] = np.where(f == case.has("gain-over-none"), drawn["t"], np.nan)
        elif by_rule:
            drawn["t"] = place < np.where(f, share, 0.5)
        elif not pilot and case.has("ex-ante|pooled"):
            other = case.has("gain-over-all") if case.has(GAIN) else place > (1 + share) / 2
            arm = (place < share) | case.has("pav")
            drawn = {"t": np.where(arm, f, other), "arm": arm}
        frame = self.roster(people).assign(**{name: 1 * x for name, x in drawn.items()})
        return self.recorded(world, people, frame, lose=not pilot)

    def roster(self, people):
        names = self.named(_BEFORE) + ["site"] * self.case.has("schedule-by-site")
        return pd.DataFrame({name: people[name] for name in names})

    def recorded(self, world, people, frame, *, lose=True):
        """The list, once the outcomes are in. Those who were only screened have none."""
        dose = frame["t"].to_numpy(float)
        if self.nature.spillover and "arm" in frame:
            dose = np.where((frame["arm"] == 1) & (dose == 0), self.nature.spillover, dose)
        known = people | world.outcomes(self.rng, people, np.nan_to_num(dose))
        lost = world.lost(self.rng, people) & lose & ~np.isnan(dose)
        for name in ("y", "y2", "y3"):
            known[name] = np.where(lost | np.isnan(dose), np.nan, known[name])
        return frame.assign(**{k: known[k] for k in self.named(_AFTER) if k not in frame})

    def unplanned(self):
        """The options of `evaluate` with no plan."""
        options = self.options | self.analysing
        if self.case.has("!no-plan"):  # then these describe only the pilot
            options = {k: v for k, v in (options | self.stand_in).items() if k not in _OF_PILOT}
        return options | ({"arm": "arm"} if self.case.has("ex-ante|pooled") else {})

    def _learned(self, learn, data, treatment, outcome):
        features = self.options["features"]
        known = data[features].to_numpy(), np.asarray(treatment), np.asarray(outcome)
        return Rule(
            self.options, lambda p: learn(*known, np.column_stack([p[x] for x in features]))
        )

    def learned_from(self, data):
        learn, data = self.options["learner"], data.dropna()
        y = guesses.pseudo_outcomes(data, self.nature) if self.world.timed else data["y"]
        learn = linear_learner if learn == "linear" else learn
        return self._learned(learn, data, data["t"], self.nature.sign * y)

    @cached_property
    def _best_slopes(self):
        """Within cells, over the whole population."""
        people, names = self.population.people, self.named("adjust")
        x, f = np.column_stack([people[name] for name in names]), self.rule.targets(people)
        within = x - np.where(f[:, None], x[f].mean(0), x[~f].mean(0))
        y = (self.world.treated + self.world.untreated) / 2
        return x.mean(0), np.linalg.lstsq(within, y, rcond=None)[0]

    def best_adjustment(self, data):
        if not (names := self.named("adjust")):
            return 0.0
        centre, slopes = self._best_slopes
        return (np.column_stack([data[name] for name in names]) - centre) @ slopes

    def truth(self, n=None):
        """Of the planned trial's rule or, given its size, of a trial with no plan."""
        world = self.world
        if not self.case.has("learner") or (n and self.case.has("!no-plan")):
            return Truth(world, self.rule)
        if n is None:
            return Truth(world, self.learned_from(self.pilot))
        training = (self.own_trial(world, n * 4 // 5) for _ in range(4 if n > 9000 else 24))
        return Learned([Truth(world, self.learned_from(data)) for data in training])

    def truth_of_listed_rule(self, plan):
        """Censored times can be learned from in many ways, so the rule is read off a list."""
        listed = self.assigned(plan, self.enrolled(plan.design))[0]
        arm = np.arange(len(listed)) % 2
        rule = self._learned(linear_learner, listed, arm, listed["learned_score"] * arm)
        return Truth(self.world, rule)

    @cached_property
    def pilot(self):
        return self.new_pilot()

    def new_pilot(self):
        case, n = self.case, self.nature.pilot
        if case.has("baseline"):
            people = self.sample(n=n)
            frame = self.recorded(self.world, people, self.roster(people).assign(t=0), lose=False)
            return frame.drop(columns="t")
        if case.has("earlier-list"):
            names = {k: self.options[k] for k in ("treatment", "strata") if k in self.options}
            first = dp.plan(
                share_targeted=0.3, sd=1, n=n, design="ex-post", allocation="equal", **names
            )
            people = self.sample(n=n)
            listed = dp.assign(first, self.roster(people), seed=1).to_frame()
            return self.recorded(self.world, people, listed, lose=False)
        pilot = self.own_trial(self.world, n, pilot=True)
        if case.has("fitted-to-pilot"):
            # A flexible model's score, on its own training rows, holds some of their noise.
            score, y = self.options["score"], pilot["y"]
            leak = (
                self.nature.sign
                * self.rule.direction
                * (2 * pilot["t"] - 1)
                * (y - y.mean())
                / y.std()
            )
            pilot[score] = (pilot[score] + leak) / (pilot[score] + leak).std()
        return pilot

    def planning(self, truth):
        """The options of `plan`."""
        case, options = self.case, self.options | self.case.gathered("planning")
        if (share := self.nature.share) != 0.5:
            first = share / (1 - share)
            three_arms = case.has("ex-ante|pooled pape|ate")
            options["allocation"] = f"{2 * first:g}:1:1" if three_arms else f"{first:g}:1"
        if case.has("holdout"):
            del options["design"], options["estimand"]
        if case.has("earlier-list"):
            options.pop("strata", None)  # the list says so itself
        if case.has("half-width"):
            options["half_width"] = self.half_width
        elif not self.detectable or case.has("fixed-size"):
            options |= {"n": self.nature.n, "assurance": None, "calibrate": False}
        if case.has("guesses"):
            options |= guesses.stated(self, truth)
        if case.has("stated-icc"):
            options["icc"] = guesses.clustering(self, truth)["icc"]
        if case.has("r-squared"):
            options["r_squared"] = guesses.r_squared(self, truth)
        if case.has("pilot|earlier-list !pav") or case.has("difference"):
            return options | {"effect": truth.estimand(self.estimand)}
        if case.has("guesses|baseline"):
            options |= guesses.effects(self, truth)
        return options

    def plan(self, options, pilot=None):
        if pilot is None and self.case.has("!guesses"):
            pilot = self.pilot
        if self.case.has("trial-outcome"):
            options = options | {"outcome": "before", "trial_outcome": "y"}
        options = options | filing.reading(self.case)
        return self._call(dp.plan, self._as_filed(pilot), **options, seed=self.seed)

    def _call(self, verb, *arguments, **options):
        if self.case.has("own-model") and ("learner" in options or "pilot" in options):
            options["learner"] = make_pipeline(StandardScaler(), LinearRegression())
        if self.case.has("study-file"):
            return filing.by_study_file(verb, arguments, options)
        return verb(*arguments, **options)

    def _as_filed(self, pilot):
        renamed = {"y": "before"} if self.case.has("trial-outcome") else None
        return filing.filed(self.case, pilot.rename(columns=renamed) if renamed else pilot)

    def _reading(self, plan):
        """A plan registers its rows, unless they were those of baseline data."""
        return {} if plan and self.case.has("!baseline") else filing.reading(self.case)

    def evaluate(self, trial, **options):
        reading = self._reading(options.get("plan"))
        return self._call(dp.evaluate, filing.filed(self.case, trial), **options, **reading)

    def reestimate(self, plan, blinded):
        return dp.reestimate(plan, filing.filed(self.case, blinded), **self._reading(plan))

    def enrolled(self, design, times=1):
        """As many as the plan asks for."""
        if self.case.has(CLUSTERED):
            return self.sample(clusters=sum(design.clusters.values()))
        return self.sample(n=times * (design.screened or design.enrol))

    def assigned(self, plan, people, roster=None, **options):
        """The roster, with its treatments from a list or from a schedule."""
        roster = self.roster(people) if roster is None else roster
        seed = int(self.rng.integers(2**31))
        if self.case.has("learner"):
            options["pilot"] = self._as_filed(self.pilot)
        if self.case.has("list"):
            filed = filing.with_flags(self.case, roster)
            made = self._call(dp.assign, plan, filed, seed=seed, **options)
            return made.to_frame().assign(**roster.filter(["f"])), made
        place = "region" if self.nature.clustered else "site"
        levels = {place: sorted(set(roster[place]))} if place in roster else None
        sizes = "20,40" if self.case.has("nine-to-one") else None
        drawing = {"schedule": True, "levels": levels, "block_sizes": sizes, "seed": seed}
        if self.case.has("extended-schedule"):
            slots, made = self._extended(plan, drawing, len(roster))
        else:
            slots = (made := self._call(dp.assign, plan, **drawing)).to_frame()
        return self._from_schedule(slots, roster, self.rule.targets(people)), made

    @staticmethod
    def _extended(plan, drawing, enough):
        """The slots that were handed out first are used as they were."""
        levels = drawing["levels"]
        early = levels and {place: sites[:2] for place, sites in levels.items()}
        first = dp.assign(plan, **drawing | {"levels": early}, slots=12)
        key = first.key()
        made = dp.assign(plan, schedule=True, extend=key, levels=levels, slots=enough)
        both = pd.concat([first.to_frame(), made.to_frame()], ignore_index=True)
        return both.drop_duplicates(
            [x for x in both if x in ("slot", "targeted", *(levels or ()))]
        ), made

    def _from_schedule(self, slots, roster, f):
        """Each takes the next free slot of their stratum, as the manual says."""
        if "targeted" in slots:
            roster = roster.assign(targeted=f * 1)
        keys = [name for name in slots if name in roster]
        slots = slots.astype(dict.fromkeys(keys, int))
        if self.nature.clustered:
            place = roster.get("region", 0 * roster["site"])
            slot = roster["site"].groupby(place).rank("dense").astype(int) - 1
        else:
            slot = roster.groupby(keys).cumcount() if keys else np.arange(len(roster))
        frame = roster.assign(slot=slot + 1).merge(slots, "left", on=[*keys, "slot"])
        return frame.assign(
            t=pd.to_numeric(frame["t"], "coerce").mask(frame.get("arm", f * 0) == 1, f * 1)
        )

    def at_looks(self, plan, trial):
        """The data at each look. A look comes when enough outcomes are in."""
        seen, size = np.cumsum(trial["y"].notna()), self.nature.size or 1
        ends = [int(np.searchsorted(seen, look.n)) + 1 for look in plan.looks[:-1]]
        return [*(trial.iloc[: -(-end // size) * size] for end in ends), trial]

    def blinded(self, plan, trial):
        size = self.nature.size or 1
        half = trial.iloc[: (plan.design.screened or plan.design.enrol) // 2 // size * size]
        return half.drop(columns=["t", "arm", "assignment_check"], errors="ignore")

    def handed_in(self, trial):
        if self.case.has("lost-rows-deleted"):
            return trial[trial["y"].notna() | trial["t"].isna()]
        return trial
