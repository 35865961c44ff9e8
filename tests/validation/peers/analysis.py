"""A second analysis of a trial's rows.

Simulation needs thousands of trials to show that a standard error is 5% wrong. A peer needs one.
The truth then checks the two together.
"""

from copy import copy
from functools import cached_property

import numpy as np

from tests.validation.factors import CLUSTERED, TIMED, TWO_RULES
from tests.validation.peers import textbook
from tests.validation.peers.influence import RULE, SCREENED, WEIGHTS, Trial, totals
from tests.validation.truth import Rule
from tests.validation.world import HORIZON


def _codes(values):
    return np.unique(values, return_inverse=True)[1]


class Peer:
    """Its numbers have the outcome's own sign. With no `rule`, it learns one in each fold."""

    def __init__(self, user, trial, rule, design, *, chances=False):
        self.user, case, self.design, self.models = user, user.case, design, None
        self.data = data = {name: trial[name].to_numpy() for name in trial}
        if rule is None:
            folds = range(data["fold"].max() + 1)
            learned = [user.learned_from(trial[data["fold"] != k]) for k in folds]
            self.models = np.array([each.targets(data) for each in learned], float)
            data["held_out"] = self.models[data["fold"], np.arange(len(trial))]
        self.rule = rule = rule or Rule({"rule": "held_out"})
        t, nothing = trial["t"].to_numpy(float), np.zeros(len(trial), int)
        self.f = self.group = 1.0 * rule.targets(data)
        if "targeted" in data and design != "ex-post":
            self.f = self.group = 1.0 * data["targeted"]
        if case.has(TWO_RULES):
            self.group = 2 * self.f + rule.targets(data, "versus_")
        self.whole_arms = design == "ex-ante" and not case.has("pooled")
        arm = np.where(self.whole_arms & (data.get("arm", 0) == 1), RULE, t)
        arm, t = np.nan_to_num(arm, nan=SCREENED).astype(int), np.nan_to_num(t).astype(int)
        by_site = case.has("schedule-by-site") and "slot" in data
        named = "site" if by_site else user.options.get("strata")
        stratum = _codes(data.get(named, nothing))
        placed = (
            arm,
            t,
            _codes(data["site"]) if case.has(CLUSTERED) else np.arange(len(t)),
            stratum,
            _codes(2 * stratum + self.f * (design == "stratified")),
        )
        chance = data["chance"] if chances else None
        self.people = Trial(*placed, chance=chance, new_strata=case.has("random-sites"))
        # A small block's level ties its members together, so the block is the draw.
        self.tied = Trial(*placed, new_strata=True) if case.has("blocks") else self.people
        self.cell, self.y = _codes(4 * self.group + arm), np.nan_to_num(data["y"])
        if user.world.timed:
            self.y = np.zeros(len(t))
            for own in (self.cell == k for k in np.unique(self.cell[arm != SCREENED])):
                pseudo = textbook.pseudo_observations(data["y"][own], data["e"][own], HORIZON)
                self.y[own] = pseudo[user.nature.outcome]
        self.fitted = user.best_adjustment(data)
        if np.isnan(data["y"][arm != SCREENED]).any():
            klass = _codes(4 * placed[2 if case.has(CLUSTERED) else 4] + arm)
            rest = np.where(arm == SCREENED, 0, data["y"] - self.fitted)
            self.y = self.fitted + textbook.stood_in_for(rest, self.cell, klass, self.people.weight)

    def of_outcome(self, name):
        other = copy(self)
        vars(other).pop("levelled", None)
        other.y = np.nan_to_num(self.data[name])
        return other

    @cached_property
    def levelled(self):
        return self._with_levels(self.cell)

    def _with_levels(self, cell):
        """The adjustment, with the level of each stratum that is large enough to show one."""
        if self.people.stratum.any() and self.user.case.has("complete|sites|clusters"):
            return self.fitted + self.people.levels(self.y - self.fitted, cell)
        if self.user.case.has("blocks|random-sites"):
            rest = self.y - self.fitted
            rest = rest - totals(self.cell, rest) / totals(self.cell)
            # Where a group gathers in high strata, its cells' means hold part of their level.
            f, stratum = self.f, self.people.stratum
            varying = f - totals(stratum, f) / totals(stratum)
            rest = rest - (f - f.mean()) * (varying @ rest) / (varying @ varying or 1)
            return self.fitted + self.people.shrunk_levels(rest)
        return self.fitted

    def variance(self, name, number):
        untied = name.endswith(("pav", "ate")) or name.startswith(("mean_if", "risk_ratios"))
        untied |= self.whole_arms and not name.startswith("subgroups")
        return (self.people if untied else self.tied).error(number) ** 2

    @cached_property
    def ranks(self):
        """From 0 for the highest score, by each rule."""
        roles = ("", "versus_") if self.user.case.has(TWO_RULES) else ("",)
        return [np.argsort(np.argsort(-self.rule.score(self.data, role))) for role in roles]

    def under(self, budget, which=0):
        """Whom a budget treats, and what each takes from the one pushed past its cut-off."""
        rank, n = self.ranks[which], len(self.y)
        places = int(n * budget + 1e-9)
        near = abs(rank + 0.5 - places) < min(places, n - places, round(n ** (2 / 3)))
        for side in (rank < places, rank >= places):
            if len(set(self.people.t[side])) == 1:  # a holdout compares nobody on that side
                near &= ~side
        return (rank < places) * np.array([[1], [self.people.effect(self.y - self.fitted, near)]])

    def estimand(self, name, shift=None):
        """At a fixed `shift`, or else at the best."""
        f, budget, displaced = self.f, self.rule.options.get("budget"), None
        if budget:
            displaced = self.under(budget)[1]
        if name == "difference":
            f = f - self.rule.targets(self.data, "versus_")
            if budget and not self.rule.options.get("versus_rule"):
                displaced = displaced - self.under(budget, 1)[1]
        form = "shifted" if shift is not None and self.design == "ex-post" else "cells"
        by_curve = self.user.case.has(f"{TIMED} complete !budget|two-scores")
        by_arm = self.whole_arms or (name == "ate" and self.design == "ex-post" and not by_curve)
        how = {"form": "arms" if by_arm else form, "shift": shift or 0.0}
        how["fitted"] = self.fitted if by_arm else self.levelled
        if name == "difference":  # those on whom the rules agree are one group
            how["fitted"] = self._with_levels(_codes(4 * f + self.people.arm))
        # Outside the ex-post design, the manual claims no saving for a budget.
        ways = [displaced] if self.design == "ex-post" or not budget else [displaced, None]
        found = [self.people.estimand(name, f, self.y, displaced=x, **how) for x in ways]
        return max(found, key=self.people.error) if found[1:] else found[0]

    def cross_fitted(self, name, number, shift):
        """The manual's variance: more as the folds' rules differ, and a term for the training."""
        variance = self.variance(name, number)
        if name == "ate" or self.models is None:
            return variance * (1 if name == "ate" else 2)
        of_control, weights = WEIGHTS[name](self.models, self.models.mean(1, keepdims=True))
        spread = max(weights.var(), (np.mean(of_control**2) + np.mean(weights**2)) / 8)
        unstable = min(1, (len(weights) - 1) * weights.var(0).mean() / (spread or 1))
        y = self.y - self.fitted + shift
        effects = self.people.by_arms((-1, 1), y).scale * y
        by_draw = np.array([np.bincount(self.people.draw, each * effects) for each in weights])
        training = by_draw.sum(1).var(ddof=1) - by_draw.var(0, ddof=1).sum()
        return (1 + unstable) * variance + max(training, 0)

    def cells(self, weights, y):
        return self.people.by_cells(self.f, weights, y)

    def of_groups(self, *, ratios):
        """The effects in the rule's groups, the means, and the logarithms of the risk ratios."""
        f, found = self.f, {}
        for name, policy in (("nobody", 0 * f), ("everybody", 0 * f + 1)):
            found[f"mean_if.{name}"] = self.cells((1 - policy, policy), self.y)
        displaced = self.under(budget)[1] if (budget := self.rule.options.get("budget")) else 0.0
        if self.whole_arms:  # the rule's own arm shows it
            found["mean_if.rule"] = self.people.total(
                _codes(f), self.people.arm == RULE, self.y, -displaced
            )
        else:
            found["mean_if.rule"] = self.people.by_cells(f, (1 - f, f), self.y, -displaced)
        rates = {
            key: (found[f"mean_if.{key}"], found["mean_if.nobody"]) for key in ("rule", "everybody")
        }
        for name, own in (("targeted", f), ("untargeted", 1 - f)):
            gain = self.cells((-own, own), self.y - self.levelled)
            found[f"subgroups.{name}"] = gain.over(self.people.share(own))
            if budget:  # the group's share is fixed, and its members are not
                at_cut_off = displaced.sum() / f.sum()
                gain = self.people.by_cells(
                    f, (-own, own), self.y - self.levelled, -own * at_cut_off
                )
                found[f"subgroups.{name}"] = gain.times(1 / own.mean())
            rates[name] = self.cells((0, own), self.y), self.cells((own, 0), self.y)
        for name, (treated, control) in rates.items() if ratios else ():
            found[f"risk_ratios.{name}"] = treated.log().plus(control.log(), -1)
        return found

    def between(self, low, high, name="gain-over-none"):
        """For those whom the budget `high` treats, and `low` does not."""
        f, displaced = self.under(high) - self.under(low)
        return self.people.estimand(
            name, f, self.y, form="cells", fitted=self.levelled, displaced=displaced
        )

    def fewest_events(self, groups):
        """Or people without one, in an arm of one of so many groups by score."""
        cell = _codes(2 * (self.ranks[0] * groups // len(self.y)) + self.people.t)
        return min(np.bincount(cell, x).min() for x in (self.y, 1 - self.y))

    def area(self, threshold, shift):
        """Ranks are estimated, so each person lifts the weight of everybody above them."""
        rank, people, y = self.ranks[0], self.people, self.y - self.levelled + shift
        passes = self.rule.score(self.data) > threshold
        weight = passes * (1 - rank / len(y)) - 0.5
        effects = people.by_arms((-1, 1), y).scale * y * passes
        lift = np.cumsum(effects[np.argsort(rank)])[rank]
        return people.by_arms((-weight, weight), y, lift)


def variance_by_peer(user, truth, pilot, design="ex-post"):
    """Times n. Baseline data are given arms, as if the treatment did nothing."""
    if "t" not in pilot:
        unit = pilot["site"] if user.nature.clustered else pilot.index
        pilot = pilot.assign(t=np.asarray(unit) % 2)
        if user.nature.sites and not user.nature.clustered:
            pilot["t"] = pilot.groupby("site").cumcount() % 2
    peer = Peer(user, pilot, truth.rule, design)
    return pilot["t"].count() * peer.variance(user.estimand, peer.estimand(user.estimand))
