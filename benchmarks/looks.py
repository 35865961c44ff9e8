"""A five-look design beside rpact, where R has it, and a plan with looks beside one without."""

import subprocess

import numpy as np

from benchmarks.timing import Row, fastest, r_has, run
from designplanner.significance.boundaries import Boundaries

_RPACT = """
suppressMessages(library(rpact))
design <- function() getDesignCharacteristics(getDesignGroupSequential(
  kMax = 5, alpha = 0.025, beta = 0.2, typeOfDesign = "asOF", typeBetaSpending = "bsOF"))
plain <- function() getDesignCharacteristics(getDesignGroupSequential(
  kMax = 5, alpha = 0.025, beta = 0.2, typeOfDesign = "asOF"))
best <- function(task) min(replicate(3, system.time(task())[["elapsed"]]))
cat(best(plain), best(design))
"""
_PLAN = "plan --share-targeted 0.3 --control-rate 0.35,0.2 --effect-targeted 0.15 --json"


def _design(*, futility: bool) -> list[float]:
    looks = Boundaries((0.2, 0.4, 0.6, 0.8, 1.0), "obrien-fleming", 0.025, 0.8, futility, False)
    return [looks.inflation * np.dot(looks.stops(x), looks.fractions) for x in (0, looks.drift)]


def measure() -> list[Row]:
    command = ("-m", "designplanner", *_PLAN.split())
    with_looks, without = fastest(
        lambda: run(*command, "--looks", "5", "--futility"), lambda: run(*command)
    )
    rows = [("a plan with five looks, against one without", with_looks, without, "s", "<= 1.3")]
    if not r_has("rpact"):
        return rows
    theirs = map(float, subprocess.check_output(["Rscript", "-e", _RPACT]).split())
    ours = fastest(lambda: _design(futility=False), lambda: _design(futility=True))
    names = ("a five-look design, against rpact", "the same with futility")
    return rows + [(*each, "s", "<= 0.1") for each in zip(names, ours, theirs, strict=True)]
