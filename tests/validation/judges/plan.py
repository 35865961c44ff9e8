"""Holds a plan's numbers against the truth, and against each other."""

from functools import cached_property

import numpy as np
from scipy import stats

from tests.validation import guesses
from tests.validation.factors import AT_THE_MARGIN, CLUSTERED, EVENT, PLAIN, STRATIFIED, TIMED
from tests.validation.peers import textbook
from tests.validation.peers.analysis import variance_by_peer
from tests.validation.peers.forecast import Test, cells_of
from tests.validation.sheet import Sheet, unjudged
from tests.validation.world import POPULATION

# What the user typed, and the plan's description of itself.
ECHOES = """schema_version seed alpha margin goal.* columns.threshold columns.budget
    columns.horizon learning.folds pilot.rows pilot.other_arms pilot.left_out.*
    randomization.strata randomization.clusters randomization.rows_dropped survival.accrual
    survival.follow_up survival.loss_rate simulation.schema_version simulation.seed
    simulation.replicates simulation.alpha simulation.clusters simulation.not_analysed
    simulation.tails.level simulation.monte_carlo_error.* as_read.*"""
# The plan's working, which is judged by the standard error and the sizes that it leads to.
WORKING = """adjustment.* outcome_slopes unadjusted_moments.p_? cutoff_offset
    second_rule_effect stratification.sizes stratification.*icc stratification.gap_between
    stratification.effect_spread stratification.treated_share
    clustering.level_corr predictors.slopes predictors.within predictors.between predictors.paid"""
POWER = 0.03
NO_SAVING = "pav clusters-in-regions"  # as the manual says
WITHDRAWS_POWER = {"simulated-power", "few-clusters", "few-events", "few-in-cell"}


def fit_is_costly(plan, units):
    fit = plan.predictors
    return bool(fit and max(fit.paid, 1 + len(fit.slopes) / units) > 1.04)


class Planned:
    """A plan, with all that its judges need. `sheet` and `design` mark what is read."""

    def __init__(self, ledger, user, truth, options, plan):
        self.ledger, self.user, self.truth = ledger, user, truth
        self.case, self.options, self.plan, self.goal = user.case, options, plan, plan.goal
        self.sheet = Sheet(plan.to_dict())
        self.design = self.sheet.designs[plan.recommended]
        self.units = (self.design.clusters or self.design.allocation).numbers().sum()
        self.codes = {remark.code for remark in plan.remarks}
        self.null, self.tail = -(plan.margin or 0), textbook.tail_of(plan)
        self.true_effect = truth.estimand(user.estimand)
        # The plan says that it cannot speak for these, and of a fitted rule what holds instead.
        self.strata_unknown = self.case.has("pairs|blocks|paired-clusters") and (
            "unstated-strata-sizes" in self.codes
        )
        instead = self.sheet.if_fitted_to_pilot
        self.instead = instead if self.case.has("fitted-to-pilot") else None
        self.fit_is_costly = fit_is_costly(self.sheet, self.units)
        self.at_the_margin = any(map(self.case.has, AT_THE_MARGIN))
        self.dfs = []  # of its trials
        # With so few, the trials' degrees of freedom say little about the plan's.
        self.erratic = bool(self.codes & {"few-events", "few-in-cell"})
        # No option tells a plan that loss, or follow-up, goes with anything.
        self.told_of_loss = user.nature.loss in (None, "random") and not user.nature.late
        # Nor that the rows of the lost will be deleted, which takes their partners with them.
        self.told_of_loss &= not self.case.has("lost-rows-deleted pairs|blocks")
        # A warning is no excuse where the plan's own simulated trials have the power.
        simulated = plan.simulation and plan.simulation.power
        self.needs_excuse = bool(self.codes & WITHDRAWS_POWER) and not (
            simulated and simulated > (plan.design.power or 1) - POWER
        )

        # The sampling errors of what it knew, if the rule's smaller group is all that counts.
        y, nature, share = guesses.outcome(user, 0), user.nature, truth.f.mean()
        draws = nature.pilot / (max(nature.size / 3, 1) if nature.clustered else 1)
        draws = len(y) if self.case.has("guesses") else draws
        draws *= max(min(share, 1 - share), 0.02)
        self.sd, self.share_error = y.std(), 0.5 / draws**0.5
        self.mean_error = 2 * self.sd / draws**0.5
        self.variance_error = ((stats.kurtosis(y) + 2) / draws) ** 0.5  # relative

    @cached_property
    def spread(self):
        """Of the variance's logarithm, from pilot to pilot."""
        pilots = (self.user.new_pilot() for _ in range(200))
        return np.log([variance_by_peer(self.user, self.truth, each) for each in pilots]).std()

    @cached_property
    def groups(self):
        f = self.truth.f
        if self.case.has("difference"):
            return {"targeted": f & ~self.truth.second, "untargeted": self.truth.second & ~f}
        return self.truth.groups

    def require_all_judged(self):
        # The other designs' numbers are judged in the cases that name those designs.
        for name in set(self.sheet.designs) - {self.plan.recommended}:
            del self.sheet.designs[name]
        left = unjudged(self.sheet, f"{ECHOES} {WORKING}")
        self.ledger.holds("a plan's number with no truth", not left, left)


def echoes(p):
    """What the user typed is what the plan holds."""
    numbers = {k for k, x in p.options.items() if isinstance(x, float | int)}
    numbers -= {"effect", "looks"}
    for part in (p.sheet, p.sheet.goal, p.sheet.columns, p.sheet.survival or {}):
        for key in (k for k in part if k in numbers):
            p.ledger.equal(f"plan: {key}", part[key], p.options[key])


def effects(p):
    near, sheet = p.ledger.near, p.sheet
    if sheet.effect is not None:
        stated = p.options.get("effect", p.true_effect)
        error = p.mean_error if p.case.has("baseline") else 0
        near("plan.effect", sheet.effect, stated, error, slack=1e-4 * p.sd)
    implied = sheet.implied_effect
    if p.case.has("pilot|earlier-list !fitted-to-pilot"):
        near("plan.implied_effect", implied, p.true_effect, p.mean_error)
    if p.case.has(f"pilot complete column !{TIMED} !ate kind {PLAIN}"):
        own = p.user.evaluate(p.user.pilot, **p.user.options | {"design": None, "pool_arms": False})
        right = own.estimates[p.user.estimand].estimate
        p.ledger.near("plan.implied_effect", implied, right, p.mean_error / 20)
    shown = sheet.group_effects
    p.ledger.equal("plan.group_effects", shown.gap, shown.targeted - shown.untargeted)
    # Baseline data do not show how two rules' difference divides between the groups.
    if p.case.has("!fitted-to-pilot") and not p.case.has("difference baseline"):
        for group, own in ((group, own) for group, own in p.groups.items() if own.any()):
            near("plan.group_effects", shown[group], p.truth.benefit[own].mean(), 2 * p.mean_error)


def moments(p):
    slack = 0.15 if p.case.has("learner") else 0.005  # a plan sees the folds' rules
    plain = cells_of(p.sheet.unadjusted_moments or p.sheet.moments)
    for (group, own), share in zip(p.groups.items(), ("p_f", "p_g"), strict=True):
        if (shown := p.sheet.moments[share]) is not None:
            p.ledger.near(f"plan.moments.{share}", shown, own.mean(), p.share_error, slack=slack)
        if p.case.has("!fitted-to-pilot !learner"):
            mean, right = plain[0, 0, int(group == "targeted")], p.user.world.untreated[own].mean()
            p.ledger.near("plan.moments", mean, right, p.mean_error, slack=0.01 * p.sd)
    if p.case.has(f"guesses !{TIMED} !{STRATIFIED}"):
        y = guesses.outcome(p.user, 0)
        right = [y[p.groups[group]].var() for group in ("untargeted", "targeted")]
        arms = 2 if p.case.has(f"!{EVENT} !difference") else 1  # one SD is stated for both
        for ratio in (plain[1, :arms] / right).ravel():
            p.ledger.near("plan.moments: sd", ratio, 1, p.variance_error, slack=0.03)
    if p.case.has(f"r-squared !{TIMED}"):
        left = cells_of(p.sheet.moments)[1] / plain[1]
        # The column is fitted, in effect to the smaller group alone.
        fit = 3 / p.design.n / max(min(own.mean() for own in p.groups.values()), 0.01)
        p.ledger.equal("plan.moments: R-squared", left, 1 - p.options["r_squared"], 0.02 + fit)


def pilot_moments(p):
    """Only the treated are moved to the target, so the rest are judged as the plan's own."""
    if not (shown := p.sheet.pilot_moments):
        return
    planned = p.sheet.unadjusted_moments or p.sheet.moments
    own, name = cells_of(shown), "plan.pilot_moments"
    p.ledger.equal(name, [shown.p_f, shown.p_g or 0], [planned.p_f, planned.p_g or 0])
    p.ledger.equal(name, own[:, 0], cells_of(planned)[:, 0])
    if p.case.has(f"!{EVENT} !{TIMED}"):
        p.ledger.equal(name, own[1, 1], cells_of(planned)[1, 1])
    for group, members in p.groups.items():
        if p.case.has("!fitted-to-pilot !learner") and members.any():
            mean, right = own[0, 1, int(group == "targeted")], p.user.world.treated[members].mean()
            p.ledger.near(name, mean, right, 2 * p.mean_error, slack=0.01 * p.sd)


def as_its_pilot(p):
    """In equal arms, a trial is its own pilot at another size, so no sampling error comes in."""
    design, user = p.design, p.user
    fits = "pilot|baseline ex-post !difference !chances !learner !r-squared !paired-clusters|blocks"
    fits += " no-loss kind|share-by-level|varied-clusters|size-by-level !assurance"
    if p.case.has(fits) and abs(design.share_treated - 0.5) < 0.06:
        ratio = design.n * design.std_error**2 / variance_by_peer(user, p.truth, user.pilot)
        room = 0.04 + 0.05 * p.case.has("baseline !continuous") + 0.04 * user.world.timed
        room += 0.04 * user.nature.clustered
        room += 6 / p.units
        most = room + 0.4 * p.case.has("many-columns")  # which cost something to fit
        if p.case.has("varied-clusters !ate") and not p.plan.clustering.gap_sd:
            most += 0.3  # the gap's variance came out negative, and the plan claims no saving
        p.ledger.between("plan.std_error: by its pilot", ratio - 1, -room, most)


def as_a_large_trial(p):
    """Strata and clusters are few in one trial, so its own standard error says little."""
    design, user = p.design, p.user
    fits = p.case.has("sites|blocks|pairs|clusters list no-loss !learner") and not user.nature.late
    if fits and not (p.strata_unknown or p.instead):
        people = user.sample(n=POPULATION)
        trial = user.recorded(user.world, people, user.assigned(p.plan, people)[0])
        right = variance_by_peer(user, p.truth, trial, p.plan.recommended)
        ratio = np.log(design.n * design.std_error**2 / right)
        ratio = min(ratio, 0) if p.fit_is_costly else ratio  # the peer's adjustment is the best
        ratio = min(ratio, 0) if p.case.has("guesses !continuous|skewed") else ratio
        ratio = min(ratio, 0) if p.case.has(NO_SAVING) else ratio
        draws = len(set(people["site"])) if user.nature.size else 1e4
        error, slack = np.hypot(p.variance_error, 2 / draws**0.5), 0.05 + 6 / p.units
        # A few very large clusters have traits of their own, which six guesses cannot describe.
        slack += 0.2 * p.case.has("guesses varied-clusters")
        if user.nature.size and abs(ratio) > slack + 2 * error:
            # A few large sites can rule a variance, so its error is measured, which is slow.
            pilots = user.nature.pilot / len(trial) + p.case.has("!guesses")
            error = max(error, p.spread * pilots**0.5)
        p.ledger.near("plan.std_error", ratio, 0, error, slack=slack)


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
    if p.case.has("guesses"):
        shown = [assumed.unadjusted_icc or assumed.icc, assumed.cv]
        shown += [assumed[key] for key in ("rule_icc", "gap_sd", "level_corr")]
        stated = [p.options[k] for k in ("icc", "cluster_cv", "rule_icc", "gap_sd", "level_corr")]
        p.ledger.equal("plan.clustering", shown, stated)
    # An R-squared explains nothing between clusters, or of censoring.
    if assumed.unadjusted_icc and p.case.has("r-squared !cluster-columns"):
        left = assumed.unadjusted_icc / assumed.icc / (1 - p.options["r_squared"])
        p.ledger.between(
            "plan.clustering.icc: adjusted", left, 0.98, 1.02 + 0.3 * p.user.world.timed
        )
    people = p.design.clusters.numbers() * assumed.size
    p.ledger.within("plan.clusters", abs(people - p.design.allocation.numbers()).max(), 1 + 1e-6)
    if p.case.has("paired-clusters"):
        counts = list(p.design.clusters.values())
        p.ledger.holds("plan.clusters: in pairs", len(set(counts)) == 1, f"arms of {counts}")


def as_the_data_show(p):
    """The plan's other facts about its population."""
    near, sheet, nature = p.ledger.near, p.sheet, p.user.nature
    if (share := sheet.first_rule_share) is not None:
        near("plan.first_rule_share", share, p.truth.f.mean(), p.share_error, slack=0.005)
    if fit := sheet.predictors:
        treated = p.user.pilot["t"].mean() if p.case.has("pilot|earlier-list") else 0.5
        p.ledger.within("plan.predictors.treated", fit.treated - treated, 0.005)  # some rows go
    if not (strata := sheet.stratification):
        return
    matched, mixed = strata.matched or 0, strata.mixed_levels
    if not nature.clustered or p.case.has("guesses"):
        p.ledger.equal("plan.stratification.matched", matched, 0)
    elif p.case.has("unadjusted|refit small-effect !difference !learner"):
        # The plan keeps a standard error back, and claims at most 95%.
        right = min(guesses.matched(p.user, p.truth), 0.95)
        error = 2 * (nature.size / nature.pilot) ** 0.5 / max(p.plan.clustering.icc, 0.02) ** 0.5
        near("plan.stratification.matched", matched, right - error / 2, error, slack=error / 2)
    if mixed is not None and p.case.has("unadjusted|refit small-effect !learner !fitted-to-pilot"):
        right, error = guesses.mixed_levels(p.user, p.truth)
        near("plan.stratification.mixed_levels", mixed, right, error, slack=0.03 + right / 10)


def sizes(p):
    ledger, design, goal = p.ledger, p.design, p.goal
    arms, shares = design.allocation.numbers(), design.shares.numbers()
    totals = [arms.sum(), design.enrol_allocation.numbers().sum(), shares.sum()]
    ledger.equal("plan.allocation", totals, [design.n, design.enrol, 1], 1e-6)
    rounding = 1.5 / p.units + 0.01 * bool(design.screened)
    ledger.between("plan.shares", abs(arms / design.n - shares).max(), 0, rounding)
    spare = design.enrol * (1 - goal.attrition) - design.n
    ledger.between("plan.enrol", spare, -2 if design.clusters else -1e-6, len(arms))
    fixed = {"n": design.n, "enrol": design.enrol, "clusters": p.units, "total_cost": design.cost}
    for key in (key for key in fixed if p.options.get(key)):
        ledger.between(f"plan.goal: {key}", fixed[key] / p.options[key], 1 - 2.5 / p.units, 1)


def doubt(p):
    if not (shown := p.design.pilot_uncertainty):
        return
    low, high, *rest = (n or 1e18 for n in (shown.n_low, shown.n_high, *shown.n_quantiles))
    in_order = [*rest[:2], low, *rest[2:-2], high, *rest[-2:]]  # 2%, 4%, 5%, 6% and so on
    p.ledger.holds("plan.pilot_uncertainty", in_order == sorted(in_order))
    below, within = (np.mean(np.less(rest, p.design.n + k)) for k in (0, 1))
    p.ledger.between("plan.chance_of_goal", shown.chance_of_goal, below - 0.04, within + 0.04)
    if least := p.goal.assurance:
        most = least + 0.03 + 2 / p.units
        p.ledger.between("plan.assurance: chance", shown.chance_of_goal, least, most)


def allocation(p):
    ledger, design, goal = p.ledger, p.design, p.goal
    most, least = goal.max_treated_share or 1, goal.min_following or 0
    ledger.between("plan.max_treated_share", design.share_treated, 0, most + 0.003)
    ledger.between("plan.min_following", design.share_following_rule or 0, least - 0.003, 1)
    if share := p.options.get("holdout"):
        ledger.equal("plan.allocation: holdout", design.shares.control, share)
    if goal.allocation == "simple":
        parts = 2520 * design.shares.numbers()  # which every total up to 10 divides
        ledger.equal("plan.allocation: simple", parts, parts.round())
    if ":" in goal.allocation and goal.allocation.count(":") + 1 == len(design.shares):
        ratio = np.array(goal.allocation.split(":"), float)
        ledger.equal("plan.allocation: ratio", design.shares.numbers(), ratio / ratio.sum(), 1e-3)
    if goal.fixed == "power" and p.case.has("recommended optimal|priced|equal"):
        # The stratified design must save 5% to be chosen, and the enriched one must be named.
        rivals = [x.cost or x.n for name, x in p.plan.designs.items() if name != "enriched"]
        ledger.between("plan.recommended", design.cost or design.n, 0, min(rivals) / 0.95)


def precision(p):
    """A plan's degrees of freedom are only those expected, so its trials' give a range."""
    between, design, goal = p.ledger.between, p.design, p.goal
    power = design.power
    if goal.half_width:
        between("plan.goal", design.half_width / goal.half_width, 0.9, 1)
    elif goal.fixed == "power":
        above = 0.1 if p.case.has(CLUSTERED) else 0.015
        # Filling the cells may take more than the power does.
        above = 1 if p.case.has("assurance|calibrated") or p.erratic else above
        between("plan.goal", power - goal.power, -0.01 if goal.calibrate else -1e-9, above)
    if (
        p.strata_unknown
        or p.erratic
        or p.plan.looks
        or not (p.told_of_loss and p.case.has("t-test !schedule-by-site"))
    ):
        return
    dfs = np.minimum([Test.of(p.sheet, design).df_each * design.n, np.median(p.dfs)], 150)
    between("plan.half_width: degrees of freedom", dfs[0] / dfs[1], 0.5, 1.6)


def if_fitted(p):
    """Its standard error is judged by the trials. Its n must follow from that."""
    if p.case.has("fitted-to-pilot !ate|pav !ex-ante") and not p.case.has("enriched binary"):
        p.ledger.holds("no warning fitted-to-pilot", p.instead or p.erratic)
    if not (row := p.sheet.if_fitted_to_pilot):
        return
    gap = np.subtract(*(p.truth.benefit[own].mean() for own in p.groups.values()))
    has_cause = p.case.has("fitted-to-pilot") or p.case.has("large-effect") or abs(gap) > p.sd
    p.ledger.holds("false alarm fitted-to-pilot", has_cause)
    test, n, error, power, _ = Test.of(p.sheet, p.design), row.n, row.std_error, row.power, row.cost
    if n and error and power and p.case.has("fitted-to-pilot complete !difference"):
        variance = error**2 * p.design.n
        needed = test.needed(variance, p.plan.effect)
        p.ledger.equal("plan.if_fitted_to_pilot: n", n, needed, 0.05 + 1 / n)
        right = test.power(variance, p.plan.effect, p.design.n)
        p.ledger.within("plan.if_fitted_to_pilot: power", power - right, 0.03)


def judge(p):
    for each in (
        echoes,
        effects,
        moments,
        pilot_moments,
        as_the_data_show,
        as_its_pilot,
        as_a_large_trial,
    ):
        each(p)
    for each in (clustering, sizes, doubt, allocation, precision, if_fitted):
        each(p)
