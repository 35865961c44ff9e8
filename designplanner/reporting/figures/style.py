"""One style for every figure. Line patterns and markers repeat what the colours say."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from designplanner import designs
from designplanner.core.results import EvaluationRecord
from designplanner.core.words import figure, level
from designplanner.outcomes import outcome_of
from designplanner.reporting.blocks import Picture
from designplanner.reporting.terms import Terms
from designplanner.reporting.text import plain

SIZE = (6.0, 3.7)
INK, GREY, PALE = "#1b1f23", "#6a737d", "#e3e7ea"


class Pen(NamedTuple):
    colour: str
    dashes: tuple[float, ...]
    marker: str

    @property
    def line(self) -> dict[str, Any]:
        return {
            "color": self.colour,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "linewidth": 2,
        }

    @property
    def point(self) -> dict[str, Any]:
        return {
            "color": self.colour,
            "marker": self.marker,
            "linestyle": "none",
            "markersize": 7,
            "zorder": 3,
        }


# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN = (
    Pen("#0072b2", (), "o"),
    Pen("#d55e00", (4, 2), "s"),
    Pen("#009e73", (1, 1.5), "^"),
)
PENS = (BLUE, RED, GREEN, Pen("#cc79a7", (5, 1.5, 1, 1.5), "D"), Pen("#e69f00", (8, 2), "v"))


def design_pen(name: str) -> Pen:
    return PENS[designs.NAMES.index(name) % len(PENS)]


def axes(ax: Axes | None, x: str, y: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    # Labels may hold a user's dollar signs, which are not mathematics.
    ax.set_xlabel(textwrap.fill(plain(x), 56), parse_math=False)
    ax.set_ylabel(textwrap.fill(plain(y), 36), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=PALE, linewidth=0.8)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(tick)
    return ax


def outcome_name(result: EvaluationRecord) -> str:
    name = result.columns.outcome or "the outcome"
    return name if len(name) <= 24 else f"{name[:23]}\u2026"


def benefit_name(result: EvaluationRecord) -> str:
    """What a positive effect is."""
    change, name = "fall" if result.lower_is_better else "rise", outcome_name(result)
    if result.survival:
        kind = outcome_of(binary=False, columns=result.columns).observed_as[0].lower()
        return f"{change} in {kind} ({name})"
    return f"{change} in the rate of {name}" if result.source.binary else f"{change} in {name}"


def tick(value: float, _: Any = None) -> str:
    """In full up to ten million, and beyond that too if the digits are needed."""
    value = float(f"{value:.13g}") if abs(value) > 1e-15 else 0.0
    return (
        f"{value:.4g}"
        if abs(value) >= 1e7 and float(f"{value:.4g}") == value
        else figure(value, 13)
    )


def in_terms(axis: Any, terms: Terms) -> None:
    """For an axis of amounts."""
    title = terms.titled(" ".join(axis.get_label_text().split()))
    axis.set_label_text(textwrap.fill(plain(title), 56 if axis.axis_name == "x" else 36))
    axis.set_major_formatter(lambda value, _: tick(terms.factor * value))


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: level(round(value, 8) + 0.0))


def log_counts(ax: Axes, which: str = "x") -> None:
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high / low < 150 else (1,)
    narrow = high / low < 6
    axis.set_major_locator(ticker.MaxNLocator(5) if narrow else ticker.LogLocator(subs=steps))
    axis.set_major_formatter(tick)
    axis.set_minor_locator(ticker.NullLocator())


def legend(ax: Axes, columns: int = 3) -> None:
    """Above the plot, where it can hide nothing."""
    box = ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        borderaxespad=0.2,
        columnspacing=1.2,
        fontsize=9.5,
    )
    for text in box.get_texts():
        text.set(text=plain(text.get_text()), parse_math=False)


def picture(name: str, caption: str, draw: Callable[[Axes], object]) -> Picture:
    """Draws with no window and none of the user's settings, so that files are reproducible."""
    with (
        matplotlib.style.context(["default", {"svg.hashsalt": "designplanner", "font.size": 11}]),
        warnings.catch_warnings(),
    ):
        # A letter that the font lacks is drawn as a box. The text around the figure has it whole.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas, svg, png = Figure(figsize=SIZE, layout="constrained"), io.StringIO(), io.BytesIO()
        draw(canvas.subplots())
        canvas.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        canvas.savefig(png, format="png", dpi=150, metadata={"Software": None})
    return Picture(name, caption, svg.getvalue(), png.getvalue())
