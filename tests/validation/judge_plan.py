"""Holds a plan's numbers against the truth, and against each other."""

from functools import cached_property

import numpy as np
from scipy import stats

import designplanner as dp
from tests.validation import guesses, textbook
from tests.validation.factors import CLUSTERED, EVENT, GROUPED, TIMED
from tests.validation.forecast import Test, cells_of
from tests.validation.peer import variance_by_peer
from tests.validation.sheet import Sheet, columns, unjudged
from tests.validation.world import POPULATION

# What the user typed, and the plan's description of itself.
_ECHOES = """schema_version seed alpha margin goal.* columns.threshold columns.budget
    columns.horizon learning.folds pilot.rows pilot.other_arms pilot.left_out.*
    randomization.strata randomization.clusters randomization.rows_dropped survival.accrual
    survival.follow_up survival.loss_rate simulation.schema_version simulation.seed
    simulation.replicates simulation.alpha simulation.clusters simulation.not_analysed
    simulation.tails.level simulation.monte_carlo_error.*"""
# The plan's working, which is judged by the standard error and the sizes that it leads to.
_WORKING = """adjustment.* outcome_slopes unadjusted_moments.p_? cutoff_offset
    second_rule_effect stratification.* clustering.level_corr"""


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
        left = unjudged(self.sheet, f"{_ECHOES} {_WORKING}")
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
    if p.case.has(f"guesses !{TIMED} !{GROUPED}"):
        y = guesses.outcome(p.user, 0)
        for s, t in np.ndindex(1 if p.case.has(EVENT) or p.case.has("difference") else 2, 2):
            right = y[[*p.groups.values()][1 - t]].var()
            p.ledger.near(
                "plan.moments: sd", plain[1, s, t] / right, 1, p.variance_error, slack=0.03
            )
    if p.case.has(f"r-squared !{TIMED}"):
        left = cells_of(p.sheet.moments)[1] / plain[1]
        p.ledger.equal("plan.moments: R-squared", left, 1 - p.options["r_squared"], 0.02)


def as_its_pilot(p):
    """In equal arms, a trial is its own pilot at another size, so no sampling error comes in."""
    design, user = p.design, p.user
    fits = "pilot|baseline ex-post !difference !chances !learner !r-squared !paired-clusters|blocks"
    fits += " no-loss kind|share-by-level|varied-clusters|size-by-level !assurance"
    if p.case.has(fits) and abs(design.share_treated - 0.5) < 0.06:
        ratio = design.n * design.std_error**2 / variance_by_peer(user, p.truth, user.pilot)
        room = 0.04 + 0.05 * p.case.has("baseline !continuous") + 0.04 * user.world.timed
        room += 0.04 * user.nature.clustered
        room += 6 / sum((design.clusters or design.allocation).values())
        most = room + 0.4 * p.case.has("many-columns")  # which cost something to fit
        p.ledger.between("plan.std_error: by its pilot", ratio - 1, -room, most)


def as_a_large_trial(p):
    """Strata and clusters are few in one trial, so its own standard error says little."""
    design, user = p.design, p.user
    if p.case.has("sites|blocks|pairs|clusters list no-loss !learner") and not user.nature.late:
        people = user.sample(n=POPULATION)
        trial = user.recorded(user.world, people, user.assigned(p.plan, people)[0])
        right = variance_by_peer(user, p.truth, trial, p.plan.recommended)
        ratio = np.log(design.n * design.std_error**2 / right)
        ratio = min(ratio, 0) if p.case.has("guesses !continuous|skewed") else ratio
        error = np.hypot(
            p.variance_error, 2 * (len(set(people["site"])) if user.nature.size else 1e4) ** -0.5
        )
        slack = 0.05 + 6 / sum((design.clusters or design.allocation).values())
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
        shown = [assumed.unadjusted_icc or assumed.icc, assumed.gap_sd, assumed.level_corr]
        p.ledger.equal(
            "plan.clustering", shown, [p.options[x] for x in ("icc", "gap_sd", "level_corr")]
        )
    if assumed.unadjusted_icc:
        left = assumed.unadjusted_icc / assumed.icc
        p.ledger.between(
            "plan.clustering.icc: adjusted",
            left / (1 - p.options["r_squared"]),
            0.98,
            1.02 + 0.3 * p.user.world.timed,
        )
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
    fixed = {"n": design.n, "enrol": design.enrol, "clusters": units, "total_cost": design.cost}
    for key in (key for key in fixed if p.options.get(key)):
        ledger.between(f"plan.goal: {key}", fixed[key] / p.options[key], 1 - 2.5 / units, 1)
    if doubt := design.pilot_uncertainty:
        low, high, *rest = (n or 1e18 for n in (doubt.n_low, doubt.n_high, *doubt.n_quantiles))
        in_order = [*rest[:2], low, *rest[2:-2], high, *rest[-2:]]  # 2%, 4%, 5%, 6% and so on
        below, within = (np.mean(np.less(rest, design.n + k)) for k in (0, 1))
        ledger.holds("plan.pilot_uncertainty", in_order == sorted(in_order))
        ledger.between("plan.chance_of_goal", doubt.chance_of_goal, below - 0.04, within + 0.04)
        if goal.assurance:
            ledger.between(
                "plan.assurance: chance", doubt.chance_of_goal - goal.assurance, 0, 0.03 + 2 / units
            )


def allocation(p):
    ledger, design, goal = p.ledger, p.design, p.goal
    most, least = goal.max_treated_share or 1, goal.min_following or 0
    ledger.between("plan.max_treated_share", design.share_treated, 0, most + 0.003)
    ledger.between("plan.min_following", design.share_following_rule or 0, least - 0.003, 1)
    if share := p.options.get("holdout"):
        ledger.equal("plan.allocation: holdout", design.shares.control, share)
    if goal.allocation == "simple":
        ledger.equal(
            "plan.allocation: simple",
            2520 * design.shares.numbers(),
            (2520 * design.shares.numbers()).round(),
        )
    if ":" in goal.allocation and goal.allocation.count(":") + 1 == len(design.shares):
        ratio = np.array(goal.allocation.split(":"), float)
        ledger.equal("plan.allocation: ratio", design.shares.numbers(), ratio / ratio.sum(), 1e-3)
    if by_group := design.treated_share:
        overall = p.plan.moments.p_f * (by_group.targeted - by_group.untargeted)
        ledger.equal(
            "plan.treated_share", by_group.untargeted + overall, design.share_treated, 0.02
        )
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
    if p.erratic or not p.case.has("t-test !schedule-by-site") or p.plan.looks:
        return
    dfs = np.minimum([Test.of(p.sheet, design).df_each * design.n, np.median(p.dfs)], 150)
    between("plan.half_width: degrees of freedom", dfs[0] / dfs[1], 0.55, 1.6)


def simulation(p):
    """The product's own check agrees with its plan, unless the case is awkward and it says so."""
    kind = p.case.has(
        "!skewed|rare !nine-to-one small-effect !small-trial|rates-near-one|nearly-all-targeted"
    )
    kind = kind and not p.goal.calibrate and not any(code.startswith("few-") for code in p.codes)
    if p.sheet.simulation:
        _simulated(p, p.sheet.simulation, kind)
    if kind and p.case.has("complete t-test continuous kind"):
        _simulated(p, Sheet(dp.simulate(p.plan, replicates=4000, jobs=1).to_dict()), kind)


def _simulated(p, shown, kind):
    ledger, design, alpha = p.ledger, p.design, p.plan.alpha
    copied = [shown.n, shown.planned_std_error, shown.planned_power or 0]
    ledger.equal("plan.simulation", copied, [design.n, design.std_error, design.power or 0])
    ledger.near("plan.simulation.true_value", shown.true_value, p.true_effect, p.mean_error)
    noise, error = 1 / shown.replicates**0.5, shown.monte_carlo_error
    for key in ("power", "coverage", "type_1_error"):
        if (rate := shown[key]) and kind and rate < 0.99:
            right = (rate * (1 - rate)) ** 0.5 * noise
            ledger.equal("plan.simulation: error", error[key], right, 0.1)
    if shown.stops:
        sizes, due = columns(p.sheet.looks, "n stop_if_effect")
        ledger.equal("plan.simulation.mean_n", shown.mean_n, np.dot(shown.stops, sizes))
        ledger.between(
            "plan.simulation.stops", abs(shown.stops - due).max(), 0, 0.04 if kind else 1
        )
    tails = [x for x in (shown.tails.benefit, shown.tails.harm) if x] if shown.tails else []
    room = 1 if kind and p.case.has("complete continuous") else 2
    misses = {
        "power": ((shown.power or 0) - (design.power or 0), 0.012 * room + 2 * noise),
        "coverage": (1 - shown.coverage - alpha, 0.1 * alpha * room + noise),
        "level": ((shown.type_1_error or alpha) - alpha, 0.1 * alpha * room + noise),
        "tails": (max([abs(x - p.tail) for x in tails], default=0), 0.1 * alpha * room + noise),
        "bias": (shown.bias / shown.std_error, 0.05 * room + 4 * noise),
        "std_error": (shown.std_error / design.std_error - 1, 0.025 * room + 3 * noise),
        "mean_std_error": (shown.mean_std_error / design.std_error - 1, 0.03 * room),
    }
    modest = p.case.has("budget large-effect") and p.plan.recommended != "ex-post"  # by the manual
    if kind or not (modest or any(code.startswith(("simulated-", "few-")) for code in p.codes)):
        for name, (miss, most) in misses.items():
            most *= 1 if kind else 3
            ledger.between(f"plan.simulation.{name}: agrees", miss, -most, most)


JUDGES = (
    echoes,
    effects,
    moments,
    as_its_pilot,
    as_a_large_trial,
    clustering,
    sizes,
    allocation,
    precision,
    simulation,
)
