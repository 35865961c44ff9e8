"""Moves the moments to the effect that the trial is to detect, and says what is odd about that."""

from __future__ import annotations

from dataclasses import dataclass, field

from designplanner import designs
from designplanner.core.errors import InputError
from designplanner.core.estimands import ATE, benefit_sign
from designplanner.core.plan import DesignPlan, Goal, GroupEffects
from designplanner.core.remarks import Remark
from designplanner.core.words import beside, figure, level, listed
from designplanner.designs.base import Method
from designplanner.planning.pilot import Pilot
from designplanner.planning.scenario import Scenario, outcome_sd
from designplanner.planning.sizing import at_target
from designplanner.study.record import Study
from designplanner.study.refusals.of_goals import require_detectable, require_room_on_a_rate
from designplanner.study.stored import PlanRecord

_TRIPLED = 2.0
_DIRECTION = "Check that --lower-is-better is given if, and only if, a lower outcome is better."
_BY_GROUP = "--effect-targeted and --effect-untargeted state what the treatment does in each group."
# In standard deviations of the outcome: a harm that is more than rounding, and a huge effect.
_SOME_HARM, _HUGE = 0.02, 2.0
_HUGE_RATIO = 4.0  # of two rates
_PLAINLY = 2.6  # standard errors
_MOST_SDS = 10**7


def group_effects(scenario: Scenario, *, lower_is_better: bool) -> GroupEffects:
    own, sign = scenario.assumed.unadjusted, benefit_sign(lower_is_better)
    untargeted, targeted = (float(sign * own.effect(t)) + 0.0 for t in (0, 1))
    return GroupEffects(targeted=targeted, untargeted=untargeted, gap=targeted - untargeted)


def seeks_detectable(plan: PlanRecord) -> bool:
    """A fixed size with no effect to speak of asks what it could detect."""
    design = plan.design
    nothing = abs(plan.effect or 0) < 1e-6 * design.std_error and not plan.margin
    return nothing and not plan.goal.finds_n and design.detectable_effect is not None


def aimed_at(plan: PlanRecord) -> float | None:
    return plan.design.detectable_effect if seeks_detectable(plan) else plan.effect


def nothing_detectable(scenario: Scenario, design: DesignPlan, goal: Goal) -> list[Remark]:
    """A warning, where even the largest benefit that the outcome allows is out of reach."""
    if goal.finds_n or design.power is None or design.detectable_effect is not None:
        return []
    size = goal.fixed.replace("-", "_")
    harmful = scenario.benefit < -1e-6 * design.std_error
    what = "harm" if scenario.test.alternative == "less" or harmful else "benefit"
    rest, targeted = scenario.assumed.moves(scenario.method.estimand, 1.0)
    held, way_out = "", ""
    if rest * targeted < 0:
        held = ", with the average effect unchanged,"
        way_out = ", or state each group's effect with --effect-targeted and --effect-untargeted"
    return [
        Remark.of(
            "nothing-detectable",
            f"No {what} can be detected with so few: with {design.n:,} analysed, even the largest "
            f"that the outcome allows{held} has under {level(goal.power)} power. Plan a larger "
            f"trial{way_out}.",
            options=(size,),
        )
    ]


@dataclass
class Target:
    study: Study
    given: Scenario  # as the pilot or the assumptions have it
    pilot: Pilot | None
    notes: list[str] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)

    @property
    def _label(self) -> str:
        return self.study.estimand.label

    def _require_profit(self, target: Scenario) -> None:
        pays = target.benefit > self._rounding * target.worth
        if target.prices and self.study.goal.fixed == "power" and not pays:
            gain, needed = (float(each.gross) for each in (target, target.with_benefit(0.0)))
            raise InputError(
                f"No sample size works: at these prices the rule does not pay. Its {self._label} "
                f"is taken to be {figure(gain)}, and must be over {figure(needed)} to cover the "
                "costs. Check the prices, and the effect, which is before costs and in the "
                "outcome's units.",
                code="no-sample-size",
                options=("effect", "cost_per_treatment", "value_per_outcome"),
            )

    @property
    def _rounding(self) -> float:
        return 1e-12 * outcome_sd(self.given)

    def scenario(self) -> Scenario:
        study = self.study
        if self.given.assumed.unadjusted.outcome.is_chance:
            require_room_on_a_rate(study)
        target = at_target(study, self.given)
        stated = study.effect is not None or study.group_effects is not None
        if target.prices and abs(float(target.gross)) <= self._rounding and not stated:
            target = target if study.goal.finds_n else target.with_benefit(0.0)  # it breaks even
        self._require_profit(target)
        if study.group_effects is not None:
            self._check_group_effects(target)
        is_stated = study.effect is not None and not target.prices
        self._check_direction(study.effect or 0.0 if is_stated else float(target.benefit))
        if study.effect is not None:
            self._check_effect(target, study.effect)
        elif study.group_effects is None:
            self._check_own_effect()
        return target

    def _check_own_effect(self) -> None:
        study, pilot, benefit = self.study, self.pilot, float(self.given.benefit)
        if study.goal.fixed == "power":
            source = f"the {pilot.name}'s" if pilot else "the assumed"
            require_detectable(study.test, benefit, f"{source} {self._label}", self._rounding)
        if not (pilot and pilot.was_treated and study.estimand.tested) or study.goal.half_width:
            return
        text = (
            f"No --effect was given, so the target is the pilot's own {self._label}, "
            f"{figure(float(self.given.gross))}"
        )
        if estimate := pilot.estimate:
            low, high = (beside(x, estimate.std_error) for x in (estimate.ci_low, estimate.ci_high))
            confidence = level(1 - study.test.alpha)
            text += f", which is uncertain: its {confidence} interval is {low} to {high}"
        self.warnings.append(
            Remark.of(
                "effect-from-pilot",
                f"{text}. A trial sized on a pilot's estimate is often far too small. "
                "Give the smallest benefit worth detecting as --effect.",
            )
        )

    def _require_possible(self, target: Scenario, what: str, advice: str) -> None:
        if not target.assumed.feasible:
            own = target.assumed.unadjusted
            means = listed(figure(float(own.mean(1, t))) for t in (1, 0))
            raise InputError(
                f"{what} is out of reach: it would take the treated means of the targeted and the "
                f"untargeted to {means}, and {own.outcome.possible}. "
                f"{advice} {_DIRECTION}",
                code="impossible-assumptions",
            )

    def _check_group_effects(self, target: Scenario) -> None:
        study, stated, own = (
            self.study,
            self.study.group_effects,
            self.given.assumed.unadjusted,
        )
        assert stated is not None
        if stated.relative and any(own.mean(0, t) + own.origin == 0 for t in stated.by_group):
            raise InputError(
                "--relative needs a control level other than 0. Give --control-mean.",
                code="missing-option",
            )
        self._require_possible(
            target, "This effect", "For 15 points, or 15% with --relative, give 0.15."
        )
        if stated.relative and (most := max(map(abs, stated.by_group.values()))) > _TRIPLED:
            text = (
                f"With --relative, an effect of {most:g} is {100 * most:,.0f}% of the level "
                f"without treatment. For {most:g}%, give {most / 100:g}."
            )
            self.warnings.append(Remark.of("implausible-effect", text))
        if study.estimand.tested and study.goal.fixed == "power":
            source = f"the {self._label} that follows from these effects"
            require_detectable(study.test, float(target.benefit), source, self._rounding)
        for t in {0, 1} - stated.by_group.keys():
            if study.estimand.only_group in (t, None) and not study.columns.no_rule:
                name = own.groups.names[t]
                effect = figure(float(benefit_sign(study.lower_is_better) * own.effect(t)))
                if self.pilot and self.pilot.was_treated:
                    self.warnings.append(
                        Remark.of(
                            "effect-from-pilot",
                            f"The effect among the {name} is the pilot's own uncertain estimate, "
                            f"{effect}. State the effects in both groups.",
                            options=("effect_targeted" if t else "effect_untargeted",),
                        )
                    )
                else:
                    self.notes.append(f"The effect among the {name} is taken to be {effect}.")

    def _check_effect(self, target: Scenario, effect: float) -> None:
        is_chance = self.given.assumed.unadjusted.outcome.is_chance
        units = "as a proportion" if is_chance else "in the outcome's units"
        advice = f"--effect is the {self._label}, averaged over everybody, {units}. {_BY_GROUP}"
        self._require_possible(target, f"--effect {figure(effect)}", advice)
        moments = self.given.assumed.unadjusted.moments
        arm_variances = Method(designs.default(), ATE).formulas.variance(
            **moments.symbols, n0=1, n1=1
        )
        bound = self.study.estimand.largest(
            moments.shares[1], moments.shares[0], float(arm_variances)
        )
        if abs(effect) > bound:
            self.warnings.append(
                Remark.of(
                    "implausible-effect",
                    f"A {self._label} of {figure(effect)} is out of reach: with the outcome's "
                    f"spread as it is, no rule that treats this share can exceed {figure(bound)}. "
                    "Check its units.",
                    options=("effect",),
                )
            )
        elif odd := list(filter(None, (self._implausible(target, t) for t in (1, 0)))):
            effects = group_effects(target, lower_is_better=self.study.lower_is_better)
            self.warnings.append(
                Remark.of(
                    "implausible-effect",
                    f"--effect {figure(effect)} assumes a gap of {figure(effects.gap)} between the "
                    f"groups' treatment effects, with {listed(odd)}. That may be implausible. "
                    + _BY_GROUP,
                )
            )

    def _implausible(self, target: Scenario, t: int) -> str | None:
        """What the target supposes of one group, and its source gives no reason to."""
        before, after = self.given.assumed.unadjusted, target.assumed.unadjusted
        sign, sd = benefit_sign(self.study.lower_is_better), outcome_sd(self.given)
        old, new = (sign * float(each.effect(t)) for each in (before, after))
        name = before.groups.names[t]
        pilot, error = self.pilot, 0.0
        if pilot and pilot.was_treated and before.share(t):
            error = sum(float(before.variance(s, t)) / pilot.count[s, t] for s in (0, 1)) ** 0.5
        if before.groups.rules > 1 or abs(new - old) <= _PLAINLY * error + self._rounding:
            return None
        moves = before.moves(self.study.estimand, 1.0)
        # Some estimands are moved by taking from one group what the other gains.
        if moves[0] * moves[1] < 0 and old >= 0 and new < -_SOME_HARM * sd:
            return f"a harm of {figure(-new)} to the {name}"
        huge = abs(new) > _HUGE * sd
        if not before.outcome.free_spread:
            huge = not 1 / _HUGE_RATIO < after.mean(1, t) / after.mean(0, t) < _HUGE_RATIO
        return (
            f"an effect of {figure(new)} among the {name}" if huge and abs(new) > abs(old) else None
        )

    def _check_direction(self, target: float) -> None:
        """Clear evidence of harm, in a plan that looks for benefit, is often a forgotten flag."""
        study, estimate = self.study, self.pilot.estimate if self.pilot else None
        if not study.estimand.tested or study.test.margin:
            return
        small = 1000 * self._rounding
        if target < -small and study.goal.half_width is None:
            label = f"{'net ' * bool(study.goal.prices)}{self._label}"
            self.warnings.append(
                Remark.of(
                    "tests-for-harm",
                    f"The target {label} is {figure(target)}, which is a harm, so this trial is "
                    f"sized to show that {study.estimand.subject} does worse. {_DIRECTION}",
                    options=("effect",),
                )
            )
            return
        own = float(self.given.gross)
        clear = estimate.ci_high < 0 if estimate else own < -small
        if clear and study.test.alternative != "less" and target != 0:
            self.warnings.append(
                Remark.of(
                    "evidence-of-harm",
                    f"By the {'pilot' if self.pilot else 'assumptions'}, the {self._label} is "
                    f"{figure(own)}, which is a harm. {_DIRECTION}",
                )
            )


def require_digits(scenario: Scenario) -> None:
    """Beside so large an effect, rounding would swallow the spread."""
    assumed = scenario.assumed
    spread = float(assumed.moments.variance.max()) ** 0.5
    if spread and max(abs(float(assumed.effect(t))) for t in (0, 1)) > _MOST_SDS * spread:
        raise InputError(
            f"The effect is over {_MOST_SDS:,} standard deviations. Check its units.",
            code="impossible-assumptions",
        )
