"""Checks designplanner against a world that knows the truth. See docs/validation.md."""

import argparse
import os
import sys
import time
from pathlib import Path

# The processes already fill the cores, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tests.validation import known, report
from tests.validation.cases import Case, full_cases, quick_cases
from tests.validation.run import CERTAIN, DEFAULT_SEED, FULL, QUICK, run_all
from tests.validation.several import cases as several
from tests.validation.verdict import Verdict


def _case(name):
    try:
        case = (several.SeveralCase if name.startswith(several.PREFIX) else Case).named(name)
    except ValueError as error:
        raise argparse.ArgumentTypeError(error) from None
    if case.obstacles:
        raise argparse.ArgumentTypeError(f"{name} is ruled out by: {'; '.join(case.obstacles)}")
    return case


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.validation", description=__doc__)
    parser.add_argument("cases", nargs="*", type=_case, help="such as ate+clusters; default all")
    parser.add_argument("--quick", action="store_true", help="fewer cases, and fewer trials")
    parser.add_argument("--seed", type=int, default=DEFAULT_SEED)
    parser.add_argument("--jobs", type=int, help="processes; default one for each core")
    parser.add_argument("--first", action="store_true", help="stop at the first plain failure")
    parser.add_argument("--list", action="store_true", help="print the cases' names, and stop")
    parser.add_argument("--report", type=Path, help="write the page of results to this file")
    arguments = parser.parse_args()
    if arguments.seed < 0 or (arguments.jobs is not None and arguments.jobs < 1):
        parser.error("--seed must be at least 0, and --jobs at least 1")
    return arguments


def main():
    arguments, causes, start = _arguments(), known.read(), time.monotonic()
    effort = QUICK if arguments.quick else FULL
    examples = [cause.case for cause in causes if cause.is_due(effort)]
    kinds = (
        (several.quick_cases, quick_cases) if arguments.quick else (several.full_cases, full_cases)
    )
    every = [] if arguments.cases else [*examples, *(case for kind in kinds for case in kind())]
    cases = list(dict.fromkeys(arguments.cases or every))
    if arguments.list:
        print(*(case.name for case in cases), sep="\n")
        return 0

    def progress(done, total, outcome):
        if sys.stderr.isatty() or done % 20 == 0 or done == total:
            end = "\r" if sys.stderr.isatty() and done < total else "\n"
            minutes = (time.monotonic() - start) / 60
            print(f"{done} of {total} cases, {minutes:.1f} minutes", end=end, file=sys.stderr)
        return arguments.first and any(
            check.p < CERTAIN and not any(cause.explains(outcome.case, check) for cause in causes)
            for check in outcome.checks
        )

    whole = not arguments.cases
    outcomes = run_all(
        cases, arguments.seed, effort, causes, arguments.jobs, progress, refusals=whole
    )
    verdict = Verdict(outcomes, causes, effort, arguments.seed)
    if arguments.report:
        arguments.report.write_text(report.page(verdict, time.monotonic() - start), "utf-8")
    print(report.screen(verdict, in_full=not whole))
    return int(not verdict.passed)


if __name__ == "__main__":
    sys.exit(main())
