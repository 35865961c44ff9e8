"""A small synthetic study, from pilot to result. No real person is in it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas

from designplanner.api.assign import assign
from designplanner.api.evaluate import evaluate
from designplanner.api.plan import plan
from designplanner.api.results import Evaluation, Plan
from designplanner.core.files import write_atomically
from designplanner.data.store import DataFrame

TITLE = "a synthetic demonstration (no real data)"


class Demo(NamedTuple):
    plan: Plan
    result: Evaluation
    pages: tuple[Path, Path]


def _people(random: Any, n: int) -> DataFrame:
    baseline = random.normal(50, 10, n).round(1)
    return pandas.DataFrame(
        {
            "id": [f"{i:04}" for i in range(1, n + 1)],
            "baseline": baseline,
            "rule": (baseline < 47).astype(int),
        }
    )


def _with_outcome(random: Any, people: DataFrame) -> DataFrame:
    """The treatment helps those who start low, and slightly harms the rest."""
    effect = 1.5 - 0.55 * (people["baseline"] - 50)
    noise = random.normal(0, 6 + 2 * people["treatment"])
    return people.assign(
        outcome=(25 + 0.7 * people["baseline"] + effect * people["treatment"] + noise).round(1)
    )


def _write(path: Path, frame: DataFrame) -> None:
    write_atomically(path, frame.to_csv(index=False, lineterminator="\n"))


def _survey(random: Any) -> DataFrame:
    """Households in 60 villages, before any programme."""
    village = np.repeat(np.arange(60), 20)
    assets = random.normal(0, 0.5, 60)[village] + random.normal(size=len(village))
    own = random.normal(0, 8, 60)[village] + random.normal(0, 25, len(village))
    income = (100 + 15 * assets + own).round()
    return pandas.DataFrame({"village": village + 1, "assets": assets.round(2), "income": income})


def _customers(random: Any) -> DataFrame:
    """Last quarter's customers, with a model's prediction of what an offer would add."""
    uplift = random.normal(0, 0.02, 20_000).round(4)
    bought = random.random_sample(len(uplift)) < 0.05 + 0.5 * uplift
    return pandas.DataFrame({"uplift": uplift, "bought": bought.astype(int)})


def _survival(random: Any) -> DataFrame:
    """Patients who enter over 18 months. The treatment helps those who have the marker."""
    marker, treatment = random.random_sample(960) < 0.4, random.permutation(960) % 2
    time = random.exponential(12 / np.log(2) / 0.6 ** (marker * treatment))
    seen = np.minimum(30 - random.uniform(0, 18, 960), random.exponential(100, 960))
    followed = {"months": np.minimum(time, seen).round(1), "died": (time <= seen).astype(int)}
    return pandas.DataFrame({"marker": marker.astype(int), "treatment": treatment} | followed)


def demo(folder: Path) -> Demo:
    # NumPy promises that this generator's stream will never change.
    random = np.random.RandomState(1)
    pilot = _with_outcome(
        random, _people(random, 300).assign(treatment=random.permutation(300) % 2)
    )
    pilot_path, trial_path = folder / "synthetic-pilot.csv", folder / "synthetic-trial.csv"
    # The demo may replace its own plan, and no other.
    stored = folder / "plan" / "plan.json"
    own = os.path.exists(stored) and Plan.load(stored).text.get("title") == TITLE
    _write(pilot_path, pilot)
    planned = plan(
        pilot_path,
        outcome="outcome",
        treatment="treatment",
        rule="rule",
        effect=1.5,
        refit=True,
        title=TITLE,
        outcome_description="A made-up test score, in points.",
        rule_description="The rule targets a baseline score under 47.",
    )
    registration = planned.save(folder / "plan", force=own)
    roster = _people(random, planned.design.enrol)
    _write(folder / "synthetic-roster.csv", roster)
    listed = assign(planned, roster, seed=1).to_frame()
    # Without the list's own columns, so that it serves under a reader's plan too.
    _write(trial_path, _with_outcome(random, listed[[*roster, "treatment"]]))
    _write(folder / "synthetic-survey.csv", _survey(random))
    _write(folder / "synthetic-customers.csv", _customers(random))
    running = _people(random, 400)
    running = _with_outcome(random, running.assign(treatment=np.arange(400) % 2))
    _write(folder / "synthetic-look-1.csv", running[:130])
    _write(folder / "synthetic-look-2.csv", running[:290])
    _write(folder / "synthetic-blinded.csv", running[:200].drop(columns="treatment"))
    _write(folder / "synthetic-survival.csv", _survival(random))
    result = evaluate(trial_path, plan=planned, out=folder / "results")
    return Demo(planned, result, (registration, folder / "results" / "report.html"))
