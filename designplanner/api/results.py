"""The public results: records that can also show themselves, convert and save."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

from pydantic import PrivateAttr, ValidationError

from designplanner.api.study_file import Recipe
from designplanner.core import checks
from designplanner.core.errors import InputError
from designplanner.core.formulas import Section, Working
from designplanner.core.keywords import in_python
from designplanner.core.output import Output
from designplanner.core.plan import Variant
from designplanner.core.record import Record
from designplanner.core.remarks import Remark
from designplanner.core.results import (
    AssignmentRecord,
    EvaluationRecord,
    Performance,
    SimulationRecord,
)
from designplanner.core.version import PLAN_SCHEMA, SOFTWARE
from designplanner.data import explain, read_json
from designplanner.data.store import DataFrame
from designplanner.options.table import PathLike
from designplanner.reporting import evaluation_summary, folder, simulation_summary
from designplanner.reporting.blocks import Block, Heading, Paragraph, reworded, titled
from designplanner.reporting.terms import Terms
from designplanner.several.records import SeveralEvaluationRecord, SeveralPlanRecord
from designplanner.study.stored import PlanRecord

# The parts of an evaluation that convert to a frame, and the name of each one's index.
_INDEXES = {
    "estimates": "estimand",
    "curve": "budget",
    "qini": "budget",
    "groups": "group",
    "subgroups": "group",
    "risk_ratios": "compared",
    "secondary": "outcome",
    "cells": None,
    "net_gains": "compared",
    "scores": "row",
}


_MESSAGES = {"warnings", "notes", "departures", "wrong_guesses", "remarks"}


class _Messages:
    """A field of messages, which is stored with flags and read with Python's keywords."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, result: _Result | None, _: type) -> tuple[Any, ...]:
        if result is None:
            raise AttributeError(self.name)
        stored: tuple[Any, ...] = vars(result)[self.name]
        return stored if result._names_flags else tuple(map(self._reworded, stored))

    def __set__(self, result: _Result, value: object) -> None:
        raise AttributeError(self.name)  # which also makes it come before the stored value

    @staticmethod
    def _reworded(each: str | Remark) -> str | Remark:
        if isinstance(each, str):
            return in_python(each)
        return each.model_copy(update={"text": in_python(each.text)})


class _Result(Record):
    _recipe: Recipe = PrivateAttr(Recipe())
    _terms: Terms = PrivateAttr(
        default_factory=Terms
    )  # the plan's, for a result that does not hold them

    _names_flags: bool = PrivateAttr(False)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        for name in _MESSAGES & cls.model_fields.keys():
            setattr(cls, name, _Messages(name))

    def _as_stored(self) -> Self:
        """A copy whose messages name the flags, as its JSON and its documents do."""
        copy = self.model_copy()
        copy._names_flags = True
        return copy

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def _main_figure(self) -> str | None:
        return None

    def _for_python(self, blocks: list[Block]) -> list[Block]:
        """With the warnings, and with Python's names for the options."""
        blocks = [*blocks, *titled("Warnings", getattr(self, "warnings", ()))]
        return [reworded(block, _in_python) for block in blocks]

    def __str__(self) -> str:
        from designplanner.reporting import terminal

        return terminal.render(self._for_python(self._blocks()))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from designplanner.reporting import html, pictures

        figure = self._main_figure()
        drawn = pictures.drawn(self, figure) if figure else []
        return html.fragment([*self._for_python(self._blocks()), *drawn])

    def to_dict(self) -> dict[str, Any]:
        """The same content as the command's --json."""
        return self.model_dump(mode="json")

    def to_json(self) -> str:
        return self.model_dump_json(indent=2)


def _in_python(text: str) -> str:
    return in_python(text.replace("--details shows", "`print(plan.details())` shows"))


def _frame(rows: list[dict[str, Any]], index: str | None = None) -> DataFrame:
    import pandas

    frame = pandas.json_normalize(rows, sep="_")
    return frame.set_index(index) if index else frame


def _at_its_own_n(variant: Variant) -> dict[str, Any]:
    """So that its columns describe one trial. The last two are at the design's n."""
    own = {"std_error": variant.own_std_error, "power": variant.own_power}
    at_n = {"std_error_at_n": variant.std_error, "power_at_n": variant.power}
    stored = variant.model_dump(include={"n", "std_error", "power", "cost"}, exclude_none=True)
    return stored | {k: x for k, x in (own | at_n).items() if x is not None or k in stored}


class Plan(_Result, PlanRecord):
    """A planned trial. Its attributes are the keys of plan.json."""

    model_config = PlanRecord.model_config

    def _screen(self) -> Any:
        """The module that shows it: `brief`, `answer`, `working` and `details`."""
        from designplanner.reporting import plan_screen

        return plan_screen

    def _document(self) -> list[Block]:
        from designplanner.reporting import preregistration

        return preregistration.blocks(self)

    def _blocks(self) -> list[Block]:
        return list(self._screen().brief(self))

    def _write(self, path: Path, output: Output) -> Path:
        stored = self._as_stored()
        return folder.write_plan(stored, stored._document(), path, output, self._recipe.text(path))

    def _main_figure(self) -> str:
        return "looks" if self.looks else "power"

    def details(self) -> str:
        """All that the command prints with --details."""
        from designplanner.reporting import terminal

        return terminal.render(self._for_python(self._screen().details(self)))

    def to_frame(self, part: str = "designs") -> DataFrame:
        """One row for each design or, if `part` is "table", for each case of `vary`."""
        if checks.choice("part", part, ("designs", "table")) == "table":
            reworded_rows = (
                {k: in_python(x) if isinstance(x, str) else x for k, x in row.items()}
                for row in self.table
            )
            return _frame(list(reworded_rows))
        inner = {"shares": True, "shares_optimal": True, "pilot_uncertainty": {"n_quantiles"}}
        rows = [
            {"design": name, "recommended": name == self.recommended}
            | design.model_dump(exclude=inner, exclude_none=True)  # type: ignore[arg-type]
            | {key: _at_its_own_n(each) for key, each in design if isinstance(each, Variant)}
            for name, design in self.designs.items()
        ]
        return _frame(rows, "design")

    def save(self, out: PathLike, *, force: bool = False) -> Path:
        """Write plan.json and the pre-registration into a folder. Returns the web page's path."""
        output, path = Output(), Path(out).expanduser()
        folder.claim_for_plan(output, path, force=force)
        return self._write(path, output)

    @classmethod
    def load(cls, source: Record | PathLike | Mapping[str, Any]) -> Plan:
        """Open a plan.json, or the folder that holds one."""
        if isinstance(source, Plan):
            return source
        if isinstance(source, Mapping):
            content, name = dict(source), "the plan"
        elif isinstance(source, str | os.PathLike):
            path = Path(source) / "plan.json" if os.path.isdir(source) else Path(source)
            content, name = read_json(path), path.name
        else:
            raise InputError(
                f"A plan is a Plan or the path of a plan.json, not {type(source).__name__}.",
                code="wrong-type",
                options=("plan",),
            )
        version = content.get("schema_version")
        if isinstance(version, int | float) and version > PLAN_SCHEMA:
            raise InputError(
                f"{name} has schema version {version}, from a newer release than this {SOFTWARE}, "
                f"which reads up to version {PLAN_SCHEMA}. Upgrade designplanner to open "
                "it.",
                code="newer-schema",
                options=("plan",),
            )
        if version not in range(1, PLAN_SCHEMA + 1) or "designs" not in content:
            raise InputError(
                f"{name} is not a plan: it needs a schema_version and designs. "
                "Give the plan.json that plan --out wrote.",
                code="invalid-content",
                options=("plan",),
            )
        try:
            return (SeveralPlan if "treatments" in content else Plan).model_validate(content)
        except ValidationError as error:
            raise explain(error, name) from error


class SeveralPlan(SeveralPlanRecord, Plan):
    """A plan that names its treatments."""

    model_config = PlanRecord.model_config

    def _screen(self) -> Any:
        from designplanner.reporting.several import plan_screen

        return plan_screen

    def _document(self) -> list[Block]:
        from designplanner.reporting.several import preregistration

        return preregistration.blocks(self)


StoredPlan: TypeAlias = Plan | PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class ByRow:
    """Columns about participants. They are never saved, nor compared."""

    columns: Mapping[str, Any] = field(default_factory=dict, compare=False)


class Evaluation(_Result, EvaluationRecord):
    """An analysed trial. `estimates` has the primary estimand first."""

    _scores: ByRow = PrivateAttr(ByRow())

    def _blocks(self) -> list[Block]:
        return evaluation_summary.summary(self)

    def _document(self) -> list[Block]:
        from designplanner.reporting import results_report

        return results_report.blocks(self)

    def _write(self, path: Path, output: Output) -> Path:
        stored, study = self._as_stored(), self._recipe.text(path)
        return folder.write_results(stored, stored._document(), path, output, study)

    def _main_figure(self) -> str:
        if self.net_benefit:
            return "net-benefit"
        return "qini" if self.qini else "kaplan-meier" if self.survival else "forest"

    def to_frame(self, part: str = "estimates") -> DataFrame:
        """One part of the result, with a row for each estimand, budget, group, outcome or cell.

        `part` is estimates, curve, qini, groups, subgroups, risk_ratios, secondary, cells,
        net_gains or a learner's out-of-fold scores. A part that this result lacks has no rows.
        """
        by_part = {name.replace("_", "-"): index for name, index in _INDEXES.items()}
        name = checks.choice("part", part, by_part)
        if name == "scores":
            import pandas

            found = pandas.DataFrame(self._scores.columns)
            return found.set_index("row") if len(found) else found
        content, index = getattr(self, name.replace("-", "_")), by_part[name]
        labelled = content.items() if isinstance(content, dict) else enumerate(content, start=1)
        rows = [({index: label} if index else {}) | dict(each) for label, each in labelled]
        return _frame(rows, index if rows else None).dropna(axis="columns", how="all")

    def save(self, out: PathLike) -> Path:
        """Write results.json and the report into a folder. Returns the web page's path."""
        return self._write(Path(out).expanduser(), Output())


class SeveralEvaluation(SeveralEvaluationRecord, Evaluation):
    """An analysed trial that names its treatments."""

    def _blocks(self) -> list[Block]:
        from designplanner.reporting.several import results

        return results.summary(self)

    def _document(self) -> list[Block]:
        from designplanner.reporting.several import results

        return results.report(self)

    def _main_figure(self) -> str:
        return "treatments"

    def to_frame(self, part: str = "estimates") -> DataFrame:
        """`part` may also be gains, means, net_gains_over or by_treatment, each by treatment."""
        name = str(part).replace("-", "_")
        if name == "by_treatment":
            rows = [
                {"treatment": label, "estimand": estimand} | dict(each)
                for label, own in self.by_treatment.items()
                for estimand, each in own.items()
            ]
        elif name in ("gains", "means", "net_gains_over"):
            rows = [{"treatment": x} | dict(each) for x, each in getattr(self, name).items()]
        else:
            return super().to_frame(part)
        return _frame(rows, "treatment" if rows else None).dropna(axis="columns", how="all")


class Simulation(_Result, SimulationRecord):
    """How a plan performed over many simulated trials."""

    # Not in the record, since a plan holds its simulation's remarks among its own.
    remarks: tuple[Remark, ...] = ()

    def _blocks(self) -> list[Block]:
        return simulation_summary.summary(self, self._terms)

    def to_frame(self) -> DataFrame:
        """One row for each measure, with its Monte Carlo error."""
        rows = [
            {
                "measure": name,
                "value": getattr(self, name),
                "monte_carlo_error": getattr(self.monte_carlo_error, name),
            }
            for name in Performance.model_fields
        ]
        return _frame(rows, "measure")


class Assignment(_Result, AssignmentRecord):
    """A randomization list, which `to_frame` gives. The seed reproduces it."""

    _list: DataFrame = PrivateAttr()
    _key: DataFrame = PrivateAttr(None)

    def _blocks(self) -> list[Block]:
        if self.schedule:
            return [
                Paragraph(f"Drew {self.n:,} slots for the {self.design} design.", "lead"),
                Paragraph(f"Randomization: {self.randomization}."),
                Paragraph(
                    "Those who enrol must not see a slot before it is used. The statistician's "
                    "file adds the seed and the blocks, which would let them predict it."
                ),
                *titled("Notes", self.notes),
            ]
        return [
            Paragraph(
                f"Assigned {self.n:,} participants in the {self.design} design: "
                f"{self._terms.arms(self.allocation)}.",
                "lead",
            ),
            Paragraph(f"Randomization: {self.randomization}."),
            Paragraph(
                f"The seed is {self.seed}. It is in the list too, and with the roster it reveals "
                "every assignment, so keep it from those who enrol participants."
            ),
        ]

    def to_frame(self) -> DataFrame:
        """The roster with its assignments."""
        return self._list.copy()

    def key(self) -> DataFrame:
        """A schedule with its seed and blocks, for the statistician alone."""
        if self._key is None:
            raise InputError(
                "Only a schedule has a key. A list holds its own seed.", code="not-available"
            )
        return self._key.copy()


class Derivation(_Result):
    """Derived formulas, each as text and as LaTeX."""

    sections: tuple[Section, ...]
    working: Working | None = None  # with a plan

    def _blocks(self) -> list[Block]:
        from designplanner.reporting import papers_view

        # One key at the end serves every section.
        last = self.sections[-1]
        symbols = tuple(dict.fromkeys(symbol for each in self.sections for symbol in each.symbols))
        blocks: list[Block] = []
        for each in self.sections:
            blocks += [Heading(each.title), *[Paragraph(each.source)] * bool(each.source)]
            blocks.append(papers_view.equations(each.equations, symbols if each is last else ()))
        return blocks + (papers_view.working(self.working) if self.working else [])

    def to_latex(self) -> str:
        """A whole LaTeX document."""
        from designplanner.reporting import latex

        return latex.render("Means and variances derived by designplanner", self._blocks())

    def to_frame(self) -> DataFrame:
        """One row for each formula."""
        return _frame([{"section": s.title} | dict(e) for s in self.sections for e in s.equations])
