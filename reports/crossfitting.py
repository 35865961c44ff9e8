"""Coverage of cross-fitted intervals, and how tight their standard errors are."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

import designplanner as dp
from designplanner.reporting.blocks import Block, Heading, Paragraph
from reports.common import publish, table

N, FEATURES, TRIALS, WITH_CURVES = 500, 5, 1000, 300
HETEROGENEITY = {"none": 0.0, "weak": 0.3, "strong": 1.5}
LEARNERS = {
    "linear": LinearRegression,
    "tree": partial(DecisionTreeRegressor, max_depth=4, min_samples_leaf=10, random_state=0),
}
NAMES = [f"x{i}" for i in range(FEATURES)]
BUDGETS = np.arange(1, 100) / 100
# Mirrored, so that the features' sample means are exactly 0.
_HALF = np.random.default_rng(0).normal(size=(5000, FEATURES))
PEOPLE = np.vstack([_HALF, -_HALF])


def _means(x: Any, slope: float) -> tuple[Any, Any]:
    """The mean outcome under control, and the effect."""
    return x[:, 1] + 0.5 * x[:, 0], 0.1 + slope * x[:, 0]


def _true_values(score: Any, slope: float) -> list[float]:
    """One fitted rule's PAPE, PAV, AUPEC and budget curve in the population."""
    base, effect = _means(PEOPLE, slope)
    f, rank = score > 0, stats.rankdata(score) / len(score)
    _, group, size = np.unique(-score, return_inverse=True, return_counts=True)
    gained = np.cumsum(np.bincount(group, effect - effect.mean())) / len(score)
    curve = np.interp(BUDGETS, np.append(0, np.cumsum(size) / len(score)), np.append(0, gained))
    return [
        np.mean((f - f.mean()) * effect),
        np.mean(base + f * effect),
        np.mean((rank * f - 0.5) * effect),
        *curve,
    ]


def trial(learner: str, slope: float, index: int) -> tuple[Any, dict[str, dp.Evaluation]]:
    rng = np.random.default_rng([4, index])
    x, treated = PEOPLE[rng.integers(len(PEOPLE), size=N)], rng.permutation(N) % 2
    base, effect = _means(x, slope)
    frame = pd.DataFrame(x, columns=NAMES).assign(
        treated=treated, y=base + treated * effect + rng.normal(size=N)
    )
    fitted: dict[bytes, Any] = {}

    def fit(features: Any, treatment: Any, outcome: Any) -> Any:
        # Both variances are tried on the same fits.
        if (key := outcome.tobytes()) not in fitted:
            arms = [
                LEARNERS[learner]().fit(features[treatment == s], outcome[treatment == s])
                for s in (0, 1)
            ]
            fitted[key] = lambda new: arms[1].predict(new) - arms[0].predict(new)
        return fitted[key]

    options = {
        "outcome": "y",
        "treatment": "treated",
        "learner": fit,
        "features": NAMES,
        "seed": index,
        "jobs": 1,
    }
    results = {
        "stability": dp.evaluate(frame, **options, curves=index < WITH_CURVES),
        "paper": dp.evaluate(frame, **options, curves=False, fold_variance="paper"),
    }
    truth = np.mean([_true_values(scorer(PEOPLE), slope) for scorer in fitted.values()], axis=0)
    return truth, {name: result.to_dict() for name, result in results.items()}


def _performance(results: list[Any], estimand: str, truth: float) -> str:
    found = pd.DataFrame(
        [each["estimates"][estimand] for each in results if estimand in each["estimates"]]
    )
    coverage = np.mean((found.ci_low <= truth) & (truth <= found.ci_high))
    return f"{coverage:.1%} ({found.std_error.mean() / found.estimate.std():.2f})"


def _band_coverage(results: list[Any], curve: Any) -> str:
    covered = [
        all(
            p["band_low"] <= curve[round(100 * p["budget"]) - 1] <= p["band_high"]
            for p in each["curve"]
        )
        for each in results[:WITH_CURVES]
    ]
    return f"{np.mean(covered):.1%}"


def report() -> list[Block]:
    rows, curve_rows = [], []
    with ProcessPoolExecutor() as pool:
        for learner, (level, slope) in product(LEARNERS, HETEROGENEITY.items()):
            truths, results = zip(
                *pool.map(partial(trial, learner, slope), range(TRIALS), chunksize=10), strict=True
            )
            truth = np.mean(truths, axis=0)
            by = {name: [each[name] for each in results] for name in ("stability", "paper")}
            rows.append(
                (
                    learner,
                    level,
                    *(
                        _performance(by[v], e, truth[i])
                        for i, e in enumerate(("pape", "pav"))
                        for v in by
                    ),
                )
            )
            curve_rows.append(
                (
                    learner,
                    level,
                    _performance(by["stability"], "aupec", truth[2]),
                    _band_coverage(by["stability"], truth[3:]),
                )
            )
            print(rows[-1], curve_rows[-1], flush=True)
    return [
        Paragraph(
            f"Each row is {TRIALS:,} trials of {N} participants, with {FEATURES} normal "
            "features, unit noise, five folds and a T-learner. "
            "The effect is 0.1 plus 0, 0.3 or 1.5 times one feature. The truth is the mean "
            "population value of all the rules fitted. "
            "Each entry is the coverage of the 95% interval (Monte Carlo error about 0.6 "
            "points) and, in brackets, the mean standard error "
            "over the true standard deviation."
        ),
        table(
            (
                "Learner",
                "Heterogeneity",
                "PAPE, default",
                "PAPE, paper's",
                "PAV, default",
                "PAV, paper's",
            ),
            rows,
            labels=2,
        ),
        Heading("Curves"),
        Paragraph(
            f"With the default variance, in the first {WITH_CURVES} of those trials (Monte Carlo "
            "error about 1.1 points)."
        ),
        table(
            ("Learner", "Heterogeneity", "AUPEC", "Band covers every budget"), curve_rows, labels=2
        ),
    ]


if __name__ == "__main__":
    publish("crossfitting", "Cross-fitted intervals", report())
