"""Intervals and tests, for one comparison and for several at once."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from designplanner.core.arms import FEWEST
from designplanner.core.cells import Cells
from designplanner.core.errors import InputError
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.results import Estimate
from designplanner.core.words import level, listed
from designplanner.estimators.base import Estimates
from designplanner.estimators.cell_summary import CellSummary
from designplanner.inference import leaning_draws, skew
from designplanner.inference.leaning_draws import Leaning
from designplanner.outcomes import BINARY
from designplanner.several import learning
from designplanner.several.as_run import AsRun
from designplanner.several.estimator import GroupedParts, estimate
from designplanner.several.joint import Dunnett, correlation_of
from designplanner.several.questions import Contrast, Joint, Question
from designplanner.several.trial import Trial
from designplanner.significance.t_test import Significance

_ZERO = Estimate(
    estimate=0,
    std_error=0,
    ci_low=0,
    ci_high=0,
    p_value=1,
    shift=0,
    note="It is 0 by definition: for these people, the two policies are the same.",
)
_BEYOND_CORRECTING = 1.2  # of the stated level
_SKEWED = "The outcome is skewed or rare. The intervals allow for that, and so are not symmetric."


@dataclass
class Analysis:
    """Of one outcome: as it was, adjusted, or less each treatment's `charge`."""

    run: AsRun
    trial: Trial
    charge: Array | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)

    def _parts(self, trial: Trial) -> GroupedParts:
        parts = self.run.parts(trial)
        return parts if self.charge is None else parts.charged(self.charge)

    @cached_property
    def _sets(self) -> Trial:
        return self.trial.condensed()

    @cached_property
    def parts(self) -> GroupedParts:
        return self._parts(self._sets)

    @cached_property
    def _rows(self) -> GroupedParts:
        return self._parts(self.trial)

    def is_zero(self, contrast: Contrast) -> bool:
        return not contrast.needs(self.parts.mix).any()

    def measured(self, contrast: Contrast) -> Estimates:
        found = estimate(self.parts, contrast)
        if self.parts.fold is None or not np.ptp(contrast.fixed, axis=1).any():
            return found
        # Two folds covary because each trains the other's rule, which at most doubles the variance.
        models = self.run.by_model
        training = 0.0 if models is None else learning.training_term(self._rows, models, contrast)
        return found._replace(variance=2 * found.variance + training)

    def _require(self, contrast: Contrast, found: Estimates) -> None:
        if found.usable:
            return
        lacking, seen = np.argwhere(self.parts.lacking(contrast)), self.parts.seen_by_cell
        cells = [f"{seen[a, t]:.0f} {self.trial.menu.cell_name(a, t)}" for a, t in lacking]
        why = "the outcome does not vary, or a cell lies within one cluster or stratum."
        if cells:
            more = f", and {len(cells) - 3} more such cells" * (len(cells) > 3)
            why = f"it has outcomes for {listed(cells[:3])}{more}. Each needs at least {FEWEST}."
        raise InputError(why, code="not-estimable")

    def one(self, contrast: Contrast, test: Significance) -> Estimate:
        """A benefit or, if its weights add up to 1, a mean."""
        if self.is_zero(contrast):
            return _ZERO
        self._require(contrast, found := self.measured(contrast))
        sign = 1.0 if contrast.total_weight else self.run.study.sign
        value = sign * float(found.value) + contrast.total_weight * self.parts.cells.origin
        t = test.summarise(value, float(found.variance), float(found.df), 0.0)
        if self.leaning:
            t = skew.corrected(t, test, sign * float(found.lean))
        elif skew.is_unsafe(lean := self._lean(contrast), test.alpha / 2):
            t = self._corrected(t, test, sign * lean)
        return self._possible(t, is_mean=bool(contrast.total_weight))

    def _possible(self, found: Estimate, *, is_mean: bool) -> Estimate:
        if self.charge is not None or not self.trial.source.binary:
            return found
        ends = found.model_dump(include={"ci_low", "ci_high", "bound"}, exclude_none=True)
        low, high = BINARY.limits(contrast=not is_mean)
        return found.model_copy(update={k: min(max(x, low), high) for k, x in ends.items()})

    @cached_property
    def leaning(self) -> Leaning | None:
        """Any group's share may go with its cluster's outcomes."""
        parts, tail = self.parts, self.run.study.test.alpha / 2
        groups = len(parts.menu.groups)
        turned = (replace(parts, group=(parts.group + k) % groups) for k in range(groups))
        found = list(filter(None, (leaning_draws.leaning(each, tail) for each in turned)))
        if worst := max(found, key=lambda each: each.is_severe, default=None):
            self.warnings += [worst.warning] * worst.is_severe
            self.notes += [worst.note] * (not worst.is_severe)
        return worst

    @cached_property
    def seen_cells(self) -> Cells:
        """By (arm, group), before any charge."""
        parts = self.parts
        return self._sets.cells.summed(parts.cell).reshaped((parts.layout.arm_count, -1))

    @cached_property
    def _shape(self) -> skew.Shape:
        parts, sets, cells = self.parts, self._sets, self.seen_cells
        shape, cubes = cells.count.shape, sets.cubes
        if cubes is not None:
            cubes = (self.run.design.received(cubes) if self.run.design.pooled else cubes)[
                : shape[0]
            ]
        elif sets.source.binary:
            cubes = BINARY.cubes(cells)
        seen = CellSummary(cells, given_levels=range(shape[1]), cubes=cubes)
        return skew.Shape(replace(parts, f=parts.group.astype(float)), seen)

    def _lean(self, contrast: Contrast) -> float:
        by_cells = not self.parts.by_arms and self.parts.fold is None
        return self._shape.lean(self.parts.weights(contrast), by_cells=by_cells)

    def _corrected(self, t: Estimate, test: Significance, lean: float) -> Estimate:
        """Unlike two equal arms, these weights do not cancel a skew."""
        if not self._shape.is_known:
            self.notes.append(
                "Cell summaries cannot show skew, which would move these intervals to one side."
            )
            return t
        self.notes.append(_SKEWED)
        if skew.excess(lean, (tail := self.run.study.test.alpha / 2)) > _BEYOND_CORRECTING:
            text = (
                "The outcome is too skewed or rare for the intervals to allow for it fully. They "
                f"may miss on one side well over {level(tail)} of the time."
            )
            self.warnings.append(Remark.of("skew", text))
        return skew.corrected(t, test, lean)

    def _dunnett(self, contrasts: list[Contrast]) -> Dunnett:
        live = [each for each in contrasts if not self.is_zero(each)]
        covariance = np.diag([float(estimate(self.parts, each).variance) for each in live])
        for i, j in combinations(range(len(live)), 2):
            apart = float(estimate(self.parts, live[i] - live[j]).variance)
            covariance[i, j] = covariance[j, i] = (covariance[i, i] + covariance[j, j] - apart) / 2
        return Dunnett(correlation_of(covariance) if live else np.eye(1))

    def some(self, contrasts: dict[str, Contrast]) -> dict[str, Estimate]:
        """Those that can be estimated, each alone."""
        test = Significance(self.run.study.test.alpha)
        usable = (x for x, c in contrasts.items() if self.is_zero(c) or self.measured(c).usable)
        return {label: self.one(contrasts[label], test) for label in usable}

    def apart(self, question: Question, test: Significance) -> dict[str, Estimate]:
        return {label: self.one(each, test) for label, each in question.contrasts.items()}

    def each(self, question: Question, test: Significance) -> dict[str, Estimate]:
        """Their intervals hold all at once, and their p-values allow for their number."""
        found = self.apart(question, test)
        if len(found) == 1 or not question.quantity.tested:
            return found
        dunnett, two_sided = self._dunnett([*question.contrasts.values()]), test.both_tails
        of_limits = replace(test, alpha=dunnett.each(test.alpha, two_sided=True))
        of_test = replace(test, alpha=dunnett.each(test.alpha, two_sided=two_sided))
        for label, contrast in question.contrasts.items():
            own = self.one(contrast, of_test)
            tested = {
                "p_value": dunnett.overall(own.p_value, two_sided=two_sided),
                "bound": own.bound,
            }
            found[label] = self.one(contrast, of_limits).model_copy(update=tested)
        return found

    def least(self, question: Question, test: Significance) -> Estimate:
        """It is claimed only if every gain is, which needs no correction. Its upper limit does."""
        assert question.joint is Joint.ALL
        gains = list(self.apart(question, test).values())
        tail = self._dunnett([*question.contrasts.values()]).each(test.alpha / 2, two_sided=False)
        wide = self.apart(question, Significance(2 * tail)).values()
        # A gain that is plainly negative is no evidence for the claim.
        p_values = [each.p_value if each.estimate > test.null else 1.0 for each in gains]
        if test.alternative != "two-sided":
            p_values = [each.p_value for each in gains]
        bounds = [each.ci_low if each.bound is None else each.bound for each in gains]
        joint = {
            "ci_low": min(each.ci_low for each in gains),
            "ci_high": min(each.ci_high for each in wide),
            "p_value": max(p_values),
            "bound": None if test.alternative == "two-sided" else min(bounds),
        }
        return min(gains, key=lambda each: each.estimate).model_copy(update=joint)
