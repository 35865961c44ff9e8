"""The commands."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import designplanner as dp
from designplanner import designs
from designplanner.cli import options as o
from designplanner.cli.output import Command, emit, progress
from designplanner.core import defaults
from designplanner.core.estimands import ESTIMANDS, PAPE


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(dp.__version__, prog_name="designplanner")
def main() -> None:
    """Plan and evaluate randomized trials of rules that say whom to treat.

    New here? Run: designplanner demo
    """


def _command(*params: click.Parameter) -> Callable[[Callable[..., None]], click.Command]:
    return main.command(
        cls=Command, params=list(params), no_args_is_help=params[0].param_type_name == "argument"
    )


@_command(o.option("out", "DIR", "Where to write. Default designplanner-demo."))
def demo(out: str = "designplanner-demo") -> None:
    """Plan and evaluate a small synthetic trial."""
    from designplanner.api.demo import demo as run

    study = run(Path(out))
    click.echo(
        "These data are synthetic: no real person is in them.\n\nStep 1. Plan from the pilot.\n"
    )
    emit(study.plan)
    click.echo("\nStep 2. Randomize, run the trial, and evaluate it as planned.\n")
    emit(study.result)
    click.echo(f"\nOpen these in a browser:\n  {study.pages[0]}\n  {study.pages[1]}")


@_command(
    click.Argument(["pilot"], required=False),
    *o.without_a_pilot(),
    *o.columns(),
    *o.rule(),
    *o.event(),
    *o.follow_up(),
    *o.randomization(),
    *o.goal(),
    *o.question("The goal"),
    *o.design(),
    *o.clusters(),
    *o.over_time(),
    *o.other_rules(),
    *o.topic(
        "Your words, for the pre-registration",
        o.option("title", "TEXT", "The study's title."),
        o.option("outcome-description", "TEXT", "What is measured, in which units, and when."),
        o.option("rule-description", "TEXT", "How the rule was built."),
        o.option("justification", "TEXT", "Why the target effect matters."),
        o.option("words", "FILE", "A TOML file of these and more. Default: words.toml in --out."),
    ),
    *o.reading(),
    o.option("out", "DIR", "Write plan.json and the pre-registration here."),
    o.flag("force", "Replace an existing plan."),
    o.details(),
    o.as_json(),
    *o.running(),
)
def plan(json: bool = False, details: bool = False, **given: Any) -> None:
    """Choose a trial's design, size and allocation, from data or from what you expect.

    \b
    designplanner plan --share-targeted 0.3 --control-rate 0.35,0.20 \\
        --effect-targeted 0.15 --effect-untargeted 0.01 --lower-is-better
    designplanner plan pilot.csv --outcome y --treatment t --rule f --effect 0.5 --refit
    """
    with progress("Planning") as report:
        result = dp.plan(**given, progress=report)
    emit(result, as_json=json, details=details, wrote=_plan_files(given))


def _plan_files(given: dict[str, Any]) -> str:
    if "out" not in given:
        return ""
    return f"{Path(given['out'], 'plan.json')} and {Path(given['out'], 'report.html')}"


@_command(
    click.Argument(["plan"]),
    *o.topic(
        "The population",
        o.option(
            "population",
            "FILE",
            "A pilot to resample, a file of y0, y1 and rule, or paper-model. Default: the "
            "plan's moments.",
        ),
        o.option("noise-sd", "SD", "Normal noise to add to y0 and y1.", float),
        o.option("shape", "K", "For a time to an event: Weibull curves of this shape.", float),
        o.option("delay", "D", "For a time to an event: no effect until then.", float),
        *(each for each in o.rule() if each.name in ("rule", "targeted", "score", "budget")),
    ),
    *o.reading(),
    o.option("design", "NAME", "Another of the plan's designs than the recommended one."),
    o.pool_arms(),
    o.option("replicates", "R", "The number of trials.", int, usual=defaults.REPLICATES),
    o.as_json(),
    *o.running(),
)
def simulate(json: bool = False, **given: Any) -> None:
    """Check a plan's power and coverage by running it many times.

    \b
    designplanner simulate plan/plan.json --population pilot.csv
    """
    with progress("Simulating") as report:
        result = dp.simulate(**given, progress=report)
    emit(result, as_json=json)


@_command(
    click.Argument(["plan"]),
    click.Argument(["roster"], required=False),
    *o.schedule(),
    *o.topic(
        "The rule (by default, as in the plan)",
        *o.rule(),
        o.option("pilot", "FILE", "For a plan made with --learner: the pilot to fit the rule on."),
    ),
    *o.topic("The randomization (by default, as in the plan)", o.strata(), o.cluster()),
    *o.reading(),
    o.option(
        "out", "FILE", "The list to write: .csv, .tsv, .xlsx, .dta or .parquet.", required=True
    ),
    o.option("seed", "S", "Default: an unguessable one, which the list records.", int),
    o.flag("force", "Replace an existing list."),
    o.as_json(),
)
def assign(json: bool = False, **given: Any) -> None:
    """Make the randomization list, for a roster or as a schedule.

    \b
    designplanner assign plan/plan.json roster.csv --out list.csv
    designplanner assign plan/plan.json --schedule --levels site=A,B,C --out schedule.csv
    """
    from designplanner.assignment.schedule import key_path

    result, wrote = dp.assign(**given), given["out"]
    if result.schedule:
        wrote += f" and, for the statistician alone, {key_path(Path(wrote))}"
    emit(result, as_json=json, wrote=wrote)


@_command(
    click.Argument(["plan"]),
    click.Argument(["blinded"]),
    *o.topic(
        "Columns (by default, as in the plan)",
        *(
            each
            for each in (*o.columns(), *o.rule())
            if each.name in ("outcome", "rule", "targeted", "score")
        ),
    ),
    *o.topic("Limits, if the plan registered none", *o.size_limits()),
    *o.reading(),
    o.option("out", "DIR", "Write the amended plan here."),
    o.flag("force", "Replace an earlier amendment."),
    o.details(),
    o.as_json(),
)
def reestimate(json: bool = False, details: bool = False, **given: Any) -> None:
    """Check a running trial's size, from outcomes with no treatment column.

    \b
    designplanner reestimate plan/plan.json blinded.csv --out amended
    """
    emit(dp.reestimate(**given), as_json=json, details=details, wrote=_plan_files(given))


@_command(
    click.Argument(["trial"]),
    *o.columns(),
    *o.rule(),
    *o.event(),
    *o.randomization(),
    *o.topic(
        "The analysis",
        o.option("plan", "FILE", "Analyse as this plan.json registered, and list any departures."),
        o.option("look", "K|final", "Which of the plan's looks this is."),
        o.option("previous", "FILE", "The results.json of the look before."),
        o.option("design", "NAME", o.one_of(*designs.NAMES), usual=designs.NAMES[0]),
        o.option("arm", "COL", "In an ex-ante trial: 1 in the rule's arm, 0 elsewhere."),
        o.pool_arms(),
        o.option("screened", "N", "In an enriched trial whose file lacks them: all screened.", int),
        o.option(
            "shift",
            "auto|mean|X",
            "A constant added to every outcome. Default: the plan's, or auto.",
        ),
        o.flag("refit", "Estimate the shift, and a shrunk adjustment, from this trial."),
        *o.question(""),
        o.flag(
            "--curves/--no-curves",
            "With a score: the budget curve, its areas and score groups. Without them a file is "
            "streamed.",
        ),
        o.option("groups", "K", "The number of score groups.", int, usual=defaults.GROUPS),
        o.option("cost-per-treatment", "C", "With a score, for the net benefit: the cost.", float),
        o.option("value-per-outcome", "V", "And what one unit of benefit is worth.", float),
        o.columns_option("describe", "More columns for the report's baseline table."),
    ),
    *o.topic(
        "Comparing and learning rules",
        *o.other_rules(),
        o.option("repeats", "R", "Average this many splits into folds.", int, usual=1),
        o.option(
            "fold-variance",
            "NAME",
            "stability, or paper for the paper's capped estimator.",
            usual=defaults.FOLD_VARIANCES[0],
        ),
    ),
    *o.reading(),
    o.option("out", "DIR", "Write results.json and the report here."),
    o.option("title", "TEXT", "The report's title."),
    o.as_json(),
    *o.running(),
)
def evaluate(json: bool = False, **given: Any) -> None:
    """Estimate how well a rule does, from a randomized trial.

    \b
    designplanner evaluate trial.csv --plan plan/plan.json --out results
    designplanner evaluate trial.csv --outcome y --treatment t --rule f
    """
    from designplanner.reporting.folder import results_page

    page = str(results_page(Path(given["out"]))) if "out" in given else ""
    with progress("Fitting folds") as report:
        result = dp.evaluate(**given, progress=report)
    emit(result, as_json=json, wrote=page)


@_command(
    o.option("design", "NAME", o.one_of("all", *designs.NAMES), usual="all"),
    o.option("estimand", "NAME", o.one_of("all", *ESTIMANDS), usual=PAPE.name),
    o.flag("budget", "The ex-post form for a rule with a budget."),
    o.flag("adjust", "Add what covariate adjustment changes."),
    o.flag("strata", "Add the variance when each stratum is randomized on its own."),
    o.flag("cluster", "Add the design effect when whole clusters are randomized."),
    o.pool_arms(),
    o.Option(["--format", "form"], type=click.Choice(["text", "latex"]), help="Default text."),
    o.as_json(),
)
def derive(form: str = "text", json: bool = False, **given: Any) -> None:
    """Derive the exact means and variances with SymPy, and print them."""
    with progress("Deriving") as report:
        result = dp.derive(**given, progress=report)
    if form == "latex" and not json:
        click.echo(result.to_latex(), nl=False)
    else:
        emit(result, as_json=json)
