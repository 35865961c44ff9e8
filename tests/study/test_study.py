"""The Study: built once, without a file, and the same whichever verb asks."""

from dataclasses import FrozenInstanceError

import numpy as np
import pytest

import designplanner as dp
from designplanner.data import Table
from designplanner.options import Given, Verb
from designplanner.planning.draft import draft
from designplanner.planning.sources.pilot_file import PilotFile
from designplanner.study import changed, registered, study_of
from tests.helpers import COLUMNS, people

GUESSES = {"share_targeted": 0.3, "sd": 1, "effect": 0.2}
PILOT = people(np.random.default_rng(0), 400)


def planning(data=None, **options):
    return study_of(Given.to(Verb.PLAN, options), data=data)


def test_it_is_built_without_opening_the_data():
    study = planning("absent.csv", **COLUMNS, cluster="village", estimand="ate", effect=1)
    assert [design.name for design in study.designs] == ["ex-post", "ex-ante"]
    assert study.randomization.grouped
    with pytest.raises(FrozenInstanceError):
        study.goal = None


@pytest.mark.parametrize(
    "change",
    [
        {"power": 0.9},
        {"effect": 0.4, "alpha": 0.01},
        {"adjust": "x"},
        {"cluster_size": 8, "icc": 0.1},
    ],
)
def test_a_changed_copy_gives_the_plan_of_the_changed_options(change):
    first = planning("pilot", **COLUMNS, effect=0.3)
    data = PilotFile(Table(PILOT))
    draft(first, data)
    again = draft(changed(first, **change), data)
    assert again.designs == dp.plan(PILOT, **COLUMNS | {"effect": 0.3} | change).designs
    assert first == planning("pilot", **COLUMNS, effect=0.3)


def test_a_pilot_is_read_again_only_where_the_change_concerns_it():
    first, data = planning("pilot", **COLUMNS, effect=0.3), PilotFile(Table(PILOT))
    evidence = data.evidence_for(first)
    assert data.evidence_for(changed(first, effect=0.5, power=0.9, attrition=0.1)) is evidence
    assert data.evidence_for(changed(first, estimand="ate")) is not evidence


def test_a_changed_copy_passes_the_refusals_again():
    with pytest.raises(dp.InputError, match="With `looks`, `cluster` cannot be used"):
        changed(planning(**GUESSES, looks=2), cluster_size=8, icc=0.1)


def test_a_stored_plan_gives_back_its_study():
    options = GUESSES | {"design": "ex-ante", "pool_arms": True, "margin": 0.1, "alpha": 0.025}
    first, stored = planning(**options), registered(dp.plan(**options))
    for field in ("estimand", "test", "design", "goal", "columns", "randomization"):
        assert getattr(stored, field) == getattr(first, field)


def test_the_verbs_refuse_a_combination_in_the_same_words():
    clustered = GUESSES | {"cluster_size": 8, "icc": 0.1, "design": "ex-ante"}
    plan, trial = dp.plan(**clustered), PILOT.assign(arm=PILOT.index % 2, village=PILOT.index // 8)
    calls = [
        lambda: dp.plan(**clustered, pool_arms=True),
        lambda: dp.simulate(plan, pool_arms=True),
        lambda: dp.evaluate(trial, **COLUMNS, cluster="village", pool_arms=True),
    ]
    for call in calls:
        with pytest.raises(dp.InputError, match="With `pool_arms=True`, `cluster` cannot be used"):
            call()


def test_a_pilots_own_clusters_pass_the_refusals_too():
    roster = PILOT.drop(columns=COLUMNS["treatment"]).assign(cluster=PILOT.index // 8)
    first = dp.plan(**GUESSES, cluster_size=8, icc=0.1, design="ex-post")
    listed = dp.assign(first, roster, seed=1).to_frame()
    with pytest.raises(dp.InputError, match="With `looks`, `cluster` cannot be used"):
        dp.plan(listed, **COLUMNS | {"treatment": "treatment"}, effect=0.3, looks=2)
