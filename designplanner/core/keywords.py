"""Messages are written for the command line. In Python they name the keywords instead."""

import re
from collections.abc import Callable

from designplanner.core import defaults

# The options that take no value.
FLAGS = frozenset(
    [
        "baseline",
        "calibrate",
        "complete",
        "force",
        "futility",
        "lower_is_better",
        "pool_arms",
        "random_strata",
        "redcap",
        "refit",
        "relative",
        "schedule",
        "summary",
        "treat_below",
    ]
)
_WORDS = (
    *defaults.DESIGNS,
    *defaults.ALTERNATIVES,
    *defaults.SPENDINGS,
    *defaults.LOST_OUTCOMES,
    *("ate", "pape", "pav", "difference", "gain-over-none", "gain-over-all", "randomization"),
    *("gain-over-best", "auto", "mean", "equal", "simple", "paper", "final"),
)
# Quoted text is the user's own, and stays as it is.
_OPTION = re.compile(
    r"(?P<quoted>(?<!\w)'[^']*'(?!\w)|\u201c[^\u201d]*\u201d)"
    r"|(?<![\w-])--(?P<name>[a-z]+(?:-[a-z]+)*)"
    r"(?: (?:(?P<number>-?\d+(?:\.\d+)?)(?![\w:]|[.,]\d)"
    rf"|(?P<word>{'|'.join(_WORDS)}|[.,](?= ))(?![\w-])))?"
)


def flag_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def renamed(message: str, name_for: Callable[[str, str | None], str]) -> str:
    """`name_for` is told each option's keyword, and the number or word that follows it."""

    def replaced(found: re.Match[str]) -> str:
        if found["quoted"]:
            return found[0]
        return name_for(found["name"].replace("-", "_"), found["number"] or found["word"])

    return _OPTION.sub(replaced, message)


def in_python(message: str) -> str:
    def keyword(name: str, value: str | None) -> str:
        if name in FLAGS:
            return f"`{name}=True`{f' {value}' if value else ''}"
        if not value:
            return f"`{name}`"
        return f"`{name}={value if value[-1].isdigit() else repr(value)}`"

    return renamed(message, keyword).replace("=True` is True", "` is True")


def options_of(message: str, about: tuple[str, ...] = ()) -> tuple[str, ...]:
    """The keywords that a message is `about`, and then the others that it names."""
    named = (found["name"] for found in _OPTION.finditer(message) if found["name"])
    return tuple(dict.fromkeys([*about, *(name.replace("-", "_") for name in named)]))
