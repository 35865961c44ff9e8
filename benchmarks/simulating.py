"""The simulator, beside a plain NumPy loop over replicates."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import designplanner as dp
from benchmarks.timing import Row, fastest, run

N, REPLICATES = 500, 10_000
COLUMNS = {"outcome": "y", "treatment": "treated", "rule": "rule"}


def _pape(y: Any, treated: Any, rule: Any) -> tuple[float, float]:
    share = rule.mean()
    z = (rule - share) * y
    one, zero, ate = z[treated], z[~treated], y[treated].mean() - y[~treated].mean()
    pape = N / (N - 1) * (one.mean() - zero.mean())
    rest = pape**2 - N * share * (1 - share) * ate**2 + 2 * (N - 1) * (2 * share - 1) * pape * ate
    variance = one.var(ddof=1) / len(one) + zero.var(ddof=1) / len(zero) + rest / N**2
    return pape, N / (N - 1) * np.sqrt(variance)


def loop(y0: Any, y1: Any, rule: Any, null_move: Any) -> Any:
    """What `simulate` does, a trial at a time: analyse it at the effect, and again at the null."""
    rng, results = np.random.default_rng(0), np.empty((REPLICATES, 4))
    for replicate in range(REPLICATES):
        people, treated = rng.integers(len(rule), size=N), rng.permutation(N) < N // 2
        y, f = np.where(treated, y1[people], y0[people]), rule[people]
        results[replicate] = (
            *_pape(y, treated, f),
            *_pape(y + treated * null_move[people], treated, f),
        )
    return results


def measure() -> list[Row]:
    rng = np.random.default_rng(0)
    rule, treated, y0 = rng.random(2000) < 0.4, np.arange(2000) % 2, rng.lognormal(size=2000)
    y1 = y0 + 0.5 * rule
    pilot = pd.DataFrame({"y": np.where(treated, y1, y0), "treated": treated, "rule": rule})
    options: dict[str, Any] = COLUMNS | {"design": "ex-post", "allocation": "equal"}
    plan, large = (dp.plan(pilot, **options, n=n) for n in (N, 1000 * N))
    binary = dp.plan(pilot.assign(y=pilot.y > 1.5), **options, n=N)
    looped, resampled, normal, events, at_large_n = fastest(
        lambda: loop(y0, y1, rule.astype(float), -0.5 * rule),
        lambda: dp.simulate(plan, population=pilot, replicates=REPLICATES),
        *(lambda each=each: dp.simulate(each, replicates=10**6) for each in (plan, binary, large)),
        repeats=3,
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plan.json"
        path.write_text(plan.to_json())
        memory = run("-m", "designplanner", "simulate", str(path), "--replicates", "30000000")[1]
    return [
        ("10,000 resampled trials of 500, against a NumPy loop", resampled, looped, "s", "<= 0.1"),
        ("a million normal trials, against that loop's 10,000", normal, looped, "s", "<= 1"),
        ("a million binary trials, against that loop's 10,000", events, looped, "s", "<= 1"),
        ("a million normal trials of 500,000, against the same", at_large_n, looped, "s", "<= 1"),
        ("peak memory of 30 million trials, against the limit", memory, 500, "MB", "<= 1"),
    ]
