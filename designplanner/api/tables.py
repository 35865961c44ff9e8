"""Opens the table that a verb was given, and prepares what it is to write."""

from __future__ import annotations

from pathlib import Path

from designplanner.core.output import Output
from designplanner.data import chosen
from designplanner.data.given_arrays import GivenArrays
from designplanner.data.table import Table, TableSource
from designplanner.options import Given, Verb
from designplanner.study.build import reading_of
from designplanner.study.columns import columns_of
from designplanner.study.stored import PlanRecord


def opened(
    source: TableSource,
    given: Given,
    plan: PlanRecord | None = None,
    arrays: GivenArrays | None = None,
) -> Table:
    """With the rows and the blanks that the options, or else the plan, ask for."""
    table, columns = Table(source, reading_of(given, plan)), columns_of(given, plan)
    if plan is not None:
        where = plan.reading.where if given.verb is Verb.SIMULATE else plan.trial_where
        where = () if given.verb is Verb.ASSIGN else where
        chosen.as_registered(table, plan.reading.model_copy(update={"where": where}))
        if columns.id is None and table.reading.where and plan.columns.id:
            columns = columns.model_copy(update={"id": table.find(plan.columns.id)})
    if given.verb is Verb.ASSIGN:
        return chosen.of_roster(table)
    table = arrays.on(table) if arrays else table
    if given["summary"] and not table.reading.where:
        return table
    return chosen.of_trial(table, columns, given["describe"] or ())


def output_for(given: Given, *data: object) -> tuple[Output, Path | None]:
    """With the path that was asked for. Every other path among the options is an input."""
    paths = (
        given[name] for name, x in given.verb.options.items() if x.kind == "path" and name != "out"
    )
    return Output([*data, *paths]), Path(given["out"]).expanduser() if "out" in given else None
