"""What `derive` prints for several treatments."""

from __future__ import annotations

from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.estimands import GAIN_OVER_BEST, QUESTIONS, Quantity
from designplanner.core.formulas import Section
from designplanner.core.keywords import flag_of
from designplanner.core.limits import MAX_TREATMENTS
from designplanner.options import Given
from designplanner.several import working
from designplanner.several.designs import DESIGNS, STRATIFIED, Design
from designplanner.several.menu import Kind, Menu
from designplanner.several.questions import Question, asked_of
from designplanner.several.records import SeveralPlanRecord
from designplanner.several.study import refusal
from designplanner.symbolic import treatments_shown


def _section(design: Design, quantity: Quantity, count: int) -> Section:
    kind = {"has_rule_arm": design.has_rule_arm, "by_group": design.by_group}
    return treatments_shown.section(design.name, quantity, count, **kind)


def _count(labels: tuple[str, ...]) -> int:
    """A lone number is how many there are, with the control."""
    if len(labels) != 1 or not labels[0].isdecimal():
        return max(len(labels), 1) + 1
    if not 2 <= (count := int(labels[0])) <= MAX_TREATMENTS:
        raise InputError(
            f"There may be from 2 to {MAX_TREATMENTS} treatments with the control, not {count}.",
            code="over-limit",
            options=("treatments",),
        )
    return count


def sections(given: Given) -> tuple[Section, ...]:
    for name in (x for x in ("budget", "strata", "cluster", "adjust", "pool_arms") if given[x]):
        raise refusal(f"derive {flag_of(name)}")
    count = _count(given["treatments"] or ())
    menu = Menu(tuple(map(str, range(count))), Kind.PICKS)
    asked = [x for x in asked_of(menu) if x is GAIN_OVER_BEST or not x.name.startswith("gain")]
    if given["estimand"] != "all":
        asked = [Question.of(QUESTIONS[given["estimand"]], menu).quantity]
    names = (
        DESIGNS if given["design"] == "all" else [checks.choice("design", given["design"], DESIGNS)]
    )
    return tuple(_section(DESIGNS[name], each, count) for each in asked for name in names)


def of_plan(plan: SeveralPlanRecord) -> tuple[Section, ...]:
    """The exact variance, where the rule picks, and then the formula that holds the numbers."""
    design = DESIGNS[plan.recommended]
    design = STRATIFIED if design.has_rule_arm and plan.goal.pool_arms else design
    exact = (
        [_section(design, QUESTIONS[plan.estimand], len(plan.treatments))]
        if plan.menu.picks
        else []
    )
    return (*exact, working.formula(plan))
