"""From a table to a sample: streamed where cell summaries are enough, else row by row."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from designplanner.analysis import rules, scoring
from designplanner.analysis.crossfitting import held_out_rule
from designplanner.analysis.learners import Learner
from designplanner.analysis.rules import Grouping
from designplanner.analysis.sample import Sample
from designplanner.analysis.scoring import Scores
from designplanner.api.options import Options, compares
from designplanner.core import checks
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_FOLDS
from designplanner.core.record import Array
from designplanner.data import Rows, Table, read_cells, read_rows, read_summary

IN_SAMPLE = (
    "If this rule was trained or chosen on these same data, it looks better than it is. Use "
    "other data, or cross-fit it with --learner or --fold."
)


@dataclass(frozen=True)
class Loaded:
    sample: Sample
    source: Source
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Participants:
    """Rows, with whom each rule targets."""

    rows: Rows
    rule: Grouping
    second: Grouping | None = None
    scores: Scores | None = None
    learner: Learner | None = None

    def sample(self, columns: Columns, design: str, fitted: Array | None) -> Sample:
        rows, ex_ante = self.rows, design == "ex-ante"
        sample = Sample.of_rows(
            rows, self.rule, second=self.second, adjustment=fitted, ex_ante=ex_ante
        )
        score = self.scores.held_out if self.scores else rows.score
        if columns.budget is None or score is None:
            return sample
        outcome = rows.outcome if fitted is None else rows.outcome - fitted
        return sample.under_budget(
            rows, self.rule, outcome, rules.priority(score, columns), columns.budget, design
        )

    def f(self, estimand: str) -> Array:
        """The rule's choice for each row or, between two rules, the first's less the second's."""
        if estimand == "difference" and self.second:
            return rules.compared(self.rule, self.second).f
        return self.rule.f


def needs_rows(columns: Columns) -> bool:
    return bool(
        columns.adjust or columns.features or columns.fold or columns.budget or compares(columns)
    )


def load_cells(table: Table, columns: Columns, *, summary: bool, ex_ante: bool) -> Loaded:
    if summary and (needs_rows(columns) or columns.score):
        raise InputError(
            "--summary holds only the cells of a fixed rule. Scores, budgets, adjustment and "
            "learners need each participant's row."
        )
    read = (read_summary if summary else read_cells)(table, columns)
    count, warnings = read.cells.count, list(read.warnings)
    if ex_ante:
        warnings += off_rule(int(count[1, 0, 1] + count[1, 1, 0]))
    return Loaded(Sample.of_summary(read.cells, ex_ante=ex_ante), read.source, warnings)


def off_rule(count: int) -> list[str]:
    if not count:
        return []
    return [
        f"In the rule's arm, {count:,} did not get what the rule recommends. They are "
        "analysed as randomized. If that is a surprise, check --arm and the rule's column."
    ]


def load_rows(
    table: Table, columns: Columns, options: Options, learner: Any, sign: float
) -> Participants:
    model = None
    if learner is not None:
        model = Learner.checked(
            learner, options["meta_learner"] or "t", checks.seed(options["seed"])
        )
    rows = read_rows(table, columns)
    if model is not None:
        folds = checks.whole(
            "folds",
            5 if options["folds"] is None else options["folds"],
            at_least=2,
            at_most=MAX_FOLDS,
        )
        jobs = (
            options["jobs"]
            if options["jobs"] is None
            else checks.whole("jobs", options["jobs"], at_least=1)
        )
        scores = scoring.learn(
            rows,
            columns.features,
            model,
            folds=folds,
            sign=sign,
            jobs=jobs,
            progress=options["progress"],
        )
    elif rows.fold is not None and rows.score is not None:
        scores = Scores(rows.fold, rows.score)
        scoring.require_full_folds(rows, rows.fold, scores.folds)
    else:
        second = (
            rules.grouping(rows.versus_rule, rows.versus_score, columns)
            if compares(columns)
            else None
        )
        return Participants(rows, rules.grouping(rows.rule, rows.score, columns), second)
    return Participants(rows, held_out_rule(scores, columns), None, scores, model)
