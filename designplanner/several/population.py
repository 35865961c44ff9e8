"""What a plan assumes of each cell, and how a target effect moves it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from designplanner.core.arms import CONTROL
from designplanner.core.errors import InputError
from designplanner.core.estimands import Estimand
from designplanner.core.groups import TARGETED, UNTARGETED
from designplanner.core.moments import CellMoments
from designplanner.core.record import Array, Numbers
from designplanner.several.designs import Design
from designplanner.several.menu import Kind, Menu
from designplanner.several.questions import Joint, Question
from designplanner.several.records import SHARE, CellTable, SeveralDesign, SeveralPlanRecord
from designplanner.several.study import Study


@dataclass(frozen=True)
class Population:
    """Tables are by (treatment, group)."""

    menu: Menu
    shares: Array
    mean: Array
    spread: Array | None  # the variances. Those of an event follow from its rates
    left: Numbers = 1.0  # the share of each that an adjustment leaves

    @classmethod
    def of(cls, table: CellTable) -> Population:
        menu = table.menu
        cells = [[table.cell(a, t).mean_and_variance() for t in menu.groups] for a in menu.labels]
        mean, variance = np.moveaxis(np.array(cells), -1, 0)
        shares = np.array([table.share(name) for name in menu.groups])
        return cls(menu, shares, mean, None if table.binary else variance)

    @classmethod
    def of_plan(cls, plan: SeveralPlanRecord) -> Population:
        analysed = cls.of(plan.moments)
        if plan.unadjusted_moments is None:
            return analysed
        own = cls.of(plan.unadjusted_moments)
        return replace(own, left=analysed.variance / own.variance)

    @classmethod
    def of_guesses(cls, study: Study) -> Population:
        """With treatments that do nothing."""
        given, columns = study.given, study.columns
        share = 1.0 if columns.no_rule else given["share_targeted"]
        rates, means, sds = (given[name] for name in ("control_rate", "control_mean", "sd"))
        if share is None or not ((rates and not (means or sds)) or (sds and not rates)):
            raise InputError(
                "Give a pilot or --moments. For a yes-or-no rule, guesses will do: "
                "--share-targeted, with --control-rate for an event or --sd for a number.",
                code="missing-option",
            )
        if len(columns.treatments) == 1 and columns.control is None:
            raise InputError(
                "--treatments takes their labels, as in --treatments letter,call --control none.",
                code="missing-option",
            )
        labels = (
            columns.control or "control",
            *(columns.treatments or [columns.treated or "treated"]),
        )
        kind = Kind.NONE if columns.no_rule else Kind.FLAGS if columns.treatments else Kind.PICKS
        mean, sd = (
            np.tile((x or (0, 0))[::-1], (len(labels), 1)) * 1.0 for x in (rates or means, sds)
        )
        return cls(Menu(labels, kind), np.array([1 - share, share]), mean, sd**2 if sds else None)

    @property
    def binary(self) -> bool:
        return self.spread is None

    @property
    def own_variance(self) -> Array:
        return self.mean * (1 - self.mean) if self.spread is None else self.spread

    @property
    def variance(self) -> Array:
        """As analysed."""
        return self.own_variance * self.left

    @property
    def is_adjusted(self) -> bool:
        return bool(np.any(self.left != 1))

    @property
    def is_possible(self) -> bool:
        return bool(np.all(self.own_variance[:, self.shares > 0] > 0))

    def table(self, *, as_analysed: bool = False) -> CellTable:
        def cell(a: int, t: int) -> CellMoments:
            if self.binary and not (as_analysed and self.is_adjusted):
                return CellMoments(rate=float(self.mean[a, t]))
            variance = (self.variance if as_analysed else self.own_variance)[a, t]
            return CellMoments(mean=float(self.mean[a, t]), sd=float(variance) ** 0.5)

        labels = self.menu.labels
        groups = {
            name: {SHARE: float(self.shares[t])} | {x: cell(a, t) for a, x in enumerate(labels)}
            for t, name in enumerate(self.menu.groups)
            if self.shares[t]
        }
        return CellTable(treatments=labels, groups=groups)

    def moved(self, by: Array) -> Population:
        """A group of nobody stays as it is."""
        return replace(self, mean=self.mean + by * (self.shares > 0))

    def with_group_effects(self, study: Study) -> Population:
        """One that is not stated stays as the source has it."""
        given, moves = study.given, np.zeros(self.menu.shape)
        names = {TARGETED: "effect_targeted", UNTARGETED: "effect_untargeted"}
        if self.menu.kind is Kind.NONE and given["relative"]:
            names = {TARGETED: "effect"}
        for t in (t for t, name in names.items() if name in given):
            if len(self.menu.groups) > 2:
                raise InputError(
                    "The groups' effects are for a yes-or-no rule. For one that picks a treatment, "
                    "give --effect, or every cell with --moments.",
                    code="inapplicable-option",
                )
            control = self.mean[CONTROL, t]
            if given["relative"] and not control:
                raise InputError(
                    "--relative needs a control level other than 0. Give --control-mean.",
                    code="missing-option",
                )
            effects = (
                study.sign
                * study.each(names[t], self.menu)
                * (abs(control) if given["relative"] else 1)
            )
            moves[:, t] = control + effects - self.mean[:, t]
        return self.moved(moves)

    def directions(self, question: Question) -> list[Array]:
        """How the means move to raise each comparison. The control's stay as they are."""
        if question.joint is not Joint.EACH:
            # The rule's pick gains on the other treatments, in every group alike.
            table = np.eye(len(self.shares))
            table[:, CONTROL] -= 1
            return [table] * len(question.contrasts)
        assert isinstance(question.quantity, Estimand)
        rest, targeted = self.shares
        moves = np.array(question.quantity.moves(targeted, rest, 1.0))
        return [np.outer(row, moves) for row in np.eye(len(self.mean))[1:]]


def chances_in(planned: SeveralDesign, menu: Menu, design: Design) -> Array:
    """Each arm's, by (arm, group)."""
    arms, by_group = design.arms(menu), planned.chances or {}
    return np.array([[by_group.get(t, planned.shares)[arm] for t in menu.groups] for arm in arms])
