"""The designs. Each is the `DESIGN` of the module with its name.

They load on first use, so that the help can list them without the numerical libraries.
"""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from typing import TYPE_CHECKING

from designplanner.core.defaults import DESIGNS
from designplanner.core.errors import InputError

if TYPE_CHECKING:
    from designplanner.designs.base import Design

NAMES = DESIGNS


def named(name: str) -> Design:
    design: Design = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").DESIGN
    return design


def every() -> tuple[Design, ...]:
    return tuple(map(named, NAMES))


def with_pooled_arms(chosen: Iterable[Design]) -> tuple[Design, ...]:
    """For --pool-arms: the same designs, analysed by cells where that is another analysis."""
    chosen = tuple(chosen)
    if not any(design.pooled for design in chosen):
        raise InputError(
            "--pool-arms analyses an ex-ante trial, so it needs --design ex-ante.",
            code="missing-option",
        )
    return tuple(design.pooled or design for design in chosen)


def default() -> Design:
    return named(NAMES[0])
