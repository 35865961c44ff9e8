"""The verb `evaluate`."""

from __future__ import annotations

from typing import Unpack

from designplanner.api.results import Evaluation, Plan
from designplanner.api.signatures import with_options
from designplanner.data.given_arrays import GivenArrays
from designplanner.data.table import Table, TableSource
from designplanner.evaluation.as_run import as_run
from designplanner.evaluation.evaluator import evaluation_of
from designplanner.options import Given, Verb
from designplanner.options.table import EvaluateOptions
from designplanner.study.build import reading_of


@with_options(Verb.EVALUATE)
def evaluate(trial: TableSource, **options: Unpack[EvaluateOptions]) -> Evaluation:
    """Estimate how well a rule does, from a randomized trial. Read the result's `warnings`.

    `trial` is a path or a frame. With a `plan`, whatever is left as None comes from it, and
    whatever differs from it is listed in the result's `departures`.
    """
    arrays = GivenArrays(trial)
    given = Given.to(Verb.EVALUATE, arrays.named(options))
    plan = Plan.load(given["plan"]) if "plan" in given else None
    table = arrays.on(Table(trial, reading_of(given, plan)))
    result = Evaluation(**dict(evaluation_of(as_run(given, plan, table))))
    if "out" in given:
        result.save(given["out"])
    return result
