"""Refusals of a question, a target or a size."""

from designplanner.core.defaults import ALLOCATION
from designplanner.core.errors import InputError
from designplanner.core.estimands import GAIN_OVER_NONE
from designplanner.core.keywords import flag_of
from designplanner.core.words import figure, level
from designplanner.designs import ex_ante
from designplanner.designs.base import Design
from designplanner.options import Given, Verb
from designplanner.options.parsers import parse_ratio
from designplanner.significance.t_test import Significance
from designplanner.study.record import Study

SIZES = ("n", "enrol", "half_width", "total_cost", "clusters")


def one_size(given: Given) -> None:
    if len(sizes := list(map(flag_of, given.among(SIZES)))) > 1:
        raise InputError(
            f"{sizes[0]} and {sizes[1]} each fix the trial's size. Give only one.",
            code="conflicting-options",
        )


def holdout(given: Given) -> None:
    own = {"estimand": GAIN_OVER_NONE.name, "design": ex_ante.DESIGN.name}
    others = given.among((*own, "allocation")).items() - own.items()
    if "holdout" in given and others:
        raise InputError(
            "--holdout is the ex-ante design for the gain over none, at that allocation. Leave out "
            "--estimand, --design and --allocation.",
            code="conflicting-options",
        )


def prices(given: Given) -> None:
    if "value_per_outcome" in given and "cost_per_treatment" not in given:
        raise InputError(
            "A net gain needs both --cost-per-treatment and --value-per-outcome.",
            code="missing-option",
        )


def side(study: Study) -> None:
    if study.test.margin and study.test.alternative == "less":
        raise InputError(
            "--margin tests that the benefit is above -margin, so --alternative less does not fit. "
            "If a lower outcome is better, use --lower-is-better.",
            code="conflicting-options",
        )


def target(study: Study) -> None:
    if study.given["relative"] and not study.group_effects:
        raise InputError(
            "--relative goes with --effect-targeted and --effect-untargeted.",
            code="inapplicable-option",
        )
    if study.effect is not None and study.group_effects:
        raise InputError(
            "--effect and the groups' effects each set the target. Give --effect, or "
            "--effect-targeted and --effect-untargeted."
            + " For a table, vary one of those two."
            * ("effect" in dict(study.given["vary"] or ())),
            code="conflicting-options",
        )
    if "r_squared" in study.given and study.goal.shift is not None:
        raise InputError(
            "With --r-squared the trial fits its own adjustment and shift, so --shift does not "
            "go with it.",
            code="conflicting-options",
        )


def second_rule(study: Study) -> None:
    if (study.estimand.groups.rules > 1) != study.two_rules:
        raise InputError(
            "--estimand difference goes with a second rule, and no other estimand does. Name that "
            "rule with --versus-rule or --versus-score, or with p_g in an assumptions file.",
            code="missing-option",
        )
    if study.two_rules and study.goal.min_following:
        raise InputError(
            "--min-following is for one rule, so it does not go with a second.",
            code="conflicting-options",
        )


def size(study: Study) -> None:
    goal = study.goal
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


def over_time(study: Study) -> None:
    given = study.given
    if "looks" not in given and given.among(("spending", "futility")):
        raise InputError("--spending and --futility go with --looks.", code="inapplicable-option")
    if "reestimate" not in given and given.among(("min_n", "max_n")):
        raise InputError(
            "--min-n and --max-n limit a new size, so they go with --reestimate.",
            code="inapplicable-option",
        )


def power(study: Study) -> None:
    estimand, test, goal = study.estimand, study.test, study.goal
    if not estimand.tested:
        if test.redraws:
            raise InputError(
                f"The {estimand.label} is a mean, so it takes no --test.",
                code="inapplicable-option",
            )
        if study.effect is not None or test.margin or goal.fixed == "power":
            raise InputError(
                f"The {estimand.label} is a mean, not a comparison, so it has no effect, margin or "
                "power. Plan it with --half-width, the precision that you want, or with --n.",
                code="inapplicable-option",
            )
    elif goal.power <= test.alpha:
        raise InputError(
            f"No sample size works: --power ({level(goal.power)}) must be above --alpha "
            f"({level(test.alpha)}), which a test reaches by chance with no effect at all.",
            code="out-of-range",
        )
    if study.effect is not None and goal.half_width is None and not goal.prices:
        require_detectable(test, study.effect, "--effect")


def require_room_on_a_rate(study: Study) -> None:
    """For an outcome that is a chance. No difference of two chances reaches 1."""
    for option, value in (("margin", study.test.margin), ("half-width", study.goal.half_width)):
        is_a_rate = option == "margin" or (study.verb is Verb.PLAN and not study.goal.prices)
        if value and value >= 1 and is_a_rate:
            points = f" For {value:g} points, give {value / 100:g}." if value < 100 else ""
            raise InputError(
                f"--{option} is {value:g}, and a rate cannot move so far: it lies between 0 and "
                f"1.{points}",
                code="out-of-range",
            )


def require_detectable(
    test: Significance, effect: float, source: str, rounding: float = 0.0
) -> None:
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


def unfit_designs(study: Study) -> list[Design]:
    """Those whose arms the stated ratio does not fit."""
    parts = len(parse_ratio(study.goal.allocation))
    return [each for each in study.designs if parts and parts != len(each.arms(study.estimand))]


def of_allocation(study: Study) -> None:
    if study.verb is Verb.PLAN and len(unfit_designs(study)) == len(study.designs):
        ratio, design = study.goal.allocation, study.designs[0]
        raise InputError(
            f"--allocation {ratio} has {len(parse_ratio(ratio))} parts, which does not fit the "
            f"arms of {design.title}: {' : '.join(design.arms(study.estimand))}.",
            code="infeasible-allocation",
        )


def one_treatment(given: Given) -> None:
    for name, value in given.values.items():
        if given.verb.options[name].by_treatment and isinstance(value, tuple):
            raise InputError(
                f"{flag_of(name)} takes one number, with a decimal point. One for each treatment "
                "goes with --treatments.",
                code="wrong-type",
            )
    parse_ratio(given["allocation"] or ALLOCATION)
