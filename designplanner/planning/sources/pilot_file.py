"""A pilot's table, read only once for all the Studies that would read it alike."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from designplanner import designs
from designplanner.core.columns import Source
from designplanner.core.errors import InputError
from designplanner.core.plan import Goal
from designplanner.data import Table
from designplanner.options import Given, Verb
from designplanner.planning.pilot import Pilot
from designplanner.planning.sources.baseline_data import BaselineReader
from designplanner.planning.sources.pilot_curves import as_followed
from designplanner.planning.sources.pilot_data import PilotReader
from designplanner.significance.t_test import Significance
from designplanner.study.columns import without
from designplanner.study.record import Study

# The options that a reader may use, beside the columns.
_READ_BY = ("baseline", "summary", "learner", "meta_learner", "folds", "seed", "jobs", "progress")


class Evidence(NamedTuple):
    pilot: Pilot
    source: Source
    reader: PilotReader  # with all else that it found


@dataclass
class PilotFile:
    table: Table
    _read: list[tuple[Study, Evidence]] = field(default_factory=list)

    def evidence_for(self, study: Study) -> Evidence:
        study = _as_read(study)
        for earlier, evidence in self._read:
            if earlier == study:
                return evidence
        reader = (BaselineReader if study.given["baseline"] else PilotReader)(self.table, study)
        pilot, source = reader.read()
        if study.follow_up:
            pilot = as_followed(reader, pilot, study.follow_up)
        self._read.append((study, evidence := Evidence(pilot, source, reader)))
        return evidence

    def fitted_for(self, study: Study) -> Evidence | None:
        """Adjusted for the columns of a stated R-squared, if the data have them and can be."""
        if not (study.columns.adjust and all(map(self.table.find, study.columns.adjust))):
            return None
        goal = study.goal.model_copy(update={"refit": True})
        fitting = replace(study, given=study.given.changed(r_squared=None), goal=goal)
        try:
            return self.evidence_for(fitting)
        except InputError:
            return None


def _as_read(study: Study) -> Study:
    """All that a reader is told. It cannot depend on the rest, so its evidence is never stale."""
    # With a stated R-squared the columns are only registered, and the data need not have them.
    columns = without(study.columns, "adjust") if "r_squared" in study.given else study.columns
    return replace(
        study.about(columns, designs.default()),
        given=Given(Verb.PLAN, study.given.among(_READ_BY)),
        designs=(),
        test=Significance(study.test.alpha),
        goal=Goal(fixed="power", power=0.5, refit=study.goal.refit),
        group_effects=None,
    )
