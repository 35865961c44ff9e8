"""Plans from what people have: a few figures, baseline data or a published table."""

import shlex

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import (
    CASES,
    COLUMNS,
    in_sites,
    moments,
    people,
    refuses,
    run,
    run_json,
    shared,
    warning_with,
    within_chance,
)

BIOMARKER = {"moments": CASES / "biomarker.toml", "lower_is_better": True}
STATED = {"share_targeted": 0.3, "control_rate": (0.35, 0.2), "lower_is_better": True}
EFFECTS = {"effect_targeted": 0.15, "effect_untargeted": 0.01}


def test_one_line_gives_the_plan_of_the_assumptions_file():
    plan, of_file = dp.plan(**STATED, **EFFECTS), dp.plan(**BIOMARKER, refit=True)
    assert {k: d.n for k, d in plan.designs.items()} == {k: d.n for k, d in of_file.designs.items()}
    assert dict(plan.group_effects) == pytest.approx(
        {"targeted": 0.15, "untargeted": 0.01, "gap": 0.14}
    )
    assert plan.effect == pytest.approx(0.3 * 0.7 * 0.14)
    assert (plan.schema_version, plan.warnings) == (3, ())
    assert run_json(*shlex.split(plan.command)[1:])["fingerprint"] == plan.fingerprint


def test_relative_effects_are_fractions_of_the_control_level():
    plan = dp.plan(**STATED, effect_targeted=0.4, effect_untargeted=0.1, relative=True)
    assert plan.moments.targeted.treated.rate == pytest.approx(0.21)
    assert plan.moments.untargeted.treated.rate == pytest.approx(0.18)
    with refuses("--control-mean"):
        dp.plan(share_targeted=0.3, sd=2, effect_targeted=0.1, relative=True)


@pytest.mark.parametrize("adjust", [None, "x"])
def test_group_effects_replace_a_pilots_own(adjust):
    pilot = people(np.random.default_rng(0), 400)[["y", "treated", "rule", "x"]]
    plan = dp.plan(pilot, **COLUMNS, adjust=adjust, effect_targeted=1, effect_untargeted=0.2)
    p = pilot.rule.mean()
    assert plan.effect == pytest.approx(p * (1 - p) * 0.8)
    assert plan.simulation.true_value == pytest.approx(plan.effect)
    assert warning_with(dp.plan(pilot, **COLUMNS, effect_targeted=1), "pilot's own uncertain")


def test_an_effect_that_supposes_harm_says_so():
    plan = dp.plan(**BIOMARKER, effect=0.05)
    assert "gap of 0.238" in warning_with(plan, "harm of 0.0194 to the untargeted")
    assert "21.94%" in str(plan)
    with refuses("--effect-targeted"):
        dp.plan(**BIOMARKER, effect=0.15)


@pytest.mark.monte_carlo
def test_a_stated_r_squared_has_its_power_row_by_row():
    stated = {"share_targeted": 0.4, "sd": 1, "effect_targeted": 0.6, "effect_untargeted": 0}
    plan = dp.plan(**stated, r_squared=0.5, adjust="x", design="ex-post")
    assert plan.design.n == pytest.approx(0.5 * dp.plan(**stated).design.n, rel=0.04)
    rng, n, trials, rejected = np.random.default_rng(1), plan.design.n, 400, 0
    for _ in range(trials):
        (x, noise), f, t = rng.normal(size=(2, n)), rng.random(n) < 0.4, rng.permutation(n) % 2
        y = 50 + (x + noise) / 2**0.5 + 0.6 * t * f
        trial = pd.DataFrame({"outcome": y, "treatment": t, "rule": f, "x": x})
        rejected += dp.evaluate(trial, plan=plan).estimates["pape"].p_value < 0.05
    assert within_chance(rejected / trials, 0.8, trials)
    assert warning_with(dp.plan(**stated, r_squared=0.5), "no columns are registered")


def test_stars_controls_alone_plan_nearly_the_same_trial(tmp_path):
    star = pd.read_csv(shared("data/star.csv"))
    options = {"outcome": "g3treadss", "rule": "rule", "effect": 2}
    whole = dp.plan(star, treatment="treatment", refit=True, **options)
    controls = star[star.treatment == 0].drop(columns="treatment")
    with refuses("--baseline"):
        dp.plan(controls, **options)
    with refuses("more than one arm"):
        dp.plan(star, treatment="treatment", baseline=True, **options)
    assert dp.plan(controls, baseline=True, **options).design.n == pytest.approx(
        whole.design.n, rel=0.1
    )


def test_baseline_data_are_never_called_a_pilot(tmp_path):
    rows = in_sites(np.random.default_rng(2), 80, 25, shares=(0.0,)).drop(columns="treated")
    options = {"outcome": "y", "rule": "rule", "effect_targeted": 0.5, "baseline": True}
    plan = dp.plan(rows, **options, adjust="x", assurance=0.8, out=tmp_path)
    for text in (str(plan), (tmp_path / "report.md").read_text()):
        assert "pilot" not in text.lower()
        assert "assumed equal to the" in " ".join(text.split())
    # Within the rule's groups, x has a variance of 1 in about 3.1.
    (note,) = (note for note in plan.notes if "R-squared" in note)
    assert float(note.split()[-1].rstrip(".")) == pytest.approx(0.32, abs=0.05)
    assert dp.simulate(plan, population=rows).power == pytest.approx(plan.design.power, abs=0.02)
    clustered, in_strata = (
        dp.plan(rows, **options, **{by: "site"}) for by in ("cluster", "strata")
    )
    assert clustered.clustering.size == 25
    assert (clustered.clustering.icc, in_strata.stratification.icc) == pytest.approx(
        (0.32, 0.32), abs=0.08
    )


def test_a_published_table_plans_like_its_rows():
    table = pd.DataFrame(
        {"treatment": [1, 0, 1, 0], "rule": [1, 1, 0, 0], "n": [60, 60, 140, 140]}
    ).assign(events=[12, 21, 27, 28])
    rows = table.loc[table.index.repeat(table.n)]
    rows = rows.assign(y=rows.groupby(level=0).cumcount() < rows.events)[["treatment", "rule", "y"]]
    options = {"effect": 0.03, "lower_is_better": True, "assurance": 0.8}
    expected = dp.plan(rows, outcome="y", treatment="treatment", rule="rule", **options).design.n
    by_rate = table.assign(rate=table.events / table.n).drop(columns="events")
    for each in (table, by_rate):
        assert dp.plan(each, summary=True, **options).design.n == expected
    with refuses(r"For 35%, give 0\.35"):
        dp.plan(by_rate.assign(rate=35), summary=True, **options)


def test_a_fixed_sample_is_enrolled_exactly():
    plan = dp.plan(moments=moments(), effect=0.1, enrol=3000, attrition=0.1)
    assert {(each.enrol, each.n) for each in plan.designs.values()} == {(3000, 2700)}
    assert (
        plan.design.power == dp.plan(moments=moments(), effect=0.1, n=2700, refit=True).design.power
    )


def test_a_plan_under_a_budget_says_what_it_takes_the_cut_off_to_be():
    pilot = people(np.random.default_rng(0), 400)
    scored = {"outcome": "y", "treatment": "treated", "score": "score", "effect": 0.2}
    budgeted, fixed = dp.plan(pilot, **scored, budget=0.3), dp.plan(pilot, **scored, threshold=0)
    assert any("If it jumps" in note for note in budgeted.notes)
    assert not any("If it jumps" in note for note in fixed.notes)
    assert any("evenly" in note for note in dp.plan(moments=moments(), budget=0.3).notes)


def untreated(seed=0, n=800):
    frame = people(np.random.default_rng(seed), n)
    return pd.DataFrame({"id": [f"P{i}" for i in range(n)], "y": frame.y0, "score": frame.score})


OF_BASELINE = {"baseline": True, "outcome": "y", "score": "score", "effect_targeted": 1.0}


def test_baseline_data_leave_no_doubt_about_an_effect():
    data, rng = untreated(), np.random.default_rng(1)
    plan = dp.plan(data, **OF_BASELINE, design="ex-post")
    assert (
        plan.designs == dp.plan(data, **OF_BASELINE, effect_untargeted=0, design="ex-post").designs
    )

    def needed(sample):
        groups = sample.groupby(sample.score > 0).y
        return 4 * 2.8016**2 * (groups.var() * len(sample) / groups.size()).sum()

    bootstrap = [needed(data.sample(frac=1, replace=True, random_state=rng)) for _ in range(400)]
    doubt = plan.design.pilot_uncertainty
    assert [doubt.n_low, doubt.n_high] == pytest.approx(np.quantile(bootstrap, [0.05, 0.95]), 0.04)


@pytest.mark.parametrize("name", ["Total", ""])
def test_a_total_is_not_a_person(name):
    data = untreated()
    total = pd.DataFrame({"id": [name], "y": [data.y.sum()], "score": [data.score.sum()]})
    with_total, plan = pd.concat([data, total]), dp.plan(data, **OF_BASELINE)
    with refuses("Row 801 .* looks like a total"):
        dp.plan(with_total, **OF_BASELINE)
    with refuses("Row 801 .* looks like a total"):
        dp.reestimate(plan, with_total)


def test_baseline_data_with_repeats_or_arms_warn():
    data = untreated()
    assert warning_with(dp.plan(pd.concat([data, data]), **OF_BASELINE), "800 rows repeat")
    trial = data.assign(treatment=np.arange(800) % 2)
    assert warning_with(dp.plan(trial, **OF_BASELINE), "looks like a treatment")


def test_a_stated_r_squared_does_not_shrink_the_differences_between_clusters():
    stated = {"share_targeted": 0.5, "sd": 1, "effect_targeted": 0.3, "effect_untargeted": 0.3}
    stated |= {"estimand": "ate", "design": "ex-post", "cluster_size": 30, "icc": 0.2}
    plan = dp.plan(**stated, r_squared=0.5, adjust="x")
    # A cluster's mean keeps the 0.2 between clusters, and 0.3 of the 0.8 within them.
    clusters = sum(plan.design.clusters.values())
    assert plan.design.std_error**2 == pytest.approx(4 * (0.2 + 0.3 / 30) / clusters, rel=0.02)
    assert plan.design.no_adjustment.n == dp.plan(**stated).design.n
    with refuses("more than the variance within clusters"):
        dp.plan(**stated, r_squared=0.85, adjust="x")


def test_looks_with_no_effect_are_planned_for_what_they_detect():
    plan = dp.plan(**STATED, n=1000, looks=3, futility=True)
    assert plan.design.power == pytest.approx(0.8, abs=0.005)
    assert plan.design.expected_n > plan.design.expected_n_if_null


def test_unstated_means_warn_where_their_gap_counts():
    stated = {"share_targeted": 0.25, "sd": 10, "effect_targeted": 4}
    plan, apart = (dp.plan(**stated, holdout=0.2, control_mean=m) for m in (None, (60, 50)))
    more = apart.design.n / plan.design.n - 1
    assert warning_with(plan, f"needs up to {more:.0%} more")
    assert apart.warnings == dp.plan(**stated).warnings == ()


def test_a_fixed_sample_with_no_effect_gives_what_it_can_detect():
    plan = dp.plan(**STATED, n=1000)
    least = plan.design.detectable_effect
    assert f"detects with 80% power is {100 * least:.3g} percentage points" in " ".join(
        str(plan).split()
    )
    assert dp.plan(**STATED, n=1000, effect=least).design.power == pytest.approx(0.8, abs=1e-3)


def test_a_tables_other_figures_are_checked_and_are_not_clusters():
    table = pd.DataFrame({"treatment": [0, 0, 1, 1], "rule": [0, 1] * 2, "n": [140, 60] * 2})
    table["events"] = [28, 21, 27, 12]
    options = {"summary": True, "lower_is_better": True, **EFFECTS}
    rate = table.events / table.n
    assert dp.plan(table.assign(share=100 * rate, rate=rate.round(2)), **options).warnings == ()
    assert warning_with(dp.plan(table.assign(rate=0.5), **options), "not always the events")


@pytest.mark.parametrize("options", [{}, {"min_following": 0.6}])
def test_each_analysis_of_ex_ante_shows_the_others_size(options):
    by_arms, pooled = (
        dp.plan(**STATED, **EFFECTS, **options, design="ex-ante", pool_arms=pool)
        for pool in (False, True)
    )
    assert by_arms.design.pooled.n == pytest.approx(pooled.design.n, rel=0.002)
    assert pooled.design.unpooled.n == pytest.approx(by_arms.design.n, rel=0.002)
    assert "with --pool-arms" in run("plan", *shlex.split(by_arms.command)[2:]).stdout


def test_clusters_do_not_enrol_more_than_was_fixed():
    plan = dp.plan(**STATED, **EFFECTS, enrol=1000, cluster_size=25, icc=0.05, attrition=0.15)
    assert {design.enrol for design in plan.designs.values()} == {1000}
