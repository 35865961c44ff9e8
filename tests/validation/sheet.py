"""A result's JSON, which remembers what was read. A number that no judge read has no truth."""

from fnmatch import fnmatchcase

import numpy as np


class Sheet(dict):
    """Its keys are attributes too. One that is absent is None."""

    def __init__(self, content):
        super().__init__({key: _wrapped(value) for key, value in content.items()})
        self.read = set()

    def __getitem__(self, key):
        self.read.add(key)
        return super().get(key)

    __getattr__ = __getitem__

    def numbers(self):
        return np.array([self[key] for key in self])


def columns(sheets, keys):
    return np.array([[sheet[key] for sheet in sheets] for key in keys.split()], float)


def _wrapped(value):
    if isinstance(value, list):
        return [_wrapped(each) for each in value]
    return Sheet(value) if isinstance(value, dict) else value


def _unread(value, path, read):
    if isinstance(value, Sheet):
        for key, inner in value.items():
            yield from _unread(inner, f"{path}.{key}".lstrip("."), key in value.read)
    elif isinstance(value, list):
        for inner in value:
            yield from _unread(inner, path, read)
    elif isinstance(value, int | float) and not isinstance(value, bool) and not read:
        yield path


def unjudged(sheet, exempt):
    """The paths of the numbers that were not read, and that no pattern exempts."""
    paths = set(_unread(sheet, "", read=True))
    return sorted(p for p in paths if not any(fnmatchcase(p, each) for each in exempt.split()))
