"""The questions a trial can answer, the designs that answer them, and the names of their parts."""

from typing import Literal, NamedTuple, TypeAlias

EstimandName: TypeAlias = Literal[
    "pape", "pav", "ate", "gain-over-none", "gain-over-all", "difference"
]
DesignName: TypeAlias = Literal["ex-post", "ex-ante", "stratified"]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]


class Estimand(NamedTuple):
    label: str
    question: str
    meaning: str


ESTIMANDS: dict[str, Estimand] = {
    "pape": Estimand(
        "PAPE",
        "Does the rule beat treating the same share at random?",
        "the population average prescriptive effect: the mean benefit of following the rule "
        "over treating the same share of people at random",
    ),
    "pav": Estimand(
        "PAV",
        "What is the mean outcome under the rule?",
        "the population average value: the mean outcome if everybody followed the rule",
    ),
    "ate": Estimand(
        "ATE",
        "Does the treatment work on average?",
        "the average treatment effect: the mean benefit of treating everybody over nobody",
    ),
    "gain-over-none": Estimand(
        "gain over none",
        "Does the rule beat treating nobody?",
        "the mean benefit of following the rule over treating nobody",
    ),
    "gain-over-all": Estimand(
        "gain over all",
        "Does the rule beat treating everybody?",
        "the mean benefit of following the rule over treating everybody",
    ),
    "difference": Estimand(
        "difference in PAV",
        "Does the rule beat the other rule?",
        "the mean benefit of following the first rule over following the second",
    ),
}
# Reported with a score, but never planned for.
AUPEC = Estimand(
    "AUPEC",
    "Does treating by score, up to the threshold, beat random order over all budgets?",
    "the area under the prescriptive effect curve: the benefit of treating in order of the score "
    "over treating at random, averaged over all budgets",
)
SINGLE_RULE = tuple(name for name in ESTIMANDS if name != "difference")

DESIGNS: dict[str, str] = {
    "ex-post": "randomize everybody to treatment or control, and score the rule afterwards",
    "ex-ante": "randomize people to follow the rule or to a comparison arm",
    "stratified": "randomize separately among those whom the rule targets and those it does not",
}
ALTERNATIVES = ("two-sided", "greater", "less")

# Cells are indexed [arm][group]. Only an ex-ante trial has the rule's arm.
CONTROL, TREATED, RULE = 0, 1, 2
UNTARGETED, TARGETED, AGREED = 0, 1, 2
ARM_NAMES = ("control", "treated", "in the rule's arm")
GROUP_NAMES = ("untargeted", "targeted")
COMPARISON_GROUP_NAMES = (
    "targeted by the second rule only",
    "targeted by the first rule only",
    "given the same by both rules",
)
# A cell with fewer units or events than this is too small for the normal approximation.
ENOUGH = 10


def describe(estimand: str) -> Estimand:
    return AUPEC if estimand == "aupec" else ESTIMANDS[estimand]


def arms_of(design: str, estimand: str) -> dict[str, int]:
    """The arms that a plan fills: their names in its allocation, and their index in the cells."""
    if design != "ex-ante":
        return {"treated": TREATED, "control": CONTROL}
    return {
        "pav": {"rule": RULE},
        "gain-over-none": {"rule": RULE, "control": CONTROL},
        "gain-over-all": {"rule": RULE, "treated": TREATED},
    }.get(estimand, {"rule": RULE, "random_treated": TREATED, "random_control": CONTROL})


def direction(estimand: str, lower_is_better: bool) -> float:
    """The sign that turns an estimate into a benefit. The PAV keeps the outcome's own sign."""
    return -1.0 if lower_is_better and estimand != "pav" else 1.0
