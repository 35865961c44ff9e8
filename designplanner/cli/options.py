"""Click's options, from the table. The Python verbs check the values, and apply the defaults."""

from typing import Any

import click

from designplanner.options import Option, Verb
from designplanner.options.topics import COMMON


class GroupedOption(click.Option):
    topic = "Options"
    is_common = True  # whether the short help shows it


def of(verb: Verb) -> list[click.Parameter]:
    common = COMMON[verb].split() if verb in COMMON else verb.options
    offered = (each for each in verb.options.values() if each.kind != "function")
    return [_option(each, is_common=each.name in common) for each in offered]


def flag(name: str, text: str) -> GroupedOption:
    """One that only changes what is printed."""
    return GroupedOption([name], is_flag=True, default=None, help=text)


def _option(option: Option, *, is_common: bool) -> GroupedOption:
    if option.kind == "flag":
        negation = f"/--no-{option.flag[2:]}" if option.default else ""
        made = flag(option.flag + negation, option.described)
    else:
        by_kind: dict[str, dict[str, Any]] = {
            "number": {"callback": _numbers} if option.by_treatment else {"type": float},
            "whole": {"type": int},
            "columns": {"multiple": True, "callback": _joined},
            "repeated": {"multiple": True},
        }
        made = GroupedOption(
            [option.flag],
            metavar=option.metavar,
            help=option.described,
            **by_kind.get(option.kind, {}),
        )
    made.topic, made.is_common = option.group, is_common
    return made


def _joined(_: click.Context, __: click.Parameter, lists: tuple[str, ...]) -> str | None:
    return ",".join(lists) or None


def _numbers(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    return text if text is None or "," in text else click.FLOAT(text, parameter, context)
