"""Cells, moments and weights by treatment and group, against listings of people and cells."""

import ast
import re
from itertools import product
from statistics import fmean, variance

import numpy as np
import pytest

from designplanner.core.cells import Cells
from designplanner.core.estimands import ATE, ESTIMANDS, GAIN_OVER_NONE, PAPE, PAV
from designplanner.core.moment_table import MomentTable
from designplanner.estimators.cell_summary import CellSummary
from designplanner.symbolic.generated import FORMULAS
from tests.helpers import ROOT

THREE = range(3)


def listed_trial(arms, groups):
    """Each person's outcome, arm and group, and their summary."""
    rng = np.random.default_rng(0)
    arm, group = rng.integers(arms, size=400), rng.integers(groups, size=400)
    outcome = rng.normal(arm * group, 1 + arm)
    return outcome, arm, group, Cells.of(outcome, arm * groups + group, (arms, groups))


@pytest.mark.parametrize(("arms", "groups"), [(3, 3), (4, 3), (3, 2)])
def test_a_trial_of_three_treatments_has_its_people_s_moments(arms, groups):
    outcome, arm, group, cells = listed_trial(arms, groups)
    treatment = np.where(arm == 3, group, arm)  # a fourth arm follows the rule
    trial = CellSummary(cells, treatments=3)
    for moments in (trial.moments, trial.by_treatment().moments):
        assert moments.cells == list(product(THREE, range(groups)))
        for s, t in moments.cells:
            own = outcome[(treatment == s) & (group == t)].tolist()
            assert moments.shares[t] == pytest.approx(fmean(group == t))
            assert moments.mean[s, t] + cells.origin == pytest.approx(fmean(own))
            assert moments.variance[s, t] == pytest.approx(variance(own))


def test_estimands_of_three_treatments_are_what_a_listed_population_gets():
    rng = np.random.default_rng(1)
    picks = rng.choice(3, size=50, p=[0.2, 0.3, 0.5]).tolist()
    people = [(pick, rng.normal([0, pick, 2 - pick]).tolist()) for pick in picks]
    under_rule = fmean(y[pick] for pick, y in people)
    at_random = fmean(y[another_s] for _, y in people for another_s in picks)
    if_all_get = [fmean(y[s] for _, y in people) for s in THREE]
    shares = [picks.count(t) / len(picks) for t in THREE]
    mean = [[fmean(y[s] for pick, y in people if pick == t) for t in THREE] for s in THREE]

    assert PAV.value(shares, mean) == pytest.approx(under_rule)
    assert PAPE.value(shares, mean) == pytest.approx(under_rule - at_random)
    assert GAIN_OVER_NONE.value(shares, mean) == pytest.approx(under_rule - if_all_get[0])
    assert ATE.value(shares, mean) == pytest.approx(if_all_get[1] - if_all_get[0])
    for s, t in product(THREE, THREE):
        assert PAPE.table(shares)[s][t] == pytest.approx((s == t) - shares[s])


@pytest.mark.parametrize(("form", "name"), FORMULAS)
def test_every_estimator_s_derived_mean_is_its_estimand_s_table(form, name):
    estimand, rng = ESTIMANDS[name], np.random.default_rng(2)
    p = rng.uniform(0.1, 0.6, 5)
    shares = np.array([1 - p if estimand.groups.rules == 1 else p / 2, p])
    moments = MomentTable(shares, rng.normal(size=(2, 2, 5)), np.ones((2, 2)))
    derived = FORMULAS[form, name].mean(**moments.symbols)
    assert estimand.value(shares, moments.mean) == pytest.approx(derived)


def test_a_batch_goes_last_and_only_into_the_array_that_varies():
    # A batch as long as the other axes would hide a wrong alignment from NumPy.
    cells = {(s, t): (10.0 * s + t, 1.0 + s) for t in THREE for s in THREE}
    moments, batch = MomentTable.of([0.2, 0.3, 0.5], cells), np.array([2.0, 3.0, 5.0])
    wider, moved = moments.inflated(lambda s, t: batch), moments.with_cells({(2, 1): (batch, 7.0)})
    assert wider.mean.shape == moved.variance.shape == (3, 3)
    for s, t, k in product(THREE, repeat=3):
        assert wider.variance[s, t, k] == (1 + s) * batch[k]
        assert moved.mean[s, t, k] == (batch[k] if (s, t) == (2, 1) else 10 * s + t)
    assert PAV.value(moved.shares, moved.mean) == pytest.approx([0.3 * 11 + 0.5 * 22] * 3)


def named_moments(source):
    """The lines that spell a moment as a string, or pass a cell's by keyword."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.keyword):
            found = re.fullmatch(r"[kvKV]\d\d", node.arg or "")
        elif isinstance(node, ast.Subscript):
            found = ast.unparse(node.slice) in ("'p'", "'q'")
        elif isinstance(node, ast.Constant | ast.JoinedStr):
            text = re.sub(r"\{[^}]*\}", "0", ast.unparse(node))
            found = re.fullmatch(r"f?'([kvKV]\d\d|d\d)'", text)
        else:
            continue
        if found:
            yield node.lineno


def test_only_one_file_gives_moments_the_formulas_names():
    for line in ('x["k01"]', 'f"v{s}{t}"', 'f"k1{t}"', 'x["p"]', "f(K00=1)", '"d1"'):
        assert list(named_moments(line))
    package = ROOT / "designplanner"
    naming = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if not path.is_relative_to(package / "symbolic")
        and any(named_moments(path.read_text("utf-8")))
    }
    assert naming == {"core/moment_table.py"}
