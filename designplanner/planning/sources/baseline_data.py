"""Reads baseline data for planning. Nobody in them was treated, so they show only the controls."""

from __future__ import annotations

from dataclasses import replace

from designplanner.core.arms import CELLS, CONTROL, ENOUGH, FEWEST
from designplanner.core.cells import Cells
from designplanner.core.columns import Columns, Source
from designplanner.core.errors import InputError
from designplanner.core.remarks import Remark, texts_of
from designplanner.core.words import figure
from designplanner.data import Table
from designplanner.data.events import ignored_censoring
from designplanner.data.rows import count_values
from designplanner.estimators.cell_summary import CellSummary
from designplanner.estimators.parts import Parts
from designplanner.inference.counts import unequal_shares
from designplanner.outcomes import Outcome, outcome_of
from designplanner.planning.pilot import Pilot, assumptions_of
from designplanner.planning.sources.pilot_data import PilotReader
from designplanner.trial import readers
from designplanner.trial.untreated import as_controls

_USUAL_TREATMENTS = ("treatment", "treated", "treat", "trt", "arm", "arms", "rx")


def _unnamed_arms(table: Table, columns: Columns) -> list[Remark]:
    """A warning, where the data seem to come from a trial after all."""
    names = () if columns.treatment else map(table.find, _USUAL_TREATMENTS)
    return [
        Remark.of(
            "baseline-treated",
            f"Column {name!r} of {table.name} looks like a treatment, and --baseline takes "
            "everybody as untreated. If some were treated, leave out --baseline or keep only the "
            "controls.",
        )
        for name in filter(None, names)
        if name != columns.rule and count_values(table, name) > 1
    ]


def _counting_clusters(pilot: Pilot, parts: Parts) -> Pilot:
    if not parts.layout.clustered:
        return pilot
    if parts.layout.unit.size < 2 * FEWEST:
        raise InputError(
            "The baseline data need at least 4 clusters to show how alike their members are. "
            "Leave out --cluster, and give --cluster-size and --icc.",
            code="too-little-data",
        )
    fewest = min(parts.effective_units(t)[CONTROL] for t in (0, 1) if parts.shares[t])
    return replace(pilot, variance_df=float(fewest.clip(2) - 1))


class BaselineReader(PilotReader):
    def read(self) -> tuple[Pilot, Source]:
        stated, estimand = self.study.columns, self.study.estimand
        table, columns = as_controls(self.table, stated)
        people = readers.read_participants(table, self.study.about(columns))
        rows, fitted = people.rows, self._adjust(people)
        self.notes += texts_of(self.table.store.notes)
        self.warnings += [*self.table.warnings, *people.warnings]
        if people.second:
            self.warnings += unequal_shares(people.rule.f.mean(), people.second.f.mean())
        sample = people.sample(fitted)
        self.people = people
        self.warnings += ignored_censoring(self.table, stated) + _unnamed_arms(self.table, stated)
        pilot = self._mirrored(
            sample.trial(estimand).as_observed, outcome_of(binary=rows.source.binary)
        )
        if (parts := sample.in_places(estimand)) is not None:
            pilot = self._with_places(
                _counting_clusters(pilot, parts.of_the_seen()), people, sample
            )
        if pilot.assumed.outcome.free_spread:
            pools = self._pools(people, fitted)
            pilot = replace(pilot, pools={(s, t): pools[CONTROL, t] for s, t in CELLS})
            self.slopes = self.slopes and self.slopes[:2] * 2
        self._remark_on_adjustment(pilot)
        return pilot, rows.source.model_copy(update={"checksum": self.table.checksum()})

    def _mirrored(self, trial: CellSummary, outcome: Outcome) -> Pilot:
        """As a pilot whose treated are like its controls, and with half its people in each arm."""
        self.study.estimand.require_plannable(trial.shares)
        trial.groups.require_plannable(trial.shares)
        for t in (t for t in (0, 1) if trial.shares[t]):
            self._check_group(trial.unadjusted.cell(CONTROL, t), trial.groups.names[t], outcome)

        def twice(cells: Cells) -> Cells:
            return Cells.stack([cells[CONTROL]] * 2)

        both = replace(trial, cells=twice(trial.cells), raw=trial.raw and twice(trial.raw))
        count = {(s, t): float(trial.cell(CONTROL, t).count) / 2 for s, t in CELLS}
        assumed = assumptions_of(both, outcome, self.study.columns.budget)
        return Pilot(assumed, float(trial.n), count, was_treated=False)

    def _check_group(self, cell: Cells, name: str, outcome: Outcome) -> None:
        if cell.count < FEWEST or cell.squares == 0:
            more = "a later --horizon or more data" if self.study.columns.horizon else "more data"
            raise InputError(
                f"In the baseline data the outcome does not vary among the {cell.count:,.0f} who "
                f"are {name}, so they cannot size a trial. Use {more}, or state the figures.",
                code="no-variation",
                options=("outcome",),
            )
        evidence = outcome.evidence(float(cell.count), float(cell.mean + cell.origin), (CONTROL, 0))
        if evidence < ENOUGH:
            self.warnings.append(
                Remark.of(
                    outcome.shortage_code,
                    f"The baseline data have only {figure(evidence, 2)} {outcome.evidence_name} "
                    f"among the {name}, so the sample size is very uncertain.",
                )
            )

    def _remark_on_adjustment(self, pilot: Pilot) -> None:
        assumed = pilot.assumed
        if assumed.raw is not None:
            left, whole = (
                sum(each.share(t) * each.variance(CONTROL, t) for t in (0, 1))
                for each in (assumed, assumed.raw)
            )
            self.notes.append(
                "In the baseline data, the adjustment's R-squared within the rule's groups is "
                f"{max(1 - left / whole, 0):.2f}."
            )
