"""Holds a plan's numbers against the truth, and against each other."""

from functools import cached_property

import numpy as np
from scipy import stats

from tests.validation import guesses, textbook
from tests.validation.factors import CLUSTERED
from tests.validation.sheet import Sheet, unjudged
from tests.validation.world import ACCRUAL, FOLLOW_UP

# What the user typed, and the plan's description of itself.
_ECHOES = """schema_version seed alpha margin goal.* columns.threshold columns.budget
    columns.horizon learning.folds pilot.rows pilot.other_arms pilot.left_out.*
    randomization.strata randomization.clusters randomization.rows_dropped survival.accrual
    survival.follow_up survival.loss_rate simulation.schema_version simulation.seed
    simulation.replicates simulation.alpha simulation.clusters simulation.not_analysed
    simulation.tails.level simulation.monte_carlo_error.*"""
# The plan's working, which is judged by the standard error and the sizes that it leads to.
_WORKING = """moments.*.sd moments.*.treated.* unadjusted_moments.* adjustment.* outcome_slopes
    cutoff_offset cutoff_effects second_rule_effect stratification.* clustering.unadjusted_icc
    clustering.gap_sd clustering.level_corr survival.curves.* survival.choices.effect
    survival.choices.events designs.*.shift designs.*.design_effect"""


class Planned:
    """A plan, with all that its judges need. `sheet` and `design` mark what is read."""

    def __init__(self, ledger, user, truth, options, plan):
        self.ledger, self.user, self.truth = ledger, user, truth
        self.case, self.options, self.plan, self.goal = user.case, options, plan, plan.goal
        self.sheet = Sheet(plan.to_dict())
        self.design = self.sheet.designs[plan.recommended]
        self.codes = {remark.code for remark in plan.remarks}
        self.null, self.tail = -(plan.margin or 0), textbook.tail_of(plan)
        self.true_effect = truth.estimand(user.estimand)
        self.dfs = []  # of its trials
        # With so few, the trials' degrees of freedom say little about the plan's.
        self.erratic = bool(self.codes & {"few-events", "few-in-cell"})
        # No option tells a plan that loss, or follow-up, goes with anything.
        self.told_of_loss = user.nature.loss in (None, "random") and not user.nature.late

        # The sampling errors of what it knew, if the rule's smaller group is all that counts.
        y, nature, share = guesses.outcome(user, 0), user.nature, truth.f.mean()
        draws = nature.pilot / (max(nature.size / 3, 1) if nature.clustered else 1)
        draws = len(y) if self.case.has("guesses") else draws
        draws *= max(min(share, 1 - share), 0.02)
        self.sd, self.share_error = y.std(), 0.5 / draws**0.5
        self.mean_error = 2 * self.sd / draws**0.5
        self.variance_error = ((stats.kurtosis(y) + 2) / draws) ** 0.5  # relative

    @cached_property
    def groups(self):
        f = self.truth.f
        if self.case.has("difference"):
            return {"targeted": f & ~self.truth.second, "untargeted": self.truth.second & ~f}
        return self.truth.groups

    def power(self, std_error, effect, dfs):
        return textbook.power((effect - self.null) / std_error, np.asarray(dfs), self.tail)

    def require_all_judged(self):
        # The other designs' numbers are judged in the cases that name those designs.
        for name in set(self.sheet.designs) - {self.plan.recommended}:
            del self.sheet.designs[name]
        left = unjudged(self.sheet, f"{_ECHOES} {_WORKING}")
        self.ledger.holds("a plan's number with no truth", not left, left)


def effects(p):
    near, sheet = p.ledger.near, p.sheet
    if sheet.effect is not None:
        stated = p.options.get("effect", p.true_effect)
        error = p.mean_error if p.case.has("baseline") else 0
        near("plan.effect", sheet.effect, stated, error, slack=1e-4 * p.sd)
    implied = sheet.implied_effect
    if p.case.has("pilot|earlier-list !fitted-to-pilot"):
        near("plan.implied_effect", implied, p.true_effect, p.mean_error)
    shown = sheet.group_effects
    p.ledger.equal("plan.group_effects", shown.gap, shown.targeted - shown.untargeted)
    # Baseline data do not show how two rules' difference divides between the groups.
    if p.case.has("!fitted-to-pilot") and not p.case.has("difference baseline"):
        for group, own in ((group, own) for group, own in p.groups.items() if own.any()):
            near("plan.group_effects", shown[group], p.truth.benefit[own].mean(), 2 * p.mean_error)


def moments(p):
    slack = 0.15 if p.case.has("learner") else 0.005  # a plan sees the folds' rules
    for (group, own), share in zip(p.groups.items(), ("p_f", "p_g"), strict=True):
        if (shown := p.sheet.moments[share]) is not None:
            p.ledger.near(f"plan.moments.{share}", shown, own.mean(), p.share_error, slack=slack)
        control = p.sheet.moments[group].control
        mean = control.rate or control.mean
        if not p.plan.unadjusted_moments and p.case.has("!fitted-to-pilot !learner"):
            right = p.user.world.untreated[own].mean()
            p.ledger.near("plan.moments", mean, right, p.mean_error, slack=0.01 * p.sd)
    if course := p.sheet.survival:
        p.ledger.equal("plan.survival.length", course.length_of_trial, ACCRUAL + FOLLOW_UP)


def clustering(p):
    if not (assumed := p.sheet.clustering):
        return
    near, nature, right = p.ledger.near, p.user.nature, guesses.clustering(p.user, p.truth)
    error, kept = (nature.size / nature.pilot) ** 0.5, 1 - p.goal.attrition
    near("plan.clustering.size", assumed.size / kept / right["cluster_size"], 1, error)
    near("plan.clustering.cv", assumed.cv, right["cluster_cv"], 2 * error, slack=0.1 * (kept < 1))
    for name, shown in (("icc", assumed.icc), ("rule_icc", assumed.rule_icc)):
        if p.case.has("clusters unadjusted|refit small-effect kind !difference"):
            near(f"plan.clustering.{name}", shown, right[name], error / 2, slack=0.02)
    if p.case.has("paired-clusters"):
        counts = list(p.design.clusters.values())
        p.ledger.holds("plan.clusters: in pairs", len(set(counts)) == 1, f"arms of {counts}")


def sizes(p):
    ledger, design, goal = p.ledger, p.design, p.goal
    arms, shares = design.allocation.numbers(), design.shares.numbers()
    totals = [arms.sum(), design.enrol_allocation.numbers().sum(), shares.sum()]
    ledger.equal("plan.allocation", totals, [design.n, design.enrol, 1], 1e-6)
    units = design.clusters.numbers().sum() if design.clusters else design.n
    rounding = 1.5 / units + 0.01 * bool(design.screened)
    ledger.between("plan.shares", abs(arms / design.n - shares).max(), 0, rounding)
    spare = design.enrol * (1 - goal.attrition) - design.n
    ledger.between("plan.enrol", spare, -2 if design.clusters else -1e-6, len(arms))
    if design.cost is not None:
        each = goal.cost_per_participant + goal.cost_per_treatment * design.share_treated
        ledger.equal("plan.cost", design.cost, design.enrol * each, 0.01)
    if doubt := design.pilot_uncertainty:
        low, high, *rest = (n or 1e18 for n in (doubt.n_low, doubt.n_high, *doubt.n_quantiles))
        in_order = [*rest[:2], low, *rest[2:-2], high, *rest[-2:]]  # 2%, 4%, 5%, 6% and so on
        below, within = (np.mean(np.less(rest, design.n + k)) for k in (0, 1))
        ledger.holds("plan.pilot_uncertainty", in_order == sorted(in_order))
        ledger.between("plan.chance_of_goal", doubt.chance_of_goal, below - 0.04, within + 0.04)


def allocation(p):
    ledger, design, goal = p.ledger, p.design, p.goal
    most, least = goal.max_treated_share or 1, goal.min_following or 0
    ledger.between("plan.max_treated_share", design.share_treated, 0, most + 0.003)
    ledger.between("plan.min_following", design.share_following_rule or 0, least - 0.003, 1)
    if ":" in goal.allocation and goal.allocation.count(":") + 1 == len(design.shares):
        ratio = np.array(goal.allocation.split(":"), float)
        ledger.equal("plan.allocation: ratio", design.shares.numbers(), ratio / ratio.sum(), 1e-3)
    if by_group := design.treated_share:
        overall = p.plan.moments.p_f * (by_group.targeted - by_group.untargeted)
        ledger.equal(
            "plan.treated_share", by_group.untargeted + overall, design.share_treated, 0.02
        )
        for group in by_group if p.case.has("optimal continuous small-effect !pav kind") else ():
            cells = getattr(p.plan.moments, group)
            neyman = cells.treated.sd / (cells.treated.sd + cells.control.sd)
            ledger.near("plan.treated_share: best", by_group[group], neyman, 0.005)
    if goal.fixed == "power" and p.case.has("recommended optimal|priced|equal"):
        # The stratified design must save 5% to be chosen, and the enriched one must be named.
        rivals = [x.cost or x.n for name, x in p.plan.designs.items() if name != "enriched"]
        ledger.between("plan.recommended", design.cost or design.n, 0, min(rivals) / 0.95)


def precision(p):
    """A plan's degrees of freedom are only those expected, so its trials' give a range."""
    between, design, goal, effect = p.ledger.between, p.design, p.goal, p.sheet.effect
    error, power, least = design.std_error, design.power, design.detectable_effect
    reach, dfs = design.half_width / error, np.median(p.dfs) * np.array([0.6, 1.7])
    if goal.half_width:
        between("plan.goal", design.half_width / goal.half_width, 0.9, 1)
    elif goal.fixed == "power":
        above = 0.1 if p.case.has(CLUSTERED) else 0.015
        # Filling the cells may take more than the power does.
        above = 1 if p.case.has("assurance|calibrated") or p.erratic else above
        between("plan.goal", power - goal.power, -0.01 if goal.calibrate else -1e-9, above)
    if p.erratic or not p.case.has("t-test !schedule-by-site") or p.plan.looks:
        return
    between("plan.half_width", reach, *stats.t.isf(p.plan.alpha / 2, dfs[::-1]) * [0.99, 1.01])
    if power and not goal.calibrate and (effect - p.null) / error > 1.5:
        between("plan.power", power, *p.power(error, effect, dfs) + np.array([-0.003, 0.01]))
        if least and abs(power - goal.power) < 0.1:
            low, high = p.power(error, least, dfs)
            between("plan.detectable_effect", goal.power, low - 0.03, high + 0.03)


def simulation(p):
    """The product's own check must agree with its plan, or say that it does not."""
    if not (shown := p.sheet.simulation):
        return
    ledger, design, alpha = p.ledger, p.design, p.plan.alpha
    copied = [shown.n, shown.planned_std_error, shown.planned_power or 0]
    ledger.equal("plan.simulation", copied, [design.n, design.std_error, design.power or 0])
    ledger.near("plan.simulation.true_value", shown.true_value, p.true_effect, p.mean_error)
    if shown.stops:
        sizes = [look.n for look in p.plan.looks]
        ledger.equal("plan.simulation.mean_n", shown.mean_n, np.dot(shown.stops, sizes))
    tails = (shown.tails.benefit or 0, shown.tails.harm or 0) if shown.tails else ()
    noise = 1 / shown.replicates**0.5
    misses = {
        "power": (abs((shown.power or 0) - (design.power or 0)), 0.02 + 2 * noise),
        "level": (max(1 - shown.coverage, shown.type_1_error or 0, *tails), 1.4 * alpha + noise),
        "bias": (abs(shown.bias) / shown.std_error, 0.15 + 4 * noise),
        "std_error": (1 - shown.mean_std_error / shown.std_error, 0.1 + 4 * noise),
    }
    if not any(code.startswith(("simulated-", "few-")) for code in p.codes):
        for name, (miss, most) in misses.items():
            ledger.between(f"plan.simulation.{name}: agrees", miss, -np.inf, most)


JUDGES = (effects, moments, clustering, sizes, allocation, precision, simulation)
