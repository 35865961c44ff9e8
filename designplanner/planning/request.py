"""A checked request for a plan."""

from __future__ import annotations

from dataclasses import dataclass, replace

from designplanner import designs
from designplanner.core import checks
from designplanner.core.defaults import TESTS
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand, benefit_sign
from designplanner.core.limits import MAX_N
from designplanner.core.plan import Goal
from designplanner.core.record import Progress
from designplanner.core.words import figure, level
from designplanner.designs.base import Design
from designplanner.designs.combinations import Feature
from designplanner.planning.allocation import parse_ratio
from designplanner.planning.scenario import Scenario
from designplanner.significance.t_test import Significance
from designplanner.study.choices import Refit
from designplanner.study.stated import StatedEffects


@dataclass(frozen=True)
class Request:
    estimand: Estimand
    designs: tuple[Design, ...]
    effect: float | None
    test: Significance
    goal: Goal
    lower_is_better: bool
    budget: float | None
    seed: int
    progress: Progress | None = None
    # Where these are given, `effect` is what follows from them.
    group_effects: StatedEffects | None = None

    def __post_init__(self) -> None:
        if not self.estimand.tested:
            if self.test.redraws:
                raise InputError(
                    f"The {self.estimand.label} is a mean, so it takes no --test.",
                    code="inapplicable-option",
                )
            if self.effect is not None or self.test.margin or self.goal.fixed == "power":
                raise InputError(
                    f"The {self.estimand.label} is a mean, not a comparison, so it has no effect, "
                    "margin or power. Plan it with --half-width, the precision that you want, or "
                    "with --n.",
                    code="inapplicable-option",
                )
        elif self.goal.power <= self.test.alpha:
            raise InputError(
                f"No sample size works: --power ({level(self.goal.power)}) must be above --alpha "
                f"({level(self.test.alpha)}), which a test reaches by chance with no effect at "
                "all.",
                code="out-of-range",
            )
        if self.effect is not None and self.goal.half_width is None:
            self.require_detectable(self.effect, "--effect")

    @property
    def sign(self) -> float:
        return self.estimand.sign(self.lower_is_better)

    def at_target(self, scenario: Scenario) -> Scenario:
        if self.group_effects is not None:
            sign = benefit_sign(self.lower_is_better)
            return replace(scenario, assumed=self.group_effects.applied(scenario.assumed, sign))
        return scenario if self.effect is None else scenario.with_benefit(self.effect)

    def require_detectable(self, effect: float, source: str, rounding: float = 0.0) -> None:
        test = self.test
        if test.distance(effect) > rounding:
            return
        if test.margin:
            why = f"which is no better than the margin's loss of {figure(test.margin)}"
        elif abs(effect) <= rounding:
            effect, why = 0.0, "and an effect of 0 is the null hypothesis itself"
        else:
            side = "above" if test.alternative == "greater" else "below"
            why = f"the wrong sign for --alternative {test.alternative}, which looks {side} 0"
        raise InputError(
            f"No sample size works: {source} is {figure(effect)}, {why}. "
            "Give the smallest benefit worth detecting as --effect, or for each group as "
            "--effect-targeted and --effect-untargeted.",
            code="no-sample-size",
        )


def designs_for(choice: str, features: list[Feature], *, pool_arms: bool) -> tuple[Design, ...]:
    """The design named or, for "all", every one that allows these features."""
    name = checks.choice("design", choice, ("all", *designs.NAMES))
    chosen = designs.every() if name == "all" else (designs.named(name),)
    if pool_arms:
        chosen = designs.with_pooled_arms(chosen)
    for design in chosen:
        if name != "all" or design.by_arms is not design:
            design.require(*features)
    return tuple(design for design in chosen if design.supports(*features))


def checked_goal(
    *,
    power: float,
    n: int | None,
    half_width: float | None,
    total_cost: float | None,
    allocation: str,
    shift: str | float,
    calibrate: bool,
    assurance: float | None,
    attrition: float,
    cost_per_participant: float | None,
    cost_per_treatment: float | None,
    max_treated_share: float | None,
    clusters: int | None,
    cost_per_cluster: float | None,
    refit: bool,
    test: str,
    enrol: int | None,
    pool_arms: bool,
    min_following: float | None,
    cost_per_screening: float | None,
) -> Goal:
    sizes = {
        "n": n,
        "enrol": enrol,
        "half-width": half_width,
        "total-cost": total_cost,
        "clusters": clusters,
    }
    given = [option for option, value in sizes.items() if value is not None]
    if len(given) > 1:
        raise InputError(
            f"--{given[0]} and --{given[1]} each fix the trial's size. Give only one.",
            code="conflicting-options",
        )
    shift = checks.word_or_number("shift", shift, ("auto",))
    allocation = str(allocation).replace(" ", "").lower()
    parse_ratio(allocation)
    optional = checks.optional
    goal = Goal(
        fixed=given[0] if given else "power",
        power=checks.number("power", power, above=0, below=1),
        n=None if n is None else checks.whole("n", n, at_least=4, at_most=MAX_N),
        half_width=optional("half-width", half_width, above=0),
        total_cost=optional("total-cost", total_cost, above=0),
        allocation=allocation,
        shift=None if isinstance(shift, str) else shift,
        refit=checks.flag("refit", refit),
        test=checks.choice("test", test, TESTS),
        calibrate=checks.flag("calibrate", calibrate),
        assurance=optional("assurance", assurance, at_least=0.05, at_most=0.995),
        attrition=optional("attrition", attrition, at_least=0, below=1) or 0.0,
        cost_per_participant=optional("cost-per-participant", cost_per_participant, at_least=0),
        cost_per_treatment=optional("cost-per-treatment", cost_per_treatment, at_least=0),
        max_treated_share=optional(
            "max-treated-share", max_treated_share, at_least=1e-4, at_most=1
        ),
        clusters=None
        if clusters is None
        else checks.whole("clusters", clusters, at_least=2, at_most=MAX_N),
        enrol=None if enrol is None else checks.whole("enrol", enrol, at_least=4, at_most=MAX_N),
        pool_arms=checks.flag("pool_arms", pool_arms),
        min_following=optional("min-following", min_following, above=0, at_most=0.99),
        cost_per_screening=optional("cost-per-screening", cost_per_screening, at_least=0),
        cost_per_cluster=optional("cost-per-cluster", cost_per_cluster, at_least=0),
    )
    _require_compatible(goal)
    return goal


def _require_compatible(goal: Goal) -> None:
    if goal.refit and goal.shift is not None:
        Refit().require(Feature.FIXED_SHIFT)
    if (goal.priced or goal.total_cost) and not any(goal.costs):
        raise InputError(
            "Pricing needs --cost-per-participant or --cost-per-treatment above 0.",
            code="missing-option",
        )
    if goal.calibrate and goal.fixed != "power":
        raise InputError(
            f"--calibrate finds the n for a power, so it does not go with --{goal.fixed}. "
            "To check such a plan, run simulate on it.",
            code="conflicting-options",
        )
    if goal.assurance and not goal.finds_n:
        raise InputError(
            f"--assurance chooses n, so it does not go with --{goal.fixed}.",
            code="conflicting-options",
        )
