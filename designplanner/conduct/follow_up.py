"""A time to an event against its plan: the unit of time, the events and the follow-up.

Each count is set against what the plan's hazards expect of the time that people were really at
risk. So a treatment that works, or a risk that was guessed wrong, does not look like censoring.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designplanner.conduct.chance import Chance
from designplanner.conduct.checklist import Finding
from designplanner.core.arms import CELLS
from designplanner.core.estimands import ESTIMANDS
from designplanner.core.limits import BY_CHANCE
from designplanner.core.record import Array, Mask
from designplanner.core.remarks import Remark
from designplanner.core.survival import Course
from designplanner.core.words import figure
from designplanner.outcomes import hazards
from designplanner.study.stored import PlanRecord
from designplanner.survival.censoring import Censored
from designplanner.trial.record import Participants

_OTHER_UNIT = 2.75  # times as long. Months and weeks differ by 4.3
_MORE, _FEW_PEOPLE = 1.25, 0.02
_NEARLY = 0.95  # of the horizon, since a last visit may come a little early


@dataclass(frozen=True)
class FollowUp:
    plan: PlanRecord
    course: Course
    trial: Participants
    censored: Censored

    @cached_property
    def _time(self) -> Array:
        return np.nan_to_num(self.censored.time)

    @property
    def _horizon(self) -> float:
        return self.censored.measure.horizon

    @cached_property
    def _chance(self) -> Chance:
        return Chance.of(self.trial.placement, self.trial.cells.randomized)

    def _beyond(self, happened: Mask, expected: Array, times: float = 1.0) -> bool:
        """Whether plainly more happened than so many times the expected."""
        excess = happened - times * expected
        return bool(excess.sum() > self._chance.reach(excess, times * expected.sum() + 1))

    def _short_of(self, happened: Mask, expected: Array) -> bool:
        lack = expected - happened
        return bool(lack.sum() > self._chance.reach(lack, expected.sum()))

    def _events_by(self, end: float, unit: float = 1.0) -> tuple[Mask, Array]:
        """Who had one, and each person's hazard if the plan's unit were so many of the data's."""
        by = self.trial.grouping(ESTIMANDS[self.plan.estimand])
        time, expected = np.minimum(self._time, end) / unit, np.zeros(len(self._time))
        known = np.zeros(len(time), bool)  # two rules say nothing of those on whom they agree
        for (s, t), curve in zip(CELLS, self.course.curves, strict=True):
            own = (self.trial.rows.treatment == s) & (by.members(t) >= 0.5)
            expected[own], known = hazards.cumulative(curve, time[own]), known | own
        return known & self.censored.event & (self._time <= end), expected

    @cached_property
    def _censorings(self) -> tuple[Mask, Array]:
        end, seen = _NEARLY * self._horizon, ~np.isnan(self.censored.time)
        followed = hazards.followed(self.course, np.minimum(self._time, end))
        return seen & ~self.censored.event & (self._time < end), -np.log(followed.clip(0.02))

    def findings(self) -> list[Finding]:
        unit, follow_up = self._unit(), self._follow_up()
        return [unit, self._events(is_short=bool(follow_up.departures)), follow_up]

    def _unit(self) -> Finding:
        horizon, length = self._horizon, self.course.length
        slower = self._short_of(*self._events_by(horizon, _OTHER_UNIT))
        faster = self._beyond(*self._events_by(horizon / _OTHER_UNIT, 1 / _OTHER_UNIT))
        overran = self.course.accrual and np.mean(self._time > 2 * length) > _FEW_PEOPLE
        if not (slower or faster or overran):
            return Finding("time-unit")
        seen = f"Events come several times {'later' if slower else 'sooner'} than the plan expects"
        if overran:
            longest = figure(self._time.max())
            seen = f"Times run to {longest}, where the plan's trial lasts {figure(length)}"
        text = f"{seen}. Check that the times are in the unit of --horizon."
        return Finding.of("time-unit", [Remark.of("time-unit-differs", text)])

    def _events(self, *, is_short: bool) -> Finding:
        (events, due), (censorings, allowed) = (
            self._events_by(_NEARLY * self._horizon),
            self._censorings,
        )
        # Had the column been turned round, each count would fit the other's hazard.
        as_coded, turned = (
            _misfit(first.sum(), due.sum()) + _misfit(second.sum(), allowed.sum())
            for first, second in ((events, censorings), (censorings, events))
        )
        if self.plan.assumptions.groups.rules == 1 and as_coded > 4 * turned + 25:
            text = (
                f"Before the horizon there are {events.sum():,} events and {censorings.sum():,} "
                "censored, and the plan expects about the reverse. Check --event and --event-label."
            )
            return _other_events(text)
        seen, design = ~np.isnan(self.censored.time), self.plan.design
        # With two rules, a plan cannot count the events.
        without = seen.sum() * (1 - design.events / design.n) if design.events else allowed.sum()
        if without > BY_CHANCE**2 and self.censored.event[seen].all():
            return _other_events(
                f"Everybody has the event, where the plan expects about {without:,.0f} to be "
                "censored. Check --event: those who were still being followed must have a 0."
            )
        found, planned = (
            int(self._events_by(self._horizon)[0].sum()),
            self.plan.design.events_by_horizon,
        )
        if not (is_short and planned and _MORE * found < planned):
            return Finding("events")
        text = f"There are {found:,} events by the horizon, where the plan has {planned:,.0f}."
        return _other_events(text)

    def _follow_up(self) -> Finding:
        (censorings, allowed), texts = self._censorings, []
        most = allowed + _FEW_PEOPLE / _MORE
        counted = (
            f"{censorings.sum():,} were censored before the horizon, where the plan's "
            f"follow-up would give about {allowed.sum():,.0f}."
        )
        if self._beyond(censorings, most, _MORE):
            texts.append(counted)
        # A log-rank test of the censoring, within the sets that had one chance of treatment.
        treated, trial = self.trial.rows.treatment, self.trial
        alike = trial.rule.group.astype(np.intp) * trial.study.design.randomizes_by_rule
        residuals = self.censored.residuals(alike.astype(np.int8), censorings)
        chance = np.bincount(alike, treated) / np.maximum(np.bincount(alike), 1)
        terms = (treated - chance[alike]) * residuals
        if abs(terms.sum()) > self._chance.reach(terms, float(terms @ terms)) + 0.5:
            side = "treated" if terms.sum() > 0 else "controls"
            texts.append(f"The {side} were censored sooner than the others.")
        excess = censorings.sum() - _MORE * most.sum()
        if not texts and excess > BY_CHANCE * np.sqrt(_MORE * most.sum() + 1):
            return Finding("follow-up", unknown=f"{counted} With so few sites, that may be chance.")
        return Finding.of("follow-up", [Remark.of("follow-up-differs", text) for text in texts])

    def wrong_guesses(self) -> list[str]:
        events, expected = self._events_by(self._horizon)
        control = ~self.trial.rows.treatment
        events, expected = events & control, expected * control
        off = self._beyond(events, expected, _MORE) or self._short_of(events, expected / _MORE)
        if not off or self._unit().departures:
            return []
        ratio = figure(float(events.sum() / expected.sum()), 2)
        return [f"Without treatment the hazard is {ratio} times the plan's."]


def _misfit(count: float, expected: float) -> float:
    return float((count - expected) ** 2 / (count + expected + 1))


def _other_events(text: str) -> Finding:
    return Finding.of("events", [Remark.of("events-differ", text)])
