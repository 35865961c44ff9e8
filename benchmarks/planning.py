"""A clustered plan beside the README's. Nearly all of its time is its check by simulation."""

import designplanner as dp
from benchmarks.timing import Row, fastest, run

_README = {"share_targeted": 0.3, "control_rate": (0.35, 0.2), "lower_is_better": True}
_README |= {"effect_targeted": 0.15, "effect_untargeted": 0.01}
_CLUSTERS = {"cluster_size": 20, "icc": 0.05, "rule_icc": 0.2}
_PLAN = (
    "plan --share-targeted 0.3 --control-rate 0.35,0.2 --effect-targeted 0.15 "
    "--effect-untargeted 0.01 --lower-is-better --json"
)
_FLAGS = "--cluster-size 20 --icc 0.05 --rule-icc 0.2"


def measure() -> list[Row]:
    command = ("-m", "designplanner", *_PLAN.split())
    whole = fastest(lambda: run(*command, *_FLAGS.split()), lambda: run(*command))
    calls = fastest(lambda: dp.plan(**_README, **_CLUSTERS), lambda: dp.plan(**_README))
    return [
        ("the README's plan in clusters of 20, against individuals", *whole, "s", "<= 5"),
        ("the same as calls in Python, with no start-up", *calls, "s", "<= 5"),
    ]
