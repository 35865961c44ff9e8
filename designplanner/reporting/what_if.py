"""The numbers and the generated formulas behind the web page's what-if panel."""

from __future__ import annotations

import json

import numpy as np

from designplanner.core.arms import FEWEST, TREATED
from designplanner.core.limits import MAX_N
from designplanner.core.words import sentence_case
from designplanner.designs.base import Method
from designplanner.planning.scenario import Scenario
from designplanner.reporting.blocks import WhatIf
from designplanner.reporting.figures.style import design_pen
from designplanner.study.stored import PlanRecord
from designplanner.symbolic import stored


def formula_key(method: Method) -> str:
    return f"{method.estimator.form}/{method.estimand.name}"


def _design(plan: PlanRecord, scenario: Scenario) -> dict[str, object]:
    method = scenario.method
    design, pen = plan.designs[method.design.name], design_pen(method.design.name)
    pinned = method.shifts and not isinstance(method.shift, str)
    return {
        "name": method.design.name,
        "allocation": scenario.allocation.kind,
        "n": design.n,
        "shares": scenario.shares,
        "optimal": design.shares_optimal,
        "least": scenario.allocation.least_share,
        "arms": list(method.arms.values()),
        "cells": method.estimator.needed_cells if method.estimator.least_in_cell else None,
        "pools": method.estimator.pools_arms,
        "idle": method.design.idle_arms(method.estimand),
        "refits": scenario.refit and method.shifts,
        "delta": design.shift + scenario.assumed.origin if pinned else None,
        "colour": pen.colour,
        "dashes": " ".join(str(2.5 * length) for length in pen.dashes) or "none",
    }


def panel(plan: PlanRecord) -> WhatIf:
    scenarios = {name: Scenario.of(plan, name) for name in plan.designs}
    main = scenarios[plan.recommended]
    assumed, test, goal = main.assumed, main.test, plan.goal
    own = assumed.unadjusted
    cells = {
        f"{s}{t}": {
            "name": sentence_case(own.groups.cell_name(s, t)),
            "mean": own.mean(s, t) + own.origin,
            "sd": own.variance(s, t) ** 0.5,
        }
        for t in (1, 0)
        for s in (1, 0)
    }
    # The estimand is a sum of the two groups' effects, with these weights.
    shares = assumed.moments.shares
    weights = (main.sign * shares * np.array(main.method.estimand.table(shares)[TREATED])).tolist()
    caveats = []
    if goal.calibrate or goal.assurance or goal.attrition:
        caveats.append("It leaves out calibration, assurance and all that loss does.")
    if not all(design.shares_optimal for design in plan.designs.values()):
        caveats.append(
            "An allocation that was pinned, priced, capped or tempered stays as planned."
        )
    if plan.predictors:
        caveats.append("The cost of fitting the adjustment stays as planned.")
    settings: dict[str, object] = {
        "values": assumed.moments.symbols,
        "moves": assumed.moves(main.method.estimand, main.sign),
        "cells": cells,
        "weights": weights,
        "binary": not own.outcome.free_spread,
        "n": plan.design.n,
        "effect": plan.effect,
        "power": goal.power,
        "alpha": plan.alpha,
        "tail": test.tail / test.alpha,
        "both_tails": test.both_tails,
        "side": -1 if plan.alternative == "less" else 1,
        "null": test.null,
        "sign": main.sign,
        "cap": goal.max_treated_share,
        "budget": plan.columns.budget,
        "second_rule_effect": plan.second_rule_effect,
        "cutoff_effects": plan.cutoff_effects,
        "cutoff_offset": assumed.cutoff_offset,
        "fewest": FEWEST,
        "most": MAX_N,
        "designs": [_design(plan, scenario) for scenario in scenarios.values()],
        "caveat": " ".join(caveats),
    }
    formulas = ",\n".join(
        f"{json.dumps(name)}: {stored.javascript(formula_key(scenario.method))}"
        for name, scenario in scenarios.items()
    )
    return WhatIf(
        settings, f"const shared = {stored.javascript('shared')};\nconst formulas = {{{formulas}}};"
    )
