"""Planning for a time to an event: the curves, the events, and the trade of time against people."""

import math
from dataclasses import replace
from itertools import product
from statistics import fmean

from designplanner.core.arms import CELLS, ENOUGH, treatment_in
from designplanner.core.errors import InputError
from designplanner.core.moments import CellMoments, Moments
from designplanner.core.plan import Goal
from designplanner.core.remarks import Remark
from designplanner.core.survival import Course, Curve, FollowUp, FollowUpChoice
from designplanner.core.words import figure, listed
from designplanner.outcomes import hazards
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.kaplan_meier import Measure
from designplanner.outcomes.time_to_event import Survival
from designplanner.planning.scenario import Scenario
from designplanner.planning.solve import required_n, whole_or_none

# The cumulative hazards by the horizon between which a trial has anything to see.
_LEAST_HAZARD, _MOST_HAZARD = 1e-5, 20.0


def stated(moments: Moments, measure: Measure, follow_up: FollowUp) -> Assumptions:
    """With constant hazards."""

    def rate(cell: CellMoments, control: CellMoments) -> float:
        if cell.hazard_ratio:
            return cell.hazard_ratio * rate(control, control)
        if cell.median:
            return math.log(2) / cell.median
        return -math.log(cell.survival or 1) / measure.horizon

    rates = [rate(moments.cells[s][t], moments.cells[0][t]) for s, t in CELLS]
    if not all(_LEAST_HAZARD < each * measure.horizon < _MOST_HAZARD for each in rates):
        raise InputError(
            "By the horizon, almost nobody or almost everybody in a cell would have the event. "
            "Check that --horizon and the medians are in the same units.",
            code="impossible-assumptions",
        )
    curves = tuple(hazards.constant(each, measure.horizon) for each in rates)
    shares = Assumptions.of(moments)  # its cells are still to be filled
    return with_curves(shares, Survival(measure, curves, follow_up))


def with_curves(
    assumed: Assumptions, outcome: Survival, *, same_means: bool = False
) -> Assumptions:
    """These shares, with the moments of the curves under their follow-up.

    What an adjustment explains stays as it was if the means do, and otherwise in proportion.
    """
    own, cells, residuals = assumed.unadjusted, {}, {}
    for s, t in own.moments.cells:
        before = own.mean(s, t) + own.origin
        mean = float(before if same_means else outcome.own_mean((s, t)))
        variance = float(outcome.variance_at(mean, 0.0, (s, t)))
        cells[s, t] = mean, variance
        if assumed.raw is not None:
            explained = own.moments.variance[s, t] - assumed.moments.variance[s, t]
            explained *= 1 if same_means else variance / own.variance(s, t)
            left = max(variance - explained, 0.05 * variance)
            residuals[s, t] = assumed.mean(s, t) + mean - before, left
    raw = replace(own.with_cells(cells), origin=0.0, outcome=outcome)
    return raw if assumed.raw is None else replace(assumed.with_cells(residuals), raw=raw)


def at_target(assumed: Assumptions) -> Survival | None:
    """The outcome, with the curves that have these means. None for another kind."""
    own = assumed.unadjusted
    if not isinstance(outcome := own.outcome, Survival):
        return None
    return replace(
        outcome, curves=tuple(outcome.curve(own.moments.mean[cell], cell) for cell in CELLS)
    )


def events(scenario: Scenario, n: float) -> dict[str, float]:
    """The fields that a design's plan gains. Two rules say nothing of those on whom they agree."""
    outcome = at_target(scenario.assumed)
    if outcome is None or scenario.assumed.groups.rules > 1:
        return {}

    def by(time: float) -> float:
        chances = [hazards.chance_of_event(c, outcome.follow_up, time) for c in outcome.curves]
        return n * sum(
            share * chances[CELLS.index(cell)] for share, cell in scenario.participants()
        )

    return {
        "events": by(outcome.follow_up.length),
        "events_by_horizon": by(outcome.measure.horizon),
    }


def few_at_risk(scenario: Scenario, n: int) -> list[Remark]:
    own, few = scenario.assumed.unadjusted, []
    outcome = own.outcome
    if not isinstance(outcome, Survival):
        return []
    if outcome.measure.horizon <= outcome.follow_up.follow_up and not outcome.follow_up.loss_rate:
        return []
    for arm, t in product(range(3), (0, 1)):
        cell, count = (treatment_in(arm, t), t), n * float(scenario.analysed_share(arm, t))
        if count and (left := count * outcome.at_risk(own.moments.mean[cell], cell)) < ENOUGH:
            few.append(f"{figure(left, 2)} {own.groups.cell_name(arm, t)}")
    if not few:
        return []
    return [
        Remark.of(
            "few-at-risk",
            f"Few are expected to remain at risk at the horizon: {listed(few)}. With under "
            f"{ENOUGH} the formula is unreliable, and a cell with nobody left cannot be analysed. "
            "Shorten --horizon, or lengthen --follow-up.",
        )
    ]


def course(scenario: Scenario, goal: Goal) -> Course | None:
    if (outcome := at_target(scenario.assumed)) is None:
        return None
    planned, horizon = outcome.follow_up, outcome.measure.horizon
    # From nearly nobody who reaches the horizon, to everybody.
    others = (max(horizon - k * min(planned.accrual, horizon), 0) for k in (0.85, 0.4))
    times = {planned.follow_up, horizon, *(float(f"{time:.2g}") for time in others)}
    cases = [(time, horizon) for time in sorted(times if planned.accrual else [planned.follow_up])]
    # Another horizon moves the end of the trial with it.
    known = min(_known_to(curve) for curve in outcome.curves)
    for end in (end for end in (0.75 * horizon, 1.25 * horizon) if end <= known):
        cases.append((max(planned.follow_up + end - horizon, 0), end))
    choices = (_choice(scenario, outcome, goal, *case) for case in cases)
    return Course(
        accrual=planned.accrual,
        follow_up=planned.follow_up,
        loss_rate=planned.loss_rate,
        length_of_trial=planned.length,
        curves=outcome.curves,
        choices=tuple(filter(None, choices)),
    )


def _known_to(curve: Curve) -> float:
    """A pilot's curve ends with its follow-up. A stated one has one knot, and no end."""
    return curve.times[-1] if len(curve.times) > 1 else math.inf


def _censoring_cost(assumed: Assumptions) -> float:
    """The cells' variances, over what they would be if everybody were followed to the horizon."""
    outcome = at_target(assumed)
    assert outcome is not None
    whole = FollowUp(accrual=0, follow_up=outcome.measure.horizon, loss_rate=0)
    best = with_curves(assumed, replace(outcome, follow_up=whole), same_means=True)
    return fmean((assumed.moments.variance / best.moments.variance).ravel())


def _choice(
    scenario: Scenario, outcome: Survival, goal: Goal, time: float, horizon: float
) -> FollowUpChoice | None:
    follow_up = outcome.follow_up.model_copy(update={"follow_up": time})
    tested = scenario.method.estimand.tested
    eventful = all(hazards.cumulative(curve, horizon) > 0 for curve in outcome.curves)
    if not (follow_up.reaches(horizon) and eventful and (tested or goal.half_width)):
        return None
    same = horizon == outcome.measure.horizon
    other = replace(outcome, follow_up=follow_up, measure=outcome.measure._replace(horizon=horizon))
    changed = replace(scenario, assumed=with_curves(scenario.assumed, other, same_means=same))
    if scenario.randomization.grouped:
        # The variance between sites is not the censoring's, so its share changes.
        factor = _censoring_cost(scenario.assumed) / _censoring_cost(changed.assumed)
        changed = replace(changed, randomization=scenario.randomization.diluted(factor))
    n = whole_or_none(required_n(changed, goal.power, goal.half_width))
    return FollowUpChoice(
        follow_up=time,
        horizon=horizon,
        length=follow_up.length,
        effect=float(changed.benefit) if tested else None,
        n=n,
        events=events(changed, n).get("events") if n else None,
    )
