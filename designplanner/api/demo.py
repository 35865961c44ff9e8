"""A small synthetic study, from pilot to result. No real person is in it."""

from __future__ import annotations

import os
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from designplanner.api.assign import assign
from designplanner.api.evaluate import evaluate
from designplanner.api.plan import plan
from designplanner.api.results import Evaluation, Plan
from designplanner.core.errors import InputError
from designplanner.core.files import write_atomically
from designplanner.core.output import LEDGER, Output
from designplanner.core.own_words import WORDS_FILE
from designplanner.data.store import DataFrame
from designplanner.reporting.folder import PLAN, RESULTS, of_a_release, stored
from designplanner.simulation import synthetic

TITLE = "a synthetic demonstration (no real data)"


class Demo(NamedTuple):
    plan: Plan
    result: Evaluation
    pages: tuple[Path, Path]


def demo(folder: Path) -> Demo:
    """It is made elsewhere, so that the folder changes all at once."""
    output, records = Output(), (folder / "plan" / PLAN, folder / "results" / RESULTS)
    for path in records:
        output.claim(path)
        if os.path.exists(path) and stored(path).get("text", {}).get("title") != TITLE:
            raise InputError(
                f"{path} is not the demo's own, so it stays. Choose another --out.",
                code="output-exists",
            )
    with tempfile.TemporaryDirectory(prefix="designplanner-") as name:
        planned, result = _made_in(Path(name))
        made = (x for x in sorted(Path(name).rglob("*")) if x.is_file() and x.name != LEDGER)
        files = {folder / each.relative_to(name): each.read_bytes() for each in made}
    if os.path.exists(words := folder / "plan" / WORDS_FILE):
        del files[words]
    # A release wrote the results last of all.
    output.write(files, partial(of_a_release, records[1]), handed_over=[words])
    return Demo(
        planned, result, (folder / "plan" / "report.html", folder / "results" / "report.html")
    )


def _write(path: Path, frame: DataFrame) -> None:
    write_atomically({path: frame.to_csv(index=False, lineterminator="\n")})


def _made_in(folder: Path) -> tuple[Plan, Evaluation]:
    random = synthetic.source()
    pilot_path, trial_path = folder / "synthetic-pilot.csv", folder / "synthetic-trial.csv"
    _write(pilot_path, synthetic.pilot(random))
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
    planned.save(folder / "plan")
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
    # These are as large as the manual's plans for them.
    _write(folder / "synthetic-endline.csv", synthetic.endline(random, villages=225))
    _write(folder / "synthetic-campaign.csv", synthetic.campaign(random, n=21_144))
    _write(folder / "synthetic-outreach-pilot.csv", synthetic.outreach(random, 900))
    _write(folder / "synthetic-outreach.csv", synthetic.outreach(random, 2400))
    return planned, evaluate(trial_path, plan=folder / "plan", out=folder / "results")
