"""Options that several verbs share, checked once."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from pathlib import Path
from typing import Any, TypeAlias

from designplanner.core import checks
from designplanner.core.columns import Columns, Reading
from designplanner.core.errors import InputError

Names: TypeAlias = str | Sequence[str] | None
Label: TypeAlias = str | float | bool | None
Options: TypeAlias = Mapping[str, Any]
_TEXT = {
    "title": "title",
    "outcome_description": "outcome",
    "rule_description": "rule",
    "justification": "justification",
}


def checked(verb: Callable[..., object], arguments: Options) -> dict[str, Any]:
    """A call's arguments. A flag must be true or false, since bool("no") is true."""
    for name, parameter in signature(verb).parameters.items():
        value = arguments[name]
        if parameter.annotation in ("bool", "bool | None") and not (
            value is None or (not hasattr(value, "__len__") and value in (0, 1))
        ):
            raise InputError(f"{name} must be True or False, not {type(value).__name__}.")
    return dict(arguments)


def check_learning(options: Options, *, learns: bool) -> None:
    for name in ("folds", "meta_learner"):
        if options[name] is not None and not learns:
            raise InputError(f"--{name.replace('_', '-')} goes with --learner.")


def _names(value: Names) -> tuple[str, ...]:
    parts = value.split(",") if isinstance(value, str) else [] if value is None else value
    return tuple(dict.fromkeys(name for part in parts if (name := str(part).strip())))


def given_columns(options: Options) -> dict[str, Any]:
    """The column options that were set, in the types of `Columns`."""
    given: dict[str, Any] = {}
    for name in Columns.model_fields:
        if (value := options.get(name)) is None:
            continue
        if name in ("adjust", "features"):
            given[name] = _names(value)
        elif name == "threshold":
            given[name] = checks.number(name, value)
        elif name == "budget":
            given[name] = checks.number(name, value, above=0, below=1)
        elif name == "treat_below":
            given[name] = bool(value)
        elif isinstance(value, str) or not hasattr(value, "__len__"):
            given[name] = str(value)
        else:
            raise InputError(f"{name} must be a column's name, not a {type(value).__name__}.")
    return given


def check_rule(columns: Columns, *, learns: bool, needed: bool = True) -> None:
    sources = {"--rule": columns.rule, "--score": columns.score, "--learner": learns or None}
    named = [option for option, value in sources.items() if value is not None]
    if len(named) > 1:
        raise InputError(f"{named[0]} and {named[1]} each say whom to treat. Give only one.")
    if needed and not named:
        raise InputError(
            "Say whom the rule treats, with --rule COLUMN, --score COLUMN or --learner."
        )
    if learns != bool(columns.features):
        raise InputError(
            "--learner and --features go together: the learner predicts from those columns."
        )
    if learns and columns.treat_below:
        raise InputError(
            "A learner's score is a predicted benefit, so --treat-below would treat the wrong "
            "people. If a lower outcome is better, use --lower-is-better."
        )
    if columns.threshold is not None and columns.budget is not None:
        raise InputError("--threshold and --budget each set the cut-off. Give only one.")
    scored = columns.score is not None or columns.versus_score is not None or learns
    for option in ("threshold", "budget", "treat_below"):
        value = getattr(columns, option)
        if value is not None and value is not False and named and not scored:
            raise InputError(
                f"--{option.replace('_', '-')} applies to a score. Use --score, not --rule."
            )
    if columns.versus_rule and columns.versus_score:
        raise InputError(
            "--versus-rule and --versus-score each name the second rule. Give only one."
        )
    if compares(columns) and columns.budget and not (columns.score and columns.versus_score):
        raise InputError(
            "Two rules that share a --budget both need scores: --score and --versus-score."
        )
    if columns.fold and not (columns.score or learns):
        raise InputError("--fold goes with out-of-fold scores in --score, or with --learner.")
    if (learns or columns.fold) and compares(columns):
        raise InputError(
            "A cross-fitted rule cannot be compared with a second rule. Fix both rules first."
        )


def compares(columns: Columns) -> bool:
    return columns.versus_rule is not None or columns.versus_score is not None


def reading(options: Options, registered: Reading | None = None) -> Reading:
    """Only the spellings of a missing value carry over from a plan: the rest describe one file."""
    row, missing = options["header_row"], options["missing"]
    if missing is None or missing == ():
        missing = registered.missing if registered else ()
    words = {name: options[name] for name in ("sheet", "encoding", "delimiter", "decimal")}
    return Reading(
        **{name: str(value) for name, value in words.items() if value is not None},
        header_row=None if row is None else checks.whole("header-row", row, at_least=1),
        missing=tuple(map(str, [missing] if isinstance(missing, str | int | float) else missing)),
    )


def own_words(options: Options) -> dict[str, str]:
    return {key: str(options[name]).strip() for name, key in _TEXT.items() if options.get(name)}


def command_line(verb: Callable[..., object], options: Options, pilot_name: str | None) -> str:
    """The command that repeats a call. It names files, not folders, which are private."""
    words = ["designplanner", verb.__name__, *([pilot_name] if pilot_name else [])]
    for name, parameter in signature(verb).parameters.items():
        value, flag = options[name], f"--{name.replace('_', '-')}"
        skipped = name in ("pilot", "out", "force", "progress", "jobs")
        if (
            skipped
            or value is None
            or (isinstance(value, str | int | float) and value == parameter.default)
        ):
            continue
        if name == "moments":
            words += [flag, Path(value).name if isinstance(value, str | Path) else "MOMENTS.toml"]
        elif isinstance(parameter.default, bool):
            words += [flag] * bool(value)
        elif name == "missing":
            words += [word for code in reading(options).missing for word in (flag, code)]
        elif name in ("adjust", "features"):
            words += [flag, ",".join(_names(value))] * bool(_names(value))
        elif name == "learner" and not isinstance(value, str):
            words += [flag, getattr(value, "__name__", type(value).__name__)]
        else:
            words += [
                flag,
                str(value).removesuffix(".0") if isinstance(value, float) else str(value),
            ]
    return shlex.join(words)
