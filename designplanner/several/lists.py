"""A list or a schedule that carries its treatments by name."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designplanner import designs
from designplanner.assignment import permuted_blocks, repeats, small_strata
from designplanner.assignment.destination import Destination
from designplanner.assignment.roster import add_column, among_previews
from designplanner.assignment.roster_check import baseline_in_outcome
from designplanner.assignment.scheme import BY_RULE, Scheme
from designplanner.conduct.checklist import Finding, checks_of, departures_in
from designplanner.core import check_codes, list_columns
from designplanner.core.cells import Cells
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.indexing import Codes, Index, number
from designplanner.core.list_design import ListDesign
from designplanner.core.lots import lots_from
from designplanner.core.placement import Placement
from designplanner.core.record import Array
from designplanner.core.remarks import Remark, result_fields
from designplanner.core.results import AssignmentRecord
from designplanner.data import Table, chosen, read_columns, read_placement, read_roster
from designplanner.data.given_arrays import GivenArrays
from designplanner.data.numerals import label_number
from designplanner.data.store import DataFrame
from designplanner.data.values import NumberColumn
from designplanner.designs import ex_ante
from designplanner.inference.learners import Learner, planned_model
from designplanner.randomization import randomization_of
from designplanner.randomization.within_strata import arms_within
from designplanner.several import allocation, conduct, learning
from designplanner.several.as_run import as_run
from designplanner.several.columns import rule_column
from designplanner.several.designs import DESIGNS, treatment_in
from designplanner.several.menu import Kind, named
from designplanner.several.population import chances_in
from designplanner.several.records import SeveralPlanRecord
from designplanner.several.study import Study, refusal
from designplanner.several.trial import Trial
from designplanner.study.columns import RULE_FIELDS, given_columns
from designplanner.study.departures import overridden, rule_departures
from designplanner.study.stored import EDITED


def _stated(plan: SeveralPlanRecord, columns: Columns) -> ListDesign:
    has_rule_arm = DESIGNS[plan.recommended].has_rule_arm
    return ListDesign(
        design=plan.recommended,
        arm=ex_ante.DESIGN.arm_column(columns) if has_rule_arm else None,
        treatments=plan.treatments,
        picks=plan.menu.picks,
    )


class _OwnChances(Scheme):
    def chances(self, block: Codes, arm: Codes) -> Array:
        shares: Array = np.bincount(block) / len(block)
        return shares[arm]


def scheme_of(plan: SeveralPlanRecord, *, for_redcap: bool) -> Scheme:
    menu, design, columns = plan.menu, DESIGNS[plan.recommended], plan.columns
    chances, arms = chances_in(plan.design, menu, design), design.arms(menu)
    groups = [t for t, name in enumerate(menu.groups) if name in plan.moments.groups]
    ratios = {
        t if design.by_group else None: dict(enumerate(chances[:, t].tolist())) for t in groups
    }
    codes = [label_number(label) for label in menu.labels]
    if for_redcap and (
        design.has_rule_arm or not all(x is not None and x.is_integer() for x in codes)
    ):
        raise refusal(
            "--redcap for the ex-ante design or for labels in words",
            "Plan with REDCap's own codes, as in --treatments 1,2 --control 0.",
        )
    # The usual blocks are too small for many arms.
    fits = (
        size
        for size in range(1, allocation.LARGEST_BLOCK + 1)
        if all(np.allclose(np.round(size * x) / size, x, atol=1e-9) for x in chances.T[groups])
    )
    least = next(fits, 0)
    is_usual = all(map(permuted_blocks.whole_ratio, ratios.values())) or not least
    is_own_column = columns.rule and not columns.targeted
    return _OwnChances(
        stated=_stated(plan, columns),
        arms={name: arms.index(name) for name in plan.design.allocation},
        ratios=ratios,
        block_sizes=() if is_usual else (least, 2 * least),
        rule=(columns.rule or "") if is_own_column else _written_rule(plan),
        follows_rule=design.follows_rule,
        groups=menu.labels if menu.picks else (0, 1),
        labels=[*menu.labels, *[BY_RULE] * design.has_rule_arm],
        codes=[round(code or 0) for code in codes],
        names=list(map(named, menu.labels)),
        states=check_codes.OF_SEVERAL,
    )


def _written_rule(plan: SeveralPlanRecord) -> str:
    return list_columns.PICK_COLUMN if plan.menu.picks else list_columns.TARGETED_COLUMN


def make_list(
    study: Study, table: Table, arrays: GivenArrays, seed: int, out: Destination | None
) -> tuple[AssignmentRecord, DataFrame]:
    assert study.plan is not None
    columns = study.columns
    if columns.cluster and not study.plan.clustering:
        raise InputError(
            "The plan is for individuals, and whole clusters would need more participants. Plan "
            "again with --cluster.",
            code="plan-mismatch",
        )
    if study.plan.clustering and not columns.cluster:
        columns = columns.model_copy(update={"cluster": "cluster"})
    analysed = (
        *(columns.score or "").split(","),
        columns.outcome,
        *columns.features,
        *columns.adjust,
    )
    frame = read_roster(table, [x for x in analysed if x and table.find(x)]).copy()
    frame = frame.assign(**{name: np.asarray(x) for name, x in arrays.columns.items()})
    roster = _Roster(study, study.plan, columns, arrays.on(table), len(frame), [])
    roster.warnings.extend(
        repeats.checked(roster.table, frame, columns.id) + among_previews(roster.table)
    )
    record, new = roster.drawn(seed)
    for name, values in new.items():
        add_column(frame, roster.table, name, values)
    written = out.write({out.path: frame}) if out else []
    warnings = [*roster.table.store.notes, *roster.table.warnings, *roster.warnings, *written]
    return record.model_copy(update=result_fields(warnings)), frame


@dataclass(frozen=True)
class _Roster:
    study: Study
    plan: SeveralPlanRecord
    columns: Columns
    table: Table
    size: int
    warnings: list[Remark]

    def _learned(self) -> Codes:
        plan, given = self.plan, self.study.given
        if plan.learning is None or "pilot" not in given:
            raise InputError(
                "This plan's rule is learned. Give --pilot to fit it on the whole pilot, or give "
                "--rule or --score.",
                code="missing-option",
            )
        model = planned_model(plan.learning, given["learner"])
        table = Table(given["pilot"], plan.reading)
        if plan.pilot and plan.pilot.checksum not in (None, table.checksum()):
            raise InputError(
                f"{table.name} is not the pilot that the plan was made from: its checksum differs.",
                code="plan-mismatch",
                options=("pilot",),
            )
        of_pilot = replace(
            self.study, plan=None, columns=plan.pilot_columns, design=None, pools_arms=False
        )
        pilot = as_run(
            of_pilot, chosen.of_trial(table, plan.pilot_columns), by_rows=True, learns=False
        ).trial
        learner = Learner.checked(model, plan.learning.meta_learner, plan.seed)
        new = read_columns(self.table, covariates=plan.columns.features)
        return learning.picked(self.study, learner, pilot, pilot.seen, new)

    def _groups(self) -> Codes | None:
        """An ex-post trial can be randomized without knowing them."""
        columns, plan = self.columns, self.plan
        if columns.features:
            return self._learned()
        if columns.no_rule:
            return np.ones(self.size, np.intp)
        if not (columns.rule or columns.score):
            columns = columns.model_copy(update={"rule": "rule"})
        names = (
            [columns.rule] if columns.rule else [columns.score, *(columns.score or "").split(",")]
        )
        is_needed = DESIGNS[plan.recommended].follows_rule or self.study.given.among(RULE_FIELDS)
        if not (is_needed or any(self.table.find(name or "") for name in names)):
            text = "The roster has no column for the rule. Add it before you evaluate the trial."
            self.warnings.append(Remark.of("roster-without-rule", text, options=("rule",)))
            return None
        column, kind = rule_column(self.table, self.study, columns)
        if kind is not plan.menu.kind:
            raise InputError(
                f"The roster holds {kind.value}, and the plan is for {plan.menu.kind.value}.",
                code="plan-mismatch",
                options=("rule",),
            )
        batch = self.table.gather(column.indices, ordered=True)
        column.require(batch, values := column.read(batch))
        self.warnings.extend(column.warnings)
        if isinstance(column, NumberColumn):
            values = (np.less if columns.treat_below else np.greater)(
                values, columns.threshold or 0.0
            )
        return np.asarray(values, np.intp)

    def _arms(self, seed: int, group: Codes, placement: Placement) -> tuple[Codes, Placement]:
        plan, design, rng = self.plan, DESIGNS[self.plan.recommended], lots_from(seed)
        chances, arms = chances_in(plan.design, plan.menu, design), design.arms(plan.menu)
        if design.by_group:
            if placement.stratum is not None:
                raise refusal("--strata", subject="several treatments and the stratified design")
            arm = np.empty(self.size, np.intp)
            for t in np.unique(group).tolist():
                # Rounding at random keeps everybody's chance as the list records it.
                due = np.floor(
                    np.cumsum(chances[:, t]) * np.sum(group == t) + rng.random() * (1 - 1e-6) + 1e-7
                )
                counts = np.diff(due, prepend=0).astype(np.intp)
                arm[group == t] = rng.permutation(np.repeat(np.arange(len(arms)), counts))
            return arm, placement
        unit = Index(np.arange(self.size) if placement.cluster is None else placement.cluster)
        if unit.size < len(arms):
            raise InputError(
                f"The roster is too small for {len(arms)} arms.", code="too-little-data"
            )
        planned = plan.design.clusters or plan.design.enrol_allocation
        totals = allocation.whole(
            np.array([planned[x] for x in arms]) / sum(planned.values()), unit.size
        ).tolist()
        stratum = np.zeros(self.size, np.intp) if placement.stratum is None else placement.stratum
        if placement.stratum is not None:
            sizes = np.bincount(stratum[unit.example])
            merged, warnings = small_strata.kept_in_proportion(
                plan, sizes, totals, [f"given {named(x)}" for x in arms]
            )
            self.warnings.extend(warnings)
            stratum = stratum if merged is None else merged[stratum]
            placement = replace(placement, stratum=stratum)
        return unit.each(arms_within(rng, number(stratum[unit.example]), totals)), placement

    def _findings(self, group: Codes | None, arm: Codes, placement: Placement) -> list[Finding]:
        plan, design = self.plan, self.plan.design
        size, planned, what = self.size, design.enrol, "participants"
        if design.clusters and placement.cluster is not None:
            size, planned, what = (
                int(placement.cluster.max()) + 1,
                sum(design.clusters.values()),
                "clusters",
            )
        text = (
            f"The roster has {size:,} {what}, where the plan enrols {planned:,}. The arms keep "
            "the plan's proportions, but the power differs."
        )
        found = [
            Finding.of(
                "size", [Remark.of("roster-size", text, options=("roster",))] * (size != planned)
            )
        ]
        found.append(
            Finding.of("strata", overridden("strata", self.columns.strata, plan.columns.strata))
        )
        found.append(
            Finding.of("rule", rule_departures(plan.columns, given_columns(self.study.given)))
        )
        if group is not None:
            nobody = Source(name=self.table.name, rows=0)
            people = Trial(
                menu=plan.menu,
                source=nobody,
                warnings=(),
                cells=Cells.of_each(np.zeros(self.size)),
                arm=arm,
                group=group,
                placement=placement,
            )
            found.append(conduct.shares_finding(plan, people))
        return found

    def drawn(self, seed: int) -> tuple[AssignmentRecord, dict[str, Any]]:
        """With the columns that the list adds."""
        plan, columns, menu, design = (
            self.plan,
            self.columns,
            self.plan.menu,
            DESIGNS[self.plan.recommended],
        )
        known, (found, respellings) = self._groups(), read_placement(self.table, columns)
        group = np.zeros(self.size, np.intp) if known is None else known
        arm, placement = self._arms(seed, group, found or Placement())
        findings = self._findings(known, arm, placement)
        self.warnings.extend(
            [
                *[EDITED] * plan.edited,
                *respellings,
                *departures_in(findings),
                *baseline_in_outcome(self.table, columns),
            ]
        )
        given, arms, row = (
            treatment_in(arm, group, menu),
            design.arms(menu),
            np.arange(1, self.size + 1),
        )
        stated, fingerprint = _stated(plan, columns), f"sha256:{plan.fingerprint}"
        stated = replace(
            stated,
            by_chances=design.follows_rule,
            strata=columns.strata,
            clustered=columns.cluster is not None,
            cluster=columns.cluster,
            rows=self.size,
            randomized=self.size,
        )
        # `evaluate` looks for the plan's own column, or else for one of these.
        own = (plan.columns.rule or "rule", _written_rule(plan))
        is_found = not (columns.score or columns.features) and (columns.rule or "rule") in own
        new: dict[str, Any] = {}
        if known is not None and menu.kind is not Kind.NONE and not is_found:
            new[_written_rule(plan)] = np.take(menu.labels, group) if menu.picks else group
        if stated.arm:
            new[stated.arm] = (arm == len(menu.labels)).astype(int)
        for name, codes in zip(
            (list_columns.STRATUM_COLUMN, list_columns.CLUSTER_COLUMN), placement.keys, strict=False
        ):
            new |= {} if codes is None else {name: codes + 1}
        new[columns.treatment or "treatment"] = np.take(menu.labels, given)
        if design.follows_rule:
            new[list_columns.CHANCE_COLUMN] = design.received(
                chances_in(plan.design, menu, design)
            )[given, group].round(6)
        new |= {
            list_columns.ROW_COLUMN: row,
            list_columns.CHECK_COLUMN: check_codes.written(
                fingerprint, row, arm, known, check_codes.OF_SEVERAL
            ),
            list_columns.SEED_COLUMN: seed,
            list_columns.DESIGN_COLUMN: stated.text,
            list_columns.PLAN_COLUMN: fingerprint,
        }
        placed = placement.within(group) if design.by_group else placement
        record = AssignmentRecord(
            design=design.name,
            n=self.size,
            allocation={
                name: int(np.sum(arm == arms.index(name))) for name in plan.design.allocation
            },
            seed=seed,
            randomization=randomization_of(columns).describe(designs.named(design.name), placed),
            fingerprint=plan.fingerprint,
            checks=checks_of(findings),
            warnings=(),
        )
        return record, new
