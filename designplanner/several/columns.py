"""The columns that hold treatments: the one that was given, and the one that a rule picks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from designplanner.core.arms import CONTROL, TREATED
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.estimands import GAIN_OVER_BEST
from designplanner.core.indexing import Codes
from designplanner.core.record import Array
from designplanner.data import Table
from designplanner.data.arms import Treatment
from designplanner.data.arrays import distinct
from designplanner.data.assigned import every_text
from designplanner.data.flags import Flags, Rule
from designplanner.data.head import first_texts
from designplanner.data.roles import rule_or_score
from designplanner.data.store import Batch
from designplanner.data.values import NumberColumn
from designplanner.data.warehouse import Warehouse
from designplanner.data.words import key, listing, quoted, suggestion, truth
from designplanner.options.parsers import names
from designplanner.several.menu import Kind
from designplanner.several.study import Study


class Treatments(Treatment):
    options = ("--control", "--treatments")

    def slots(self, counts: Any) -> list[int]:
        """The numbers of the labels that are compared, the control's first."""
        columns = self.columns
        if not (columns.treatments and self.numbers):
            self.options = Treatment.options
            arms = self.arms(counts)
            if not {arms.control, arms.treated} <= self.spellings.keys():
                raise self._ask(counts, "A trial needs two.")
            return [arms.control, arms.treated]
        if columns.control is None:
            raise self._ask(counts, "Name the control with --control.")
        named = [(CONTROL, columns.control), *((TREATED, x) for x in columns.treatments)]
        found = [self._match(arm, label, counts) or 0 for arm, label in named]
        if len(set(found)) < len(found):
            raise self._ask(counts, "--treatments and --control name one of them twice.")
        return found


class Picks(Flags):
    """Each row's treatment, by its place among the labels."""

    pairs = ()

    def __init__(self, table: Table, name: str, labels: Sequence[str]) -> None:
        super().__init__(table, name)
        self.labels, self.decoded = labels, True
        self._places = {key(label): place for place, label in enumerate(labels)}
        # A treatment may have been named by its code.
        for code, label in self.description.labels.items():
            if key(code) in self._places:
                self._places.setdefault(key(label), self._places[key(code)])
        self.missing -= self._places.keys()

    def knows(self, text: str) -> bool:
        return key(text) in self._places

    def _answers(self, texts: list[str]) -> list[int | None]:
        return [-1 if key(x) in self.missing else self._places.get(key(x)) for x in texts]

    def refuse_yes_or_blank(self, blank: float, rows: float) -> None:
        if CONTROL not in self.answers and blank >= max(3, 0.05 * rows):
            raise InputError(
                f"Column {self.name} of {self.table.name} is blank in {blank:,.0f} rows, and never "
                f"says {quoted(self.labels[CONTROL])}. If blank means that, write it in. If it is "
                "unknown, leave those rows out of the file.",
                code="unclear-coding",
            )

    def _problem(self, texts: list[str]) -> str:
        odd = next(x for x, place in zip(texts, self._answers(texts), strict=True) if place is None)
        return (
            f"which is none of the treatments: {listing(list(map(quoted, self.labels)))}."
            f"{suggestion(odd, self.labels)} A rule can be scored only on treatments that the "
            "trial gave, and that --treatments or --control names."
        )


def best_of(benefits: Array, threshold: float) -> Codes:
    """By (treatment after the control, row). A tie goes to the earlier, the control first."""
    best: Codes = np.vstack([np.full(benefits.shape[1], threshold), benefits]).argmax(0)
    return best


class BestScore(Flags):
    """The treatment with the highest score, or the control if none passes the threshold."""

    pairs = ()

    def __init__(self, table: Table, scores: Sequence[str], columns: Columns) -> None:
        super().__init__(table, scores[0])
        self.scores = [NumberColumn(table, name, columns.threshold) for name in scores]
        self.side, self.threshold = -1 if columns.treat_below else 1, columns.threshold or 0.0
        self.has_control = len(scores) > len(columns.treatments)

    @property
    def indices(self) -> list[int]:
        return [each.index for each in self.scores]

    def read(self, batch: Batch) -> Any:
        values = np.array([each.read(batch) for each in self.scores])
        self.warnings = [warning for each in self.scores for warning in each.warnings]
        benefits = values[1:] - values[0] if self.has_control else values
        best = best_of(self.side * benefits, self.side * self.threshold)
        return np.where(np.isnan(values).any(0), -1, best).astype(np.int8)


def rule_column(table: Table, study: Study, columns: Columns) -> tuple[Flags | NumberColumn, Kind]:
    """With what kind of rule it is. With one treatment, the two kinds have the same groups."""
    count = max(len(columns.treatments), 1)
    as_flags = Kind.PICKS if count == 1 and _wants_picks(study) else Kind.FLAGS
    if columns.no_rule:
        return rule_or_score(table, columns), Kind.NONE
    if columns.score is not None:
        scores = [columns.score] if table.find(columns.score) else names("score", columns.score)
        if len(scores) <= columns.score.count(",") and not any("," in x for x in scores):
            raise InputError(
                ("--score names a column twice, or leaves one blank."), code="wrong-type"
            )
        if len(scores) == 1:
            return rule_or_score(table, columns), as_flags
        if len(scores) not in (count, count + 1):
            raise InputError(
                f"--score names {len(scores)} columns. Give one for each of the {count} in "
                "--treatments, in their order, with the control's first if it has one.",
                code="wrong-type",
            )
        named = columns.model_copy(update={"treatments": columns.treatments or ("",)})
        return BestScore(table, scores, named), Kind.PICKS
    if columns.rule is None:
        raise InputError(
            "Give the rule, with --rule COLUMN, --score COLUMNS or --learner. To compare the "
            "treatments with no rule, give --estimand ate.",
            code="missing-option",
        )
    if columns.treatments and columns.control is None:
        raise InputError(
            "--treatments needs the control's label too, as --control.", code="missing-option"
        )
    labels = [columns.control or "", *(columns.treatments or [columns.treated or ""])]
    picks = Picks(table, columns.rule, labels) if all(labels) else None
    if picks and columns.targeted is None and _names_treatments(picks, study):
        return picks, Kind.PICKS
    return Rule(table, columns.rule, columns.targeted), as_flags


def _wants_picks(study: Study) -> bool:
    return study.plan.menu.picks if study.plan else study.asked is GAIN_OVER_BEST


def _names_treatments(column: Picks, study: Study) -> bool:
    """By its first rows, unless those could be read either way."""
    table, name = column.table, column.table.names[column.index]
    for whole in (False, True):
        if isinstance(table.store, Warehouse):
            texts = distinct(table.store.some_values(column.index))[0]
        else:
            texts = every_text(table, name)[0] if whole else first_texts(table, name)
        texts = [x for x in texts if key(x) not in column.missing]
        as_answers = all(truth(key(x), Rule.pairs) is not None for x in texts)
        if texts and not (as_answers and all(map(column.knows, texts))):
            return not as_answers and (any(map(column.knows, texts)) or len(texts) > 2)
    if study.plan or _wants_picks(study) or len(column.labels) == 2:
        return _wants_picks(study)
    raise InputError(
        f"Column {column.name} holds {listing(sorted(map(quoted, texts)))}, which could be no and "
        "yes, or treatments. For a yes-or-no rule, name its yes with --targeted. For one that "
        f"picks a treatment, give --estimand {GAIN_OVER_BEST.name}.",
        code="unclear-coding",
    )
