"""The generated formulas that documents use: typeset, and as JavaScript."""

import json
from functools import cache
from importlib import resources
from typing import Any

from designplanner.core.formulas import Section


@cache
def _content() -> Any:
    return json.loads(resources.files(__package__).joinpath("generated.json").read_text("utf-8"))


def section(key: str) -> Section:
    """By "design/estimand", or "adjustment"."""
    return Section.model_validate(_content()["sections"][key])


def javascript(key: str) -> str:
    """An object of functions, by "design/estimand", or "shared"."""
    functions = _content()["javascript"][key]
    return "{" + ",\n".join(f"{name}: {code}" for name, code in functions.items()) + "}"
