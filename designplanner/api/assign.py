"""The verb `assign`."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from functools import partial
from typing import Unpack

from designplanner.api.command import name_of
from designplanner.api.results import Assignment, Plan, SeveralPlan, StoredPlan
from designplanner.api.signatures import with_options
from designplanner.api.tables import opened, output_for
from designplanner.assignment.destination import Destination
from designplanner.assignment.roster import make_list
from designplanner.assignment.schedule import make_schedule
from designplanner.assignment.scheme import Scheme
from designplanner.data.given_arrays import GivenArrays
from designplanner.data.table import TableSource
from designplanner.options import Given, Verb
from designplanner.options.table import AssignOptions
from designplanner.reporting.terms import Terms
from designplanner.several import study as several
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
    stored = Plan.load(plan)
    scheme: Callable[[], Scheme]
    if isinstance(stored, SeveralPlan):
        from designplanner.several import lists

        scheme = partial(lists.scheme_of, stored, for_redcap=bool(given["redcap"]))
        of_roster = partial(lists.make_list, several.study_of(given, stored))
    else:
        scheme = partial(Scheme.of, stored)
        of_roster = partial(make_list, study_of(given, stored, data=name_of(roster)))
    output, path = output_for(given, roster, plan)
    out = None if path is None else Destination.claimed(output, path, given)
    # Fifteen digits, which is all that a spreadsheet keeps.
    seed = given.values.get("seed", secrets.randbelow(10**15))
    if roster is None:
        record, listed, key = make_schedule(stored, scheme(), given, seed, out)
    else:
        (record, listed), key = of_roster(opened(roster, given, stored), arrays, seed, out), None
    result = Assignment(**dict(record))
    result._list, result._key, result._terms = listed, key, Terms.of(stored)
    return result
