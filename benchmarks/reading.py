"""Time and peak memory of `evaluate` on a large CSV, beside pandas reading the same columns.

python benchmarks/reading.py [--quick]    # --quick leaves out the 100-million-row file
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

ROWS = 10_000_000
REPEATS = 3
_BLOCK_ROWS = 1_000_000
_BASELINE = "import sys, pandas; pandas.read_csv(sys.argv[1], usecols=['y', 't', 'f'])"
# A process inherits its parent's peak memory, so a small launcher stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write_trial(path: Path, rows: int) -> None:
    """One block of random rows, repeated: what they hold does not affect the cost of reading."""
    import numpy as np

    rng = np.random.default_rng(0)
    treated, rule = rng.integers(2, size=(2, _BLOCK_ROWS))
    outcome = rng.normal(20 + treated * rule, 3)
    age = rng.integers(18, 90, _BLOCK_ROWS)
    block = io.BytesIO()
    np.savetxt(block, np.column_stack([outcome, treated, rule, age]), "%.4f,%d,%d,%d")
    with path.open("wb") as file:
        file.write(b"y,t,f,age\n")
        for _ in range(rows // _BLOCK_ROWS):
            file.write(block.getbuffer())


def run(*arguments: str) -> tuple[float, float]:
    """The seconds and peak megabytes of a new Python process."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *arguments]
    seconds, peak = map(float, subprocess.check_output(command).split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def evaluate(path: Path) -> tuple[float, float]:
    columns = ["--outcome", "y", "--treatment", "t", "--rule", "f"]
    return run("-m", "designplanner", "evaluate", str(path), *columns, "--json")


def measure(*, quick: bool = False) -> list[tuple[str, float, float, str, str]]:
    """Rows of what, measured, baseline, unit, and the target for measured / baseline."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trial.csv"
        write_trial(path, ROWS)
        # Alternating the two spreads any other load on the machine over both.
        pairs = [(evaluate(path), run("-c", _BASELINE, str(path))) for _ in range(REPEATS)]
        seconds = min(ours[0] for ours, _ in pairs)
        baseline = min(theirs[0] for _, theirs in pairs)
        memory = max(ours[1] for ours, _ in pairs)
        rows = [
            ("evaluate 10 million rows, against pandas.read_csv", seconds, baseline, "s", "<= 1.2"),
            ("peak memory at 10 million rows, against the limit", memory, 400.0, "MB", "<= 1"),
        ]
        if not quick:
            write_trial(path, 10 * ROWS)
            what = "peak memory at 100 million rows, against 10 million"
            rows.append((what, evaluate(path)[1], memory, "MB", "<= 1.1"))
    return rows


if __name__ == "__main__":
    for what, measured, baseline, unit, target in measure(quick="--quick" in sys.argv):
        ratio = measured / baseline
        print(f"{what}: {measured:.2f} / {baseline:.2f} {unit} = {ratio:.2f} (target {target})")
