"""A small synthetic study, from pilot to result. No real person is in it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from designplanner.api.assign import assign
from designplanner.api.evaluate import evaluate
from designplanner.api.plan import plan
from designplanner.api.results import Evaluation, Plan
from designplanner.core.files import write_atomically
from designplanner.data.store import DataFrame
from designplanner.simulation import synthetic

TITLE = "a synthetic demonstration (no real data)"


class Demo(NamedTuple):
    plan: Plan
    result: Evaluation
    pages: tuple[Path, Path]


def _write(path: Path, frame: DataFrame) -> None:
    write_atomically(path, frame.to_csv(index=False, lineterminator="\n"))


def demo(folder: Path) -> Demo:
    random = synthetic.source()
    pilot = synthetic.with_outcome(
        random, synthetic.people(random, 300).assign(treatment=random.permutation(300) % 2)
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
    roster = synthetic.people(random, planned.design.enrol)
    _write(folder / "synthetic-roster.csv", roster)
    listed = assign(planned, roster, seed=1).to_frame()
    # Without the list's own columns, so that it serves under a reader's plan too.
    _write(trial_path, synthetic.with_outcome(random, listed[[*roster, "treatment"]]))
    _write(folder / "synthetic-survey.csv", synthetic.survey(random))
    _write(folder / "synthetic-customers.csv", synthetic.customers(random))
    running = synthetic.people(random, 400)
    running = synthetic.with_outcome(random, running.assign(treatment=[0, 1] * 200))
    _write(folder / "synthetic-look-1.csv", running[:130])
    _write(folder / "synthetic-look-2.csv", running[:290])
    _write(folder / "synthetic-blinded.csv", running[:200].drop(columns="treatment"))
    _write(folder / "synthetic-survival.csv", synthetic.survival(random))
    result = evaluate(trial_path, plan=planned, out=folder / "results")
    return Demo(planned, result, (registration, folder / "results" / "report.html"))
