"""What is varied beside the number of treatments, and the cases that hold each allowed pair."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

PREFIX = "several"
COUNTS = {"three": 3, "two": 2, "four": 4, "five": 5, "ten": 10}  # with the control
FACTORS = {
    "treatments": list(COUNTS),
    "rule": ["picks", "scores", "learner", "yes-or-no", "no-rule"],
    "estimand": ["pape", "gain-over-best", "gain-over-none", "gain-over-all", "ate", "pav"],
    "design": ["ex-post", "stratified", "ex-ante", "pooled", "recommended"],
    "allocation": ["optimal", "equal", "priced"],
    "randomization": ["complete", "sites", "blocks", "clusters", "chances"],
    "route": ["list", "schedule", "summary"],
    "outcome": ["continuous", "unequal-spreads", "skewed", "binary"],
    "direction": ["higher-is-better", "lower-is-better"],
    "known": ["assumptions", "pilot", "guesses", "no-plan"],
    "adjustment": ["unadjusted", "adjusted"],
    "hypothesis": ["two-sided", "one-sided", "margin"],
    "worth": ["in-outcomes", "in-money"],
    "conduct": ["no-loss", "loss-at-random", "loss-by-group"],
    "trials": ["few-trials", "many-trials"],  # the second is not in pairs
}
PICKING = "picks|scores|learner"
# Each level's needs. A term `a|b` is either level, and `!a|b` is neither.
NEEDS = {
    "two": "gain-over-best picks|scores",
    "no-rule": "ate ex-post|recommended",
    "learner": "pilot|no-plan !margin list",
    "gain-over-best": PICKING,
    "gain-over-all": "yes-or-no",
    "ate": "yes-or-no|no-rule",
    "pav": "two-sided unadjusted !sites|blocks",
    "stratified": "complete",
    "ex-ante": f"{PICKING} complete|sites|clusters",
    "pooled": f"{PICKING} complete",
    "recommended": "!no-plan list !blocks|chances",
    "priced": "!no-plan",
    "blocks": "equal pilot|no-plan",
    "chances": "no-plan",
    "schedule": "!no-plan equal complete",
    "summary": "picks|yes-or-no|no-rule complete unadjusted no-loss ex-post|stratified !skewed",
    "unequal-spreads": "!guesses",
    "guesses": "yes-or-no|no-rule",
    "margin": "in-outcomes",
    "in-money": "gain-over-best|gain-over-none|gain-over-all",
    "loss-by-group": "no-plan !no-rule",
}
# The product refuses the first, and the others would have no truth that is known.
NEVER = ["learner no-plan !ex-post", "learner no-plan binary", "learner in-money"]
# These get enough trials to hold power to three points, and false claims to their level.
PRESSED = [
    "pape",
    "four+pape+stratified",
    "five+pape+pooled",
    "gain-over-best",
    "four+gain-over-best+binary",
    "five+gain-over-best+stratified",
    "two+gain-over-best",
    "four+yes-or-no+gain-over-none+guesses",
]
_FACTOR_OF = {level: factor for factor, levels in FACTORS.items() for level in levels}
_DEFAULTS = {factor: levels[0] for factor, levels in FACTORS.items()}


@dataclass(frozen=True)
class SeveralCase:
    levels: tuple[str, ...]

    @classmethod
    def named(cls, name):
        levels = [each for each in name.split("+") if each != PREFIX]
        if unknown := set(levels) - set(_FACTOR_OF):
            raise ValueError(f"{min(unknown)!r} is not a level in several/cases.py")
        return cls(tuple((_DEFAULTS | {_FACTOR_OF[x]: x for x in levels}).values()))

    @cached_property
    def by_factor(self):
        return dict(zip(FACTORS, self.levels, strict=True))

    @property
    def name(self):
        return "+".join([PREFIX, *(x for x in self.levels if x not in _DEFAULTS.values())])

    def has(self, pattern):
        return all(
            set(term.lstrip("!").split("|")).isdisjoint(self.levels) == term.startswith("!")
            for term in pattern.split()
        )

    @property
    def obstacles(self):
        unmet = [f"{x} needs {NEEDS[x]}" for x in self.levels if not self.has(NEEDS.get(x, ""))]
        return unmet + list(filter(self.has, NEVER))

    @property
    def pairs(self):
        return set(combinations(self.levels, 2))


@cache
def _candidates():
    """Allowed cases, from a walk that changes a few levels at a time."""
    rng, case, found = np.random.default_rng(0), SeveralCase.named(PREFIX), {}
    levels = [x for x in _FACTOR_OF if x != "many-trials"]
    for draw in rng.integers(len(levels), size=(60_000, 3)).tolist():
        tried = SeveralCase.named("+".join([*case.levels, *(levels[k] for k in draw)]))
        if not tried.obstacles:
            case = found[tried] = tried
    return list(found)


def _covering(factors):
    """Each pair that has a level of these factors."""
    left = {
        case: {pair for pair in case.pairs if any(_FACTOR_OF[x] in factors for x in pair)}
        for case in _candidates()
    }
    found = []
    while any(left.values()):
        found.append(best := max(left, key=lambda case: len(left[case])))
        covered = left[best]
        left = {case: own - covered for case, own in left.items() if own - covered}
    return found


def quick_cases():
    return _covering(["trials"])


def full_cases():
    pressed = [SeveralCase.named(f"{name}+many-trials") for name in PRESSED]
    return list(dict.fromkeys([*pressed, *quick_cases(), *_covering(FACTORS)]))
