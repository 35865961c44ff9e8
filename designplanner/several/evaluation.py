"""From a trial that names its treatments to its result."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from designplanner.conduct.checklist import checks_of, departures_in
from designplanner.core.arms import CONTROL, ENOUGH, ENOUGH_DRAWS
from designplanner.core.defaults import DROP, WEIGHT
from designplanner.core.errors import InputError
from designplanner.core.estimands import (
    GAIN_OVER_ALL,
    GAIN_OVER_BEST,
    GAIN_OVER_NONE,
    NET_GAINS,
    Quantity,
)
from designplanner.core.findings import Flow
from designplanner.core.indexing import Index, count_of
from designplanner.core.remarks import Remark, result_fields, texts_of
from designplanner.core.results import (
    CellRow,
    CrossFitting,
    Estimate,
    Planned,
    RandomizationRecord,
)
from designplanner.core.version import SCHEMA_VERSION, SOFTWARE
from designplanner.core.words import listed
from designplanner.data import Table
from designplanner.data.events import ignored_censoring
from designplanner.designs import named as design_named
from designplanner.evaluation.money import times
from designplanner.evaluation.provenance import identified
from designplanner.outcomes import outcome_of
from designplanner.randomization import randomization_of
from designplanner.several import conduct, learning
from designplanner.several.analysis import Analysis
from designplanner.several.as_run import AsRun, as_run, remarks_on_list
from designplanner.several.menu import Kind, Menu, named
from designplanner.several.questions import Contrast, Joint, Question, asked_of
from designplanner.several.records import SeveralEvaluationRecord
from designplanner.several.study import Study, refusal
from designplanner.several.verdict import verdict
from designplanner.significance.t_test import Significance
from designplanner.trial.readers import IN_SAMPLE

_LOSS_ASSUMED = (
    "Those with no outcome are taken to be like the others of their arm, group and stratum or "
    "cluster."
)
_LEARNED = (
    "This is the learner's average performance, and not that of one fitted rule. Its standard "
    "errors are conservative."
)
_MOST_NAMED = 4  # cells, in a warning


def evaluation_of(study: Study, table: Table) -> tuple[SeveralEvaluationRecord, dict[str, Any]]:
    """With each row's out-of-fold pick, which is no part of the record."""
    run = as_run(study, table)
    record, trial = _Evaluator(run).result(), run.trial
    if run.by_model is None or trial.row is None or trial.fold is None:
        return record, {}
    picks = np.take(trial.menu.labels, trial.group)
    return record, {"row": trial.row + 1, "fold": trial.fold + 1, "recommended": picks}


def randomization_record(run: AsRun) -> RandomizationRecord:
    placement = run.trial.placement
    placed = placement.within(run.trial.group) if run.design.by_group else placement
    stratum, cluster = (None if x is None else count_of(x) for x in placement.keys[:2])
    return RandomizationRecord(
        assumed=randomization_of(run.columns).describe(design_named(run.design.name), placed),
        strata=stratum,
        clusters=cluster,
        rows_dropped=run.dropped.rows,
    )


@dataclass
class _Evaluator:
    run: AsRun
    warnings: list[Remark] = field(default_factory=list)
    # The same lists serve every analysis.
    notes: list[str] = field(default_factory=list)

    @property
    def _menu(self) -> Menu:
        return self.run.trial.menu

    @cached_property
    def _primary(self) -> Quantity:
        return self.run.study.quantity(self._menu)

    @cached_property
    def _plain(self) -> Analysis:
        return Analysis(self.run, self.run.trial, None, self.notes, self.warnings)

    @cached_property
    def _adjusted(self) -> Analysis:
        if not (names := self.run.columns.adjust):
            return self._plain
        trial = learning.adjusted(self.run.trial, names, self.run.study.given["seed"])
        self.warnings += trial.warnings
        self.notes.append(
            "The comparisons are adjusted. The means are not, so they differ a little."
        )
        return Analysis(self.run, trial, None, self.notes, self.warnings)

    @cached_property
    def _net(self) -> Analysis:
        charge = self.run.study.charge(self._menu)
        return Analysis(self.run, self._adjusted.trial, charge, self.notes, self.warnings)

    def _test(self, quantity: Quantity, *, is_net: bool) -> Significance:
        """The margin and the side belong to the primary question."""
        study = self.run.study
        is_primary = quantity is self._primary and is_net == self._is_for_money
        return study.test if is_primary else Significance(study.test.alpha)

    @property
    def _is_for_money(self) -> bool:
        plan = self.run.study.plan
        return bool(plan and plan.value_per_outcome and self._primary.name in NET_GAINS)

    def _answer(self, analysis: Analysis, quantity: Quantity) -> dict[str, Estimate]:
        """By treatment or, for a rule that picks, under one key. It may be left out."""
        question, test = (
            Question.of(quantity, self._menu),
            self._test(quantity, is_net=analysis.charge is not None),
        )
        try:
            if question.joint is Joint.ALL:
                return {"": analysis.least(question, test)}
            found = analysis.each(question, test)
        except InputError as error:
            if quantity is self._primary:
                text = f"The {quantity.label} cannot be estimated: {error.message}"
                raise InputError(text, code="not-estimable", options=("estimand",)) from error
            self.warnings.append(
                Remark.of("estimate-left-out", f"No {quantity.label}: {error.message}")
            )
            return {}
        return found if question.joint is Joint.EACH else {"": found[quantity.name]}

    def _estimates(self) -> dict[str, dict[str, Estimate]]:
        """By treatment, each with the primary estimand first."""
        Question.of(self._primary, self._menu)
        found: dict[str, dict[str, Estimate]] = {}
        for quantity in dict.fromkeys([self._primary, *asked_of(self._menu)]):
            analysis = self._adjusted if quantity.tested else self._plain
            for label, each in self._answer(analysis, quantity).items():
                found.setdefault(label, {})[quantity.name] = each
        return found

    def _in_money(self, found: dict[str, dict[str, Estimate]]) -> dict[str, Any]:
        """Adds each net gain for one person to what was `found`."""
        study, menu = self.run.study, self._menu
        if not (value := study.value):
            return {}
        if menu.kind is Kind.NONE:
            raise refusal("a verdict in money with no rule")
        people, other = (
            study.given["population_size"],
            GAIN_OVER_BEST if menu.picks else GAIN_OVER_ALL,
        )
        for gain in (GAIN_OVER_NONE, other):
            for label, each in self._answer(self._net, gain).items():
                net = {NET_GAINS[gain.name].name: times(each, value)}
                is_first = self._is_for_money and gain is self._primary
                found[label] = net | found[label] if is_first else found[label] | net
        over = Question.of(GAIN_OVER_BEST, menu).contrasts if menu.picks else {}
        gains = self._net.some(over)
        scaled = {label: times(each, value * (people or 1)) for label, each in gains.items()}
        return {"net_gains_over": scaled, "verdict": verdict(self._net, value)}

    def _cells(self) -> tuple[CellRow, ...]:
        trial, menu = self.run.trial, self._menu
        outcome, groups = outcome_of(binary=trial.source.binary), len(menu.groups)
        cells = trial.cells.summed(Index(trial.arm * groups + trial.group, len(menu.arms) * groups))
        return tuple(
            CellRow(
                arm=menu.arms[k // groups],
                group=menu.groups[k % groups],
                count=float(cell.count),
                mean=float(cell.mean + cell.origin) if cell.count else None,
                sd=float(cell.variance) ** 0.5 if cell.count > 1 else None,
                events=outcome.events(cell),
            )
            for k in np.flatnonzero(cells.randomized).tolist()
            for cell in [cells[k]]
        )

    def _shortages(self) -> list[Remark]:
        parts, menu = self._plain.parts, self._menu
        outcome = outcome_of(binary=self.run.trial.source.binary)
        cells = self._plain.seen_cells
        held = [(a, t) for a, t in np.argwhere(cells.randomized).tolist() if a < len(menu.labels)]
        small = [
            (menu.cell_name(a, t), cells[a, t])
            for a, t in held
            if outcome.evidence(
                float(cells.count[a, t]), float(cells.mean[a, t] + cells.origin), (a, t)
            )
            < ENOUGH
        ]
        found = outcome.shortage(
            small[:_MOST_NAMED], "trial", "intervals and p-values may be unreliable"
        )
        if parts.layout.has_personal and not parts.layout.chances_differ:
            return found
        units = np.transpose([parts.effective_units(t) for t in range(len(menu.groups))])
        few = [
            f"{units[a, t]:.1f} {menu.cell_name(a, t)}"
            for a, t in held
            if units[a, t] < min(ENOUGH_DRAWS, cells.count[a, t] - 0.5)
        ]
        text = (
            "The trial has too few independent draws in a cell: "
            f"{listed(few[:_MOST_NAMED] or [''])}. With "
            f"under {ENOUGH_DRAWS}, intervals and p-values may be unreliable."
        )
        return found + [Remark.of("few-clusters", text)] * bool(few)

    def _remarks(self, estimates: dict[str, Estimate], gains: dict[str, Estimate]) -> list[Remark]:
        run, best, found = self.run, estimates.get(GAIN_OVER_BEST.name), []
        if best and best.ci_high < 0 and not run.study.value:
            label = min(gains, key=lambda x: gains[x].estimate)
            text = f"Giving everybody {named(label)} is clearly better than following the rule."
            found.append(Remark.of("beaten-by-default", text))
        if note := next(iter(estimates.values())).note:
            found.append(
                Remark.of("zero-by-definition", f"There is no {self._primary.label}. {note}")
            )
        return [
            *found,
            *self._shortages(),
            *conduct.unequal_loss(run),
            *conduct.loss_by_place(run),
            *conduct.unstated_design(run),
            *ignored_censoring(run.table, run.columns),
            *(each for own in remarks_on_list(run) for each in own),
        ]

    def result(self) -> SeveralEvaluationRecord:
        run, menu, found = self.run, self._menu, self._estimates()
        study, trial, table, plan = run.study, run.trial, run.table, run.study.plan
        money = self._in_money(found)
        leading = min(found, key=lambda x: _weakness(next(iter(found[x].values()))))
        estimates, people = found[leading], study.given["population_size"] or 1
        over = Question.of(GAIN_OVER_BEST, menu).contrasts if menu.picks else {}
        gains = self._adjusted.some(over)
        means = self._plain.some(
            {x: Contrast.of_everybody(menu, a) for a, x in enumerate(menu.labels)}
        )
        nets = {
            name.removeprefix("net-gain-").replace("-", "_"): times(x, people)
            for name, x in estimates.items()
            if name.startswith("net-")
        }
        warnings = [
            *table.warnings,
            *trial.warnings,
            *self._remarks(estimates, gains),
            *self.warnings,
        ]
        source, reused = identified(trial.source, table, plan, is_saved="out" in study.given)
        warnings += reused
        findings = conduct.AgainstPlan(plan, run).findings() if plan else []
        departures = departures_in(findings)
        arms, by_arm = run.design.arms(menu), Index(trial.arm, len(run.design.arms(menu)))
        randomized, seen = (
            dict(zip(arms, map(round, by_arm.sum(x)), strict=True))
            for x in (trial.cells.randomized, trial.cells.count)
        )
        shares, has_lost = self._plain.parts.mix, randomized != seen
        notes = [*texts_of(table.store.notes), *run.notes, *self.notes]
        notes += (
            [_LEARNED] if study.cross_fits else [IN_SAMPLE] * (not (plan or run.columns.no_rule))
        )
        labelled = {"control": menu.labels[0], "treatments": menu.labels[1:], "treated": None}
        return SeveralEvaluationRecord(
            schema_version=SCHEMA_VERSION,
            software=SOFTWARE,
            design=run.design.name,
            n=source.rows,
            n_randomized=run.randomized,
            lost_outcomes=WEIGHT if study.keeps_lost else DROP,
            loss_assumed=_LOSS_ASSUMED if has_lost else None,
            primary=next(iter(estimates)),
            alpha=study.test.alpha,
            alternative=study.test.alternative,
            margin=study.test.margin,
            lower_is_better=study.lower_is_better,
            estimates=estimates,
            allocation=seen,
            p_f=1 - float(shares[CONTROL]),
            pool_arms=run.design.pooled,
            cells=self._cells(),
            flow=Flow(
                randomized=randomized,
                analysed=seen,
                unknown_arm=run.randomized - sum(randomized.values()),
            ),
            net_gains=nets,
            cross_fitting=self._cross_fitting(),
            columns=run.columns.model_copy(update=labelled),
            source=source,
            randomization=randomization_record(run),
            planned=self._planned(),
            registered=bool(plan)
            and not any(x.departures and x.item == "rule" for x in findings)
            and not any(
                {
                    "estimand",
                    "outcome",
                    "treatments",
                    "control",
                    "cost_per_treatment",
                    "value_per_outcome",
                }
                & {*x.options}
                for x in departures
            ),
            as_planned=not departures if plan else None,
            checks=checks_of(findings),
            text=(plan.text if plan else {})
            | {x: study.given[x].strip() for x in ("title", "unit") if study.given[x]},
            notes=tuple(dict.fromkeys(notes)),
            treatments=menu.labels,
            group_shares={
                x: share
                for x, share in zip(menu.groups, shares.tolist(), strict=True)
                if share or menu.picks
            },
            means=means,
            gains=gains,
            by_treatment={} if menu.picks else found,
            leading=leading or None,
            **money,
            **result_fields(warnings, departures),
        )

    def _cross_fitting(self) -> CrossFitting | None:
        fold, learner = self.run.trial.fold, self.run.learner
        if fold is None:
            return None
        name, seed = (learner.name, learner.seed) if learner else ("your own scores", None)
        return CrossFitting(learner=name, folds=count_of(fold), variance="doubled", seed=seed)

    def _planned(self) -> Planned | None:
        if (plan := self.run.study.plan) is None:
            return None
        return Planned(
            fingerprint=plan.fingerprint,
            design=plan.recommended,
            estimand=plan.quantity.name,
            n=plan.design.n,
            allocation=plan.design.allocation,
            p_f=1 - plan.moments.share(plan.menu.groups[CONTROL]),
            effect=plan.effect,
            std_error=plan.design.std_error,
        )


def _weakness(found: Estimate) -> float:
    """Of the evidence for a benefit."""
    return -found.estimate / (found.std_error or np.inf)
