"""Sample sizes, against textbook formulas and brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designplanner as dp
from tests.helpers import COLUMNS, SCORED, TRIAL, moments, reference_trial, shared

Z = stats.norm.ppf(0.975) + stats.norm.ppf(0.8)


def cells(plan):
    return [
        cell.mean_and_variance()
        for group in (plan.moments.targeted, plan.moments.untargeted)
        for cell in (group.treated, group.control)
    ]


def test_ate_matches_the_two_sample_t_test():
    plan = dp.plan(
        moments=moments(means=(0, 0, 0, 0), sds=(1, 1, 1, 1)),
        estimand="ate",
        effect=0.5,
        design="ex-post",
    )
    assert plan.design.allocation == {"treated": 64, "control": 64}  # Cohen's table for d = 0.5
    assert plan.design.power == pytest.approx(
        stats.nct.sf(stats.t.isf(0.025, 126), 126, 0.5 * 32**0.5), abs=1e-4
    )


def test_large_trials_match_the_leading_order_formulas():
    plan = dp.plan(moments=moments(), effect=0.05)
    (k11, v11), (k01, v01), (k10, v10), (k00, v00) = cells(plan)
    p, q = 0.3, 0.7
    gap, ate = (k11 - k01) - (k10 - k00), p * (k11 - k01) + q * (k10 - k00)
    assert (p * q * gap, ate) == pytest.approx((0.05, 0.3 * 3 - 0.7 * 1.5))
    between = p * q * (1 - 2 * p) ** 2 * gap**2
    post = np.sqrt([p * q * q * v11 + p * p * q * v10, p * q * q * v01 + p * p * q * v00])
    mixtures = ((k11, v11, k00, v00), (k11, v11, k10, v10), (k01, v01, k00, v00))
    ante = np.array([1, p, q]) * np.sqrt(
        [p * a + q * b + p * q * (x - y) ** 2 for x, a, y, b in mixtures]
    )
    expected = {
        "ex-post": post.sum() ** 2 + between,
        "ex-ante": ante.sum() ** 2 - p * q * ate**2 + 2 * (2 * p - 1) * 0.05 * ate,
        "stratified": p * q * q * (2 + 1.5) ** 2 + p * p * q * (1 + 1.7) ** 2 + between,
    }
    for name, variance in expected.items():
        assert plan.designs[name].n == pytest.approx(variance * (Z / 0.05) ** 2, rel=1e-3)
    for name, weights in (("ex-post", post), ("ex-ante", ante)):
        design = plan.designs[name]
        assert list(design.allocation.values()) == pytest.approx(
            design.n * weights / weights.sum(), abs=1
        )
    assert plan.designs["stratified"].treated_share == pytest.approx(
        {"targeted": 2 / 3.5, "untargeted": 1 / 2.7}
    )


@pytest.mark.parametrize(
    ("design", "estimand"),
    list(
        itertools.product(
            ["ex-post", "ex-ante", "stratified"], ["pape", "ate", "gain-over-none", "gain-over-all"]
        )
    ),
)
def test_n_is_the_smallest_with_the_power(design, estimand):
    options = {"moments": moments(), "design": design, "estimand": estimand, "effect": 0.4}
    chosen = dp.plan(**options).design
    assert sum(chosen.allocation.values()) == chosen.n
    assert dp.plan(**options, n=chosen.n - 1).design.power < 0.8 <= chosen.power
    at_detectable = dp.plan(**options | {"effect": chosen.detectable_effect}, n=chosen.n).design
    assert at_detectable.power == pytest.approx(0.8, abs=2e-3)


def test_no_other_allocation_or_shift_does_better():
    options = {"moments": moments(sds=(4, 1, 2, 1)), "design": "ex-post", "effect": 0.4}
    best = dp.plan(**options).design
    for treated in range(best.allocation["treated"] - 6, best.allocation["treated"] + 7, 3):
        assert (
            dp.plan(
                **options, n=best.n - 1, allocation=f"{treated}:{best.n - 1 - treated}"
            ).design.power
            < 0.8
        )
    ratio = "{treated}:{control}".format(**best.allocation)
    for step in (-0.01, 0.01):
        assert (
            dp.plan(**options, n=best.n, allocation=ratio, shift=best.shift + step).design.std_error
            > best.std_error
        )
    assert best.equal_allocation.n == dp.plan(**options, allocation="equal").design.n > best.n
    assert best.no_shift.n == dp.plan(**options, shift=0).design.n > best.n


def test_half_width_plans_a_pav():
    plan = dp.plan(moments=moments(), estimand="pav", half_width=0.05)
    variance = 0.3 * 4 + 0.7 * 1.7**2 + 0.21 * 2.5**2
    assert plan.designs["ex-ante"].n == pytest.approx(variance * (1.96 / 0.05) ** 2, abs=4)
    for name, design in plan.designs.items():
        assert design.power is None
        assert (
            design.half_width
            <= 0.05
            < dp.plan(moments=moments(), estimand="pav", n=design.n - 1).designs[name].half_width
        )


def test_binary_variances_follow_the_moved_rates():
    plan = dp.plan(moments=moments(rates=(0.3, 0.2, 0.1, 0.1)), effect=0.03)
    move = 0.03 - 0.21 * 0.1
    assert plan.moments.targeted.treated.rate == pytest.approx(0.3 + move / 0.3)
    assert plan.moments.untargeted.treated.rate == pytest.approx(0.1 - move / 0.7)
    assert plan.to_dict()["moments"]["targeted"]["control"] == {"rate": 0.2}
    with pytest.raises(dp.InputError, match="between 0 and 1"):
        dp.plan(moments=moments(rates=(0.3, 0.2, 0.1, 0.1)), effect=0.2)


def test_one_sided_tests_and_margins():
    def n(**options):
        return dp.plan(
            moments=moments(), estimand="gain-over-all", design="ex-post", **options
        ).design

    one_sided = (stats.norm.ppf(0.95) + stats.norm.ppf(0.8)) / 0.1
    assert n(effect=0, margin=0.1).std_error == pytest.approx(1 / one_sided, rel=2e-3)
    assert n(effect=-0.1, alternative="less").std_error == pytest.approx(1 / one_sided, rel=2e-3)
    assert (
        n(effect=0, margin=0.1, alternative="two-sided").n == n(effect=0, margin=0.1, alpha=0.025).n
    )


def test_a_pilots_moments_are_its_cell_means_and_deviations():
    frame = reference_trial()
    plan = dp.plan(frame, **COLUMNS)
    summary = frame.groupby(["rule", "treated"]).y.agg(["mean", "var"]).iloc[::-1]
    assert np.array(cells(plan)) == pytest.approx(summary.to_numpy())
    assert plan.moments.p_f == frame.rule.mean()
    assert any("No `effect`" in warning and "interval" in warning for warning in plan.warnings)
    assert dp.plan(moments=plan.to_dict()["moments"]).design.n == plan.design.n


def test_origin_and_direction():
    frame = reference_trial()
    plain = dp.plan(frame, **COLUMNS, effect=0.4)
    far = dp.plan(frame.assign(y=frame.y + 1e9), **COLUMNS, effect=0.4)
    lower = dp.plan(frame.assign(y=-frame.y), **COLUMNS, effect=0.4, lower_is_better=True)
    for name, design in plain.designs.items():
        assert far.designs[name].allocation == lower.designs[name].allocation == design.allocation
    assert far.designs["ex-post"].shift + 1e9 == pytest.approx(
        plain.designs["ex-post"].shift, abs=1e-5
    )
    assert lower.designs["ex-post"].shift == pytest.approx(-plain.designs["ex-post"].shift)


def test_stratified_is_recommended_only_when_it_saves_five_percent():
    for sds, expected in (((2, 2, 2, 2.5), "ex-post"), ((3, 1, 1, 3), "stratified")):
        plan = dp.plan(moments=moments(p=0.5, sds=sds), effect=0.1)
        saving = 1 - plan.designs["stratified"].n / plan.designs["ex-post"].n
        assert saving > 0
        assert (plan.recommended, saving >= 0.05) == (expected, expected == "stratified")


def test_pinned_choices_let_ex_ante_win():
    far = moments(means=(105, 102, 101, 102.5))
    assert dp.plan(moments=far, effect=0.3, shift=0, allocation="1:1:1").recommended == "ex-ante"
    plan = dp.plan(moments=far, n=600, allocation="3:2:1", design="ex-ante")
    assert plan.design.allocation == {"rule": 300, "random_treated": 200, "random_control": 100}


def test_a_noisy_pilot_is_tempered_and_a_large_one_is_believed():
    def share(n):
        rng = np.random.default_rng(0)
        treated, rule = np.arange(n) % 2, np.arange(n) // 2 % 2
        y = rng.normal(size=n) * np.where(treated, 5, 1)
        plan = dp.plan(
            pd.DataFrame({"y": y, "treated": treated, "rule": rule}),
            **COLUMNS,
            effect=0.2,
            design="ex-post",
        )
        assert any("tempered" in warning for warning in plan.warnings)
        return plan.design.share_treated

    assert share(24) < 0.76
    assert share(20_000) == pytest.approx(5 / 6, abs=0.01)


def test_an_unreachable_pape_is_flagged():
    assert any(
        "out of reach" in warning for warning in dp.plan(moments=moments(), effect=2.5).warnings
    )


def test_comparing_two_rules_matches_the_pilots_own_standard_error():
    for budget in (None, 0.3):
        options = SCORED | {"versus_score": "other_score", "budget": budget}
        plan = dp.plan(TRIAL, **options, n=400, allocation="180:220")
        observed = dp.evaluate(TRIAL, plan=plan).estimates["difference"]
        assert plan.estimand == "difference"
        assert plan.design.std_error == pytest.approx(observed.std_error, rel=0.05)


def test_star():
    plan = dp.plan(
        shared("data/star.csv"), outcome="g3treadss", treatment="treatment", rule="rule", effect=2
    )
    assert plan.designs["ex-ante"].n / plan.designs["ex-post"].n == pytest.approx(4.4, abs=0.1)
    assert (plan.recommended, plan.warnings) == ("ex-post", ())


def test_a_forgotten_direction_is_flagged():
    assert (
        "`lower_is_better=True`"
        in dp.plan(moments=moments(), effect=0.5, lower_is_better=True).warnings[0]
    )
    assert (
        "`lower_is_better=True`"
        in dp.plan(TRIAL, **COLUMNS, effect=0.5, lower_is_better=True).warnings[0]
    )
    with pytest.raises(dp.InputError, match="True or False"):
        dp.plan(moments=moments(), lower_is_better="no")


def test_a_pinned_shift_stays_pinned_without_the_adjustment():
    options = COLUMNS | {"effect": 0.5, "shift": 0, "design": "ex-post"}
    assert (
        dp.plan(TRIAL, **options, adjust="x1").design.no_adjustment.n
        == dp.plan(TRIAL, **options).design.n
    )
