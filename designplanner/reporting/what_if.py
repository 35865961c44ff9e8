"""The numbers and the generated formulas behind the web page's what-if panel."""

from __future__ import annotations

import json

from designplanner.core.estimands import arms_of
from designplanner.core.limits import MAX_N
from designplanner.core.plan import PlanRecord
from designplanner.planning.allocation import LEAST_SHARE, rule_arm_idle
from designplanner.planning.scenario import FEWEST, Scenario
from designplanner.reporting.blocks import WhatIf
from designplanner.reporting.figures.style import DESIGN_PENS
from designplanner.symbolic import stored


def formula_key(scenario: Scenario) -> str:
    method = scenario.method
    return f"{'budget' if method.budgeted else method.design}/{method.estimand}"


def _design(plan: PlanRecord, scenario: Scenario) -> dict[str, object]:
    method = scenario.method
    design, pen = plan.designs[method.design], DESIGN_PENS[method.design]
    pinned = method.shifts and not isinstance(method.shift, str)
    return {
        "name": method.design,
        "n": design.n,
        "shares": scenario.shares,
        "optimal": design.shares_optimal,
        "least": LEAST_SHARE[method.design],
        "arms": list(arms_of(method.design, method.estimand).values()),
        "cells": method.needed_cells() if method.by_cells else None,
        "rule_arm_idle": rule_arm_idle(scenario),
        "delta": design.shift + scenario.assumed.origin if pinned else None,
        "colour": pen.colour,
        "dashes": " ".join(str(2.5 * length) for length in pen.dashes) or "none",
    }


def panel(plan: PlanRecord) -> WhatIf:
    scenarios = {name: Scenario.of(plan, name) for name in plan.designs}
    main = scenarios[plan.recommended]
    assumed, test, goal = main.assumed, main.test, plan.goal
    caveats = []
    if goal.calibrate or goal.assurance or goal.attrition:
        caveats.append("It leaves out calibration, assurance and attrition.")
    if not all(design.shares_optimal for design in plan.designs.values()):
        caveats.append(
            "An allocation that was pinned, priced, capped or tempered stays as planned."
        )
    settings: dict[str, object] = {
        "values": assumed.values,
        "moves": assumed.moves(plan.estimand, main.sign),
        "rates": [assumed.outcome.values[f"k1{t}"] for t in (0, 1)]
        if assumed.outcome.binary
        else None,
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
        "cutoff_offset": assumed.cutoff_offset,
        "fewest": FEWEST,
        "most": MAX_N,
        "designs": [_design(plan, scenario) for scenario in scenarios.values()],
        "caveat": " ".join(caveats),
    }
    formulas = ",\n".join(
        f"{json.dumps(name)}: {stored.javascript(formula_key(scenario))}"
        for name, scenario in scenarios.items()
    )
    return WhatIf(
        settings, f"const shared = {stored.javascript('shared')};\nconst formulas = {{{formulas}}};"
    )
