"""Trials from cell summaries, against the same trials drawn and analysed person by person."""

import numpy as np
import pytest

import designplanner as dp
from designplanner.planning import calibration
from designplanner.simulation.by_rows import RowByRow
from tests.helpers import COLUMNS, in_sites, moments

CLUSTERS = {"cluster_size": 4, "cluster_cv": 0.4, "icc": 0.3, "rule_icc": 0.2, "clusters": 60}


def in_strata(size):
    pilot = in_sites(np.random.default_rng(0), 2000 // size, size, level_sd=2)
    return COLUMNS | {"pilot": pilot, "strata": "site", "n": 200}


CASES = {
    "ex-post": {"moments": moments(), "n": 200},
    "ex-ante": {"moments": moments(), "n": 300, "design": "ex-ante"},
    "events": {"moments": moments(rates=(0.6, 0.3, 0.3, 0.35)), "n": 300, "estimand": "ate"},
    "clusters": {"moments": moments(), **CLUSTERS},
    "pairs": in_strata(2),
    "sites": in_strata(20),
}


@pytest.mark.monte_carlo
@pytest.mark.parametrize("name", CASES)
def test_the_two_paths_agree(name, monkeypatch):
    options = {"design": "ex-post", "effect": 0.2, "attrition": 0.25} | CASES[name]
    plan = dp.plan(options.pop("pilot", None), **options)
    fast = dp.simulate(plan, replicates=10_000)

    def by_rows(scenario, n, population, study, **_):
        return RowByRow.of(population, study, None)

    monkeypatch.setattr(calibration, "witness", by_rows)
    slow = dp.simulate(plan, replicates=1000)
    for field in ("std_error", "power", "bias", "coverage"):
        noise = getattr(slow.monte_carlo_error, field)
        assert getattr(slow, field) == pytest.approx(getattr(fast, field), abs=3.5 * noise)


@pytest.mark.monte_carlo
def test_the_witness_does_not_take_the_plans_word_for_a_fit():
    rng = np.random.default_rng(1)
    pilot, names = in_sites(rng, 400, 10, whole=True, level_sd=0.3), list("abcdef")
    columns = rng.normal(size=(400, 6))[pilot.site]
    pilot = pilot.assign(
        y=pilot.y + 0.5 * columns.sum(1), **dict(zip(names, columns.T, strict=True))
    )
    options = COLUMNS | {"estimand": "ate", "cluster": "site", "adjust": names, "effect": 0.8}
    few, many = (dp.plan(pilot, **options, design="ex-post", clusters=k) for k in (20, 400))
    simulated = dp.simulate(few, replicates=200)
    assert "columns to adjust for" in simulated.population
    assert simulated.std_error > 1.2 * many.design.std_error * 20**0.5
    assert simulated.std_error == pytest.approx(few.design.std_error, rel=0.15)
