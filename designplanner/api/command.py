"""Writes the command, or the Python, that repeats a call."""

import os
import shlex
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path

from designplanner.api.study_file import LEFT_OUT
from designplanner.core.checks import Pair, may_be_one_number
from designplanner.options import Given, varied
from designplanner.options.kinds import Option
from designplanner.options.parsers import evenly


class Variable(str):
    """In a Python call: a name that the reader must supply."""


def repeating(given: Given, arguments: Sequence[str], shown: Mapping[str, object]) -> str:
    """`shown` stands in for values that are not to be recorded as they are, such as a path."""
    options = _options(given, shown)
    if not all(map(_can_be_typed, (*arguments, *options.values()))):
        return as_python(given, arguments, shown)
    words = (word for name, x in options.items() for word in _words(given.verb.options[name], x))
    return shlex.join(["designplanner", given.verb.name.lower(), *arguments, *words])


def as_python(given: Given, arguments: Sequence[str], shown: Mapping[str, object]) -> str:
    keywords = (f"{name}={_literal(value)}" for name, value in _options(given, shown).items())
    return f"dp.{given.verb.name.lower()}({', '.join([*map(_literal, arguments), *keywords])})"


def _options(given: Given, shown: Mapping[str, object]) -> dict[str, object]:
    values = {**given.values, **shown}
    if (looks := given["looks"]) and looks == evenly(len(looks)):
        values["looks"] = len(looks)
    if "vary" in given:
        values["vary"] = varied.as_typed(given["vary"])
    return {
        name: values[name]
        for name, option in given.verb.options.items()
        if name not in LEFT_OUT
        and name in values
        and (values[name] is not False or option.default)
        and values[name] != ()
    }


def _can_be_typed(value: object) -> bool:
    return isinstance(value, str | Real | tuple) and not isinstance(value, Variable)


def _literal(value: object) -> str:
    if isinstance(value, Variable):
        return str(value)
    if isinstance(value, tuple):
        return repr(list(value))
    if isinstance(value, Integral) and not isinstance(value, int):
        return str(value)
    return repr(value) if isinstance(value, str | Real | dict) else "learner"


def _words(option: Option, value: object) -> list[str]:
    if option.kind == "flag":
        return [option.flag if value else f"--no-{option.flag[2:]}"]
    parts = value if isinstance(value, tuple) else (value,)
    texts = [str(x).removesuffix(".0") if isinstance(x, float) else str(x) for x in parts]
    if isinstance(value, Pair) and (value.doubtful or may_be_one_number(",".join(texts))):
        # It must be questioned again just if it was questioned here.
        plain = texts[0] if value[0] == value[1] else f"{value[0]},{value[1]}"
        return [option.flag, value.doubtful or plain]
    if option.kind == "repeated":  # a code may hold a comma
        return [word for text in texts for word in (option.flag, text)]
    if option.kind == "columns":
        texts = [f'"{text}"' if "," in text else text for text in texts]
    return [option.flag, ",".join(texts)]


def name_of(data: object) -> str | None:
    """What to call a table before it is opened."""
    if isinstance(data, str | os.PathLike):
        return Path(data).name
    return None if data is None else "the data"


def argument_for(data: object, file_name: str, variable: str) -> str:
    if not isinstance(data, str | os.PathLike):
        return Variable(variable)
    return "-" if str(data) == "-" else file_name
