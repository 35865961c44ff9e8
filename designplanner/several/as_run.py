"""A trial as its table shows it to have been run. The analysis follows the randomization."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from designplanner.core import check_codes
from designplanner.core.arms import CONTROL
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes, Index
from designplanner.core.list_columns import (
    CHANCE_COLUMN,
    CHECK_COLUMN,
    CLUSTER_COLUMN,
    DESIGN_COLUMN,
    PICK_COLUMN,
    PLAN_COLUMN,
    ROW_COLUMN,
    SLOT_COLUMN,
    STRATUM_COLUMN,
    TARGETED_COLUMN,
)
from designplanner.core.list_design import ListDesign
from designplanner.core.placement import Placement
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.words import counted
from designplanner.data import Table
from designplanner.data.assigned import every_row, every_text, has_values
from designplanner.data.chance_fit import misfit
from designplanner.data.values import NumberColumn
from designplanner.data.views import some_rows
from designplanner.data.words import MISSING, key
from designplanner.inference.blocks import Dropped, complete_blocks
from designplanner.inference.learners import Learner
from designplanner.options import Verb
from designplanner.several import learning
from designplanner.several.designs import DESIGNS, EX_POST, Design, treatment_in
from designplanner.several.estimator import GroupedParts
from designplanner.several.study import Study, refusal
from designplanner.several.trial import Trial, read
from designplanner.study.columns import RULE_FIELDS, without

_OFF_BY = 4.5  # standard errors, for a sum of weights


@dataclass(frozen=True, kw_only=True)
class AsRun:
    study: Study
    columns: Columns
    design: Design
    table: Table
    trial: Trial
    dropped: Dropped = field(default_factory=Dropped)
    dropped_lost: float = 0  # those of them who had no outcome either
    learner: Learner | None = None
    by_model: Codes | None = None  # what each fold's model picks for every row
    notes: tuple[str, ...] = ()
    # What a list shows: its rows that are gone, and those whose arm or group is not as drawn.
    listed: ListDesign | None = None
    fingerprint: str | None = None
    gone: int = 0
    edited: int = 0
    regrouped: int | None = None

    @property
    def randomized(self) -> int:
        """Everybody, with those whose rows could not be used."""
        trial = self.trial
        placed = float(trial.cells.randomized.sum())
        lost = placed - float(trial.cells.count.sum()) + self.dropped_lost
        unplaced = sum(trial.source.left_out.values()) - lost
        return round(placed + max(unplaced, 0)) + self.dropped.rows + self.gone

    def parts(self, trial: Trial) -> GroupedParts:
        keys, new_strata = (trial.arm, trial.group), self.columns.random_strata
        how = (trial.menu, self.design, trial.cells, keys, trial.placement)
        return GroupedParts.of(*how, random_strata=new_strata, fold=trial.fold)


def as_run(study: Study, table: Table, *, by_rows: bool = False, learns: bool = True) -> AsRun:
    listed, fingerprint = (None, None) if study.given["summary"] else _stated(table)
    columns, notes = _columns(study, table, listed), list[str]()
    if listed and listed.schedule:
        table, notes = _in_use(table, columns, listed)
    learns = learns and "learner" in study.given
    by_rows = bool(by_rows or listed or columns.adjust or study.cross_fits)
    trial = read(table, study, columns, by_rows=by_rows)
    design = (DESIGNS[listed.design or ""] if listed else study.design or EX_POST).pooling(
        study.pools_arms
    )
    if (trial.arm == len(trial.menu.labels)).any() != design.has_rule_arm:
        raise InputError(
            "The ex-ante design, and no other, has an arm that follows the rule. Give its column "
            "as --arm, with 1 in that arm and 0 elsewhere.",
            code="randomization-mismatch",
            options=("design",),
        )
    learner = None
    if learns:
        learner = Learner.checked(
            study.given["learner"], study.given["meta_learner"], study.given["seed"]
        )
    run = AsRun(
        study=study,
        columns=columns,
        design=design,
        table=table,
        trial=trial,
        learner=learner,
        notes=tuple(notes),
        listed=listed,
        fingerprint=fingerprint,
    )
    run = _complete(_as_drawn(run) if listed else _as_told(run))
    trial, by_model = learning.cross_fitted(run.trial, study, learner)
    return replace(run, trial=trial, by_model=by_model)


def _stated(table: Table) -> tuple[ListDesign | None, str | None]:
    """What a list says of itself, and its plan's fingerprint."""
    if not (table.find(PLAN_COLUMN) and table.find(DESIGN_COLUMN)):
        return None, None
    texts, plans = (
        {x.strip() for x in every_text(table, name)[0] if key(x) not in MISSING}
        for name in (DESIGN_COLUMN, PLAN_COLUMN)
    )
    listed = ListDesign.read(min(texts)) if len(texts) == len(plans) == 1 else None
    if not (listed and listed.design in DESIGNS and table.find(CHECK_COLUMN)):
        raise refusal(
            "lists that were joined or altered",
            "Evaluate each list alone, with the columns that assign wrote.",
        )
    if listed.treatments:
        return listed, min(plans)
    if listed.design != EX_POST.name:
        raise refusal(
            f"a list for two arms in the {listed.design} design",
            subject="--estimand gain-over-best",
        )
    return listed, None


def _columns(study: Study, table: Table, listed: ListDesign | None) -> Columns:
    """With the usual names for those that nobody named."""
    columns, plan, find = study.columns, study.plan, table.find
    if plan and not study.given.among(RULE_FIELDS) and not columns.no_rule:
        is_open = bool(columns.features) or not (columns.rule or columns.score)
        written = PICK_COLUMN if plan.menu.picks else TARGETED_COLUMN
        usual = written if columns.features or find(written) else "rule"
        # A schedule's groups, and a summary's, stand in for the scores.
        is_open = is_open or bool(
            listed and listed.schedule and listed.by_chances and find(written)
        )
        if is_open or (study.given["summary"] and columns.score):
            columns = without(columns, *RULE_FIELDS).model_copy(update={"rule": usual})
    own: dict[str, object] = {}
    if plan and not study.given["summary"]:
        own = {x: getattr(columns, x) or x for x in ("outcome", "treatment")}
    if study.design and study.design.has_rule_arm and not (columns.arm or study.given["summary"]):
        own["arm"] = next(filter(find, ("rule_arm", "arm")), "arm")
    if plan and plan.clustering and not columns.cluster:
        own["cluster"] = "cluster"
    if listed:
        own |= {"arm": listed.arm, "probability": None}
        own["strata"] = (STRATUM_COLUMN,) if find(STRATUM_COLUMN) else columns.strata
        if listed.clustered:
            own["cluster"] = find(CLUSTER_COLUMN) or columns.cluster or "cluster"
    return columns.model_copy(update=own)


def _in_use(table: Table, columns: Columns, listed: ListDesign) -> tuple[Table, list[str]]:
    """A schedule's slots after the last one that was used are not people."""
    rule = None if listed.by_chances else columns.rule
    used = has_values(table, columns.outcome, columns.id, rule, columns.cluster, *columns.adjust)
    names = [STRATUM_COLUMN, *[columns.rule or PICK_COLUMN] * listed.by_chances]
    keys = [every_text(table, name)[1] for name in names if table.find(name)]
    stratum, slot = Index.of(np.zeros(len(used), int), *keys), _numbers(table, SLOT_COLUMN)
    last = np.zeros(stratum.size)
    np.fmax.at(last, stratum.codes, slot * used)
    spare = slot > stratum.each(last)
    if not spare.any():
        return table, []
    note = f"Passed over {counted(int(spare.sum()), 'slot')} after the last that was used."
    return some_rows(table, ~spare), [note]


def _numbers(table: Table, name: str) -> Array:
    values: Array = every_row(NumberColumn(table, name))
    return values


def _as_told(run: AsRun) -> AsRun:
    study, plan = run.study, run.study.plan
    changed = study.given.among(RULE_FIELDS).items()
    has_own = plan and run.design.follows_rule and (plan.columns.rule or plan.columns.score)
    if plan and has_own and any(getattr(plan.columns, name) != x for name, x in changed):
        raise _only_its_own_rule(run)
    return run


def _only_its_own_rule(run: AsRun) -> InputError:
    return InputError(
        f"In the {run.design.name} design the plan's rule set the chances, and {run.table.name} "
        "does not show them, so no other rule can be scored. With each row's chance of its own "
        "treatment, give --design ex-post and --probability.",
        code="randomization-mismatch",
        options=("rule",),
    )


def _as_drawn(run: AsRun) -> AsRun:
    """Its codes say what each row's arm and group were at the draw."""
    listed, trial, table = run.listed, run.trial, run.table
    assert listed is not None
    assert trial.row is not None
    place = np.nan_to_num(_numbers(table, SLOT_COLUMN if listed.schedule else ROW_COLUMN))
    run = replace(run, gone=max((listed.rows or 0) - len(np.unique(place)), 0))
    if run.fingerprint is None:
        return run
    row, states = place[trial.row].astype(np.intp), check_codes.OF_SEVERAL
    code = np.nan_to_num(_numbers(table, CHECK_COLUMN))[trial.row].astype(np.intp)
    drawn = check_codes.read([run.fingerprint], 0 * row, row, code, states)
    # The treatments may since have been named in another order, or only some of them.
    places = {key(label): a for a, label in enumerate(trial.menu.labels)}
    as_now = np.full(states.arms, -1)
    as_now[: len(listed.treatments) + 1] = [
        *(places.get(key(label), -1) for label in listed.treatments),
        len(places),
    ]
    edited = ~drawn.valid | (as_now[drawn.arm.clip(0, states.arms - 1)] != trial.arm)
    group = as_now[drawn.group] if listed.picks else drawn.group
    known = drawn.valid & (drawn.group < states.groups - 1)
    is_fixed = not run.study.cross_fits and listed.picks == trial.menu.picks
    regrouped = int(np.sum(known & ((group != trial.group) | (not is_fixed))))
    run = replace(run, edited=int(edited.sum()), regrouped=regrouped if known.any() else None)
    if not (regrouped and run.design.follows_rule):
        return run if known.any() else _as_told(run)
    if trial.placement.cluster is not None or not table.find(CHANCE_COLUMN):
        raise _only_its_own_rule(run)
    chance, given = (
        _numbers(table, CHANCE_COLUMN)[trial.row],
        treatment_in(trial.arm, group, trial.menu),
    )
    if not (np.all((chance > 0) & (chance < 1)) and given.min() >= 0):
        raise _only_its_own_rule(run)
    if len(trial.menu.labels) == 2:
        chance = np.where(given == 1, chance, 1 - chance)
    note = (
        f"The estimator of the {run.design.name} design holds only for the rule that the trial was "
        "randomized by. So this is an ex-post analysis, weighted by the true chances."
    )
    warnings = tuple(each for each in trial.warnings if each.code != "off-rule")
    trial = replace(trial, arm=given, placement=Placement(chance=chance), warnings=warnings)
    columns = without(run.columns, "arm", "strata").model_copy(
        update={"probability": CHANCE_COLUMN}
    )
    return replace(run, design=EX_POST, trial=trial, columns=columns, notes=(*run.notes, note))


def _complete(run: AsRun) -> AsRun:
    """Without the strata that lack an arm."""
    trial, placement = run.trial, run.trial.placement
    settled = replace(run.study, design=run.design.pooling(False), columns=run.columns)
    if run.study.given.verb is Verb.EVALUATE:
        places = {
            "clustered": placement.cluster is not None,
            "in_strata": placement.stratum is not None,
        }
        settled.designs(trial.menu, **places)
    if placement.chance is not None and not run.listed:
        return replace(run, trial=_with_fitting_chances(trial, placement.chance))
    if placement.stratum is None:
        return run
    if run.design.by_group:
        trial = replace(trial, placement=placement.within(trial.group))
    count = trial.cells.randomized
    keep, dropped = complete_blocks(trial.placement, trial.arm, len(trial.menu.arms), count)
    lost = float((count - trial.cells.count)[~keep].sum())
    trial = trial.take(keep).warned(dropped.warnings(round(count[keep].sum())))
    source = trial.source.model_copy(update={"rows": round(trial.cells.count.sum())})
    return replace(run, trial=replace(trial, source=source), dropped=dropped, dropped_lost=lost)


def _with_fitting_chances(trial: Trial, chance: Array) -> Trial:
    """A table of more than two arms has each row's own. Two arms are analysed by the treated's."""
    is_two, count = len(trial.menu.labels) == 2, trial.cells.randomized
    if is_two and not trial.source.other_arms:
        return trial.warned(misfit(trial.placement, trial.arm, count))
    _require_own_chances(trial, chance)
    chance = np.where(is_two & (trial.arm == CONTROL), 1 - chance, chance)
    return replace(trial, placement=replace(trial.placement, chance=chance))


def _require_own_chances(trial: Trial, chance: Array) -> None:
    """Each arm's people then stand for the same number."""
    unit = (
        Index(np.arange(len(chance)))
        if trial.placement.cluster is None
        else Index(trial.placement.cluster)
    )
    count = (
        trial.cells.randomized if trial.placement.cluster is None else 1 / unit.each(unit.sum(1.0))
    )
    stand_for, noise = (Index(trial.arm).sum(count / chance**k) for k in (1, 2))
    if np.any(abs(stand_for - stand_for.mean()) > _OFF_BY * np.sqrt(noise + noise.mean())):
        raise InputError(
            "With more than two arms, --probability is each row's chance of the treatment that it "
            "got, and these values do not fit the sizes of the arms.",
            code="randomization-mismatch",
        )


def remarks_on_list(run: AsRun) -> tuple[list[Remark], list[Remark]]:
    """On its arms, and on its rows."""
    name, edited, gone = run.table.name, [], []
    if run.edited:
        text = (
            f"In {counted(run.edited, 'row')} of {name}, the treatment is not the one that assign "
            "drew. Analyse people as they were randomized."
        )
        edited.append(Remark.of("edited-list", text))
    if run.gone:
        text = (
            f"{name} lacks {counted(run.gone, 'row')} of its list. They count as lost, and nobody "
            "can stand in for them. Keep every row, with the outcome empty."
        )
        gone.append(Remark.of("rows-missing", text))
    return edited, gone
