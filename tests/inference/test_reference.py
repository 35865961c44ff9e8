"""`evaluate` against the authors' R package, and against formulas written out row by row."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designplanner as dp
from tests.helpers import COLUMNS, REFERENCE, SCORED, TRIAL, people, reference_trial, shared

ROWS = pd.read_csv(REFERENCE / "evalitr.csv", dtype={"shift": str})


def ours(row):
    name, *details = row.metric.split()
    options = COLUMNS if row.metric in ("pav", "pape") else SCORED
    if "budget" in row.metric:
        options = options | {"budget": float(details[-1].removeprefix("budget="))}
    if name == "difference":
        options = options | {"versus_score": "other_score"}
    result = dp.evaluate(TRIAL, **options, shift=row.shift)
    return result.groups[int(details[0][0]) - 1] if name == "gate" else result.estimates[name]


@pytest.mark.parametrize(
    "row", list(ROWS.itertuples()), ids=lambda row: f"{row.metric} {row.shift}"
)
def test_evalitr(row):
    estimate = ours(row)
    assert estimate.estimate == pytest.approx(row.estimate, abs=1e-9)
    # evalITR's own standard error for the AUPEC is a Monte Carlo figure.
    tolerance = 0.02 * row.std_error if row.metric == "aupec" else 1e-9
    assert estimate.std_error == pytest.approx(row.std_error, abs=tolerance)


def test_evalitr_on_star():
    rows = pd.read_csv(shared("reference/evalitr.csv"), dtype={"shift": str})
    rows = rows[rows.file == "data/star.csv"]
    assert len(rows) == 4
    for row in rows.itertuples():
        result = dp.evaluate(
            shared(row.file),
            outcome="g3treadss",
            treatment="treatment",
            rule="rule",
            shift=row.shift,
        )
        estimate = result.estimates[row.metric]
        assert (estimate.estimate, estimate.std_error) == pytest.approx(
            (row.estimate, row.std_error), abs=1e-9
        )


def diff_and_error(z, treated):
    parts = z[treated == 1], z[treated == 0]
    return parts[0].mean() - parts[1].mean(), np.sqrt(sum(x.var(ddof=1) / len(x) for x in parts))


def pair(estimate):
    return estimate.estimate, estimate.std_error


def test_ate_is_welchs_test():
    frame = reference_trial()
    welch = stats.ttest_ind(
        frame.y[frame.treated == 1], frame.y[frame.treated == 0], equal_var=False
    )
    ate = dp.evaluate(frame, **COLUMNS).estimates["ate"]
    assert (ate.p_value, ate.ci_low, ate.ci_high) == pytest.approx(
        (welch.pvalue, *welch.confidence_interval())
    )


def test_gains_and_the_difference_of_fixed_rules():
    frame = reference_trial().assign(other=lambda d: d.other_score > 0)
    result = dp.evaluate(frame, **COLUMNS, versus_rule="other", shift=-20)
    for name, other in (("gain-over-none", 0), ("gain-over-all", 1), ("difference", frame.other)):
        expected = diff_and_error((frame.rule - other) * (frame.y - 20), frame.treated)
        assert pair(result.estimates[name]) == pytest.approx(expected)
    assert result.primary == "difference"
    assert any("not by their PAPEs" in warning for warning in result.warnings)


def ex_ante_trial():
    rng = np.random.default_rng(1)
    frame = people(rng, 300).assign(arm=rng.permutation(300) < 140)
    frame["treated"] = np.where(frame.arm, frame.rule, frame.treated)
    return frame.assign(y=np.where(frame.treated, frame.y1, frame.y0))


def test_ex_ante_is_theorem_3_with_sample_variances():
    frame = ex_ante_trial()
    rule, treated, control = (
        frame.y[m]
        for m in (frame.arm, ~frame.arm & (frame.treated == 1), ~frame.arm & (frame.treated == 0))
    )
    n, e, ate = 300, frame.rule.mean(), treated.mean() - control.mean()
    pape = n / (n - 1) * (rule.mean() - e * treated.mean() - (1 - e) * control.mean())
    arms = sum(w**2 * y.var() / len(y) for w, y in ((1, rule), (e, treated), (1 - e, control)))
    xi = (pape**2 - n * e * (1 - e) * ate**2 + 2 * (n - 1) * (2 * e - 1) * pape * ate) / n**2
    result = dp.evaluate(frame, **COLUMNS, arm="arm")
    assert result.design == "ex-ante"
    assert pair(result.estimates["pape"]) == pytest.approx((pape, n / (n - 1) * np.sqrt(arms + xi)))
    assert pair(result.estimates["pav"]) == pytest.approx((rule.mean(), rule.sem()))
    assert result.estimates["ate"].estimate == pytest.approx(ate)


def test_two_arm_ex_ante_trial_against_usual_care():
    frame = ex_ante_trial().query("arm or treated == 0")
    result = dp.evaluate(frame, **COLUMNS, arm="arm")
    assert list(result.estimates) == ["gain-over-none", "pav"]
    assert pair(result.estimates["gain-over-none"]) == pytest.approx(
        diff_and_error(frame.y, frame.arm)
    )


def test_stratified_estimator():
    frame = reference_trial()
    (d0, error0), (d1, error1) = (diff_and_error(g.y, g.treated) for _, g in frame.groupby("rule"))
    n, e = len(frame), frame.rule.mean()
    scale = n / (n - 1) * e * (1 - e)
    count = np.arange(n + 1)
    chance, product = stats.binom.pmf(count, n, e), count / n * (1 - count / n)
    between = (n / (n - 1) * (d1 - d0)) ** 2 * (chance @ product**2 - (chance @ product) ** 2)
    expected = scale * (d1 - d0), np.sqrt(scale**2 * (error0**2 + error1**2) + between)
    result = dp.evaluate(frame, **COLUMNS, design="stratified")
    assert pair(result.estimates["pape"]) == pytest.approx(expected)
    assert result.estimates["ate"].estimate == pytest.approx(e * d1 + (1 - e) * d0)


def test_the_reported_shift_reproduces_the_estimate():
    for name, own in dp.evaluate(TRIAL, **COLUMNS).estimates.items():
        again = dp.evaluate(TRIAL, **COLUMNS, shift=own.shift).estimates[name]
        assert again.estimate == pytest.approx(own.estimate, abs=1e-10)
        assert again.std_error == pytest.approx(own.std_error, rel=0.06)


@pytest.mark.parametrize(
    ("alternative", "margin"), [("greater", None), ("less", None), (None, 0.4), ("two-sided", 0.4)]
)
def test_one_sided_and_non_inferiority_tests(alternative, margin):
    result = dp.evaluate(
        TRIAL, **COLUMNS, estimand="gain-over-all", alternative=alternative, margin=margin
    )
    gain = result.estimates["gain-over-all"]
    t = stats.t(gain.df, loc=-(margin or 0), scale=gain.std_error)
    tail = t.cdf(gain.estimate) if alternative == "less" else t.sf(gain.estimate)
    assert gain.p_value == pytest.approx(tail * (2 if alternative == "two-sided" else 1))
    if alternative != "two-sided":
        assert abs(gain.bound - gain.estimate) == pytest.approx(
            stats.t.isf(0.05, gain.df) * gain.std_error
        )


def test_a_negative_plug_in_variance_is_replaced_and_said():
    rng = np.random.default_rng(0)
    treated, rule = np.repeat([1, 0], 10), np.array([1] * 7 + [0] * 3 + [1] * 3 + [0] * 7)
    frame = pd.DataFrame(
        {"treated": treated, "rule": rule, "y": 100 * treated + 30 * rule + rng.normal(size=20)}
    )
    result = dp.evaluate(frame, **COLUMNS, shift="mean")
    assert result.estimates["pape"].std_error > 0.1
    assert any("exact formula" in warning for warning in result.warnings)
