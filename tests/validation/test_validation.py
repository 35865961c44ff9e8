"""The validation's own parts. `python -m tests.validation` runs the validation itself."""

import ast
from copy import copy
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import designplanner as dp
from tests.validation import known
from tests.validation.cases import LEVELS, PAIRED, Case, allowed_pairs, full_cases
from tests.validation.judges.estimates import NO_CLAIM, Analysed
from tests.validation.judges.plan import ECHOES, WORKING
from tests.validation.known import Cause
from tests.validation.ledger import EVERYTHING, Check, Ledger
from tests.validation.run import DEFAULT_SEED, QUICK, Effort, Outcome, run_case
from tests.validation.several import cases as several
from tests.validation.sheet import Sheet
from tests.validation.study import LARGE, Study
from tests.validation.verdict import Verdict

FOLDER = Path(__file__).parent
BRIEF = Effort("brief", trials=8, doublings=2, thorough=False)


def test_it_uses_only_the_public_verbs():
    imported, used = set(), set()
    for path in FOLDER.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(f"{node.module}.")
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "dp":
                used.add(node.attr)
    assert {name for name in imported if name.startswith("designplanner")} == {"designplanner"}
    assert used <= {*dp.__all__, "__all__", "__version__"}


def test_the_cases_are_allowed_and_hold_every_allowed_pair():
    cases = full_cases()
    assert [case.name for case in cases if case.obstacles] == []
    assert {level for case in cases for level in case.levels} == set(LEVELS)
    covered = {pair for case in cases for pair in combinations(case.levels, 2)}
    assert covered >= set(allowed_pairs(PAIRED)[0])
    assert all(Case.named(case.name) == case for case in cases)


def test_the_readme_links_to_the_known_failures_while_any_remain():
    causes, readme = known.read(), (FOLDER.parents[1] / "README.md").read_text("utf-8")
    assert ("reports/validation.md#what-still-fails" in readme) == bool(causes)
    for cause in causes:
        assert not cause.case.obstacles
        assert any(map(cause.case.has, cause.when))


@pytest.mark.parametrize(
    ("bias", "spread", "failing"),
    [
        (0, 1, set()),
        (0.4, 1, {"bias", "upper tail"}),
        (0, 1.3, {"too narrow", "coverage", "upper tail", "lower tail"}),
        (0, 0.7, {"too wide"}),
    ],
)
def test_the_checks_of_an_interval_tell_its_faults_apart(bias, spread, failing):
    ledger = Ledger()
    for x in np.random.default_rng(0).normal(bias, spread, 2000):
        ledger.interval("x", x, x - 1.96, x + 1.96, 0, alpha=0.05, judged=EVERYTHING, excused=False)
    assert {check.name[3:] for check in ledger.checks() if check.p < 1e-5} == failing


def test_a_figure_that_is_no_number_fails():
    ledger = Ledger()
    ledger.average("mean", np.nan, -1, 1)
    ledger.interval("x", 0, np.nan, 1, 0, alpha=0.05, judged=EVERYTHING, excused=False)
    assert [check.p for check in ledger.checks()] == [0, 0]


def failures(name):
    outcome = run_case(Case.named(name), DEFAULT_SEED, BRIEF, [])
    return {check.name for _, check in Verdict([outcome], [], BRIEF, DEFAULT_SEED).new}


def test_a_new_number_with_no_truth_fails(monkeypatch):
    assert failures("no-plan") == set()
    to_dict = dp.Evaluation.to_dict

    def with_more(self):
        content = to_dict(self)
        content["subgroups"]["targeted"]["number_needed_to_treat"] = 7.0
        return content

    monkeypatch.setattr(dp.Evaluation, "to_dict", with_more)
    assert failures("no-plan") == {"a number with no truth"}


def numbers_in(content, path=()):
    """Where one number of each field stands, unless it is nearly 0."""
    if isinstance(content, dict):
        return [x for key, inner in content.items() for x in numbers_in(inner, (*path, key))]
    if isinstance(content, list):
        middle = len(content) // 2
        return numbers_in(content[middle], (*path, middle)) if content else []
    return [path] if type(content) in (int, float) and abs(content) > 1e-3 else []


def corrupted(record, path):
    key, *rest = path
    inner = record[key] if isinstance(record, dict | tuple) else getattr(record, key)
    # A count or a test's statistic may be so near 0 that 30% of it is nothing.
    step = isinstance(inner, int) or key == "statistic"
    inner = corrupted(inner, rest) if rest else type(inner)(inner * 1.3 + step)
    if isinstance(record, tuple):
        return (*record[:key], inner, *record[key + 1 :])
    return (
        record | {key: inner}
        if isinstance(record, dict)
        else record.model_copy(update={key: inner})
    )


def unnoticed(study, record, judge, exempt):
    """The fields that can be 30% wrong, and fail no check."""
    found = []
    for path in numbers_in(record.to_dict()):
        name = ".".join(key for key in path if isinstance(key, str))
        if not any(fnmatchcase(name, each) for each in exempt.split()):
            study.ledger = Ledger()
            with study.attempt("judging"):
                judge(corrupted(record, path))
            if all(check.p > 1e-6 for check in study.ledger.checks()):
                found.append(name)
    return found


@pytest.mark.parametrize(
    "name",
    ["threshold+no-plan+net-benefit+unequal-spreads", "time+no-plan", "binary+no-plan+secondary"],
)
@pytest.mark.monte_carlo
def test_each_number_of_a_result_is_judged_and_not_only_read(name):
    study = Study(Case.named(name), DEFAULT_SEED, thorough=False)
    user, truth = study.user, study.user.truth(LARGE)
    trial = user.own_trial(user.world, 8000)
    result = dp.evaluate(trial, **user.unplanned())

    def judge(result):
        study.judge_results([Analysed(study.ledger, user, truth, trial, result, large=True)])

    judge(result)
    assert min(check.p for check in study.ledger.checks()) > 1e-6
    assert unnoticed(study, result, judge, f"{NO_CLAIM} *.df") == []  # thousands, in this trial


@pytest.mark.parametrize("name", ["priced", "time+guesses"])
@pytest.mark.monte_carlo
def test_each_number_of_a_plan_is_judged_and_not_only_read(name):
    study = Study(Case.named(name), DEFAULT_SEED, thorough=False)
    study.begin()
    study.run_trials(2)
    planned = study.planned

    def judge(plan):
        other = copy(planned)
        other.ledger, other.plan, other.sheet = study.ledger, plan, Sheet(plan.to_dict())
        other.design = other.sheet.designs[plan.recommended]
        study.judge_numbers(other)

    assert unnoticed(study, study.plan, judge, f"{ECHOES} {WORKING} simulation.bias") == []


def test_a_plan_that_takes_a_third_of_the_loss_fails(monkeypatch):
    plan = dp.plan
    monkeypatch.setattr(
        dp, "plan", lambda *data, **given: plan(*data, **given | {"attrition": 0.1})
    )
    assert "plan.n: realised" in failures("guesses+loss-at-random")


@pytest.mark.parametrize(
    ("error", "name"),
    [(ZeroDivisionError(), "plan: crash"), (dp.InputError("No."), "plan: refused, unspecified")],
)
def test_a_crash_or_an_unlisted_refusal_fails(monkeypatch, error, name):
    def broken(*data, **options):
        raise error

    monkeypatch.setattr(dp, "plan", broken)
    assert failures("guesses") == {name}


@pytest.mark.parametrize(
    ("name", "p", "seed", "passes"),
    [
        ("x: bias", 0.0, DEFAULT_SEED, True),
        ("x: coverage", 0.0, DEFAULT_SEED + 1, False),
        ("x: bias", 0.5, DEFAULT_SEED, False),
        ("x: bias", 0.5, DEFAULT_SEED + 1, True),
    ],
)
def test_a_run_fails_on_a_new_failure_and_on_a_listed_one_that_holds(name, p, seed, passes):
    cause = Cause("cause", "It is biased.", when=["ate"], checks=["*bias"], example="ate")
    outcome = Outcome(Case.named("ate"), [Check(name, p, "")])
    assert Verdict([outcome], [cause], QUICK, seed).passed == passes


def test_the_cases_with_several_treatments_are_allowed_and_hold_every_level():
    cases = several.full_cases()
    assert [case.name for case in cases if case.obstacles] == []
    every = {level for levels in several.FACTORS.values() for level in levels}
    assert {level for case in cases for level in case.levels} == every
    assert all(several.SeveralCase.named(case.name) == case for case in cases)


def test_a_plan_for_several_treatments_that_takes_too_little_loss_fails(monkeypatch):
    case, plan = several.SeveralCase.named("several+four+loss-at-random"), dp.plan
    monkeypatch.setattr(dp, "plan", lambda *data, **given: plan(*data, **given | {"attrition": 0}))
    outcome = run_case(case, DEFAULT_SEED, BRIEF, [])
    assert "plan.std_error" in {x.name for _, x in Verdict([outcome], [], BRIEF, DEFAULT_SEED).new}
