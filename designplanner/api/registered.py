"""Settles an evaluation's options: what the user gave, then the plan, then the defaults."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from designplanner.analysis import departures
from designplanner.analysis.evaluation import Analysis
from designplanner.analysis.method import Significance
from designplanner.api import options as shared
from designplanner.api.options import Options
from designplanner.core import checks
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.estimands import DESIGNS, ESTIMANDS
from designplanner.core.plan import PlanRecord
from designplanner.data import Table
from designplanner.planning.assignment import (
    OVERRIDE_COLUMN,
    PLAN_COLUMN,
    SCORE_COLUMN,
    TARGETED_COLUMN,
    arm_column,
)

_RULE_OPTIONS = ("rule", "score", "threshold", "budget", "treat_below", "features", "fold")


def with_rule(planned: Columns, given: dict[str, Any]) -> Columns:
    """The plan's columns, overridden. A rule of another kind replaces the plan's altogether."""
    kept = dict(planned)
    if "rule" in given or "features" in given or ("score" in given and planned.rule):
        replaced = _RULE_OPTIONS if "rule" in given else ("rule", "score", "fold")
        kept = {name: value for name, value in kept.items() if name not in replaced}
    elif "score" in given:
        kept["features"] = ()
    for one, other in (("threshold", "budget"), ("versus_rule", "versus_score")):
        kept |= {other: None} if one in given else {one: None} if other in given else {}
    # The pilot's folds say nothing about the trial.
    return Columns(**kept | {"fold": None} | given)


def overridden_rule(planned: Columns, given: dict[str, Any]) -> list[str]:
    """A plan that names no rule or score leaves it open, apart from any budget."""
    if planned.rule or planned.score:
        fixed = {name: getattr(planned, name) for name in _RULE_OPTIONS if name != "fold"}
        if planned.score and not planned.budget:
            fixed["threshold"] = planned.threshold or 0.0
        return departures.overridden(fixed, given)
    return departures.overridden(
        {"budget": planned.budget, "rule": None} if planned.budget else {}, given
    )


@dataclass
class Settings:
    table: Table
    plan: PlanRecord | None
    options: Options
    columns: Columns = field(init=False)
    analysis: Analysis = field(init=False)
    learner: Any = None
    departures: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        given = shared.given_columns(self.options)
        self.analysis = self._analysis(given)
        self.learner = self.options["learner"]
        self.columns = self._planned_columns(self.plan, given) if self.plan else Columns(**given)
        learns = self.learner is not None
        shared.check_rule(self.columns, learns=learns, needed=not self.options["summary"])
        shared.check_learning(self.options, learns=learns)
        self._find_arm()
        if self.plan and not {"rule", "score", "features"} & set(given):
            self._use_listed_groups()
        analysis, two_rules = self.analysis, shared.compares(self.columns)
        analysis.budget = self.columns.budget
        if analysis.primary == "difference" and not two_rules:
            raise InputError("The difference needs a second rule: --versus-rule or --versus-score.")
        if analysis.design != "ex-post" and (
            two_rules or self.columns.fold or self.columns.features
        ):
            raise InputError(
                f"The {analysis.design} design is randomized by one fixed rule, so it can neither "
                "compare rules nor cross-fit one. Give that rule's column as --rule."
            )

    def _analysis(self, columns: dict[str, Any]) -> Analysis:
        options, plan = self.options, self.plan
        given = {
            name: options[name] for name in ("alpha", "alternative", "margin", "lower_is_better")
        }
        for name, choices in (("design", DESIGNS), ("estimand", ESTIMANDS)):
            given[name] = options[name] and checks.choice(name, options[name], choices)
        given["shift"] = options["shift"]
        if given["shift"] is not None:
            given["shift"] = checks.word_or_number("shift", options["shift"], ("auto", "mean"))
        base = {"alpha": 0.05, "design": "ex-ante" if "arm" in columns else "ex-post"}
        if plan:
            base = {
                name: getattr(plan, name)
                for name in ("estimand", "alpha", "alternative", "margin", "lower_is_better")
            }
            base |= {"design": plan.recommended, "shift": plan.design.shift}
            self.departures += departures.overridden(base, given)
        chosen: dict[str, Any] = base | {
            name: value for name, value in given.items() if value is not None
        }
        as_planned = plan and (chosen["design"], chosen["estimand"]) == (
            plan.recommended,
            plan.estimand,
        )
        if chosen.get("estimand") == "pav":
            if given["margin"] or given["alternative"]:
                raise InputError(
                    "The PAV is a mean, not a comparison, so it takes no --margin or --alternative."
                )
            chosen["margin"] = chosen["alternative"] = None
        return Analysis(
            design=chosen["design"],
            primary=chosen.get("estimand"),
            test=Significance.checked(
                chosen["alpha"], chosen.get("alternative"), chosen.get("margin")
            ),
            lower_is_better=bool(chosen.get("lower_is_better")),
            shift="auto" if given["shift"] is None else given["shift"],
            registered_shift=chosen["shift"] if as_planned and given["shift"] is None else None,
        )

    def _planned_columns(self, plan: PlanRecord, given: dict[str, Any]) -> Columns:
        planned, table = plan.columns, self.table
        # A column name that the plan left open is no departure.
        labels = ("treated", "control") * bool(plan.pilot)
        fixed = {
            k: v
            for k, v in dict(planned).items()
            if k not in _RULE_OPTIONS and (v is not None or k in labels)
        }
        self.departures += departures.overridden(fixed, given) + overridden_rule(planned, given)
        self.departures += self._other_departures(plan)
        columns = with_rule(planned, given)
        if self.options["summary"]:
            # A summary has its own columns, and its cells were formed by the registered rule.
            own = {
                name: given.get(name) or table.find(getattr(columns, name) or name)
                for name in ("treatment", "rule")
            }
            return Columns(
                **{**dict(columns), "score": None, "threshold": None, "treat_below": False, **own}
            )
        if not {"rule", "score", "features"} & set(given):
            columns = self._rule_source(plan, columns)
        defaults = {
            "treatment": columns.treatment or "treatment",
            "outcome": columns.outcome or self._outcome(),
        }
        if defaults["outcome"] is None and table.find("mean") and table.find("sd"):
            raise InputError(f"{table.name} looks like a table of cells. Add --summary.")
        return columns.model_copy(update=defaults)

    def _listed(self, name: str) -> str | None:
        """A column that `assign` added, if the table is an assignment list."""
        return self.table.find(name) if self.table.find(PLAN_COLUMN) else None

    def _other_departures(self, plan: PlanRecord) -> list[str]:
        found = []
        if self.learner is not None:
            found.append(
                "--learner cross-fits a rule on the trial, where the plan has a fixed one."
            )
        if self._listed(OVERRIDE_COLUMN):
            found.append(
                "The list was made with another rule than the plan's: see its column "
                f"{OVERRIDE_COLUMN!r}."
            )
        listed = self._listed(PLAN_COLUMN) and self.table.first(PLAN_COLUMN)
        if listed and plan.fingerprint not in listed:
            found.append(
                "The trial was randomized under another plan: the list's fingerprint differs."
            )
        return found

    def _use_listed_groups(self) -> None:
        """Attrition moves a budget's cut-off, but not the groups that were randomized."""
        listed = self._listed(TARGETED_COLUMN)
        if listed and self.columns.budget and self.analysis.design != "ex-post":
            self.columns = self.columns.model_copy(update={"rule": listed})

    def _rule_source(self, plan: PlanRecord, columns: Columns) -> Columns:
        """The plan's own rule or score if the table has it, or else what `assign` recorded."""
        listed = self._listed(TARGETED_COLUMN)
        if not self._listed(OVERRIDE_COLUMN):
            if (own := columns.rule or columns.score) and (self.table.find(own) or not listed):
                return columns
            score = self._listed(SCORE_COLUMN) if columns.features else self.table.find("score")
            if columns.budget and score:
                return columns.model_copy(update={"score": score, "features": ()})
        if listed or not columns.features:
            if columns.budget:
                self.departures.append(
                    "Without the plan's score, its budget is analysed as a fixed rule."
                )
            reset = {name: Columns.model_fields[name].default for name in _RULE_OPTIONS}
            return columns.model_copy(update=reset | {"rule": listed or "rule"})
        if plan.learning and self.learner is None:
            self.learner = plan.learning.learner
            learned = {"folds": plan.learning.folds, "meta_learner": plan.learning.meta_learner}
            self.options = {
                **self.options,
                **{k: v for k, v in learned.items() if self.options[k] is None},
            }
            self.departures.append(
                "The rule is cross-fitted on the trial, where the plan has one frozen before it. "
                "To evaluate the frozen rule, give its column as --rule or --score."
            )
        return columns

    def _outcome(self) -> str | None:
        """With no name in the plan: a column called outcome, or the one added to the list."""
        table, last = self.table, self.table.find(PLAN_COLUMN)
        if found := table.find("outcome"):
            return found
        added = table.names[table.names.index(last) + 1 :] if last else ()
        if len(added) != 1:
            return None
        self.analysis.notes.append(
            f"The plan names no outcome, so column {added[0]!r}, added to the list, is used."
        )
        return added[0]

    def _find_arm(self) -> None:
        if self.analysis.design != "ex-ante":
            if self.columns.arm:
                raise InputError(
                    f"--arm belongs to the ex-ante design, not the {self.analysis.design} design."
                )
        elif self.columns.arm is None:
            name = arm_column(self.columns.treatment)
            if not self.table.find(name):
                raise InputError(
                    "An ex-ante trial needs --arm: the column that is 1 in the rule's arm and 0 "
                    "elsewhere."
                )
            self.columns = self.columns.model_copy(update={"arm": name})
