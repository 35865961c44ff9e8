"""The verdict in words: a few lines for the terminal, and the page in reports/."""

import os
import platform
from collections import Counter
from fnmatch import fnmatchcase
from importlib.metadata import version
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import special

import designplanner as dp
from tests.validation.cases import EVERY_LEVEL, PAIRED, allowed_pairs
from tests.validation.factors import REFUSED
from tests.validation.several import cases as several
from tests.validation.slips import SLIPS
from tests.validation.study import POOLED

# The first pattern that fits a check's name gives its kind.
_KINDS = {
    "Refusals, by name and in the manual": ["refusal:*"],
    "No other refusal, and no crash": ["*refused*", "*crash", "*not analysed"],
    "Slips noticed": ["slip *"],
    "No false alarm": ["false alarm*", "sound trials*", "plans that*"],
    "False claims": ["*false claims*"],
    "Realised against planned standard error": ["plan.std_error"],
    "Realised against promised power": ["plan.power: realised", "plan.assurance"],
    "A plan's other numbers": ["plan.*", "looks.*", "reestimate.*", "sensitivity*", "a plan's*"],
    "Estimates and standard errors, against the peer's": ["*peer's*"],
    "Bias": ["*bias"],
    "Coverage, and each tail": ["*coverage", "*tail", "*band"],
    "Standard errors, against the errors made": ["*too narrow", "*too wide"],
    "A result's other numbers": ["*"],
}


def screen(verdict, *, in_full):
    lines = [f"FAILS  {name}  {check.name}  {check.figure}" for name, check in verdict.new]
    for cause, found in verdict.known.items() if in_full else ():
        lines += [f"known  {case.name}  {x.name}  {x.figure}  [{cause}]" for case, x in found]
    lines += [
        f"HOLDS  {cause.example} no longer shows [{cause.name}]. If that is mended, take it out of "
        "tests/validation/known-failures.toml."
        for cause in verdict.mended
    ]
    failed = len({name for name, _ in verdict.new}) + len(verdict.mended)
    still = sum(map(bool, verdict.known.values()))
    lines.append(
        f"{_trials(verdict):,} trials and {len(verdict.checks):,} checks, at seed {verdict.seed}. "
        f"Causes that are listed as known, and still fail: {still}."
    )
    failing = {name for name, _ in verdict.new} | {cause.example for cause in verdict.mended}
    passed = sum(each.case.name not in failing for each in verdict.outcomes)
    return "\n".join([*lines, f"validation: {passed} passed, {failed} failed"])


def _trials(verdict):
    return sum(each.trials for each in verdict.outcomes)


def _table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _kind(check):
    return next(k for k, own in _KINDS.items() if any(fnmatchcase(check.name, x) for x in own))


def _by_kind(verdict):
    made, failed = (Counter(_kind(x) for _, x in each) for each in (verdict.checks, verdict.failed))
    rows = [(k, f"{made[k]:,}", f"{made[k] - failed[k]:,}", failed[k]) for k in _KINDS if made[k]]
    return _table(["Check", "Made", "Held", "Failed"], rows)


def _coverage(verdict):
    rows = []
    for level in EVERY_LEVEL["randomization"]:
        pools = [x for (_, own, alpha), x in verdict.pools.items() if (own, alpha) == (level, 0.05)]
        if pools:
            z, edge = np.vstack(pools)[:, 2], special.ndtri(0.975)
            z = z[~np.isnan(z)]
            shares = (np.mean(hits) for hits in (abs(z) <= edge, z < -edge, z > edge))
            rows.append((level, f"{len(z):,}", *(f"{share:.1%}" for share in shares)))
    return _table(["Randomization", "Intervals", "Covered", "Too low", "Too high"], rows)


def _rates(verdict):
    rows = [
        (name.capitalize(), f"{sum(x):,} of {len(x):,}", f"{np.mean(x):.1%}", f"{POOLED[name]:.1%}")
        for name, x in verdict.rates.items()
        if x
    ]
    return _table(["Over all cases", "Count", "Rate", "Allowed"], rows)


def _pressed(verdict):
    rows = [
        (f"`{case.name}`", check.name.removeprefix("plan."), check.figure)
        for case, check in verdict.checks
        if "many-trials" in case.levels and check.name.endswith(("realised", "false claims"))
    ]
    return _table(["Case", "Check", "Found"], rows) if rows else "Only the full run has them."


def _failures(verdict):
    rows = []
    for cause in verdict.causes:
        found = verdict.known[cause.name]
        own = [x for case, x in found if case == cause.case]
        worst = min(own, key=lambda x: x.p) if own else None
        shown = f"{worst.name}: {worst.figure.splitlines()[0]}" if worst else "Not at this seed"
        rows.append((cause.says, len({case for case, _ in found}), f"`{cause.example}`", shown))
    rows += [("**Not listed**", 1, f"`{name}`", f"{x.name}: {x.figure}") for name, x in verdict.new]
    return _table(["Cause", "Cases", "Example", "It shows"], rows) if rows else "Nothing."


def page(verdict, seconds):
    cases = [each.case for each in verdict.outcomes if not each.case.obstacles]
    wanted = set(allowed_pairs(PAIRED)[0])
    of_two = [case for case in cases if not isinstance(case, several.SeveralCase)]
    failing = {case for case, _ in verdict.failed}
    versions = {"designplanner": dp.__version__}
    versions |= {name: version(name) for name in ("numpy", "scipy", "pandas", "allpairspy")}
    refused = dict.fromkeys(tuple(row.split(" | ")) for row in REFUSED.values())
    return (
        Path(__file__)
        .with_name("report.md")
        .read_text("utf-8")
        .format(
            cases=len(cases),
            held=len(cases) - len(failing),
            new=len(verdict.new),
            verdict=verdict,
            trials=_trials(verdict),
            minutes=seconds / 60,
            cores=os.cpu_count(),
            python=platform.python_version(),
            versions=", ".join(map(" ".join, versions.items())),
            failures=_failures(verdict),
            kinds=_by_kind(verdict),
            rates=_rates(verdict),
            coverage=_coverage(verdict),
            covered=len(
                wanted & {pair for case in of_two for pair in combinations(case.levels, 2)}
            ),
            pairs=len(wanted),
            factors=_table(
                ["Factor", "Levels"], [(k, ", ".join(x)) for k, x in EVERY_LEVEL.items()]
            ),
            several=len(cases) - len(of_two),
            several_factors=_table(
                ["Factor", "Levels"], [(k, ", ".join(x)) for k, x in several.FACTORS.items()]
            ),
            pressed=_pressed(verdict),
            slips=", ".join(SLIPS),
            refused=_table(["With", "There cannot be"], refused),
        )
    )
