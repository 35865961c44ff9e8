"""`assign --schedule`: a randomization list for participants who are not yet known."""

import math
import re
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from designplanner.assignment import permuted_blocks
from designplanner.core import check_codes
from designplanner.core.arms import RULE, TREATED
from designplanner.core.errors import InputError
from designplanner.core.files import refuse_to_replace
from designplanner.core.limits import MAX_SLOTS
from designplanner.core.list_columns import (
    CHANCE_COLUMN,
    CHECK_COLUMN,
    DESIGN_COLUMN,
    PLAN_COLUMN,
    SLOT_COLUMN,
    STRATUM_COLUMN,
    TARGETED_COLUMN,
)
from designplanner.core.list_design import ListDesign
from designplanner.core.remarks import Remark, result_fields
from designplanner.core.results import AssignmentRecord
from designplanner.core.words import counted, listed
from designplanner.data import write_roster
from designplanner.data.keys import same_label
from designplanner.data.numerals import label_number
from designplanner.data.store import DataFrame
from designplanner.data.words import fold, missing_keys
from designplanner.options import Given
from designplanner.planning import stored_promise
from designplanner.planning.scenario import Scenario
from designplanner.study.record import Study
from designplanner.study.size_check import size_limits
from designplanner.study.stored import PlanRecord

BY_RULE = "as the rule says"
_SECRET_COLUMNS = ("block", "block_size", "block_sizes", "seed")
_REDCAP_GROUP, _REDCAP_NUMBER = "redcap_randomization_group", "redcap_randomization_number"


@dataclass(frozen=True)
class ScheduleOptions:
    levels: dict[str, tuple[str, ...]]
    block_sizes: tuple[int, ...]
    slots: int | None
    redcap: bool

    @classmethod
    def of(cls, given: Given) -> "ScheduleOptions":
        levels = _distinct_levels(given["levels"] or [])
        return cls(levels, given["block_sizes"] or (), given["slots"], given["redcap"])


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


def key_path(out: Path) -> Path:
    return out.with_name(f"{out.stem}-statistician.csv")


def make_schedule(
    study: Study, seed: int, out: Path | None
) -> tuple[AssignmentRecord, DataFrame, DataFrame]:
    """With the schedule, and the statistician's key to it."""
    assert study.plan is not None
    plan, options = study.plan, ScheduleOptions.of(study.given)
    scenario = Scenario.of(plan)
    _require_usable_levels(plan, scenario, options, out)
    if out is not None:
        refuse_to_replace(key_path(out), force=study.given["force"])
    drawn, sizes = _drawn(plan, scenario, options, seed)
    public = _public(plan, scenario, options, drawn)
    key = public.assign(
        block=drawn.secret["block"],
        block_size=drawn.secret["block_size"],
        block_sizes=" or ".join(map(str, sizes)),
        seed=seed,
    )
    if options.redcap:
        public = _for_redcap(plan, drawn)
    warnings = _warnings(plan, options, sizes)
    if out is not None:
        # The key first, so that no schedule is ever without one.
        warnings += [*write_roster(key, key_path(out)), *write_roster(public, out)]
    by = list(map(repr, drawn.strata.columns))
    within = f", within strata (by {listed(by)})" if by else ""
    record = AssignmentRecord(
        design=plan.recommended,
        n=len(public),
        allocation={k: int(np.sum(drawn.arm == arm)) for k, arm in scenario.method.arms.items()},
        randomization=f"permuted blocks{' of randomly varying size' * (len(sizes) > 1)}{within}",
        seed=seed,
        fingerprint=plan.fingerprint,
        schedule=True,
        notes=tuple(_notes(plan, scenario, options, drawn)),
        **result_fields(warnings),
    )
    return record, public, key


def _rule_column(plan: PlanRecord) -> str:
    return plan.columns.rule if plan.columns.rule and not plan.columns.targeted else TARGETED_COLUMN


def _require_usable_levels(
    plan: PlanRecord, scenario: Scenario, options: ScheduleOptions, out: Path | None
) -> None:
    method, given = scenario.method, set(map(fold, options.levels))
    if lacking := [name for name in plan.columns.strata if fold(name) not in given]:
        raise InputError(
            f"The plan randomizes within {lacking[0]!r}. Name its levels: --levels "
            f"{lacking[0]}=A,B",
            code="missing-option",
        )
    own = [SLOT_COLUMN, STRATUM_COLUMN, PLAN_COLUMN, CHANCE_COLUMN, CHECK_COLUMN, *_SECRET_COLUMNS]
    own += [
        DESIGN_COLUMN,
        plan.columns.treatment or "treatment",
        *method.design.list_columns(np.zeros(1), plan.columns),
    ]
    own += [_rule_column(plan)] if method.design.randomizes_by_rule else []
    if taken := given & set(map(fold, own)):
        raise InputError(
            f"The schedule has its own use for {min(taken)!r}. Leave it out of --levels.",
            code="column-clash",
        )
    if not options.redcap:
        return
    if out is not None and out.suffix.lower() != ".csv":
        raise InputError(
            "REDCap imports a CSV file, so --out must end in .csv.", code="unwritable-file"
        )
    for name, labels in options.levels.items():
        by_code = all(re.fullmatch(r"-?\d+", label) for label in labels)
        if not (by_code and re.fullmatch(r"[a-z][a-z0-9_]*", name)):
            raise InputError(
                f"REDCap takes a field's name and its codes, not their labels, and {name!r} is not "
                "like that. Give them as site=1,2,3, or redcap_data_access_group=ID,ID.",
                code="wrong-type",
                options=("levels",),
            )


@dataclass(frozen=True)
class _Drawn:
    """By slot."""

    strata: DataFrame
    stratum: Any  # the combination of the user's levels
    slot: Any
    arm: Any
    chance: Any
    secret: dict[str, Any]


def _drawn(
    plan: PlanRecord, scenario: Scenario, options: ScheduleOptions, seed: int
) -> tuple[_Drawn, list[int]]:
    """With the block sizes that it drew from."""
    method, design = scenario.method, plan.design
    ratios = scenario.allocation.ratios(scenario.shares, method.arms)
    if method.only_group is not None:
        ratios = {method.only_group: ratios[None]}
    blocks = {
        t: permuted_blocks.blocks_for(shares, options.block_sizes) for t, shares in ratios.items()
    }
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
    rows, parts = [], []
    for levels in product(*options.levels.values()):
        # A number would mean another stratum once the schedule gains a level.
        name = " & ".join(sorted(map("=".join, zip(options.levels, levels, strict=True))))
        for group, own in blocks.items():
            labels = dict(zip(options.levels, levels, strict=True))
            labels |= {} if group is None else {_rule_column(plan): str(group)}
            part = permuted_blocks.draw(seed, labels, own, slots)
            rows.append((labels, name, float(np.mean(own[0] == TREATED))))
            parts.append(part)
    lengths = [len(part.arm) for part in parts]
    of_row = np.repeat(np.arange(len(parts)), lengths)
    arm, block, block_size = map(np.concatenate, zip(*parts, strict=True))
    by_stratum, named, chances = zip(*rows, strict=True)
    drawn = _Drawn(
        strata=pandas.DataFrame(list(by_stratum)).iloc[of_row].reset_index(drop=True),
        stratum=np.take(named, of_row),
        slot=np.concatenate([np.arange(length) + 1 for length in lengths]),
        arm=arm,
        chance=np.round(chances, 6)[of_row],
        secret={"block": block, "block_size": block_size},
    )
    return drawn, sorted({len(block) for own in blocks.values() for block in own})


def _public(
    plan: PlanRecord, scenario: Scenario, options: ScheduleOptions, drawn: _Drawn
) -> DataFrame:
    columns, design = plan.columns, scenario.method.design
    labels: list[Any] = [0, 1]
    if columns.treated is not None or columns.control is not None:
        labels = [columns.control or "control", columns.treated or "treated"]
    by_rule = RULE in scenario.method.arms.values()
    treatment = np.array([*labels, BY_RULE] if by_rule else labels)[drawn.arm]
    new = {SLOT_COLUMN: drawn.slot, columns.treatment or "treatment": treatment}
    new |= design.list_columns(drawn.arm, columns)
    # These let evaluate follow the randomization.
    if options.levels:
        new[STRATUM_COLUMN] = drawn.stratum
    frame = drawn.strata.copy()
    targeted = None
    if _rule_column(plan) in frame and design.randomizes_by_rule:
        frame[_rule_column(plan)] = frame[_rule_column(plan)].astype(int)
        new[CHANCE_COLUMN], targeted = drawn.chance, frame[_rule_column(plan)].to_numpy(bool)
    fingerprint = f"sha256:{plan.fingerprint}"
    new[CHECK_COLUMN] = check_codes.written(fingerprint, drawn.slot, drawn.arm, targeted)
    if not plan.has_old_lists:
        new[DESIGN_COLUMN] = ListDesign(
            design=design.name,
            schedule=True,
            arm=design.arm_column(columns),
            by_chances=CHANCE_COLUMN in new,
            strata=tuple(options.levels),
            clustered=plan.clustering is not None,
            cluster=columns.cluster,
        ).text
    for name, values in (new | {PLAN_COLUMN: fingerprint}).items():
        frame[name] = values
    return frame


def _redcap_codes(plan: PlanRecord) -> list[int]:
    """By arm. A number that the plan gives to an arm must mean that arm in the trial's data."""
    named = (label_number(each or "") for each in (plan.columns.control, plan.columns.treated))
    fixed = [int(each) if each is not None and each.is_integer() else None for each in named]
    codes: list[int] = []
    for arm, code in enumerate([*fixed, None]):
        free = (each for each in count(arm) if each not in (*fixed, *codes))
        codes.append(next(free) if code is None else code)
    return codes


def _for_redcap(plan: PlanRecord, drawn: _Drawn) -> DataFrame:
    """REDCap reads each stratum's rows from the top, and fills in the number itself."""
    codes = pandas.DataFrame(
        {_REDCAP_NUMBER: "", _REDCAP_GROUP: np.take(_redcap_codes(plan), drawn.arm)}
    )
    return pandas.concat([codes, drawn.strata], axis="columns")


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


def _notes(
    plan: PlanRecord, scenario: Scenario, options: ScheduleOptions, drawn: _Drawn
) -> list[str]:
    who = "cluster" if plan.design.clusters else "participant"
    fewest = int(drawn.slot[np.append(drawn.slot[1:] == 1, True)].min())
    found = [
        f"Each {who} takes the next free slot of their stratum. Each has at least "
        f"{counted(fewest, 'slot')}. The same seed with more --slots, or more levels, extends the "
        "schedule."
    ]
    by_rule = RULE in scenario.method.arms.values()
    if options.redcap:
        arms = ("control", "treated", "the arm that follows the rule")[: 2 + by_rule]
        coding = listed(f"{c} for {arm}" for c, arm in zip(_redcap_codes(plan), arms, strict=False))
        found.append(
            f"In REDCap, code the randomization field {coding}. If your project's template has "
            f"that field's own name in place of {_REDCAP_GROUP}, rename the column. Make another "
            "schedule, with another seed, for testing."
        )
    elif by_rule:
        found.append(f"Where the treatment is {BY_RULE!r}, record the one that the rule gives.")
    unplanned = set(map(fold, options.levels)) - set(map(fold, plan.columns.strata))
    if unplanned:
        kept = "keep the schedule's columns in the trial's data, or " * (not options.redcap)
        found.append(
            f"The plan does not name {listed(sorted(unplanned))}. So that evaluate follows these "
            f"strata, {kept}give it --strata {','.join(options.levels)}."
        )
    return found
