"""How a question divides people into groups: by one rule, or by where two rules differ.

Each group has a value of f. For one rule that is its choice, 1 or 0. For two rules it is the first
rule's choice less the second's.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from designplanner.core.arms import ARM_NAMES, TREATED
from designplanner.core.errors import InputError

if TYPE_CHECKING:
    from designplanner.core.record import Numbers, Row

    Minimum: TypeAlias = Callable[[Numbers, Numbers], Numbers]  # NumPy's or SymPy's

UNTARGETED, TARGETED, AGREED = 0, 1, 2


class Groups(ABC):
    rules: int
    levels: tuple[float, ...]  # f in each group
    names: tuple[str, ...]
    headings: tuple[str, str]  # the same for a table

    @abstractmethod
    def membership(self, f: Numbers, group: int) -> Numbers:
        """How much of a person belongs to a group. A tie at a cut-off makes f a fraction."""

    @abstractmethod
    def picks(self, group: int, groups: int) -> list[float]:
        """A group's f for each treatment after the control, where there are so many groups."""

    @abstractmethod
    def with_rest(self, shares: list[float]) -> list[float]:
        """These shares, and that of any group that carries no weight."""

    @abstractmethod
    def informative_share(self, p: Numbers, q: Numbers, minimum: Minimum) -> Numbers:
        """The share of people on whom the variance between the groups rests."""

    @abstractmethod
    def other_share(self, p: Numbers, q: Numbers, new_p: Numbers) -> Numbers:
        """What q becomes when p changes."""

    @abstractmethod
    def treats(self, shares: Row) -> str | None:
        """Whom a rule treats, everybody or nobody, if it tells no two people apart."""

    def require_plannable(self, shares: Row) -> None:
        """Refuses a pilot whose groups leave nothing to compare."""
        return

    @property
    def keys(self) -> tuple[str, ...]:
        """The groups' names in a result."""
        return self.names

    def cell_name(self, arm: int, group: int) -> str:
        return f"{self.names[group]} and {ARM_NAMES[arm]}"


class OneRule(Groups):
    rules = 1
    levels = (0.0, 1.0)
    names = headings = ("untargeted", "targeted")

    def membership(self, f: Numbers, group: int) -> Numbers:
        return f if group == TARGETED else 1 - f

    def picks(self, group: int, groups: int) -> list[float]:
        # Group t is those for whom the rule picks treatment t.
        return [float(treatment == group) for treatment in range(TREATED, groups)]

    def with_rest(self, shares: list[float]) -> list[float]:
        return shares

    def informative_share(self, p: Numbers, q: Numbers, minimum: Minimum) -> Numbers:
        return minimum(p, q)

    def other_share(self, p: Numbers, q: Numbers, new_p: Numbers) -> Numbers:
        return 1 - new_p

    def treats(self, shares: Row) -> str | None:
        if shares[UNTARGETED] == 0:
            return "everybody"
        return "nobody" if shares[TARGETED] == 0 else None


class NoRule(OneRule):
    """A plain two-arm trial. Its one group stands where the targeted do."""

    names, headings = ("nobody", "participants"), ("nobody", "everybody")

    @property
    def keys(self) -> tuple[str, ...]:
        return self.headings

    def cell_name(self, arm: int, group: int) -> str:
        return ARM_NAMES[arm]


class TwoRules(Groups):
    """The targeted are those whom only the first rule treats; the untargeted, only the second."""

    rules = 2
    levels = (-1.0, 1.0, 0.0)
    names = (
        "targeted by the second rule only",
        "targeted by the first rule only",
        "given the same by both rules",
    )
    headings = ("second rule only", "first rule only")

    def membership(self, f: Numbers, group: int) -> Numbers:
        towards = f if group == TARGETED else -f
        return (towards > 0) * 1.0 * towards

    def picks(self, group: int, groups: int) -> list[float]:
        return [self.levels[group]]

    def with_rest(self, shares: list[float]) -> list[float]:
        return [*shares, max(0.0, 1 - sum(shares))]

    def informative_share(self, p: Numbers, q: Numbers, minimum: Minimum) -> Numbers:
        return p + q

    def other_share(self, p: Numbers, q: Numbers, new_p: Numbers) -> Numbers:
        return q * new_p / p  # the second rule's share keeps its proportion

    def treats(self, shares: Row) -> str | None:
        return None

    def require_plannable(self, shares: Row) -> None:
        if sum(shares) == 0:
            raise InputError(
                "The two rules agree on everybody in the pilot, so there is no difference to "
                "detect.",
                code="degenerate-rule",
                options=("rule", "versus_rule"),
            )
        if any(share >= 1 for share in shares):
            raise InputError(
                "One rule treats everybody and the other nobody. Plan for --estimand ate.",
                code="degenerate-rule",
                options=("rule", "versus_rule"),
            )


NO_RULE, ONE_RULE, TWO_RULES = NoRule(), OneRule(), TwoRules()
