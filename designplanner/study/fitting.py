"""The typed records that a verb makes of its keywords. A field has the name of its option."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from designplanner.core import checks, defaults
from designplanner.core.columns import Reading
from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS, Estimand
from designplanner.core.limits import MAX_FOLDS, MAX_REPEATS
from designplanner.core.plan import Learning
from designplanner.core.record import Progress
from designplanner.core.remarks import Remark
from designplanner.data import read_words
from designplanner.estimators.base import Shift
from designplanner.evaluation.conduct import changed
from designplanner.inference.learners import Learner
from designplanner.study.columns import Names
from designplanner.study.stored import PlanRecord


@dataclass(frozen=True, kw_only=True)
class Question:
    """What is asked of the trial. None leaves the choice to the plan, or to the default."""

    estimand: Estimand | None = None
    design: str | None = None
    alpha: float | None = None
    alternative: str | None = None
    margin: float | None = None
    test: str | None = None
    lower_is_better: bool | None = None
    pool_arms: bool | None = None

    @classmethod
    def of(cls, plan: PlanRecord) -> Question:
        return cls(
            estimand=ESTIMANDS[plan.estimand],
            design=plan.recommended,
            alpha=plan.alpha,
            alternative=plan.alternative,
            margin=plan.margin,
            test=plan.goal.test,
            lower_is_better=plan.lower_is_better,
            pool_arms=plan.goal.pool_arms,
        )

    def over(self, base: Question) -> Question:
        """This one, with `base` wherever it is silent."""
        return replace(base, **{k: v for k, v in vars(self).items() if v is not None})

    def departures_from(self, plan: Question) -> list[Remark]:
        return [
            *changed("alpha", self.alpha, plan.alpha),
            *changed("alternative", self.alternative, plan.alternative),
            *changed("margin", self.margin, plan.margin),
            *changed("test", self.test, plan.test),
            *changed("lower-is-better", self.lower_is_better, plan.lower_is_better),
            *changed("pool-arms", self.pool_arms, plan.pool_arms),
            *changed("design", self.design, plan.design),
            *changed("estimand", self.estimand, plan.estimand),
        ]


@dataclass(frozen=True, kw_only=True)
class Fitting:
    """How to learn a rule or an adjustment. Each value is checked only if it is used."""

    learner: Any = None
    meta_learner: str | None = None
    folds: int | None = None
    repeats: int | None = None
    fold_variance: str = defaults.FOLD_VARIANCES[0]
    seed: int = defaults.SEED
    jobs: int | None = None
    progress: Progress | None = None

    @property
    def learns(self) -> bool:
        return self.learner is not None

    def require_learner(self) -> None:
        """Refuses a learner's options where there is no learner."""
        given = {
            "--folds": self.folds,
            "--repeats": self.repeats,
            "--meta-learner": self.meta_learner,
        }
        for option, value in given.items():
            if value is not None and not self.learns:
                raise InputError(f"{option} goes with --learner.", code="inapplicable-option")

    def like(self, plan: Learning) -> Fitting:
        """With a plan's learner, and its options where none were given."""
        return replace(
            self,
            learner=plan.learner,
            meta_learner=plan.meta_learner if self.meta_learner is None else self.meta_learner,
            folds=plan.folds if self.folds is None else self.folds,
        )

    def model(self) -> Learner | None:
        if not self.learns:
            return None
        meta_learner = self.meta_learner or defaults.META_LEARNERS[0]
        return Learner.checked(self.learner, meta_learner, checks.seed(self.seed))

    def unused(self, model: Learner, *, given_folds: bool) -> list[Remark]:
        found = []
        if self.meta_learner is not None and not model.takes_meta_learner:
            found.append(
                Remark.of(
                    "unused-option",
                    "--meta-learner was not used: this learner estimates the effect itself.",
                )
            )
        if self.folds is not None and given_folds:
            found.append(
                Remark.of(
                    "unused-option", "--folds was not used: the column of --fold sets the folds."
                )
            )
        return found

    def splits(self) -> list[Fitting]:
        """One for each repeat. Two seeds share no split."""
        repeats = 1 if self.repeats is None else self.repeats
        repeats = checks.whole("repeats", repeats, at_least=1, at_most=MAX_REPEATS)
        if repeats == 1:
            return [self]
        others = np.random.default_rng(checks.seed(self.seed)).integers(2**32, size=repeats - 1)
        return [self, *(replace(self, seed=seed) for seed in others.tolist())]

    def fold_count(self) -> int:
        folds = defaults.FOLDS if self.folds is None else self.folds
        return checks.whole("folds", folds, at_least=2, at_most=MAX_FOLDS)


@dataclass(frozen=True, kw_only=True)
class OwnWords:
    """The researcher's words, for the documents."""

    title: str | None = None
    outcome_description: str | None = None
    rule_description: str | None = None
    justification: str | None = None
    words: str | os.PathLike[str] | Mapping[str, Any] | None = None  # a file of these and more

    def __post_init__(self) -> None:
        self.text()  # so that a mistake in the file is found before any work

    @cached_property
    def _from_file(self) -> dict[str, str]:
        """Read once, since a pipe cannot be read again."""
        return {} if self.words is None else read_words(self.words)

    def text(self) -> dict[str, str]:
        """As the results store them."""
        by_key = {
            "title": self.title,
            "outcome": self.outcome_description,
            "rule": self.rule_description,
            "justification": self.justification,
        }
        given = {key: str(words).strip() for key, words in by_key.items() if words}
        return self._from_file | given


def estimand_named(name: str | None) -> Estimand | None:
    return ESTIMANDS[checks.choice("estimand", name, ESTIMANDS)] if name else None


def optional_choice(option: str, value: str | None, choices: Collection[str]) -> str | None:
    return checks.choice(option, value, choices) if value else None


def threads(jobs: int | None) -> int | None:
    return None if jobs is None else checks.whole("jobs", jobs, at_least=1)


def checked_reading(
    *,
    sheet: str | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
    missing: Names | float,
) -> Reading:
    def text(value: object) -> str | None:
        return None if value is None else str(value)

    if header_row is not None:
        header_row = checks.whole("header-row", header_row, at_least=1)
    codes = [missing] if isinstance(missing, str | int | float) else missing
    given = Reading(
        sheet=text(sheet),
        encoding=text(encoding),
        delimiter=text(delimiter),
        decimal=text(decimal),
        header_row=header_row,
    )
    if codes is None or codes == ():
        return given
    return given.model_copy(update={"missing": tuple(map(str, codes))})


def reading_under(plan: Reading, given: Reading) -> Reading:
    """Only the spellings of a missing value carry over from a plan: the rest describe one file."""
    if "missing" in given.model_fields_set:
        return given
    return given.model_copy(update={"missing": plan.missing})


def checked_shift(shift: str | float | None) -> Shift | None:
    if shift is None:
        return None
    checked = checks.word_or_number("shift", shift, ("auto", "mean"))
    if isinstance(checked, str):
        return "auto" if checked == "auto" else "mean"
    return checked
