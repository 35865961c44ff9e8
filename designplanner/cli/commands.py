"""The commands."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any

import click

import designplanner as dp
from designplanner.cli import options
from designplanner.cli.help import by_topic
from designplanner.cli.output import Command, emit, progress
from designplanner.core.errors import require
from designplanner.options import Verb

_DETAILS = options.flag(
    "--details", "Also print each design, the sensitivity table and every note."
)
_JSON = options.flag("--json", "Print one JSON document.")


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(dp.__version__, prog_name="designplanner")
def main() -> None:
    """Plan and evaluate randomized trials of rules that say whom to treat.

    New here? Run: designplanner demo, or designplanner app
    """


def _argument(name: str, *, optional: bool = False) -> click.Argument:
    """A study file may hold it, so the verb says if it is missing."""
    return click.Argument([name], required=False, metavar=None if optional else name.upper())


def _command(
    *params: click.Parameter, runs_bare: bool = False
) -> Callable[[Callable[..., None]], click.Command]:
    return main.command(cls=Command, params=[*params, by_topic()], no_args_is_help=not runs_bare)


@_command(
    click.Option(["--out"], metavar="DIR", help="Where to write. Default designplanner-demo."),
    runs_bare=True,
)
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


@_command(_argument("pilot", optional=True), *options.of(Verb.PLAN), _DETAILS, _JSON)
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


@_command(_argument("plan"), *options.of(Verb.SIMULATE), _JSON)
def simulate(json: bool = False, **given: Any) -> None:
    """Check a plan's power and coverage by running it many times.

    \b
    designplanner simulate plan/plan.json --population pilot.csv
    """
    with progress("Simulating") as report:
        result = dp.simulate(**given, progress=report)
    emit(result, as_json=json)


@_command(
    _argument("plan"),
    _argument("roster", optional=True),
    *options.of(Verb.ASSIGN),
    _JSON,
)
def assign(json: bool = False, **given: Any) -> None:
    """Make the randomization list, for a roster or as a schedule.

    \b
    designplanner assign plan/plan.json roster.csv --out list.csv
    designplanner assign plan/plan.json --schedule --levels site=A,B,C --out schedule.csv
    """
    from designplanner.assignment.schedule_key import key_path

    if "out" not in given:
        raise click.UsageError("Missing option '--out'.")
    with progress("Writing") as report:
        result, wrote = dp.assign(**given, progress=report), given["out"]
    if result.schedule:
        wrote += f" and, for the statistician alone, {key_path(Path(wrote))}"
    emit(result, as_json=json, wrote=wrote)


@_command(
    _argument("plan"),
    _argument("blinded"),
    *options.of(Verb.REESTIMATE),
    _DETAILS,
    _JSON,
)
def reestimate(json: bool = False, details: bool = False, **given: Any) -> None:
    """Check a running trial's size, from outcomes with no treatment column.

    \b
    designplanner reestimate plan/plan.json blinded.csv --out amended
    """
    emit(dp.reestimate(**given), as_json=json, details=details, wrote=_plan_files(given))


@_command(_argument("trial"), *options.of(Verb.EVALUATE), _JSON)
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
    _argument("plan", optional=True),
    *options.of(Verb.DERIVE),
    click.Option(["--format", "form"], type=click.Choice(["text", "latex"]), help="Default text."),
    _JSON,
    runs_bare=True,
)
def derive(form: str = "text", json: bool = False, **given: Any) -> None:
    """Derive the exact means and variances with SymPy, and print them.

    \b
    designplanner derive --design ex-post
    designplanner derive plan/plan.json
    """
    with progress("Deriving") as report:
        result = dp.derive(**given, progress=report)
    if form == "latex" and not json:
        click.echo(result.to_latex(), nl=False)
    else:
        emit(result, as_json=json)


@_command(
    click.Option(
        ["--port"], type=click.IntRange(0, 65535), metavar="N", help="Default: a free one."
    ),
    click.Option(["--host"], metavar="H", help="The address to listen at. Default 127.0.0.1."),
    click.Option(["--no-browser"], is_flag=True, help="Only print the page's address."),
    runs_bare=True,
)
def app(port: int = 0, host: str = "127.0.0.1", no_browser: bool = False) -> None:
    """Plan and evaluate in a browser."""
    import webbrowser

    require("shiny", extra="app", purpose="The page")
    from designplanner.app import launch

    listener = launch.listening(host, port)
    if not launch.is_private(listener):
        click.echo(
            "Warning: The page has no login, and no encryption. Anybody who can reach this address "
            "can use it. docs/app.md shows how to put it behind a proxy that has both.",
            err=True,
        )

    def on_ready(address: str) -> None:
        click.echo(f"The page is at {address}\nPress Ctrl-C to stop it.")
        if not no_browser:
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    with suppress(KeyboardInterrupt):
        launch.serve(listener, host, on_ready)
