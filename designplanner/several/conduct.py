"""Holds a trial against its plan, and looks for signs of another design."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from designplanner.conduct.chance import Chance
from designplanner.conduct.checklist import Finding
from designplanner.core.arms import CONTROL
from designplanner.core.cells import Cells
from designplanner.core.errors import InputError
from designplanner.core.indexing import Index, count_of, ratio
from designplanner.core.limits import BY_CHANCE, TOLERANCE
from designplanner.core.record import Array
from designplanner.core.remarks import Remark
from designplanner.core.words import figure, listed, percent
from designplanner.data.head import MOST_ROWS, Head
from designplanner.data.words import key
from designplanner.estimators.pseudo_outcomes import StandIns
from designplanner.evaluation.loss_patterns import LossByPlace
from designplanner.several import population
from designplanner.several.as_run import AsRun, remarks_on_list
from designplanner.several.estimator import estimate
from designplanner.several.menu import named
from designplanner.several.questions import Contrast
from designplanner.several.records import SeveralPlanRecord
from designplanner.several.trial import Trial, read
from designplanner.significance.t_test import moved_to_t
from designplanner.study import departures
from designplanner.study.columns import given_columns, without
from designplanner.study.stored import EDITED
from designplanner.trial import design_search
from designplanner.trial.unstated_design import Evidence

_OTHER_UNITS = 2.5  # times the spread
_NO_LIST = "The data are not a list from assign."


def unstated_design(run: AsRun) -> list[Remark]:
    """The search for two arms, on each treatment with the control."""
    table, columns = run.table, run.columns
    if run.study.given["summary"]:
        return []
    found = design_search.repeats(table, columns)
    rule = [
        name
        for name in (columns.rule, *(columns.score or "").split(","))
        if name and table.find(name)
    ]
    used = [
        *filter(None, (columns.outcome, columns.treatment, columns.arm, columns.id)),
        *rule,
        *columns.places,
    ]
    has_others = len({*map(table.position, used)}) < len(table.names)
    if columns.complete or run.listed or table.remote or not has_others:
        return found
    with suppress(InputError):  # the first rows may lack an arm
        head, plain = Head(table, used), without(columns, "adjust", "features", "fold")
        plain = plain.model_copy(update={"no_rule": plain.no_rule or bool(columns.features)})
        first = read(head.table, run.study, plain, by_rows=True)
        assert first.row is not None
        stated = first.placement.within(first.group) if run.design.by_group else first.placement
        for a in range(1, len(first.menu.labels)):
            pair, kept = np.isin(first.arm, (CONTROL, a)), np.zeros(head.rows, bool)
            kept[first.row[pair]] = True
            scale = max(run.trial.source.rows / MOST_ROWS, 1.0)
            evidence = Evidence(
                first.cells[pair], first.arm[pair] == a, None, stated.take(pair), scale
            )
            if stated.chance is None and (signs := evidence.warnings(head.others(kept))):
                return found + signs
    return found


def unequal_loss(run: AsRun) -> list[Remark]:
    """Being lost is taken as an outcome, so the test follows the randomization."""
    if run.trial.seen_all:
        return []
    trial, menu = run.trial.condensed(), run.trial.menu
    count = trial.cells.randomized
    share = ratio(count - trial.cells.count, count)
    parts = run.parts(replace(trial, cells=Cells(count, share, count * share * (1 - share))))
    control, odd = Contrast.of_everybody(menu, CONTROL), []
    for a in range(1, len(menu.labels)):
        found = estimate(parts, Contrast.of_everybody(menu, a) - control)
        if (
            found.usable
            and abs(found.value) > moved_to_t(BY_CHANCE, float(found.df)) * found.variance**0.5
        ):
            side, points = "higher" if found.value > 0 else "lower", 100 * abs(float(found.value))
            odd.append(f"{points:.0f} percentage points {side} with {named(menu.labels[a])}")
    text = (
        f"Beside the controls', the share with no outcome is {listed(odd or [''])}. That may bias "
        "the results."
    )
    return [Remark.of("unequal-loss", text)] * bool(odd)


def loss_by_place(run: AsRun) -> list[Remark]:
    if run.trial.seen_all:
        return []
    parts = run.parts(trial := run.trial.condensed())
    stand_ins, arms = (
        StandIns.of(parts.layout, trial.group, trial.group, pools_arms=False),
        parts.layout.arm_count,
    )
    return LossByPlace(
        cells=trial.cells,
        arm=parts.layout.arm,
        kind=trial.group,
        placement=stand_ins.placement,
        filled=stand_ins.filled(trial.cells),
        groups=[trial.group == t for t in np.unique(trial.group)],
        sides=list(np.eye(arms, dtype=bool)),
        drawn_by_group=run.design.by_group,
    ).warnings()


def shares_finding(plan: SeveralPlanRecord, trial: Trial) -> Finding:
    """Of the rule's groups, counting a pilot's own error too."""
    menu, count = trial.menu, trial.cells.randomized
    if menu.kind is not plan.menu.kind:
        text = f"The data hold {menu.kind.value}, where the plan has {plan.menu.kind.value}."
        return Finding.of("rule", [Remark.of("rule-differs", text, options=("rule",))])
    planned = {key(name): plan.moments.share(name) for name in plan.menu.groups}
    chance, n, odd = Chance.of(trial.placement, count), count.sum(), []
    units = (
        (plan.pilot.rows / (plan.clustering.size if plan.clustering else 1))
        if plan.pilot
        else np.inf
    )
    for t, name in enumerate(menu.groups):
        share, own = planned.get(key(name), 0.0), count * (trial.group == t)
        spread = max(share * (1 - share), 1 / n)
        reach = chance.reach(own, n * spread, n**2 * spread / units)
        if abs(own.sum() - n * share) > reach + TOLERANCE * n * (1 + 4 * bool(plan.learning)):
            odd.append(
                f"{menu.group_name(t)} are {percent(own.sum() / n)}, and not {percent(share)}"
            )
    text = f"The rule's groups are not as planned: {'; '.join(odd)}."
    return Finding.of("shares", [Remark.of("share-targeted-differs", text)] * bool(odd))


@dataclass(frozen=True)
class AgainstPlan:
    plan: SeveralPlanRecord
    run: AsRun

    def findings(self) -> list[Finding]:
        return [
            Finding.of("plan", [EDITED] * self.plan.edited),
            *self._options(),
            *self._list(),
            self._size(),
            self._arms(),
            Finding.of("arms", (x for x in self.run.trial.warnings if x.code == "off-rule")),
            shares_finding(self.plan, self.run.trial),
            *self._outcome(),
            Finding("outcome-timing", unknown="With several treatments, no list records it."),
            self._loss(),
            Finding.of("loss-by-arm", unequal_loss(self.run)),
        ]

    def _options(self) -> list[Finding]:
        plan, given = self.plan, self.run.study.given
        own = given_columns(given)
        found = departures.question_departures(plan, given)
        found += departures.column_departures(plan.columns, own, from_pilot=True)
        found += departures.overridden("where", given["where"], plan.trial_where or None) * bool(
            plan.trial_where
        )
        if plan.value_per_outcome:
            found += departures.overridden(
                "value_per_outcome", given["value_per_outcome"], plan.value_per_outcome
            )
            costs = dict(
                zip(
                    self.run.trial.menu.labels,
                    self.run.study.costs(self.run.trial.menu),
                    strict=True,
                )
            )
            if any(cost != costs.get(label, cost) for label, cost in (plan.costs or {}).items()):
                found.append(
                    Remark.of("overridden-option", "--cost-per-treatment is not the plan's.")
                )
        of_rule = departures.rule_departures(plan.columns, own)
        if "learner" in given:
            of_rule.append(
                Remark.of("rule-differs", "--learner takes the place of the plan's rule.")
            )
        findings = [Finding.of("analysis", found), Finding.of("rule", of_rule)]
        if bool(plan.clustering) != (self.run.trial.placement.cluster is not None):
            text = "The trial is in clusters, and the plan is for individuals."
            findings.append(Finding.of("clusters", [Remark.of("randomization-differs", text)]))
        return findings

    def _list(self) -> list[Finding]:
        run = self.run
        if run.listed is None:
            return [Finding("list", unknown=_NO_LIST), Finding("rule", unknown=_NO_LIST)]
        found = remarks_on_list(run)[0]
        if run.fingerprint != f"sha256:{self.plan.fingerprint}":
            found.append(
                Remark.of("list-of-another-plan", "The list was drawn under another plan.")
            )
        of_rule = Finding("rule", unknown="The list does not record the rule.")
        if run.regrouped is not None:
            text = (
                f"For {run.regrouped:,} people, the rule is not what it was when they were "
                "assigned."
            )
            of_rule = Finding.of("rule", [Remark.of("rule-differs", text)] * bool(run.regrouped))
        return [Finding.of("list", found), of_rule]

    @property
    def _randomized(self) -> float:
        return float(self.run.randomized)

    def _size(self) -> Finding:
        design, cluster = self.plan.design, self.run.trial.placement.cluster
        size, planned, what = self._randomized, design.enrol, "participants"
        if design.clusters and cluster is not None:
            size, planned, what = count_of(cluster), sum(design.clusters.values()), "clusters"
            people = self._randomized / design.enrol
            assert self.plan.clustering is not None
            if abs(people - 1) > 0.1 + BY_CHANCE * 1.5 * self.plan.clustering.cv / planned**0.5:
                size, planned, what = self._randomized, design.enrol, "participants"
        elif not (self.run.listed or self.run.trial.cells.lost is not None):
            # The rows of the lost may have been left out.
            reach = BY_CHANCE * (design.enrol - design.n) ** 0.5
            planned = int(np.clip(size, design.n - reach, design.enrol))
        differs = abs(size - planned) > TOLERANCE * planned + self.run.dropped.rows * (
            what == "clusters"
        )
        text = f"The trial has {size:,.0f} {what}, where the plan has {planned:,}."
        return Finding.of("size", [Remark.of("size-differs", text)] * bool(differs))

    def _arms(self) -> Finding:
        run, plan, trial = self.run, self.plan, self.run.trial
        if run.design.name != plan.recommended or trial.menu != plan.menu:
            return Finding("arms", unknown="The analysis is of other arms than the plan's.")
        units = run.parts(trial).layout.units_in(trial.cells.randomized)
        chances = population.chances_in(plan.design, plan.menu, run.design)
        expected = chances @ Index(trial.group, chances.shape[1]).sum(units)
        found, arms = Index(trial.arm, len(chances)).sum(units), run.design.arms(trial.menu)
        room = (
            BY_CHANCE * np.sqrt(expected * (1 - expected / units.sum())) + TOLERANCE * units.sum()
        )
        odd = [
            f"{named(arms[a])} has {found[a]:,.0f}, for {expected[a]:,.0f}"
            for a in np.flatnonzero(abs(found - expected) > room)
        ]
        text = f"The arms are not in the plan's proportions: {'; '.join(odd)}."
        return Finding.of("arms", [Remark.of("allocation-differs", text)] * bool(odd))

    def _loss(self) -> Finding:
        trial, planned = self.run.trial, self.plan.goal.attrition
        n, count = self._randomized, trial.cells.randomized
        lost = n - trial.source.rows - self.run.dropped.rows
        reach = Chance.of(trial.placement, count).reach(
            count - trial.cells.count, n * planned * (1 - planned)
        )
        text = f"{percent(lost / n)} lack an outcome, where the plan allows for {percent(planned)}."
        exceeds = lost > n * (planned + TOLERANCE) + reach * bool(planned)
        gone = remarks_on_list(self.run)[1] * (not planned)
        return Finding.of("loss", [Remark.of("loss-exceeds-plan", text)] * bool(exceeds) + gone)

    def _outcome(self) -> list[Finding]:
        trial, assumed = self.run.trial, population.Population.of_plan(self.plan)
        if trial.source.binary != assumed.binary:
            kinds = ("a number", "an event")
            text = (
                f"The outcome is {kinds[trial.source.binary]}, and the plan's is "
                f"{kinds[assumed.binary]}."
            )
            return [Finding.of("outcome-kind", [Remark.of("outcome-differs", text)])]
        controls = trial.cells[trial.arm == CONTROL].pooled(0)
        mean, spread = float(controls.mean + controls.origin), float(controls.variance) ** 0.5
        planned, sd = _of_controls(assumed.shares, assumed.mean, assumed.own_variance)
        # A guessed mean says nothing of the level, unless it is a rate.
        centre, is_known = (0.5, True) if assumed.binary else (0.0, bool(self.plan.pilot))
        is_off_centre = abs(planned - centre) > sd / 4 + BY_CHANCE * sd / controls.count**0.5
        turned = (
            is_known
            and is_off_centre
            and abs(mean + planned - 2 * centre) < abs(mean - planned) / 4
        )
        rescaled = not assumed.binary and not 1 / _OTHER_UNITS < spread / sd < _OTHER_UNITS
        seen = (
            f"The controls have a mean of {figure(mean)} and an SD of {figure(spread)}, where the "
            f"plan has {figure(planned)} and {figure(sd)}."
        )
        return [
            Finding("outcome-kind"),
            Finding.of(
                "outcome-scale",
                [Remark.of("outcome-differs", f"{seen} Check the units.")] * rescaled,
            ),
            Finding.of(
                "outcome-direction",
                [Remark.of("outcome-differs", f"{seen} Check the coding.")] * bool(turned),
            ),
        ]


def _of_controls(shares: Array, mean: Array, variance: Array) -> tuple[float, float]:
    level = float(shares @ mean[CONTROL])
    return level, float(shares @ (variance[CONTROL] + (mean[CONTROL] - level) ** 2)) ** 0.5
