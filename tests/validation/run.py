"""Spends the trials: a few on every case, and more where the first look leaves doubt."""

import math
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field

import numpy as np

from tests.validation.cases import Case
from tests.validation.factors import GROUPED, REFUSED
from tests.validation.refusals import check_refusal
from tests.validation.several.cases import SeveralCase
from tests.validation.several.study import SeveralStudy
from tests.validation.study import POOLED, Study

DEFAULT_SEED = 1
MANY = 1000  # trials, which give a power to 1.3 points
DOUBT, CERTAIN = 1e-3, 1e-9  # more trials are run while a p-value lies between these


@dataclass(frozen=True)
class Effort:
    name: str
    trials: int  # at first, for a case of ordinary speed
    doublings: int  # at most, for a case in doubt
    thorough: bool


QUICK, FULL = Effort("quick", 10, 4, False), Effort("full", 16, 4, True)


@dataclass
class Outcome:
    case: Case
    checks: list
    trials: int = 0
    errors: dict = field(default_factory=dict)  # by interval, for pooling
    rates: dict = field(default_factory=dict)  # the same, for the rates in POOLED


def _doubt(check):
    """A plan has one standard error among its many checks, and the most rests on it."""
    return 50 * DOUBT if check.name == "plan.std_error" else DOUBT


def _of_two(study, effort):
    """The trials at first, and how often they may be doubled."""
    case = study.case
    if case.has(f"randomization {GROUPED} !few-clusters") or case.has("randomization two-scores"):
        return 1, 0  # one such analysis takes many seconds
    slow = math.prod(case.each("slow")) * max(1, study.user.nature.n / 1600)
    if case.has("no-plan"):
        slow /= 1.5  # these trials are cheap
    return max(4, round(effort.trials / slow)), effort.doublings


def _of_several(case, effort):
    if case.has("many-trials"):
        return MANY, 1
    return effort.trials // (2 if case.has("ten|learner") else 1), effort.doublings


def run_case(case, seed, effort, causes):
    is_several = isinstance(case, SeveralCase)
    study = SeveralStudy(case, seed) if is_several else Study(case, seed, thorough=effort.thorough)
    shown_here = [cause for cause in causes if cause.case == case and cause.is_due(effort)]

    def in_doubt(checks):
        """A known failure is pressed only in its own example, and there until it is plain."""
        for cause in shown_here:
            if min((x.p for x in checks if cause.explains(case, x)), default=1) > CERTAIN:
                return True
        doubtful = (x for x in checks if x.trials and CERTAIN < x.p < _doubt(x))
        return any(not any(cause.explains(case, x) for cause in causes) for x in doubtful)

    study.begin()
    count, doublings = _of_several(case, effort) if is_several else _of_two(study, effort)
    doublings += 2 * any(not cause.quick for cause in shown_here) * bool(doublings)
    for _ in range(1 + doublings):
        if not study.can_go_on:
            break
        study.run_trials(study.trials or count)
        if not in_doubt(study.checks()):
            break
    errors = {k: (np.array(v), *study.ledger.tolerances[k]) for k, v in study.ledger.errors.items()}
    rates = {name: list(study.ledger.hits.get(name, ())) for name in POOLED}
    return Outcome(case, study.checks(), study.trials, errors, rates)


def _run_refusal(pattern, seed):
    return Outcome(*check_refusal(pattern, seed))


def run_all(cases, seed, effort, causes, jobs, progress, *, refusals):
    """`progress` is told each outcome, and ends the run by returning True."""
    with ProcessPoolExecutor(jobs) as pool:
        futures = [pool.submit(run_case, case, seed, effort, causes) for case in cases]
        futures += [pool.submit(_run_refusal, pattern, seed) for pattern in REFUSED if refusals]
        for done, future in enumerate(as_completed(futures), start=1):
            if progress(done, len(futures), future.result()):
                pool.shutdown(cancel_futures=True)
                break
    return [future.result() for future in futures if not future.cancelled()]
