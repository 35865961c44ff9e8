"""The verb `reestimate`."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

from designplanner.api.command import Variable, argument_for, name_of, repeating
from designplanner.api.results import Plan, StoredPlan
from designplanner.api.signatures import with_options
from designplanner.api.study_file import Recipe
from designplanner.api.tables import opened, output_for
from designplanner.core.errors import InputError
from designplanner.data.table import TableSource
from designplanner.options import Given, Verb
from designplanner.options.table import ReestimateOptions
from designplanner.reporting.folder import PLAN, claim_for_plan, stored
from designplanner.sequential.amendment import amended
from designplanner.several import study as several
from designplanner.study.build import study_of


@with_options(Verb.REESTIMATE)
def reestimate(
    plan: StoredPlan, blinded: TableSource, **options: Unpack[ReestimateOptions]
) -> Plan:
    """Check a running trial's size, and return an amended plan. The original is left alone.

    `plan` is a Plan or its path. `blinded` is a path or a frame of the outcomes so far, with no
    treatment column.
    """
    given, original = Given.to(Verb.REESTIMATE, options), Plan.load(plan)
    several.refuse_plan(original, "reestimate")
    study = study_of(given, original, data=name_of(blinded))
    output, folder = output_for(given, blinded)
    if folder is not None:
        _require_another_folder(folder, original)
        claim_for_plan(output, folder, force=given["force"])

    table = opened(blinded, given, original)
    data = argument_for(blinded, table.name, "blinded")
    arguments = [Variable("plan") if isinstance(data, Variable) else "plan.json", data]
    result = Plan(**dict(amended(study, table, repeating(given, arguments, {}))))
    result._recipe = Recipe.of(given, plan=plan, blinded=blinded)
    if folder is not None:
        result._write(folder, output)
    return result


def _require_another_folder(folder: Path, original: Plan) -> None:
    if stored(folder / PLAN).get("fingerprint") == original.fingerprint:
        raise InputError(
            f"{folder} holds the original plan, which stays. Choose another --out.",
            code="output-exists",
        )
