"""From a trial, as it was run, to its result."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from designplanner.assignment import list_check
from designplanner.conduct.checklist import Finding, checks_of, departures_in
from designplanner.core.errors import InputError
from designplanner.core.estimands import ATE, ESTIMANDS, NET_GAINS, REPORTED, NetGain
from designplanner.core.findings import NetBenefit
from designplanner.core.looks import Interim
from designplanner.core.remarks import result_fields, texts_of
from designplanner.core.results import CurvePoint, Estimate, EvaluationRecord, Planned
from designplanner.core.version import SCHEMA_VERSION, SOFTWARE
from designplanner.data.events import censored_secondaries, ignored_censoring
from designplanner.designs.base import by_name
from designplanner.evaluation import baseline_outcome, changed_covariates, money
from designplanner.evaluation.against_plan import AgainstPlan
from designplanner.evaluation.as_run import AsRun
from designplanner.evaluation.description import baseline_of, flow_of
from designplanner.evaluation.estimates import OutcomeEstimates, scores_by_row
from designplanner.evaluation.loss import Loss
from designplanner.evaluation.provenance import identified
from designplanner.evaluation.secondary import secondary_outcomes
from designplanner.evaluation.unequal_loss import unequal_loss
from designplanner.evaluation.verdicts import beaten_by_default
from designplanner.inference.analysis import Analysis
from designplanner.inference.counts import describe_cells
from designplanner.inference.curve_points import with_everybody
from designplanner.inference.net_benefit import best_budget
from designplanner.inference.sample import Sample
from designplanner.inference.subgroups import Subgroups
from designplanner.planning import stored_promise
from designplanner.sequential.next_look import NextLook, without_a_look
from designplanner.study.refusals.of_steps import require_as_planned
from designplanner.study.stored import EDITED
from designplanner.trial import design_search
from designplanner.trial.record import Trial

_OWN_WORDS = ("title", "unit", "time_unit")


def evaluation_of(run: AsRun) -> tuple[EvaluationRecord, dict[str, Any]]:
    """With any out-of-fold scores, which are no part of the record."""
    found = OutcomeEstimates(run, run.analysis())
    return _Evaluator(run, found.analysis).result(found), scores_by_row(found)


@dataclass
class _Evaluator:
    run: AsRun
    analysis: Analysis
    findings: list[Finding] = field(default_factory=list)
    interim: Interim | None = None

    def result(self, found: OutcomeEstimates) -> EvaluationRecord:
        run, analysis, plan = self.run, self.analysis, self.run.study.plan
        given, look = run.study.given, None
        if plan and "look" in given:
            look = NextLook.checked(plan, given["look"], given["previous"])
        if plan:
            timing, doubts = baseline_outcome.against_list(run)
            self.findings.append(timing)
            analysis.warnings += doubts
        estimates = found.estimates()
        loss = Loss(found, dict(estimates))
        trial, cells, table = found.trial, found.sample.described, run.table
        if plan:
            own = found.sample.trial(ESTIMANDS[plan.estimand]).as_observed.unadjusted
            baseline_outcome.against_plan(plan, own, run.study.columns.outcome)
        analysis.warnings += loss.warnings()
        estimates |= found.curves.areas
        qini = with_everybody(found.curves.qini, estimates.get(ATE.name))
        if look:
            estimates |= self._look(look, estimates, trial.source.rows)
        analysis.warnings += analysis.test.wrong_way(lower_is_better=analysis.lower_is_better)
        net_gains, verdict = money.net_gains(found, estimates)
        asked = next(iter(estimates))
        estimates = money.registered(run.study, net_gains) | estimates
        if not (verdict and verdict.best == "rule"):  # which the costs may make it
            analysis.warnings += beaten_by_default(estimates, analysis.test.alpha)
        source = trial.source
        source, reused = identified(source, table, plan, is_saved="out" in given)
        analysis.warnings += reused
        analysis.warnings += ignored_censoring(table, run.study.columns)
        analysis.warnings += censored_secondaries(table, run.study.columns)
        analysis.warnings += changed_covariates.at_later_visits(run, analysis)
        self._check_randomization(trial, found.sample)
        wrong_guesses = self._check_conduct(found, loss.everybody)
        checks, departures = checks_of(self.findings), departures_in(self.findings)
        other_rule = any(each.item == "rule" and each.departures for each in self.findings)
        running = self.interim is not None and not self.interim.stops
        tipping = None if running else loss.tipping_point(self._deciding(estimates))
        baseline = baseline_of(run, analysis, trial)
        analysis.warnings[:0] = trial.warnings
        secondary = secondary_outcomes(run, analysis)
        # A learned rule's groups differ from fold to fold.
        groups = None if found.cross_fitting else Subgroups(analysis, found.sample)
        by_group, means = (groups.effects(), groups.means()) if groups else ({}, {})
        cell_rows = describe_cells(cells, analysis.outcome)
        net_benefit = self._net_benefit(qini, has_verdict=verdict is not None)
        if plan and plan.edited:
            analysis.warnings.append(EDITED)
        return EvaluationRecord(
            schema_version=SCHEMA_VERSION,
            software=SOFTWARE,
            design=analysis.design.name,
            n=source.rows,
            n_randomized=trial.randomized,
            lost_outcomes=run.study.lost_outcomes,
            loss_assumed=loss.assumed(pending=running),
            primary=next(iter(estimates)),
            alpha=analysis.test.alpha,
            alternative=analysis.test.alternative,
            test=analysis.test.name,
            margin=analysis.test.margin,
            lower_is_better=analysis.lower_is_better,
            estimates=estimates,
            allocation=by_name(analysis.design, cells.seen),
            p_f=float(cells.share_targeted),
            screened=seen.screened if (seen := run.screening) and seen.counted else None,
            pool_arms=analysis.design.pools_arms,
            cells=Subgroups(analysis, found.sample).with_errors(cell_rows),
            subgroups=by_group,
            mean_if=means,
            risk_ratios=groups.risk_ratios() if groups and source.binary else {},
            secondary=secondary,
            flow=flow_of(loss.everybody, cells, known_arms=not run.set_chances),
            baseline=baseline,
            tipping_point=tipping,
            survival=found.survival,
            curve=found.curves.curve,
            qini=qini,
            net_benefit=net_benefit,
            net_gains=net_gains,
            verdict=verdict,
            groups=found.curves.groups,
            tests=found.curves.tests,
            cross_fitting=found.cross_fitting,
            columns=run.study.columns,
            source=source,
            randomization=trial.randomization,
            planned=self._planned(),
            interim=self.interim,
            registered=bool(
                plan
                and plan.estimand == asked
                and not (other_rule or run.found.other_rule or run.found.other_outcome)
                and bool(plan.looks) == bool(look)
                and plan.goal.prices in (None, run.study.prices)
            ),
            as_planned=not departures if plan else None,
            checks=checks,
            wrong_guesses=tuple(wrong_guesses),
            text=(plan.text if plan else {})
            | {name: given[name].strip() for name in _OWN_WORDS if given[name]},
            notes=tuple(dict.fromkeys([*texts_of(table.store.notes), *analysis.notes])),
            **result_fields(table.warnings + analysis.all_warnings, departures),
        )

    def _deciding(self, estimates: dict[str, Estimate]) -> Estimate:
        """The estimate and the interval on which the conclusion rests."""
        (name, primary), look = next(iter(estimates.items())), self.interim
        if isinstance(REPORTED[name], NetGain) and (prices := self.run.study.prices):
            return money.times(primary, 1 / prices.value_per_outcome)
        if look is None:
            return primary
        limits = {"ci_low": look.repeated_low, "ci_high": look.repeated_high, "bound": None}
        return primary.model_copy(update={"estimate": look.estimate, **limits})

    def _net_benefit(self, qini: tuple[CurvePoint, ...], *, has_verdict: bool) -> NetBenefit | None:
        if (prices := self.run.study.prices) is None:
            return None
        if not (qini or has_verdict):
            raise InputError(
                "A verdict in money needs the rule's gain over treating nobody or everybody, and "
                "this trial can estimate neither. Leave out --value-per-outcome and its cost.",
                code="not-estimable",
            )
        return best_budget(prices, qini) if qini else None

    def _look(self, look: NextLook, estimates: dict[str, Estimate], n: int) -> dict[str, Estimate]:
        found, plan = self.run.found, look.plan
        if found.other_rule or found.other_outcome:
            require_as_planned(list(found.departures))
        look = look.reached(n)
        self.interim, primary, notes = look.take(estimates[plan.estimand], n)
        self.analysis.notes += notes
        self.analysis.warnings += look.warnings
        return {plan.estimand: primary}

    def _check_randomization(self, trial: Trial, sample: Sample) -> None:
        run, analysis = self.run, self.analysis
        listing = replace(run.listing, table=run.table)
        warnings, notes = design_search.randomization(listing, trial, sample)
        analysis.warnings += warnings
        analysis.notes += notes
        if trial.layout is not None and trial.layout.chances_differ:
            analysis.notes.append(
                "The share treated is not the same throughout the trial, and the estimates allow "
                "for that. The table of cells does not, so its means may not compare fairly."
            )

    def _check_conduct(self, found: OutcomeEstimates, everybody: Trial) -> list[str]:
        """Returns the guesses that turned out wrong."""
        run, analysis = self.run, self.analysis
        listed = list_check.check(run.listing, run.study.columns, own_rule=not run.found.other_rule)
        analysis.warnings += [*listed.of_arms, *(listed.of_rule or ()), *unequal_loss(everybody)]
        analysis.notes += listed.notes
        if (plan := run.study.plan) is None:
            return []
        against = AgainstPlan(plan, run, found.trial, everybody, found.sample, listed, self.interim)
        self.findings[:0] = against.findings()
        analysis.notes += texts_of(against.amendment(registered=True))
        analysis.warnings += stored_promise.too_high(plan)
        if self.interim is None:
            present, is_short = everybody.randomized - everybody.gone, against.headcount.is_short
            # Outcomes that are missing beyond the plan may be not yet due.
            is_short |= bool(against.headcount.loss().departures)
            analysis.warnings += without_a_look(
                plan, found.trial.source.rows, present, is_short=is_short
            )
        return against.wrong_guesses()

    def _planned(self) -> Planned | None:
        if (plan := self.run.study.plan) is None:
            return None
        return Planned(
            fingerprint=plan.fingerprint,
            design=plan.recommended,
            estimand=NET_GAINS[plan.estimand].name if plan.goal.prices else plan.estimand,
            n=plan.design.n,
            allocation=plan.design.allocation,
            p_f=plan.moments.p_f,
            effect=plan.effect,
            std_error=plan.design.std_error,
            amendment=plan.amendment,
        )
