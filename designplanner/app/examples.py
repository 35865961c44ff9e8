"""A worked example for each kind of user. Their data are synthetic."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from designplanner.app import form
from designplanner.app.steps import PLAN
from designplanner.data.store import DataFrame
from designplanner.simulation import synthetic


class Example(NamedTuple):
    title: str
    story: str
    options: Mapping[str, Any]
    file: str = ""
    rows: Callable[[Any], DataFrame] | None = None  # from a source of random numbers
    measured: str = ""  # where the options do not show it

    @property
    def notice(self) -> str:
        return f"The example: {self.story}" if self.options else self.story

    @property
    def typed(self) -> dict[str, Any]:
        found = form.filled(PLAN, self.options, ["pilot"] * bool(self.file))
        return found | ({"measured": self.measured} if self.measured else {})

    def data(self) -> str:
        assert self.rows is not None
        return str(self.rows(synthetic.source()).to_csv(index=False, lineterminator="\n"))


EXAMPLES = {
    "trialist": Example(
        "Trialist",
        "Does a biomarker pick the patients whom a drug helps? 30% carry it. Untreated, 35% of "
        "them have the event, and 20% of the rest. The drug should cut those risks by 15 points "
        "and by 1.",
        {
            "share_targeted": 0.3,
            "control_rate": (0.35, 0.2),
            "effect_targeted": 0.15,
            "effect_untargeted": 0.01,
            "lower_is_better": True,
        },
    ),
    "economist": Example(
        "Economist",
        "Does a means test find the households that gain most from a programme? It will be "
        "randomized by village, and should raise their incomes by 12%, and the others' by 4%.",
        {
            "baseline": True,
            "outcome": "income",
            "score": "assets",
            "threshold": -0.5,
            "treat_below": True,
            "cluster": "village",
            "adjust": "assets",
            "effect_targeted": 0.12,
            "effect_untargeted": 0.04,
            "relative": True,
            "unit": "dollars",
        },
        "synthetic-survey.csv",
        synthetic.survey,
    ),
    "marketer": Example(
        "Marketer",
        "Does it pay to send an offer to the 30% whom a model scores highest? An offer costs 0.40, "
        "a sale is worth 50, and their sales should rise by 40%.",
        {
            "baseline": True,
            "outcome": "bought",
            "score": "uplift",
            "budget": 0.3,
            "effect_targeted": 0.4,
            "relative": True,
            "cost_per_treatment": 0.4,
            "value_per_outcome": 50,
            "allocation": "equal",
        },
        "synthetic-customers.csv",
        synthetic.customers,
        "an-event",
    ),
    "reader": Example(
        "Paper's reader",
        "A pilot gives the moments of Li and Imai's formulas. Is the ex-ante or the ex-post design "
        "better for a PAPE of 1.5, and at which allocation and shift?",
        {"outcome": "outcome", "treatment": "treatment", "rule": "rule", "effect": 1.5},
        "synthetic-pilot.csv",
        synthetic.pilot,
    ),
    "blank": Example("Blank", "Answer the three questions, and fill in what they ask for.", {}),
}
FIRST = next(iter(EXAMPLES.values()))
