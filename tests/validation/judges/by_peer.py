"""Holds each estimate and standard error against the peer's, from the same rows."""

import numpy as np
from scipy import optimize

from tests.validation.factors import EVENT, GROUPED, TIMED
from tests.validation.peers import textbook
from tests.validation.peers.analysis import Peer
from tests.validation.peers.influence import WEIGHTS
from tests.validation.truth import POINTS

# The logarithm of a standard error over the peer's, and how many of them the estimates may differ.
_AGREE = (-0.03, 0.03, 0.2)
# Where the product refines, or must estimate, what the peer leaves out or is told.
_APART = {
    "sites|random-sites": (-0.03, 0.07, 0.6),  # each site's level
    "clusters-in-regions": (-0.03, 0.07, 0.6),
    "random-sites large-effect": (-0.06, 0.07, 1.0),
    "random-sites all-by-level": (-0.07, 0.07, 1.0),
    # Both variances are doubled, and a few large sites rule them.
    "random-sites own-folds size-by-level": (-0.2, 0.07, 1.0),
    "blocks": (-0.06, 0.06, 0.6),
    "blocks !kind !close-matching": (-3, 0.06, np.inf),  # blocks that differ add to the peer's
    "blocks close-matching": (-0.06, 0.1, 0.6),  # the peer omits each one's pull on the level: 4%
    "blocks large-effect": (-0.15, 0.06, 0.6),
    "adjusted|adjusted-refit|r-squared": (-0.04, 0.06, 0.6),  # the slopes
    # With no plan, the fit follows the cells' sizes, and the peer's slope is their plain mean.
    "unequal-slopes !ex-post|recommended": (-0.3, 0.2, 2.0),
    "unequal-slopes !optimal|equal": (-0.5, 0.2, 2.0),
    "cluster-columns": (-0.3, np.inf, np.inf),
    "many-columns adjusted": (-0.03, 0.2, 1.0),
    "learner|own-folds no-plan": (-0.06, 0.08, 1.0),  # each fold's share targeted
}
_OWN_SIGN = ("mean_if", "risk_ratios", "estimates.pav", "secondary")


def _compare(a, peer, name, number, estimate, error, *, variance=None, room=0.0):
    apart = np.array([_AGREE, *(x for pattern, x in _APART.items() if a.case.has(pattern))])
    low, (_, high, most) = apart[:, 0].min(), apart.max(0)
    ratio = np.log(error / (variance or peer.variance(name, number)) ** 0.5)
    miss = (estimate - number.value * (1 if name.startswith(_OWN_SIGN) else a.sign)) / error
    if a.large:
        a.ledger.between(f"large {name}: peer's error", ratio, low, high + room)
        a.ledger.between(f"large {name}: peer's estimate", miss, -most, most)
    else:
        a.ledger.average(f"{name}: peer's error", ratio, low, high + room)
        a.ledger.average(f"{name}: peer's estimate", miss, -most / 2, most / 2)


def estimates(a, peer):
    result = a.result
    for name, shown in ((k, x) for k, x in result.estimates.items() if k in WEIGHTS and not x.note):
        shift = None  # the best
        if a.plan and not a.plan.goal.refit and name == result.primary:
            shift = a.plan.design.shift
        elif result.cross_fitting or (name == "difference" and not a.case.has(GROUPED)):
            shift = shown.shift
        if name == result.primary and any("score test" in note for note in result.notes):
            continue  # its standard error is that at the margin
        number = peer.estimand(name, a.user.options.get("shift", shift))
        variance = peer.cross_fitted(name, number, shift) if result.cross_fitting else None
        figures = shown.estimate, shown.std_error
        _compare(a, peer, f"estimates.{name}", number, *figures, variance=variance)
        if shown.df and name in (result.primary, "ate") and not (a.large or result.cross_fitting):
            _degrees_of_freedom(a, peer, name, number, shown.df)


def _degrees_of_freedom(a, peer, name, number, df):
    people, check = peer.people, f"estimates.{name}: peer's degrees of freedom"
    if a.case.has("complete !schedule-by-site") or (a.plan and a.case.has("chances")):
        if not a.case.has("budget|two-scores|two-rules") and not a.case.has("enriched"):
            by_cells = len(np.unique(number.cell)) > len(np.unique(people.arm))
            if by_cells or name == "ate" or peer.whole_arms:
                right = people.satterthwaite(number, peer.f if by_cells else None)
                a.ledger.average(check, np.log(df / right), -0.15, 0.15)
    elif check not in a.ledger.settled and len(people.first) * len(people.arm) < 2e6:
        # These follow from the counts, so one trial shows them.
        right = people.bell_mccaffrey(number)
        plain = name == "ate" or not (a.plan or people.fixed.any())
        plain &= people.fixed.all() or not people.fixed.any()
        plain &= not a.case.has("nine-to-one clusters-in-regions")  # one or two in an arm
        a.ledger.between(check, np.log(df / right), *np.array([-1, 1]) * (0.1 if plain else 1.3))


def groups_of_the_rule(a, peer):
    with np.errstate(all="ignore"):  # a group that the design does not show
        numbers = peer.of_groups(ratios=bool(a.result.risk_ratios))
    for part in ("subgroups", "mean_if"):
        for key, x in getattr(a.result, part).items():
            _compare(a, peer, f"{part}.{key}", numbers[f"{part}.{key}"], x.estimate, x.std_error)
    for key, x in a.result.risk_ratios.items():
        name, error = f"risk_ratios.{key}", np.log(x.ci_high / x.ci_low) / 2 / a.z
        if a.large or not (a.bent or a.case.has("randomization")):  # where the limits show it
            _compare(
                a, peer, name, numbers[name], np.log(x.estimate), error, room=0.25 * (not a.large)
            )


def by_score(a, peer):
    result = a.result
    if not result.groups or a.case.has("learner") or "shift" in a.user.options:
        return
    if a.case.has(EVENT) and peer.fewest_events(4) < 5:  # such cells get a wider variance
        return

    def compare(name, number, shown, room=0.0):
        # With the user's own scores, the manual doubles the variance.
        variance = peer.variance(name, number) * (2 if result.cross_fitting else 1)
        how = {"variance": variance, "room": room * bool(result.cross_fitting)}
        _compare(a, peer, name, number, shown.estimate, shown.std_error, **how)

    for name, threshold in (("ranking-area", -np.inf), ("aupec", peer.rule.threshold)):
        if shown := result.estimates.get(name):
            compare(f"estimates.{name}", peer.area(threshold, shown.shift), shown)
    groups = [peer.between(0.75 - k / 4, 1 - k / 4).times(4) for k in range(4)]
    for k, shown in enumerate(result.groups):
        compare(f"groups.{k + 1}", groups[k], shown, room=0.3)
    for part, name in (("curve", "pape"), ("qini", "gain-over-none")):
        points = [x for x in getattr(result, part) if x.budget < 1]
        for shown in (x for x in points if x.budget in POINTS):
            compare(f"{part}.{shown.budget:.0%}", peer.between(0, shown.budget, name), shown, 0.3)
        if a.large and a.case.has("no-plan complete|sites|clusters small-effect kind"):
            numbers = [peer.between(0, x.budget, name) for x in points]
            _band(a, part, peer.people.covariance(numbers), points[len(points) // 2])
    if result.tests and not result.cross_fitting and a.case.has("!blocks !cluster-columns"):
        _tests(a, peer.people.covariance(groups))


def _band(a, part, covariance, shown):
    """It reaches as far as the largest deviation of a normal curve does."""
    rng, sd = np.random.default_rng(0), np.diag(covariance) ** 0.5
    draws = rng.multivariate_normal(0 * sd, covariance, 4000, method="eigh", check_valid="ignore")
    right = np.quantile(abs(draws / sd).max(1), 1 - a.result.alpha)
    reach = (shown.band_high - shown.band_low) / (shown.ci_high - shown.ci_low) * a.z
    a.ledger.equal(f"{part}: band's reach", reach, right, 0.05)


def _tests(a, covariance):
    """Wald's distance from equal effects, and the distance from effects that are in order."""
    # The groups' own errors have their own checks, so the peer gives only their correlations.
    scale = [each.std_error for each in a.result.groups] / np.diag(covariance) ** 0.5
    covariance, steps = covariance * np.outer(scale, scale), np.diff(np.eye(4), axis=0)
    whiten = np.linalg.inv(np.linalg.cholesky(steps @ covariance @ steps.T))
    standard = whiten @ steps @ [each.estimate for each in a.result.groups]
    right = {
        "heterogeneity": standard @ standard,
        "ranking": optimize.nnls(whiten, standard)[1] ** 2,
    }
    for name, test in (a.sheet.tests or {}).items():
        miss = (test.statistic - right[name]) / (1 + right[name])
        if a.large:
            a.ledger.within(f"large tests.{name}: peer's statistic", miss, 0.25)
        else:
            a.ledger.average(f"tests.{name}: peer's statistic", miss, -0.12, 0.12)


def redraws(a, peer):
    """The ATE's interval ends where the randomization test just rejects."""
    plain = "randomization ex-post complete|clusters unadjusted|refit !schedule-by-site"
    if a.case.has(plain) and len(peer.y) < 1500 and (shown := a.result.estimates.get("ate")):
        y, t, tail = a.sign * peer.y, peer.people.t, a.result.alpha / 2
        for end, side in ((shown.ci_low, 1), (shown.ci_high, -1)):
            right = textbook.redrawn_tail(side * (y - end * t), t, peer.people.unit, a.user.rng)
            a.ledger.average("estimates.ate: peer's redraws", right / tail, 0.8, 1.2)


def secondary(a, peer):
    if a.result.secondary and a.case.has(f"!{TIMED} !difference unadjusted|refit"):
        for name, x in a.result.secondary.items():
            number = peer.of_outcome(name).estimand(a.result.primary)
            how = {"variance": peer.variance(a.result.primary, number)}
            _compare(a, peer, f"secondary.{name}", number, x.estimate, x.std_error, **how)


def judge(a):
    """The peer takes enough people, a learner only with its folds, and loss only in large sets."""
    result, trial = a.result, a.trial
    lost = trial["y"].count() < trial["t"].count()
    plain = "column complete|sites no-extras t-test !dropped !lost-rows-deleted !schedule-by-site"
    lost = (lost and not (a.large and a.case.has(plain))) or result.randomization.rows_dropped
    lost = lost or a.case.has("follow-up-by-site|follow-up-by-risk")
    few = not a.large and a.codes & {"few-in-cell", "few-events", "few-at-risk"}
    unseen = result.cross_fitting and a.case.has("learner !folds-given")
    if not (lost or few or unseen or a.later):
        rule = None if result.cross_fitting and a.case.has("learner") else a.truth.rule
        peer = Peer(a.user, trial, rule, result.design, chances=a.case.has("chances no-plan"))
        for each in (estimates, groups_of_the_rule, by_score, redraws, secondary):
            each(a, peer)
