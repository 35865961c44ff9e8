"""What a choice may rule out. `study.choices` applies the refusals, and the manual prints them."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum

from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand


class Feature(Enum):
    TWO_RULES = "a second rule"
    NO_RULE = "the ATE with no rule"
    CROSS_FITTING = "a cross-fitted rule"
    CURVES = "curves over budgets"
    CLUSTERS = "--cluster"
    PROBABILITY = "--probability"
    PLANNED_STRATA = "--strata in a plan"
    FIXED_SHIFT = "a fixed --shift"
    RANDOM_STRATA = "--random-strata"
    SHARED_BUDGET = "a second rule under a --budget"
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
    MARGIN = "--margin"
    HARM = "a test for harm alone"


def features_of(estimand: Estimand) -> list[Feature]:
    found = [Feature.TWO_RULES] if estimand.groups.rules > 1 else []
    return found if estimand.only_group is not None else [*found, Feature.BOTH_GROUPS]


def asked(features: Mapping[Feature, object]) -> list[Feature]:
    return [feature for feature, is_asked in features.items() if is_asked]


def refused(subject: str, what: str, advice: str = "") -> InputError:
    text = f"With {subject}, {what} cannot be used. {advice}"
    return InputError(text.strip(), code="unsupported-combination")


class Choice:
    """One of a study's choices, with the features that it rules out and the reason for each."""

    title: str  # as it stands in a sentence
    refuses: Mapping[Feature, str] = {}

    def supports(self, *features: Feature) -> bool:
        return not any(feature in self.refuses for feature in features)

    def refusal(self, feature: Feature) -> str:
        return refused(self.title, feature.value, self.refuses[feature]).message

    def require(self, *features: Feature) -> None:
        for feature in features:
            if not self.supports(feature):
                raise refused(self.title, feature.value, self.refuses[feature])
