"""From a trial, as it was run, to its result."""

from __future__ import annotations

from dataclasses import dataclass, replace

from designplanner.assignment import list_check
from designplanner.core.errors import InputError
from designplanner.core.estimands import ATE
from designplanner.core.findings import NetBenefit
from designplanner.core.looks import Interim
from designplanner.core.remarks import Remark, result_fields, texts_of
from designplanner.core.results import CurvePoint, Estimate, EvaluationRecord, Planned
from designplanner.core.version import SCHEMA_VERSION, SOFTWARE
from designplanner.data.events import censored_secondaries, ignored_censoring
from designplanner.evaluation.as_run import AsRun
from designplanner.evaluation.conduct import Conduct
from designplanner.evaluation.description import Description, by_name
from designplanner.evaluation.estimates import OutcomeEstimates
from designplanner.evaluation.secondary import secondary_outcomes
from designplanner.evaluation.verdicts import beaten_by_default
from designplanner.inference import curves as score_curves
from designplanner.inference.analysis import Analysis
from designplanner.inference.counts import describe_cells
from designplanner.inference.net_benefit import Prices
from designplanner.inference.subgroups import Subgroups
from designplanner.sequential.next_look import NextLook, without_a_look
from designplanner.study.refusals.of_steps import require_as_planned
from designplanner.study.stored import EDITED
from designplanner.trial import design_search
from designplanner.trial.readers import Loaded


def evaluation_of(run: AsRun) -> EvaluationRecord:
    return _Evaluator(run, run.analysis(), list(run.found.departures)).result()


@dataclass
class _Evaluator:
    run: AsRun
    analysis: Analysis
    departures: list[Remark]
    interim: Interim | None = None

    def result(self) -> EvaluationRecord:
        run, analysis, plan = self.run, self.analysis, self.run.study.plan
        given, look = run.study.given, None
        if plan and "look" in given:
            look = NextLook.checked(plan, given["look"], given["previous"])
        found = OutcomeEstimates(run, analysis)
        loaded, estimates = found.estimates()
        estimates |= found.curves.areas
        qini = score_curves.with_everybody(found.curves.qini, estimates.get(ATE.name))
        if look:
            estimates |= self._look(look, estimates, int(loaded.sample.described.n))
        analysis.warnings += analysis.test.wrong_way(lower_is_better=analysis.lower_is_better)
        analysis.warnings += beaten_by_default(estimates, analysis.test.alpha)
        trial = loaded.sample.described
        allocation, source, table = by_name(analysis.design, trial.sizes), loaded.source, run.table
        # Hashing a huge file takes as long as reading it, so it is done only where it is used.
        maybe_pilot = plan and plan.pilot and plan.pilot.rows == source.rows
        if ("out" in given or maybe_pilot) and not table.remote:
            source = source.model_copy(update={"checksum": table.checksum()})
        if plan and plan.pilot and source.checksum and source.checksum == plan.pilot.checksum:
            analysis.warnings.append(
                Remark.of("pilot-reused", "These data are the plan's own pilot, not a new trial.")
            )
        analysis.warnings += ignored_censoring(table, run.study.columns)
        analysis.warnings += censored_secondaries(table, run.study.columns)
        self._check_randomization(loaded)
        self._check_conduct(loaded, allocation)
        description = Description(run, analysis, loaded, found.people)
        running = self.interim is not None and not self.interim.stops
        tipping = None if running else description.tipping_point(self._deciding(estimates))
        baseline = description.baseline(given["describe"] or ())
        analysis.warnings[:0] = loaded.warnings
        secondary = secondary_outcomes(run, analysis)
        # A learned rule's groups differ from fold to fold.
        groups = None if found.cross_fitting else Subgroups(analysis, loaded.sample)
        net_benefit = self._net_benefit(qini)
        if plan and plan.edited:
            analysis.warnings.append(EDITED)
        return EvaluationRecord(
            schema_version=SCHEMA_VERSION,
            software=SOFTWARE,
            design=analysis.design.name,
            n=int(trial.n),
            primary=next(iter(estimates)),
            alpha=analysis.test.alpha,
            alternative=analysis.test.alternative,
            test=analysis.test.name,
            margin=analysis.test.margin,
            lower_is_better=analysis.lower_is_better,
            estimates=estimates,
            allocation=allocation,
            p_f=float(trial.share_targeted),
            screened=seen.screened if (seen := run.screening) and seen.counted else None,
            pool_arms=analysis.design.by_arms is not analysis.design,
            cells=describe_cells(trial, analysis.outcome),
            subgroups=groups.effects() if groups else {},
            mean_if=groups.means() if groups else {},
            risk_ratios=groups.risk_ratios() if groups and source.binary else {},
            secondary=secondary,
            flow=description.flow(),
            baseline=baseline,
            tipping_point=tipping,
            survival=found.survival,
            curve=found.curves.curve,
            qini=qini,
            net_benefit=net_benefit,
            groups=found.curves.groups,
            tests=found.curves.tests,
            cross_fitting=found.cross_fitting,
            columns=run.study.columns,
            source=source,
            randomization=loaded.randomization(run.study),
            planned=self._planned(),
            interim=self.interim,
            registered=bool(
                plan
                and plan.estimand in list(estimates)[:1]
                and not (run.found.other_rule or run.found.other_outcome)
                and bool(plan.looks) == bool(look)
            ),
            text=(plan.text if plan else {})
            | ({"title": given["title"].strip()} if given["title"] else {}),
            notes=tuple(dict.fromkeys([*texts_of(table.store.notes), *analysis.notes])),
            **result_fields(table.warnings + analysis.warnings, self.departures),
        )

    def _deciding(self, estimates: dict[str, Estimate]) -> Estimate:
        """The estimate and the interval on which the conclusion rests."""
        primary, look = next(iter(estimates.values())), self.interim
        if look is None:
            return primary
        limits = {"ci_low": look.repeated_low, "ci_high": look.repeated_high, "bound": None}
        return primary.model_copy(update={"estimate": look.estimate, **limits})

    def _net_benefit(self, qini: tuple[CurvePoint, ...]) -> NetBenefit | None:
        if not (prices := self.run.study.given.among(("cost_per_treatment", "value_per_outcome"))):
            return None
        if not qini:
            raise InputError(
                "A net benefit needs the curve over budgets: an ex-post trial of enough people, "
                "with a --score or a --learner.",
                code="missing-option",
            )
        return Prices(**prices).best(qini)

    def _look(self, look: NextLook, estimates: dict[str, Estimate], n: int) -> dict[str, Estimate]:
        found, plan = self.run.found, look.plan
        if found.other_rule or found.other_outcome:
            require_as_planned(self.departures)
        look = look.reached(n)
        self.interim, primary, notes = look.take(estimates[plan.estimand], n)
        self.analysis.notes += notes
        self.analysis.warnings += look.warnings
        return {plan.estimand: primary}

    def _check_randomization(self, loaded: Loaded) -> None:
        run, analysis = self.run, self.analysis
        warnings, notes = design_search.randomization(
            replace(run.listing, table=run.table), run.study, loaded
        )
        analysis.warnings += warnings
        analysis.notes += notes
        if loaded.sample.parts is not None and loaded.sample.parts.layout.chances_differ:
            analysis.notes.append(
                "The share treated is not the same throughout the trial, and the estimates allow "
                "for that. The table of cells does not, so its means may not compare fairly."
            )

    def _check_conduct(self, loaded: Loaded, allocation: dict[str, int]) -> None:
        run, analysis, parts = self.run, self.analysis, loaded.sample.parts
        units = allocation if parts is None else by_name(analysis.design, parts.layout.units.sum(0))
        lost = loaded.source.left_out | {"in strata that lacked an arm": loaded.dropped.rows}
        conduct = Conduct(analysis.design, loaded.sample.described, allocation, units, lost)
        altered, notes = list_check.check(run.listing, run.study.columns)
        analysis.warnings += altered + conduct.unequal_loss()
        analysis.notes += notes
        if (plan := run.study.plan) is None:
            return
        interim = self.interim
        early = (
            interim is not None and interim.look < interim.planned_looks and interim.fraction < 1
        )
        self.departures += altered + conduct.departures(plan, early=early)
        if change := plan.amendment:
            resized = (
                f"The size went from {change.original_n:,} to {plan.design.n:,} after a blinded "
                f"check of {change.rows:,} participants, which was "
                f"{'' if change.registered else 'not '}registered. The original plan's fingerprint "
                f"is {change.original}."
            )
            if change.registered:
                analysis.notes.append(resized)
            else:
                self.departures.append(Remark.of("unregistered-check", resized))
        if interim is None:
            n = int(loaded.sample.described.n)
            analysis.warnings += without_a_look(plan, n, conduct.randomized)
            if plan.looks:
                self.departures.append(
                    Remark.of(
                        "looks-ignored",
                        "The analysis does not allow for the plan's looks.",
                        options=("look",),
                    )
                )

    def _planned(self) -> Planned | None:
        if (plan := self.run.study.plan) is None:
            return None
        return Planned(
            fingerprint=plan.fingerprint,
            design=plan.recommended,
            estimand=plan.estimand,
            n=plan.design.n,
            allocation=plan.design.allocation,
            p_f=plan.moments.p_f,
            effect=plan.effect,
            std_error=plan.design.std_error,
            amendment=plan.amendment,
        )
