"""Random planning problems for the calibration report."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from reports.common import cells

SHARES = (0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95)
OUTCOMES = ("normal", "unequal variances", "skewed", "zero-inflated", "binary", "rare binary")
DESIGNS = ("ex-post", "ex-ante", "stratified")
QUESTIONS = (
    "pape",
    "pape",
    "pape",
    "ate",
    "gain-over-none",
    "gain-over-all",
    "non-inferiority",
    "adjusted pape",
    "pape under a budget",
    "difference",
)
_PILOT = 6000


@dataclass(frozen=True)
class Problem:
    outcome: str
    design: str
    question: str
    p: float
    # The options of `plan`, with the pilot or the moments.
    options: dict[str, Any]


def assumed(rng: Generator, outcome: str, p: float) -> dict[str, object]:
    if "binary" in outcome:
        return cells(p, [{"rate": rate} for rate in _rates(rng, outcome)])
    return cells(
        p, [{"mean": m, "sd": sd} for m, sd in zip(*_means_and_sds(rng, outcome), strict=True)]
    )


def _rates(rng: Generator, outcome: str) -> Any:
    base = rng.uniform(0.01, 0.04) if outcome == "rare binary" else rng.uniform(0.2, 0.8)
    return special.expit(special.logit(base) + rng.normal(0, 0.3, 4))


def _means_and_sds(rng: Generator, outcome: str) -> tuple[Any, Any]:
    spread = 0.5 if outcome == "unequal variances" else 0.0
    return rng.normal(0, rng.choice([0.2, 0.6, 1.2]), 4), np.exp(rng.normal(0, spread, 4))


def _pilot(rng: Generator, outcome: str, p: float) -> pd.DataFrame:
    score, other, x, noise = rng.normal(size=(4, _PILOT))
    treated, rule = np.arange(_PILOT) % 2, score > special.ndtri(1 - p)
    cell, latent = 2 * ~rule + 1 - treated, 0.6 * x + 0.8 * noise
    if "binary" in outcome:
        y = special.ndtr(latent) < _rates(rng, outcome)[cell]
    elif outcome in ("skewed", "zero-inflated"):
        y = np.exp(rng.normal(0, 0.2, 4)[cell] + rng.uniform(0.6, 1.0) * latent).round(1)
        y = y * (rng.random(_PILOT) < rng.uniform(0.1, 0.4)) if outcome == "zero-inflated" else y
    else:
        means, sds = _means_and_sds(rng, outcome)
        y = means[cell] + sds[cell] * latent
    return pd.DataFrame(
        {"y": y, "treated": treated, "rule": rule, "score": score, "other": other > 0, "x": x}
    )


def problem(rng: Generator, index: int) -> Problem:
    outcome, question, p = (
        OUTCOMES[index % len(OUTCOMES)],
        str(rng.choice(QUESTIONS)),
        float(rng.choice(SHARES)),
    )
    design = (
        "ex-post" if question in ("difference", "pape under a budget") else str(rng.choice(DESIGNS))
    )
    options: dict[str, Any] = {
        "non-inferiority": {"estimand": "gain-over-all"},
        "adjusted pape": {"adjust": "x"},
        "pape under a budget": {"rule": None, "score": "score", "budget": p},
        "difference": {"versus_rule": "other"},
    }.get(question, {"estimand": question})
    if outcome in ("skewed", "zero-inflated") or "estimand" not in options:
        source = {
            "pilot": _pilot(rng, outcome, p),
            "outcome": "y",
            "treatment": "treated",
            "rule": "rule",
        }
    else:
        source = {"moments": assumed(rng, outcome, p)}
    return Problem(outcome, design, question, p, source | options | {"design": design})
