"""A pilot's survival curves, under the follow-up that the trial will have."""

from dataclasses import replace

import numpy as np

from designplanner.core.arms import CELLS
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand
from designplanner.core.indexing import ratio
from designplanner.core.remarks import Remark
from designplanner.core.survival import Curve, FollowUp
from designplanner.core.words import percent
from designplanner.estimators.layout import Layout
from designplanner.outcomes import hazards
from designplanner.outcomes.time_to_event import Survival
from designplanner.planning.follow_up import with_curves
from designplanner.planning.pilot import Pilot
from designplanner.planning.sources.pilot_data import PilotReader
from designplanner.trial.record import Participants

_SOME_CENSORED = 0.05


def curves_of(people: Participants, estimand: Estimand) -> tuple[Curve, ...]:
    """A group of nobody borrows the other's curves, and baseline data the controls'."""
    rows, censored, by = people.rows, people.censored, people.grouping(estimand)
    assert censored is not None
    weight, curves = None, []
    if rows.placement is not None:
        ones = np.ones(len(rows.outcome))
        weight = Layout(rows.treatment.astype(np.intp), 2, rows.placement, ones).weight
    for s, t in CELLS:
        group = t if by.members(t).any() else 1 - t
        members = (rows.treatment == (s and rows.treatment.any())) & (by.members(group) > 0)
        members &= rows.seen
        observed = censored.curve(members, weight) if members.any() else None
        if observed is None or not censored.counts(observed)[0]:
            raise InputError(
                f"Nobody {by.groups.cell_name(s, group)} has the event by the horizon, so these "
                "data give no curve for them. Use more data, or state the curves.",
                code="too-little-data",
            )
        curves.append(hazards.smoothed(observed, censored.measure.horizon))
    return tuple(curves)


def as_followed(reader: PilotReader, pilot: Pilot, follow_up: FollowUp) -> Pilot:
    """The pilot's own censoring says how much it knows, and nothing about the trial's."""
    people = reader.people
    assert people is not None
    assert people.censored is not None
    censored = people.censored
    outcome = Survival(censored.measure, curves_of(people, reader.study.estimand), follow_up)
    assumed = with_curves(pilot.assumed, outcome, same_means=True)
    before, after = pilot.assumed.unadjusted, assumed.unadjusted
    growth = {cell: float(ratio(after.variance(*cell), before.variance(*cell))) for cell in CELLS}
    # The variance between sites is not the censoring's, so its share changes.
    diluted = 1 / float(np.mean(list(growth.values())))
    reader.places = reader.places.diluted(diluted)
    reader.plain_places = reader.plain_places.diluted(diluted)
    early = ~censored.event & (censored.time < censored.measure.horizon)
    lost = float(early.sum() / people.source.rows)
    whole = follow_up.follow_up >= censored.measure.horizon and not follow_up.loss_rate
    if whole and lost > _SOME_CENSORED:
        reader.warnings.append(
            Remark.of(
                "unstated-censoring",
                f"In the {pilot.name}, {percent(lost)} were censored before the horizon, and the "
                "plan expects nobody to be. Give --accrual, --follow-up and --loss-rate.",
            )
        )
    return replace(
        pilot,
        assumed=assumed,
        count={cell: count * growth[cell] for cell, count in pilot.count.items()},
        pools={},
        # The curves' shapes are uncertain too, beyond what their means say.
        variance_df=min(pilot.variance_df or np.inf, sum(pilot.count.values())),
    )
