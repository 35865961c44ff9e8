"""Pilot uncertainty, by running whole sequences of pilot and plan."""

import numpy as np
import pytest

import designplanner as dp
from tests.helpers import COLUMNS, people, within_chance


def test_assurance_keeps_its_promise():
    rng, sequences, kept = np.random.default_rng(0), 150, 0
    truth = dp.plan(people(rng, 400_000), **COLUMNS, effect=0.3).to_dict()["moments"]
    for _ in range(sequences):
        design = dp.plan(
            people(rng, 200), **COLUMNS, effect=0.3, assurance=0.9, design="ex-post"
        ).design
        ratio = "{treated}:{control}".format(**design.allocation)
        real = dp.plan(
            moments=truth, n=design.n, allocation=ratio, shift=design.shift, design="ex-post"
        )
        kept += real.design.power >= 0.8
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
