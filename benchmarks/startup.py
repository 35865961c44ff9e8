"""A whole `plan` command, beside importing pandas and SciPy."""

import subprocess
import sys
from pathlib import Path

from benchmarks.timing import Row, run

ROOT = Path(__file__).parent.parent
STAR = ROOT.parent / "shared" / "data" / "star.csv"
HEAVY = {"numpy", "scipy", "pandas", "sympy", "matplotlib", "pyarrow", "pydantic", "sklearn"}


def measure() -> list[Row]:
    name, path, outcome, treatment, effect = "STAR", STAR, "g3treadss", "treatment", "2"
    if not STAR.exists():
        name, path = "the reference trial (STAR not found)", ROOT / "tests/reference/trial.csv"
        outcome, treatment, effect = "y", "treated", "0.2"
    plan = [
        "plan",
        str(path),
        "--outcome",
        outcome,
        "--treatment",
        treatment,
        "--rule",
        "rule",
        "--effect",
        effect,
        "--json",
    ]
    pairs = [
        (run("-m", "designplanner", *plan)[0], run("-c", "import pandas, scipy.stats")[0])
        for _ in range(5)
    ]
    ours, theirs = map(min, zip(*pairs, strict=True))
    command = [sys.executable, "-X", "importtime", "-m", "designplanner", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = HEAVY & {line.split("|")[-1].strip() for line in log.splitlines()}
    return [
        (
            f"plan --json on {name}, against importing pandas and scipy.stats",
            ours,
            theirs,
            "s",
            "<= 1.5",
        ),
        (
            "heavy libraries that --help imports, of those watched",
            len(loaded),
            len(HEAVY),
            "",
            "<= 0",
        ),
    ]
