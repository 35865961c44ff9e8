"""Estimates every estimand that one trial supports."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from designplanner.core.arms import ARM_NAMES, FEWEST
from designplanner.core.errors import InputError
from designplanner.core.estimands import DIFFERENCE, OF_ONE_RULE, Estimand, Quantity
from designplanner.core.record import Numbers
from designplanner.core.remarks import Remark
from designplanner.core.results import Estimate
from designplanner.core.words import figure, listed, percent
from designplanner.designs.base import Design, Method
from designplanner.estimators.base import Estimates, Shift
from designplanner.inference import counts, margins, skew
from designplanner.inference.leaning_draws import Leaning
from designplanner.inference.randomization_test import RandomizationTest
from designplanner.inference.sample import Sample
from designplanner.inference.skew import Shape
from designplanner.outcomes import BINARY, CONTINUOUS, Outcome
from designplanner.significance.reference import Reference
from designplanner.significance.score_test import ScoreTest
from designplanner.significance.t_test import Significance

# Ratios of variances that draw a warning.
_HURT, _STALE = 1.03, 1.2


@dataclass
class Analysis:
    """The options of one evaluation, and the remarks that it gathers."""

    design: Design
    # None lets the data decide: the PAPE wherever the arms allow it.
    primary: Estimand | None
    test: Significance
    lower_is_better: bool = False
    shift: Shift = "auto"
    registered_shift: float | None = None
    budget: float | None = None
    outcome: Outcome = CONTINUOUS
    by_cells: bool = False
    only_primary: bool = False
    # Whether the plan registered Imai and Li's bound for two rules on one budget.
    registered_bound: bool = False
    # With --test randomization: the test of one rule, and of two, by their number.
    redrawn: dict[int, RandomizationTest] = field(default_factory=dict)
    redrawn_plain: RandomizationTest | None = None  # the same for the rule, with no adjustment
    leaning: Leaning | None = None  # where the intervals must allow for the draws' own skew
    can_redraw: bool = True  # whether --test randomization would be allowed
    weighted_for_censoring: bool = False
    # What the outcome is with and without the event, if it has only those two values.
    two_values: tuple[float, float] | None = None
    # What skew makes the t test unsafe for.
    unsafe: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)

    def anew(self, test: Significance) -> Analysis:
        """The same options with another test, and nothing gathered."""
        return replace(
            self, test=test, redrawn={}, redrawn_plain=None, unsafe=[], notes=[], warnings=[]
        )

    def method(self, estimand: Estimand) -> Method:
        if estimand is self.primary and self.registered_shift is not None:
            return Method(
                self.design, estimand, self.registered_shift, self.budget, self.registered_bound
            )
        as_published = self.as_published and estimand.published_under_budget
        return Method(self.design, estimand, self.shift, self.budget, as_published, self.by_cells)

    @property
    def as_published(self) -> bool:
        """A shift chosen by hand asks for the published PAPE, as evalITR computes it."""
        return self.shift != "auto"

    def summarise(
        self,
        quantity: Quantity,
        result: Estimates,
        reference: Reference | None = None,
        lean: float = 0.0,
    ) -> Estimate:
        """Every interval is made here. `lean` is the skewness of a mean's estimate."""
        sign, test = quantity.sign(self.lower_is_better), self._test_for(quantity)
        shift = float(result.shift) + 0.0  # never -0
        t = test.summarise(
            sign * float(result.value), float(result.variance), float(result.df), shift
        )
        if reference and (redrawn := reference.applied(t, test, sign)):
            return self._possible(quantity, redrawn)
        if self.leaning:
            t = skew.corrected(t, test, sign * float(result.lean))
        elif skew.moves_a_mean(lean, test.alpha / 2):
            t = skew.corrected(t, test, lean)
        if self.outcome is not BINARY:  # a rate cannot hide a tail
            self.warnings += skew.beyond_correction(
                lean, test.alpha / 2, by_weights=self.weighted_for_censoring
            )
        return self._possible(quantity, t)

    def _possible(self, quantity: Quantity, estimate: Estimate) -> Estimate:
        if not quantity.is_bounded:
            return estimate
        low, high = self.outcome.limits(contrast=not quantity.total_weight)
        ends = {"ci_low": estimate.ci_low, "ci_high": estimate.ci_high, "bound": estimate.bound}
        possible = {name: min(max(end, low), high) for name, end in ends.items() if end is not None}
        return estimate.model_copy(update=possible)

    def of_estimand(self, sample: Sample, estimand: Estimand, result: Estimates) -> Estimate:
        """By the test that holds its level here."""
        method = self.method(estimand)
        estimator, shape = method.estimator, sample.shape(method)
        if score := self._score_test(sample, estimand, result):
            self.notes.append(margins.NOTE)
            return self._possible(estimand, score.summarise(self.test, float(result.shift) + 0.0))
        if estimand.tested and (redrawn := self.redrawn.get(estimand.groups.rules)):
            redrawn.require_enough_ways(self.test.alpha / 2)
            found = self.summarise(estimand, result, redrawn.of_estimator(estimator))
            if found.df is not None:
                raise InputError(
                    "Too few redraws of this trial can be analysed for --test randomization: its "
                    "cells are nearly empty.",
                    code="too-little-data",
                )
            return found
        lean = shape.of_estimator(estimator)
        if not estimand.tested:
            return self.summarise(estimand, result, lean=lean)
        self.check_lean(f"the {estimand.label}", lean, shape)
        return self.summarise(estimand, result)

    def _score_test(
        self, sample: Sample, estimand: Estimand, result: Estimates
    ) -> ScoreTest | None:
        if not (estimand is self.primary and self.test.margin and self.two_values):
            return None
        sign, method = estimand.sign(self.lower_is_better), self.method(estimand)
        return margins.score_test(sample, method, result, sign, self.test.null, self.two_values)

    def check_draws(self, sample: Sample) -> None:
        self.leaning = leaning = sample.leaning(self.test.alpha / 2)
        # Redraws cannot show a skew that lies in the effects.
        if leaning and (leaning.is_severe or self.test.redraws):
            self.warnings.append(leaning.warning)
        elif leaning:
            self.notes.append(leaning.note)

    def check_lean(self, name: str, lean: Numbers, shape: Shape) -> None:
        if not skew.is_unsafe(lean, self.test.tail):
            return
        if shape.is_known:
            self.unsafe.append(name)
        else:
            self.notes.append(skew.UNSEEN)

    @property
    def all_warnings(self) -> list[Remark]:
        if not self.unsafe:
            return list(self.warnings)
        unsafe = skew.unsafe_tests(self.unsafe, self.test.tail, can_redraw=self.can_redraw)
        return [*self.warnings, unsafe]

    def _test_for(self, quantity: Quantity) -> Significance:
        """The margin and the side belong to the primary question. The others are two-sided."""
        return self.test if quantity is self.primary else Significance(self.test.alpha)

    def estimates(self, sample: Sample) -> dict[str, Estimate]:
        """The primary estimand first. It must be estimable; any other is left out with a reason."""
        asked = [*OF_ONE_RULE] if sample.comparison is None else [DIFFERENCE, *OF_ONE_RULE]
        supported = self.design.estimable(asked, sample.described)
        self.primary = self.primary or supported[0]
        found: dict[str, Estimate] = {}
        failures: dict[str, list[str]] = {}
        for estimand in dict.fromkeys([self.primary, *([] if self.only_primary else supported)]):
            result = self._estimate(sample, estimand)
            if isinstance(result, Estimate):
                found[estimand.name] = result
            elif estimand is self.primary:
                raise InputError(
                    f"The {estimand.label} cannot be estimated: {result}",
                    code="not-estimable",
                    options=("estimand",),
                )
            else:
                failures.setdefault(result, []).append(estimand.label)
        self.warnings += [
            Remark.of("estimate-left-out", f"No {listed(labels)}: {why}")
            for why, labels in failures.items()
        ]
        self.check_counts(sample)
        return found

    def check_adjustment(self, adjusted: Sample, plain: Sample, *, shrunk: bool) -> None:
        """Both at their own best shifts, so that only the adjustment differs."""
        assert self.primary is not None
        method = Method(self.design, self.primary, "auto", self.budget)
        with_it, without = (sample.estimate(method) for sample in (adjusted, plain))
        if not (with_it.usable and without.usable and with_it.variance > _HURT * without.variance):
            return
        more = percent(float(with_it.variance / without.variance) ** 0.5 - 1)
        remedy = "Adjust for fewer columns" + ("" if shrunk else ", or add --refit to shrink them")
        self.warnings.append(
            Remark.of(
                "adjustment-hurts",
                f"Adjusting hurt: it made the {self.primary.label}'s standard error {more} larger. "
                f"The result is still valid. {remedy}.",
                options=("adjust",),
            )
        )

    def check_counts(self, sample: Sample) -> None:
        trial = sample.described
        self.warnings += counts.too_few(trial, self.outcome, "trial")
        if sample.comparison and sample.second:
            differing = sample.comparison.as_observed.unadjusted
            self.warnings += counts.too_few(differing, self.outcome, "comparison")
            self.warnings += counts.unequal_shares(trial.shares[1], sample.second.shares[1])
        self.warnings += sample.too_few_draws()

    def _estimate(self, sample: Sample, estimand: Estimand) -> Estimate | str:
        """The estimate, or the reason why there is none."""
        method = self.method(estimand)
        estimator, trial = method.estimator, method.estimator.view(sample.trial(estimand))
        for arm in estimator.arms:
            if (size := trial.seen[arm]) < FEWEST:
                return f"the trial has {size:.0f} {ARM_NAMES[arm]}, and an arm needs at least 2."
        if because := estimand.zero_because(trial.shares):
            return self.zero(estimand, because, "is 0 by definition")
        if thin := [cell for cell, is_thin in estimator.thin_cells(trial).items() if is_thin]:
            who = "nobody is" if estimator.least_in_cell == 1 else "fewer than 2 participants are"
            return (
                f"{who} {trial.groups.cell_name(*thin[0])}, so that cell is empty. Check the "
                "rule and treatment columns: the treatment must have been randomized in both "
                "groups."
            )
        result = sample.estimate(method)
        if not result.usable and (lack := sample.lacks_draws(method)):
            return lack
        if not (result.usable or self._score_test(sample, estimand, result)):
            tally = self.outcome.tally(sample.described.named_cells())
            return f"the outcome does not vary in the cells that it needs. {tally}".rstrip()
        if result.replaced and result.usable:
            self.warnings.append(
                Remark.of(
                    "variance-replaced",
                    f"The usual variance estimate of the {estimand.label} was not positive, so its "
                    "standard error is the exact formula at the trial's own moments.",
                )
            )
        if estimand is self.primary and self.registered_shift is not None and method.shifts:
            self._check_registered_shift(sample, method, float(result.variance))
        origin = trial.cells.origin
        if not method.shifts:
            shift = 0.0
        elif isinstance(method.shift, float):
            shift = method.shift
        else:
            shift = float(result.shift - origin)
        value = estimand.from_origin(result.value, origin)
        return self.of_estimand(sample, estimand, result._replace(value=value, shift=shift))

    def _check_registered_shift(self, sample: Sample, method: Method, variance: float) -> None:
        best = sample.estimate(replace(method, shift="auto"))
        if not variance > _STALE * best.variance > 0:
            return
        # A fixed shift has another variance estimate, which in a small cell differs by chance.
        own = float(best.shift - sample.trial(method.estimand).cells.origin)
        if variance > _STALE * sample.estimate(replace(method, shift=own)).variance:
            self.warnings.append(
                Remark.of(
                    "drift",
                    "The plan's shift fits this trial badly: the standard error is "
                    f"{figure(float(variance / best.variance) ** 0.5, 2)} times what --shift auto "
                    "gives. The result is valid, but has lost power: the outcomes have drifted "
                    "from the plan's level, or are in other units. A plan made with --refit is "
                    "safe from drift.",
                )
            )

    def zero(self, estimand: Estimand, because: str, so: str) -> Estimate:
        note = f"{because}, so the {estimand.label} {so}."
        self.warnings.append(Remark.of("zero-by-definition", note))
        return Estimate(estimate=0, std_error=0, ci_low=0, ci_high=0, p_value=1, shift=0, note=note)
