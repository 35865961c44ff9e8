"""What every command does: report a mistake in one line, show progress, and print a result."""

from __future__ import annotations

import codecs
import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import click

from designplanner.cli.help import in_short
from designplanner.core.errors import InputError, reason
from designplanner.options import Verb
from designplanner.reporting.text import DELTA, KAPPA, plain

_PATIENCE = 1.0  # seconds before progress is shown


class Mistake(click.ClickException):
    exit_code = 2


class Command(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        # Options that were not given are left to the Python verb's defaults.
        ctx.params = {k: v for k, v in ctx.params.items() if v is not None and v != ()}
        try:
            if "study" in ctx.params:
                from designplanner.api.study_file import under

                # The command needs its --out too. A pipe cannot be read again.
                ctx.params = under(Verb[str(self.name).upper()], ctx.params)
                if not os.path.isfile(ctx.params["study"]):
                    del ctx.params["study"]
            return super().invoke(ctx)
        except InputError as error:
            raise Mistake(plain(error.message)) from error
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            # Python would try again as it exits.
            if sys.stdout is sys.__stdout__:
                os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            raise Mistake(f"Cannot write the output: {reason(error)}. It is cut short.") from error

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        in_short(ctx, formatter)


@contextmanager
def progress(task: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; elsewhere a line every few seconds. Short runs show nothing."""
    due, bar, start = None, None, (0.0, 0)

    def report(done: int, total: int) -> None:
        nonlocal due, bar, start
        if due is None or done < start[1]:  # a search runs one count after another
            start = time.monotonic(), done
        due = due or time.monotonic() + _PATIENCE
        if time.monotonic() < due:
            return
        if not sys.stderr.isatty():
            click.echo(f"{task}: {done:,} of {total:,}{_time_left(start, done, total)}", err=True)
            due = time.monotonic() + 5
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            bar.add_task(task)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield report
    finally:
        if bar is not None:
            bar.stop()


def _time_left(start: tuple[float, int], done: int, total: int) -> str:
    if done <= start[1]:
        return ""
    seconds = (time.monotonic() - start[0]) * (total - done) / (done - start[1])
    return f", {timedelta(seconds=round(seconds))} left"


def _spelt(error: UnicodeError) -> tuple[str, int]:
    """The formulas' letters by name, plain quotes, and any other letter by its number."""
    assert isinstance(error, UnicodeEncodeError)
    names = str.maketrans({KAPPA: "kappa", DELTA: "delta", "\u00a0": " "})
    names |= str.maketrans(dict.fromkeys("\u201c\u201d", '"'))
    text = error.object[error.start : error.end].translate(names)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def emit(result: Any, *, as_json: bool = False, details: bool = False, wrote: str = "") -> None:
    result = result._as_stored()
    if as_json:
        # An unbuffered stream may take only a part, and say so in its count alone.
        data = memoryview(f"{result.to_json()}\n".encode())
        stream = sys.stdout.buffer
        while data:
            data = data[stream.write(data) :]
        stream.flush()
    else:
        from designplanner.reporting import terminal

        # A user's labels may hold letters that the terminal's code page lacks.
        if reconfigure := getattr(sys.stdout, "reconfigure", None):
            codecs.register_error("spelt", _spelt)
            reconfigure(errors="spelt")
        terminal.show(result._screen().details(result) if details else result._blocks())
    if wrote:
        click.echo(plain(f"Wrote {wrote}") if as_json else f"\nWrote {plain(wrote)}", err=as_json)
    for warning in getattr(result, "warnings", ()):
        click.echo(f"Warning: {plain(warning)}", err=True)
