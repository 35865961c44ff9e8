"""Paths and small builders that the tests share."""

import json
import re
import shlex
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from designplanner import InputError
from designplanner.cli import main

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
TRIAL = REFERENCE / "trial.csv"
CASES = ROOT / "tests" / "cases"
OF_CASES = {"outcome": "y", "treatment": "t"}


def shared(name):
    """A file from the folder of outside data beside the checkout, or a skip."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent: outside data are not part of the project")
    return path


COLUMNS = {"outcome": "y", "treatment": "treated", "rule": "rule"}
FLAGS = ["--outcome", "y", "--treatment", "treated", "--rule", "rule"]
SCORED = {"outcome": "y", "treatment": "treated", "score": "score"}


def moments(p=0.3, means=(5.0, 2.0, 1.0, 2.5), sds=(2.0, 1.5, 1.0, 1.7), rates=None):
    """Cells in the order: targeted treated, targeted control, untargeted treated and control."""
    cells = [{"mean": mean, "sd": sd} for mean, sd in zip(means, sds, strict=True)]
    if rates:
        cells = [{"rate": rate} for rate in rates]
    return {
        "p_f": p,
        "targeted": {"treated": cells[0], "control": cells[1]},
        "untargeted": {"treated": cells[2], "control": cells[3]},
    }


def people(rng, n, *, slope=1.0, ate=0.5, prognosis=2.0, share_treated=0.5):
    """A completely randomized trial in which the effect is ate + slope * score."""
    score, x = rng.normal(size=(2, n))
    treated = rng.permutation(n) < share_treated * n
    y0 = 10 + prognosis * x + 0.5 * score + rng.normal(size=n)
    y1 = y0 + ate + slope * score
    frame = {"score": score, "x": x, "rule": (score > 0.3).astype(int), "y0": y0, "y1": y1}
    return pd.DataFrame(frame | {"treated": treated.astype(int), "y": np.where(treated, y1, y0)})


def derive(form, estimand):
    from designplanner.symbolic.catalogue import forms

    return forms()[form, estimand].derivation


def reference_trial():
    return pd.read_csv(TRIAL)


def run(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def run_json(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def refusal(*arguments):
    """The one-line message of a command that must exit with status 2."""
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert len(result.stderr.strip().splitlines()) == 1
    return result.stderr


def within_chance(observed, expected, trials, *, allowance=0.0):
    """Whether a simulated share is within four Monte Carlo errors."""
    return abs(observed - expected) <= 4 * (expected * (1 - expected) / trials) ** 0.5 + allowance


def in_sites(rng, sites, size, *, whole=False, shares=(0.5,), level_sd=1.0, slope=1.0, ate=0.5):
    """People in sites. Treatment is drawn within each site or, if `whole`, for whole sites."""
    frame = people(rng, sites * size, slope=slope, ate=ate, prognosis=1.0)
    site = np.repeat(np.arange(sites), size)
    if whole:
        treated = (rng.permutation(sites) < shares[0] * sites)[site]
    else:
        places = rng.random((sites, size)).argsort(1)
        treated = (places < size * np.resize(shares, sites)[:, None]).ravel()
    y = np.where(treated, frame.y1, frame.y0) + rng.normal(0, level_sd, sites)[site]
    return frame.drop(columns=["y0", "y1"]).assign(site=site, treated=treated.astype(int), y=y)


def warning_with(result, words):
    """The one warning that holds these words, as the command line prints it."""
    (found,) = (warning for warning in result.to_dict()["warnings"] if words in warning)
    return found


@contextmanager
def refuses(pattern):
    """An InputError whose message matches, as the command line prints it."""
    with pytest.raises(InputError) as error:
        yield error
    assert re.search(pattern, error.value.message)


def advice(text):
    """The options with values that a message ends on, or tells the user to add."""
    (tail,) = re.findall(r"(?:as in:?|[Aa]dd|[Gg]ive) (--.*?)(?:\.(?: |$)| to |$)", text.strip())[
        :1
    ]
    return shlex.split(tail)
