"""Holds a plan's other choices and assumptions against fresh plans that state them."""

import numpy as np
from scipy import special

import designplanner as dp
from tests.validation.factors import CLUSTERED, TIMED
from tests.validation.world import ACCRUAL, HORIZON

_AGREE = 0.06
# The options that would state each variant, where any could.
_VARIANTS = {
    "equal_allocation": {"allocation": "equal"},
    "no_adjustment": {"adjust": None, "r_squared": None},
    "no_shift": None,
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


def _scale(p, error, power):
    """How many times the planned n a row needs, by its error or power at that n."""
    if p.erratic or np.median(p.dfs) < 25 or "few-clusters" in p.codes or not p.goal.finds_n:
        return None
    if p.goal.half_width:
        return (error / p.design.std_error * p.design.half_width / p.goal.half_width) ** 2
    if 0.4 < (power or 0) < 0.97:
        wanted, reached = special.ndtri([p.goal.power, power]) - special.ndtri(p.tail)
        return (wanted / reached) ** 2
    return None


def tables(p):
    """Judges each row by itself. Returns those that a fresh plan could check, with their n."""
    sheet, design, changes = p.sheet, p.design, []
    rows = [(key, design[key], change) for key, change in _VARIANTS.items() if design[key]]
    for row in (*sheet.sensitivity, *(sheet.level_sensitivity or ())):
        rows.append((row.change, row, _stating(p, row.change, row.value)))
    plain_power = p.case.has("one-look !calibrated") and "few-clusters" not in p.codes
    for key, row, change in rows:
        n, error, power, cost = row.n, row.std_error, row.power, row.cost
        same_effect = key not in ("p_f", "control_rate")
        if power and error and same_effect and plain_power:
            # A change can leave a cell with very few clusters.
            dfs = [1 if p.case.has(CLUSTERED) else np.median(p.dfs) / 4, 1e6]
            low, high = p.power(error, row.value if key == "effect" else sheet.effect, dfs)
            p.ledger.between(f"plan.what_if.{key}: power", power, low - 0.02, high + 0.03)
        if n and error and key not in ("rule_icc", "p_f") and (scale := _scale(p, error, power)):
            p.ledger.equal(f"plan.what_if.{key}: n", n, design.n * scale, 0.15)
        if n and cost:
            each = p.goal.cost_per_participant + np.array([0, p.goal.cost_per_treatment])
            enrolled = n / (1 - p.goal.attrition)
            p.ledger.between(f"plan.what_if.{key}: cost", cost / enrolled, *each)
        if not (key == "equal_allocation" and p.case.has("capped|following")):
            changes.append((key, n, change))
    changes.append(("formula_n", design.formula_n, {"assurance": None, "calibrate": False}))
    for row in sheet.cluster_choices or ():
        analysed = row.clusters * row.size * (1 - p.goal.attrition)
        p.ledger.equal("plan.cluster_choices", analysed, row.n, 0.03)
        p.ledger.holds("plan.cluster_choices: cost", (row.cost is None) == (design.cost is None))
        changes.append(("cluster_size", row.n, {"cluster_size": row.size}))
    for row in sheet.survival.choices if sheet.survival else ():
        p.ledger.equal("plan.survival.choices", row.length, ACCRUAL + row.follow_up)
        changes.append(
            ("follow_up", row.n, row.horizon == HORIZON and {"follow_up": row.follow_up})
        )
    # The rows are the formula's, before any assurance or calibration.
    plain = not (p.goal.assurance or p.goal.calibrate)
    return [
        (k, n, change) for k, n, change in changes if n and change and plain != (k == "formula_n")
    ]


def fresh_plans(p, changes, *, thorough):
    if not p.goal.finds_n:
        return
    options = p.options | {"design": p.plan.recommended}
    if p.case.has(f"complete t-test !learner !{TIMED}"):
        count = 4 if thorough else 1
        _best_allocation(p, options)
        _other_shares(p, options)
        _other_levels(p, options)
    else:
        # Such a plan takes seconds. Ask it one question, of the kind that no faster plan has.
        of_icc = [each for each in changes if each[0] == "icc" and p.case.has("guesses")]
        count, changes = int(thorough), of_icc or changes[len(changes) // 2 :]
    for k in p.user.rng.permutation(len(changes))[:count]:
        key, n, change = changes[k]
        fresh = p.user.plan(options | change).design
        rounding = 2 / sum((fresh.clusters or fresh.allocation).values())
        p.ledger.equal(f"plan.what_if.{key}: fresh plan", n, fresh.n, _AGREE + rounding)


def _best_allocation(p, options):
    tempered = "allocation-tempered" in p.codes
    if (
        p.case.has("ex-post|ex-ante optimal|priced power !pav|ate no-loss one-look")
        and not tempered
    ):
        first, *others = p.plan.design.shares.values()
        for by in (0.75, 1.33):
            ratio = ":".join(f"{share:.4f}" for share in (by * first, *others))
            other = p.user.plan(options | {"allocation": ratio}).design
            ours, theirs = (each.cost or each.n for each in (p.plan.design, other))
            p.ledger.between("plan.allocation: best", ours, 0, 1.005 * theirs + 1)


def _other_levels(p, options):
    """Another power and alpha need the textbook's multiple of n, and detect the same effect."""
    if p.case.has("power one-look continuous kind") and not p.erratic:
        other = p.user.plan(options | {"power": 0.9, "alpha": p.plan.alpha / 5}).design
        wanted, planned = special.ndtri([0.9, p.goal.power]) - special.ndtri([p.tail / 5, p.tail])
        scale = (wanted / planned) ** 2
        p.ledger.equal("plan.n: at another power", other.n, p.design.n * scale, 0.04)
        least = other.detectable_effect - p.null
        p.ledger.equal(
            "plan.detectable_effect: at another power", least, p.plan.effect - p.null, 0.02
        )


def _other_shares(p, options):
    """`sensitivity` keeps the effect, but reaches it by slightly other cells."""
    if "share_targeted" in options and p.case.has("power no-loss !budget"):
        unstated = dict.fromkeys(["effect_targeted", "effect_untargeted"])
        options = options | unstated | {"effect": p.plan.effect}
        table = dp.sensitivity(p.user.plan(options), p_f=[0.2, 0.6])["n"].fillna(0)
        fresh = [p.user.plan(options | {"share_targeted": x}).design.n for x in (0.2, 0.6)]
        p.ledger.equal("sensitivity(p_f): fresh plan", table.to_numpy(float), fresh, 2 * _AGREE)
