"""From a Study, and any pilot, to the plan."""

from __future__ import annotations

from dataclasses import replace

from designplanner.core.adjustment import Predictors, Term
from designplanner.core.columns import Source
from designplanner.core.plan import Stratification
from designplanner.core.remarks import Remark
from designplanner.core.version import PLAN_SCHEMA, SOFTWARE
from designplanner.core.words import figure, level, percent
from designplanner.inference.shrinkage import FitCost
from designplanner.outcomes.assumptions import Assumptions
from designplanner.outcomes.time_to_event import measure_of
from designplanner.planning import follow_up
from designplanner.planning.planner import Planner
from designplanner.planning.sources import fitted_columns, stated_adjustment, stated_clusters
from designplanner.planning.sources.correlations import Places
from designplanner.planning.sources.pilot_data import PilotReader
from designplanner.planning.sources.pilot_file import PilotFile
from designplanner.randomization import Attrition, planned_randomization
from designplanner.study import stated
from designplanner.study.build import refined
from designplanner.study.record import Study
from designplanner.study.stored import PlanRecord

_SOME_LOSS = 0.03
_UNSTATED_STRATA = Remark.of(
    "unstated-strata-sizes",
    "No data show the strata, so they are taken to be large. Pairs or small blocks can need more "
    "than this plan says: for those, plan from a pilot or --baseline data that hold them.",
    options=("strata",),
)


def draft(study: Study, data: PilotFile | None, *, in_brief: bool = False) -> PlanRecord:
    """The plan, still without its command, its words and its fingerprint.

    `in_brief` leaves out the simulation and the what-ifs, on which none of its numbers depend.
    """
    reader, source, own = None, None, None
    if data is None:
        planner = _from_assumptions(study)
    else:
        pilot, source, reader = data.evidence_for(study)
        own = pilot.assumed.unadjusted.to_moments() if pilot.was_treated else None
        remarks = list(reader.notes), list(reader.warnings)
        fit = reader.fit_cost, reader.predictors
        planner = Planner(study, pilot.assumed, pilot, reader.slopes, *remarks, *fit)
        planner.warnings += _unplanned_loss(study, pilot.name, source)

    terms = reader and reader.terms
    places = _places(study, reader, reader.places if reader else Places())
    plain = _places(study, reader, reader.plain_places if reader else Places())
    if "r_squared" in study.given:
        fitted = data.fitted_for(study) if data else None
        seen = fitted.reader.predictors if fitted and any(places) else None
        planner, places = _with_stated_adjustment(planner, places, seen)
        terms = dict.fromkeys(study.columns.adjust, Term()) or None
        if fitted:
            planner.warnings += stated_adjustment.against_data(
                study.given["r_squared"], fitted.pilot
            )
    elif reader and terms and places.clustering and plain.clustering:
        left = fitted_columns.share_left(planner.assumed)
        seen_in = reader.places.clustering, reader.plain_places.clustering
        clusters = stated_clusters.of_residuals(places.clustering, plain.clustering, *seen_in, left)
        places = places._replace(clustering=clusters)
    planner = _with_randomization(planner, reader, places, plain)
    if planner.predictors:
        planner.predictors = _as_fitted(planner.predictors, planner.assumed, places)

    study, given = planner.study, study.given
    clustering, stratification = study.randomization.records
    outcome = given["trial_outcome"] or study.columns.outcome
    people = reader.people if reader else None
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
        columns=study.columns.model_copy(update={"outcome": outcome}),
        reading=study.reading,
        pilot=source,
        pilot_moments=own,
        pilot_outcome=study.columns.outcome
        if source and outcome != study.columns.outcome
        else None,
        baseline=given["baseline"],
        effect_by_group=study.group_effects is not None,
        effect_relative=given["relative"],
        randomization=reader and reader.randomization,
        clustering=clustering,
        stratification=stratification,
        as_read=stated.pairs(given) or None,
        first_rule_share=float(people.rule.f.mean()) if people and people.second else None,
        seed=study.seed,
        command="",
        **replace(planner, in_brief=in_brief).calculate(),
    )


def _from_assumptions(study: Study) -> Planner:
    assert study.moments is not None
    if study.follow_up is None:
        assumed = Assumptions.of(study.moments)
    else:
        assumed = follow_up.stated(study.moments, measure_of(study.columns), study.follow_up)
    assumed = assumed.named_for(study.columns)
    planner = Planner(study, assumed, warnings=stated.doubtful_pairs(study.given))
    if unused := study.reading.model_dump(
        exclude={"missing", "where", "blank_means_no"}, exclude_none=True
    ):
        planner.warnings.append(
            Remark.of(
                "unused-option",
                "The options for reading a file were not used: there is no pilot.",
                options=tuple(unused),
            )
        )
    return planner


def _unplanned_loss(study: Study, name: str, source: Source) -> list[Remark]:
    lost = sum(source.left_out.values())
    share, planned = lost / (source.rows + lost), study.goal.attrition
    by_chance = 2 * (share * (1 - share) / (source.rows + lost)) ** 0.5
    if share <= max(planned + by_chance, planned + _SOME_LOSS):
        return []
    allowed = f"only {level(planned)}" if planned else "none"
    return [
        Remark.of(
            "unstated-loss",
            f"In the {name}, {percent(share)} lack a value, and the plan allows for {allowed}. If "
            f"the trial will lose as many, give --attrition {figure(share, 2)}.",
        )
    ]


def _places(study: Study, reader: PilotReader | None, seen: Places) -> Places:
    """The trial's strata and clusters: what the user states, laid over what the data show."""
    if reader and reader.layout and study.goal.attrition:
        seen = seen.as_enrolled(reader.layout, 1 - study.goal.attrition)
    clustering = stated_clusters.over_pilot(study, seen.clustering)
    strata = seen.strata if reader else Stratification() if study.columns.strata else None
    if clustering is not None and seen.clustering is None and strata is not None:
        strata = Stratification()  # the pilot's sizes count people, and these would count clusters
    return Places(clustering, strata)


def _as_fitted(predictors: Predictors, assumed: Assumptions, places: Places) -> Predictors:
    predictors = fitted_columns.as_strong(predictors, assumed)
    # Large strata are the data's own sites, whose levels the moments already allow for.
    at_new_sites = places.clustering or (places.strata and not places.strata.are_large)
    return predictors if at_new_sites else predictors.model_copy(update={"between": ()})


def _with_stated_adjustment(
    planner: Planner, places: Places, seen: Predictors | None
) -> tuple[Planner, Places]:
    """`seen` are its columns, where the data have them."""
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
    left, overlap = (
        fitted_columns.share_left(assumed),
        fitted_columns.between_sites(seen) if seen else None,
    )
    between, notes = stated_adjustment.share_between(places, left, overlap)
    adjusted = replace(
        planner,
        assumed=assumed,
        pilot=planner.pilot and replace(planner.pilot, assumed=assumed),
        slopes=(1.0,) * 4 if planner.study.estimand.total_weight else None,
        notes=planner.notes + notes,
        fit_cost=FitCost.of_plain_columns(count),
        predictors=fitted_columns.unknown(count, between) if overlap is None else seen,
    )
    return adjusted, stated_adjustment.after(places, left, between)


def _with_randomization(
    planner: Planner, reader: PilotReader | None, places: Places, plain: Places
) -> Planner:
    """`plain` are the places for a trial that does not adjust."""
    study, given = planner.study, planner.study.given
    # A pilot that is a list from `assign` names its own strata and clusters.
    found = {"adjust": study.columns.adjust}
    found |= {"measure": given["measure"]} if study.follow_up else {}
    columns = (reader.study if reader else study).columns.model_copy(update=found)
    attrition = Attrition(study.goal.attrition, study.keeps_lost)
    randomization, unadjusted = (
        planned_randomization(columns, *each, attrition) for each in (places, plain)
    )
    randomization = replace(randomization, plain=unadjusted)
    goal = study.goal.model_copy(update={"refit": study.goal.refit or randomization.grouped})
    study = refined(study, columns=columns, randomization=randomization, goal=goal)

    if places.strata is not None and not places.strata.sizes:
        planner.warnings.append(_UNSTATED_STRATA)
    if places.clustering is not None:
        if "gap_sd" in given:  # a pilot's holds how the effect varies too
            stated_clusters.require_room_for_gap(places.clustering, planner.assumed)
        if not (reader and reader.places.clustering) and study.estimand.depends_on_rule:
            by_rule = all(design.randomizes_by_rule for design in study.designs)
            gap_counts = by_rule or bool(study.estimand.total_weight)
            planner.warnings += stated_clusters.unstated(given, gap_counts=gap_counts)
    return replace(planner, study=study)
