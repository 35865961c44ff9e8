"""The true values, as means over the population."""

from functools import cached_property

import numpy as np

from tests.validation.world import HORIZON

BUDGETS = np.arange(1, 101) / 100
POINTS = (0.2, 0.5, 0.8)  # the budgets whose intervals are followed over many trials
TIMES = np.array([1, 2, 3]) * HORIZON / 3  # at which survival curves are judged


def top(score, budget):
    """Whom a budget treats."""
    chosen = np.zeros(len(score), bool)
    chosen[np.argsort(-score)[: int(len(score) * budget + 1e-9)]] = True
    return chosen


def linear_learner(features, treatment, outcome, new):
    """What the product calls "linear": a regression in each arm."""
    rows, new = (np.column_stack([np.ones(len(x)), x]) for x in (features, new))
    control, treated = (
        np.linalg.lstsq(rows[treatment == s], outcome[treatment == s], rcond=None)[0]
        for s in (0, 1)
    )
    return new @ (treated - control)


def local_learner(features, treatment, outcome, new):
    """Like a forest, it compares the arms among neighbours, here in the first feature."""
    near, new_near = ((x[:, 0] * 100).astype(int) for x in (features, new))
    control, treated = (
        np.bincount(near, (treatment == s) * (outcome - outcome.mean()), 100)
        / (np.bincount(near, treatment == s, 100) + 1)
        for s in (0, 1)
    )
    return (treated - control)[new_near] + 1e-9 * new[:, 1]


class Rule:
    """The rule that some options name. `learned` scores people, where they name a learner."""

    def __init__(self, options, learned=None):
        self.options, self.learned = options, learned
        self.direction = -1 if options.get("treat_below") else 1
        self.threshold = self.direction * options.get("threshold", 0)

    def score(self, people, role=""):
        if self.learned:
            return self.learned(people)
        if name := self.options.get(f"{role}rule"):
            return people[name]
        return self.direction * people[self.options[f"{role}score"]]

    def targets(self, people, role=""):
        score, budget = self.score(people, role), self.options.get("budget")
        is_ranked = budget and not self.options.get(f"{role}rule")
        return top(score, budget) if is_ranked else score > self.threshold


class Truth:
    def __init__(self, world, rule):
        self.world, self.rule, self.people = world, rule, world.population.people
        self.f = rule.targets(self.people)
        self.benefit = world.nature.sign * (world.treated - world.untreated)
        self.groups = {"targeted": self.f, "untargeted": ~self.f}

    @cached_property
    def second(self):
        return self.rule.targets(self.people, "versus_")

    def estimand(self, name):
        world, f, benefit = self.world, self.f, self.benefit
        if name == "difference":
            return np.mean((1.0 * f - self.second) * benefit)
        value = world.mean(self.people, np.where(f, 1, world.nature.spillover)).mean()
        over_none, over_all = (
            world.nature.sign * (value - each.mean()) for each in (world.untreated, world.treated)
        )
        return {
            "pav": value,
            "pape": np.mean((f - f.mean()) * benefit),
            "ate": benefit.mean(),
            "gain-over-none": over_none,
            "gain-over-all": over_all,
        }[name]

    @cached_property
    def values(self):
        """By their places in a result."""
        names = ["pape", "pav", "ate", "gain-over-none", "gain-over-all"]
        names += ["difference"] * any(name.startswith("versus") for name in self.rule.options)
        found = {f"estimates.{name}": self.estimand(name) for name in names}
        untreated, treated = self.world.untreated, self.world.treated
        means = {"nobody": untreated.mean(), "everybody": treated.mean()}
        means["rule"] = found["estimates.pav"]
        for name, mean in means.items():
            found[f"mean_if.{name}"], found[f"risk_ratios.{name}"] = mean, mean / means["nobody"]
        for name, members in self.groups.items():
            if members.any():
                found[f"subgroups.{name}"] = self.benefit[members].mean()
                found[f"risk_ratios.{name}"] = treated[members].mean() / untreated[members].mean()
        return found if "rule" in self.rule.options else found | self._by_rank()

    def _by_rank(self):
        score = self.rule.score(self.people)
        order = np.argsort(score)
        benefit, n = self.benefit[order], len(order)
        rank = np.arange(1, n + 1) / n
        qini = np.cumsum(benefit[::-1])[np.round(BUDGETS * n).astype(int) - 1] / n
        passes = score[order] > self.rule.threshold
        return {
            "qini": qini,
            "curve": qini - BUDGETS * benefit.mean(),
            **{f"groups.{k + 1}": x.mean() for k, x in enumerate(np.array_split(benefit, 4))},
            "estimates.ranking-area": np.mean((rank - 0.5) * benefit),
            "estimates.aupec": np.mean((rank * passes - 0.5) * benefit),
        }

    def cell(self, group, treated):
        return (self.world.treated if treated else self.world.untreated)[self.groups[group]].mean()

    @cached_property
    def survival(self):
        """By group and treatment."""
        return {
            (group, s): np.exp(-np.outer(TIMES, self.world.hazard(self.people, s)[own])).mean(1)
            for group, own in self.groups.items()
            for s in (0, 1)
        }


class Learned:
    """A learner's average performance, over training sets of one size."""

    def __init__(self, truths):
        names = [name for name in truths[0].values if all(name in each.values for each in truths)]
        self.values = {name: np.mean([each.values[name] for each in truths], 0) for name in names}
        self.f = np.mean([each.f for each in truths], 0)
