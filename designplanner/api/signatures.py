"""Gives a verb the keywords of the table of options, as Python's own help shows them."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TypeVar

from designplanner.core.keywords import in_python
from designplanner.options import Verb
from designplanner.options.kinds import Option

_Function = TypeVar("_Function", bound=Callable[..., object])


def with_options(verb: Verb) -> Callable[[_Function], _Function]:
    """Editors and mypy read the same keywords from the verb's `Unpack`."""

    def documented(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *arguments, _ = signature.parameters.values()
        keywords = map(_keyword, verb.options.values())
        vars(function)["__signature__"] = signature.replace(parameters=[*arguments, *keywords])
        entries = "\n".join(map(_entry, verb.options.values()))
        function.__doc__ = (
            f"{inspect.getdoc(function)}\n\nParameters\n----------\n{entries}\n\n"
            "Raises\n------\nInputError\n    For a mistake in the data or the options."
        )
        return function

    return documented


def _keyword(option: Option) -> inspect.Parameter:
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=option.keyword_default,
        annotation=getattr(option.annotation, "__forward_arg__", option.annotation),
    )


def _entry(option: Option) -> str:
    text = textwrap.fill(f"{in_python(option.described)} {option.python_help}", 92)
    return f"{option.name}\n{textwrap.indent(text, '    ')}"
