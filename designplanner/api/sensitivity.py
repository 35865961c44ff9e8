"""The verb `sensitivity`: many scenarios at once."""

from __future__ import annotations

import warnings

from designplanner.api.results import Plan, StoredPlan
from designplanner.core import checks
from designplanner.core.keywords import in_python
from designplanner.data.store import DataFrame
from designplanner.planning import stored_promise
from designplanner.planning.grid import Varied, solved
from designplanner.several import study as several


def sensitivity(
    plan: StoredPlan,
    *,
    solve_for: str | None = None,
    design: str | None = None,
    effect: Varied = None,
    power: Varied = None,
    alpha: Varied = None,
    n: Varied = None,
    p_f: Varied = None,
    sd_scale: Varied = None,
    shift: Varied = None,
) -> DataFrame:
    """Solve for "n", "power" or the detectable "effect" in many scenarios, one to a row.

    `plan` is a Plan or its path, and `design` one of its designs. `effect`, `power`, `alpha`, `n`,
    `p_f` (the share targeted), `shift` and `sd_scale` (a factor on every standard deviation) are
    arrays that broadcast together. Whatever is not given is the plan's. `solve_for` defaults to
    "power" if `n` is given, and else to "n".
    Each scenario gets the shift and the allocation that a fresh plan would, though an allocation
    that was tempered or amended stays. Where there is no answer the result is missing, and the
    column `problem` says why. These are the formula's figures, without calibration or assurance,
    and n counts those analysed.
    """
    planned = Plan.load(plan)
    several.refuse_plan(planned, "sensitivity", "Use plan --vary.")
    name = checks.choice("design", design or planned.recommended, planned.designs)
    given = {
        "effect": effect,
        "power": power,
        "alpha": alpha,
        "n": n,
        "p_f": p_f,
        "sd_scale": sd_scale,
        "shift": shift,
    }
    frame = solved(planned, name, given, solve_for)
    frame.attrs["warnings"] = [in_python(each.text) for each in stored_promise.warnings(planned)]
    # A frame shows no warnings of its own.
    for text in frame.attrs["warnings"]:
        warnings.warn(text, stacklevel=2)
    return frame
