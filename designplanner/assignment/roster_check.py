"""The checks that a roster can pass before anybody is treated."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from designplanner.assignment import roster_record
from designplanner.assignment.draw import Draw
from designplanner.conduct.checklist import Finding, checks_of, departures_in
from designplanner.conduct.enrolment import Enrolment
from designplanner.core.arms import NOT_RANDOMIZED
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.findings import Check
from designplanner.core.indexing import Codes, count_of
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.data import Table, read_columns
from designplanner.data.assigned import has_values
from designplanner.data.head import Head
from designplanner.estimators.layout import Layout
from designplanner.inference import rules
from designplanner.inference.rules import Grouping
from designplanner.study.departures import overridden
from designplanner.study.stored import PlanRecord


class RosterRules(NamedTuple):
    """As far as the roster has them."""

    first: Grouping | None
    second: Grouping | None = None
    scores: tuple[Array | None, Array | None] = (None, None)

    @classmethod
    def of(
        cls, table: Table, columns: Columns, first: Grouping | None, learned: Array | None
    ) -> RosterRules:
        own = columns.score or ("score" if columns.budget and not columns.rule else None)
        score = _numbers(table, columns, own) if learned is None else learned
        versus, second = _numbers(table, columns, columns.versus_score), None
        with suppress(InputError):  # only the first rule must be there by now
            if versus is not None:
                second = rules.grouping(None, versus, columns)
            elif (name := columns.versus_rule) and table.find(name):
                second = Grouping(read_columns(table, flags=[name], rule=columns)[name])
        return cls(first, second, (score, versus))

    def record(
        self, table: Table, columns: Columns, rows: int
    ) -> tuple[Codes | None, tuple[str, ...]]:
        """With the columns of the adjustment that it holds."""
        roles = (
            columns.rule,
            columns.score,
            columns.versus_rule,
            columns.versus_score,
            *columns.places,
        )
        first = filter(None, (columns.outcome, *columns.secondary, *columns.adjust))
        second = self.second.mostly_targeted if self.second and columns.versus_rule else None
        record, names = roster_record.written(
            table, rows, first, filter(None, roles), self.scores, second
        )
        return record, tuple(name for name in columns.adjust if table.find(name) in names)


def _numbers(table: Table, columns: Columns, name: str | None) -> Array | None:
    with suppress(InputError):
        if name and table.find(name):
            values: Array = read_columns(table, numbers=[name], rule=columns)[name]
            return values
    return None


def against_plan(
    plan: PlanRecord, table: Table, columns: Columns, draw: Draw, seen: RosterRules
) -> tuple[tuple[Check, ...], list[Remark]]:
    """With warnings, where the roster is not what the plan is for."""
    groups = seen.first
    if plan.assumptions.groups.rules > 1:
        groups = rules.compared(seen.first, seen.second) if seen.first and seen.second else None
    enrolment = Enrolment(plan, np.ones(len(draw.arm)), draw.placement, groups, first=seen.first)
    findings = [_size(plan, draw), *enrolment.findings()]
    if other := overridden("strata", columns.strata, plan.columns.strata):
        findings.append(Finding.of("strata", other))
    small = [each.unknown for each in findings if each.item == "strata" and each.unknown]
    warnings = [
        *departures_in(findings),
        *(Remark.of("unstated-strata-sizes", f"{text} The power may be less.") for text in small),
        *_lacking_an_arm(draw),
        *baseline_in_outcome(table, columns),
    ]
    return checks_of(findings), warnings


def _size(plan: PlanRecord, draw: Draw) -> Finding:
    size, planned, what = len(draw.arm), plan.design.enrol, "participants"
    if draw.placement and draw.placement.cluster is not None and plan.design.clusters:
        size, planned = count_of(draw.placement.cluster), sum(plan.design.clusters.values())
        what = "clusters"
    if plan.design.screened:
        # The number to randomize is what counts, and screening as planned leaves it to chance.
        enrolled = int(np.sum(draw.arm != NOT_RANDOMIZED))
        size, what = planned if size == plan.design.screened else enrolled, "to randomize"
    text = (
        f"The roster has {size:,} {what}, where the plan enrols {planned:,}. The arms keep the "
        "plan's proportions, but the power differs."
    )
    differs = Remark.of("roster-size", text, options=("roster",))
    return Finding.of("size", [differs] * (size != planned))


def _lacking_an_arm(draw: Draw) -> list[Remark]:
    if draw.placement is None:
        return []
    drawn = draw.arm != NOT_RANDOMIZED
    layout = Layout(draw.arm[drawn], 3, draw.placement.take(drawn), np.ones(drawn.sum()))
    if not (lacking := int(layout.lacks_an_arm().sum())):
        return []
    text = (
        f"{lacking:,} of the roster are in strata too small to hold every arm, so the analysis "
        "will leave them out. Merge those strata with others, and assign again."
    )
    return [Remark.of("strata-dropped", text, options=("strata",))]


def baseline_in_outcome(table: Table, columns: Columns) -> list[Remark]:
    name = table.find(columns.outcome or "")
    if not (name and has_values(Head(table, [name], most_others=0).table, name).any()):
        return []
    text = (
        f"The roster already has values in {name!r}, which is the plan's outcome. Replace every "
        "one with the trial's own, and leave it empty for those who are lost: evaluate refuses "
        "the values that are there now."
    )
    return [Remark.of("baseline-in-outcome", text, options=("roster",))]
