"""Refusals of the rule, the randomization and the outcome, as the columns state them."""

from designplanner.core.errors import InputError
from designplanner.core.keywords import flag_of
from designplanner.options import Verb
from designplanner.study.record import Study
from designplanner.study.stated import WITHOUT_A_RULE


def rule(study: Study) -> None:
    if study.verb is Verb.SIMULATE:
        return  # a population has columns of its own, and the options only name them
    columns = study.columns
    # After the plan, a learned rule is frozen.
    learns = "learner" in study.given if study.asks else bool(columns.features)
    sources = {"--rule": columns.rule, "--score": columns.score, "--learner": learns or None}
    named = [option for option, value in sources.items() if value is not None]
    if len(named) > 1 and learns and study.plan and study.plan.learning:
        raise InputError(
            "The plan's rule was learned before the trial, and its list holds that rule. Leave out "
            "--learner.",
            code="conflicting-options",
        )
    if len(named) > 1:
        raise InputError(
            f"{named[0]} and {named[1]} each say whom to treat. Give only one.",
            code="conflicting-options",
        )
    if study.asks and study.has_rows and not (named or columns.no_rule):
        raise InputError(
            "Say whom the rule treats, with --rule COLUMN, --score COLUMN or --learner. "
            + WITHOUT_A_RULE,
            code="missing-option",
        )
    if learns != bool(columns.features):
        raise InputError(
            "--learner and --features go together: the learner predicts from those columns.",
            code="missing-option",
        )
    if learns and columns.treat_below:
        raise InputError(
            "A learner's score is a predicted benefit, so --treat-below would treat the wrong "
            "people. If a lower outcome is better, use --lower-is-better.",
            code="conflicting-options",
        )
    if columns.threshold is not None and columns.budget is not None:
        raise InputError(
            "--threshold and --budget each set the cut-off. Give only one.",
            code="conflicting-options",
        )
    scored = columns.score is not None or columns.versus_score is not None or learns
    for option, is_set in (
        ("--threshold", columns.threshold is not None),
        ("--budget", columns.budget is not None),
        ("--treat-below", columns.treat_below),
    ):
        if is_set and named and not scored:
            raise InputError(
                f"{option} applies to a score. Use --score, not --rule.", code="inapplicable-option"
            )
    if columns.targeted is not None and named and not (columns.rule or columns.versus_rule):
        raise InputError(
            "--targeted names a value in the column of --rule.", code="inapplicable-option"
        )
    if columns.versus_rule and columns.versus_score:
        raise InputError(
            "--versus-rule and --versus-score each name the second rule. Give only one.",
            code="conflicting-options",
        )
    if columns.compares and columns.no_rule:
        raise InputError("A second rule needs a first: --rule or --score.", code="missing-option")
    if columns.compares and columns.budget and not (columns.score or learns):
        raise InputError(
            "Under a --budget the first rule needs a --score. Give a yes-or-no rule second, as "
            "--versus-rule.",
            code="missing-option",
        )
    if columns.fold and not (columns.score or learns):
        raise InputError(
            "--fold goes with out-of-fold scores in --score, or with --learner.",
            code="inapplicable-option",
        )
    if (learns or columns.fold) and columns.compares:
        raise InputError(
            "A cross-fitted rule cannot be compared with a second rule. Fit the model on other "
            "data, and give its predictions as --score.",
            code="conflicting-options",
        )


def randomization(study: Study) -> None:
    columns = study.columns
    if columns.complete and columns.places:
        raise InputError(
            "--complete says that individuals were completely randomized, so it does not go with "
            "--strata, --cluster or --probability.",
            code="conflicting-options",
        )
    if columns.random_strata and not columns.strata:
        raise InputError("--random-strata goes with --strata.", code="inapplicable-option")


def event(study: Study) -> None:
    columns = study.columns
    if columns.horizon is None and (columns.event or columns.event_label or columns.measure):
        raise InputError(
            "A time to an event needs --horizon: the time up to which the arms are compared. "
            "Choose it before you see the curves.",
            code="missing-option",
        )
    if study.asks and study.has_rows and columns.horizon and not columns.event:
        raise InputError(
            "--horizon needs --event: the column that says whose time is an event.",
            code="missing-option",
        )


def learner(study: Study) -> None:
    given = study.given
    if "learner" not in given and (idle := given.among(("folds", "repeats", "meta_learner"))):
        raise InputError(f"{flag_of(min(idle))} goes with --learner.", code="inapplicable-option")
    if study.columns.fold and "repeats" in given and given["repeats"] > 1:
        raise InputError(
            "--repeats draws new folds each time, so it does not go with --fold.",
            code="conflicting-options",
        )
