"""The choices beside the design and the randomization that rule something out."""

from collections.abc import Mapping

from designplanner import designs
from designplanner.designs.combinations import Choice, Feature
from designplanner.randomization import Clusters
from designplanner.randomization.strata import Strata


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


def table() -> list[tuple[str, str, str]]:
    """Each choice, a feature that it rules out, and why."""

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
    ]
    rows = [(each.title, f.value, why) for each in choices for f, why in each.refuses.items()]
    return rows + [
        (design.pooled.title, feature.value, why)
        for design in designs.every()
        if design.pooled
        for feature, why in design.pooled.refuses.items()
        if design.supports(feature)
    ]
