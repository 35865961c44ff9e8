"""Randomization schedules."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import COLUMNS, refuses, run

STATED = {"share_targeted": 0.4, "sd": 1, "effect_targeted": 0.5, "effect_untargeted": 0.0}
SITES = {"site": ["A", "B", "C"], "sex": ["f", "m"]}
PLANS = {
    "ex-post": {"design": "ex-post", "allocation": "2:1"},
    "stratified": {"design": "stratified", "min_following": 0.7, "allocation": "simple"},
    "ex-ante": {"design": "ex-ante", "allocation": "equal"},
    "enriched": {"design": "enriched", "estimand": "gain-over-none", "allocation": "equal"},
}


@pytest.fixture(scope="module")
def plan():
    return dp.plan(**STATED, design="ex-post", allocation="equal")


@pytest.mark.parametrize("name", PLANS)
def test_every_block_is_balanced_and_evaluate_follows_the_strata(name):
    plan = dp.plan(**STATED, **PLANS[name])
    made = dp.assign(plan, schedule=True, levels=SITES, seed=3)
    key, strata = made.key(), [*SITES, *["targeted"] * ("targeted" in made.key())]
    for labels, block in key.groupby([*strata, "block"]):
        by_group = plan.design.treated_share
        share = plan.design.shares.get("treated") or plan.design.shares["random_treated"]
        share = by_group["targeted" if labels[2] else "untargeted"] if by_group else share
        assert (block.treatment.astype(str) == "1").mean() == pytest.approx(share)
        assert set(block.block_size) == {len(block)}
    assert key.block_size.nunique() > 1

    rng, trial = np.random.default_rng(0), made.to_frame().query("slot <= 60")
    if "targeted" not in trial:
        trial = trial.assign(targeted=(rng.random(len(trial)) < 0.4).astype(int))
    given = trial.treatment.mask(trial.treatment == "as the rule says", trial.targeted).astype(int)
    trial = trial.assign(treatment=given, outcome=rng.normal(size=len(trial)))
    planned = dp.evaluate(trial, plan=plan)
    assert (planned.randomization.strata, planned.design) == (6, name)
    if name != "enriched":
        alone = dp.evaluate(trial, outcome="outcome", treatment="treatment", rule="targeted")
        assert alone.estimates["pape"].estimate == pytest.approx(planned.estimates["pape"].estimate)


def test_a_seed_reproduces_and_extends_a_schedule(plan):
    def drawn(**options):
        return dp.assign(plan, schedule=True, **options).to_frame().query("site == 'B'").treatment

    short = drawn(levels="site=A,B", seed=1, slots=12).tolist()
    assert short[:12] == [1, 0, 0, 1, 1, 1, 0, 0, 1, 0, 0, 0]  # later releases must give the same
    assert drawn(levels="site=C,B,A", seed=1).tolist()[: len(short)] == short
    assert drawn(levels="site=A,B").tolist() != drawn(levels="site=A,B").tolist()


def test_the_secrets_go_in_another_file(plan, tmp_path):
    plan.save(tmp_path)
    options = ("--schedule", "--levels", "site=A,B", "--block-sizes", "4,6", "--seed", "987654321")
    printed = run("assign", tmp_path, *options, "--out", tmp_path / "s.csv").output
    for text in (printed, (tmp_path / "s.csv").read_text()):
        assert "987654321" not in text
        assert "block_size" not in text
    key = pd.read_csv(tmp_path / "s-statistician.csv")
    assert (set(key.seed), set(key.block_size)) == ({987654321}, {4, 6})


def test_the_layout_for_redcap(plan, tmp_path):
    dp.assign(plan, schedule=True, levels="site=1,2", redcap=True, out=tmp_path / "r.csv")
    header, first = (tmp_path / "r.csv").read_text().splitlines()[:2]
    assert header == "redcap_randomization_number,redcap_randomization_group,site"
    assert first in (",0,1", ",1,1")


def test_a_schedule_of_clusters_counts_clusters():
    plan = dp.plan(**STATED, cluster_size=30, icc=0.05, allocation="equal", design="ex-post")
    assert 1 < dp.assign(plan, schedule=True).n / sum(plan.design.clusters.values()) < 2


@pytest.mark.parametrize(
    ("planned", "options", "words"),
    [
        ({"allocation": "47:53"}, {}, "--allocation simple"),
        ({"allocation": "2:1"}, {"block_sizes": "4,6"}, "multiples of 3"),
        ({"strata": "site"}, {}, "--levels site="),
        ({}, {"levels": "site=A,a"}, "repeats"),
        ({}, {"levels": "site"}, "name and its levels"),
        ({}, {"levels": "slot=1,2"}, "own use"),
        ({}, {"levels": "site=A,B", "redcap": True}, "codes"),
        ({}, {"roster": pd.DataFrame({"id": [1]})}, "no roster"),
    ],
)
def test_mistakes_are_refused(planned, options, words):
    plan = dp.plan(**STATED | {"design": "ex-post", "allocation": "equal"} | planned)
    with refuses(words):
        dp.assign(plan, schedule=True, **options)


def test_a_stratum_keeps_its_name_when_a_site_joins(plan):
    before, after = (
        dp.assign(plan, schedule=True, levels=["sex=f,m", sites], seed=1, slots=12).to_frame()
        for sites in ("site=A,B", "site=A,B,C")
    )
    assert before.equals(after.query("site != 'C'").reset_index(drop=True))


def test_those_only_screened_may_have_nothing_in_a_schedules_columns():
    plan, rng = dp.plan(**STATED, **PLANS["enriched"]), np.random.default_rng(0)
    drawn = dp.assign(plan, schedule=True, levels="site=A,B", seed=1).to_frame().query("slot <= 20")
    drawn = drawn.assign(outcome=rng.normal(size=40))
    result = dp.evaluate(pd.concat([drawn, pd.DataFrame({"targeted": [0] * 60})]), plan=plan)
    stated = dp.evaluate(drawn, plan=plan, screened=100)
    assert result.estimates == stated.estimates


@pytest.mark.parametrize("labels", [{"control": 1}, {"treated": 0}, {"treated": 5, "control": 7}])
def test_redcaps_codes_mean_what_the_plan_says(labels):
    plan = dp.plan(**STATED, **labels, **COLUMNS, design="ex-post", allocation="equal")
    plain, coded = (dp.assign(plan, schedule=True, seed=1, redcap=r) for r in (False, True))
    arm = plain.to_frame().treated.astype(str) == str(labels.get("treated", "treated"))
    trial = pd.DataFrame({"treated": coded.to_frame().redcap_randomization_group})
    trial = trial.assign(rule=trial.index % 2, y=arm + 0.1 * (trial.index % 7))
    assert dp.evaluate(trial, plan=plan).estimates["ate"].estimate == pytest.approx(1, abs=0.05)
