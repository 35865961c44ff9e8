"""From the settled options of `evaluate` to its result."""

from __future__ import annotations

from dataclasses import dataclass, replace

from designplanner.api.results import SOFTWARE, Evaluation
from designplanner.assignment import list_check
from designplanner.core.errors import InputError
from designplanner.core.estimands import ATE
from designplanner.core.findings import NetBenefit
from designplanner.core.looks import Interim
from designplanner.core.remarks import Remark, result_fields, texts_of
from designplanner.core.results import CurvePoint, Estimate, Planned
from designplanner.core.version import SCHEMA_VERSION
from designplanner.data.events import censored_secondaries, ignored_censoring
from designplanner.designs.combinations import Feature, asked
from designplanner.evaluation.as_run import Settled
from designplanner.evaluation.conduct import Conduct
from designplanner.evaluation.description import Describing, by_name
from designplanner.evaluation.estimates import Estimating
from designplanner.evaluation.secondary import secondary_outcomes
from designplanner.evaluation.verdicts import beaten_by_default
from designplanner.inference import curves as score_curves
from designplanner.inference.counts import describe_cells
from designplanner.inference.subgroups import Subgroups
from designplanner.sequential.next_look import NextLook, without_a_look
from designplanner.study.choices import Looks
from designplanner.study.fitting import OwnWords, Question
from designplanner.study.stored import EDITED
from designplanner.trial import design_search
from designplanner.trial.readers import Loaded


@dataclass
class Evaluator:
    settings: Settled
    words: OwnWords
    will_save: bool
    looking: NextLook | None = None
    interim: Interim | None = None

    def run(self) -> Evaluation:
        settings, analysis, plan = self.settings, self.settings.analysis, self.settings.plan
        found = Estimating(settings)
        loaded, estimates = found.run()
        estimates |= found.curves.areas
        qini = score_curves.with_everybody(found.curves.qini, estimates.get(ATE.name))
        if self.looking:
            estimates |= self._look(self.looking, estimates, int(loaded.sample.described.n))
        analysis.warnings += analysis.test.wrong_way(lower_is_better=analysis.lower_is_better)
        analysis.warnings += beaten_by_default(estimates, analysis.test.alpha)
        trial = loaded.sample.described
        allocation, source, table = (
            by_name(analysis.design, trial.sizes),
            loaded.source,
            settings.table,
        )
        # Hashing a huge file takes as long as reading it, so it is done only where it is used.
        maybe_pilot = plan and plan.pilot and plan.pilot.rows == source.rows
        if (self.will_save or maybe_pilot) and not table.remote:
            source = source.model_copy(update={"checksum": table.checksum()})
        if plan and plan.pilot and source.checksum and source.checksum == plan.pilot.checksum:
            analysis.warnings.append(
                Remark.of("pilot-reused", "These data are the plan's own pilot, not a new trial.")
            )
        analysis.warnings += ignored_censoring(table, settings.columns)
        analysis.warnings += censored_secondaries(table, settings.columns)
        self._check_randomization(loaded)
        self._check_conduct(loaded, allocation)
        describing = Describing(settings, loaded, found.people)
        running = self.interim is not None and not self.interim.stops
        tipping = None if running else describing.tipping_point(self._deciding(estimates))
        baseline = describing.baseline(settings.given.describe)
        analysis.warnings[:0] = loaded.warnings
        secondary = secondary_outcomes(settings, _primary_estimate)
        # A learned rule's groups differ from fold to fold.
        groups = None if found.cross_fitting else Subgroups(analysis, loaded.sample)
        net_benefit = self._net_benefit(qini)
        if plan and plan.edited:
            analysis.warnings.append(EDITED)
        return Evaluation(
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
            screened=seen.screened if (seen := settings.screening) and seen.counted else None,
            pool_arms=analysis.design.by_arms is not analysis.design,
            cells=describe_cells(trial, analysis.outcome),
            subgroups=groups.effects() if groups else {},
            mean_if=groups.means() if groups else {},
            risk_ratios=groups.risk_ratios() if groups and source.binary else {},
            secondary=secondary,
            flow=describing.flow(),
            baseline=baseline,
            tipping_point=tipping,
            survival=found.survival,
            curve=found.curves.curve,
            qini=qini,
            net_benefit=net_benefit,
            groups=found.curves.groups,
            tests=found.curves.tests,
            cross_fitting=found.cross_fitting,
            columns=settings.columns,
            source=source,
            randomization=loaded.randomization(settings.columns, analysis.design),
            planned=self._planned(),
            interim=self.interim,
            registered=bool(
                plan
                and plan.estimand in list(estimates)[:1]
                and not (settings.other_rule or settings.other_outcome)
                and bool(plan.looks) == bool(self.looking)
            ),
            text=(plan.text if plan else {}) | self.words.text(),
            notes=tuple(dict.fromkeys([*texts_of(table.store.notes), *analysis.notes])),
            **result_fields(table.warnings + analysis.warnings, settings.departures),
        )

    def _deciding(self, estimates: dict[str, Estimate]) -> Estimate:
        """The estimate and the interval on which the conclusion rests."""
        primary, look = next(iter(estimates.values())), self.interim
        if look is None:
            return primary
        limits = {"ci_low": look.repeated_low, "ci_high": look.repeated_high, "bound": None}
        return primary.model_copy(update={"estimate": look.estimate, **limits})

    def _net_benefit(self, qini: tuple[CurvePoint, ...]) -> NetBenefit | None:
        if (prices := self.settings.given.prices) is None:
            return None
        if not qini:
            raise InputError(
                "A net benefit needs the curve over budgets: an ex-post trial of enough people, "
                "with a --score or a --learner.",
                code="missing-option",
            )
        return prices.best(qini)

    def _look(
        self, looking: NextLook, estimates: dict[str, Estimate], n: int
    ) -> dict[str, Estimate]:
        settings, plan = self.settings, looking.plan
        changed = settings.given.question.departures_from(Question.of(plan))
        if changed or settings.other_rule or settings.other_outcome:
            first = (changed or settings.departures)[0]
            raise InputError(
                "A look tests the plan's own question, outcome and rule, since the boundaries "
                f"allow for no other. {first.text}",
                code="plan-mismatch",
                options=("look", *first.options),
            )
        Looks().require(*asked({Feature.CLUSTERS: settings.columns.cluster}))
        looking = looking.reached(n)
        self.interim, primary, notes = looking.take(estimates[plan.estimand], n)
        settings.analysis.notes += notes
        settings.analysis.warnings += looking.warnings
        return {plan.estimand: primary}

    def _check_randomization(self, loaded: Loaded) -> None:
        settings, analysis = self.settings, self.settings.analysis
        warnings, notes = design_search.randomization(
            replace(settings.listing, table=settings.table),
            settings.columns,
            analysis.design,
            loaded,
            summary=settings.given.summary,
        )
        analysis.warnings += warnings
        analysis.notes += notes
        if loaded.sample.parts is not None and loaded.sample.parts.layout.chances_differ:
            analysis.notes.append(
                "The share treated is not the same throughout the trial, and the estimates allow "
                "for that. The table of cells does not, so its means may not compare fairly."
            )

    def _check_conduct(self, loaded: Loaded, allocation: dict[str, int]) -> None:
        settings, analysis, parts = self.settings, self.settings.analysis, loaded.sample.parts
        units = allocation if parts is None else by_name(analysis.design, parts.layout.units.sum(0))
        lost = loaded.source.left_out | {"in strata that lacked an arm": loaded.dropped.rows}
        conduct = Conduct(analysis.design, loaded.sample.described, allocation, units, lost)
        altered, notes = list_check.check(settings.listing, settings.columns)
        analysis.warnings += altered + conduct.unequal_loss()
        analysis.notes += notes
        if (plan := settings.plan) is None:
            return
        interim = self.interim
        early = (
            interim is not None and interim.look < interim.planned_looks and interim.fraction < 1
        )
        settings.departures += altered + conduct.departures(plan, early=early)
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
                settings.departures.append(Remark.of("unregistered-check", resized))
        if interim is None:
            n = int(loaded.sample.described.n)
            analysis.warnings += without_a_look(plan, n, conduct.randomized)
            if plan.looks:
                settings.departures.append(
                    Remark.of(
                        "looks-ignored",
                        "The analysis does not allow for the plan's looks.",
                        options=("look",),
                    )
                )

    def _planned(self) -> Planned | None:
        if (plan := self.settings.plan) is None:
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


def _primary_estimate(settings: Settled) -> tuple[Estimate, int, list[Remark]]:
    """With the number analysed, and the warnings."""
    loaded, estimates = Estimating(settings).run()
    warnings = [*loaded.warnings, *settings.analysis.warnings]
    return next(iter(estimates.values())), loaded.source.rows, warnings
