"""Checks a list's assignments against what `assign` drew."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from designplanner import designs
from designplanner.assignment import draw
from designplanner.assignment.roster_record import Recorded, out_of_order
from designplanner.core import check_codes
from designplanner.core.arms import RULE
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes, Index
from designplanner.core.limits import MAX_N
from designplanner.core.list_columns import (
    CHECK_COLUMN,
    OVERRIDE_COLUMN,
    PLAN_COLUMN,
    ROW_COLUMN,
    SEED_COLUMN,
    SLOT_COLUMN,
    STRATUM_COLUMN,
    TARGETED_COLUMN,
)
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.core.words import counted, listed
from designplanner.data import read_columns
from designplanner.data.assigned import Assigned, every_row, every_text, read_assigned
from designplanner.data.flags import Rule, RuleArm
from designplanner.data.keys import Keys
from designplanner.data.values import NumberColumn
from designplanner.inference.rules import Grouping, grouping, priority
from designplanner.randomization import COMPLETE
from designplanner.trial.lists import Listing

_SHOWN = 5
_UNCHECKED = "The list's assignments could not be checked against the draw."
# A list in another order differs from its draw in about half of its rows.
_AT_MOST_EDITED = 0.15


class Checked(NamedTuple):
    """Departures from the draw. A note says that the arms could not be checked."""

    of_arms: list[Remark]
    notes: list[str]
    of_rule: list[Remark] | None = None  # None, where the list does not record the rule


def check(listing: Listing, columns: Columns, *, own_rule: bool) -> Checked:
    """`own_rule` says that the rule of `columns` is meant to be the list's."""
    numbering = SLOT_COLUMN if listing.design.schedule else ROW_COLUMN
    row, code = listing.column(numbering), listing.column(CHECK_COLUMN)
    if listing.table.find(CHECK_COLUMN) and not listing.is_list:
        return Checked([], [f"{_UNCHECKED} The column {PLAN_COLUMN} is gone."])
    if not listing.is_list:
        return Checked([], [])
    try:
        if row and code:
            read = read_assigned(listing.table, columns, (row, code), PLAN_COLUMN)
            return _by_codes(listing, columns, read, numbering, own_rule=own_rule)
        if listing.design.schedule:
            return Checked([], [f"{_UNCHECKED} The column {CHECK_COLUMN} is gone."])
        return Checked(*_by_seed(listing, columns))
    except InputError as error:
        return Checked([], [f"{_UNCHECKED} {error.message}"])


def _by_codes(
    listing: Listing, columns: Columns, read: Assigned, numbering: str, *, own_rule: bool
) -> Checked:
    given, code = read.numbers
    known = read.treatment >= 0
    coded = known & (abs(given) <= MAX_N) & np.isfinite(code)
    row = np.where(coded, given, 0).astype(np.intp)
    drawn = check_codes.read(read.texts, read.text, row, np.where(coded, code, 0))
    if 2 * (coded & drawn.valid & (drawn.arm >= 0)).sum() < coded.sum():
        raise InputError(
            f"Column {CHECK_COLUMN} does not go with {numbering} in most rows.",
            code="plan-mismatch",
        )
    in_rule_arm, has_group = drawn.arm == RULE, drawn.group != check_codes.UNKNOWN_GROUP
    treatment = np.where(in_rule_arm, np.where(has_group, drawn.group, read.treatment), drawn.arm)
    edits = {
        "treatment is not the one that assign drew": ~drawn.valid | (treatment != read.treatment)
    }
    if columns.arm:
        arm = every_row(RuleArm(listing.table, columns.arm))
        edits["arm is not the one that assign drew"] = drawn.valid & (arm == ~in_rule_arm)

    def edited(edits: dict[str, Mask], options: tuple[str, ...] = ()) -> list[Remark]:
        advice = "Analyse people as they were randomized, whatever happened afterwards."
        return [
            Remark.of(
                "edited-list",
                f"In {_rows(row[coded & wrong], what, numbering)}. {advice}",
                options=options,
            )
            for what, wrong in edits.items()
            if (coded & wrong).any()
        ]

    listed_group = np.where(coded & drawn.valid & has_group, drawn.group, -1)
    of_rule = _rule_edits(listing, columns, listed_group, own_rule=own_rule)
    found = edited(edits)
    checked = Checked(found, [], edited(of_rule, ("rule",)) if of_rule else None)
    if added := int(np.sum(known & ~coded)):
        found.append(
            Remark.of(
                "edited-list", f"The list has {counted(added, 'row')} that assign did not write."
            )
        )
    keys, stratum = [row, read.text], listing.column(STRATUM_COLUMN)
    if seed := listing.column(SEED_COLUMN):
        keys.append(every_text(listing.table, seed)[1])  # joined lists each number their own rows
    if listing.design.schedule:
        # Every stratum numbers its own slots, and a cluster shares one.
        if stratum is None or columns.cluster:
            return checked
        keys += [every_row(Keys(listing.table, stratum)), drawn.group]
    if coded.any() and (repeats := int(coded.sum()) - Index.of(*(key[coded] for key in keys)).size):
        found.append(
            Remark.of(
                "edited-list",
                f"The list has {counted(repeats, 'row')} whose {numbering} is repeated.",
            )
        )
    return checked


def _rule_edits(
    listing: Listing, columns: Columns, group: Codes, *, own_rule: bool
) -> dict[str, Mask]:
    """For each thing that the list recorded, the rows where it has changed."""
    table, known, edits = listing.table, group >= 0, {}
    if known.any() and (groups := _planned_groups(listing)):
        changed = np.any([each == 1 - group for each in groups], axis=0)
        edits["rule's value is not the one that assign saw"] = known & changed
    if not (own_rule and listing.plan) or listing.under_another_plan:
        return edits
    recorded = Recorded.of(listing) if columns.score or columns.compares else None
    with suppress(InputError):  # a column may be coded otherwise than the plan says
        for which, name in enumerate((columns.score, columns.versus_score)):
            if not (name and table.find(name)):
                continue
            score, ranks = every_row(NumberColumn(table, name)), []
            if recorded and recorded.ranks(which).any():
                ranks.append((score, recorded.ranks(which)))
            if columns.budget and not which and known.any():
                ranks.append((priority(score, columns), group + 1))
            if ranks:
                what = f"{'second ' * which}score is out of the order that assign saw"
                edits[what] = np.any([_moved(listing, *each) for each in ranks], axis=0)
        if columns.versus_rule and recorded and (second := recorded.second_rule).max() >= 0:
            now = every_row(Rule(table, columns.versus_rule, columns.targeted))
            edits["second rule's value is not the one that assign saw"] = now == 1 - second
    return edits


def _moved(listing: Listing, score: Array, rank: Codes) -> Mask:
    """Lists that were joined each have their own ranks. A rank of 0 is unknown."""
    moved, score = np.zeros(len(score), bool), np.where(rank > 0, score, np.nan)
    for _, own in listing.joined():
        moved[own] = out_of_order(score[own], rank[own])
    return moved


def _rows(rows: Codes, what: str, numbering: str) -> str:
    which = [f"{number}" for number in np.sort(rows)[:_SHOWN]] + ["more"] * (len(rows) > _SHOWN)
    return f"{counted(len(rows), 'row')} the {what}: {numbering} {listed(which)}"


def _planned_groups(listing: Listing) -> list[Codes]:
    """From the columns in which assign found or wrote the plan's rule."""
    if listing.plan is None or (planned := listing.plans_rule()) is None:
        return []
    table, columns, rule, found = listing.table, listing.plan.columns, planned.columns, []
    with suppress(InputError):  # a column may be coded otherwise than the plan says
        if rule.rule:
            found.append(every_row(Rule(table, rule.rule, rule.targeted)))
        by_threshold = columns.budget is None and not listing.column(OVERRIDE_COLUMN)
        if columns.score and by_threshold and table.find(columns.score):
            score = every_row(NumberColumn(table, columns.score, columns.threshold))
            found.append(np.where(np.isnan(score), -1, grouping(None, score, columns).group))
    return found


def _by_seed(listing: Listing, columns: Columns) -> tuple[list[Remark], list[str]]:
    """Without those columns, a list can be drawn again only if it is whole and in its order."""
    plan, table, seed = listing.plan, listing.table, listing.column(SEED_COLUMN)
    unchecked = [
        f"The list lacks the columns {ROW_COLUMN} and {CHECK_COLUMN}, so its assignments can be "
        "checked only with its plan and seed, and with every row in its first order."
    ]
    if plan is None or seed is None or listing.under_another_plan or columns.places:
        return [], unchecked
    read = read_assigned(table, columns, (), seed)
    if len(read.texts) != 1 or not read.texts[0].isdecimal() or columns.budget:
        return [], unchecked  # under a budget, the lots for ties came first
    targeted = np.zeros(len(read.text), dtype=bool)
    if designs.named(plan.recommended).randomizes_by_rule:
        rule = listing.column(TARGETED_COLUMN) or plan.columns.rule or "rule"
        targeted = read_columns(
            table, flags=[rule], rule=plan.columns if rule == plan.columns.rule else None
        )[rule]
    drawn = draw.randomize(plan, COMPLETE, Grouping(targeted), int(read.texts[0]), None).treatment
    wrong = int(np.sum((read.treatment >= 0) & (read.treatment != drawn)))
    if wrong > _AT_MOST_EDITED * 4 * drawn.var() * len(drawn):
        return [], unchecked
    if not wrong:
        return [], []
    return [
        Remark.of(
            "edited-list",
            f"In {counted(wrong, 'row')} the treatment is not the one that the list's seed draws. "
            "Either it was typed over, or those rows were moved.",
        )
    ], []
