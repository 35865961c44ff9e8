"""What was decided, as one frozen record, and every refusal that needs no data."""

from designplanner.study.build import changed, refined, registered, study_of
from designplanner.study.record import Study

__all__ = ["Study", "changed", "refined", "registered", "study_of"]
