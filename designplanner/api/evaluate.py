"""The verb `evaluate`."""

from __future__ import annotations

from itertools import count
from typing import Unpack, cast

from designplanner.api.results import ByRow, Evaluation, Plan, SeveralEvaluation
from designplanner.api.signatures import with_options
from designplanner.api.study_file import Recipe
from designplanner.api.tables import opened, output_for
from designplanner.core.record import Progress
from designplanner.data.frames import is_instance
from designplanner.data.given_arrays import GivenArrays
from designplanner.data.store import DataFrame
from designplanner.data.table import TableSource
from designplanner.evaluation.as_run import as_run
from designplanner.evaluation.evaluator import evaluation_of
from designplanner.options import Given, Verb
from designplanner.options.table import EvaluateOptions
from designplanner.reporting.folder import claim_for_results
from designplanner.several import study as several


@with_options(Verb.EVALUATE)
def evaluate(trial: TableSource, **options: Unpack[EvaluateOptions]) -> Evaluation:
    """Estimate how well a rule does, from a randomized trial. Read the result's `warnings`.

    `trial` is a path or a frame. With a `plan`, whatever is left as None comes from it, and
    whatever differs from it is listed in the result's `departures`.
    """
    arrays = GivenArrays(trial)
    given = Given.to(Verb.EVALUATE, arrays.named(options))
    if given["progress"] and "repeats" in given:
        given = given.changed(progress=_over_repeats(given["progress"], given["repeats"]))
    output, folder = output_for(given, trial)
    if folder is not None:
        claim_for_results(output, folder)
    plan = Plan.load(given["plan"]) if "plan" in given else None
    table = opened(trial, given, plan, arrays)
    if several.applies(given, plan):
        from designplanner.several import evaluation

        own, scores = evaluation.evaluation_of(several.study_of(given, plan), table)
        result: Evaluation = SeveralEvaluation(**dict(own))
    else:
        record, scores = evaluation_of(as_run(given, plan, table))
        result = Evaluation(**dict(record))
    if scores and is_instance(trial, "pandas", "DataFrame"):
        scores["row"] = cast(DataFrame, trial).index[scores["row"] - 1]
    result._scores = ByRow(scores)
    result._recipe = Recipe.of(given, trial=trial, **arrays.columns)
    if folder is not None:
        result._write(folder, output)
    return result


def _over_repeats(progress: Progress, repeats: int) -> Progress:
    """One count for the folds of all the splits, so that the time left is the whole's."""
    fitted = count(1)
    return lambda _, folds: progress(min(next(fitted), folds * repeats), folds * repeats)
