"""What does not combine. Each choice lists the features that it rules out, and why."""

from collections.abc import Mapping

from designplanner import designs
from designplanner.designs.base import Design
from designplanner.designs.combinations import Choice, Feature, asked, features_of
from designplanner.options import Verb
from designplanner.randomization import Clusters
from designplanner.randomization.strata import Strata
from designplanner.study.record import Study


class Refit(Choice):
    title = "--refit"
    refuses: Mapping[Feature, str] = {Feature.FIXED_SHIFT: "The shift is estimated in the trial."}


class Redrawing(Choice):
    title = "--test randomization"
    refuses: Mapping[Feature, str] = {
        Feature.CROSS_FITTING: "Every redraw would have to learn its own rule.",
        Feature.PROBABILITY: "Chances do not say how to draw the trial again. If they were set by "
        "strata, give those as --strata.",
        Feature.SUMMARY: "It needs each participant's row.",
    }


class Baseline(Choice):
    title = "--baseline"
    refuses: Mapping[Feature, str] = {
        Feature.CROSS_FITTING: "With nobody treated, there is no effect to learn.",
        Feature.PROBABILITY: "Nobody has been randomized yet.",
        Feature.SUMMARY: "State the figures with --control-rate, or --control-mean and --sd.",
    }


class Looks(Choice):
    title = "--looks"
    refuses: Mapping[Feature, str] = {
        Feature.PRECISION: "A look is a test.",
        Feature.HARM: "Looks are for showing a benefit. If a lower outcome is better, use "
        "--lower-is-better.",
        Feature.CLUSTERS: "Later participants may join the same clusters, and would then add less "
        "than the boundaries count on.",
        Feature.REDRAWING: "The boundaries rest on the t distribution.",
        Feature.SHARED_BUDGET: "Fix both rules, and give them as --rule and --versus-rule.",
    }


class Reestimating(Choice):
    title = "a blinded check of the size"
    refuses: Mapping[Feature, str] = {
        Feature.CLUSTERS: "Blinded data cannot tell the clusters' own spread from the treatment's "
        "effect.",
    }


class Censoring(Choice):
    title = "a time to an event"
    refuses: Mapping[Feature, str] = {
        Feature.LOOKS: "Its information grows with the follow-up, and looks count participants.",
        Feature.REESTIMATING: "A running trial's censoring is not that of the finished one.",
        Feature.SUMMARY: "It needs each participant's time.",
        Feature.FIXED_SHIFT: "The shift is estimated in the trial.",
        Feature.POTENTIAL_OUTCOMES: "Simulate from the plan's curves, or from a pilot's.",
    }


class SeveralOutcomes(Choice):
    title = "--secondary"
    refuses: Mapping[Feature, str] = {
        Feature.CROSS_FITTING: "The rule would be learned anew for each outcome.",
        Feature.SUMMARY: "A table of cells holds one outcome.",
    }


class NetGain(Choice):
    title = "a plan with --value-per-outcome"
    refuses: Mapping[Feature, str] = {
        Feature.BOTH_GROUPS: "A net gain is over treating nobody, or everybody.",
        Feature.LOOKS: "The boundaries are for the outcome itself, and not for money.",
        Feature.MARGIN: "Prices already say how much loss a saving is worth.",
    }


def open_designs(study: Study) -> tuple[Design, ...]:
    """Refuses a feature that a choice rules out. Where there are other designs, one only drops."""
    given, goal, columns = study.given, study.goal, study.columns
    plans, evaluates = study.verb is Verb.PLAN, study.verb is Verb.EVALUATE
    of_file = asked(
        {
            Feature.CROSS_FITTING: study.asks and (columns.fold or columns.features),
            Feature.PROBABILITY: columns.probability,
            Feature.SUMMARY: given["summary"],
        }
    )
    # Only in an evaluation is the file the trial itself.
    of_trial = _features(study) + (of_file if evaluates else [])
    in_force: list[tuple[Choice, object, list[Feature]]] = [
        (Refit(), given["refit"], of_trial),
        (Baseline(), given["baseline"], of_file),
        (SeveralOutcomes(), evaluates and columns.secondary, of_file),
        (Censoring(), columns.horizon, of_trial + of_file),
        (Looks(), "looks" in given or "look" in given, of_trial),
        (Reestimating(), Feature.REESTIMATING in of_trial, of_trial),
        (NetGain(), plans and goal.prices, of_trial),
        (Redrawing(), evaluates and study.test.redraws, of_file),
        (study.randomization, plans, of_trial),
    ]
    for choice, applies, features in in_force:
        if applies:
            choice.require(*features)
    for design in study.designs:
        if len(study.designs) == 1 or (plans and goal.pool_arms and design.pooled):
            design.require(*of_trial)
    return tuple(design for design in study.designs if design.supports(*of_trial))


def _features(study: Study) -> list[Feature]:
    given, goal, columns, estimand = study.given, study.goal, study.columns, study.estimand
    plans, evaluates = study.verb is Verb.PLAN, study.verb is Verb.EVALUATE
    shift_given = given["shift"] not in (None, "auto")
    named = features_of(estimand) if plans or study.primary else []
    return named + asked(
        {
            Feature.TWO_RULES: evaluates and columns.compares,
            Feature.NO_RULE: columns.no_rule,
            Feature.PRECISION: plans and (goal.half_width or not estimand.tested),
            Feature.MARGIN: study.test.margin,
            Feature.HARM: study.test.alternative == "less",
            Feature.CLUSTERS: isinstance(study.randomization, Clusters),
            Feature.PLANNED_STRATA: columns.strata and not evaluates,
            Feature.STRATA: columns.strata or given["levels"],
            Feature.BUDGET: study.asks and columns.budget,
            Feature.REDRAWING: study.test.redraws,
            Feature.LOOKS: "looks" in given,
            Feature.REESTIMATING: "reestimate" in given or study.verb is Verb.REESTIMATE,
            Feature.FIXED_SHIFT: shift_given and (plans or given["refit"]),
            Feature.RANDOM_STRATA: columns.random_strata,
            Feature.SHARED_BUDGET: plans and columns.compares and columns.budget,
            Feature.ADJUSTED_MEAN: estimand.total_weight
            and (columns.adjust or "r_squared" in given),
        }
    )


def table() -> list[tuple[str, str, str]]:
    """The choices that rule a feature out for one reason, that feature, and the reason."""
    choices: list[Choice | type[Choice]] = [
        *designs.every(),
        Strata,
        Clusters,
        Refit,
        Redrawing,
        Baseline,
        Looks,
        Reestimating,
        Censoring,
        SeveralOutcomes,
        NetGain,
    ]
    rows = [(each.title, f.value, why) for each in choices for f, why in each.refuses.items()]
    rows += [
        (design.pooled.title, feature.value, why)
        for design in designs.every()
        if design.pooled
        for feature, why in design.pooled.refuses.items()
        if design.supports(feature)
    ]
    titles: dict[tuple[str, str], list[str]] = {}
    for title, feature, why in rows:
        titles.setdefault((feature, why), []).append(title)
    return [("; ".join(own), feature, why) for (feature, why), own in titles.items()]
