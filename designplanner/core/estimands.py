"""The questions that a trial can answer.

The arithmetic here serves floats, arrays and SymPy's symbols alike. p and q are the shares of the
targeted and the untargeted, f is a participant's group, and e is the sample's share targeted.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from itertools import product
from typing import TYPE_CHECKING, TypeVar

from designplanner.core.arms import TREATED
from designplanner.core.errors import InputError
from designplanner.core.groups import ONE_RULE, TARGETED, TWO_RULES, UNTARGETED, Groups

if TYPE_CHECKING:
    from designplanner.core.record import Array, Numbers, Row, Table

    _Value = TypeVar("_Value", float, Array)


class Quantity:
    """Something that an evaluation reports, and the words for it."""

    name: str
    label: str
    question: str
    meaning: str
    subject, learned_subject = "the rule", "the learned rule"
    comparator = ""
    # Whether it has a null hypothesis, and so an effect, a margin and a power.
    tested = True
    # How far it moves when 1 is added to every outcome.
    total_weight = 0
    # Whether limits to the outcome are limits to it.
    is_bounded = True

    def __repr__(self) -> str:
        return self.name

    def sign(self, lower_is_better: bool) -> float:
        """What turns an estimate into a benefit."""
        return benefit_sign(lower_is_better)


class Estimand(Quantity, ABC):
    """A weighted sum of the cells' means, for which a trial can be planned."""

    groups: Groups = ONE_RULE
    # It is 0 by definition for a rule that treats these.
    zero_for: tuple[str, ...] = ()
    # Whether Imai and Li give its variance under a budget.
    published_under_budget = False
    # The group whose treatment effect is all that it depends on, if there is one.
    only_group: int | None = None

    @abstractmethod
    def weight(self, treatment: int, f: Numbers, e: Numbers) -> Numbers:
        """On a participant's outcome under a treatment other than the control.

        f says whether the rule picks that treatment for them, and e is the share that gets it.
        """

    def _by_treatment(self, f: Row, e: Row) -> list[Numbers]:
        """The control takes what the other treatments leave of the total weight."""
        treated = [self.weight(TREATED + a, f[a], e[a]) for a in range(len(f))]
        return [self.total_weight - sum(treated), *treated]

    def weights(self, f: Numbers, e: Numbers) -> list[Numbers]:
        """A participant's weight under control and if treated, where there is one treatment."""
        return self._by_treatment([f], [e])

    def table(self, shares: Row) -> Table:
        """The weights by [treatment][group], where the groups have these shares."""
        picks = (self.groups.picks(group, len(shares)) for group in range(len(shares)))
        return list(zip(*(self._by_treatment(f, shares[TREATED:]) for f in picks), strict=True))

    def value(self, shares: Row, mean: Table, weights: Table | None = None) -> Numbers:
        """The sum of weight * share * mean over the cells. By default the weights are its own."""
        weights = weights if weights is not None else self.table(shares)
        cells = product(range(len(shares)), range(len(weights)))
        return sum(weights[s][t] * shares[t] * mean[s][t] for t, s in cells)

    def scale(self, n: Numbers) -> Numbers:
        """The factor that makes the weighted means unbiased in a sample of n."""
        return 1

    def moves(self, p: Numbers, q: Numbers, by: Numbers) -> tuple[Numbers, Numbers]:
        """How far the treated means of the untargeted and the targeted move to raise it `by`."""
        return by, by

    def largest(self, p: float, q: float, arm_variances: float) -> float:
        """A bound on its size, given the sum of the outcome's variances in the two arms."""
        return math.inf

    @property
    def depends_on_rule(self) -> bool:
        untargeted, targeted = self.table([0.5, 0.5])[TREATED]
        return untargeted != targeted

    def from_origin(self, value: _Value, origin: float) -> _Value:
        """Its value in the outcome's own units, given its value when outcomes start at `origin`."""
        return value + self.total_weight * origin

    def zero_because(self, shares: Row) -> str | None:
        """Why it is 0 by definition when the groups have these shares, if it is."""
        treats = self.groups.treats(shares)
        return f"The rule treats {treats}" if treats in self.zero_for else None

    def require_plannable(self, shares: Row) -> None:
        if because := self.zero_because(shares):
            raise InputError(
                f"{because}, so there is no {self.label} to detect: it is 0 by definition. Check "
                "the rule, and a score's --threshold or --budget, or plan for --estimand ate.",
                code="degenerate-rule",
                options=("rule", "score"),
            )


class PrescriptiveEffect(Estimand):
    name, label = "pape", "PAPE"
    question = "Does the rule beat treating the same share at random?"
    meaning = (
        "the population average prescriptive effect: the mean benefit of following the rule over "
        "treating the same share of people at random"
    )
    comparator = "treating the same share at random"
    zero_for = ("everybody", "nobody")
    published_under_budget = True

    def weight(self, treatment: int, f: Numbers, e: Numbers) -> Numbers:
        return f - e

    def scale(self, n: Numbers) -> Numbers:
        return n / (n - 1)  # makes up for estimating p by e

    def moves(self, p: Numbers, q: Numbers, by: Numbers) -> tuple[Numbers, Numbers]:
        return -by / q, by / p  # which keeps the ATE

    def largest(self, p: float, q: float, arm_variances: float) -> float:
        return math.sqrt(2 * p * q * arm_variances)  # Li and Imai's bound


class Value(Estimand):
    name, label = "pav", "PAV"
    question = "What is the mean outcome under the rule?"
    meaning = "the population average value: the mean outcome if everybody followed the rule"
    tested = False
    total_weight = 1

    def weight(self, treatment: int, f: Numbers, e: Numbers) -> Numbers:
        return f

    def sign(self, lower_is_better: bool) -> float:
        return 1.0  # a mean keeps the outcome's own sign


class TreatmentEffect(Estimand):
    name, label = "ate", "ATE"
    question = "Does the treatment work on average?"
    meaning = "the average treatment effect: the mean benefit of treating everybody over nobody"
    subject = learned_subject = "treatment"
    comparator = "control"

    def weight(self, treatment: int, f: Numbers, e: Numbers) -> Numbers:
        return int(treatment == TREATED)


class GainOverNone(Estimand):
    name, label = "gain-over-none", "gain over none"
    question = "Does the rule beat treating nobody?"
    meaning = "the mean benefit of following the rule over treating nobody"
    comparator = "treating nobody"
    zero_for = ("nobody",)
    only_group = TARGETED

    def weight(self, treatment: int, f: Numbers, e: Numbers) -> Numbers:
        return f

    def moves(self, p: Numbers, q: Numbers, by: Numbers) -> tuple[Numbers, Numbers]:
        return 0.0, by / p


class GainOverAll(Estimand):
    name, label = "gain-over-all", "gain over all"
    question = "Does the rule beat treating everybody?"
    meaning = "the mean benefit of following the rule over treating everybody"
    comparator = "treating everybody"
    zero_for = ("everybody",)
    only_group = UNTARGETED

    def weight(self, treatment: int, f: Numbers, e: Numbers) -> Numbers:
        return f - int(treatment == TREATED)

    def moves(self, p: Numbers, q: Numbers, by: Numbers) -> tuple[Numbers, Numbers]:
        return -by / q, 0.0


class Difference(Estimand):
    name, label = "difference", "difference in PAV"
    question = "Does the rule beat the other rule?"
    meaning = "the mean benefit of following the first rule over following the second"
    comparator = "the second rule"
    groups = TWO_RULES
    published_under_budget = True

    def weight(self, treatment: int, f: Numbers, e: Numbers) -> Numbers:
        return f

    def moves(self, p: Numbers, q: Numbers, by: Numbers) -> tuple[Numbers, Numbers]:
        # A group of nobody has no mean to move.
        return (q > 0) * -by / (p + q), (p > 0) * by / (p + q)


class GainOverBest(Quantity):
    """The least of several gains, and so no one sum of the cells."""

    name, label = "gain-over-best", "gain over best"
    question = "Does the rule beat the best single treatment?"
    meaning = (
        "the mean benefit of following the rule over giving everybody whichever one treatment, or "
        "the control, does best"
    )
    comparator = "the best single treatment"


class NetGain(Quantity):
    """A gain less the cost of the treatments, in money for each person."""

    is_bounded = False

    def __init__(self, gross: Quantity) -> None:
        self.gross, self.comparator = gross, gross.comparator
        self.name, self.label = f"net-{gross.name}", f"net {gross.label}"
        self.question = f"Does the rule pay better than {gross.comparator}?"
        self.meaning = f"{gross.meaning}, in money, and allowing for the cost of the treatments"


class RankingArea(Quantity):
    name, label = "ranking-area", "ranking area"
    question = "Does the score put those who benefit most first?"
    meaning = (
        "the benefit of treating in order of the score over treating in random order, averaged "
        "over all budgets"
    )


class PrescriptiveArea(Quantity):
    name, label = "aupec", "AUPEC"
    question = (
        "What does treating by score, but never past the threshold, gain over random order? This "
        "mixes the ranking with the ATE, so it is no test of the score."
    )
    meaning = (
        "the area under the prescriptive effect curve. It is the ranking area, except that nobody "
        "past the threshold is treated, so a score of pure noise gains by it if treatment harms"
    )
    tested = False


class GroupEffect(Quantity):
    name, label = "group", "effect in a group"
    question = "Does the treatment work in this group?"
    meaning = "the mean benefit of treating everybody in a group over nobody in it"


class Mean(Quantity):
    name = label = "mean"
    tested = False
    total_weight = 1

    def sign(self, lower_is_better: bool) -> float:
        return 1.0


class LogRatio(Quantity):
    name, label = "ratio", "risk ratio"
    is_bounded = False

    def sign(self, lower_is_better: bool) -> float:
        return 1.0


MEAN, LOG_RATIO = Mean(), LogRatio()
PAPE, PAV, ATE = PrescriptiveEffect(), Value(), TreatmentEffect()
GAIN_OVER_NONE, GAIN_OVER_ALL, DIFFERENCE = GainOverNone(), GainOverAll(), Difference()
GAIN_OVER_BEST = GainOverBest()
RANKING_AREA, AUPEC, GROUP_EFFECT = RankingArea(), PrescriptiveArea(), GroupEffect()

OF_ONE_RULE: tuple[Estimand, ...] = (PAPE, PAV, ATE, GAIN_OVER_NONE, GAIN_OVER_ALL)
ESTIMANDS = {each.name: each for each in (*OF_ONE_RULE, DIFFERENCE)}
QUESTIONS: dict[str, Quantity] = {**ESTIMANDS, GAIN_OVER_BEST.name: GAIN_OVER_BEST}
# By the gross gain's name.
NET_GAINS = {each.name: NetGain(each) for each in (GAIN_OVER_NONE, GAIN_OVER_ALL, GAIN_OVER_BEST)}
REPORTED: dict[str, Quantity] = {
    each.name: each for each in (*QUESTIONS.values(), *NET_GAINS.values(), RANKING_AREA, AUPEC)
}


def usual_estimand(*, two_rules: bool) -> Estimand:
    return DIFFERENCE if two_rules else PAPE


def benefit_sign(lower_is_better: bool) -> float:
    return -1.0 if lower_is_better else 1.0
