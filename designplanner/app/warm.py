"""Imported once by the process that the jobs are forked from, so that each starts warm."""

import gc
import tempfile
from pathlib import Path

from designplanner.app import jobs
from designplanner.app.call import Call
from designplanner.app.examples import FIRST

with tempfile.TemporaryDirectory(prefix="designplanner-") as _folder:
    jobs.answer(lambda _: None, Call("plan", FIRST.options, {}, "plan"), Path(_folder))
gc.freeze()  # or a collection would copy every page that the jobs share
