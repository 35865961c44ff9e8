"""One call of a verb, and the command, the Python and the study file that make it again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from designplanner.api.command import as_python, repeating
from designplanner.api.study_file import ARGUMENTS, Recipe
from designplanner.options import Given, Verb


@dataclass(frozen=True)
class Call:
    step: str
    options: Mapping[str, Any]
    files: Mapping[str, Path]  # by argument or option, each in the visitor's own folder
    out: str = ""  # a name in the job's folder

    @property
    def verb(self) -> Verb:
        return Verb[self.step.upper()]

    @property
    def _names(self) -> dict[str, str]:
        return {key: path.name for key, path in self.files.items()}

    @property
    def given(self) -> Given:
        """With its files by their names alone."""
        named = {key: x for key, x in self._names.items() if key not in ARGUMENTS[self.verb]}
        return Given.to(self.verb, {**self.options, **named})

    @property
    def arguments(self) -> list[str]:
        return [self._names[key] for key in ARGUMENTS[self.verb] if key in self.files]

    def command(self) -> str:
        return repeating(self.given, self.arguments, {}) + f" --out {self.out}" * bool(self.out)

    def python(self) -> str:
        return f"import designplanner as dp\n\nprint({as_python(self.given, self.arguments, {})})"

    def study_file(self) -> str:
        """For a folder that holds its files too."""
        recipe = Recipe.of(self.given, **self.files)
        return replace(recipe, values={**recipe.values, **self._names}).text(Path()) or ""
