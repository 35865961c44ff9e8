"""What the table says of one option, and a constructor for each kind of value."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from designplanner.core import checks
from designplanner.core.keywords import flag_of
from designplanner.options import parsers


@dataclass(frozen=True)
class Option:
    kind: str  # which tells a command line or a form what field to offer
    metavar: str
    help: str
    # Takes the option's name and a value, and returns the value in its one form.
    check: Callable[[str, Any], Any] = parsers.as_given
    default: Any = None
    # Whether giving the default differs from leaving the option out, as it does under a plan.
    default_is_silent: bool = False
    # Whether a value is checked only once it is used.
    checked_late: bool = False
    choices: tuple[str, ...] = ()
    bounds: Mapping[str, float] = field(default_factory=dict)
    by_treatment: bool = False  # whether it may hold a number for each of several treatments
    python_help: str = ""  # what only Python can give it
    # From its place in the table.
    name: str = ""
    group: str = ""
    annotation: Any = None

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    @property
    def keyword_default(self) -> Any:
        return None if self.default_is_silent else self.default

    @property
    def described(self) -> str:
        """The help, with the choices and the default."""
        choices = f"One of {', '.join(self.choices)}." if self.choices else ""
        default = "" if self.default is None or self.kind == "flag" else f"Default {self.default}."
        return " ".join(filter(None, (self.help, choices, default)))

    def checked(self, value: Any) -> Any:
        """A flag or a column is wrong only in Python, so its message uses the keyword."""
        return self.check(self.name if self.kind in ("flag", "column") else self.flag[2:], value)

    def usually(self, default: Any) -> "Option":
        """With a default that applies only where neither the user nor a plan says otherwise."""
        return replace(self, default=default, default_is_silent=True)

    def late(self) -> "Option":
        return replace(self, checked_late=True)

    def or_one_each(self) -> "Option":
        text = f"{self.help} With --treatments, one for all or one each."
        check = partial(parsers.one_or_each, self.check)
        return replace(self, help=text, check=check, by_treatment=True)

    def in_python(self, more: str) -> "Option":
        return replace(self, python_help=more)


def _within(check: Callable[..., Any], bounds: dict[str, float]) -> Callable[[str, Any], Any]:
    return partial(check, **bounds)


def number(metavar: str, text: str, default: float | None = None, **bounds: float) -> Option:
    return Option("number", metavar, text, _within(checks.number, bounds), default, bounds=bounds)


def whole(metavar: str, text: str, default: int | None = None, **bounds: float) -> Option:
    return Option("whole", metavar, text, _within(checks.whole, bounds), default, bounds=bounds)


def pair(text: str, **bounds: float) -> Option:
    return Option("pair", "A,B", text, _within(checks.pair, bounds), bounds=bounds)


def choice(text: str, choices: Collection[str], default: str | None = None) -> Option:
    check = partial(checks.choice, choices=choices)
    return Option("choice", "NAME", text, check, default, choices=tuple(choices))


def flag(text: str, default: bool = False) -> Option:
    return Option("flag", "", text, checks.flag, default)


def column(text: str, metavar: str = "COL") -> Option:
    return Option("column", metavar, text, parsers.label)


def columns(text: str) -> Option:
    return Option("columns", "COL,COL", text, parsers.names)


def repeated(metavar: str, text: str, check: Callable[[str, Any], Any]) -> Option:
    return Option("repeated", metavar, f"{text} May be repeated.", check)


def words(
    metavar: str, text: str, check: Callable[[str, Any], Any] = parsers.text, default: Any = None
) -> Option:
    return Option("words", metavar, text, check, default)


def path(metavar: str, text: str) -> Option:
    return Option("path", metavar, text)
