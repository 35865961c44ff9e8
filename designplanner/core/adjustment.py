"""A covariate adjustment, frozen as plain numbers."""

from designplanner.core.record import Record


class Term(Record):
    """One column's part of the adjustment g. It averages 0 over the data that it was fitted on.

    A numeric column adds slope * (value - centre), and 0 where the value is missing.
    A categorical column adds its category's number, and 0 for one that it has not seen.
    """

    slope: float | None = None
    centre: float | None = None
    # A missing category has the key "".
    categories: dict[str, float] | None = None

    @property
    def fitted(self) -> bool:
        """A plan from a stated R-squared only names its columns."""
        return self.slope is not None or self.categories is not None


def measured(terms: dict[str, Term] | None) -> list[str]:
    """The columns that count as numbers."""
    return [name for name, term in (terms or {}).items() if term.slope is not None]
