"""The paper's view of a plan: its pilot's moments, its shift, and its variance term by term."""

import numpy as np
import pandas as pd
import pytest

import designplanner as dp
from tests.helpers import COLUMNS, ROOT, TRIAL, refuses, run

PILOT = {"pilot": TRIAL, **COLUMNS, "effect": 0.3}
GUESSES = {"share_targeted": 0.3, "control_mean": (9, 7), "sd": (2, 1), "effect": 0.2}
SCORE = PILOT | {"rule": None, "score": "score", "budget": 0.3}
GAIN = {"estimand": "gain-over-none"}


@pytest.mark.parametrize(
    "options",
    [
        *(PILOT | {"design": name} for name in ("ex-post", "ex-ante", "stratified")),
        PILOT | GAIN | {"design": "enriched"},
        PILOT | {"design": "ex-ante", "pool_arms": True},
        PILOT | {"estimand": "pav", "effect": None, "half_width": 0.2, "adjust": "score"},
        PILOT | {"adjust": "score", "refit": True, "attrition": 0.3},
        PILOT | {"versus_score": "score", "threshold": 1},
        PILOT | {"shift": 0, "looks": 3},
        SCORE,
        SCORE | {"design": "stratified"},
        GUESSES | {"cluster_size": 20, "icc": 0.1},
        GUESSES | {"holdout": 0.2},
        {"share_targeted": 0.4, "control_median": 12, "hazard_ratio": (0.6, 1), "horizon": 24},
    ],
    ids=lambda each: "+".join(f"{k}={x}" for k, x in each.items() if PILOT.get(k, 0) != x),
)
def test_the_terms_add_up_to_the_plans_variance(options):
    plan = dp.plan(**options)
    derived = dp.derive(plan)
    terms = derived.working.terms
    assert sum(each.value for each in terms) == pytest.approx(plan.design.std_error**2, rel=1e-8)
    # Nothing is put down to a cause that the plan lacks.
    added = " ".join(each.caption for each in terms if not each.formula)
    assert "stored" not in added
    assert "cut-off" not in added or "budget" in options
    for name, share in derived.working.designs.items():
        assert share.total / share.n == pytest.approx(plan.designs[name].std_error ** 2)
    assert "the plan's standard" in str(derived)


def test_the_terms_are_those_of_theorem_1_in_the_pilot_itself():
    trial = pd.read_csv(TRIAL)
    plan = dp.plan(TRIAL, **COLUMNS, estimand="pav", n=500, design="ex-post", shift=-3)
    found, f = dp.derive(plan).working, trial[COLUMNS["rule"]]
    cells = trial.groupby([COLUMNS["treatment"], COLUMNS["rule"]])[COLUMNS["outcome"]]
    for term, (t, arm) in zip(found.terms, [(1, "treated"), (0, "control")], strict=True):
        share, mean, variance = np.mean(f == t), cells.mean()[t, t] - 3, cells.var()[t, t]
        spread = share * (variance + mean**2) - (share * mean) ** 2
        assert term.value == pytest.approx(spread / plan.design.allocation[arm])
    assert (found.inputs["k11"], found.inputs["delta"]) == pytest.approx((cells.mean()[1, 1], -3))


def test_the_pilots_own_moments_stay_beside_those_planned_on(tmp_path):
    plan = dp.plan(**PILOT | {"effect": 0.05}, out=tmp_path)
    cells = pd.read_csv(TRIAL).groupby([COLUMNS["treatment"], COLUMNS["rule"]])[COLUMNS["outcome"]]
    own = plan.pilot_moments.targeted.treated
    assert (own.mean, own.sd) == pytest.approx((cells.mean()[1, 1], cells.std()[1, 1]))
    assert abs(own.mean - plan.moments.targeted.treated.mean) > 0.1
    for text in (plan.details(), (tmp_path / "report.md").read_text("utf-8")):
        assert all(each in text for each in ("\u03ba11", "p", "In the pilot", f"{own.mean:.2f}"))
    assert "pilot_moments" not in dp.plan(**GUESSES).to_dict()


def test_the_first_screen_says_what_the_shift_saves():
    options = PILOT | {"design": "ex-post", "allocation": "equal"}
    plan, without = dp.plan(**options), dp.plan(**options, shift=0).design.n
    printed = " ".join(str(plan).split())
    assert f"saves {without - plan.design.n:,} participants: with no shift, {without:,}" in printed


def test_a_poor_shift_is_set_beside_the_best():
    options = PILOT | {"design": "ex-post", "n": 400, "allocation": "equal"}
    best, printed = dp.plan(**options).design, " ".join(str(dp.plan(**options, shift=0)).split())
    assert f"where the best is {best.shift:.2f}" in printed
    assert "cuts the power" not in printed


def test_a_stored_plan_is_derived_and_takes_no_other_options():
    path = ROOT / "tests" / "fixtures" / "plan-v2-clusters.json"
    terms = dp.derive(path).working.terms
    assert sum(x.value for x in terms) == pytest.approx(dp.Plan.load(path).design.std_error ** 2)
    with refuses("leave out --estimand"):
        dp.derive(path, estimand="ate")


def test_another_of_a_plans_designs_is_derived():
    plan = dp.plan(**PILOT)
    found = dp.derive(plan, design="ex-ante").working
    assert found.std_error == plan.designs["ex-ante"].std_error
    assert not [term for term in found.terms if "stored plan" in term.caption]


def test_a_derivation_is_in_the_papers_terms():
    printed = " ".join(run("derive", "--design", "ex-post").stdout.split())
    assert all(each in printed for each in ("\u03ba11", "Theorem 2", "departs from Proposition 1"))
    assert r"\kappa_{11}" in dp.derive(design="ex-post").to_latex()
