"""What a document is made of. Every string is plain text; each renderer escapes it its own way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from designplanner.core.formulas import Equation


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    # "lead" is the main finding, "quote" is for pasting, and "aside" is small print.
    role: str = "body"


@dataclass(frozen=True)
class Bullets:
    items: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """Without a header, it is a list of labelled facts."""

    rows: Sequence[tuple[str, ...]]
    header: tuple[str, ...] = ()
    # How many columns at the left hold words, not numbers.
    labels: int = 1


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Equations:
    equations: tuple[Equation, ...]
    symbols: tuple[Equation, ...]


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    svg: str
    png: bytes


@dataclass(frozen=True)
class WhatIf:
    """The interactive panel, which only a web page can show."""

    settings: dict[str, object]
    script: str


Block: TypeAlias = Heading | Paragraph | Bullets | Table | Code | Equations | Picture | WhatIf

GAP = "[To be completed by the researcher: "


def gap(what: str) -> str:
    return f"{GAP}{what}]"


def titled(title: str, items: tuple[str, ...]) -> list[Block]:
    return [Heading(title), Bullets(items)] if items else []
