"""Holds a plan's other choices and assumptions against fresh plans that state them."""

import numpy as np

import designplanner as dp
from tests.validation.factors import CLUSTERED, TIMED
from tests.validation.world import HORIZON

_AGREE = 0.06
_VARIED = [
    "alpha",
    "effect",
    "effect_targeted",
    "n",
    "half_width",
    "attrition",
    "margin",
    "threshold",
    "budget",
    "horizon",
    "follow_up",
    "icc",
    "r_squared",
    "assurance",
    "cost_per_treatment",
    "max_treated_share",
    "min_following",
]
_OF_A_ROW = ("n", "enrol", "power", "detectable_effect", "half_width", "cost")
_CHOICES = {
    "equal_allocation": {"allocation": "equal"},
    "no_adjustment": {"adjust": None, "r_squared": None},
    "pooled": {"pool_arms": True},
    "unpooled": {"pool_arms": False},
}


def _stating(p, key, value):
    if key in ("icc", "rule_icc", "gap_sd", "level_corr") or key == "effect" in p.options:
        return {key: value}
    if key == "p_f" and "share_targeted" in p.options and p.case.has("optimal !ate"):
        return {"share_targeted": value}
    if key == "sd" and "sd" in p.options and not p.case.has(CLUSTERED):
        return {"sd": np.multiply(p.options["sd"], value)}
    return None


def _changes(p):
    """Each row that options can state, with its n."""
    plan, design = p.plan, p.plan.design
    if plan.goal.assurance or plan.goal.calibrate:  # the other rows are the formula's
        return [("formula_n", design.formula_n, {"assurance": None, "calibrate": False})]
    found = [(k, row.n, x) for k, x in _CHOICES.items() if (row := getattr(design, k))]
    if p.case.has("capped|following"):
        del found[0]  # equal arms ignore the limit
    # A row holds the allocation fixed, and a score test's n moves with that to first order.
    rows = [x for x in plan.sensitivity if not (p.at_the_margin and x.change == "effect")]
    found += [(x.change, x.n, _stating(p, x.change, x.value)) for x in rows]
    found += [("cluster_size", x.n, {"cluster_size": x.size}) for x in plan.cluster_choices]
    for row in (
        x for x in (plan.survival.choices if plan.survival else ()) if x.horizon == HORIZON
    ):
        found.append(("follow_up", row.n, {"follow_up": row.follow_up}))
    return [(key, n, change) for key, n, change in found if n and change]


def fresh_plans(p, *, thorough):
    if not p.goal.finds_n or p.case.has("holdout"):  # which fixes the design and its arms
        return
    options, changes = p.options | {"design": p.plan.recommended}, _changes(p)
    if p.case.has(f"complete t-test !learner !{TIMED}"):
        count = 3 * thorough
        _other_shares(p, options)
    else:
        # Such a plan takes seconds. Ask it one question, of the kind that no faster plan has.
        of_icc = [each for each in changes if each[0] == "icc" and p.case.has("guesses")]
        count, changes = int(thorough), of_icc or changes[len(changes) // 2 :]
    for k in p.user.rng.permutation(len(changes))[:count]:
        key, n, change = changes[k]
        fresh = p.user.plan(options | change).design
        rounding = 2 / sum((fresh.clusters or fresh.allocation).values())
        p.ledger.equal(f"plan.what_if.{key}: fresh plan", n, fresh.n, _AGREE + rounding)


def _other_shares(p, options):
    """`sensitivity` keeps the effect, but reaches it by slightly other cells."""
    if "share_targeted" in options and p.case.has("power no-loss !budget !relative"):
        unstated = dict.fromkeys(["effect_targeted", "effect_untargeted"])
        options = options | unstated | {"effect": p.plan.effect}
        table = dp.sensitivity(p.user.plan(options), p_f=[0.2, 0.6])["n"].fillna(0)
        fresh = [p.user.plan(options | {"share_targeted": x}).design.n for x in (0.2, 0.6)]
        p.ledger.equal("sensitivity(p_f): fresh plan", table.to_numpy(float), fresh, 2 * _AGREE)


def table_for(user, options):
    """Another value of one of its numbers comes first, so that it could spoil the plan's own."""
    if not user.case.has("table"):
        return {}
    numbers = {"alpha": 0.05} | {k: x for k, x in options.items() if k in _VARIED and x}
    name = sorted(numbers)[user.seed % len(numbers)]
    own = numbers[name]
    return {"vary": {name: [type(own)(0.9 * own), own]}}


def table(p):
    for row in p.sheet.table or ():
        [name] = p.plan.varied
        value = row[f"asked_{name}" if f"asked_{name}" in row else name]
        try:
            fresh = p.user.plan(p.options | {name: value})
        except dp.InputError as error:
            p.ledger.holds("plan.table: problem", row.problem == error.message, row.problem)
            continue
        design = fresh.design
        right = {key: getattr(design, key) for key in _OF_A_ROW}
        right |= {"design": fresh.recommended, "clusters": sum((design.clusters or {}).values())}
        wrong = {key: (row[key], x) for key, x in right.items() if (row[key] or 0) != (x or 0)}
        p.ledger.holds("plan.table", not wrong, wrong)
    if p.sheet.table:
        p.ledger.equal("plan.table: the plan's own row", p.sheet.table[-1].n, p.plan.design.n)
