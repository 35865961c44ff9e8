"""Which policy pays best, once each treatment is charged for."""

from __future__ import annotations

from itertools import permutations

from designplanner.core.remarks import Remark
from designplanner.several.analysis import Analysis
from designplanner.several.menu import named
from designplanner.several.questions import Contrast
from designplanner.several.records import SeveralVerdict


def verdict(net: Analysis, value: float) -> SeveralVerdict | None:
    study, menu = net.run.study, net.trial.menu
    labels, groups = menu.labels, len(menu.groups)
    policies = {f"giving everybody {named(x)}": [a] * groups for a, x in enumerate(labels)}
    if menu.picks:
        policies["following the rule"] = list(range(groups))
    else:
        for rest, targeted in permutations(range(len(labels)), 2):
            name = (
                f"giving {named(labels[targeted])} to the targeted and {named(labels[rest])} to "
                "the rest"
            )
            policies[name] = [rest, targeted]
    values = {name: Contrast.of_policy(menu, given) for name, given in policies.items()}
    worth = {name: net.measured(each) for name, each in values.items()}
    if not all(each.usable for each in worth.values()):
        text = "No verdict: a cell is too small to show what every policy is worth."
        net.warnings.append(Remark.of("estimate-left-out", text))
        return None
    best = max(worth, key=lambda name: study.sign * float(worth[name].value))
    leads = net.some({name: values[best] - each for name, each in values.items()})
    return SeveralVerdict(
        costs=dict(zip(labels[1:], study.costs(menu)[1:].tolist(), strict=True)),
        value_per_outcome=value,
        population_size=study.given["population_size"],
        best=best,
        policy={group: labels[a] for group, a in zip(menu.groups, policies[best], strict=True)},
        is_clear=len(leads) == len(values) and all(x.note or x.ci_low > 0 for x in leads.values()),
    )
