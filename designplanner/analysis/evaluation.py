"""Estimates every estimand that one trial supports."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from designplanner.analysis import counts
from designplanner.analysis.estimators import Trial
from designplanner.analysis.method import Method, Shift, Significance
from designplanner.analysis.sample import Sample
from designplanner.core.errors import InputError
from designplanner.core.estimands import (
    ARM_NAMES,
    GROUP_NAMES,
    RULE,
    SINGLE_RULE,
    describe,
    direction,
)
from designplanner.core.results import CellRow, Estimate
from designplanner.core.words import figure, listed, percent


@dataclass
class Analysis:
    """The options of one evaluation, and the remarks that it gathers."""

    design: str
    # None lets the data decide: the PAPE wherever the arms allow it.
    primary: str | None
    test: Significance
    lower_is_better: bool = False
    shift: Shift = "auto"
    registered_shift: float | None = None
    budget: float | None = None
    binary: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def method(self, estimand: str) -> Method:
        if estimand == self.primary and self.registered_shift is not None:
            return Method(self.design, estimand, self.registered_shift, self.budget)
        return Method(
            self.design, estimand, self.shift, self.budget, estimand == "pape" and self.as_published
        )

    @property
    def as_published(self) -> bool:
        """A shift chosen by hand asks for the published PAPE, as evalITR computes it."""
        return self.design == "ex-post" and self.shift != "auto"

    def summarise(
        self, estimand: str, value: float, variance: float, df: float, shift: float
    ) -> Estimate:
        """The margin and the side belong to the primary question. The others are two-sided."""
        test = self.test if estimand == self.primary else Significance(self.test.alpha)
        benefit = direction(estimand, self.lower_is_better) * float(value)
        return test.summarise(benefit, float(variance), float(df), float(shift) + 0.0)

    def estimates(self, sample: Sample) -> dict[str, Estimate]:
        """The primary estimand first. It must be estimable; any other is left out with a reason."""
        names = self._supported(sample)
        self.primary = self.primary or names[0]
        found: dict[str, Estimate] = {}
        failures: dict[str, list[str]] = {}
        for name in dict.fromkeys([self.primary, *names]):
            result = self._estimate(sample, name)
            if isinstance(result, Estimate):
                found[name] = result
            elif name == self.primary:
                raise InputError(f"The {describe(name).label} cannot be estimated: {result}")
            else:
                failures.setdefault(result, []).append(describe(name).label)
        self.warnings += [f"No {listed(labels)}: {why}" for why, labels in failures.items()]
        self.check_counts(sample)
        return found

    def check_counts(self, sample: Sample) -> None:
        outcome = sample.outcome(self.design)
        self.warnings += counts.too_few(outcome, binary=self.binary, what="trial")
        if sample.comparison and sample.second:
            source = sample.comparison
            differing = Trial(
                source.raw or source.cells, Method("ex-post", "difference"), source.levels
            )
            self.warnings += counts.too_few(differing, binary=self.binary, what="comparison")
            self.warnings += unequal_shares(
                outcome.shares[1], sample.second.outcome("ex-post").shares[1]
            )
        if self.design == "ex-post":
            self.warnings += counts.unbalanced(outcome)

    def _supported(self, sample: Sample) -> list[str]:
        names = ["difference"] * (sample.comparison is not None) + list(SINGLE_RULE)
        if self.design != "ex-ante":
            return names
        sizes = sample.cells.count.sum(1)
        if sizes[RULE] == 0:
            raise InputError("Nobody is in the rule's arm. --arm must be 1 there, and 0 elsewhere.")
        present = [n for n in names if all(sizes[arm] for arm, _ in self.method(n).needed_cells())]
        # A two-arm trial is there for its comparison, so the PAV comes after that.
        return present if "pape" in present else sorted(present, key=lambda name: name == "pav")

    def _estimate(self, sample: Sample, name: str) -> Estimate | str:
        """The estimate, or the reason why there is none."""
        method = self.method(name)
        trial = sample.trial(method)
        if short := [arm for arm in trial.arms if trial.sizes[arm] < 2]:
            size = trial.sizes[short[0]]
            return f"the trial has {size:.0f} {ARM_NAMES[short[0]]}, and an arm needs at least 2."
        for group, treats in enumerate(("everybody", "nobody")):
            if trial.shares[group] == 0 and counts.zero_by_definition(name, treats):
                return self.zero(name, f"The rule treats {treats}", "is 0 by definition")
        if thin := [cell for cell, is_thin in trial.thin_cells().items() if is_thin]:
            who = "nobody is" if trial.least_in_cell == 1 else "fewer than 2 participants are"
            return (
                f"{who} {counts.cell_name(method, *thin[0])}, so that cell is empty. Check the "
                "rule and treatment columns: the treatment must have been randomized in both "
                "groups."
            )
        result = trial.estimate(sample.extra_variance(method))
        if not trial.usable(result):
            events = f" {counts.events_by_cell(sample.outcome(self.design))}" if self.binary else ""
            return f"the outcome does not vary in the cells that it needs.{events}"
        if result.replaced:
            self.warnings.append(
                f"The usual variance estimate of the {describe(name).label} was not positive, so "
                "its standard error is the exact formula at the trial's own moments."
            )
        if name == self.primary and self.registered_shift is not None and method.shifts:
            self._check_registered_shift(sample, method, result.variance)
        origin = trial.cells.origin
        shift = method.shift if isinstance(method.shift, float) else result.shift - origin
        value = result.value + origin * (name == "pav")
        return self.summarise(name, value, result.variance, result.df, shift * method.shifts)

    def _check_registered_shift(self, sample: Sample, method: Method, variance: float) -> None:
        best = sample.trial(replace(method, shift="auto")).estimate(sample.extra_variance(method))
        if variance > 2 * best.variance > 0:
            self.warnings.append(
                "The plan's shift fits this trial badly: the standard error is "
                f"{figure((variance / best.variance) ** 0.5, 2)} times what --shift auto gives. "
                "The result is valid, but check that the outcome has the plan's units."
            )

    def zero(self, name: str, because: str, so: str) -> Estimate:
        note = f"{because}, so the {describe(name).label} {so}."
        self.warnings.append(note)
        return Estimate(estimate=0, std_error=0, ci_low=0, ci_high=0, p_value=1, shift=0, note=note)


def unequal_shares(first: float, second: float) -> list[str]:
    if abs(first - second) < 0.01:
        return []
    return [
        f"The rules treat different shares, {percent(first)} and {percent(second)}. Compare them "
        "by the difference in PAV, not by their PAPEs: each PAPE has its own random rule as "
        "baseline, so the rule with the larger PAPE can have the worse outcomes."
    ]


def describe_cells(trial: Trial, *, binary: bool) -> tuple[CellRow, ...]:
    rows = []
    for arm in reversed(range(len(trial.sizes))):
        for group in (1, 0):
            cell = trial.cells[arm, group] if len(trial.sizes) > RULE else trial.cell(arm, group)
            if trial.sizes[arm]:
                rows.append(
                    CellRow(
                        arm=("control", "treated", "rule")[arm],
                        group=GROUP_NAMES[group],
                        count=round(float(cell.count), 6),
                        mean=float(cell.mean + cell.origin) if cell.count else None,
                        sd=float(cell.variance**0.5) if cell.count > 1 else None,
                        events=counts.events(cell) if binary else None,
                    )
                )
    return tuple(rows)
