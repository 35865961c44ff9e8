"""Whether the outcome is the plan's: its kind, its scale and its direction.

It is the untreated who must differ, since the treatment's effect is what the trial is to find. A
spread or a rate that is merely not the one expected is a wrong guess, and no departure.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designplanner.conduct.checklist import Finding
from designplanner.core.arms import CELLS, CONTROL, ENOUGH
from designplanner.core.cells import Cells
from designplanner.core.indexing import Index
from designplanner.core.limits import BY_CHANCE
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, percent
from designplanner.estimators.cell_summary import CellSummary
from designplanner.study.stored import PlanRecord
from designplanner.trial.record import Trial

_OTHER_SCALE, _OTHER_LEVEL = 3.0, 4.0  # times the spread, and standard deviations
_MISSED = 1.2  # times a spread or a rate
_NEAR_A_HALF = 0.08
_CLEAR_GAP = 0.3  # standard deviations
_ITEMS = ("outcome-scale", "outcome-direction")


def _differs(item: str, text: str) -> Finding:
    return Finding.of(item, [Remark.of("outcome-differs", text, options=("outcome",))])


def _reversed(rate: float, planned: float) -> bool:
    return abs(rate - (1 - planned)) < abs(rate - planned) / 2


@dataclass(frozen=True)
class Outcome:
    plan: PlanRecord
    trial: Trial
    cells: CellSummary  # as they were seen, by the groups of the plan's question

    @cached_property
    def _controls(self) -> Cells:
        """By group."""
        return Cells.stack([self.cells.cell(CONTROL, t) for t in (0, 1)])

    @cached_property
    def _planned(self) -> tuple[float, float]:
        """The mean and the standard deviation within groups, for the same mix of controls."""
        own, weights = self.plan.assumptions.unadjusted, self._controls.count
        mean, variance = (
            np.average(each[CONTROL], weights=weights)
            for each in (own.moments.mean, own.moments.variance)
        )
        return float(mean + own.origin), float(variance**0.5)

    @cached_property
    def _found(self) -> tuple[float, float]:
        controls, strata, trial = self._controls, self.plan.stratification, self.trial
        variance = controls.squares.sum() / (controls.count.sum() - 2)
        if strata and not (strata.sizes or self.plan.pilot) and trial.placement:
            stratum = trial.placement.stratum
            if stratum is not None and not (self.plan.clustering or trial.source.binary):
                within = trial.cells.summed(Index.of(stratum))  # which is what a guess describes
                variance = min(
                    variance, within.squares.sum() / np.maximum(within.count - 1, 0).sum().clip(1)
                )
        return float(controls.pooled(0).mean + controls.origin), float(variance**0.5)

    @property
    def _is_event(self) -> bool:
        return not self.plan.assumptions.unadjusted.outcome.free_spread

    @property
    def _comparable(self) -> bool:
        same_groups = self.cells.groups is self.plan.assumptions.groups
        return same_groups and self._controls.count.sum() >= ENOUGH

    @property
    def _same_kind(self) -> bool:
        """An event may be planned for by its mean and its spread."""
        if self._is_event or not self.trial.source.binary:
            return self._is_event == self.trial.source.binary
        own = self.plan.assumptions.unadjusted
        means, variances = own.moments.mean + own.origin, own.moments.variance
        return not self.plan.pilot and bool(np.all((abs(means) < 1) & (variances < 0.3)))

    def findings(self) -> list[Finding]:
        if not self._same_kind:
            kinds = ("a number", "an event that is coded 0 and 1")
            found, planned = kinds[:: -1 if self.trial.source.binary else 1]
            return [
                _differs("outcome-kind", f"The outcome is {found}, where the plan has {planned}.")
            ]
        if not self._comparable:
            why = "Too few of the plan's groups were untreated."
            return [Finding("outcome-kind"), *(Finding(item, unknown=why) for item in _ITEMS)]
        if self._is_event:
            return [Finding("outcome-kind"), self._rate()]
        return [Finding("outcome-kind"), self._scale(), self._sign()]

    @property
    def _alike(self) -> float:
        """How many times the variance of a mean is that of so many individuals."""
        clusters, alike = self.plan.clustering, max(self.plan.design.design_effect or 1, 1)
        if clusters is None:
            return alike
        # A PAPE's own design effect would understate it.
        return max(alike, 1 + clusters.size * (1 + clusters.cv**2) * clusters.icc)

    def _beyond_chance(self, rate: float, planned: float, count: float) -> bool:
        samples = 1 / count + (4 / self.plan.pilot.rows if self.plan.pilot else 0)
        room = BY_CHANCE * self._planned[1] * np.sqrt(samples * self._alike) + 1 / count
        return bool(abs(rate - planned) > room)

    @property
    def _rate_is_off(self) -> bool:
        return self._beyond_chance(self._found[0], self._planned[0], self._controls.count.sum())

    @property
    def _all_look_reversed(self) -> bool:
        """The treated can bear out what a few clusters of controls only suggest."""
        cells = Cells.stack([self.cells.cell(*cell) for cell in CELLS])
        own = self.plan.assumptions.unadjusted
        means = [own.moments.mean[cell] for cell in CELLS]
        planned = float(np.average(means, weights=cells.count) + own.origin)
        rate = float(cells.pooled(0).mean + cells.origin)
        return _reversed(rate, planned) and self._beyond_chance(rate, planned, cells.count.sum())

    def _rate(self) -> Finding:
        item, rate, planned = "outcome-direction", self._found[0], self._planned[0]
        if abs(planned - 0.5) < _NEAR_A_HALF:
            return Finding(item, unknown="A rate near a half looks the same either way round.")
        if not (_reversed(rate, planned) and (self._rate_is_off or self._all_look_reversed)):
            return Finding(item)
        return _differs(
            item,
            f"Without treatment the event's rate is {percent(rate)}, where the plan has "
            f"{percent(planned)}. It seems to be coded the other way round, which would reverse "
            "every result.",
        )

    @property
    def _knows_level(self) -> bool:
        own = self.plan.assumptions.unadjusted
        # Guesses may give no means, or only their gap.
        return bool(self.plan.pilot or np.all(own.moments.mean[CONTROL] + own.origin != 0))

    def _scale(self) -> Finding:
        (mean, sd), (level, spread) = self._found, self._planned
        # A small sample may miss a heavy tail, or be ruled by it.
        room = _OTHER_SCALE * np.exp(BY_CHANCE / np.sqrt(self._controls.count.sum()))
        moved = self._knows_level and abs(abs(mean) - abs(level)) > _OTHER_LEVEL * max(
            spread, sd / 2
        )
        if not moved and 1 / room < sd / spread < room:
            return Finding("outcome-scale")
        return _differs(
            "outcome-scale",
            f"Without treatment the outcome has a mean of {figure(mean)} and an SD of "
            f"{figure(sd)}, where the plan has {figure(level)} and {figure(spread)}. It seems to "
            "be in other units, or another measure.",
        )

    def _reversed_gap(self) -> tuple[float, float] | None:
        """The groups' gap, and the plan's. Only this shows a scale that is scored backwards."""
        controls, plan, spread = self._controls, self.plan, self._planned[1]
        planned = float(np.diff(plan.assumptions.unadjusted.moments.mean[CONTROL])[0])
        if not plan.pilot or controls.count.min() < ENOUGH or abs(planned) < _CLEAR_GAP * spread:
            return None
        found = float(np.diff(controls.mean)[0])
        error = self._found[1] * np.sqrt(np.sum(1 / controls.count) * self._alike)
        is_plain = abs(found) > max(BY_CHANCE * error, abs(planned) / 2)
        return (found, planned) if found * planned < 0 and is_plain else None

    def _sign(self) -> Finding:
        item, mean, (level, spread) = "outcome-direction", self._found[0], self._planned
        if gaps := self._reversed_gap():
            return _differs(
                item,
                f"Without treatment the rule's groups differ by {figure(gaps[0])}, where the plan "
                f"has {figure(gaps[1])}. The outcome, or the rule, seems to be scored backwards, "
                "which would reverse the result.",
            )
        if not (self._knows_level and abs(level) > spread):
            return Finding(item, unknown="The plan's level is too near 0 to show the sign.")
        if abs(mean + level) > abs(mean - level) / 2:
            return Finding(item)
        return _differs(
            item,
            f"Without treatment the outcome has a mean of {figure(mean)}, where the plan has "
            f"{figure(level)}. Its sign seems to be turned round, which would reverse every "
            "result.",
        )

    def wrong_guesses(self) -> list[str]:
        if any(each.departures for each in self.findings()) or not self._comparable:
            return []
        (rate, sd), (planned, spread) = self._found, self._planned
        if self._is_event:
            rarer, due = (min(each, 1 - each) for each in (rate, planned))
            off = self._rate_is_off and not 1 / _MISSED < rarer / due < _MISSED
            found, due_words = percent(rate, 1), percent(planned, 1)
            return [f"Without treatment the rate is {found}, for a planned {due_words}."] * off
        room = _MISSED * np.exp(1 / np.sqrt(self._controls.count.sum()))
        off = not 1 / room < sd / spread < room
        return [f"Without treatment the SD is {figure(sd)}, for a planned {figure(spread)}."] * off
