"""The allocation table that REDCap's randomization module imports."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas

from designplanner.assignment.scheme import Scheme
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes
from designplanner.core.list_columns import REDCAP_GROUP, REDCAP_NUMBER
from designplanner.core.words import listed
from designplanner.data.store import DataFrame

_FIELD = re.compile(r"[a-z][a-z0-9_]{0,99}")


def require_fields(
    levels: Mapping[str, tuple[str, ...]], rule: str | None, out: Path | None
) -> None:
    if out is not None and out.suffix.lower() != ".csv":
        raise InputError(
            "REDCap imports a CSV file, so --out must end in .csv.", code="unwritable-file"
        )
    for name, labels in levels.items():
        if not (_FIELD.fullmatch(name) and all(re.fullmatch(r"-?\d+", x) for x in labels)):
            raise InputError(
                f"REDCap takes a field's name and its codes, not their labels, and {name!r} is not "
                "like that. Give them as site=1,2,3, or redcap_data_access_group=ID,ID.",
                code="wrong-type",
                options=("levels",),
            )
    if rule is not None and not _FIELD.fullmatch(rule):
        raise InputError(
            f"The plan's rule, {rule!r}, cannot be a field of REDCap, whose names have only small "
            "letters, digits and underscores. Plan again with the field's name as the rule.",
            code="wrong-type",
            options=("redcap",),
        )


def table(scheme: Scheme, arm: Codes, strata: DataFrame) -> DataFrame:
    """REDCap reads each stratum's rows from the top, and fills in the number itself."""
    codes = pandas.DataFrame({REDCAP_NUMBER: "", REDCAP_GROUP: np.take(scheme.codes, arm)})
    return pandas.concat([codes, strata.reset_index(drop=True)], axis="columns")


def note(scheme: Scheme) -> str:
    coding = listed(f"{c} for {arm}" for c, arm in zip(scheme.codes, scheme.names, strict=False))
    return (
        f"In REDCap, code the randomization field {coding}. If your project's template has "
        f"that field's own name in place of {REDCAP_GROUP}, rename the column. Make another "
        "schedule, with another seed, for testing."
    )
