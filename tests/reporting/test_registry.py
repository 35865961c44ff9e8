"""A reader can plan the trial again from the registry's paragraph alone."""

import re

import numpy as np
import pytest

import designplanner as dp
from designplanner.reporting import registry
from tests.helpers import COLUMNS, REFERENCE, moments, people

NUMBER = r"(-?[\d,]*\.?\d+)"
ESTIMANDS = {"PAPE": "pape", "ATE": "ate", "PAV": "pav", "difference in PAV": "difference"}


class Reader:
    def __init__(self, text):
        self.text = text

    def every(self, pattern):
        found = re.findall(pattern.replace("#", NUMBER), self.text)
        return (
            np.char.replace(np.array(found, dtype=str), ",", "").astype(float)
            if found
            else np.array([])
        )

    def one(self, pattern, per=1):
        found = self.every(pattern)
        return float(found[0]) / per if found.size else None

    def word(self, pattern):
        return re.search(pattern, self.text)[1]

    def cells(self):
        """Targeted and then untargeted, each treated and then control."""
        if len(medians := self.every("median is # and the hazard ratio is #")):
            return [[{"hazard_ratio": ratio}, {"median": median}] for median, ratio in medians]
        if len(rates := self.every("rate is #% with treatment and #% without") / 100):
            means, sds = rates, None
        else:
            both = self.every(r"\(SD\) is # \(#\) with treatment and # \(#\) without")
            means, sds = both[:, ::2], both[:, 1::2]
        if len(adjusted := self.every("adjusted SD is # with treatment and # without")):
            sds = adjusted
        if sds is None:
            return [[{"rate": rate} for rate in group] for group in means]
        if "within strata" in self.text:
            sds = sds * self.one("design effect is #") ** 0.5
        return [
            [{"mean": m, "sd": s} for m, s in zip(*pair, strict=True)]
            for pair in zip(means, sds, strict=True)
        ]

    def plain(self):
        ((_, control),) = self.cells()
        return {
            "estimand": "ate",
            "control_rate": control.get("rate"),
            "sd": control.get("sd"),
            "effect": self.one("if the ATE is #"),
            "power": self.one("#% power", 100),
            "allocation": self.word(r"ratio is (\S+)"),
        }

    def options(self):
        label = self.word("estimand is the (.*?),")
        if "two-arm trial" in self.text:
            return self.plain()
        groups = [dict(zip(("treated", "control"), cells, strict=True)) for cells in self.cells()]
        shares = {
            "p_f": self.one("targets #% of people", 100),
            "p_g": self.one("only the second #%", 100),
        }
        ratio = (
            self.word(r"ratio is (\S+)") if "ratio is" in self.text.split("primary")[0] else "equal"
        )
        found = {
            "moments": dict(zip(("targeted", "untargeted"), groups, strict=True)) | shares,
            "design": self.word(r"in the (\S+) design"),
            "estimand": ESTIMANDS.get(label, label.removeprefix("net ").replace(" ", "-")),
            "allocation": "optimal" if "among the targeted and" in self.text else ratio,
            "lower_is_better": "lower is better" in self.text,
            "effect": self.one(f"if the {label} is #"),
            "power": self.one("#% power", 100) or 0.8,
            "half_width": self.one("about # either side"),
            "alpha": self.one("the #% level", 100) or 0.05,
            "margin": self.one("margin of #", 100 if "rate is" in self.text else 1),
            "attrition": self.one("#% attrition", 100) or 0,
            "pool_arms": "will be pooled" in self.text,
            "refit": "constant estimated in the trial" in self.text,
            "looks": self.one("analyse the trial # times"),
            "futility": "futility" in self.text,
            "cluster_size": self.one("Clusters hold #"),
            "cluster_cv": self.one("variation of #"),
            "icc": self.one("correlation is #"),
            "rule_icc": self.one("and # for the rule"),
            "gap_sd": self.one("deviation of # across"),
            "level_corr": self.one("have a correlation of #"),
            "budget": shares["p_f"] if "a budget" in self.text else None,
        }
        if label.startswith("net"):  # the cells hold the effect
            prices = {"value_per_outcome": "value of #", "cost_per_treatment": "cost of #"}
            found |= {"effect": None} | {name: self.one(x) for name, x in prices.items()}
        if "median" in self.text:
            found["horizon"] = self.one("up to #")
            found["accrual"], found["follow_up"] = self.every("even over #, follow-up lasts #")[0]
            found["loss_rate"] = self.one("hazard of loss is #")
        return found


RATES = {"moments": moments(rates=(0.2, 0.35, 0.19, 0.2)), "lower_is_better": True}
TIMES = {"horizon": 24, "accrual": 18, "follow_up": 12, "loss_rate": 0.01}
PILOT = {"pilot": people(np.random.default_rng(0), 400), **COLUMNS, "effect": 0.2}
FILES = {"outcome": "y", "treatment": "treatment", "rule": "rule", "effect": 0.15}
KINDS = {
    "number": PILOT,
    "binary": RATES,
    "survival": {"share_targeted": 0.4, "control_median": (12, 20), "hazard_ratio": (0.6, 1)}
    | TIMES,
}
CASES = [
    *(
        pytest.param(kind | {"design": design, "estimand": estimand}, id=f"{name}-{design}")
        for name, kind in KINDS.items()
        for design, estimand in (
            ("ex-post", "pape"),
            ("ex-ante", "pape"),
            ("stratified", "ate"),
            ("enriched", "gain-over-none"),
        )
    ),
    PILOT | {"adjust": "x", "refit": True, "assurance": 0.9, "attrition": 0.1},
    PILOT | {"design": "ex-ante", "pool_arms": True},
    PILOT | {"versus_score": "x"},
    PILOT | {"estimand": "gain-over-all", "margin": 0.2, "effect": 0},
    PILOT | {"estimand": "pav", "effect": None, "half_width": 0.1, "design": "ex-post"},
    RATES | {"looks": 3, "futility": True},
    RATES | {"budget": 0.3},
    RATES | {"cost_per_treatment": 3, "value_per_outcome": 40},
    RATES | {"estimand": "gain-over-all", "margin": 0.03},
    {"estimand": "ate", "control_rate": 0.2, "effect": 0.05},
    {"estimand": "ate", "sd": 12, "effect": 2, "unit": "mmHg"},
    {"moments": moments(rates=(0.0031, 0.0012, 0.001, 0.001))},
    FILES | {"pilot": REFERENCE / "clustered.csv", "cluster": "cluster"},
    FILES | {"pilot": REFERENCE / "sites.csv", "strata": "site"},
    FILES | TIMES | {"pilot": REFERENCE / "survival.csv", "outcome": "months", "event": "event"},
]


@pytest.mark.parametrize("options", CASES)
def test_the_paragraph_alone_gives_the_same_n(options):
    reader = Reader(registry.paragraph(dp.plan(**options)))
    assert dp.plan(**reader.options()).design.enrol == pytest.approx(
        reader.one("enrol #"), rel=0.01
    )


def test_the_paragraph_names_the_outcome_and_the_reason():
    words = {
        "outcome_description": "Stroke within a year",
        "justification": "Patients asked for it.",
    }
    text = registry.paragraph(dp.plan(**RATES, **words))
    assert all(
        each in text for each in (*words.values(), "percentage points", "cuts the estimate's noise")
    )
    assert "standard deviations" not in text
