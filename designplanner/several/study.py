"""What was decided, for a trial that names its treatments. It alone holds their refusals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from designplanner.core.columns import Columns, Reading
from designplanner.core.defaults import TESTS, WEIGHT
from designplanner.core.errors import InputError
from designplanner.core.estimands import (
    GAIN_OVER_BEST,
    GAIN_OVER_NONE,
    PAPE,
    QUESTIONS,
    Quantity,
    benefit_sign,
)
from designplanner.core.keywords import flag_of
from designplanner.core.record import Array
from designplanner.data.words import key, quoted
from designplanner.designs.combinations import refused
from designplanner.options import Given, Verb
from designplanner.several.designs import DESIGNS, EX_ANTE, EX_POST, STRATIFIED, Design
from designplanner.several.menu import RULE_ARM, Menu
from designplanner.several.records import CellTable, SeveralPlanRecord
from designplanner.significance.t_test import Significance
from designplanner.study.build import significance_of
from designplanner.study.columns import columns_of
from designplanner.study.refusals import SIZES
from designplanner.study.stored import PlanRecord

# Every other option is refused by name, so one that is added later cannot be ignored in silence.
_ALWAYS = " ".join([*Reading.model_fields, "seed jobs progress study out force"])
_RULE = "rule targeted score threshold treat_below learner"
_ASKING = f"""{_RULE} outcome treatment treated control treatments lower_is_better adjust summary
    strata cluster probability complete id features meta_learner folds fold estimand alpha
    alternative margin design pool_arms refit cost_per_treatment value_per_outcome unit title"""
ALLOWED = {
    Verb.PLAN: f"""{_ASKING} share_targeted control_rate control_mean sd r_squared moments effect
        effect_targeted effect_untargeted relative power n enrol half_width vary allocation
        attrition cost_per_participant cost_per_cluster total_cost cluster_size cluster_cv icc
        rule_icc gap_sd clusters trial_outcome outcome_description rule_description justification
        words""",
    Verb.EVALUATE: f"{_ASKING} plan arm random_strata lost_outcomes population_size curves",
    Verb.SIMULATE: "population design pool_arms replicates learner",
    Verb.ASSIGN: f"{_RULE} pilot strata cluster id schedule levels block_sizes slots extend redcap",
}
_USUAL = {"test": TESTS[0], "lost_outcomes": WEIGHT, "shift": "auto"}
_BY_TWO = "Compare two arms at a time, with --treated and --control."
_BY_GAINS = "The rule beats both if the gain over none and the gain over all are both shown."


def applies(given: Given, plan: PlanRecord | None = None) -> bool:
    has_table = isinstance(given["moments"], CellTable) or isinstance(plan, SeveralPlanRecord)
    return has_table or "treatments" in given or _asked(given) is GAIN_OVER_BEST


def _asked(given: Given) -> Quantity | None:
    return QUESTIONS.get(given.values.get("estimand", ""))


def refusal(what: str, advice: str = "", *, subject: str = "several treatments") -> InputError:
    return refused(subject, what, advice)


def refuse_plan(plan: PlanRecord, verb: str, advice: str = "") -> None:
    if isinstance(plan, SeveralPlanRecord):
        raise refusal(verb, advice)


@dataclass(frozen=True, kw_only=True)
class Study:
    given: Given
    plan: SeveralPlanRecord | None
    columns: Columns
    asked: Quantity | None
    test: Significance
    lower_is_better: bool
    keeps_lost: bool
    design: Design | None  # where it was named
    pools_arms: bool

    @property
    def sign(self) -> float:
        return benefit_sign(self.lower_is_better)

    @property
    def value(self) -> float | None:
        """Of a unit of benefit."""
        own: float | None = self.given["value_per_outcome"]
        return own or (self.plan.value_per_outcome if self.plan else None)

    def quantity(self, menu: Menu) -> Quantity:
        if self.asked is None and self.value and self.given.verb is Verb.PLAN:
            return GAIN_OVER_BEST if menu.picks else GAIN_OVER_NONE
        return self.asked or PAPE

    def each(self, option: str, menu: Menu) -> Array:
        """An option's value for each treatment, after a 0 for the control."""
        values, count = np.atleast_1d(self.given[option] or 0.0), len(menu.labels) - 1
        if len(values) not in (1, count):
            raise InputError(
                f"{flag_of(option)} has {len(values)} numbers. It takes one for all, or one for "
                f"each of the {count} in --treatments, without the control.",
                code="wrong-type",
            )
        return np.append(0.0, np.broadcast_to(values, count))

    def costs(self, menu: Menu) -> Array:
        if "cost_per_treatment" in self.given or not (self.plan and self.plan.costs):
            return self.each("cost_per_treatment", menu)
        planned = {key(label): cost for label, cost in self.plan.costs.items()}
        return np.array([planned.get(key(label), 0.0) for label in menu.labels])

    def charge(self, menu: Menu) -> Array:
        """What each treatment costs, in the outcome's own units and sign."""
        return self.sign * self.costs(menu) / (self.value or np.inf)

    def designs(self, menu: Menu, *, clustered: bool, in_strata: bool) -> list[Design]:
        """Those that are open. One that was named is refused if it is not."""
        wanted = [self.design] if self.design else [EX_POST]
        if self.given.verb is Verb.PLAN and not self.design:
            wanted = list(DESIGNS.values())
        wanted = [each.pooling(self.pools_arms) for each in wanted]
        obstacles = [self._obstacle(each, menu, clustered, in_strata) for each in wanted]
        for design, obstacle in zip(wanted, obstacles, strict=True):
            if obstacle and (design.pooled or len(wanted) == 1):
                subject = "--pool-arms" if design.pooled else f"the {design.name} design"
                raise refusal(obstacle, subject=f"several treatments and {subject}")
        return [each for each, obstacle in zip(wanted, obstacles, strict=True) if not obstacle]

    def _obstacle(self, design: Design, menu: Menu, clustered: bool, in_strata: bool) -> str | None:
        plans, columns = self.given.verb is Verb.PLAN, self.columns
        by_cells = design.follows_rule and not design.by_arms
        found = {
            menu.kind.value: (design.has_rule_arm and not menu.picks)
            or (design.by_group and columns.no_rule),
            "--cluster": by_cells and clustered,
            "--strata": by_cells and in_strata and (plans or design.pooled),
            "--probability": design.follows_rule and columns.probability and not plans,
            "a cross-fitted rule": design.follows_rule and self.cross_fits and not plans,
        }
        return next((what for what, stands in found.items() if stands), None)

    @property
    def cross_fits(self) -> bool:
        return "learner" in self.given or self.columns.fold is not None


def study_of(given: Given, plan: PlanRecord | None = None) -> Study:
    _refuse_other_options(given, plan)
    if plan is not None and not isinstance(plan, SeveralPlanRecord):
        advice = _BY_GAINS if _asked(given) is GAIN_OVER_BEST else "Leave out --plan."
        raise refusal("a --plan for two arms", advice, subject=_subject(given, None))
    chosen: dict[str, Any] = {**(plan.question if plan else {}), **given.values}
    columns = _with_labels(columns_of(given, plan), given)
    name = chosen.get("design", EX_ANTE.name if "arm" in given else None)
    if given.verb is Verb.EVALUATE and chosen.get("pool_arms"):
        name = name or EX_ANTE.name
    if name is not None and name not in DESIGNS:
        raise refusal(f"the {name} design", subject=_subject(given, plan))
    asked = QUESTIONS.get(chosen.get("estimand", ""))
    study = Study(
        given=given,
        plan=plan,
        columns=columns,
        asked=asked,
        test=significance_of(chosen, is_mean=bool(asked and not asked.tested)),
        lower_is_better=chosen.get("lower_is_better", False),
        keeps_lost=chosen.get("lost_outcomes", WEIGHT) == WEIGHT,
        design=DESIGNS.get(name or ""),
        pools_arms=bool(chosen.get("pool_arms")),
    )
    _refuse_conflicts(study)
    return study


def _subject(given: Given, plan: PlanRecord | None) -> str:
    has_more = "treatments" in given or isinstance(given["moments"], CellTable)
    has_more |= bool(plan and len(plan.columns.treatments) > 1)
    return "several treatments" if has_more else f"--estimand {GAIN_OVER_BEST.name}"


def _refuse_other_options(given: Given, plan: PlanRecord | None) -> None:
    allowed, subject = f"{_ALWAYS} {ALLOWED.get(given.verb, '')}".split(), _subject(given, plan)
    for name, value in given.values.items():
        if name not in allowed and value is not False and value != _USUAL.get(name):
            advice = _BY_TWO if subject.startswith("several") else _BY_GAINS
            raise refusal(flag_of(name), advice * (plan is None), subject=subject)
    if given["alternative"] == "less":
        raise refusal("a test for harm alone", subject=subject)


def _with_labels(columns: Columns, given: Given) -> Columns:
    table = given["moments"]
    if isinstance(table, CellTable):
        if given.among(("treatments", "treated", "control")):
            raise InputError(
                "The assumptions name the treatments, so leave out --treatments and --control.",
                code="conflicting-options",
            )
        control, *others = table.treatments
        own = {"control": control, "treatments": tuple(others), "no_rule": table.has_no_rule}
        return columns.model_copy(update=own)
    if "treatments" in given and "treated" in given:
        raise InputError(
            "--treatments names every treatment, so leave out --treated.",
            code="conflicting-options",
        )
    labels = [*filter(None, [columns.control]), *columns.treatments]
    keys = list(map(key, labels))
    if twice := next((x for x in labels if keys.count(key(x)) > 1), None):
        raise InputError(
            f"--treatments and --control name {quoted(twice)} twice, apart from its spelling. "
            "Give each once, and the control only as --control.",
            code="conflicting-options",
        )
    return columns


def require_free_labels(menu: Menu) -> None:
    """A plan uses these two words beside the labels."""
    for label in (x for x in menu.labels if key(x) in (RULE_ARM, "share")):
        raise InputError(
            f"A plan cannot have a treatment that is called {quoted(label)}. Rename it.",
            code="unclear-coding",
            options=("treatments",),
        )


def _refuse_conflicts(study: Study) -> None:
    given, columns, is_mean = study.given, study.columns, study.asked and not study.asked.tested
    learns = "learner" in given and given.verb in (Verb.PLAN, Verb.EVALUATE)
    has_costs = "cost_per_treatment" in given or bool(study.plan and study.plan.costs)
    stated = given.among(("effect_targeted", "effect_untargeted"))
    conflicts = {
        "Give only one of --rule, --score and --learner.": sum(
            map(bool, (columns.rule, columns.score, learns))
        )
        > 1,
        "--learner and --features go together.": (learns or "features" in given)
        and not (learns and columns.features),
        "--folds and --meta-learner go with --learner.": given.among(("folds", "meta_learner"))
        and not learns,
        "--fold goes with --score or --learner.": columns.fold and not (columns.score or learns),
        "--threshold and --treat-below go with --score.": given.among(("threshold", "treat_below"))
        and not (columns.score or columns.features),
        "--random-strata goes with --strata.": columns.random_strata and not columns.strata,
        "--complete says that there are no strata, clusters or chances.": columns.complete
        and columns.places,
        "--summary holds only the cells of a fixed rule.": given["summary"]
        and ("score" in given or columns.adjust or learns),
        "--value-per-outcome needs --cost-per-treatment.": study.value and not has_costs,
        "A verdict in money needs --value-per-outcome.": given.verb is Verb.EVALUATE
        and given.among(("cost_per_treatment", "population_size"))
        and not study.value,
        "--pool-arms belongs to the ex-ante design.": given["pool_arms"]
        and study.design in (EX_POST, STRATIFIED),
        "--arm belongs to the ex-ante design.": "arm" in given and study.design is not EX_ANTE,
        "A mean takes no --effect, --margin or --alternative.": is_mean
        and given.among(("effect", "margin", "alternative")),
        "Give --effect or the groups' effects, and not both.": "effect" in given and stated,
        "--relative goes with the groups' effects.": given["relative"]
        and not (stated or columns.no_rule),
        "Give only one of --n, --enrol, --clusters, --half-width and --total-cost.": len(
            given.among(SIZES)
        )
        > 1,
    }
    for text in (text for text, stands in conflicts.items() if stands):
        raise InputError(text, code="conflicting-options")
    if is_mean and (columns.adjust or "r_squared" in given):
        raise refusal("the PAV with --adjust", "Means are given unadjusted.")
    if study.value and study.test.margin and given.verb is Verb.PLAN:
        raise refusal("--margin beside --value-per-outcome")
