"""Who was in the trial: the flow to the analysis, the missing outcomes and the baseline table."""

from dataclasses import dataclass
from functools import cached_property

from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand
from designplanner.core.findings import BaselineRow, Flow, TippingPoint
from designplanner.core.record import Array
from designplanner.core.results import Estimate
from designplanner.data.roles import refuse_roles_as_covariates
from designplanner.data.views import GAPS_COLUMN, with_gaps
from designplanner.designs.base import Design
from designplanner.estimators.cell_summary import CellSummary
from designplanner.evaluation.as_run import AsRun
from designplanner.evaluation.baseline_table import baseline_rows
from designplanner.evaluation.tipping import Tipping
from designplanner.inference.analysis import Analysis
from designplanner.inference.sample import Sample
from designplanner.study.columns import EVENT_FIELDS, without
from designplanner.trial import readers
from designplanner.trial.lists import SetChances
from designplanner.trial.readers import Loaded, Participants


def by_name(design: Design, by_arm: Array) -> dict[str, int]:
    sizes = [round(size) for size in by_arm]
    named = zip(design.arm_names(sizes), sizes, strict=True)
    return {name: size for name, size in reversed(list(named)) if size}


def _weighted(sample: Sample, estimand: Estimand) -> CellSummary:
    trial, parts = sample.trial(estimand), sample.parts_for(estimand)
    return trial if parts is None else parts.weighted(trial)


@dataclass(frozen=True)
class Description:
    run: AsRun
    analysis: Analysis
    loaded: Loaded
    people: Participants | None  # where the rows are in memory

    @cached_property
    def _everybody(self) -> Loaded | None:
        return self._with_gaps("strata", "cluster", "probability")

    def _with_gaps(self, *ignored: str, set_chances: SetChances | None = None) -> Loaded | None:
        """The trial again, with those who were left out, and with 1 for a missing outcome."""
        run, columns = self.run, self.run.study.columns
        if not (self.loaded.source.left_out or self.loaded.dropped.rows) or not columns.outcome:
            return None
        if run.study.given["summary"] or run.table.remote or columns.features or columns.fold:
            return None
        plain = without(columns, "adjust", *ignored, *EVENT_FIELDS)
        plain = plain.model_copy(update={"outcome": GAPS_COLUMN})
        table = with_gaps(run.table, columns)
        study = run.study.about(plain)
        try:
            if not (set_chances or readers.needs_rows(plain)):
                return readers.load_cells(table, study)
            return readers.load_rows(table, study, set_chances).loaded(None)
        except InputError:
            return None  # the rows that were left out have faults of their own

    def flow(self) -> Flow:
        design, everybody = self.analysis.design, self._everybody or self.loaded
        randomized = by_name(design, everybody.sample.described.sizes)
        # A row that lacks more than its outcome shows its treatment, which may not be its arm.
        unplaced = dict(everybody.source.left_out, dropped=everybody.dropped.rows)
        if design.arm_count == 2 and not self.run.set_chances:
            randomized = {arm: size + unplaced.pop(arm, 0) for arm, size in randomized.items()}
        analysed = by_name(design, self.loaded.sample.described.sizes)
        return Flow(randomized=randomized, analysed=analysed, unknown_arm=sum(unplaced.values()))

    def tipping_point(self, estimate: Estimate) -> TippingPoint | None:
        analysis, estimand = self.analysis, self.analysis.primary
        if not (self.loaded.source.left_out and estimand and estimand.tested) or estimate.note:
            return None
        placed = self._everybody
        if self.loaded.sample.parts is not None:
            placed = self._with_gaps(set_chances=self.run.set_chances)
        if self._everybody is None or placed is None:
            analysis.notes.append(
                "How the missing outcomes could change the conclusion is shown only for a fixed "
                "rule, with the rows in a file or a frame."
            )
            return None
        observed, weighted = (_weighted(each.sample, estimand) for each in (self.loaded, placed))
        gaps = self._everybody.sample.trial(estimand)
        return Tipping(analysis, estimand, observed, gaps, weighted).point(estimate)

    def baseline(self, names: tuple[str, ...]) -> tuple[BaselineRow, ...]:
        """Of the columns named, and of those that the analysis uses."""
        run, columns = self.run, self.run.study.columns
        if names:
            refuse_roles_as_covariates(run.table, columns, {"describe": names})
            described = tuple(dict.fromkeys((*names, *columns.adjust)))
            wider = columns.model_copy(update={"adjust": described})
            rows, _ = readers.placed_rows(run.table, run.study.about(wider), run.set_chances)
            self.analysis.warnings += rows.warnings
        elif self.people is None:
            return ()
        else:
            rows = self.people.rows
        values = dict(rows.covariates)
        if columns.score and rows.score is not None:
            values[columns.score] = rows.score
        if not values:
            return ()
        design = run.study.design
        arm = design.arm_of(rows.treatment, rows.arm)
        members = [arm == index for index in range(design.arm_count)]
        named = zip(design.arm_names([int(own.any()) for own in members]), members, strict=True)
        return tuple(
            baseline_rows(values, {k: own for k, own in reversed(list(named)) if own.any()})
        )
