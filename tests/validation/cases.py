"""A case is one level of each factor. Covering arrays say which cases are run."""

import zlib
from collections import Counter
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product

from allpairspy import AllPairs

from tests.validation.factors import FACTORS, MEANINGLESS, REFUSED, TELLING

LEVELS = {level.name: level for levels in FACTORS.values() for level in levels}
FACTOR_OF = {level.name: factor for factor, levels in FACTORS.items() for level in levels}
DEFAULTS = {factor: levels[0].name for factor, levels in FACTORS.items()}


@cache
def terms(pattern):
    """Each term as a factor, and the levels of it that meet the term."""
    found = []
    for term in pattern.split():
        names = term.removeprefix("!").split("|")
        factors = list(dict.fromkeys(FACTOR_OF[name] for name in names))
        if term.startswith("!"):
            found += [(f, [x.name for x in FACTORS[f] if x.name not in names]) for f in factors]
        elif len(factors) == 1:
            found.append((factors[0], names))
        else:
            raise ValueError(f"{term} mixes factors")
    return found


@dataclass(frozen=True)
class Case:
    levels: tuple[str, ...]  # in the order of the factors

    @classmethod
    def of(cls, chosen):
        return cls(tuple((DEFAULTS | chosen).values()))

    @classmethod
    def named(cls, name):
        if unknown := set(name.split("+")) - set(LEVELS):
            raise ValueError(f"{min(unknown)!r} is not a level in tests/validation/factors.py")
        return cls.of({FACTOR_OF[level]: level for level in name.split("+")})

    @cached_property
    def by_factor(self):
        return dict(zip(FACTORS, self.levels, strict=True))

    @property
    def name(self):
        """Its levels, but for the defaults."""
        return "+".join(x for x in self.levels if x not in DEFAULTS.values()) or self.levels[0]

    def but(self, level):
        return Case.of(self.by_factor | {FACTOR_OF[level]: level})

    def has(self, pattern):
        return all(self.by_factor[factor] in levels for factor, levels in terms(pattern))

    def gathered(self, part):
        """One of the levels' dictionaries. A later factor overrides an earlier."""
        return {k: v for name in self.levels for k, v in getattr(LEVELS[name], part).items()}

    def each(self, part):
        return [getattr(LEVELS[name], part) for name in self.levels]

    @property
    def obstacles(self):
        unmet = [
            f"{x} needs {LEVELS[x].needs}" for x in self.levels if not self.has(LEVELS[x].needs)
        ]
        return unmet + [pattern for pattern in (*MEANINGLESS, *REFUSED) if self.has(pattern)]


def simplest(pattern):
    """An allowed case that fits the pattern, with as many defaults as can be."""
    return _completed({}, _forbidden() + _unless(pattern, []))


def refused_example(pattern):
    """A case that fits a refused pattern, and as few others as can be."""
    wanted = _unless(pattern, [])
    others = [rule for rule in _forbidden() if rule != terms(pattern)]
    return _completed({}, others + wanted) or _completed({}, _forbidden(refused=False) + wanted)


def _unless(pattern, given):
    """The rules that forbid whatever has `given` and does not fit the pattern."""
    return [
        [*given, (factor, [x.name for x in FACTORS[factor] if x.name not in levels])]
        for factor, levels in terms(pattern)
    ]


@cache
def _forbidden(refused=True):
    """Each rule is a list of terms, which no case may meet all of."""
    found = [terms(pattern) for pattern in (*MEANINGLESS, *(REFUSED if refused else ()))]
    for name, level in LEVELS.items():
        found += _unless(level.needs, [(FACTOR_OF[name], [name])])
    return found


def _completed(chosen, rules):
    """Mends a broken rule in each possible way, and goes on from there. None if none works."""
    levels = DEFAULTS | chosen
    mends = [
        [(f, x.name) for f, own in rule if f not in chosen for x in FACTORS[f] if x.name not in own]
        for rule in rules
        if levels[rule[0][0]] in rule[0][1] and all(levels[f] in own for f, own in rule)
    ]
    if not mends:
        return Case.of(chosen)
    tries = (_completed(chosen | {f: name}, rules) for f, name in min(mends, key=len))
    return next(filter(None, tries), None)


def allowed_pairs(choices):
    """Of the levels in `choices`, which gives some of each factor's."""
    rules = _forbidden() + _unless(" ".join(map("|".join, choices.values())), [])
    pairs = (pair for both in combinations(choices.values(), 2) for pair in product(*both))
    return [pair for pair in pairs if _completed({FACTOR_OF[x]: x for x in pair}, rules)], rules


def covering(choices):
    """Cases such that each allowed pair of these levels is in one."""
    wanted, rules = allowed_pairs(choices)
    # The library fills a row from the left, and needs fewer if the long factors come first.
    choices, aim = dict(sorted(choices.items(), key=lambda item: -len(item[1]))), {}

    def can_be_completed(row):
        chosen = dict(zip(choices, row, strict=False))
        return all(aim.get(f, x) == x for f, x in chosen.items()) and _completed(
            chosen | aim, rules
        )

    # Left alone, the library stops at its first row with nothing new. So each is given an aim.
    rows, found, covered = AllPairs(list(choices.values()), can_be_completed), [], set()
    for pair in sorted(wanted, key=lambda pair: zlib.crc32(" ".join(pair).encode())):
        if pair not in covered:
            aim = {FACTOR_OF[x]: x for x in pair}
            found.append(_completed(dict(zip(choices, next(rows), strict=True)), rules))
            covered.update(combinations(found[-1].levels, 2))
    return _plainer(found)


def _plainer(cases):
    """Puts back each default that loses no pair. Plain cases run faster, and hide less."""
    counts = Counter(pair for case in cases for pair in combinations(case.levels, 2))
    slowest_first = sorted(LEVELS, key=lambda name: -LEVELS[name].slow)
    # One default can make room for another, so go round more than once.
    for name, k in product(3 * slowest_first, range(len(cases))):
        if name in cases[k].levels and name not in DEFAULTS.values():
            plain = cases[k].but(DEFAULTS[FACTOR_OF[name]])
            old, new = (set(combinations(each.levels, 2)) for each in (cases[k], plain))
            if all(counts[pair] > 1 for pair in old - new) and not plain.obstacles:
                counts.subtract(old)
                counts.update(new)
                cases[k] = plain
    return cases


EVERY_LEVEL = {factor: [x.name for x in levels] for factor, levels in FACTORS.items()}
PAIRED = {factor: names for factor, names in EVERY_LEVEL.items() if factor != "option"}


def with_fronts(cases):
    """Gives each case the front that meets most levels anew, and adds cases for any pair left."""
    fronts, found = EVERY_LEVEL["front"], []
    wanted = {pair for pair in allowed_pairs(PAIRED)[0] if pair[1] in fronts}

    def new_pairs(case):
        return wanted & {(level, case.by_factor["front"]) for level in case.levels}

    for case in cases:
        allowed = [each for each in map(case.but, fronts) if not each.obstacles]
        found.append(max(allowed, key=lambda each: len(new_pairs(each))))
        wanted -= new_pairs(found[-1])
    while wanted:
        found.append(simplest(" ".join(min(wanted))))
        wanted -= new_pairs(found[-1])
    return found


def quick_cases():
    """Each level alone, where nothing can hide a fault, and all pairs among the main factors."""
    main = {f: EVERY_LEVEL[f] for f in ("design", "estimand", "randomization")}
    main |= {"rule": ["column", "budget", "two-rules"], "known": ["pilot", "guesses", "no-plan"]}
    main |= {f: EVERY_LEVEL[f] for f in ("effect", "direction", "hypothesis")}
    main |= {"outcome": ["continuous", "binary"], "monitoring": ["one-look", "futility"]}
    main |= {
        "adjustment": ["unadjusted", "adjusted"],
        "allocation": ["optimal", "equal", "two-to-one"],
    }
    unplanned = [f"{x} no-plan" for f in ("randomization", "rule", "test") for x in EVERY_LEVEL[f]]
    return list(
        dict.fromkeys(
            [
                *map(simplest, [*LEVELS, *unplanned, *TELLING]),
                *covering({f: main[f] for f in FACTORS if f in main}),
            ]
        )
    )


def full_cases():
    studies = covering({factor: x for factor, x in PAIRED.items() if factor != "front"})
    return list(dict.fromkeys([*quick_cases(), *with_fronts(studies)]))
