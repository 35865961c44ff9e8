"""The verb `assign`."""

from __future__ import annotations

import secrets
from typing import Unpack

from designplanner.api.command import name_of
from designplanner.api.results import Assignment, Plan, StoredPlan
from designplanner.api.signatures import with_options
from designplanner.api.tables import opened, output_for
from designplanner.assignment.destination import Destination
from designplanner.assignment.roster import make_list
from designplanner.assignment.schedule import make_schedule
from designplanner.data.given_arrays import GivenArrays
from designplanner.data.table import TableSource
from designplanner.options import Given, Verb
from designplanner.options.table import AssignOptions
from designplanner.reporting.terms import Terms
from designplanner.study.build import study_of


@with_options(Verb.ASSIGN)
def assign(
    plan: StoredPlan, roster: TableSource | None = None, **options: Unpack[AssignOptions]
) -> Assignment:
    """Randomize a roster as the plan prescribes, or draw a schedule for people yet to come.

    `plan` is a Plan or its path. `roster` is a path or a frame with a row for each participant,
    whose own columns are kept as they are.
    """
    arrays = GivenArrays(roster)
    given = Given.to(Verb.ASSIGN, arrays.named(options))
    study = study_of(given, stored := Plan.load(plan), data=name_of(roster))
    output, path = output_for(given, roster, plan)
    out = None if path is None else Destination.claimed(output, path, given)
    # Fifteen digits, which is all that a spreadsheet keeps.
    seed = given.values.get("seed", secrets.randbelow(10**15))
    if roster is None:
        record, listed, key = make_schedule(study, seed, out)
    else:
        (record, listed), key = (
            make_list(study, opened(roster, given, study.plan), arrays, seed, out),
            None,
        )
    result = Assignment(**dict(record))
    result._list, result._key, result._terms = listed, key, Terms.of(stored)
    return result
