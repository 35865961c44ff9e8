"""The flow of participants, from randomization to the analysis."""

from matplotlib.axes import Axes

from designplanner.core.defaults import WEIGHT
from designplanner.core.results import EvaluationRecord
from designplanner.core.words import sentence_case
from designplanner.reporting.figures import style
from designplanner.reporting.figures.of_plan import NoFigureError
from designplanner.reporting.figures.style import GREY, INK
from designplanner.reporting.terms import Terms
from designplanner.reporting.text import plain


def flow(result: EvaluationRecord, ax: Axes | None = None) -> Axes:
    """Those randomized to each arm, those left out, and those analysed."""
    if (counts := result.flow) is None:
        raise NoFigureError("This result has no flow of participants.", code="not-available")
    ax = style.axes(ax, "", "")
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()

    def box(x: float, y: float, text: str) -> None:
        frame = {"boxstyle": "round,pad=0.45", "facecolor": "white", "edgecolor": INK}
        ax.text(x, y, text, ha="center", va="center", fontsize=9.5, bbox=frame, parse_math=False)

    others = {
        "in other arms": result.source.other_arms,
        "of unknown arm, left out": counts.unknown_arm,
    }
    total = sum(counts.randomized.values()) + sum(others.values())
    lines = [f"Screened: {result.screened:,}"] if result.screened else []
    lines += [f"Randomized: {total:,}", *(f"{n:,} {what}" for what, n in others.items() if n)]
    box(0.5, 0.89, "\n".join(lines))
    weighted, why = result.lost_outcomes == WEIGHT, "a value missing"
    gone, kept = ("Lost", "Outcomes analysed") if weighted else ("Left out", "Analysed")
    if result.randomization and result.randomization.rows_dropped:
        why += ", or in a\nstratum with one arm"
    for index, (arm, randomized) in enumerate(counts.randomized.items()):
        x, analysed = (index + 0.5) / len(counts.randomized), counts.analysed.get(arm, 0)
        ax.plot([0.5, 0.5, x, x], [0.89, 0.73, 0.73, 0.08], color=GREY, linewidth=1)
        lost = randomized - analysed
        box(x, 0.6, f"{sentence_case(plain(Terms.of(result).arm(arm)))}\n{randomized:,}")
        box(x, 0.34, f"{gone}: {lost:,}" + f"\n({why})" * bool(lost))
        box(x, 0.08, f"{kept}: {analysed:,}{_censored(result, arm)}")
    return ax


def _censored(result: EvaluationRecord, arm: str) -> str:
    """The curves go by the treatment, so an ex-ante trial's arms have none of their own."""
    if result.survival is None or "rule" in result.allocation:
        return ""
    count = sum(curve.censored for curve in result.survival.curves if curve.arm == arm)
    return f"\n({count:,} censored before the horizon)"
