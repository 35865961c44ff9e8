"""The calibration report's second half: hard cases, drawn row by row outside the simulator."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import designplanner as dp
from designplanner import designs
from designplanner.core.estimands import ESTIMANDS
from designplanner.data import Table
from designplanner.designs.base import Method
from designplanner.options import Given, Verb
from designplanner.reporting.blocks import Block, Heading, Paragraph
from designplanner.significance.reference import tails
from designplanner.study import study_of
from designplanner.trial import readers
from reports.common import OUTSIDE_DATA, table

TRIALS, REDRAWS = 2000, 400
OUTCOME = {"outcome": "y", "treatment": "t"}
COLUMNS = OUTCOME | {"rule": "f"}
HILLSTROM = OUTSIDE_DATA / "hillstrom.csv"


def _seeded(trial: Callable[..., dict[str, Any]], case: tuple[Any, ...], index: int) -> Any:
    return trial(np.random.default_rng([5, index]), *case)


def repeat(
    trial: Callable[..., dict[str, Any]], *case: Any, trials: int | None = None
) -> pd.DataFrame:
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(
            pool.map(partial(_seeded, trial, case), range(trials or TRIALS), chunksize=50)
        )


def shares(frame: pd.DataFrame) -> list[str]:
    return [f"{share:.1%}" for share in frame.mean()]


def people(rng: Any, n: int, treated: int, drift: float = 0.0) -> pd.DataFrame:
    """The outcome has an SD of 1, and x explains half of its variance. The PAPE is 0.06."""
    x, noise = rng.normal(size=(2, n))
    f, t = rng.random(n) < 0.4, rng.permutation(n) < treated
    y = drift + (x + noise) / 2**0.5 + t * np.where(f, 0.15, -0.1)
    return pd.DataFrame({"y": y, "t": t, "f": f, "x": x})


@cache
def _drift_plan(adjust: str | None, refit: bool) -> dp.Plan:
    pilot = people(np.random.default_rng(1), 20_000, 10_000)
    return dp.plan(pilot, **COLUMNS, effect=0.06, design="ex-post", adjust=adjust, refit=refit)


def _drifted(rng: Any, adjust: str | None, refit: bool, drift: float) -> dict[str, Any]:
    plan = _drift_plan(adjust, refit)
    trial = people(rng, plan.design.n, plan.design.allocation["treated"], drift)
    return {"power": dp.evaluate(trial, plan=plan).estimates["pape"].p_value < 0.05}


def drift() -> list[Block]:
    rows = []
    for adjust, refit in product((None, "x"), (False, True)):
        powers = [shares(repeat(_drifted, adjust, refit, by))[0] for by in (0, 0.3, 3)]
        label = ("--refit" if refit else "frozen") + (", adjusted" if adjust else "")
        rows.append((label, _drift_plan(adjust, refit).design.n, *powers))
    return [
        Paragraph("Drift: the power of plans for 80%, when every outcome sits above the pilot's."),
        table(("Plan", "n", "No drift", "0.3 SD", "3 SD"), rows),
    ]


def _adjusted(rng: Any, n: int) -> dict[str, Any]:
    noise = {f"z{i}": rng.normal(size=n) for i in range(12)}
    trial = people(rng, n, n // 2).assign(**noise)
    ways = {"plain": {}, "unshrunk": {"adjust": [*noise]}}
    ways["shrunk"] = ways["unshrunk"] | {"refit": True}
    return {
        name: dp.evaluate(trial, **COLUMNS, **options, complete=True).estimates["pape"].estimate
        for name, options in ways.items()
    }


def useless_columns() -> list[Block]:
    rows = []
    for n in (150, 600):
        variances = repeat(_adjusted, n).var()
        rows.append((n, *(f"{each / variances.plain - 1:.1%}" for each in variances[1:])))
    return [
        Paragraph("Useless columns: what adjusting for twelve adds to the PAPE's variance."),
        table(("n", "Without --refit", "With --refit"), rows),
    ]


def _claims(trial: pd.DataFrame, name: str, seed: int, **question: Any) -> dict[str, Any]:
    """By each test. Redrawing for one estimand at its null is far quicker than all of evaluate."""
    result = dp.evaluate(trial, **COLUMNS, estimand=name, **question)
    estimate, design, null = result.estimates[name], designs.default(), -(result.margin or 0)
    study = study_of(Given.to(Verb.EVALUATE, COLUMNS | {"seed": seed}))
    people = readers.read_participants(Table(trial), study)
    test = people.redrawn(people.rule)
    estimator = Method(design, ESTIMANDS[name]).estimator
    reference = replace(test, draws=REDRAWS).reference(estimator, null)
    statistic = (estimate.estimate - null) / estimate.std_error
    by_t = stats.t.sf(statistic, estimate.df), stats.t.cdf(statistic, estimate.df)
    found = dict(enumerate(np.array([*by_t, *tails(reference, statistic)]) < 0.025))
    return found | {"warned": any("--test randomization" in each for each in result.warnings)}


@cache
def _hillstrom() -> dict[str, pd.DataFrame]:
    return dict(iter(pd.read_csv(HILLSTROM).groupby("segment")))


def _skewed(rng: Any, outcome: str, name: str, ratio: int) -> dict[str, Any]:
    n, arms = 24_126, _hillstrom()
    t = rng.permutation(n) < n * ratio / (ratio + 1)
    spend, f = arms["No E-Mail"][["spend", "womens"]].to_numpy()[rng.integers(21_306, size=n)].T
    if outcome == "normal":
        spend = rng.normal(size=n)
    elif outcome == "spend, with an ATE":
        # Drawn apart from the rule, so that the PAPE is 0.
        mailed = rng.choice(arms["Mens E-Mail"].spend.to_numpy(), n)
        spend = np.where(t, mailed, rng.permutation(spend))
    return _claims(pd.DataFrame({"y": spend, "t": t, "f": f}), name, int(rng.integers(2**32)))


def _non_inferior(rng: Any) -> dict[str, Any]:
    """At the margin: the untargeted gain 8 points from the treatment that the rule withholds."""
    n = 600
    f, t = rng.random(n) < 0.5, rng.permutation(n) < 0.75 * n
    trial = pd.DataFrame({"y": rng.random(n) < 0.84 + 0.08 * t, "t": t, "f": f})
    return _claims(trial, "gain-over-all", int(rng.integers(2**32)), margin=0.04, alpha=0.025)


def skew() -> list[Block]:
    cases = [("spend", "gain-over-none", ratio) for ratio in (1, 3, 9)]
    cases += [("spend, with an ATE", "pape", ratio) for ratio in (1, 3, 9)]
    cases.append(("normal", "gain-over-none", 9))
    rows = [
        (*case[:2], f"{case[2]}:1", *shares(repeat(_skewed, *case)))
        for case in cases
        if HILLSTROM.exists()
    ]
    by_t, _, redrawn, _, warned = shares(repeat(_non_inferior))
    rows.append(("binary", "non-inferiority", "3:1", by_t, "n/a", redrawn, "n/a", warned))
    claims = ("t: benefit", "t: harm", "Randomization: benefit", "Randomization: harm")
    return [
        Paragraph(
            "Skew: false claims in each direction, for a stated 2.5%. Spend is that of Hillstrom's "
            "e-mail test, in trials of 24,126. The binary trials have 600, with rates of 84% and "
            f"92%. Each randomization test here has {REDRAWS} redraws."
        ),
        table(("Outcome", "Null", "Arms", *claims, "The t test warns"), rows, labels=3),
    ]


def _scored(rng: Any, slope: float, ate: float) -> dict[str, Any]:
    n = 2000
    score, noise = rng.normal(size=(2, n))
    t = rng.permutation(n) % 2
    trial = pd.DataFrame({"y": noise + t * (ate + slope * score), "t": t, "s": score})
    result = dp.evaluate(trial, **OUTCOME, score="s")
    truths = ate - 4 * slope * np.diff(stats.norm.pdf(stats.norm.ppf(np.arange(5) / 4)))
    covered = [
        g.ci_low <= truth <= g.ci_high for g, truth in zip(result.groups, truths, strict=True)
    ]
    tests = (result.estimates["ranking-area"], *result.tests.values())
    return dict(enumerate([*covered, *(test.p_value < 0.05 for test in tests)]))


def scores() -> list[Block]:
    cases = {"2 x score": (2, 0), "0": (0, 0), "-2": (0, -2), "2": (0, 2)}
    rows = [(label, *shares(repeat(_scored, *case))) for label, case in cases.items()]
    groups = (f"Group {g}" for g in range(1, 5))
    return [
        Paragraph(
            "Scores: each group's coverage, and how often each test rejects at 5%, in trials of "
            "2,000 with unit noise. Where the effect is constant, the score is pure noise."
        ),
        table(("Effect", *groups, "Ranking area", "Heterogeneity", "Out of order"), rows),
    ]


def _compared(rng: Any, ate: float) -> dict[str, Any]:
    n = 1000
    first, other, noise = rng.normal(size=(3, n))
    t = rng.permutation(n) % 2
    y = noise + t * (ate + 0.5 * first)
    trial = pd.DataFrame({"y": y, "t": t, "s": first, "r": 0.6 * first + 0.8 * other})
    options = OUTCOME | {"score": "s", "versus_score": "r", "budget": 0.3, "curves": False}
    truth, found = 0.5 * 0.4 * stats.norm.pdf(stats.norm.ppf(0.7)), {}
    for shift in ("auto", "mean"):
        each = dp.evaluate(trial, **options, shift=shift).estimates["difference"]
        covered = each.ci_low <= truth <= each.ci_high
        found |= {(shift, 0): each.estimate, (shift, 1): each.std_error, (shift, 2): covered}
    return found


def two_rules() -> list[Block]:
    rows = []
    for ate in (0, 1, 3):
        found = repeat(_compared, ate)
        cells = (
            f"{found[shift, 2].mean():.1%} ({found[shift, 1].mean() / found[shift, 0].std():.2f})"
            for shift in ("auto", "mean")
        )
        rows.append((ate, *cells))
    return [
        Paragraph(
            "Two rules on one budget of 30%, in trials of 1,000 with unit noise: the coverage and, "
            "in brackets, the mean standard error over the true one."
        ),
        table(("ATE", "Derived term (default)", "Imai and Li's bound (--shift mean)"), rows),
    ]


@cache
def _pilot_plan(design: str, attrition: float, pilot: int) -> dp.Plan:
    rows = people(np.random.default_rng([6, pilot]), 200, 100)
    options = {"design": design, "attrition": attrition, "refit": True, "jobs": 1}
    return dp.plan(rows, **COLUMNS, n=600, effect=0.06, **options)


def _as_planned(rng: Any, design: str, attrition: float) -> dict[str, Any]:
    plan = _pilot_plan(design, attrition, int(rng.integers(100)))
    roster = people(rng, plan.design.enrol, 0)
    listed = dp.assign(plan, roster[["f"]], seed=int(rng.integers(2**32))).to_frame()
    trial = listed.assign(y=roster.y.mask(rng.random(len(roster)) < attrition))
    return {"departs": bool(dp.evaluate(trial, plan=plan).departures)}


def departures() -> list[Block]:
    rows = [
        (design, *(shares(repeat(_as_planned, design, lost))[0] for lost in (0.0, 0.15)))
        for design in ("ex-post", "stratified", "ex-ante")
    ]
    return [
        Paragraph(
            "False departures: how many trials list one, though run exactly as planned. They have "
            "600 participants, and each is planned from one of 100 pilots of 200."
        ),
        table(("Design", "No attrition", "15% attrition, as planned"), rows),
    ]


def report() -> list[Block]:
    parts = (drift, useless_columns, skew, scores, two_rules, departures)
    return [
        Heading("Hard cases, drawn row by row"),
        Paragraph(
            f"Each figure is from {TRIALS:,} trials, drawn person by person without the simulator "
            "and then evaluated. The Monte Carlo error is 0.9 points at 80%, 0.5 at 5% or 95%, and "
            "0.35 at 2.5%."
        ),
        *(block for part in parts for block in part()),
    ]
