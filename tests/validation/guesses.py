"""What a user who guessed right would state, measured on the whole population."""

import numpy as np
from scipy import optimize

from tests.validation.factors import CLUSTERED, EVENT, STRATIFIED
from tests.validation.world import ACCRUAL, FOLLOW_UP, HORIZON, LOSS_RATE


def pseudo_outcomes(data, nature):
    """A censored time's stand-in, with the same mean: weighted by the chance of being followed."""

    def followed(time):
        return np.exp(-LOSS_RATE * time) * np.clip((ACCRUAL + FOLLOW_UP - time) / ACCRUAL, 0, 1)

    end = np.minimum(np.asarray(data["y"]), HORIZON)
    died = np.asarray(data["e"]) * (end < HORIZON) / followed(end)
    return 1 - died if nature.outcome == "survival" else HORIZON - died * (HORIZON - end)


def outcome(user, dose):
    people = user.population.people
    drawn = user.world.outcomes(user.rng, people, np.full(len(people["s"]), dose))
    return pseudo_outcomes(drawn, user.nature) if user.world.timed else drawn["y"]


def _kinds(user):
    return np.repeat(np.arange(user.nature.kinds), user.population.pools)


def _means_by(values, by):
    return (np.bincount(by, values) / np.bincount(by).clip(1))[by]


def _within(user, truth, values):
    """Less each cell's mean and, for guesses about strata, each stratum's level too."""
    by_strata = user.case.has(f"guesses {STRATIFIED}")
    return values - _means_by(values, truth.f + 2 * _kinds(user) * by_strata)


def r_squared(user, truth):
    x = _within(user, truth, user.population.people["x"])
    return np.mean(
        [np.corrcoef(x, _within(user, truth, outcome(user, s)))[0, 1] ** 2 for s in (0, 1)]
    )


def _median_with_mean(user, mean):
    def miss(hazard):
        alive = np.exp(-hazard * HORIZON)
        return (alive if user.nature.outcome == "survival" else (1 - alive) / hazard) - mean

    return np.log(2) / optimize.brentq(miss, 1e-4, 10)


def stated(user, truth):
    case, found = user.case, clustering(user, truth) if user.case.has(CLUSTERED) else {}
    if case.has("two-rules"):
        return found | {"moments": _of_two_rules(user, truth)}
    means = [truth.cell(group, False) for group in truth.groups]
    found["share_targeted"] = user.options.get("budget", truth.f.mean())
    if user.world.timed:
        return found | {"control_median": [_median_with_mean(user, mean) for mean in means]}
    if case.has(EVENT):
        return found | {"control_rate": means}
    noise = _within(user, truth, outcome(user, 0))
    return found | {"control_mean": means, "sd": [noise[x].std() for x in truth.groups.values()]}


def effects(user, truth):
    means = np.array([[truth.cell(group, s) for group in truth.groups] for s in (0, 1)])
    if user.case.has("hazard-ratios"):
        control, treated = np.vectorize(lambda mean: _median_with_mean(user, mean))(means)
        return {"hazard_ratio": list(control / treated)}
    benefits = (
        user.nature.sign * (means[1] - means[0]) / (means[0] if user.case.has("relative") else 1)
    )
    return dict(zip(("effect_targeted", "effect_untargeted"), benefits, strict=True))


def _of_two_rules(user, truth):
    alone = {"targeted": truth.f & ~truth.second, "untargeted": truth.second & ~truth.f}
    found = {"p_f": alone["targeted"].mean(), "p_g": alone["untargeted"].mean()}
    for arm, dose in (("treated", 1), ("control", 0)):
        means, noise = (
            user.world.mean(truth.people, dose),
            _within(user, truth, outcome(user, dose)),
        )
        for group, own in alone.items():
            cell = {"mean": means[own].mean(), "sd": noise[own].std()}
            found.setdefault(group, {})[arm] = (
                {"rate": cell["mean"]} if user.case.has(EVENT) else cell
            )
    return found


def clustering(user, truth):
    """The options that describe clusters. A correlation weighs each by its pairs of people."""
    kind, sizes, f = _kinds(user), user.population.sizes, truth.f * 1.0
    spread = f.var() or 1  # a learned rule may treat everybody
    expected = user.world.untreated - _means_by(user.world.untreated, truth.f * 1)
    level, share = _means_by(expected, kind), _means_by(f, kind) - f.mean()
    # A cluster shows its gap only as far as it holds both groups.
    gap, mixed = (_means_by(x * (f - f.mean() - share), kind) for x in (expected, f))
    weight = sizes[kind] / sizes[kind].mean()
    between, of_rule = np.mean(weight * level**2), np.mean(weight * share**2)
    return {
        "cluster_size": sizes.mean(),
        "cluster_cv": sizes.std() / sizes.mean(),
        "icc": between / _within(user, truth, outcome(user, 0)).var(),
        "rule_icc": of_rule / spread,
        "gap_sd": (np.mean(weight * gap**2) / (np.mean(weight * mixed**2) or 1)) ** 0.5,
        "level_corr": np.mean(weight * level * share) / (between * of_rule or 1) ** 0.5,
    }


def _levels(user, truth, mean):
    """Each kind of site's, beyond what its groups explain."""
    kind = _kinds(user)
    return np.bincount(kind, mean - _means_by(mean, truth.f * 1)) / np.bincount(kind)


def matched(user, truth):
    """The share of the variance of the clusters' levels that lies between their strata."""
    size, nature, world = user.population.sizes, user.nature, user.world
    control, treated = (_levels(user, truth, each) for each in (world.untreated, world.treated))
    level = (control + treated) / 2
    within = np.average((control**2 + treated**2) / 2, weights=size * (size - 1))
    if nature.regions > 1:
        region = np.arange(nature.kinds) * nature.regions // nature.kinds
        return (
            np.mean((np.bincount(region, size * level) / np.bincount(region, size)) ** 2) / within
        )
    # One of a pair is treated, and the other is not.
    pairs = user.population.matches
    products = (control[pairs] * treated[pairs[:, ::-1]]).mean(1)
    return np.average(products, weights=size[pairs].prod(1)) / within


def mixed_levels(user, truth):
    """The levels' variance in pairs whose weights differ, over that in all, and its error."""
    f, mean = truth.f * 1, (user.world.untreated + user.world.treated) / 2
    group = f - truth.second + 1 if user.case.has("difference") else f
    weight = {"pape": [-f.mean(), 1 - f.mean()], "gain-over-none": [0, 1], "gain-over-all": [1, 0]}
    weight = np.array([*weight.get(user.estimand, [-1, 0]), 1.0])
    cell, shape = 3 * _kinds(user) + group, (user.nature.kinds, 3)
    count, total = (
        np.bincount(cell, x, np.prod(shape)).reshape(shape)
        for x in (None, mean - _means_by(mean, group))
    )
    chance, level = count / count.sum(1, keepdims=True), total / count.clip(1)
    both = chance[:, :, None] * chance[:, None] * (weight[:, None] != weight)
    apart = (weight * level)[:, :, None] - (weight * level)[:, None]
    in_mixed = np.sum(both * apart**2) / np.sum(both * (weight[:, None] - weight) ** 2)
    # It is relative to the variance among those who have weight.
    noise = outcome(user, 0)
    noise = noise - _means_by(noise, group)
    weighted = group != 1 if user.case.has("difference") else slice(None)
    overall = np.average(level**2, weights=count) * noise[weighted].var() / noise.var()
    ratio = in_mixed / overall
    return ratio, 3 * max(ratio, 0.2) / (user.nature.pilot * both.sum((1, 2)).mean()) ** 0.5
