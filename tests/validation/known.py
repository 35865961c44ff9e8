"""Reads known-failures.toml."""

import tomllib
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from tests.validation.cases import Case

PATH = Path(__file__).with_name("known-failures.toml")


@dataclass(frozen=True)
class Cause:
    name: str
    says: str
    when: list[str]  # patterns of levels, of which a case must fit one
    checks: list[str]  # patterns of the checks' names
    example: str  # a case that shows it at the default seed
    quick: bool = True  # whether the quick run has the trials to show it

    def explains(self, case, check):
        return any(map(case.has, self.when)) and any(
            fnmatchcase(check.name, x) for x in self.checks
        )

    def is_due(self, effort):
        return self.quick or effort.thorough

    @property
    def case(self):
        return Case.named(self.example)


def read(path=PATH):
    return [Cause(name, **entry) for name, entry in tomllib.loads(path.read_text("utf-8")).items()]
