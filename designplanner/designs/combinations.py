"""The choices that do not go together. Each is refused by name, and the manual prints them."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum

from designplanner import designs
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand


class Feature(Enum):
    TWO_RULES = "a second rule"
    CROSS_FITTING = "a cross-fitted rule"
    CURVES = "curves over budgets"
    CLUSTERS = "--cluster"
    PROBABILITY = "--probability"
    PLANNED_STRATA = "--strata in a plan"
    FIXED_SHIFT = "a fixed --shift"
    RANDOM_STRATA = "--random-strata"
    SHARED_BUDGET = "two rules on one --budget"
    ADJUSTED_MEAN = "the PAV with --adjust"
    POTENTIAL_OUTCOMES = "a --population of y0 and y1"
    SUMMARY = "--summary"
    STRATA = "--strata"
    BOTH_GROUPS = "an estimand other than the two gains"
    BUDGET = "--budget"
    REDRAWING = "--test randomization"
    PRECISION = "--half-width or the PAV"
    LOOKS = "--looks"
    REESTIMATING = "a blinded check of the size"
    HARM = "a test for harm alone"


def features_of(estimand: Estimand) -> list[Feature]:
    found = [Feature.TWO_RULES] if estimand.groups.rules > 1 else []
    return found if estimand.only_group is not None else [*found, Feature.BOTH_GROUPS]


def asked(features: Mapping[Feature, object]) -> list[Feature]:
    return [feature for feature, is_asked in features.items() if is_asked]


class Choice:
    """One of a study's choices, with the features that it rules out and the reason for each."""

    title: str  # as it stands in a sentence
    refuses: Mapping[Feature, str] = {}

    def supports(self, *features: Feature) -> bool:
        return not any(feature in self.refuses for feature in features)

    def refusal(self, feature: Feature) -> str:
        return f"With {self.title}, {feature.value} cannot be used. {self.refuses[feature]}"

    def require(self, *features: Feature) -> None:
        for feature in features:
            if not self.supports(feature):
                raise InputError(self.refusal(feature), code="unsupported-combination")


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
    from designplanner.designs.units import Clusters, Strata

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
