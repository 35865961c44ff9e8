"""`assign --schedule`: a randomization list for participants who are not yet known."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from designplanner.assignment import extension, permuted_blocks, redcap
from designplanner.assignment.destination import Destination
from designplanner.assignment.schedule_key import (
    FOR_REDCAP,
    SECRET_COLUMNS,
    Key,
    key_path,
    stratum_of,
)
from designplanner.assignment.scheme import BY_RULE, Scheme
from designplanner.core import check_codes
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes
from designplanner.core.keywords import flag_of
from designplanner.core.limits import MAX_SLOTS
from designplanner.core.list_columns import (
    CHANCE_COLUMN,
    CHECK_COLUMN,
    DESIGN_COLUMN,
    PLAN_COLUMN,
    SLOT_COLUMN,
    STRATUM_COLUMN,
)
from designplanner.core.remarks import Remark, result_fields
from designplanner.core.results import AssignmentRecord
from designplanner.core.words import counted, listed
from designplanner.data.keys import same_label
from designplanner.data.list_files import require_format
from designplanner.data.store import DataFrame
from designplanner.data.words import fold, missing_keys
from designplanner.options import Given
from designplanner.planning import stored_promise
from designplanner.study.size_check import size_limits
from designplanner.study.stored import PlanRecord


@dataclass(frozen=True)
class ScheduleOptions:
    levels: dict[str, tuple[str, ...]]
    block_sizes: tuple[int, ...]
    slots: int | None
    redcap: bool
    extended: Key | None = None

    @classmethod
    def of(cls, given: Given, plan: PlanRecord, scheme: Scheme) -> "ScheduleOptions":
        levels = _distinct_levels(given["levels"] or [])
        if "extend" not in given:
            sizes = given["block_sizes"] or scheme.block_sizes
            return cls(levels, sizes, given["slots"], given["redcap"])
        key = Key.read(given["extend"])
        own = {"seed": key.seed, "block_sizes": key.block_sizes}
        for name, value in given.among(own).items():
            if own[name] != (value if name == "seed" else tuple(sorted(value))):
                raise InputError(
                    f"--extend reads {flag_of(name)} from the key, which differs. Leave it out.",
                    code="conflicting-options",
                )
        if not extension.is_of(plan, key):
            raise InputError(
                f"{key.name} was drawn under another plan. Give that plan, or its amendment.",
                code="plan-mismatch",
                options=("extend",),
            )
        grown = extension.levels_after(key, levels, scheme.rule if scheme.by_group else None)
        # With new levels the others stay as they are. With nothing new, each gets as many again.
        least = min(map(len, key.slots.values()))
        is_wider = any(labels != key.levels[name] for name, labels in grown.items())
        slots = given["slots"] or least * (1 if is_wider else 2)
        return cls(grown, key.block_sizes, slots, given["redcap"] or key.redcap, key)


def _distinct_levels(pairs: list[tuple[str, tuple[str, ...]]]) -> dict[str, tuple[str, ...]]:
    """They must stay apart when the trial's data are read."""
    found: dict[str, tuple[str, ...]] = {}
    for name, labels in pairs:
        if fold(name) in map(fold, found) or len(set(map(same_label, labels))) < len(labels):
            raise InputError(
                f"--levels repeats {name!r}, or one of its levels. Give each once.",
                code="conflicting-options",
            )
        if absent := [each for each in labels if same_label(each) in missing_keys(())]:
            raise InputError(
                f"The level {absent[0]!r} would be read as missing. Rename it.",
                code="unclear-coding",
                options=("levels",),
            )
        found[name] = labels
    return found


def make_schedule(
    plan: PlanRecord, scheme: Scheme, given: Given, seed: int, out: Destination | None
) -> tuple[AssignmentRecord, DataFrame, DataFrame]:
    """With the schedule, and the statistician's key to it."""
    options = ScheduleOptions.of(given, plan, scheme)
    seed = options.extended.seed if options.extended else seed
    _require_usable_levels(plan, scheme, options)
    if options.redcap:
        rule = scheme.rule if scheme.by_group else None
        redcap.require_fields(options.levels, rule, out.path if out else None)
    earlier = {}
    if out is not None:
        out.output.claim(key_path(out.path), force=given["force"])
        earlier = extension.earlier_keys(plan, out.path, seed)
        if options.extended:
            extension.require_latest(options.extended, earlier, out.path)
    before = [*earlier.values(), *filter(None, [options.extended])]
    drawn, sizes = _drawn(plan, scheme, options, seed, before, out)
    public = _public(plan, scheme, options, drawn)
    key = public.assign(
        block=drawn.secret["block"],
        block_size=drawn.secret["block_size"],
        block_sizes=" or ".join(map(str, sizes)),
        seed=seed,
        **(FOR_REDCAP if options.redcap else {}),
    )
    if before:
        _require_kept(Key.of(key, "the new key"), options, earlier, out)
    shown = drawn.is_new if options.redcap else np.ones(len(key), bool)
    if options.redcap:
        public = redcap.table(scheme, drawn.arm[shown], drawn.strata[shown])
    warnings = _warnings(plan, options, sizes)
    if out is not None:
        copies, replaced = extension.set_aside(out.path, earlier)
        warnings += replaced + out.write({key_path(out.path): key, out.path: public}, copies)
    by = list(map(repr, drawn.strata.columns))
    within = f", within strata (by {listed(by)})" if by else ""
    record = AssignmentRecord(
        design=plan.recommended,
        n=len(public),
        allocation={k: int(np.sum(drawn.arm[shown] == arm)) for k, arm in scheme.arms.items()},
        randomization=f"permuted blocks{' of randomly varying size' * (len(sizes) > 1)}{within}",
        seed=seed,
        fingerprint=plan.fingerprint,
        schedule=True,
        notes=tuple(_notes(plan, scheme, options, drawn)),
        **result_fields(warnings),
    )
    return record, public, key


def _require_kept(
    new: Key, options: ScheduleOptions, earlier: dict[Path, Key], out: Destination | None
) -> None:
    if (key := options.extended) and not new.holds(key):
        raise InputError(
            f"The slots of {key.name} are not those that its seed gives under this plan, so it "
            "cannot be extended. Give the key as assign wrote it, and its own plan.",
            code="plan-mismatch",
            options=("extend",),
        )
    if key and new.slots == key.slots:
        raise InputError(
            f"{key.name} already has all these slots. --slots is the new number for each stratum, "
            "with those that it has.",
            code="out-of-range",
        )
    if out is not None:
        extension.require_kept(new, earlier, out.path, whole_table=options.redcap and not key)


def _require_usable_levels(plan: PlanRecord, scheme: Scheme, options: ScheduleOptions) -> None:
    given = set(map(fold, options.levels))
    if lacking := [name for name in plan.columns.strata if fold(name) not in given]:
        raise InputError(
            f"The plan randomizes within {lacking[0]!r}. Name its levels: --levels "
            f"{lacking[0]}=A,B",
            code="missing-option",
        )
    own = [SLOT_COLUMN, STRATUM_COLUMN, PLAN_COLUMN, CHANCE_COLUMN, CHECK_COLUMN, *SECRET_COLUMNS]
    own += [
        DESIGN_COLUMN,
        plan.columns.treatment or "treatment",
        *filter(None, [scheme.stated.arm]),
    ]
    own += [scheme.rule] * scheme.follows_rule
    if taken := given & set(map(fold, own)):
        raise InputError(
            f"The schedule has its own use for {min(taken)!r}. Leave it out of --levels.",
            code="column-clash",
        )


@dataclass(frozen=True)
class _Drawn:
    """By slot."""

    strata: DataFrame
    stratum: Any  # the combination of the user's levels
    slot: Any
    arm: Any
    group: Any
    chance: Any
    secret: dict[str, Any]
    is_new: Any  # whether it is beyond the schedule that is extended


def _drawn(
    plan: PlanRecord,
    scheme: Scheme,
    options: ScheduleOptions,
    seed: int,
    before: list[Key],
    out: Destination | None,
) -> tuple[_Drawn, list[int]]:
    """With the block sizes that it drew from. No stratum gets fewer slots than it had `before`."""
    design, ratios = plan.design, scheme.ratios
    blocks = _blocks(ratios, options)
    total = sum(design.clusters.values()) if design.clusters else design.enrol
    if plan.goal.reestimate and not plan.amendment:
        total = math.ceil(total * size_limits(plan.goal, design.n)[1] / design.n)
    strata = math.prod(map(len, options.levels.values()))
    slots = options.slots or permuted_blocks.spare_slots(total, strata)
    if slots * strata * len(ratios) > MAX_SLOTS:
        raise InputError(
            f"This schedule would have over {MAX_SLOTS:,} slots. Give fewer --levels or --slots.",
            code="over-limit",
        )
    if out is not None:
        require_format(out.path, slots * strata * len(ratios))
    rows, parts, had = [], [], []
    for levels in product(*options.levels.values()):
        # A number would mean another stratum once the schedule gains a level.
        name = " & ".join(sorted(map("=".join, zip(options.levels, levels, strict=True))))
        for group, own in blocks.items():
            labels = dict(zip(options.levels, levels, strict=True))
            labels |= {} if group is None else {scheme.rule: str(scheme.groups[group])}
            stratum = stratum_of(labels)
            least = max([slots, *(len(key.slots.get(stratum, ())) for key in before)])
            part = permuted_blocks.draw(seed, labels, own, least)
            had.append(len(options.extended.slots.get(stratum, ())) if options.extended else 0)
            rows.append((labels, name, scheme.chances(own[0], part.arm), group or 0))
            parts.append(part)
    lengths = [len(part.arm) for part in parts]
    of_row = np.repeat(np.arange(len(parts)), lengths)
    arm, block, block_size = map(np.concatenate, zip(*parts, strict=True))
    by_stratum, named, chances, groups = zip(*rows, strict=True)
    slot = np.concatenate([np.arange(length) + 1 for length in lengths])
    drawn = _Drawn(
        strata=pandas.DataFrame(list(by_stratum)).iloc[of_row].reset_index(drop=True),
        stratum=np.take(named, of_row),
        slot=slot,
        is_new=slot > np.take(had, of_row),
        arm=arm,
        group=np.take(groups, of_row),
        chance=np.round(np.concatenate(chances), 6),
        secret={"block": block, "block_size": block_size},
    )
    return drawn, sorted({len(block) for own in blocks.values() for block in own})


def _blocks(
    ratios: Mapping[Any, dict[int, float]], options: ScheduleOptions
) -> dict[Any, list[Codes]]:
    """By group. A key lists the sizes of all groups together, and the usual ones may differ."""
    if options.extended:
        with suppress(InputError):
            usual = {t: permuted_blocks.blocks_for(shares, ()) for t, shares in ratios.items()}
            if {len(block) for own in usual.values() for block in own} == set(options.block_sizes):
                return usual
    return {t: permuted_blocks.blocks_for(x, options.block_sizes) for t, x in ratios.items()}


def _public(plan: PlanRecord, scheme: Scheme, options: ScheduleOptions, drawn: _Drawn) -> DataFrame:
    columns, treatment = plan.columns, np.array(scheme.labels)[drawn.arm]
    new = {SLOT_COLUMN: drawn.slot, columns.treatment or "treatment": treatment}
    new |= scheme.arm_columns(drawn.arm)
    # These let evaluate follow the randomization.
    if options.levels:
        new[STRATUM_COLUMN] = drawn.stratum
    frame = drawn.strata.copy()
    group = drawn.group if scheme.by_group else None
    if group is not None:
        frame[scheme.rule], new[CHANCE_COLUMN] = np.take(scheme.groups, group), drawn.chance
    fingerprint = f"sha256:{plan.fingerprint}"
    new[CHECK_COLUMN] = check_codes.written(
        fingerprint, drawn.slot, drawn.arm, group, scheme.states
    )
    if not plan.has_old_lists:
        new[DESIGN_COLUMN] = replace(
            scheme.stated,
            schedule=True,
            by_chances=CHANCE_COLUMN in new,
            strata=tuple(options.levels),
            clustered=plan.clustering is not None,
            cluster=columns.cluster,
        ).text
    for name, values in (new | {PLAN_COLUMN: fingerprint}).items():
        frame[name] = values
    return frame


def _warnings(plan: PlanRecord, options: ScheduleOptions, sizes: list[int]) -> list[Remark]:
    found = stored_promise.warnings(plan)
    if len(sizes) == 1:
        found.append(
            Remark.of(
                "predictable-blocks",
                "With one block size, a site that learns it can predict each block's end.",
                options=("block_sizes",),
            )
        )
    strata = math.prod(map(len, options.levels.values()))
    units = sum(plan.design.clusters.values()) if plan.design.clusters else plan.design.enrol
    if strata > 1 and units < 2 * strata * min(sizes):
        found.append(
            Remark.of(
                "many-strata",
                f"With {strata:,} strata for {units:,} to randomize, many will fill no block, and "
                "some will lack an arm and be left out of the analysis. Use fewer strata.",
                options=("levels",),
            )
        )
    if options.slots and options.slots * strata < units:
        found.append(
            Remark.of(
                "few-slots",
                f"The schedule has fewer slots than the {units:,} that the plan randomizes.",
                options=("slots",),
            )
        )
    return found


def _notes(plan: PlanRecord, scheme: Scheme, options: ScheduleOptions, drawn: _Drawn) -> list[str]:
    who = "cluster" if plan.design.clusters else "participant"
    fewest = int(drawn.slot[np.append(drawn.slot[1:] == 1, True)].min())
    found = [
        f"Each {who} takes the next free slot of their stratum. Each has at least "
        f"{counted(fewest, 'slot')}. To add slots or levels, give the statistician's file to "
        "--extend."
    ]
    if options.extended:
        kept = counted(sum(map(len, options.extended.slots.values())), "slot")
        found.insert(0, f"The {kept} of {options.extended.name} stay as they were.")
    if options.redcap:
        found.append(redcap.note(scheme))
        if options.extended:
            found.append(
                "The table holds only the new slots, since REDCap adds it to those that it has."
            )
    elif scheme.has_rule_arm:
        found.append(f"Where the treatment is {BY_RULE!r}, record the one that the rule gives.")
    unplanned = set(map(fold, options.levels)) - set(map(fold, plan.columns.strata))
    if unplanned:
        kept = "keep the schedule's columns in the trial's data, or " * (not options.redcap)
        found.append(
            f"The plan does not name {listed(sorted(unplanned))}. So that evaluate follows these "
            f"strata, {kept}give it --strata {','.join(options.levels)}."
        )
    return found
