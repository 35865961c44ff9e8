import json
from itertools import product
from math import prod

import pytest
import sympy
from sympy import Rational

import designplanner as dp
from designplanner.core.estimands import ESTIMANDS, GAIN_OVER_NONE, PAPE, PAV
from designplanner.symbolic import notation as s
from tests.helpers import REFERENCE, derive, refusal
from tests.symbolic.in_numbers import Cells

EXACT = json.loads((REFERENCE / "exact-several.json").read_text())


def cells(shift=0):
    groups = [[x for x in EXACT["population"] if x["rule"] == t] for t in range(3)]
    shares = [sum(Rational(x["probability"]) for x in each) for each in groups]

    def moment(a, t, power):
        return (
            sum(Rational(x["probability"]) * (x["y"][a] + shift) ** power for x in groups[t])
            / shares[t]
        )

    means = [[moment(a, t, 1) for t in range(3)] for a in range(3)]
    return Cells(
        shares, means, [[moment(a, t, 2) - means[a][t] ** 2 for t in range(3)] for a in range(3)]
    )


@pytest.mark.parametrize("case", EXACT["cases"])
def test_the_derivations_equal_a_listing_of_every_sample(case):
    estimand = ESTIMANDS[case["estimand"]]
    mean, variance = cells(case["shift"]).in_arms(
        estimand, case["allocation"], case.get("rule_arm", 0)
    )
    assert mean - case["shift"] * estimand.total_weight == Rational(case["mean"])
    assert variance == Rational(case["variance"])


@pytest.mark.parametrize("estimand", [PAPE, PAV, GAIN_OVER_NONE], ids=str)
def test_the_stratified_design_equals_a_listing_of_every_sample_of_groups(estimand):
    found, n = cells(), 5
    chances = [[Rational(x, 6) for x in row] for row in ([3, 1, 2], [2, 4, 1], [1, 1, 3])]
    first = second = 0
    for sample in product(range(3), repeat=n):
        e = [Rational(sample.count(t), n) for t in range(3)]
        mean = variance = 0
        for a, t in product(range(3), set(sample)):
            rival = {PAPE: e[a], PAV: 0, GAIN_OVER_NONE: int(a == 0)}[estimand]
            weight = (int(a == t) - rival) * e[t] * (Rational(n, n - 1) if estimand is PAPE else 1)
            mean += weight * found.means[a][t]
            variance += weight**2 * found.variances[a][t] / (chances[a][t] * sample.count(t))
        chance = prod(found.shares[t] for t in sample)
        first, second = first + chance * mean, second + chance * (mean**2 + variance)
    assert found.in_groups(estimand, n, chances) == (first, second - first**2)


@pytest.mark.parametrize(
    ("design", "estimand"), [("ex-post", PAPE), ("ex-post", PAV), ("ex-ante", PAPE)], ids=str
)
def test_with_two_treatments_they_are_the_papers(design, estimand):
    sizes = [s.sizes[a] for a in range(2 + (design == "ex-ante"))]
    ours = Cells([1 - s.p, s.p], s.k, s.v).in_arms(estimand, sizes[:2], sum(sizes[2:]))[1]
    papers = derive(design, estimand.name).variance.subs({s.shift: 0, s.n: sum(sizes)})
    assert sympy.expand(sympy.numer(sympy.together(ours - papers))) == 0


def test_derive_prints_each_design_and_defines_its_symbols():
    derived = dp.derive(treatments=["letter", "call"], design="all", estimand="all")
    assert len(derived.sections) == 9
    assert {each.title.split(", ")[1] for each in derived.sections} == {"for 3 treatments"}
    assert {"c_ab", "zeta_1", "g_a"} <= {x.text for each in derived.sections for x in each.symbols}
    assert r"\sum_{a \ne b}" in derived.to_latex()


@pytest.mark.parametrize("treatments", ["11", ",".join("abcdefghij")])
def test_more_than_ten_are_refused(treatments):
    assert "10" in refusal("derive", "--treatments", treatments)
