"""Sample sizes for many scenarios, beside statsmodels solving one at a time."""

import numpy as np
from statsmodels.stats.power import NormalIndPower

import designplanner as dp
from benchmarks.timing import Row, fastest

SCENARIOS, ONE_AT_A_TIME = 100_000, 200
MOMENTS = {
    "p_f": 0.3,
    "targeted": {"treated": {"mean": 5, "sd": 2}, "control": {"mean": 2, "sd": 1.5}},
    "untargeted": {"treated": {"mean": 1, "sd": 1}, "control": {"mean": 2.5, "sd": 1.7}},
}


def measure() -> list[Row]:
    rng = np.random.default_rng(0)
    ranges = {
        "effect": (0.05, 0.6),
        "power": (0.7, 0.95),
        "p_f": (0.1, 0.9),
        "sd_scale": (0.7, 1.5),
    }
    arrays = {name: rng.uniform(*ends, SCENARIOS) for name, ends in ranges.items()}
    plan = dp.plan(moments=MOMENTS, effect=0.3, design="ex-post")
    pairs = list(zip(arrays["effect"], arrays["power"], strict=True))[:ONE_AT_A_TIME]
    ours, theirs = fastest(
        lambda: dp.sensitivity(plan, **arrays),
        lambda: [
            NormalIndPower().solve_power(effect, power=power, alpha=0.05) for effect, power in pairs
        ],
    )
    each = 1e6 * ours / SCENARIOS, 1e6 * theirs / ONE_AT_A_TIME
    return [("n for one of 100,000 scenarios, against statsmodels", *each, "\u00b5s", "<= 0.002")]
