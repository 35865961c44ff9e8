"""Whether the rule pays: its gains, in money, less the cost of its treatments.

A net gain is the same gain on an outcome from which each treatment's cost has been taken. So it
has the trial's own estimator, and its interval allows for the share treated being estimated too.
"""

from __future__ import annotations

from designplanner.core.estimands import ATE, GAIN_OVER_ALL, GAIN_OVER_NONE, NET_GAINS
from designplanner.core.findings import Verdict
from designplanner.core.results import Estimate
from designplanner.evaluation.estimates import OutcomeEstimates
from designplanner.study.record import Study

_GAINS = {"over_none": GAIN_OVER_NONE, "over_all": GAIN_OVER_ALL}
_IN_UNITS = {"estimate", "std_error", "ci_low", "ci_high", "bound", "shift"}


def net_gains(
    found: OutcomeEstimates, estimates: dict[str, Estimate]
) -> tuple[dict[str, Estimate], Verdict | None]:
    """Those of the two that this trial can estimate."""
    study = found.run.study
    prices, people = study.prices, study.given["population_size"]
    wanted = [each for each in (*_GAINS.values(), ATE) if each.name in estimates]
    if prices is None or not set(wanted) - {ATE}:
        return {}, None
    net, value = (
        found.charged(prices.charge(study.lower_is_better), wanted),
        prices.value_per_outcome,
    )
    scaled = {name: times(each, value * (people or 1)) for name, each in net.items()}
    gains = {key: scaled[each.name] for key, each in _GAINS.items() if each.name in scaled}
    best, is_clear = _best(gains, scaled.get(ATE.name))
    return gains, Verdict(
        **dict(prices),
        population_size=people,
        best=best,
        is_clear=is_clear,
    )


def registered(study: Study, gains: dict[str, Estimate]) -> dict[str, Estimate]:
    """The net gain for each person, if the plan made it the primary estimand."""
    key = next((key for key, each in _GAINS.items() if each is study.primary), None)
    if key is None or not (study.goal.prices and key in gains):
        return {}
    each = times(gains[key], 1 / (study.given["population_size"] or 1))
    return {NET_GAINS[_GAINS[key].name].name: each}


def times(estimate: Estimate, factor: float) -> Estimate:
    amounts = estimate.model_dump(include=_IN_UNITS, exclude_none=True)
    return estimate.model_copy(update={name: factor * x for name, x in amounts.items()})


def _best(gains: dict[str, Estimate], of_all: Estimate | None) -> tuple[str, bool]:
    """With whether the intervals show that it beats each of the others."""
    rivals = {"nobody": gains.get("over_none"), "everybody": gains.get("over_all")}
    # A rule that treats all or none is that policy.
    behind = {name: each for name, each in rivals.items() if each and not each.note}
    same = next((name for name, each in rivals.items() if each and each.note), "rule")
    if all(each.estimate > 0 for each in behind.values()):
        return same, bool(behind) and all(map(_is_shown, behind.values()))
    best = min(behind, key=lambda name: behind[name].estimate)
    beats_other = len(behind) == 1 or bool(
        of_all and (of_all.ci_low > 0 if best == "everybody" else of_all.ci_high < 0)
    )
    return best, behind[best].ci_high < 0 and beats_other


def _is_shown(gain: Estimate) -> bool:
    """By a plan's one-sided test, if it has one."""
    return gain.ci_low > 0 or (gain.bound is not None and 0 < gain.bound < gain.estimate)
