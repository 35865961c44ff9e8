"""The expressions that the numeric layers evaluate, by name."""

from __future__ import annotations

import importlib
import pkgutil
from functools import cache

from designplanner.symbolic import derivations, places, power, two_rules
from designplanner.symbolic.adjustment import adjustment_term
from designplanner.symbolic.clusters import pair_covariance
from designplanner.symbolic.engine import Expr
from designplanner.symbolic.forms import Form


@cache
def forms() -> dict[tuple[str, str], Form]:
    """Every form in `derivations`, by its name and its estimand's."""
    modules = [
        importlib.import_module(f"{derivations.__name__}.{module.name}")
        for module in pkgutil.iter_modules(derivations.__path__)
    ]
    return {(form.name, form.estimand.name): form for each in modules for form in each.FORMS}


def shared_expressions() -> dict[str, Expr]:
    return {
        "adjustment_term": adjustment_term(),
        "pair_covariance": pair_covariance(),
        "shared_budget_term": two_rules.bound(),
        "cut_offs_term": two_rules.cut_offs_term(),
        "between_two_rules": two_rules.between_groups(),
        **places.expressions(),
        **power.EXPRESSIONS,
    }
