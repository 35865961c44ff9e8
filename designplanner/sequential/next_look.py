"""Checks that a look fits its plan and the looks before it, and then takes it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError

from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.looks import Interim, PastLook
from designplanner.core.remarks import Remark
from designplanner.core.results import Estimate, EvaluationRecord
from designplanner.core.words import percent
from designplanner.data import explain, read_json
from designplanner.planning.scenario import Scenario
from designplanner.planning.target import aimed_at
from designplanner.significance.stopping import Stage
from designplanner.study.stored import PlanRecord

Previous: TypeAlias = EvaluationRecord | str | os.PathLike[str] | Mapping[str, Any] | None
FINAL = "final"
_WELL_SHORT = 0.85


def without_a_look(plan: PlanRecord, n: int, randomized: int, *, is_short: bool) -> list[Remark]:
    """Warnings for an evaluation that names no look. `is_short` is beyond what chance gives."""
    if plan.looks:
        return [
            Remark.of(
                "looks-ignored",
                f"The plan has {len(plan.looks)} looks, and this analysis allows for none of them. "
                "Repeated testing makes such p-values too small. Say which look this is, with "
                "--look.",
            )
        ]
    if not is_short or n >= _WELL_SHORT * plan.design.n:
        return []
    lost = " have an outcome" if randomized > n else ""
    return [
        Remark.of(
            "unplanned-look",
            f"Only {n:,} of the planned {plan.design.n:,}{lost or ' are here'} "
            f"({percent(n / plan.design.n)}). If the trial goes on, this is no final result: "
            "repeated testing makes false claims more likely than stated. Interim looks must be "
            "planned, with --looks.",
        )
    ]


@dataclass(frozen=True)
class NextLook:
    plan: PlanRecord
    earlier: tuple[PastLook, ...]
    is_last: bool
    warnings: tuple[Remark, ...] = ()
    # The trial was ended by hand, and nothing says how many looks it had.
    unnumbered: bool = False

    @classmethod
    def checked(cls, plan: PlanRecord, look: float | str, previous: Previous) -> "NextLook":
        before = None if previous is None else _interim_of(previous, plan)
        planned, ends_now = len(plan.looks), look == FINAL
        if ends_now:
            number, is_last = before.look + 1 if before else planned, True
        else:
            number = checks.whole("look", look, at_least=1, at_most=planned)
            is_last = number == planned
        if before is not None:
            if before.look != number - 1:
                raise InputError(
                    f"These looks are out of order: --previous holds look {before.look}, so this "
                    f"is look {before.look + 1}, not {number}. To end the trial now, give --look "
                    f"{FINAL}.",
                    code="look-out-of-order",
                )
            overruled = Remark.of(
                "futility-overruled",
                "The previous look advised stopping for futility. Going on keeps the type I error.",
                options=("previous",),
            )
            return cls(plan, before.history, is_last, (overruled,) * before.stops)
        assumed = tuple(
            PastLook(n=each.n, z=0.0, alpha_spent=each.alpha_spent)
            for each in plan.looks[: number - 1]
        )
        unknown = Remark.of(
            "previous-look-assumed",
            "With no --previous, every earlier look must have come "
            "exactly as planned and said continue, or this boundary is wrong. Give the last "
            "look's results.json as --previous.",
        )
        return cls(plan, assumed, is_last, (unknown,) if assumed else (), unnumbered=ends_now)

    def reached(self, n: int) -> "NextLook":
        """A trial that ends early has had only the looks that were due before then."""
        if not self.unnumbered:
            return self
        earlier = tuple(look for look in self.earlier if look.n < n)
        return replace(self, earlier=earlier, warnings=self.warnings if earlier else ())

    def take(self, plain: Estimate, n: int) -> tuple[Interim, Estimate, list[str]]:
        """The look, the primary estimate to report, and notes."""
        plan, test = self.plan, Scenario.of(self.plan).test
        assert test.looks is not None
        effect = aimed_at(plan)
        assert effect is not None
        if plain.note:
            raise InputError(
                f"{plain.note} There is nothing to test at this look.",
                code="not-estimable",
                options=("look",),
            )
        if self.is_last and self.earlier and n == self.earlier[-1].n:
            raise InputError(
                f"The look before had these {n:,} participants too. To end the trial with them, "
                f"give --look {FINAL} in place of that look, with the same --previous as it had.",
                code="look-out-of-order",
            )
        if self.earlier and n <= self.earlier[-1].n:
            raise InputError(
                f"These looks are out of order: the one before had {self.earlier[-1].n:,} "
                f"participants, and this has {n:,}. A look needs everybody so far, and more than "
                "the last.",
                code="look-out-of-order",
                options=("look",),
            )
        if len(self.earlier) < len(plan.goal.past_looks) and not self.is_last:
            raise InputError(
                f"Look {len(self.earlier) + 1} was due before the size was checked, so it belongs "
                f"to the original plan. The next here is look {len(plan.goal.past_looks) + 1}.",
                code="look-out-of-order",
                options=("look",),
            )
        overran = n >= plan.design.n and not self.is_last
        stage = Stage(
            test,
            test.looks,
            plan.design.n,
            effect,
            self.earlier,
            n,
            plain,
            self.is_last or overran,
        )
        interim, notes = stage.interim(), []
        if overran:
            notes.append("The trial has reached its largest size, so this is its last look.")
        if stage.is_last and n != plan.design.n:
            notes.append("The last look spends all of the error that is left, whatever its size.")
        return interim, stage.allowing_for_stopping() if interim.stops else plain, notes


def _interim_of(previous: Previous, plan: PlanRecord) -> Interim:
    name = "--previous"
    if isinstance(previous, str | os.PathLike):
        path = Path(previous) / "results.json" if os.path.isdir(previous) else Path(previous)
        previous, name = read_json(path), path.name
    if isinstance(previous, Mapping) and previous.get("interim"):
        try:
            previous = EvaluationRecord.model_validate(previous)
        except ValidationError as error:
            raise explain(error, name) from error
    if not isinstance(previous, EvaluationRecord) or not (previous.interim and previous.planned):
        raise InputError(
            f"{name} holds no look. Give the results.json that evaluate --look wrote.",
            code="invalid-content",
            options=("previous",),
        )
    if previous.planned.fingerprint not in plan.fingerprints:
        raise InputError(
            f"{name} is a look under another plan: its fingerprint differs.",
            code="plan-mismatch",
            options=("previous",),
        )
    interim = previous.interim
    if interim.stops and interim.decision != "futility":
        raise InputError(
            f"The trial ended at look {interim.look} ({interim.decision}), so no look follows it. "
            "To add those who were still being followed, evaluate that same look again with "
            "everybody, and report both.",
            code="look-out-of-order",
            options=("previous",),
        )
    sizes = [each.n for each in interim.history]
    if len(sizes) != interim.look or sizes != sorted(set(sizes)):
        raise InputError(
            f"In {name}, the history of the looks is not what evaluate wrote.",
            code="invalid-content",
            options=("previous",),
        )
    return interim
