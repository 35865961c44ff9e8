"""The paper's numerical study: simulation and the derived formulas on the same axes."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import designplanner as dp
from designplanner.reporting.blocks import Block, Heading, Paragraph
from designplanner.reporting.figures import style
from designplanner.simulation.sources import paper_model
from reports.common import OUTSIDE_DATA, cells, publish, published_shift, table

ACIC = OUTSIDE_DATA / "acic28_population.csv"
# That population's nine moments, with its unit noise, for a machine that lacks the file.
ACIC_MOMENTS = cells(
    0.815077,
    [
        {"mean": 1.645592, "sd": 5.184123},
        {"mean": -3.929421, "sd": 5.545710},
        {"mean": -5.278258, "sd": 4.045933},
        {"mean": -1.456562, "sd": 5.775741},
    ],
)
REPLICATES = 100_000
SIZES = (100, 200, 300, 400, 500)


def moments_of(people: pd.DataFrame) -> dict[str, object]:
    outcomes = [people[y][people.rule == t] for t in (1, 0) for y in ("y1", "y0")]
    values = [{"mean": y.mean(), "sd": (y.var(ddof=0) + 1) ** 0.5} for y in outcomes]
    return cells(people.rule.mean(), values)


class Study:
    def __init__(self, people: pd.DataFrame | None) -> None:
        self.people = people
        self.moments = ACIC_MOMENTS if people is None else moments_of(people)
        best = self.plan(n=100)
        self.best, self.published = best.design.shift, published_shift(best)

    def plan(self, *, design: str = "ex-post", **options: Any) -> dp.Plan:
        return dp.plan(moments=self.moments, design=design, allocation="equal", **options)

    def errors(self, **options: Any) -> tuple[float, float]:
        """The standard error by the formula, and by simulation."""
        plan, noise = self.plan(**options), 0 if self.people is None else 1
        simulated = dp.simulate(
            plan, population=self.people, noise_sd=noise, replicates=REPLICATES, seed=1
        )
        return plan.design.std_error, simulated.std_error

    def by_shift(self, estimand: str, shifts: Any) -> Any:
        return np.array(
            [self.errors(estimand=estimand, n=100, shift=float(shift)) for shift in shifts]
        )

    def by_size(self, design: str) -> Any:
        return np.array([self.errors(design=design, n=n, shift=self.published) for n in SIZES])


def _curve(ax: Axes, x: Any, errors: Any, pen: style.Pen, name: str) -> None:
    ax.plot(x, errors[:, 0], **pen.line, label=f"{name}, formula")
    ax.plot(x, errors[:, 1], **pen.point | {"markersize": 5}, label=f"{name}, simulated")


def _draw_pav(offsets: Any, errors: Any, ax: Axes) -> None:
    style.axes(ax, "Shift, measured from the best one", "Standard error of the PAV")
    _curve(ax, offsets, errors, style.BLUE, "ex-post")
    style.legend(ax)


def _draw_designs(errors: dict[str, Any], ax: Axes) -> None:
    style.axes(ax, "Participants", "Standard error of the PAPE")
    for name, values in errors.items():
        _curve(ax, SIZES, values, style.design_pen(name), name)
    ax.set_ylim(bottom=0)
    style.legend(ax, 2)


def _draw_pape(study: Study, shifts: Any, errors: Any, ax: Axes) -> None:
    style.axes(ax, "Shift added to every outcome", "Standard error of the PAPE")
    _curve(ax, shifts, errors, style.BLUE, "ex-post")
    ax.axvline(study.published, **style.RED.line, label=f"published shift: {study.published:.2f}")
    ax.axvline(study.best, **style.GREEN.line, label=f"true minimum: {study.best:.2f}")
    style.legend(ax, 2)


def _comparison(pav: Any, designs: dict[str, Any]) -> Block:
    ante, post = designs["ex-ante"], designs["ex-post"]
    rows = [
        ("Ex-ante PAPE, n = 100", 1.24, ante[0]),
        ("Ex-post PAPE, n = 100", 0.51, post[0]),
        ("PAV at its best shift, n = 100", 0.75, pav[5]),
        ("PAV five below it", 0.84, pav[0]),
        ("PAV five above it", 0.84, pav[-1]),
    ]
    shown = [
        (name, paper, f"{ours[0]:.3f}", f"{ours[1]:.3f}", f"{ours[1] / paper - 1:+.1%}")
        for name, paper, ours in rows
    ]
    ratio = (
        "Ex-ante over ex-post, n = 500",
        "above 2",
        *(f"{x:.2f}" for x in ante[-1] / post[-1]),
        "",
    )
    return table(
        ("Standard error", "Paper", "Formula", "Simulated", "Simulated against paper"),
        [*shown, ratio],
    )


def report() -> list[Block]:
    study = Study(pd.read_csv(ACIC) if ACIC.exists() else None)
    source = (
        "The population is the paper's: 4,802 units from setting 28 of the 2016 ACIC "
        "competition (Dorie and others), with the authors' lasso rule and N(0, 1) noise."
    )
    if study.people is None:
        source = (
            "The paper's ACIC population was not found, so these trials are drawn from normal "
            "cells with its nine moments."
        )
    offsets, shifts = np.arange(-5, 6), np.arange(-3, 10)
    pav, pape = study.by_shift("pav", study.published + offsets), study.by_shift("pape", shifts)
    designs = {name: study.by_size(name) for name in ("ex-ante", "ex-post")}
    cost = (study.errors(n=100, shift=study.published)[0] / study.errors(n=100)[0]) ** 2 - 1
    model = Study(pd.DataFrame(paper_model()))
    rows = [(name, *(f"{x:.3f}" for x in model.errors(design=name, n=100))) for name in designs]
    return [
        Paragraph(
            "This repeats the numerical study in Li and Imai's \u201cNeyman Meets Causal "
            f"Machine Learning\u201d. {source} Arms are equal (2:1:1 ex-ante), and each point is "
            f"{REPLICATES:,} simulated trials. The paper's values are approximate, as it gives "
            "them only in figures."
        ),
        _comparison(pav, designs),
        style.picture(
            "study-pav",
            "The PAV's standard error against the shift, at n = 100.",
            partial(_draw_pav, offsets, pav),
        ),
        style.picture(
            "study-designs",
            "Ex-ante against ex-post, at the published shift.",
            partial(_draw_designs, designs),
        ),
        Heading("The PAPE's best shift"),
        Paragraph(
            f"Proposition 1 gives the PAPE the PAV's shift, here {study.published:.2f}. The "
            f"exact minimiser is {study.best:.2f}, and the simulation agrees. At n = 100 the "
            f"published shift has {cost:.0%} more variance."
        ),
        style.picture(
            "study-pape",
            "The PAPE's standard error against the shift, at n = 100.",
            partial(_draw_pape, study, shifts, pape),
        ),
        Heading("The outcome model in the paper's appendix"),
        Paragraph(
            "That model is not the one behind the paper's figures, and the paper does not give "
            "its covariates. The built-in population, paper-model, has 100,000 people whose "
            "eight covariates are independent and uniform on (-1, 1). Its rule treats those "
            "whom the treatment helps. With N(0, 1) noise, the best shift and n = 100:"
        ),
        table(("Standard error of the PAPE", "Formula", "Simulated"), rows),
    ]


if __name__ == "__main__":
    publish("study", "The paper's numerical study", report())
