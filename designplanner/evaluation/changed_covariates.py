"""A column that was measured again after treatment carries part of the effect away with it."""

from __future__ import annotations

from contextlib import suppress

from designplanner.assignment.roster_record import Recorded
from designplanner.conduct.checklist import Finding
from designplanner.core.errors import InputError
from designplanner.core.remarks import Remark
from designplanner.core.words import listed, percent
from designplanner.data.assigned import every_row
from designplanner.data.values import NumberColumn
from designplanner.trial.lists import Listing

_CORRECTIONS = 0.1  # of the rows


def against_list(listing: Listing, names: tuple[str, ...]) -> list[Finding]:
    """`names` are the columns that the analysis adjusts for."""
    recorded = Recorded.of(listing) if names and not listing.table.remote else None
    shares: dict[str, float | None] = dict.fromkeys(names)
    for name in filter(listing.design.covariates.__contains__, names):
        with suppress(InputError):  # which reading the trial has reported
            values = every_row(NumberColumn(listing.table, name))
            shares[name] = recorded and recorded.share_changed(values)
    changed = [
        Remark.of(
            "covariate-changed",
            f"In about {percent(share)} of the rows, {name!r} is not the value that assign saw. "
            "Adjusting for what was measured after treatment biases the result. Use the "
            "roster's own values, unrounded.",
            options=("adjust",),
        )
        for name, share in shares.items()
        if share and share > _CORRECTIONS
    ]
    unseen = [repr(name) for name, share in shares.items() if share is None]
    unknown = f"No list records {listed(unseen)} from before the trial." if unseen else None
    return [Finding("covariates", tuple(changed), unknown)] if names else []
