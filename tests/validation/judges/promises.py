"""Holds what a plan promised against the trials that follow it."""

import re

import numpy as np
from scipy import stats

from tests.validation import guesses
from tests.validation.factors import CLUSTERED, GROUPED, TIMED
from tests.validation.judges.plan import NO_SAVING, POWER
from tests.validation.world import HORIZON

# A trial's standard error over the plan's. The upper end costs three points of power, and the
# lower a fifth more people.
STD_ERROR = np.array([0.9, 1.04])


def precision_and_power(p, first, last):
    """`first` and `last` are the results of one trial's first look and its last."""
    primary, design = first.estimates[first.primary], p.design
    error, df = primary.std_error, primary.df or first.n
    if look := first.interim:
        error, df = (look.estimate - p.null) / look.z * look.fraction**0.5, df / look.fraction
    p.dfs.append(df)
    if not p.told_of_loss or p.strata_unknown:
        return
    low, high = STD_ERROR**2
    # Matched clusters save on more than their levels, and only an SD can be stated within strata.
    if p.case.has("paired-clusters"):
        low = 0.65 * p.case.has("ate pilot !r-squared")
    if p.case.has(f"guesses {GROUPED} !continuous|skewed") or p.case.has(NO_SAVING):
        low = 0
    if p.instead:  # which takes each arm's whole spread, though the rule may explain a little
        design, low = p.instead, 0.7 * p.case.has("!large-effect")
    if said := re.search(r"the variance is about (\d+)% larger", " ".join(p.plan.warnings)):
        high *= 1 + int(said[1]) / 100
    ratio = (error / design.std_error) ** 2
    # A score test's error is that at the margin. Where most trials get it, the others are those
    # with an event in a cell that expects none, and do not stand for all.
    if not (any("score test" in note for note in first.notes) or p.case.has("most-succeed")):
        p.ledger.average("plan.std_error", ratio, low, high, error=p.variance_error)
    aimed_true = not p.case.has("assurance")
    if design.power and aimed_true and not p.needs_excuse:
        shown = last.estimates[last.primary].p_value <= last.alpha
        shown = last.interim.decision == "benefit" if last.interim else shown
        promised = p.goal.power if last.planned.amendment and not p.instead else design.power
        least = max(promised - POWER - p.variance_error, 0)
        p.ledger.rate("plan.power: realised", shown, low=least)


def participants(p, trial):
    """How many there are, what they get, and how they fare."""
    design, user = p.design, p.user
    if not p.case.has(CLUSTERED):
        trial = trial.iloc[: design.screened or design.enrol]
    people = {name: trial[name].to_numpy() for name in user.named("rule score features")}
    rows = trial.assign(f=p.truth.rule.targets(people)).dropna(subset="t")

    def expect(key, realised, unit, slack, error):
        if design[key] is not None:
            miss = (realised - design[key]) / (unit or design[key])
            p.ledger.average(f"plan.{key}: realised", miss, -slack, slack, error=error)

    found = p.share_error / p.truth.f.mean() if design.screened else 0
    if user.nature.clustered and not p.case.has("guesses"):  # the clusters' size is the pilot's
        found = p.plan.clustering.cv * (user.nature.size / user.nature.pilot) ** 0.5
    expect("enrol", len(rows), None, 0.02, found)
    if p.told_of_loss:
        expect("n", rows["y"].count(), None, 0.02, found)
    expect("share_treated", rows["t"].mean(), 1, 0.015, p.share_error)
    expect("share_following_rule", np.mean(rows["t"] == rows["f"]), 1, 0.015, p.share_error)
    y = rows["y"]
    if p.instead:  # its cells' means are not the population's
        _ = design.events, design.events_by_horizon, design.expected_outcome
        return
    if user.world.timed:
        # No option says that the sites of higher risk are followed longer, and the plan warns.
        slack = 0.3 if "follow-up-with-risk" in p.codes and not p.told_of_loss else 0.05
        expect("events", rows["e"].sum(), None, slack, p.variance_error)
        expect("events_by_horizon", rows["e"][y <= HORIZON].sum(), None, slack, p.variance_error)
        y = guesses.pseudo_outcomes(rows, user.nature)
    # Loss may leave another mix of people behind.
    slack = 0.03 if p.told_of_loss else 1
    expect("expected_outcome", y.mean(), p.sd, slack, p.mean_error / p.sd)


def amendment(p, amended, blinded):
    """A trial that is as planned needs about its n, and one with wider outcomes needs more."""
    ledger, n, design = p.ledger, p.design.n, amended.design
    needed = amended.amendment.needed or np.inf
    if p.told_of_loss and not (p.instead or p.strata_unknown):
        ledger.average("reestimate.needed", min(needed / n, 3), 0.93, 1.07, error=p.variance_error)
    short = amended.amendment.power_without < (p.goal.power if p.goal.finds_n else p.design.power)
    if abs(needed - n) > 2 and not p.plan.looks:
        ledger.holds("reestimate.power_without", short == (needed > n))
    drift = max(abs(design.allocation[arm] / design.n - x) for arm, x in design.shares.items())
    ledger.between("reestimate.shares", drift, 0, 0.01 + 1 / design.n)


def blinded_pilot(p):
    """The plan's own pilot is a very large trial that is exactly as planned."""
    fits = p.case.has("blinded pilot ex-post equal one-look !learner !fitted-to-pilot")
    if not (fits and p.goal.finds_n):
        return
    pilot = p.user.pilot
    needed = p.user.reestimate(p.plan, pilot.drop(columns="t")).amendment.needed
    p.ledger.equal("reestimate.needed: by its own pilot", needed, p.design.n, 0.06)


def new_pilots(p, count):
    """The doubt that a plan states must match how much the variance differs between pilots."""
    if not p.goal.assurance or p.case.has("learner") or p.instead:
        return
    quick_to_plan = p.case.has(f"complete t-test one-look !{TIMED}")
    plans = [p.user.plan(p.options, p.user.new_pilot()) for _ in range(count * quick_to_plan)]
    if p.case.has("ex-post kind !rare !chances !blocks !many-columns"):
        for design in (each.design for each in plans or [p.plan]):
            doubt = design.pilot_uncertainty
            spread = np.log(doubt.n_high / doubt.n_low) / 2 / stats.norm.isf(0.05)
            spread, name = np.log(spread / p.spread), "plan.pilot_uncertainty"
            middle = np.log(doubt.n_quantiles[24] / design.formula_n) / p.spread
            if plans:
                p.ledger.average(f"{name}: spread", spread, -0.15, 0.3, error=0.05)
                p.ledger.average(f"{name}: median", middle, 0, 0.5)
            else:
                p.ledger.between(f"{name}: spread", spread, -0.5, 0.7)
    if p.told_of_loss and len(ratios := p.ledger.values["plan.std_error"]) > 3:
        # Nine pilots in ten give the n that the trials so far show to be needed, at the least.
        variance = p.design.n * p.design.std_error**2 * (np.mean(ratios) - 2 * stats.sem(ratios))
        distance = stats.norm.isf(p.tail) + stats.norm.ppf(p.goal.power)
        needed = variance * (distance / (p.true_effect - p.null)) ** 2
        for each in plans:
            p.ledger.rate("plan.assurance", each.design.n >= needed, low=p.goal.assurance - POWER)
