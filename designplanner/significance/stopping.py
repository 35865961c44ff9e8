"""One look at a running trial, and the inference once it has stopped.

Information is counted in participants analysed. So it needs no guess at the variance, and the
boundaries cannot depend on the outcomes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from designplanner.core.looks import Interim, PastLook
from designplanner.core.record import Numbers
from designplanner.core.results import Estimate
from designplanner.significance.boundaries import Boundaries, efficacy_bounds
from designplanner.significance.paths import Paths, arriving, crossings, solve
from designplanner.significance.t_test import Significance, moved_to_t, normal_score

_TOO_SOON = 0.01  # a planned look this close to the present one is taken to be skipped


def more_extreme(
    drift: float, times: Sequence[float], lower: Sequence[float], upper: Sequence[float], z: Numbers
) -> Numbers:
    """The chance of stopping for benefit before the last of these looks, or of passing z there."""
    *earlier, last = arriving(Paths(drift), times, lower, upper)
    sooner = sum(paths.above(times[k], upper[k]) for k, paths in enumerate(earlier))
    return sooner + last.above(times[-1], z)


@dataclass(frozen=True)
class Stage:
    test: Significance
    looks: Boundaries
    largest: int  # the plan's n
    effect: float  # the plan's
    earlier: tuple[PastLook, ...]
    n: int
    plain: Estimate  # as if this were the only analysis
    is_last: bool

    @cached_property
    def _times(self) -> list[float]:
        return [n / self.largest for n in (*(look.n for look in self.earlier), self.n)]

    @cached_property
    def _spent(self) -> list[float]:
        due = self.looks.spent(1 if self.is_last else self._times[-1])
        before = [look.alpha_spent for look in self.earlier]
        return [*before, max([due, *before])]

    @cached_property
    def _efficacy(self) -> tuple[float, ...]:
        return efficacy_bounds(self._times, self._spent)

    @cached_property
    def _futility(self) -> tuple[float, ...]:
        bounds = self.looks.futility_at(self._times, self._efficacy, self.looks.drift)[0]
        past = [-math.inf if x.futility_z is None else x.futility_z for x in self.looks.past]
        return (*past, *bounds[len(past) :])[: len(bounds)]

    @property
    def _df(self) -> float:
        assert self.plain.df is not None  # looks rule out the randomization test
        return self.plain.df

    @property
    def _z(self) -> float:
        return (self.plain.estimate - self.test.null) / self.plain.std_error

    def interim(self) -> Interim:
        plain, z = self.plain, self._z
        efficacy = float(moved_to_t(self._efficacy[-1], self._df))
        futility = None
        if self.looks.with_futility and not self.is_last and math.isfinite(self._futility[-1]):
            futility = float(moved_to_t(self._futility[-1], self._df))
        harm, futile = (
            self.looks.both_tails and z <= -efficacy,
            futility is not None and z < futility,
        )
        if z >= efficacy:
            decision = "benefit"
        elif self.is_last or harm:
            decision = "no benefit shown"
        else:
            decision = "futility" if futile else "continue"
        may_go_on = decision in ("continue", "futility")
        this = PastLook(n=self.n, z=z, alpha_spent=self._spent[-1], futile=futile)
        return Interim(
            look=len(self._times),
            planned_looks=len(self.looks.fractions),
            fraction=self._times[-1],
            z=z,
            efficacy_z=efficacy,
            futility_z=futility,
            decision=decision,
            harm=harm,
            estimate=plain.estimate,
            repeated_low=plain.estimate - efficacy * plain.std_error,
            repeated_high=plain.estimate + efficacy * plain.std_error,
            repeated_level=1 - 2 * self.test.tail,
            conditional_power=self._conditional(self.effect) if may_go_on else None,
            conditional_power_at_estimate=self._conditional(plain.estimate) if may_go_on else None,
            history=(*self.earlier, this),
        )

    def _drift(self, benefit: float) -> float:
        return (benefit - self.test.null) / self.plain.std_error / math.sqrt(self._times[-1])

    def _conditional(self, benefit: float) -> float:
        """If the remaining looks come as planned, and the trial does not stop for futility."""
        now, done = self._times[-1], len(self._times)
        later = [t for t in self.looks.fractions[done:-1] if t > now + _TOO_SOON] + [1.0]
        spent = [max(self.looks.spent(t), self._spent[-1]) for t in later]
        upper = efficacy_bounds(self._times + later, self._spent + spent)[done:]
        score = normal_score(self._z, self._df) * math.sqrt(now)
        start = Paths(self._drift(benefit), now, Paths(0).score + score)
        return min(float(crossings(start, later, self.looks.harm(upper), upper)[1].sum()), 1.0)

    def _more_extreme(self, benefit: float, *, with_futility: bool) -> float:
        lower, drift = self.looks.harm(self._efficacy), self._drift(benefit)
        for k, look in enumerate(self.earlier):
            if with_futility and not look.futile:
                lower[k] = max(lower[k], self._futility[k])
        excess = normal_score((self.plain.estimate - benefit) / self.plain.std_error, self._df)
        z = drift * math.sqrt(self._times[-1]) + excess
        return float(more_extreme(drift, self._times, lower, self._efficacy, z))

    def allowing_for_stopping(self) -> Estimate:
        """By the stagewise ordering. The estimate is median unbiased.

        The p-value and the lower limits take no credit for futility, as the boundaries take none.
        The upper limit must count it, or it would be too low.
        """
        plain, test = self.plain, self.test
        if not self.earlier:
            return plain
        reach = abs(plain.estimate - test.null) + (plain.ci_high - plain.ci_low)
        reach += 8 * plain.std_error * math.sqrt(self._times[-1] / self._times[0])

        def benefit_at(chance: float) -> float:
            def beyond(benefit: float) -> float:
                return self._more_extreme(benefit, with_futility=chance >= 0.5)

            return solve(beyond, chance, plain.estimate - reach, plain.estimate + reach)

        above = self._more_extreme(test.null, with_futility=False)
        tail = min(above, max(1 - above, 0)) if test.both_tails else above
        found = {
            "estimate": benefit_at(0.5),
            "ci_low": benefit_at(test.alpha / 2),
            "ci_high": benefit_at(1 - test.alpha / 2),
            "p_value": min(1.0, tail * test.alpha / test.tail),
            "bound": None if plain.bound is None else benefit_at(test.alpha),
        }
        return plain.model_copy(update=found)
