"""Pilot uncertainty, by running whole sequences of pilot and plan."""

from dataclasses import replace

import numpy as np
import pytest

import designplanner as dp
from designplanner.planning.scenario import Scenario
from tests.helpers import COLUMNS, people, within_chance


@pytest.mark.parametrize("binary", [False, True])
def test_assurance_keeps_its_promise(binary):
    rng, sequences, kept = np.random.default_rng(0), 80, 0

    def pilot(n):
        frame = people(rng, n)
        return frame.assign(y=frame.y > 10.3) if binary else frame

    options = COLUMNS | {"effect": 0.03 if binary else 0.2, "design": "ex-post"}
    truth = dp.plan(pilot(400_000), **options)
    for _ in range(sequences):
        design = dp.plan(pilot(200), **options, assurance=0.9).design
        share = design.allocation["treated"] / design.n
        real = replace(Scenario.of(truth), shares=(1 - share, share, 0)).with_shift(design.shift)
        kept += real.power(design.n) >= 0.8
    assert within_chance(kept / sequences, 0.9, sequences)


def test_a_larger_pilot_narrows_the_interval():
    rng = np.random.default_rng(1)
    small, large = (dp.plan(people(rng, n), **COLUMNS, effect=0.3).design for n in (200, 20_000))
    widths = [
        np.log(d.pilot_uncertainty.n_high / d.pilot_uncertainty.n_low) for d in (small, large)
    ]
    assert widths[0] / widths[1] == pytest.approx(10, rel=0.3)
    assert small.pilot_uncertainty.n_low < small.n < small.pilot_uncertainty.n_high


def test_an_effect_that_may_be_zero_has_no_assured_size():
    pilot = people(np.random.default_rng(2), 200, slope=0)
    assert dp.plan(pilot, **COLUMNS).design.pilot_uncertainty.n_high is None
    with pytest.raises(dp.InputError, match="No sample size gives 99% assurance"):
        dp.plan(pilot, **COLUMNS, assurance=0.99)
