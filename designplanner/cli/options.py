"""Click's options, from the table. The Python verbs check the values, and apply the defaults."""

from typing import Any

import click

from designplanner.options import Option, Verb


class GroupedOption(click.Option):
    topic = "Options"


def of(verb: Verb, *, required: str | None = None) -> list[click.Parameter]:
    offered = (each for each in verb.options.values() if each.kind != "function")
    return [_option(each, required=each.name == required) for each in offered]


def flag(name: str, text: str) -> GroupedOption:
    """One that only changes what is printed."""
    return GroupedOption([name], is_flag=True, default=None, help=text)


def _option(option: Option, *, required: bool) -> GroupedOption:
    if option.kind == "flag":
        negation = f"/--no-{option.flag[2:]}" if option.default else ""
        made = flag(option.flag + negation, option.described)
    else:
        by_kind: dict[str, dict[str, Any]] = {
            "number": {"type": float},
            "whole": {"type": int},
            "columns": {"multiple": True, "callback": _joined},
            "repeated": {"multiple": True},
        }
        made = GroupedOption(
            [option.flag],
            metavar=option.metavar,
            help=option.described,
            required=required,
            **by_kind.get(option.kind, {}),
        )
    made.topic = option.group
    return made


def _joined(_: click.Context, __: click.Parameter, lists: tuple[str, ...]) -> str | None:
    return ",".join(lists) or None
