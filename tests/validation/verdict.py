"""Which checks failed, once their number is allowed for, and whether each was known."""

from collections import defaultdict

import numpy as np

from tests.validation.ledger import EVERYTHING, of_intervals, of_rate
from tests.validation.run import DEFAULT_SEED
from tests.validation.study import POOLED

FALSE_ALARM = 0.01  # the chance that a run fails where every number is within its tolerance
_FEWEST_CHECKS = 20_000  # so that a case is judged no more harshly when it is run alone


class Verdict:
    def __init__(self, outcomes, causes, effort, seed):
        self.outcomes, self.causes, self.effort, self.seed = outcomes, causes, effort, seed
        self.checks = [(each.case, check) for each in outcomes for check in each.checks]
        self.pools = self._pools()
        self.pooled = [
            check
            for (name, level, alpha), rows in self.pools.items()
            for check in of_intervals(f"{name}, over {level} at {alpha}", rows, alpha, EVERYTHING)
        ]
        self.rates = {
            name: [hit for each in outcomes for hit in each.rates.get(name, ())] for name in POOLED
        }
        self.pooled += [of_rate(k, x, 0, POOLED[k]) for k, x in self.rates.items() if x]
        # Bonferroni's bound, over the checks that chance could fail.
        by_chance = sum(check.trials > 0 or 0 < check.p < 1 for _, check in self.checks)
        self.level = FALSE_ALARM / max(by_chance + len(self.pooled), _FEWEST_CHECKS)
        self.failed = [(case, check) for case, check in self.checks if check.p < self.level]
        self.known = {c.name: [each for each in self.failed if c.explains(*each)] for c in causes}
        self.new = [(case.name, x) for case, x in self.failed if not self._explained(case, x)]
        self.new += [("(pooled)", check) for check in self.pooled if check.p < self.level]

    def _explained(self, case, check):
        return any(cause.explains(case, check) for cause in self.causes)

    def _pools(self):
        """Each interval over many cases, which shows what is too slight for any one."""
        pools = defaultdict(list)
        for each in self.outcomes:
            listed = {x.name.split(":")[0] for x in each.checks if self._explained(each.case, x)}
            for name, (rows, alpha, judged) in each.errors.items():
                unwarned = np.isnan(rows[:, 2]).mean() < 0.1
                if judged == EVERYTHING and unwarned and name not in listed:
                    unit = rows[:, 1].mean()
                    for level in ("all cases", each.case.by_factor["randomization"]):
                        pools[name, level, alpha].append(rows / [unit, unit, 1])
        return {key: np.vstack(parts) for key, parts in pools.items()}

    @property
    def mended(self):
        """The listed causes whose example was run at the default seed, and no longer fails."""
        ran = {each.case for each in self.outcomes} if self.seed == DEFAULT_SEED else ()
        due = [c for c in self.causes if c.is_due(self.effort) and c.case in ran]
        return [c for c in due if all(case != c.case for case, _ in self.known[c.name])]

    @property
    def passed(self):
        return not (self.new or self.mended)
