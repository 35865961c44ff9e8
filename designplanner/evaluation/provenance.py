"""Which data were analysed, and whether they are the plan's own pilot."""

from __future__ import annotations

from designplanner.core.columns import Source
from designplanner.core.remarks import Remark
from designplanner.data import Table
from designplanner.study.stored import PlanRecord

_REUSED = Remark.of("pilot-reused", "These data are the plan's own pilot, not a new trial.")


def identified(
    source: Source, table: Table, plan: PlanRecord | None, *, is_saved: bool
) -> tuple[Source, list[Remark]]:
    """Hashing a huge file takes as long as reading it, so it is done only where it is used."""
    pilot = plan.pilot if plan else None
    if (is_saved or (pilot and pilot.rows == source.rows)) and not table.remote:
        source = source.model_copy(update={"checksum": table.checksum()})
    is_pilot = pilot and source.checksum and source.checksum == pilot.checksum
    return source, [_REUSED] if is_pilot else []
