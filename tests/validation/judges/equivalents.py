"""A study that is put another way must agree with the one that the other judges have seen.

The ATE is the same with no rule. And where a treatment adds just its cost to the outcome, the net
gain is the gain that there was before.
"""

from tests.validation.factors import CROSS_FITTED, GAIN, LOOKS, TIMED

_OF_RULE = ("rule", "score", "threshold", "treat_below", "budget")
_COST, _VALUE = 6.0, 2.0
_PRICES = {"cost_per_treatment": _COST, "value_per_outcome": _VALUE}
_PLAIN_ATE = f"ate ex-post !{CROSS_FITTED} no-loss|loss-at-random t-test"
_IN_MONEY = f"{GAIN} continuous|skewed pilot !{CROSS_FITTED} !{LOOKS} !margin !priced !holdout"


def _without_rule(options):
    return {name: x for name, x in options.items() if name not in _OF_RULE}


def of_large_trial(a):
    if not a.case.has(_PLAIN_ATE):
        return
    options = _without_rule(a.user.unplanned())
    prices = (*_PRICES, "population_size")
    plain = a.user.evaluate(a.trial, **{k: x for k, x in options.items() if k not in prices})
    new, old = plain.estimates["ate"], a.result.estimates["ate"]
    # A rule's groups serve the weights, the adjustment and the survival curves.
    exact = a.case.has(f"no-loss unadjusted|refit !{TIMED}")
    a.ledger.holds("no rule: estimands", list(plain.estimates) == ["ate"])
    miss = (new.estimate - old.estimate) / old.std_error
    a.ledger.within("no rule: estimate", miss, 1e-6 if exact else 0.75)
    a.ledger.equal("no rule: std_error", new.std_error, old.std_error, 0.01 if exact else 0.08)


def of_plan(p):
    if p.case.has(f"{_PLAIN_ATE} pilot|baseline power|fixed-size !following !fitted-to-pilot"):
        options = _without_rule(p.options) | {"effect_targeted": None, "effect_untargeted": None}
        plain, own = p.user.plan(options | {"effect": p.plan.effect}).design, p.plan.design
        if not p.erratic and p.case.has("small-effect"):
            new, old = (each.std_error * each.n**0.5 for each in (plain, own))
            room = 0.02 if p.case.has(f"complete unadjusted !{TIMED}") else 0.08
            p.ledger.equal("no rule: plan.std_error", new, old, room)
    if p.case.has(f"{_IN_MONEY} power|fixed-size !fitted-to-pilot"):
        _in_money(p)


def _in_money(p):
    user, added = p.user, p.user.nature.sign * _COST / _VALUE

    def dearer(rows):
        return rows.assign(y=rows["y"] + added * rows["t"].astype(float))

    # The gain grows by the cost of those whom the rule treats, or falls by that of the others.
    grown = (p.plan.moments.p_f - p.case.has("gain-over-all")) * _COST / _VALUE
    priced = user.plan(p.options | _PRICES | {"effect": p.plan.effect + grown}, dearer(user.pilot))
    new, old = priced.design, p.plan.design
    p.ledger.equal("in money: plan.effect", priced.effect / _VALUE, p.plan.effect, 1e-6)
    p.ledger.equal("in money: plan", [new.n, new.std_error / _VALUE], [old.n, old.std_error], 0.004)
    if priced.simulation and p.plan.simulation:
        gap = priced.simulation.power - p.plan.simulation.power
        p.ledger.within("in money: simulated power", gap, 0.03)
    if p.case.has("ex-post list unchecked t-test"):
        people = user.enrolled(old)
        trial = user.recorded(user.world, people, user.assigned(p.plan, people)[0])
        # A list is bound to its plan, which only a departure minds.
        net = user.evaluate(dearer(trial), plan=priced, curves=False).net_gains
        found = net[user.estimand.removeprefix("gain-").replace("-", "_")]
        right = user.evaluate(trial, plan=p.plan, curves=False).estimates[user.estimand]
        miss = (found.estimate / _VALUE - right.estimate) / right.std_error
        exact = p.case.has("unadjusted|refit|adjusted")
        p.ledger.within("in money: estimate", miss, 0.05 if exact else 0.5)
        p.ledger.equal("in money: std_error", found.std_error / _VALUE, right.std_error, 0.05)
