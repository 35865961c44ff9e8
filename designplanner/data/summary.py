"""A ready table of cell counts, means and standard deviations."""

from decimal import Decimal
from typing import Any

import numpy as np

from designplanner.core.cells import Cells
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_N
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.data.arms import Treatment
from designplanner.data.arrays import cell_text, is_text
from designplanner.data.flags import Everybody, Flags, Rule, RuleArm
from designplanner.data.keys import Placer
from designplanner.data.numerals import numeral
from designplanner.data.roles import Attendance, refuse_shared_columns
from designplanner.data.store import Batch
from designplanner.data.streaming import CellsByLabel, Summary
from designplanner.data.table import Table
from designplanner.data.values import NumberColumn
from designplanner.data.words import fold, listing, quoted, suggestion

_SPELLINGS = {
    "treatment": ("treatment", "treated"),
    "rule": ("rule", "targeted"),
    "arm": ("arm",),
    "count": ("count", "n", "total"),
    "randomized": ("n_randomized", "n_randomised", "randomized", "randomised"),
    "mean": ("mean", "average", "avg"),
    "sd": ("sd", "std", "stdev", "stddev", "std_dev", "std dev", "standard deviation"),
    "events": ("events", "event", "cases", "successes", "conversions"),
    "rate": ("rate", "risk", "proportion"),
}
_FIGURES = {"count", "randomized", "mean", "sd", "events", "rate"}
_OPTIONAL = ("arm", "randomized")


def read_summary(table: Table, columns: Columns, *, keep_lost: bool = False) -> Summary:
    """Reads one row for each cell. Rows of the same cell, stratum and cluster merge."""
    names = summary_columns(table, columns)
    treatment = Treatment(table, names["treatment"], columns)
    rule: Flags = Everybody(table, names["treatment"])
    if not columns.no_rule:
        rule = Rule(table, names["rule"], columns.targeted)
    tally, notes = tallied(names, treatment, rule, keep_lost=keep_lost)
    return tally.summary(rule, notes)


def tallied(
    names: dict[str, str], treatment: Treatment, rule: Flags, *, keep_lost: bool, size: int = 2
) -> tuple[CellsByLabel, list[Remark]]:
    """`names` are the summary's columns, and `size` is the number of the rule's groups."""
    table, columns = treatment.table, treatment.columns
    placer = Placer(table, columns)
    batch = table.gather([table.position(name) for name in (*names.values(), *columns.places)])
    figures = {role: NumberColumn(table, names[role]) for role in names.keys() & _FIGURES}
    if "sd" in figures:
        groups, varied = _read_groups(batch, figures["count"], figures["mean"], figures["sd"])
    else:
        groups = _read_events(batch, figures)
        varied = np.zeros(len(groups.count), bool)
    lost = _read_lost(batch, figures.get("randomized"), groups.count)
    used = groups.count + lost > 0
    labels, targeted = treatment.read(batch), rule.read(batch)
    treatment.require(batch, labels, used)
    rule.require(batch, targeted, used)
    in_arm = np.zeros(len(labels), np.int8)
    if "arm" in names:
        arm = RuleArm(table, names["arm"])
        in_arm = arm.read(batch)
        arm.require(batch, in_arm, used)
    places = placer.read_complete(batch, used)
    outcome = figures.get("randomized", figures["count"])
    tally = CellsByLabel(Attendance(treatment, [outcome] * keep_lost), placer, size)
    cell = tally.flat(labels, in_arm, targeted)
    tally.add_groups(cell, places, groups, varied, groups.count > 0)
    # Unless they are kept, this counts the lost as left out.
    tally.attendance.screen(labels, {outcome: lost > 0}, lost)
    if keep_lost and lost.any():
        unseen = Cells(lost, np.full(len(lost), np.nan), 0 * lost)
        tally.add_groups(cell, places, unseen, np.zeros_like(varied), lost > 0)
    return tally, treatment.warnings + rule.warnings + _against_rates(table, names, groups)


def has_a_rule(table: Table) -> bool:
    return any(map(table.find, _SPELLINGS["rule"]))


def names_a_figure(name: str) -> bool:
    figures = {spelling for role in _FIGURES for spelling in _SPELLINGS[role]}
    return fold(name) in {*figures, "percent", "percentage", "pct", "%", "se"}


def _against_rates(table: Table, names: dict[str, str], groups: Cells) -> list[Remark]:
    """A table that gives both can show a slip in copying."""
    name = next(filter(None, map(table.find, _SPELLINGS["rate"])), None)
    if "events" not in names or name is None:
        return []
    column = NumberColumn(table, name)
    try:
        rates = column.read(table.gather([column.index]))
    except InputError:
        return []  # it is not used, so it may hold anything
    slips = ((abs(rates / scale - groups.mean) > 0.0051)[groups.count > 0] for scale in (1, 100))
    if not all(each.any() for each in slips):
        return []
    return [
        Remark.of(
            "summary-disagrees",
            f"Column {quoted(name)} is not always the events over n. The events were used.",
        )
    ]


def summary_columns(table: Table, columns: Columns) -> dict[str, str]:
    given = {role: getattr(columns, role) for role in ("treatment", "rule", "arm")}
    # A plan names the columns of the participants' file, which its summary need not repeat.
    names = {role: name for role, name in given.items() if name and table.find(name)}
    refuse_shared_columns(table, Columns(**names))
    taken = {table.find(name) for name in names.values()}
    present = [role for role, each in _SPELLINGS.items() if any(map(table.find, each))]
    # A mean and an sd come first. Without both, events or a rate describe a binary outcome.
    binary = [
        role
        for role in ("events", "rate")
        if role in present and not {"mean", "sd"} <= set(present)
    ]
    unused = _FIGURES - {"count", "randomized", *(binary[:1] or ("mean", "sd"))}
    for role, spellings in _SPELLINGS.items():
        if role in unused or (role == "rule" and columns.no_rule):
            continue
        found = [name for name in spellings if table.find(name) not in {None, *taken}]
        if role in names or (role in _OPTIONAL and not found and given.get(role) is None):
            continue
        if not found:
            wanted = given.get(role) or ("n" if role == "count" else role)
            raise InputError(
                f"{table.name} has no column {quoted(wanted)}.{suggestion(wanted, table.names)} "
                "A summary has the columns treatment, rule and n, and then mean and sd, or events, "
                "or rate. This one has "
                f"{listing([quoted(name) for name in table.names])}.",
                code="missing-column",
            )
        names[role] = found[0]
    return names


def _read_counts(batch: Batch, size: NumberColumn) -> Array:
    count = size.read(batch)
    size.require(batch, count)
    wrong = (count < 0) | (count > MAX_N) | (count != np.floor(count))
    size.refuse(batch, wrong, f"which should be a whole number from 0 to {MAX_N:,}.")
    if not count.any():
        raise InputError(f"Every count in {size.table.name} is 0.", code="no-data")
    return count


def _read_lost(batch: Batch, randomized: NumberColumn | None, seen: Array) -> Array:
    if randomized is None:
        return 0 * seen
    lost = _read_counts(batch, randomized) - seen
    randomized.refuse(
        batch, lost < 0, "which is less than the row's n, the number with an outcome."
    )
    return lost


def _read_events(batch: Batch, figures: dict[str, NumberColumn]) -> Cells:
    count = _read_counts(batch, figures["count"])
    column = figures.get("events") or figures["rate"]
    values = column.read(batch)
    column.require(batch, values, count > 0)
    rate = np.where(count > 0, values, 0.0)
    if "events" in figures:
        rate, wrong = rate / np.maximum(count, 1), rate != np.floor(rate)
        problem = "which should be a whole number, and no more than the row's n."
    else:
        wrong, problem = np.zeros(len(rate), bool), "but a rate is from 0 to 1. For 35%, give 0.35."
    column.refuse(batch, wrong | (rate < 0) | (rate > 1), problem)
    return Cells(count, rate, count * rate * (1 - rate))


def _read_groups(
    batch: Batch, size: NumberColumn, centre: NumberColumn, sd: NumberColumn
) -> tuple[Cells, Mask]:
    count, mean, spread = _read_counts(batch, size), centre.read(batch), sd.read(batch)
    centre.require(batch, mean, count > 0)
    sd.require(batch, spread, count > 1)
    sd.refuse(batch, spread < 0, "but a standard deviation cannot be negative.")
    mean, spread = np.where(count > 0, mean, 0.0), np.where(count > 1, spread, 0.0)
    origin = float(mean[np.argmax(count)])
    centred = _centred(batch, centre, mean, origin)
    groups = Cells(count, centred, np.maximum(count - 1, 0) * spread**2, origin)
    return groups, ~_could_be_binary(count, mean, spread)


def _centred(batch: Batch, column: NumberColumn, mean: Array, origin: float) -> Array:
    """Subtracts in decimal, since text near 1e9 can hold more digits than a float."""
    raw, centred = column.raw(batch), mean - origin
    for position in np.flatnonzero(mean) if is_text(raw) else ():
        if text := numeral(cell_text(raw, int(position)), column.mark or "."):
            centred[position] = float(Decimal(text) - Decimal(origin))
    return centred


def _could_be_binary(count: Array, mean: Array, sd: Array) -> Any:
    """Whether some number of events gives this mean and sd, as far as their rounding shows."""
    size = np.maximum(count, 1)
    mean_error, sd_error = _rounding(mean), _rounding(sd)
    fewest = np.ceil(np.maximum(mean - mean_error, 0) * size) / size
    most = np.floor(np.minimum(mean + mean_error, 1) * size) / size
    rates = np.clip([fewest, most, np.clip(0.5, fewest, most)], 0, 1)
    variances = rates * (1 - rates)
    lowest = np.sqrt(variances.min(0))  # with n in the denominator, as some programs have it
    highest = np.sqrt(variances.max(0) * size / np.maximum(size - 1, 1))
    return (fewest <= most) & (lowest - sd_error <= sd) & (sd <= highest + sd_error)


def _rounding(values: Array) -> float:
    """Half a unit in the last decimal place that the column shows, from the second to the sixth."""
    places = next((p for p in range(2, 6) if (np.round(values, p) == values).all()), 6)
    return 0.5001 * 10.0**-places
