"""A combination is left out only if the manual lists it, and the product refuses it."""

from pathlib import Path

import numpy as np

import designplanner as dp
from tests.validation.cases import refused_example
from tests.validation.factors import PLANNED, REFUSED
from tests.validation.ledger import Ledger
from tests.validation.user import User

_LIMITS = Path(__file__).parents[2] / "docs" / "limits.md"


def check_refusal(pattern, seed):
    """An example of the pattern, and its checks."""
    case, ledger = refused_example(pattern), Ledger()
    choice, feature = REFUSED[pattern].split(" | ")
    rows = (line.strip("| ").split(" | ") for line in _LIMITS.read_text("utf-8").splitlines())
    listed = any(choice in row[0].split("; ") and row[1:2] == [feature] for row in rows)
    ledger.holds("refusal: in docs/limits.md", listed, REFUSED[pattern])
    user, answer = User(case, np.random.default_rng(seed)), "it was accepted"
    user.half_width = 1.0
    try:
        if case.has(PLANNED):
            user.plan(user.planning(user.truth()))
        else:
            user.evaluate(user.own_trial(user.world, user.nature.n), **user.unplanned())
    except dp.InputError as error:
        answer = error.code
    ledger.holds("refusal: by name", answer == "unsupported-combination", answer)
    return case, ledger.checks()
