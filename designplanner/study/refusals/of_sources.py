"""Refusals of what a plan is made from."""

from designplanner.core.errors import InputError
from designplanner.core.survival import FollowUp
from designplanner.options import Given
from designplanner.study.record import Study
from designplanner.study.stated import GUESSES


def one_source(given: Given, data: str | None) -> None:
    guessed = bool(given.among(GUESSES))
    if data is not None and guessed:
        raise InputError(
            "The file gives the share targeted and the outcome without treatment, so leave out "
            "--share-targeted, --control-rate, --sd and the like, or else the file.",
            code="conflicting-options",
        )
    if (data is not None) + ("moments" in given) + guessed != 1:
        raise InputError(
            "Give a pilot file, or assumptions with --moments FILE.toml, but not both. With "
            "neither, give --share-targeted, and --control-rate or --sd.",
            code="conflicting-options",
            options=("pilot",),
        )
    if given["baseline"] and data is None:
        raise InputError(
            "--baseline describes a data file. Name that file first.", code="missing-option"
        )
    if data is not None and data.lower().endswith(".toml"):
        raise InputError(
            f"{data} looks like assumptions. Give it as --moments FILE.", code="inapplicable-option"
        )


def assumptions(study: Study) -> None:
    """What only a pilot can show."""
    columns, given, moments = study.columns, study.given, study.moments
    if columns.budget and study.two_rules and (moments or given["baseline"]):
        source = "--moments" if moments else "--baseline"
        raise InputError(
            f"Comparing two rules under a --budget needs a pilot, not {source}.",
            code="inapplicable-option",
        )
    if given["baseline"] and columns.outcome in columns.adjust and "r_squared" not in given:
        raise InputError(
            f"One survey cannot show how well {columns.outcome!r} predicts its own later value. "
            "To adjust for it, state that share of the variance as --r-squared, and name the later "
            "column with --trial-outcome.",
            code="missing-option",
        )
    if moments is None:
        return
    if columns.adjust and "r_squared" not in given:
        raise InputError(
            "--adjust needs a pilot or baseline data, or else --r-squared: the share of the "
            "outcome's variance that those columns explain.",
            code="missing-option",
        )
    if columns.features or given["summary"]:
        raise InputError(
            "--learner and --summary need a pilot, not --moments.", code="inapplicable-option"
        )
    if columns.probability or columns.complete or (columns.id and not study.reading.where):
        raise InputError(
            "--probability, --complete and --id describe a pilot, and there is none.",
            code="inapplicable-option",
        )
    if columns.budget is not None and abs(columns.budget - moments.p_f) > 1e-9:
        raise InputError(
            f"--budget is {columns.budget:g} but the assumptions have p_f = {moments.p_f:g}. "
            "A budget is the share targeted, so make them equal.",
            code="conflicting-options",
        )
    if moments.has_curves != (columns.horizon is not None):
        raise InputError(
            "--horizon goes with a time to an event. Give both: the horizon, and --control-median "
            "or each cell's median, survival or hazard_ratio.",
            code="missing-option",
        )
    if study.goal.assurance:
        raise InputError(
            "--assurance allows for a pilot's sampling error, so it needs a pilot.",
            code="missing-option",
        )


def follow_up(study: Study) -> None:
    if study.given.among(FollowUp.model_fields) and not study.columns.horizon:
        raise InputError(
            "--accrual, --follow-up and --loss-rate go with --horizon.", code="inapplicable-option"
        )
