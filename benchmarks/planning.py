"""A clustered plan beside the README's, and a table of plans beside a single one."""

from pathlib import Path

import designplanner as dp
from benchmarks.timing import Row, fastest, run

_README = {"share_targeted": 0.3, "control_rate": (0.35, 0.2), "lower_is_better": True}
_README |= {"effect_targeted": 0.15, "effect_untargeted": 0.01}
_CLUSTERS = {"cluster_size": 20, "icc": 0.05, "rule_icc": 0.2}
PLAN = (
    "plan --share-targeted 0.3 --control-rate 0.35,0.2 --effect-targeted 0.15 "
    "--effect-untargeted 0.01 --lower-is-better --json"
)
_FLAGS = "--cluster-size 20 --icc 0.05 --rule-icc 0.2"
_PILOT = Path(__file__).parent.parent / "tests" / "reference" / "trial.csv"
_OF_PILOT = "--outcome y --treatment treated --rule rule --effect 0.3 --json"
_GRID = (
    "--vary effect=.1,.15,.2,.25,.3,.35,.4,.45,.5,.55 --vary power=.5,.6,.7,.8,.9 "
    "--vary attrition=0,.2"
)


def measure() -> list[Row]:
    command = ("-m", "designplanner", *PLAN.split())
    whole = fastest(lambda: run(*command, *_FLAGS.split()), lambda: run(*command))
    calls = fastest(lambda: dp.plan(**_README, **_CLUSTERS), lambda: dp.plan(**_README))
    single = ("-m", "designplanner", "plan", str(_PILOT), *_OF_PILOT.split())
    table = fastest(lambda: run(*single, *_GRID.split()), lambda: run(*single))
    return [
        ("a table of 100 plans from a pilot, against one plan", *table, "s", "<= 5"),
        ("the README's plan in clusters of 20, against individuals", *whole, "s", "<= 5"),
        ("the same as calls in Python, with no start-up", *calls, "s", "<= 5"),
    ]
