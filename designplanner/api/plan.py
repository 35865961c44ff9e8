"""The verb `plan`."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias, Unpack

from designplanner.api.command import Variable, argument_for, name_of, repeating
from designplanner.api.results import Plan, SeveralPlan
from designplanner.api.signatures import with_options
from designplanner.api.study_file import Recipe
from designplanner.api.tables import opened, output_for
from designplanner.data import read_words
from designplanner.data.given_arrays import GivenArrays
from designplanner.data.table import Table, TableSource
from designplanner.options import Given, Verb
from designplanner.options.table import PlanOptions
from designplanner.planning import cases
from designplanner.planning.draft import draft
from designplanner.planning.sources.pilot_file import PilotFile
from designplanner.reporting.folder import claim_for_plan, words_in
from designplanner.several import assumptions
from designplanner.several import study as several
from designplanner.study.build import study_of
from designplanner.study.stored import PlanRecord

_OWN_WORDS = {
    "title": "title",
    "outcome_description": "outcome",
    "rule_description": "rule",
    "justification": "justification",
    "unit": "unit",
    "time_unit": "time_unit",
}


@with_options(Verb.PLAN)
def plan(pilot: TableSource | None = None, **options: Unpack[PlanOptions]) -> Plan:
    """Plan a trial of a rule: its design, size and allocation. Read the result's `warnings`.

    `pilot` is a path or a frame, from a randomized pilot or of baseline data. In a pair of numbers,
    the targeted come first, and one number serves for both groups.
    """
    arrays = GivenArrays(pilot)
    given = Given.to(Verb.PLAN, arrays.named(options))
    output, folder = output_for(given, pilot)
    if folder is not None:
        claim_for_plan(output, folder, force=given["force"])
    # Files are read once, before any work: a pipe cannot be read again.
    beside = given["study"] and words_in(Path(given["study"]).parent)
    moments, words = given["moments"], given.values.get("words", words_in(given["out"]) or beside)
    if moments is not None and pilot is None:
        given = given.changed(moments=assumptions.read(moments))
    if words is not None:
        given = given.changed(words=read_words(words))
    is_several = several.applies(given)
    if "vary" not in given:  # so that the options are checked before any file is read
        several.study_of(given) if is_several else study_of(given, data=name_of(pilot))
    table = None if pilot is None else opened(pilot, given, arrays=arrays)
    drafted, varied = _of_several(table) if is_several else _of_two(table, name_of(pilot)), {}
    own_options = given
    if "vary" in given:
        rows, own_options = cases.table(given, lambda case: drafted(case, True))
        varied = {"varied": tuple(dict(given["vary"])), "table": rows}
    record = drafted(own_options, False)

    # The command names files and not their folders, which are private.
    shown: dict[str, object] = {name: Variable(name) for name in arrays.columns}
    if moments is not None:
        shown["moments"] = _file_name(moments) or given["moments"].model_dump()
    if words is not None:
        shown["words"] = _file_name(words) or given["words"]
    files = [] if table is None else [argument_for(pilot, table.name, "data")]
    own = {key: given[name].strip() for name, key in _OWN_WORDS.items() if given[name]}
    more = {"command": repeating(given, files, shown), "text": (given["words"] or {}) | own}
    result = (SeveralPlan if is_several else Plan)(**dict(record) | more | varied).signed()
    result._recipe = Recipe.of(given, pilot=pilot, moments=moments, words=words, **arrays.columns)
    if folder is not None:
        result._write(folder, output)
    return result


# Drafts a plan from its options, in brief or in full.
_Drafter: TypeAlias = Callable[[Given, bool], PlanRecord]


def _of_two(table: Table | None, name: str | None) -> _Drafter:
    data = None if table is None else PilotFile(table)
    return lambda given, in_brief: draft(study_of(given, data=name), data, in_brief=in_brief)


def _of_several(table: Table | None) -> _Drafter:
    from designplanner.several.planner import Drafter

    return Drafter(table)


def _file_name(source: object) -> str | None:
    return Path(source).name if isinstance(source, str | os.PathLike) else None
