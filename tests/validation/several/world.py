"""People whose mean outcome under each treatment is known exactly. No code is the package's."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tests.validation.several.cases import COUNTS, PICKING

NAMES = ["none", "letter", "call", "visit", "gift", "app", "class", "loan", "coach", "card"]
VALUE, CLUSTER_SIZE, SITES, LOSS = 20.0, 8, 6, 0.25
# In standard deviations. They call for about 300 people for each treatment.
_EFFECTS = {"pape": 0.13, "gain-over-best": 0.22, "ate": 0.25}
_SLOPE, _LEVEL = 0.6, 0.3  # the SDs that a column and a site add


@dataclass(frozen=True)
class World:
    case: object
    values: np.ndarray  # the rule's gain over each treatment, or else each treatment's estimand

    @classmethod
    def of(cls, case):
        count, sd = COUNTS[case.by_factor["treatments"]], 0.45 if case.has("binary") else 1.0
        effect = sd * _EFFECTS.get(case.by_factor["estimand"], 0.18)
        # A learner then finds the best rule, whose value is known.
        effect *= 8 if case.has("learner no-plan") else 1
        world = cls(case, effect * np.resize([1.2, 1, 1.1, 1.3], count))
        return replace(world, values=world.values - world.margin)

    def nulls(self):
        """Worlds in which the null hypothesis is just true, by name."""
        values, margin, count = self.values + self.margin, self.margin, len(self.values)
        found = {"no effect": 0 * values}
        if self.case.has("picks|scores pape"):
            found = {"no effect": values - self.shares @ values}
        elif self.case.has("picks|scores gain-over-none"):
            found = {"no effect": values * (np.arange(count) > 0)}
        elif self.case.has("picks|scores gain-over-best"):
            found = {
                "a tie with the best": 1.5 * values * (np.arange(count) != 1),
                "two tied for best": 1.5 * values * (np.arange(count) < count - 2),
            }
        return {name: replace(self, values=each - margin) for name, each in found.items()}

    @property
    def labels(self):
        return NAMES[: len(self.values)]

    @property
    def picks(self):
        return self.case.has(PICKING)

    @property
    def sign(self):
        return -1 if self.case.has("lower-is-better") else 1

    @property
    def margin(self):
        return self.case.has("margin") * (0.03 if self.case.has("binary") else 0.06)

    @property
    def shares(self):
        if not self.picks:
            return np.array([0.0, 1.0] if self.case.has("no-rule") else [0.55, 0.45])
        weights = np.resize([3.0, 4, 2.5], len(self.values))
        return weights / weights.sum()

    @property
    def costs(self):
        return np.resize([0, 0.5, 1.2, 0.8], len(self.values)) * self.case.has("in-money")

    @property
    def means(self):
        """By (treatment, group)."""
        p, values = self.shares, self.values
        if self.picks:
            own = p @ values / (p @ (1 - p))
            benefit = own * np.eye(len(p)) + (own * (1 - p) - values)[:, None]
        else:
            q = max(p[0], 1e-9)
            by_group = {"pape": [-1 / q, 1 / p[1]], "gain-over-all": [-1 / q, 0.2], "ate": [1, 1]}
            benefit = np.outer(values, by_group.get(self.case.by_factor["estimand"], [0, 1 / p[1]]))
            benefit[0] = 0
        benefit = benefit - benefit[0].mean() + self.costs[:, None] / VALUE
        levels = np.resize([-1.0, 1, 0], len(p))
        level = 0.5 + 0.03 * levels if self.case.has("binary") else 40 + 0.7 * levels
        return level + self.sign * benefit

    @property
    def spreads(self):
        """By treatment: the SD of what no column explains."""
        return np.resize(
            [1, 1.6, 0.7] if self.case.has("unequal-spreads") else [1], len(self.values)
        )

    @property
    def added(self):
        """The variances that the column and the site add."""
        scale = 0.08 if self.case.has("binary") else 1
        has_sites = self.case.has("sites|blocks|clusters")
        return (scale * _SLOPE) ** 2, has_sites * (scale * _LEVEL) ** 2

    @property
    def variances(self):
        if self.case.has("binary"):
            return self.means * (1 - self.means)
        return (self.spreads**2 + sum(self.added))[:, None] + 0 * self.means

    def truth(self, charged=False):
        """Each number of a result, by its path."""
        p, labels = self.shares, self.labels
        means = self.means - charged * self.sign * self.costs[:, None] / VALUE
        every = means @ p
        found = {("means", x): every[a] for a, x in enumerate(labels)}
        if self.picks:
            gains = self.sign * (p @ np.diag(means) - every)
            own = {"pav": p @ np.diag(means), "pape": p @ gains}
            own |= {"gain-over-none": gains[0], "gain-over-best": gains.min()}
            found |= {("gains", x): gains[a] for a, x in enumerate(labels)}
            return found | {("estimates", name): x for name, x in own.items()}
        for a, label in list(enumerate(labels))[1:]:
            rest, targeted = self.sign * (means[a] - means[0])
            own = {
                "pav": p[0] * means[0, 0] + p[1] * means[a, 1],
                "pape": p[0] * p[1] * (targeted - rest),
                "ate": p[0] * rest + p[1] * targeted,
                "gain-over-none": p[1] * targeted,
                "gain-over-all": -p[0] * rest,
            }
            found |= {("by_treatment", label, name): x for name, x in own.items()}
        return found

    def people(self, rng, n):
        """Before randomization. A name that starts with _ is hidden from the product."""
        case, count = self.case, len(self.labels)
        size = CLUSTER_SIZE if case.has("clusters") else 2 * count
        site = np.arange(n) % SITES if case.has("sites") else np.arange(n) // size
        level = 3**0.5 * rng.uniform(-1, 1, site.max() + 1)
        if case.has("sites"):
            level = np.resize([-1.0, 1.0], SITES)
        group = rng.choice(len(self.shares), n, p=self.shares)
        if case.has("clusters pilot|no-plan"):  # a cluster has a mix of its own
            common = rng.choice(len(self.shares), site.max() + 1, p=self.shares)[site]
            group = np.where(rng.random(n) < 0.4, common, group)
        columns = {"x": 3**0.5 * rng.uniform(-1, 1, n), "_group": group, "_level": level[site]}
        if case.has("sites|blocks|clusters"):
            columns["site"] = site
        if case.has("scores|learner"):
            noise = rng.uniform(-0.4, 0.4, (count, n)) * case.has("scores")
            columns |= {f"s{a}": (group == a) - 0.5 + noise[a] for a in range(1, count)}
        elif not case.has("no-rule"):
            columns["rule"] = (
                np.take(self.labels, group) if self.picks else np.take(["no", "yes"], group)
            )
        return pd.DataFrame(columns)

    def randomized(self, rng, people, design="ex-post"):
        """By the world's own lots."""
        case, count, n, more = self.case, len(self.labels), len(people), {}
        arms = count + (design in ("ex-ante", "pooled"))
        pattern = np.arange(arms) if case.has("equal") else np.array([*range(arms), arms - 1])
        unit = people.site.to_numpy() if case.has("clusters") else np.arange(n)
        within = people.site if case.has("sites|blocks") else np.zeros(unit.max() + 1, int)
        within = np.asarray(people._group if design == "stratified" else within)
        arm = np.empty(len(within), int)
        for members in pd.Series(within).groupby(within).indices.values():
            own = [*pattern, within[members[0]]] if design == "stratified" else pattern
            arm[members] = rng.permutation(np.resize(rng.permutation(own), len(members)))
        arm = arm[unit]
        if case.has("chances"):
            chances = np.exp(0.4 * np.outer(people.x + people._group % 2, np.arange(count) % 3 - 1))
            chances /= chances.sum(1, keepdims=True)
            arm = (rng.random((n, 1)) > chances.cumsum(1)).sum(1)
            more["chance"] = chances[np.arange(n), arm if count > 2 else 1]
        if arms > count:
            more["arm"] = (arm == count).astype(int)
        given = np.where(arm == count, people._group, arm)
        return people.assign(treatment=np.take(self.labels, given), **more)

    def observed(self, rng, trial, *, with_loss=True):
        case, n = self.case, len(trial)
        given = trial.treatment.map(self.labels.index).to_numpy()
        slope, level = np.sqrt(self.added)
        y = self.means[given, trial._group] + slope * trial.x + level * trial._level
        if case.has("binary"):
            assert y.between(0, 1).all()
            y = 1.0 * (rng.random(n) < y)
        else:
            noise = rng.exponential(size=n) - 1 if case.has("skewed") else rng.normal(size=n)
            y = y + self.spreads[given] * noise
        lost = LOSS * (2 * (trial._group % 2) if case.has("loss-by-group") else 1)
        y = y.mask(rng.random(n) < lost * (with_loss and not case.has("no-loss")))
        return trial.assign(outcome=y).drop(columns=["_group", "_level"])
