"""The one error that a user's mistake raises."""

import importlib
from types import ModuleType

from designplanner.core.codes import RefusalCode
from designplanner.core.keywords import in_python, options_of


class InputError(ValueError):
    """A mistake in the data or options. The message says what, where, and how to mend it.

    `code` names the kind of mistake, and `options` holds the keywords that it concerns: those
    given here, and those that the message names.
    """

    def __init__(
        self, *args: object, code: RefusalCode = "unspecified", options: tuple[str, ...] = ()
    ) -> None:
        super().__init__(*args)
        self.code = code
        self.options = options_of(self.message, options)

    @property
    def message(self) -> str:
        """As written, with the command line's names for the options."""
        return super().__str__()

    def __str__(self) -> str:
        return in_python(self.message)


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or name the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra, which is not installed. "
            f'In the designplanner folder, run: pip install ".[{extra}]"',
            code="missing-extra",
        ) from error


def reason(error: BaseException) -> str:
    """Another library's error in one line. Some, such as running out of memory, have no words."""
    own = error.message if isinstance(error, InputError) else getattr(error, "strerror", None)
    return " ".join(str(own or error).split()) or type(error).__name__
