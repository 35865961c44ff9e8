"""From a Study, and any pilot, to the plan."""

from __future__ import annotations

from dataclasses import replace

from designplanner.core.adjustment import Term
from designplanner.core.plan import Stratification
from designplanner.core.remarks import Remark
from designplanner.core.version import PLAN_SCHEMA, SOFTWARE
from designplanner.inference.shrinkage import FitCost
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.time_to_event import measure_of
from designplanner.planning import follow_up
from designplanner.planning.planner import Planner
from designplanner.planning.sources import stated_clusters
from designplanner.planning.sources.pilot_data import PilotReader
from designplanner.planning.sources.pilot_file import PilotFile
from designplanner.randomization import planned_randomization
from designplanner.study.build import refined
from designplanner.study.record import Study
from designplanner.study.stored import PlanRecord


def draft(study: Study, data: PilotFile | None) -> PlanRecord:
    """The plan, still without its command, its words and its fingerprint."""
    reader, source = None, None
    if data is None:
        planner = _from_assumptions(study)
    else:
        pilot, source, reader = data.evidence_for(study)
        remarks = list(reader.notes), list(reader.warnings)
        planner = Planner(study, pilot.assumed, pilot, reader.slopes, *remarks, reader.fit_cost)

    terms = reader and reader.terms
    if "r_squared" in study.given:
        planner = _with_stated_adjustment(planner)
        terms = dict.fromkeys(study.columns.adjust, Term()) or None
    planner = _with_randomization(planner, reader)

    study, given = planner.study, study.given
    clustering, stratification = study.randomization.records
    return PlanRecord(
        schema_version=PLAN_SCHEMA,
        fingerprint="",
        software=SOFTWARE,
        estimand=study.estimand.name,
        alpha=study.test.alpha,
        alternative=study.test.alternative,
        margin=study.test.margin,
        lower_is_better=study.lower_is_better,
        lost_outcomes=study.lost_outcomes,
        goal=study.goal,
        adjustment=terms,
        learning=reader and reader.learning,
        columns=study.columns,
        reading=study.reading,
        pilot=source,
        baseline=given["baseline"],
        effect_by_group=study.group_effects is not None,
        effect_relative=given["relative"],
        randomization=reader and reader.randomization,
        clustering=clustering,
        stratification=stratification,
        seed=study.seed,
        command="",
        **planner.calculate(),
    )


def _from_assumptions(study: Study) -> Planner:
    assert study.moments is not None
    if study.follow_up is None:
        assumed = Assumptions.of(study.moments)
    else:
        assumed = follow_up.stated(study.moments, measure_of(study.columns), study.follow_up)
    planner = Planner(study, assumed)
    if unused := study.reading.model_dump(exclude={"missing"}, exclude_none=True):
        planner.warnings.append(
            Remark.of(
                "unused-option",
                "The options for reading a file were not used: there is no pilot.",
                options=tuple(unused),
            )
        )
    return planner


def _with_stated_adjustment(planner: Planner) -> Planner:
    names, r_squared = planner.study.columns.adjust, planner.study.given["r_squared"]
    if not names:
        planner.warnings.append(
            Remark.of(
                "unstated-covariates",
                "The size counts on an adjustment, but no columns are registered for it. Name them "
                "with --adjust, or evaluate will not adjust.",
                options=("r_squared",),
            )
        )
    assumed, count = planner.assumed.adjusted(r_squared), max(len(names), 1)
    return replace(
        planner,
        assumed=assumed,
        pilot=planner.pilot and replace(planner.pilot, assumed=assumed),
        slopes=(1.0,) * 4 if planner.study.estimand.total_weight else None,
        fit_cost=FitCost.of_plain_columns(count),
    )


def _with_randomization(planner: Planner, reader: PilotReader | None) -> Planner:
    """With the strata and clusters that the pilot shows or the user states."""
    study, given = planner.study, planner.study.given
    from_pilot = reader.clustering if reader else None
    clustering = stated_clusters.over_pilot(study, from_pilot)
    if clustering is not None and clustering.icc and given["r_squared"]:
        clustering = stated_clusters.after_adjustment(clustering, planner.assumed)
        planner.notes.append(stated_clusters.WITHIN_CLUSTERS)
    strata = reader.stratification if reader else Stratification() if study.columns.strata else None
    if clustering is not None and from_pilot is None and strata is not None:
        strata = Stratification()  # the pilot's sizes count people, and these would count clusters

    # A pilot that is a list from `assign` names its own strata and clusters.
    found = {"adjust": study.columns.adjust}
    found |= {"measure": given["measure"]} if study.follow_up else {}
    columns = (reader.study if reader else study).columns.model_copy(update=found)
    randomization = planned_randomization(columns, clustering, strata)
    goal = study.goal.model_copy(update={"refit": study.goal.refit or randomization.grouped})
    study = refined(study, columns=columns, randomization=randomization, goal=goal)

    if clustering is not None:
        stated_clusters.require_room_for_gap(clustering, planner.assumed)
        if from_pilot is None and study.estimand.depends_on_rule:
            by_rule = all(design.randomizes_by_rule for design in study.designs)
            gap_counts = by_rule or bool(study.estimand.total_weight)
            planner.warnings += stated_clusters.unstated(given, gap_counts=gap_counts)
    return replace(planner, study=study)
