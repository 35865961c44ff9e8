"""Gathers the checks of a finished or running trial."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from designplanner.assignment.list_check import Checked
from designplanner.conduct.checklist import Finding
from designplanner.conduct.enrolment import Enrolment
from designplanner.conduct.follow_up import FollowUp
from designplanner.conduct.headcount import Headcount
from designplanner.conduct.outcome import Outcome
from designplanner.core.estimands import ESTIMANDS
from designplanner.core.limits import BY_CHANCE
from designplanner.core.looks import Interim
from designplanner.core.remarks import Remark
from designplanner.core.words import percent
from designplanner.evaluation import changed_covariates
from designplanner.evaluation.as_run import AsRun
from designplanner.evaluation.unequal_loss import unequal_loss
from designplanner.inference.sample import Sample
from designplanner.sequential.next_look import FINAL
from designplanner.study.stored import EDITED, PlanRecord
from designplanner.trial.record import Participants, Trial

_NO_LIST = "The data are not a list from assign."


@dataclass(frozen=True)
class AgainstPlan:
    plan: PlanRecord
    run: AsRun
    trial: Trial
    everybody: Trial  # with the lost in it, even where the analysis drops them
    sample: Sample
    listed: Checked
    interim: Interim | None

    def findings(self) -> list[Finding]:
        plan = self.plan
        return [
            Finding("analysis"),
            *map(Finding.from_reading, self.run.found.departures),
            *self._list(),
            *changed_covariates.against_list(self.run.listing, self.run.study.columns.adjust),
            Finding.of("plan", [EDITED] * plan.edited),
            self._size(),
            *self._loss(),
            *self.headcount.arms(),
            *self._enrolment.findings(),
            *self._of_outcome()[0],
            *map(Finding.from_reading, self.amendment(registered=False)),
            self._looks(),
        ]

    def wrong_guesses(self) -> list[str]:
        return self._of_outcome()[1]

    @property
    def _is_early(self) -> bool:
        """Whether the trial is not meant to have its full size."""
        look = self.interim
        if look is None or look.look >= look.planned_looks or look.fraction >= 1:
            return False
        # Somebody who ends it by hand may be following the look before.
        return self.run.study.given["look"] != FINAL or any(x.futile for x in look.history[:-1])

    @cached_property
    def _enrolment(self) -> Enrolment:
        trial, screening = self.everybody, self.run.screening
        groups, screened = trial.grouping(ESTIMANDS[self.plan.estimand]), None
        if screening is not None and trial.screened:
            screened = float(self.sample.described.share_targeted), float(trial.screened)
        known = screening is None or screening.counted
        so_far = min(self.interim.fraction, 1) if self.interim else 1.0
        count = trial.cells.randomized
        return Enrolment(
            self.plan,
            count,
            trial.placement,
            groups if known else None,
            screened,
            so_far,
            trial.rule,
        )

    @cached_property
    def headcount(self) -> Headcount:
        design, trial = self.run.listing.design, self.everybody
        # A table that keeps some of the lost has no reason to leave out others.
        whole = bool(self.run.gaps.rows or trial.lost)
        cells = self.sample.described if trial is self.trial else trial.sample().described
        return Headcount(trial, cells, self._enrolment, whole, design.schedule)

    def _size(self) -> Finding:
        if not self._is_early:
            return self.headcount.size()
        assert self.interim is not None
        return Finding(
            "size", unknown=None if self.interim.stops else "The trial is still running."
        )

    def _list(self) -> list[Finding]:
        listed, is_list = self.listed, self.run.listing.is_list
        unknown = next(iter(listed.notes), None if is_list else _NO_LIST)
        of_rule = Finding.of("rule", listed.of_rule or ())
        if listed.of_rule is None:
            of_rule = Finding("rule", unknown="No list records the rule from before the trial.")
        found = [Finding("list", tuple(listed.of_arms), unknown)]
        return found if self.plan.columns.no_rule else [*found, of_rule]

    def _loss(self) -> list[Finding]:
        overall = self.headcount.loss()
        if self._is_early and overall.departures:
            overall = Finding("loss", unknown="Outcomes that are missing may be not yet due.")
        gone = [] if self.plan.goal.attrition else self.run.gaps.warnings(self.run.table.name)
        by_arm = Finding.of("loss-by-arm", unequal_loss(self.everybody, BY_CHANCE))
        if self.everybody.gone or overall.unknown:
            by_arm = by_arm._replace(unknown="Rows that are gone do not show their arm.")
        return [overall, Finding.of("loss", gone), by_arm]

    def _of_outcome(self) -> tuple[list[Finding], list[str]]:
        plan, trial = self.plan, self.trial
        censored = trial.censored if isinstance(trial, Participants) else None
        if self.run.found.other_outcome or bool(plan.survival) != bool(censored):
            return [Finding("outcome-kind", unknown="The analysis is of another outcome.")], []
        if plan.survival and censored and isinstance(trial, Participants):
            timed = FollowUp(plan, plan.survival, trial, censored)
            return [Finding("outcome-kind"), *timed.findings()], timed.wrong_guesses()
        cells = self.sample.trial(ESTIMANDS[plan.estimand]).as_observed.unadjusted
        outcome = Outcome(plan, trial, cells)
        return outcome.findings(), outcome.wrong_guesses()

    def amendment(self, *, registered: bool) -> list[Remark]:
        """What a blinded check changed, if there was one of this kind."""
        change = self.plan.amendment
        if change is None or change.registered != registered:
            return []
        text = (
            f"The size went from {change.original_n:,} to {self.plan.design.n:,} after a blinded "
            f"check of {change.rows:,} participants, which was {'' if registered else 'not '}"
            f"registered. The original plan's fingerprint is {change.original}."
        )
        return [Remark.of("unregistered-check", text)]

    def _looks(self) -> Finding:
        look, given = self.interim, self.run.study.given
        if look is None:
            text = "The analysis does not allow for the plan's looks."
            ignored = Remark.of("looks-ignored", text, options=("look",))
            return Finding.of("looks", [ignored] * bool(self.plan.looks))
        if not self._is_early and self.headcount.is_short:
            text = (
                f"The trial was ended at {percent(look.fraction)} of its size, and no boundary "
                "called for that. If the data so far prompted it, the p-value is too small."
            )
            return Finding.of("looks", [Remark.of("ended-early", text, options=("look",))])
        unseen = look.look > 1 and "previous" not in given
        return Finding("looks", unknown="The earlier looks were not given." if unseen else None)
