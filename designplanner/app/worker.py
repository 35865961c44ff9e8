"""Runs each job in a process of its own.

So cancelling ends the work itself, no job waits for Shiny's one lock, and no two share the warning
filters or Matplotlib's settings.
"""

from __future__ import annotations

import asyncio
import logging
import multiprocessing
import signal
import tempfile
from collections.abc import AsyncGenerator, Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from designplanner.app import limits
from designplanner.core.errors import InputError

FAULT = "Something went wrong that is not your mistake. The server's terminal has the details."
_TOO_LONG = (
    "This takes over {minutes:g} minutes, which is the page's limit. Run its command instead."
)
_DIED = "The work ended without an answer, perhaps for want of memory. Run its command instead."


def failure(error: Exception) -> dict[str, Any]:
    if isinstance(error, InputError):
        return {"error": error.message, "options": error.options}
    logging.getLogger(__name__).error("The page met a fault", exc_info=error)
    return {"error": FAULT, "options": ()}


def _run(pipe: Connection, scratch: Path, job: Callable[..., None], *arguments: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server ends its own jobs
    tempfile.tempdir = str(scratch)  # so that a job that is ended leaves nothing elsewhere
    try:
        job(pipe.send, *arguments)
    except Exception as error:
        pipe.send(failure(error))
    pipe.send(None)


class Workers:
    def __init__(self) -> None:
        self._turns = asyncio.Semaphore(limits.JOBS)
        can_fork = "forkserver" in multiprocessing.get_all_start_methods()
        self._context: Any = multiprocessing.get_context("forkserver" if can_fork else "spawn")
        self._context.set_forkserver_preload(["designplanner.app.warm", __name__])

    def warm_up(self) -> None:
        try:
            (process := self._context.Process(target=int)).start()
            process.join()
        except OSError:  # as where the temporary folder's path is too long for a socket
            self._context = multiprocessing.get_context("spawn")

    async def reports(
        self, scratch: Path, job: Callable[..., None], *arguments: Any
    ) -> AsyncGenerator[dict[str, Any]]:
        """Closing this ends the job."""
        async with self._turns:
            ours, theirs = self._context.Pipe(duplex=False)
            process = self._context.Process(
                target=_run, args=(theirs, scratch, job, *arguments), daemon=True
            )
            process.start()
            theirs.close()
            deadline = asyncio.get_running_loop().time() + limits.JOB_SECONDS
            try:
                while report := await _next(ours, deadline):
                    yield report
            except TimeoutError:
                yield {"error": _TOO_LONG.format(minutes=limits.JOB_SECONDS / 60), "options": ()}
            except EOFError:
                yield {"error": _DIED, "options": ()}
            finally:
                process.kill()
                process.join()


async def _next(pipe: Connection, deadline: float) -> dict[str, Any] | None:
    async with asyncio.timeout_at(deadline):
        report: dict[str, Any] | None = await asyncio.to_thread(pipe.recv)
    return report
