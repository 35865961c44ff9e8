"""The treatment's effect in each of the rule's groups, and the means and ratios that follow.

All are sums of the cells' means. Each is a function of the parts, so that a redraw can repeat it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from designplanner.core.arms import ARM_KEYS, FEWEST, RULE, treatment_in
from designplanner.core.estimands import GROUP_EFFECT, LOG_RATIO, MEAN, PAV
from designplanner.core.findings import Ratio
from designplanner.core.groups import NO_RULE, ONE_RULE, UNTARGETED, Groups
from designplanner.core.indexing import ratio
from designplanner.core.record import Array, Numbers
from designplanner.core.results import CellRow, Estimate
from designplanner.estimators.base import Estimates, total
from designplanner.estimators.parts import Parts
from designplanner.estimators.weighted import Weighted
from designplanner.inference.analysis import Analysis
from designplanner.inference.sample import Sample
from designplanner.inference.skew import Shape

# The treatment that each gives to the untargeted and to the targeted.
POLICIES = {"nobody": (0, 0), "rule": (0, 1), "everybody": (1, 1)}


@dataclass(frozen=True)
class Subgroups:
    analysis: Analysis
    sample: Sample

    @cached_property
    def _adjusted(self) -> Parts:
        return self.sample.parts(self.analysis.method(PAV))

    @cached_property
    def _plain(self) -> Parts:
        return self.sample.parts(self.analysis.method(PAV), adjusted=False)

    @cached_property
    def _shape(self) -> Shape:
        return self.sample.shape(self.analysis.method(PAV))

    @property
    def _groups(self) -> Groups:
        return self.sample.by_rule.groups

    def _table(self, treatments: dict[int, int], *, by_rule: bool = False) -> Array | None:
        """By [arm][group]: 1 in the cell that shows each of these groups under its treatment.

        The rule's arm shows what the rule does, spillover and all. For anything else it serves
        only where no other arm does.
        """
        parts = self._adjusted
        table = np.zeros((parts.layout.arm_count, len(self.sample.by_rule.levels)))
        for t, s in treatments.items():
            seen = parts.layout.by_arm.sum(parts.member(t) * parts.seen)
            arms = (a for a in ((RULE, s) if by_rule else (s, RULE)) if a < len(seen))
            shown = [a for a in arms if treatment_in(a, t) == s and seen[a] >= FEWEST]
            if not shown:
                return None
            table[shown[0], t] = 1
        return table

    def _policies(self) -> Iterator[tuple[str, Array]]:
        for name, policy in POLICIES.items():
            treatments = dict(enumerate(policy))
            if self._groups is NO_RULE:
                del treatments[UNTARGETED]
            table = self._table(treatments, by_rule=name == "rule")
            if table is not None and not (self._groups is NO_RULE and name == "rule"):
                yield name, table

    def _in_groups(self) -> Iterator[tuple[int, Array, Array]]:
        """Each group with its treated cell and its control."""
        for t in () if self._groups is NO_RULE else (1, 0):
            treated, control = self._table({t: 1}), self._table({t: 0})
            if treated is not None and control is not None:
                yield t, treated, control

    def effects(self) -> dict[str, Estimate]:
        analysis, found = self.analysis, {}
        for t, treated, control in self._in_groups():
            name, effect = ONE_RULE.names[t], partial(_effect, t, (treated - control)[:, t])
            if not (result := effect(self._adjusted)).usable:
                continue
            redrawn = analysis.redrawn.get(ONE_RULE.rules)
            reference = redrawn.of_group(effect, t) if redrawn else None
            found[name] = analysis.summarise(GROUP_EFFECT, result._replace(shift=0.0), reference)
            if found[name].df is not None:
                lean = self._shape.lean(treated - control, by_cells=True)
                analysis.check_lean(f"the effect among the {name}", lean, self._shape)
        return found

    def means(self) -> dict[str, Estimate]:
        found, parts = {}, self._plain
        for name, table in self._policies():
            result = self._over_everybody(parts, table, name == "rule")
            if result.usable:
                result = result._replace(value=result.value + parts.cells.origin, shift=0.0)
                lean = self._shape.lean_of_mean(table, by_cells=True)
                found[name] = self.analysis.summarise(MEAN, result, lean=lean)
        return found

    def _over_everybody(self, parts: Parts, table: Array, at_cut_off: Numbers) -> Estimates:
        """`at_cut_off` is its weight on the outcome of whoever a budget's cut-off displaces."""
        weights = [[row[..., t, None] for t in (0, 1)] for row in np.moveaxis(table, -2, 0)]
        displaced = 0.0 if parts.displaced is None else -at_cut_off * parts.displaced
        with np.errstate(divide="ignore", invalid="ignore"):
            return Weighted(parts).by_cells(weights, displaced)

    def _log_ratio(self, top: Array, bottom: Array, name: str, parts: Parts) -> Estimates:
        """By the delta method. A rate of 0 gives none."""
        parts = replace(parts, cells=parts.cells.measured_from(0.0))
        cells = [parts.arm_means(parts.cells.mean, parts.member(t)) for t in (0, 1)]
        groups = np.flatnonzero(top.any(0)).tolist()
        shares = parts.shares if len(groups) > 1 else [np.ones(1)] * 2
        above, below = (
            total([(shares[t] * table[:, t] * cells[t]).sum(-1, keepdims=True) for t in groups])
            for table in (top, bottom)
        )
        table = top * ratio(1.0, above)[..., None] - bottom * ratio(1.0, below)[..., None]
        if len(groups) > 1:
            result = self._over_everybody(parts, table, ratio(float(name == "rule"), above))
        else:
            result = _within(groups[0], np.moveaxis(table[..., groups], -2, 0), parts, levels=False)
        known = np.minimum(above, below)[..., 0] > 1e-12
        value = np.log(np.where(known, ratio(above, below)[..., 0], 1))
        return result._replace(value=value, usable=result.usable & known, shift=0.0)

    def risk_ratios(self) -> dict[str, Ratio]:
        analysis, found, policies = self.analysis, {}, dict(self._policies())
        compared = {ONE_RULE.names[t]: tables for t, *tables in self._in_groups()}
        if (nobody := policies.pop("nobody", None)) is not None:
            compared |= {name: [table, nobody] for name, table in policies.items()}
        for name, (top, bottom) in compared.items():
            statistic = partial(self._log_ratio, top, bottom, name)
            if (result := statistic(self._plain)).usable:
                redrawn = analysis.redrawn_plain
                reference = redrawn.at_one_effect(statistic, 0.0) if redrawn else None
                log = analysis.summarise(LOG_RATIO, result, reference)
                low, high = (math.exp(min(end, 700)) for end in (log.ci_low, log.ci_high))
                found[name] = Ratio(estimate=math.exp(log.estimate), ci_low=low, ci_high=high)
        return found

    def with_errors(self, cells: tuple[CellRow, ...]) -> tuple[CellRow, ...]:
        """Where a cell's mean has a standard error, that allows for the draws and the loss too."""
        if (
            not (self.sample.in_places(PAV) or self.sample.filled)
            or self.analysis.design.pools_arms
        ):
            return cells

        def with_error(cell: CellRow) -> CellRow:
            weights = np.equal(ARM_KEYS[: self._plain.layout.arm_count], cell.arm).astype(float)
            result = _within(
                self._groups.keys.index(cell.group), weights, self._plain, levels=False
            )
            error = float(np.sqrt(result.variance)) if result.usable else None
            return cell.model_copy(update={"std_error": error})

        return tuple(with_error(cell) if cell.std_error else cell for cell in cells)


def _within(group: int, by_arm: Array, parts: Parts, *, levels: bool = True) -> Estimates:
    with np.errstate(divide="ignore", invalid="ignore"):
        return Weighted(parts, by_stratum=levels).within(group, by_arm)


def _effect(group: int, by_arm: Array, parts: Parts) -> Estimates:
    """Under a budget, one more member pushes out somebody who has the effect at the cut-off."""
    found = _within(group, by_arm, parts)
    if parts.displaced is None:
        return found
    with np.errstate(divide="ignore", invalid="ignore"):
        beyond = found.value[..., None] - parts.mean(parts.displaced) / parts.mean(parts.f)
        swapped = parts.member(group) * beyond / parts.shares[group]
        return Weighted(parts, by_stratum=True).within(group, by_arm, swapped)
