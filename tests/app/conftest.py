"""A real server in a process of its own, and Chromium to drive its page."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.app.driver import Visitor


class Server(NamedTuple):
    address: str
    process: subprocess.Popen
    folder: Path  # of its temporary files
    log: Path


@contextmanager
def serving(folder, *options):
    # A short path, which the socket of the process that forks the jobs needs.
    temporary = Path(tempfile.mkdtemp())
    command = [sys.executable, "-m", "designplanner", "app", "--no-browser", *options]
    with (log := folder / "log").open("w") as errors:
        process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=os.environ | {"TMPDIR": str(temporary)},
        )
    try:
        address = re.search(r"http\S+", process.stdout.readline())
        assert address, log.read_text()
        yield Server(address[0], process, temporary, log)
    finally:
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
        left = list(temporary.iterdir())
        shutil.rmtree(temporary)
    assert not left


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("s")) as running:
        yield running
    assert "Traceback" not in running.log.read_text()


@pytest.fixture
def visit(browser, server, tmp_path):
    """Opens the page for a new visitor."""
    opened = []

    def visitor(**size):
        context = browser.new_context(viewport=size or {"width": 1366, "height": 768})
        opened.append(Visitor(context.new_page(), server.address, tmp_path))
        return opened[-1]

    yield visitor
    for each in opened:
        each.page.context.close()
        assert each.faults == []
